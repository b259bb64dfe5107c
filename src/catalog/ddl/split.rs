//! Cuts a script into statements as the engine's own shell would, and passes over what only that shell reads.

use crate::catalog::Habits;
use crate::database::tokens::{Kind, Token};

/// Where semicolons are optional, these begin a statement.
const STARTERS: [&str; 18] = [
    "CREATE", "ALTER", "DROP", "INSERT", "UPDATE", "DELETE", "SELECT", "EXEC", "EXECUTE", "SET", "USE", "PRINT",
    "DECLARE", "BEGIN", "END", "ELSE", "GRANT", "DISABLE",
];

pub(super) struct Statements<'a> {
    source: &'a str,
    position: usize,
    habits: &'static Habits,
}

impl<'a> Statements<'a> {
    pub fn new(source: &'a str, habits: &'static Habits) -> Self {
        Self { source, position: 0, habits }
    }

    fn peek(&self, from: usize) -> Option<Token<'a>> {
        let token = self.habits.syntax.code(&self.source[from..]).next()?;
        Some(Token { start: token.start + from, ..token })
    }

    fn starts_line(&self, token: &Token<'_>) -> bool {
        let before = self.source[..token.start].trim_end_matches([' ', '\t']);
        before.is_empty() || before.ends_with(['\n', '\r'])
    }

    fn rest_of_line(&self) -> &'a str {
        self.source[self.position..].split('\n').next().unwrap_or_default()
    }

    fn is_go(&self, token: &Token<'_>) -> bool {
        let count = || self.rest_of_line().split("--").next().unwrap_or_default().trim().trim_end_matches(';');
        self.habits.batches && token.is("GO") && self.starts_line(token) && count().bytes().all(|b| b.is_ascii_digit())
    }

    /// Whether `token` begins a statement although no semicolon has ended `tokens`.
    fn interrupts(&self, tokens: &[Token<'_>], token: &Token<'_>) -> bool {
        let (Some(first), Some(last)) = (tokens.first(), tokens.last()) else { return false };
        let continues = || {
            last.is("ON")
                || (token.is("SET") && last.is_any(&["DELETE", "UPDATE"]))
                || (first.is_any(&["GRANT", "DENY", "REVOKE"]) && !self.starts_line(token))
                || (token.is("ALTER") && last.is("OR"))
                || (token.is("DISABLE") && first.is("ALTER"))
                || self.peek(token.end()).is_some_and(|next| match () {
                    () if token.is("SET") => next.is("("),
                    () => token.is_any(&["ALTER", "DROP"]) && next.is_any(&["COLUMN", "CONSTRAINT"]),
                })
        };
        self.habits.batches && token.is_any(&STARTERS) && !continues()
    }

    /// The rows of a `COPY ... FROM stdin` end at a line that holds `\.`.
    fn skip_rows(&mut self) {
        for line in self.source[self.position..].split_inclusive('\n') {
            self.position += line.len();
            if line.trim_end() == "\\." {
                return;
            }
        }
    }
}

/// An error is the offset of a quote that is never closed.
impl<'a> Iterator for Statements<'a> {
    type Item = Result<Vec<Token<'a>>, usize>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut tokens: Vec<Token<'a>> = Vec::new();
        let (mut depth, mut in_block) = (0_usize, false);
        while let Some(token) = self.peek(self.position) {
            let whole_batch = self.habits.batches && is_module(&tokens);
            if depth == 0 && !whole_batch && self.interrupts(&tokens, &token) {
                break;
            }
            self.position = token.end();
            if token.kind == Kind::Unclosed {
                return Some(Err(token.start));
            }
            let is_go = self.is_go(&token);
            if is_go || (tokens.is_empty() && token.is_any(&["\\", ".", ":"])) {
                self.position += self.rest_of_line().len();
            }
            let block_ends = matches!(&tokens[..], [.., last, end] if last.is_any(&[";", "ATOMIC"]) && end.is("END"));
            if is_go || (token.is(";") && depth == 0 && !whole_batch && (!in_block || block_ends)) {
                if tokens.is_empty() {
                    continue;
                }
                break;
            }
            if token.is("(") || (self.habits.batches && token.is("CASE")) {
                depth += 1;
            } else if token.is(")") || (self.habits.batches && token.is("END")) {
                depth = depth.saturating_sub(1);
            }
            in_block |= token.is("BEGIN") && depth == 0 && tokens.iter().take(3).any(|word| word.is("TRIGGER"));
            in_block |= token.is("ATOMIC") && tokens.last().is_some_and(|last| last.is("BEGIN"));
            if !(tokens.is_empty() && token.is_any(&["\\", ".", ":"])) {
                tokens.push(token);
            }
        }
        let from_stdin = |pair: &[Token<'_>]| pair[0].is("FROM") && pair[1].is("stdin");
        if tokens.first().is_some_and(|first| first.is("COPY")) && tokens.windows(2).any(from_stdin) {
            self.skip_rows();
        }
        (!tokens.is_empty()).then_some(Ok(tokens))
    }
}

/// Such a statement takes all of its batch.
fn is_module(tokens: &[Token<'_>]) -> bool {
    let mut words = tokens.iter().take(4).skip_while(|word| word.is_any(&["CREATE", "OR", "ALTER"]));
    tokens.first().is_some_and(|first| first.is_any(&["CREATE", "ALTER"]))
        && words.next().is_some_and(|kind| kind.is_any(&["VIEW", "TRIGGER", "FUNCTION", "PROCEDURE", "PROC"]))
}
