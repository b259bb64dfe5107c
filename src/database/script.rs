//! A script before an engine has spelled it. Its conditions and queries are SQL that every engine reads.

use crate::migrations::SqlFile;

pub(crate) struct Script {
    /// What the script does, for its first comment.
    pub title: String,
    /// `false` under `--no-transactions`.
    pub transactions: bool,
    /// Holds for the history rows that are unfinished, and that this script cannot finish.
    pub stuck: String,
    /// They run once the history table exists. The first failure stops the script.
    pub parts: Vec<Part>,
}

pub(crate) enum Part {
    Check(Check),
    Block(Block),
}

/// Stops the script if the history is not as expected.
pub(crate) struct Check {
    /// A query with one column, `id`. Any row is a failure.
    pub offenders: String,
    /// Follows the id in the message.
    pub problem: &'static str,
}

/// One migration, or one change to the history alone.
pub(crate) struct Block {
    pub title: String,
    /// The block is skipped, and not even compiled, unless this holds. Once it has run, this no longer holds.
    pub condition: Option<String>,
    pub file: SqlFile,
    /// As in [`super::Job`].
    pub mark: String,
    pub record: String,
    /// Whether `file` is one `-- dbx:part` of a migration's file.
    pub is_part: bool,
}

impl Script {
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.parts.iter().filter_map(|part| match part {
            Part::Block(block) => Some(block),
            Part::Check(_) => None,
        })
    }
}

/// The file as it stands, with the semicolon that its last statement may lack, and ending in a line break.
pub(super) fn terminated(file: &SqlFile, items: &[super::Item<'_>], syntax: super::tokens::Syntax) -> String {
    let mut text = file.text.trim_end().to_owned();
    let end = items.iter().rev().find_map(super::Item::statement).map(|last| last.start + last.text.len());
    if let Some(end) = end.filter(|end| syntax.code(&file.text[*end..]).next().is_none()) {
        text.insert(end.min(text.len()), ';');
    }
    if !text.is_empty() {
        text.push('\n');
    }
    text
}
