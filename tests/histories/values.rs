//! Types, values, and what becomes of a value when its type changes.

use std::collections::BTreeMap;
use std::str::FromStr;

use bigdecimal::BigDecimal;

use crate::dice::Dice;
use crate::model::{Id, Model};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Type {
    Bool,
    Byte,
    Short,
    #[default]
    Int,
    Long,
    Float,
    Double,
    Decimal(i64, i64),
    String(Option<usize>),
    Bytes,
    Uuid,
    Date,
    Time,
    DateTime,
    DateTimeOffset,
    Duration,
    Json,
    RowVersion,
    Enum(Id),
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Null,
    /// Assigned by the database.
    Unknown,
    /// Also a bool, as 0 or 1, and a duration in microseconds.
    Number(BigDecimal),
    /// Also bytes in hex, a uuid, JSON, and dates and times in UTC, without an offset.
    Text(String),
    Member(Id),
    /// What a reference points at. Its columns follow from that row's key.
    Row(Id),
    /// A foreign key that is NULL but for one column, which holds this part of this row's key.
    Part {
        row: Id,
        part: Id,
    },
    /// In the slot of an owned value that is not absent.
    Present,
    List(Vec<Record>),
}

/// Values by slot. A slot that is missing holds NULL.
pub type Record = BTreeMap<Id, Value>;

pub fn read(record: &Record, slot: Id) -> &Value {
    record.get(&slot).unwrap_or(&Value::Null)
}

/// Why there is no result to expect.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stop {
    /// The migration must fail.
    Fails(Cause),
    /// The manual allows more than one outcome, so the history does not go there.
    Unspecified,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Unconvertible,
    RemovedMember,
    NoMember,
    Missing,
    Duplicate,
    Check,
    Dangling,
}

const UNCONVERTIBLE: Stop = Stop::Fails(Cause::Unconvertible);

pub const TEXT: Type = Type::String(None);
/// The values that checks and index filters rule out.
pub const BANNED_NUMBER: i64 = 77;
pub const BANNED_TEXT: &str = "no";

const NUMBERS: [&str; 16] = [
    "0",
    "1",
    "1",
    "-3",
    "12",
    "77",
    "255",
    "300",
    "40000",
    "-2147483647",
    "9007199254740993",
    "0.1",
    "1.5",
    "-2.25",
    "1.2345",
    "12345678901234567890.12",
];
const STRINGS: [&str; 16] = [
    "",
    "a",
    "no",
    "n/a",
    "12",
    "-3",
    "1",
    "1.50",
    "007",
    "true",
    "it's \"x\"",
    "a\\b; -- $$",
    "日本語🦀",
    "two\nlines",
    "2020-02-29",
    "Red",
];

impl Type {
    pub const PLAIN: [Self; 26] = [
        Self::Bool,
        Self::Byte,
        Self::Short,
        Self::Int,
        Self::Int,
        Self::Int,
        Self::Long,
        Self::Long,
        Self::Float,
        Self::Double,
        Self::Decimal(10, 2),
        Self::Decimal(12, 4),
        Self::Decimal(18, 2),
        Self::Decimal(24, 4),
        TEXT,
        TEXT,
        Self::String(Some(4)),
        Self::String(Some(40)),
        Self::Bytes,
        Self::Uuid,
        Self::Date,
        Self::Time,
        Self::DateTime,
        Self::DateTimeOffset,
        Self::Duration,
        Self::Json,
    ];
    pub const KEYS: [Self; 10] = [
        Self::Short,
        Self::Int,
        Self::Int,
        Self::Int,
        Self::Long,
        Self::Long,
        TEXT,
        Self::String(Some(40)),
        Self::Uuid,
        Self::Decimal(18, 2),
    ];

    pub fn is_integer(self) -> bool {
        matches!(self, Self::Byte | Self::Short | Self::Int | Self::Long)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || matches!(self, Self::Float | Self::Double | Self::Decimal(..))
    }

    pub fn is_string(self) -> bool {
        matches!(self, Self::String(_))
    }

    fn is_moment(self) -> bool {
        matches!(self, Self::Date | Self::DateTime | Self::DateTimeOffset)
    }

    /// Whether the types have a meaning in common, so that no `convert` is needed.
    pub fn casts_to(self, to: Self) -> bool {
        let counts = |ty: Self| ty.is_number() || ty == Self::Bool;
        match (self, to) {
            _ if self == to => true,
            (Self::Duration, other) => other == Self::Long,
            (other, Self::Duration) => other.is_integer(),
            (Self::Bytes | Self::RowVersion, _) | (_, Self::Bytes | Self::RowVersion) => false,
            _ => {
                self.is_string()
                    || to.is_string()
                    || (counts(self) && counts(to))
                    || (self.is_moment() && to.is_moment())
            }
        }
    }

