//! An entity or view, as its template sees it.

use std::collections::HashSet;

use serde::Serialize;

use super::methods::Repository;
use super::row::{Row, Slot, Usage};
use super::shapes::{self, Aspect, Field, Struct};
use super::{Generator, names};
use crate::Result;
use crate::mapping::{Member, MemberKind};
use crate::model::{self, Property, View};
use crate::schema::Type;

#[derive(Serialize)]
pub(super) struct Entity {
    entity: Struct,
    pub new: Option<Struct>,
    /// For each of the mapping's columns, where an insert finds its value.
    inputs: Vec<Input>,
    key: Option<Key>,
    aspects: Vec<Aspect>,
    pub repository: Option<Repository>,
}

#[derive(Serialize)]
struct Input {
    field: Option<Field>,
    /// Without a field.
    constant: &'static str,
}

#[derive(Serialize)]
pub(super) struct Key {
    #[serde(rename = "type")]
    pub ty: String,
    /// The path to each part's field, and its codec.
    parts: Vec<(String, String)>,
}

const OMITTED: Input = Input { field: None, constant: "Value::Omitted" };

impl From<Field> for Input {
    fn from(field: Field) -> Self {
        Self { field: Some(field), constant: "" }
    }
}

impl Generator<'_> {
    pub(super) fn entity(&self, entity: &model::Entity) -> Result<Entity> {
        let (mapped, row) = (self.mapping(&entity.name), self.row(entity));
        let members = mapped.children(None).map(|(_, member)| member);
        let members: Vec<&Member> = members.filter(|member| self.is_field(mapped, member)).collect();
        let field = |member: &&Member| match &member.kind {
            MemberKind::Field { property, .. } => self.property_field(property),
            MemberKind::Owned { owns, .. } => self.owned_field(owns),
        };
        let mut fields: Vec<Field> = members.iter().map(field).collect();
        let key = self.key(entity);
        if key.is_some() && row.slots.iter().any(Slot::is_in_token) {
            fields.push(token_field(entity));
        }
        let name = names::type_name(&entity.name);
        let inputs = if key.is_some() { self.inputs(entity, &row, &members) } else { Vec::new() };
        let new = key.is_some().then(|| {
            let fields = inputs.iter().filter_map(|input| input.field.clone()).collect();
            let doc = format!("A `{name}` that is yet to be inserted.");
            self.structure(names::new_type(&entity.name), doc, fields)
        });
        let doc = shapes::doc(entity.comment.as_ref(), || format!("A row of `{}`.", row.parts[0].name));
        let mut seen = HashSet::new();
        let aspects = entity.aspects.iter().filter(|name| seen.insert(&name.value));
        Ok(Entity {
            entity: self.structure(name, doc, fields),
            new,
            inputs,
            aspects: aspects
                .filter_map(|name| self.model.aspects.get(&name.value))
                .map(|aspect| self.aspect(aspect))
                .collect(),
            repository: self.driver.provider.map(|_| self.repository(&entity.name, Some(entity), &row)).transpose()?,
            key,
        })
    }

    pub(super) fn view(&self, view: &View) -> Result<Entity> {
        let properties = view.properties.iter().filter(|property| !property.shadow);
        let fields = properties.map(|property| self.property_field(property)).collect();
        let row = self.view_row(view);
        let doc = shapes::doc(view.comment.as_ref(), || format!("A row of the view `{}`.", row.parts[0].name));
        let provider = self.driver.provider.filter(|provider| view.sql.contains_key(provider));
        Ok(Entity {
            entity: self.structure(names::type_name(&view.name), doc, fields),
            new: None,
            inputs: Vec::new(),
            key: None,
            aspects: Vec::new(),
            repository: provider.map(|_| self.repository(&view.name, None, &row)).transpose()?,
        })
    }

    pub(super) fn key(&self, entity: &model::Entity) -> Option<Key> {
        let mapped = self.mapping(&entity.name);
        let found = mapped.key.iter().filter_map(|key| mapped.columns().find(|(_, _, id)| id == key));
        let (types, parts): (Vec<String>, Vec<_>) = found
            .map(|(member, property, _)| {
                let path: Vec<String> = member.path.0[1..].iter().map(|segment| names::field(segment)).collect();
                let ty = self.type_of(property);
                (ty.field(), (path.join("."), ty.field_codec()))
            })
            .unzip();
        let ty = match &types[..] {
            [] => return None,
            [one] => one.clone(),
            _ => format!("({})", types.join(", ")),
        };
        Some(Key { ty, parts })
    }

    fn inputs(&self, entity: &model::Entity, row: &Row<'_>, members: &[&Member]) -> Vec<Input> {
        let mut inputs = Vec::new();
        for member in members {
            match &member.kind {
                MemberKind::Owned { owns, .. } => inputs.push(self.owned_field(owns).into()),
                MemberKind::Field { property, column } => {
                    let position = column.and_then(|id| row.position(id));
                    inputs.extend(position.map(|position| self.input(entity, row, position, property)));
                }
            }
        }
        for (position, slot) in row.slots.iter().enumerate() {
            if matches!(slot.usage, Usage::Hidden) {
                inputs.push(self.hidden_input(entity, row, position));
            }
        }
        inputs
    }

    fn input(&self, entity: &model::Entity, row: &Row<'_>, position: usize, property: &Property) -> Input {
        let slot = &row.slots[position];
        let field = self.property_field(property);
        if row.flag == Some(position) {
            let constant = if slot.column.ty.model == Type::Bool { "Value::Bool(false)" } else { "Value::NULL" };
            Input { field: None, constant }
        } else if row.tenant == Some(position) {
            OMITTED
        } else if entity.shares_table.is_some() && row.key.contains(&position) {
            field.into()
        } else if slot.is_generated() {
            OMITTED
        } else if self.engine.has_default(&slot.column) {
            let doc = format!("{}\n\n`None` leaves it to its default.", field.doc.trim_end());
            Field { ty: format!("Option<{}>", field.ty), doc, is_omissible: true, has_default: true, ..field }.into()
        } else {
            field.into()
        }
    }

    /// A column without a field is asked for if the row cannot do without it: a shadow property, or one of an entity
    /// that is required to share the row.
    fn hidden_input(&self, entity: &model::Entity, row: &Row<'_>, position: usize) -> Input {
        let slot = &row.slots[position];
        let origin = slot.column.origin();
        let is_own = origin.0.first() == Some(&entity.name.value);
        let field = match slot.property {
            _ if row.flag != Some(position) && !self.needs_value(&slot.column) => return OMITTED,
            Some(property) if is_own => return self.input(entity, row, position, property),
            Some(property) => Some(self.property_field(property)),
            None => self.mapping(&origin.0[0]).members.iter().find_map(|member| match &member.kind {
                MemberKind::Owned { owns, .. } if member.path == *origin => Some(self.owned_field(owns)),
                _ => None,
            }),
        };
        let name = names::field(&slot.path);
        let doc = format!("`{}`, which shares the row.", slot.path);
        field.map_or(OMITTED, |field| {
            Field { name, doc, source: field.source.place.holding(slot.path.clone()), ..field }.into()
        })
    }
}

fn token_field(entity: &model::Entity) -> Field {
    Field {
        name: "concurrency_token".to_owned(),
        doc: "Remembers what the `concurrency` properties held when the row was read.".to_owned(),
        ty: "support::Token".to_owned(),
        codec: "AsRead".to_owned(),
        member: None,
        is_defaulted: false,
        is_omissible: false,
        has_default: true,
        source: entity.name.place.holding("concurrency".to_owned()),
    }
}
