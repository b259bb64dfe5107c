//! sqlx on SQLite.

use sqlx::query::Query;
use sqlx::sqlite::{SqliteArguments, SqliteQueryResult, SqliteRow};
use sqlx::{AssertSqlSafe, Decode, Row, TypeInfo, ValueRef};

use super::engine::{self, Stored};
use super::error::{Result, Violation};
use super::value::{Done, Fit, Value};

pub type Database = sqlx::Sqlite;
pub type Raw = sqlx::SqliteConnection;

pub fn violation(code: &str, message: &str) -> Option<Violation> {
    engine::violation(code.parse().ok()?, message)
}

pub fn value(row: &SqliteRow, index: usize) -> Fit<Value<'_>> {
    let raw = row.try_get_raw(index).map_err(|error| error.to_string())?;
    let ty = raw.type_info().into_owned();
    let value = match ty.name() {
        _ if raw.is_null() => Ok(Value::NULL),
        "INTEGER" => Decode::<Database>::decode(raw).map(Value::Int),
        "REAL" => Decode::<Database>::decode(raw).map(Value::Double),
        "BLOB" => <&[u8] as Decode<Database>>::decode(raw).map(|bytes| Value::Bytes(bytes.into())),
        _ => <&str as Decode<Database>>::decode(raw).map(|text| Value::Text(text.into())),
    };
    value.map_err(|error| error.to_string())
}

pub fn query(sql: &str, params: &[Value<'_>]) -> Result<Query<'static, Database, SqliteArguments>> {
    let mut query = sqlx::query(AssertSqlSafe(sql));
    for value in params {
        query = match engine::stored(value)? {
            Stored::Null => query.bind(None::<i64>),
            Stored::Integer(number) => query.bind(number),
            Stored::Real(number) => query.bind(number),
            Stored::Text(text) => query.bind(text.into_owned()),
            Stored::Blob(bytes) => query.bind(bytes.to_vec()),
        };
    }
    Ok(query)
}

pub fn done(result: SqliteQueryResult) -> Done {
    Done {
        rows: result.rows_affected(),
        last_id: result.last_insert_rowid(),
    }
}
