//! The layout of a migration file.

const LINE_WIDTH: usize = 100;

/// Statements and comments. One-line statements stand together; all else is set off by an empty line.
#[derive(Debug, Default)]
pub(crate) struct Script {
    text: String,
    last: Last,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum Last {
    #[default]
    Nothing,
    Comment,
    Line,
    Block,
}

impl Script {
    /// Adds a statement and its semicolon.
    pub fn statement(&mut self, sql: impl AsRef<str>) {
        let sql = sql.as_ref();
        self.push(if sql.contains('\n') { Last::Block } else { Last::Line }, &format!("{sql};"));
    }

    /// Adds a line of comment, which may hold users' text.
    pub fn note(&mut self, text: &str) {
        self.push(Last::Comment, &comment(text));
    }

    /// Adds a line for whatever runs the file.
    pub fn directive(&mut self, directive: &str) {
        self.push(Last::Comment, &format!("-- dbx:{directive}"));
    }

    /// Sets what follows off from a comment.
    pub fn gap(&mut self) {
        self.last = Last::Block;
    }

    /// The file's text; empty if it holds nothing but comments.
    pub fn finish(self) -> String {
        if self.text.lines().all(|line| line.is_empty() || line.starts_with("--")) { String::new() } else { self.text }
    }

    fn push(&mut self, kind: Last, text: &str) {
        if !matches!((self.last, kind), (Last::Nothing | Last::Comment, _) | (Last::Line, Last::Line)) {
            self.text.push('\n');
        }
        self.text.push_str(text);
        self.text.push('\n');
        self.last = kind;
    }
}

/// Any text as one line of comment that cannot be taken for a directive, or hold a variable of sqlcmd.
pub(crate) fn comment(text: &str) -> String {
    let mut line = String::from("-- ");
    for letter in text.chars() {
        let after_name = line.as_bytes().last_chunk::<3>().is_some_and(|end| end.eq_ignore_ascii_case(b"dbx"));
        if (letter == ':' && after_name) || (letter == '(' && line.ends_with('$')) {
            line.push(' ');
        }
        line.push(if letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}') { ' ' } else { letter });
    }
    line.trim_end().to_owned()
}

/// A user's SQL, ready for more to follow it: without a final semicolon, and with a final comment closed.
pub(crate) fn raw(sql: &str) -> String {
    let sql = sql.trim().trim_end_matches(|letter: char| letter == ';' || letter.is_whitespace());
    let may_end_in_comment = sql.lines().last().is_some_and(|line| line.contains("--"));
    format!("{sql}{}", if may_end_in_comment { "\n" } else { "" })
}

/// Items with commas between them, in indented lines of a readable width.
pub(crate) fn list(items: impl IntoIterator<Item = String>) -> String {
    let mut text = String::new();
    let mut width = 0;
    for item in items {
        if !text.is_empty() {
            let fits = width + item.len() <= LINE_WIDTH;
            text.push_str(if fits { ", " } else { ",\n    " });
            width = if fits { width + 2 } else { 0 };
        }
        width += item.len();
        text.push_str(&item);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comment_stays_one_line_and_is_never_a_directive() {
        assert_eq!(comment("a\r\nDROP TABLE b"), "-- a  DROP TABLE b");
        assert_eq!(comment("dbx:no-transaction\n-- DBX:allow x"), "-- dbx :no-transaction -- DBX :allow x");
    }

    #[test]
    fn raw_sql_cannot_swallow_what_follows() {
        assert_eq!(raw(" SELECT 1; \n"), "SELECT 1");
        assert_eq!(raw("SELECT 1 -- one"), "SELECT 1 -- one\n");
    }
}
