//! Looks through SQL for the signs of a shift.

use super::shifts::{Shift, Sign};
use crate::Provider;
use crate::database::tokens::{Kind, Token};
use crate::schema::mentions;
use crate::steps::Reading;

const COMPARISONS: [&str; 8] = ["=", "<", ">", "IN", "IS", "BETWEEN", "LIKE", "WHEN"];
/// What else may stand between a column and the literal that it is compared with.
const FILLERS: [&str; 13] = ["(", ")", "[", "!", "-", ":", "NOT", "ANY", "ALL", "ARRAY", "DISTINCT", "FROM", "AS"];

pub(super) struct Text<'a> {
    provider: Provider,
    reading: Reading<'a>,
}

impl<'a> Text<'a> {
    pub fn new(sql: &'a str, provider: Provider) -> Self {
        Self { provider, reading: Reading::new(sql, provider) }
    }

    pub fn names(&self, table: &str) -> bool {
        let tokens = self.reading.tokens();
        let is_label = |at: usize| at > 0 && tokens[at - 1].is("AS");
        (0..tokens.len()).any(|at| is_named(&tokens[at], table) && !is_label(at))
    }

    /// `source` is the shift's table, or a view that hands its column on.
    pub fn shows(&self, shift: &Shift<'_>, source: &str) -> bool {
        let tokens = self.reading.tokens();
        let reads = || self.reading.names(source, shift.column);
        match &shift.sign {
            // SQLite has no schemas.
            Sign::Table { keeps_name } => !keeps_name || self.provider != Provider::Sqlite,
            Sign::Column => reads(),
            Sign::Word(word) => {
                reads() && tokens.iter().any(|token| token.kind == Kind::String && mentions(&token.unquoted(), word))
            }
            Sign::Numbers(_) | Sign::Comparison => {
                let is_compared = |at: usize| {
                    let start = if at >= 2 && tokens[at - 1].is(".") { at - 2 } else { at };
                    meets_literal(tokens, at + 1..tokens.len()) || meets_literal(tokens, (0..start).rev())
                };
                reads() && (0..tokens.len()).any(|at| is_named(&tokens[at], shift.column) && is_compared(at))
            }
        }
    }

    /// Whether the readers of this view meet the shift too.
    pub fn hands_on(&self, shift: &Shift<'_>, source: &str) -> bool {
        match shift.sign {
            Sign::Table { .. } => false,
            Sign::Column => self.reading.takes_all_of(source),
            _ => self.reading.takes_all_of(source) || self.reading.names(source, shift.column),
        }
    }
}

fn is_named(token: &Token<'_>, name: &str) -> bool {
    matches!(token.kind, Kind::Word | Kind::QuotedName) && token.unquoted().to_lowercase() == name.to_lowercase()
}

/// Whether the way leads over a comparison to a literal.
fn meets_literal(tokens: &[Token<'_>], way: impl Iterator<Item = usize>) -> bool {
    let mut compares = false;
    for at in way {
        let token = &tokens[at];
        let is_type = at > 0 && tokens[at - 1].is_any(&[":", "AS"]);
        if token.kind == Kind::String || token.text.starts_with(|first: char| first.is_ascii_digit()) {
            return compares;
        } else if token.is_any(&COMPARISONS) {
            compares = true;
        } else if !is_type && !token.is_any(&FILLERS) {
            return false;
        }
    }
    false
}
