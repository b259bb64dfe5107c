//! Says what is wrong with a file in terms of its likely cause, which the parser seldom does.

use saphyr_parser::ScanError;

use super::build::MAX_DEPTH;
use super::{Error, Span, count};

pub(super) const QUOTE_HINT: &str = "check the indentation, and put quotes around a value that holds `: `, starts with \
                                     punctuation, or has a comma or bracket inside { } or [ ]";

pub(super) fn fault(span: Span, message: &str, hint: &str) -> Error {
    Error { span, message: message.to_owned(), hint: Some(hint.to_owned()) }
}

pub(super) fn too_deep(span: Span) -> Error {
    fault(span, &format!("lists and maps are nested more than {MAX_DEPTH} deep"), "flatten the structure")
}

pub(super) fn no_break_space(span: Span) -> Error {
    let message = "this line has a no-break space where YAML needs an ordinary one";
    fault(span, message, "retype the spaces; text copied from a web page often has these")
}

/// `open` is the innermost list or map that has not ended.
pub(super) fn explain(error: &ScanError, text: &str, open: Option<Span>) -> Error {
    let span = Span { line: count(error.marker().line()).max(1), column: count(error.marker().col()), width: 1 };
    let from = |first: u32| text.lines().zip(1_u32..).skip(first.saturating_sub(1) as usize);
    let at = |line: u32, before: &str| Span { line, column: count(before.chars().count()), width: 1 };

    // The parser may stop at the start of the scalar before the tab.
    let reach = if error.info().contains("tab") { usize::MAX } else { 1 };
    let tab = from(span.line).filter(|(line, _)| !line.trim().is_empty()).take(reach).find_map(|(line, number)| {
        line.split_once('\t')
            .filter(|(before, _)| before.bytes().all(|byte| byte == b' '))
            .map(|(before, _)| at(number, before))
    });
    if let Some(span) = tab {
        return fault(span, "this line is indented with a tab, which YAML does not allow", "indent with spaces");
    }
    let no_break = from(span.line - 1).take(2).find_map(|(line, number)| {
        let (before, _) = line.split_once('\u{a0}')?;
        (before.trim().is_empty() || before.ends_with([':', '-'])).then(|| at(number, before))
    });
    if let Some(span) = no_break {
        return no_break_space(span);
    } else if error.info().contains("recursion limit") {
        return too_deep(span);
    } else if let Some((_, line)) = from(1).take(span.line as usize).find(|(line, _)| line.starts_with("<<<<<<< ")) {
        return fault(
            Span { line, column: 0, width: 7 },
            "this file has a merge conflict in it",
            "resolve it, and remove the markers",
        );
    }
    let bracket = open.filter(|open| open.line < span.line).and_then(|open| {
        let letter = from(open.line).next()?.0.chars().nth(open.column as usize)?;
        "{[".contains(letter).then(|| format!("is the `{letter}` on line {} closed? Else {QUOTE_HINT}", open.line))
    });
    fault(span, &format!("invalid YAML: {}", error.info()), bracket.as_deref().unwrap_or(QUOTE_HINT))
}
