//! Finds the columns that property names stand for.

use super::{ColumnId, MappedEntity, Mapper, MemberKind, Storage, TableId};
use crate::model::{Entity, Name};
use crate::schema::ModelPath;

impl<'m> Mapper<'m> {
    /// Runs a pass over every entity. Passes change the tables, and only read what is known of the entities.
    pub fn each_entity(&mut self, mut pass: impl FnMut(&mut Self, &'m Entity, &MappedEntity)) {
        let entities = std::mem::take(&mut self.entities);
        for (entity, mapped) in self.model.entities.values().zip(entities.values()) {
            pass(self, entity, mapped);
        }
        self.entities = entities;
    }

    /// A shared key column has an origin for each entity.
    pub fn origin_in(&self, entity: &Entity, column: ColumnId) -> &ModelPath {
        let column = self.column(column);
        column.origins.iter().find(|origin| origin.0.first() == Some(&entity.name)).unwrap_or(column.origin())
    }

    /// The position of the member at a path; an unknown one is reported.
    pub fn member(&self, entity: &Entity, mapped: &MappedEntity, name: &Name) -> Option<usize> {
        let found = mapped.by_path.get(&name.value).copied();
        if found.is_some() {
            return found;
        }
        match entity.references.iter().find(|reference| reference.name.value == name.value) {
            // What it would have implied is missing too.
            _ if self.has_broken_reference(entity, name) => {}
            Some(_) => {
                let hint = format!("name its foreign key, such as `{}`", super::conventions::foreign_key(name, None));
                self.faults.add(name.place, format!("`{name}` is a reference, and a property is needed here"), hint);
            }
            None => {
                let message = format!("`{}` has no property `{name}`", entity.name);
                self.faults.unknown(name.place, message, name, mapped.by_path.keys().map(String::as_str));
            }
        }
        None
    }

    fn has_broken_reference(&self, entity: &Entity, name: &str) -> bool {
        let mut references = entity.references.iter();
        references.any(|reference| {
            name.starts_with(&reference.name.value) && !self.model.entities.contains_key(&reference.to.value)
        })
    }

    pub fn column_named(&self, entity: &Entity, mapped: &MappedEntity, name: &Name) -> Option<ColumnId> {
        let (problem, hint) = match &mapped.members[self.member(entity, mapped, name)?].kind {
            MemberKind::Field { column: Some(column), .. }
            | MemberKind::Owned { storage: Storage::Json(column), .. } => {
                return Some(*column);
            }
            MemberKind::Field { property, .. } if property.ignore => ("is ignored", "remove `ignore`".to_owned()),
            MemberKind::Field { .. } => ("lies inside a JSON value", "store the value inline or in a table".to_owned()),
            MemberKind::Owned { .. } => {
                ("is an owned value", format!("name one of its properties, as `{name}.Property`"))
            }
        };
        self.faults.add(name.place, format!("`{name}` {problem}, so it has no column"), hint);
        None
    }

    /// The columns of a key, index or foreign key, which must lie in one table. Never empty.
    pub fn columns_named<'n>(
        &self,
        entity: &Entity,
        mapped: &MappedEntity,
        names: impl IntoIterator<Item = &'n Name>,
    ) -> Option<Vec<ColumnId>> {
        let found: Vec<_> =
            names.into_iter().map(|name| Some((name, self.column_named(entity, mapped, name)?))).collect();
        let found: Vec<_> = found.into_iter().collect::<Option<_>>()?;
        let table = home(mapped, found.iter().map(|(_, column)| *column));
        let mut columns = Vec::new();
        for (name, column) in found {
            let column = self.seen_from(table, mapped, column, name)?;
            if columns.contains(&column) {
                self.faults.add(name.place, format!("`{name}` is listed twice"), "keep one");
                return None;
            }
            columns.push(column);
        }
        Some(columns).filter(|columns| !columns.is_empty())
    }

    /// `column` as `table` has it. Only the key is in all of an entity's tables.
    pub fn seen_from(&self, table: TableId, mapped: &MappedEntity, column: ColumnId, name: &Name) -> Option<ColumnId> {
        if column.table == table {
            return Some(column);
        }
        let copy =
            mapped.key.iter().position(|part| *part == column).and_then(|position| {
                mapped.side_tables.iter().find(|(side, _)| *side == table)?.1.get(position).copied()
            });
        if copy.is_none() {
            let (there, here) = (&self.table(column.table).name, &self.table(table).name);
            let message =
                format!("`{name}` lies in the table {there}, and cannot be used together with the columns of {here}");
            self.faults.add(name.place, message, "a key, an index or an expression must keep to one table");
        }
        copy
    }

    /// Empty for a keyless entity, and where the key is faulty.
    pub fn key_columns(&self, entity: &Entity, mapped: &MappedEntity, names: &[Name]) -> Vec<ColumnId> {
        let columns = self.columns_named(entity, mapped, names).unwrap_or_default();
        for (name, &id) in names.iter().zip(&columns) {
            let declared = mapped.columns().find(|(.., column)| *column == id).map(|(_, property, _)| property);
            let problem = match declared {
                _ if id.table != mapped.table => "lies outside the entity's main table",
                _ if self.column(id).nullable => "is optional",
                Some(property) if property.nullable => "is optional",
                Some(property) if property.computed.is_some() => "is computed",
                Some(property) if property.on_update.is_some() || self.column(id).is_row_version() => {
                    "changes at every update"
                }
                _ => continue,
            };
            let hint = "a key's properties are required, stored as given, and in the main table";
            self.faults.add(name.place, format!("`{name}` {problem}, so it cannot be part of the key"), hint);
            return Vec::new();
        }
        columns
    }
}

/// The table that holds these columns: that of the first one outside the key.
pub(super) fn home(mapped: &MappedEntity, columns: impl IntoIterator<Item = ColumnId>) -> TableId {
    columns.into_iter().find(|column| !mapped.key.contains(column)).map_or(mapped.table, |column| column.table)
}
