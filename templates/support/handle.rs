//! What the `async` drivers share. One call at a time uses the connection.

use std::sync::Arc;

use futures_util::lock::{Mutex, MutexGuard};

use super::driver::{Connection, Row, Session};
use super::error::Result;
use super::value::Value;

macro_rules! run {
    ($call:expr) => {{
        use support::internal::*;
        $call.await
    }};
}

pub(crate) use run;

pub struct Handle<'c>(Arc<Mutex<Connection<'c>>>);

impl<'c> Handle<'c> {
    pub fn new(connection: Connection<'c>) -> Self {
        Self(Arc::new(Mutex::new(connection)))
    }

    pub fn share(&self) -> Self {
        Self(Arc::clone(&self.0))
    }

    pub async fn hold(&self) -> MutexGuard<'_, Connection<'c>> {
        self.0.lock().await
    }
}

impl Session<'_> {
    /// For a query that gives at most one row.
    pub async fn query_one<T: Send>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        read: impl Fn(&Row<'_>) -> Result<T> + Send + Sync,
    ) -> Result<Option<T>> {
        let mut found = None;
        let mut keep = |row: &Row<'_>| read(row).map(|row| found = Some(row));
        self.query(sql, params, &mut keep).await?;
        Ok(found)
    }
}
