//! The commands that write and check the migrations folder.

#[path = "../support/mod.rs"]
mod support;

mod add;
mod commute;
mod git;
mod hints;
mod merges;
mod rebase;
mod reference;
mod remove;
mod squash;
mod stored;
mod verify;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use support::{Database, Outcome, Project};

/// A model for both engines, with these lines under `entities`.
fn model(entities: &[&str]) -> String {
    let entities: String = entities.iter().map(|entity| format!("  {entity}\n")).collect();
    format!("providers: [sqlite, postgres]\nnaming: snake_case\nentities:\n{entities}")
}

/// A model with one entity, `User`, that has an `Id` and these properties.
fn users(properties: &str) -> String {
    model(&[&format!("User: {{ properties: {{ Id: int, {properties} }} }}")])
}

trait Commands {
    /// `dbx migrations` with these words.
    fn run(&self, words: &str) -> Outcome;
    /// `dbx database update` with these words.
    fn update(&self, database: &Database, words: &str) -> Outcome;
    fn append(&self, migration: &str, file: &str, sql: &str);
    fn text_of(&self, migration: &str, file: &str) -> String;
    /// The files of the migrations folder.
    fn stored(&self) -> BTreeMap<PathBuf, Vec<u8>>;
}

impl Commands for Project {
    #[track_caller]
    fn run(&self, words: &str) -> Outcome {
        self.dbx(&["migrations"].into_iter().chain(words.split_whitespace()).collect::<Vec<_>>())
    }

    #[track_caller]
    fn update(&self, database: &Database, words: &str) -> Outcome {
        let command = ["database", "update", "--connection", database.url()];
        self.dbx(&command.into_iter().chain(words.split_whitespace()).collect::<Vec<_>>())
    }

    fn append(&self, migration: &str, file: &str, sql: &str) {
        fs::write(self.migration_file(migration, file), self.text_of(migration, file) + sql).unwrap();
    }

    fn text_of(&self, migration: &str, file: &str) -> String {
        self.read(self.migration_file(migration, file))
    }

    fn stored(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        self.files().into_iter().filter(|(path, _)| path.starts_with("migrations")).collect()
    }
}

fn json(outcome: &Outcome) -> serde_json::Value {
    serde_json::from_str(&outcome.stdout).unwrap_or_else(|error| panic!("{error}: {}", outcome.text()))
}
