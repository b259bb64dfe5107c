//! Type changes. Text is read and written in one form, whatever the session's language is.

use super::SqlServer;
use super::types::{self, Likeness, cast, is_float, is_padded, is_text, model_name, storage, try_cast};
use crate::Result;
use crate::dialect::sql::{Level, Sql, list, unwritable};
use crate::schema::{ColumnType, Type};

/// Whether ALTER COLUMN can make the change, and gives what [`convert`] would.
pub(super) fn is_implicit(from: &ColumnType, to: &ColumnType) -> bool {
    if types::name(from).eq_ignore_ascii_case(&types::name(to)) {
        return storage(from).ty != Type::RowVersion;
    }
    let (from, to) = (storage(from), storage(to));
    let is_alterable = |stored: types::Storage| match stored.likeness {
        Likeness::Same => true,
        Likeness::Within => !is_text(stored.ty) && stored.ty != types::BYTES,
        Likeness::Unknown => false,
    };
    is_alterable(from) && is_alterable(to) && is_assignable(from.ty, to.ty)
}

fn is_assignable(from: Type, to: Type) -> bool {
    let is_numeric = |ty: Type| ty.is_number() || ty == Type::Bool;
    match (from, to) {
        (Type::RowVersion, _) | (_, Type::RowVersion) => false,
        // Padding is no part of a value.
        _ if is_text(from) && is_text(to) => !is_padded(from) || is_padded(to),
        (Type::Bytes { .. }, Type::Bytes { .. }) => true,
        (Type::Float, Type::Double) | (Type::Float | Type::Double, Type::Decimal { .. }) => false,
        _ if is_numeric(from) && is_numeric(to) => true,
        (Type::Date, Type::DateTime | Type::DateTimeOffset) => true,
        (Type::DateTime, Type::Date | Type::DateTimeOffset) => true,
        _ => from == to,
    }
}

/// A column's value in the type that stands for its storage.
pub(super) fn read(value: &Sql, from: &ColumnType) -> (Sql, Type) {
    let stored = storage(from);
    (if stored.likeness == Likeness::Same { value.clone() } else { cast(value, &model_name(stored.ty)) }, stored.ty)
}

pub(super) fn convert(value: &Sql, from: &ColumnType, to: &ColumnType) -> Result<Sql> {
    if types::name(from).eq_ignore_ascii_case(&types::name(to)) {
        return Ok(value.clone());
    }
    let ((value, from), target) = (read(value, from), storage(to));
    let converted = between(&value, from, target.ty)?;
    Ok(if target.likeness == Likeness::Same { converted } else { cast(&converted, &types::name(to)) })
}

/// Converts between model types. It never cuts text or bytes.
pub(super) fn between(value: &Sql, from: Type, to: Type) -> Result<Sql> {
    let name = model_name(to);
    Ok(match (from, to) {
        _ if model_name(from) == name => value.clone(),
        _ if is_text(to) => as_text(value, from),
        (Type::Bytes { .. }, Type::Bytes { .. }) => value.clone(),
        _ if is_text(from) => from_text(&trim(value), to, ""),
        (Type::Float, Type::Double) => cast(&shortest(value, from), &name),
        (_, Type::Decimal { scale, .. }) if is_float(from) => cast(&nearest_decimal(value, from, scale), &name),
        (Type::DateTimeOffset, Type::Date | Type::DateTime) => cast(&in_utc(value), &name),
        _ if is_assignable(from, to) => cast(value, &name),
        _ => return Err(unwritable(&SqlServer, &format!("a conversion from {from} to {to}"))),
    })
}

pub(super) fn trim(text: &Sql) -> Sql {
    Sql::atom(format!("LTRIM(RTRIM({text}))"))
}

