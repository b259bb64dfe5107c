use serde_json::json;

use crate::Result;
use crate::cli::connection::ConnectionArgs;
use crate::cli::output::{self, Stream};
use crate::cli::{Context, Outcome};
use crate::database::{Connection, Options, history};
use crate::migrations::Migrations;
use crate::migrator::{self, Standing, Status};

/// List the migrations, and which of them the database has
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// List the files alone
    #[arg(long, conflicts_with = "connection")]
    no_connect: bool,

    /// Print the list as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    connection: ConnectionArgs,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let migrations = Migrations::read(&context.migrations_folder()?)?;
    let connection = (!args.no_connect).then(|| args.connection.resolve(context)).transpose()?;
    print(&migrations, connection.as_ref(), &args.connection.options(), args.json)
}

pub(in crate::cli) fn print(
    migrations: &Migrations,
    connection: Option<&Connection>,
    options: &Options,
    json: bool,
) -> Result<Outcome> {
    let entries: Vec<(String, Option<Status>)> = match connection {
        None => migrations.list().iter().map(|migration| (migration.id.to_string(), None)).collect(),
        Some(connection) => {
            let records =
                connection.open(options)?.map_or(Ok(Vec::new()), |mut database| history::read(&mut *database))?;
            let statuses = migrator::status(migrations, &records, connection.provider())?;
            statuses.into_iter().map(|status| (status.id.clone(), Some(status))).collect()
        }
    };
    if json {
        output::json(&entries.iter().map(|(id, status)| to_json(id, status.as_ref())).collect());
        return Ok(Outcome::Done);
    }
    let width = entries.iter().map(|(id, _)| id.chars().count()).max().unwrap_or(0);
    for (id, status) in &entries {
        let Some(status) = status else {
            output::line(id);
            continue;
        };
        let (_, words, style) = describe(status.standing);
        let time = status.applied_at.as_ref().map(|time| format!("  {time}")).unwrap_or_default();
        output::line(format_args!("{id:width$}  {}{time}", Stream::Out.paint(style, words)));
    }
    if entries.is_empty() {
        output::status("There are no migrations");
    }
    Ok(Outcome::Done)
}

fn to_json(id: &str, status: Option<&Status>) -> serde_json::Value {
    json!({
        "id": id,
        "name": id.split_once('_').map_or(id, |(_, name)| name),
        "applied": status.map(|status| matches!(status.standing, Standing::Applied | Standing::Edited | Standing::Missing)),
        "status": status.map(|status| describe(status.standing).0),
        "applied_at": status.and_then(|status| status.applied_at.as_ref()),
    })
}

/// For programs, and for people.
fn describe(standing: Standing) -> (&'static str, &'static str, anstyle::Style) {
    match standing {
        Standing::Applied => ("applied", "applied", output::GOOD),
        Standing::Pending => ("pending", "pending", output::RISKY),
        Standing::Partial => ("partial", "pending, partway through what it replaces", output::RISKY),
        Standing::Edited => ("edited", "applied, but edited since", output::BAD),
        Standing::Unfinished => ("unfinished", "unfinished: running now, or stopped halfway", output::BAD),
        Standing::Missing => ("missing", "applied, but missing on disk", output::BAD),
    }
}
