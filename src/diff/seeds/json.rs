//! A JSON tree whose numbers keep their digits. `serde_json::Value` would round them.

use std::fmt;
use std::ops::Index;

use serde::de::IgnoredAny;

const DEEPEST: usize = 128;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Json {
    Null,
    /// A number, `true` or `false`, as it is spelled.
    Word(String),
    Text(String),
    Array(Vec<Json>),
    Object(Members),
}

/// In the order in which they are written, which does not count in a comparison.
#[derive(Debug, Clone, Default)]
pub(super) struct Members(pub Vec<(String, Json)>);

impl Members {
    fn get(&self, name: &str) -> Option<&Json> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }

    pub fn set(&mut self, name: String, value: Json) {
        match self.0.iter_mut().find(|(own, _)| *own == name) {
            Some((_, held)) => *held = value,
            None => self.0.push((name, value)),
        }
    }
}

impl PartialEq for Members {
    fn eq(&self, other: &Self) -> bool {
        self.0.len() == other.0.len() && self.0.iter().all(|(name, value)| other.get(name) == Some(value))
    }
}

impl Json {
    /// `text` has no spaces between its tokens, as in a `Value::Json`.
    pub fn parse(mut text: &str) -> Option<Self> {
        Self::read(&mut text, 0).filter(|_| text.is_empty())
    }

    fn read(rest: &mut &str, depth: usize) -> Option<Self> {
        let eat = |rest: &mut &str, sign: char| rest.strip_prefix(sign).map(|after| *rest = after).is_some();
        if depth > DEEPEST {
            None
        } else if eat(rest, '[') {
            let mut items = Vec::new();
            while !eat(rest, ']') {
                items.push(Self::read(rest, depth + 1)?);
                eat(rest, ',');
            }
            Some(Self::Array(items))
        } else if eat(rest, '{') {
            let mut members = Members::default();
            while !eat(rest, '}') {
                let Self::Text(name) = Self::read(rest, depth + 1).filter(|_| eat(rest, ':'))? else { return None };
                members.set(name, Self::read(rest, depth + 1)?);
                eat(rest, ',');
            }
            Some(Self::Object(members))
        } else {
            let mut values = serde_json::Deserializer::from_str(rest).into_iter::<IgnoredAny>();
            values.next()?.ok()?;
            let word;
            (word, *rest) = rest.split_at(values.byte_offset());
            Some(match word {
                "null" => Self::Null,
                _ if word.starts_with('"') => Self::Text(serde_json::from_str(word).ok()?),
                _ => Self::Word(word.to_owned()),
            })
        }
    }
}

/// A member; null if there is none.
impl Index<&str> for Json {
    type Output = Self;

    fn index(&self, name: &str) -> &Self {
        if let Self::Object(members) = self { members.get(name).unwrap_or(&Self::Null) } else { &Self::Null }
    }
}

impl FromIterator<Json> for Json {
    fn from_iter<T: IntoIterator<Item = Self>>(items: T) -> Self {
        Self::Array(items.into_iter().collect())
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &str| serde_json::Value::from(text);
        match self {
            Self::Null => f.write_str("null"),
            Self::Word(word) => f.write_str(word),
            Self::Text(text) => write!(f, "{}", quoted(text)),
            Self::Array(items) => write!(f, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(",")),
            Self::Object(members) => {
                let members = members.0.iter().map(|(name, value)| format!("{}:{value}", quoted(name)));
                write!(f, "{{{}}}", members.collect::<Vec<_>>().join(","))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_document_is_written_as_it_was_read() {
        let text = r#"{"b":[12.00,1e400,true,null,[]],"a \"":{"c":"],\n"},"d":{}}"#;
        assert_eq!(Json::parse(text).unwrap().to_string(), text);
        assert_eq!(Json::parse(r#"{"a":1,"b":2}"#), Json::parse(r#"{"b":2,"a":1}"#));
        assert_ne!(Json::parse("1.00000000000000000001"), Json::parse("1.00000000000000000002"));
    }

    #[test]
    fn what_is_cut_short_or_too_deep_is_not_read() {
        for text in ["", "[1,", r#"{"a"}"#, "1]", &["[".repeat(500), "]".repeat(500)].concat()] {
            assert_eq!(Json::parse(text), None, "{text}");
        }
    }
}
