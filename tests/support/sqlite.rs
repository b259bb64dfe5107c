//! A SQLite file, through rusqlite and `sqlite3`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};
use tempfile::TempDir;

use super::database::{Backend, columns_by_table, fact};
use super::sql_text::{clauses, tokens};
use super::{Catalog, Migrator, Outcome, Row, command, run};

const OWN_TABLES: &str = "(SELECT name, sql FROM sqlite_schema
    WHERE type = 'table' AND name NOT GLOB 'sqlite_*' AND name <> '__dbx_migrations')";

/// SQLite does not show who waits for a lock, so the writer gives a migration this long to reach it.
const WRITERS_PAUSE: Duration = Duration::from_millis(80);

pub struct Sqlite {
    /// What the shell starts with.
    pragmas: Mutex<String>,
    path: PathBuf,
    url: String,
    _folder: Option<TempDir>,
}

impl Sqlite {
    pub fn new() -> Self {
        let folder = TempDir::with_prefix("dbx-sqlite-").expect("a temporary folder");
        let path = folder.path().join("test.db");
        Self { _folder: Some(folder), ..Self::at(&path) }
    }

    pub fn at(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            url: format!("sqlite://{}", path.display()),
            pragmas: Mutex::default(),
            _folder: None,
        }
    }

    fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, String> {
        let attempt = || {
            let connection = Connection::open_with_flags(&self.path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
            connection.execute_batch("PRAGMA foreign_keys = ON; PRAGMA synchronous = OFF")?;
            work(&connection)
        };
        attempt().map_err(|error| error.to_string())
    }
}

impl Backend for Sqlite {
    fn url(&self) -> &str {
        &self.url
    }

    fn create(&self) {
        fs::write(&self.path, "").expect("the database file is written");
    }

    fn exists(&self) -> bool {
        self.path.exists()
    }

    fn clear(&self) {
        self.create();
        self.pragmas.lock().unwrap().clear();
        for suffix in ["-wal", "-shm"] {
            let _ = fs::remove_file(format!("{}{suffix}", self.path.display()));
        }
    }

    /// Some pragmas stay with the file. The others reach only the shell.
    fn admit(&self, migrator: &Migrator) {
        let pragmas: String =
            migrator.settings.iter().map(|(name, value)| format!("PRAGMA {name} = {value};")).collect();
        self.execute(&pragmas).expect("the pragmas are set");
        *self.pragmas.lock().unwrap() = pragmas;
    }

    fn write_during(&self, first: &str, then: &str, work: &mut (dyn FnMut() + Send)) -> Result<(), String> {
        thread::scope(|scope| {
            self.with(|connection| {
                connection.execute_batch(&format!("BEGIN IMMEDIATE; {first}"))?;
                scope.spawn(work);
                thread::sleep(WRITERS_PAUSE);
                connection.execute_batch(&format!("{then}; COMMIT"))
            })
        })
    }

    fn execute(&self, sql: &str) -> Result<(), String> {
        self.with(|connection| connection.execute_batch(sql))
    }

    fn query(&self, sql: &str) -> Result<Vec<Row>, String> {
        self.with(|connection| rows(connection, sql))
    }

    /// Foreign keys start out on, as a `.sqliterc` may have them, which is the harder case for a script.
    fn run_script(&self, script: &Path) -> Outcome {
        let folder = self.path.parent().expect("the database lies in a folder");
        let mut shell = command("sqlite3");
        let pragmas = format!("PRAGMA foreign_keys = ON; {}", self.pragmas.lock().unwrap());
        shell.current_dir(folder).args(["-cmd", &pragmas]).arg(&self.path);
        run(shell.stdin(File::open(script).expect("the script exists")))
    }

    fn has_history(&self) -> Result<bool, String> {
        Ok(!self.query("SELECT 1 FROM sqlite_schema WHERE name = '__dbx_migrations'")?.is_empty())
    }

