//! Brings a database to a migration. `database update`, bundles and the library all run through here.

mod audit;
#[cfg(feature = "cli")]
mod baseline;
mod footprint;
mod order;
pub(crate) mod parts;
mod plan;
#[cfg(feature = "cli")]
mod repair;
#[cfg(feature = "cli")]
mod status;

use std::time::Instant;

use crate::database::history::{self, Record, State};
use crate::database::{self, Connection, Database, Event, Job, Options};
use crate::migrations::{Direction, MigrationId, Migrations};
use crate::{Error, ErrorKind, Provider, Result};
use audit::Audit;
pub(crate) use order::report_out_of_order;
pub(crate) use plan::{Action, Applied, Step, plan};
#[cfg(feature = "cli")]
pub(crate) use {
    baseline::{baseline, require_known_state, require_unchanged},
    footprint::{Footprint, Object},
    order::{move_last, ordered_pairs},
    plan::is_applied,
    repair::{Repair, Unfinished, repair},
    status::{Standing, Status, status},
};

/// Decides whether steps that revert migrations may run.
pub(crate) type Consent<'a> = &'a (dyn Fn(&[Step<'_>]) -> Result<()> + Sync);

pub(crate) struct Update<'a> {
    pub migrations: &'a Migrations,
    /// How many of the migrations the database is to hold.
    pub target: usize,
    /// Whether a database with migrations that are not among these will do, as long as nothing is pending.
    pub allow_ahead: bool,
    pub consent: Consent<'a>,
}

impl<'a> Update<'a> {
    pub fn new(migrations: &'a Migrations, target: usize) -> Self {
        Self { migrations, target, allow_ahead: false, consent: &|_| Ok(()) }
    }

    /// What [`Self::run`] would do to a database with this history.
    pub fn steps(&self, records: &[Record], provider: Provider) -> Result<Vec<Step<'a>>> {
        let audit = Audit::new(self.migrations, records, provider)?;
        let mut finished = applied(records);
        for record in audit.unfinished.iter().filter(|record| record.state == State::Applying) {
            finished.remove(record.id.as_str());
        }
        let actions = plan(self.migrations, &finished, self.target);
        if !(self.allow_ahead && actions.as_ref().is_ok_and(Vec::is_empty)) {
            audit.refuse_unknown()?;
        }
        let table = database::backend(provider).history();
        let mut steps: Result<Vec<_>> =
            actions.and_then(|actions| actions.into_iter().map(|action| Step::new(action, provider, table)).collect());
        // Only the run that goes on with a file in parts may pass an unfinished row.
        if let (Ok([first, ..]), [record]) = (steps.as_deref_mut(), &audit.unfinished[..])
            && let Some(done) = parts::done(first, record, provider)?
        {
            first.parts_done = done;
        } else {
            audit.refuse_unfinished()?;
        }
        // A rebase may be what has edited a file, and `repair` is no answer to that.
        if let Ok(steps) = &steps {
            order::refuse_clashes(self.migrations, steps, records, provider)?;
        }
        audit.refuse_edited(provider)?;
        steps
    }

    /// As [`Self::run`], creating a missing database once it is clear that the files are there.
    pub fn run_at(&self, connection: &Connection, options: &Options) -> Result<Vec<(&'a MigrationId, Direction)>> {
        let mut database = match connection.open(options)? {
            Some(database) => database,
            None => self.steps(&[], connection.provider()).and_then(|_| connection.create(options))?,
        };
        self.run(&mut *database, options)
    }

    /// Returns what was applied and reverted, in the order in which it ran.
    pub fn run(&self, database: &mut dyn Database, options: &Options) -> Result<Vec<(&'a MigrationId, Direction)>> {
        // The usual run finds nothing to do, and needs no lock for that. Consent is asked without the lock too.
        // A failure counts only under the lock: what looks unfinished may be another runner at work.
        let provider = database.provider();
        let seen = history::read(database)?;
        let foreseen = self.steps(&seen, provider).ok();
        match &foreseen {
            Some(steps) if steps.is_empty() => return Ok(Vec::new()),
            Some(steps) => (self.consent)(steps)?,
            None => {}
        }
        let is_new = seen.is_empty() && !database.has_history()?;
        let outcome = database::locked(database, options, |database| {
            let records = history::read(database)?;
            let steps = match foreseen.filter(|_| records == seen) {
                Some(steps) => steps,
                None => self.steps(&records, provider).and_then(|steps| (self.consent)(&steps).map(|()| steps))?,
            };
            report_out_of_order(&steps, &records, options);
            run_steps(&steps, database, options)
        });
        outcome.map_err(
            |failure| if seen.is_empty() { point_to_baseline(failure, database, is_new, options) } else { failure },
        )
    }
}

/// A first migration that meets its own tables was meant to be recorded, not run. Such a database is left as it was
/// found, without a history table if `is_new`.
fn point_to_baseline(failure: Error, database: &mut dyn Database, is_new: bool, options: &Options) -> Error {
    let is_clash = ["already exists", "is already an object"].iter().any(|words| failure.message().contains(words));
    let has_nothing = |database: &mut dyn Database| history::read(database).is_ok_and(|records| records.is_empty());
    if !is_clash || !has_nothing(database) {
        return failure;
    }
    // An empty history does no harm where it cannot be dropped.
    let _ = database::locked(database, options, |database| {
        let drop = format!("DROP TABLE {};", database::backend(database.provider()).history().name);
        if is_new && has_nothing(database) { database::write(database, &drop) } else { Ok(()) }
    });
    failure.with_hint(
        "the database has tables but no history, and nothing was changed. If it has this schema already, record that \
         with `dbx database baseline`",
    )
}

pub(crate) fn applied(records: &[Record]) -> Applied<'_> {
    records.iter().map(|record| record.id.as_str()).collect()
}

