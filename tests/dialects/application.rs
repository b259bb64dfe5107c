//! A SQLite database whose application has functions, collations, modules and settings of its own.
//!
//! The `sqlite3` shell plays the application: it has `sha3`, `uint` and `generate_series`, and dbx has none of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dbx::Migrator;

use crate::Site;
use crate::support::{Database, Engine, Outcome};

const FIRST: &str = "entities: { Doc: { properties: { Id: string, Title: string, N: int } } }";
const REBUILT: &str = "entities: { Doc: { properties: { Id: string, Title: string, N: 'int?' } } }";

fn in_shell(site: &Site, sql: &str) -> Outcome {
    site.project.write("by-hand.sql", format!(".bail on\n{sql};\n"));
    site.db.run_script(&site.project.path("by-hand.sql"))
}

fn site_with(by_hand: &str) -> Option<Site> {
    let site = Engine::Sqlite.has_shell().then(|| Site::new(Database::sqlite()))?;
    site.migrate(FIRST);
    let rows = "INSERT INTO docs (rowid, id, title, n) VALUES (4, 'a', 'x10', 1), (9, 'b', 'x9', 2)";
    in_shell(&site, &format!("PRAGMA auto_vacuum = FULL; VACUUM; {rows}; {by_hand}")).succeeds();
    Some(site)
}

#[test]
fn what_only_the_application_can_compile_blocks_nothing() {
    let Some(site) = site_with(
        "CREATE INDEX hashed ON docs (sha3(title)); CREATE INDEX numbered ON docs (title COLLATE uint);
         CREATE TABLE files (name TEXT COLLATE uint UNIQUE CHECK (sha3(name) <> ''));
         CREATE VIEW sorted AS SELECT n FROM docs ORDER BY title COLLATE uint;
         CREATE VIEW days AS SELECT value FROM generate_series(1, 3); CREATE VIEW weeks AS SELECT * FROM days;
         CREATE TRIGGER on_days INSTEAD OF DELETE ON days BEGIN SELECT 1; END;
         CREATE TRIGGER touched AFTER UPDATE ON docs BEGIN SELECT sha3(new.title); END",
    ) else {
        return;
    };
    site.migrate(REBUILT);
    site.migrate(
        "entities: { Page: { was: Doc, properties: { Id: string, Title: string, Count: { type: 'int?', was: N },
            Twice: { type: 'int?', backfill: N * 2 } } } }",
    );
    in_shell(
        &site,
        "SELECT 'check ' || integrity_check FROM pragma_integrity_check;
         SELECT 'found ' || twice FROM pages INDEXED BY hashed WHERE sha3(title) = sha3('x9');
         SELECT 'sorted ' || group_concat(count) FROM sorted; SELECT 'weeks ' || count(*) FROM weeks;
         SELECT 'objects ' || count(*) FROM sqlite_master WHERE name IN ('numbered', 'on_days', 'touched', '__dbx_parked')",
    )
    .succeeds()
    .says("check ok")
    .says("found 4")
    .says("sorted 2,1")
    .says("weeks 3")
    .says("objects 3");
}

#[test]
fn what_would_need_the_application_stops_the_migration() {
    const CONVERTED: &str = "entities: { Doc: { properties: { Id: string, Title: { type: string(9), convert: upper(Title) }, N: 'int?' } } }";
    const RENAMED: &str = "entities: { Doc: { properties: { Id: string, Title: string, M: { type: int, was: N } } } }";
    const COLLATED: &str = "entities: { Doc: { properties: { Id: string, N: int,
        Title: { type: string, collation: { sqlite: uint }, index: true } } } }";
    for (by_hand, model, culprit) in [
        ("CREATE INDEX hashed ON docs (sha3(title))", CONVERTED, "index hashed"),
        ("CREATE VIEW spread AS SELECT value FROM docs, generate_series(1, n)", RENAMED, "view spread"),
        ("SELECT 1", COLLATED, "collation uint"),
    ] {
        let Some(site) = site_with(by_hand) else { return };
        let schema = || site.db.lines("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL");
        let before = schema();
        site.add(model, &[]);
        site.update().fails().says(culprit);
        assert_eq!(schema(), before);
        in_shell(&site, "SELECT 'check ' || integrity_check FROM pragma_integrity_check").says("check ok");
    }
}

#[test]
fn the_output_names_the_triggers_that_were_held_back() {
    for by_script in [false, true] {
        let Some(site) = site_with("CREATE TRIGGER stamp AFTER UPDATE ON docs BEGIN UPDATE docs SET n = 0; END") else {
            return;
        };
        site.add(&FIRST.replace("N: int", "N: int, Slug: { type: 'string?', backfill: upper(Title) }"), &[]);
        let Some(outcome) = (if by_script { site.run_script() } else { Some(site.update()) }) else { continue };
        outcome.succeeds().says("Held back the trigger stamp on docs");
        assert_eq!(site.db.value("SELECT sum(n) FROM docs"), "3");
    }
}

