//! Runs migrations through rusqlite, on a connection of dbx's own or on an application's.

use std::borrow::Borrow;

use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::types::ValueRef;
use rusqlite::{Batch, Connection, ErrorCode};

use super::keeper::Keeper;
use super::lock::FileLock;
use super::protect::{Runner, Step, protect};
use super::settings::{self, Settings};
use super::{SYNTAX, foreign_keys};
use crate::database::{Database, Event, Item, Job, Options, Row, Statement, history};
use crate::migrations::hex;
use crate::{Error, ErrorKind, Provider, Result};

pub(crate) struct Driver<C> {
    connection: C,
    options: Options,
    held: Option<Held>,
}

struct Held {
    /// A database in memory has no file, and no other process can reach it.
    _file: Option<FileLock>,
    settings: Settings,
    /// Whether the database was empty, so that all it holds comes from the migrations of this run.
    is_replay: bool,
    /// Whether the settings are known to be those that a migration needs.
    is_prepared: bool,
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

    fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.execute("BEGIN IMMEDIATE")?;
        let outcome = work()?;
        self.execute("COMMIT").map(|()| outcome)
    }

    /// Returns what the user should hear of.
    fn run_items(&self, job: &Job<'_>) -> Result<Vec<String>> {
        let in_file = |cause: Error| cause.map_message(|why| format!("{}: {why}", job.file.path));
        let at = |line: usize, cause: Error| cause.map_message(|why| format!("{}:{line}: {why}", job.file.path));
        let protection = protect(job.file, job.items, Runner::Driver)?;
        let is_replay = self.held.as_ref().is_some_and(|held| held.is_replay);
        let mut keeper = Keeper::new(self.connection(), &protection, is_replay).map_err(in_file)?;
        let mut steps = protection.steps.iter();
        for item in job.items {
            if let Item::Directive { directive, line } = item {
                keeper.follow(directive).map_err(|cause| at(*line, cause))?;
            } else if let Some(step) = steps.next() {
                self.options.report(Event::Statement(&step.statement));
                keeper.before(step).map_err(|cause| at(step.statement.line, cause))?;
                self.run_step(job, step, &mut keeper)?;
                keeper.after(step).map_err(|cause| at(step.statement.line, cause))?;
            }
        }
        keeper.finish().map_err(in_file)
    }

    fn run_step(&self, job: &Job<'_>, step: &Step<'_>, keeper: &mut Keeper<'_>) -> Result<()> {
        let statement = &step.statement;
        let mut offset = None;
        let outcome = keeper.run(step, |sql| {
            self.patiently(|connection| run_to_the_end(connection, sql))?.map_err(|cause| {
                offset = offset_of(&cause).filter(|_| sql == statement.text);
                explain(cause)
            })
        });
        outcome.map_err(|cause| match guard_message(cause.message()) {
            Some(why) => Error::new(ErrorKind::Sql, format!("{}:{}: {why}", job.file.path, statement.line)),
            None if cause.kind() == ErrorKind::Sql => job.failure(statement, offset, cause),
            None => cause,
        })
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
        let settings = self.patiently(Settings::read)?.map_err(explain)?;
        let objects = format!("SELECT 1 FROM sqlite_master WHERE name <> '{}' LIMIT 1", history::NAME);
        self.held =
            Some(Held { _file: file, settings, is_replay: self.rows(&objects)?.is_empty(), is_prepared: false });
        Ok(true)
    }

    fn unlock(&mut self) {
        let Some(held) = self.held.take() else { return };
        // Whatever made these fail has been reported already, and SQLite rolls back by itself at the next open.
        if !self.connection().is_autocommit() {
            let _ = self.connection().execute_batch("ROLLBACK");
        }
        let _ = held.settings.restore(self.connection());
    }

    fn run(&mut self, job: &Job<'_>) -> Result<()> {
        let creates =
            |statement: &Statement<'_>| SYNTAX.code(statement.text).next().is_some_and(|verb| verb.is("CREATE"));
        let keeps_settings = job.items.iter().filter_map(Item::statement).all(creates);
        if !self.held.as_mut().is_some_and(|held| std::mem::replace(&mut held.is_prepared, keeps_settings)) {
            // Before BEGIN, since `foreign_keys` cannot change inside a transaction.
            self.patiently(settings::prepare)?.map_err(explain)?;
        }
        let finish = || self.check_foreign_keys(job).and_then(|()| self.execute(job.record));
        let notes = if job.file.in_transaction() {
            self.transaction(|| self.run_items(job).and_then(|notes| finish().map(|()| notes)))?
        } else {
            self.transaction(|| self.execute(job.mark))?;
            let notes = self.run_items(job)?;
            self.transaction(finish).map(|()| notes)?
        };
        notes.iter().for_each(|note| self.options.report(Event::Note(note)));
        Ok(())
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

fn offset_of(cause: &rusqlite::Error) -> Option<usize> {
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
