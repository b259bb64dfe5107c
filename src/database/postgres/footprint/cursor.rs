//! A place among a statement's tokens.

use super::Name;
use crate::database::tokens::{Kind, Token};

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(pub &'a [Token<'a>]);

/// A name as the server stores it, or the text of a string.
pub(in crate::database::postgres) fn identifier(token: &Token<'_>) -> String {
    if token.kind == Kind::Word { token.text.to_ascii_lowercase() } else { token.unquoted().into_owned() }
}

impl<'a> Cursor<'a> {
    pub fn advance(&mut self) {
        self.0 = self.0.get(1..).unwrap_or_default();
    }

    /// `phrase` is words with a space between them.
    pub fn eat(&mut self, phrase: &str) -> bool {
        let mut rest = self.0.iter();
        let is_there = phrase.split(' ').all(|word| rest.next().is_some_and(|token| token.is(word)));
        if is_there {
            self.0 = rest.as_slice();
        }
        is_there
    }

    pub fn eat_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.eat(phrase))
    }

    pub fn skip(&mut self, phrases: &[&str]) {
        while self.eat_any(phrases) {}
    }

    /// The place after each occurrence of the phrase.
    pub fn after_each(self, phrase: &str) -> impl Iterator<Item = Self> {
        (0..self.0.len()).filter_map(move |at| {
            let mut place = Self(&self.0[at..]);
            place.eat(phrase).then_some(place)
        })
    }

    pub fn after(self, phrase: &str) -> Option<Self> {
        self.after_each(phrase).next()
    }

    pub fn has(self, phrase: &str) -> bool {
        self.after(phrase).is_some()
    }

    pub fn word(&mut self) -> Option<String> {
        let token = self.0.first().filter(|token| matches!(token.kind, Kind::Word | Kind::QuotedName))?;
        self.advance();
        Some(identifier(token))
    }

    /// A name with or without its schema.
    pub fn name(&mut self) -> Option<Name> {
        self.skip(&["IF EXISTS", "IF NOT EXISTS", "ONLY"]);
        let mut name = Name { schema: None, name: self.word()? };
        while self.eat(".") {
            name = Name { schema: Some(name.name), name: self.word()? };
        }
        Some(name)
    }

    /// A table's name, and that of something in it.
    pub fn member(&mut self) -> Option<(Name, String)> {
        let mut path = vec![self.word()?];
        while self.eat(".") {
            path.push(self.word()?);
        }
        let (member, name) = (path.pop()?, path.pop()?);
        Some((Name { schema: path.pop(), name }, member))
    }

    /// What lies between the commas outside parentheses.
    pub fn items(self) -> impl Iterator<Item = Self> {
        let mut depth = 0_usize;
        let is_comma = move |token: &Token<'_>| {
            match token.text {
                "(" | "[" => depth += 1,
                ")" | "]" => depth = depth.saturating_sub(1),
                _ => {}
            }
            depth == 0 && token.is(",")
        };
        self.0.split(is_comma).map(Self)
    }

    /// The name that each item starts with.
    pub fn names(self) -> impl Iterator<Item = Name> {
        self.items().filter_map(|mut item| item.name())
    }

    /// The text of each string.
    pub fn strings(self) -> impl Iterator<Item = String> {
        self.0.iter().filter(|token| token.kind == Kind::String).map(|token| {
            let tag = token.text.strip_prefix('$').and_then(|rest| rest.find('$')).map(|length| length + 2);
            match tag.and_then(|tag| token.text.get(tag..token.text.len() - tag)) {
                Some(body) => body.to_owned(),
                None => Token { text: token.text.trim_start_matches(['e', 'E']), ..*token }.unquoted().into_owned(),
            }
        })
    }
}
