//! tokio-postgres.

use futures_util::{FutureExt, TryStreamExt};
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type};
use tokio_postgres::{Client, RowStream, Transaction};

use super::engine;
use super::error::{Result, Violation};
use super::value::{Done, Fit, Value};

pub use super::handle::Handle;

pub(crate) use super::handle::run;

pub type Error = tokio_postgres::Error;
pub type Row<'r> = tokio_postgres::Row;

type Failure = Box<dyn std::error::Error + Sync + Send>;

/// What a repository works on: a `&Transaction`, or a `&mut Client`.
///
/// A shared client will not do, since other tasks' statements would fall into the transactions
/// that the repository opens.
pub struct Connection<'c> {
    client: &'c Client,
    in_transaction: bool,
}

impl<'c> From<&'c mut Client> for Connection<'c> {
    fn from(client: &'c mut Client) -> Self {
        Self {
            client,
            in_transaction: false,
        }
    }
}

impl<'c> From<&'c Transaction<'_>> for Connection<'c> {
    fn from(transaction: &'c Transaction<'_>) -> Self {
        Self {
            client: transaction.client(),
            in_transaction: true,
        }
    }
}

impl<'c> From<&'c mut Transaction<'_>> for Connection<'c> {
    fn from(transaction: &'c mut Transaction<'_>) -> Self {
        Self::from(&*transaction)
    }
}

pub fn violation(error: &Error) -> Option<(Violation, String)> {
    let error = error.as_db_error()?;
    Some((
        engine::violation(error.code().code())?,
        error.message().to_owned(),
    ))
}

struct Raw<'r>(u32, &'r [u8]);

impl<'r> FromSql<'r> for Raw<'r> {
    fn from_sql(ty: &Type, bytes: &'r [u8]) -> Result<Self, Failure> {
        Ok(Self(ty.oid(), bytes))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

pub fn value<'r>(row: &'r Row<'_>, index: usize) -> Fit<Value<'r>> {
    match row.try_get(index).map_err(|error| error.to_string())? {
        Some(Raw(oid, bytes)) => engine::decode(oid, bytes),
        None => Ok(Value::NULL),
    }
}

#[derive(Debug)]
struct Bound<'a>(&'a Value<'a>);

impl ToSql for Bound<'_> {
    fn to_sql(&self, _: &Type, out: &mut bytes::BytesMut) -> Result<IsNull, Failure> {
        let mut bytes = Vec::new();
        engine::encode(self.0, &mut bytes);
        out.extend_from_slice(&bytes);
        Ok(if self.0.is_null() {
            IsNull::Yes
        } else {
            IsNull::No
        })
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    tokio_postgres::types::to_sql_checked!();
}

pub struct Session<'s> {
    client: &'s Client,
    in_transaction: bool,
    /// How to commit and how to roll back what `begin` opened.
    open: Option<[&'static str; 2]>,
}

impl<'s> Session<'s> {
    pub fn new(connection: &mut Connection<'s>) -> Self {
        Self {
            client: connection.client,
            in_transaction: connection.in_transaction,
            open: None,
        }
    }

    /// With the parameters' types given, a statement takes one round trip.
    async fn send(&self, sql: &str, params: &[Value<'_>]) -> Result<RowStream> {
        let mut typed = Vec::with_capacity(params.len());
        for value in params {
            let ty = Type::from_oid(engine::oid(value)).unwrap_or(Type::UNKNOWN);
            typed.push((Bound(value), ty));
        }
        Ok(self.client.query_typed_raw(sql, typed).await?)
    }

    pub async fn query(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        each: &mut (dyn FnMut(&Row<'_>) -> Result<()> + Send),
    ) -> Result<()> {
        let mut rows = Box::pin(self.send(sql, params).await?);
        while let Some(row) = rows.try_next().await? {
            each(&row)?;
        }
        Ok(())
    }

    pub async fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Done> {
        let mut rows = Box::pin(self.send(sql, params).await?);
        while rows.try_next().await?.is_some() {}
        Ok(Done {
            rows: rows.rows_affected().unwrap_or(0),
            last_id: 0,
        })
    }

    /// Opens a transaction, or a savepoint within the caller's.
    pub async fn begin(&mut self) -> Result<Session<'_>> {
        let (begin, ends) = match self.in_transaction {
            false => ("BEGIN", ["COMMIT", "ROLLBACK"]),
            true => (
                "SAVEPOINT dbx",
                ["RELEASE dbx", "ROLLBACK TO dbx; RELEASE dbx"],
            ),
        };
        let unit = Session {
            client: self.client,
            in_transaction: true,
            open: Some(ends),
        };
        unit.client.batch_execute(begin).await?;
        Ok(unit)
    }

    /// Commits what `begin` opened if `result` is good, and else rolls it back.
    pub async fn finish(mut self, result: Result<()>) -> Result<()> {
        let Some([commit, roll_back]) = self.open.take() else {
            return result;
        };
        let end = if result.is_ok() { commit } else { roll_back };
        let ended = self.client.batch_execute(end).await;
        result.and(ended.map_err(Into::into))
    }
}

impl Drop for Session<'_> {
    /// A call that is cancelled rolls back. The request is sent when it is first polled.
    fn drop(&mut self) {
        if let Some([_, roll_back]) = self.open {
            let _ = self.client.batch_execute(roll_back).now_or_never();
        }
    }
}
