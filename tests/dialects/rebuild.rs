//! What SQLite's copy of a table must keep.

use crate::Site;
use crate::support::Database;

const REQUIRED: &str =
    "entities: { Doc: { table: my docs%, properties: { Id: int, Title: string, Body: 'string?' } } }";
const OPTIONAL: &str =
    "entities: { Doc: { table: my docs%, properties: { Id: int, Title: 'string?', Body: 'string?' } } }";
const WITHOUT_BODY: &str = "entities: { Doc: { table: my docs%, properties: { Id: int, Title: 'string?' } } }";

fn site_with(by_hand: &str) -> Site {
    let site = Site::new(Database::sqlite());
    site.migrate(REQUIRED);
    site.db.execute(&format!("CREATE TABLE log (line); {}", by_hand.replace("docs", r#""my docs%""#)));
    site
}

#[test]
fn the_id_counter_of_an_emptied_table_is_kept() {
    for by_script in [false, true] {
        let site = site_with("INSERT INTO docs (id, title) VALUES (41, 'a'); DELETE FROM docs");
        site.add(OPTIONAL, &[]);
        let Some(outcome) = (if by_script { site.run_script() } else { Some(site.update()) }) else { continue };
        outcome.succeeds();
        assert_eq!(site.db.value(r#"INSERT INTO "my docs%" DEFAULT VALUES RETURNING id"#), "42");
    }
}

#[test]
fn views_and_other_tables_triggers_go_on_working() {
    for by_script in [false, true] {
        let site = site_with(
            "CREATE VIEW titles AS SELECT title FROM docs;
             CREATE TRIGGER echo AFTER INSERT ON log BEGIN INSERT INTO docs (title) VALUES (new.line); END",
        );
        site.add(OPTIONAL, &[]);
        let Some(outcome) = (if by_script { site.run_script() } else { Some(site.update()) }) else { continue };
        outcome.succeeds();
        site.db.execute("INSERT INTO log VALUES ('a')");
        assert_eq!(site.db.lines("SELECT title FROM titles"), ["a"]);
    }
}

#[test]
fn a_script_stops_at_a_hand_made_object_that_update_puts_back() {
    let site = site_with(
        "INSERT INTO docs (title) VALUES ('old'); CREATE UNIQUE INDEX by_hand ON docs (lower(title));
         CREATE TRIGGER added AFTER INSERT ON docs BEGIN INSERT INTO log VALUES (new.title); END;
         CREATE TRIGGER removed AFTER DELETE ON docs BEGIN INSERT INTO log VALUES ('gone'); END",
    );
    let before = site.db.catalog();
    site.add(OPTIONAL, &[]);
    if let Some(outcome) = site.run_script() {
        outcome.fails().says("would lose the hand-made index by_hand");
        assert_eq!(site.db.catalog(), before);
    }
    site.update().succeeds();
    site.db.execute(r#"INSERT INTO "my docs%" (title) VALUES ('new')"#);
    assert_eq!(site.db.lines("SELECT line FROM log"), ["new"]);
    site.go_to("M1").succeeds();
    assert_eq!(site.db.catalog(), before);
}

#[test]
fn an_unknown_column_stops_the_migration_with_a_plain_sentence() {
    let site = site_with(r#"ALTER TABLE docs ADD COLUMN "it's new""#);
    site.add(OPTIONAL, &[]);
    site.update().fails().says("would be lost: it's new").never_says("JSON").never_says("dbx: ");
}

#[test]
fn a_missing_column_is_not_copied_as_its_name() {
    let site = site_with("INSERT INTO docs (title) VALUES ('a'); ALTER TABLE docs DROP COLUMN body");
    site.add(OPTIONAL, &[]);
    site.update().fails().says("lacks a column");
}

#[test]
fn a_hand_made_object_that_the_migration_breaks_fails_it() {
    for by_hand in [
        "CREATE VIEW by_hand AS SELECT body FROM docs",
        r#"CREATE VIEW by_hand AS SELECT "body" FROM docs"#,
        r#"CREATE INDEX by_hand ON docs ("body")"#,
        "CREATE TRIGGER by_hand AFTER INSERT ON docs BEGIN INSERT INTO log VALUES (new.body); END",
        "CREATE TRIGGER by_hand AFTER INSERT ON log BEGIN INSERT INTO docs (title, body) VALUES ('t', 'b'); END",
        "CREATE TRIGGER by_hand AFTER UPDATE OF line ON log BEGIN UPDATE docs SET body = 'b'; END",
    ] {
        let site = site_with(by_hand);
        let before = site.db.catalog();
        site.add(WITHOUT_BODY, &["--allow-data-loss"]);
        site.update().fails().says("by_hand").says("body");
        assert_eq!(site.db.catalog(), before);
    }
}

#[test]
fn the_file_refuses_to_run_with_foreign_keys_on() {
    let site = site_with("");
    site.add(OPTIONAL, &[]);
    let sql = site.project.read(site.project.migration_file("M2", "sqlite.up.sql"));
    assert!(site.db.try_execute(&sql).unwrap_err().contains("PRAGMA foreign_keys = OFF"));
}
