//! The logical rows, whether they keep to a model's constraints, and how they lie in its tables.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value as Json;

use super::layout::{CODE, ID, Source};
use super::{Column, Table};
use crate::dice::mix;
use crate::model::{Body, Entity, Id, IndexKind, Model, Origin, Owns, Reference, Storage};
use crate::values::{BANNED_NUMBER, BANNED_TEXT, Cause, Record, Type, Value, number, read, spell, text};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Data {
    /// By entity, then by row.
    pub rows: BTreeMap<Id, BTreeMap<Id, Record>>,
    /// A many-to-many, a row of the entity that declares it, and a row of the other.
    pub links: BTreeSet<(Id, Id, Id)>,
}

impl Data {
    pub fn seeds_of(model: &Model) -> Self {
        Self {
            rows: model.entities.iter().map(|entity| (entity.id(), entity.seeds.clone())).collect(),
            ..Self::default()
        }
    }

    pub fn of(&self, entity: Id) -> impl Iterator<Item = (Id, &Record)> {
        self.rows.get(&entity).into_iter().flatten().map(|(id, record)| (*id, record))
    }

    fn row(&self, entity: Id, row: Id) -> Option<&Record> {
        self.rows.get(&entity)?.get(&row)
    }

    pub fn keeps_to(&self, model: &Model) -> bool {
        self.violations(model).is_empty()
    }

    /// Each with the reference, many-to-many, entity or check that the rows offend.
    pub fn violations(&self, model: &Model) -> BTreeSet<(Cause, Id)> {
        let mut found = BTreeSet::new();
        for entity in &model.entities {
            for reference in &entity.references {
                let offence = |(_, record)| match read(record, reference.id) {
                    Value::Row(row) => self.row(reference.to, *row).is_none().then_some(Cause::Dangling),
                    _ => (!reference.optional).then_some(Cause::Missing),
                };
                found.extend(self.of(entity.id()).filter_map(offence).map(|cause| (cause, reference.id)));
            }
            for join in &entity.joins {
                let mut links = self.links.iter().filter(|link| link.0 == join.id);
                if links.any(|&(_, near, far)| self.row(entity.id(), near).and(self.row(join.to, far)).is_none()) {
                    found.insert((Cause::Dangling, join.id));
                }
            }
            found.extend(self.broken_constraints(model, entity));
        }
        found
    }

    fn broken_constraints(&self, model: &Model, entity: &Entity) -> Vec<(Cause, Id)> {
        let records: Vec<Record> = self.of(entity.id()).map(|(_, record)| with_computed(entity, record)).collect();
        let fields = model.fields(&entity.body);
        let meets_condition = |record: &Record, slot: Id| {
            let ty = fields.iter().find(|field| field.slot == slot).expect("the slot exists").property.ty;
            match read(record, slot) {
                Value::Null => None,
                value if ty.is_number() => Some(*value != number(BANNED_NUMBER)),
                value => Some(!ty.is_string() || *value != text(BANNED_TEXT)),
            }
        };
        let is_unique = |slots: &[Id], filter: Option<Id>| {
            let indexed =
                records.iter().filter(|record| filter.is_none_or(|slot| meets_condition(record, slot) == Some(true)));
            let keys = indexed.map(|record| slots.iter().map(|&slot| read(record, slot)).collect::<Vec<_>>());
            let mut seen = BTreeSet::new();
            let is_blank = |value: &&Value| matches!(value, Value::Null | Value::Part { .. } | Value::Unknown);
            keys.filter(|key| !key.iter().any(is_blank)).all(|key| seen.insert(key))
        };
        let mut unique_indexes = entity.indexes.iter().filter(|index| index.kind != IndexKind::Plain);
        let incoming =
            model.entities.iter().flat_map(|other| &other.references).filter(|found| found.to == entity.id());
        let targets = incoming.filter_map(|reference| reference.principal_key);
        let one_to_one =
            entity.references.iter().filter(|reference| reference.one_to_one).map(|reference| reference.id);
        let are_unique = is_unique(&entity.key, None)
            && targets.chain(one_to_one).all(|slot| is_unique(&[slot], None))
            && unique_indexes.all(|index| is_unique(&index.parts, index.filter));
        let checks = entity.checks.iter();
        let broken =
            checks.filter(|check| records.iter().any(|record| meets_condition(record, check.slot) == Some(false)));
        broken
            .map(|check| (Cause::Check, check.id))
            .chain((!are_unique).then_some((Cause::Duplicate, entity.id())))
            .collect()
    }

