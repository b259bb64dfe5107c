//! All cases rest on the catalog readers and the player, so these must see each kind of difference.

use crate::player::{Mode, Stage, read_cases};
use crate::support::{Engine, databases};
use crate::{FILES, cases_in};

#[test]
fn each_change_shows_in_the_catalog() {
    let parent = "CREATE TABLE p (id int PRIMARY KEY);";
    let variants = [
        "CREATE TABLE t (a int)",
        "CREATE TABLE t (b int)",
        "CREATE TABLE t (a text)",
        "CREATE TABLE t (a int NOT NULL)",
        "CREATE TABLE t (a int DEFAULT 1)",
        "CREATE TABLE t (a int PRIMARY KEY)",
        "CREATE TABLE t (a int UNIQUE)",
        "CREATE TABLE t (a int CHECK (a > 0))",
        "CREATE TABLE t (a int CHECK (a > 1))",
        "CREATE TABLE t (a int REFERENCES p (id))",
        "CREATE TABLE t (a int REFERENCES p (id) ON DELETE CASCADE)",
        "CREATE TABLE t (a int, b int GENERATED ALWAYS AS (a + 1) STORED)",
        "CREATE TABLE t (a int, b int GENERATED ALWAYS AS (a + 2) STORED)",
        "CREATE TABLE t (a int); CREATE INDEX i ON t (a)",
        "CREATE TABLE t (a int); CREATE INDEX i ON t (a DESC)",
        "CREATE TABLE t (a int); CREATE INDEX i ON t (a) WHERE a > 0",
        "CREATE TABLE t (a int); CREATE VIEW v AS SELECT a FROM t",
        "CREATE TABLE t (a int); CREATE VIEW v AS SELECT a FROM t WHERE a > 0",
    ];
    for db in databases() {
        let db = db.stay_connected();
        let mut seen = Vec::new();
        for variant in variants {
            db.execute(&format!("{parent} {variant}"));
            let catalog = db.catalog();
            assert!(!seen.contains(&catalog), "{}: `{variant}` looks like an earlier schema", db.engine());
            seen.push(catalog);
            db.clear();
        }
        assert!(db.catalog().is_empty());
    }
}

#[test]
fn contents_ignore_the_order_of_rows_and_columns() {
    for db in databases() {
        db.execute("CREATE TABLE t (b text, a int); INSERT INTO t VALUES ('x', 2), (NULL, 1)");
        let rows = vec![vec![Some("1".to_owned()), None], vec![Some("2".to_owned()), Some("x".to_owned())]];
        assert_eq!(db.contents().into_values().collect::<Vec<_>>(), [rows]);
        assert!(db.history().is_empty());
    }
}

#[test]
fn the_player_reports_each_expectation_that_does_not_hold() {
    let model = |more: &str| format!(r#"model: "entities: {{ Tag: {{ properties: {{ Id: int{more} }} }} }}""#);
    let wrong_steps = [
        "{ query: SELECT id FROM tags, rows: [[1]] }".to_owned(),
        "{ query: SELECT id FROM tags, rows: [[1], [1]] }".to_owned(),
        "{ query: SELECT id FROM tags ORDER BY id, rows: [[2], [1]] }".to_owned(),
        "{ query: SELECT NULL, rows: [[.any]] }".to_owned(),
        "{ query: \"SELECT '[1]'\", rows: [[[2]]] }".to_owned(),
        "{ rejects: INSERT INTO tags VALUES (3) }".to_owned(),
        "{ rejects: INSERT INTO nowhere VALUES (3) }".to_owned(),
        "{ goto: 0, fails: . }".to_owned(),
        format!("{{ {} }}", model("")),
        format!("{{ unchanged: true, {} }}", model(", N: int")),
        format!("{{ refused: ., {} }}", model(", N: int")),
        format!("{{ refused: another message, {} }}", model(", N: nothing")),
    ];
    let stage = Stage::new(Engine::Sqlite, Mode::Update).expect("SQLite needs no server");
    for step in wrong_steps {
        let yaml = format!(
            "- name: wrong\n  steps:\n  - {}\n  - sql: INSERT INTO tags VALUES (1), (2)\n  - {step}",
            model("")
        );
        let fault = stage.play(&read_cases(&yaml)[0]).expect_err(&step);
        assert_eq!(fault.step, Some(2), "{step}: {fault}");
    }
}

#[test]
fn a_written_case_reads_back_the_same() {
    for case in FILES.iter().flat_map(|file| cases_in(file)) {
        assert_eq!(read_cases(&case.to_string()), [case]);
    }
}
