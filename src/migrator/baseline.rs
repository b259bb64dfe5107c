//! Records migrations as applied without running them, for a database that has their schema already.

use super::audit::Audit;
use super::{Action, applied, plan};
use crate::database::history::{self, Record, State};
use crate::database::{self, Database, Options};
use crate::migrations::{Direction, MigrationId, Migrations};
use crate::{Error, ErrorKind, Provider, Result};

/// Fails unless the history says which schema the database should have.
pub(crate) fn require_known_state(migrations: &Migrations, records: &[Record], provider: Provider) -> Result<()> {
    let audit = Audit::new(migrations, records, provider)?;
    audit.refuse_unknown().and(audit.refuse_unfinished())
}

/// Records those of the first `target` migrations that the history lacks, if `check` passes, and returns them.
pub(crate) fn baseline<'a>(
    database: &mut dyn Database,
    migrations: &'a Migrations,
    target: usize,
    dry_run: bool,
    options: &Options,
    check: impl FnOnce(&mut dyn Database) -> Result<()>,
) -> Result<Vec<&'a MigrationId>> {
    let provider = database.provider();
    let table = database::backend(provider).history();
    let records = history::read(database)?;
    require_known_state(migrations, &records, provider)?;
    let (mut sql, mut recorded) = (String::new(), Vec::new());
    for action in plan(migrations, &applied(&records), target)? {
        let migration = match action {
            Action::Run(migration, Direction::Up) => migration,
            Action::Adopt(squash) => {
                sql += &table.delete(&squash.replaces);
                squash
            }
            Action::Run(migration, Direction::Down) => {
                let message = format!("the database has applied {}, which comes after the target", migration.id);
                return Err(Error::new(ErrorKind::History, message)
                    .with_hint("a baseline only adds to the history; `dbx database update TARGET` reverts"));
            }
        };
        sql += &table.insert(&migration.id, &migration.sql(provider, Direction::Up)?.checksum(), State::Applied);
        recorded.push(&migration.id);
    }
    if recorded.is_empty() {
        return Ok(recorded);
    }
    check(database)?;
    if !dry_run {
        database::locked(database, options, |database| {
            require_unchanged(database, &records)?;
            history::create(database)?;
            database::write(database, &sql)
        })?;
    }
    Ok(recorded)
}

/// A comparison takes no lock, so that a user who may only read can make it. It holds if no runner came between.
pub(crate) fn require_unchanged(database: &mut dyn Database, records: &[Record]) -> Result<()> {
    if history::read(database)? == records {
        return Ok(());
    }
    Err(Error::new(ErrorKind::History, "the database was migrated while it was being compared")
        .with_hint("run the command again"))
}
