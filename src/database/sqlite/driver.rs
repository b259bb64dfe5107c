//! Runs migrations through rusqlite, on a connection of dbx's own or on an application's.

use std::borrow::Borrow;

use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::types::ValueRef;
use rusqlite::{Batch, Connection, ErrorCode};

use super::foreign_keys;
use super::hand_made::Keeper;
use super::lock::FileLock;
use crate::database::{Database, Event, Item, Job, Options, Row, history};
use crate::migrations::hex;
use crate::{Error, ErrorKind, Provider, Result};

/// Settings that decide what a migration's statements do. Each starts out off, and is put back afterwards.
const SWITCHES: [&str; 4] = ["foreign_keys", "legacy_alter_table", "ignore_check_constraints", "recursive_triggers"];

pub(crate) struct Driver<C> {
    connection: C,
    options: Options,
    held: Option<Held>,
}

struct Held {
    /// A database in memory has no file, and no other process can reach it.
    _file: Option<FileLock>,
    restore_switches: String,
}

impl<C: Borrow<Connection>> Driver<C> {
    pub fn new(connection: C, options: Options) -> Self {
        Self { connection, options, held: None }
    }

    fn connection(&self) -> &Connection {
        self.connection.borrow()
    }

    /// Repeats `work` while another connection is in its way. Only for what has no effect when it fails.
    fn patiently<T>(&self, work: impl Fn(&Connection) -> rusqlite::Result<T>) -> Result<rusqlite::Result<T>> {
        let is_busy = |cause: &rusqlite::Error| cause.sqlite_error_code() == Some(ErrorCode::DatabaseBusy);
        self.options
            .wait_for_lock(|| Ok(Some(work(self.connection())).filter(|done| !done.as_ref().is_err_and(is_busy))))
    }

    fn rows(&self, sql: &str) -> Result<Vec<Row>> {
        let read = |connection: &Connection| {
            let mut statement = connection.prepare(sql)?;
            let width = statement.column_count();
            statement.query_map([], |row| (0..width).map(|column| row.get_ref(column).map(text)).collect())?.collect()
        };
        self.patiently(read)?.map_err(explain)
    }

    fn execute(&self, sql: &str) -> Result<()> {
        self.patiently(|connection| connection.execute_batch(sql))?.map_err(explain)
    }

    fn transaction(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        self.execute("BEGIN IMMEDIATE")?;
        work()?;
        self.execute("COMMIT")
    }

    fn run_items(&self, job: &Job<'_>) -> Result<()> {
        let mut keeper = Keeper::new(self.connection(), job.items)?;
        for item in job.items {
            match item {
                Item::Statement(statement) => {
                    self.options.report(Event::Statement(statement));
                    self.patiently(|connection| run_to_the_end(connection, statement.text))?.map_err(|cause| {
                        match guard_message(&cause.to_string()) {
                            Some(why) => {
                                Error::new(ErrorKind::Sql, format!("{}:{}: {why}", job.file.path, statement.line))
                            }
                            None => job.failure(statement, offset(&cause), explain(cause)),
                        }
                    })?;
                }
                Item::Directive { directive, line } => keeper
                    .follow(directive)
                    .map_err(|cause| cause.map_message(|why| format!("{}:{line}: {why}", job.file.path)))?,
            }
        }
        keeper.finish().map_err(|cause| cause.map_message(|why| format!("{}: {why}", job.file.path)))
    }

    fn check_foreign_keys(&self, job: &Job<'_>) -> Result<()> {
        let Some(violations) = foreign_keys::violations(job.items) else { return Ok(()) };
        let summary = format!("SELECT child, parent, count(*), min(child_row) FROM ({violations}) GROUP BY 1, 2");
        let found =
            self.rows(&summary).map_err(|cause| cause.map_message(|why| format!("{}: {why}", job.file.path)))?;
        let describe = |row: &Row| {
            let [child, parent, count, first] = std::array::from_fn(|at| row.get(at).and_then(Option::as_deref));
            let first = first.map(|rowid| format!(" (the first has rowid {rowid})")).unwrap_or_default();
            Some(format!("{} row(s) of {} refer to no row of {}{first}", count?, child?, parent?))
        };
        if found.is_empty() {
            return Ok(());
        }
        let found = found.iter().filter_map(describe).collect::<Vec<_>>().join("; ");
        Err(Error::new(ErrorKind::Sql, format!("{}: FOREIGN KEY constraint failed: {found}", job.file.path))
            .with_hint("mend or delete those rows first; foreign keys do not cascade while a SQLite migration runs"))
    }
}

