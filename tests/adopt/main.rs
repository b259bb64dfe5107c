//! `scaffold`, `database baseline` and `database drift`.

#[path = "../support/mod.rs"]
mod support;

mod baseline;
mod drift;
mod scaffold;
mod untidy;

use support::{Database, Outcome, Project};

/// `dbx database COMMAND --connection ...`
#[track_caller]
fn on(project: &Project, db: &Database, command: &[&str]) -> Outcome {
    project.dbx(&[&["database"], command, &["--connection", db.url()]].concat())
}

/// The three commands.
#[track_caller]
fn adopt(db: &Database) -> Project {
    let project = Project::new();
    project.dbx(&["scaffold", "--connection", db.url(), "-o", "schema.yaml"]).succeeds();
    project.dbx(&["migrations", "add", "Initial"]).succeeds();
    on(&project, db, &["baseline"]).succeeds();
    project
}

/// Replaces text in the model, and adds a migration.
#[track_caller]
fn edit(project: &Project, name: &str, replacements: &[(&str, &str)]) -> Outcome {
    let mut model = project.read("schema.yaml");
    for (from, to) in replacements {
        assert!(model.contains(from), "no `{from}` in\n{model}");
        model = model.replace(from, to);
    }
    project.add(name, &model)
}

fn fixture(name: &str) -> String {
    support::repository(&format!("fixtures/untidy/{name}")).display().to_string()
}
