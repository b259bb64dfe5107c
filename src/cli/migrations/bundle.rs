use std::path::{Path, PathBuf};

use crate::cli::{Context, Outcome, output};
use crate::migrations::{Direction, Migration, Migrations};
use crate::{Error, ErrorKind, Provider, Result, bundle, database};

/// Write one executable that applies the migrations, with no project or toolchain
///
/// Run it as `BUNDLE [TARGET] --connection CONNECTION`; `BUNDLE --help` has the rest.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The file to write [default: dbxbundle]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Replace the file if it exists
    #[arg(long, short)]
    force: bool,

    /// A dbx built for the platform that the bundle is for [default: this one]
    #[arg(long, value_name = "DBX_BINARY")]
    runtime: Option<PathBuf>,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let migrations = Migrations::read(&context.migrations_folder()?)?;
    let Some(last) = migrations.list().last() else {
        return Err(Error::new(ErrorKind::Files, "there are no migrations to bundle")
            .with_hint("add one with `dbx migrations add NAME`"));
    };
    check_files(&migrations)?;
    let extension =
        args.runtime.as_deref().map_or(cfg!(windows), |runtime| runtime.extension().is_some_and(|exe| exe == "exe"));
    let path = args.output.unwrap_or_else(|| PathBuf::from(if extension { "dbxbundle.exe" } else { "dbxbundle" }));
    if !args.force && path.symlink_metadata().is_ok() {
        return Err(Error::new(ErrorKind::Files, format!("{} exists already", path.display()))
            .with_hint("give --force to replace it"));
    }
    write_executable(&path, |file| bundle::write(&migrations, args.runtime.as_deref(), file))?;
    output::line(format_args!("Wrote {}, with the migrations up to {}", path.display(), last.id));
    Ok(Outcome::Done)
}

/// A file that no runner would take should fail here, and not in production.
fn check_files(migrations: &Migrations) -> Result<()> {
    for migration in migrations.list().iter().flat_map(Migration::family) {
        for (provider, direction) in
            Provider::ALL.into_iter().flat_map(|provider| [(provider, Direction::Up), (provider, Direction::Down)])
        {
            if let Some(file) = migration.sql_if_present(provider, direction)? {
                database::backend(provider).split(&file)?;
            }
        }
    }
    Ok(())
}

/// The file appears complete or not at all.
fn write_executable(path: &Path, write: impl FnOnce(&mut std::fs::File) -> Result<()>) -> Result<()> {
    let failed = |cause| Error::io("write", path, &cause);
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        // A device or a pipe, such as /dev/stdout, is written to and never replaced.
        return write(&mut std::fs::File::options().write(true).open(path).map_err(failed)?);
    }
    let path = path.canonicalize().unwrap_or_else(|_| Path::new(".").join(path));
    let folder = path.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder).map_err(failed)?;
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o777));
    let mut file = builder.prefix(".dbx-").tempfile_in(folder).map_err(failed)?;
    write(file.as_file_mut())?;
    file.persist(&path).map(drop).map_err(|refused| failed(refused.error))
}
