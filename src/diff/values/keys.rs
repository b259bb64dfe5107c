//! A foreign key keeps pointing at the same row when that row's key gets another value.

use super::reading::{Scope, plainly_read};
use super::{Carried, Planner};
use crate::diff::identity::{Place, owner_key};
use crate::schema::{BinaryOp, Expr, ForeignKey, Link, Role};
use crate::steps::GuardKind;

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
        field
            .table
            .foreign_keys
            .iter()
            .filter(holds_field)
            .find_map(|key| self.follow_reference(field, key, source, scope))
    }

    /// The new principal column that `field` refers to, unless its own value is being worked out.
    fn principal_column(&self, field: &Place<'a>, key: &ForeignKey) -> Option<(usize, usize)> {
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

    fn follow_reference(
        &mut self,
        field: &Place<'a>,
        key: &ForeignKey,
        source: Option<&Place<'a>>,
        scope: &Scope,
    ) -> Option<Carried> {
        let principal = self.principal_column(field, key)?;
        let old_principal =
            self.base(principal.0).filter(|_| self.new.tables[principal.0].role != Role::Codebook)?.table;
        let is_shared_key =
            |source: &&Place<'a>| source.table_index == old_principal && source.column.origins.len() > 1;
        let previous = self.previous_reference(field, key, source, old_principal);
        // A part that the key gains or replaces in the same migration has no source. It comes from the same row,
        // unless the reference had a row of its own or a `backfill` chooses one.
        let leaves_shared_table = match source {
            Some(source) => is_shared_key(&source),
            None => {
                field.table.role == Role::Entity
                    && scope.table == old_principal
                    && previous.is_none()
                    && self.backfill_hint(field).is_none()
            }
        };
        if key.columns == field.table.key_columns() && field.table_index != principal.0 && leaves_shared_table {
            // The row that the entity was part of is its principal.
            source.into_iter().for_each(|shared| self.keep(shared));
            let value = self.shared_value(principal)?;
            let principal_type = &self.new.tables[principal.0].columns[principal.1].ty;
            let value = self.cast(value, principal_type, &field.column.ty, scope, &field.label())?;
            return Some(Carried { value: self.fetch(value, old_principal, scope)?, may_be_null: false });
        }
        let (old_table, old_key) = previous?;
        let (child, parent) = (&self.old.tables[old_table], &self.old.tables[old_principal]);
        if let Some(source) = source {
            // A column that was no part of the reference has values of its own.
            let position = old_key
                .columns
                .iter()
                .position(|column| source.table_index == old_table && *column == source.column.name)?;
            let same_column = self.pairing.sources[principal.0][principal.1].as_ref().is_some_and(|was| {
                was.table_index == old_principal && was.column.name == old_key.principal_columns[position]
            });
            let new_value = self.column_value(principal);
            let converted = self.convert_hint(&Place::of_column(self.new, principal.0, principal.1)).is_some();
            let plain = new_value.as_ref().and_then(plainly_read) == Some(&old_key.principal_columns[position]);
            let recoded = field.enumeration().is_some() && !converted;
            if same_column
                && (plain || recoded || self.new.tables[principal.0].columns[principal.1].computed().is_some())
            {
                return None;
            }
        }
        let columns: Vec<_> = old_key.columns.iter().map(|column| child.column_index(column)).collect::<Option<_>>()?;
        let theirs = old_key.principal_columns.iter().map(|column| Some(parent.column(column)?.read()));
        let on = theirs
            .zip(&columns)
            .map(|(theirs, &ours)| Some((theirs?, child.columns[ours].read())))
            .collect::<Option<_>>()?;
        let link = Link { table: parent.name.clone(), on };
        let value = Expr::Lookup { link: link.clone(), value: Box::new(self.shared_value(principal)?) };

        let home = Scope::of(old_table);
        let set = columns.iter().map(|&column| child.columns[column].read().not_null_test());
        let dangling =
            Expr::join(BinaryOp::And, set.chain([Expr::Not(Box::new(Expr::Exists { link, condition: None }))]));
        let problem = format!("{} cannot follow its key, since rows refer to no row of {}", field.label(), parent.name);
        self.check(&home, dangling, GuardKind::Present, problem);
        let principal_type = &self.new.tables[principal.0].columns[principal.1].ty;
        let value = self.cast(value, principal_type, &field.column.ty, &home, &field.label())?;
        let value = self.fetch(value, old_table, scope)?;
        columns.iter().for_each(|&column| self.keep(&Place::of_column(self.old, old_table, column)));
        let optional = columns.iter().any(|&column| child.columns[column].nullable);
        Some(Carried { value, may_be_null: optional || old_table != scope.table })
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