    fn holds(self, number: &BigDecimal) -> bool {
        let within =
            |low: i64, high: i64| number.is_integer() && (BigDecimal::from(low)..=high.into()).contains(number);
        let digits = number.to_plain_string();
        match self {
            Self::Bool => within(0, 1),
            Self::Byte => within(0, 255),
            Self::Short => within(i16::MIN.into(), i16::MAX.into()),
            Self::Int => within(i32::MIN.into(), i32::MAX.into()),
            Self::Float => digits.parse::<f32>().is_ok_and(|float| decimal(&float.to_string()) == *number),
            Self::Double => digits.parse::<f64>().is_ok_and(|float| decimal(&float.to_string()) == *number),
            Self::Decimal(precision, scale) => {
                number.with_scale(scale) == *number && number.abs() < decimal(&format!("1e{}", precision - scale))
            }
            _ => within(i64::MIN, i64::MAX),
        }
    }

    /// What a new required column holds if nothing says otherwise.
    pub fn zero(self) -> Result<Value, Stop> {
        Ok(text(match self {
            Self::Enum(_) => return Err(Stop::Unspecified),
            Self::String(_) | Self::Bytes => "",
            Self::Uuid => "00000000-0000-0000-0000-000000000000",
            Self::Date => "0001-01-01",
            Self::Time => "00:00:00",
            Self::DateTime | Self::DateTimeOffset => "0001-01-01 00:00:00",
            Self::Json => "{}",
            _ => return Ok(number(0)),
        }))
    }

    /// A value that is likely to differ from all others or, unless `distinct`, maybe one that is known to be awkward.
    pub fn sample(self, model: &Model, distinct: bool, dice: &mut Dice) -> Value {
        let (awkward, n) = (dice.chance(45) && !distinct, dice.between(100, 9999));
        let date = format!("20{:02}-{:02}-{:02}", n % 100, n % 12 + 1, n % 28 + 1);
        let time = format!("{:02}:{:02}:{:02}{}", n % 24, n % 59, n % 60, if n % 3 == 0 { ".123456" } else { "" });
        match self {
            Self::Enum(id) => Value::Member(dice.one_of(&model.enumeration(id).members).id),
            Self::Bool => number((n % 2) as i64),
            Self::String(_) if awkward => {
                let fitting: Vec<_> =
                    STRINGS.into_iter().filter_map(|sample| cast(&text(sample), TEXT, self).ok()).collect();
                dice.one_of(&fitting)
            }
            Self::String(_) => text(&n.to_string()),
            Self::Bytes => text(&if awkward { "00ff27".to_owned() } else { format!("{n:04x}") }),
            Self::Uuid => text(&format!("{n:08x}-abcd-4ef0-8123-456789abcdef")),
            Self::Date => text(&date),
            Self::Time => text(&time),
            Self::DateTime | Self::DateTimeOffset => {
                text(&format!("{date} {}", if awkward { &time } else { "00:00:00" }))
            }
            Self::Json => text(&if awkward { dice.one_of(&["{}", "\"x\"", "7"]).to_owned() } else { format!("[{n}]") }),
            _ if awkward => {
                let fitting: Vec<_> = NUMBERS.into_iter().map(decimal).filter(|sample| self.holds(sample)).collect();
                Value::Number(dice.one_of(&fitting))
            }
            Self::Byte => number((n % 256) as i64),
            _ => number(n as i64),
        }
    }
}

pub fn number(value: i64) -> Value {
    Value::Number(value.into())
}

pub fn text(value: &str) -> Value {
    Value::Text(value.to_owned())
}

fn decimal(digits: &str) -> BigDecimal {
    BigDecimal::from_str(digits).expect("a number")
}

/// A value as text, which but for a bool is also how SQLite stores it.
pub fn spell(value: &Value, ty: Type) -> String {
    match (value, ty) {
        (Value::Number(number), Type::Bool) => (*number == 1).to_string(),
        (Value::Number(number), Type::Decimal(_, scale)) => number.with_scale(scale).to_plain_string(),
        (Value::Number(number), _) => number.normalized().to_plain_string(),
        (Value::Text(text), Type::DateTimeOffset) => format!("{text}+00:00"),
        (Value::Text(text), _) => text.clone(),
        _ => panic!("{value:?} has no spelling"),
    }
}

