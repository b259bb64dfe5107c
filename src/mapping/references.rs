//! `references`: implied foreign keys, principal keys and delete behaviour.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::draft::Link;
use super::{ColumnId, MappedReference, Mapper, conventions, plural};
use crate::model::{Entity, Located, Name, Property, Reference, loosely};
use crate::schema::{ModelPath, OnChange, Type};

impl<'m> Mapper<'m> {
    /// The properties of the principal that a reference points at, and those of the entity that point there.
    fn reference_properties(&self, entity: &Entity, reference: &Reference) -> Option<(Vec<Name>, Vec<Name>)> {
        let principal = self.model.entities.get(&reference.to.value)?;
        let key = if reference.principal_key.is_empty() {
            conventions::key(principal)?.properties
        } else {
            reference.principal_key.clone()
        };
        let foreign_key = conventions::foreign_key_properties(entity, reference, &key);
        Some((key, foreign_key))
    }

    /// The foreign-key properties that the entity does not declare. They get their types later.
    pub fn implied_properties(&self, entity: &Entity) -> Vec<Property> {
        let mut implied: Vec<Property> = Vec::new();
        for reference in &entity.references {
            let (_, names) = self.reference_properties(entity, reference).unwrap_or_default();
            for name in names.into_iter().filter(|name| !name.contains('.') && !name.starts_with('#')) {
                if let Some(shared) = implied.iter_mut().find(|property| property.name.value == name.value) {
                    shared.nullable &= reference.optional;
                    shared.shadow &= reference.shadow;
                    shared.comment = None;
                } else if entity.navigations().any(|navigation| navigation.value == name.value) {
                    let hint = "give the foreign key another name, and its column this one with `column`";
                    self.faults.add(name.place, format!("`{name}` names both a reference and a foreign key"), hint);
                } else if !entity.member_names().any(|declared| declared.value == name.value) {
                    let (nullable, shadow, comment) = (reference.optional, reference.shadow, reference.comment.clone());
                    implied.push(Property { nullable, shadow, comment, ..Property::new(name, Type::Int) });
                }
            }
        }
        implied
    }

    pub fn link_references(&mut self) {
        for entity in self.model.entities.values() {
            let mut references: Vec<_> = entity.references.iter().collect();
            references.sort_by_key(|reference| &reference.name.value);
            let linked = references.into_iter().filter_map(|reference| self.link(entity, reference)).collect();
            if let Some(mapped) = self.entities.get_mut(&entity.name.value) {
                mapped.references = linked;
            }
        }
    }

    fn link(&mut self, entity: &Entity, reference: &Rc<Reference>) -> Option<MappedReference> {
        let (mut columns, mut principal_columns) = self.reference_columns(entity, reference)?;
        let composite = columns.len() > 1;
        for (&column, &source) in columns.iter().zip(&principal_columns).filter(|(column, source)| column != source) {
            let part = composite.then(|| self.column(source).origin().last());
            let conventional = conventions::foreign_key(&reference.name, part);
            let follows = loosely(self.origin_in(entity, column).last()) == loosely(&conventional);
            let note = self.note_mut(column);
            note.source.get_or_insert(source);
            if follows {
                note.named_after = Some((reference.clone(), composite.then_some(source)));
            }
        }
        // A foreign key lists its columns in the order of the key that it points at.
        let key = &self.entities.get(&reference.to.value)?.key;
        if key.len() == columns.len() && key.iter().all(|part| principal_columns.contains(part)) {
            let partner =
                |part| principal_columns.iter().position(|column| column == part).map(|position| columns[position]);
            (columns, principal_columns) = (key.iter().filter_map(partner).collect(), key.clone());
        }
        let may_be_null = |column: &ColumnId| self.column(*column).nullable && !self.column(*column).required_in_part;
        let optional = columns.iter().any(may_be_null);
        if columns == principal_columns {
            // Entities that share a row need no constraint between them.
            if entity.name.value == reference.to.value {
                let message = format!("the foreign key of `{}` is the very key that it points at", reference.name);
                self.faults.add(reference.name.place, message, "name another property with `foreign_key`");
            }
        } else {
            let action = |action: &Option<Located<OnChange>>| action.as_ref().map(|action| action.value);
            let on_delete =
                action(&reference.on_delete).unwrap_or(if optional { OnChange::NoAction } else { OnChange::Cascade });
            let origin = ModelPath::new([&entity.name.value, &reference.name.value]);
            for action in [&reference.on_delete, &reference.on_update].into_iter().flatten() {
                self.check_action(entity, &origin, action, &columns);
            }
            self.tables[columns[0].table.0].links.push(Link {
                name: reference.stored_name.clone(),
                on_update: action(&reference.on_update).unwrap_or_default(),
                index: reference.index,
                unique: reference.one_to_one,
                deferral: reference.deferral,
                to_unique_index: reference.to_unique_index,
                ..Link::new(origin, reference.name.place, columns.clone(), principal_columns.clone(), on_delete)
            });
        }
        Some(MappedReference { reference: reference.clone(), columns, principal_columns })
    }

