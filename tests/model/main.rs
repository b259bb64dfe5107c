//! The model language through the binary: what it maps to, what it refuses, the files that it reads, and the manual.

#[path = "../player/mod.rs"]
mod player;
#[path = "../support/mod.rs"]
mod support;

mod commands;
mod csv;
mod docs;
mod errors;
mod input;
mod json_schema;
mod limits;
mod mapping;

use support::{Outcome, Project};

fn validate(model: &str) -> Outcome {
    Project::with_model(model).dbx(&["model", "validate"])
}

fn script(project: &Project) -> String {
    project.dbx(&["model", "script"]).succeeds().stdout
}
