//! sqlx, for either engine.

use futures_util::TryStreamExt;
use sqlx::Connection as _;

use super::error::{Result, Violation};
use super::sqlx_engine::{self, Database, Raw};
use super::value::{Done, Value};

pub use super::handle::Handle;
pub use super::sqlx_engine::value;

pub(crate) use super::handle::run;

/// What a repository works on. A `&mut Transaction` or `&mut PoolConnection` converts to it by itself.
pub type Connection<'c> = &'c mut Raw;
pub type Error = sqlx::Error;
pub type Row<'r> = <Database as sqlx::Database>::Row;

pub fn violation(error: &Error) -> Option<(Violation, String)> {
    let error = error.as_database_error()?;
    let violation = sqlx_engine::violation(&error.code()?, error.message())?;
    Some((violation, error.message().to_owned()))
}

pub enum Session<'s> {
    Plain(Connection<'s>),
    Open(sqlx::Transaction<'s, Database>),
}

impl<'s> Session<'s> {
    pub fn new(connection: &'s mut Connection<'_>) -> Self {
        Self::Plain(connection)
    }

    fn connection(&mut self) -> Connection<'_> {
        match self {
            Self::Plain(connection) => connection,
            Self::Open(transaction) => transaction,
        }
    }

    pub async fn query(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        each: &mut (dyn FnMut(&Row<'_>) -> Result<()> + Send),
    ) -> Result<()> {
        let mut rows = sqlx_engine::query(sql, params)?.fetch(self.connection());
        while let Some(row) = rows.try_next().await? {
            each(&row)?;
        }
        Ok(())
    }

    pub async fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Done> {
        let query = sqlx_engine::query(sql, params)?;
        Ok(sqlx_engine::done(query.execute(self.connection()).await?))
    }

    /// Opens a transaction, or a savepoint within the caller's.
    pub async fn begin(&mut self) -> Result<Session<'_>> {
        Ok(Session::Open(self.connection().begin().await?))
    }

    /// Commits what `begin` opened if `result` is good, and else rolls it back.
    pub async fn finish(self, result: Result<()>) -> Result<()> {
        let ended = match self {
            Self::Open(transaction) if result.is_ok() => transaction.commit().await,
            Self::Open(transaction) => transaction.rollback().await,
            Self::Plain(_) => Ok(()),
        };
        result.and(ended.map_err(Into::into))
    }
}
