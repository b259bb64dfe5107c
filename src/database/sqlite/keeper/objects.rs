//! Indexes, triggers and views as the catalog holds them, to be dropped and created again.

use rusqlite::config::DbConfig;
use rusqlite::{Connection, Params};

use super::super::{SYNTAX, quoted, settings};

pub(super) struct Object {
    pub kind: String,
    pub name: String,
    pub sql: String,
    /// It belongs to the connection, which is then the application's.
    pub is_temporary: bool,
}

impl Object {
    /// Those for which `condition` holds, in the order of their making. Triggers fire in the reverse of it.
    pub fn find(connection: &Connection, condition: &str, params: impl Params) -> rusqlite::Result<Vec<Self>> {
        let sql = format!(
            "SELECT type, name, sql, is_temporary FROM (SELECT *, rowid AS position, 0 AS is_temporary FROM sqlite_master \
             UNION ALL SELECT *, rowid, 1 FROM sqlite_temp_master) \
             WHERE sql IS NOT NULL AND {condition} ORDER BY is_temporary, position"
        );
        let read = |row: &rusqlite::Row<'_>| {
            Ok(Self { kind: row.get(0)?, name: row.get(1)?, sql: row.get(2)?, is_temporary: row.get(3)? })
        };
        connection.prepare(&sql)?.query_map(params, read)?.collect()
    }

    pub fn triggers_on(connection: &Connection, table: &str) -> rusqlite::Result<Vec<Self>> {
        Self::find(connection, "type = 'trigger' AND tbl_name = ?1 COLLATE NOCASE", [table])
    }

    pub fn drop(&self, connection: &Connection) -> rusqlite::Result<()> {
        let schema = if self.is_temporary { "temp" } else { "main" };
        connection.execute_batch(&format!("DROP {} {schema}.{}", self.kind, quoted(&self.name)))
    }

    /// Without SQLite's habit of reading a quoted name that it cannot find as a string.
    pub fn create(&self, connection: &Connection) -> rusqlite::Result<()> {
        // The catalog keeps no TEMP.
        let sql = if self.is_temporary { self.sql.replacen("CREATE", "CREATE TEMP", 1) } else { self.sql.clone() };
        settings::with(connection, DbConfig::SQLITE_DBCONFIG_DQS_DDL, false, || connection.execute_batch(&sql))?
    }

    pub fn names(&self, name: &str) -> bool {
        SYNTAX.code(&self.sql).any(|token| token.unquoted().eq_ignore_ascii_case(name))
    }
}

/// The table or view of a trigger.
fn owner(connection: &Connection, trigger: &str) -> rusqlite::Result<Option<String>> {
    const OWNER: &str = "SELECT max(tbl_name) FROM sqlite_master WHERE type = 'trigger' AND name = ?1 COLLATE NOCASE";
    connection.query_row(OWNER, [trigger], |row| row.get(0))
}

/// The names of a trigger's siblings that are younger than it.
pub(super) fn younger_triggers(connection: &Connection, trigger: &str) -> rusqlite::Result<Vec<String>> {
    let Some(table) = owner(connection, trigger)? else { return Ok(Vec::new()) };
    let names = Object::triggers_on(connection, &table)?.into_iter().map(|sibling| sibling.name);
    Ok(names.skip_while(|name| !name.eq_ignore_ascii_case(trigger)).skip(1).collect())
}

/// Makes those of a trigger's siblings that are in `younger` anew, so that they are younger than it again.
pub(super) fn restore_order(connection: &Connection, trigger: &str, younger: &[String]) -> rusqlite::Result<()> {
    let Some(table) = owner(connection, trigger)? else { return Ok(()) };
    for sibling in Object::triggers_on(connection, &table)?.iter().filter(|sibling| younger.contains(&sibling.name)) {
        sibling.drop(connection)?;
        sibling.create(connection)?;
    }
    Ok(())
}
