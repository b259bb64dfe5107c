//! Dates and times, which SQLite holds as text.
//!
//! Its own functions keep only milliseconds and take 30 February for a date, so the fraction is carried as text and a
//! date must come through arithmetic unchanged.

use super::chain::Chain;
use crate::dialect::sql::{Level, Sql};
use crate::schema::Type;

/// A time value of SQLite's (`'now'`, or a column) in the spelling of `to`'s literals, to the millisecond.
pub(super) fn format(arguments: &str, to: Type) -> Sql {
    let pattern = match to {
        Type::Date => return Sql::atom(format!("date({arguments})")),
        Type::Time => "%H:%M:%f",
        Type::DateTimeOffset => "%Y-%m-%d %H:%M:%f+00:00",
        _ => "%Y-%m-%d %H:%M:%f",
    };
    Sql::atom(format!("replace(strftime('{pattern}', {arguments}), '.000', '')"))
}

/// From one of `date`, `datetime` and `datetimeoffset` to another.
pub(super) fn convert(value: &str, from: Type, to: Type) -> Sql {
    Sql::atom(match (from, to) {
        (_, Type::Date) => format!("substr({value}, 1, 10)"),
        (Type::Date, Type::DateTime) => format!("iif(length({value}) = 10, {value} || ' 00:00:00', {value})"),
        (Type::Date, _) => format!("iif(length({value}) = 10, {value} || ' 00:00:00+00:00', {value})"),
        (_, Type::DateTime) => format!("replace(rtrim({value}, 'Z'), '+00:00', '')"),
        _ => format!(
            "CASE WHEN length({value}) = 10 THEN {value} || ' 00:00:00+00:00'\n        \
             WHEN {value} GLOB '*:*[-+Z]*' THEN {value} ELSE {value} || '+00:00' END"
        ),
    })
}

/// Whether the text is anything but a date, or its midnight in UTC.
pub(super) fn is_not_date(text: &str) -> Sql {
    let date = format!("substr({text}, 1, 10)");
    let invalid = format!("date({date}, '+0 days') IS NOT {date} OR {text} < '0001'");
    let later = format!("substr({text}, 11, 1) NOT IN ('', ' ', 'T') OR substr({text}, 12) GLOB '*[^0:.+Z]*'");
    Sql::new(Level::Or, format!("{invalid}\n   OR {later}"))
}

pub(super) fn has_offset(text: &str) -> Sql {
    Sql::comparison(format!("{text} GLOB '*:*[-+]*[1-9]*'"))
}

/// Text as a `time`, `datetime` or `datetimeoffset`.
pub(super) fn parse(text: &str, to: Type) -> Sql {
    let fraction =
        "CASE WHEN fraction = '' THEN '' ELSE substr(fraction || '00000', 1, iif(length(fraction) > 4, 7, 4)) END";
    parts(text, to).select(&match to {
        Type::Time => format!("time(seconds) || {fraction}"),
        Type::DateTime => format!("seconds || {fraction}"),
        _ => format!("datetime(seconds || zone) || {fraction} || '+00:00'"),
    })
}

pub(super) fn is_unparsable(text: &str, to: Type) -> Sql {
    let zone = match to {
        Type::Time => "zone <> '' OR length(clock) < 16",
        Type::DateTime => "zone NOT IN ('', 'Z', '+00:00')",
        _ => "coalesce(datetime(seconds || zone), '') < '0001'",
    };
    parts(text, to).select(&format!(
        "datetime(seconds, '+0 days') IS NOT seconds OR seconds < '0001' OR {zone}\n            \
         OR NOT (length(clock) IN (10, 16, 19) OR substr(clock, 20) GLOB '.[0-9]*')\n            \
         OR substr(clock, 21) GLOB '*[^0-9]*' OR length(fraction) > 7"
    ))
}

fn parts(text: &str, to: Type) -> Chain {
    let given = if to == Type::Time { format!("'2000-01-01 ' || {text}") } else { text.to_owned() };
    Chain::new("given", &given)
        .then(
            "zone",
            "CASE WHEN given GLOB '*:*Z' THEN 'Z' WHEN given GLOB '*:*[-+]??:??' THEN substr(given, -6) ELSE '' END",
        )
        .then("clock", "replace(substr(given, 1, length(given) - length(zone)), 'T', ' ')")
        .then("seconds", "substr(clock || substr('0000-00-00 00:00:00', length(clock) + 1), 1, 19)")
        .then("fraction", "rtrim(substr(clock, 20), '.0')")
}
