//! Walks over the tokens of one statement, and hands out pieces of its text as they were written.

use crate::catalog::Habits;
use crate::database::tokens::{Kind, Token};

/// What is wrong with a statement.
pub(super) type Parsed<T> = Result<T, String>;

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    source: &'a str,
    pub tokens: &'a [Token<'a>],
    habits: &'static Habits,
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a str, tokens: &'a [Token<'a>], habits: &'static Habits) -> Self {
        Self { source, tokens, habits }
    }

    pub fn is_done(&self) -> bool {
        self.tokens.is_empty()
    }

    /// Whether these words, with spaces between them, come next.
    pub fn sees(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(index, word)| self.tokens.get(index).is_some_and(|token| token.is(word)))
    }

    pub fn sees_any(&self, phrases: &[&str]) -> bool {
        phrases.iter().any(|words| self.sees(words))
    }

    pub fn eat(&mut self, words: &str) -> bool {
        let seen = self.sees(words);
        if seen {
            self.take(words.split(' ').count());
        }
        seen
    }

    pub fn eat_any<'w>(&mut self, phrases: &[&'w str]) -> Option<&'w str> {
        phrases.iter().copied().find(|words| self.eat(words))
    }

    pub fn take(&mut self, count: usize) -> Self {
        let (taken, rest) = self.tokens.split_at(count.min(self.tokens.len()));
        self.tokens = rest;
        Self { tokens: taken, ..*self }
    }

    /// One token, or all of a bracket or a CASE.
    pub fn item(&mut self) -> Self {
        let is_case = self.sees("CASE");
        let mut depth = 0_usize;
        let closes = |token: &Token<'_>| {
            if token.is_any(&["(", "["]) || (is_case && token.is("CASE")) {
                depth += 1;
            } else if token.is_any(&[")", "]"]) || (is_case && token.is("END")) {
                depth = depth.saturating_sub(1);
            }
            depth == 0
        };
        let last = self.tokens.iter().position(closes).unwrap_or(self.tokens.len());
        self.take(last + 1)
    }

    /// Everything before the first of `phrases` that stands outside brackets.
    pub fn until(&mut self, phrases: &[&str]) -> Self {
        let mut ahead = *self;
        while !ahead.is_done() && !ahead.sees_any(phrases) {
            ahead.item();
        }
        self.take(self.tokens.len() - ahead.tokens.len())
    }

    /// What has been passed since `earlier`.
    pub fn since(&self, mut earlier: Self) -> Self {
        earlier.take(earlier.tokens.len() - self.tokens.len())
    }

    /// The inside of the parentheses that come next.
    pub fn group(&mut self) -> Parsed<Self> {
        if !self.sees("(") {
            return Err(self.expected("`(`"));
        }
        match self.item().tokens {
            [_, inside @ .., last] if last.is(")") => Ok(Self { tokens: inside, ..*self }),
            _ => Err("a `(` is never closed".to_owned()),
        }
    }

    /// The pieces between commas.
    pub fn list(mut self) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let piece = (!self.is_done()).then(|| self.until(&[","]))?;
            self.eat(",");
            Some(piece)
        })
        .filter(|piece| !piece.is_done())
    }

    pub fn name(&mut self) -> Parsed<String> {
        let name = match self.tokens.first() {
            Some(token) if token.kind == Kind::Word && self.habits.case_sensitive => token.text.to_ascii_lowercase(),
            Some(token) if matches!(token.kind, Kind::Word | Kind::QuotedName | Kind::String) => {
                token.unquoted().into()
            }
            _ => return Err(self.expected("a name")),
        };
        self.take(1);
        Ok(name)
    }

    /// A name with dots in it.
    pub fn path(&mut self) -> Parsed<Vec<String>> {
        let mut path = vec![self.name()?];
        while self.eat(".") {
            path.push(if self.sees(".") { String::new() } else { self.name()? });
        }
        Ok(path)
    }

    /// A name without its qualifiers.
    pub fn last_name(&mut self) -> Parsed<String> {
        Ok(self.path()?.pop().unwrap_or_default())
    }

    /// `(a, b)`.
    pub fn names(&mut self) -> Parsed<Vec<String>> {
        self.group()?.list().map(|mut piece| piece.name()).collect()
    }

    /// The value of the string constant that comes next.
    pub fn string(&mut self) -> Option<String> {
        let prefix = usize::from(self.sees("N"));
        let token = self.tokens.get(prefix).filter(|token| token.kind == Kind::String)?;
        self.take(prefix + 1);
        if token.text.starts_with('\'') {
            // T-SQL joins lines at a backslash.
            let text = token.unquoted();
            return Some(if self.habits.batches {
                text.replace("\\\r\n", "").replace("\\\n", "")
            } else {
                text.into()
            });
        }
        use sqlparser::tokenizer::{Token as Sql, Tokenizer};
        match Tokenizer::new(self.habits.parser, token.text).tokenize().ok()?.pop()? {
            Sql::EscapedStringLiteral(text) => Some(text),
            Sql::DollarQuotedString(text) => Some(text.value),
            _ => None,
        }
    }

    pub fn text(&self) -> &'a str {
        match (self.tokens.first(), self.tokens.last()) {
            (Some(first), Some(last)) => &self.source[first.start..last.end()],
            _ => "",
        }
    }

    /// The text without parentheses around all of it.
    pub fn expression(mut self) -> String {
        loop {
            let mut ahead = self;
            match ahead.sees("(").then(|| ahead.group()) {
                Some(Ok(inside)) if ahead.is_done() => self = inside,
                _ => return self.text().to_owned(),
            }
        }
    }

    /// The text on one line, and not a long one.
    pub fn excerpt(&self) -> String {
        const LETTERS: usize = 100;
        let line = self.text().split_whitespace().take(LETTERS).collect::<Vec<_>>().join(" ");
        line.char_indices().nth(LETTERS).map_or(line.clone(), |(end, _)| format!("{}...", &line[..end]))
    }

    pub fn expected(&self, what: &str) -> String {
        match self.tokens.first() {
            Some(_) => format!("expected {what}, found `{}`", { *self }.take(1).excerpt()),
            None => format!("expected {what}, but the statement ends"),
        }
    }
}
