//! What is particular to SQLite.

use std::borrow::Cow;

use super::error::{Error, Result, Violation};
use super::value::Value;

pub const PARAMETER: &str = "?";
/// Far below the engine's 32,766, since it looks numbered parameters up in a list.
pub const MOST_PARAMETERS: usize = 2500;
pub const MOST_ROWS: usize = 100;
pub const NANOS_PER_TICK: u32 = 1000;
pub const COUNT: &str = "SELECT count(*)";
pub const AFTER_PAGING: &str = "";

pub fn paging(offset: u64, limit: u64) -> [(&'static str, u64); 2] {
    [(" LIMIT ", limit), (" OFFSET ", offset)]
}

pub fn insert(head: &str, values: &str, rows: &[String], returning: &str) -> String {
    let word = if returning.is_empty() {
        ""
    } else {
        " RETURNING "
    };
    [head, values, &rows.join(", "), word, returning].concat()
}

/// A parameter in a caller's condition. The cast makes a decimal column compare as a number, also
/// where it holds text.
pub fn operand(name: String, value: Option<&Value<'_>>) -> String {
    match value {
        Some(Value::Decimal(_) | Value::Digits(_)) => format!("CAST({name} AS NUMERIC)"),
        _ => name,
    }
}

pub fn is_quote(sql: &str) -> bool {
    sql.starts_with(['[', '`'])
}

pub fn quoted_length(sql: &str) -> Option<usize> {
    let end = if sql.starts_with('[') { ']' } else { '`' };
    Some(sql[1..].find(end)? + 2)
}

/// By the extended result code. `ON DELETE RESTRICT` reports itself as a trigger.
pub fn violation(code: i32, message: &str) -> Option<Violation> {
    match code {
        1555 | 2067 => Some(Violation::Unique),
        787 | 1811 if message.contains("FOREIGN KEY") => Some(Violation::ForeignKey),
        _ => None,
    }
}

/// A value in one of SQLite's storage classes.
pub enum Stored<'a> {
    Null,
    Integer(i64),
    Real(f64),
    Text(Cow<'a, str>),
    Blob(&'a [u8]),
}

#[inline(always)]
pub fn stored<'a>(value: &'a Value<'_>) -> Result<Stored<'a>> {
    let real = |number: f64| match number.is_nan() {
        true => Err(Error::usage("SQLite cannot hold NaN, and would store NULL")),
        false => Ok(Stored::Real(number)),
    };
    Ok(match value {
        Value::Omitted | Value::Null(_) => Stored::Null,
        Value::Bool(value) => Stored::Integer((*value).into()),
        Value::Int(number) | Value::Duration(number) => Stored::Integer(*number),
        Value::Float(number) => real(super::value::widen(*number))?,
        Value::Double(number) => real(*number)?,
        Value::Bytes(bytes) => Stored::Blob(bytes),
        Value::Text(text) => Stored::Text(Cow::Borrowed(text)),
        _ => Stored::Text(value.text()),
    })
}
