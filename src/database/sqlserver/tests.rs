use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::location::Encryption;
use super::{Location, SYNTAX, batches, sqlcmd};
use crate::Provider;
use crate::database::tokens::Kind;
use crate::database::{Connection, Item, settings};
use crate::migrations::SqlFile;

fn split(text: &str) -> Result<Vec<(usize, String)>, String> {
    let file = SqlFile::new("up.sql", text.to_owned());
    let items = batches::split(&file).map_err(|error| error.message().to_owned())?;
    Ok(items.iter().filter_map(Item::statement).map(|batch| (batch.line, batch.text.to_owned())).collect())
}

fn location(text: &str) -> crate::Result<Location> {
    match text.split_once("://").filter(|(scheme, _)| ["sqlserver", "mssql"].contains(scheme)) {
        Some((_, rest)) => Location::from_url(rest),
        None => Location::from_settings(&settings::ado(text)?),
    }
}

#[test]
fn only_a_line_of_its_own_ends_a_batch() {
    let text = "SELECT 1 go\n  go  -- next\n\nGO\nSELECT 'a\nGO\n', [b]]\nGO\n] /* c /* d */\nGO\n*/ + 1\nGO;\nGOTO x\nGo /* e\n*/ SELECT 2";
    let expected = [
        (1, "SELECT 1 go"),
        (5, "SELECT 'a\nGO\n', [b]]\nGO\n] /* c /* d */\nGO\n*/ + 1"),
        (13, "GOTO x"),
        (15, "SELECT 2"),
    ];
    assert_eq!(split(text).unwrap(), expected.map(|(line, text)| (line, text.to_owned())));
}

#[test]
fn what_no_runner_can_run_safely_is_refused_with_its_line() {
    let refused = [
        ("SELECT 1\nGO 5", "up.sql:2: a migration cannot repeat"),
        ("SELECT 1\n:setvar a b", "up.sql:2: this is a command of sqlcmd"),
        ("SELECT 1\nUSE master", "up.sql:2: a migration cannot change the database"),
        ("\nIF 1 = 1 COMMIT", "up.sql:2: a migration cannot begin or end"),
        ("BEGIN TRAN", "up.sql:1: a migration cannot begin or end"),
        ("ROLLBACK TRAN other", "up.sql:1: a migration cannot begin or end"),
        ("SET NOEXEC OFF", "up.sql:1: a migration cannot switch"),
        ("SELECT 1\nGO\nSELECT [a]]", "up.sql:3: this quote"),
    ];
    for (text, message) in refused {
        assert!(split(text).is_err_and(|error| error.starts_with(message)), "{text}: {:?}", split(text));
    }
    let accepted = [
        "CREATE OR ALTER PROC p AS BEGIN TRAN; COMMIT",
        "SAVE TRAN here; ROLLBACK TRAN here",
        "DECLARE @commit int; SELECT 1 OPTION (USE HINT ('x'))",
        "-- dbx:no-transaction\nBEGIN TRAN; COMMIT",
    ];
    for text in accepted {
        assert_eq!(split(text).map(|batches| batches.len()), Ok(1), "{text}");
    }
}

#[test]
fn each_form_of_connection_string_is_read() {
    let forms = [
        ("Server=db;Database=shop;User Id=sa;Password=x", "sqlserver://sa@db/shop"),
        (
            "Data Source=tcp:db.example.com,1444;Initial Catalog=shop;UID=sa;PWD=x;MultipleActiveResultSets=True",
            "sqlserver://sa@db.example.com:1444/shop",
        ),
        (
            r"Server=.\SQLEXPRESS;Database=shop;User ID=sa;Integrated Security=False",
            r"sqlserver://sa@localhost\SQLEXPRESS/shop",
        ),
        ("sqlserver://sa:x@db:1444/shop?encrypt=strict", "sqlserver://sa@db:1444/shop"),
        ("mssql://sa:a;b=c@[::1]:1444/shop", "sqlserver://sa@[::1]:1444/shop"),
        ("sqlserver://sa:x@db/two?database=shop", r"sqlserver://sa@db\two/shop"),
        ("sqlserver://db:1444;database=shop;user=sa;password={x;y@z}", "sqlserver://sa@db:1444/shop"),
    ];
    for (text, shown) in forms {
        let connection = Connection::parse(text, Path::new(".")).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!((connection.provider(), connection.to_string().as_str()), (Provider::SqlServer, shown));
    }
}

