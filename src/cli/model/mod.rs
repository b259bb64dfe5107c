//! `dbx model ...`

mod diagram;
mod json_schema;
mod script;
mod validate;

use super::{Context, Outcome};
use crate::Result;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    Validate(validate::Args),
    Script(script::Args),
    Diagram(diagram::Args),
    JsonSchema(json_schema::Args),
}

pub(super) fn run(context: &Context, command: Command) -> Result<Outcome> {
    match command {
        Command::Validate(args) => validate::run(context, args),
        Command::Script(args) => script::run(context, args),
        Command::Diagram(args) => diagram::run(context, args),
        Command::JsonSchema(args) => json_schema::run(args),
    }
}
