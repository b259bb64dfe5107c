//! Runs migrations through tiberius.
//!
//! Everything is sent as a plain batch: inside a parameterised call, settings and transactions would end with the call.

use tiberius::ColumnData;
use tiberius::error::Error as Fault;

use super::batches::is_definition;
use super::connect::Session;
use super::{LOCK, SETTINGS, SYNTAX, take_lock};
use crate::database::{Database, Event, Item, Job, Options, Row, Statement, history};
use crate::{Error, ErrorKind, Provider, Result};

/// From this severity on, the server closes the connection.
const FATAL: u8 = 20;
/// CREATE or ALTER DATABASE, full-text statements, BACKUP and the like.
const NOT_IN_TRANSACTION: [u32; 3] = [226, 574, 3021];
const NOT_FIRST_IN_BATCH: u32 = 111;
const UNKNOWN_COLUMN: u32 = 207;

pub(super) struct Driver {
    session: Session,
    options: Options,
}

impl Driver {
    pub fn new(session: Session, options: Options) -> Result<Self> {
        let mut driver = Self { session, options };
        driver.execute(SETTINGS)?;
        Ok(driver)
    }

    fn execute(&mut self, sql: &str) -> Result<()> {
        self.session.send(sql, drop).map_err(|cause| explain(&cause))
    }

    fn number(&mut self, sql: &str) -> Result<i64> {
        let first = self.query(sql)?.into_iter().flatten().next().flatten();
        let number = first.and_then(|text| text.parse().ok());
        number.ok_or_else(|| Error::new(ErrorKind::Sql, format!("the server gave no number for `{sql}`")))
    }

    fn commit(&mut self, sql: &str) -> Result<()> {
        if sql.is_empty() {
            return Ok(());
        }
        self.execute("BEGIN TRANSACTION")?;
        self.execute(sql)?;
        self.execute("COMMIT TRANSACTION")
    }

    /// `depth` is how many transactions must be open afterwards.
    fn run_batches(&mut self, job: &Job<'_>, depth: i64) -> Result<()> {
        for batch in job.items.iter().filter_map(Item::statement) {
            self.options.report(Event::Statement(batch));
            let outcome = self.session.send(batch.text, drop);
            outcome.map_err(|cause| job.failure(batch, offset(batch, &cause), explain(&cause)))?;
        }
        // The file may have changed them, for its own history row and for the next file.
        self.execute(SETTINGS)?;
        if self.number("SELECT @@TRANCOUNT")? != depth {
            let problem = format!("{} began or ended a transaction, so it is not recorded", job.file.path);
            return Err(Error::new(ErrorKind::Sql, problem).with_hint("check what it has left in the database"));
        }
        Ok(())
    }
}

impl Database for Driver {
    fn provider(&self) -> Provider {
        Provider::SqlServer
    }

    fn query(&mut self, sql: &str) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.session
            .send(sql, |row| rows.push(row.into_iter().map(text).collect()))
            .map_err(|cause| explain(&cause))?;
        rows.into_iter().collect()
    }

    fn has_history(&mut self) -> Result<bool> {
        Ok(self.number(&format!("SELECT COALESCE(OBJECT_ID(N'{}', N'U'), 0)", history::NAME))? != 0)
    }

    #[cfg(feature = "cli")]
    fn has_tables(&mut self) -> Result<bool> {
        // Management Studio keeps its diagrams in a table that passes for the user's.
        let sql = format!(
            "SELECT COUNT(*) FROM sys.objects WHERE type IN ('U', 'V') AND is_ms_shipped = 0 \
             AND name NOT IN (N'{}', N'sysdiagrams', N'database_firewall_rules')",
            history::NAME
        );
        Ok(self.number(&sql)? > 0)
    }

    fn try_lock(&mut self) -> Result<bool> {
        let answer = self.number(&format!("{}SELECT @dbx_lock;", take_lock(0)));
        match answer.map_err(|cause| cause.map_message(|why| format!("cannot take the lock: {why}")))? {
            0.. => Ok(true),
            -1 => Ok(false),
            code => Err(Error::new(ErrorKind::Locked, format!("cannot take the lock: sp_getapplock returned {code}"))),
        }
    }

    fn unlock(&mut self) {
        // If this fails the connection is gone, and the lock with it.
        let _ = self.execute(&format!("IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION; EXEC sp_releaseapplock {LOCK};"));
    }

    fn run(&mut self, job: &Job<'_>) -> Result<()> {
        if !job.file.in_transaction() {
            self.commit(job.mark)?;
            self.run_batches(job, 0)?;
            return self.commit(job.record);
        }
        self.execute("BEGIN TRANSACTION")?;
        self.run_batches(job, 1)?;
        if !job.record.is_empty() {
            self.execute(job.record)?;
        }
        self.execute("COMMIT TRANSACTION")
    }
}

/// A value as sqlcmd prints it.
fn text(value: ColumnData<'_>) -> Result<Option<String>> {
    Ok(match value {
        ColumnData::String(text) => text.map(Into::into),
        ColumnData::Bit(bit) => bit.map(|bit| u8::from(bit).to_string()),
        ColumnData::U8(number) => number.map(|number| number.to_string()),
        ColumnData::I16(number) => number.map(|number| number.to_string()),
        ColumnData::I32(number) => number.map(|number| number.to_string()),
        ColumnData::I64(number) => number.map(|number| number.to_string()),
        _ => return Err(Error::new(ErrorKind::Sql, "the server gave a value that is neither text nor a whole number")),
    })
}

/// The server counts lines from the start of the batch, or of the routine that the error is in.
fn offset(batch: &Statement<'_>, cause: &Fault) -> Option<usize> {
    let Fault::Server(refusal) = cause else { return None };
    if !refusal.procedure().is_empty() && !is_definition(SYNTAX.code(batch.text)) {
        return None;
    }
    let lines_before = usize::try_from(refusal.line()).ok()?.checked_sub(2)?;
    batch.text.match_indices('\n').nth(lines_before).map(|(end, _)| end + 1)
}

pub(super) fn explain(cause: &Fault) -> Error {
    let lost = |why: &str| Error::new(ErrorKind::Connection, format!("the connection was lost: {why}"));
    let refusal = match cause {
        Fault::Server(refusal) => refusal,
        Fault::Io { message, .. } => return lost(message),
        other => return lost(&other.to_string()),
    };
    let message = match refusal.procedure() {
        "" => format!("{} (error {})", refusal.message(), refusal.code()),
        routine => format!("{} (error {} in {routine}, line {})", refusal.message(), refusal.code(), refusal.line()),
    };
    if refusal.class() >= FATAL {
        return lost(&message);
    }
    let error = Error::new(ErrorKind::Sql, message);
    match refusal.code() {
        NOT_FIRST_IN_BATCH => error.with_hint("put a line that says GO before the statement, and one after it"),
        UNKNOWN_COLUMN => {
            error.with_hint("a column cannot be used in the batch that adds it; a line that says GO starts another")
        }
        code if NOT_IN_TRANSACTION.contains(&code) => {
            error.with_hint("give the statement a migration of its own whose first line is `-- dbx:no-transaction`")
        }
        _ => error,
    }
}
