//! Makes up rows, for users to insert and for seeds.

use std::collections::BTreeMap;

use crate::dice::{Dice, mix};
use crate::model::{Body, Entity, Field, Id, IndexKind, Model, Origin, Property, Reference};
use crate::oracle::Data;
use crate::values::{Record, Type, Value, number, text};

pub struct Maker<'a> {
    pub model: &'a Model,
    pub entity: &'a Entity,
    /// The rows that references may point at.
    pub targets: &'a Data,
    pub is_seed: bool,
    /// An earlier form of the row, whose values are kept wherever they still fit.
    pub earlier: Option<Earlier<'a>>,
    pub seed: u64,
}

pub struct Earlier<'a> {
    pub model: &'a Model,
    pub fields: &'a BTreeMap<Id, Field<'a>>,
    pub record: &'a Record,
}

impl Maker<'_> {
    /// Nothing, if a required reference has no row to point at.
    pub fn record(&self, id: Id) -> Option<Record> {
        let mut record = Record::new();
        for reference in &self.entity.references {
            record.insert(reference.id, self.target(reference, id)?);
        }
        self.fill(&self.entity.body, 0, self.entity.principal().is_some(), self.seed, &mut record);
        Some(record)
    }

    fn kept(&self, slot: Id) -> Option<&Value> {
        self.earlier.as_ref()?.record.get(&slot)
    }

    fn target(&self, reference: &Reference, own_id: Id) -> Option<Value> {
        let mut dice = Dice::new(mix(self.seed, reference.id));
        let itself = (reference.to == self.entity.id()).then_some(own_id);
        let rows: Vec<Id> = self.targets.of(reference.to).map(|(id, _)| id).chain(itself).collect();
        match self.kept(reference.id) {
            Some(Value::Row(row)) if rows.contains(row) => Some(Value::Row(*row)),
            Some(Value::Row(_)) if self.entity.key.contains(&reference.id) => None,
            Some(Value::Null) if reference.optional => Some(Value::Null),
            _ if reference.optional && (rows.is_empty() || dice.chance(25)) => Some(Value::Null),
            _ => {
                let (row, key) = (dice.pick(rows, |row| *row)?, self.model.foreign_key(reference));
                let is_partial = reference.optional && key.len() > 1 && !self.is_seed && dice.chance(40);
                Some(if is_partial {
                    Value::Part { row, part: dice.one_of(&key).id ^ reference.id }
                } else {
                    Value::Row(row)
                })
            }
        }
    }

    /// `needs_a_value`: all NULLs would read as absent.
    fn fill(&self, body: &Body, salt: Id, needs_a_value: bool, seed: u64, record: &mut Record) {
        for (position, property) in body.properties.iter().enumerate() {
            let may_be_null = property.nullable && !(needs_a_value && position == 0);
            record.insert(salt ^ property.id, self.value(property, salt ^ property.id, may_be_null, seed));
        }
        for owns in &body.owns {
            let (slot, inner) = (salt ^ owns.id, &self.model.owned_type(owns).body);
            let mut dice = Dice::new(mix(seed, slot));
            if owns.many {
                let item = |position: usize| {
                    let mut item = Record::new();
                    self.fill(inner, owns.salt, false, mix(seed, position as u64), &mut item);
                    item
                };
                let count = if self.is_seed { 0 } else { dice.between(0, 2) };
                record.insert(slot, Value::List((0..count).map(item).collect()));
            } else if !owns.optional || self.kept(slot).map_or(dice.chance(70), |kept| *kept == Value::Present) {
                record.insert(slot, Value::Present);
                self.fill(inner, salt ^ owns.salt, owns.optional, seed, record);
            } else {
                record.insert(slot, Value::Null);
            }
        }
    }

    fn value(&self, property: &Property, slot: Id, may_be_null: bool, seed: u64) -> Value {
        match property.origin {
            Origin::Computed { .. } => return Value::Null,
            Origin::Stamp if self.is_seed => return Value::Unknown,
            Origin::Stamp if property.ty == Type::RowVersion => return number(41),
            Origin::Stamp => return text("2001-02-03 04:05:06"),
            Origin::User => {}
        }
        let kept = self.earlier.as_ref().and_then(|earlier| {
            let from = earlier.fields.get(&slot)?.property.ty;
            self.model.adopt(earlier.record.get(&slot)?, earlier.model, from, property.ty).ok()
        });
        let mut dice = Dice::new(mix(seed, slot));
        let is_unique =
            self.entity.indexes.iter().any(|index| index.kind != IndexKind::Plain && index.parts.contains(&slot));
        let is_distinct = is_unique || self.model.identifies(self.entity, slot);
        match (kept, &property.default) {
            (Some(value), _) if may_be_null || value != Value::Null => value,
            (_, Some(default)) if dice.chance(30) && !is_distinct => default.clone(),
            _ if may_be_null && dice.chance(25) => Value::Null,
            _ => property.ty.sample(self.model, is_distinct, &mut dice),
        }
    }
}

