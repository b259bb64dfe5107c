use super::add::report_filled;
use crate::Result;
use crate::cli::output::{self, Stream};
use crate::cli::{Context, Outcome, plan};
use crate::project::{Project, Rebase, RebaseRequest};

/// Put the migrations in order again after a git merge
///
/// It rebuilds the snapshot, even one with conflict markers, and writes a later migration again where two branches
/// touched the same object. Hand-edited SQL is never overwritten: the new SQL goes beside it, and the exit code is 1.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Move this migration behind all others first, so that deployed ones stay as they are; may be repeated
    #[arg(long, value_name = "MIGRATION")]
    last: Vec<String>,

    /// Accept that a migration which is written again from the merged model drops tables or columns
    #[arg(long)]
    allow_data_loss: bool,

    /// Say what would change, and write nothing
    #[arg(long)]
    dry_run: bool,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let request = RebaseRequest { last: &args.last, allow_data_loss: args.allow_data_loss, dry_run: args.dry_run };
    let rebase = Project::open(&context.root()?)?.rebase(request)?;
    report(&rebase, args.dry_run);
    rebase.pending.iter().for_each(output::warning);
    rebase.to_merge.iter().for_each(output::error);
    Ok(Outcome::of_check(rebase.to_merge.is_empty()))
}

fn report(rebase: &Rebase, dry_run: bool) {
    let verb = |done: &str, planned: &str| Stream::Out.paint(output::GOOD, if dry_run { planned } else { done });
    for (from, to) in &rebase.moved {
        output::line(format_args!("{} {from} to {to}", verb("Moved", "Would move")));
    }
    for migration in &rebase.rewritten {
        output::line(format_args!("{} {}: {}", verb("Rebased", "Would rebase"), migration.id, migration.why));
        output::text(&plan::lines(&migration.changes, true, Stream::Out));
        if !migration.files.is_empty() {
            output::line(format_args!("  new SQL in {}", migration.files.join(", ")));
        }
    }
    report_filled(&rebase.filled, dry_run);
    if rebase.snapshot_changed {
        output::line(format_args!("{} the snapshot", verb("Rebuilt", "Would rebuild")));
    }
    if rebase.is_idle() && rebase.to_merge.is_empty() {
        output::line("Nothing to rebase: the migrations replay to the snapshot.");
    }
    for clash in &rebase.clashes {
        let (later, earlier) = (&clash.later, &clash.earlier);
        output::warning(format_args!("a database that has {later} and lacks {earlier} will refuse this order"));
        let undo = if dry_run { "" } else { "undo this rebase and " };
        output::hint(format_args!("if such a database is deployed, {undo}run {}", clash.command));
    }
    if !rebase.moved.is_empty() || rebase.rewritten.iter().any(|migration| !migration.files.is_empty()) {
        output::warning(
            "a database that has applied a migration in its earlier form no longer matches it: recreate the database, \
             or revert the migration from the commit before the merge",
        );
    }
}
