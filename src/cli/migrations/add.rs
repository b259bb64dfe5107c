use std::io::IsTerminal;

use serde_json::json;

use crate::Result;
use crate::cli::generate::Regeneration;
use crate::cli::output::{self, Stream};
use crate::cli::{Context, Outcome, plan};
use crate::diff::Risk;
use crate::project::{Addition, Draft, Filled, Project, Request};

const UNCHANGED: &str = "No changes: the model matches the snapshot, so no migration was added.";

/// Write a migration for what has changed in the model
///
/// It compares schema.yaml with the snapshot and writes up and down SQL for each provider. On an unchanged model it adds
/// no migration. A provider that is new to the project gets its SQL for the earlier migrations too. With `codegen` in the
/// model it also regenerates the code.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The migration's name, such as AddOrders
    name: String,

    /// Write empty files for your own SQL, and leave any model change for the next migration
    #[arg(long)]
    empty: bool,

    /// Accept that tables or columns are dropped with their values
    #[arg(long)]
    allow_data_loss: bool,

    /// On PostgreSQL, write the change so that it blocks writers as briefly as it can
    #[arg(long)]
    online: bool,

    /// Show the plan, the SQL and the change to the snapshot, and write nothing
    #[arg(long)]
    dry_run: bool,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let project = Project::open(&context.root()?)?;
    let addition = project.prepare(Request { name: &args.name, empty: args.empty, online: args.online })?;
    let loss = addition.migration.as_ref().and_then(Draft::data_loss).filter(|_| !args.allow_data_loss);
    // Before a refusal, since a hint that does nothing is often the reason for it.
    addition.warnings.iter().for_each(output::warning);
    let mut code = None;
    if !args.dry_run {
        loss.clone().map_or(Ok(()), Err)?;
        code = Some(Regeneration::prepare(&context.root()?)?);
        project.write(&addition)?;
    }
    report_filled(&addition.filled, args.dry_run);
    match &addition.migration {
        _ if args.json => output::json(&to_json(&addition, args.dry_run)),
        None => output::line(UNCHANGED),
        Some(draft) if args.dry_run => output::text(&preview(draft)),
        Some(draft) => output::text(&summary(draft, Stream::Out)),
    }
    if !std::io::stdout().is_terminal() {
        warn_of_invented_values(&addition);
    }
    if addition.leaves_changes {
        output::warning("the model has changes, which --empty leaves for the next migration");
    }
    if let Some(loss) = loss {
        output::warning(loss);
    }
    code.map_or(Ok(()), Regeneration::write)?;
    Ok(Outcome::Done)
}

/// For `database update NAME --add`. It adds a migration if the model has changed, and tells of it on stderr.
/// A dry run writes nothing, and returns the migration that it would have added.
pub(in crate::cli) fn if_changed(context: &Context, name: &str, dry_run: bool) -> Result<Option<Draft>> {
    let project = Project::open(&context.root()?)?;
    let addition = project.prepare(Request { name, ..Request::default() })?;
    addition.warnings.iter().for_each(output::warning);
    addition.migration.as_ref().and_then(Draft::data_loss).map_or(Ok(()), Err)?;
    if !dry_run {
        let code = Regeneration::prepare(&context.root()?)?;
        project.write(&addition)?;
        addition.migration.iter().for_each(|draft| output::status(summary(draft, Stream::Err).trim_end()));
        code.write()?;
    }
    report_filled(&addition.filled, dry_run);
    Ok(addition.migration)
}

fn summary(draft: &Draft, stream: Stream) -> String {
    let added = stream.paint(output::GOOD, "Added");
    format!("{added} {}\n{}", draft.folder.display(), plan::lines(&draft.changes, true, stream))
}

/// The plan marks these too, but a pipeline may well discard stdout.
fn warn_of_invented_values(addition: &Addition) {
    for change in addition.migration.iter().flat_map(|draft| &draft.changes) {
        if let Some(Risk::Invents(what)) = &change.risk {
            output::warning(what);
        }
    }
}

pub(super) fn report_filled(filled: &[Filled], dry_run: bool) {
    for Filled { id, providers, hand_written, .. } in filled {
        let providers = providers.iter().map(|provider| provider.name()).collect::<Vec<_>>().join(" and ");
        output::status(format!("{} the SQL of {id} for {providers}", if dry_run { "Would write" } else { "Wrote" }));
        if !hand_written.is_empty() {
            let files = hand_written.join(", ");
            output::warning(format!("{id} holds hand-written SQL in {files}; write the same for {providers} yourself"));
        }
    }
}

fn preview(draft: &Draft) -> String {
    let heading = |title: &str| format!("\n{}\n", Stream::Out.paint(output::STRONG, format!("==> {title}")));
    let mut text = format!("Would add {}\n{}", draft.folder.display(), plan::lines(&draft.changes, false, Stream::Out));
    for (name, sql) in draft.sql() {
        text.extend([&heading(name), sql]);
    }
    text + &heading("snapshot.yaml") + &snapshot_diff(draft)
}

fn snapshot_diff(draft: &Draft) -> String {
    output::diff(&draft.old_snapshot.as_deref().unwrap_or_default().replace("\r\n", "\n"), &draft.new_snapshot)
}

fn to_json(addition: &Addition, dry_run: bool) -> serde_json::Value {
    let draft = addition.migration.as_ref();
    let mut json = json!({
        "id": draft.map(|draft| draft.id.as_str()),
        "folder": draft.map(|draft| draft.folder.display().to_string()),
        "changes": plan::json(draft.map_or(&[], |draft| &draft.changes)),
    });
    if dry_run {
        json["sql"] = draft.into_iter().flat_map(Draft::sql).collect();
    }
    json
}
