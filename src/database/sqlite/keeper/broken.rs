//! Finds what no longer works, which SQLite itself notices only when it is used.

use std::collections::BTreeMap;

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::super::driver::explain;
use super::super::{quoted, settings};
use super::lacking::is_lacking;

/// The views, triggers and foreign keys that name a missing table, column or key, each with SQLite's complaint. Preparing a statement
/// compiles the triggers that it would set off.
pub(super) fn broken(connection: &Connection) -> rusqlite::Result<BTreeMap<String, String>> {
    const OBJECTS: &str = "SELECT type = 'view', tbl_name, group_concat(name, ' or ') FROM sqlite_master \
        WHERE type IN ('view', 'trigger') GROUP BY type, tbl_name";
    let objects: rusqlite::Result<Vec<(bool, String, String)>> =
        connection.prepare(OBJECTS)?.query_map([], |row| row.try_into())?.collect();
    let mut columns = connection.prepare("SELECT name FROM pragma_table_info(?1)")?;
    let mut probes = Vec::new();
    for (is_view, table, names) in objects? {
        let target = format!("main.{}", quoted(&table));
        if is_view {
            probes.push((format!("the view {table}"), format!("SELECT * FROM {target}")));
            continue;
        }
        // A broken view has no columns, and is reported as a view.
        let set = columns.query_map([&table], |row| row.get(0))?.map_while(|name: rusqlite::Result<String>| name.ok());
        let set: Vec<String> = set.map(|name| format!("{} = NULL", quoted(&name))).collect();
        let statements = [
            format!("INSERT INTO {target} DEFAULT VALUES"),
            format!("UPDATE {target} SET {}", set.join(", ")),
            format!("DELETE FROM {target}"),
        ];
        probes.extend(statements.map(|sql| (format!("the trigger {names}"), sql)));
    }
    const CHILDREN: &str = "SELECT name FROM sqlite_master t \
        WHERE type = 'table' AND EXISTS (SELECT 1 FROM pragma_foreign_key_list(t.name))";
    for child in connection.prepare(CHILDREN)?.query_map([], |row| row.get::<_, String>(0))? {
        let child = child?;
        probes
            .push((format!("a foreign key of {child}"), format!("PRAGMA main.foreign_key_check({})", quoted(&child))));
    }
    // Other complaints, such as a function that only the application has, are not the migration's doing.
    let is_missing = |why: &String| {
        ["no such table", "no such column", "has no column", "values were supplied", "foreign key mismatch"]
            .iter()
            .any(|sign| why.contains(sign))
            && !is_lacking(connection, why)
    };
    let complaint = |(what, sql): (String, String)| {
        connection
            .prepare(&sql)
            .err()
            .map(|cause| explain(cause).message().to_owned())
            .filter(is_missing)
            .map(|why| (what, why))
    };
    // SQLite would read a quoted name that it cannot find as a string.
    settings::with(connection, DbConfig::SQLITE_DBCONFIG_DQS_DML, false, || {
        probes.into_iter().filter_map(complaint).collect()
    })
}
