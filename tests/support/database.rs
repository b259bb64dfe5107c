//! Throwaway databases. They are read through the engines' drivers and shells, never through dbx.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;

use super::postgres::Postgres;
use super::sqlite::Sqlite;
use super::sqlserver::{SqlServer, sqlserver_connection};
use super::{Outcome, outline, postgres_url, tool};

/// Values as the engine prints them; `None` is NULL. Bytes are `\x` and lower-case hex.
pub type Row = Vec<Option<String>>;
/// One line for each fact about the schema. Column order and the history table are left out.
pub type Catalog = BTreeSet<String>;
/// The sorted rows of each table but the history, with their columns in the order of the columns' names.
pub type Contents = BTreeMap<String, Vec<Row>>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Engine {
    Sqlite,
    Postgres,
    SqlServer,
}

impl Engine {
    /// The engines that every run of the tests has.
    pub const ALL: [Self; 2] = [Self::Sqlite, Self::Postgres];

    /// The provider's name in a model and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgres",
            Self::SqlServer => "sqlserver",
        }
    }

    /// Whether the engine can be reached. Skips if not.
    #[track_caller]
    pub fn is_available(self) -> bool {
        match self {
            Self::Sqlite => true,
            Self::Postgres => postgres_url().is_some(),
            Self::SqlServer => sqlserver_connection().is_some(),
        }
    }

    /// Whether the shell that [`Database::run_script`] needs is installed. Skips if not.
    #[track_caller]
    pub fn has_shell(self) -> bool {
        let shell = match self {
            Self::Sqlite => "sqlite3",
            Self::Postgres => "psql",
            Self::SqlServer => return true,
        };
        tool(shell).is_some()
    }

    /// A new, empty database. Skips if the engine cannot be reached.
    #[track_caller]
    pub fn database(self) -> Option<Database> {
        let database = self.missing_database()?;
        database.backend.create();
        Some(database)
    }

    /// A database that does not exist yet. It is removed afterwards if something has created it.
    #[track_caller]
    pub fn missing_database(self) -> Option<Database> {
        let backend: Box<dyn Backend> = match self {
            Self::Sqlite => Box::new(Sqlite::new()),
            Self::Postgres => Box::new(Postgres::new(&postgres_url()?)),
            Self::SqlServer => Box::new(SqlServer::new(&sqlserver_connection()?)),
        };
        Some(Database { engine: self, backend })
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// An empty database on each engine that can be reached.
pub fn databases() -> impl Iterator<Item = Database> {
    Engine::ALL.into_iter().filter_map(Engine::database)
}

/// How the session that migrates differs from the tests' own.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Migrator {
    /// On PostgreSQL, a role that owns the database and is no superuser.
    pub is_owner: bool,
    /// PostgreSQL's settings, or SQLite's pragmas, by name.
    pub settings: Vec<(String, String)>,
}

/// What an engine must supply to be tested. Dropping it removes the database.
pub(super) trait Backend: Send + Sync {
    fn url(&self) -> &str;
    fn create(&self);
    fn exists(&self) -> bool;
    fn clear(&self);
    fn stay_connected(&self) {}
    fn execute(&self, sql: &str) -> Result<(), String>;
    fn query(&self, sql: &str) -> Result<Vec<Row>, String>;
    fn run_script(&self, script: &Path) -> Outcome;
    fn has_history(&self) -> Result<bool, String>;
    /// Each table's quoted name, and its quoted columns in the order of their names.
    fn tables(&self) -> Result<BTreeMap<String, Vec<String>>, String>;
    fn catalog(&self) -> Result<Catalog, String>;
    fn admit(&self, _migrator: &Migrator) {}
    fn migrator_url(&self) -> String {
        self.url().to_owned()
    }
    fn write_during(&self, _first: &str, _then: &str, _work: &mut (dyn FnMut() + Send)) -> Result<(), String> {
        Err("this engine has no concurrent writer".to_owned())
    }
}

/// No connection stays open between calls, unless [`Database::stay_connected`] asks for one.
pub struct Database {
    engine: Engine,
    backend: Box<dyn Backend>,
}

impl Database {
    pub fn sqlite() -> Self {
        Engine::Sqlite.database().expect("SQLite needs no server")
    }

    /// Skips without a server.
    #[track_caller]
    pub fn postgres() -> Option<Self> {
        Engine::Postgres.database()
    }

    /// A SQLite file that dbx chose, such as a project's `app.db`. It is left in place.
    pub fn sqlite_at(path: &Path) -> Self {
        Self { engine: Engine::Sqlite, backend: Box::new(Sqlite::at(path)) }
    }

    /// A database that does not exist yet, on a PostgreSQL server that the test has started.
    pub fn missing_on(server_url: &str) -> Self {
        Self { engine: Engine::Postgres, backend: Box::new(Postgres::new(server_url)) }
    }

    /// A database that does not exist yet, on a server of SQL Server's protocol that the test has started.
    pub fn missing_on_sqlserver(server: &str) -> Self {
        Self { engine: Engine::SqlServer, backend: Box::new(SqlServer::new(server)) }
    }

