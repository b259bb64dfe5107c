//! Where each migration stands in one database.

use std::collections::BTreeMap;

use super::audit::Audit;
use super::plan::{is_applied, is_begun};
use crate::database::history::{Record, State};
use crate::migrations::{Migration, Migrations};
use crate::{Provider, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Applied,
    Pending,
    /// A squash, some of whose originals are applied.
    Partial,
    /// Applied, and its up file has changed since.
    Edited,
    /// It stopped halfway outside a transaction, or is running now.
    Unfinished,
    /// Applied, and not among the files.
    Missing,
}

pub(crate) struct Status {
    pub id: String,
    pub standing: Standing,
    pub applied_at: Option<String>,
}

/// In the order of the ids.
pub(crate) fn status(migrations: &Migrations, records: &[Record], provider: Provider) -> Result<Vec<Status>> {
    let audit = Audit::new(migrations, records, provider)?;
    let applied = super::applied(records);
    let by_id: BTreeMap<_, _> = records.iter().map(|record| (record.id.as_str(), record)).collect();
    let of_migration = |migration: &Migration| {
        let ids: Vec<_> = migration.replaced_ids().into_iter().chain([&migration.id]).collect();
        let own: Vec<_> = ids.iter().filter_map(|id| by_id.get(id.as_str())).collect();
        let standing = if own.iter().any(|record| record.state != State::Applied) {
            Standing::Unfinished
        } else if audit.edited.iter().any(|(edited, _)| ids.contains(&&edited.id)) {
            Standing::Edited
        } else if is_applied(migration, &applied) {
            Standing::Applied
        } else if is_begun(migration, &applied) {
            Standing::Partial
        } else {
            Standing::Pending
        };
        Status {
            id: migration.id.to_string(),
            standing,
            applied_at: own.iter().map(|record| &record.applied_at).max().cloned(),
        }
    };
    let missing = audit.unknown.iter().map(|record| Status {
        id: record.id.clone(),
        standing: Standing::Missing,
        applied_at: Some(record.applied_at.clone()),
    });
    let mut all: Vec<_> = migrations.list().iter().map(of_migration).chain(missing).collect();
    all.sort_by(|a, b| a.id.cmp(&b.id));
    Ok(all)
}
