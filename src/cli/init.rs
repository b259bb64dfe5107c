use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use super::context::MODEL_FILE;
use super::{Context, Outcome, output};
use crate::{Error, ErrorKind, Provider, Result, model};

const TEMPLATE: &str = include_str!("../../templates/schema.yaml");
const JSON_SCHEMA_FILE: &str = "dbx.schema.json";

/// The default connection and the generated code's driver, from the first of these that is among the providers.
const STARTERS: [(Provider, &str, &str); 3] = [
    (Provider::Sqlite, "sqlite:app.db", "rusqlite"),
    (Provider::Postgres, "${DATABASE_URL} # such as postgres://user@localhost/app", "tokio-postgres"),
    (Provider::SqlServer, "${DATABASE_URL} # such as Server=localhost;Database=app;User Id=sa", "tiberius"),
];

/// Start a project: write a small schema.yaml, and a JSON Schema for editors
#[derive(clap::Args)]
pub(super) struct Args {
    /// An engine to write SQL for: sqlite, postgres or sqlserver. Repeat it for several
    #[arg(long = "provider", value_name = "P", value_delimiter = ',', default_value = "sqlite")]
    providers: Vec<Provider>,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let folder = context.folder();
    let (model_file, json_file) = (folder.join(MODEL_FILE), folder.join(JSON_SCHEMA_FILE));
    if model_file.symlink_metadata().is_ok() {
        return Err(Error::new(ErrorKind::Files, format!("{} exists already", model_file.display()))
            .with_hint("edit it, or start another project with --project DIR"));
    }
    let chosen: Vec<_> = STARTERS.iter().filter(|(provider, ..)| args.providers.contains(provider)).collect();
    let names: Vec<&str> = chosen.iter().map(|(provider, ..)| provider.name()).collect();
    let (_, connection, driver) = chosen.first().copied().unwrap_or(&STARTERS[0]);
    let text = TEMPLATE
        .replace("{providers}", &names.join(", "))
        .replace("{connection}", connection)
        .replace("{driver}", driver);

    fs::create_dir_all(&folder).map_err(|cause| Error::io("create", &folder, &cause))?;
    // The model goes last: once it is there, the folder is a project.
    for (path, text) in [(json_file, format!("{:#}\n", model::json_schema())), (model_file, text)] {
        match create(&path, &text) {
            Ok(()) => output::line(format_args!("Created {}", path.display())),
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
                output::line(format_args!("Kept {}", path.display()))
            }
            Err(cause) => return Err(Error::io("write", &path, &cause)),
        }
    }
    output::hint("edit the model, then create the database with `dbx database update Initial --add`");
    Ok(Outcome::Done)
}

/// Never overwrites a file, and leaves no part of one.
fn create(path: &Path, text: &str) -> io::Result<()> {
    let written = File::create_new(path)?.write_all(text.as_bytes());
    written.inspect_err(|_| drop(fs::remove_file(path)))
}