#[test]
fn encryption_is_on_and_the_certificate_checked_unless_the_string_says_otherwise() {
    let read = |rest: &str| {
        let location = location(&format!("Server=db;User Id=sa;{rest}")).map_err(|error| error.message().to_owned())?;
        Ok::<_, String>((location.encryption, location.trusts_any_certificate))
    };
    assert_eq!(read(""), Ok((Encryption::Required, false)));
    assert_eq!(read("Trust Server Certificate=yes"), Ok((Encryption::Required, true)));
    assert_eq!(read("Encrypt=Optional"), Ok((Encryption::Optional, false)));
    assert_eq!(read("encrypt=DANGER_PLAINTEXT"), Ok((Encryption::Never, false)));
    assert!(read("Encrypt=ture").is_err_and(|error| error.contains("`Encrypt` is")));
    assert!(read("Encript=false").is_err_and(|error| error.contains("`Encript` is not a setting")));
    assert!(read("Trusted_Connection=True").is_err_and(|error| error.contains("Windows authentication")));
}

/// Text made of all that means something to a splitter, a client or a connection string.
fn awkward_text() -> impl Strategy<Value = String> {
    let pieces = [
        "GO", "go 2", "\n", "\r", " ", "'", "\"", "]", "[", "--", "/*", "*/", "$(", "x)", "\\", ":r", "!!", "exit",
        "é", ";", "=", "@", "{", "}", "?", "/", "%", ":", "`",
    ];
    prop::collection::vec(prop::sample::select(pieces.to_vec()), 0..12).prop_map(|pieces| pieces.concat())
}

/// A batch that holds `text` as a string, a name or a comment.
fn hidden(text: &str, manner: u8) -> String {
    match manner {
        0 => format!("SELECT N'{}'", text.replace('\'', "''")),
        1 => format!("SELECT [{}]", text.replace(']', "]]")),
        2 => format!("SELECT \"{}\"", text.replace('"', "\"\"")),
        _ => format!("SELECT /* {} */ 1", text.replace(['*', '/'], " ")),
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::with_cases(1000) })]

    #[test]
    fn batches_come_back_as_they_were_joined(parts in prop::collection::vec((awkward_text(), 0..4_u8), 1..5)) {
        let batches: Vec<String> = parts.iter().map(|(text, manner)| hidden(text, *manner)).collect();
        let file = SqlFile::new("up.sql", batches.join("\n go -- on\n"));
        let found = batches::split(&file).unwrap();
        let found: Vec<&str> = found.iter().filter_map(Item::statement).map(|batch| batch.text).collect();
        let expected: Vec<String> = batches.iter().map(|batch| SqlFile::new("", batch.clone()).text).collect();
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn any_text_is_split_or_refused(text in awkward_text()) {
        if let Ok(batches) = split(&text) {
            prop_assert!(batches.iter().all(|(_, batch)| !batch.is_empty()));
        }
    }

    #[test]
    fn exec_carries_any_text_past_a_client(text in awkward_text()) {
        let sql = sqlcmd::exec(&text);
        prop_assert!(!sqlcmd::would_alter(&sql) && !sql.contains("\\\n") && !sql.contains("\\\r"), "{}", sql);
        let strings = SYNTAX.code(&sql).filter(|token| token.kind == Kind::String);
        prop_assert_eq!(strings.map(|token| token.unquoted()).collect::<String>(), text);
    }

    #[test]
    fn a_quoted_password_arrives_whole(password in awkward_text()) {
        let encoded = percent_encoding::utf8_percent_encode(&password, percent_encoding::NON_ALPHANUMERIC);
        let forms = [
            format!("Server=db;User Id=sa;Password=\"{}\";Database=shop", password.replace('"', "\"\"")),
            format!("sqlserver://db;user=sa;password={{{}}};database=shop", password.replace('}', "}}")),
            format!("mssql://sa:{encoded}@db/shop"),
        ];
        for form in forms {
            let location = location(&form).unwrap();
            prop_assert_eq!(&location.password, &password);
            prop_assert_eq!(location.to_string(), "sqlserver://sa@db/shop");
        }
    }

    #[test]
    fn an_unquoted_password_is_never_shown(before in awkward_text(), after in awkward_text()) {
        let password = format!("{before}hunter2{after}");
        let forms = [
            format!("Server=db;User Id=sa;Password={password};Database=shop"),
            format!("sqlserver://db;user=sa;password={password};database=shop"),
            format!("sqlserver://sa:{password}@db/shop"),
        ];
        for form in forms {
            let shown = location(&form).map_or_else(|error| error.to_string(), |location| location.to_string());
            prop_assert!(!shown.contains("hunter2"), "{} from {}", shown, form);
        }
    }
}
