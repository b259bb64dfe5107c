//! A database of its own on a server that speaks SQL Server's protocol, through tiberius.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::{env, fs, process};

use chrono::{NaiveDate, NaiveTime, TimeDelta};
use tiberius::time::{Date, DateTime2, Time};
use tiberius::{Client, ColumnData, Config};
use tokio::net::TcpStream;
use tokio::runtime::{Builder, Runtime};
use tokio_util::compat::{Compat, TokioAsyncWriteCompatExt};

use super::database::{Backend, columns_by_table, fact};
use super::tsql::{self, Kind, Token};
use super::{Catalog, Outcome, Row, skip};

/// The user's tables and views, as `o`, with the quoted name in `n.name`.
const OWN: &str =
    "(SELECT * FROM sys.objects WHERE type IN ('U', 'V') AND is_ms_shipped = 0 AND name <> '__dbx_migrations') AS o
    CROSS APPLY (SELECT QUOTENAME(SCHEMA_NAME(o.schema_id)) + '.' + QUOTENAME(o.name) AS name) AS n";

/// The columns of each kind of fact, and what is joined to find them.
const FACTS: [(&str, &str); 8] = [
    (
        "'column', c.name, TYPE_NAME(c.user_type_id), c.max_length, c.precision, c.scale, c.is_nullable, c.is_identity,
         c.collation_name, k.definition, k.is_persisted, d.name, d.definition",
        "JOIN sys.columns c ON c.object_id = o.object_id
         LEFT JOIN sys.computed_columns k ON k.object_id = c.object_id AND k.column_id = c.column_id
         LEFT JOIN sys.default_constraints d ON d.object_id = c.default_object_id",
    ),
    (
        "'index', i.name, i.type, i.is_unique, i.is_primary_key, i.is_unique_constraint, i.filter_definition,
         COL_NAME(c.object_id, c.column_id), c.key_ordinal, c.is_descending_key",
        "JOIN sys.indexes i ON i.object_id = o.object_id
         JOIN sys.index_columns c ON c.object_id = i.object_id AND c.index_id = i.index_id",
    ),
    (
        "'foreign key', f.name, f.delete_referential_action, f.update_referential_action, f.is_not_trusted,
         COL_NAME(c.parent_object_id, c.parent_column_id), OBJECT_SCHEMA_NAME(c.referenced_object_id),
         OBJECT_NAME(c.referenced_object_id), COL_NAME(c.referenced_object_id, c.referenced_column_id)",
        "JOIN sys.foreign_keys f ON f.parent_object_id = o.object_id
         JOIN sys.foreign_key_columns c ON c.constraint_object_id = f.object_id",
    ),
    (
        "'check', k.name, k.definition, k.is_not_trusted",
        "JOIN sys.check_constraints k ON k.parent_object_id = o.object_id",
    ),
    ("'trigger', t.is_disabled, OBJECT_DEFINITION(t.object_id)", "JOIN sys.triggers t ON t.parent_id = o.object_id"),
    ("'view', OBJECT_DEFINITION(o.object_id)", "WHERE o.type = 'V'"),
    ("'table'", "WHERE o.type = 'U'"),
    (
        "'comment', COL_NAME(p.major_id, p.minor_id), CAST(p.value AS nvarchar(max))",
        "JOIN sys.extended_properties p ON p.class = 1 AND p.major_id = o.object_id",
    ),
];

/// An ADO.NET string for a server on which tests may make databases. Skips if there is none.
#[track_caller]
pub fn sqlserver_connection() -> Option<String> {
    let connection = env::var("DBX_TEST_SQLSERVER").ok().filter(|connection| !connection.is_empty());
    if connection.is_none() {
        skip("DBX_TEST_SQLSERVER names no SQL Server");
    }
    connection
}

pub struct SqlServer {
    server: String,
    name: String,
    url: String,
    session: Mutex<Option<Session>>,
}

impl SqlServer {
    pub fn new(server: &str) -> Self {
        let name = format!("dbx_test_{}_{:08x}", process::id(), fastrand::u32(..));
        let url = format!("{};Database={name}", server.trim_end_matches(';'));
        Self { server: server.to_owned(), name, url, session: Mutex::new(None) }
    }

    fn on_server(&self, sql: &str) -> Result<Vec<Row>, String> {
        Session::open(&self.server)?.send(sql)
    }

    fn send(&self, sql: &str) -> Result<Vec<Row>, String> {
        let mut kept = self.session.lock().unwrap_or_else(PoisonError::into_inner);
        let mut session = kept.take().map_or_else(|| Session::open(&self.url), Ok)?;
        // After an error the session goes, with whatever it had switched on.
        let rows = session.send(sql)?;
        *kept = Some(session);
        Ok(rows)
    }

