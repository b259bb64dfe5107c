//! The splitters and the connection strings, on chosen and on random input.

use std::path::Path;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::postgres::{Key, Location};
use super::{Connection, Item, backend, settings};
use crate::migrations::{Direction, MigrationId, Migrations, SqlFile};
use crate::script::{self, Request};
use crate::{Provider, Result};

fn split(provider: Provider, sql: &str) -> Result<Vec<(usize, String)>> {
    let file = SqlFile::new("up.sql", sql.to_owned());
    let items = backend(provider).split(&file)?;
    Ok(items.iter().filter_map(Item::statement).map(|statement| (statement.line, statement.text.to_owned())).collect())
}

fn parse(text: &str) -> Result<Connection> {
    Connection::parse(text, Path::new(""))
}

const SQLITE_STATEMENTS: [&str; 6] = [
    "SELECT ';', \"a;\"\"b\", [c;'], `d;`",
    "CREATE TRIGGER t AFTER DELETE ON a BEGIN SELECT CASE WHEN 1 THEN ';' END;\nSELECT 2; END",
    "create temp trigger t before insert on a begin select 1; /* ; */ end",
    "SELECT 'it''s\n-- dbx:no\n\\'",
    "CREATE TABLE trigger_log (\"end\" /* /* ; */ int)",
    "ROLLBACK TO SAVEPOINT s",
];

const POSTGRES_STATEMENTS: [&str; 7] = [
    "SELECT E'\\';', '\\', \"a;\"\"b\", a[1]",
    "DO $x$ BEGIN PERFORM $$;$$;\nEND $x$",
    "SELECT a$b$c, $1 /* /* ; */ ; */ + 1",
    "CREATE RULE r AS ON INSERT TO a DO (SELECT 1; SELECT 2)",
    "CREATE OR REPLACE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; SELECT 2; END",
    "CREATE TABLE a (begin int, atomic int)",
    "SELECT 'é;', $é$;$é$",
];

const GAPS: [&str; 5] = [";", ";\n", " ;; ", " -- it's; over\n;", "; /* ' */\n-- dbx:note x;\n"];

const SQL_PIECES: [&str; 30] = [
    "'",
    "\"",
    "`",
    "[",
    "]",
    "$",
    "$$",
    "$a$",
    "E'",
    "\\",
    ";",
    "(",
    ")",
    "--",
    "/*",
    "*/",
    "\n",
    "\r",
    " ",
    "é",
    "\0",
    "CREATE ",
    "TRIGGER ",
    "BEGIN ",
    "ATOMIC ",
    "END",
    "INSERT INTO a ",
    "SELECT ",
    "ALTER TABLE a RENAME ",
    "UPDATE a SET ",
];

const CONNECTION_PIECES: [&str; 26] = [
    "postgres://",
    "sqlite:",
    "sqlserver://",
    "host=",
    "Host=",
    "Server=",
    "Data Source=",
    "port=",
    "password=",
    "@",
    ":",
    "/",
    "?",
    "&",
    "=",
    ";",
    ",",
    "'",
    "\"",
    "{",
    "}",
    "[",
    "\\",
    "%",
    " ",
    "é.db",
];

fn soup(pieces: &'static [&'static str]) -> impl Strategy<Value = String> {
    prop_oneof![4 => prop::collection::vec(select(pieces), 0..16).prop_map(|pieces| pieces.concat()), 1 => any::<String>()]
}

