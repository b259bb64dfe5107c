//! Reads names and keywords off a directive's argument, or off a statement in a form that dbx writes.

use crate::database::postgres::SYNTAX;
use crate::database::tokens::{Kind, Token};

/// A name with those that qualify it, outermost first.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Path(Vec<String>);

impl Path {
    /// As SQL spells it.
    pub fn sql(&self) -> String {
        self.0.iter().map(|name| format!("\"{}\"", name.replace('"', "\"\""))).collect::<Vec<_>>().join(".")
    }

    /// Another name in the same schema.
    pub fn sibling(&self, name: &str) -> Self {
        Self(self.0.iter().take(self.0.len().saturating_sub(1)).cloned().chain([name.to_owned()]).collect())
    }
}

/// A table's column, index, constraint or trigger.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Member {
    pub table: Path,
    pub name: String,
}

pub(super) struct Reader<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    at: usize,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, tokens: SYNTAX.code(text).collect(), at: 0 }
    }

    pub fn is_done(&self) -> bool {
        self.at == self.tokens.len()
    }

    /// Passes these keywords or symbols, if they come next.
    pub fn take(&mut self, words: &str) -> bool {
        let mut ahead = self.tokens[self.at..].iter();
        let is_next = words.split(' ').all(|word| ahead.next().is_some_and(|token| token.is(word)));
        self.at += if is_next { words.split(' ').count() } else { 0 };
        is_next
    }

    pub fn expect(&mut self, words: &str) -> Option<()> {
        self.take(words).then_some(())
    }

    /// What `read` finds after `words`, or nothing without them.
    pub fn after<T: Default>(&mut self, words: &str, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        if self.take(words) { read(self) } else { Some(T::default()) }
    }

    pub fn name(&mut self) -> Option<String> {
        let token = self.tokens.get(self.at)?;
        let name = match token.kind {
            Kind::QuotedName => token.unquoted().into_owned(),
            Kind::Word => token.text.to_ascii_lowercase(),
            _ => return None,
        };
        self.at += 1;
        Some(name)
    }

    pub fn path(&mut self) -> Option<Path> {
        self.separated(".", Self::name).map(Path)
    }

    pub fn member(&mut self) -> Option<Member> {
        let mut table = self.path()?;
        let name = table.0.pop().filter(|_| !table.0.is_empty())?;
        Some(Member { table, name })
    }

    pub fn separated<T>(&mut self, separator: &str, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = vec![read(self)?];
        while self.take(separator) {
            items.push(read(self)?);
        }
        Some(items)
    }

    /// The text up to the end, or to one of `stops` that stands outside all brackets and is no `IS DISTINCT FROM`.
    pub fn text_until(&mut self, stops: &[&str]) -> Option<&'a str> {
        let (first, mut depth) = (self.at, 0_usize);
        let compares = |at: usize| at > first && self.tokens[at - 1].is("DISTINCT");
        while let Some(token) =
            self.tokens.get(self.at).filter(|token| depth > 0 || !token.is_any(stops) || compares(self.at))
        {
            match token.text {
                "(" | "[" => depth += 1,
                ")" | "]" => depth = depth.checked_sub(1)?,
                _ => {}
            }
            self.at += 1;
        }
        let tokens = &self.tokens[first..self.at];
        Some(&self.text[tokens.first()?.start..tokens.last()?.end()])
    }
}
