//! Databases that grew by hand are adopted, changed and changed back.

use crate::support::{Database, Project, catalog_difference};
use crate::{adopt, edit, fixture, on};

fn load(db: Database) -> Database {
    db.execute(&std::fs::read_to_string(fixture(&format!("{}.sql", db.engine().name()))).unwrap());
    db
}

/// A model from a file matches the database that the file describes.
fn baseline_from(file: &str, db: &Database) {
    let project = Project::new();
    let scaffold = ["scaffold", "--sql", &fixture(file), "--provider", db.engine().name(), "-o", "schema.yaml"];
    project.dbx(&scaffold).succeeds();
    project.dbx(&["migrations", "add", "Initial"]).succeeds();
    on(&project, db, &["baseline", "--dry-run"]).succeeds();
}

/// What SQLite itself says of every table, index and foreign key.
fn pragmas(db: &Database) -> Vec<String> {
    let of_tables = |columns: &str, source: &str| {
        let tables = "sqlite_master AS m WHERE type = 'table' AND name <> '__dbx_migrations'";
        db.lines(&format!("SELECT t.name, {columns} FROM (SELECT name FROM {tables}) AS t, {source} ORDER BY 1, 2, 3"))
    };
    [
        of_tables("c.cid, c.name, c.type, c.\"notnull\", c.pk, c.hidden", "pragma_table_xinfo(t.name) AS c"),
        of_tables("f.\"from\", lower(f.\"table\"), f.on_delete, f.on_update", "pragma_foreign_key_list(t.name) AS f"),
        of_tables("l.wr, l.strict", "pragma_table_list(t.name) AS l"),
        of_tables(
            "iif(i.origin = 'c', i.name, ''), c.name, i.\"unique\", i.partial, c.\"desc\", lower(c.coll)",
            "pragma_index_list(t.name) AS i, pragma_index_xinfo(i.name) AS c WHERE c.key",
        ),
        db.lines("SELECT type, name FROM sqlite_master WHERE sql NOT NULL AND name <> '__dbx_migrations' ORDER BY 2"),
        db.lines("SELECT name FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%' OR sql LIKE '%DEFERRED%' ORDER BY 1"),
    ]
    .concat()
}

#[test]
fn sqlite_tables_survive_their_rebuilds_unchanged() {
    let db = load(Database::sqlite());
    baseline_from("sqlite.schema.sql", &db);
    let before = pragmas(&db);
    let project = adopt(&db);
    let rows = db.contents();
    let model = project.read("schema.yaml");
    for listed in ["trigger log_departments", "expression index by_name", "virtual table search", "ON CONFLICT REPLACE"]
    {
        assert!(model.contains(listed), "{listed}");
    }
    on(&project, &db, &["drift"]).succeeds().says("not managed: trigger log_departments on Departments");

    // A new check rebuilds a table, and so does a new rule for a join table.
    let checks = [
        ("  Alias:\n", "  Alias:\n    checks: { New: 1 = 1 }\n"),
        ("  Skill:\n", "  Skill:\n    checks: { New: 1 = 1 }\n"),
        ("      BudgetValid:", "      New: 1 = 1\n      BudgetValid:"),
        ("      KindValid:", "      New: 1 = 1\n      KindValid:"),
        ("follower_id, on_delete: no_action", "follower_id, on_delete: restrict"),
    ];
    edit(&project, "Rebuild", &checks).succeeds();
    for target in ["Rebuild", "Initial"] {
        on(&project, &db, &["update", target]).succeeds();
        on(&project, &db, &["drift"]).succeeds();
        assert_eq!(db.contents(), rows);
    }
    assert_eq!(pragmas(&db), before);
    db.execute("INSERT INTO Departments (Name) VALUES ('New')");
    assert_eq!(db.lines("SELECT DeptID, budget FROM Departments WHERE Name = 'NEW'"), ["8|0"]);
    assert_eq!(db.value("SELECT count(*) FROM log"), "3");

    edit(&project, "Robs", &[("  Setting:\n", "  Setting:\n    checks: { New: 1 = 1 }\n")]).fails().says("no_rebuild");
}

#[test]
fn postgres_constraints_and_counters_can_be_altered_afterwards() {
    let Some(db) = Database::postgres().map(load) else { return };
    baseline_from("postgres.dump.sql", &db);
    baseline_from("postgres.sql", &db);
    let project = adopt(&db);
    let (catalog, rows) = (db.catalog(), db.contents());
    let drift = on(&project, &db, &["drift"]).succeeds();
    let listed = ["enum type mood", "domain percent", "partition events_2025", "procedure tidy_up", "people_lower"];
    listed.into_iter().fold(drift, |drift, text| drift.says(text));

    db.execute("INSERT INTO teams (name) VALUES ('gone'); DELETE FROM teams WHERE id = 3");
    let changes = [
        ("Id: { type: int, generated: serial }", "Id: long"),
        ("generated: always", "generated: serial"),
        ("<= 80", "<= 60"),
        (", name: people_team_id_fkey", ""),
        ("name: thePrimaryKey", "name: people_key"),
        ("deferrable: deferred, ", ""),
        ("Hours: { type: \"int?\",", "Hours: { type: \"int?\", column: weekly_hours,"),
    ];
    edit(&project, "Tidy", &changes).succeeds();
    on(&project, &db, &["update"]).succeeds();
    on(&project, &db, &["drift"]).succeeds();
    assert_eq!(db.value("INSERT INTO teams (name) VALUES ('new') RETURNING id || name"), "4NEW");
    db.execute("DELETE FROM teams WHERE id = 4");
    on(&project, &db, &["update", "Initial"]).succeeds();
    on(&project, &db, &["drift"]).succeeds();
    assert_eq!(catalog_difference(&catalog, &db.catalog()), None);
    assert_eq!(db.contents(), rows);
}

#[test]
fn seed_rows_bring_their_ids_to_every_kind_of_identity() {
    let entity = |kind: &str| {
        format!("  {kind}: {{ properties: {{ Id: {{ type: int, generated: {kind} }} }}, seed: [{{ Id: 5 }}] }}\n")
    };
    let model =
        format!("providers: [sqlite, postgres]\nentities:\n{}", ["always", "serial", "rowid"].map(entity).concat());
    for db in crate::support::databases() {
        let project = Project::with_model(&model);
        on(&project, &db, &["update", "Initial", "--add"]).succeeds();
        on(&project, &db, &["drift"]).succeeds();
        for table in ["alwayses", "serials", "rowids"] {
            assert_eq!(db.value(&format!("INSERT INTO {table} DEFAULT VALUES RETURNING \"Id\"")), "6");
        }
    }
}
