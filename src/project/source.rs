//! The model, as far as migrations are concerned with it.

use std::mem::discriminant;
use std::path::Path;

use super::MODEL_FILE;
use crate::diff::{self, Refusal, Settled};
use crate::model::{self, Model};
use crate::schema::{Hint, Intent, Schema, WrittenHint};
use crate::{Error, Provider, Result, dialect, mapping};

pub(crate) struct Source {
    pub(super) model: Model,
    intent: Intent,
    pub(super) guesses: Vec<mapping::Guess>,
}

impl Source {
    /// The model, and the schema that it maps to.
    pub fn load(root: &Path) -> Result<(Self, Schema)> {
        let model = model::load(&root.join(MODEL_FILE))?;
        let mapped = mapping::map(&model)?;
        Ok((Self { model, intent: mapped.intent, guesses: mapped.guesses }, mapped.schema))
    }

    pub fn providers(&self) -> Vec<Provider> {
        self.model.settings.providers.clone()
    }

    pub fn settle(&self, snapshot: &Schema, mapped: Schema) -> Settled {
        diff::settle(snapshot, mapped, &self.intent)
    }

    /// As [`Self::settle`], with the hints of a migration that the model may have dropped since.
    pub fn settle_with(&self, snapshot: &Schema, mapped: Schema, earlier: &[Hint]) -> Settled {
        let mut intent = self.intent.clone();
        let own: Vec<Hint> = intent.hints.iter().flat_map(WrittenHint::uses).chain(intent.renames()).collect();
        let is_replaced = |old: &Hint| {
            own.iter().any(|new| new.path == old.path && discriminant(&new.kind) == discriminant(&old.kind))
        };
        intent.hints.extend(earlier.iter().filter(|hint| !is_replaced(hint)).cloned().map(WrittenHint::from));
        diff::settle(snapshot, mapped, &intent)
    }

    /// The statements that create `mapped` from nothing, by default for the first provider.
    pub fn create_script(&self, mapped: &Schema, provider: Option<Provider>) -> Result<String> {
        let provider = provider.or(self.model.settings.providers.first().copied()).unwrap_or(Provider::Sqlite);
        let nothing = Schema::default();
        let plan = diff::up(&nothing, mapped, &[]).map_err(|refusals| self.refuse(&refusals))?;
        dialect::write(&plan, provider, dialect::Options { online: false, create_only: true })
    }

    /// Shows each refusal at its place in the model.
    pub fn refuse(&self, refusals: &[Refusal]) -> Error {
        self.model.error_at(refusals.iter().map(|refusal| (&refusal.path, &*refusal.message, &*refusal.hint)))
    }
}
