//! Every comparison of schemas rests on the catalog readers, so they must see each kind of difference.

use crate::support::databases;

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
