//! Picks out seed rows by their keys.

use super::evaluate::Row;
use crate::schema::{BinaryOp, Column, Expr, Link, Role, Table, Value};

/// Whether the tables hold parts of the same entities, under the same keys.
fn are_parts(table: &Table, other: &Table) -> bool {
    other.key_columns().len() == table.key_columns().len() && ![table.role, other.role].contains(&Role::OwnedList)
}

/// The seed row of `other`, which holds another part of the same entities, for this row of `table`.
pub(super) fn counterpart(table: &Table, row: usize, other: &Table) -> Option<usize> {
    if table.name == other.name {
        return Some(row);
    }
    let key = &table.seed.rows[row][..table.key_columns().len()];
    are_parts(table, other).then(|| other.seed.rows.binary_search_by(|other| other[..key.len()].cmp(key)).ok())?
}

/// Takes `value`, over a row of `other`, to the counterpart of that row in `table`.
pub(super) fn fetch(value: Expr, other: &Table, table: &Table) -> Option<Expr> {
    if table.name == other.name {
        return Some(value);
    }
    let link = Link { table: other.name.clone(), on: key(other).zip(key(table)).collect() };
    are_parts(table, other).then(|| Expr::Lookup { link, value: Box::new(value) })
}

fn key(table: &Table) -> impl Iterator<Item = Expr> {
    table.key_columns().iter().filter_map(|name| Some(table.column(name)?.read()))
}

/// The condition that a row is one of these seed rows; `None` for none.
pub(crate) fn has_key(table: &Table, rows: &[usize]) -> Option<Expr> {
    let key: Vec<Expr> = key(table).collect();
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
        let default = || column.default.clone().or(column.nullable.then_some(Expr::NULL));
        let seeded = if *seeded == Value::Default { default()? } else { Expr::Literal(seeded.clone()) };
        Some((has_key(from, &[*row])?, seeded))
    };
    let branches: Vec<_> = rows.iter().filter_map(branch).collect();
    if branches.is_empty() { value } else { Expr::Case { subject: None, branches, otherwise: Some(Box::new(value)) } }
}

/// A seed row's value in any of its table's columns.
pub(crate) fn seed_value(table: &Table, row: usize, column: &str) -> Value {
    Row::of(table, row).get(column).unwrap_or(Value::Null)
}
