//! sqlx on PostgreSQL.

use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::postgres::types::Oid;
use sqlx::postgres::{PgArgumentBuffer, PgArguments, PgQueryResult, PgRow, PgTypeInfo};
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Row, ValueRef};

use super::engine;
use super::error::{Result, Violation};
use super::value::{Done, Fit, Value};

pub type Database = sqlx::Postgres;
pub type Raw = sqlx::PgConnection;

pub fn violation(code: &str, _message: &str) -> Option<Violation> {
    engine::violation(code)
}

pub fn value(row: &PgRow, index: usize) -> Fit<Value<'_>> {
    let raw = row.try_get_raw(index).map_err(|error| error.to_string())?;
    if raw.is_null() {
        return Ok(Value::NULL);
    }
    let oid = raw.type_info().oid().map_or(0, |oid| oid.0);
    engine::decode(oid, raw.as_bytes().map_err(|error| error.to_string())?)
}

struct Bound<'a>(&'a Value<'a>);

impl sqlx::Type<Database> for Bound<'_> {
    fn type_info() -> PgTypeInfo {
        PgTypeInfo::with_oid(Oid(engine::oid(&Value::NULL)))
    }
}

impl sqlx::Encode<'_, Database> for Bound<'_> {
    fn encode_by_ref(&self, out: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
        engine::encode(self.0, out);
        Ok(if self.0.is_null() {
            IsNull::Yes
        } else {
            IsNull::No
        })
    }

    fn produces(&self) -> Option<PgTypeInfo> {
        Some(PgTypeInfo::with_oid(Oid(engine::oid(self.0))))
    }
}

pub fn query(sql: &str, params: &[Value<'_>]) -> Result<Query<'static, Database, PgArguments>> {
    /// Longer statements are batches, whose sizes vary.
    const MOST_KEPT: usize = 100;
    let is_kept = params.len() <= MOST_KEPT;
    // sqlx knows a prepared statement by its text alone, and would send it values of other types.
    let types = params
        .iter()
        .take(MOST_KEPT)
        .map(|value| engine::oid(value).to_string());
    let sql = format!("{sql} /* {} */", types.collect::<Vec<_>>().join(" "));
    let query = sqlx::query(AssertSqlSafe(sql)).persistent(is_kept);
    Ok(params
        .iter()
        .fold(query, |query, value| query.bind(Bound(value))))
}

pub fn done(result: PgQueryResult) -> Done {
    Done {
        rows: result.rows_affected(),
        last_id: 0,
    }
}
