//! The two schemas of a change, and what is what in them.

use super::casts::cast_value;
use super::identity::{Pairing, Place, Places, Renames};
use super::seeds::seeded;
use super::values::{Inputs, Outcome, plan_values};
use crate::schema::{Hint, ModelPath, Schema, Table, Value};

pub(crate) struct Sides<'a> {
    pub(super) old: &'a Schema,
    pub(super) new: &'a Schema,
    pub(super) old_places: Places<'a>,
    pub(super) new_places: Places<'a>,
    pub(super) renames: Renames,
    pub(super) pairing: Pairing<'a>,
}

impl<'a> Sides<'a> {
    /// `hints` are all known to act.
    pub fn new(old: &'a Schema, new: &'a Schema, hints: &[Hint]) -> Self {
        Self::with(old, new, Renames::new(hints))
    }

    pub(super) fn with(old: &'a Schema, new: &'a Schema, renames: Renames) -> Self {
        let (old_places, new_places) = (Places::new(old), Places::new(new));
        let pairing = Pairing::new(old, new, &old_places, &renames);
        Self { old, new, old_places, new_places, renames, pairing }
    }

    /// Where a new place's values were.
    pub(super) fn source(&self, field: &Place<'_>) -> Option<Place<'a>> {
        self.pairing.source(field, &self.old_places, &self.renames)
    }

    /// As [`Self::source`], for the property at `path`.
    pub(super) fn source_of(&self, path: &ModelPath) -> Option<Place<'a>> {
        self.source(&self.new_places.find(&path.0)?)
    }

    pub(super) fn plan_values(&self, hints: &[Hint], undoing: Option<foldhash::HashSet<ModelPath>>) -> Outcome {
        let Self { old, new, old_places, new_places, renames, pairing } = self;
        plan_values(Inputs { old, new, old_places, new_places, renames, pairing, hints, undoing })
    }

    /// What the old seed had for the property at `path` in the row with `key`, in the property's new type. If there was
    /// no such row, the one with `former_key` stands in for it, provided that it has gone.
    pub fn seeded_before(&self, path: &ModelPath, key: &[Value], former_key: &[Value]) -> Option<Value> {
        let field = self.new_places.find(&path.0)?;
        let source = self.source(&field)?;
        let find = |table: &Table, key: &[Value]| {
            let parts = table.key_columns().iter().zip(key);
            let key: Vec<Value> =
                parts.map(|(name, part)| cast_value(part, table.column(name)?.ty.model)).collect::<Option<_>>()?;
            table.seed.rows.binary_search_by(|row| row[..key.len()].cmp(&key)).ok()
        };
        let former = || find(source.table, former_key).filter(|_| find(field.table, former_key).is_none());
        cast_value(&seeded(&source, find(source.table, key).or_else(former)?)?, field.ty().model)
    }
}
