use std::io::{ErrorKind as IoKind, Write};
use std::path::{Path, PathBuf};

use super::connection::Connections;
use super::{Context, Outcome, output};
use crate::catalog::{Catalog, ddl};
use crate::database::{self, Options};
use crate::{Error, ErrorKind, Provider, Result, scaffold, text};

/// Write the model of an existing database, or of its DDL
///
/// What a model cannot say is listed on stderr and in a comment. Then `dbx migrations add Initial` and
/// `dbx database baseline` adopt the database without touching a row.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("source").required(true))]
pub(super) struct Args {
    /// A connection string, or a name from `connections`
    #[arg(long, value_name = "CONNECTION", group = "source")]
    connection: Option<String>,

    /// A file of DDL, as pg_dump, sqlite3's .schema or Management Studio write it
    #[arg(long, value_name = "FILE", group = "source", requires = "provider")]
    sql: Option<PathBuf>,

    /// The engine that the file is for: sqlite, postgres or sqlserver
    #[arg(long, value_name = "P", conflicts_with = "connection")]
    provider: Option<Provider>,

    /// Write the model to this file [default: stdout]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Overwrite the file if it exists
    #[arg(long, short, requires = "output")]
    force: bool,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    if let Some(path) = args.output.as_ref().filter(|path| !args.force && path.symlink_metadata().is_ok()) {
        return Err(exists(path));
    }
    let (catalog, provider) = match args.sql.as_ref().zip(args.provider) {
        Some((file, provider)) => (read_file(file, provider)?, provider),
        None => {
            // The project is about to be written, so there need be none.
            let connections = Connections::of(context).unwrap_or_else(|_| Connections::without_project());
            let connection = connections.resolve(args.connection.as_deref())?;
            let mut database = connection.open_existing(&Options::default())?;
            (database::catalog(connection.provider()).read(&mut *database)?, connection.provider())
        }
    };
    if catalog.tables.is_empty() && catalog.views.is_empty() {
        let hint = if args.sql.is_some() { "check the file, and --provider" } else { "check the connection string" };
        catalog.others.iter().for_each(|other| output::status(format_args!("  {other}")));
        return Err(Error::new(ErrorKind::Files, "found no table or view that a model can stand for").with_hint(hint));
    }
    let model = scaffold::scaffold(&catalog, database::catalog(provider))?;
    match &args.output {
        Some(path) => {
            write(path, &model.text, args.force)?;
            let noun = if model.entities == 1 { "entity" } else { "entities" };
            output::status(format_args!("Wrote {} with {} {noun}", path.display(), model.entities));
        }
        None => output::text(&model.text),
    }
    if !model.left_out.is_empty() {
        output::warning("a model cannot say these; migrations leave them standing, and a new database lacks them:");
        model.left_out.iter().for_each(|other| output::status(format_args!("  {other}")));
    }
    let differences =
        model.check.map_err(|error| error.map_message(|why| format!("the model needs editing by hand:\n{why}")))?;
    if !differences.is_empty() {
        output::warning("the model needs editing by hand, since a database made from it would differ:");
        differences.iter().for_each(|difference| output::status(format_args!("  {difference}")));
    } else if args.output.is_some() {
        output::hint(
            "adopt the database with `dbx migrations add Initial`, then `dbx database baseline --connection ...`",
        );
    }
    Ok(Outcome::of_check(differences.is_empty()))
}

fn read_file(file: &Path, provider: Provider) -> Result<Catalog> {
    let engine = database::catalog(provider);
    let mut reader = ddl::Reader::new(engine, engine.habits().default_schema);
    reader.script(&text::read(file)?, &file.display().to_string()).map_err(|error| {
        error.with_hint("check --provider, or run the file on a database and scaffold that with --connection")
    })?;
    Ok(reader.finish())
}

/// All of the file or none of it.
fn write(path: &Path, text: &str, overwrite: bool) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let attempt = || {
        std::fs::create_dir_all(folder)?;
        let mut file = tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
        file.write_all(text.as_bytes())?;
        if overwrite { file.persist(path) } else { file.persist_noclobber(path) }.map_err(|failure| failure.error)
    };
    attempt().map(drop).map_err(|cause| match cause.kind() {
        IoKind::AlreadyExists if path.exists() => exists(path),
        _ => Error::io("write", path, &cause),
    })
}

fn exists(path: &Path) -> Error {
    Error::new(ErrorKind::Files, format!("{} exists already", path.display()))
        .with_hint("name another file, or overwrite it with --force")
}