/// Adds a row that a user might insert to `data`, if one can be found that keeps to the constraints.
pub fn add_row(model: &Model, entity: &Entity, data: &mut Data, before: &Data, seed: u64) -> Option<Id> {
    let id = mix(seed, entity.id());
    (0..4).find_map(|attempt| {
        let maker = Maker { model, entity, targets: data, is_seed: false, earlier: None, seed: mix(id, attempt) };
        let mut record = maker.record(id)?;
        if let Some(key) = entity.principal() {
            // In a shared table, joining an existing row would be an UPDATE, which sets off its stamps.
            let is_new = |row: &Id| before.of(key.to).all(|(old, _)| old != *row);
            record.insert(key.id, Value::Row(data.of(key.to).map(|(row, _)| row).find(is_new)?));
        }
        data.rows.entry(entity.id()).or_default().insert(id, record);
        if data.keeps_to(model) {
            return Some(id);
        }
        data.rows.entry(entity.id()).or_default().remove(&id);
        None
    })
}

/// The data with one more row for most entities, and one more link for each many-to-many.
pub fn grown(model: &Model, before: &Data, seed: u64) -> Data {
    let mut data = before.clone();
    let is_left_out = |entity: &&Entity| entity.principal().is_some() && mix(seed, entity.id()).is_multiple_of(3);
    let mut waiting: Vec<&Entity> = model.entities.iter().filter(|entity| !is_left_out(entity)).collect();
    for _ in 0..2 {
        waiting.retain(|entity| add_row(model, entity, &mut data, before, seed).is_none());
    }
    for entity in &model.entities {
        for join in &entity.joins {
            let mut dice = Dice::new(mix(seed, join.id));
            let [near, far] =
                [entity.id(), join.to].map(|side| dice.pick(data.of(side).map(|(row, _)| row), |row| *row));
            data.links.extend(near.zip(far).map(|(near, far)| (join.id, near, far)));
        }
    }
    data
}

/// The data after a user has changed one value in a seed row of each entity.
pub fn with_edited_seeds(model: &Model, before: &Data, seed: u64) -> Data {
    let mut data = before.clone();
    for entity in &model.entities {
        let mut dice = Dice::new(mix(seed, entity.id()));
        let Some((&row, record)) = dice.pick(&entity.seeds, |(row, _)| **row) else { continue };
        let fields = model.fields(&entity.body).into_iter().filter(|field| {
            field.property.origin == Origin::User
                && record.contains_key(&field.slot)
                && !model.identifies(entity, field.slot)
        });
        let Some(field) = dice.pick(fields, |field| field.slot) else { continue };
        // Elsewhere a NULL might make the whole of an owned value or a sharing entity absent.
        let may_be_null = field.property.nullable && field.owners.is_empty() && entity.principal().is_none();
        let value = field.property.ty.sample(model, false, &mut dice);
        let value = if may_be_null && dice.chance(20) { Value::Null } else { value };
        let mut edited = data.clone();
        edited.rows.entry(entity.id()).or_default().entry(row).or_default().insert(field.slot, value);
        if edited.keeps_to(model) {
            data = edited;
        }
    }
    data
}

pub fn refers_to_itself(id: Id, record: &Record) -> bool {
    record.values().any(|value| matches!(value, Value::Row(row) | Value::Part { row, .. } if *row == id))
}
