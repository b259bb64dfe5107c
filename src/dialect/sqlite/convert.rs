//! Type changes, and the tests for values that would not survive them.
//!
//! SQLite lets a column hold anything. A conversion that no guard precedes leaves a stray value as it is.

use super::chain::Chain;
use super::types::{self, Affinity, REAL_DIGITS};
use super::{Sqlite, moments, numbers};
use crate::dialect::sql::{Level, Sql, unwritable};
use crate::diff::{Cast, classify};
use crate::schema::{ColumnType, Type};
use crate::{Provider, Result};

/// How a column holds its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Held {
    /// Booleans and durations too.
    Integer,
    Float,
    /// A decimal that fits a float.
    ShortDecimal {
        scale: u16,
    },
    /// A decimal that a native type makes a float although it may not fit one.
    LongDecimal {
        scale: u16,
    },
    TextDecimal {
        scale: u16,
    },
    Text,
    Other,
}

fn held(ty: &ColumnType) -> Held {
    match ty.model {
        Type::Bool | Type::Duration | Type::RowVersion => Held::Integer,
        model if model.is_integer() => Held::Integer,
        Type::Float | Type::Double => Held::Float,
        Type::Decimal { scale, .. } if matches!(types::affinity(ty), Affinity::Text | Affinity::None) => {
            Held::TextDecimal { scale }
        }
        Type::Decimal { precision, scale } if precision <= REAL_DIGITS => Held::ShortDecimal { scale },
        Type::Decimal { scale, .. } => Held::LongDecimal { scale },
        Type::String { .. } => Held::Text,
        _ => Held::Other,
    }
}

/// Text to read a value from, without the spaces around it.
fn readable(value: &Sql, from: &ColumnType) -> String {
    if from.model.is_string() { format!("trim({value})") } else { value.tight() }
}

pub(super) fn convert(value: &Sql, from: &ColumnType, to: &ColumnType) -> Result<Sql> {
    let (tight, text) = (value.tight(), readable(value, from));
    let is_moment = |ty: Type| matches!(ty, Type::Date | Type::DateTime | Type::DateTimeOffset);
    Ok(match (held(from), held(to), to.model) {
        (was, now, _) if was == now && from.model == to.model => value.clone(),
        (_, Held::Text, _) => as_text(value, from),
        (Held::Text, _, Type::Bool) => Sql::atom(format!(
            "CASE lower({text}) WHEN 'true' THEN 1 WHEN '1' THEN 1 WHEN 'false' THEN 0 WHEN '0' THEN 0 END"
        )),
        (Held::Text, _, Type::Uuid) => Sql::atom(format!("lower({text})")),
        (Held::Text, _, Type::Json) => value.clone(),
        (Held::Text, _, Type::Date) => moments::convert(&text, Type::DateTime, Type::Date),
        (Held::Text, _, Type::Time | Type::DateTime | Type::DateTimeOffset) => moments::parse(&text, to.model),
        (Held::Text, _, Type::Bytes { .. }) => unhex(value),
        (Held::Other, _, Type::Bytes { .. }) if matches!(from.model, Type::Bytes { .. }) => value.clone(),
        (Held::Other, _, _) if is_moment(from.model) && is_moment(to.model) => {
            moments::convert(&tight, from.model, to.model)
        }
        (Held::Other, ..) | (_, Held::Other, _) => {
            return Err(unwritable(&Sqlite, &format!("a conversion from {} to {}", from.model, to.model)));
        }
        (_, Held::TextDecimal { scale }, _) => as_text_decimal(value, from, scale),
        (Held::Integer, ..) | (Held::Float, Held::Float, _) => value.clone(),
        (Held::ShortDecimal { .. }, Held::Integer, _) => Sql::atom(format!("CAST(round({value}) AS INTEGER)")),
        (_, Held::Integer, _) => Sql::atom(format!("CAST({text} AS INTEGER)")),
        (Held::Text, Held::Float, _) => Sql::atom(format!("CAST(replace({text}, 'Infinity', '9e999') AS REAL)")),
        (Held::TextDecimal { .. }, Held::Float, _) => Sql::atom(format!("CAST({text} AS REAL)")),
        (Held::Text, ..) => Sql::atom(format!("CAST({text} AS NUMERIC)")),
        (Held::Float, ..) if from.model == Type::Float => float_chain(value, from).select("meant"),
        // As a column's affinity would, which a value on its way into JSON never meets.
        (Held::TextDecimal { .. }, ..) => {
            Sql::atom(format!("iif(CAST({value} AS NUMERIC) = {tight}, CAST({value} AS NUMERIC), {value})"))
        }
        _ => value.clone(),
    })
}

