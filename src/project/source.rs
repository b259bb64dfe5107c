//! The model, as far as migrations are concerned with it.

use std::cell::LazyCell;
use std::mem::discriminant;
use std::path::Path;

use super::MODEL_FILE;
use super::history::Entry;
use super::unrecorded::Unrecorded;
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

    /// `past` gives the migrations that led to the snapshot, newest first. Few changes need them.
    pub(super) fn settle(&self, snapshot: &Schema, mapped: Schema, past: impl Iterator<Item = Entry>) -> Settled {
        let unrecorded = LazyCell::new(|| Unrecorded::new(past));
        diff::settle(snapshot, mapped, &self.intent, &|hint| unrecorded.may_hold(hint))
    }

    /// As [`Self::settle`], with the hints of a migration that the model may have dropped since.
    pub(super) fn settle_with(&self, snapshot: &Schema, mapped: Schema, earlier: &[Hint], past: &[Entry]) -> Settled {
        let mut intent = self.intent.clone();
        let own: Vec<Hint> = intent.hints.iter().flat_map(WrittenHint::uses).chain(intent.renames()).collect();
        let is_replaced = |old: &Hint| {
            own.iter().any(|new| new.path == old.path && discriminant(&new.kind) == discriminant(&old.kind))
        };
        intent.hints.extend(earlier.iter().filter(|hint| !is_replaced(hint)).cloned().map(WrittenHint::from));
        let unrecorded = Unrecorded::new(past.iter().rev().cloned());
        diff::settle(snapshot, mapped, &intent, &|hint| !earlier.contains(hint) && unrecorded.may_hold(hint))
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
