//! Breaks lines as rustfmt does with its default settings.
//!
//! The templates put every signature, field and alias on one line, and whatever else holds a name inside a macro with
//! braces, which rustfmt leaves alone. That leaves three shapes to break. Where a name is so long that even the broken
//! form overflows, rustfmt's choices are its own affair, and that one item is marked for it to skip.

const WIDTH: usize = 100;
const INDENT: &str = "    ";
const ITEMS: [&str; 7] = ["fn ", "async fn ", "struct ", "enum ", "trait ", "impl", "type "];

pub(super) fn format(source: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    // The latest item that began at the margin, and the latest one inside it.
    let mut items: [Option<usize>; 2] = [None, None];
    let mut skipped = Vec::new();
    let mut macro_end: Option<String> = None;
    for line in source.lines() {
        let code = line.trim_start();
        let margin = &line[..line.len() - code.len()];
        if macro_end.is_some() || code.starts_with("//") || code.contains("! {") {
            macro_end = match macro_end {
                Some(end) => Some(end).filter(|end| end != line),
                None => (code.ends_with("! {") && !code.starts_with("//")).then(|| format!("{margin}}}")),
            };
            lines.push(line.to_owned());
            continue;
        }
        if ITEMS.iter().any(|start| code.trim_start_matches("pub ").starts_with(start)) {
            items = if margin.is_empty() { [Some(lines.len()), None] } else { [items[0], Some(lines.len())] };
        }
        if let Some(open) = lines.last_mut().filter(|last| code == "}" && last.ends_with(" {")) {
            open.push('}');
            skipped.extend(items[0].filter(|_| open.len() > WIDTH - 2));
            continue;
        }
        // A trait's method that fills the line exactly is broken in a way that depends on the edition.
        let is_on_the_edge = line.len() == WIDTH && code.starts_with("fn ") && code.ends_with(';');
        let broken = if line.len() <= WIDTH { Some(vec![line.to_owned()]) } else { break_line(margin, code) };
        // rustfmt counts bytes in some places and columns in others.
        let is_certain = line.is_ascii() || line.len() < WIDTH || line.chars().count() > WIDTH;
        let broken =
            broken.filter(|parts| is_certain && !is_on_the_edge && parts.iter().all(|part| part.len() <= WIDTH));
        if broken.is_none() {
            skipped.extend(items[1].or(items[0]));
        }
        lines.extend(broken.unwrap_or_else(|| vec![line.to_owned()]));
    }
    skipped.sort_unstable();
    skipped.dedup();
    for &position in skipped.iter().rev() {
        let margin = lines[position].len() - lines[position].trim_start().len();
        lines.insert(position, format!("{:margin$}#[rustfmt::skip]", ""));
    }
    lines.join("\n") + "\n"
}

fn break_line(margin: &str, code: &str) -> Option<Vec<String>> {
    if code.contains("fn ") {
        return break_signature(margin, code);
    }
    let (separator, kept) = if code.starts_with("pub type ") { (" = ", " =") } else { (": ", ":") };
    let (name, ty) = code.split_once(separator).filter(|_| code.starts_with("pub "))?;
    // Only a type that rustfmt cannot break itself is sure to move as a whole.
    let fits_in_pieces = ty.contains('<') && margin.len() + code.len() - ty.len() + ty.find('<')? < WIDTH;
    let moved = format!("{margin}{INDENT}{ty}");
    (!fits_in_pieces || moved.len() < WIDTH).then(|| vec![format!("{margin}{name}{kept}"), moved])
}

/// One parameter to a line.
fn break_signature(margin: &str, code: &str) -> Option<Vec<String>> {
    let (name, rest) = code.split_once('(')?;
    let mut lines = vec![format!("{margin}{name}(")];
    let (mut depth, mut start) = (0, 0);
    for (at, letter) in rest.char_indices() {
        match letter {
            '(' | '<' | '[' => depth += 1,
            ',' | ')' if depth == 0 => {
                lines.push(format!("{margin}{INDENT}{},", rest[start..at].trim()));
                start = at + 1;
                if letter == ')' {
                    lines.push(format!("{margin}{}", &rest[at..]));
                    // rustfmt measures the last line from further right than it starts.
                    return lines.iter().all(|line| line.len() + 8 <= WIDTH).then_some(lines);
                }
            }
            ')' | '>' | ']' => depth -= 1,
            _ => {}
        }
    }
    None
}