/// Starts a chain with `meant`, the number that a float stands for.
fn float_chain(value: &Sql, from: &ColumnType) -> Chain {
    if from.model == Type::Float {
        numbers::then_meant(Chain::new("given", &value.text), "given")
    } else {
        Chain::new("meant", &value.text)
    }
}

pub(super) fn as_text(value: &Sql, from: &ColumnType) -> Sql {
    let tight = value.tight();
    match (held(from), from.model) {
        (_, Type::Bool) => Sql::atom(format!("CASE {tight} WHEN 1 THEN 'true' WHEN 0 THEN 'false' ELSE {value} END")),
        (_, Type::Bytes { .. }) => Sql::atom(format!("CASE WHEN {tight} IS NOT NULL THEN '0x' || hex({value}) END")),
        (_, Type::Float) => float_chain(value, from).select(&numbers::shortest("meant", 'g').text),
        (Held::Integer, _) => Sql::atom(format!("CAST({value} AS TEXT)")),
        (Held::Float, _) => numbers::shortest(&tight, 'g'),
        (Held::ShortDecimal { scale } | Held::LongDecimal { scale }, _) => as_text_decimal(value, from, scale),
        (Held::TextDecimal { .. } | Held::Text | Held::Other, _) => value.clone(),
    }
}

/// JSON has no number for infinity, so that becomes a string. The test stands beside a chain's deepest part and not
/// around it, since the parser of older versions has a small stack.
pub(super) fn float_as_json(value: &Sql, ty: Type) -> Sql {
    let spell = |real: &str| {
        let number = numbers::shortest(real, 'g');
        format!(
            "CASE {real} WHEN 9e999 THEN '\"Infinity\"' WHEN -9e999 THEN '\"-Infinity\"'\n        ELSE {number} END"
        )
    };
    if ty == Type::Float {
        float_chain(value, &ty.into()).select(&spell("meant"))
    } else {
        Sql::atom(spell(&value.tight()))
    }
}

fn as_text_decimal(value: &Sql, from: &ColumnType, places: u16) -> Sql {
    let tight = value.tight();
    match held(from) {
        Held::Integer if places == 0 => Sql::atom(format!("CAST({value} AS TEXT)")),
        Held::Integer => {
            Sql::atom(format!("iif(typeof({value}) = 'integer', {tight} || '.{}', {value})", "0".repeat(places.into())))
        }
        Held::TextDecimal { scale } if scale == places => value.clone(),
        Held::ShortDecimal { scale } => numbers::decimal_text(&tight, scale.min(places), places),
        Held::Float | Held::LongDecimal { .. } => {
            numbers::then_plain(float_chain(value, from), "meant").select(&numbers::with_scale("plain", places).text)
        }
        Held::TextDecimal { .. } | Held::Text | Held::Other => numbers::with_scale(&readable(value, from), places),
    }
}

/// Bytes from `0x…`, one at a time, since `unhex` came with 3.41.
fn unhex(text: &Sql) -> Sql {
    let every_byte: String = (0..=u8::MAX).map(|byte| format!("{byte:02X}")).collect();
    let digit = |place: &str| format!("instr('123456789ABCDEF', substr(digits, {place}, 1))");
    Sql::atom(format!(
        "(\n        WITH RECURSIVE dbx_bytes (digits, place, bytes) AS (\n            \
         SELECT upper({text}), 3, ''\n            UNION ALL\n            \
         SELECT digits, place + 2, bytes || substr(X'{every_byte}',\n                16 * {} + {} + 1, 1)\n            \
         FROM dbx_bytes WHERE place <= length(digits))\n        \
         SELECT CAST(bytes AS BLOB) FROM dbx_bytes WHERE place > length(digits))",
        digit("place"),
        digit("place + 1")
    ))
}

