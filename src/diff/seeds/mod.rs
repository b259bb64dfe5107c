//! Compares seed rows by key, after the plan's renames, moves and conversions have been applied to the old ones.

mod documents;
mod evaluate;
mod unsaid;

use std::collections::{BTreeMap, HashMap};

use super::casts::{cast_value, survives};
use super::identity::Place;
use super::plan::{Check, Plan, Preparation, SeedCell, SeedChanges, SeedUpdate};
use super::{Change, Risk, Sides, owner_key};
use crate::schema::{BinaryOp, Column, Expr, ModelPath, Role, Schema, Table, Value};
use crate::steps::GuardKind;
use documents::Edit;
use evaluate::{Evaluator, Row, is_known};
use unsaid::Passage;
pub(super) use unsaid::{cells_to_leave_open, leave_open, seeded};

/// The rows that a new table takes from one old table.
struct Arrival<'p> {
    sides: &'p Sides<'p>,
    is_down: bool,
    /// The index of the new table.
    table: usize,
    from: &'p Table,
    added: bool,
    values: Vec<Option<&'p Expr>>,
    /// For each column, its checks, each with the table that it looks at: this one, or the one that the values move from.
    checks: Vec<Vec<(&'p Check, &'p Table)>>,
}

/// What the comparison of one table finds.
#[derive(Default)]
struct Comparison {
    changes: SeedChanges,
    matched: Vec<bool>,
    /// Seed rows of the table that added rows come from, which must not be copied.
    skipped: Vec<usize>,
    renumbered: bool,
    /// By whether the row is added and by column: old rows whose value would fail a check, and their new seed value.
    overrides: BTreeMap<(bool, usize), Vec<(usize, Value)>>,
    /// Whether the row is added, the column, the old row, and the problem of a check that it need not pass.
    excused: Vec<(bool, usize, usize, String)>,
    /// As `overrides`, and by the value that they get: the conditions that rows still hold what the old seed gave them.
    resets: BTreeMap<(bool, usize), BTreeMap<Value, Vec<Expr>>>,
}

pub(super) fn compare(plan: &mut Plan<'_>, sides: &Sides<'_>, is_down: bool) {
    let evaluator = Evaluator::new(plan.old);
    let mut checks: HashMap<usize, Vec<&Check>> = HashMap::new();
    for preparation in &plan.preparations {
        if let Preparation::Check(check) = preparation
            && let Check { target: Some((table, _)), elements_of: None, .. } = &**check
        {
            checks.entry(*table).or_default().push(check);
        }
    }
    let arrival = |table: usize, from: usize, added: bool, values| {
        let mut by_column = vec![Vec::new(); plan.new.tables[table].columns.len()];
        for check in checks.get(&table).into_iter().flatten() {
            let home = &plan.old.tables[check.table];
            check.target.into_iter().for_each(|(_, column)| by_column[column].push((*check, home)));
        }
        Arrival { sides, is_down, table, from: &plan.old.tables[from], added, values, checks: by_column }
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
            if !comparison.follow(&plan.new.tables[table], &arrival, row, &evaluator) {
                comparison.changes.deletes.push(row);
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
            let empty = |array: serde_json::Value| array.as_array().is_none_or(Vec::is_empty);
            let has_rows =
                added.elements_of.as_ref().is_none_or(|array| !evaluator.json(array, row).is_some_and(empty));
            if passes && has_rows && !comparison.follow(new, &arrival, index, &evaluator) {
                comparison.skipped.push(index);
                comparison.renumbered |= new.role == Role::OwnedList && !new.seed.rows.is_empty();
            }
        }
    }
    for (table, comparison) in comparisons.into_iter().enumerate() {
        comparison.apply(plan, table);
    }
    exempt_removed_rows(plan);
}

