//! A case, as data.

use super::{Cell, Mode};
use crate::support::Engine;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Case {
    pub name: String,
    /// Providers' names. None listed means all, as for `modes`.
    pub engines: Vec<String>,
    pub modes: Vec<String>,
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
