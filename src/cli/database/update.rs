use crate::Result;
use crate::cli::connection::Connections;
use crate::cli::deploy::{self, DeployArgs};
use crate::cli::migrations::add;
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

    /// If the model has changed, first add a migration named TARGET; then apply all that is pending
    #[arg(long, requires = "target")]
    add: bool,

    #[command(flatten)]
    deploy: DeployArgs,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let (name, target) = if args.add { (args.target.as_deref(), None) } else { (None, args.target.as_deref()) };
    let added = name.map(|name| add::if_changed(context, name, args.deploy.dry_run)).transpose()?.flatten();
    let mut migrations = Migrations::read(&context.migrations_folder()?)?;
    if let Some(draft) = added.filter(|_| args.deploy.dry_run) {
        migrations.push_unwritten(draft.id.clone(), draft.sql());
    }
    deploy::run(&migrations, target, &Connections::of(context)?, &args.deploy)
}