fn run_steps<'a>(
    steps: &[Step<'a>],
    database: &mut dyn Database,
    options: &Options,
) -> Result<Vec<(&'a MigrationId, Direction)>> {
    // Every file is split first, so that a malformed one stops the run before it has changed anything.
    let backend = database::backend(database.provider());
    let split = steps.iter().map(|step| backend.split(&step.file)).collect::<Result<Vec<_>>>()?;
    history::create(database)?;
    let mut done = Vec::new();
    for (step, items) in steps.iter().zip(&split) {
        let job = Job { file: &step.file, items, mark: &step.mark, record: &step.record };
        match step.action {
            Action::Adopt(squash) => {
                database.run(&job)?;
                options.report(Event::Adopted { squash: &squash.id });
            }
            Action::Run(migration, direction) => {
                let (id, start) = (&migration.id, Instant::now());
                options.report(Event::Started {
                    id,
                    direction,
                    #[cfg(feature = "cli")]
                    statements: items.iter().filter_map(database::Item::statement).count(),
                });
                let parts = parts::parts(step, items, database.provider())?;
                if parts.is_empty() {
                    database.run(&job).map_err(|cause| {
                        let aftermath = aftermath(&cause, step.file.in_transaction());
                        failure(cause, id, direction, &aftermath)
                    })?;
                }
                for (done, part) in parts.iter().enumerate().skip(step.parts_done) {
                    database.run(&Job { items: part.items, mark: "", record: &part.record, ..job }).map_err(
                        |cause| {
                            let aftermath =
                                format!("{done} of its {} parts are done; run again to go on from there", parts.len());
                            failure(cause, id, direction, &aftermath)
                        },
                    )?;
                }
                options.report(Event::Finished { id, direction, elapsed: start.elapsed() });
                done.push((id, direction));
            }
        }
    }
    Ok(done)
}

fn aftermath(cause: &Error, in_transaction: bool) -> String {
    match (in_transaction, cause.kind()) {
        (false, _) => format!("it runs outside a transaction and may have stopped halfway: {}", audit::REPAIR_HINT),
        (true, ErrorKind::Connection) => "the database is at a whole migration; run again to finish".to_owned(),
        (true, _) => "the migration was rolled back, and the database is as it was before it".to_owned(),
    }
}

fn failure(cause: Error, id: &MigrationId, direction: Direction, aftermath: &str) -> Error {
    let verb = match direction {
        Direction::Up => "applying",
        Direction::Down => "reverting",
    };
    let hint = cause.hint().map_or_else(|| aftermath.to_owned(), |hint| format!("{hint}\nhint: {aftermath}"));
    cause.map_message(|why| format!("{verb} {id} failed\n  {why}")).with_hint(hint)
}
