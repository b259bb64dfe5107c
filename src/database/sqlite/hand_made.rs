//! Keeps the indexes, triggers and views that no model knows working through a migration.
//!
//! Around a table's rebuild, `-- dbx:set-aside TABLE` drops its indexes and triggers, and `-- dbx:put-back` creates
//! them again. The name is percent-encoded.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::driver::explain;
use crate::database::Item;
use crate::migrations::Directive;
use crate::{Error, ErrorKind, Result};

const HINT: &str = "drop it, or change it at the top of the migration's SQL so that it works with the new tables";

pub(super) struct Keeper<'a> {
    connection: &'a Connection,
    /// Each object's kind, name and SQL.
    aside: Vec<[String; 3]>,
    /// What was broken before the migration; `None` if it cannot break anything.
    broken: Option<BTreeMap<String, String>>,
}

impl<'a> Keeper<'a> {
    pub fn new(connection: &'a Connection, items: &[Item<'_>]) -> Result<Self> {
        let may_break = items.iter().filter_map(Item::statement).any(|statement| {
            let words: Vec<String> = statement.text.split_whitespace().take(2).map(str::to_ascii_uppercase).collect();
            ["DROP TABLE", "DROP VIEW", "CREATE VIEW", "ALTER TABLE"].contains(&words.join(" ").as_str())
        });
        let broken = may_break.then(|| broken(connection)).transpose().map_err(explain)?;
        Ok(Self { connection, aside: Vec::new(), broken })
    }

    pub fn follow(&mut self, directive: &Directive<'_>) -> Result<()> {
        match directive.name {
            "set-aside" => self.set_aside(&percent_decode_str(directive.argument).decode_utf8_lossy()).map_err(explain),
            "put-back" => self.put_back(),
            _ => Ok(()),
        }
    }

    /// Fails if a view or trigger no longer finds what it names.
    pub fn finish(mut self) -> Result<()> {
        self.put_back()?;
        let Some(before) = &self.broken else { return Ok(()) };
        match broken(self.connection).map_err(explain)?.into_iter().find(|(what, _)| !before.contains_key(what)) {
            Some((what, why)) => {
                Err(Error::new(ErrorKind::Sql, format!("the migration breaks {what}: {why}")).with_hint(HINT))
            }
            None => Ok(()),
        }
    }

    fn set_aside(&mut self, table: &str) -> rusqlite::Result<()> {
        const OBJECTS: &str = "SELECT type, name, sql FROM sqlite_master \
            WHERE tbl_name = ?1 COLLATE NOCASE AND type IN ('index', 'trigger') AND sql IS NOT NULL ORDER BY rowid";
        let objects: rusqlite::Result<Vec<[String; 3]>> = self
            .connection
            .prepare(OBJECTS)?
            .query_map([table], |row| Ok([row.get(0)?, row.get(1)?, row.get(2)?]))?
            .collect();
        for [kind, name, sql] in objects? {
            self.connection.execute_batch(&format!("DROP {kind} {}", quoted(&name)))?;
            self.aside.push([kind, name, sql]);
        }
        Ok(())
    }

    fn put_back(&mut self) -> Result<()> {
        for [kind, name, sql] in std::mem::take(&mut self.aside) {
            strictly(self.connection, DbConfig::SQLITE_DBCONFIG_DQS_DDL, || self.connection.execute_batch(&sql))
                .map_err(|cause| {
                    explain(cause)
                        .map_message(|why| format!("cannot put the hand-made {kind} {name} back: {why}"))
                        .with_hint(HINT)
                })?;
        }
        Ok(())
    }
}

/// The views and triggers that name a missing table or column, each with SQLite's complaint. Preparing a statement
/// compiles the triggers that it would set off.
fn broken(connection: &Connection) -> rusqlite::Result<BTreeMap<String, String>> {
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
    // Other complaints, such as a function that only the application has, are not the migration's doing.
    let is_missing = |why: &String| {
        ["no such table", "no such column", "has no column", "values were supplied"]
            .iter()
            .any(|sign| why.contains(sign))
    };
    let complaint = |(what, sql): (String, String)| {
        connection
            .prepare(&sql)
            .err()
            .map(|cause| explain(cause).message().to_owned())
            .filter(is_missing)
            .map(|why| (what, why))
    };
    strictly(connection, DbConfig::SQLITE_DBCONFIG_DQS_DML, || Ok(probes.into_iter().filter_map(complaint).collect()))
}

/// Runs `work` without SQLite's habit of reading a quoted name that it cannot find as a string.
fn strictly<T>(
    connection: &Connection,
    habit: DbConfig,
    work: impl FnOnce() -> rusqlite::Result<T>,
) -> rusqlite::Result<T> {
    let before = connection.db_config(habit)?;
    connection.set_db_config(habit, false)?;
    let outcome = work();
    connection.set_db_config(habit, before)?;
    outcome
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
