//! T-SQL as tokens, and a cursor over them.

use super::Verdict;
use super::catalog::{Id, Name};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A keyword, a bare name, a variable or a number.
    Word,
    Quoted,
    Text,
    Sign,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    /// Without quotes.
    pub text: String,
    /// The bytes that it takes in the source.
    pub span: std::ops::Range<usize>,
}

impl Token {
    pub fn is(&self, word: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Sign) && self.text.eq_ignore_ascii_case(word)
    }

    pub fn is_any(&self, words: &str) -> bool {
        words.split(' ').any(|word| self.is(word))
    }

    pub fn is_name(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::Quoted)
    }
}

pub fn tokens(sql: &str) -> Verdict<Vec<Token>> {
    let in_word = |letter: char| letter.is_alphanumeric() || "_@#".contains(letter);
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = sql[start..].chars().next() {
        let rest = &sql[start..];
        let opening = usize::from(rest.starts_with("N'"));
        let (kind, length) = match rest[opening..].chars().next().unwrap_or(first) {
            '\'' => (Some(Kind::Text), opening + quoted_length(&rest[opening..], '\'')?),
            '"' => (Some(Kind::Quoted), quoted_length(rest, '"')?),
            '[' => (Some(Kind::Quoted), quoted_length(rest, ']')?),
            _ if rest.starts_with("--") => (None, rest.find('\n').unwrap_or(rest.len())),
            _ if rest.starts_with("/*") => (None, rest.find("*/").ok_or("113: a comment is not closed")? + 2),
            _ if in_word(first) => (Some(Kind::Word), rest.find(|letter| !in_word(letter)).unwrap_or(rest.len())),
            _ => ((!first.is_whitespace()).then_some(Kind::Sign), first.len_utf8()),
        };
        if let Some(kind) = kind {
            let text = match kind {
                Kind::Word | Kind::Sign => rest[..length].to_owned(),
                _ => {
                    let close = &rest[length - 1..length];
                    rest[opening + 1..length - 1].replace(&close.repeat(2), close)
                }
            };
            tokens.push(Token { kind, text, span: start..start + length });
        }
        start += length;
    }
    Ok(tokens)
}

fn quoted_length(text: &str, close: char) -> Verdict<usize> {
    let mut end = 1;
    loop {
        end += text[end..].find(close).ok_or("105: a quote is not closed")? + 1;
        if !text[end..].starts_with(close) {
            return Ok(end);
        }
        end += 1;
    }
}

/// Splits at every line that says GO, as the simplest client does.
pub fn batches(sql: &str) -> Vec<String> {
    let lines: Vec<&str> = sql.lines().collect();
    let batches = lines.split(|line| line.trim().eq_ignore_ascii_case("GO")).map(|lines| lines.join("\n"));
    batches.filter(|batch| !batch.trim().is_empty()).collect()
}

/// The tokens in one spelling, to compare.
pub(super) fn spelled(tokens: &[Token]) -> String {
    let spell = |token: &Token| match token.kind {
        Kind::Quoted => format!("[{}]", token.text),
        Kind::Text => format!("'{}'", token.text),
        _ => token.text.clone(),
    };
    tokens.iter().map(spell).collect::<Vec<_>>().join(" ")
}

/// Where the first token outside all parentheses is for which `test` holds.
pub(super) fn find_outside(tokens: &[Token], test: impl Fn(&Token) -> bool) -> Option<usize> {
    let mut depth = 0;
    tokens.iter().position(|token| {
        let found = depth == 0 && test(token);
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        found
    })
}

pub(super) fn split_outside<'a>(mut tokens: &'a [Token], sign: &str) -> Vec<&'a [Token]> {
    let mut parts = Vec::new();
    while !tokens.is_empty() {
        let end = find_outside(tokens, |token| token.is(sign)).unwrap_or(tokens.len());
        parts.push(&tokens[..end]);
        tokens = tokens.get(end + 1..).unwrap_or_default();
    }
    parts
}

/// The tokens that are still to be read.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(pub &'a [Token]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, count: usize) -> &'a [Token] {
        let (taken, rest) = self.0.split_at(count.min(self.0.len()));
        self.0 = rest;
        taken
    }

    pub fn sees(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(at, word)| self.0.get(at).is_some_and(|token| token.is(word)))
    }

    /// Moves past these words, if they come next.
    pub fn eat(&mut self, words: &str) -> bool {
        let found = self.sees(words);
        self.take(if found { words.split(' ').count() } else { 0 });
        found
    }

    pub fn expect(&mut self, words: &str) -> Verdict {
        if self.eat(words) { Ok(()) } else { Err(format!("expected {words} at `{}`", spelled(self.0))) }
    }

    pub fn end(&self) -> Verdict {
        if self.0.is_empty() { Ok(()) } else { Err(format!("cannot follow `{}`", spelled(self.0))) }
    }

    /// Takes everything before the first of these words outside parentheses.
    pub fn until(&mut self, words: &str) -> &'a [Token] {
        self.take(find_outside(self.0, |token| token.is_any(words)).unwrap_or(usize::MAX))
    }

    /// Takes a pair of parentheses, and gives what is inside.
    pub fn group(&mut self) -> Verdict<&'a [Token]> {
        self.expect("(")?;
        let inside = self.until(")");
        self.expect(")").map(|()| inside)
    }

    pub fn name(&mut self) -> Verdict<Name> {
        match self.take(1) {
            [token] if token.is_name() => Name::new(&token.text),
            other => Err(format!("expected a name at `{}`", spelled(other))),
        }
    }

    /// `(a, b DESC)`.
    pub fn names(&mut self) -> Verdict<Vec<Name>> {
        split_outside(self.group()?, ",").into_iter().map(|part| Cursor(part).name()).collect()
    }

    /// `a.b.c`.
    pub fn path(&mut self) -> Verdict<Vec<Name>> {
        let mut parts = vec![self.name()?];
        while self.eat(".") {
            parts.push(self.name()?);
        }
        Ok(parts)
    }

    pub fn id(&mut self) -> Verdict<Id> {
        Id::from_path(&self.path()?)
    }
}
