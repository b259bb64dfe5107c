//! Runs migrations through tokio-postgres, on a connection of dbx's own or on an application's.
//!
//! The lock has to work through a pooler in transaction mode, where a session's lock would outlive its client. So it
//! is a transaction's lock, and the connection is never outside a transaction while it holds it: one message commits
//! and begins again. It is won as an exclusive lock and then held as a shared one, which keeps every other runner out
//! and lets a second connection carry it while a file runs outside a transaction. Nobody ever blocks on it, since a
//! blocked statement holds a snapshot that CREATE INDEX CONCURRENTLY would wait for.

mod attempts;
mod outside;

use std::time::Duration;

use tokio_postgres::SimpleQueryMessage;
use tokio_postgres::error::{ErrorPosition, Severity, SqlState};

use super::commands::commands;
use super::transaction::Transaction;
use super::{HAS_HISTORY, LOCK_KEY, changes_settings, has_orphan, literal, settings};
use crate::database::{Database, Item, Job, Options, Row, Statement};
use crate::{Error, ErrorKind, Provider, Result};

/// Whatever the server's default: at a stricter level the history would be read as it was before the lock.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";

/// Where an attempt starts: after the lock, and before the migration's settings.
const SAVEPOINT: &str = "SAVEPOINT dbx_attempt";
const ROLLBACK_ATTEMPT: &str = "ROLLBACK TO SAVEPOINT dbx_attempt";

/// Begins a transaction that holds the lock. Someone of ours must hold it already.
fn begin_locked() -> String {
    format!("{BEGIN}; SELECT pg_advisory_xact_lock_shared({LOCK_KEY})")
}

/// A way to send SQL and wait for the answer.
pub(crate) trait Wire {
    /// `None` if nobody is left to send it.
    fn send(&mut self, sql: &str) -> Option<Result<Vec<SimpleQueryMessage>, tokio_postgres::Error>>;

    /// The name that dbx logged in with. `None` if the connection is not its own.
    fn application_name(&self) -> Option<&str> {
        None
    }

    /// Another connection to the same database. `None` if there is no way to make one.
    fn sibling(&self) -> Option<Result<Box<dyn Wire>>> {
        None
    }

    /// A pooler with no server to spare keeps a query waiting.
    fn answers_within(&mut self, _limit: Duration) -> bool {
        true
    }

    /// Statements that put the session's settings back if the run is cancelled.
    fn if_cancelled(&mut self, _sql: &str) {}

    fn close(self: Box<Self>) {}
}

pub(crate) struct Driver {
    /// `None` only while the driver is dropped.
    wire: Option<Box<dyn Wire>>,
    options: Options,
    /// Puts the session's settings back as they were found. Read when it is first needed.
    restore_settings: Option<String>,
    /// Whether the session itself may hold the lock, which only an explicit call releases.
    session_lock: bool,
    /// Whether the open transaction has its savepoint and its settings.
    is_prepared: bool,
    /// Sets what the first transaction had to, which is quicker than finding that out again.
    prepare_again: Option<String>,
    /// Asked when it first matters.
    is_pooled: Option<bool>,
    /// Whether the pooler has been seen to keep one server for this connection.
    is_pinned: bool,
    /// What the directives have to tell, once their work is committed.
    notes: Vec<String>,
    /// How far the running file's statements have been reported. Another attempt does not report them again.
    announced: usize,
}

impl Driver {
    pub fn new(wire: Box<dyn Wire>, options: Options) -> Self {
        Self {
            wire: Some(wire),
            options,
            restore_settings: None,
            session_lock: false,
            is_prepared: false,
            prepare_again: None,
            is_pooled: None,
            is_pinned: false,
            notes: Vec::new(),
            announced: 0,
        }
    }

    fn send(&mut self, sql: &str) -> Result<Result<Vec<SimpleQueryMessage>, tokio_postgres::Error>> {
        let answer = self.wire.as_mut().and_then(|wire| wire.send(sql));
        answer.ok_or_else(|| Error::new(ErrorKind::Connection, "the run was cancelled"))
    }

    fn execute(&mut self, sql: &str) -> Result<()> {
        self.query(sql).map(drop)
    }

    /// The last row, which is one boolean.
    fn ask(&mut self, sql: &str) -> Result<bool> {
        Ok(self.query(sql)?.pop().is_some_and(|row| is_true(&row)))
    }

