//! Fields that take one column.
//!
//! Reading is lenient about the form of a value, since SQLite has few forms and a view may give any.

use std::borrow::Cow;
use std::fmt::Display;
use std::marker::PhantomData;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike, Utc};
use rust_decimal::{Decimal, RoundingStrategy};
use uuid::Uuid;

use super::members::Members;
use super::tokens::Token;
use super::value::{Fit, Kind, Value};

pub trait Scalar {
    type Field;
    const KIND: Kind;

    fn encode(field: &Self::Field) -> Fit<Value<'_>>;
    fn decode(value: &Value<'_>) -> Fit<Self::Field>;
}

/// A value for a parameter of `find`: any of the model's types, `&str`, `&[u8]` or an `Option`.
pub trait Param: Sync {
    #[doc(hidden)]
    fn value(&self) -> Fit<Value<'_>>;
}

macro_rules! scalar {
    ($type:ty, $kind:ident, |$field:ident| $encode:expr, |$value:ident| $decode:expr) => {
        impl Scalar for $type {
            type Field = Self;
            const KIND: Kind = Kind::$kind;

            #[inline]
            fn encode($field: &Self) -> Fit<Value<'_>> {
                Ok(Value::$kind($encode))
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn decode($value: &Value<'_>) -> Fit<Self> {
                $decode
            }
        }

        impl Param for $type {
            fn value(&self) -> Fit<Value<'_>> {
                Self::encode(self)
            }
        }
    };
}

scalar!(bool, Bool, |field| *field, |value| match value {
    Value::Bool(value) => Ok(*value),
    Value::Int(number @ (0 | 1)) => Ok(*number == 1),
    other => other.is_no("a bool"),
});
scalar!(u8, Int, |field| (*field).into(), |value| integer(value));
scalar!(i16, Int, |field| (*field).into(), |value| integer(value));
scalar!(i32, Int, |field| (*field).into(), |value| integer(value));
scalar!(i64, Int, |field| *field, |value| integer(value));
scalar!(f32, Float, |field| *field, |value| match value {
    Value::Float(number) => Ok(*number),
    other => f64::decode(other).map(|number| number as f32),
});
scalar!(f64, Double, |field| *field, |value| match value {
    Value::Double(number) => Ok(*number),
    other => parse(other, "a number"),
});
scalar!(String, Text, |field| field.into(), |value| match value {
    Value::Text(text) => Ok(str::to_owned(text)),
    other => spelled(other),
});
scalar!(Vec<u8>, Bytes, |field| field.into(), |value| match value {
    Value::Bytes(bytes) => Ok(bytes.to_vec()),
    other => other.is_no("bytes"),
});
scalar!(Uuid, Uuid, |field| *field, |value| match value {
    Value::Uuid(uuid) => Ok(*uuid),
    other => parse(other, "a uuid"),
});
scalar!(NaiveDate, Date, |field| *field, |value| match value {
    Value::Date(date) => Ok(*date),
    other => match moment(other) {
        Ok(moment) if moment.time() == NaiveTime::MIN => Ok(moment.date()),
        _ => other.is_no("a date"),
    },
});
scalar!(NaiveTime, Time, |time| ticks(*time), |value| match value {
    Value::Time(time) => Ok(*time),
    other => parse(other, "a time"),
});
scalar! { NaiveDateTime, DateTime, |field| ticks(*field), |value| moment(value) }
scalar! {
    DateTime<Utc>, Instant,
    |field| ticks(field.naive_utc()),
    |value| Ok(moment(value)?.and_utc())
}
scalar! {
    TimeDelta, Duration,
    |field| field.num_microseconds().ok_or("the duration is too long")?,
    |value| integer(value).map(TimeDelta::microseconds)
}
scalar! {
    serde_json::Value, Json,
    |field| field.to_string().into(),
    |value| if value.is_null() { Ok(Self::Null) } else { parse(value, "JSON") }
}

#[inline]
fn integer<T: TryFrom<i64>>(value: &Value<'_>) -> Fit<T> {
    let number = match *value {
        Value::Int(number) | Value::Duration(number) => number,
        _ => parse(value, "a whole number")?,
    };
    T::try_from(number).or_else(|_| value.is_no(std::any::type_name::<T>()))
}

#[cold]
fn spelled(value: &Value<'_>) -> Fit<String> {
    match value {
        Value::Null(_) | Value::Omitted | Value::Bytes(_) => value.is_no("a string"),
        _ => Ok(value.text().into_owned()),
    }
}

#[inline(never)]
fn parse<T: std::str::FromStr>(value: &Value<'_>, what: &str) -> Fit<T> {
    value.text().parse().or_else(|_| value.is_no(what))
}

/// A date and time. One with an offset is brought to UTC.
fn moment(value: &Value<'_>) -> Fit<NaiveDateTime> {
    let read = |text: &str| {
        let (date, rest) = text.split_once([' ', 'T']).unwrap_or((text, "00:00:00"));
        let (time, zone) = rest.split_at(rest.find(['+', '-', 'Z']).unwrap_or(rest.len()));
        let local = NaiveDateTime::new(date.parse().ok()?, time.trim_end().parse().ok()?);
        match zone {
            "" | "Z" | "+00:00" => Some(local),
            _ => local.checked_sub_offset(zone.parse().ok()?),
        }
    };
    match value {
        Value::DateTime(moment) | Value::Instant(moment) => Ok(*moment),
        _ => read(&value.text()).map_or_else(|| value.is_no("a date and time"), Ok),
    }
}