impl Comparison {
    /// Finds the new seed row that an old one becomes, and notes what differs. False if there is none.
    fn follow(&mut self, new: &Table, arrival: &Arrival<'_>, old_row: usize, evaluator: &Evaluator<'_>) -> bool {
        let row = Row::of(arrival.from, old_row);
        let tripped = |column: usize| {
            arrival.checks[column].iter().filter(move |&&(check, home)| {
                counterpart(arrival.from, old_row, home).is_some_and(|row| trips(check, Row::of(home, row), evaluator))
            })
        };
        let fails = |column: usize| tripped(column).next().is_some();
        let predicted = |column: usize| {
            let value = evaluator.value(arrival.values[column]?, row).filter(|_| !fails(column))?;
            let ty = new.columns[column].ty.model;
            if matches!(arrival.values[column], Some(Expr::Column { .. })) {
                Some(value)
            } else {
                cast_value(&value, ty)
            }
        };
        let key: Option<Vec<Value>> = new.key_columns().iter().map(|name| predicted(new.column_index(name)?)).collect();
        let found = key.and_then(|key| new.seed.rows.binary_search_by(|other| other[..key.len()].cmp(&key)).ok());
        let Some(index) = found.filter(|&index| !self.matched[index]) else { return false };
        self.matched[index] = true;

        let passage = Passage { sides: arrival.sides, is_down: arrival.is_down, from: arrival.from, row: old_row };
        let new_value = |column: &Column| Row::of(new, index).get(&column.name).unwrap_or(Value::Null);
        // An optional part that comes or goes is written as a whole.
        let stays = |part: &ModelPath| {
            let inside = || new.columns.iter().enumerate().filter(|(_, column)| column.part.as_ref() == Some(part));
            inside().any(|(position, _)| predicted(position) != Some(Value::Null))
                && inside().any(|(_, column)| new_value(column) != Value::Null)
        };
        // The row that it referred to may be gone by the time that its new key is looked up.
        let is_redirected = |position: usize| {
            let differs = |name: &String| {
                new.column_index(name)
                    .is_some_and(|part| predicted(part).is_some_and(|was| was != new_value(&new.columns[part])))
            };
            let mut keys = new.foreign_keys.iter().filter(|key| key.columns.contains(&new.columns[position].name));
            arrival.values[position].is_some_and(|value| !value.linked_tables().is_empty())
                && !arrival.checks[position].is_empty()
                && keys.any(|key| key.columns.iter().any(differs))
        };
        let mut cells = Vec::new();
        for (position, column) in new.columns.iter().enumerate() {
            let Some(expr) = arrival.values[position]
                .filter(|_| !column.is_row_version() && !new.key_columns().contains(&column.name))
            else {
                continue;
            };
            let (was, value) = (predicted(position), new_value(column));
            let field = Place::of_column(arrival.sides.new, arrival.table, position);
            // A member that fails a check and gets a new value is no reason to write over the rest of its document.
            let document = (column.json.is_some() && fails(position)).then(|| evaluator.value(expr, row)).flatten();
            if let Some(document) = document.filter(is_known)
                && let Edit::Members(edit) = passage.edit(&document, &value, &field)
            {
                let excuse = |(check, _): &(&Check, &Table)| (arrival.added, position, old_row, check.problem.clone());
                self.excused.extend(tripped(position).map(excuse));
                cells.push(SeedCell { column: position, was: None, value, edit: Some(edit) });
                continue;
            }
            let had_value = expr.any(&|part| matches!(part, Expr::Column { .. }));
            let edit = was.as_ref().filter(|_| column.json.is_some()).map(|was| passage.edit(was, &value, &field));
            let same = match (&was, &edit) {
                (_, Some(edit)) => matches!(edit, Edit::None),
                _ if value == Value::Default && !had_value => true,
                (Some(was), _) => *was == value,
                (None, _) => value == Value::Default && !fails(position) && !passage.gave_value(&field),
            };
            let is_unsaid = || {
                column.json.is_none()
                    && column.part.as_ref().is_none_or(stays)
                    && passage.says_nothing_of(&field, &value, was.as_ref())
            };
            if !same && is_unsaid() {
                if !fails(position) {
                    continue;
                } else if let Some(untouched) = passage.is_untouched(&field).filter(|_| column.part.is_none()) {
                    self.reset(arrival, position, Value::Default, untouched);
                    continue;
                }
            }
            // Only the database can tell whether the seed says something new, so a user's edit is converted and stays.
            let is_opaque = was.is_none() && had_value && !fails(position) && edit.is_none() && column.part.is_none();
            let is_own = expr.linked_tables().is_empty()
                && expr.any(&|part| {
                    matches!(part, Expr::Call { .. } | Expr::Binary { .. } | Expr::Raw(_) | Expr::Verbatim(_))
                });
            if !same
                && is_opaque
                && is_own
                && value != Value::Default
                && let Some(untouched) = passage.is_untouched(&field)
            {
                self.reset(arrival, position, value, untouched);
                continue;
            }
            if fails(position) || (value != Value::Default && is_redirected(position)) {
                self.overrides.entry((arrival.added, position)).or_default().push((old_row, value.clone()));
            }
            if !same {
                let edit = if let Some(Edit::Members(edit)) = edit { Some(edit) } else { None };
                cells.push(SeedCell { column: position, was, value, edit });
            }
        }
        if !cells.is_empty() {
            self.changes.updates.push(SeedUpdate { row: index, added: arrival.added, old_row, cells });
        }
        true
    }