/// Reads trimmed text. `manner` is `TRY_` to give NULL where it cannot be read, or else empty.
pub(super) fn from_text(text: &Sql, to: Type, manner: &str) -> Sql {
    let cast = |value: &Sql, to: &str| Sql::atom(format!("{manner}CAST({value} AS {to})"));
    let name = model_name(to);
    match to {
        Type::Bytes { .. } => Sql::atom(format!("{manner}CONVERT(varbinary(max), {text}, 1)")),
        Type::DateTimeOffset => {
            cast(&Sql::atom(format!("REPLACE(REPLACE({text}, N'T', N' '), N'Z', N'+00:00')")), &name)
        }
        Type::Date | Type::DateTime => cast(&in_utc(&from_text(text, Type::DateTimeOffset, manner)), &name),
        // `12.0` is a whole number too.
        _ if to.is_integer() => cast(&cast(text, "decimal(38,0)"), &name),
        _ => cast(text, &name),
    }
}

pub(super) fn in_utc(value: &Sql) -> Sql {
    Sql::atom(format!("SWITCHOFFSET({value}, '+00:00')"))
}

pub(super) fn as_text(value: &Sql, from: Type) -> Sql {
    match from {
        _ if is_padded(from) => Sql::atom(format!("RTRIM({value})")),
        Type::String { .. } | Type::Json => value.clone(),
        Type::Bool => Sql::atom(format!("CASE {} WHEN 1 THEN N'true' WHEN 0 THEN N'false' END", value.tight())),
        Type::Float | Type::Double => shortest(value, from),
        Type::Uuid => Sql::atom(format!("LOWER({})", cast(value, "nvarchar(36)"))),
        Type::Bytes { .. } => Sql::atom(format!("CONVERT(nvarchar(max), {value}, 1)")),
        Type::RowVersion => as_text(&cast(value, "varbinary(8)"), types::BYTES),
        Type::Date | Type::Time => iso(value, from),
        Type::DateTime | Type::DateTimeOffset => Sql::atom(format!("REPLACE({}, N'T', N' ')", iso(value, from))),
        _ => cast(value, "nvarchar(41)"),
    }
}

/// A date, a time or both in ISO 8601, without zeros at the end of the fraction.
pub(super) fn iso(value: &Sql, from: Type) -> Sql {
    let (whole_seconds, style) = match from {
        Type::Date => return Sql::atom(format!("CONVERT(nvarchar(10), {value}, 121)")),
        Type::DateTimeOffset => {
            let utc = iso(&cast(&in_utc(value), "datetime2"), Type::DateTime);
            return Sql::new(Level::Sum, format!("{utc} + N'+00:00'"));
        }
        Type::Time => (8, 121),
        _ => (19, 126),
    };
    Sql::atom(format!(
        "CASE WHEN DATEPART(NANOSECOND, {value}) = 0 THEN CONVERT(nvarchar({whole_seconds}), {value}, {style})\n        \
         ELSE REPLACE(RTRIM(REPLACE(CONVERT(nvarchar(27), {value}, {style}), N'0', N' ')), N' ', N'0') END"
    ))
}

/// The shortest text that reads back as the same float. CAST would keep six digits.
pub(super) fn shortest(value: &Sql, from: Type) -> Sql {
    let (fewest, most) = if from == Type::Float { (6, 9) } else { (15, 17) };
    let with = |digits: u8| Sql::atom(format!("FORMAT({value}, 'g{digits}', 'en-US')"));
    let attempt = |digits: u8| {
        let text = with(digits);
        format!("WHEN {} = {} THEN {text}\n        ", try_cast(&text, &model_name(from)), value.tight())
    };
    Sql::atom(format!("CASE {}ELSE {} END", (fewest..most).map(attempt).collect::<String>(), with(most)))
}

/// The decimal with the fewest places, and at most `scale`, that stands for a float; NULL if there is none.
/// CAST alone would bring the float's binary noise along.
pub(super) fn nearest_decimal(value: &Sql, from: Type, scale: u16) -> Sql {
    let rounded = Sql::atom(format!("ROUND({}, dbx_places)", try_cast(value, &format!("decimal(38,{scale})"))));
    Sql::atom(format!(
        "(SELECT TOP (1) {rounded}\n        FROM (VALUES {}) AS dbx_scales (dbx_places)\n        \
         WHERE {} = {} ORDER BY dbx_places)",
        list((0..=scale).map(|places| format!("({places})"))),
        cast(&rounded, &model_name(from)),
        value.tight()
    ))
}