    fn tables(&self) -> Result<BTreeMap<String, Vec<String>>, String> {
        let sql = format!(
            r#"SELECT printf('"%w"', t.name), printf('"%w"', c.name)
               FROM {OWN_TABLES} t, pragma_table_xinfo(t.name) c ORDER BY c.name"#
        );
        self.query(&sql).map(columns_by_table)
    }

    fn catalog(&self) -> Result<Catalog, String> {
        self.with(|connection| {
            let mut catalog = Catalog::new();
            for sql in fact_queries() {
                catalog.extend(rows(connection, &sql)?.into_iter().map(fact));
            }
            let definitions = "SELECT type, name, sql FROM sqlite_schema
                WHERE name NOT GLOB 'sqlite_*' AND tbl_name <> '__dbx_migrations'";
            for row in rows(connection, definitions)? {
                if let [Some(kind), Some(name), Some(sql)] = row.as_slice() {
                    catalog.extend(facts_in_definition(kind, name, sql));
                }
            }
            Ok(catalog)
        })
    }
}

fn fact_queries() -> [String; 3] {
    [
        format!(
            r#"SELECT 'column', t.name, c.name, upper(c.type), iif(c."notnull", 'not null', NULL),
                      'default ' || c.dflt_value, 'key ' || nullif(c.pk, 0), 'generated ' || nullif(c.hidden, 0)
               FROM {OWN_TABLES} t, pragma_table_xinfo(t.name) c"#
        ),
        format!(
            r#"SELECT 'foreign key', t.name, group_concat(f."from", ',' ORDER BY f.seq), 'to', f."table",
                      group_concat(f."to", ',' ORDER BY f.seq), 'delete', f.on_delete, 'update', f.on_update
               FROM {OWN_TABLES} t, pragma_foreign_key_list(t.name) f GROUP BY t.name, f.id"#
        ),
        format!(
            r#"SELECT 'constraint index', t.name, i.origin, group_concat(c.name || ' ' || c.coll, ',' ORDER BY c.seqno)
               FROM {OWN_TABLES} t, pragma_index_list(t.name) i, pragma_index_xinfo(i.name) c
               WHERE i.origin <> 'c' AND c.key GROUP BY i.name"#
        ),
    ]
}

/// What no pragma tells.
fn facts_in_definition(kind: &str, name: &str, sql: &str) -> Vec<String> {
    let mut tokens = tokens(sql);
    if kind == "trigger" {
        // Its assignments come in the order of the columns, which is left out.
        tokens.sort_unstable();
    }
    if kind != "table" {
        return vec![format!("{kind} {name} {}", tokens.join(" "))];
    }
    let mut facts = Vec::new();
    facts.extend(clauses(&tokens, "CHECK").into_iter().map(|body| format!("check {name} {body}")));
    facts.extend(clauses(&tokens, "AS").into_iter().map(|body| format!("computed {name} {body}")));
    if tokens.iter().any(|token| token.eq_ignore_ascii_case("AUTOINCREMENT")) {
        facts.push(format!("autoincrement {name}"));
    }
    facts
}

fn rows(connection: &Connection, sql: &str) -> rusqlite::Result<Vec<Row>> {
    let mut statement = connection.prepare(sql)?;
    let width = statement.column_count();
    statement.query_map([], |row| (0..width).map(|column| row.get_ref(column).map(text)).collect())?.collect()
}

fn text(value: ValueRef<'_>) -> Option<String> {
    Some(match value {
        ValueRef::Null => return None,
        ValueRef::Integer(number) => number.to_string(),
        ValueRef::Real(number) => format!("{number:?}"),
        ValueRef::Text(bytes) => String::from_utf8_lossy(bytes).into_owned(),
        ValueRef::Blob(bytes) => bytes.iter().fold("\\x".to_owned(), |hex, byte| format!("{hex}{byte:02x}")),
    })
}
