//! Follows tables and columns through a file's renames and drops.

use std::collections::BTreeMap;

use super::read::Reader;
use super::{Hold, Name};
use crate::dialect::Dialect;
use crate::schema::Table;

#[derive(Debug, Default)]
pub(super) struct TableState {
    /// Its name before the migration; none if the migration creates it.
    pub origin: Option<Name>,
    /// Whether the model describes it.
    pub is_known: bool,
    /// By the keys of their present names.
    pub columns: BTreeMap<String, ColumnState>,
    /// The line on which it last got another name, and that name.
    pub renamed: Option<(usize, Name)>,
    /// For a new table, the one whose rows it was filled with.
    pub copy_of: Option<String>,
    pub first_line: usize,
    /// What the running transaction blocks.
    pub hold: Hold,
}

#[derive(Debug, Default)]
pub(super) struct ColumnState {
    /// Its name before the migration; none if the migration adds it.
    pub origin: Option<Name>,
    pub renamed: Option<(usize, Name)>,
    /// In lower case, without spaces.
    pub declared: Option<String>,
    pub is_key: bool,
    pub is_all_null: bool,
    pub is_required: bool,
    /// A validated check says so.
    pub has_no_null: bool,
}

impl TableState {
    /// A table that was there before the migration.
    pub fn existing(
        name: &Name,
        model: Option<&Table>,
        line: usize,
        dialect: &dyn Dialect,
        reader: &Reader<'_>,
    ) -> Self {
        let mut columns = BTreeMap::new();
        for (table, column) in model.iter().flat_map(|table| table.columns.iter().map(move |column| (table, column))) {
            let declared = dialect.declared_type(column).to_lowercase();
            let name = reader.name(&column.name);
            let state = ColumnState {
                origin: Some(name.clone()),
                declared: declared.split(" collate ").next().map(|ty| ty.replace(' ', "")),
                is_key: table.key_columns().contains(&column.name),
                is_required: !column.nullable,
                ..ColumnState::default()
            };
            columns.insert(name.key, state);
        }
        Self { origin: Some(name.clone()), is_known: model.is_some(), columns, first_line: line, ..Self::default() }
    }

    /// A column that nothing has mentioned was there before.
    pub fn column(&mut self, name: &Name) -> &mut ColumnState {
        self.columns
            .entry(name.key.clone())
            .or_insert_with(|| ColumnState { origin: Some(name.clone()), ..ColumnState::default() })
    }

    pub fn take_column(&mut self, name: &Name) -> ColumnState {
        self.column(name);
        self.columns.remove(&name.key).unwrap_or_default()
    }
}
