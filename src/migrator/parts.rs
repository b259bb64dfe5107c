//! A file in parts, which commit one by one and can be taken up again after a failure.
//!
//! Until the last part is done, the history row holds the checksum of the text that is done. That tells where to go on,
//! and that nobody has edited what ran already.

use super::{Action, Step};
use crate::database::history::{Record, State};
use crate::database::{self, Item};
use crate::migrations::{Direction, SqlFile};
use crate::{Provider, Result};

pub(crate) struct Part<'a> {
    /// The first is its `-- dbx:part`.
    pub items: &'a [Item<'a>],
    /// What the history row holds when this part is due; `None` for the first.
    pub due_at: Option<String>,
    /// Statements to commit with the part.
    pub record: String,
    /// Where its last statement ends in the file, or a directive after that.
    #[cfg(feature = "cli")]
    end: usize,
}

#[cfg(feature = "cli")]
impl Part<'_> {
    /// This part of `file` as a file of its own.
    pub fn file(&self, file: &SqlFile) -> SqlFile {
        let text = &file.text[self.items[0].source(file).end()..self.end];
        let ends_in_statement = self.items.iter().filter_map(Item::statement).any(|last| last.end() == self.end);
        let semicolon = if ends_in_statement { ";" } else { "" };
        let header = if self.items[0].part() == Some(true) { "" } else { crate::migrations::NO_TRANSACTION };
        file.with_text(format!("{header}{text}{semicolon}").trim_start().to_owned())
    }
}

/// None unless the file runs outside a transaction and all of its statements lie in parts.
pub(crate) fn parts<'a>(step: &Step<'_>, items: &'a [Item<'a>], provider: Provider) -> Result<Vec<Part<'a>>> {
    let backend = database::backend(provider);
    let runs = items.chunk_by(|_, next| next.part().is_none());
    let runs: Vec<_> = runs.filter(|run| run.iter().any(|item| backend.acts(item))).collect();
    let is_in_parts =
        backend.runs_parts() && !step.file.in_transaction() && runs.iter().all(|run| run[0].part().is_some());
    let (Action::Run(migration, direction), true) = (step.action, is_in_parts) else { return Ok(Vec::new()) };
    let (id, table) = (&migration.id, backend.history());
    let mut parts = Vec::new();
    let mut due_at = None;
    for (index, items) in runs.iter().enumerate() {
        let end = items.iter().rfind(|item| backend.acts(item)).map_or(0, |last| last.source(&step.file).end());
        let (checksum, state) = match direction {
            _ if index + 1 == runs.len() => (step.file.checksum(), State::Applied),
            Direction::Up => (SqlFile::new("", step.file.text[..end].to_owned()).checksum(), State::Applying),
            Direction::Down => (SqlFile::new("", step.file.text[..end].to_owned()).checksum(), State::Reverting),
        };
        let record = match (direction, state) {
            (Direction::Down, State::Applied) => table.delete([id]),
            (Direction::Up, _) if index == 0 => table.insert(id, &checksum, state),
            _ => table.set_progress(id, &checksum, state),
        };
        parts.push(Part {
            items,
            due_at: due_at.replace(checksum),
            record,
            #[cfg(feature = "cli")]
            end,
        });
    }
    Ok(parts)
}

/// The number of parts of `step` that are done, if it is the one that left this unfinished row.
pub(super) fn done(step: &Step<'_>, record: &Record, provider: Provider) -> Result<Option<usize>> {
    let Action::Run(migration, direction) = step.action else { return Ok(None) };
    if migration.id.as_str() != record.id || (direction == Direction::Up) != (record.state == State::Applying) {
        return Ok(None);
    }
    let items = database::backend(provider).split(&step.file)?;
    Ok(parts(step, &items, provider)?.iter().position(|part| part.due_at.as_ref() == Some(&record.checksum)))
}