    fn remove(&self) -> Result<Vec<Row>, String> {
        *self.session.lock().unwrap_or_else(PoisonError::into_inner) = None;
        let (name, drop) = (&self.name, format!("DROP DATABASE {}", self.name));
        self.on_server(&drop).or_else(|_| {
            self.on_server(&format!("ALTER DATABASE {name} SET SINGLE_USER WITH ROLLBACK IMMEDIATE; {drop}"))
        })
    }

    /// A statement of a case, which is written for SQLite and PostgreSQL, in T-SQL.
    fn translated(&self, sql: &str, tokens: &[Token]) -> Result<String, String> {
        let word = |at: usize| match &tokens[at] {
            token if token.kind == Kind::Text && token.text.starts_with("\\x") => token.text.replacen('\\', "0", 1),
            token if token.kind == Kind::Text => format!("N'{}'", token.text.replace('\'', "''")),
            token if token.is_any("true false") => u8::from(token.is("true")).to_string(),
            token if token.is("length") && tokens.get(at + 1).is_some_and(|next| next.is("(")) => "LEN".to_owned(),
            token if token.is("text") && at > 0 && tokens[at - 1].is("AS") => "nvarchar(max)".to_owned(),
            token => sql[token.span.clone()].to_owned(),
        };
        let gap = |at: usize| if at > 0 && tokens[at - 1].span.end < tokens[at].span.start { " " } else { "" };
        let spell =
            |range: std::ops::Range<usize>| range.map(|at| format!("{}{}", gap(at), word(at))).collect::<String>();
        if tokens[0].is("SELECT") {
            // A condition is no value here.
            let (mut items, mut start, mut depth, mut is_condition) = (Vec::new(), 1, 0, false);
            for at in 1..=tokens.len() {
                let token = tokens.get(at);
                depth += token.map_or(0, |token| i32::from(token.is_any("( CASE")) - i32::from(token.is_any(") END")));
                is_condition |= depth == 0 && token.is_some_and(|token| token.is_any("= < > IS IN LIKE"));
                if token.is_none_or(|token| depth == 0 && token.is_any(", FROM")) {
                    let item = spell(std::mem::replace(&mut start, at + 1)..at);
                    items.push(if std::mem::take(&mut is_condition) { format!(" IIF({item}, 1, 0)") } else { item });
                    if token.is_none_or(|token| token.is("FROM")) {
                        return Ok(format!("SELECT{}{}", items.join(","), spell(at..tokens.len())));
                    }
                }
            }
        }
        let table_end = tokens.iter().position(|token| token.is_any("( VALUES")).filter(|_| tokens[0].is("INSERT"));
        match table_end.filter(|&end| !tokens[end - 1].is("DEFAULT")) {
            Some(end) => self.insert(spell(2..end).trim(), &tokens[end..], &spell(end..tokens.len())),
            None => Ok(spell(0..tokens.len()).replacen(" ADD COLUMN ", " ADD ", 1)),
        }
    }

    /// Ids can be given only under IDENTITY_INSERT, and only with a list of columns.
    fn insert(&self, table: &str, tokens: &[Token], rest: &str) -> Result<String, String> {
        let object = format!("OBJECT_ID(N'{}')", table.replace('\'', "''"));
        let names = |filter: &str| {
            let sql =
                format!("SELECT name FROM sys.columns WHERE object_id = {object} AND {filter} ORDER BY column_id");
            self.send(&sql).map(|rows| rows.into_iter().map(fact).collect::<Vec<_>>())
        };
        let (identity, has_list) = (names("is_identity = 1")?, tokens[0].is("("));
        let mut listed = tokens.iter().take_while(|token| !token.is(")"));
        if identity.is_empty() || (has_list && !listed.any(|token| identity.contains(&token.text))) {
            return Ok(format!("INSERT INTO {table} {rest}"));
        }
        let list = if has_list { String::new() } else { format!("([{}])", names("is_computed = 0")?.join("], [")) };
        Ok(format!(
            "SET IDENTITY_INSERT {table} ON; INSERT INTO {table} {list} {rest}; SET IDENTITY_INSERT {table} OFF"
        ))
    }
}

impl Drop for SqlServer {
    fn drop(&mut self) {
        // A panic here would hide the test's own.
        let _ = self.remove();
    }
}

impl Backend for SqlServer {
    fn url(&self) -> &str {
        &self.url
    }

    fn create(&self) {
        self.on_server(&format!("CREATE DATABASE {}", self.name)).expect("the test database is created");
    }

    fn exists(&self) -> bool {
        let sql = format!("SELECT 1 FROM sys.databases WHERE name = '{}'", self.name);
        !self.on_server(&sql).expect("the server lists its databases").is_empty()
    }

    fn clear(&self) {
        self.remove().expect("the test database is dropped");
        self.create();
    }

    /// A text with `GO` in it is T-SQL already.
    fn execute(&self, sql: &str) -> Result<(), String> {
        if sql.lines().any(|line| line == "GO") {
            return tsql::batches(sql).iter().try_for_each(|batch| self.send(batch).map(drop));
        }
        self.query(sql).map(drop)
    }

