//! Splits a file at the semicolons that end statements.

use super::tokens::{Kind, Syntax, Token};
use crate::migrations::{Directive, SqlFile};
use crate::{Error, ErrorKind, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Item<'a> {
    Statement(Statement<'a>),
    /// A `-- dbx:...` comment between statements.
    Directive {
        directive: Directive<'a>,
        line: usize,
    },
}

impl<'a> Item<'a> {
    /// For a `-- dbx:part`, whether the part is a transaction.
    pub fn part(&self) -> Option<bool> {
        match self {
            Self::Directive { directive, .. } if directive.name == "part" => {
                Some(directive.argument != "no-transaction")
            }
            _ => None,
        }
    }

    /// Its text and place in `file`, which it was split from.
    pub fn source(&self, file: &'a SqlFile) -> Statement<'a> {
        match *self {
            Self::Statement(statement) => statement,
            Self::Directive { directive, line } => {
                // The name is a slice of the file, and its comment runs to the end of the line.
                let name = directive.name.as_ptr().addr().saturating_sub(file.text.as_ptr().addr());
                let (before, after) = file.text.split_at_checked(name).unwrap_or_default();
                let start = before.rfind("--").unwrap_or(0);
                let end = before.len() + after.find(['\n', '\r']).unwrap_or(after.len());
                Statement { text: &file.text[start..end], start, line }
            }
        }
    }

    /// Whether this is where a squash has joined two files. What the first has set aside must be back by then.
    #[cfg_attr(not(any(feature = "postgres", feature = "cli")), allow(dead_code))]
    pub fn starts_migration(&self) -> bool {
        matches!(self, Self::Directive { directive, .. } if directive.name == "next-migration")
    }

    pub fn statement(&self) -> Option<&Statement<'a>> {
        match self {
            Self::Statement(statement) => Some(statement),
            Self::Directive { .. } => None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Statement<'a> {
    /// From its first word to its last, without the semicolon.
    pub text: &'a str,
    /// The byte offset in the file.
    pub start: usize,
    pub line: usize,
}

impl Statement<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }
}

/// Follows one statement, token by token, and knows where a semicolon does not end it.
pub(super) trait Nesting: Default {
    const SYNTAX: Syntax;

    /// `head` holds the statement's first tokens, up to and including this one.
    fn feed(&mut self, head: &[Token<'_>], token: &Token<'_>) -> Result<(), Refusal>;

    /// What is still open, if a semicolon here would not end the statement.
    fn open(&self) -> Option<&'static str>;
}

pub(super) struct Refusal {
    pub problem: &'static str,
    pub hint: &'static str,
}

pub(super) const HEAD_TOKENS: usize = 5;

pub(super) fn split<N: Nesting>(file: &SqlFile) -> Result<Vec<Item<'_>>> {
    let text = file.text.as_str();
    let mut lines = Lines::new(text);
    let refuse = |offset: usize, problem: &str, hint: &str| {
        let line = Lines::new(text).at(offset);
        Error::new(ErrorKind::Files, format!("{}:{line}: {problem}", file.path)).with_hint(hint)
    };
    if let Some(offset) = text.find('\0') {
        return Err(refuse(offset, "the file holds a NUL character", "remove it"));
    }

    let mut items = Vec::new();
    let (mut head, mut nesting, mut end) = (Vec::<Token<'_>>::new(), N::default(), 0);
    let mut transaction = None;
    let last = Token { kind: Kind::Symbol, text: ";", start: text.len() };
    for token in N::SYNTAX.tokens(text).chain([last]) {
        match token.kind {
            Kind::Unclosed => return Err(refuse(token.start, "this quote or comment is never closed", "close it")),
            Kind::Comment => {
                if let Some(directive) = Directive::parse(token.text).filter(|_| head.is_empty()) {
                    items.push(Item::Directive { directive, line: lines.at(token.start) });
                }
            }
            Kind::Symbol if token.text == ";" && nesting.open().is_none() => {
                let Some(start) = head.first().map(|first| first.start) else { continue };
                match transaction_control(&head) {
                    Some(_) if file.in_transaction() => {
                        let hint = "dbx runs each file in a transaction of its own: remove the statement, \
                                    or make `-- dbx:no-transaction` the file's first line";
                        return Err(refuse(start, "a migration cannot begin or end a transaction", hint));
                    }
                    Some(opens) => transaction = opens.then_some(start),
                    None => {}
                }
                items.push(Item::Statement(Statement { text: &text[start..end], start, line: lines.at(start) }));
                head.clear();
                nesting = N::default();
            }
            _ => {
                if head.len() < HEAD_TOKENS {
                    head.push(token);
                }
                end = token.end();
                nesting.feed(&head, &token).map_err(|refusal| refuse(token.start, refusal.problem, refusal.hint))?;
            }
        }
    }
    if let (Some(first), Some(open)) = (head.first(), nesting.open()) {
        return Err(refuse(first.start, &format!("this statement never closes its {open}"), "close it"));
    }
    match transaction {
        Some(start) => Err(refuse(start, "this transaction is never committed", "end it with COMMIT")),
        None => Ok(items),
    }
}

/// `Some(true)` for a statement that opens a transaction, `Some(false)` for one that ends it.
pub(super) fn transaction_control(head: &[Token<'_>]) -> Option<bool> {
    let (first, rest) = head.split_first()?;
    let then = |word: &str| rest.iter().any(|token| token.is(word));
    if first.is_any(&["BEGIN", "START"]) {
        return Some(true);
    }
    let ends = first.is_any(&["COMMIT", "END", "ABORT"])
        || (first.is("ROLLBACK") && !then("TO"))
        || (first.is("PREPARE") && rest.first().is_some_and(|second| second.is("TRANSACTION")));
    ends.then(|| then("CHAIN") && !then("NO"))
}

/// Turns ascending offsets into line numbers.
pub(super) struct Lines<'a> {
    text: &'a str,
    offset: usize,
    line: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1 }
    }

    pub fn at(&mut self, offset: usize) -> usize {
        self.line += self.text[self.offset..offset].matches('\n').count();
        self.offset = offset;
        self.line
    }
}
