//! What a migration must do to the rows. Going down is the same with the models exchanged and no hints.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use super::{Data, ids};
use crate::hints::Intent;
use crate::model::{Body, Entity, Field, Id, Model, Origin, Owns, Property, Reference, Storage};
use crate::values::{Cause, Record, Stop, Value, read};

/// Why a migration has no rows to expect.
#[derive(Debug, Clone, PartialEq)]
pub enum Halt {
    /// It must fail, for any one of these causes. Each comes with the id of what it is about.
    Fails(BTreeSet<(Cause, Id)>),
    Unspecified,
}

pub fn carry(old: &Model, new: &Model, intent: &Intent, data: &Data) -> Result<Data, Halt> {
    let change = Change { old, new, intent, old_fields: old.all_fields(), failures: RefCell::default() };
    let carried = change.data(data).map_err(|_| Halt::Unspecified)?;
    let mut failures = change.failures.into_inner();
    failures.extend(carried.violations(new));
    if failures.is_empty() { Ok(carried) } else { Err(Halt::Fails(failures)) }
}

struct Change<'a> {
    old: &'a Model,
    new: &'a Model,
    intent: &'a Intent,
    old_fields: BTreeMap<Id, Field<'a>>,
    failures: RefCell<BTreeSet<(Cause, Id)>>,
}

impl Change<'_> {
    fn data(&self, data: &Data) -> Result<Data, Stop> {
        let mut carried = Data::seeds_of(self.new);
        for entity in &self.new.entities {
            let Some(before) = self.old.find_entity(entity.id()) else { continue };
            if !self.keeps_seed_keys(before, entity) {
                return Err(Stop::Unspecified);
            }
            let rows = carried.rows.entry(entity.id()).or_default();
            for (id, record) in data.of(entity.id()) {
                match (before.seeds.get(&id), entity.seeds.contains_key(&id)) {
                    (None, _) => drop(rows.insert(id, self.row(before, entity, record)?)),
                    (Some(_), true) => drop(rows.insert(id, self.seed_row(before, entity, id, record)?)),
                    // A new seed row may take the key of this one, and is then the same row.
                    (Some(seed), false) if seed != record && entity.principal().is_some() => {
                        return Err(Stop::Unspecified);
                    }
                    (Some(_), false) => {}
                }
            }
            carried.links.extend(data.links.iter().filter(|link| entity.joins.iter().any(|join| join.id == link.0)));
        }
        Ok(carried)
    }

    /// What a seed row holds stays, wherever the seed says nothing new. It may have come from a user or an earlier default.
    fn seed_row(&self, before: &Entity, entity: &Entity, id: Id, record: &Record) -> Result<Record, Stop> {
        let (was, now) = (&before.seeds[&id], &entity.seeds[&id]);
        let mut row = now.clone();
        for field in self.new.fields(&entity.body).iter().filter(|field| field.property.origin == Origin::User) {
            let (slot, property) = (field.slot, field.property);
            let (stored, seeded) = (self.value(property, slot, record), read(now, slot));
            let is_edited = read(record, slot) != read(was, slot);
            if stored.as_ref() == Ok(seeded) {
                continue;
            }
            let is_left_out = now.contains_key(&slot) && property.is_left_out(id, seeded);
            let Some(old) = self.old_fields.get(&slot).map(|old| old.property) else {
                // The manual: inside an owned value, a value that equals the default can count as left out.
                let is_default = *seeded == property.default.clone().unwrap_or(Value::Null);
                let is_left_out = is_left_out || (now.contains_key(&slot) && is_default && !field.owners.is_empty());
                match (is_left_out, field.owners.is_empty()) {
                    (true, true) => drop(row.insert(slot, stored?)),
                    (true, false) => return Err(Stop::Unspecified),
                    // A seed that says what the backfill gives says nothing new, so a user's edit is carried along.
                    (false, _) if now.contains_key(&slot) && self.value(property, slot, was).as_ref() == Ok(seeded) => {
                        if self.reads_what_is_left_out(property, id, was) {
                            return Err(Stop::Unspecified);
                        }
                        row.insert(slot, stored?);
                    }
                    (false, _) => {}
                }
                continue;
            };
            if !was.contains_key(&slot) || !now.contains_key(&slot) || self.new.identifies(entity, slot) {
                if is_edited {
                    return Err(Stop::Unspecified);
                }
                continue;
            }
            let was_left_out = old.is_left_out(id, read(was, slot));
            let old_seed = self.value(property, slot, was);
            let says_the_same = old_seed.as_ref() == Ok(seeded);
            let is_default =
                |property: &Property, value: &Value| value == property.default.as_ref().unwrap_or(&Value::Null);
            let stays = match (was_left_out, is_left_out) {
                (true, true) => true,
                (false, false) if says_the_same => true,
                // Writing a default out, or ceasing to, may or may not count as saying something.
                _ if says_the_same || (is_default(old, read(was, slot)) && is_default(property, seeded)) => {
                    return Err(Stop::Unspecified);
                }
                _ => false,
            };
            let is_open = if stays {
                stored.is_err() && !is_edited
            } else {
                is_edited
                    && (stored.is_err() || old_seed == Err(Stop::Unspecified) || self.intent.converts(property.id))
            };
            if is_open {
                return Err(Stop::Unspecified);
            } else if stays {
                row.insert(slot, self.noting_failure(slot, stored)?);
            }
        }
        Ok(row)
    }

    /// Whether a backfill reads a value that the old seed's row leaves out, which dbx may or may not be able to tell.
    fn reads_what_is_left_out(&self, property: &Property, id: Id, was: &Record) -> bool {
        let source = self.intent.backfill(self.old, self.new, property).and_then(|backfill| backfill.source());
        source.is_some_and(|slot| self.old_fields[&slot].property.is_left_out(id, read(was, slot)))
    }

    fn noting_failure(&self, slot: Id, value: Result<Value, Stop>) -> Result<Value, Stop> {
        let Err(Stop::Fails(cause)) = value else { return value };
        self.failures.borrow_mut().insert((cause, slot));
        Ok(Value::Unknown)
    }

    /// A partly NULL foreign key points at no row, so it has none to follow to another key.
    fn keeps_part(&self, before: &Entity, reference: &Reference, row: Id) -> bool {
        let is_removed =
            |was: &Entity| was.seeds.contains_key(&row) && !self.new.entity(reference.to).seeds.contains_key(&row);
        before.reference(reference.id).is_some_and(|was| {
            ids(&self.old.foreign_key(was)) == ids(&self.new.foreign_key(reference))
                && !is_removed(self.old.entity(was.to))
        })
    }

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
            let target = read(record, reference.id);
            if matches!(target, Value::Part { row, .. } if !self.keeps_part(before, reference, *row)) {
                return Err(Stop::Unspecified);
            }
            row.insert(reference.id, target.clone());
        }
        self.body(&entity.body, 0, record, &mut row)?;
        Ok(row)
    }

    fn body(&self, body: &Body, salt: Id, record: &Record, row: &mut Record) -> Result<(), Stop> {
        for property in &body.properties {
            let slot = salt ^ property.id;
            row.insert(slot, self.noting_failure(slot, self.value(property, slot, record))?);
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
            _ if self.intent.is_undoing(property.id) => Err(Stop::Unspecified),
            Value::Null => filler().ok_or(Stop::Fails(Cause::Missing)),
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
