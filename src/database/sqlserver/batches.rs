//! Splits a file at the lines that say `GO`.

use super::SYNTAX;
use crate::database::statements::Lines;
use crate::database::tokens::{Kind, Token};
use crate::database::{Item, Statement};
use crate::migrations::{Directive, SqlFile};
use crate::{Error, ErrorKind, Result};

/// Where a file goes wrong, how, and what to do about it.
struct Refusal(usize, &'static str, &'static str);

pub(super) fn split(file: &SqlFile) -> Result<Vec<Item<'_>>> {
    items(&file.text, file.in_transaction()).map_err(|Refusal(offset, problem, hint)| {
        let line = Lines::new(&file.text).at(offset);
        Error::new(ErrorKind::Files, format!("{}:{line}: {problem}", file.path)).with_hint(hint)
    })
}

fn items(text: &str, in_transaction: bool) -> Result<Vec<Item<'_>>, Refusal> {
    if let Some(offset) = text.find('\0') {
        return Err(Refusal(offset, "the file holds a NUL character", "remove it"));
    }
    let (mut items, mut lines) = (Vec::new(), Lines::new(text));
    let mut batch: Vec<Token<'_>> = Vec::new();
    let mut tokens = SYNTAX.tokens(text);
    // Where the last token or separator ends.
    let mut end = 0;
    loop {
        let token = tokens.next();
        let mut is_separator = false;
        if let Some(token) = token.filter(|token| token.start >= end) {
            let starts_line = end == 0 || text[end..token.start].contains('\n');
            end = token.end();
            match token.kind {
                Kind::Unclosed => {
                    return Err(Refusal(token.start, "this quote or comment is never closed", "close it"));
                }
                Kind::Comment => {
                    if let Some(directive) = Directive::parse(token.text).filter(|_| batch.is_empty()) {
                        items.push(Item::Directive { directive, line: lines.at(token.start) });
                    }
                }
                _ if starts_line && is_client_command(&text[token.start..]) => {
                    return Err(Refusal(token.start, "this is a command of sqlcmd, not T-SQL", "remove it"));
                }
                _ => match separator_end(text, &token).filter(|_| starts_line) {
                    Some(found) => (end, is_separator) = (found?, true),
                    None => batch.push(token),
                },
            }
        }
        if let (true, [first, .., last] | [first @ last]) = (is_separator || token.is_none(), &batch[..]) {
            check(&batch, in_transaction)?;
            let (start, text) = (first.start, &text[first.start..last.end()]);
            items.push(Item::Statement(Statement { text, start, line: lines.at(start) }));
            batch.clear();
        }
        if token.is_none() {
            return Ok(items);
        }
    }
}

fn is_client_command(rest: &str) -> bool {
    rest.starts_with("!!") || rest.strip_prefix(':').is_some_and(|name| name.starts_with(char::is_alphabetic))
}

/// Where the separator ends, if `token` is a `GO` with nothing after it on its line but a `;` or comments.
fn separator_end(text: &str, token: &Token<'_>) -> Option<Result<usize, Refusal>> {
    let rest = token.is("GO").then(|| text[token.end()..].lines().next().unwrap_or_default())?;
    let is_comment = |token: &Token<'_>| token.text.starts_with("/*");
    let after: Vec<Token<'_>> = SYNTAX.code(rest).filter(|token| !is_comment(token)).collect();
    match &after[..] {
        [] => Some(Ok(token.end())),
        [only] if only.is(";") || only.is("1") => Some(Ok(token.end() + only.end())),
        [count] if count.text.bytes().all(|byte| byte.is_ascii_digit()) => {
            Some(Err(Refusal(token.start, "a migration cannot repeat a batch", "write a WHILE loop")))
        }
        _ => None,
    }
}

/// Whether the batch defines a view, a routine or a trigger, whose body does not run now.
pub(super) fn is_definition<'a>(tokens: impl IntoIterator<Item = Token<'a>>) -> bool {
    let mut tokens = tokens.into_iter();
    tokens.next().is_some_and(|first| first.is_any(&["CREATE", "ALTER"]))
        && tokens
            .find(|token| !token.is_any(&["OR", "ALTER"]))
            .is_some_and(|kind| kind.is_any(&["VIEW", "PROC", "PROCEDURE", "FUNCTION", "TRIGGER"]))
}

/// Refuses what would make the history say something other than what happened.
fn check(batch: &[Token<'_>], in_transaction: bool) -> Result<(), Refusal> {
    if is_definition(batch.iter().copied()) {
        return Ok(());
    }
    let is_at = |index: Option<usize>, words: &[&str]| {
        index.and_then(|at| batch.get(at)).is_some_and(|token| token.is_any(words))
    };
    for (index, token) in batch.iter().enumerate().filter(|(_, token)| token.kind == Kind::Word) {
        let (before, after) = (index.checked_sub(1), Some(index + 1));
        // A variable, a temporary table, a column, a hint, or the option of an ALTER DATABASE.
        if is_at(before, &["@", "#", ".", "(", ",", "WITH"]) {
            continue;
        }
        if token.is("USE") {
            return Err(Refusal(token.start, "a migration cannot change the database", "remove the USE statement"));
        }
        if token.is_any(&["NOEXEC", "PARSEONLY"]) && is_at(before, &["SET"]) {
            return Err(Refusal(token.start, "a migration cannot switch execution off or on", "use IF"));
        }
        let names_savepoint = || {
            let name = batch.get(index + 2).filter(|_| is_at(after, &["TRAN", "TRANSACTION"]));
            name.is_some_and(|name| batch.windows(3).any(|words| words[0].is("SAVE") && words[2].is(name.text)))
        };
        let controls = token.is("COMMIT")
            || (token.is("ROLLBACK") && !names_savepoint())
            || (token.is("BEGIN") && is_at(after, &["TRAN", "TRANSACTION", "DISTRIBUTED"]));
        if controls && in_transaction {
            let hint = "dbx runs each file in a transaction of its own: remove the statement, \
                        or make `-- dbx:no-transaction` the file's first line";
            return Err(Refusal(token.start, "a migration cannot begin or end a transaction", hint));
        }
    }
    Ok(())
}
