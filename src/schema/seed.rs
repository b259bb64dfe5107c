//! The rows that a model puts into a table.

use super::{Column, Expr, Table, Value};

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

    /// What is filled in where a row leaves the column out; `None` where only the database knows.
    pub fn filling(column: &Column) -> Option<Value> {
        match column.stored_default() {
            _ if column.computed().is_some() || column.is_identity() || column.is_row_version() => None,
            Some(Expr::Literal(value)) if value.is_exactly(column.ty.model) => Some(value.clone()),
            Some(_) => None,
            None => Some(Value::Null),
        }
    }

    /// What a row holds in a column that the seed does not list: what an INSERT without that column gives.
    pub fn implied(column: &Column) -> Value {
        let generated = column.computed().is_some() || column.is_identity() || column.is_row_version();
        if generated || column.stored_default().is_some() { Value::Default } else { Value::Null }
    }
}

impl Table {
    /// Whether any of these seed rows has `Value::Default` in place of a [`Seed::filling`]. It means that the seed says
    /// nothing there, and that the stored row may hold something else by now.
    pub fn leaves_cells_open<'r>(&self, rows: impl Iterator<Item = &'r [Value]> + Clone) -> bool {
        self.columns.iter().any(|column| {
            let listed = self.seed.columns.iter().position(|name| *name == column.name);
            let is_open = |row: &[Value]| match listed {
                Some(position) => row.get(position) == Some(&Value::Default),
                None => column.stored_default().is_some(),
            };
            rows.clone().any(is_open) && Seed::filling(column).is_some()
        })
    }
}
