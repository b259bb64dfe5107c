//! Values, spelled so that they mean the same under every language and date format.

use super::SqlServer;
use super::types::{self, INLINE_BYTES};
use crate::dialect::sql::{Level, Sql, Syntax, list, single_quoted};
use crate::schema::{ColumnType, TableName, Type, Value};

/// CONCAT takes at most 254.
const ARGUMENTS_PER_CALL: usize = 250;
/// A longer chain of `+` is hard to read, and a very long one exhausts the engine's stack.
const LONGEST_CHAIN: usize = 15;

/// A value that takes its type from the column that it goes into.
pub(super) fn literal(value: &Value, ty: Type) -> Sql {
    let plain = |text: &str| Sql::atom(single_quoted(text));
    match value {
        Value::Null => Sql::atom("NULL"),
        Value::Default => Sql::atom("DEFAULT"),
        Value::Bool(value) => Sql::number(u8::from(*value)),
        Value::Int(number) | Value::Duration(number) => Sql::number(number),
        Value::Decimal(_) => Sql::number(value),
        // Without an exponent it would be a decimal.
        Value::Float(number) => match format!("{:?}", number.0) {
            digits if digits.contains('e') => Sql::number(digits),
            digits => Sql::number(format!("{digits}e0")),
        },
        Value::Bytes(_) => Sql::atom(value.to_string()),
        Value::Text(value) if matches!(ty, Type::String { unicode: false, .. }) && is_plain_ascii(value) => {
            plain(value)
        }
        Value::Text(value) | Value::Json(value) => text(value),
        Value::Uuid(_) | Value::Date(_) | Value::Time(_) => plain(&value.to_string()),
        Value::DateTime(_) | Value::DateTimeOffset(_) => plain(&value.to_string().replace(' ', "T")),
    }
}

/// The value as a column of this type must be given it. The old `datetime` reads a date alone by the session's
/// date format, and one with a time in only one way.
pub(super) fn for_column(value: &Value, ty: &ColumnType) -> Value {
    match value {
        Value::Date(date) if types::storage(ty).ty == Type::DateTime => Value::DateTime((*date).into()),
        other => other.clone(),
    }
}

fn is_plain_ascii(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_control())
}

pub(super) fn national(text: &str) -> String {
    format!("N{}", single_quoted(text))
}

/// Text on one line.
pub(super) fn text(text: &str) -> Sql {
    let is_special = |letter: char| letter.is_ascii_control();
    if !text.contains(is_special) {
        return Sql::atom(national(text));
    }
    let mut pieces = Vec::new();
    for run in text.split_inclusive(is_special) {
        let plain = run.trim_end_matches(is_special);
        pieces.extend((!plain.is_empty()).then(|| national(plain)));
        pieces.extend(run[plain.len()..].chars().map(|letter| format!("NCHAR({})", u32::from(letter))));
    }
    // Joining is cut at 4,000 characters unless a piece is of a `max` type.
    if text.encode_utf16().count() > INLINE_BYTES as usize / 2 {
        pieces.insert(0, "CAST(N'' AS nvarchar(max))".to_owned());
    }
    if pieces.len() <= LONGEST_CHAIN { Sql::new(Level::Sum, pieces.join(" + ")) } else { concat(pieces) }
}

/// Two or more pieces joined, with nothing for a NULL. The result is of a `max` type if the first piece is.
pub(super) fn concat(pieces: Vec<String>) -> Sql {
    if pieces.len() <= ARGUMENTS_PER_CALL {
        return Sql::atom(format!("CONCAT({})", list(pieces)));
    }
    let group = |pieces: &[String]| format!("CONCAT(CAST(N'' AS nvarchar(max)), {})", list(pieces.to_vec()));
    concat(pieces.chunks(ARGUMENTS_PER_CALL).map(group).collect())
}

/// A name as the catalog holds it, as a constant.
pub(super) fn name_text(name: &str) -> String {
    national(&SqlServer.stored_name(name))
}

/// A table's quoted name as a constant.
pub(super) fn table_text(table: &TableName) -> String {
    national(&SqlServer.quote_table(table))
}

pub(super) fn object_id(table: &TableName) -> String {
    format!("OBJECT_ID({})", table_text(table))
}
