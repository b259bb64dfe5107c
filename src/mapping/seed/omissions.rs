//! Fills in what seed rows leave out, and notes where that was.

use super::row::Row;
use crate::schema::{Column, Omission, Seed, Table, Value};

/// `rows` hold `Value::Default` for what they leave out. An omission counts rows in the order of their keys.
pub(super) fn fill_in(table: &Table, rows: &mut [Row]) -> Vec<Omission> {
    let is_omitted = |&(index, _): &(usize, &Column)| rows.iter().any(|row| row[index] == Value::Default);
    let omitted = table.columns.iter().enumerate().filter(is_omitted);
    let fillings: Vec<_> = omitted.filter_map(|(index, column)| Some((index, Seed::filling(column)?))).collect();
    if fillings.is_empty() {
        return Vec::new();
    }
    let key: Vec<usize> = table.key_columns().iter().filter_map(|name| table.column_index(name)).collect();
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by(|&a, &b| key.iter().map(|&part| &rows[a][part]).cmp(key.iter().map(|&part| &rows[b][part])));
    let fill = |(index, value): (usize, Value)| {
        let omitting: Vec<usize> = (0..order.len()).filter(|&at| rows[order[at]][index] == Value::Default).collect();
        omitting.iter().for_each(|&at| rows[order[at]].value[index] = value.clone());
        Omission { table: table.name.clone(), column: table.columns[index].name.clone(), rows: omitting }
    };
    fillings.into_iter().map(fill).collect()
}
