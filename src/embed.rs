//! Migrations inside an application: embedded by its build script, and run when it starts.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::database::{Connection, Database, Event, Options, Wait, history};
use crate::migrations::{Direction, Migrations};
use crate::migrator::Update;
use crate::{Error, ErrorKind, Provider, Result};

/// Embeds a `migrations` folder for [`migrator!`](crate::migrator!). Call it from `build.rs`.
///
/// Cargo builds the application again when anything in the folder changes, a new migration included.
///
/// ```no_run
/// fn main() -> dbx::Result<()> {
///     dbx::embed("migrations")
/// }
/// ```
pub fn embed(folder: impl AsRef<Path>) -> Result<()> {
    let output = std::env::var_os("OUT_DIR").map(|folder| Path::new(&folder).join("dbx-migrations.bin"));
    let output = output.ok_or_else(|| Error::new(ErrorKind::Usage, "dbx::embed works only in a build script"))?;
    println!("cargo::rerun-if-changed={}", folder.as_ref().display());
    let packed = read_existing(folder.as_ref())?.pack()?;
    std::fs::write(&output, packed).map_err(|cause| Error::io("write", &output, &cause))
}

/// A [`Migrator`] for the migrations that the build script embedded with [`embed`].
///
/// ```ignore
/// dbx::migrator!().run("sqlite:app.db")?;
/// ```
#[macro_export]
macro_rules! migrator {
    () => {
        $crate::Migrator::from_embedded(::core::include_bytes!(::core::concat!(
            ::core::env!("OUT_DIR", "call dbx::embed(\"migrations\") in build.rs"),
            "/dbx-migrations.bin"
        )))
    };
}

/// Applies pending migrations, as `dbx database update` does: under the same lock, and with the same history.
///
/// It never reverts. The `run` methods return the ids that they applied, and the `pending` methods those that they
/// would apply. Both fail if the history and the migrations disagree.
///
/// ```no_run
/// let migrator = dbx::Migrator::from_folder("migrations").lock_timeout(std::time::Duration::from_secs(60));
/// for id in migrator.run("sqlite:app.db")? {
///     println!("applied {id}");
/// }
/// # Ok::<(), dbx::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Migrator {
    source: Source,
    options: Options,
    allow_ahead: bool,
}

#[derive(Debug, Clone)]
enum Source {
    Embedded(&'static [u8]),
    Folder(PathBuf),
}

impl Migrator {
    /// Reads the migrations from disk at each call. [`migrator!`](crate::migrator!) needs no files at run time.
    pub fn from_folder(folder: impl Into<PathBuf>) -> Self {
        Self::new(Source::Folder(folder.into()))
    }

    #[doc(hidden)]
    pub fn from_embedded(packed: &'static [u8]) -> Self {
        Self::new(Source::Embedded(packed))
    }

    fn new(source: Source) -> Self {
        Self { source, options: Options::default(), allow_ahead: false }
    }

    /// Retries for this long while the server does not accept connections. A refused login fails at once.
    pub fn wait_for_server(self, limit: Duration) -> Self {
        Self { options: Options { wait: Wait::AtMost(limit), ..self.options }, ..self }
    }

    /// Fails with [`ErrorKind::Locked`] once another process has held the database, or on PostgreSQL a table,
    /// this long. The default is to wait.
    pub fn lock_timeout(self, timeout: Duration) -> Self {
        Self { options: Options { lock_timeout: Some(timeout), ..self.options }, ..self }
    }

    /// Gets a line for the application's log whenever a migration starts or ends, has something to tell, or has to
    /// wait. The wording is for people and may change. It may be called on another thread.
    pub fn on_progress(self, log: impl Fn(&str) + Send + Sync + 'static) -> Self {
        let options = self.options.observed_by(move |event| {
            if !matches!(event, Event::Statement(_)) {
                log(&event.to_string());
            }
        });
        Self { options, ..self }
    }

    /// Accepts a database that has newer migrations besides all of these, so that the previous version of an
    /// application can still start during a rolling deployment.
    pub fn allow_database_ahead(self) -> Self {
        Self { allow_ahead: true, ..self }
    }

