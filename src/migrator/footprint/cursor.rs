//! Takes the tokens of a statement apart.

use std::collections::BTreeSet;

use super::Name;
use crate::database::tokens::{Kind, Token};

/// Without quotes, none of these is a name.
const RESERVED: [&str; 20] = [
    "select", "from", "where", "group", "order", "limit", "case", "when", "then", "else", "end", "default", "check",
    "table", "column", "on", "to", "in", "all", "desc",
];

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(pub &'a [Token<'a>]);

impl<'a> Cursor<'a> {
    /// Steps over these words, if they all come next.
    pub fn eat(&mut self, words: &str) -> bool {
        let mut rest = self.0.iter();
        let found = words.split(' ').all(|word| rest.next().is_some_and(|token| token.is(word)));
        if found {
            self.0 = rest.as_slice();
        }
        found
    }

    /// Steps over any of these phrases, for as long as one comes next.
    pub fn skip(&mut self, phrases: &[&str]) {
        while phrases.iter().any(|words| self.eat(words)) {}
    }

    /// The parts of a name with dots.
    pub fn path(&mut self) -> Vec<Name> {
        let mut parts = Vec::new();
        while let Some((first, rest)) = self.0.split_first().filter(|(first, _)| is_name(first)) {
            parts.push(first.unquoted().to_lowercase());
            self.0 = rest;
            if !self.eat(".") {
                break;
            }
        }
        parts
    }

    pub fn name(&mut self) -> Option<Name> {
        self.path().pop()
    }

    /// What lies in the brackets that come next.
    pub fn bracketed(&mut self) -> Option<Self> {
        let mut inside = *self;
        let (inside, rest) = inside.eat("(").then(|| inside.split(&[")"]))?;
        *self = rest?;
        Some(inside)
    }

    /// The position of the first of `words` outside brackets.
    pub fn find(self, words: &[&str]) -> Option<usize> {
        let mut depth = 0_usize;
        self.0.iter().position(|token| {
            let found = depth == 0 && token.is_any(words);
            depth = (depth + usize::from(token.is("("))).saturating_sub(token.is(")").into());
            found
        })
    }

    /// What comes before and after the first of `words` outside brackets.
    pub fn split(self, words: &[&str]) -> (Self, Option<Self>) {
        self.find(words).map_or((self, None), |at| (Self(&self.0[..at]), Some(Self(&self.0[at + 1..]))))
    }

    pub fn after(self, word: &str) -> Option<Self> {
        self.split(&[word]).1
    }

    /// The items between commas.
    pub fn list(self) -> impl Iterator<Item = Self> {
        let mut rest = Some(self);
        std::iter::from_fn(move || {
            let item;
            (item, rest) = rest?.split(&[","]);
            Some(item)
        })
    }

    pub fn has(self, word: &str) -> bool {
        self.0.iter().any(|token| token.is(word))
    }

    /// All that may name a table, a view or a column.
    pub fn names(self) -> BTreeSet<Name> {
        let is_other = |index: usize, token: &Token<'_>| {
            let is_called = self.0.get(index + 1).is_some_and(|next| next.is("("));
            let is_type_or_alias = self.0[..index].last().is_some_and(|before| before.is_any(&[":", "AS"]));
            token.kind == Kind::Word && (is_called || is_type_or_alias || token.is_any(&RESERVED))
        };
        let names = self.0.iter().enumerate().filter(|(index, token)| is_name(token) && !is_other(*index, token));
        names.map(|(_, token)| token.unquoted().to_lowercase()).collect()
    }

    pub fn has_star(self) -> bool {
        self.0.array_windows().any(|[before, star]| star.is("*") && before.is_any(&["SELECT", "DISTINCT", ",", "."]))
    }

    /// Without its layout.
    pub fn text(self) -> String {
        self.0.iter().flat_map(|token| [token.text, " "]).collect()
    }
}

fn is_name(token: &Token<'_>) -> bool {
    matches!(token.kind, Kind::Word | Kind::QuotedName)
}
