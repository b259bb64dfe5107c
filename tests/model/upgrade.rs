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

const TAX: &str = "Tax: { type: int, convert: Tax * 2,";

fn with_rows(db: &Database) -> Project {
    let project = first_release();
    update(&project, db);
    db.execute("INSERT INTO fees VALUES (1, 3, 4); INSERT INTO films (id, cost, date) VALUES (1, 500, 2)");
    project
}

#[track_caller]
fn add(project: &Project, name: &str, old: &str, new: &str) -> support::Outcome {
    let model = project.read("schema.yaml");
    assert!(model.contains(old), "{old}");
    project.add(name, &model.replace(old, new))
}

#[test]
fn the_first_rename_does_not_wake_a_convert() {
    let between: [&[&str]; 3] = [&["list"], &["add", "Manual", "--empty"], &["squash", "All"]];
    for command in between {
        let db = Database::sqlite();
        let project = with_rows(&db);
        project.dbx(&[&["migrations"], command].concat()).succeeds();
        let renamed = "Duty: { was: Tax, type: int, convert: Tax * 2,";
        add(&project, "Duty", TAX, renamed).succeeds().says("the `convert` of Fee.Duty does nothing in this migration");
        update(&project, &db);
        project.dbx(&["migrations", "verify"]).succeeds();
        assert_eq!(db.value("SELECT duty FROM fees"), "4");

        // From now on the snapshot tells a new hint from an old one.
        add(&project, "Levy", renamed, "Levy: { was: Duty, type: int, convert: Duty * 3,")
            .succeeds()
            .never_says("warning");
        update(&project, &db);
        assert_eq!(db.value("SELECT levy FROM fees"), "12");
    }
}

#[test]
fn the_first_change_of_type_names_a_convert_that_may_be_old() {
    let db = Database::sqlite();
    let project = with_rows(&db);
    add(&project, "Widen", "type: int,", "type: long,")
        .succeeds()
        .says("the `convert` of Fee.Cents does nothing in this migration")
        .says("the `convert` of Fee.Tax rewrites its values");
    update(&project, &db);
    assert_eq!(db.value("SELECT cents * 10 + tax FROM fees"), "38");
}

#[test]
fn a_shared_was_that_acted_does_not_rename_the_first_joiner_s_property() {
    let project = first_release();
    let film = "Film: { properties: { Id: int, Cost: int, Date: \"int?\" } }";
    add(&project, "Join", film, "Film: { aspects: [Priced], properties: { Id: int } }")
        .fails()
        .says("the `was` of Film.Created was spent")
        .says("films.date");
}