    /// Migrates the database that the connection string names, and creates it if it is missing.
    ///
    /// It blocks until it is done, and may be called inside an async runtime.
    pub fn run(&self, connection: &str) -> Result<Vec<String>> {
        let connection = Connection::parse(connection, Path::new(""))?;
        on_own_thread(|| self.update(|update| update.run_at(&connection, &self.options).map(ids)))
    }

    /// What [`run`](Self::run) would apply. Nothing is created or changed.
    pub fn pending(&self, connection: &str) -> Result<Vec<String>> {
        let connection = Connection::parse(connection, Path::new(""))?;
        on_own_thread(|| match connection.open(&self.options)? {
            Some(mut database) => self.pending_in(&mut *database),
            None => self.pending_after(&[], connection.provider()),
        })
    }

    fn update<T>(&self, work: impl FnOnce(&Update<'_>) -> Result<T>) -> Result<T> {
        let migrations = match &self.source {
            Source::Embedded(packed) => Migrations::unpack(packed)?,
            Source::Folder(folder) => read_existing(folder)?,
        };
        work(&Update { allow_ahead: self.allow_ahead, ..Update::new(&migrations, migrations.list().len()) })
    }

    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    fn run_in(&self, database: &mut dyn Database) -> Result<Vec<String>> {
        self.update(|update| update.run(database, &self.options).map(ids))
    }

    fn pending_in(&self, database: &mut dyn Database) -> Result<Vec<String>> {
        self.pending_after(&history::read(database)?, database.provider())
    }

    fn pending_after(&self, records: &[history::Record], provider: Provider) -> Result<Vec<String>> {
        self.update(|update| {
            let steps = update.steps(records, provider)?;
            Ok(steps
                .iter()
                .filter_map(|step| step.action.running(Direction::Up))
                .map(|pending| pending.id.to_string())
                .collect())
        })
    }
}

#[cfg(feature = "sqlite")]
impl Migrator {
    /// Migrates through the application's connection, which must not be inside a transaction. Its settings, such as
    /// `foreign_keys`, are left as they were found.
    pub fn run_sqlite(&self, connection: &rusqlite::Connection) -> Result<Vec<String>> {
        self.run_in(&mut crate::database::sqlite::Driver::new(connection, self.options.clone()))
    }

    /// What [`run_sqlite`](Self::run_sqlite) would apply.
    pub fn pending_sqlite(&self, connection: &rusqlite::Connection) -> Result<Vec<String>> {
        self.pending_in(&mut crate::database::sqlite::Driver::new(connection, self.options.clone()))
    }
}

#[cfg(feature = "postgres")]
impl Migrator {
    /// Migrates through the application's client, which must not be inside a transaction. Its settings, such as
    /// `search_path`, are left as they were found. Dropping the future rolls the running migration back.
    pub async fn run_postgres(&self, client: &mut tokio_postgres::Client) -> Result<Vec<String>> {
        let migrator = self.clone();
        crate::database::postgres::lend(client, self.options.clone(), move |database| migrator.run_in(database)).await
    }

    /// What [`run_postgres`](Self::run_postgres) would apply.
    pub async fn pending_postgres(&self, client: &tokio_postgres::Client) -> Result<Vec<String>> {
        let migrator = self.clone();
        crate::database::postgres::lend(client, self.options.clone(), move |database| migrator.pending_in(database))
            .await
    }
}

fn ids(ran: Vec<(&crate::migrations::MigrationId, Direction)>) -> Vec<String> {
    ran.into_iter().map(|(id, _)| id.to_string()).collect()
}

/// A mistyped path must not pass for a project without migrations.
fn read_existing(folder: &Path) -> Result<Migrations> {
    folder.metadata().map_err(|cause| Error::io("read", folder, &cause))?;
    Migrations::read(folder)
}

/// The drivers start a runtime of their own, which tokio forbids on a thread that has one.
fn on_own_thread<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, work);
        let thread =
            thread.map_err(|cause| Error::new(ErrorKind::Connection, format!("cannot start a thread: {cause}")))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
