//! A foreign key keeps pointing at the same row when that row's key gets another value.

use super::reading::{Scope, plainly_read};
use super::references::Reference;
use super::{Carried, Planner, Target};
use crate::diff::identity::{Place, owner_key};
use crate::schema::{ForeignKey, Role};

impl<'a> Planner<'_, 'a> {
    /// `None` where the column's own values, if any, will do.
    pub(super) fn follow_key(
        &mut self,
        field: &Place<'a>,
        source: Option<&Place<'a>>,
        scope: &Scope,
    ) -> Option<Carried> {
        let holds_field = |key: &&'a ForeignKey| field.is_column() && key.columns.contains(&field.column.name);
        if let Some(key) = owner_key(field.table).filter(holds_field) {
            if let Some(followed) = self.follow_owner(field, key, scope) {
                source.into_iter().for_each(|source| self.keep(source));
                return Some(followed);
            }
        } else if self.convert_hint(field).is_some() {
            return None;
        }
        let mut references = Vec::new();
        for key in field.table.foreign_keys.iter().filter(holds_field) {
            let Some(principal) = self.principal_column(field, key) else { continue };
            let rows = self.base(principal.0).filter(|_| self.new.tables[principal.0].role != Role::Codebook);
            let Some(Scope { table: old_principal, .. }) = rows else { continue };
            let previous = self.previous_reference(field, key, source, old_principal);
            if !self.leaves_shared_table(field, key, (source, previous.is_some()), old_principal, scope) {
                references.extend(previous.and_then(|(old_table, old_key)| {
                    let reference =
                        Reference { key, principal, tables: (old_table, old_principal), old_key, changes: true };
                    Some(Reference { changes: self.key_changes(field, source, &reference)?, ..reference })
                }));
            } else if let Some(followed) = self.follow_host(field, source, principal, old_principal, scope) {
                return Some(followed);
            }
        }
        self.follow_references(field, references, source, scope)
    }

    /// The new principal column that `field` refers to, unless its own value is being worked out.
    fn principal_column(&self, field: &Place<'a>, key: &ForeignKey) -> Option<Target> {
        let position = key.columns.iter().position(|column| *column == field.column.name)?;
        let table = self.new.table_index(&key.principal)?;
        let column = self.new.tables[table].column_index(key.principal_columns.get(position)?)?;
        Some((table, column)).filter(|target| !self.working_on.contains(target))
    }

    fn follow_owner(&mut self, field: &Place<'a>, key: &ForeignKey, scope: &Scope) -> Option<Carried> {
        let principal = self.principal_column(field, key)?;
        let main = self.base(principal.0)?;
        let value = self.shared_value(principal)?;
        Some(Carried { value: self.fetch(value, main.table, scope)?, may_be_null: false })
    }

    /// Whether the row that the entity was part of becomes its principal.
    fn leaves_shared_table(
        &self,
        field: &Place<'a>,
        key: &ForeignKey,
        (source, had_reference): (Option<&Place<'a>>, bool),
        old_principal: usize,
        scope: &Scope,
    ) -> bool {
        // A part that the key gains or replaces in the same migration has no source. It comes from the same row,
        // unless the reference had a row of its own or a `backfill` chooses one.
        let was_in_the_row = match source {
            Some(source) => source.table_index == old_principal && source.column.origins.len() > 1,
            None => {
                field.table.role == Role::Entity
                    && scope.table == old_principal
                    && !had_reference
                    && self.backfill_hint(field).is_none()
            }
        };
        key.columns == field.table.key_columns() && key.principal != field.table.name && was_in_the_row
    }

    fn follow_host(
        &mut self,
        field: &Place<'a>,
        source: Option<&Place<'a>>,
        principal: Target,
        old_principal: usize,
        scope: &Scope,
    ) -> Option<Carried> {
        source.into_iter().for_each(|shared| self.keep(shared));
        let value = self.shared_value(principal)?;
        let principal_type = &self.new.tables[principal.0].columns[principal.1].ty;
        let value = self.cast(value, principal_type, &field.column.ty, scope, &field.label())?;
        Some(Carried { value: self.fetch(value, old_principal, scope)?, may_be_null: false })
    }

    /// Whether the column must be looked up; `None` if it was no part of the reference, and so has values of its own.
    fn key_changes(
        &mut self,
        field: &Place<'a>,
        source: Option<&Place<'a>>,
        reference: &Reference<'a>,
    ) -> Option<bool> {
        let Some(source) = source else { return Some(true) };
        let &Reference { principal, tables: (old_table, old_principal), old_key, .. } = reference;
        let position = old_key
            .columns
            .iter()
            .position(|column| source.table_index == old_table && *column == source.column.name)?;
        let theirs = &old_key.principal_columns[position];
        let same_column = self.pairing.sources[principal.0][principal.1]
            .as_ref()
            .is_some_and(|was| was.table_index == old_principal && was.column.name == *theirs);
        let target = Place::of_column(self.new, principal.0, principal.1);
        let plain = self.column_value(principal).as_ref().and_then(plainly_read) == Some(theirs);
        let recoded = field.enumeration().is_some() && self.convert_hint(&target).is_none();
        Some(!(same_column && (plain || recoded || target.column.computed().is_some())))
    }

    /// The old foreign key of the same reference, or else the one that the column was part of, to the same rows.
    fn previous_reference(
        &self,
        field: &Place<'a>,
        key: &ForeignKey,
        source: Option<&Place<'a>>,
        old_principal: usize,
    ) -> Option<(usize, &'a ForeignKey)> {
        let origin = self.renames.old_path(&key.origin);
        let of_entity = origin.as_ref().map_or(&[][..], |origin| self.old_places.tables_of(origin));
        let tables = source
            .map(|source| source.table_index)
            .into_iter()
            .chain(self.pairing.predecessors[field.table_index])
            .chain(of_entity.iter().copied());
        let candidates: Vec<_> = tables
            .flat_map(|table| self.old.tables[table].foreign_keys.iter().map(move |old| (table, old)))
            .filter(|(_, old)| old.principal == self.old.tables[old_principal].name)
            .collect();
        let holds_source = |(table, old): &&(usize, &ForeignKey)| {
            source.is_some_and(|source| source.table_index == *table && old.columns.contains(&source.column.name))
        };
        let same_reference = |(_, old): &&(usize, &ForeignKey)| origin.as_deref() == Some(&old.origin);
        let both = candidates
            .iter()
            .find(|candidate| same_reference(candidate) && (source.is_none() || holds_source(candidate)));
        both.or_else(|| candidates.iter().find(holds_source)).copied()
    }
}
