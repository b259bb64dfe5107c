//! An owner who is no superuser migrates tables with forced row security.

use crate::fixture::{Fixture, refused};
use crate::live::{WAYS, Way, database};
use crate::support::{Database, Outcome, run};

/// No policy lets anything through. `other` is never touched.
const TABLES: &str = "CREATE TABLE notes (id int PRIMARY KEY, body text); INSERT INTO notes VALUES (1, 'a'), (2, 'b');
    CREATE TABLE tags (note int); INSERT INTO tags VALUES (1), (3); CREATE TABLE other (n int); CREATE TABLE kept (body text);
    CREATE TABLE pins (note int REFERENCES notes DEFERRABLE INITIALLY DEFERRED);
    CREATE VIEW bodies AS SELECT body FROM notes;
    CREATE FUNCTION first_body() RETURNS text LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT min(body) FROM notes); END';
    CREATE FUNCTION copy() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO kept SELECT body FROM public.notes; RETURN NULL; END';
    CREATE TABLE requests (n int); CREATE TRIGGER copy AFTER INSERT ON requests EXECUTE FUNCTION copy();
    DO $$ DECLARE t text; BEGIN FOREACH t IN ARRAY '{notes,tags,pins,other}'::text[] LOOP
        EXECUTE format('ALTER TABLE %I ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY', t);
    END LOOP; END $$;";
const ALL: &str = "notes other pins tags";

/// `pg_monitor` stands in for a deploying role: every server has it, and it bypasses nothing.
fn migrate(db: &Database, way: Way, file: &str) -> Outcome {
    let url = format!("{}{}options=-c%20role%3Dpg_monitor", db.url(), if db.url().contains('?') { '&' } else { '?' });
    let fixture = Fixture::new();
    db.clear();
    fixture.migration(1, TABLES, "");
    run(&mut fixture.updating(&url, &[])).succeeds();
    fixture.migration(2, file, "");
    run(&mut way.command(&fixture, &url))
}

fn forced(db: &Database) -> String {
    db.lines("SELECT relname FROM pg_class WHERE relforcerowsecurity ORDER BY 1").join(" ")
}

#[test]
fn every_row_is_seen_and_the_tables_end_as_the_file_says() {
    const COPY: &str = "INSERT INTO kept SELECT body FROM notes;";
    let Some(db) = database().map(Database::stay_connected) else { return };
    for (file, kept, still_forced) in [
        (COPY, "a b", ALL),
        ("INSERT INTO requests VALUES (1)", "a b", ALL),
        ("INSERT INTO kept SELECT body FROM bodies", "a b", ALL),
        ("INSERT INTO kept VALUES (first_body())", "a", ALL),
        ("ALTER TABLE notes RENAME TO memos; INSERT INTO kept SELECT body FROM memos", "a b", "memos other pins tags"),
        (&format!("{COPY} DROP TABLE notes CASCADE"), "a b", "other pins tags"),
        (&format!("INSERT INTO pins VALUES (1); {COPY}"), "a b", ALL),
        (&format!("ALTER TABLE notes ALTER id TYPE bigint; {COPY}"), "a b", ALL),
        (&format!("{COPY} ALTER TABLE notes NO FORCE ROW LEVEL SECURITY"), "a b", "other pins tags"),
        (
            &format!(
                "ALTER TABLE notes NO FORCE ROW LEVEL SECURITY; ALTER TABLE notes FORCE ROW LEVEL SECURITY; {COPY}"
            ),
            "a b",
            ALL,
        ),
        (
            &format!("ALTER TABLE kept ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; {COPY}"),
            "a b",
            "kept notes other pins tags",
        ),
        (&format!("-- dbx:no-transaction\nVACUUM notes; {COPY}"), "a b", ALL),
        (&format!("-- dbx:no-transaction\n-- dbx:part\nSELECT FROM tags; LOCK notes; {COPY}"), "a b", ALL),
        (
            "LOCK notes; INSERT INTO kept SELECT current_setting('dbx.unforced')::oid::regclass FROM notes",
            "notes notes",
            ALL,
        ),
    ] {
        for way in &WAYS[..3] {
            migrate(&db, *way, file).succeeds();
            let found = db.lines("SELECT body FROM kept ORDER BY 1").join(" ");
            assert_eq!((found.as_str(), forced(&db).as_str()), (kept, still_forced), "{way:?} {file}");
        }
    }
    migrate(&db, Way::Update, &format!("{COPY} RESET ALL; {COPY}")).succeeds();
    assert_eq!((db.value("SELECT count(*) FROM kept").as_str(), forced(&db).as_str()), ("4", ALL));
}

#[test]
fn a_foreign_key_is_validated_against_every_row() {
    const ADD: &str = "ALTER TABLE tags ADD CONSTRAINT fk FOREIGN KEY (note) REFERENCES notes";
    let Some(db) = database() else { return };
    let online = format!(
        "-- dbx:no-transaction\n-- dbx:part\n{ADD} NOT VALID;\n-- dbx:part\nALTER TABLE tags VALIDATE CONSTRAINT fk"
    );
    for way in WAYS {
        for file in [ADD, &online] {
            refused(migrate(&db, way, file)).says("(note)=(3)");
            assert_eq!(forced(&db), ALL);
        }
    }
}

#[test]
fn a_table_that_could_not_be_foreseen_stops_the_migration() {
    const HIDDEN: &str = "DO $$ BEGIN EXECUTE 'INSERT INTO kept SELECT body FROM no' || 'tes'; END $$";
    let Some(db) = database() else { return };
    for way in WAYS {
        for file in [HIDDEN, &format!("-- dbx:no-transaction\n{}", HIDDEN.replace("BEGIN", "BEGIN COMMIT;"))] {
            refused(migrate(&db, way, file)).says("row-level security");
        }
    }
}
