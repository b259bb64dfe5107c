//! Exact values: defaults, seed data and literals.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use bigdecimal::BigDecimal;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Timelike, Utc};
use uuid::Uuid;

use super::Type;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Value {
    Null,
    /// In a seed row only: left to the database.
    Default,
    Bool(bool),
    Int(i64),
    Float(Finite),
    /// With its column's scale where it has one, so that it prints as the column holds it.
    Decimal(BigDecimal),
    Text(String),
    Bytes(Vec<u8>),
    Uuid(Uuid),
    Date(NaiveDate),
    Time(NaiveTime),
    DateTime(NaiveDateTime),
    DateTimeOffset(DateTime<Utc>),
    /// In microseconds.
    Duration(i64),
    /// Valid JSON without spaces between its tokens. Numbers keep their digits.
    Json(String),
}

/// A float that is neither infinite nor NaN, and so has an order.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Finite(pub f64);

impl Eq for Finite {}

impl Ord for Finite {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.partial_cmp(&other.0).unwrap_or(Ordering::Equal)
    }
}

impl PartialOrd for Finite {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl std::hash::Hash for Finite {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        // Adding zero turns -0 into 0, which it equals.
        (self.0 + 0.0).to_bits().hash(state);
    }
}

const MICROS_PER_SECOND: i64 = 1_000_000;
const SECONDS_PER_DAY: i64 = 86_400;

impl Value {
    /// Whether it is a value of `ty` as it stands. A literal from `default_sql` may be of another type than its column.
    pub fn is_exactly(&self, ty: Type) -> bool {
        Self::parse(&self.to_string(), ty).is_ok_and(|parsed| parsed == *self)
    }

    /// Reads text as typed, and refuses what the type could not hold exactly. It reads back what `Display` writes.
    pub fn parse(text: &str, ty: Type) -> Result<Self, String> {
        let word = text.trim();
        let value = match ty {
            Type::String { length, .. } => return parse_string(text, length),
            Type::Bool => match word.to_ascii_lowercase().as_str() {
                "true" | "yes" | "on" | "1" => Some(Self::Bool(true)),
                "false" | "no" | "off" | "0" => Some(Self::Bool(false)),
                _ => None,
            },
            Type::Byte | Type::Short | Type::Int | Type::Long => {
                let (low, high) = ty.integer_range().unwrap_or_default();
                word.parse().ok().filter(|number| (low..=high).contains(number)).map(Self::Int)
            }
            Type::Float | Type::Double => {
                let fits =
                    |number: &f64| if ty == Type::Float { (*number as f32).is_finite() } else { number.is_finite() };
                word.parse().ok().filter(fits).map(|number| Self::Float(Finite(number)))
            }
            Type::Decimal { precision, scale } => parse_decimal(word, precision, scale).map(Self::Decimal),
            Type::Bytes { length, .. } => parse_hex(word)
                .filter(|bytes| length.is_none_or(|length| bytes.len() <= length as usize))
                .map(Self::Bytes),
            Type::Uuid => word.parse().ok().map(Self::Uuid),
            Type::Date => parse_date(word).map(Self::Date),
            Type::Time => parse_time(word).map(Self::Time),
            Type::DateTime => parse_date_time(word).map(Self::DateTime),
            Type::DateTimeOffset => parse_instant(word).map(Self::DateTimeOffset),
            Type::Duration => parse_duration(word).map(Self::Duration),
            Type::Json => compact_json(word).map(Self::Json),
            Type::RowVersion => return Err("the database assigns a rowversion".to_owned()),
        };
        value.ok_or_else(|| format!("`{word}` is not a value of type {ty}: expected {}", expected(ty)))
    }

    /// What a new required column holds when nothing says otherwise.
    pub fn zero(ty: Type) -> Self {
        let first_day = NaiveDate::from_ymd_opt(1, 1, 1).unwrap_or_default();
        match ty {
            Type::Bool => Self::Bool(false),
            Type::Byte | Type::Short | Type::Int | Type::Long | Type::RowVersion => Self::Int(0),
            Type::Float | Type::Double => Self::Float(Finite(0.0)),
            Type::Decimal { scale, .. } => Self::Decimal(BigDecimal::from(0).with_scale(scale.into())),
            Type::String { .. } => Self::Text(String::new()),
            Type::Bytes { .. } => Self::Bytes(Vec::new()),
            Type::Uuid => Self::Uuid(Uuid::nil()),
            Type::Date => Self::Date(first_day),
            Type::Time => Self::Time(NaiveTime::MIN),
            Type::DateTime => Self::DateTime(first_day.into()),
            Type::DateTimeOffset => Self::DateTimeOffset(NaiveDateTime::from(first_day).and_utc()),
            Type::Duration => Self::Duration(0),
            Type::Json => Self::Json("{}".to_owned()),
        }
    }