    fn prepare(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.is_prepared, true) {
            let changed = self.query(&format!("{SAVEPOINT}; {}", settings::for_transaction(&[])));
            let changed = changed
                .map_err(|cause| cause.map_message(|why| format!("cannot set what a migration relies on: {why}")))?;
            let again =
                |row: &Row| Some(format!("SET LOCAL {} = {};", row.first()?.as_ref()?, literal(row.get(1)?.as_ref()?)));
            self.prepare_again = Some(changed.iter().filter_map(again).collect());
        }
        Ok(())
    }

    /// Runs `sql`, commits and begins again. For that instant, within one message, the session holds the lock.
    fn commit(&mut self, sql: &str) -> Result<()> {
        self.session_lock = true;
        let prepare = self.prepare_again.as_ref().map(|settings| format!("{SAVEPOINT}; {settings}"));
        self.execute(&format!(
            "SET CONSTRAINTS ALL IMMEDIATE; {sql} SELECT pg_advisory_lock_shared({LOCK_KEY}); COMMIT; {}; \
             SELECT pg_advisory_unlock_shared({LOCK_KEY}); {}",
            begin_locked(),
            prepare.as_deref().unwrap_or_default()
        ))?;
        (self.session_lock, self.is_prepared) = (false, prepare.is_some());
        Ok(())
    }

    fn lock_if_free(&mut self) -> Result<bool> {
        self.is_prepared = false;
        let answer = self.query(&format!(
            "{BEGIN}; SELECT CASE WHEN NOT pg_try_advisory_lock({LOCK_KEY}) THEN false \
                 WHEN pg_try_advisory_xact_lock_shared({LOCK_KEY}) THEN pg_advisory_unlock({LOCK_KEY}) \
                 ELSE NOT pg_advisory_unlock({LOCK_KEY}) END; SELECT NOT {}",
            has_orphan()
        ));
        match answer.map(|rows| rows.iter().all(is_true)) {
            Ok(true) => Ok(true),
            attempt => attempt.and(self.execute("ROLLBACK")).map(|()| false),
        }
    }

    /// A pooler logs in by itself, and passes a client's name on with SET.
    fn is_pooled(&mut self) -> Result<bool> {
        let name = self.wire.as_ref().and_then(|wire| wire.application_name()).map(literal);
        if let (None, Some(name)) = (self.is_pooled, name) {
            let sql = format!(
                "SELECT source <> 'client' OR setting <> {name} FROM pg_settings WHERE name = 'application_name'"
            );
            self.is_pooled = Some(self.ask(&sql)?);
        }
        Ok(self.is_pooled == Some(true))
    }

    /// RESET ALL would also clear the application's own settings, such as `app.tenant`, which no view lists.
    fn remember_settings(&mut self) -> Result<String> {
        const SET_IN_SESSION: &str = "FROM pg_catalog.pg_settings WHERE source = 'session' \
            AND name !~ '^(transaction_(isolation|read_only|deferrable))$'";
        if self.restore_settings.is_none() {
            if std::mem::take(&mut self.is_prepared) {
                self.execute(ROLLBACK_ATTEMPT)?;
            }
            let save = format!(
                "SELECT format('SELECT pg_catalog.set_config(%L, %L, false);', name, current_setting(name)) \
                 FROM (SELECT name {SET_IN_SESSION} UNION ALL SELECT 'role') AS changed"
            );
            let saved: String = self.query(&save)?.into_iter().flatten().flatten().collect();
            let restore =
                format!("RESET ROLE; SELECT pg_catalog.set_config(name, NULL, false) {SET_IN_SESSION}; {saved}");
            self.wire.iter_mut().for_each(|wire| wire.if_cancelled(&restore));
            self.restore_settings = Some(restore);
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
        self.ask(&format!("SELECT {HAS_HISTORY}"))
    }

    #[cfg(feature = "cli")]
    fn has_tables(&mut self) -> Result<bool> {
        const SQL: &str = "SELECT EXISTS (SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace \
            WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname !~ '^(pg_|information_schema$)' \
            AND c.relname <> '__dbx_migrations' \
            AND NOT EXISTS (SELECT FROM pg_depend d WHERE d.classid = c.tableoid AND d.objid = c.oid AND d.deptype = 'e'))";
        self.ask(SQL)
    }

    fn try_lock(&mut self) -> Result<bool> {
        if self.lock_if_free()? {
            return Ok(true);
        }
        // A pool of sessions gives a client its server at the first query and for good, and the holder may need that one.
        if self.is_pooled()?
            && let Some(Ok(fresh)) = self.wire.as_ref().and_then(|wire| wire.sibling())
            && let Some(used) = self.wire.replace(fresh)
        {
            used.close();
        }
        Ok(false)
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
        let commands = commands(job.file, job.items)?;
        let part = job.items.first().and_then(Item::part).filter(|_| !job.file.in_transaction());
        self.announced = 0;
        self.notes.clear();
        if !job.file.in_transaction() && part != Some(true) {
            return self.run_outside_transaction(job, &commands);
        }
        let restore = if changes_settings(job.items) { self.remember_settings()? } else { String::new() };
        self.prepare()?;
        self.run_transaction(job, &Transaction::new(&commands, part.is_some()), [&restore, job.record], Self::commit)
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Some(wire) = self.wire.take() {
            wire.close();
        }
    }
}

fn is_true(row: &Row) -> bool {
    row.first().and_then(Option::as_deref) == Some("t")
}

pub(super) fn rows(answer: Vec<SimpleQueryMessage>) -> Vec<Row> {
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
    let is_locked = [SqlState::LOCK_NOT_AVAILABLE, SqlState::T_R_DEADLOCK_DETECTED].contains(refusal.code());
    let kind = if is_locked { ErrorKind::Locked } else { ErrorKind::Sql };
    let error = Error::new(kind, format!("{}{detail}", refusal.message()));
    match refusal.hint() {
        // The server's own advice is CASCADE, which would drop that object in silence.
        _ if refusal.code() == &SqlState::DEPENDENT_OBJECTS_STILL_EXIST => error.with_hint(
            "drop or change the object that depends on it above this line, and make it again at the end of the file",
        ),
        Some(hint) => error.with_hint(hint),
        None if refusal.code() == &SqlState::ACTIVE_SQL_TRANSACTION => {
            error.with_hint("give the statement a migration of its own whose first line is `-- dbx:no-transaction`")
        }
        None if refusal.code() == &SqlState::FEATURE_NOT_SUPPORTED && refusal.message().contains("partitioned") => {
            error.with_hint(
                "if the statement has CONCURRENTLY or NOT VALID, delete that; it then blocks writes while it runs",
            )
        }
        None => error,
    }
}

pub(super) fn with_causes(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
