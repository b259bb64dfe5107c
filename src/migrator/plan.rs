//! From the files and the history to what must run. Pure.

use std::collections::BTreeSet;

use crate::database::history::{State, Table};
use crate::migrations::{Direction, Migration, Migrations, SqlFile};
use crate::{Error, ErrorKind, Provider, Result};

pub(crate) type Applied<'a> = BTreeSet<&'a str>;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Action<'a> {
    Run(&'a Migration, Direction),
    /// All that this squash replaces has been applied: the history trades their rows for one of its own.
    Adopt(&'a Migration),
}

impl<'a> Action<'a> {
    /// The migration, if this runs its file for `direction`.
    pub fn running(&self, direction: Direction) -> Option<&'a Migration> {
        match *self {
            Self::Run(migration, way) if way == direction => Some(migration),
            _ => None,
        }
    }
}

/// The way to a database that holds exactly the first `target` migrations.
pub(crate) fn plan<'a>(migrations: &'a Migrations, applied: &Applied<'_>, target: usize) -> Result<Vec<Action<'a>>> {
    let (wanted, unwanted) = migrations.list().split_at(target);
    let mut actions = Vec::new();
    for migration in unwanted.iter().rev() {
        revert(migration, applied, &mut actions)?;
    }
    for migration in wanted {
        apply(migration, applied, &mut actions)?;
    }
    Ok(actions)
}

/// Whether the database has all of the migration, under its own id or those of its originals.
pub(crate) fn is_applied(migration: &Migration, applied: &Applied<'_>) -> bool {
    let has = |id| applied.contains(crate::migrations::MigrationId::as_str(id));
    let has_original = |id| has(id) || migration.original(id).is_some_and(|original| is_applied(original, applied));
    has(&migration.id) || (!migration.replaces.is_empty() && migration.replaces.iter().all(has_original))
}

/// Whether the database has any of the migration's originals.
pub(crate) fn is_begun(squash: &Migration, applied: &Applied<'_>) -> bool {
    squash.replaced_ids().iter().any(|id| applied.contains(id.as_str()))
}

fn apply<'a>(migration: &'a Migration, applied: &Applied<'_>, actions: &mut Vec<Action<'a>>) -> Result<()> {
    if applied.contains(migration.id.as_str()) {
        return Ok(());
    }
    if !is_begun(migration, applied) {
        actions.push(Action::Run(migration, Direction::Up));
        return Ok(());
    }
    for id in migration.replaces.iter().filter(|id| !applied.contains(id.as_str())) {
        apply(migration.original(id).ok_or_else(|| deleted_original(migration, id.as_str()))?, applied, actions)?;
    }
    actions.push(Action::Adopt(migration));
    Ok(())
}

fn revert<'a>(migration: &'a Migration, applied: &Applied<'_>, actions: &mut Vec<Action<'a>>) -> Result<()> {
    if is_applied(migration, applied) {
        apply(migration, applied, actions)?;
        actions.push(Action::Run(migration, Direction::Down));
        return Ok(());
    }
    for id in migration.replaces.iter().rev() {
        match migration.original(id) {
            Some(original) => revert(original, applied, actions)?,
            None if applied.contains(id.as_str()) => return Err(deleted_original(migration, id.as_str())),
            None => {}
        }
    }
    Ok(())
}

fn deleted_original(squash: &Migration, id: &str) -> Error {
    let message =
        format!("the database is partway through what {} replaces, and the original {id} has been deleted", squash.id);
    Error::new(ErrorKind::History, message).with_hint(format!("restore {}/replaced from version control", squash.id))
}

/// An action with its file read, and its changes to the history spelled.
pub(crate) struct Step<'a> {
    pub action: Action<'a>,
    /// Empty for [`Action::Adopt`].
    pub file: SqlFile,
    /// As in [`crate::database::Job`].
    pub mark: String,
    pub record: String,
    /// How many of the file's parts an earlier run has finished.
    pub parts_done: usize,
}

impl<'a> Step<'a> {
    pub fn new(action: Action<'a>, provider: Provider, table: &Table) -> Result<Self> {
        let (migration, direction) = match action {
            Action::Run(migration, direction) => (migration, direction),
            Action::Adopt(squash) => {
                let checksum = squash.sql(provider, Direction::Up)?.checksum();
                let record = table.delete(&squash.replaces) + &table.insert(&squash.id, &checksum, State::Applied);
                return Ok(Self {
                    action,
                    file: SqlFile::new("", String::new()),
                    mark: String::new(),
                    record,
                    parts_done: 0,
                });
            }
        };
        let (id, file) = (&migration.id, migration.sql_to_run(provider, direction)?);
        let (mark, record) = match (direction, file.in_transaction()) {
            (Direction::Up, true) => (String::new(), table.insert(id, &file.checksum(), State::Applied)),
            (Direction::Up, false) => {
                (table.insert(id, &file.checksum(), State::Applying), table.set_state(id, State::Applied))
            }
            (Direction::Down, true) => (String::new(), table.delete([id])),
            (Direction::Down, false) => (table.set_state(id, State::Reverting), table.delete([id])),
        };
        Ok(Self { action, file, mark, record, parts_done: 0 })
    }
}