    /// The widest type of this kind of value.
    pub fn ty(&self) -> Option<Type> {
        Some(match self {
            Self::Null | Self::Default => return None,
            Self::Bool(_) => Type::Bool,
            Self::Int(number) if i32::try_from(*number).is_ok() => Type::Int,
            Self::Int(_) => Type::Long,
            Self::Float(_) => Type::Double,
            Self::Decimal(number) => {
                let scale = u16::try_from(number.fractional_digit_count()).unwrap_or(0);
                Type::Decimal { precision: u16::try_from(number.digits()).unwrap_or(u16::MAX).max(scale), scale }
            }
            Self::Text(_) => Type::TEXT,
            Self::Bytes(_) => Type::Bytes { length: None, fixed: false },
            Self::Uuid(_) => Type::Uuid,
            Self::Date(_) => Type::Date,
            Self::Time(_) => Type::Time,
            Self::DateTime(_) => Type::DateTime,
            Self::DateTimeOffset(_) => Type::DateTimeOffset,
            Self::Duration(_) => Type::Duration,
            Self::Json(_) => Type::Json,
        })
    }
}

/// The value as a model would spell it, without quotes.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Default => f.write_str("default"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Int(number) => write!(f, "{number}"),
            Self::Float(number) => write!(f, "{:?}", number.0),
            Self::Decimal(number) => f.write_str(&number.to_plain_string()),
            Self::Text(text) | Self::Json(text) => f.write_str(text),
            Self::Bytes(bytes) => {
                f.write_str("0x").and_then(|()| bytes.iter().try_for_each(|byte| write!(f, "{byte:02X}")))
            }
            Self::Uuid(uuid) => write!(f, "{uuid}"),
            Self::Date(date) => write!(f, "{date}"),
            Self::Time(time) => write!(f, "{time}"),
            Self::DateTime(moment) => write!(f, "{moment}"),
            Self::DateTimeOffset(instant) => write!(f, "{}+00:00", instant.naive_utc()),
            Self::Duration(micros) => {
                let (sign, magnitude) = (if *micros < 0 { "-" } else { "" }, micros.unsigned_abs());
                let (seconds, fraction) = (magnitude / 1_000_000, magnitude % 1_000_000);
                write!(f, "{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)?;
                if fraction == 0 { Ok(()) } else { write!(f, ".{fraction:06}") }
            }
        }
    }
}

fn expected(ty: Type) -> String {
    if let Some((low, high)) = ty.integer_range() {
        return format!("a whole number from {low} to {high}");
    }
    match ty {
        Type::Decimal { precision, scale } => {
            return format!("at most {} digits before the point and {scale} after it", precision - scale);
        }
        Type::Bytes { length: Some(length), .. } => return format!("0x and at most {length} pairs of hex digits"),
        Type::Bool => "true or false",
        Type::Bytes { .. } => "0x and pairs of hex digits",
        Type::Uuid => "32 hex digits, as in 123e4567-e89b-12d3-a456-426614174000",
        Type::Date => "YYYY-MM-DD",
        Type::Time => "HH:MM[:SS[.ffffff]]",
        Type::DateTime => "YYYY-MM-DD [HH:MM[:SS[.ffffff]]], without an offset",
        Type::DateTimeOffset => "YYYY-MM-DD [HH:MM[:SS[.ffffff]]] and Z or an offset such as +02:00",
        Type::Duration => "[D.]HH:MM:SS[.ffffff], or a number of microseconds",
        Type::Json => "valid JSON",
        _ => "a finite number",
    }
    .to_owned()
}

fn parse_string(text: &str, length: Option<u32>) -> Result<Value, String> {
    if text.contains('\0') {
        return Err("a string cannot hold a NUL character; use bytes".to_owned());
    }
    match length.map(|length| (length, text.chars().count())) {
        Some((length, count)) if count > length as usize => {
            Err(format!("this text has {count} characters, and string({length}) holds {length}"))
        }
        _ => Ok(Value::Text(text.to_owned())),
    }
}

fn parse_decimal(word: &str, precision: u16, scale: u16) -> Option<BigDecimal> {
    const LONGEST: usize = 2_100;
    if word.len() > LONGEST || word.contains('_') {
        return None;
    }
    let number = BigDecimal::from_str(word).ok()?.normalized();
    let places = number.fractional_digit_count();
    let whole_digits = if number == 0 { 0 } else { i64::try_from(number.digits()).ok()?.checked_sub(places)? };
    (places <= scale.into() && whole_digits <= (precision - scale).into()).then(|| number.with_scale(scale.into()))
}

fn parse_hex(word: &str) -> Option<Vec<u8>> {
    let digits = word.strip_prefix("0x").or(word.strip_prefix("0X"))?.as_bytes();
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    digits.chunks(2).map(|pair| u8::try_from(digit(pair.first()?)? * 16 + digit(pair.get(1)?)?).ok()).collect()
}

fn parse_date(word: &str) -> Option<NaiveDate> {
    // Without four digits, `01-02-03` would pass as the year 1.
    word.split('-').next().filter(|year| year.len() == 4 && *year != "0000" && !year.starts_with('+'))?;
    NaiveDate::parse_from_str(word, "%Y-%m-%d").ok()
}

