//! Takes an index through a rebuild that cannot be built here, because it needs the application's function or collation.
//!
//! Its entries hold rowids and values. If the copy has the same of both, they are right for it as they stand. So the
//! catalog lends the index to another table while its own is dropped, and its pages are never touched.

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::super::protect::COPY_PREFIX;
use super::super::{quoted, settings};
use super::objects::Object;

const LOT: &str = "__dbx_parked";

pub(super) struct Parked {
    pub index: Object,
    table: String,
    collations: String,
}

impl Parked {
    /// Whether the index's entries are right for the table's copy.
    pub fn fits(connection: &Connection, index: &Object, table: &str) -> rusqlite::Result<bool> {
        let copy = format!("{COPY_PREFIX}{table}");
        let columns = |table: &str| -> rusqlite::Result<Vec<String>> {
            let mut names = connection.prepare("SELECT name FROM pragma_table_xinfo(?1) ORDER BY name")?;
            let names: Vec<String> = names.query_map([table], |row| row.get(0))?.collect::<Result<_, _>>()?;
            Ok(names.into_iter().filter(|name| index.names(name)).collect())
        };
        let used = columns(table)?;
        if connection.is_autocommit() || used != columns(&copy)? {
            return Ok(false);
        }
        let same = |name: &String| {
            let name = quoted(name);
            format!(" AND a.{name} IS b.{name} COLLATE BINARY AND typeof(a.{name}) = typeof(b.{name})")
        };
        let (same, table, copy) = (used.iter().map(same).collect::<String>(), quoted(table), quoted(&copy));
        let compare = format!(
            "SELECT count(*) = (SELECT count(*) FROM {table} NOT INDEXED) AND count(*) = (SELECT count(*) FROM {copy}) \
             FROM {table} a NOT INDEXED JOIN {copy} b ON a._rowid_ = b._rowid_{same}"
        );
        // It does not compile for a table without rowids.
        connection.prepare(&compare).map_or(Ok(false), |mut compare| compare.query_row([], |row| row.get(0)))
    }

    pub fn park(connection: &Connection, index: Object, table: &str) -> rusqlite::Result<Self> {
        let collations = collations(connection, &index.name)?;
        connection.execute_batch(&format!("CREATE TABLE IF NOT EXISTS {LOT} (unused)"))?;
        redefine(connection, &index.name, LOT, &format!("CREATE INDEX {} ON {LOT} (unused)", quoted(&index.name)))?;
        Ok(Self { index, table: table.to_owned(), collations })
    }

    /// `false` if the new table sorts its columns in another way.
    pub fn put_back(&self, connection: &Connection) -> rusqlite::Result<bool> {
        redefine(connection, &self.index.name, &self.table, &self.index.sql)?;
        if Object::find(connection, "type = 'index' AND tbl_name = ?1", [LOT])?.is_empty() {
            connection.execute_batch(&format!("DROP TABLE {LOT}"))?;
        }
        Ok(collations(connection, &self.index.name)? == self.collations)
    }
}

fn collations(connection: &Connection, index: &str) -> rusqlite::Result<String> {
    connection.query_row("SELECT upper(group_concat(coll)) FROM pragma_index_xinfo(?1)", [index], |row| row.get(0))
}

/// The row moves to the end of the catalog, since an index must come after its table there.
fn redefine(connection: &Connection, index: &str, table: &str, sql: &str) -> rusqlite::Result<()> {
    const REDEFINE: &str = "UPDATE sqlite_master SET rowid = (SELECT max(rowid) + 1 FROM sqlite_master), tbl_name = ?2, sql = ?3 \
        WHERE type = 'index' AND name = ?1";
    settings::with(connection, DbConfig::SQLITE_DBCONFIG_DEFENSIVE, false, || {
        connection.execute_batch("PRAGMA writable_schema = ON")?;
        let outcome = connection.execute(REDEFINE, [index, table, sql]);
        connection.execute_batch("PRAGMA writable_schema = RESET").and(outcome.map(drop))
    })?
}