    /// Saves the cost of connecting in tests that ask a great deal.
    pub fn stay_connected(self) -> Self {
        self.backend.stay_connected();
        self
    }

    pub fn engine(&self) -> Engine {
        self.engine
    }

    pub fn is_postgres_13(&self) -> bool {
        self.engine() == Engine::Postgres && self.value("SHOW server_version_num").starts_with("13")
    }

    /// What `--connection` takes.
    pub fn url(&self) -> &str {
        self.backend.url()
    }

    /// Has [`Database::migrator_url`] and [`Database::run_script`] connect as `migrator`, until the database is cleared.
    pub fn admit(&self, migrator: &Migrator) {
        self.backend.admit(migrator);
    }

    pub fn migrator_url(&self) -> String {
        self.backend.migrator_url()
    }

    /// Runs `first` in a transaction, starts `work`, and once that waits or has ended runs `then` and commits.
    pub fn write_during<T: Send>(&self, first: &str, then: &str, work: impl Fn() -> T + Sync) -> Result<T, String> {
        let mut result = None;
        self.backend.write_during(first, then, &mut || result = Some(work()))?;
        Ok(result.expect("the work has run"))
    }

    pub fn exists(&self) -> bool {
        self.backend.exists()
    }

    /// Removes every object, which is quicker than making another database.
    pub fn clear(&self) {
        self.backend.clear();
    }

    /// Runs any number of statements, with foreign keys enforced. The error is the engine's message.
    pub fn try_execute(&self, sql: &str) -> Result<(), String> {
        self.backend.execute(sql)
    }

    #[track_caller]
    pub fn execute(&self, sql: &str) {
        self.expect(sql, self.try_execute(sql));
    }

    pub fn try_query(&self, sql: &str) -> Result<Vec<Row>, String> {
        self.backend.query(sql)
    }

    #[track_caller]
    pub fn query(&self, sql: &str) -> Vec<Row> {
        self.expect(sql, self.try_query(sql))
    }

    /// Each row as `1|text|NULL`.
    #[track_caller]
    pub fn lines(&self, sql: &str) -> Vec<String> {
        let line = |row: Row| row.iter().map(|value| value.as_deref().unwrap_or("NULL")).collect::<Vec<_>>().join("|");
        self.query(sql).into_iter().map(line).collect()
    }

    /// The only row of a result, as [`Database::lines`] writes it.
    #[track_caller]
    pub fn value(&self, sql: &str) -> String {
        let mut lines = self.lines(sql);
        assert_eq!(lines.len(), 1, "{}: expected one row from {sql}", self.engine);
        lines.remove(0)
    }

    /// Runs a file in the engine's own shell.
    pub fn run_script(&self, script: &Path) -> Outcome {
        self.backend.run_script(script)
    }

    /// The ids in the history table, in order; none if there is no such table.
    #[track_caller]
    pub fn history(&self) -> Vec<String> {
        let has_history = self.expect("the history", self.backend.has_history());
        if has_history { self.lines("SELECT id FROM __dbx_migrations ORDER BY id") } else { Vec::new() }
    }

    /// The quoted names of all tables but the history.
    #[track_caller]
    pub fn tables(&self) -> Vec<String> {
        self.expect("the tables", self.backend.tables()).into_keys().collect()
    }

    #[track_caller]
    pub fn catalog(&self) -> Catalog {
        self.expect("the catalog", self.backend.catalog())
    }

    /// The shape of the schema, in words that a test can work out without SQL.
    #[track_caller]
    pub fn outline(&self) -> Catalog {
        self.query(outline::query(self.engine)).into_iter().map(fact).collect()
    }

    #[track_caller]
    pub fn contents(&self) -> Contents {
        let mut contents = Contents::new();
        for (table, columns) in self.expect("the tables", self.backend.tables()) {
            let mut rows = self.query(&format!("SELECT {} FROM {table}", columns.join(", ")));
            rows.sort();
            contents.insert(table, rows);
        }
        contents
    }

    #[track_caller]
    fn expect<T>(&self, what: &str, result: Result<T, String>) -> T {
        match result {
            Ok(value) => value,
            Err(error) => panic!("{}: {error}\nin {what}", self.engine),
        }
    }
}

/// The facts that `actual` lacks (`-`) and has in excess (`+`), if there are any.
pub fn catalog_difference(expected: &Catalog, actual: &Catalog) -> Option<String> {
    let lacking = expected.difference(actual).map(|fact| format!("- {fact}\n"));
    let excess = actual.difference(expected).map(|fact| format!("+ {fact}\n"));
    (expected != actual).then(|| lacking.chain(excess).collect())
}

/// Groups rows of a table's name and a column's name.
pub(super) fn columns_by_table(rows: Vec<Row>) -> BTreeMap<String, Vec<String>> {
    let mut tables = BTreeMap::<String, Vec<String>>::new();
    for row in rows {
        if let [Some(table), Some(column)] = row.as_slice() {
            tables.entry(table.clone()).or_default().push(column.clone());
        }
    }
    tables
}

/// A row of a catalog query as one line, less its NULLs.
pub(super) fn fact(row: Row) -> String {
    row.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
