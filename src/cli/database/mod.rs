//! `dbx database ...`

mod baseline;
mod drift;
mod drop;
mod ensure_created;
pub(super) mod repair;
mod update;

use super::{Context, Outcome};
use crate::Result;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Update(update::Args),
    Drop(drop::Args),
    EnsureCreated(ensure_created::Args),
    Drift(drift::Args),
    Baseline(baseline::Args),
    Repair(repair::Args),
}

pub(super) fn run(context: &Context, command: Command) -> Result<Outcome> {
    match command {
        Command::Update(args) => update::run(context, args),
        Command::Drop(args) => drop::run(context, args),
        Command::EnsureCreated(args) => ensure_created::run(context, args),
        Command::Drift(args) => drift::run(context, args),
        Command::Baseline(args) => baseline::run(context, args),
        Command::Repair(args) => repair::run(context, args),
    }
}
