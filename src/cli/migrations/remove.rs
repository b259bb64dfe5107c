use crate::cli::connection::ConnectionArgs;
use crate::cli::output::{self, Stream};
use crate::cli::{Context, Outcome};
use crate::database::history;
use crate::migrations::{Direction, Migrations};
use crate::migrator::{self, Action, Step, Update};
use crate::project::{Effect, Project, Removal};
use crate::{Error, ErrorKind, Result};

/// Delete the latest migration, and put the snapshot back as it was before it
///
/// It refuses a migration that the database has applied. A squash gives way to its originals. The model stays as it is.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// If the database has applied the migration, revert it first
    #[arg(short, long)]
    force: bool,

    /// Do not ask the database whether it has applied the migration
    #[arg(long, conflicts_with_all = ["connection", "force"])]
    no_connect: bool,

    #[command(flatten)]
    connection: ConnectionArgs,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let project = Project::open(&context.root()?)?;
    let removal = project.prepare_removal()?;
    if !args.no_connect {
        take_out_of_database(context, &removal, &args)?;
    }
    project.remove(&removal)?;
    output::line(format_args!("{} {}", Stream::Out.paint(output::GOOD, "Removed"), removal.id));
    match &removal.effect {
        Effect::Unsquash(originals) => output::line(format_args!("  its {} originals are back", originals.len())),
        Effect::LeaveSnapshot => {
            output::warning("the earlier migrations do not fit together, so the snapshot stays as it is");
            output::hint("run `dbx migrations rebase`");
        }
        Effect::Restore(_) | Effect::DeleteSnapshot => {}
    }
    if !removal.hand_written.is_empty() {
        output::warning(format_args!("it held hand-written SQL in {}", removal.hand_written.join(", ")));
    }
    Ok(Outcome::Done)
}

fn take_out_of_database(context: &Context, removal: &Removal, args: &Args) -> Result<()> {
    let id = &removal.id;
    let unreachable = |error: Error| {
        let skip = "if no database has applied it, pass --no-connect";
        let hint = error.hint().map_or_else(|| skip.to_owned(), |hint| format!("{hint}\nhint: {skip}"));
        error.map_message(|why| format!("cannot tell whether {id} is applied: {why}")).with_hint(hint)
    };
    let (connection, options) = (args.connection.resolve(context).map_err(unreachable)?, args.connection.options());
    let Some(mut database) = connection.open(&options).map_err(unreachable)? else { return Ok(()) };
    let records = history::read(&mut *database)?;
    let applied = migrator::applied(&records);
    let migrations = Migrations::read(&context.migrations_folder()?)?;
    let Some((latest, earlier)) = migrations.list().split_last() else { return Ok(()) };
    let refusal = Error::new(ErrorKind::History, format!("{id} is applied to {connection}"));
    let is_applied = applied.contains(id.as_str());
    if matches!(removal.effect, Effect::Unsquash(_)) {
        // To revert a squash is to empty the database, which is too much to read into --force.
        let hint = "it is a squash, so reverting it drops every table; if that is meant, run `dbx database update 0`";
        return if is_applied { Err(refusal.with_hint(hint)) } else { Ok(()) };
    }
    if !is_applied && !latest.replaced_ids().iter().any(|original| applied.contains(original.as_str())) {
        return Ok(());
    }
    if !args.force {
        return Err(refusal.with_hint(
            "pass --force to revert it there first; if other databases have it too, add a migration that undoes it",
        ));
    }
    let consent = |steps: &[Step<'_>]| {
        if let Some(pending) = steps.iter().find_map(applies) {
            return Err(Error::new(ErrorKind::History, format!("{id} is applied, but the earlier {pending} is not"))
                .with_hint("run `dbx database update` first"));
        }
        let losses: String =
            steps.iter().flat_map(|step| step.file.losses()).map(|loss| format!("\n  - {loss}")).collect();
        if !losses.is_empty() {
            output::warning(format_args!("data is lost by reverting {id}:{losses}"));
        }
        Ok(())
    };
    Update { consent: &consent, ..Update::new(&migrations, earlier.len()) }.run(&mut *database, &options).map(drop)
}

fn applies(step: &Step<'_>) -> Option<String> {
    match step.action {
        Action::Run(migration, Direction::Up) => Some(migration.id.to_string()),
        _ => None,
    }
}
