//! The layout of a T-SQL file.
//!
//! A batch is compiled before any of it runs, so nothing shares one with a statement that might need its result.

use crate::database::sqlserver::sqlcmd;
use crate::dialect::sql::comment;

#[derive(Default)]
pub(super) struct Batches {
    text: String,
    /// Lines of comment that wait for their batch.
    notes: String,
}

impl Batches {
    /// Adds one or more statements, the last without its semicolon, as a batch.
    pub fn add(&mut self, sql: impl AsRef<str>) {
        let sql = format!("{};", sql.as_ref());
        let sql = if sqlcmd::would_alter(&sql) { format!("{};", sqlcmd::exec(&sql)) } else { sql };
        let gap = if self.text.is_empty() { "" } else { "\n" };
        self.text.push_str(&format!("{gap}{}{sql}\nGO\n", std::mem::take(&mut self.notes)));
    }

    pub fn add_all(&mut self, batches: impl IntoIterator<Item = String>) {
        batches.into_iter().for_each(|sql| self.add(sql));
    }

    /// Adds a line of comment, which may hold users' text.
    pub fn note(&mut self, text: &str) {
        self.notes.push_str(&comment(text));
        self.notes.push('\n');
    }

    pub fn finish(self) -> String {
        self.text
    }
}
