//! The history table. `update`, scripts and bundles all take their statements from here, so they write the same rows.

use super::{Database, Row};
use crate::migrations::MigrationId;
use crate::{Error, ErrorKind, Result};

pub(crate) const NAME: &str = "__dbx_migrations";
/// The version of a row, and of the checksum in it. Later formats keep the columns of this one.
pub(crate) const FORMAT: u32 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    Applied,
    /// An up file that runs outside a transaction has begun and not ended.
    Applying,
    /// The same for a down file.
    Reverting,
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Applied => "applied",
            Self::Applying => "applying",
            Self::Reverting => "reverting",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Record {
    pub id: String,
    pub checksum: String,
    /// UTC, as `2026-12-21T12:00:00Z`.
    pub applied_at: String,
    pub state: State,
}

/// How one engine spells the table.
pub(crate) struct Table {
    /// Quoted.
    pub name: &'static str,
    /// Does nothing if the table exists.
    pub create: &'static str,
    pub now: &'static str,
    /// An expression for [`Record::applied_at`].
    pub applied_at: &'static str,
    /// What stands before a string literal.
    pub literal_prefix: &'static str,
}

impl Table {
    pub fn literal(&self, text: &str) -> String {
        format!("{}'{}'", self.literal_prefix, text.replace('\'', "''"))
    }

    /// `id = ...` or `id IN (...)`.
    pub fn among<'a>(&self, ids: impl IntoIterator<Item = &'a MigrationId>) -> String {
        let literals: Vec<_> = ids.into_iter().map(|id| self.literal(id.as_str())).collect();
        match &literals[..] {
            [] => "1 = 0".to_owned(),
            [only] => format!("id = {only}"),
            [_, _] | [_, _, _] => format!("id IN ({})", literals.join(", ")),
            _ => format!("id IN (\n    {})", literals.join(",\n    ")),
        }
    }

    pub fn insert(&self, id: &MigrationId, checksum: &str, state: State) -> String {
        format!(
            "INSERT INTO {} (id, checksum, applied_at, dbx_version, state, format)\nVALUES ({}, '{checksum}', {}, '{}', '{}', {FORMAT});\n",
            self.name,
            self.literal(id.as_str()),
            self.now,
            env!("CARGO_PKG_VERSION"),
            state.name(),
        )
    }

    pub fn set_progress(&self, id: &MigrationId, checksum: &str, state: State) -> String {
        format!(
            "UPDATE {} SET state = '{}', checksum = '{checksum}'\nWHERE {};\n",
            self.name,
            state.name(),
            self.among([id])
        )
    }

    pub fn set_state(&self, id: &MigrationId, state: State) -> String {
        format!("UPDATE {} SET state = '{}' WHERE {};\n", self.name, state.name(), self.among([id]))
    }

    #[cfg(feature = "cli")]
    pub fn set_checksum(&self, id: &MigrationId, checksum: &str) -> String {
        format!("UPDATE {} SET checksum = '{checksum}' WHERE {};\n", self.name, self.among([id]))
    }

    pub fn delete<'a>(&self, ids: impl IntoIterator<Item = &'a MigrationId>) -> String {
        format!("DELETE FROM {} WHERE {};\n", self.name, self.among(ids))
    }
}

/// The rows in the order of their ids; none if there is no table yet.
pub(crate) fn read(database: &mut dyn Database) -> Result<Vec<Record>> {
    if !database.has_history()? {
        return Ok(Vec::new());
    }
    let table = super::backend(database.provider()).history();
    let sql = format!("SELECT id, checksum, {}, dbx_version, state, format FROM {}", table.applied_at, table.name);
    let rows = database.query(&sql).map_err(|cause| cause.map_message(|why| format!("cannot read {NAME}: {why}")))?;
    let mut records = rows.into_iter().map(record).collect::<Result<Vec<_>>>()?;
    records.sort_by(|a, b| a.id.cmp(&b.id));
    Ok(records)
}

/// Needs the lock.
pub(crate) fn create(database: &mut dyn Database) -> Result<()> {
    if database.has_history()? {
        return Ok(());
    }
    let table = super::backend(database.provider()).history();
    super::write(database, table.create)
        .map_err(|cause| cause.map_message(|why| format!("cannot create {NAME}: {why}")))
}

fn record(row: Row) -> Result<Record> {
    let mut values = row.into_iter().map(Option::unwrap_or_default);
    let [id, checksum, applied_at, version, state, format] = std::array::from_fn(|_| values.next().unwrap_or_default());
    if format.parse::<u64>().is_ok_and(|format| format > FORMAT.into()) {
        let message = format!("dbx {version} wrote {NAME} in format {format}, and this dbx reads up to {FORMAT}");
        return Err(Error::new(ErrorKind::History, message).with_hint("upgrade dbx"));
    }
    match [State::Applied, State::Applying, State::Reverting].into_iter().find(|known| known.name() == state) {
        Some(state) => Ok(Record { id, checksum, applied_at, state }),
        None => Err(Error::new(ErrorKind::History, format!("{id} has the unknown state `{state}` in {NAME}"))
            .with_hint("if the migration is applied, set its state to 'applied'")),
    }
}
