//! `fixtures/stored/v1` was written by the first release. Never write it again: every later dbx must open it as it is.

use std::fs;
use std::path::Path;

use crate::support::{Project, databases};
use crate::{Commands, users};

pub fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() { copy(&entry.path(), &target) } else { _ = fs::copy(entry.path(), target).unwrap() }
    }
}

#[test]
fn a_project_of_the_first_release_has_no_model_change() {
    let project = Project::stored("v1");
    let before = project.files();
    project.run("has-pending-model-changes").succeeds();
    project.run("verify").succeeds();
    project.run("rebase").succeeds().says("Nothing to rebase");
    assert_eq!(project.files(), before);
    for database in databases() {
        project.update(&database, "").succeeds();
        assert_eq!(database.history(), project.migrations());
        project.update(&database, "0").succeeds();
    }
    project.run("remove").succeeds().never_says("hand-written");
    project.run("add Again").succeeds().says("Added");
    assert_eq!(project.read("migrations/snapshot.yaml").into_bytes(), before[Path::new("migrations/snapshot.yaml")]);
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let project = Project::stored("v1");
    let latest = project.migration_file(&project.migrations().pop().unwrap(), "migration.yaml");
    for (file, commands) in [
        (project.path("migrations/snapshot.yaml"), &["add Next --empty", "remove", "verify", "rebase"][..]),
        (latest, &["remove", "verify", "rebase", "squash All"]),
    ] {
        let text = project.read(&file);
        project.write(&file, text.replacen("version: 1", "version: 99", 1));
        let before = project.files();
        commands.iter().for_each(|command| drop(project.run(command).exits(1).says("upgrade dbx")));
        assert_eq!(project.files(), before);
        project.write(&file, text);
    }
}

/// Whether any of the migration's files has a directive that the first release would pass over.
fn has_new_directive(project: &Project, migration: &str) -> bool {
    let known = ["no-transaction", "part", "loss", "allow", "set-aside", "put-back"];
    let is_new =
        |line: &str| line.strip_prefix("-- dbx:").is_some_and(|rest| !known.contains(&rest.split(' ').next().unwrap()));
    let files = fs::read_dir(project.migration_file(migration, "")).unwrap().map(|entry| entry.unwrap().path());
    files.filter(|path| path.is_file()).any(|path| project.read(path).lines().any(is_new))
}

#[test]
fn a_migration_has_version_2_exactly_if_it_has_a_new_directive() {
    let on_sql_server = |model: String| model.replace("sqlite, postgres", "sqlserver");
    let project = Project::new();
    let versions = || {
        let version = |id: &String| {
            let version = project.text_of(id, "migration.yaml").lines().next().unwrap().to_owned();
            assert_eq!(version, if has_new_directive(&project, id) { "version: 2" } else { "version: 1" }, "{id}");
            version
        };
        project.migrations().iter().map(version).collect::<Vec<_>>()
    };
    project.add("Initial", &on_sql_server(users("Age: int?"))).succeeds();
    let changed = users("Age: { type: long, backfill: '1' }");
    project.add("Change", &on_sql_server(changed.clone())).succeeds();
    assert_eq!(versions(), ["version: 1", "version: 1"]);
    project.write("schema.yaml", changed.replace("postgres", "postgres, sqlserver"));
    project.run("rebase").succeeds();
    assert_eq!(versions()[1], "version: 2");
    project.append("Change", "postgres.up.sql", "SELECT 1;\n");
    project.run("squash All --carry-sql").succeeds();
    assert_eq!(versions(), ["version: 2"]);
    databases().for_each(|database| drop(project.update(&database, "").succeeds()));
}
