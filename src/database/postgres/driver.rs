//! Runs migrations through tokio-postgres, on a connection of dbx's own or on an application's.
//!
//! The lock has to work through a pooler in transaction mode, where a session's lock would outlive its client. So it
//! is a transaction's lock, and the connection is never outside a transaction while it holds it: one message commits
//! and begins again. It is won as an exclusive lock and then held as a shared one, which keeps every other runner out
//! and lets a second connection carry it while a file runs outside a transaction. Nobody ever blocks on it, since a
//! blocked statement holds a snapshot that CREATE INDEX CONCURRENTLY would wait for.

use tokio_postgres::SimpleQueryMessage;
use tokio_postgres::error::{ErrorPosition, Severity, SqlState};

use super::commands::commands;
use super::{HAS_HISTORY, LOCK_KEY, RETRY_PAUSE, changes_settings, cleanup};
use crate::database::{Database, Event, Item, Job, Options, Row, Statement};
use crate::{Error, ErrorKind, Provider, Result};

/// Whatever the server's default: at a stricter level the history would be read as it was before the lock.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";

/// A way to send SQL and wait for the answer.
pub(crate) trait Wire {
    /// `None` if nobody is left to send it.
    fn send(&mut self, sql: &str) -> Option<Result<Vec<SimpleQueryMessage>, tokio_postgres::Error>>;

    /// Another connection to the same database, which has run `first_sql`. `None` if there is no way to make one.
    fn sibling(&self, _first_sql: &str) -> Option<Result<Box<dyn Wire>>> {
        None
    }

    fn close(self: Box<Self>) {}
}

pub(crate) struct Driver {
    /// `None` only while the driver is dropped.
    wire: Option<Box<dyn Wire>>,
    options: Options,
    /// Begins a transaction that holds the lock.
    begin: String,
    /// Puts the session's settings back as they were found. Read when it is first needed.
    restore_settings: Option<String>,
    /// Whether the session itself may hold the lock, which only an explicit call releases.
    session_lock: bool,
    /// What the directives have to tell, once their work is committed.
    notes: Vec<String>,
}

impl Driver {
    pub fn new(wire: Box<dyn Wire>, options: Options) -> Self {
        Self {
            wire: Some(wire),
            options,
            begin: String::new(),
            restore_settings: None,
            session_lock: false,
            notes: Vec::new(),
        }
    }

    fn send(&mut self, sql: &str) -> Result<Result<Vec<SimpleQueryMessage>, tokio_postgres::Error>> {
        let answer = self.wire.as_mut().and_then(|wire| wire.send(sql));
        answer.ok_or_else(|| Error::new(ErrorKind::Connection, "the run was cancelled"))
    }

    fn execute(&mut self, sql: &str) -> Result<()> {
        self.query(sql).map(drop)
    }

    /// The first row of booleans.
    fn ask<const N: usize>(&mut self, sql: &str) -> Result<[bool; N]> {
        let row = self.query(sql)?.into_iter().next().unwrap_or_default();
        Ok(std::array::from_fn(|at| row.get(at).and_then(Option::as_deref) == Some("t")))
    }

    /// Runs `sql`, commits and begins again. For that instant, within one message, the session holds the lock.
    fn commit(&mut self, sql: &str) -> Result<()> {
        self.session_lock = true;
        self.execute(&format!(
            "SET CONSTRAINTS ALL IMMEDIATE; {sql} SELECT pg_advisory_lock_shared({LOCK_KEY}); COMMIT; {}; \
             SELECT pg_advisory_unlock_shared({LOCK_KEY})",
            self.begin
        ))?;
        self.session_lock = false;
        std::mem::take(&mut self.notes).iter().for_each(|note| self.options.report(Event::Note(note)));
        Ok(())
    }

