//! The generated code, compiled without a warning from Clippy and run against databases that dbx migrated.

use serde_json::{Value, json};

use crate::support::{Database, Engine, Project, repository, run};
use crate::workspace::{project, workspace};

fn migrated(model: &str, engine: Engine) -> Option<Database> {
    let (project, db) = (project(model), engine.database()?);
    project.dbx(&["database", "update", "Initial", "--add", "--connection", db.url()]).succeeds();
    Some(db)
}

/// The tests themselves are in `fixtures/codegen/suite`.
fn run_suite(driver: &str, engine: Engine) {
    let Some(workspace) = workspace() else { return };
    let Some(db) = migrated("fixtures/codegen/store.yaml", engine) else { return };
    let mut suite = workspace.suite();
    suite.args([&format!("with_{driver}::"), "--test-threads=1"]).env(format!("DATABASE_{driver}"), db.url());
    run(&mut suite).succeeds().says("nothing_crosses_a_tenant ... ok");
}

#[test]
fn the_suite_passes_with_rusqlite() {
    run_suite("rusqlite", Engine::Sqlite);
}

#[test]
fn the_suite_passes_with_sqlx_on_sqlite() {
    run_suite("sqlx_sqlite", Engine::Sqlite);
}

#[test]
fn the_suite_passes_with_tokio_postgres() {
    run_suite("tokio_postgres", Engine::Postgres);
}

#[test]
fn the_suite_passes_with_sqlx_on_postgres() {
    run_suite("sqlx_postgres", Engine::Postgres);
}

#[test]
fn awkward_names_and_own_types_work() {
    let Some(workspace) = workspace() else { return };
    let db = migrated("fixtures/codegen/names.yaml", Engine::Sqlite).unwrap();
    let path = db.url().trim_start_matches("sqlite:");
    workspace.run("modules", &["names", path]).succeeds().says("Custom.Backup: not positive");
}

#[test]
fn the_shop_example_runs() {
    let folder = Project::new();
    folder.dbx(&["migrations", "verify", "--project", repository("examples/shop").to_str().unwrap()]).succeeds();
    let Some(workspace) = workspace() else { return };
    let database = folder.path("shop.db");
    let visit = || {
        let printed = workspace.run("shop", &[database.to_str().unwrap()]).succeeds().stdout;
        serde_json::from_str::<Value>(&printed).unwrap()
    };
    let (first, second) = (visit(), visit());
    assert_eq!([&first["migrated"], &second["migrated"]].map(|ids| ids.as_array().unwrap().len()), [1, 0]);
    assert_eq!(first["order"]["status"], "Shipped");
    assert_eq!(first["items"][1]["total"], "39.80");
    assert_eq!(first["refused"], json!(["only 10 of PHONE left", "Order.Status cannot go from Shipped to Cancelled"]));
    // The refused order took no case.
    assert_eq!([&second["catalogue"][0]["stock"], &second["catalogue"][1]["stock"]], [9, 48]);
}

#[test]
fn the_benchmark_compares_equal_results() {
    let Some(workspace) = workspace() else { return };
    workspace.run("bench-generated", &["50", "1"]).succeeds().says("insert_many");
}
