//! Talks to databases. Each engine has a folder that answers three traits: [`Backend`] knows its SQL and needs no
//! driver, [`Address`] is a parsed connection string, and [`Database`] is an open connection.

mod connection;
pub(crate) mod history;
mod options;
pub(crate) mod postgres;
#[cfg(feature = "cli")]
pub(crate) mod script;
mod settings;
pub(crate) mod sqlite;
pub(crate) mod sqlserver;
mod statements;
#[cfg(all(test, feature = "cli"))]
mod tests;
pub(crate) mod tokens;

use std::fmt;

use crate::migrations::SqlFile;
use crate::{Error, Provider, Result};
pub(crate) use connection::Connection;
pub(crate) use options::{Event, Options, Wait};
pub(crate) use statements::{Item, Statement};

/// Values as the engine prints them; `None` is NULL.
pub(crate) type Row = Vec<Option<String>>;

pub(crate) trait Backend: Sync {
    /// The statements and directives of a file. It refuses what no runner can run safely, such as a COMMIT.
    fn split<'a>(&self, file: &'a SqlFile) -> Result<Vec<Item<'a>>>;

    fn history(&self) -> &'static history::Table;

    /// The text for the engine's own shell.
    #[cfg(feature = "cli")]
    fn script(&self, script: &script::Script) -> Result<String>;

    /// Whether the driver takes a [`Job`] that starts with a `-- dbx:part` as that part alone.
    fn runs_parts(&self) -> bool {
        false
    }

    /// Whether the item does something to the database, as a statement does and some directives do.
    fn acts(&self, item: &Item<'_>) -> bool {
        item.statement().is_some()
    }
}

pub(crate) fn backend(provider: Provider) -> &'static dyn Backend {
    match provider {
        Provider::Sqlite => &sqlite::Sqlite,
        Provider::Postgres => &postgres::Postgres,
        Provider::SqlServer => &sqlserver::SqlServer,
    }
}

pub(crate) fn syntax(provider: Provider) -> tokens::Syntax {
    match provider {
        Provider::Sqlite => sqlite::SYNTAX,
        Provider::Postgres => postgres::SYNTAX,
        Provider::SqlServer => sqlserver::SYNTAX,
    }
}

/// How an engine's catalog is read and compared.
#[cfg(feature = "cli")]
pub(crate) fn catalog(provider: Provider) -> &'static dyn crate::catalog::Engine {
    match provider {
        Provider::Sqlite => &sqlite::catalog::Reader,
        Provider::Postgres => &postgres::catalog::Reader,
        Provider::SqlServer => &sqlserver::catalog::Reader,
    }
}

/// Where a database is. It prints without its password.
pub(crate) trait Address: fmt::Display + Send + Sync {
    fn provider(&self) -> Provider;

    /// Fails if this build lacks the engine's driver.
    fn server(&self) -> Result<&dyn Server>;
}

/// What a driver can do before it has a connection to the database itself.
pub(crate) trait Server {
    /// `None` if the database does not exist.
    fn open(&self, options: &Options) -> Result<Option<Box<dyn Database>>>;

    /// `false` if someone else was quicker.
    fn create(&self, options: &Options) -> Result<bool>;

    /// `false` if there was nothing to drop.
    #[cfg(feature = "cli")]
    fn remove(&self, options: &Options) -> Result<bool>;
}

pub(crate) trait Database {
    fn provider(&self) -> Provider;

    /// Runs one statement and returns its rows.
    fn query(&mut self, sql: &str) -> Result<Vec<Row>>;

    fn has_history(&mut self) -> Result<bool>;

    /// Whether there is any table or view of the user's. The history does not count.
    #[cfg(feature = "cli")]
    fn has_tables(&mut self) -> Result<bool>;

    /// Takes the migration lock if it is free. The lock must die with this process.
    fn try_lock(&mut self) -> Result<bool>;

    /// Releases the lock and leaves the connection as it was before, also after a failure.
    fn unlock(&mut self);

    /// Needs the lock, and keeps it unless it fails. Reports [`Event::Statement`] before each statement.
    fn run(&mut self, job: &Job<'_>) -> Result<()>;
}

/// One file, and what it does to the history.
#[cfg_attr(
    not(any(feature = "sqlite", feature = "postgres", feature = "sqlserver")),
    expect(dead_code, reason = "only a driver reads it")
)]
pub(crate) struct Job<'a> {
    pub file: &'a SqlFile,
    pub items: &'a [Item<'a>],
    /// Only for a file outside a transaction: statements to commit before its first one.
    pub mark: &'a str,
    /// Statements to commit together with the file, or after it if it runs outside a transaction. May be empty.
    pub record: &'a str,
}

impl Job<'_> {
    /// `offset` is the byte within the statement that the engine points at.
    #[cfg(any(feature = "sqlite", feature = "postgres", feature = "sqlserver"))]
    fn failure(&self, statement: &Statement<'_>, offset: Option<usize>, cause: Error) -> Error {
        let before = offset.and_then(|offset| statement.text.get(..offset)).unwrap_or("");
        let line = statement.line + before.matches('\n').count();
        let shown = options::excerpt(&statement.text[before.rfind('\n').map_or(0, |end| end + 1)..]);
        cause.map_message(|message| format!("{}:{line}: {message}\n  {line} | {shown}", self.file.path))
    }
}

/// Runs `work` under the migration lock, waiting for it as `options` allow.
pub(crate) fn locked<T>(
    database: &mut dyn Database,
    options: &Options,
    work: impl FnOnce(&mut dyn Database) -> Result<T>,
) -> Result<T> {
    options.wait_for_lock(|| Ok(database.try_lock()?.then_some(())))?;
    let outcome = work(database);
    database.unlock();
    outcome
}

/// Commits statements of dbx's own, all or none. Needs the lock.
pub(crate) fn write(database: &mut dyn Database, sql: &str) -> Result<()> {
    database.run(&Job { file: &SqlFile::new("", String::new()), items: &[], mark: "", record: sql })
}

#[cfg(not(all(feature = "sqlite", feature = "postgres", feature = "sqlserver")))]
fn missing_driver(provider: Provider) -> Error {
    Error::new(crate::ErrorKind::Connection, format!("this build of dbx has no driver for {provider}"))
        .with_hint(format!("build it with the feature `{provider}`"))
}
