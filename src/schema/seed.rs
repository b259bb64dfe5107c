//! The rows that a model puts into a table.

use super::{Column, Table, Value};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Seed {
    /// The key's columns in their order, then the others by name.
    pub columns: Vec<String>,
    /// Sorted by key.
    pub rows: Vec<Vec<Value>>,
}

impl Seed {
    /// Takes rows with one value for each of `table.columns`, literal defaults filled in, and makes them canonical.
    /// A column that holds [`Seed::implied`] in every row is left out.
    pub fn new(table: &Table, mut rows: Vec<Vec<Value>>) -> Self {
        if rows.is_empty() {
            return Self::default();
        }
        let key: Vec<usize> = table.key_columns().iter().filter_map(|name| table.column_index(name)).collect();
        let says_something = |&index: &usize| {
            let implied = Self::implied(&table.columns[index]);
            !key.contains(&index) && rows.iter().any(|row| row[index] != implied)
        };
        let mut others: Vec<usize> = (0..table.columns.len()).filter(says_something).collect();
        others.sort_by_key(|&index| &table.columns[index].name);
        let kept = [key, others].concat();
        for row in &mut rows {
            *row = kept.iter().map(|&index| std::mem::replace(&mut row[index], Value::Null)).collect();
        }
        rows.sort();
        Self { columns: kept.iter().map(|&index| table.columns[index].name.clone()).collect(), rows }
    }

    /// What a row holds in a column that the seed does not list: what an INSERT without that column gives.
    pub fn implied(column: &Column) -> Value {
        let generated = column.computed().is_some() || column.is_identity() || column.is_row_version();
        if generated || column.stored_default().is_some() { Value::Default } else { Value::Null }
    }
}
