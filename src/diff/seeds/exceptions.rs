//! Takes single seed rows out of what a plan does to all rows of a column, so that the old seed cannot stop it.

use std::collections::BTreeMap;

use super::keys::{counterpart, has_key, with_seed_values};
use super::unsaid::RowTest;
use crate::diff::owner_key;
use crate::diff::plan::{Check, Plan, Preparation};
use crate::schema::{BinaryOp, Column, Expr, Function, Schema, Table, Value};

pub(super) enum Exception {
    /// The row gets this value in place of its own, and passes every check of the column.
    Replaced(Value),
    /// The row passes the check with this index among the preparations.
    Excused(usize),
    Reset(Reset),
}

/// A value that a row gets in place of the one that the plan computes.
pub(super) struct Reset {
    /// The way to a member of the column's JSON; empty for the column itself.
    pub members: Vec<String>,
    pub value: Value,
    pub row: RowTest,
}

/// A column of a new table, for the rows that stay in that table or for those that are added to it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Target {
    pub table: usize,
    pub added: bool,
    pub column: usize,
}

/// `exceptions` come with the old seed row that each is for.
pub(super) fn make(plan: &mut Plan<'_>, target: Target, exceptions: Vec<(usize, Exception)>) {
    let (old, column) = (plan.old, &plan.new.tables[target.table].columns[target.column]);
    let table = &mut plan.tables[target.table];
    let (from, value) = match (&mut table.added_rows, table.old) {
        (Some(rows), _) if target.added => (&old.tables[rows.from], &mut rows.values[target.column]),
        (_, Some(from)) => (&old.tables[from], &mut table.columns[target.column].value),
        _ => return,
    };
    let Some(value) = value else { return };
    let (mut replaced, mut excused) = (Vec::new(), Vec::new());
    let mut resets: BTreeMap<Vec<String>, Vec<Reset>> = BTreeMap::new();
    for (row, exception) in exceptions {
        match exception {
            Exception::Replaced(seeded) => replaced.push((row, seeded)),
            Exception::Excused(check) => excused.push((check, row)),
            Exception::Reset(reset) => resets.entry(reset.members.clone()).or_default().push(reset),
        }
    }
    *value = with_seed_values(std::mem::replace(value, Expr::NULL), from, column, &replaced);
    for (members, resets) in &resets {
        rewrite_member(value, members, (old, from), &|value, over| reset(value, resets, column, (old, over)));
    }
    for (index, preparation) in plan.preparations.iter_mut().enumerate() {
        let Preparation::Check(check) = preparation else { continue };
        if check.target != Some((target.table, target.column)) {
            continue;
        }
        let own = excused.iter().filter(|(check, _)| *check == index).map(|(_, row)| *row);
        exempt(check, old, from, replaced.iter().map(|(row, _)| *row).chain(own));
        // A member's reset says nothing of the checks on the other members.
        let whole = resets.get::<[String]>(&[]).into_iter().flatten();
        let untouched = whole.filter_map(|reset| reset.row.over(old, &old.tables[check.table]));
        leave_out(check, Expr::join(BinaryOp::Or, untouched));
    }
}

/// Gives the rows that pass their tests their values, and leaves the others to `value`.
fn reset(value: &mut Expr, resets: &[Reset], column: &Column, (old, over): (&Schema, &Table)) {
    let mut by_value: BTreeMap<&Value, Vec<Expr>> = BTreeMap::new();
    for reset in resets {
        by_value.entry(&reset.value).or_default().extend(reset.row.over(old, over));
    }
    let branch = |(value, rows): (&Value, Vec<Expr>)| {
        let default = || column.default.clone().unwrap_or(Expr::NULL);
        let value = if *value == Value::Default { default() } else { Expr::Literal(value.clone()) };
        Some((Expr::join(BinaryOp::Or, rows)?, value))
    };
    let branches: Vec<_> = by_value.into_iter().filter_map(branch).collect();
    if !branches.is_empty() {
        let otherwise = Some(Box::new(std::mem::replace(value, Expr::NULL)));
        *value = Expr::Case { subject: None, branches, otherwise };
    }
}

/// Calls `rewrite` on what `document` writes to a member, with the table that this is computed over.
fn rewrite_member(
    document: &mut Expr,
    members: &[String],
    (old, over): (&Schema, &Table),
    rewrite: &impl Fn(&mut Expr, &Table),
) {
    let Some((name, inner)) = members.split_first() else { return rewrite(document, over) };
    let (values, members, over): (Vec<&mut Expr>, _, _) = match document {
        Expr::JsonObject { set, .. } => {
            (set.iter_mut().filter(|field| field.name == *name).map(|field| &mut field.value).collect(), inner, over)
        }
        Expr::Case { branches, otherwise, .. } => {
            (branches.iter_mut().map(|(_, then)| then).chain(otherwise.as_deref_mut()).collect(), members, over)
        }
        Expr::Call { function: Function::Coalesce, arguments } => (arguments.iter_mut().collect(), members, over),
        Expr::Lookup { link, value } if let Some(other) = old.table(&link.table) => (vec![value], members, other),
        _ => return,
    };
    values.into_iter().for_each(|value| rewrite_member(value, members, (old, over), rewrite));
}

/// Leaves these seed rows of `from` out of a check.
fn exempt(check: &mut Check, old: &Schema, from: &Table, rows: impl Iterator<Item = usize>) {
    let home = &old.tables[check.table];
    let rows: Vec<_> = rows.filter_map(|row| counterpart(from, row, home)).collect();
    leave_out(check, has_key(home, &rows));
}

fn leave_out(check: &mut Check, rows: Option<Expr>) {
    let others = rows.map(|rows| Expr::Not(Box::new(rows)));
    check.filter = Expr::join(BinaryOp::And, check.filter.take().into_iter().chain(others));
}

/// A removed seed row is deleted before any check, except for its parts in tables that are about to go.
pub(super) fn exempt_removed_rows(plan: &mut Plan<'_>) {
    for preparation in &mut plan.preparations {
        let Preparation::Check(check) = preparation else { continue };
        // The rows belong to their owner's table, or else to the one that their entity starts to share.
        let owner = owner_key(&plan.old.tables[check.table]).and_then(|key| plan.old.table_index(&key.principal));
        let main = owner.and_then(|owner| plan.successors[owner]).or(check.target.map(|(table, _)| table));
        if let Some(main) = main.map(|main| &plan.tables[main]).filter(|_| plan.successors[check.table].is_none())
            && let Some(old) = main.old
        {
            exempt(check, plan.old, &plan.old.tables[old], main.seed.deletes.iter().copied());
        }
    }
}
