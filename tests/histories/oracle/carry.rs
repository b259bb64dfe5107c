//! What a migration must do to the rows. Going down is the same with the models exchanged and no hints.

use std::collections::{BTreeMap, BTreeSet};

use super::Data;
use crate::hints::Intent;
use crate::model::{Body, Entity, Field, Id, Model, Origin, Owns, Property, Storage};
use crate::values::{Record, Stop, Value, read};

pub fn carry(old: &Model, new: &Model, intent: &Intent, data: &Data) -> Result<Data, Stop> {
    let change = Change { old, new, intent, old_fields: old.all_fields() };
    let mut carried = Data::seeds_of(new);
    let kept: Vec<_> = new.entities.iter().filter_map(|entity| Some((old.find_entity(entity.id())?, entity))).collect();
    if !kept.iter().all(|(before, entity)| change.keeps_seed_keys(before, entity)) {
        return Err(Stop::Unspecified);
    }
    for (before, entity) in kept {
        for (id, record) in data.of(entity.id()).filter(|(id, _)| !before.seeds.contains_key(id)) {
            carried.rows.entry(entity.id()).or_default().insert(id, change.row(before, entity, record)?);
        }
        carried.links.extend(data.links.iter().filter(|link| entity.joins.iter().any(|join| join.id == link.0)));
    }
    if carried.keeps_to(new) { Ok(carried) } else { Err(Stop::Fails) }
}

struct Change<'a> {
    old: &'a Model,
    new: &'a Model,
    intent: &'a Intent,
    old_fields: BTreeMap<Id, Field<'a>>,
}

