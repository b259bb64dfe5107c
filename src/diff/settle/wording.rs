//! Whether two texts are the same hint, however they are spaced, quoted and cased, and whatever has been renamed.
//!
//! It works on tokens, since SQL for one engine need not parse.

use std::ops::Range;

use crate::Provider;
use crate::expression;
use crate::model::loosely;
use crate::schema::{Expr, HintSql, Type};

#[derive(Debug, PartialEq, Eq)]
enum Token {
    /// A name or a keyword, without its quotes, case and underscores.
    Word(String),
    Text(String),
    Number(String),
    Sign(char),
}

fn tokens(sql: &str) -> Vec<(Token, Range<usize>)> {
    let (mut found, mut start) = (Vec::new(), 0);
    while let Some(first) = sql[start..].chars().next() {
        let rest = &sql[start..];
        let through = |end: &str, from: usize| rest[from..].find(end).map_or(rest.len(), |at| from + at + end.len());
        let run = |goes_on: fn(char) -> bool| rest.find(|letter| !goes_on(letter)).unwrap_or(rest.len());
        let (length, token) = match first {
            _ if first.is_whitespace() => (first.len_utf8(), None),
            _ if rest.starts_with("--") => (through("\n", 2), None),
            _ if rest.starts_with("/*") => (through("*/", 2), None),
            '\'' => {
                let length = through("'", 1);
                (length, Some(Token::Text(rest[..length].trim_matches('\'').to_owned())))
            }
            '"' | '`' | '[' => {
                let quote = if first == '[' { "]" } else { &rest[..1] };
                let length = through(quote, 1);
                (length, Some(Token::Word(loosely(rest[1..length].trim_end_matches(quote)))))
            }
            '0'..='9' => {
                let digits = &rest[..run(|letter| letter.is_ascii_digit() || letter == '.')];
                let short = if digits.contains('.') { digits.trim_end_matches('0') } else { digits };
                (digits.len(), Some(Token::Number(short.to_owned())))
            }
            _ if first.is_alphanumeric() || first == '_' => {
                let length = run(|letter| letter.is_alphanumeric() || letter == '_');
                let is_type = matches!(found.last(), Some((Token::Word(before), _)) if before == "as");
                let ty = Type::named(&rest[..length]).filter(|_| is_type).map(|ty| ty.to_string());
                (length, Some(Token::Word(loosely(ty.as_deref().unwrap_or(&rest[..length])))))
            }
            _ if rest.starts_with("<>") || rest.starts_with("!=") => (2, Some(Token::Sign('≠'))),
            _ => (first.len_utf8(), Some(Token::Sign(first))),
        };
        found.extend(token.map(|token| (token, start..start + length)));
        start += length;
    }
    found
}

/// Whether the SQL holds the name, in any of its spellings.
pub(crate) fn names(sql: &str, name: &str) -> bool {
    let name = Token::Word(loosely(name));
    tokens(sql).iter().any(|(token, _)| *token == name)
}

/// One of a hint's texts.
struct Phrase<'a> {
    /// `None` for all engines.
    provider: Option<Provider>,
    sql: &'a str,
    /// Without the parentheses.
    tokens: Vec<Token>,
    /// Each parenthesis, with the number of other tokens before it.
    parentheses: Vec<(usize, char)>,
}

impl<'a> Phrase<'a> {
    fn new(provider: Option<Provider>, sql: &'a str) -> Self {
        let mut phrase = Self { provider, sql, tokens: Vec::new(), parentheses: Vec::new() };
        for (token, _) in tokens(sql) {
            match token {
                Token::Sign(sign @ ('(' | ')')) => phrase.parentheses.push((phrase.tokens.len(), sign)),
                token => phrase.tokens.push(token),
            }
        }
        phrase
    }

    /// Whether they are for the same engine and have the same structure, so that only single tokens can differ.
    fn lines_up_with(&self, other: &Self) -> bool {
        self.provider.zip(other.provider).is_none_or(|(ours, theirs)| ours == theirs)
            && self.tokens.len() == other.tokens.len()
            && (self.parentheses == other.parentheses
                || self.outline().is_some_and(|ours| other.outline() == Some(ours)))
    }

    /// The number of operands of each node of its tree, in which parentheses that change nothing are gone.
    fn outline(&self) -> Option<Vec<usize>> {
        let tree = expression::parse(self.sql).ok()?;
        let (mut outline, mut pending): (_, Vec<&Expr>) = (Vec::new(), vec![&tree]);
        while let Some(node) = pending.pop() {
            let operands = node.operands();
            outline.push(operands.len());
            pending.extend(operands.into_iter().map(|(_, operand)| operand));
        }
        Some(outline)
    }
}

