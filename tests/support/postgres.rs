//! A database of its own on the test server, through tokio-postgres and `psql`.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};
use std::{env, process, thread};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::{Client, NoTls, SimpleQueryMessage};

use super::database::{Backend, columns_by_table, fact};
use super::sql_text::without_casts;
use super::{Catalog, Migrator, Outcome, Row, command, run, skip};

const OWN_OBJECTS: &str = "
    WITH schemas AS (SELECT oid, nspname FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'),
    relations AS (
        SELECT c.oid, c.relkind, format('%I.%I', s.nspname, c.relname) AS name
        FROM pg_class c JOIN schemas s ON s.oid = c.relnamespace
        WHERE c.relkind IN ('r', 'p', 'v', 'm') AND c.relname <> '__dbx_migrations'),
    columns AS (
        SELECT r.name, r.relkind, a.* FROM relations r JOIN pg_attribute a ON a.attrelid = r.oid
        WHERE a.attnum > 0 AND NOT a.attisdropped)";

/// Each row is a fact, and an expression that belongs to it.
const FACTS: &str = "
    SELECT concat_ws(' ', 'column', c.name, c.attname, format_type(c.atttypid, c.atttypmod),
               CASE WHEN c.attnotnull THEN 'not null' END, 'identity ' || nullif(c.attidentity::text, ''),
               'generated ' || nullif(c.attgenerated::text, ''), 'comment ' || col_description(c.attrelid, c.attnum),
               (SELECT 'collate ' || collname FROM pg_collation WHERE oid = c.attcollation AND collname <> 'default')),
           pg_get_expr(d.adbin, d.adrelid)
    FROM columns c LEFT JOIN pg_attrdef d ON (d.adrelid, d.adnum) = (c.attrelid, c.attnum)
    UNION ALL
    SELECT concat_ws(' ', 'relation', name, relkind, 'comment ' || obj_description(oid, 'pg_class')),
           CASE WHEN relkind IN ('v', 'm') THEN pg_get_viewdef(oid) END
    FROM relations
    UNION ALL
    SELECT concat_ws(' ', 'constraint', r.name, c.conname), pg_get_constraintdef(c.oid)
    FROM relations r JOIN pg_constraint c ON c.conrelid = r.oid WHERE c.contype <> 'n'
    UNION ALL
    SELECT CASE WHEN i.indisvalid THEN 'index' ELSE 'invalid index' END, pg_get_indexdef(i.indexrelid)
    FROM relations r JOIN pg_index i ON i.indrelid = r.oid
    UNION ALL
    SELECT concat_ws(' ', 'trigger', t.tgenabled), pg_get_triggerdef(t.oid)
    FROM relations r JOIN pg_trigger t ON t.tgrelid = r.oid WHERE NOT t.tgisinternal
    UNION ALL
    SELECT format('function %I.%I', s.nspname, p.proname),
           -- Sorted, since a trigger's assignments come in the order of the columns.
           (SELECT string_agg(line, ' ' ORDER BY line) FROM regexp_split_to_table(p.prosrc, '\n') line)
    FROM pg_proc p JOIN schemas s ON s.oid = p.pronamespace
    UNION ALL
    SELECT format('sequence %I.%I %s to %s', s.nspname, c.relname, q.seqtypid::regtype, q.seqmax), NULL
    FROM pg_sequence q JOIN pg_class c ON c.oid = q.seqrelid JOIN schemas s ON s.oid = c.relnamespace";

/// What a case may have left in a database, outside its schemas.
const LEFTOVERS: &str = "
    SELECT format('DROP EVENT TRIGGER %I;', evtname) FROM pg_event_trigger
    UNION ALL SELECT format('DROP PUBLICATION %I;', pubname) FROM pg_publication
    UNION ALL SELECT format('ALTER DATABASE %I RESET ALL;', datname)
    FROM pg_database d JOIN pg_db_role_setting ON setdatabase = d.oid AND setrole = 0 WHERE datname = current_database()
    UNION ALL SELECT format('ALTER DATABASE %I OWNER TO SESSION_USER;', datname)
    FROM pg_database WHERE datname = current_database() AND pg_get_userbyid(datdba) <> session_user
    UNION ALL SELECT DISTINCT format('ALTER DEFAULT PRIVILEGES FOR ROLE %s REVOKE ALL ON %s FROM %s;', defaclrole::regrole,
        CASE defaclobjtype WHEN 'r' THEN 'TABLES' ELSE 'SEQUENCES' END,
        CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    FROM pg_default_acl, aclexplode(defaclacl)
    WHERE defaclnamespace = 0 AND defaclobjtype IN ('r', 'S') AND grantee <> defaclrole";

const IS_WAITED_FOR: &str =
    "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))";
/// A migration that only tries for its locks is never seen to wait.
const WRITERS_PATIENCE: Duration = Duration::from_secs(3);

/// The server on which tests make their databases. Skips if there is none.
#[track_caller]
pub fn postgres_url() -> Option<String> {
    let url = env::var("DBX_TEST_POSTGRES_URL").ok().filter(|url| !url.is_empty());
    if url.is_none() {
        skip("DBX_TEST_POSTGRES_URL names no PostgreSQL server");
    }
    url
}

pub struct Postgres {
    server_url: String,
    name: String,
    url: String,
    stays_connected: AtomicBool,
    session: Mutex<Option<Session>>,
    migrator_url: Mutex<Option<String>>,
    /// Of the role that is named after the database, once that has been made.
    password: OnceLock<String>,
}

impl Postgres {
    pub fn new(server_url: &str) -> Self {
        let name = format!("dbx_test_{}_{:08x}", process::id(), fastrand::u32(..));
        let (address, options) = server_url.split_at(server_url.find('?').unwrap_or(server_url.len()));
        let (scheme, rest) = address.split_once("://").expect("the server is given as a postgres:// URL");
        let host = rest.split_once('/').map_or(rest, |(host, _database)| host);
        Self {
            server_url: server_url.to_owned(),
            url: format!("{scheme}://{host}/{name}{options}"),
            name,
            stays_connected: AtomicBool::new(false),
            session: Mutex::new(None),
            migrator_url: Mutex::new(None),
            password: OnceLock::new(),
        }
    }

    fn on_server(&self, sql: &str) -> Result<Vec<Row>, String> {
        Session::open(&self.server_url)?.query(sql)
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // A server that a test has stopped cannot be tidied, and a panic here would hide the test's own.
        let _ = self.on_server(&format!("DROP DATABASE IF EXISTS {} WITH (FORCE)", self.name));
        if self.password.get().is_some() {
            let _ = self.on_server(&format!("DROP ROLE {}", self.name));
        }
    }
}

impl Backend for Postgres {
    fn url(&self) -> &str {
        &self.url
    }

    fn create(&self) {
        self.on_server(&format!("CREATE DATABASE {}", self.name)).expect("the test database is created");
    }

    fn exists(&self) -> bool {
        let sql = format!("SELECT 1 FROM pg_database WHERE datname = '{}'", self.name);
        !self.on_server(&sql).expect("the server lists its databases").is_empty()
    }

    fn clear(&self) {
        let drops = format!(
            "{OWN_OBJECTS} {LEFTOVERS} UNION ALL SELECT format('DROP SCHEMA %I CASCADE;', nspname) FROM schemas"
        );
        let drops: String = self.query(&drops).expect("the schemas are listed").into_iter().map(fact).collect();
        self.execute(&format!("SET ROLE NONE; {drops} CREATE SCHEMA public; GRANT ALL ON SCHEMA public TO PUBLIC"))
            .expect("the database is cleared");
        *self.migrator_url.lock().unwrap() = None;
        if drops.contains("RESET ALL") {
            // It may have started with those settings.
            *self.session.lock().unwrap() = None;
        }
    }

    fn admit(&self, migrator: &Migrator) {
        let mut url = self.url.clone();
        if migrator.is_owner {
            let name = &self.name;
            let password = self.password.get_or_init(|| {
                let password = format!("{:032x}", fastrand::u128(..));
                self.execute(&format!("CREATE ROLE {name} LOGIN PASSWORD '{password}'")).expect("the role is created");
                password
            });
            self.execute(&format!("ALTER DATABASE {name} OWNER TO {name}")).expect("the role gets the database");
            let (scheme, rest) = self.url.split_once("://").expect("a URL");
            url = format!("{scheme}://{name}:{password}@{}", rest.split_once('@').map_or(rest, |(_, host)| host));
        }
        if !migrator.settings.is_empty() {
            let option = |(name, value): &(String, String)| format!("-c {name}={}", value.replace(' ', "\\ "));
            let options = migrator.settings.iter().map(option).collect::<Vec<_>>().join(" ");
            let separator = if url.contains('?') { '&' } else { '?' };
            url = format!("{url}{separator}options={}", utf8_percent_encode(&options, NON_ALPHANUMERIC));
        }
        *self.migrator_url.lock().unwrap() = Some(url);
    }

    fn migrator_url(&self) -> String {
        self.migrator_url.lock().unwrap().clone().unwrap_or_else(|| self.url.clone())
    }

    fn write_during(&self, first: &str, then: &str, work: &mut (dyn FnMut() + Send)) -> Result<(), String> {
        thread::scope(|scope| {
            // Inside the scope, so that an error ends the session before the work is waited for.
            let session = Session::open(&self.url)?;
            session.query(&format!("BEGIN; {first}"))?;
            let (work, start) = (scope.spawn(work), Instant::now());
            while !work.is_finished() && start.elapsed() < WRITERS_PATIENCE && session.query(IS_WAITED_FOR)?.is_empty()
            {
                thread::sleep(Duration::from_millis(10));
            }
            session.query(&format!("{then}; COMMIT")).map(drop)
        })
    }

    fn stay_connected(&self) {
        self.stays_connected.store(true, Ordering::Relaxed);
    }

    fn execute(&self, sql: &str) -> Result<(), String> {
        self.query(sql).map(drop)
    }

    fn query(&self, sql: &str) -> Result<Vec<Row>, String> {
        let mut kept = self.session.lock().unwrap_or_else(PoisonError::into_inner);
        let session = kept.take().map_or_else(|| Session::open(&self.url), Ok)?;
        let rows = session.query(sql)?;
        *kept = self.stays_connected.load(Ordering::Relaxed).then_some(session);
        Ok(rows)
    }

    /// psql reports an error in plain SQL through its exit code only with `ON_ERROR_STOP`.
    fn run_script(&self, script: &Path) -> Outcome {
        let mut shell = command("psql");
        shell.args(["--no-psqlrc", "--quiet", "--set", "ON_ERROR_STOP=1", "--dbname", &self.migrator_url(), "--file"]);
        run(shell.arg(script))
    }

    fn has_history(&self) -> Result<bool, String> {
        Ok(!self.query("SELECT 1 WHERE to_regclass('__dbx_migrations') IS NOT NULL")?.is_empty())
    }

    fn tables(&self) -> Result<BTreeMap<String, Vec<String>>, String> {
        let sql = "SELECT name, quote_ident(attname) FROM columns WHERE relkind IN ('r', 'p') ORDER BY attname";
        self.query(&format!("{OWN_OBJECTS} {sql}")).map(columns_by_table)
    }

    fn catalog(&self) -> Result<Catalog, String> {
        let rows = self.query(&format!("{OWN_OBJECTS} {FACTS}"))?;
        Ok(rows.into_iter().map(|row| fact(vec![row[0].clone(), row[1].as_deref().map(without_casts)])).collect())
    }
}

struct Session {
    client: Client,
    runtime: Runtime,
}

impl Session {
    fn open(url: &str) -> Result<Self, String> {
        let runtime = Builder::new_current_thread().enable_all().build().map_err(|error| error.to_string())?;
        let (client, connection) = runtime.block_on(tokio_postgres::connect(url, NoTls)).map_err(describe)?;
        runtime.spawn(connection);
        let session = Self { client, runtime };
        session.query("SET TimeZone = 'UTC'; SET jit = off")?;
        Ok(session)
    }

    fn query(&self, sql: &str) -> Result<Vec<Row>, String> {
        let messages = self.runtime.block_on(self.client.simple_query(sql)).map_err(describe)?;
        let rows = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => Some((0..row.len()).map(|at| row.get(at).map(str::to_owned)).collect()),
            _ => None,
        });
        Ok(rows.collect())
    }
}

fn describe(error: tokio_postgres::Error) -> String {
    error.as_db_error().map_or_else(|| format!("{error:?}"), ToString::to_string)
}

/// SQL for an interval without months as a number. Version 13 would round its `epoch` to a float.
pub fn microseconds(interval: &str) -> String {
    let fields: [(&str, i64); 4] =
        [("day", 86_400_000_000), ("hour", 3_600_000_000), ("minute", 60_000_000), ("microseconds", 1)];
    fields.map(|(field, size)| format!("extract({field} FROM {interval})::bigint * {size}")).join(" + ")
}