#[test]
fn a_value_that_does_not_arrive_stops_the_migration() {
    let Some(site) = site_with("SELECT 1") else { return };
    let split = FIRST.replace("int }", "int }, splits: { titles: [Title] }");
    for (model, statement, spoiled) in [
        (&*split, "\nFROM \"docs\";", "\nFROM \"docs\" WHERE n = 1;"),
        (FIRST, "= \"docs\".\"id\");", "= \"docs\".\"id\") || '!';"),
    ] {
        site.add(&model.replace("Title: string", "Title: 'string?'"), &[]);
        let file = site.project.migration_file(&format!("M{}", site.project.migrations().len()), "sqlite.up.sql");
        let sql = site.project.read(&file);
        let at = sql.rfind(statement).unwrap();
        site.project.write(&file, format!("{}{spoiled}{}", &sql[..at], &sql[at + statement.len()..]));
        site.update().fails().says("not every value has arrived");
        site.project.write(&file, sql);
        site.update().succeeds();
    }
}

fn lent() -> (Site, rusqlite::Connection, Migrator) {
    let (site, connection) = (Site::new(Database::sqlite()), rusqlite::Connection::open_in_memory().unwrap());
    site.add(FIRST, &[]);
    let migrator = Migrator::from_folder(site.project.path("migrations"));
    migrator.run_sqlite(&connection).unwrap();
    connection.execute_batch("INSERT INTO docs VALUES ('a', 'Apple', 1), ('b', 'Pear', 2)").unwrap();
    (site, connection, migrator)
}

fn text(connection: &rusqlite::Connection, value: &str) -> String {
    connection.query_row(&format!("SELECT CAST(({value}) AS TEXT)"), [], |row| row.get(0)).unwrap()
}

#[test]
fn a_lent_connection_s_settings_and_temporary_triggers_change_no_result() {
    let (site, connection, migrator) = lent();
    connection
        .execute_batch(
            "PRAGMA case_sensitive_like = ON; PRAGMA reverse_unordered_selects = ON; PRAGMA journal_mode = OFF;
             CREATE TEMP TRIGGER frozen BEFORE UPDATE ON docs BEGIN SELECT RAISE(IGNORE); END",
        )
        .unwrap();
    let fruit = "N: int, IsApple: { type: 'bool?', backfill: \"Title LIKE 'a%'\" }";
    site.add(&FIRST.replace("N: int", fruit), &[]);
    site.add(&FIRST.replace("N: int", fruit).replace("N: int", "N: 'int?'"), &[]);
    migrator.run_sqlite(&connection).unwrap();
    assert_eq!(text(&connection, "SELECT group_concat(id) FROM docs WHERE is_apple"), "a");
    assert_eq!(connection.execute("UPDATE docs SET n = 0", []).unwrap(), 0);
    assert_eq!(text(&connection, "'a' LIKE 'A'"), "0");
    assert_eq!(text(&connection, "SELECT * FROM pragma_reverse_unordered_selects"), "1");
    assert_eq!(text(&connection, "SELECT * FROM pragma_journal_mode"), "off");
}

#[test]
fn a_temporary_table_is_not_migrated_in_place_of_the_real_one() {
    let (site, connection, migrator) = lent();
    connection.execute_batch("CREATE TEMP TABLE docs AS SELECT * FROM main.docs").unwrap();
    site.add(&FIRST.replace("N: int", "N: int, M: 'int?'"), &[]);
    assert!(migrator.run_sqlite(&connection).unwrap_err().message().contains("temporary table docs"));
    connection.execute_batch("DROP TABLE temp.docs").unwrap();
    assert_eq!(migrator.run_sqlite(&connection).unwrap().len(), 1);
}

#[test]
fn the_samples_of_analyze_outlast_a_rebuild() {
    let (site, connection, migrator) = lent();
    connection.execute_batch("CREATE INDEX by_hand ON docs (title); ANALYZE docs").unwrap();
    let samples = "SELECT group_concat(hex(sample)) FROM sqlite_stat4 WHERE idx = 'by_hand'";
    let before = text(&connection, samples);
    site.add(REBUILT, &[]);
    migrator.run_sqlite(&connection).unwrap();
    assert_eq!(text(&connection, samples), before);
}

/// Measured by SQLite's own count of its instructions.
#[test]
fn the_proof_of_a_move_does_not_read_its_target_once_for_each_row() {
    let work = |rows: u32| {
        let (site, mut connection, migrator) = lent();
        let model = |storage: &str| {
            let owner =
                FIRST.replace("int }", &format!("int }}, owns: {{ Tags: {{ type: Tag, many: true, {storage} }} }}"));
            format!("owned: {{ Tag: {{ properties: {{ Word: string }} }} }}\n{owner}")
        };
        site.add(&model("json: true"), &[]);
        migrator.run_sqlite(&connection).unwrap();
        let fill = format!(
            r#"WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {rows})
               INSERT INTO docs SELECT n, '', n, '[{{"Word":"a"}}]' FROM numbers"#
        );
        connection.execute_batch(&fill).unwrap();
        site.add(&model("table: tags"), &[]);
        let count = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&count);
        connection.progress_handler(1000, Some(move || counter.fetch_add(1, Ordering::Relaxed) == u64::MAX)).unwrap();
        migrator.run_sqlite(&connection).unwrap();
        assert_eq!(text(&connection, "SELECT count(*) FROM tags"), rows.to_string());
        count.load(Ordering::Relaxed)
    };
    let (few, many) = (work(500), work(2000));
    assert!(many < few * 6, "{few} for 500 rows, {many} for 2000");
}