    /// A table's rows, each with the id of the logical row that it is part of.
    pub fn in_table(&self, model: &Model, table: &Table) -> Vec<(Id, Record)> {
        let rows_of = |entity: Id| {
            self.of(entity).map(move |(id, record)| (id, self.in_columns(model, model.entity(entity), record)))
        };
        match table.source {
            Source::Split(entity) => rows_of(entity).collect(),
            Source::Entity(entity) => {
                let mut rows: BTreeMap<Id, Record> = rows_of(entity).collect();
                for sharer in model.sharers(model.entity(entity)) {
                    for (_, shared) in rows_of(sharer.id()) {
                        let Value::Row(row) = shared[&sharer.key[0]] else { panic!("a sharing row has a principal") };
                        rows.get_mut(&row).expect("the principal exists").extend(shared);
                    }
                }
                rows.into_iter().collect()
            }
            Source::Owned(entity, owns) => rows_of(entity)
                .flat_map(|(id, row)| match read(&row, owns) {
                    Value::List(items) => items
                        .iter()
                        .map(|item| {
                            (id, item.clone().into_iter().chain(row.clone()).chain([(ID, Value::Unknown)]).collect())
                        })
                        .collect(),
                    Value::Present => vec![(id, row)],
                    _ => Vec::new(),
                })
                .collect(),
            Source::Join(entity, join) => {
                let entity = model.entity(entity);
                let join = entity.joins.iter().find(|found| found.id == join).expect("the join exists");
                let columns = model.join_columns(entity, join).concat();
                let key = |entity: &Entity, row| self.key_values(model, entity, &self.rows[&entity.id()][&row]);
                let row = |&(_, near, far): &(Id, Id, Id)| {
                    (
                        mix(near, far),
                        placed(&columns, [key(entity, near), key(model.entity(join.to), far)].concat()).collect(),
                    )
                };
                self.links.iter().filter(|link| link.0 == join.id).map(row).collect()
            }
            Source::Codebook(id) => {
                let members = model.enumeration(id).members.iter();
                members
                    .map(|member| (member.id, [(ID, number(member.number)), (CODE, text(&member.name))].into()))
                    .collect()
            }
        }
    }

    /// A record, with its foreign keys, computed values and JSON documents added.
    pub fn in_columns(&self, model: &Model, entity: &Entity, record: &Record) -> Record {
        let mut row = with_computed(entity, record);
        for reference in &entity.references {
            row.extend(placed(&model.foreign_key(reference), self.foreign_values(model, reference, record)));
        }
        for owns in entity.body.owns.iter().filter(|owns| owns.storage == Storage::Json) {
            let json = document(model, owns, 0, record);
            row.insert(owns.id, if json.is_null() { Value::Null } else { Value::Text(json.to_string()) });
        }
        row
    }

    fn key_values(&self, model: &Model, entity: &Entity, record: &Record) -> Vec<Value> {
        let part = |&id: &Id| {
            entity
                .reference(id)
                .map_or_else(|| vec![read(record, id).clone()], |key| self.foreign_values(model, key, record))
        };
        entity.key.iter().flat_map(part).collect()
    }

    fn foreign_values(&self, model: &Model, reference: &Reference, record: &Record) -> Vec<Value> {
        let row = match read(record, reference.id) {
            Value::Row(row) => row,
            Value::Part { row, part } => {
                let whole = self.foreign_values(model, reference, &[(reference.id, Value::Row(*row))].into());
                let columns = model.foreign_key(reference).into_iter().zip(whole);
                return columns
                    .map(|(column, value)| if column.id == reference.id ^ part { value } else { Value::Null })
                    .collect();
            }
            _ => return Vec::new(),
        };
        let principal = &self.rows[&reference.to][row];
        match reference.principal_key {
            Some(slot) => vec![read(principal, slot).clone()],
            None => self.key_values(model, model.entity(reference.to), principal),
        }
    }
}

fn placed(columns: &[Column], values: Vec<Value>) -> impl Iterator<Item = (Id, Value)> {
    columns.iter().map(|column| column.id).zip(values)
}

fn with_computed(entity: &Entity, record: &Record) -> Record {
    let mut row = record.clone();
    for property in &entity.body.properties {
        if let Origin::Computed { source, is_copy, .. } = property.origin {
            let value = read(record, source);
            row.insert(property.id, if is_copy { value.clone() } else { number((*value != Value::Null).into()) });
        }
    }
    row
}

fn document(model: &Model, owns: &Owns, salt: Id, record: &Record) -> Json {
    let body = &model.owned_type(owns).body;
    match read(record, salt ^ owns.id) {
        Value::List(items) => items.iter().map(|item| object(model, body, salt ^ owns.salt, item)).collect(),
        Value::Present => object(model, body, salt ^ owns.salt, record),
        _ => Json::Null,
    }
}

fn object(model: &Model, body: &Body, salt: Id, record: &Record) -> Json {
    let scalars = body.properties.iter().map(|property| {
        let value = model.stored_value(read(record, salt ^ property.id), property.ty);
        (property.name.clone(), member(&value, model.stored_type(property.ty)))
    });
    scalars.chain(body.owns.iter().map(|owns| (owns.name.clone(), document(model, owns, salt, record)))).collect()
}

fn member(value: &Value, ty: Type) -> Json {
    match (value, ty) {
        (Value::Null, _) => Json::Null,
        (_, Type::Decimal(..)) => spell(value, ty).into(),
        (Value::Number(_), _) | (_, Type::Json) => serde_json::from_str(&spell(value, ty)).expect("valid JSON"),
        (_, Type::Bytes) => format!("0x{}", spell(value, ty).to_uppercase()).into(),
        (_, Type::DateTime | Type::DateTimeOffset) => spell(value, ty).replace(' ', "T").into(),
        _ => spell(value, ty).into(),
    }
}
