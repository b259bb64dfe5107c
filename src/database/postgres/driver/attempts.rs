//! Runs one transaction of a file, again and again until it gets its locks.

use std::time::Instant;

use super::{Driver, ROLLBACK_ATTEMPT, explain, offset, rows};
use crate::database::postgres::commands::Command;
use crate::database::postgres::literal;
use crate::database::postgres::routines::{Routine, Tables};
use crate::database::postgres::settings;
use crate::database::postgres::transaction::{Step, Transaction};
use crate::database::{Database, Event, Job, Statement};
use crate::{Error, ErrorKind, Result};

/// What the last pause found, as [`Routine::GiveWay`] leaves it.
#[derive(Default)]
struct Wait {
    state: String,
    /// The transaction that is in the way.
    holder: String,
    words: String,
}

impl Driver {
    /// Starts at the savepoint of an open transaction. `commit` commits with the SQL that it is given, and leaves the
    /// connection at such a savepoint again. `before` and `after` surround the return of forced row security.
    pub(super) fn run_transaction(
        &mut self,
        job: &Job<'_>,
        transaction: &Transaction<'_>,
        [before, after]: [&str; 2],
        commit: impl Fn(&mut Self, &str) -> Result<()>,
    ) -> Result<()> {
        let force_again = if transaction.may_lift() { Routine::ForceAgain.sql() + ";" } else { String::new() };
        let closing = format!("{before} {force_again} {after}");
        let roll_back = format!("{ROLLBACK_ATTEMPT}; {}", settings::for_transaction(&transaction.own_settings));
        let patience = self.options.lock_timeout.into_iter().chain(transaction.patience).min();
        let (start, mut wait) = (Instant::now(), Wait::default());
        let finish = |driver: &mut Self| {
            commit(driver, &closing).map_err(|cause| match job.items {
                [] => cause,
                _ => cause.map_message(|why| format!("{}, at its commit: {why}", job.file.path)),
            })
        };
        if transaction.tries_at_once() {
            if self.attempt_at_once(transaction)? {
                match finish(self) {
                    Err(cause) if cause.kind() == ErrorKind::Locked => {}
                    outcome => return outcome,
                }
            }
            self.execute(&roll_back)?;
        }
        loop {
            let attempt = self.attempt(job, transaction, &wait, &roll_back).and_then(|()| finish(self));
            let cause = match attempt {
                Err(cause) if cause.kind() == ErrorKind::Locked => cause,
                Err(cause) => return Err(cause),
                Ok(()) => break,
            };
            self.notes.clear();
            wait = self.give_way(transaction, &cause, &wait, &roll_back)?;
            if let Some(patience) = patience.filter(|patience| start.elapsed() >= *patience) {
                let (path, seconds) = (&job.file.path, patience.as_secs_f64());
                let statement =
                    if cause.message().starts_with(path) { format!("\n  {}", cause.message()) } else { String::new() };
                let message = format!("timed out after {seconds} s waiting for {}{statement}", wait.words);
                return Err(Error::new(ErrorKind::Locked, message)
                    .with_hint("run again once that has finished, or allow a longer lock timeout"));
            }
            // Another session's concurrent index build may be waiting for this transaction to end.
            commit(self, "")?;
        }
        std::mem::take(&mut self.notes).iter().for_each(|note| self.options.report(Event::Note(note)));
        Ok(())
    }

    /// Sends the commands in one message, and returns whether they succeeded. If not, the usual attempt tells why.
    fn attempt_at_once(&mut self, transaction: &Transaction<'_>) -> Result<bool> {
        let sql: String = transaction.commands().flat_map(|command| [&command.sql, "\n;"]).collect();
        match self.execute(&format!("SELECT {}; {sql} SELECT {}", settings::STOP_WAITING, settings::WAIT_AGAIN)) {
            Ok(()) => {
                transaction.commands().for_each(|command| self.announce(&command.source));
                Ok(true)
            }
            Err(cause) if cause.kind() == ErrorKind::Connection => Err(cause),
            Err(_) => Ok(false),
        }
    }

    fn attempt(&mut self, job: &Job<'_>, transaction: &Transaction<'_>, wait: &Wait, roll_back: &str) -> Result<()> {
        let take = |tables: &Tables| {
            let (state, arguments) = (literal(&wait.state), tables.arguments());
            format!("SELECT set_config('dbx.wait', {state}, true), {arguments}; {}", Routine::TakeTables.sql())
        };
        // What comes before the locks is not repeated while they are still out of reach.
        let is_final = |step: &Step<'_>| matches!(step, Step::Take(tables) if !tables.only_if_forced);
        if let Some(Step::Take(tables)) = transaction.steps.iter().skip(1).find(|step| is_final(step))
            && !wait.state.is_empty()
        {
            self.execute(&format!("{}; {roll_back}", take(tables)))?;
        }
        for step in &transaction.steps {
            match step {
                Step::Command(command) => self.run_command(job, command)?,
                Step::Take(tables) if tables.uses.is_empty() && wait.state.is_empty() => {}
                Step::Take(tables) => self.execute(&take(tables))?,
                Step::Run(routine) => self.execute(&routine.sql())?,
            }
        }
        Ok(())
    }

    /// Rolling back to the savepoint gives up the tables, but not dbx's own lock.
    fn give_way(&mut self, transaction: &Transaction<'_>, cause: &Error, last: &Wait, roll_back: &str) -> Result<Wait> {
        let arguments = match transaction.steps.first() {
            Some(Step::Take(tables)) => tables.arguments(),
            _ => Tables::default().arguments(),
        };
        let answer = self.query(&format!(
            "{roll_back}; SELECT set_config('dbx.failure', {}, true), set_config('dbx.wait', {}, true), {arguments}; {}; \
             SELECT wait, wait[3], wait[5] FROM (SELECT current_setting('dbx.wait')::text[] AS wait) AS setting",
            literal(cause.message()),
            literal(&last.state),
            Routine::GiveWay.sql()
        ));
        let mut values = answer?.pop().into_iter().flatten().map(Option::unwrap_or_default);
        let [state, holder, words] = std::array::from_fn(|_| values.next().unwrap_or_default());
        if last.state.is_empty() || (!holder.is_empty() && holder != last.holder) {
            self.options.report(Event::Note(&format!("Waiting for {words}")));
        }
        Ok(Wait { state, holder, words })
    }

    fn announce(&mut self, statement: &Statement<'_>) {
        if statement.end() > self.announced {
            self.announced = statement.end();
            self.options.report(Event::Statement(statement));
        }
    }

    pub(super) fn run_command(&mut self, job: &Job<'_>, command: &Command<'_>) -> Result<()> {
        let source = &command.source;
        if !command.is_directive {
            self.announce(source);
            let answer = self.send(&command.sql)?;
            return answer.map(drop).map_err(|cause| job.failure(source, offset(source, &cause), explain(&cause)));
        }
        let answer = self.send(&format!("{}; SELECT current_setting('dbx.notes', true)", command.sql))?;
        let place = |why: &str| format!("{}:{}: {why}", job.file.path, source.line);
        let notes = rows(answer.map_err(|cause| explain(&cause).map_message(place))?).pop();
        for note in notes.iter().flatten().flatten().flat_map(|notes| notes.lines()) {
            if !note.is_empty() && !self.notes.iter().any(|known| known == note) {
                self.notes.push(note.to_owned());
            }
        }
        Ok(())
    }
}
