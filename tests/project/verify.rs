use std::fs;

use crate::support::Project;
use crate::{Commands, json, users};

fn with_history() -> Project {
    let project = Project::new();
    project.add("First", &users("A: int")).succeeds();
    project.add("Second", &users("A: int, B: int?")).succeeds();
    project.add("Third", &users("A: int, B: int?, C: int?")).succeeds();
    project
}

#[track_caller]
fn failed_checks(project: &Project) -> Vec<String> {
    let verdict = json(&project.run("verify --json").exits(1));
    verdict["problems"]
        .as_array()
        .unwrap()
        .iter()
        .map(|problem| problem["check"].as_str().unwrap().to_owned())
        .collect()
}

fn delete(project: &Project, migration: &str) {
    fs::remove_dir_all(project.migration_file(migration, "")).unwrap();
}

#[test]
fn hand_written_sql_is_no_problem() {
    let project = with_history();
    project.append("Second", "sqlite.up.sql", "UPDATE users SET b = a;\n");
    project.write("migrations/29990101000000_Mine/sqlite.up.sql", "SELECT 1;");
    for file in ["sqlite.down.sql", "postgres.up.sql", "postgres.down.sql"] {
        project.write(format!("migrations/29990101000000_Mine/{file}"), "");
    }
    assert_eq!(json(&project.run("verify --json").succeeds())["migrations"], 4);
}

#[test]
fn each_check_can_fail() {
    let project = with_history();
    project.write("schema.yaml", users("A: long, B: int?, C: int?"));
    fs::remove_file(project.migration_file("Second", "postgres.down.sql")).unwrap();
    assert_eq!(failed_checks(&project), ["files", "pending"]);
    project.write("schema.yaml", users("A: lung"));
    assert_eq!(failed_checks(&project), ["model"]);

    let project = with_history();
    delete(&project, "Second");
    assert_eq!(failed_checks(&project), ["order", "snapshot", "pending"]);

    let project = with_history();
    project.write("migrations/snapshot.yaml", project.read("migrations/snapshot.yaml").replace("\"int?\"", "long"));
    assert_eq!(failed_checks(&project), ["snapshot"]);
    project.append("Third", "sqlite.up.sql", "<<<<<<< HEAD\n");
    project.append("Second", "postgres.up.sql", "SELECT 'never closed;\n");
    assert_eq!(failed_checks(&project), ["files", "files", "snapshot"]);
}

#[test]
fn rebase_mends_the_snapshot_after_folders_were_deleted() {
    let project = with_history();
    let whole = project.stored();
    fs::remove_file(project.path("migrations/snapshot.yaml")).unwrap();
    project.run("add Fourth").exits(1).says("snapshot.yaml is missing").says("rebase");
    project.run("rebase").succeeds();
    assert_eq!(project.stored(), whole);

    ["First", "Second", "Third"].iter().for_each(|name| delete(&project, name));
    project.run("add Fourth").exits(1).says("there are no migrations");
    project.run("rebase").succeeds();
    project.run("add Fourth").succeeds().says("create table users");
}
