//! Makes the history agree with the files again. It runs no migration and changes no other table.

use super::audit::Audit;
use crate::Result;
use crate::database::history::{self, State};
use crate::database::{self, Database, Options};
use crate::migrations::{Direction, Migration, MigrationId, Migrations};

/// What a person has made of a migration that stopped halfway.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unfinished {
    /// It is undone, or can run again.
    Retry,
    Finished,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Repair {
    AcceptedEdit(MigrationId),
    MarkedApplied(MigrationId),
    MarkedPending(MigrationId),
    /// The files have no such migration, and its row stays.
    LeftUnknown(String),
}

pub(crate) fn repair(
    database: &mut dyn Database,
    migrations: &Migrations,
    unfinished: Unfinished,
    dry_run: bool,
    options: &Options,
) -> Result<Vec<Repair>> {
    let provider = database.provider();
    let table = database::backend(provider).history();
    database::locked(database, options, |database| {
        let records = history::read(database)?;
        let audit = Audit::new(migrations, &records, provider)?;
        let (mut sql, mut repairs) = (String::new(), Vec::new());
        for (migration, checksum) in &audit.edited {
            sql += &table.set_checksum(&migration.id, checksum);
            repairs.push(Repair::AcceptedEdit(migration.id.clone()));
        }
        for record in &audit.unfinished {
            let mut family = migrations.list().iter().flat_map(Migration::family);
            let Some(migration) = family.find(|migration| migration.id.as_str() == record.id) else { continue };
            let id = &migration.id;
            if (record.state == State::Applying) == (unfinished == Unfinished::Finished) {
                sql += &table.set_checksum(id, &migration.sql(provider, Direction::Up)?.checksum());
                sql += &table.set_state(id, State::Applied);
                repairs.push(Repair::MarkedApplied(id.clone()));
            } else {
                sql += &table.delete([id]);
                repairs.push(Repair::MarkedPending(id.clone()));
            }
        }
        repairs.extend(audit.unknown.iter().map(|record| Repair::LeftUnknown(record.id.clone())));
        if !dry_run && !sql.is_empty() {
            database::write(database, &sql)?;
        }
        Ok(repairs)
    })
}
