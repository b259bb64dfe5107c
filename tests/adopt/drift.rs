use serde_json::Value;

use crate::on;
use crate::support::{Database, Project, databases};

const MODEL: &str = r#"
providers: [sqlite, postgres]
naming: snake_case
entities:
  Shop: { properties: { Id: int, Name: { type: string(20), index: true } } }
  Item:
    properties:
      Id: int
      Price: { type: "decimal(10,2)", default: 5 }
      Label: { type: string(20), default: none }
      Doubled: { type: "decimal(12,2)?", computed: Price * 2, stored: true }
      Changed: { type: "datetime?", on_update: now() }
      Wait: { type: duration, default: "1.02:00:00" }
    indexes: [{ properties: [Price], name: cheap, filter: Price < 10 }]
    checks: { Labelled: "trim(Label) <> '' AND Price BETWEEN 0 AND 1000" }
    references: { Shop: Shop }
views:
  Bargain:
    sql: SELECT *, (SELECT count(*) FROM items WHERE price IN (1, 2)) AS rivals FROM items WHERE price < 3
"#;

fn migrated(db: &Database) -> Project {
    let project = Project::new();
    project.add("Initial", MODEL).succeeds();
    on(&project, db, &["update"]).succeeds();
    project
}

/// Each difference as `kind name change aspect`.
fn differences(project: &Project, db: &Database) -> Vec<String> {
    let outcome = on(project, db, &["drift", "--json"]);
    let json: Value = serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{outcome}"));
    let describe = |found: &Value| {
        ["kind", "name", "change", "aspect"].iter().filter_map(|key| found[key].as_str()).collect::<Vec<_>>().join(" ")
    };
    let mut all: Vec<String> = json["differences"].as_array().unwrap().iter().map(describe).collect();
    outcome.exits(i32::from(!all.is_empty()));
    all.sort();
    all
}

/// The database is made from a script with small changes, and then given the history of the true one.
#[test]
fn every_kind_of_change_is_found() {
    for db in databases() {
        let project = migrated(&db);
        assert_eq!(differences(&project, &db), [""; 0]);
        let changes = [
            ("default: 5", "default: 6"),
            ("Label: { type: string(20)", "Label: { type: 'string(20)?'"),
            ("Price * 2", "Price * 3"),
            ("on_update: now()", "on_update: GETDATE()"),
            ("Price < 10", "Price <= 10"),
            ("AND 1000", "AND 999"),
            ("Shop: Shop }", "Shop: { to: Shop, on_delete: restrict } }"),
            ("IN (1, 2)", "IN (1, 3)"),
            ("{ type: string(20), index: true }", "bytes, Extra: 'int?'"),
        ];
        let other = Project::with_model(&changes.iter().fold(MODEL.to_owned(), |model, (a, b)| model.replace(a, b)));
        db.execute("DROP VIEW bargains; DROP TABLE items; DROP TABLE shops");
        let _ = db.try_execute("DROP FUNCTION tr_items_on_update");
        db.execute(&other.dbx(&["model", "script", "--provider", db.engine().name()]).succeeds().stdout);
        db.execute("CREATE TABLE scratch (x int)");
        let routine = if db.engine().name() == "sqlite" { "trigger" } else { "function" };
        let mut expected = [
            "check ck_items_labelled changed definition",
            "column doubled changed formula",
            "column extra unexpected",
            "column label changed nullability",
            "column name changed type",
            "column price changed default",
            "foreign key fk_items_shops_shop_id changed definition",
            "index cheap changed definition",
            "index ix_shops_name missing",
            "table scratch unexpected",
            "view bargains changed definition",
            &format!("{routine} tr_items_on_update changed definition"),
        ];
        expected.sort_unstable();
        assert_eq!(differences(&project, &db), expected);
        on(&project, &db, &["drift"]).exits(1).says("column items.price differs in its default").says("12 differences");
    }
}

#[test]
fn what_a_model_cannot_say_or_a_migration_made_by_hand_is_only_mentioned() {
    for db in databases() {
        let project = migrated(&db);
        db.execute("CREATE INDEX by_lower ON items (lower(label))");
        project.dbx(&["migrations", "add", "ByHand", "--empty"]).succeeds();
        let file = project.migration_file("ByHand", &format!("{}.up.sql", db.engine().name()));
        project.write(file, "CREATE TABLE audit (line text);\nCREATE INDEX by_label ON items (label);");
        on(&project, &db, &["update"]).succeeds();
        on(&project, &db, &["drift"]).succeeds().says("expression index by_lower").says("audit").says("by_label");
        db.execute("CREATE INDEX by_wait ON items (wait)");
        assert_eq!(differences(&project, &db), ["index by_wait unexpected"]);
    }
}

#[test]
fn a_database_is_held_against_its_own_migration_also_within_a_squash() {
    for db in databases() {
        let project = migrated(&db);
        project.add("More", &MODEL.replace("Id: int, Name", "Id: int, City: 'string?', Name")).succeeds();
        on(&project, &db, &["drift"]).succeeds().says("_Initial");
        project.dbx(&["migrations", "squash", "All"]).succeeds();
        on(&project, &db, &["drift"]).succeeds().says("_Initial");
        on(&project, &db, &["update"]).succeeds();
        on(&project, &db, &["drift"]).succeeds().says("_All");
    }
}

#[test]
fn a_reader_can_ask_and_is_told_what_is_hidden_from_it() {
    let Some(db) = Database::postgres() else { return };
    let project = migrated(&db);
    let role = db.value("SELECT current_database()");
    db.execute(&format!("CREATE ROLE {role}; GRANT SELECT ON __dbx_migrations TO {role}"));
    let database = format!("ALTER DATABASE {role}");
    db.execute(&format!("{database} SET role = {role}; {database} SET default_transaction_read_only = on"));
    let as_owner = |sql: &str| db.execute(&format!("BEGIN READ WRITE; SET LOCAL ROLE NONE; {sql}; COMMIT"));
    let blind = on(&project, &db, &["drift"]);
    as_owner(&format!("GRANT SELECT ON items TO {role}"));
    let seeing = on(&project, &db, &["drift"]);
    as_owner(&format!("{database} RESET ALL; {database} RESET role; DROP OWNED BY {role}; DROP ROLE {role}"));
    blind.succeeds().says("view bargains was not compared").never_says("check");
    seeing.succeeds().never_says("not compared");
}

#[test]
fn a_fleet_names_each_database_that_drifts_or_fails() {
    let project = Project::new();
    project.add("Initial", MODEL).succeeds();
    project.write("fleet", "sqlite:a.db\nsqlite:b.db\n");
    project.dbx(&["database", "update", "--fleet", "fleet"]).succeeds();
    project.dbx(&["database", "drift", "--fleet", "fleet"]).succeeds().says("0 drifted, 2 without drift, 0 failed");
    Database::sqlite_at(&project.path("b.db")).execute("DROP INDEX cheap");
    project.write("fleet", "sqlite:a.db\nsqlite:gone.db\nsqlite:b.db\n");
    let before = project.files();
    let outcome = project.dbx(&["database", "drift", "--fleet", "fleet", "--jobs", "2"]).exits(1);
    outcome.says("index cheap on items is missing").says("gone.db").says("1 drifted, 1 without drift, 1 failed");
    let json = project.dbx(&["database", "drift", "--fleet", "fleet", "--json"]).exits(1).stdout;
    let json: Value = serde_json::from_str(&json).unwrap();
    assert_eq!(
        (&json[0]["drift"], json[1]["error"].is_string(), &json[2]["drift"]),
        (&false.into(), true, &true.into())
    );
    assert!(before == project.files());
}
