//! SQLite's foreign keys are off during a migration, and checked before its COMMIT where it could have broken them.

use crate::fixture::{Fixture, Mode, refused};
use crate::support::{Database, Engine};

const SCHEMA: &str = "
    CREATE TABLE parent (id INTEGER PRIMARY KEY, name TEXT);
    CREATE TABLE child (id INTEGER PRIMARY KEY, parent_id INTEGER REFERENCES parent ON DELETE CASCADE, note TEXT);
    CREATE TABLE other (n INTEGER);
    CREATE TABLE orders (n INTEGER);
    CREATE TRIGGER purge AFTER INSERT ON orders BEGIN DELETE FROM parent; END;
    INSERT INTO parent VALUES (1, 'a'), (2, 'b');
    INSERT INTO child VALUES (1, 1, NULL);";

fn rebuild(query: &str) -> String {
    format!(
        "CREATE TABLE copy (id INTEGER PRIMARY KEY, name TEXT NOT NULL); INSERT INTO copy (id, name) {query};
         DROP TABLE parent; PRAGMA legacy_alter_table = ON; ALTER TABLE copy RENAME TO parent;"
    )
}

fn each_mode(sql: &str, tampering: &str, check: impl Fn(&Fixture, Mode, &Database)) {
    for mode in
        [Mode::Update, Mode::Script].into_iter().filter(|mode| *mode == Mode::Update || Engine::Sqlite.has_shell())
    {
        let (fixture, db) = (Fixture::new(), Database::sqlite());
        fixture.migration(1, SCHEMA, "");
        fixture.update(&db, &[]).succeeds();
        db.execute(tampering);
        fixture.migration(2, sql, "");
        check(&fixture, mode, &db);
    }
}

#[test]
fn a_migration_that_leaves_an_orphan_fails() {
    for sql in [
        "INSERT INTO child VALUES (2, 9, NULL)",
        "UPDATE OR IGNORE main.\"Child\" SET note = 'x', [Parent_Id] = 9",
        "UPDATE child SET (note, parent_id) = ('x', 9)",
        "UPDATE parent SET id = id + 10",
        "UPDATE parent SET rowid = 7 WHERE id = 1",
        "WITH gone (id) AS (SELECT 1) DELETE FROM parent WHERE id IN gone",
        "INSERT INTO parent VALUES (1, 'c') ON CONFLICT DO UPDATE SET id = 5",
        "CREATE UNIQUE INDEX u ON parent (name); REPLACE INTO parent VALUES (3, 'a')",
        "DELETE FROM parent; ALTER TABLE parent RENAME TO elder",
        "UPDATE child SET parent_id = 9; ALTER TABLE child RENAME COLUMN parent_id TO elder_id",
        "ALTER TABLE child ADD COLUMN second INTEGER REFERENCES parent DEFAULT 9",
        "DROP TRIGGER purge; DROP TABLE IF EXISTS parent",
        "INSERT INTO orders VALUES (1)",
        &rebuild("SELECT id + 10, name FROM parent"),
        &rebuild("SELECT id, name FROM parent WHERE id > 1"),
        &format!("DELETE FROM parent WHERE id = 1; {}", rebuild("SELECT id, name FROM parent")),
        &format!("UPDATE parent SET id = id + 10; {}", rebuild("SELECT id, name FROM parent")),
        &format!("{} DELETE FROM parent", rebuild("SELECT id, name FROM parent")),
    ] {
        each_mode(sql, "", |fixture, mode, db| {
            let before = db.contents();
            let outcome = fixture.migrate(mode, db);
            assert!(outcome.text().contains("FOREIGN KEY constraint failed"), "{mode:?} let pass: {sql}\n{outcome}");
            refused(outcome);
            assert_eq!(db.contents(), before);
        });
    }
}

/// An orphan from before shows whether the table was read.
#[test]
fn a_table_that_the_migration_cannot_have_broken_is_not_read() {
    for sql in [
        "INSERT INTO other VALUES (1); DELETE FROM other",
        "INSERT INTO parent VALUES (3, 'c')",
        "UPDATE parent SET name = 'z' WHERE id = 1",
        "UPDATE child SET note = 'x' WHERE parent_id = 1",
        "ALTER TABLE child ADD COLUMN second INTEGER REFERENCES parent; ALTER TABLE parent RENAME TO elder",
        &rebuild("SELECT \"id\", coalesce(name, (SELECT 'x')) FROM parent"),
    ] {
        each_mode(sql, "PRAGMA foreign_keys = OFF; INSERT INTO child VALUES (2, 99, NULL)", |fixture, mode, db| {
            let outcome = fixture.migrate(mode, db);
            assert!(outcome.is_success(), "{mode:?} failed on: {sql}\n{outcome}");
            assert_eq!(db.value("SELECT count(*) FROM child"), "2");
        });
    }
}

#[test]
fn a_generated_rebuild_does_not_read_the_children() {
    let model = |name: &str| {
        format!(
            "entities:\n  Parent: {{ properties: {{ Id: int, Name: '{name}' }} }}\n  Kid: {{ properties: {{ Id: int }}, references: {{ Parent: Parent }} }}"
        )
    };
    let (fixture, db) = (Fixture::new(), Database::sqlite());
    fixture.add("Initial", &model("string")).succeeds();
    fixture.update(&db, &[]).succeeds();
    db.execute("PRAGMA foreign_keys = OFF; INSERT INTO Kids VALUES (1, 99)");
    fixture.add("Optional", &model("string?")).succeeds();
    fixture.update(&db, &[]).succeeds();
}
