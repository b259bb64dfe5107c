//! rusqlite.

use std::future::Future;
use std::task::{Context, Poll, Waker};

use rusqlite::types::{ToSqlOutput, ValueRef};

use super::engine::{self, Stored};
use super::error::{Result, Violation};
use super::value::{Done, Fit, Value};

/// What a repository works on. A `&Transaction` or `&Savepoint` converts to it by itself.
pub type Connection<'c> = &'c rusqlite::Connection;
pub type Error = rusqlite::Error;
pub type Row<'r> = rusqlite::Row<'r>;

macro_rules! run {
    ($call:expr) => {{
        use support::internal::*;
        support::at_once(std::pin::pin!($call))
    }};
}

pub(crate) use run;

#[inline]
pub fn at_once<T>(call: std::pin::Pin<&mut impl Future<Output = T>>) -> T {
    match call.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(result) => result,
        Poll::Pending => unreachable!("nothing that rusqlite does waits"),
    }
}

pub fn violation(error: &Error) -> Option<(Violation, String)> {
    let (code, message) = (error.sqlite_error()?.extended_code, error.to_string());
    Some((engine::violation(code, &message)?, message))
}

#[inline(always)]
pub fn value<'r>(row: &'r Row<'_>, index: usize) -> Fit<Value<'r>> {
    Ok(
        match row.get_ref(index).map_err(|error| error.to_string())? {
            ValueRef::Null => Value::NULL,
            ValueRef::Integer(number) => Value::Int(number),
            ValueRef::Real(number) => Value::Double(number),
            ValueRef::Text(text) => Value::Text(
                std::str::from_utf8(text)
                    .or(Err("the text is not UTF-8"))?
                    .into(),
            ),
            ValueRef::Blob(bytes) => Value::Bytes(bytes.into()),
        },
    )
}

pub struct Handle<'c>(Connection<'c>);

impl<'c> Handle<'c> {
    pub fn new(connection: Connection<'c>) -> Self {
        Self(connection)
    }

    pub fn share(&self) -> Self {
        Self(self.0)
    }

    pub async fn hold(&self) -> Connection<'c> {
        self.0
    }
}

pub struct Session<'s> {
    connection: Connection<'s>,
    /// How to commit and how to roll back what `begin` opened.
    open: Option<[&'static str; 2]>,
}

impl<'s> Session<'s> {
    pub fn new(connection: &mut Connection<'s>) -> Self {
        Self {
            connection,
            open: None,
        }
    }

    #[inline]
    fn prepare(&self, sql: &str, params: &[Value<'_>]) -> Result<rusqlite::CachedStatement<'s>> {
        let mut statement = self.connection.prepare_cached(sql)?;
        for (index, value) in params.iter().enumerate() {
            let stored = engine::stored(value)?;
            let value = match &stored {
                Stored::Null => ValueRef::Null,
                Stored::Integer(number) => ValueRef::Integer(*number),
                Stored::Real(number) => ValueRef::Real(*number),
                Stored::Text(text) => ValueRef::Text(text.as_bytes()),
                Stored::Blob(bytes) => ValueRef::Blob(bytes),
            };
            statement.raw_bind_parameter(index + 1, ToSqlOutput::Borrowed(value))?;
        }
        Ok(statement)
    }

    pub async fn query(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        each: &mut (dyn FnMut(&Row<'_>) -> Result<()> + Send),
    ) -> Result<()> {
        let mut statement = self.prepare(sql, params)?;
        let mut rows = statement.raw_query();
        while let Some(row) = rows.next()? {
            each(row)?;
        }
        Ok(())
    }

    #[inline]
    pub async fn query_one<T>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        read: impl FnOnce(&Row<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut statement = self.prepare(sql, params)?;
        let mut rows = statement.raw_query();
        rows.next()?.map(read).transpose()
    }

    pub async fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Done> {
        let rows = self.prepare(sql, params)?.raw_execute()? as u64;
        Ok(Done {
            rows,
            last_id: self.connection.last_insert_rowid(),
        })
    }

    /// Opens a transaction, or a savepoint within the caller's.
    pub async fn begin(&mut self) -> Result<Session<'_>> {
        let (begin, ends) = match self.connection.is_autocommit() {
            true => ("BEGIN IMMEDIATE", ["COMMIT", "ROLLBACK"]),
            false => (
                "SAVEPOINT dbx",
                ["RELEASE dbx", "ROLLBACK TO dbx; RELEASE dbx"],
            ),
        };
        self.connection.execute_batch(begin)?;
        Ok(Session {
            connection: self.connection,
            open: Some(ends),
        })
    }

    /// Commits what `begin` opened if `result` is good.
    pub async fn finish(mut self, result: Result<()>) -> Result<()> {
        if let (Ok(()), Some([commit, _])) = (&result, self.open) {
            self.connection.execute_batch(commit)?;
            self.open = None;
        }
        result
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        if let Some([_, roll_back]) = self.open {
            // It fails only where SQLite has rolled back by itself.
            let _ = self.connection.execute_batch(roll_back);
        }
    }
}
