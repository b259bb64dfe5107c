//! Holds the history against the files.

use std::collections::{BTreeMap, BTreeSet};

use crate::database::history::{self, Record, State};
use crate::migrations::{Direction, Migration, Migrations};
use crate::{Error, ErrorKind, Provider, Result};

/// Where the history and the files disagree.
#[derive(Default)]
pub(crate) struct Audit<'a> {
    /// In the history, and not among the files.
    pub unknown: Vec<&'a Record>,
    /// Begun outside a transaction and not finished.
    pub unfinished: Vec<&'a Record>,
    /// Applied, and changed since; each with its file's checksum.
    pub edited: Vec<(&'a Migration, String)>,
}

impl<'a> Audit<'a> {
    pub fn new(migrations: &'a Migrations, records: &'a [Record], provider: Provider) -> Result<Self> {
        let family = migrations.list().iter().flat_map(Migration::family);
        let by_id: BTreeMap<_, _> = family.map(|migration| (migration.id.as_str(), migration)).collect();
        let replaced: BTreeSet<_> = by_id.values().flat_map(|squash| &squash.replaces).map(|id| id.as_str()).collect();
        let mut audit = Self::default();
        for record in records {
            match by_id.get(record.id.as_str()) {
                None if !replaced.contains(record.id.as_str()) => audit.unknown.push(record),
                Some(migration) if record.state == State::Applied => {
                    let checksum = migration.sql(provider, Direction::Up)?.checksum();
                    audit.edited.extend((checksum != record.checksum).then_some((*migration, checksum)));
                }
                _ => {}
            }
            audit.unfinished.extend((record.state != State::Applied).then_some(record));
        }
        Ok(audit)
    }

    pub fn refuse_unknown(&self) -> Result<()> {
        if self.unknown.is_empty() {
            return Ok(());
        }
        let ids = listed(self.unknown.iter().map(|record| record.id.as_str()));
        let message =
            format!("the database is ahead of these migrations and was left alone: it has applied {ids}, missing here");
        Err(Error::new(ErrorKind::History, message).with_hint(format!(
            "use the newer migrations, or revert with them first; if one was deleted on purpose, delete its row from {}",
            history::NAME
        )))
    }

    pub fn refuse_unfinished(&self) -> Result<()> {
        let Some(record) = self.unfinished.first() else { return Ok(()) };
        let message = format!("{} stopped halfway: it was {} outside a transaction", record.id, record.state.name());
        Err(Error::new(ErrorKind::History, message).with_hint(REPAIR_HINT))
    }

    pub fn refuse_edited(&self, provider: Provider) -> Result<()> {
        if self.edited.is_empty() {
            return Ok(());
        }
        let ids = listed(self.edited.iter().map(|(migration, _)| migration.id.as_str()));
        let file = Direction::Up.file_name(provider);
        Err(Error::new(
            ErrorKind::History,
            format!("{file} was edited after it was applied (its checksum differs) in {ids}"),
        )
        .with_hint(
            "restore the file and put the change into a new migration, or accept the edit with `dbx database repair`",
        ))
    }
}

pub(super) const REPAIR_HINT: &str = "undo what it has done, or make sure that it can run again, then run `dbx database repair`; \
    if you complete it by hand, run `dbx database repair --finished`";

fn listed<'a>(ids: impl ExactSizeIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 5;
    let more = ids.len().checked_sub(SHOWN + 1).map(|more| format!(" and {} more", more + 1)).unwrap_or_default();
    ids.take(SHOWN).collect::<Vec<_>>().join(", ") + &more
}