    fn reset(&mut self, arrival: &Arrival<'_>, column: usize, value: Value, untouched: Expr) {
        self.resets.entry((arrival.added, column)).or_default().entry(value).or_default().push(untouched);
    }

    fn apply(mut self, plan: &mut Plan<'_>, table: usize) {
        let (old, new) = (plan.old, &plan.new.tables[table]);
        self.changes.inserts = (0..self.matched.len()).filter(|&row| !self.matched[row]).collect();
        self.changes.updates.sort_by_key(|update| update.row);
        let table_plan = &mut plan.tables[table];
        table_plan.seed = self.changes;
        if let Some(added) = &mut table_plan.added_rows {
            let others = has_key(&old.tables[added.from], &self.skipped).map(|skipped| Expr::Not(Box::new(skipped)));
            added.filter = Expr::join(BinaryOp::And, added.filter.take().into_iter().chain(others));
        }
        // A seed row that gets a new value must not fail the migration with its old one.
        for ((added, column), rows) in self.overrides {
            let (from, value) = match (&mut table_plan.added_rows, table_plan.old) {
                (Some(rows), _) if added => (rows.from, &mut rows.values[column]),
                (_, Some(old)) => (old, &mut table_plan.columns[column].value),
                _ => continue,
            };
            *value = value.take().map(|value| with_seed_values(value, &old.tables[from], &new.columns[column], &rows));
            for preparation in &mut plan.preparations {
                if let Preparation::Check(check) = preparation
                    && check.target == Some((table, column))
                {
                    exempt(check, old, from, rows.iter().map(|(row, _)| *row));
                }
            }
        }
        for (added, column, row, problem) in self.excused {
            let from = if added { table_plan.added_rows.as_ref().map(|rows| rows.from) } else { table_plan.old };
            for preparation in &mut plan.preparations {
                if let (Preparation::Check(check), Some(from)) = (preparation, from)
                    && check.target == Some((table, column))
                    && check.problem == problem
                {
                    exempt(check, old, from, [row].into_iter());
                }
            }
        }
        // Nor must one with a default that no longer fits. It gets its new value, unless a user has chosen one.
        for ((added, column), by_value) in self.resets {
            let branch = |(value, rows): (Value, Vec<Expr>)| {
                let default = || new.columns[column].default.clone().unwrap_or(Expr::NULL);
                Some((
                    Expr::join(BinaryOp::Or, rows)?,
                    if value == Value::Default { default() } else { Expr::Literal(value) },
                ))
            };
            let branches: Vec<(Expr, Expr)> = by_value.into_iter().filter_map(branch).collect();
            let Some(untouched) = Expr::join(BinaryOp::Or, branches.iter().map(|(rows, _)| rows.clone())) else {
                continue;
            };
            let value = match &mut table_plan.added_rows {
                Some(rows) if added => &mut rows.values[column],
                _ => &mut table_plan.columns[column].value,
            };
            *value = Some(Expr::Case { subject: None, branches, otherwise: value.take().map(Box::new) });
            for preparation in &mut plan.preparations {
                if let Preparation::Check(check) = preparation
                    && check.target == Some((table, column))
                {
                    let others = Expr::Not(Box::new(untouched.clone()));
                    check.filter = Expr::join(BinaryOp::And, check.filter.take().into_iter().chain([others]));
                }
            }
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

/// The seed row of `other`, which holds another part of the same entities, for this row of `table`.
fn counterpart(table: &Table, row: usize, other: &Table) -> Option<usize> {
    if table.name == other.name {
        return Some(row);
    }
    let key = &table.seed.rows[row][..table.key_columns().len()];
    let has_same_key = other.key_columns().len() == key.len() && ![table.role, other.role].contains(&Role::OwnedList);
    has_same_key.then(|| other.seed.rows.binary_search_by(|other| other[..key.len()].cmp(key)).ok())?
}

/// Leaves these seed rows of `from` out of a check.
fn exempt(check: &mut Check, old: &Schema, from: usize, rows: impl Iterator<Item = usize>) {
    let home = &old.tables[check.table];
    let rows: Vec<_> = rows.filter_map(|row| counterpart(&old.tables[from], row, home)).collect();
    let others = has_key(home, &rows).map(|exempted| Expr::Not(Box::new(exempted)));
    check.filter = Expr::join(BinaryOp::And, check.filter.take().into_iter().chain(others));
}

/// A removed seed row is deleted before any check, except for its parts in tables that are about to go.
fn exempt_removed_rows(plan: &mut Plan<'_>) {
    for preparation in &mut plan.preparations {
        let Preparation::Check(check) = preparation else { continue };
        // The rows belong to their owner's table, or else to the one that their entity starts to share.
        let owner = owner_key(&plan.old.tables[check.table]).and_then(|key| plan.old.table_index(&key.principal));
        let main = owner.and_then(|owner| plan.successors[owner]).or(check.target.map(|(table, _)| table));
        if let Some(main) = main.map(|main| &plan.tables[main]).filter(|_| plan.successors[check.table].is_none())
            && let Some(old) = main.old
        {
            exempt(check, plan.old, old, main.seed.deletes.iter().copied());
        }
    }
}

fn trips(check: &Check, row: Row<'_>, evaluator: &Evaluator<'_>) -> bool {
    let looked_at = check.filter.as_ref().is_none_or(|filter| evaluator.holds(filter, row) == Some(true));
    looked_at
        && match &check.kind {
            GuardKind::Present => true,
            GuardKind::Unconvertible { value, to, .. } => {
                evaluator.value(value, row).is_some_and(|value| !survives(&value, to.model))
            }
        }
}

/// The condition that a row is one of these seed rows; `None` for none.
pub(crate) fn has_key(table: &Table, rows: &[usize]) -> Option<Expr> {
    let key: Vec<Expr> = table.key_columns().iter().filter_map(|name| Some(table.column(name)?.read())).collect();
    let literal = |row: usize, part: usize| Expr::Literal(table.seed.rows[row][part].clone());
    if let ([key], [_, _, ..]) = (&key[..], rows) {
        return Some(Expr::In {
            value: Box::new(key.clone()),
            list: rows.iter().map(|&row| literal(row, 0)).collect(),
            negated: false,
        });
    }
    let is_row = |&row: &usize| {
        let parts = key
            .iter()
            .enumerate()
            .map(|(part, column)| Expr::binary(BinaryOp::Equal, column.clone(), literal(row, part)));
        Expr::join(BinaryOp::And, parts)
    };
    Expr::join(BinaryOp::Or, rows.iter().filter_map(is_row))
}

/// `value`, except that these seed rows of `from` get the values given.
pub(crate) fn with_seed_values(value: Expr, from: &Table, column: &Column, rows: &[(usize, Value)]) -> Expr {
    const CHAIN: usize = 64;
    // Halving by an integer key keeps a large seed from costing each row a test for every other.
    if rows.len() > CHAIN
        && let ([key], Some((middle, _))) = (from.key_columns(), rows.get(rows.len() / 2))
        && let Some(key) = from.column(key).filter(|key| key.ty.model.is_integer())
    {
        let (low, high): (Vec<_>, Vec<_>) = rows.iter().cloned().partition(|(row, _)| row < middle);
        if !low.is_empty() {
            let is_low = Expr::binary(BinaryOp::Less, key.read(), Expr::Literal(from.seed.rows[*middle][0].clone()));
            let branches = vec![(is_low, with_seed_values(value.clone(), from, column, &low))];
            return Expr::Case {
                subject: None,
                branches,
                otherwise: Some(Box::new(with_seed_values(value, from, column, &high))),
            };
        }
    }
    let branch = |(row, seeded): &(usize, Value)| {
        let seeded = if *seeded == Value::Default { column.default.clone()? } else { Expr::Literal(seeded.clone()) };
        Some((has_key(from, &[*row])?, seeded))
    };
    let branches: Vec<_> = rows.iter().filter_map(branch).collect();
    if branches.is_empty() { value } else { Expr::Case { subject: None, branches, otherwise: Some(Box::new(value)) } }
}

/// A seed row's value in any of its table's columns.
pub(crate) fn seed_value(table: &Table, row: usize, column: &str) -> Value {
    Row::of(table, row).get(column).unwrap_or(Value::Null)
}
