//! Writes text so that it is read back unchanged.

use std::borrow::Cow;
use std::fmt::Write;

/// `text` as a scalar on one line, fit for a key or a value, in block or in flow style. It never reads back as null.
///
/// Text that looks like a number or a boolean stays bare, since the tree gives every scalar as text. YAML allows a key
/// 1,024 characters.
pub(crate) fn quote(text: &str) -> Cow<'_, str> {
    if is_plain(text) {
        return text.into();
    }
    if !text.contains(needs_escape) && text.contains(['"', '\\']) {
        return format!("'{}'", text.replace('\'', "''")).into();
    }
    let mut quoted = String::with_capacity(text.len() + 2);
    quoted.push('"');
    for letter in text.chars() {
        match letter {
            '"' | '\\' => quoted.extend(['\\', letter]),
            '\n' => quoted.push_str("\\n"),
            '\r' => quoted.push_str("\\r"),
            '\t' => quoted.push_str("\\t"),
            _ if needs_escape(letter) => drop(write!(quoted, "\\u{:04X}", u32::from(letter))),
            _ => quoted.push(letter),
        }
    }
    quoted.push('"');
    quoted.into()
}

fn needs_escape(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

fn is_plain(text: &str) -> bool {
    let starts_well =
        text.strip_prefix('-').unwrap_or(text).starts_with(|first: char| first.is_alphanumeric() || first == '_');
    let harmless = |(at, letter): (usize, char)| match letter {
        ':' => !text[at + 1..].starts_with(' '),
        '#' => !text[..at].ends_with(' '),
        '_' | ' ' | '.' | '-' | '+' | '/' | '(' | ')' | '@' | '=' | '<' | '>' => true,
        '*' | '\'' | '|' | '!' | '%' | '$' | ';' => true,
        _ => letter.is_alphanumeric(),
    };
    starts_well
        && text.char_indices().all(harmless)
        && !text.ends_with([' ', ':', '-'])
        && !matches!(text, "null" | "Null" | "NULL")
}