/// Whether a value that is not NULL would not survive; `None` if all do.
pub(super) fn offends(value: &Sql, from: &ColumnType, to: &ColumnType) -> Result<Option<Sql>> {
    let is_native = |ty: &ColumnType| ty.native.contains_key(&Provider::Sqlite);
    let may_not_fit = classify(&from.model.into(), &to.model.into()) > Cast::Safe;
    // A float of a native type may have more places than the decimal that it stands for.
    let is_recoded = held(from) != held(to) && (is_native(from) || is_native(to));
    let mut tests = if may_not_fit || is_recoded { misfits(value, from, to)? } else { Vec::new() };
    if is_native(to) && (types::affinity(from) != types::affinity(to) || from.model != to.model) {
        tests.extend(changed_by_affinity(value, from, to)?);
    }
    if is_native(from) && ![types::affinity(from), Affinity::None].contains(&types::affinity(to)) {
        tests.extend(strays(value, from, to)?);
    }
    Ok(Sql::any(tests))
}

/// A native type's affinity may have let in values that are none of the model's type, such as a Unix time in a
/// `DATETIME`. No conversion touches them, and the new affinity would.
fn strays(value: &Sql, from: &ColumnType, to: &ColumnType) -> Result<Vec<Sql>> {
    let tight = value.tight();
    let stored_as = |class: &str, test: Sql| {
        Sql::new(Level::And, format!("typeof({value}) = '{class}' AND {}", test.at(Level::Not)))
    };
    let is_no_text = Sql::comparison(format!("typeof({value}) <> 'text'"));
    let loses_digits = stored_as("real", Sql::comparison(format!("CAST(CAST({value} AS TEXT) AS REAL) <> {tight}")));
    let text = ColumnType::from(Type::String { length: None, unicode: true, fixed: false });
    let as_read = |model: Type| -> Result<Vec<Sql>> {
        Ok(misfits(value, &text, &model.into())?.into_iter().map(|test| stored_as("text", test)).collect())
    };
    Ok(match (held(from), held(to), to.model) {
        (Held::Other, _, Type::Date | Type::Time | Type::DateTime | Type::DateTimeOffset) => {
            vec![is_no_text, Sql::comparison(format!("julianday({value}) IS NULL"))]
        }
        (Held::Other, _, Type::Uuid) => [vec![is_no_text], as_read(Type::Uuid)?].concat(),
        (Held::Other, _, Type::Json) => [vec![loses_digits], as_read(Type::Json)?].concat(),
        (Held::Text | Held::TextDecimal { .. } | Held::Other, Held::Text | Held::TextDecimal { .. }, _) => {
            vec![loses_digits]
        }
        (Held::Integer, Held::Integer, _) => {
            let has_fraction = stored_as("real", Sql::comparison(format!("{tight} <> CAST({value} AS INTEGER)")));
            [vec![has_fraction], as_read(Type::Long)?].concat()
        }
        (Held::Float, Held::Float, _) => {
            let is_rounded = stored_as("integer", Sql::comparison(format!("{tight} + 0.0 <> {tight}")));
            [vec![is_rounded], as_read(Type::Double)?].concat()
        }
        _ => Vec::new(),
    })
}

fn misfits(value: &Sql, from: &ColumnType, to: &ColumnType) -> Result<Vec<Sql>> {
    let (tight, text) = (value.tight(), readable(value, from));
    let test = |sql: String| vec![Sql::comparison(sql)];
    let is_text = from.model.is_string();
    Ok(match to.model {
        Type::String { length: Some(length), .. } => test(format!("length({}) > {length}", as_text(value, from))),
        Type::Bytes { length, .. } => {
            let bytes = convert(value, from, to)?;
            let unreadable = is_text.then(|| format!("'0X' || hex({bytes}) IS NOT upper({value})"));
            let too_long = length.map(|length| format!("length({bytes}) > {length}"));
            unreadable.into_iter().chain(too_long).map(Sql::comparison).collect()
        }
        Type::Bool if is_text => test(format!("lower({text}) NOT IN ('true', 'false', '1', '0')")),
        Type::Uuid => {
            let groups = [8, 4, 4, 4, 12].map(|digits| "?".repeat(digits)).join("-");
            let shape = format!("{text} NOT GLOB '{groups}' OR length(replace({text}, '-', '')) <> 32");
            vec![Sql::new(Level::Or, shape), Sql::comparison(format!("{text} GLOB '*[^-0-9a-fA-F]*'"))]
        }
        Type::Json => vec![Sql::new(Level::Not, format!("NOT json_valid({value})"))],
        Type::Date => vec![moments::is_not_date(&text)],
        Type::Time | Type::DateTime | Type::DateTimeOffset if is_text => vec![moments::is_unparsable(&text, to.model)],
        Type::DateTime => vec![moments::has_offset(&tight)],
        Type::Float | Type::Double => float_misfits(value, from, to.model),
        Type::Long if from.model == Type::Duration => Vec::new(),
        Type::Duration | Type::RowVersion => exact_misfits(value, from, Type::Long),
        Type::String { .. } | Type::Time | Type::DateTimeOffset => Vec::new(),
        Type::Bool | Type::Byte | Type::Short | Type::Int | Type::Long | Type::Decimal { .. } => {
            exact_misfits(value, from, to.model)
        }
    })
}

