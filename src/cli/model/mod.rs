//! `dbx model ...`

use super::{Context, Outcome};
use crate::Result;

#[derive(clap::Subcommand)]
pub(super) enum Command {}

pub(super) fn run(context: &Context, command: Command) -> Result<Outcome> {
    match command {}
}
