use crate::fixture;
use crate::support::{Catalog, Database, Outcome, Project, catalog_difference, databases};

fn from_file(project: &Project, file: &str, provider: &str) -> Outcome {
    project.dbx(&["scaffold", "--sql", file, "--provider", provider])
}

#[test]
fn a_conventional_database_gives_the_short_forms() {
    const MODEL: &str = "\
providers: [postgres]
naming: snake_case

entities:
  Category:
    properties:
      Id: int
      Name: { type: string(40), unique: true }
    references:
      Parent: Category?
    many_to_many:
      People: Person

  Person:
    properties:
      Id: long
      Joined: { type: datetime, default_sql: now() }
      Score: decimal(5,2)?
    checks:
      Positive: Score > 0
";
    let Some(db) = Database::postgres() else { return };
    let project = Project::with_model(MODEL);
    crate::on(&project, &db, &["update", "Initial", "--add"]).succeeds();
    let outcome = project.dbx(&["scaffold", "--connection", db.url()]).succeeds();
    assert_eq!((outcome.stdout.as_str(), outcome.stderr.as_str()), (MODEL, ""));
}

/// Without parentheses, which come and go, and the triggers behind `on_update`, which are listed and not recognised.
fn facts(db: &Database) -> Catalog {
    let kept = db.catalog().into_iter().filter(|fact| !fact.to_lowercase().replace('_', "").contains("onupdate"));
    kept.map(|fact| fact.replace(['(', ')', ' '], "")).collect()
}

#[test]
fn the_example_models_come_back_as_the_same_database() {
    for name in ["shop", "ledger", "university"] {
        let project = Project::with_fixture(name);
        let script =
            |project: &Project, provider| project.dbx(&["model", "script", "--provider", provider]).succeeds().stdout;
        project.write("script.sql", script(&project, "sqlserver"));
        from_file(&project, "script.sql", "sqlserver").succeeds();
        for db in databases() {
            db.execute(&script(&project, db.engine().name()));
            let model = project.dbx(&["scaffold", "--connection", db.url()]).succeeds().stdout;
            let original = facts(&db);
            db.clear();
            db.execute(&script(&Project::with_model(&model), db.engine().name()));
            assert_eq!(catalog_difference(&original, &facts(&db)), None, "{name}");
        }
    }
}

#[test]
fn a_management_studio_script_is_read() {
    let model = from_file(&Project::new(), &fixture("sqlserver.sql"), "sqlserver").succeeds();
    let model =
        model.never_says("NotATable").says("procedure Tidy Up").says("trigger trg_Customers on Customers").stdout;
    let script = Project::with_model(&model).dbx(&["model", "script"]).succeeds();
    let expected = [
        "[CustomerID] int NOT NULL IDENTITY",
        "[Größe [cm]]] decimal(5,1) NULL",
        "[Code] char(5) COLLATE Latin1_General_BIN NOT NULL",
        "[Price] money NOT NULL",
        "DEFAULT N'new'",
        "CONSTRAINT [PK_Lines] PRIMARY KEY ([OrderID], [Line])",
        "REFERENCES [Customers] ([CustomerID]) ON DELETE SET NULL",
        "([CustomerID], [Placed] DESC) INCLUDE ([Price]) WHERE [Shipped] IS NULL",
        "CREATE VIEW [Active Customers]",
        "N'As it''s printed'",
    ];
    expected.into_iter().fold(script, |script, text| script.says(text));
}

#[test]
fn a_file_is_overwritten_only_when_asked() {
    let project = Project::with_model("mine");
    let command = ["scaffold", "--sql", &fixture("sqlite.schema.sql"), "--provider", "sqlite", "-o", "schema.yaml"];
    project.dbx(&command).exits(1).says("--force");
    assert_eq!(project.read("schema.yaml"), "mine");
    project.dbx(&[&command[..], &["--force"]].concat()).succeeds();
    project.dbx(&["model", "validate"]).succeeds();
    assert_eq!(project.files().len(), 1);
}

#[test]
fn bad_input_is_refused_with_its_place() {
    let project = Project::new();
    let files = [
        ("CREATE TABLE a (x int);\nCREATE TABLE b (y text DEFAULT 'open);", "x.sql:2: this quote"),
        ("\n\nCREATE TABLE a (x int REFERENCES b ON DELETE MAYBE);", "x.sql:3: expected an action"),
        ("CREATE TABLE a (x int", "x.sql:1: a `(` is never closed"),
        ("CREATE TABLE a (x int);\nALTER TABLE a RENAME x TO y;", "x.sql:2: this statement changes"),
        ("INSERT INTO a VALUES (1);", "found no table"),
    ];
    for (sql, problem) in files {
        project.write("x.sql", sql);
        from_file(&project, "x.sql", "postgres").exits(1).says(problem);
    }
    project.dbx(&["scaffold", "--sql", "x.sql"]).exits(2);
    project.dbx(&["scaffold", "--connection", "sqlite:missing.db"]).exits(1).says("does not exist");
    assert!(!project.path("missing.db").exists());
}
