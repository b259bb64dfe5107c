//! The command line of a bundle.

use clap::Parser;

use super::connection::Connections;
use super::deploy::{self, DeployArgs};
use super::{Outcome, database, migrations};
use crate::migrations::Migrations;
use crate::{ErrorKind, Result};

/// Apply or revert the attached migrations until the database is at TARGET
#[derive(Parser)]
#[command(name = "dbx bundle", version, max_term_width = 100)]
#[command(mut_arg("connection", |arg| arg.help("A connection string [default: DATABASE_URL]")))]
pub(super) struct Cli {
    /// A migration's id or name, or 0 for before the first [default: the last]
    target: Option<String>,

    /// The same as TARGET
    #[arg(long = "target", value_name = "TARGET", conflicts_with = "target")]
    named_target: Option<String>,

    /// List the migrations and, given a database, which of them it has
    #[arg(long, conflicts_with_all = ["target", "named_target", "fleet", "repair"])]
    list: bool,

    /// Do as `dbx database repair` does, and migrate nothing
    #[arg(long, conflicts_with_all = ["target", "named_target", "fleet", "json"])]
    repair: bool,

    /// With --repair: count the migration that stopped halfway as done
    #[arg(long, requires = "repair")]
    finished: bool,

    #[command(flatten)]
    deploy: DeployArgs,
}

pub(super) fn run(migrations: &Migrations, cli: Cli) -> Result<Outcome> {
    let connections = Connections::without_project();
    let args = &cli.deploy.connection;
    let resolve = || connections.resolve(args.connection.as_deref());
    if cli.list {
        let connection = match resolve() {
            Err(none_named) if none_named.kind() == ErrorKind::Usage => None,
            connection => Some(connection?),
        };
        return migrations::list::print(migrations, connection.as_ref(), &args.options(), cli.deploy.json);
    }
    if cli.repair {
        return database::repair::repair(migrations, &resolve()?, &args.options(), cli.finished, cli.deploy.dry_run);
    }
    deploy::run(migrations, cli.target.or(cli.named_target).as_deref(), &connections, &cli.deploy)
}
