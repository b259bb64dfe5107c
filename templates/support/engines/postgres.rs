//! What is particular to PostgreSQL, and its binary format for values.

use std::fmt::Write;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};
use uuid::Uuid;

use super::error::Violation;
use super::value::{Fit, Kind, Value};

pub const PARAMETER: &str = "$";
pub const MOST_PARAMETERS: usize = 30_000;
pub const MOST_ROWS: usize = 1000;
pub const NANOS_PER_TICK: u32 = 1000;
pub const COUNT: &str = "SELECT count(*)";
pub const AFTER_PAGING: &str = "";

pub fn paging(offset: u64, limit: u64) -> [(&'static str, u64); 2] {
    [(" LIMIT ", limit), (" OFFSET ", offset)]
}

pub fn insert(head: &str, values: &str, rows: &[String], returning: &str) -> String {
    let word = if returning.is_empty() {
        ""
    } else {
        " RETURNING "
    };
    [head, values, &rows.join(", "), word, returning].concat()
}

pub fn operand(name: String, _value: Option<&Value<'_>>) -> String {
    name
}

pub fn is_quote(sql: &str) -> bool {
    sql.starts_with('$') || sql.starts_with("E'") || sql.starts_with("e'")
}

pub fn quoted_length(sql: &str) -> Option<usize> {
    if let Some(rest) = sql.strip_prefix('$') {
        let (tag, body) = sql.split_at(rest.find('$')? + 2);
        return Some(body.find(tag)? + 2 * tag.len());
    }
    let mut at = 2;
    loop {
        at += match sql.as_bytes().get(at..)? {
            [b'\\', ..] | [b'\'', b'\'', ..] => 2,
            [b'\'', ..] => return Some(at + 1),
            _ => 1,
        };
    }
}

/// By the SQLSTATE.
pub fn violation(code: &str) -> Option<Violation> {
    match code {
        "23505" => Some(Violation::Unique),
        "23503" | "23001" => Some(Violation::ForeignKey),
        _ => None,
    }
}

const BOOL: u32 = 16;
const BYTEA: u32 = 17;
const NAME: u32 = 19;
const INT8: u32 = 20;
const INT2: u32 = 21;
const INT4: u32 = 23;
const TEXT: u32 = 25;
const JSON: u32 = 114;
const FLOAT4: u32 = 700;
const FLOAT8: u32 = 701;
const UNKNOWN: u32 = 705;
const BPCHAR: u32 = 1042;
const VARCHAR: u32 = 1043;
const DATE: u32 = 1082;
const TIME: u32 = 1083;
const TIMESTAMP: u32 = 1114;
const TIMESTAMPTZ: u32 = 1184;
const INTERVAL: u32 = 1186;
const NUMERIC: u32 = 1700;
const UUID: u32 = 2950;
const JSONB: u32 = 3802;

/// The type that a parameter is declared with.
pub fn oid(value: &Value<'_>) -> u32 {
    match value {
        Value::Omitted | Value::Rows(_) | Value::Null(Kind::Any) => UNKNOWN,
        Value::Bool(_) | Value::Null(Kind::Bool) => BOOL,
        Value::Int(_) | Value::Null(Kind::Int) => INT8,
        Value::Float(_) | Value::Null(Kind::Float) => FLOAT4,
        Value::Double(_) | Value::Null(Kind::Double) => FLOAT8,
        Value::Decimal(_) | Value::Digits(_) | Value::Null(Kind::Decimal) => NUMERIC,
        Value::Text(_) | Value::Null(Kind::Text) => TEXT,
        Value::Bytes(_) | Value::Null(Kind::Bytes) => BYTEA,
        Value::Uuid(_) | Value::Null(Kind::Uuid) => UUID,
        Value::Date(_) | Value::Null(Kind::Date) => DATE,
        Value::Time(_) | Value::Null(Kind::Time) => TIME,
        Value::DateTime(_) | Value::Null(Kind::DateTime) => TIMESTAMP,
        Value::Instant(_) | Value::Null(Kind::Instant) => TIMESTAMPTZ,
        Value::Duration(_) | Value::Null(Kind::Duration) => INTERVAL,
        Value::Json(_) | Value::Null(Kind::Json) => JSONB,
    }
}

fn epoch() -> NaiveDateTime {
    NaiveDate::from_ymd_opt(2000, 1, 1)
        .unwrap_or_default()
        .into()
}

pub fn encode(value: &Value<'_>, out: &mut Vec<u8>) {
    let micros = |span: TimeDelta| span.num_microseconds().unwrap_or(i64::MAX).to_be_bytes();
    match value {
        Value::Omitted | Value::Null(_) | Value::Rows(_) => {}
        Value::Bool(value) => out.push((*value).into()),
        Value::Int(number) => out.extend(number.to_be_bytes()),
        Value::Float(number) => out.extend(number.to_be_bytes()),
        Value::Double(number) => out.extend(number.to_be_bytes()),
        Value::Decimal(_) | Value::Digits(_) => encode_numeric(&value.text(), out),
        Value::Text(text) => out.extend(text.as_bytes()),
        Value::Bytes(bytes) => out.extend(bytes.iter()),
        Value::Uuid(uuid) => out.extend(uuid.as_bytes()),
        Value::Date(date) => out.extend(((*date - epoch().date()).num_days() as i32).to_be_bytes()),
        Value::Time(time) => out.extend(micros(*time - NaiveTime::MIN)),
        Value::DateTime(moment) | Value::Instant(moment) => out.extend(micros(*moment - epoch())),
        // Then no days and no months.
        Value::Duration(micros) => out.extend([micros.to_be_bytes(), [0; 8]].concat()),
        // The format's version comes first.
        Value::Json(text) => out.extend([1].iter().chain(text.as_bytes())),
    }
}

pub fn decode(oid: u32, bytes: &[u8]) -> Fit<Value<'_>> {
    read(oid, bytes).ok_or_else(|| match oid {
        INTERVAL => "the interval has months, which have no fixed length".to_owned(),
        DATE | TIME | TIMESTAMP | TIMESTAMPTZ | NUMERIC => "the value is out of range".to_owned(),
        _ => format!("the column has a type (OID {oid}) that `column_type` must name"),
    })
}