/// No engine keeps more than microseconds everywhere, or a leap second.
fn parse_time(word: &str) -> Option<NaiveTime> {
    let time =
        NaiveTime::parse_from_str(word, "%H:%M:%S%.f").or_else(|_| NaiveTime::parse_from_str(word, "%H:%M")).ok()?;
    let places = word.split_once('.').map_or(0, |(_, fraction)| fraction.trim_end_matches('0').len());
    (places <= 6 && time.nanosecond() < 1_000_000_000).then_some(time)
}

fn parse_date_time(word: &str) -> Option<NaiveDateTime> {
    match word.split_once(['T', ' ']) {
        Some((date, time)) => Some(parse_date(date)?.and_time(parse_time(time.trim())?)),
        None => parse_date(word).map(NaiveDateTime::from),
    }
}

/// A time without an offset is UTC.
fn parse_instant(word: &str) -> Option<DateTime<Utc>> {
    const DATE_LENGTH: usize = 10;
    let Some(sign) = word.rfind(['+', '-']).filter(|&position| position >= DATE_LENGTH) else {
        return Some(parse_date_time(word.strip_suffix(['Z', 'z']).unwrap_or(word).trim())?.and_utc());
    };
    let (local, offset) = word.split_at(sign);
    let offset = if offset.len() == 3 { format!("{offset}:00") } else { offset.to_owned() };
    let offset: chrono::FixedOffset = Some(offset).filter(|offset| offset.len() <= 6)?.parse().ok()?;
    Some(parse_date_time(local.trim())?.and_local_timezone(offset).single()?.to_utc())
}

fn parse_duration(word: &str) -> Option<i64> {
    if let Ok(micros) = word.parse() {
        return Some(micros);
    }
    let (sign, magnitude) = word.strip_prefix('-').map_or((1, word), |rest| (-1, rest));
    let (hours, rest) = magnitude.split_once(':')?;
    let (days, hours) = hours.split_once('.').unwrap_or(("0", hours));
    let within_hour = parse_time(&format!("00:{rest}"))
        .filter(|_| rest.contains(':'))
        .or_else(|| parse_time(&format!("00:{rest}:00")))?;
    let seconds = i128::from(days.parse::<u32>().ok()?) * i128::from(SECONDS_PER_DAY)
        + i128::from(hours.parse::<u32>().ok()?) * 3600
        + i128::from(within_hour.num_seconds_from_midnight());
    (sign * (seconds * i128::from(MICROS_PER_SECOND) + i128::from(within_hour.nanosecond() / 1000))).try_into().ok()
}

/// Going through `serde_json::Value` would round long numbers.
fn compact_json(word: &str) -> Option<String> {
    serde_json::from_str::<serde::de::IgnoredAny>(word).ok()?;
    let (mut in_string, mut escaped) = (false, false);
    let significant = |letter: &char| {
        let keep = in_string || !letter.is_ascii_whitespace();
        in_string ^= *letter == '"' && !escaped;
        escaped = in_string && *letter == '\\' && !escaped;
        keep
    };
    Some(word.chars().filter(significant).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, ty: &str) -> Result<String, String> {
        let ty = Type::parse(ty).unwrap().unwrap();
        let value = Value::parse(text, ty)?;
        assert_eq!(Value::parse(&value.to_string(), ty).as_ref(), Ok(&value));
        Ok(value.to_string())
    }

    #[test]
    fn values_are_read_exactly() {
        let rows = [
            ("12345678901234567890.12", "decimal(22,2)", "12345678901234567890.12"),
            ("1.5", "decimal", "1.50"),
            ("0", "decimal(2,2)", "0.00"),
            ("007", "string", "007"),
            ("2025-01-01", "datetime", "2025-01-01 00:00:00"),
            ("2025-01-01T01:30:00.5+02:00", "datetimeoffset", "2024-12-31 23:30:00.500+00:00"),
            ("-1.02:03:04.5", "duration", "-26:03:04.500000"),
            ("0xdeAD", "bytes", "0xDEAD"),
            (r#"{ "a b": [1.000000000000000000001, "\" x"] }"#, "json", r#"{"a b":[1.000000000000000000001,"\" x"]}"#),
        ];
        for (text, ty, expected) in rows {
            assert_eq!(read(text, ty).as_deref(), Ok(expected));
        }
    }

    #[test]
    fn what_would_be_cut_or_rounded_is_refused() {
        let rows = [
            ("1.005", "decimal"),
            ("1e400000000", "decimal"),
            ("256", "byte"),
            ("abcd", "string(3)"),
            ("0xABC", "bytes"),
            ("01-02-03", "date"),
            ("10:00:00.1234567", "time"),
            ("2025-01-01 10:00:00+02:00", "datetime"),
            ("1e39", "float"),
        ];
        for (text, ty) in rows {
            assert!(read(text, ty).is_err(), "{text} as {ty}");
        }
    }
}
