//! Checks that a session has the search path that its connection string asks for. A pooler may drop it in silence, and the
//! migrations would then run in another schema.

use super::driver::{Wire, explain, rows};
use super::location::Key;
use super::{Location, SYNTAX};
use crate::{Error, ErrorKind, Result};

pub(super) fn verify(location: &Location, wire: &mut dyn Wire) -> Result<()> {
    let in_options = || location.get(Key::Options).and_then(from_options);
    let Some(asked) = location.get(Key::SearchPath).map(str::to_owned).or_else(in_options) else { return Ok(()) };
    let answer = wire.send("SELECT current_setting('search_path'), current_schema()::text").transpose();
    let row = answer.map_err(|cause| explain(&cause))?.and_then(|answer| rows(answer).pop());
    let mut values = row.into_iter().flatten();
    let (actual, in_use) = (values.next().flatten().unwrap_or_default(), values.next().flatten());
    let wanted = schemas(&asked);
    if wanted != schemas(&actual) {
        let message = format!("the search_path is {actual}, and not {asked} as the connection string asks");
        return Err(Error::new(ErrorKind::Connection, message).with_hint(
            "a pooler may have dropped it: connect to the server itself, or set it with ALTER ROLE ... SET search_path",
        ));
    }
    // The server passes over a schema that it cannot use.
    match (wanted.first().filter(|first| *first != "$user" && !first.starts_with("pg_")), in_use) {
        (Some(first), Some(in_use)) if *first != in_use && !(in_use.len() > 59 && first.starts_with(&in_use)) => {
            let message = format!(
                "the schema {first} of the search_path is missing or closed to this user, so {in_use} would take its place"
            );
            Err(Error::new(ErrorKind::Connection, message)
                .with_hint("create the schema and grant USAGE on it, or take it out of the search_path"))
        }
        _ => Ok(()),
    }
}

fn schemas(path: &str) -> Vec<String> {
    let tokens: Vec<_> = SYNTAX.tokens(path).collect();
    let names = tokens.split(|token| token.is(",")).map(|name| name.iter().map(super::footprint::identifier).collect());
    names.filter(|name: &String| !name.is_empty()).collect()
}

/// The last `-c search_path=...` or `--search-path=...`. A backslash escapes the next character.
fn from_options(options: &str) -> Option<String> {
    let (mut words, mut letters) = (vec![String::new()], options.chars());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => words.last_mut()?.extend(letters.next()),
            space if space.is_ascii_whitespace() => words.push(String::new()),
            _ => words.last_mut()?.push(letter),
        }
    }
    words.iter().rev().find_map(|word| {
        let (name, value) = word.split_once('=')?;
        let name = name.strip_prefix("--").or(name.strip_prefix("-c")).unwrap_or(name);
        name.replace('-', "_").eq_ignore_ascii_case("search_path").then(|| value.to_owned())
    })
}