    fn reference_columns(&self, entity: &Entity, reference: &Reference) -> Option<(Vec<ColumnId>, Vec<ColumnId>)> {
        let to = &reference.to;
        let (key, foreign_key) = self.reference_properties(entity, reference)?;
        if key.is_empty() {
            self.faults.add(to.place, format!("`{to}` is keyless"), "give it a key, or name a `principal_key` here");
            return None;
        } else if key.len() != foreign_key.len() {
            let message = format!(
                "this foreign key has {} properties, and the key of `{to}` has {}",
                foreign_key.len(),
                key.len()
            );
            self.faults.add(foreign_key.first()?.place, message, "name one property for each of the key's");
            return None;
        }
        let principal = self.columns_named(self.model.entities.get(&to.value)?, self.entities.get(&to.value)?, &key)?;
        Some((self.columns_named(entity, self.entities.get(&entity.name.value)?, &foreign_key)?, principal))
    }

    fn check_action(&self, entity: &Entity, reference: &ModelPath, action: &Located<OnChange>, columns: &[ColumnId]) {
        let Some(mapped) = self.entities.get(&entity.name.value) else { return };
        let mut required =
            mapped.columns().filter(|(_, property, column)| columns.contains(column) && !property.nullable);
        let (word, culprit, hint) = match action.value {
            OnChange::SetNull => {
                ("set_null", required.next(), "make it optional with `?`, or choose another behaviour")
            }
            OnChange::SetDefault => {
                let lacking = required.find(|(_, property, _)| property.default.is_none());
                ("set_default", lacking, "declare the property with a `default`, or choose another behaviour")
            }
            _ => return,
        };
        if let Some((_, property, _)) = culprit {
            let message =
                format!("`{word}` cannot work on the reference `{reference}`: `{}` is required", property.name);
            self.faults.add(action.place, message, hint);
        }
    }

    /// A navigation from the other side takes a name among that entity's members.
    pub fn check_inverses(&self) {
        let mut taken: HashMap<&str, HashSet<String>> = HashMap::new();
        for entity in self.model.entities.values() {
            let references = entity.references.iter().map(|reference| (&reference.to, reference.inverse.clone()));
            let sharing = entity.shares_table.iter().map(|sharing| (&sharing.with, sharing.inverse.clone()));
            let joins = entity.many_to_many.iter().map(|relation| {
                (
                    &relation.to,
                    relation.inverse.clone().or_else(|| Some(relation.name.place.holding(plural(&entity.name)))),
                )
            });
            for (to, inverse) in references.chain(sharing).chain(joins) {
                let Some((other, inverse)) = self.model.entities.get(&to.value).zip(inverse) else { continue };
                let names =
                    taken.entry(to).or_insert_with(|| other.member_names().map(|name| name.value.clone()).collect());
                if !names.insert(inverse.value.clone()) {
                    let hint = "declare a relationship on one side only, and give each its own `inverse`";
                    self.faults.add(
                        inverse.place,
                        format!("the inverse `{inverse}` is already a member of `{to}`"),
                        hint,
                    );
                }
            }
        }
    }
}
