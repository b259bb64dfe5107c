use crate::Result;
use crate::cli::connection::Connections;
use crate::cli::deploy::{self, DeployArgs};
use crate::cli::{Context, Outcome};
use crate::migrations::Migrations;

/// Apply or revert migrations until the database is at TARGET
///
/// A missing database is created. Each migration runs in a transaction of its own, under a lock that keeps other
/// runners out. Before it reverts, dbx lists the values that will be lost, and on a terminal it asks.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// A migration's id or name, or 0 for before the first [default: the last]
    target: Option<String>,

    #[command(flatten)]
    deploy: DeployArgs,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let migrations = Migrations::read(&context.migrations_folder()?)?;
    deploy::run(&migrations, args.target.as_deref(), &Connections::of(context)?, &args.deploy)
}
