//! Decides, for one engine, what is altered in place and what must come down for that.

mod seeds;
mod table;
mod views;

use std::collections::HashSet;

pub(crate) use views::Reading;

use super::order::TableOrder;
use super::{Alteration, Engine};
use crate::diff::{Object, Plan, Preparation};
use crate::schema::{ForeignKey, View};
pub(super) use seeds::updates_touching;
pub(super) use table::{Alter, Treatment, is_plain, lens, null_fill};

pub(super) struct Decisions<'a> {
    /// For each new table; `None` if it is created, or left entirely alone.
    pub alters: Vec<Option<Alter<'a>>>,
    pub old_order: TableOrder,
    pub new_order: TableOrder,
    /// The old tables that have a scratch column.
    pub scratched: HashSet<usize>,
    /// Readers first.
    pub views_down: Vec<&'a View>,
    /// Readers last.
    pub views_up: Vec<&'a View>,
    alteration: Alteration,
}

impl<'a> Decisions<'a> {
    pub fn new(plan: &Plan<'a>, engine: &dyn Engine) -> Self {
        let scratch_table = |preparation: &Preparation| match preparation {
            Preparation::Scratch(scratch) => Some(scratch.table),
            Preparation::Check(_) => None,
        };
        let scratched: HashSet<usize> = plan.preparations.iter().filter_map(scratch_table).collect();
        let touched: Vec<bool> = (0..plan.tables.len())
            .map(|table| {
                !plan.leaves_alone(table) || plan.tables[table].old.is_some_and(|old| scratched.contains(&old))
            })
            .collect();
        let alter = |table: usize| {
            let mut principals =
                plan.new.tables[table].foreign_keys.iter().filter_map(|key| plan.new.table_index(&key.principal));
            let old =
                plan.tables[table].old.filter(|_| touched[table] || principals.any(|principal| touched[principal]))?;
            Some(Alter::new(plan, table, old, engine))
        };
        let mut decisions = Self {
            alters: (0..plan.tables.len()).map(alter).collect(),
            old_order: TableOrder::new(plan.old),
            new_order: TableOrder::new(plan.new),
            scratched,
            views_down: Vec::new(),
            views_up: Vec::new(),
            alteration: engine.capabilities().alteration,
        };
        decisions.free_unique_values(plan);
        if decisions.alteration != Alteration::Rebuild {
            decisions.retake_foreign_keys(plan);
        }
        (decisions.views_down, decisions.views_up) = views::retaken(plan, &decisions, engine);
        decisions
    }

    fn retake_foreign_keys(&mut self, plan: &Plan<'a>) {
        let mut blocked = Vec::new();
        for (table, alter) in self.alters.iter().enumerate().filter_map(|(table, alter)| Some((table, alter.as_ref()?)))
        {
            for (index, object) in alter.objects.iter().enumerate() {
                if let (Some(Object::ForeignKey(old)), Some(Object::ForeignKey(new))) = (object.old, object.new)
                    && (self.is_in_the_way(plan, alter.old_index, old) || self.hinders_seeding(plan, table, new))
                {
                    blocked.push((table, index));
                }
            }
        }
        for (table, index) in blocked {
            self.alters[table].iter_mut().for_each(|alter| alter.objects[index].retaken = true);
        }
    }

    /// Whether an old foreign key of old table `child` keeps its principal from changing.
    pub fn is_in_the_way(&self, plan: &Plan<'a>, child: usize, key: &ForeignKey) -> bool {
        let Some(old_principal) = plan.old.table_index(&key.principal) else { return false };
        let Some(principal) = plan.successors[old_principal] else {
            return self.old_order.rank[child] < self.old_order.rank[old_principal];
        };
        let Some(alter) = &self.alters[principal] else { return false };
        let disturbed = alter.disturbed(self.alteration);
        // The engine may have bound it to any unique index over these columns.
        let supports = |object: Object<'_>| object.is_unique() && same_set(&object.columns(), &key.principal_columns);
        key.principal_columns.iter().any(|column| disturbed.contains(&column.as_str()))
            || alter.objects.iter().filter_map(|object| object.comes_down()).any(supports)
            || self.hinders_deletes(plan, child, key, old_principal, principal)
    }

    /// Whether a new table that is created after the alterations can declare this foreign key at once.
    pub fn can_declare(&self, plan: &Plan<'a>, table: usize, key: &ForeignKey) -> bool {
        let Some(principal) = plan.new.table_index(&key.principal) else { return false };
        let exists = match (&self.alters[principal], &plan.tables[principal]) {
            (Some(alter), _) => {
                let awaited =
                    |object: Object<'_>| object.is_unique() && same_set(&object.columns(), &key.principal_columns);
                !alter.objects.iter().filter_map(|object| object.goes_up()).any(awaited)
            }
            (None, existing) if existing.old.is_some() => true,
            (None, created) => {
                let keyed = Object::all(&plan.new.tables[principal])
                    .iter()
                    .any(|object| object.is_key() && same_set(&object.columns(), &key.principal_columns));
                keyed && (created.added_rows.is_some() || self.new_order.rank[principal] <= self.new_order.rank[table])
            }
        };
        exists && !self.hinders_seeding(plan, table, key)
    }
}

fn same_set(a: &[&str], b: &[String]) -> bool {
    a.len() == b.len() && b.iter().all(|column| a.contains(&column.as_str()))
}
