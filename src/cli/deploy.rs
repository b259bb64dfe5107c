//! What `database update` and a bundle have in common.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use serde_json::json;

use super::connection::{ConnectionArgs, Connections};
use super::fleet::Fleet;
use super::{Outcome, output};
use crate::database::{Connection, Options, history};
use crate::migrations::{Direction, MigrationId, Migrations};
use crate::migrator::{self, Action, Step, Update};
use crate::{Error, ErrorKind, Result};

#[derive(clap::Args)]
pub(super) struct DeployArgs {
    #[command(flatten)]
    pub connection: ConnectionArgs,

    /// Show what would run, and change nothing
    #[arg(long)]
    pub dry_run: bool,

    /// Migrate every database in this file, which has one connection to a line
    #[arg(long, value_name = "FILE", conflicts_with = "connection")]
    fleet: Option<PathBuf>,

    /// How many databases of the fleet to migrate at once [default: 8]
    #[arg(long, value_name = "N", requires = "fleet")]
    jobs: Option<std::num::NonZeroUsize>,

    /// Revert without asking, even if values are lost
    #[arg(long, short)]
    yes: bool,

    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
}

/// What a run did to one database, or would do.
struct Report<'a> {
    ran: Vec<(&'a MigrationId, Direction)>,
    /// Of a dry run.
    sql: String,
}

pub(super) fn run(
    migrations: &Migrations,
    target: Option<&str>,
    connections: &Connections,
    args: &DeployArgs,
) -> Result<Outcome> {
    let target = target.map_or(Ok(migrations.list().len()), |target| migrations.resolve(target))?;
    let last = target.checked_sub(1).map(|index| &migrations.list()[index].id);
    let losses = Losses { asks: !args.yes && !args.dry_run, listed: Mutex::default() };
    let Some(file) = &args.fleet else {
        let connection = connections.resolve(args.connection.connection.as_deref())?;
        let update = Update { consent: &|steps| losses.consent(steps), ..Update::new(migrations, target) };
        let report = migrate(&update, &connection, &args.connection.options(), args.dry_run)?;
        if args.json {
            output::json(&report.to_json(&connection, last, args.dry_run));
        } else {
            output::text(&report.sql);
            let comment = if report.sql.is_empty() { "" } else { "-- " };
            output::line(format_args!("{comment}{connection}: {}", report.summary(last, args.dry_run)));
        }
        if migrations.list().is_empty() {
            output::hint("there are no migrations yet; `dbx migrations add NAME` writes one from the model");
        }
        return Ok(Outcome::Done);
    };
    let fleet = Fleet::read(file, connections)?;
    let update =
        Update { consent: &|steps| fleet.suspend(|| losses.consent(steps)), ..Update::new(migrations, target) };
    let results = fleet.run(args.jobs, &args.connection.quiet_options(), |connection, options| {
        let report = migrate(&update, connection, options, args.dry_run)?;
        Ok((report.ran.len(), report.summary(last, args.dry_run), report.to_json(connection, last, args.dry_run)))
    });
    if args.json {
        output::json(&results.to_json(|(_, _, json)| json.clone()));
    } else {
        let changed: Vec<_> = results.successes().filter(|(_, (count, ..))| *count > 0).collect();
        changed.iter().for_each(|(name, (_, summary, _))| output::line(format_args!("{name}: {summary}")));
        let verb = if args.dry_run { "to migrate" } else { "migrated" };
        let (current, failed) = (results.successes().count() - changed.len(), results.failures().count());
        output::line(format_args!("{} {verb}, {current} up to date, {failed} failed", changed.len()));
    }
    Ok(results.finish())
}

fn migrate<'a>(update: &Update<'a>, connection: &Connection, options: &Options, dry_run: bool) -> Result<Report<'a>> {
    if !dry_run {
        return Ok(Report { ran: update.run_at(connection, options)?, sql: String::new() });
    }
    let records = connection.open(options)?.map_or(Ok(Vec::new()), |mut database| history::read(&mut *database))?;
    let steps = update.steps(&records, connection.provider())?;
    (update.consent)(&steps)?;
    migrator::report_out_of_order(&steps, &records, options);
    let mut report = Report { ran: Vec::new(), sql: String::new() };
    for step in &steps {
        crate::database::backend(connection.provider()).split(&step.file)?;
        if let Action::Run(migration, direction) = step.action {
            let verb = if direction == Direction::Up { "apply" } else { "revert" };
            report.sql += &format!("-- Would {verb} {}\n{}\n\n", migration.id, step.file.text.trim_end());
            report.ran.push((&migration.id, direction));
        }
    }
    Ok(report)
}

impl Report<'_> {
    fn ids(&self, direction: Direction) -> Vec<&str> {
        self.ran.iter().filter(|(_, way)| *way == direction).map(|(id, _)| id.as_str()).collect()
    }

    fn summary(&self, last: Option<&MigrationId>, dry_run: bool) -> String {
        let verbs = if dry_run { ["would revert", "would apply"] } else { ["reverted", "applied"] };
        let part = |(verb, direction)| match self.ids(direction).len() {
            0 => None,
            1 => Some(format!("{verb} 1 migration")),
            count => Some(format!("{verb} {count} migrations")),
        };
        let parts: Vec<_> = verbs.into_iter().zip([Direction::Down, Direction::Up]).filter_map(part).collect();
        let place = last.map_or("0", MigrationId::as_str);
        match (parts.is_empty(), dry_run) {
            (true, _) => format!("nothing to do, already up to date at {place}"),
            (false, true) => format!("{} to reach {place}", parts.join(" and ")),
            (false, false) => format!("{}, now at {place}", parts.join(" and ")),
        }
    }

    fn to_json(&self, connection: &Connection, last: Option<&MigrationId>, dry_run: bool) -> serde_json::Value {
        json!({
            "database": connection.to_string(),
            "target": last.map(MigrationId::as_str),
            "dry_run": dry_run,
            "reverted": self.ids(Direction::Down),
            "applied": self.ids(Direction::Up),
        })
    }
}

/// Lists what the way down loses, and on a terminal asks first. Each migration comes up once, however many databases
/// revert it.
struct Losses {
    asks: bool,
    listed: Mutex<(BTreeSet<MigrationId>, Answer)>,
}

#[derive(Default, PartialEq)]
enum Answer {
    #[default]
    GoOn,
    Stop,
}

impl Losses {
    fn consent(&self, steps: &[Step<'_>]) -> Result<()> {
        let mut guard = self.listed.lock().unwrap_or_else(PoisonError::into_inner);
        let (listed, answer) = &mut *guard;
        let (mut any, mut any_new) = (false, false);
        for step in steps.iter().filter(|step| step.file.losses().next().is_some()) {
            let Action::Run(migration, Direction::Down) = step.action else { continue };
            any = true;
            if *answer == Answer::GoOn && listed.insert(migration.id.clone()) {
                let lines: String = step.file.losses().map(|loss| format!("\n  - {loss}")).collect();
                output::warning(format_args!("data is lost by reverting {}:{lines}", migration.id));
                any_new = true;
            }
        }
        if any_new && self.asks && output::confirm("Revert, and lose these values?") == Some(false) {
            *answer = Answer::Stop;
        }
        match any && *answer == Answer::Stop {
            true => Err(Error::new(ErrorKind::History, "cancelled: nothing was reverted")),
            false => Ok(()),
        }
    }
}
