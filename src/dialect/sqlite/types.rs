//! Declared types and literals.

use crate::Provider;
use crate::dialect::sql::{Level, Sql, single_quoted};
use crate::schema::{ColumnType, Type, Value};

/// The decimal digits that always survive a 64-bit float. A decimal with more is stored as text.
pub(super) const REAL_DIGITS: u16 = 15;

pub(super) fn name(ty: &ColumnType) -> String {
    if let Some(native) = ty.native.get(&Provider::Sqlite) {
        return native.clone();
    }
    match ty.model {
        Type::Bool | Type::Byte | Type::Short | Type::Int | Type::Long | Type::Duration | Type::RowVersion => "INTEGER",
        Type::Float | Type::Double => "REAL",
        Type::Decimal { precision, scale } if precision <= REAL_DIGITS => {
            return format!("DECIMAL({precision},{scale})");
        }
        Type::Bytes { .. } => "BLOB",
        _ => "TEXT",
    }
    .to_owned()
}

/// What SQLite turns a value into as it is stored, which it tells from the declared type's name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Affinity {
    Text,
    Real,
    /// An integer where the value is whole, and else a float.
    Numeric,
    None,
}

pub(super) fn affinity(ty: &ColumnType) -> Affinity {
    let name = name(ty).to_ascii_uppercase();
    let holds = |words: &[&str]| words.iter().any(|word| name.contains(word));
    if holds(&["INT"]) {
        Affinity::Numeric
    } else if holds(&["CHAR", "CLOB", "TEXT"]) {
        Affinity::Text
    } else if holds(&["BLOB"]) || name.is_empty() {
        Affinity::None
    } else if holds(&["REAL", "FLOA", "DOUB"]) {
        Affinity::Real
    } else {
        Affinity::Numeric
    }
}

pub(super) fn is_text_decimal(ty: Type) -> bool {
    matches!(ty, Type::Decimal { precision, .. } if precision > REAL_DIGITS)
}

pub(super) fn literal(value: &Value, ty: Type) -> Sql {
    match value {
        Value::Null | Value::Default => Sql::atom("NULL"),
        Value::Bool(value) => Sql::number(u8::from(*value)),
        Value::Duration(micros) => Sql::number(micros),
        Value::Int(_) | Value::Decimal(_) if is_text_decimal(ty) => text(&value.to_string()),
        Value::Int(_) | Value::Float(_) | Value::Decimal(_) => Sql::number(value),
        Value::Bytes(_) => Sql::atom(format!("X'{}'", value.to_string().trim_start_matches("0x"))),
        _ => text(&value.to_string()),
    }
}

/// SQLite has no escapes, so line ends are spelled with `char`. So is Ctrl-Z, which ends a text file on Windows.
pub(super) fn text(text: &str) -> Sql {
    const FRAGILE: [(char, &str); 3] = [('\r', "CR"), ('\n', "LF"), ('\u{1a}', "SUB")];
    // Each `||` is a level of an expression, whose depth is limited.
    const MOST_JOINED: usize = 8;
    let is_fragile = |letter: char| FRAGILE.iter().any(|&(fragile, _)| fragile == letter);
    let count = text.matches(is_fragile).count();
    if count == 0 {
        return Sql::atom(single_quoted(text));
    }
    if count <= MOST_JOINED {
        let letters: Vec<char> = text.chars().collect();
        let piece = |run: &[char]| {
            if run.iter().copied().any(is_fragile) {
                let codes: Vec<String> = run.iter().map(|&letter| u32::from(letter).to_string()).collect();
                format!("char({})", codes.join(", "))
            } else {
                single_quoted(&String::from_iter(run))
            }
        };
        let pieces: Vec<String> = letters.chunk_by(|&a, &b| is_fragile(a) == is_fragile(b)).map(piece).collect();
        return Sql::new(Level::Operator, pieces.join(" || "));
    }
    let mut sql = single_quoted(text);
    for (letter, name) in FRAGILE.into_iter().filter(|&(letter, _)| text.contains(letter)) {
        let mut marker = format!("<{name}>");
        while text.contains(&marker) {
            marker.insert(1, '_');
        }
        sql = format!("replace({}, '{marker}', char({}))", sql.replace(letter, &marker), u32::from(letter));
    }
    Sql::atom(sql)
}