pub(super) struct Wording<'a>(Vec<Phrase<'a>>);

impl<'a> Wording<'a> {
    pub fn of(sql: &'a HintSql) -> Self {
        Self(match sql {
            HintSql::Portable(sql) => vec![Phrase::new(None, sql)],
            HintSql::Raw(texts) => texts.iter().map(|(provider, sql)| Phrase::new(Some(*provider), sql)).collect(),
        })
    }

    /// Whether it is the hint that `records` spell, each in the names of its time. Each name may come from any of them.
    /// One engine's text is enough, since engines join and leave a project.
    ///
    /// `own` is a name that also stands for any recorded one that is not among the names given with it.
    pub fn is_among<'r>(
        &self,
        records: impl IntoIterator<Item = &'r HintSql>,
        own: Option<(&str, Vec<String>)>,
    ) -> bool {
        let records: Vec<Phrase<'_>> = records.into_iter().flat_map(|sql| Wording::of(sql).0).collect();
        let stands_for = |ours: &Token, theirs: &Token| match (ours, theirs, &own) {
            (Token::Word(ours), Token::Word(theirs), Some((own, living))) => {
                *ours == loosely(own) && living.iter().all(|name| loosely(name) != *theirs)
            }
            _ => false,
        };
        self.0.iter().any(|phrase| {
            let alike: Vec<_> = records.iter().filter(|record| phrase.lines_up_with(record)).collect();
            let is_found = |(at, ours): (usize, &Token)| {
                alike.iter().any(|record| record.tokens[at] == *ours || stands_for(ours, &record.tokens[at]))
            };
            phrase.tokens.iter().enumerate().all(is_found)
        })
    }
}

/// Old names, each with its new one.
#[derive(Default)]
pub(super) struct Respelling {
    pub properties: Vec<(String, String)>,
    /// Of columns and tables, which raw SQL reads.
    pub stored: Vec<(String, String)>,
    /// Of enum members, which stand in quotes.
    pub members: Vec<(String, String)>,
}

impl Respelling {
    /// The text as it would be written today.
    pub fn apply(&self, sql: &HintSql) -> HintSql {
        match sql {
            HintSql::Portable(sql) => HintSql::Portable(self.respell(sql, &self.properties)),
            HintSql::Raw(texts) => {
                HintSql::Raw(texts.iter().map(|(provider, sql)| (*provider, self.respell(sql, &self.stored))).collect())
            }
        }
    }

    fn respell(&self, sql: &str, names: &[(String, String)]) -> String {
        let (tokens, mut text) = (tokens(sql), sql.to_owned());
        for (at, (token, range)) in tokens.iter().enumerate().rev() {
            let is_function = matches!(tokens.get(at + 1), Some((Token::Sign('('), _)));
            let is_type = tokens[..at].last().is_some_and(|(before, _)| match before {
                Token::Word(word) => word == "as",
                other => *other == Token::Sign(':'),
            });
            let replacement = match token {
                Token::Word(word) if !is_function && !is_type => {
                    names.iter().find(|(old, _)| loosely(old) == *word).map(|(_, new)| format!("\"{new}\""))
                }
                Token::Text(name) => {
                    self.members.iter().find(|(old, _)| old == name).map(|(_, new)| format!("'{new}'"))
                }
                _ => None,
            };
            replacement.into_iter().for_each(|new| text.replace_range(range.clone(), &new));
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_changes_the_meaning_makes_another_hint() {
        let rows = [
            ("Price/100.0", "( \"price\" / 100.00 ) -- cents", true),
            ("cast(UnitPrice as string)", "CAST([unit_price] /* ü */ AS STRING)", true),
            ("CAST(A AS int)", "CAST(A AS i32)", true),
            ("CAST(A AS int)", "CAST(A AS long)", false),
            ("A != 'x'", "`A` <> 'x'", true),
            ("A + B * 2", "A + (B * 2)", true),
            ("A + B * 2", "(A + B) * 2", false),
            ("Price / 100", "Price / 100.0", false),
            ("Price / 10", "Price / 100", false),
            ("'a b'", "'a  b'", false),
            ("'a'", "'A'", false),
            ("Name", "Title", false),
            ("'open", "\"open", false),
        ];
        for (one, other, expected) in rows {
            let [one, other] = [one, other].map(|sql| HintSql::Portable(sql.to_owned()));
            assert_eq!(Wording::of(&one).is_among([&other], None), expected, "{one:?} and {other:?}");
        }
    }
}
