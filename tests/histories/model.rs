//! The oracle's own model. Everything in it has an id that no edit changes, so it never works out a rename.

use std::collections::{BTreeMap, BTreeSet};

use crate::dice::mix;
use crate::values::{Record, Type, Value};

/// A value's place in a record is its slot: its property's id, XORed with the salt of each owned value around it.
pub type Id = u64;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Model {
    pub snake_case: bool,
    pub default_schema: Option<String>,
    pub enums: Vec<Enum>,
    pub owned: Vec<OwnedType>,
    pub entities: Vec<Entity>,
    pub views: Vec<View>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Enum {
    pub id: Id,
    pub name: String,
    pub members: Vec<Member>,
    pub as_string: bool,
    pub unchecked: bool,
    pub codebook: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Member {
    pub id: Id,
    pub name: String,
    pub number: i64,
}

/// What entities and owned types have in common.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Body {
    pub id: Id,
    pub properties: Vec<Property>,
    pub owns: Vec<Owns>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct OwnedType {
    pub name: String,
    pub body: Body,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Entity {
    pub name: String,
    pub body: Body,
    pub table: Option<String>,
    pub schema: Option<String>,
    pub comment: Option<String>,
    /// Properties and references.
    pub key: Vec<Id>,
    pub never_generated: bool,
    /// Lives in the table of the entity that its key, a reference, points at.
    pub shares_table: bool,
    pub references: Vec<Reference>,
    pub joins: Vec<Join>,
    pub splits: Vec<Split>,
    pub indexes: Vec<Index>,
    pub checks: Vec<Check>,
    pub seeds: BTreeMap<Id, Record>,
    /// The separator of the CSV file that holds the seeds, as long as one can.
    pub csv: Option<char>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Property {
    pub id: Id,
    pub name: String,
    pub ty: Type,
    pub nullable: bool,
    pub column: Option<String>,
    pub default: Option<Value>,
    pub comment: Option<String>,
    pub origin: Origin,
    pub aspect: Option<Shared>,
}

/// Each entity with an aspect holds its own copy of the aspect's properties.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shared {
    pub aspect: Id,
    /// The same in all copies of one property.
    pub member: Id,
}

/// Where a property's values come from.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Origin {
    #[default]
    User,
    /// `on_update` or `rowversion`.
    Stamp,
    /// A copy of the source, or else whether it has a value.
    Computed { source: Id, is_copy: bool, stored: bool },
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Owns {
    pub id: Id,
    pub name: String,
    pub ty: Id,
    /// Zero for properties that were gathered from their entity, which so keep their slots.
    pub salt: Id,
    pub optional: bool,
    pub many: bool,
    pub storage: Storage,
    /// Columns' names, by property.
    pub columns: BTreeMap<Id, String>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Storage {
    Inline { prefix: Option<String> },
    Table(String),
    Json,
}

impl Default for Storage {
    fn default() -> Self {
        Self::Inline { prefix: None }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Reference {
    pub id: Id,
    pub name: String,
    pub to: Id,
    /// The principal's property, if not its key.
    pub principal_key: Option<Id>,
    pub optional: bool,
    pub one_to_one: bool,
    pub unindexed: bool,
    /// Its foreign-key properties stand among the entity's properties.
    pub declared: bool,
    pub on_delete: Option<&'static str>,
}

/// A many-to-many.
#[derive(Debug, Clone, PartialEq)]
pub struct Join {
    pub id: Id,
    pub name: String,
    pub to: Id,
    pub inverse: Option<String>,
    pub table: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Split {
    pub id: Id,
    pub name: String,
    pub schema: Option<String>,
    pub key_column: Option<String>,
    pub properties: Vec<Id>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Index {
    pub id: Id,
    pub kind: IndexKind,
    pub name: Option<String>,
    /// Slots and references.
    pub parts: Vec<Id>,
    pub descending: bool,
    /// The slot whose condition filters the index.
    pub filter: Option<Id>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum IndexKind {
    Plain,
    Unique,
    AlternateKey,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Check {
    pub id: Id,
    pub name: String,
    pub slot: Id,
}

/// Shows one slot, read from its table or through another view of it.
#[derive(Debug, Clone, PartialEq)]
pub struct View {
    pub id: Id,
    pub name: String,
    pub slot: Id,
    pub through: Option<Id>,
}

/// A property as one entity holds it.
#[derive(Debug, Clone)]
pub struct Field<'a> {
    pub slot: Id,
    pub property: &'a Property,
    /// The owned values around it, outermost first.
    pub owners: Vec<&'a Owns>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NameKind {
    Entity,
    Property,
    Reference,
    Owns,
    Join,
    Enum,
    Member,
    OwnedType,
    Check,
}

/// Something with a name that is unique in its scope.
pub struct Named<S> {
    pub kind: NameKind,
    pub scope: Id,
    pub id: Id,
    pub name: S,
}

impl Model {
    pub fn entity(&self, id: Id) -> &Entity {
        self.find_entity(id).expect("the entity exists")
    }

    pub fn find_entity(&self, id: Id) -> Option<&Entity> {
        self.entities.iter().find(|entity| entity.id() == id)
    }

    pub fn enumeration(&self, id: Id) -> &Enum {
        self.enums.iter().find(|found| found.id == id).expect("the enum exists")
    }

    pub fn member(&self, id: Id) -> Option<&Member> {
        self.enums.iter().flat_map(|found| &found.members).find(|member| member.id == id)
    }

    pub fn owned_type(&self, owns: &Owns) -> &OwnedType {
        self.owned.iter().find(|owned| owned.body.id == owns.ty).expect("the owned type exists")
    }

    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        self.entities.iter().map(|entity| &entity.body).chain(self.owned.iter().map(|owned| &owned.body))
    }

    pub fn bodies_mut(&mut self) -> impl Iterator<Item = &mut Body> {
        self.entities
            .iter_mut()
            .map(|entity| &mut entity.body)
            .chain(self.owned.iter_mut().map(|owned| &mut owned.body))
    }

    pub fn fields<'a>(&'a self, body: &'a Body) -> Vec<Field<'a>> {
        let own = body.properties.iter().map(|property| Field { slot: property.id, property, owners: Vec::new() });
        let nested = body.owns.iter().flat_map(|owns| {
            self.fields(&self.owned_type(owns).body).into_iter().map(move |field| Field {
                slot: field.slot ^ owns.salt,
                property: field.property,
                owners: [vec![owns], field.owners].concat(),
            })
        });
        own.chain(nested).collect()
    }

    /// The fields of all entities, by slot.
    pub fn all_fields(&self) -> BTreeMap<Id, Field<'_>> {
        self.entities.iter().flat_map(|entity| self.fields(&entity.body)).map(|field| (field.slot, field)).collect()
    }

    /// The copies of each property of each aspect.
    pub fn aspect_members(&self) -> BTreeMap<Shared, Vec<(&Entity, &Property)>> {
        let mut members = BTreeMap::<_, Vec<_>>::new();
        for entity in &self.entities {
            for property in &entity.body.properties {
                property
                    .aspect
                    .into_iter()
                    .for_each(|shared| members.entry(shared).or_default().push((entity, property)));
            }
        }
        members
    }

    /// Whether a slot is what rows of the entity are known by, here or in a reference.
    pub fn identifies(&self, entity: &Entity, slot: Id) -> bool {
        let mut references = self.entities.iter().flat_map(|other| &other.references);
        entity.key.contains(&slot) || references.any(|reference| reference.principal_key == Some(slot))
    }

    pub fn names(&self) -> Vec<Named<String>> {
        let own = |named: Named<&mut String>| Named {
            kind: named.kind,
            scope: named.scope,
            id: named.id,
            name: named.name.clone(),
        };
        self.clone().names_mut().into_iter().map(own).collect()
    }

    pub fn names_mut(&mut self) -> Vec<Named<&mut String>> {
        let mut names = Vec::new();
        let mut add = |kind, scope, id, name| names.push(Named { kind, scope, id, name });
        let mut bodies = Vec::new();
        for entity in &mut self.entities {
            let id = entity.body.id;
            add(NameKind::Entity, 0, id, &mut entity.name);
            entity.references.iter_mut().for_each(|item| add(NameKind::Reference, id, item.id, &mut item.name));
            entity.joins.iter_mut().for_each(|item| add(NameKind::Join, id, item.id, &mut item.name));
            entity.checks.iter_mut().for_each(|item| add(NameKind::Check, id, item.id, &mut item.name));
            bodies.push(&mut entity.body);
        }
        for owned in &mut self.owned {
            add(NameKind::OwnedType, 0, owned.body.id, &mut owned.name);
            bodies.push(&mut owned.body);
        }
        for Body { id, properties, owns } in bodies {
            properties.iter_mut().for_each(|item| add(NameKind::Property, *id, item.id, &mut item.name));
            owns.iter_mut().for_each(|item| add(NameKind::Owns, *id, item.id, &mut item.name));
        }
        for Enum { id, name, members, .. } in &mut self.enums {
            add(NameKind::Enum, 0, *id, name);
            members.iter_mut().for_each(|item| add(NameKind::Member, *id, item.id, &mut item.name));
        }
        names
    }
}

impl Entity {
    pub fn id(&self) -> Id {
        self.body.id
    }

    pub fn property(&self, id: Id) -> Option<&Property> {
        self.body.properties.iter().find(|property| property.id == id)
    }

    pub fn reference(&self, id: Id) -> Option<&Reference> {
        self.references.iter().find(|reference| reference.id == id)
    }

    pub fn aspects(&self) -> BTreeSet<Id> {
        self.body.properties.iter().filter_map(|property| Some(property.aspect?.aspect)).collect()
    }

    /// The reference that is its whole key.
    pub fn principal(&self) -> Option<&Reference> {
        self.reference(self.key[0]).filter(|_| self.key.len() == 1)
    }

    pub fn identity(&self) -> Option<&Property> {
        self.property(self.key[0]).filter(|key| self.key.len() == 1 && key.ty.is_integer() && !self.never_generated)
    }
}

impl Property {
    /// Whether a seed row says nothing of this value.
    pub fn is_left_out(&self, row: Id, value: &Value) -> bool {
        value == self.default.as_ref().unwrap_or(&Value::Null) && !mix(row, self.id).is_multiple_of(3)
    }
}

impl Field<'_> {
    pub fn path(&self) -> String {
        let owners = self.owners.iter().map(|owns| format!("{}.", owns.name));
        owners.chain([self.property.name.clone()]).collect()
    }

    /// Whether it has a column, and one value for each row of its entity.
    pub fn is_scalar_column(&self) -> bool {
        self.owners.iter().all(|owns| !owns.many && owns.storage != Storage::Json)
    }
}
