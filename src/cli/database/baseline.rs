use serde_json::json;

use crate::cli::connection::ConnectionArgs;
use crate::cli::{Context, Outcome, output};
use crate::database::Database;
use crate::drift::Inspector;
use crate::migrations::Migrations;
use crate::project::Project;
use crate::{Error, ErrorKind, Result, migrator};

/// Record migrations as applied, for a database that has their schema already
///
/// It first checks that the database matches them, as `drift` would. Only the history table is written: no migration
/// runs, so neither do its seed rows or its hand-written SQL.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The last migration to record, by id or name [default: the last]
    target: Option<String>,

    /// Check the database, and record nothing
    #[arg(long)]
    dry_run: bool,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    connection: ConnectionArgs,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let project = Project::open(&context.root()?)?;
    let migrations = Migrations::read(&context.migrations_folder()?)?;
    let target = args.target.map_or(Ok(migrations.list().len()), |target| migrations.resolve(&target))?;
    let wanted = &migrations.list()[..target];
    let Some(last) = wanted.last() else {
        return Err(Error::new(ErrorKind::Files, "there is no migration to record")
            .with_hint("`dbx migrations add Initial` writes the first one from the model"));
    };
    let (connection, options) = (args.connection.resolve(context)?, args.connection.options());
    let check = |database: &mut dyn Database| {
        let ids = wanted.iter().map(|migration| migration.id.as_str()).collect();
        let report = Inspector::new(&project, &migrations).against(database, &ids)?;
        if report.differences.is_empty() {
            report.hidden.iter().map(super::drift::hidden).for_each(output::warning);
            return Ok(());
        }
        let list: String =
            report.differences.iter().map(|difference| format!("\n{difference}").replace('\n', "\n  ")).collect();
        let message = format!("{connection} does not match {}, so nothing was recorded{list}", last.id);
        Err(Error::new(ErrorKind::History, message).with_hint(
            "name the migration that the database is at, or make the model say what the database has: \
             `dbx scaffold --connection ...` shows that model",
        ))
    };
    let mut database = connection.open_existing(&options)?;
    let recorded = migrator::baseline(&mut *database, &migrations, target, args.dry_run, &options, check)?;
    if args.json {
        let ids: Vec<&str> = recorded.iter().map(|id| id.as_str()).collect();
        output::json(&json!({ "database": connection.to_string(), "recorded": ids, "dry_run": args.dry_run }));
    } else if recorded.is_empty() {
        output::line(format_args!("{connection}: {} is in the history already", last.id));
    } else {
        let verb = if args.dry_run { "Would record" } else { "Recorded" };
        recorded.iter().for_each(|id| output::line(format_args!("{verb} {id} as applied")));
    }
    Ok(Outcome::Done)
}
