//! Compares seed rows by key, after the plan's renames, moves and conversions have been applied to the old ones.

mod documents;
mod evaluate;
mod exceptions;
mod json;
mod keys;
mod rows;
mod unsaid;

use std::collections::{BTreeMap, HashMap};

use super::plan::{Check, Plan, Preparation, SeedChanges, SeedUpdate};
use super::{Change, Risk, Sides};
use crate::schema::{BinaryOp, Expr, Role, Table};
use evaluate::{Evaluator, Row};
use exceptions::{Exception, Target};
use json::Json;
pub(crate) use keys::{has_key, seed_value, with_seed_values};
use rows::{Arrival, Decision, Pair};
pub(super) use unsaid::{cells_to_leave_open, leave_open, seeded};

/// What the comparison of one table finds.
#[derive(Default)]
struct Comparison {
    changes: SeedChanges,
    matched: Vec<bool>,
    /// Seed rows of the table that added rows come from, which must not be copied.
    skipped: Vec<usize>,
    renumbered: bool,
    /// Whether a row is deleted only because its new key cannot be worked out.
    has_unknown_keys: bool,
    /// Each with the old seed row that it is for.
    exceptions: BTreeMap<Target, Vec<(usize, Exception)>>,
}

pub(super) fn compare(plan: &mut Plan<'_>, sides: &Sides<'_>, is_down: bool) {
    let evaluator = Evaluator::new(plan.old);
    let mut checks: HashMap<(usize, usize), Vec<(usize, &Check)>> = HashMap::new();
    for (index, preparation) in plan.preparations.iter().enumerate() {
        if let Preparation::Check(check) = preparation
            && let Check { target: Some(target), elements_of: None, .. } = &**check
        {
            checks.entry(*target).or_default().push((index, check));
        }
    }
    let arrival = |table: usize, from: usize, added: bool, values| {
        let columns = 0..plan.new.tables[table].columns.len();
        let checks = columns.map(|column| checks.get(&(table, column)).cloned().unwrap_or_default()).collect();
        Arrival {
            sides,
            evaluator: &evaluator,
            is_down,
            table,
            from: &plan.old.tables[from],
            from_index: from,
            added,
            values,
            checks,
        }
    };

    let mut comparisons: Vec<Comparison> = plan
        .new
        .tables
        .iter()
        .map(|table| Comparison { matched: vec![false; table.seed.rows.len()], ..Comparison::default() })
        .collect();
    for (table, comparison) in comparisons.iter_mut().enumerate() {
        let Some(old) = plan.tables[table].old.filter(|&old| !plan.old.tables[old].seed.rows.is_empty()) else {
            continue;
        };
        if plan.leaves_alone(table) {
            comparison.matched.fill(true);
            continue;
        }
        let arrival =
            arrival(table, old, false, plan.tables[table].columns.iter().map(|column| column.value.as_ref()).collect());
        for row in 0..arrival.from.seed.rows.len() {
            if !comparison.follow(&arrival, row) {
                comparison.changes.deletes.push(row);
                comparison.has_unknown_keys |= arrival.has_unknown_key(row);
            }
        }
    }
    for (table, new) in plan.new.tables.iter().enumerate() {
        let Some(added) = &plan.tables[table].added_rows else { continue };
        let arrival = arrival(table, added.from, true, added.values.iter().map(Option::as_ref).collect());
        let deleted = plan.successors[added.from]
            .map(|successor| comparisons[successor].changes.deletes.clone())
            .unwrap_or_default();
        let comparison = &mut comparisons[table];
        for index in (0..arrival.from.seed.rows.len()).filter(|index| deleted.binary_search(index).is_err()) {
            let row = Row::of(arrival.from, index);
            let passes = added.filter.as_ref().is_none_or(|filter| evaluator.holds(filter, row) != Some(false));
            let empty = |array: Json| !matches!(array, Json::Array(items) if !items.is_empty());
            let has_rows =
                added.elements_of.as_ref().is_none_or(|array| !evaluator.json(array, row).is_some_and(empty));
            if passes && has_rows && !comparison.follow(&arrival, index) {
                comparison.skipped.push(index);
                comparison.renumbered |= new.role == Role::OwnedList && !new.seed.rows.is_empty();
            }
        }
    }
    for (table, comparison) in comparisons.into_iter().enumerate() {
        comparison.apply(plan, table);
    }
    exceptions::exempt_removed_rows(plan);
}

/// The loss where seed rows that stay in the model are deleted and inserted again.
pub(super) fn reseeding(table: &Table, suggestion: Option<String>) -> Change {
    let what = format!("any edits to the seed rows of {}, which are written anew under their new keys", table.name);
    Change { summary: format!("reseed {}", table.name), risk: Some(Risk::Loss { what, suggestion }) }
}

impl Comparison {
    /// Finds the new seed row that an old one becomes, and notes what differs. False if there is none.
    fn follow(&mut self, arrival: &Arrival<'_>, old_row: usize) -> bool {
        let Some(new_row) = arrival.successor(old_row).filter(|&row| !self.matched[row]) else { return false };
        self.matched[new_row] = true;
        let (pair, mut cells) = (Pair { arrival, old_row, new_row }, Vec::new());
        for column in 0..arrival.values.len() {
            let Decision { update, exceptions } = pair.decide(column);
            cells.extend(update);
            for exception in exceptions {
                let target = Target { table: arrival.table, added: arrival.added, column };
                self.exceptions.entry(target).or_default().push((old_row, exception));
            }
        }
        if !cells.is_empty() {
            self.changes.updates.push(SeedUpdate { row: new_row, added: arrival.added, old_row, cells });
        }
        true
    }

    fn apply(mut self, plan: &mut Plan<'_>, table: usize) {
        let (old, new) = (plan.old, &plan.new.tables[table]);
        self.changes.inserts = (0..self.matched.len()).filter(|&row| !self.matched[row]).collect();
        self.changes.updates.sort_by_key(|update| update.row);
        if self.has_unknown_keys && !self.changes.inserts.is_empty() {
            let suggestion = "dbx cannot work out their new keys; a `convert` with only `CASE`, `CAST`, `||` and arithmetic keeps them";
            plan.losses.push(reseeding(new, Some(suggestion.to_owned())));
        }
        let table_plan = &mut plan.tables[table];
        table_plan.seed = self.changes;
        if let Some(added) = &mut table_plan.added_rows {
            let others = has_key(&old.tables[added.from], &self.skipped).map(|skipped| Expr::Not(Box::new(skipped)));
            added.filter = Expr::join(BinaryOp::And, added.filter.take().into_iter().chain(others));
        }
        for (target, rows) in self.exceptions {
            exceptions::make(plan, target, rows);
        }
        if self.renumbered {
            let what = format!(
                "any edits to the seeded lists that move to {}, which are written anew from the seed",
                new.name
            );
            plan.losses.push(Change {
                summary: format!("reseed {}", new.name),
                risk: Some(Risk::Loss { what, suggestion: None }),
            });
        }
    }
}
