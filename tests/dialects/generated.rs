//! Values that the database assigns: `rowversion`, `on_update` and identities.

use crate::Site;
use crate::support::Database;

#[test]
fn one_update_assigns_once_even_with_recursive_triggers() {
    let model = r#"entities:
  Clock:
    properties: { Id: int, N: int, Version: rowversion, Touched: { type: "datetime?", on_update: now() } }
  Counter:
    properties: { Id: int, N: int, Version: rowversion, Edits: { type: int, default: 0, on_update: Edits + 1 } }
  Stamp:
    key: []
    properties: { RowId: { type: int, column: rowid }, N: int, Touched: { type: "date?", on_update: now() } }"#;
    for recursive in ["ON", "OFF"] {
        for site in Site::on_each_engine().filter(|site| site.is_sqlite() || recursive == "ON") {
            site.migrate(model);
            let pragma =
                if site.is_sqlite() { format!("PRAGMA recursive_triggers = {recursive};") } else { String::new() };
            site.db.execute("INSERT INTO clocks (n) VALUES (1), (2); INSERT INTO counters (n) VALUES (1), (2)");
            site.db.execute("INSERT INTO stamps (rowid, n) VALUES (7, 1), (7, 2)");
            for table in ["clocks", "counters", "stamps"] {
                site.db.execute(&format!("{pragma} {}", format!("UPDATE {table} SET n = n WHERE n = 1;").repeat(3)));
            }
            // An application that writes every column back writes stale values.
            site.db.execute(&format!("{pragma} UPDATE clocks SET n = 1, version = 1, touched = NULL WHERE n = 1"));
            let touched = "CASE WHEN touched > '2020-01-01' THEN 'yes' END";
            assert_eq!(
                site.db.lines(&format!("SELECT version, {touched} FROM clocks ORDER BY n")),
                ["5|yes", "1|NULL"]
            );
            assert_eq!(site.db.lines("SELECT version, edits FROM counters ORDER BY n"), ["4|3", "1|0"]);
            assert_eq!(site.db.lines(&format!("SELECT {touched} FROM stamps ORDER BY n")), ["yes", "NULL"]);
            site.go_to("0").succeeds();
            assert!(site.db.catalog().is_empty(), "{:?}", site.db.catalog());
        }
    }
}

#[test]
fn a_serial_column_is_widened_renamed_and_made_plain_like_an_identity() {
    let Some(db) = Database::postgres() else { return };
    let site = Site::new(db);
    site.migrate("entities: { Post: { properties: { Id: int } } }");
    site.db.execute("DROP TABLE posts; CREATE TABLE posts (id serial CONSTRAINT pk_posts PRIMARY KEY); INSERT INTO posts DEFAULT VALUES");
    site.migrate("entities: { Entry: { was: Post, properties: { EntryId: { type: long, was: Id } } } }");
    site.db.execute("INSERT INTO entries DEFAULT VALUES");
    assert_eq!(
        site.db.lines("SELECT sequencename, data_type, last_value FROM pg_sequences"),
        ["entries_entry_id_seq|bigint|2"]
    );
    site.migrate("entities: { Entry: { properties: { EntryId: { type: long, generated: never } } } }");
    assert_eq!(site.db.value("SELECT count(*) FROM pg_sequences"), "0");
    site.go_to("M2").succeeds();
    assert_eq!(site.db.value("INSERT INTO entries DEFAULT VALUES RETURNING entry_id"), "3");
}

#[test]
fn seeding_never_lowers_a_counter() {
    let Some(db) = Database::postgres() else { return };
    let site = Site::new(db);
    site.migrate("entities: { Role: { properties: { Counter: int }, key: Counter } }");
    site.db.execute("ALTER TABLE roles ALTER COLUMN counter RESTART WITH 1000");
    site.migrate("entities: { Role: { properties: { Counter: int }, key: Counter, seed: [{ Counter: 5 }] } }");
    assert_eq!(site.db.value("INSERT INTO roles DEFAULT VALUES RETURNING counter"), "1000");
}
