use serde_json::json;

use crate::Result;
use crate::cli::output;
use crate::cli::{Context, Outcome};
use crate::project::{Problem, Project};

/// Check that the model, the snapshot and the migrations agree; the one command for CI
///
/// The migrations must replay to the snapshot, each must start from the state that its predecessor left, every provider
/// must have its files, the model must have no pending change, and with `codegen` the code must be up to date. It needs
/// no database, and exits with 1 on a problem.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let verdict = Project::open(&context.root()?)?.verify();
    let holds = verdict.problems.is_empty();
    if args.json {
        let problems: Vec<_> = verdict.problems.iter().map(to_json).collect();
        output::json(&json!({ "ok": holds, "migrations": verdict.migrations, "problems": problems }));
    } else if holds {
        let migrations = output::count(verdict.migrations, "migration");
        output::line(format_args!("Verified {migrations}: the model, the snapshot and the files agree."));
    } else {
        verdict.problems.iter().for_each(|problem| output::error(&problem.error));
        output::line(format_args!("Found {}.", output::count(verdict.problems.len(), "problem")));
    }
    Ok(Outcome::of_check(holds))
}

fn to_json(Problem { check, migration, error }: &Problem) -> serde_json::Value {
    json!({
        "check": check.name(),
        "migration": migration.as_ref().map(|id| id.as_str()),
        "message": error.message(),
        "hint": error.hint(),
    })
}
