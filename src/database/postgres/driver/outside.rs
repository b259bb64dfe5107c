//! Runs a file, or a part of one, outside a transaction.
//!
//! The session holds the lock meanwhile, so that it lasts as long as a killed runner's statement does. Behind a pooler a
//! session may not be ours alone. There a second connection holds the lock, and the first goes by a name that the next
//! runner looks for.

use std::time::Duration;

use super::{BEGIN, Driver, SAVEPOINT, Wire, explain};
use crate::database::postgres::commands::Command;
use crate::database::postgres::transaction::{Piece, pieces};
use crate::database::postgres::{AT_WORK, LOCK_KEY, cleanup, settings};
use crate::database::{Item, Job, history};
use crate::{Error, ErrorKind, Result};

/// Long enough for the other runners to pass through the pool.
const USUAL_QUEUE: Duration = Duration::from_secs(5);
const LONGEST_QUEUE: Duration = Duration::from_secs(25);
/// How long a pooler may take to hand a free server to a client that waits.
const HANDOVER: Duration = Duration::from_millis(500);

impl Driver {
    pub(super) fn run_outside_transaction(&mut self, job: &Job<'_>, commands: &[Command<'_>]) -> Result<()> {
        let is_part = job.items.first().and_then(Item::part).is_some();
        let pieces = pieces(commands, is_part);
        let keeper = self.keeper().map_err(|cause| {
            cause.map_message(|why| {
                format!("{} runs outside a transaction and needs a second connection: {why}", job.file.path)
            })
        })?;
        let restore = self.remember_settings()?;
        self.session_lock = keeper.is_none();
        let (take, release) = match keeper {
            Some(_) => (
                format!(
                    "SELECT set_config('application_name', left(current_setting('application_name'), 40) || '{AT_WORK}', false)"
                ),
                String::new(),
            ),
            None => (
                format!("SELECT pg_advisory_lock_shared({LOCK_KEY})"),
                format!("SELECT pg_advisory_unlock_shared({LOCK_KEY})"),
            ),
        };
        let needed = settings::for_session(pieces.iter().any(Piece::is_exposed));
        self.is_prepared = false;
        let outcome = self
            .execute(&format!("{} {take}; COMMIT; SELECT set_config(name, value, false) {needed}", job.mark))
            .and_then(|()| pieces.iter().try_for_each(|piece| self.run_piece(job, piece)));
        if let Some(cleanup) = cleanup(job.items).filter(|_| is_part && outcome.is_err()) {
            // The failure to report is the first one, and the next run starts with this statement anyway.
            let _ = self.execute(cleanup);
        }
        let outcome = outcome.and_then(|()| self.execute(&format!("{}; {release}", super::begin_locked())));
        if let Some(mut keeper) = keeper {
            keeper.send("ROLLBACK");
            keeper.close();
        }
        outcome.and_then(|()| self.commit(&format!("{restore} {}", job.record)))
    }

    fn run_piece(&mut self, job: &Job<'_>, piece: &Piece<'_>) -> Result<()> {
        let transaction = match piece {
            Piece::Bare(command) => return self.run_command(job, command),
            Piece::Transaction(transaction) => transaction,
        };
        let begin = format!("{BEGIN}; {SAVEPOINT}; {}", settings::for_transaction(&transaction.own_settings));
        self.execute(&begin)?;
        let commit = |driver: &mut Self, sql: &str| {
            driver.execute(&format!("SET CONSTRAINTS ALL IMMEDIATE; {sql} COMMIT; {begin}"))
        };
        let outcome = self.run_transaction(job, transaction, ["", ""], commit);
        let ended = self.execute("ROLLBACK");
        outcome.and(ended)
    }

    /// A second connection that holds the lock. `None` if the session can hold it itself.
    fn keeper(&mut self) -> Result<Option<Box<dyn Wire>>> {
        if self.is_pinned || !self.is_pooled()? {
            return Ok(None);
        }
        self.prepare()?;
        let Some(mut keeper) = self.wire.as_ref().and_then(|wire| wire.sibling()).transpose()? else { return Ok(None) };
        if !keeper.answers_within(USUAL_QUEUE) {
            self.is_pinned = self.keeps_its_server(&mut *keeper)?;
            if self.is_pinned {
                keeper.close();
                return Ok(None);
            }
        }
        let keep = format!("{}; {}", super::begin_locked(), settings::for_transaction(&[]));
        match keeper.answers_within(LONGEST_QUEUE).then(|| keeper.send(&keep)).flatten() {
            Some(answer) => answer.map(|_| Some(keeper)).map_err(|cause| explain(&cause)),
            None => Err(Error::new(ErrorKind::Connection, "the pool has none to spare")),
        }
    }

    /// Whether the pool is one of sessions: any other gives our server to `waiting` once we leave the transaction. That
    /// takes letting go of the lock, between two migrations or parts.
    fn keeps_its_server(&mut self, waiting: &mut dyn Wire) -> Result<bool> {
        let before = history::read(self)?;
        self.execute("ROLLBACK")?;
        let was_served = waiting.answers_within(HANDOVER);
        let options = self.options.clone();
        options.wait_for_lock(|| Ok(self.lock_if_free()?.then_some(())))?;
        if history::read(self)? != before {
            return Err(Error::new(ErrorKind::Locked, "the pool had none to spare, and another runner has gone ahead")
                .with_hint("run again"));
        }
        Ok(!was_served && !waiting.answers_within(HANDOVER))
    }
}
