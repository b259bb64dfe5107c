//! What one migration changes in the snapshot: the objects that it touches, before and after.

use std::cmp::Ordering;

use super::consistency::row_key;
use super::format::{Objects, with_rows};
use super::rows::{Projection, changed_rows};
use crate::schema::{Schema, Seed, Table, Value};

/// A table that is on both sides holds only those of its seed rows that differ.
#[derive(Debug, Clone, Default)]
pub(super) struct Delta {
    pub before: Schema,
    pub after: Schema,
}

/// The delta from `old` to `new`, without copying anything.
pub(super) fn between<'a>(old: &'a Schema, new: &'a Schema) -> [Objects<'a>; 2] {
    let [mut before, mut after] = [Objects::default(), Objects::default()];
    for pair in paired(&old.tables, &new.tables, |a, b| a.name.cmp(&b.name)) {
        match pair {
            (Some(old), Some(new)) if old == new => {}
            (Some(old), Some(new)) => {
                let [old_rows, new_rows] = changed_rows(old, new);
                before.tables.push((old, old_rows));
                after.tables.push((new, new_rows));
            }
            (old, new) => {
                before.tables.extend(old.map(with_rows));
                after.tables.extend(new.map(with_rows));
            }
        }
    }
    for (old, new) in paired(&old.views, &new.views, |a, b| a.name.cmp(&b.name)).filter(|(old, new)| old != new) {
        before.views.extend(old);
        after.views.extend(new);
    }
    for (old, new) in paired(&old.spent_hints, &new.spent_hints, Ord::cmp).filter(|(old, new)| old != new) {
        before.spent_hints.extend(old);
        after.spent_hints.extend(new);
    }
    [before, after]
}

/// Walks two sorted lists side by side.
pub(super) fn paired<'a, T>(
    left: &'a [T],
    right: &'a [T],
    order: impl Fn(&T, &T) -> Ordering,
) -> impl Iterator<Item = (Option<&'a T>, Option<&'a T>)> {
    let (mut left, mut right) = (left.iter().peekable(), right.iter().peekable());
    std::iter::from_fn(move || {
        let first = match (left.peek(), right.peek()) {
            (None, None) => return None,
            (Some(left), Some(right)) => order(left, right),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
        };
        Some((left.next_if(|_| first.is_le()), right.next_if(|_| first.is_ge())))
    })
}

impl Delta {
    pub fn is_empty(&self) -> bool {
        self.before == Schema::default() && self.after == Schema::default()
    }

    /// Takes `schema` through the migration. If the migration does not start from it, says why and changes nothing.
    pub fn apply(&self, schema: &mut Schema) -> Result<(), String> {
        replace(schema, &self.before, &self.after)
    }

    /// `schema` with the objects that the migration touches as it found them, and as it left them.
    pub fn laid_over(&self, schema: &Schema) -> [Schema; 2] {
        let sides = [&self.before, &self.after];
        sides.map(|side| {
            let mut whole = schema.clone();
            whole.tables.retain(|table| sides.iter().all(|side| side.table(&table.name).is_none()));
            whole.tables.extend(side.tables.iter().cloned());
            whole.views.retain(|view| sides.iter().all(|side| side.view(&view.name).is_none()));
            whole.views.extend(side.views.iter().cloned());
            whole.sort();
            whole
        })
    }

    /// As [`Self::apply`], backwards.
    pub fn undo(&self, schema: &mut Schema) -> Result<(), String> {
        replace(schema, &self.after, &self.before)
    }
}

fn replace(schema: &mut Schema, from: &Schema, to: &Schema) -> Result<(), String> {
    let mut tables = Vec::with_capacity(to.tables.len());
    for (expected, next) in paired(&from.tables, &to.tables, |a, b| a.name.cmp(&b.name)) {
        let Some(name) = expected.or(next).map(|table| &table.name) else { continue };
        match (schema.table(name), expected, next) {
            (None, None, _) => tables.extend(next.cloned()),
            (Some(_), None, _) => return Err(format!("the table {name} exists already")),
            (None, Some(_), _) => return Err(format!("the table {name} does not exist")),
            (Some(found), Some(expected), None) if found == expected => {}
            (Some(found), Some(expected), Some(next)) if same_definition(found, expected) => {
                tables.push(Table { seed: next_seed(found, expected, next)?, ..definition(next) });
            }
            _ => return Err(format!("the table {name} has changed")),
        }
    }
    for (expected, next) in paired(&from.views, &to.views, |a, b| a.name.cmp(&b.name)) {
        let Some(name) = expected.or(next).map(|view| &view.name) else { continue };
        if schema.view(name) != expected {
            return Err(format!("the view {name} has changed"));
        }
    }

    schema.tables.retain(|table| from.table(&table.name).is_none());
    schema.tables.extend(tables);
    schema.tables.sort_by(|a, b| a.name.cmp(&b.name));
    schema.views.retain(|view| from.view(&view.name).is_none());
    schema.views.extend(to.views.iter().cloned());
    schema.views.sort_by(|a, b| a.name.cmp(&b.name));
    // Two branches may well record or forget the same hint.
    schema.spent_hints.retain(|hint| from.spent_hints.binary_search(hint).is_err());
    schema.spent_hints.extend(to.spent_hints.iter().cloned());
    schema.spent_hints.sort();
    schema.spent_hints.dedup();
    Ok(())
}

/// A table without its seed rows.
pub(super) fn definition(table: &Table) -> Table {
    Table {
        name: table.name.clone(),
        origin: table.origin.clone(),
        columns: table.columns.clone(),
        primary_key: table.primary_key.clone(),
        alternate_keys: table.alternate_keys.clone(),
        foreign_keys: table.foreign_keys.clone(),
        indexes: table.indexes.clone(),
        checks: table.checks.clone(),
        comment: table.comment.clone(),
        seed: Seed::default(),
        ..*table
    }
}

fn same_definition(a: &Table, b: &Table) -> bool {
    definition(a) == definition(b)
}

/// The rows of `found`, less those of `gone`, and those of `new`, as rows of `new`.
fn next_seed(found: &Table, gone: &Table, new: &Table) -> Result<Seed, String> {
    let key = found.key_columns().len();
    let (whole_found, whole_gone) = (Projection::new(found, found), Projection::new(gone, found));
    let carried = Projection::new(found, new);
    let mut rows: Vec<Vec<Value>> = Vec::with_capacity(found.seed.rows.len());
    for pair in paired(&found.seed.rows, &gone.seed.rows, |a, b| a.get(..key).cmp(&b.get(..key))) {
        match pair {
            (Some(row), None) => rows.push(carried.of(row).cloned().collect()),
            (Some(row), Some(expected)) if whole_found.of(row).eq(whole_gone.of(expected)) => {}
            (_, expected) => {
                let key = expected.map(|row| row_key(gone, row)).unwrap_or_default();
                return Err(format!("the seed row {key} of {} has changed", found.name));
            }
        }
    }
    let added = Projection::new(new, new);
    rows.extend(new.seed.rows.iter().map(|row| added.of(row).cloned().collect()));
    let seed = Seed::new(new, rows);
    let key = new.key_columns().len();
    match seed.rows.array_windows().find(|[first, second]| first.get(..key) == second.get(..key)) {
        Some([row, _]) => Err(format!("the seed row {} of {} exists already", row_key(new, row), new.name)),
        None => Ok(seed),
    }
}
