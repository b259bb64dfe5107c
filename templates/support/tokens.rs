//! Concurrency tokens.

use std::fmt;
use std::num::ParseIntError;
use std::str::FromStr;

/// The state in which a row was read. An update or delete succeeds only while the row is still in it.
///
/// As text and in JSON it is a short string. The default token belongs to no row.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Token(pub(super) Option<u128>);

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.map_or(Ok(()), |state| write!(f, "{state:x}"))
    }
}

impl FromStr for Token {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, ParseIntError> {
        match text {
            "" => Ok(Self(None)),
            _ => Ok(Self(Some(u128::from_str_radix(text, 16)?))),
        }
    }
}

impl serde::Serialize for Token {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Token {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let text = String::deserialize(from)?;
        text.parse().map_err(serde::de::Error::custom)
    }
}
