//! Alternate keys, checks and foreign keys.

use super::draft::{Link, Prefix};
use super::expressions::Scope;
use super::{ColumnId, MappedEntity, Mapper, TableId};
use crate::model::{Entity, Name, Place};
use crate::schema::{Check, Expr, ForeignKey, Key, OnChange, Role, Type};

impl Mapper<'_> {
    pub fn add_constraints(&mut self) {
        self.each_entity(Self::add_declared_constraints);
        for table in self.table_ids() {
            for column in self.column_ids(table) {
                self.hold_to_members(column);
            }
        }
        for table in self.table_ids() {
            let mut links = std::mem::take(&mut self.tables[table.0].links);
            links.sort_by(|a, b| a.origin.cmp(&b.origin));
            links.iter().for_each(|link| self.add_foreign_key(table, link));
            self.tables[table.0].links = links;
        }
        for (key, entity) in &self.model.entities {
            let Some(mapped) = self.entities.get(key) else { continue };
            let soft_delete = entity.soft_delete.as_ref().and_then(|name| self.soft_delete(entity, mapped, name));
            let tenant = entity.tenant.as_ref().and_then(|name| self.column_named(entity, mapped, name));
            if let Some(mapped) = self.entities.get_mut(key) {
                (mapped.soft_delete, mapped.tenant) = (soft_delete, tenant);
            }
        }
    }

    fn soft_delete(&self, entity: &Entity, mapped: &MappedEntity, name: &Name) -> Option<ColumnId> {
        let id = self.column_named(entity, mapped, name)?;
        let column = self.column(id);
        let is_time = matches!(column.ty.model, Type::DateTime | Type::DateTimeOffset) && column.nullable;
        if column.ty.model != Type::Bool && !is_time && !self.note(id).untyped {
            self.faults.add(
                name.place,
                format!("`{name}` cannot mark a row as deleted"),
                "make it a bool, or an optional datetime",
            );
        }
        Some(id)
    }

    fn add_declared_constraints(&mut self, entity: &Entity, mapped: &MappedEntity) {
        let mut keys: Vec<_> = entity.alternate_keys.iter().collect();
        keys.sort_by_cached_key(|key| {
            (key.name.is_none(), key.properties.iter().map(|name| &name.value).collect::<Vec<_>>())
        });
        for key in keys {
            if key.properties.is_empty() {
                self.faults.add(key.place, "an alternate key needs at least one property", "list them, as in [Code]");
            } else if let Some(columns) = self.columns_named(entity, mapped, &key.properties) {
                self.add_alternate_key(&columns, key.name.as_ref(), key.place);
            }
        }
        let mut checks: Vec<_> = entity.checks.iter().collect();
        checks.sort_by_key(|check| &check.name.value);
        for check in checks {
            let scope = Scope { entity, mapped, within: None };
            let Some((table, condition)) = self.bind(scope, &check.condition, None, None) else { continue };
            self.expect_condition(&condition, check.condition.place);
            let name = self.name_on_table(
                table,
                Prefix::Check,
                check.name.place,
                check.stored_name.as_ref(),
                std::slice::from_ref(&check.name),
            );
            self.table_mut(table).checks.push(Check { name, condition });
        }
    }

    pub fn expect_condition(&self, condition: &Expr, place: Place) {
        if let Some(ty) = condition.ty().filter(|ty| *ty != Type::Bool) {
            self.faults.add(
                place,
                format!("this is a value of type {ty}, and a condition is needed"),
                "compare it, as in `Total > 0`",
            );
        }
    }

    /// Adds nothing for a key without a name of its own that the table has already.
    pub fn add_alternate_key(&mut self, columns: &[ColumnId], given: Option<&Name>, place: Place) {
        let Some(table) = columns.first().map(|column| column.table) else { return };
        let columns = self.names(columns);
        let known = self.table(table);
        if given.is_some() || !known.primary_key.iter().chain(&known.alternate_keys).any(|key| key.columns == columns) {
            let name = self.name_on_table(table, Prefix::AlternateKey, place, given, &columns);
            self.table_mut(table).alternate_keys.push(Key { name, columns });
        }
    }

    /// Gives an enum's column its check, or its foreign key to the codebook.
    fn hold_to_members(&mut self, id: ColumnId) {
        let (column, place) = (self.column(id), self.note(id).place);
        // A foreign key is held by the key that it points at.
        let held_otherwise = self.note(id).source.is_some() || self.table(id.table).role == Role::Codebook;
        let Some(enumeration) = column.enumeration.as_ref().filter(|_| !held_otherwise) else { return };
        if let Some(code) = self.codebook_column(column) {
            let link = Link::new(column.origin().clone(), place, vec![id], vec![code], OnChange::NoAction);
            self.tables[id.table.0].links.push(link);
        } else if self.model.enums.get(&enumeration.name).is_some_and(|found| found.check) {
            let mut values: Vec<_> =
                enumeration.members.iter().map(|member| member.stored_as(column.ty.model)).collect();
            values.sort();
            let list = values.into_iter().map(Expr::Literal).collect();
            let condition = Expr::In { value: Box::new(column.read()), list, negated: false };
            let name = self.name_on_table(id.table, Prefix::Check, place, None, &self.names(&[id]));
            self.table_mut(id.table).checks.push(Check { name, condition });
        }
    }

    fn add_foreign_key(&mut self, table: TableId, link: &Link) {
        if !link.to_unique_index {
            self.add_alternate_key(&link.principal_columns, None, link.place);
        }
        let (columns, principal) = (self.names(&link.columns), self.table(link.principal).name.clone());
        let parts = [std::slice::from_ref(&principal.name), &columns].concat();
        let foreign_key = ForeignKey {
            name: self.name_on_table(table, Prefix::ForeignKey, link.place, link.name.as_ref(), &parts),
            origin: link.origin.clone(),
            columns,
            principal,
            principal_columns: self.names(&link.principal_columns),
            on_delete: link.on_delete,
            on_update: link.on_update,
            deferral: link.deferral,
        };
        self.table_mut(table).foreign_keys.push(foreign_key);
    }
}
