//! `dbx database ...`

mod drop;
mod repair;
mod update;

use super::{Context, Outcome};
use crate::Result;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Update(update::Args),
    Drop(drop::Args),
    Repair(repair::Args),
}

pub(super) fn run(context: &Context, command: Command) -> Result<Outcome> {
    match command {
        Command::Update(args) => update::run(context, args),
        Command::Drop(args) => drop::run(context, args),
        Command::Repair(args) => repair::run(context, args),
    }
}