impl<C: Borrow<Connection>> Database for Driver<C> {
    fn provider(&self) -> Provider {
        Provider::Sqlite
    }

    fn query(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.rows(sql)
    }

    fn has_history(&mut self) -> Result<bool> {
        Ok(!self.rows(&format!("SELECT 1 FROM sqlite_master WHERE name = '{}'", history::NAME))?.is_empty())
    }

    #[cfg(feature = "cli")]
    fn has_tables(&mut self) -> Result<bool> {
        let sql = format!(
            "SELECT 1 FROM sqlite_master WHERE tbl_name NOT GLOB 'sqlite_*' AND tbl_name <> '{}' LIMIT 1",
            history::NAME
        );
        Ok(!self.rows(&sql)?.is_empty())
    }

    fn try_lock(&mut self) -> Result<bool> {
        if !self.connection().is_autocommit() {
            return Err(Error::new(ErrorKind::Usage, "the connection is inside a transaction")
                .with_hint("commit it first: each migration needs a transaction of its own"));
        }
        let file = match self.connection().path().filter(|path| !path.is_empty()).map(FileLock::try_take).transpose()? {
            Some(None) => return Ok(false),
            file => file.flatten(),
        };
        let mut restore_switches = String::new();
        for switch in SWITCHES {
            let value = self.rows(&format!("PRAGMA {switch}"))?.into_iter().flatten().flatten().next();
            restore_switches.extend(value.map(|value| format!("PRAGMA {switch} = {value};")));
        }
        self.held = Some(Held { _file: file, restore_switches });
        Ok(true)
    }

    fn unlock(&mut self) {
        let Some(held) = self.held.take() else { return };
        // Whatever made these fail has been reported already, and SQLite rolls back by itself at the next open.
        if !self.connection().is_autocommit() {
            let _ = self.connection().execute_batch("ROLLBACK");
        }
        let _ = self.connection().execute_batch(&held.restore_switches);
    }

    fn run(&mut self, job: &Job<'_>) -> Result<()> {
        // Before BEGIN, since `foreign_keys` cannot change inside a transaction.
        self.execute(&SWITCHES.map(|switch| format!("PRAGMA {switch} = OFF;")).concat())?;
        let finish = || self.check_foreign_keys(job).and_then(|()| self.execute(job.record));
        if job.file.in_transaction() {
            return self.transaction(|| self.run_items(job).and_then(|()| finish()));
        }
        self.transaction(|| self.execute(job.mark))?;
        self.run_items(job)?;
        self.transaction(finish)
    }
}

/// `execute_batch` stops a SELECT at its first row, and would miss an error in a later one.
fn run_to_the_end(connection: &Connection, sql: &str) -> rusqlite::Result<()> {
    let mut batch = Batch::new(connection, sql);
    while let Some(mut statement) = batch.next()? {
        let mut rows = statement.raw_query();
        while rows.next()?.is_some() {}
    }
    Ok(())
}

fn offset(cause: &rusqlite::Error) -> Option<usize> {
    match cause {
        rusqlite::Error::SqlInputError { offset, .. } => usize::try_from(*offset).ok(),
        _ => None,
    }
}

pub(super) fn explain(cause: rusqlite::Error) -> Error {
    let message = match cause {
        rusqlite::Error::SqlInputError { msg, .. } => msg,
        other => other.to_string(),
    };
    Error::new(ErrorKind::Sql, message)
}

/// A guard in generated SQL hands its message to `json_extract` as a path. The complaint changed with 3.45.
fn guard_message(complaint: &str) -> Option<String> {
    let path = ["bad JSON path: ", "JSON path error near "].iter().find_map(|start| complaint.strip_prefix(start))?;
    Some(path.strip_prefix("'dbx: ")?.strip_suffix('\'')?.replace("''", "'"))
}

fn text(value: ValueRef<'_>) -> Option<String> {
    match value {
        ValueRef::Null => None,
        ValueRef::Integer(number) => Some(number.to_string()),
        ValueRef::Real(number) => Some(format!("{number:?}")),
        ValueRef::Text(bytes) => Some(String::from_utf8_lossy(bytes).into_owned()),
        ValueRef::Blob(bytes) => Some(format!("\\x{}", hex(bytes))),
    }
}
