use std::path::PathBuf;

use serde_json::json;

use crate::Result;
use crate::cli::connection::{ConnectionArgs, Connections};
use crate::cli::fleet::Fleet;
use crate::cli::{Context, Outcome, output};
use crate::database::{Connection, Options};
use crate::drift::{Change, Difference, Inspector, Report, Subject};
use crate::migrations::Migrations;
use crate::project::Project;

/// Compare the database with the schema at its last applied migration
///
/// It exits 1 if they differ. Objects that a model cannot describe are mentioned, and not counted. It only reads, and
/// needs no other database.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    connection: ConnectionArgs,

    /// Compare every database in this file, which has one connection to a line
    #[arg(long, value_name = "FILE", conflicts_with = "connection")]
    fleet: Option<PathBuf>,

    /// How many databases of the fleet to compare at once [default: 8]
    #[arg(long, value_name = "N", requires = "fleet")]
    jobs: Option<std::num::NonZeroUsize>,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

struct Finding {
    /// The last applied migration.
    migration: Option<String>,
    report: Report,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let project = Project::open(&context.root()?)?;
    let migrations = Migrations::read(&context.migrations_folder()?)?;
    let inspector = Inspector::new(&project, &migrations);
    let inspect = |connection: &Connection, options: &Options| {
        let (migration, report) = inspector.drift(&mut *connection.open_existing(options)?)?;
        Ok(Finding { migration, report })
    };
    let Some(file) = &args.fleet else {
        let connection = args.connection.resolve(context)?;
        let finding = inspect(&connection, &args.connection.options())?;
        if args.json {
            let mut json = finding.to_json();
            json["database"] = json!(connection.to_string());
            output::json(&json);
        } else {
            finding.report.differences.iter().for_each(output::line);
            finding.report.unmanaged.iter().for_each(|other| output::line(format_args!("not managed: {other}")));
            finding.report.hidden.iter().map(hidden).for_each(output::warning);
            output::line(format_args!("{connection}: {}", finding.summary()));
        }
        if finding.drifts() && finding.migration.is_none() {
            output::hint("the database has no history; `dbx database baseline` adopts one that matches the migrations");
        }
        return Ok(Outcome::of_check(!finding.drifts()));
    };
    let fleet = Fleet::read(file, &Connections::of(context)?)?;
    let results = fleet.run(args.jobs, &args.connection.quiet_options(), inspect);
    let drifted: Vec<_> = results.successes().filter(|(_, finding)| finding.drifts()).collect();
    if args.json {
        output::json(&results.to_json(Finding::to_json));
    } else {
        for (name, finding) in &drifted {
            output::line(format_args!("{name}: {}", finding.summary()));
            for difference in &finding.report.differences {
                output::line(format_args!("  {}", difference.to_string().replace('\n', "\n  ")));
            }
        }
        for (name, finding) in results.successes() {
            finding
                .report
                .hidden
                .iter()
                .for_each(|subject| output::warning(format_args!("{name}: {}", hidden(subject))));
        }
        let (clean, failed) = (results.successes().count() - drifted.len(), results.failures().count());
        output::line(format_args!("{} drifted, {clean} without drift, {failed} failed", drifted.len()));
    }
    Ok(Outcome::of_check(results.finish() == Outcome::Done && drifted.is_empty()))
}

pub(super) fn hidden(subject: &Subject) -> String {
    format!("{subject} was not compared, since this user lacks the right to examine it")
}

impl Finding {
    fn drifts(&self) -> bool {
        !self.report.differences.is_empty()
    }

    fn summary(&self) -> String {
        let migration = self.migration.as_deref().unwrap_or("an empty database");
        match self.report.differences.len() {
            0 => format!("no drift from {migration}"),
            1 => format!("1 difference from {migration}"),
            count => format!("{count} differences from {migration}"),
        }
    }

    fn to_json(&self) -> serde_json::Value {
        let Report { differences, unmanaged, hidden } = &self.report;
        let subject = |subject: &Subject| json!({ "kind": subject.kind, "name": subject.name, "table": subject.table.as_ref().map(ToString::to_string) });
        let difference = |difference: &Difference| {
            let (change, aspect, expected, actual) = match &difference.change {
                Change::Missing(definition) => ("missing", None, definition, &None),
                Change::Unexpected(definition) => ("unexpected", None, &None, definition),
                Change::Changed { aspect, expected, actual } => ("changed", Some(aspect), expected, actual),
            };
            let mut json = subject(&difference.subject);
            (json["change"], json["aspect"]) = (json!(change), json!(aspect));
            (json["expected"], json["actual"]) = (json!(expected), json!(actual));
            json
        };
        let unmanaged = unmanaged.iter().map(|other| {
            subject(&Subject { kind: other.kind.clone(), table: other.table.clone(), name: other.name.clone() })
        });
        json!({
            "migration": self.migration,
            "drift": self.drifts(),
            "differences": differences.iter().map(difference).collect::<Vec<_>>(),
            "unmanaged": unmanaged.collect::<Vec<_>>(),
            "not_compared": hidden.iter().map(subject).collect::<Vec<_>>(),
        })
    }
}
