//! Keeps sqlcmd and Management Studio from reading text as their own variables and commands.

/// Whether a client could take the line for a command, also within a string, a name or a comment.
fn may_be_command(line: &str) -> bool {
    let line = line.trim_start();
    let word = line.split(|letter: char| !letter.is_ascii_alphabetic()).next().unwrap_or_default();
    let is_longer = line[word.len()..].starts_with(|letter: char| letter == '_' || letter.is_alphabetic());
    let is_word =
        !is_longer && ["GO", "ED", "EXIT", "QUIT", "RESET"].iter().any(|known| word.eq_ignore_ascii_case(known));
    is_word || line.starts_with(':') || line.starts_with("!!")
}

/// Whether a client might send anything other than this batch as it stands.
pub(crate) fn would_alter(batch: &str) -> bool {
    batch.contains("$(") || batch.split(['\n', '\r']).any(may_be_command)
}

/// A statement that compiles and runs `batch` only when it is reached, and that no client alters.
///
/// The string is cut wherever its text would mean something: inside `$(`, before a command, and between a backslash
/// and the line end that the engine would remove with it. EXEC joins the pieces at any length.
pub(crate) fn exec(batch: &str) -> String {
    const CUT: &str = "' + N'";
    let mut text = String::with_capacity(batch.len() + 16);
    for (index, line) in batch.split_inclusive(['\n', '\r']).enumerate() {
        if index > 0 && may_be_command(line) {
            text.push_str(CUT);
        }
        let (body, end) = line.split_at(line.trim_end_matches(['\n', '\r']).len());
        text.push_str(&body.replace('\'', "''").replace("$(", &format!("${CUT}(")));
        if body.ends_with('\\') && !end.is_empty() {
            text.push_str(CUT);
        }
        text.push_str(end);
    }
    format!("EXEC (N'{text}')")
}
