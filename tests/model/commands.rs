//! `init`, `model validate` and `model diagram`.

use crate::support::{Database, Project, repository};

#[test]
fn init_writes_a_model_that_works_and_never_overwrites_one() {
    let project = Project::new();
    project.dbx(&["init"]).succeeds();
    assert!(project.read("schema.yaml").starts_with("# yaml-language-server: $schema=dbx.schema.json"));
    assert_eq!(project.read("dbx.schema.json"), project.dbx(&["model", "json-schema"]).succeeds().stdout);
    project.dbx(&["database", "update", "Initial", "--add"]).succeeds();
    assert_eq!(Database::sqlite_at(&project.path("app.db")).value("SELECT name FROM blogs"), "News");

    let before = project.files();
    project.dbx(&["init", "--provider", "postgres"]).fails().says("exists already");
    assert_eq!(project.files(), before);
}

#[test]
fn init_takes_providers_and_a_folder() {
    let project = Project::new();
    project.dbx(&["init", "--project", "a b/é", "--provider", "sqlserver", "--provider", "postgres"]).succeeds();
    project.dbx(&["model", "validate", "--project", "a b/é"]).succeeds().says("valid for postgres, sqlserver");
    assert!(project.read("a b/é/schema.yaml").contains("driver: tokio-postgres"));
    project.dbx(&["init", "--provider", "oracle"]).exits(2);
}

#[test]
fn validate_reports_as_json() {
    let report = |project: Project, code| -> serde_json::Value {
        serde_json::from_str(&project.dbx(&["model", "validate", "--json"]).exits(code).stdout).unwrap()
    };
    assert_eq!(
        report(Project::with_model(&std::fs::read_to_string(repository("schema.yaml")).unwrap()), 0)["tables"],
        9
    );
    assert_eq!(report(Project::with_model("entites: {}"), 1)["valid"], false);
}

#[test]
fn the_diagram_keeps_names_as_text() {
    let model = r#"
entities:
  Team:
    table: 'a "b" %% <i>direction TB'
    properties: { Id: int, PK: { type: int, unique: true }, Fee: { type: decimal?, column: "x; y" } }
    splits: { Extras: [Fee] }
  Player:
    properties: { Id: int }
    references: { Team: Team?, Leads: { to: Team, one_to_one: true } }
views:
  Total: { sql: SELECT 1 AS "N", properties: { N: long } }
"#;
    insta::assert_snapshot!(Project::with_model(model).dbx(&["model", "diagram"]).succeeds().stdout);
}
