use std::path::Path;

use serde_json::json;

use crate::cli::output::{self, Stream};
use crate::cli::{Context, Outcome};
use crate::lint::{self, Finding};
use crate::migrations::{Direction, MigrationId, Migrations};
use crate::project::Project;
use crate::{Provider, Result};

/// Find what makes a migration risky in production
///
/// Reads the SQL as it stands and reports data loss, changes that can fail on existing rows, renames and drops that
/// break the running application, table rewrites and long locks. It needs no database, and exits with 1 on a finding.
/// A line `-- dbx:allow CODE` above a statement accepts one.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Check every migration after this one, or all of them with 0 [default: only the latest]
    #[arg(long, value_name = "MIGRATION")]
    since: Option<String>,

    /// How to print the findings [default: text, with annotations in a GitHub Actions job]
    #[arg(long, value_enum)]
    format: Option<Format>,

    /// Print the findings as JSON
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Github,
}

struct Located {
    migration: MigrationId,
    provider: Provider,
    file: String,
    finding: Finding,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let project = Project::open(&context.root()?)?;
    let migrations = Migrations::read(&context.migrations_folder()?)?;
    let all = migrations.list();
    let skipped = args.since.map_or(Ok(all.len().saturating_sub(1)), |since| migrations.resolve(&since))?;
    let mut found = Vec::new();
    project.each_plan(skipped, |id, plan| {
        let Ok(index) = all.binary_search_by(|migration| migration.id.cmp(id)) else { return Ok(()) };
        for provider in Provider::ALL {
            let Some(file) = all[index].sql_if_present(provider, Direction::Up)? else { continue };
            let locate = |finding| Located { migration: id.clone(), provider, file: file.path.clone(), finding };
            found.extend(lint::check(&file, provider, plan)?.into_iter().map(locate));
        }
        Ok(())
    })?;
    match args.json.then_some(Format::Json).or(args.format) {
        Some(Format::Json) => output::json(&json!({ "findings": found.iter().map(to_json).collect::<Vec<_>>() })),
        Some(Format::Github) => found.iter().for_each(annotate),
        format => {
            if format.is_none() && std::env::var_os("GITHUB_ACTIONS").is_some_and(|value| value == "true") {
                found.iter().for_each(annotate);
            }
            describe(&found, all.len() - skipped);
        }
    }
    Ok(Outcome::of_check(found.is_empty()))
}

fn describe(found: &[Located], migrations: usize) {
    for Located { file, finding: Finding { line, hazard }, .. } in found {
        let (code, reason) =
            (Stream::Out.paint(output::RISKY.bold(), hazard.code), hazard.reason.replace(char::is_control, " "));
        output::line(format_args!("{file}:{line}: {code}: {reason}\n  safe way: {}\n", hazard.safe_way));
    }
    output::line(format_args!(
        "{} in {}.",
        output::count(found.len(), "finding"),
        output::count(migrations, "migration")
    ));
    if let Some(first) = found.first() {
        output::hint(format_args!(
            "to accept one, write its code above the statement: `-- dbx:allow {}`",
            first.finding.hazard.code
        ));
    }
}

fn to_json(Located { migration, provider, file, finding: Finding { line, hazard } }: &Located) -> serde_json::Value {
    json!({
        "migration": migration.as_str(),
        "provider": provider.name(),
        "file": file,
        "line": line,
        "code": hazard.code.name(),
        "reason": hazard.reason,
        "safe_way": hazard.safe_way,
        "lock": hazard.lock,
    })
}

/// A workflow command, whose file is relative to the repository's root.
fn annotate(Located { file, finding: Finding { line, hazard }, .. }: &Located) {
    let escape = |text: &str| text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A");
    let in_workspace = || {
        let workspace = Path::new(&std::env::var_os("GITHUB_WORKSPACE")?).canonicalize().ok()?;
        Some(Path::new(file).canonicalize().ok()?.strip_prefix(workspace).ok()?.display().to_string())
    };
    let file = escape(&in_workspace().unwrap_or_else(|| file.clone())).replace(':', "%3A").replace(',', "%2C");
    let message = escape(&format!("{}\nsafe way: {}", hazard.reason, hazard.safe_way));
    output::line(format_args!("::error file={file},line={line},title={}::{message}", hazard.code));
}