/// The same value in another type, for types that are no enums and of which the first casts to the second.
pub fn cast(value: &Value, from: Type, to: Type) -> Result<Value, Stop> {
    let keep_if = |survives: bool, value: Value| if survives { Ok(value) } else { Err(UNCONVERTIBLE) };
    match (value, to) {
        (Value::Null, _) => Ok(Value::Null),
        _ if from == to => Ok(value.clone()),
        // Engines differ on `2` and `2.0`.
        (Value::Number(number), Type::String(_))
            if matches!(from, Type::Float | Type::Double) && number.is_integer() =>
        {
            Err(Stop::Unspecified)
        }
        (_, Type::String(length)) => {
            let spelling = spell(value, from);
            keep_if(length.is_none_or(|length| spelling.chars().count() <= length), Value::Text(spelling))
        }
        (Value::Number(number), _) => keep_if(to.holds(number), value.clone()),
        (Value::Text(moment), _) if from.is_moment() => match (moment.split_once(' '), to) {
            (None, _) => Ok(text(&format!("{moment} 00:00:00"))),
            (Some((date, time)), Type::Date) => keep_if(time == "00:00:00", text(date)),
            (Some(_), _) => Ok(value.clone()),
        },
        (Value::Text(spelling), _) => parse(spelling, to),
        _ => Err(Stop::Unspecified),
    }
}

fn parse(spelling: &str, to: Type) -> Result<Value, Stop> {
    let shape: String = spelling.chars().map(|sign| if sign.is_ascii_digit() { '9' } else { sign }).collect();
    let shape = shape.replace(".999999", "");
    let spelled_as = match shape.as_str() {
        "9999-99-99" => Some(Type::Date),
        "99:99:99" => Some(Type::Time),
        "9999-99-99 99:99:99" => Some(Type::DateTime),
        "9999-99-99 99:99:99+99:99" => Some(Type::DateTimeOffset),
        _ => (spelling.len() == 36 && spelling.matches('-').count() == 4).then_some(Type::Uuid),
    };
    match (to, spelled_as) {
        (Type::Json, _) if serde_json::from_str::<serde_json::Value>(spelling).is_ok() => Ok(text(spelling)),
        (Type::Bool, _) if ["true", "1"].contains(&spelling) => Ok(number(1)),
        (Type::Bool, _) if ["false", "0"].contains(&spelling) => Ok(number(0)),
        (Type::Bool, _) if ["1.00", "0.00", "1.0000", "0.0000"].contains(&spelling) => Err(Stop::Unspecified),
        (_, Some(ty)) if ty == to => Ok(text(spelling.trim_end_matches("+00:00"))),
        (_, Some(ty)) if ty.is_moment() && to.is_moment() => Err(Stop::Unspecified),
        _ if to.is_number() => BigDecimal::from_str(spelling)
            .ok()
            .filter(|number| to.holds(number))
            .map(Value::Number)
            .ok_or(UNCONVERTIBLE),
        _ => Err(UNCONVERTIBLE),
    }
}

impl Model {
    /// The type of the column that holds a type.
    pub fn stored_type(&self, ty: Type) -> Type {
        match ty {
            Type::Enum(id) if self.enumeration(id).as_string => Type::String(Some(64)),
            Type::Enum(_) => Type::Int,
            _ => ty,
        }
    }

    pub fn stored_value(&self, value: &Value, ty: Type) -> Value {
        let Value::Member(id) = value else { return value.clone() };
        let member = self.member(*id).expect("the member exists");
        if self.stored_type(ty).is_string() { text(&member.name) } else { number(member.number) }
    }

    /// A value of the model `old` as this model holds it.
    pub fn adopt(&self, value: &Value, old: &Model, from: Type, to: Type) -> Result<Value, Stop> {
        let is_unchanged = |id| old.enums.contains(self.enumeration(id));
        match (value, from, to) {
            (Value::Null, ..) => Ok(Value::Null),
            (Value::Member(id), ..) if from == to => {
                self.member(*id).map(|_| value.clone()).ok_or(Stop::Fails(Cause::RemovedMember))
            }
            (_, Type::Enum(_), Type::Enum(_)) => Err(Stop::Unspecified),
            (_, Type::Enum(_), _) if old.stored_type(from) == to => Ok(old.stored_value(value, from)),
            (_, _, Type::Enum(id))
                if self.stored_type(to) == from && is_unchanged(id) && !self.enumeration(id).unchecked =>
            {
                let mut members = self.enumeration(id).members.iter().map(|member| Value::Member(member.id));
                members.find(|member| self.stored_value(member, to) == *value).ok_or(Stop::Fails(Cause::NoMember))
            }
            (_, Type::Enum(_), _) | (_, _, Type::Enum(_)) => Err(Stop::Unspecified),
            _ if from.casts_to(to) => cast(value, from, to),
            _ => Err(Stop::Unspecified),
        }
    }
}
