//! `fixtures/stored/v1-hints` was written by the first release, with hints that it spent and hints that it passed over.
//! Never write it again.

use std::fs;

use crate::support::{self, Database, Project, repository};
use crate::update;

fn first_release() -> Project {
    let (project, root) = (Project::new(), repository("fixtures/stored/v1-hints"));
    let mut pending = vec![root.clone()];
    while let Some(path) = pending.pop() {
        match fs::read_dir(&path) {
            Ok(entries) => pending.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => project.write(path.strip_prefix(&root).unwrap(), fs::read(&path).unwrap()),
        }
    }
    project
}

/// Adds a migration for the model with these replacements, and applies it.
#[track_caller]
fn change(project: &Project, db: &Database, name: &str, edits: &[(&str, &str)]) {
    let edit = |model: String, (old, new): &(&str, &str)| {
        assert!(model.contains(old), "{old}");
        model.replace(old, new)
    };
    project.add(name, &edits.iter().fold(project.read("schema.yaml"), edit)).succeeds().says("Added");
    update(project, db);
}

#[test]
fn an_upgrade_is_no_change() {
    let project = first_release();
    let before = project.files();
    project.dbx(&["migrations", "has-pending-model-changes"]).succeeds();
    project.dbx(&["migrations", "verify"]).succeeds();
    project.dbx(&["migrations", "rebase"]).succeeds().says("Nothing to rebase");
    project.dbx(&["migrations", "add", "Next"]).succeeds().says("No changes").says("Fee.Cents does nothing");
    assert_eq!(project.files(), before);
}

#[test]
fn no_old_hint_starts_to_act_and_no_seed_row_is_overwritten() {
    for db in support::databases() {
        let project = first_release();
        update(&project, &db);
        db.execute(
            "INSERT INTO books (id, cost, created) VALUES (1, 12, 1); INSERT INTO fees VALUES (1, 3, 4);
             INSERT INTO films (id, cost, date) VALUES (1, 500, 2); UPDATE parts SET theme = 'mine'",
        );
        let joining = [
            ("Film: { properties: { Id: int, Cost: int,", "Film: { aspects: [Priced], properties: { Id: int,"),
            ("\"decimal(12,2)\", convert: Price/100.0", "\"decimal(13,2)\", convert: Cost / 100.0"),
            ("default: light", "default: dark"),
        ];
        change(&project, &db, "Join", &joining);
        change(
            &project,
            &db,
            "Widen",
            &[("Cents: { type: int", "Cents: { type: long"), ("Tax: { type: int", "Tax: { type: long")],
        );
        assert_eq!(db.value("SELECT created FROM books WHERE cost = 12"), "1");
        assert_eq!(db.value("SELECT date FROM films WHERE cost = 500 AND created IS NULL"), "2");
        assert_eq!(db.value("SELECT cents * 10 + tax FROM fees"), "34");
        assert_eq!(db.value("SELECT theme FROM parts WHERE weight = 1250"), "mine");
    }
}
