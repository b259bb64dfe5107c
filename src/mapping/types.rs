//! Carries each key's type to the columns that point at it, and decides which keys are identities.

use std::collections::HashSet;
use std::mem::discriminant;
use std::rc::Rc;

use super::{ColumnId, MappedEntity, Mapper, MemberKind};
use crate::model::Entity;
use crate::schema::{Column, Generation, Type};

impl Mapper<'_> {
    pub fn settle_types(&mut self) {
        let mut settled = HashSet::new();
        for table in self.table_ids() {
            for column in self.column_ids(table) {
                self.settle_chain(column, &mut settled);
            }
        }
        for link in self.tables.iter().flat_map(|draft| &draft.links) {
            for (&column, &key) in link.columns.iter().zip(&link.principal_columns) {
                self.check_pair(column, key);
            }
        }
        self.type_implied_properties();
        self.each_entity(Self::choose_identities);
    }

    /// A key may itself be a foreign key, through any number of tables, so this does not recurse.
    fn settle_chain(&mut self, start: ColumnId, settled: &mut HashSet<ColumnId>) {
        let (mut chain, mut next) = (Vec::new(), start);
        while let Some(source) = self.note(next).source.filter(|_| settled.insert(next)) {
            chain.push((next, source));
            next = source;
        }
        if let Some(cycle) = chain.iter().position(|(column, _)| *column == next) {
            match chain[cycle..].iter().position(|(column, _)| !self.note(*column).implied) {
                // The last one settled must follow a column that has a type.
                Some(typed) => chain[cycle..].rotate_left(typed + 1),
                None => self.report_untyped(next),
            }
        }
        // An implied column that points at nothing belongs to a faulty reference.
        if self.note(next).implied && self.note(next).source.is_none() {
            self.note_mut(next).untyped = true;
            if self.faults.count() == 0 {
                self.report_untyped(next);
            }
        }
        for (column, source) in chain.into_iter().rev() {
            self.inherit(column, source);
        }
    }

    fn report_untyped(&mut self, id: ColumnId) {
        let message = format!("`{}` has no type: the keys that it points at lead back to it", self.column(id).origin());
        self.faults.add(self.note(id).place, message, "declare it under `properties`");
        self.note_mut(id).untyped = true;
    }

    /// A declared foreign key takes over what it leaves open: a length, a native type, a collation.
    fn inherit(&mut self, id: ColumnId, source: ColumnId) {
        let Column { ty, enumeration, collation, .. } = self.column(source).clone();
        let (implied, untyped) = (self.note(id).implied, self.note(source).untyped);
        self.note_mut(id).untyped |= untyped;
        let column = self.column_mut(id);
        let open = matches!(column.ty.model, Type::TEXT | Type::Bytes { length: None, .. });
        let same_kind = discriminant(&column.ty.model) == discriminant(&ty.model);
        if implied {
            column.enumeration = enumeration;
        }
        if implied || column.ty.native.is_empty() && (column.ty.model == ty.model || open && same_kind) {
            column.ty = ty;
        }
        if column.collation.is_empty() {
            column.collation = collation;
        }
    }

    fn check_pair(&self, id: ColumnId, key_id: ColumnId) {
        let (column, key) = (self.column(id), self.column(key_id));
        let matching = comparable(column.ty.model, key.ty.model) && enum_name(column) == enum_name(key);
        if !(matching || self.note(id).untyped || self.note(key_id).untyped) {
            self.report_mismatch(id, key_id, "");
        }
    }

    pub fn report_mismatch(&self, id: ColumnId, key: ColumnId, context: &str) {
        let (column, key) = (self.column(id), self.column(key));
        let (own, wanted) = (describe(column), describe(key));
        let message =
            format!("`{}` is {own}, and points at `{}`, which is {wanted}{context}", column.origin(), key.origin());
        self.faults.add(self.note(id).place, message, "give both the same type, or leave the foreign key undeclared");
    }

    /// Code generation reads a field's type from its property.
    fn type_implied_properties(&mut self) {
        for member in self.entities.values_mut().flat_map(|mapped| &mut mapped.members) {
            let MemberKind::Field { property, column: Some(id) } = &mut member.kind else { continue };
            let draft = &self.tables[id.table.0];
            let (column, note) = (&draft.table.columns[id.index], &draft.notes[id.index]);
            // Only the key of a sharing entity has a column that was made for another property.
            let borrowed = *column.origin() != member.path;
            let declared = || {
                let entity = member.path.0.first().and_then(|name| self.model.entities.get(name));
                entity.is_some_and(|entity| entity.properties.iter().any(|other| Rc::ptr_eq(other, property)))
            };
            let differs = property.ty != column.ty.model || property.enumeration.as_deref() != enum_name(column);
            let open = property.ty == Type::TEXT && column.ty.model.is_string();
            if differs && borrowed && declared() && !(open || property.untyped || note.untyped) {
                let message = format!(
                    "`{}` shares the column of `{}`, which is {}",
                    member.path,
                    column.origin(),
                    describe(column)
                );
                self.faults.add(property.name.place, message, "give both the same type");
            } else if differs || note.untyped {
                let property = Rc::make_mut(property);
                (property.ty, property.untyped) = (column.ty.model, note.untyped);
                property.enumeration = enum_name(column).map(str::to_owned);
            }
        }
    }

    fn choose_identities(&mut self, entity: &Entity, mapped: &MappedEntity) {
        let own_key = (mapped.key.len() == 1 && entity.shares_table.is_none()).then(|| mapped.key[0]);
        for (member, property, id) in mapped.columns() {
            let column = self.column(id);
            let by_convention = own_key == Some(id)
                && column.ty.model.is_integer()
                && column.enumeration.is_none()
                && property.default.is_none()
                && self.note(id).source.is_none();
            if !property.identity.unwrap_or(by_convention) || *column.origin() != member.path {
                continue;
            }
            if let Some(other) = self.table(id.table).identity() {
                let message =
                    format!("`{}` and `{}` are both identities, and a table has one", other.origin(), member.path);
                self.faults.add(property.name.place, message, "write `generated: never` on one of them");
            }
            let column = self.column_mut(id);
            (column.generation, column.counter) = (Generation::Identity, property.counter);
        }
    }
}

pub(super) fn comparable(one: Type, other: Type) -> bool {
    one.is_integer() && other.is_integer() || discriminant(&one) == discriminant(&other)
}

fn enum_name(column: &Column) -> Option<&str> {
    column.enumeration.as_ref().map(|enumeration| enumeration.name.as_str())
}

fn describe(column: &Column) -> String {
    let ty = column.ty.model;
    let plain = enum_name(column).map_or_else(|| ty.to_string(), |name| format!("{name} stored as {ty}"));
    match ty {
        Type::String { fixed: true, .. } | Type::Bytes { fixed: true, .. } => format!("{plain} of fixed length"),
        Type::String { unicode: false, .. } => format!("{plain} without Unicode"),
        _ => plain,
    }
}
