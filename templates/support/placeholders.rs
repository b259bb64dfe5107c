//! Finds and renumbers the parameters in SQL.

use super::engine;
use super::error::{Error, Result};
use super::mapping::KeyList;
use super::value::{Record, Value};

pub enum Piece<'s> {
    Text(&'s str),
    /// Counted from 0.
    Parameter(usize),
}

/// Cuts SQL at `$1` and at the engine's own parameters.
///
/// It refuses text that would reach out of parentheses around it, and so past a filter.
pub fn pieces(sql: &str) -> Result<Vec<Piece<'_>>> {
    let unbalanced = || Error::usage(format!("`{sql}` is not one whole condition"));
    let (mut pieces, mut start, mut at, mut depth, mut count) = (Vec::new(), 0, 0, 0_usize, 0);
    while let Some(letter) = sql[at..].chars().next() {
        let rest = &sql[at..];
        if let Some((number, length)) = parameter(rest, count) {
            let index = number
                .checked_sub(1)
                .ok_or_else(|| Error::usage("parameters start at 1"))?;
            pieces.extend([Piece::Text(&sql[start..at]), Piece::Parameter(index)]);
            count = number.max(count);
            at += length;
            start = at;
            continue;
        }
        match letter {
            '(' => depth += 1,
            ')' => depth = depth.checked_sub(1).ok_or_else(unbalanced)?,
            _ => {}
        }
        at += token_length(rest, letter).ok_or_else(unbalanced)?;
    }
    pieces.push(Piece::Text(&sql[start..]));
    if depth == 0 {
        Ok(pieces)
    } else {
        Err(unbalanced())
    }
}

/// The number and the length of the parameter that `sql` starts with.
fn parameter(sql: &str, count: usize) -> Option<(usize, usize)> {
    let rest = sql
        .strip_prefix('$')
        .or(sql.strip_prefix(engine::PARAMETER))?;
    let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
    match rest[..digits].parse() {
        Ok(number) => Some((number, sql.len() - rest.len() + digits)),
        Err(_) => sql.starts_with('?').then_some((count + 1, 1 + digits)),
    }
}

/// `None` for a string, name or comment that does not end.
fn token_length(sql: &str, first: char) -> Option<usize> {
    let until = |from: usize, end: &str| Some(from + sql[from..].find(end)? + end.len());
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    match first {
        _ if engine::is_quote(sql) => engine::quoted_length(sql),
        '\'' | '"' => until(1, &sql[..1]),
        '-' if sql.starts_with("--") => until(2, "\n").or(Some(sql.len())),
        '/' if sql.starts_with("/*") => until(2, "*/"),
        _ if is_word(first) => sql
            .find(|next| !is_word(next) && next != '$')
            .or(Some(sql.len())),
        _ => Some(first.len_utf8()),
    }
}

/// Adds a parameter to a statement.
#[inline]
pub fn bind<'a>(sql: &mut String, params: &mut Record<'a>, value: Value<'a>) {
    params.push(value);
    sql.push_str(engine::PARAMETER);
    super::value::push_digits(sql, params.len() as u64, 0);
}

/// Adds the condition that a row has one of `keys`.
pub fn among<'a>(
    [before, one, after]: KeyList,
    keys: &'a [Record<'_>],
    params: &mut Record<'a>,
) -> Result<String> {
    let (one, mut sql) = (pieces(one)?, before.to_owned());
    for (position, key) in keys.iter().enumerate() {
        sql.push_str(if position == 0 { "" } else { ", " });
        for piece in &one {
            match piece {
                Piece::Text(text) => sql.push_str(text),
                Piece::Parameter(part) => bind(&mut sql, params, key[*part].borrowed()),
            }
        }
    }
    Ok(sql + after)
}

/// A caller's condition, with its parameters numbered after those in `params`.
pub fn condition<'a>(text: &str, given: Record<'a>, params: &mut Record<'a>) -> Result<String> {
    let (mut sql, mut used) = ("(".to_owned(), 0);
    for piece in pieces(text)? {
        match piece {
            Piece::Text(text) => sql.push_str(text),
            Piece::Parameter(index) => {
                used = used.max(index + 1);
                let name = format!(
                    "{}{}",
                    engine::PARAMETER,
                    params.len().saturating_add(index + 1)
                );
                sql.push_str(&engine::operand(name, given.get(index)));
            }
        }
    }
    if used != given.len() {
        let count = given.len();
        return Err(Error::usage(format!(
            "`{text}` takes {used} parameters, not {count}"
        )));
    }
    params.extend(given);
    // The line break ends a comment.
    Ok(sql + "\n)")
}