impl Change<'_> {
    /// Seed rows are tracked by key, so one whose key changed is another row.
    fn keeps_seed_keys(&self, before: &Entity, entity: &Entity) -> bool {
        let identifies = |slot| self.new.identifies(entity, slot) || self.old.identifies(before, slot);
        let keys = entity.body.properties.iter().filter(|property| identifies(property.id));
        let kept = entity.seeds.iter().filter_map(|(id, row)| Some((before.seeds.get(id)?, row)));
        let is_same = |key: &Property, was: &Record, row: &Record| {
            let Some(old) = before.property(key.id).filter(|_| !self.intent.converts(key.id)) else { return false };
            self.new.adopt(read(was, key.id), self.old, old.ty, key.ty).as_ref() == Ok(read(row, key.id))
        };
        kept.into_iter().all(|(was, row)| keys.clone().all(|key| is_same(key, was, row)))
    }

    fn row(&self, before: &Entity, entity: &Entity, record: &Record) -> Result<Record, Stop> {
        let gets_new_identity = entity.identity().is_some_and(|key| before.property(key.id).is_none());
        let is_in_shared_table = before.shares_table || entity.shares_table;
        if gets_new_identity || (is_in_shared_table && self.is_blank(&entity.body, 0, record)) {
            return Err(Stop::Unspecified);
        }
        let mut row = Record::new();
        for reference in &entity.references {
            if !reference.optional && before.reference(reference.id).is_none() {
                return Err(Stop::Unspecified);
            }
            row.insert(reference.id, read(record, reference.id).clone());
        }
        self.body(&entity.body, 0, record, &mut row)?;
        Ok(row)
    }

    fn body(&self, body: &Body, salt: Id, record: &Record, row: &mut Record) -> Result<(), Stop> {
        for property in &body.properties {
            row.insert(salt ^ property.id, self.value(property, salt ^ property.id, record)?);
        }
        body.owns.iter().try_for_each(|owns| self.owned(body, owns, salt, record, row))
    }

    fn owned(&self, parent: &Body, owns: &Owns, salt: Id, record: &Record, row: &mut Record) -> Result<(), Stop> {
        let (slot, body, inner) = (salt ^ owns.id, &self.new.owned_type(owns).body, salt ^ owns.salt);
        if owns.many {
            let Value::List(items) = read(record, slot).clone() else {
                row.insert(slot, Value::List(Vec::new()));
                return Ok(());
            };
            let item = |item: &Record| {
                let mut carried = Record::new();
                self.body(body, inner, item, &mut carried).map(|()| carried)
            };
            row.insert(slot, Value::List(items.iter().map(item).collect::<Result<_, _>>()?));
            return Ok(());
        }
        let was_present = *read(record, slot) == Value::Present;
        let existed = self.old_fields.values().any(|field| slots_of_owners(field).contains(&slot));
        if owns.optional {
            // Inline, nothing tells a value whose properties are all NULL from an absent one.
            match (was_present, self.is_blank(body, inner, record)) {
                (true, true) => return Err(Stop::Unspecified),
                (false, false) if !existed => {}
                (false, _) => return Ok(()),
                (true, false) => {}
            }
        } else if existed && !was_present && !self.stays_inline(parent, owns) {
            return Err(Stop::Unspecified);
        }
        row.insert(slot, Value::Present);
        self.body(body, inner, record, row)
    }

    fn stays_inline(&self, parent: &Body, owns: &Owns) -> bool {
        let is_inline = |owns: &Owns| matches!(owns.storage, Storage::Inline { .. });
        let before =
            self.old.find_entity(parent.id).and_then(|entity| entity.body.owns.iter().find(|old| old.id == owns.id));
        let has_same_slots = self
            .new
            .fields(&self.new.owned_type(owns).body)
            .iter()
            .all(|field| self.old_fields.contains_key(&(field.slot ^ owns.salt)));
        is_inline(owns) && before.is_some_and(is_inline) && has_same_slots
    }

    fn is_blank(&self, body: &Body, salt: Id, record: &Record) -> bool {
        self.new.fields(body).iter().all(|field| *read(record, salt ^ field.slot) == Value::Null)
    }

    fn value(&self, property: &Property, slot: Id, record: &Record) -> Result<Value, Stop> {
        let filler = || match self.intent.backfill(self.old, self.new, property) {
            Some(backfill) => Some(backfill.value(record)),
            None => property.default.clone(),
        };
        let Some(before) = self.old_fields.get(&slot) else {
            return match (property.origin, filler()) {
                (Origin::Stamp, _) => Ok(Value::Unknown),
                (Origin::User, Some(value)) => Ok(value),
                (Origin::User, None) if !property.nullable => property.ty.zero(),
                _ => Ok(Value::Null),
            };
        };
        match read(record, slot) {
            value if property.origin != Origin::User => Ok(value.clone()),
            Value::Null if property.nullable => Ok(Value::Null),
            Value::Null => filler().ok_or(Stop::Fails),
            _ if self.intent.is_undoing(property.id) => Err(Stop::Unspecified),
            value => match self.intent.convert(self.new, before.property, property) {
                Some(convert) => convert.apply(value),
                None => self.new.adopt(value, self.old, before.property.ty, property.ty),
            },
        }
    }
}

fn slots_of_owners(field: &Field) -> Vec<Id> {
    field.owners.iter().scan(0, |salt, owns| Some(std::mem::replace(salt, *salt ^ owns.salt) ^ owns.id)).collect()
}

/// Whether a change needs `--allow-data-loss`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Loss {
    None,
    /// What goes is a value that the database made, such as the ids of a list.
    Arguable,
    Certain,
}

pub fn loss(old: &Model, new: &Model) -> Loss {
    let values = |model: &Model, by_user: bool| -> BTreeSet<Id> {
        let fields =
            model.all_fields().into_values().filter(|field| (field.property.origin == Origin::User) == by_user);
        let links = model.entities.iter().flat_map(|entity| {
            entity.references.iter().map(|reference| reference.id).chain(entity.joins.iter().map(|join| join.id))
        });
        let lists =
            model.bodies().flat_map(|body| &body.owns).filter(|owns| owns.many && owns.storage != Storage::Json);
        let others: Vec<Id> = if by_user { links.collect() } else { lists.map(|owns| owns.id).collect() };
        fields.map(|field| field.slot).chain(others).collect()
    };
    let is_rekeyed = |entity: &Entity| old.find_entity(entity.id()).is_some_and(|before| before.key != entity.key);
    if !values(old, true).is_subset(&values(new, true)) {
        Loss::Certain
    } else if !values(old, false).is_subset(&values(new, false)) || new.entities.iter().any(is_rekeyed) {
        Loss::Arguable
    } else {
        Loss::None
    }
}
