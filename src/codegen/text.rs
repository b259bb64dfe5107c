//! The model's text inside Rust source, where it must stay text.

/// Controls, and the marks of direction that the compiler refuses.
fn is_invisible(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A string literal on one line.
pub(super) fn literal(text: &str) -> String {
    if text.contains(is_invisible) {
        let escaped = |letter: char| match letter {
            '"' | '\\' => format!("\\{letter}"),
            _ if is_invisible(letter) => letter.escape_default().to_string(),
            _ => letter.to_string(),
        };
        return format!("\"{}\"", text.chars().map(escaped).collect::<String>());
    }
    if !text.contains(['"', '\\']) {
        return format!("\"{text}\"");
    }
    let mut hashes = "#".to_owned();
    while text.contains(&format!("\"{hashes}")) {
        hashes.push('#');
    }
    format!("r{hashes}\"{text}\"{hashes}")
}

/// SQL as a constant expression in a line that is indented by `indent`. Long text goes over several lines.
pub(super) fn sql(text: &str, indent: usize) -> String {
    const CLAUSES: [&str; 8] =
        ["FROM ", "LEFT JOIN ", "JOIN ", "SET ", "VALUES ", "WHERE ", "ON CONFLICT ", "ORDER BY "];
    let width = 88_usize.saturating_sub(indent);
    if text.len() + 8 <= width {
        return literal(text);
    }
    let (mut lines, mut start, mut at) = (Vec::new(), 0, 0);
    for word in text.split_inclusive(' ') {
        let starts_clause = CLAUSES.iter().any(|clause| text[at..].starts_with(clause)) && at - start > "DELETE ".len();
        if at > start && (starts_clause || at + word.len() - start > width) {
            lines.push(&text[start..at]);
            start = at;
        }
        at += word.len();
    }
    if lines.is_empty() {
        return literal(text);
    }
    lines.push(&text[start..]);
    let margin = " ".repeat(indent);
    let lines: String = lines.iter().map(|line| format!("{margin}    {},\n", literal(line))).collect();
    format!("concat!(\n{lines}{margin})")
}

/// A doc comment. Nothing in it becomes a list, a link, HTML or a doctest.
pub(super) fn doc(text: &str, indent: usize) -> String {
    let line = |line: &str| {
        let line = line.replace(is_invisible, " ");
        let line = line.trim();
        let digits = line.bytes().take_while(u8::is_ascii_digit).count();
        let mut escaped = String::new();
        for (at, letter) in line.char_indices() {
            let opens_block =
                at == 0 && "-+*>#=~|_".contains(letter) || at > 0 && at == digits && ".)".contains(letter);
            if opens_block || "\\[]<".contains(letter) || line[at..].starts_with("```") {
                escaped.push('\\');
            }
            escaped.push(letter);
        }
        format!("{:indent$}/// {escaped}", "").trim_end().to_owned()
    };
    text.trim().lines().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn literals_cannot_be_left() {
        assert_eq!(literal("plain"), r#""plain""#);
        assert_eq!(literal(r##"a"#b"##), r###"r##"a"#b"##"###);
        assert_eq!(literal("a\r\n\"\u{202e}"), r#""a\r\n\"\u{202e}""#);
    }

    #[test]
    fn comments_hold_no_markup() {
        let comment = doc("one\rtwo\n\n```\n    code [x] <b>\n1. item", 4);
        assert_eq!(comment, "    /// one two\n    ///\n    /// \\```\n    /// code \\[x\\] \\<b>\n    /// 1\\. item");
    }
}
