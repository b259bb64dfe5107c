//! Other sessions on a PostgreSQL database, and every way of migrating it beside them.

use std::process::Command;

use tokio::runtime::{Builder, Runtime};
use tokio_postgres::{Client, NoTls};

use crate::fixture::{Fixture, eventually};
use crate::support::{Database, Engine, command};

#[derive(Debug, Clone, Copy)]
pub enum Way {
    Update,
    Script(&'static [&'static str]),
}

/// The scripts start after the first migration.
pub const WAYS: [Way; 4] =
    [Way::Update, Way::Script(&["M1"]), Way::Script(&["--idempotent"]), Way::Script(&["M1", "--no-transactions"])];

impl Way {
    pub fn command(self, fixture: &Fixture, url: &str) -> Command {
        let Self::Script(flags) = self else { return fixture.updating(url, &[]) };
        let mut psql = command("psql");
        psql.args(["-Xq", "-vON_ERROR_STOP=1", url, "-f"]).arg(fixture.script(Engine::Postgres, flags));
        psql
    }
}

/// Skips without a server or without psql.
pub fn database() -> Option<Database> {
    Database::postgres().filter(|db| db.engine().has_shell())
}

/// Empties the database and applies `first`. `second` is left pending.
pub fn pending(db: &Database, first: &str, second: &str) -> Fixture {
    let fixture = Fixture::new();
    db.clear();
    fixture.migration(1, first, "");
    fixture.update(db, &[]).succeeds();
    fixture.migration(2, second, "");
    fixture
}

/// For the sessions that start from now on.
pub fn set_default(db: &Database, setting: &str) {
    db.execute(&format!("ALTER DATABASE {} SET {setting}", db.value("SELECT current_database()")));
}

#[track_caller]
pub fn until_a_lock_is_awaited(db: &Database) {
    const WAITING: &str = "SELECT EXISTS (SELECT FROM pg_stat_activity \
        WHERE datname = current_database() AND wait_event_type = 'Lock')";
    eventually("a wait for a lock", || db.value(WAITING) == "t");
}

/// A connection of the application's.
pub struct Session {
    pub client: Client,
    pub runtime: Runtime,
}

impl Session {
    /// It has run `sql`.
    #[track_caller]
    pub fn after(db: &Database, sql: &str) -> Self {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let (client, connection) = runtime.block_on(tokio_postgres::connect(db.url(), NoTls)).unwrap();
        runtime.spawn(connection);
        let session = Self { client, runtime };
        session.execute(&format!("SET application_name = shop; {sql}"));
        session
    }

    #[track_caller]
    pub fn execute(&self, sql: &str) {
        self.runtime.block_on(self.client.batch_execute(sql)).unwrap();
    }

    /// `expression` is of type text.
    #[track_caller]
    pub fn value(&self, expression: &str) -> String {
        self.runtime.block_on(self.client.query_one(&format!("SELECT {expression}"), &[])).unwrap().get(0)
    }
}
