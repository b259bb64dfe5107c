//! Declared types and literals.

use crate::Provider;
use crate::dialect::sql::{Sql, single_quoted};
use crate::schema::{ColumnType, Type, Value};

pub(super) fn native(ty: &ColumnType) -> Option<&str> {
    ty.native.get(&Provider::Postgres).map(String::as_str)
}

pub(super) fn name(ty: &ColumnType) -> String {
    match (native(ty), ty.model) {
        (Some(native), _) => native.to_owned(),
        (_, Type::Decimal { precision, scale }) => format!("numeric({precision},{scale})"),
        (_, Type::String { length: Some(length), fixed: true, .. }) => format!("char({length})"),
        (_, Type::String { length: Some(length), .. }) => format!("varchar({length})"),
        (_, model) => unsized_name(model).to_owned(),
    }
}

/// The type without its length or scale. A cast to it never cuts or rounds text or a decimal.
pub(super) fn unsized_name(ty: Type) -> &'static str {
    match ty {
        Type::Bool => "boolean",
        Type::Byte | Type::Short => "smallint",
        Type::Int => "integer",
        Type::Long | Type::RowVersion => "bigint",
        Type::Float => "real",
        Type::Double => "double precision",
        Type::Decimal { .. } => "numeric",
        Type::String { .. } => "text",
        Type::Bytes { .. } => "bytea",
        Type::Uuid => "uuid",
        Type::Date => "date",
        Type::Time => "time",
        Type::DateTime => "timestamp",
        Type::DateTimeOffset => "timestamptz",
        Type::Duration => "interval",
        Type::Json => "jsonb",
    }
}

/// A value that takes its type from the column that it goes into.
pub(super) fn literal(value: &Value) -> Sql {
    match value {
        Value::Null => Sql::atom("NULL"),
        Value::Default => Sql::atom("DEFAULT"),
        Value::Bool(value) => Sql::atom(value.to_string()),
        Value::Int(_) | Value::Float(_) | Value::Decimal(_) => Sql::number(value),
        Value::Bytes(_) => Sql::atom(format!("decode('{}', 'hex')", value.to_string().trim_start_matches("0x"))),
        _ => text(&value.to_string()),
    }
}

/// An escape string means the same whatever `standard_conforming_strings` is.
pub(super) fn text(text: &str) -> Sql {
    if !text.contains(|letter: char| letter == '\\' || letter.is_ascii_control()) {
        return Sql::atom(single_quoted(text));
    }
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '\\' => escaped.push_str(r"\\"),
            '\n' => escaped.push_str(r"\n"),
            '\r' => escaped.push_str(r"\r"),
            '\t' => escaped.push_str(r"\t"),
            _ if letter.is_ascii_control() => escaped.push_str(&format!(r"\x{:02X}", u32::from(letter))),
            _ => escaped.push(letter),
        }
    }
    Sql::atom(format!("E{}", single_quoted(&escaped)))
}

pub(super) fn cast(value: &Sql, to: &str) -> Sql {
    Sql::atom(format!("{}::{to}", value.tight()))
}
