use crate::cli::{Outcome, output};
use crate::{Result, model};

/// Print a JSON Schema of the model, for completion and checks in editors
///
/// `dbx init` saves it as dbx.schema.json, and names that file in the first line of schema.yaml.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {}

pub(super) fn run(_: Args) -> Result<Outcome> {
    output::json(&model::json_schema());
    Ok(Outcome::Done)
}