    fn query(&self, sql: &str) -> Result<Vec<Row>, String> {
        let tokens = tsql::tokens(sql)?;
        let mut statements = tokens.split(|token| token.is(";")).filter(|statement| !statement.is_empty());
        statements.try_fold(Vec::new(), |_, statement| self.send(&self.translated(sql, statement)?))
    }

    /// As sqlcmd without `-b` does, it carries on after an error.
    fn run_script(&self, script: &Path) -> Outcome {
        let mut session = Session::open(&self.url).expect("the database is open");
        let batches = tsql::batches(&fs::read_to_string(script).expect("the script is read"));
        let errors: Vec<String> = batches.iter().filter_map(|batch| session.send(batch).err()).collect();
        let code = Some(i32::from(!errors.is_empty()));
        Outcome { command: script.display().to_string(), code, stdout: String::new(), stderr: errors.join("\n") }
    }

    fn has_history(&self) -> Result<bool, String> {
        Ok(!self.send("SELECT 1 FROM sys.tables WHERE name = '__dbx_migrations'")?.is_empty())
    }

    fn tables(&self) -> Result<BTreeMap<String, Vec<String>>, String> {
        let columns = "JOIN sys.columns c ON c.object_id = o.object_id WHERE o.type = 'U' ORDER BY c.name";
        self.send(&format!("SELECT n.name, QUOTENAME(c.name) FROM {OWN} {columns}")).map(columns_by_table)
    }

    fn catalog(&self) -> Result<Catalog, String> {
        let kinds =
            FACTS.iter().map(|(columns, rest)| self.send(&format!("SELECT n.name, {columns} FROM {OWN} {rest}")));
        // The server keeps a definition with whatever stood around it in its batch.
        let without_space = |row: Row| fact(row).split_whitespace().collect::<Vec<_>>().join(" ");
        Ok(kinds.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().map(without_space).collect())
    }
}

struct Session {
    client: Client<Compat<TcpStream>>,
    runtime: Runtime,
}

impl Session {
    fn open(connection: &str) -> Result<Self, String> {
        let runtime = Builder::new_current_thread().enable_all().build().map_err(|error| error.to_string())?;
        let config = Config::from_ado_string(connection).map_err(describe)?;
        let client = runtime.block_on(async {
            let stream = TcpStream::connect(config.get_addr()).await?;
            stream.set_nodelay(true)?;
            Client::connect(config, stream.compat_write()).await
        });
        Ok(Self { client: client.map_err(describe)?, runtime })
    }

    fn send(&mut self, sql: &str) -> Result<Vec<Row>, String> {
        let results = self.runtime.block_on(async { self.client.simple_query(sql).await?.into_results().await });
        Ok(results.map_err(describe)?.into_iter().flatten().map(|row| row.into_iter().map(printed).collect()).collect())
    }
}

fn describe(error: tiberius::error::Error) -> String {
    // The messages for a NULL and for a unique index do not say what kind of refusal they are.
    let kind = if matches!(error.code(), Some(515 | 2601)) { " (a constraint)" } else { "" };
    format!("{error}{kind}")
}

/// A value as PostgreSQL would print it.
fn printed(value: ColumnData<'_>) -> Option<String> {
    let date = |date: Date| NaiveDate::from_ymd_opt(1, 1, 1).expect("a date") + TimeDelta::days(date.days().into());
    let time = |time: Time| {
        let nanoseconds = time.increments() * 10_u64.pow(9 - u32::from(time.scale()));
        let text = (NaiveTime::MIN + TimeDelta::nanoseconds(nanoseconds as i64)).to_string();
        if text.contains('.') { text.trim_end_matches('0').to_owned() } else { text }
    };
    let moment = |moment: DateTime2| format!("{} {}", date(moment.date()), time(moment.time()));
    Some(match value {
        ColumnData::U8(number) => number?.to_string(),
        ColumnData::I16(number) => number?.to_string(),
        ColumnData::I32(number) => number?.to_string(),
        ColumnData::I64(number) => number?.to_string(),
        ColumnData::F32(number) => number?.to_string(),
        ColumnData::F64(number) => number?.to_string(),
        ColumnData::Numeric(number) => {
            bigdecimal::BigDecimal::new(number?.value().into(), number?.scale().into()).to_plain_string()
        }
        ColumnData::Bit(bit) => u8::from(bit?).to_string(),
        ColumnData::String(text) => text?.into_owned(),
        ColumnData::Guid(uuid) => uuid?.to_string(),
        ColumnData::Binary(bytes) => bytes?.iter().fold("\\x".to_owned(), |hex, byte| format!("{hex}{byte:02x}")),
        ColumnData::Date(value) => date(value?).to_string(),
        ColumnData::Time(value) => time(value?),
        ColumnData::DateTime2(value) => moment(value?),
        ColumnData::DateTimeOffset(value) => format!("{}+00", moment(value?.datetime2())),
        other => format!("{other:?}"),
    })
}
