use crate::Result;
use crate::cli::connection::ConnectionArgs;
use crate::cli::{Context, Outcome, output};
use crate::database::{Connection, Options};
use crate::migrations::Migrations;
use crate::migrator::{self, Repair, Unfinished};

/// Accept edited migrations, and clear the mark of one that stopped halfway
///
/// Only the history table changes. A migration that stopped outside a transaction counts as not run, so first undo
/// what it did or make sure that it can run again.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Count the migration that stopped halfway as done, since you completed it by hand
    #[arg(long)]
    finished: bool,

    /// Show what would change, and change nothing
    #[arg(long)]
    dry_run: bool,

    #[command(flatten)]
    connection: ConnectionArgs,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let migrations = Migrations::read(&context.migrations_folder()?)?;
    repair(&migrations, &args.connection.resolve(context)?, &args.connection.options(), args.finished, args.dry_run)
}

pub(in crate::cli) fn repair(
    migrations: &Migrations,
    connection: &Connection,
    options: &Options,
    finished: bool,
    dry_run: bool,
) -> Result<Outcome> {
    let unfinished = if finished { Unfinished::Finished } else { Unfinished::Retry };
    let repairs = migrator::repair(&mut *connection.open_existing(options)?, migrations, unfinished, dry_run, options)?;
    let (accepted, marked) = if dry_run { ("Would accept", "Would mark") } else { ("Accepted", "Marked") };
    for repair in &repairs {
        match repair {
            Repair::AcceptedEdit(id) => output::line(format_args!("{accepted} the edit of {id}, without running it")),
            Repair::MarkedApplied(id) => output::line(format_args!("{marked} {id} as applied")),
            Repair::MarkedPending(id) => output::line(format_args!("{marked} {id} as pending")),
            Repair::LeftUnknown(id) => {
                output::warning(format_args!("{id} is in the history but missing here; its row stays"))
            }
        }
    }
    if repairs.is_empty() {
        output::line(format_args!("{connection}: nothing to repair"));
    }
    Ok(Outcome::Done)
}
