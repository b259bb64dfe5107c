//! Which constraints must come down for the seed rows to change.
//!
//! Removed rows go first, children before their principals. Last, principals first, each table's rows are updated and
//! then inserted. A constraint that this order would break on the way comes down, and checks all rows when it goes up.

use std::collections::HashSet;

use super::Decisions;
use crate::diff::{Object, Plan, SeedUpdate, seed_value};
use crate::schema::{ForeignKey, Role, Value};
use crate::steps::Alteration;

/// The updates of a new table that set any column for which `matters` holds.
pub(in crate::steps) fn updates_touching<'p>(
    plan: &'p Plan<'_>,
    table: usize,
    matters: impl Fn(&str) -> bool,
) -> Vec<&'p SeedUpdate> {
    let columns = &plan.new.tables[table].columns;
    let updates = plan.tables[table].seed.updates.iter();
    updates.filter(|update| update.cells.iter().any(|cell| matters(&columns[cell.column].name))).collect()
}

impl<'a> Decisions<'a> {
    /// A row may take a unique value that another is about to give up.
    pub(super) fn free_unique_values(&mut self, plan: &Plan<'a>) {
        for (table, alter) in
            self.alters.iter_mut().enumerate().filter_map(|(table, alter)| Some((table, alter.as_mut()?)))
        {
            let columns = &alter.new.columns;
            let contested = |object: Object<'_>| {
                let updates = updates_touching(plan, table, |column| object.uses(column));
                let cells = || {
                    updates
                        .iter()
                        .flat_map(|update| &update.cells)
                        .filter(|cell| object.uses(&columns[cell.column].name))
                };
                let held: HashSet<_> = cells().map(|cell| (cell.column, cell.was.as_ref())).collect();
                let wanted = |cell: &&crate::diff::SeedCell| {
                    held.contains(&(cell.column, Some(&cell.value))) || held.contains(&(cell.column, None))
                };
                let compound = object.columns().len() > 1 || object.condition().is_some();
                updates.len() > 1 && (compound || cells().any(|cell| wanted(&cell)))
            };
            for object in alter.objects.iter_mut().filter(|object| object.old.is_some()) {
                let Some(unique) = object.new.filter(|&object| object.is_unique() && contested(object)) else {
                    continue;
                };
                if self.alteration == Alteration::Rebuild && unique.is_key() {
                    alter.rebuilt = true;
                } else {
                    object.retaken = true;
                }
            }
            if alter.rebuilt {
                alter
                    .objects
                    .iter_mut()
                    .for_each(|object| object.retaken |= matches!(object.old, Some(Object::Index(_))));
            }
        }
    }

    /// For an old foreign key of old table `child`, to the old and new principal given.
    pub(super) fn hinders_deletes(
        &self,
        plan: &Plan<'a>,
        child: usize,
        key: &ForeignKey,
        old_principal: usize,
        principal: usize,
    ) -> bool {
        if plan.tables[principal].seed.deletes.is_empty() {
            return false;
        }
        let Some(successor) = plan.successors[child] else { return true };
        let in_key = |column: &str| key.columns.iter().any(|old| plan.new_name(successor, old) == Some(column));
        let deleted_later = self.old_order.rank[child] <= self.old_order.rank[old_principal]
            && !plan.tables[successor].seed.deletes.is_empty();
        deleted_later
            || plan.old.tables[old_principal].role == Role::Codebook
            || !updates_touching(plan, successor, in_key).is_empty()
    }

    /// For a new foreign key of new table `child`.
    pub(super) fn hinders_seeding(&self, plan: &Plan<'a>, child: usize, key: &ForeignKey) -> bool {
        let Some(principal) = plan.new.table_index(&key.principal) else { return false };
        if !updates_touching(plan, principal, |column| key.principal_columns.iter().any(|name| name == column))
            .is_empty()
        {
            return true;
        }
        let (table, seed) = (&plan.new.tables[child], &plan.tables[child].seed);
        let refers = |row: usize| key.columns.iter().all(|column| seed_value(table, row, column) != Value::Null);
        let written = seed.inserts.iter().copied().chain(seed.updates.iter().map(|update| update.row));
        self.new_order.rank[principal] >= self.new_order.rank[child]
            && !plan.tables[principal].seed.inserts.is_empty()
            && { written }.any(refers)
    }
}
