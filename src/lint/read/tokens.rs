//! SQL as words, names, strings and signs, and a cursor over them.

use sqlparser::tokenizer::{Token as Lexeme, Tokenizer, Whitespace};

use crate::lint::Reading;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    QuotedName,
    Text,
    Number,
    Sign,
    Comment,
}

#[derive(Debug, Clone)]
pub(super) struct Token {
    pub kind: Kind,
    /// Without its quotes.
    pub text: String,
    pub line: usize,
}

impl Token {
    /// Whether this is the keyword or sign.
    pub fn is(&self, word: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Sign) && self.text.eq_ignore_ascii_case(word)
    }

    pub fn is_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.is(word))
    }

    pub fn is_name(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::QuotedName)
    }
}

/// The tokens of `sql`, which starts on `first_line`. The error is a line and what is wrong there.
pub(super) fn tokenize(reading: &Reading, sql: &str, first_line: usize) -> Result<Vec<Token>, (usize, String)> {
    let line = |own: u64| first_line + usize::try_from(own).unwrap_or(1).saturating_sub(1);
    let lexemes = Tokenizer::new(reading.grammar, sql).tokenize_with_location();
    let lexemes = lexemes.map_err(|error| (line(error.location.line), error.message))?;
    let token = |lexeme: sqlparser::tokenizer::TokenWithSpan| {
        let (kind, text) = match lexeme.token {
            Lexeme::Word(word) => (if word.quote_style.is_some() { Kind::QuotedName } else { Kind::Word }, word.value),
            Lexeme::SingleQuotedString(text)
            | Lexeme::NationalStringLiteral(text)
            | Lexeme::EscapedStringLiteral(text) => (Kind::Text, text),
            Lexeme::DollarQuotedString(text) => (Kind::Text, text.value),
            Lexeme::Number(digits, _) => (Kind::Number, digits),
            Lexeme::Whitespace(comment @ Whitespace::SingleLineComment { .. }) => (Kind::Comment, comment.to_string()),
            Lexeme::Whitespace(_) => return None,
            other => (Kind::Sign, other.to_string()),
        };
        Some(Token { kind, text, line: line(lexeme.span.start.line) })
    };
    Ok(lexemes.into_iter().filter_map(token).collect())
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Cursor<'a>(pub &'a [Token]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self) -> Option<&'a Token> {
        self.0.split_off_first()
    }

    /// Whether these words, with spaces between them, come next.
    pub fn sees(&self, words: &str) -> bool {
        let mut tokens = self.0.iter();
        words.split(' ').all(|word| tokens.next().is_some_and(|token| token.is(word)))
    }

    /// Passes the words if they come next.
    pub fn eat(&mut self, words: &str) -> bool {
        let found = self.sees(words);
        if found {
            self.0 = &self.0[words.split(' ').count()..];
        }
        found
    }

    /// Passes any of the phrases, as long as one comes next.
    pub fn skip(&mut self, phrases: &[&str]) {
        while phrases.iter().any(|phrase| self.eat(phrase)) {}
    }

    /// The places outside parentheses.
    pub fn outside(self) -> impl Iterator<Item = Self> {
        let mut depth = 0_isize;
        self.0.iter().enumerate().filter_map(move |(index, token)| {
            let is_outside = depth <= 0;
            depth += isize::from(token.is("(")) - isize::from(token.is(")"));
            is_outside.then(|| Self(&self.0[index..]))
        })
    }

    /// What follows the words, where they first stand outside parentheses.
    pub fn after(self, words: &str) -> Option<Self> {
        self.outside().find_map(|mut place| place.eat(words).then_some(place))
    }

    pub fn has(self, words: &str) -> bool {
        self.after(words).is_some()
    }

    /// What precedes the first of the phrases outside parentheses.
    pub fn before(self, phrases: &[&str]) -> Self {
        let rest = self.outside().find(|place| phrases.iter().any(|phrase| place.sees(phrase)));
        Self(&self.0[..self.0.len() - rest.map_or(0, |rest| rest.0.len())])
    }

    /// The parts between commas outside parentheses.
    pub fn items(mut self) -> Vec<Self> {
        let mut items = vec![self.before(&[","])];
        while let Some(rest) = self.after(",") {
            items.push(rest.before(&[","]));
            self = rest;
        }
        items
    }

    /// What the first parentheses hold.
    pub fn group(self) -> Self {
        self.after("(").map_or(Self(&[]), |inside| inside.before(&[")"]))
    }
}
