use std::path::{Path, PathBuf};

use clap::builder::PossibleValuesParser;
use serde_json::json;

use crate::Result;
use crate::cli::output::{self, Stream};
use crate::cli::{Context, Outcome};
use crate::codegen::{self, Change, Changes, Code, DRIVERS, Options};

/// Write Rust entities and repositories for the model
///
/// It writes a module, or with --crate a whole crate. An unchanged file is not rewritten, a removed entity's file goes,
/// and a file that dbx did not write is never touched. `codegen` in the model gives the defaults.
#[derive(clap::Args)]
pub(super) struct Args {
    /// Write nothing; if the code is stale, print a diff and exit with 1
    #[arg(long)]
    check: bool,

    /// The database crate to generate for [default: that of the first provider]
    #[arg(long, value_name = "D", value_parser = PossibleValuesParser::new(DRIVERS.iter().map(|driver| driver.name)))]
    driver: Option<String>,

    /// Write a crate with its Cargo.toml
    #[arg(long = "crate")]
    whole_crate: bool,

    /// The folder to write to [default: src/db, or db for a crate]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let options = Options { driver: args.driver, output: args.output, whole_crate: args.whole_crate };
    let code = codegen::generate(&context.root()?, &options)?;
    let changes = code.changes()?;
    if !args.check {
        changes.write()?;
    }
    if args.json {
        output::json(&to_json(&code, &changes));
    } else if args.check && !changes.files.is_empty() {
        changes.files.iter().for_each(|change| output::text(&diff(change)));
        output::status(format_args!("The code in {} is stale.", code.folder.display()));
        output::hint("run `dbx generate`");
    } else {
        output::line(summary(&code, &changes));
        if changes.needs_dependencies && !args.check {
            output::line(format_args!(
                "\nIt needs these in Cargo.toml:\n\n[dependencies]\n{}",
                code.dependencies.join("\n")
            ));
        }
    }
    Ok(Outcome::of_check(!args.check || changes.files.is_empty()))
}

/// The code that the model's `codegen` asks for, worked out before a migration is written so that a fault stops both.
pub(super) struct Regeneration(Option<(Code, Changes)>);

impl Regeneration {
    pub fn prepare(root: &Path) -> Result<Self> {
        let code = codegen::configured(root)?;
        code.map(|code| code.changes().map(|changes| (code, changes))).transpose().map(Self)
    }

    pub fn write(self) -> Result<()> {
        let Some((code, changes)) = self.0.filter(|(_, changes)| !changes.files.is_empty()) else { return Ok(()) };
        changes.write()?;
        output::status(summary(&code, &changes));
        let adds_support = changes.files.iter().any(|change| {
            change.old.is_none() && change.path.parent().is_some_and(|folder| folder.ends_with("support"))
        });
        if changes.needs_dependencies && adds_support {
            output::hint("`dbx generate` prints the dependencies that the code needs");
        }
        Ok(())
    }
}

fn summary(code: &Code, changes: &Changes) -> String {
    let removed = changes.files.iter().filter(|change| change.new.is_none()).count();
    let (folder, written) = (code.folder.display(), output::count(changes.files.len() - removed, "file"));
    match removed {
        _ if changes.files.is_empty() => format!("The code in {folder} is up to date."),
        0 => format!("Generated {written} in {folder}."),
        _ => format!("Generated {written} in {folder}, and removed {removed}."),
    }
}

fn diff(change: &Change) -> String {
    let name =
        |text: &Option<String>| text.as_ref().map_or("/dev/null".to_owned(), |_| change.path.display().to_string());
    let heading = format!("--- {}\n+++ {}", name(&change.old), name(&change.new));
    let [old, new] = [&change.old, &change.new].map(|text| text.as_deref().unwrap_or_default());
    format!("{}\n{}", Stream::Out.paint(output::STRONG, heading), output::diff(old, new))
}

fn to_json(code: &Code, changes: &Changes) -> serde_json::Value {
    let file = |change: &Change| {
        let action = match (&change.old, &change.new) {
            (None, _) => "add",
            (_, None) => "remove",
            _ => "change",
        };
        json!({ "path": change.path.display().to_string(), "action": action })
    };
    json!({
        "output": code.folder.display().to_string(),
        "files": changes.files.iter().map(file).collect::<Vec<_>>(),
        "dependencies": code.dependencies,
    })
}
