//! A case, as data.

use super::{Cell, Mode};
use crate::support::{Catalog, Engine, Migrator};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Case {
    pub name: String,
    /// Providers' names. None listed means all, as for `modes`.
    pub engines: Vec<String>,
    pub modes: Vec<String>,
    pub migrator: Migrator,
    pub steps: Vec<Step>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Step {
    pub only: Option<String>,
    pub action: Action,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    Model(Change),
    Goto(usize, Applies),
    Sql(String),
    Query(String, Vec<Vec<Cell>>),
    Rejects(String),
    /// Every line of the database's outline.
    Outline(Catalog),
    ByHand(HandMade),
    Meanwhile(Writer),
}

/// An object that stands while the next migration runs, and is then taken away.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct HandMade {
    pub make: String,
    /// The message with which it may stop the migration. It is then unmade, and the migration runs again.
    pub may_stop: Option<String>,
    /// Must work both before and after the migration.
    pub unmake: String,
    /// A query and its rows, once the migration has applied.
    pub kept: Option<(String, Vec<Vec<Cell>>)>,
}

/// A transaction that is open when the next migration starts.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Writer {
    pub first: String,
    /// Runs once the migration waits for the transaction.
    pub then: String,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Change {
    pub model: String,
    pub flags: Vec<String>,
    /// Other files of the project, such as CSV seeds.
    pub files: Vec<(String, String)>,
    /// Hand-written SQL for files of the new migration.
    pub append: Vec<(String, String)>,
    pub added: Added,
    pub applies: Applies,
}

/// What `migrations add` must do.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Added {
    #[default]
    One,
    /// An empty migration is added if the model has not changed.
    OneEvenIfEmpty,
    Unchanged,
    Refused(String),
}

/// What migrating must do. The texts are patterns for the message.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Applies {
    #[default]
    Always,
    Fails(String),
    MayFail(String),
}

impl From<Action> for Step {
    fn from(action: Action) -> Self {
        Self { only: None, action }
    }
}

impl Case {
    pub fn runs(&self, engine: Engine, mode: Mode) -> bool {
        let allows = |names: &[String], name: &str| names.is_empty() || names.iter().any(|listed| listed == name);
        allows(&self.engines, engine.name()) && allows(&self.modes, mode.name())
    }

    pub fn has_hand_written_sql(&self) -> bool {
        self.steps.iter().any(|step| matches!(&step.action, Action::Model(change) if !change.append.is_empty()))
    }

    /// Whether the database may hold objects that the model does not know.
    pub fn has_hand_made_objects(&self) -> bool {
        let defines = |sql: &str| ["CREATE ", "ALTER ", "DROP "].iter().any(|word| sql.contains(word));
        self.has_hand_written_sql()
            || self.steps.iter().any(|step| matches!(&step.action, Action::Sql(sql) if defines(sql)))
    }
}

impl Change {
    /// The text of `schema.yaml`.
    pub fn model_with_defaults(&self) -> String {
        let defaults = [("providers:", "[sqlite, postgres, sqlserver]"), ("naming:", "snake_case")];
        let unset = defaults.iter().filter(|(key, _)| !self.model.lines().any(|line| line.starts_with(key)));
        unset.map(|(key, value)| format!("{key} {value}\n")).chain([self.model.clone()]).collect()
    }
}