/// Drops the digits of a second that the engine does not keep.
fn ticks<T: Timelike + Copy>(time: T) -> T {
    let nanos = time.nanosecond().min(999_999_999);
    time.with_nanosecond(nanos - nanos % super::engine::NANOS_PER_TICK)
        .unwrap_or(time)
}

impl<S: Scalar> Scalar for Option<S> {
    type Field = Option<S::Field>;
    const KIND: Kind = S::KIND;

    #[inline]
    fn encode(field: &Self::Field) -> Fit<Value<'_>> {
        field.as_ref().map_or(Ok(Value::Null(S::KIND)), S::encode)
    }

    #[inline]
    fn decode(value: &Value<'_>) -> Fit<Self::Field> {
        if value.is_null() {
            Ok(None)
        } else {
            S::decode(value).map(Some)
        }
    }
}

/// `decimal(P,S)` of at most 28 digits. It rounds as the servers do, so that SQLite holds the same.
pub struct Fixed<const P: u32, const S: u32>;

impl<const P: u32, const S: u32> Scalar for Fixed<P, S> {
    type Field = Decimal;
    const KIND: Kind = Kind::Decimal;

    #[inline]
    fn encode(field: &Decimal) -> Fit<Value<'_>> {
        let mut number = *field;
        if number.scale() != S {
            number = number.round_dp_with_strategy(S, RoundingStrategy::MidpointAwayFromZero);
            number.rescale(S);
        }
        if number.is_zero() {
            number.set_sign_positive(true);
        }
        if number.scale() != S || number.mantissa().unsigned_abs() >= const { 10_u128.pow(P) } {
            return Err(format!("{field} does not fit decimal({P},{S})"));
        }
        Ok(Value::Decimal(number))
    }

    #[inline]
    fn decode(value: &Value<'_>) -> Fit<Decimal> {
        let exact =
            |text: &str| Decimal::from_str_exact(text).or_else(|_| value.is_no("a decimal"));
        let mut number = match *value {
            Value::Decimal(number) => number,
            Value::Int(number) => number.into(),
            // SQLite's nearest double to a number of up to 15 digits.
            Value::Double(number) => match (number * 10_u128.pow(S) as f64).round() {
                units if units.abs() < 1e15 => Decimal::new(units as i64, S),
                _ => exact(&value.text())?,
            },
            Value::Text(ref text) => exact(text)?,
            _ => exact(&value.text())?,
        };
        if number.scale() < S {
            number.rescale(S);
        }
        Ok(number)
    }
}

/// An enum in a column of numbers.
pub struct ByNumber<E>(PhantomData<E>);

impl<E: Members> Scalar for ByNumber<E> {
    type Field = E;
    const KIND: Kind = Kind::Int;

    fn encode(field: &E) -> Fit<Value<'_>> {
        Ok(Value::Int(field.entry().1))
    }

    fn decode(value: &Value<'_>) -> Fit<E> {
        E::numbered(integer(value)?).map_err(|unknown| unknown.to_string())
    }
}

/// An enum in a column of names.
pub struct ByName<E>(PhantomData<E>);

impl<E: Members> Scalar for ByName<E> {
    type Field = E;
    const KIND: Kind = Kind::Text;

    fn encode(field: &E) -> Fit<Value<'_>> {
        Ok(Value::Text(field.entry().0.into()))
    }

    fn decode(value: &Value<'_>) -> Fit<E> {
        if value.is_null() {
            return value.is_no(E::NAME);
        }
        // A column of fixed length pads the name.
        let name = value.text();
        let member = E::named(&name).or_else(|_| E::named(name.trim_end()));
        member.map_err(|unknown| unknown.to_string())
    }
}

/// A `rust_type`, which converts to and from the field that `S` would have.
pub struct Custom<T, S>(PhantomData<(T, S)>);

impl<T, S: Scalar> Scalar for Custom<T, S>
where
    T: Clone + Into<S::Field> + TryFrom<S::Field, Error: Display>,
{
    type Field = T;
    const KIND: Kind = S::KIND;

    fn encode(field: &T) -> Fit<Value<'_>> {
        S::encode(&field.clone().into()).map(Value::into_owned)
    }

    fn decode(value: &Value<'_>) -> Fit<T> {
        T::try_from(S::decode(value)?).map_err(|error| error.to_string())
    }
}

/// A `rowversion`.
pub struct Version;

impl Scalar for Version {
    type Field = Token;
    const KIND: Kind = Kind::Int;

    fn encode(field: &Token) -> Fit<Value<'_>> {
        Ok(field
            .0
            .map_or(Value::NULL, |state| Value::Int(state as i64)))
    }

    fn decode(value: &Value<'_>) -> Fit<Token> {
        let version = Option::<i64>::decode(value)?;
        Ok(Token(version.map(|version| (version as u64).into())))
    }
}

impl<E: Members> Param for E {
    fn value(&self) -> Fit<Value<'_>> {
        if E::BY_NUMBER {
            ByNumber::encode(self)
        } else {
            ByName::encode(self)
        }
    }
}

impl Param for Decimal {
    fn value(&self) -> Fit<Value<'_>> {
        Ok(Value::Decimal(*self))
    }
}

impl Param for &str {
    fn value(&self) -> Fit<Value<'_>> {
        Ok(Value::Text(Cow::Borrowed(self)))
    }
}

impl Param for &[u8] {
    fn value(&self) -> Fit<Value<'_>> {
        Ok(Value::Bytes(Cow::Borrowed(self)))
    }
}

impl<P: Param> Param for Option<P> {
    fn value(&self) -> Fit<Value<'_>> {
        self.as_ref().map_or(Ok(Value::NULL), P::value)
    }
}
