//! Seed rows across two versions of a table.

use super::delta::paired;
use crate::schema::{Seed, Table, Value};

/// Reads the seed rows of one table as whole rows of another, matching columns by name.
pub(super) struct Projection(Vec<Cell>);

enum Cell {
    Listed(usize),
    Implied(Value),
}

impl Projection {
    pub fn new(from: &Table, to: &Table) -> Self {
        let cells = to.columns.iter().map(|column| {
            let listed = from.seed.columns.iter().position(|name| *name == column.name);
            listed
                .map_or_else(|| Cell::Implied(Seed::implied(from.column(&column.name).unwrap_or(column))), Cell::Listed)
        });
        Self(cells.collect())
    }

    pub fn of<'a>(&'a self, row: &'a [Value]) -> impl Iterator<Item = &'a Value> {
        self.0.iter().map(|cell| match cell {
            Cell::Listed(index) => row.get(*index).unwrap_or(&Value::Null),
            Cell::Implied(value) => value,
        })
    }
}

/// The rows of each table that cannot be made from the other's by a [`Projection`].
pub(super) fn changed_rows<'a>(old: &'a Table, new: &'a Table) -> [Vec<&'a [Value]>; 2] {
    let (whole_old, whole_new) = (Projection::new(old, old), Projection::new(new, new));
    let (forwards, backwards) = (Projection::new(old, new), Projection::new(new, old));
    let is_carried = |old: &[Value], new: &[Value]| {
        forwards.of(old).zip(whole_new.of(new)).all(is_identical)
            && backwards.of(new).zip(whole_old.of(old)).all(is_identical)
    };
    let key = old.key_columns().len();
    let mut changed = [Vec::new(), Vec::new()];
    for (old, new) in paired(&old.seed.rows, &new.seed.rows, |a, b| a.get(..key).cmp(&b.get(..key))) {
        if !old.zip(new).is_some_and(|(old, new)| is_carried(old, new)) {
            changed[0].extend(old.map(Vec::as_slice));
            changed[1].extend(new.map(Vec::as_slice));
        }
    }
    changed
}

/// Equal, and also written alike.
fn is_identical(pair: (&Value, &Value)) -> bool {
    match pair {
        (Value::Decimal(a), Value::Decimal(b)) => a.fractional_digit_count() == b.fractional_digit_count() && a == b,
        (Value::Float(a), Value::Float(b)) => a.0.to_bits() == b.0.to_bits(),
        (a, b) => a == b,
    }
}
