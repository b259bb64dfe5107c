//! The model language through the binary: what it maps to, what it refuses, the files that it reads, and the manual.

#[path = "../player/mod.rs"]
mod player;
#[path = "../support/mod.rs"]
mod support;

mod commands;
mod csv;
mod docs;
mod errors;
mod hints;
mod input;
mod json_schema;
mod keys;
mod limits;
mod mapping;
mod stale;
mod upgrade;

use support::{Database, Outcome, Project};

fn validate(model: &str) -> Outcome {
    Project::with_model(model).dbx(&["model", "validate"])
}

/// A model for both engines.
fn model(definitions: &str) -> String {
    format!("providers: [sqlite, postgres]\nnaming: snake_case\n{definitions}")
}

#[track_caller]
fn update(project: &Project, db: &Database) {
    project.dbx(&["database", "update", "--connection", db.url()]).succeeds();
}

fn script(project: &Project) -> String {
    project.dbx(&["model", "script"]).succeeds().stdout
}
