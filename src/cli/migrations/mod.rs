//! `dbx migrations ...`

pub(super) mod add;
mod bundle;
mod has_pending_model_changes;
mod lint;
pub(super) mod list;
mod rebase;
mod remove;
mod script;
mod squash;
mod verify;

use super::{Context, Outcome};
use crate::Result;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Add(add::Args),
    Remove(remove::Args),
    List(list::Args),
    Script(script::Args),
    Bundle(bundle::Args),
    HasPendingModelChanges(has_pending_model_changes::Args),
    Lint(lint::Args),
    Verify(verify::Args),
    Rebase(rebase::Args),
    Squash(squash::Args),
}

pub(super) fn run(context: &Context, command: Command) -> Result<Outcome> {
    match command {
        Command::Add(args) => add::run(context, args),
        Command::Remove(args) => remove::run(context, args),
        Command::List(args) => list::run(context, args),
        Command::Script(args) => script::run(context, args),
        Command::Bundle(args) => bundle::run(context, args),
        Command::HasPendingModelChanges(args) => has_pending_model_changes::run(context, args),
        Command::Lint(args) => lint::run(context, args),
        Command::Verify(args) => verify::run(context, args),
        Command::Rebase(args) => rebase::run(context, args),
        Command::Squash(args) => squash::run(context, args),
    }
}
