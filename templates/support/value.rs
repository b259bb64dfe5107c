//! Values on their way between fields and the driver.

use std::borrow::Cow;
use std::fmt::Write;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};
use rust_decimal::Decimal;
use uuid::Uuid;

use super::scalars::Scalar;

/// A value, or what keeps it from fitting.
pub type Fit<T> = Result<T, String>;

/// The values of a row, in the order of its mapping's columns.
pub type Record<'a> = Vec<Value<'a>>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Any,
    Bool,
    Int,
    Float,
    Double,
    Decimal,
    Text,
    Bytes,
    Uuid,
    Date,
    Time,
    DateTime,
    Instant,
    Duration,
    Json,
}

#[derive(Debug, Clone)]
pub enum Value<'a> {
    /// Left to the database.
    Omitted,
    Null(Kind),
    Bool(bool),
    Int(i64),
    Float(f32),
    Double(f64),
    Decimal(Decimal),
    /// A decimal of any width, without an exponent.
    Digits(Cow<'a, str>),
    Text(Cow<'a, str>),
    Bytes(Cow<'a, [u8]>),
    Uuid(Uuid),
    Date(NaiveDate),
    Time(NaiveTime),
    DateTime(NaiveDateTime),
    /// In UTC.
    Instant(NaiveDateTime),
    /// In microseconds.
    Duration(i64),
    Json(Cow<'a, str>),
    /// The elements of an owned list.
    Rows(Vec<Record<'static>>),
}

impl Value<'_> {
    pub const NULL: Value<'static> = Value::Null(Kind::Any);

    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null(_) | Self::Omitted)
    }

    pub fn rows(&self) -> &[Record<'static>] {
        match self {
            Self::Rows(rows) => rows,
            _ => &[],
        }
    }

    #[inline]
    pub fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Digits(text) => Value::Digits(Cow::Borrowed(text)),
            Self::Text(text) => Value::Text(Cow::Borrowed(text)),
            Self::Json(text) => Value::Json(Cow::Borrowed(text)),
            Self::Bytes(bytes) => Value::Bytes(Cow::Borrowed(bytes)),
            Self::Int(number) => Value::Int(*number),
            other => other.clone(),
        }
    }

    /// Drops the value. Most own nothing, and are spared the call that finds that out.
    #[inline(always)]
    pub fn release(self) {
        if let Self::Null(_) | Self::Int(_) | Self::Double(_) | Self::Text(Cow::Borrowed(_)) = self
        {
            std::mem::forget(self);
        }
    }

    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Omitted => Value::Omitted,
            Self::Null(kind) => Value::Null(kind),
            Self::Bool(value) => Value::Bool(value),
            Self::Int(number) => Value::Int(number),
            Self::Float(number) => Value::Float(number),
            Self::Double(number) => Value::Double(number),
            Self::Decimal(number) => Value::Decimal(number),
            Self::Digits(text) => Value::Digits(text.into_owned().into()),
            Self::Text(text) => Value::Text(text.into_owned().into()),
            Self::Bytes(bytes) => Value::Bytes(bytes.into_owned().into()),
            Self::Uuid(uuid) => Value::Uuid(uuid),
            Self::Date(date) => Value::Date(date),
            Self::Time(time) => Value::Time(time),
            Self::DateTime(moment) => Value::DateTime(moment),
            Self::Instant(moment) => Value::Instant(moment),
            Self::Duration(micros) => Value::Duration(micros),
            Self::Json(text) => Value::Json(text.into_owned().into()),
            Self::Rows(rows) => Value::Rows(rows),
        }
    }

    /// The value as a model would spell it.
    pub fn text(&self) -> Cow<'_, str> {
        Cow::Owned(match self {
            Self::Digits(text) | Self::Text(text) | Self::Json(text) => return Cow::Borrowed(text),
            Self::Omitted | Self::Null(_) | Self::Rows(_) => return Cow::Borrowed("NULL"),
            Self::Bool(value) => value.to_string(),
            Self::Int(number) | Self::Duration(number) => number.to_string(),
            Self::Float(number) => number.to_string(),
            Self::Double(number) => number.to_string(),
            Self::Decimal(number) => decimal_text(number),
            Self::Bytes(bytes) => bytes.iter().fold("0x".to_owned(), |mut text, byte| {
                let _ = write!(text, "{byte:02X}");
                text
            }),
            Self::Uuid(uuid) => uuid.to_string(),
            Self::Date(date) => date.to_string(),
            Self::Time(time) => time.to_string(),
            Self::DateTime(moment) => moment.to_string(),
            Self::Instant(moment) => format!("{moment}+00:00"),
        })
    }

    /// One spelling for all the forms in which a column of this kind can hold the value.
    pub fn canonical(&self, kind: Kind) -> Option<String> {
        fn through<S: Scalar>(value: &Value<'_>) -> Option<String> {
            let field = S::decode(value).ok()?;
            Some(S::encode(&field).ok()?.text().into_owned())
        }
        let respelled = match kind {
            _ if self.is_null() => return None,
            Kind::Bool => through::<bool>(self),
            Kind::Float => through::<f32>(self),
            Kind::Uuid => through::<Uuid>(self),
            Kind::Date => through::<NaiveDate>(self),
            Kind::Time => through::<NaiveTime>(self),
            Kind::DateTime | Kind::Instant => through::<NaiveDateTime>(self),
            Kind::Json => through::<serde_json::Value>(self),
            Kind::Decimal => {
                let text = self.text();
                let trimmed = text.trim_end_matches('0').trim_end_matches('.');
                text.contains('.').then(|| trimmed.to_owned())
            }
            _ => None,
        };
        Some(respelled.unwrap_or_else(|| self.text().into_owned()))
    }

    #[cold]
    pub fn is_no<T>(&self, what: &str) -> Fit<T> {
        let shown: String = self.text().chars().take(60).collect();
        Err(format!("`{shown}` is not {what}"))
    }
}

/// Adds the digits of `number`, with a point before the last `scale`. It is much faster than `write!`.
#[inline]
pub fn push_digits(text: &mut String, mut number: u64, scale: usize) {
    let (mut digits, mut count) = ([0; 29], 0);
    while number > 0 || count <= scale {
        digits[count] = b'0' + (number % 10) as u8;
        (number, count) = (number / 10, count + 1);
    }
    for (place, &digit) in digits[..count].iter().enumerate().rev() {
        if place + 1 == scale {
            text.push('.');
        }
        text.push(char::from(digit & 0x7f));
    }
}

fn decimal_text(number: &Decimal) -> String {
    let Ok(units) = u64::try_from(number.mantissa().unsigned_abs()) else {
        return number.to_string();
    };
    let mut text = String::with_capacity(32);
    if number.mantissa() < 0 {
        text.push('-');
    }
    push_digits(&mut text, units, number.scale() as usize);
    text
}

/// The double that is written like `number`, as a model's `0.1` is.
pub fn widen(number: f32) -> f64 {
    let written = number.to_string().parse::<f64>().ok();
    written
        .filter(|wide| *wide as f32 == number)
        .unwrap_or(number.into())
}

/// What a statement did.
pub struct Done {
    pub rows: u64,
    /// SQLite's latest row id.
    pub last_id: i64,
}
