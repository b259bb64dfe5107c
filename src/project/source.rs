//! The model, as far as migrations are concerned with it.

use std::mem::discriminant;
use std::path::Path;

use super::MODEL_FILE;
use crate::diff::{self, Refusal, Settled};
use crate::model::{self, Model};
use crate::schema::{Hint, Schema};
use crate::{Error, Provider, Result, dialect, mapping};

pub(crate) struct Source {
    model: Model,
    hints: Vec<Hint>,
}

impl Source {
    /// The model, and the schema that it maps to.
    pub fn load(root: &Path) -> Result<(Self, Schema)> {
        let model = model::load(&root.join(MODEL_FILE))?;
        let mapped = mapping::map(&model)?;
        Ok((Self { model, hints: mapped.hints }, mapped.schema))
    }

    pub fn providers(&self) -> Vec<Provider> {
        self.model.settings.providers.clone()
    }

    pub fn settle(&self, snapshot: &Schema, mapped: Schema) -> Settled {
        diff::settle(snapshot, mapped, &self.hints)
    }

    /// As [`Self::settle`], with the hints of a migration that the model may have dropped since.
    pub fn settle_with(&self, snapshot: &Schema, mapped: Schema, earlier: &[Hint]) -> Settled {
        let is_replaced = |old: &Hint| {
            self.hints.iter().any(|new| new.path == old.path && discriminant(&new.kind) == discriminant(&old.kind))
        };
        let hints = self.hints.iter().chain(earlier.iter().filter(|hint| !is_replaced(hint)));
        diff::settle(snapshot, mapped, &hints.cloned().collect::<Vec<_>>())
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