fn joined(statements: &'static [&'static str]) -> impl Strategy<Value = (String, Vec<(usize, String)>)> {
    prop::collection::vec((select(statements), select(&GAPS[..])), 0..6).prop_map(|pairs| {
        let (mut sql, mut expected) = (String::new(), Vec::new());
        for (statement, gap) in pairs {
            expected.push((sql.matches('\n').count() + 1, statement.to_owned()));
            sql.extend([statement, gap]);
        }
        (sql, expected)
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, cases: 1000, ..Default::default() })]

    #[test]
    fn statements_come_back_as_they_were_joined(sqlite in joined(&SQLITE_STATEMENTS), postgres in joined(&POSTGRES_STATEMENTS)) {
        prop_assert_eq!(split(Provider::Sqlite, &sqlite.0).unwrap(), sqlite.1);
        prop_assert_eq!(split(Provider::Postgres, &postgres.0).unwrap(), postgres.1);
    }

    #[test]
    fn any_text_is_refused_or_split_into_whole_statements(sql in soup(&SQL_PIECES)) {
        for provider in [Provider::Sqlite, Provider::Postgres] {
            let Ok(statements) = split(provider, &sql) else { continue };
            for (_, statement) in statements {
                prop_assert_eq!(split(provider, &statement).unwrap(), [(1, statement)]);
            }
            let mut migrations = Migrations::default();
            let name = Direction::Up.file_name(provider);
            migrations.push_unwritten(MigrationId::next("A", None).unwrap(), [(name.as_str(), sql.as_str())].into_iter());
            let request = Request { from: "0", to: None, provider, idempotent: true, transactions: true };
            prop_assert!(script::write(&migrations, &request).is_ok());
        }
    }

    #[test]
    fn any_connection_string_is_read_or_refused(text in soup(&CONNECTION_PIECES)) {
        let said = parse(&text).map_or_else(|error| error.to_string(), |connection| connection.to_string());
        prop_assert!(!said.is_empty());
    }

    #[test]
    fn a_quoted_password_arrives_whole(password in "[a-z@:/;%?&=#'\"\\\\ {}é]{1,12}") {
        let url = format!("ann:{}@db/shop", utf8_percent_encode(&password, NON_ALPHANUMERIC));
        let keywords = format!("host=db password='{}' user=ann", password.replace('\\', "\\\\").replace('\'', "\\'"));
        let npgsql = format!("Host=db;Password=\"{}\";Username=ann", password.replace('"', "\"\""));
        for location in [
            Location::from_url(&url),
            Location::from_settings(&super::postgres::keyword_settings(&keywords).unwrap().unwrap()),
            Location::from_settings(&settings::ado(&npgsql).unwrap()),
        ] {
            let location = location.unwrap();
            prop_assert_eq!(location.get(Key::Password), Some(password.as_str()));
        }
    }

    #[test]
    fn an_unquoted_password_shows_nowhere(password in "(zq|[@:/;%?&=#'\" ]){1,6}zq") {
        for text in [
            format!("postgres://ann:{password}@db/shop"),
            format!("postgres://db/shop?password={password}"),
            format!("mysql://ann:{password}@db/shop.db"),
            format!("host=db password={password} dbname=shop"),
            format!("Host=db;Password={password};Database=shop"),
            format!("Host=db Password={password}"),
            format!("Data Source=app.db;Password={password}"),
        ] {
            let said = parse(&text).map_or_else(|error| error.to_string(), |connection| connection.to_string());
            prop_assert!(!said.contains("zq"), "{text} gave {said}");
        }
    }
}

#[test]
fn what_no_runner_can_run_safely_is_refused_with_its_line() {
    for (provider, sql, problem) in [
        (Provider::Sqlite, "SELECT 1;\nCOMMIT;", "up.sql:2: a migration cannot begin or end a transaction"),
        (Provider::Sqlite, "\n\n.quit", "up.sql:3: this is a command of the sqlite3 shell, not SQL"),
        (Provider::Sqlite, "SELECT 1;\nSELECT 'a;\n", "up.sql:2: this quote or comment is never closed"),
        (Provider::Postgres, "SELECT (1;\nSELECT 2;", "up.sql:1: this statement never closes its parenthesis"),
        (Provider::Postgres, "SELECT 1\n\\gexec", "up.sql:2: this is a command of psql, not SQL"),
        (Provider::Postgres, "-- dbx:no-transaction\nBEGIN;", "up.sql:2: this transaction is never committed"),
    ] {
        assert_eq!(split(provider, sql).unwrap_err().message(), problem);
    }
}

#[test]
fn each_form_of_connection_string_finds_its_engine() {
    for (text, shown) in [
        ("sqlite:app.db", "sqlite:app.db"),
        ("sqlite://data/app.db?mode=rwc", "sqlite:data/app.db"),
        ("sqlite:///abs/my%20app.db", "sqlite:/abs/my app.db"),
        ("Data Source=app.db;Cache=Shared", "sqlite:app.db"),
        ("data source=shop", "sqlite:shop"),
        (" ../a=b/Shop é.SQLITE3 ", "sqlite:../a=b/Shop é.SQLITE3"),
        ("sqlite::memory:", "sqlite::memory:"),
        ("postgresql://ann:p@s/s:@db:1/shop?sslmode=require", "postgres://ann@db:1/shop"),
        ("postgres://ann@[::1]:1,b:2/shop", "postgres://ann@[::1]:1,b:2/shop"),
        ("postgres:///shop?host=/run/pg&port=1&user=a@b", "postgres://a@b@[/run/pg]:1/shop"),
        ("host=db port = 1 password=a;b user=ann dbname='my shop'", "postgres://ann@db:1/my shop"),
        ("host=db; port=1; username=ann; database=shop", "postgres://ann@db:1/shop"),
        ("Server=db;Port=1;User Id=ann;Database=shop;SSL Mode=VerifyFull;Pooling=true", "postgres://ann@db:1/shop"),
    ] {
        assert_eq!(parse(text).unwrap().to_string(), shown);
    }
    for (text, problem) in [
        ("postgres://db/shop?sslmod=require", "`sslmod` is not a setting"),
        ("postgres://db/shop?sslmode=yes", "sslmode is not one of"),
        ("postgres://ann:secret", "the port is not a number"),
        ("notes.txt", "no form that dbx knows"),
    ] {
        assert!(parse(text).err().unwrap().message().contains(problem), "{text}");
    }
}
