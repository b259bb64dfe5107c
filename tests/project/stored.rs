//! `fixtures/stored/v1` was written by the first release. Never write it again: every later dbx must open it as it is.

use std::fs;
use std::path::Path;

use crate::Commands;
use crate::support::{Project, databases, repository};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() { copy(&entry.path(), &target) } else { _ = fs::copy(entry.path(), target).unwrap() }
    }
}

fn first_release() -> Project {
    let project = Project::new();
    copy(&repository("fixtures/stored/v1"), project.root());
    project
}

#[test]
fn a_project_of_the_first_release_has_no_model_change() {
    let project = first_release();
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
    let project = first_release();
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
