//! Removes what would block the changes, or be set off by them. Everything still has its old name.

use std::collections::HashSet;

use super::Phases;
use crate::diff::Object;
use crate::schema::{Column, Table, TableName};
use crate::steps::decide::{Alter, lens};
use crate::steps::order::dependencies_first;
use crate::steps::{Alteration, ObjectKind, Step};

impl<'a> Phases<'a, '_> {
    pub(super) fn take_down(&mut self) {
        self.steps.extend(self.decisions.views_down.iter().map(|&view| Step::DropView(view)));
        let retaken =
            self.altered().filter(|&(table, alter)| self.retakes_triggers(table, alter)).map(|(_, alter)| alter.old);
        let triggered: Vec<_> =
            retaken.chain(self.doomed().map(|(_, table)| table)).filter(|table| self.has_triggers(table)).collect();
        self.steps.extend(triggered.into_iter().map(Step::DropTriggers));

        if !self.is(Alteration::Rebuild) {
            self.drop_objects(&[ObjectKind::ForeignKey], |alter| &alter.old.name);
            for (index, table) in self.doomed() {
                for key in table.foreign_keys.iter().filter(|key| self.decisions.is_in_the_way(self.plan, index, key)) {
                    self.steps.push(drop_object(&table.name, Object::ForeignKey(key), &key.name));
                }
            }
            self.drop_objects(&[ObjectKind::Check], |alter| &alter.old.name);
        }
        self.drop_objects(&[ObjectKind::Index], |alter| &alter.old.name);
        if self.is(Alteration::Rebuild) {
            self.free_index_names();
        }

        for (table, alter) in self.altered_in_place() {
            let defaults = self.defaults_that_come_down(table, alter);
            self.steps.extend(
                defaults
                    .iter()
                    .map(|column| Step::DropDefault { table: alter.old.name.clone(), column: column.name.clone() }),
            );
            // Keys come down later, so that they can serve the lookups, unless one holds a computed column that goes.
            for key in alter
                .objects
                .iter()
                .filter_map(|object| object.comes_down())
                .filter(|&object| drops_early(alter, object) && object.is_key())
            {
                self.steps.push(drop_object(&alter.old.name, key, key.name()));
            }
            for column in inputs_first(alter.doomed()).into_iter().rev() {
                self.steps.push(Step::DropColumn { table: alter.old.name.clone(), column: column.name.clone() });
            }
        }
    }

    /// An index that cannot be renamed out of a table's way goes now, ahead of its own table.
    fn free_index_names(&mut self) {
        let wanted: HashSet<_> = self.plan.new.tables.iter().map(|table| self.names.fold(&table.name.name)).collect();
        for (_, table) in self.doomed() {
            for index in table.indexes.iter().filter(|index| wanted.contains(&self.names.fold(&index.name))) {
                self.steps.push(drop_object(&table.name, Object::Index(index), &index.name));
            }
        }
    }

    fn drop_objects(&mut self, kinds: &[ObjectKind], name: impl Fn(&Alter<'a>) -> &'a TableName) {
        for (_, alter) in self.altered() {
            let objects = alter
                .objects
                .iter()
                .filter_map(|object| object.comes_down())
                .filter(|object| kinds.contains(&object.kind()));
            self.steps.extend(objects.map(|object| drop_object(name(alter), object, object.name())));
        }
    }

    pub(super) fn has_triggers(&self, table: &Table) -> bool {
        table.assigns_on_update() && !self.engine.trigger_definition(table).is_empty()
    }

    /// A migration's own updates set off neither `on_update` nor `rowversion`.
    pub(super) fn retakes_triggers(&self, table: usize, alter: &Alter<'a>) -> bool {
        if !alter.old.assigns_on_update() && !alter.new.assigns_on_update() {
            return false;
        }
        let definition = |table: &Table| self.has_triggers(table).then(|| self.engine.trigger_definition(table));
        let updated = alter.staying().any(|(.., rewrite)| rewrite.is_some())
            || alter.added().any(|(column, _, value)| self.needs_update(table, column, value))
            || self.decisions.scratched.contains(&alter.old_index);
        updated || alter.reshapes(self.capabilities.alteration) || definition(alter.old) != definition(alter.new)
    }

    fn defaults_that_come_down(&self, table: usize, alter: &Alter<'a>) -> Vec<&'a Column> {
        let staying = alter.staying().filter(|&(old, new, retyped, _)| {
            let replaced_at_once = self.is(Alteration::Using) && !retyped && new.stored_default().is_some();
            self.resets_default(table, alter, (old, new), retyped) && !replaced_at_once
        });
        let doomed = alter.doomed().into_iter().filter(|_| self.is(Alteration::Implicit));
        staying.map(|(old, ..)| old).chain(doomed).filter(|column| column.stored_default().is_some()).collect()
    }

    pub(super) fn resets_default(
        &self,
        table: usize,
        alter: &Alter<'a>,
        (old, new): (&Column, &Column),
        retyped: bool,
    ) -> bool {
        let renamed =
            alter.old.name.name != alter.new.name.name || old.name != new.name || alter.old.naming != alter.new.naming;
        let blocks = renamed || alter.stripped || old.nullable != new.nullable || alter.old.name != alter.new.name;
        !self.is(Alteration::Rebuild)
            && (retyped
                || (self.is(Alteration::Implicit) && blocks)
                || !self.plan.same_expr(table, old.stored_default(), new.stored_default(), lens(self.engine)))
    }
}

/// Whether an object that comes down is gone before anything is renamed.
pub(super) fn drops_early(alter: &Alter<'_>, object: Object<'_>) -> bool {
    !object.is_key() || alter.doomed().iter().any(|column| column.computed().is_some() && object.uses(&column.name))
}

pub(super) fn drop_object<'a>(table: &TableName, object: Object<'_>, name: &str) -> Step<'a> {
    Step::DropObject { table: table.clone(), kind: object.kind(), name: name.to_owned() }
}

/// The computed ones among `columns`, each after those that it reads.
pub(super) fn inputs_first(mut columns: Vec<&Column>) -> Vec<&Column> {
    columns.retain(|column| column.computed().is_some());
    let inputs = |reader: usize| {
        (0..columns.len())
            .filter(|&input| columns[reader].computed().is_some_and(|formula| formula.reads(&columns[input].name)))
            .collect()
    };
    dependencies_first(columns.len(), inputs).into_iter().map(|index| columns[index]).collect()
}
