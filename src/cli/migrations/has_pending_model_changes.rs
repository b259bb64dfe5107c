use serde_json::json;

use crate::Result;
use crate::cli::output::{self, Stream};
use crate::cli::{Context, Outcome, plan};
use crate::project::Project;

/// Exit with 1 if the model has changed since the last migration
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let changes = Project::open(&context.root()?)?.pending_changes()?;
    if args.json {
        output::json(&json!({ "pending": !changes.is_empty(), "changes": plan::json(&changes) }));
    } else if changes.is_empty() {
        output::line("No changes have been made to the model since the last migration.");
    } else {
        output::line("The model has changed since the last migration:");
        output::text(&plan::lines(&changes, true, Stream::Out));
        output::hint("run `dbx migrations add NAME`");
    }
    Ok(Outcome::of_check(changes.is_empty()))
}