    fn run_outside_transaction(&mut self, job: &Job<'_>, restore: &str) -> Result<()> {
        let keep = format!(
            "{BEGIN}; SELECT set_config(name, '0', true) FROM pg_settings \
             WHERE name IN ('idle_in_transaction_session_timeout', 'transaction_timeout'); \
             SELECT pg_advisory_xact_lock_shared({LOCK_KEY})"
        );
        let keeper = self.wire.as_ref().and_then(|wire| wire.sibling(&keep)).transpose().map_err(|cause| {
            cause.map_message(|why| {
                format!("{} runs outside a transaction and needs a second connection: {why}", job.file.path)
            })
        })?;
        self.session_lock = keeper.is_none();
        let (take, release) = match keeper {
            Some(_) => Default::default(),
            None => (
                format!("SELECT pg_advisory_lock_shared({LOCK_KEY});"),
                format!("SELECT pg_advisory_unlock_shared({LOCK_KEY});"),
            ),
        };
        let outcome = self.execute(&format!("{} {take} COMMIT", job.mark)).and_then(|()| self.run_items(job));
        let is_part = job.items.first().and_then(Item::part).is_some();
        if let Some(cleanup) = cleanup(job.items).filter(|_| is_part && outcome.is_err()) {
            // The failure to report is the first one, and the next run starts with this statement anyway.
            let _ = self.execute(cleanup);
        }
        let outcome = outcome.and_then(|()| self.execute(&format!("{}; {release}", self.begin)));
        if let Some(mut keeper) = keeper {
            keeper.send("ROLLBACK");
            keeper.close();
        }
        outcome.and_then(|()| self.commit(&format!("{restore} {}", job.record)))
    }

    /// Tries a part until it gets its locks. Rolling back to the savepoint gives up those that it has, but not dbx's own.
    fn run_part(&mut self, job: &Job<'_>) -> Result<()> {
        self.execute("SAVEPOINT part")?;
        self.options.clone().wait_for_lock(|| match self.run_items(job) {
            Err(cause) if cause.kind() == ErrorKind::Locked => {
                self.execute("ROLLBACK TO SAVEPOINT part")?;
                std::thread::sleep(RETRY_PAUSE);
                Ok(None)
            }
            outcome => outcome.map(Some),
        })
    }

    fn run_items(&mut self, job: &Job<'_>) -> Result<()> {
        for command in commands(job.file, job.items)? {
            let source = &command.source;
            if !command.is_directive {
                self.options.report(Event::Statement(source));
                if let Err(cause) = self.send(&command.sql)? {
                    return Err(job.failure(source, offset(source, &cause), explain(&cause)));
                }
                continue;
            }
            let answer = self.send(&format!("{}; SELECT current_setting('dbx.notes', true)", command.sql))?;
            let place = |why: &str| format!("{}:{}: {why}", job.file.path, source.line);
            let notes = rows(answer.map_err(|cause| explain(&cause).map_message(place))?).pop();
            for note in notes.iter().flatten().flatten().flat_map(|notes| notes.lines()) {
                if !note.is_empty() && !self.notes.iter().any(|known| known == note) {
                    self.notes.push(note.to_owned());
                }
            }
        }
        Ok(())
    }

    /// RESET ALL would also clear the application's own settings, such as `app.tenant`, which no view lists.
    fn remember_settings(&mut self) -> Result<String> {
        const SET_IN_SESSION: &str = "FROM pg_catalog.pg_settings WHERE source = 'session' \
            AND name !~ '^(transaction_(isolation|read_only|deferrable)|client_connection_check_interval)$'";
        if self.restore_settings.is_none() {
            let save = format!(
                "SELECT format('SELECT pg_catalog.set_config(%L, %L, false);', name, current_setting(name)) \
                 FROM (SELECT name {SET_IN_SESSION} UNION ALL SELECT 'role') AS changed"
            );
            let saved: String = self.query(&save)?.into_iter().flatten().flatten().collect();
            self.restore_settings =
                Some(format!("RESET ROLE; SELECT pg_catalog.set_config(name, NULL, false) {SET_IN_SESSION}; {saved}"));
        }
        Ok(self.restore_settings.clone().unwrap_or_default())
    }
}

impl Database for Driver {
    fn provider(&self) -> Provider {
        Provider::Postgres
    }

    fn query(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.send(sql)?.map(rows).map_err(|cause| explain(&cause))
    }

    fn has_history(&mut self) -> Result<bool> {
        self.ask(&format!("SELECT {HAS_HISTORY}")).map(|[found]| found)
    }

    #[cfg(feature = "cli")]
    fn has_tables(&mut self) -> Result<bool> {
        const SQL: &str = "SELECT EXISTS (SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace \
            WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname !~ '^(pg_|information_schema$)' \
            AND c.relname <> '__dbx_migrations' \
            AND NOT EXISTS (SELECT FROM pg_depend d WHERE d.classid = c.tableoid AND d.objid = c.oid AND d.deptype = 'e'))";
        self.ask(SQL).map(|[found]| found)
    }

