//! The one table of type changes.

use crate::schema::{ColumnType, Type, Value};

/// What changing a column's type does to its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cast {
    Same,
    /// Every value survives.
    Safe,
    /// A value that would not survive fails the migration.
    Checked,
    /// The types have no common meaning; `convert` must say what to do.
    NeedsConvert,
}

/// A native type may hold less than its model type, and an engine may bound a keyed column, so both are checked.
pub(crate) fn classify(from: &ColumnType, to: &ColumnType) -> Cast {
    let by_model = classify_types(from.model, to.model);
    if from.native != to.native || (!to.native.is_empty() && by_model != Cast::Same) || (to.keyed && !from.keyed) {
        by_model.max(Cast::Checked)
    } else if from.keyed != to.keyed {
        by_model.max(Cast::Safe)
    } else {
        by_model
    }
}

/// Each value has one meaning across types:
///
/// - `false` and `true` are 0 and 1. As text they are `true` and `false`; `1`, `0` and any letter case are read too.
/// - A number survives if it is the same number afterwards. A float stands for the shortest decimal that gives it.
/// - Text must spell a value of the type, as SQLite would store it; ISO 8601 with `T` or `Z` is read too.
/// - A date is its midnight, and a `datetime` is UTC. A duration is its microseconds.
/// - Text and `json` are the same characters, which must be valid JSON.
///
/// A member that moves out of JSON is also converted from text to `bytes` or `duration`, as dbx spelled it there.
fn classify_types(from: Type, to: Type) -> Cast {
    use Type::{Bool, Byte, Bytes, Date, DateTime, DateTimeOffset, Decimal, Double, Duration, Float, Int, Long};
    use Type::{RowVersion, Short, String};
    let safe_if = |safe: bool| if safe { Cast::Safe } else { Cast::Checked };
    let holds = |from: Option<u32>, to: Option<u32>| to.is_none_or(|to| from.is_some_and(|from| from <= to));
    match (from, to) {
        _ if from == to => Cast::Same,
        (RowVersion, _) | (_, RowVersion) => Cast::NeedsConvert,
        (String { length: from, unicode: was_unicode, fixed: was_fixed }, String { length: to, unicode, fixed }) => {
            // Padding makes `a` and `a ` the same value.
            safe_if(holds(from, to) && (unicode || !was_unicode) && (was_fixed || !fixed))
        }
        (Bytes { length: from, .. }, Bytes { length: to, fixed }) => safe_if(holds(from, to) && !fixed),
        (Bytes { .. }, _) | (_, Bytes { .. }) => Cast::NeedsConvert,
        (Byte | Short | Int | Long, Duration) => Cast::Safe,
        // An engine may hold months in a duration, which are no number of microseconds.
        (Duration, Long) => Cast::Checked,
        (Duration, _) | (_, Duration) => Cast::NeedsConvert,
        (_, String { length, unicode, .. }) => safe_if(length.is_none() && (unicode || from != Type::Json)),
        (String { .. }, _) => Cast::Checked,
        (Bool, Byte | Short | Int | Long | Float | Double) => Cast::Safe,
        (Bool, Decimal { precision, scale }) => safe_if(precision > scale),
        (_, Bool) if from.is_number() => Cast::Checked,
        (Byte | Short, Float | Double) | (Int | Float, Double) => Cast::Safe,
        (Decimal { precision: was_precision, scale: was_scale }, Decimal { precision, scale }) => {
            safe_if(was_scale <= scale && was_precision - was_scale <= precision - scale)
        }
        _ if from.is_number() && to.is_number() => match (from.integer_range(), to.integer_range(), to) {
            (Some(from), Some(to), _) => safe_if(to.0 <= from.0 && from.1 <= to.1),
            (Some((_, high)), _, Decimal { precision, scale }) => safe_if(high.ilog10() < u32::from(precision - scale)),
            _ => Cast::Checked,
        },
        (Date, DateTime | DateTimeOffset) | (DateTime, DateTimeOffset) => Cast::Safe,
        (DateTime | DateTimeOffset, Date) | (DateTimeOffset, DateTime) => Cast::Checked,
        _ => Cast::NeedsConvert,
    }
}

/// The same value in another type, as a migration would convert it; `None` if it would not survive.
pub(super) fn cast_value(value: &Value, to: Type) -> Option<Value> {
    let text = match (value, to) {
        (Value::Null | Value::Default, _) => return Some(value.clone()),
        (Value::Bool(value), _) if to.is_number() => u8::from(*value).to_string(),
        (Value::Duration(micros), _) if to.is_number() => micros.to_string(),
        (Value::Decimal(_) | Value::Float(_), _) if to.is_integer() || to == Type::Bool => {
            value.to_string().parse::<bigdecimal::BigDecimal>().ok()?.normalized().to_plain_string()
        }
        // As in the migrations, `12.00` is 12.
        (Value::Text(text), _) if to.is_integer() => match text.trim().split_once('.') {
            Some((whole, fraction)) if fraction.bytes().all(|digit| digit == b'0') => whole.to_owned(),
            _ => text.clone(),
        },
        (Value::DateTimeOffset(instant), Type::DateTime | Type::Date) => {
            return cast_value(&Value::DateTime(instant.naive_utc()), to);
        }
        (Value::DateTime(moment), Type::Date) if moment.time() == chrono::NaiveTime::MIN => moment.date().to_string(),
        _ => value.to_string(),
    };
    Value::parse(&text, to).ok()
}

/// Whether the database's check lets a value through. Unlike a literal, it is not rounded to the nearest float, and
/// `yes` is no bool.
pub(super) fn survives(value: &Value, to: Type) -> bool {
    let shortest = match cast_value(value, to) {
        Some(Value::Bool(truth)) if let Value::Text(text) = value => {
            let spellings = [truth.to_string(), u8::from(truth).to_string()];
            return spellings.contains(&text.trim_matches(' ').to_ascii_lowercase());
        }
        Some(Value::Float(number)) if to == Type::Float => (number.0 as f32).to_string(),
        Some(Value::Float(number)) => number.0.to_string(),
        cast => return cast.is_some(),
    };
    let exact = |text: &str| text.trim().parse::<bigdecimal::BigDecimal>().ok();
    exact(&value.to_string()).is_none_or(|number| Some(number) == exact(&shortest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_are_classed_by_what_can_be_lost() {
        let rows = [
            ("int", "long", Cast::Safe),
            ("long", "int", Cast::Checked),
            ("short", "byte", Cast::Checked),
            ("int", "decimal(12,2)", Cast::Safe),
            ("int", "decimal(11,2)", Cast::Checked),
            ("long", "double", Cast::Checked),
            ("decimal(10,2)", "decimal(10,4)", Cast::Checked),
            ("string(3)", "string", Cast::Safe),
            ("string", "string(3)", Cast::Checked),
            ("uuid", "string", Cast::Safe),
            ("string", "date", Cast::Checked),
            ("datetime", "date", Cast::Checked),
            ("duration", "long", Cast::Checked),
            ("int", "uuid", Cast::NeedsConvert),
            ("datetime", "time", Cast::NeedsConvert),
        ];
        let read = |text| Type::parse(text).unwrap().unwrap().into();
        for (from, to, cast) in rows {
            assert_eq!(classify(&read(from), &read(to)), cast, "{from} to {to}");
        }
    }
}