fn read(oid: u32, bytes: &[u8]) -> Option<Value<'_>> {
    let long = || Some(i64::from_be_bytes(*bytes.first_chunk()?));
    let int = |at: usize| Some(i32::from_be_bytes(*bytes.get(at..)?.first_chunk()?));
    let text = |from: usize| std::str::from_utf8(bytes.get(from..)?).ok();
    let moment = || epoch().checked_add_signed(TimeDelta::microseconds(long()?));
    Some(match oid {
        BOOL => Value::Bool(bytes != [0]),
        INT2 => Value::Int(i16::from_be_bytes(*bytes.first_chunk()?).into()),
        INT4 => Value::Int(int(0)?.into()),
        INT8 => Value::Int(long()?),
        FLOAT4 => Value::Float(f32::from_be_bytes(*bytes.first_chunk()?)),
        FLOAT8 => Value::Double(f64::from_be_bytes(*bytes.first_chunk()?)),
        NUMERIC => Value::Digits(decode_numeric(bytes)?.into()),
        TEXT | VARCHAR | BPCHAR | NAME | UNKNOWN => Value::Text(text(0)?.into()),
        BYTEA => Value::Bytes(bytes.into()),
        UUID => Value::Uuid(Uuid::from_slice(bytes).ok()?),
        DATE => Value::Date(
            epoch()
                .date()
                .checked_add_signed(TimeDelta::days(int(0)?.into()))?,
        ),
        TIME => Value::Time(
            moment()
                .filter(|moment| moment.date() == epoch().date())?
                .time(),
        ),
        TIMESTAMP => Value::DateTime(moment()?),
        TIMESTAMPTZ => Value::Instant(moment()?),
        INTERVAL if int(12)? == 0 => Value::Duration(
            i64::from(int(8)?)
                .checked_mul(86_400_000_000)?
                .checked_add(long()?)?,
        ),
        JSON => Value::Json(text(0)?.into()),
        JSONB => Value::Json(text(1)?.into()),
        _ => return None,
    })
}

const NEGATIVE: i16 = 0x4000;

/// A numeric is its digits in groups of four, after their count, the power of 10,000 of the first
/// group, the sign and the scale.
fn encode_numeric(text: &str, out: &mut Vec<u8>) {
    let magnitude = text.trim_start_matches('-');
    let (whole, fraction) = magnitude.split_once('.').unwrap_or((magnitude, ""));
    let (before, after) = (whole.len().div_ceil(4), fraction.len().div_ceil(4));
    let digits = format!("{whole:0>0$}{fraction:0<1$}", before * 4, after * 4);
    let sign = if text.starts_with('-') { NEGATIVE } else { 0 };
    let head = [
        (before + after) as i16,
        before as i16 - 1,
        sign,
        fraction.len() as i16,
    ];
    let group = |digits: &[u8]| {
        digits
            .iter()
            .fold(0, |sum, digit| sum * 10 + i16::from(digit & 15))
    };
    let groups = digits.as_bytes().chunks(4).map(group);
    out.extend(head.into_iter().chain(groups).flat_map(i16::to_be_bytes));
}

fn decode_numeric(bytes: &[u8]) -> Option<String> {
    let word = |at: usize| Some(i16::from_be_bytes(*bytes.get(at * 2..)?.first_chunk()?));
    let (weight, scale) = (i32::from(word(1)?), word(3)?.unsigned_abs());
    let mut text = match word(2)? {
        0 => String::new(),
        NEGATIVE => "-".to_owned(),
        _ => return None,
    };
    let group = |power: i32| {
        let at = usize::try_from(weight - power).ok();
        at.and_then(|at| word(at + 4)).unwrap_or(0)
    };
    write!(text, "{}", group(weight.max(0))).ok()?;
    for power in (0..weight).rev() {
        write!(text, "{:04}", group(power)).ok()?;
    }
    if scale > 0 {
        let length = text.len() + 1 + usize::from(scale);
        text.push('.');
        for place in 1..=i32::from(scale.div_ceil(4)) {
            write!(text, "{:04}", group(-place)).ok()?;
        }
        text.truncate(length);
    }
    Some(text)
}