    fn try_lock(&mut self) -> Result<bool> {
        let attempt = self.ask(&format!(
            "{BEGIN}; SELECT CASE WHEN NOT pg_try_advisory_lock({LOCK_KEY}) THEN false \
                 WHEN pg_try_advisory_xact_lock_shared({LOCK_KEY}) THEN pg_advisory_unlock({LOCK_KEY}) \
                 ELSE NOT pg_advisory_unlock({LOCK_KEY}) END, \
             current_setting('client_connection_check_interval', true) IS NOT NULL AND version() LIKE '%linux%'"
        ));
        let Ok([true, watches_client]) = attempt else {
            return attempt.and(self.execute("ROLLBACK")).map(|()| false);
        };
        // Otherwise the server notices a killed client, and frees its lock, only at the end of a long statement.
        let watch = if watches_client { "SET LOCAL client_connection_check_interval = 500;" } else { "" };
        self.begin = format!("{BEGIN}; {watch} SELECT pg_advisory_xact_lock_shared({LOCK_KEY})");
        if watches_client {
            self.execute(watch)?;
        }
        Ok(true)
    }

    fn unlock(&mut self) {
        let release = match std::mem::take(&mut self.session_lock) {
            true => format!("SELECT pg_advisory_unlock_shared({LOCK_KEY});"),
            false => String::new(),
        };
        let restore = self.restore_settings.take().unwrap_or_default();
        // If this fails the connection is gone, and the lock with it.
        let _ = self.execute(&format!("ROLLBACK; {release} {restore}"));
    }

    fn run(&mut self, job: &Job<'_>) -> Result<()> {
        let restore = if changes_settings(job.items) { self.remember_settings()? } else { String::new() };
        match (job.file.in_transaction(), job.items.first().and_then(Item::part)) {
            (true, _) => self.run_items(job)?,
            (false, Some(true)) => self.run_part(job)?,
            (false, _) => return self.run_outside_transaction(job, &restore),
        }
        self.commit(&format!("{restore} {}", job.record)).map_err(|cause| match job.items {
            [] => cause,
            _ => cause.map_message(|why| format!("{}, at its commit: {why}", job.file.path)),
        })
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Some(wire) = self.wire.take() {
            wire.close();
        }
    }
}

fn rows(answer: Vec<SimpleQueryMessage>) -> Vec<Row> {
    let row = |message: SimpleQueryMessage| match message {
        SimpleQueryMessage::Row(row) => {
            Some((0..row.len()).map(|at| row.try_get(at).ok().flatten().map(str::to_owned)).collect())
        }
        _ => None,
    };
    answer.into_iter().filter_map(row).collect()
}

/// The server counts characters, from 1.
fn offset(statement: &Statement<'_>, cause: &tokio_postgres::Error) -> Option<usize> {
    let ErrorPosition::Original(position) = cause.as_db_error()?.position()? else { return None };
    statement.text.char_indices().nth(usize::try_from(*position).ok()?.checked_sub(1)?).map(|(offset, _)| offset)
}

pub(super) fn explain(cause: &tokio_postgres::Error) -> Error {
    let lost = |why: &str| Error::new(ErrorKind::Connection, format!("the connection was lost: {why}"));
    let Some(refusal) = cause.as_db_error() else { return lost(&with_causes(cause)) };
    if matches!(refusal.parsed_severity(), Some(Severity::Fatal | Severity::Panic)) {
        return lost(refusal.message());
    }
    let detail = refusal.detail().map(|detail| format!("\n  {detail}")).unwrap_or_default();
    let kind = if refusal.code() == &SqlState::LOCK_NOT_AVAILABLE { ErrorKind::Locked } else { ErrorKind::Sql };
    let error = Error::new(kind, format!("{}{detail}", refusal.message()));
    match refusal.hint() {
        Some(hint) => error.with_hint(hint),
        None if refusal.code() == &SqlState::ACTIVE_SQL_TRANSACTION => {
            error.with_hint("give the statement a migration of its own whose first line is `-- dbx:no-transaction`")
        }
        None => error,
    }
}

pub(super) fn with_causes(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