fn float_misfits(value: &Sql, from: &ColumnType, to: Type) -> Vec<Sql> {
    let tight = value.tight();
    match (held(from), to) {
        (Held::Text, _) => {
            let changes = numbers::changes_as_float(&readable(value, from), to).tight();
            vec![Sql::new(Level::And, format!("{changes} AND {tight} NOT IN ('Infinity', '-Infinity')"))]
        }
        (Held::TextDecimal { .. }, _) => vec![numbers::changes_as_float(&readable(value, from), to)],
        (Held::Integer, Type::Float) => vec![Sql::comparison(format!("{} <> {tight}", numbers::single(&tight)))],
        (_, Type::Float) => vec![numbers::changes_as_single(&tight)],
        // An integer and a float are compared exactly.
        (Held::Integer | Held::LongDecimal { .. }, _) => vec![Sql::comparison(format!("{tight} + 0.0 <> {tight}"))],
        _ => Vec::new(),
    }
}

/// For a boolean, an integer or a decimal.
fn exact_misfits(value: &Sql, from: &ColumnType, to: Type) -> Vec<Sql> {
    let tight = value.tight();
    let (low, high) = to.integer_range().unwrap_or((0, 1));
    let out_of_range = Sql::comparison(match to {
        Type::Decimal { precision, scale } => {
            let limit = format!("1{}", "0".repeat((precision - scale).into()));
            return match held(from) {
                Held::Text | Held::TextDecimal { .. } => numbers::misfits(&readable(value, from), to),
                Held::Float | Held::LongDecimal { .. } => {
                    let misfits = Sql::any(numbers::misfits("plain", to));
                    misfits
                        .map(|test| numbers::then_plain(float_chain(value, from), "meant").select(&test.text))
                        .into_iter()
                        .collect()
                }
                held => {
                    let too_large = Sql::new(Level::Or, format!("{tight} <= -{limit} OR {tight} >= {limit}"));
                    [too_large]
                        .into_iter()
                        .chain((held != Held::Integer).then(|| numbers::is_finer(&tight, scale)))
                        .collect()
                }
            };
        }
        _ => format!("{tight} NOT BETWEEN {low} AND {high}"),
    });
    match held(from) {
        Held::Text | Held::TextDecimal { .. } => numbers::misfits(&readable(value, from), to),
        Held::Integer => vec![out_of_range],
        Held::ShortDecimal { .. } => vec![out_of_range, numbers::is_finer(&tight, 0)],
        _ => vec![out_of_range, Sql::comparison(format!("{tight} <> CAST({value} AS INTEGER)"))],
    }
}

/// Whether a native type would store the converted value as another one.
fn changed_by_affinity(value: &Sql, from: &ColumnType, to: &ColumnType) -> Result<Vec<Sql>> {
    let new = convert(value, from, to)?.tight();
    let test = |sql: String| vec![Sql::new(Level::And, sql)];
    Ok(match (held(to), types::affinity(to)) {
        (Held::LongDecimal { .. }, _) => float_misfits(value, from, Type::Double),
        (Held::Integer, Affinity::Real) => test(format!("{new} + 0.0 <> {new}")),
        (Held::Float, Affinity::Text) => test(format!("CAST(CAST({new} AS TEXT) AS REAL) <> {new}")),
        (Held::Text | Held::Other, affinity @ (Affinity::Numeric | Affinity::Real)) => {
            let number = format!("CAST({new} AS {})", if affinity == Affinity::Real { "REAL" } else { "NUMERIC" });
            test(format!("CAST({new} AS NUMERIC) = {new} AND CAST({number} AS TEXT) <> CAST({new} AS TEXT)"))
        }
        _ => Vec::new(),
    })
}
