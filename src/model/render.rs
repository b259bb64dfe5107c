//! Shows faults as a compiler does.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::{Fault, Sources};

/// The text leaves out its first `error: `, which whoever prints an error adds.
pub(super) fn faults(shown: &[Fault], others: usize, sources: &Sources) -> String {
    let mut parts: Vec<String> = shown.iter().map(|fault| one(fault, sources)).collect();
    match (shown.len(), others) {
        (..=1, 0) => {}
        (count, 0) => parts.push(format!("the model has {count} errors")),
        (count, _) => parts.push(format!("the model has more errors than these {count}")),
    }
    let text = parts.join("\n\n");
    text.strip_prefix("error: ").unwrap_or(&text).to_owned()
}

fn one(fault: &Fault, sources: &Sources) -> String {
    const WIDTH: usize = 160;
    let (source, span) = (sources.get(fault.place.file), fault.place.span);
    let last_line = source.text.lines().count().max(1);
    let number = (span.line as usize).clamp(1, last_line);
    let line = source.text.lines().nth(number - 1).unwrap_or_default();
    let line = hide_passwords(line).chars().take(span.column as usize + 2 * WIDTH).collect::<String>();
    let offset = |column: u32| line.char_indices().nth(column as usize).map_or(line.len(), |(offset, _)| offset);
    let underlined = offset(span.column)..offset(span.column.saturating_add(span.width.max(1)));
    let path = source.path.display().to_string();
    let snippet =
        Snippet::source(&line).line_start(number).path(&path).annotation(AnnotationKind::Primary.span(underlined));
    let hint = Some(shorten(&fault.hint)).filter(|hint| !hint.is_empty());
    let report = Level::ERROR
        .primary_title(shorten(&hide_passwords(&fault.message)))
        .element(snippet)
        .elements(hint.map(|hint| Level::HELP.with_name("hint").message(hint)));
    Renderer::plain().term_width(WIDTH).render(&[report])
}

/// A message quotes the user's text, which may be of any length.
fn shorten(text: &str) -> String {
    const KEPT_AT_EACH_END: usize = 300;
    let letters: Vec<char> = text.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    if letters.len() <= 2 * KEPT_AT_EACH_END {
        return letters.into_iter().collect();
    }
    letters[..KEPT_AT_EACH_END].iter().chain(&['…']).chain(&letters[letters.len() - KEPT_AT_EACH_END..]).collect()
}

/// A line may hold a connection string. Each hidden character becomes one `*`, so that columns stay right.
fn hide_passwords(line: &str) -> String {
    let lower = line.to_ascii_lowercase();
    let in_url = lower.find("://").and_then(|scheme| {
        let start = scheme + 3 + lower[scheme + 3..].find(':')? + 1;
        Some(start..lower.rfind('@').filter(|&end| end >= start)?)
    });
    let after_keyword =
        ["password", "pwd"].iter().flat_map(|word| lower.match_indices(word)).filter_map(|(at, word)| {
            lower[at + word.len()..].trim_start().strip_prefix('=').map(|value| lower.len() - value.len())
        });
    let tail = after_keyword.min().unwrap_or(line.len());
    if tail == line.len() && in_url.is_none() {
        return line.to_owned();
    }
    let hidden = |offset: usize| offset >= tail || in_url.as_ref().is_some_and(|range| range.contains(&offset));
    line.char_indices().map(|(offset, letter)| if hidden(offset) { '*' } else { letter }).collect()
}
