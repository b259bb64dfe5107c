//! `dbx migrations ...`

pub(super) mod list;

use super::{Context, Outcome};
use crate::Result;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    List(list::Args),
}

pub(super) fn run(context: &Context, command: Command) -> Result<Outcome> {
    match command {
        Command::List(args) => list::run(context, args),
    }
}
