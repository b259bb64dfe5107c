//! The settings of a connection that decide what a migration's statements do. They are put back afterwards.

use rusqlite::Connection;
use rusqlite::config::DbConfig;

const PRAGMAS: [(&str, bool); 9] = [
    ("foreign_keys", false),
    ("legacy_alter_table", false),
    ("ignore_check_constraints", false),
    ("recursive_triggers", false),
    // New ids are given in the order in which rows are read.
    ("reverse_unordered_selects", false),
    // ALTER TABLE would pass over the views and triggers that it cannot rewrite.
    ("writable_schema", false),
    // These name the columns of CREATE TABLE … AS.
    ("full_column_names", false),
    ("short_column_names", true),
    // Without it, a lookup reads a whole table for each row.
    ("automatic_index", true),
];

const ABILITIES: [DbConfig; 2] = [DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW];

pub(super) struct Settings {
    pragmas: String,
    abilities: Vec<(DbConfig, bool)>,
    like_is_case_sensitive: bool,
}

impl Settings {
    pub fn read(connection: &Connection) -> rusqlite::Result<Self> {
        let mut pragmas = String::new();
        for (name, _) in PRAGMAS {
            let value: i64 = connection.pragma_query_value(None, name, |row| row.get(0))?;
            pragmas += &format!("PRAGMA {name} = {value};");
        }
        if lacks_journal(connection)? {
            pragmas += "PRAGMA main.journal_mode = OFF;";
        }
        let abilities = ABILITIES.into_iter().map(|ability| Ok((ability, connection.db_config(ability)?)));
        let abilities = abilities.collect::<rusqlite::Result<_>>()?;
        Ok(Self { pragmas, abilities, like_is_case_sensitive: like_is_case_sensitive(connection)? })
    }

    pub fn restore(&self, connection: &Connection) -> rusqlite::Result<()> {
        for &(ability, value) in &self.abilities {
            connection.set_db_config(ability, value)?;
        }
        set_like(connection, self.like_is_case_sensitive)?;
        connection.execute_batch(&self.pragmas)
    }
}

/// Outside a transaction, since some cannot change inside one.
pub(super) fn prepare(connection: &Connection) -> rusqlite::Result<()> {
    connection.execute_batch(&PRAGMAS.map(|(name, value)| format!("PRAGMA {name} = {};", u8::from(value))).concat())?;
    for ability in ABILITIES {
        connection.set_db_config(ability, true)?;
    }
    if lacks_journal(connection)? {
        connection.execute_batch("PRAGMA main.journal_mode = DELETE")?;
    }
    set_like(connection, false)
}

/// Without a journal nothing can be rolled back.
fn lacks_journal(connection: &Connection) -> rusqlite::Result<bool> {
    connection.query_row("PRAGMA main.journal_mode", [], |row| Ok(row.get::<_, String>(0)? == "off"))
}

/// The pragma cannot be read.
fn like_is_case_sensitive(connection: &Connection) -> rusqlite::Result<bool> {
    connection.query_row("SELECT 'a' NOT LIKE 'A'", [], |row| row.get(0))
}

/// Only if it differs, since the pragma replaces a `like` of the application's own.
fn set_like(connection: &Connection, case_sensitive: bool) -> rusqlite::Result<()> {
    if like_is_case_sensitive(connection)? == case_sensitive {
        return Ok(());
    }
    connection.execute_batch(&format!("PRAGMA case_sensitive_like = {}", u8::from(case_sensitive)))
}

/// Runs `work` with one option changed.
pub(super) fn with<T>(
    connection: &Connection,
    option: DbConfig,
    value: bool,
    work: impl FnOnce() -> T,
) -> rusqlite::Result<T> {
    let before = connection.db_config(option)?;
    connection.set_db_config(option, value)?;
    let outcome = work();
    connection.set_db_config(option, before)?;
    Ok(outcome)
}
