//! The database that a model describes, as plain data that is the same for every engine.
//!
//! Names are kept at full length. A dialect cuts those that pass its engine's limit.

mod column;
mod expr;
mod hints;
mod intent;
mod names;
mod seed;
mod table;
mod types;
mod value;

pub(crate) use column::{Column, Counter, Enumeration, Generation, JsonMember, JsonShape, Member};
pub(crate) use expr::{BinaryOp, Expr, Function, JsonField, Link, Piece};
pub(crate) use hints::{Hint, HintKind, HintSql};
pub(crate) use intent::{Intent, Omission, WrittenHint};
pub(crate) use names::{ModelPath, Naming, PerProvider, TableName, mentions};
pub(crate) use seed::Seed;
pub(crate) use table::{
    Check, Deferral, ForeignKey, Index, IndexColumn, Key, OnChange, Role, SqliteOptions, Table, View,
};
pub(crate) use types::{ColumnType, Type};
pub(crate) use value::Value;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Schema {
    /// Sorted by name.
    pub tables: Vec<Table>,
    /// Sorted by name.
    pub views: Vec<View>,
    /// Hints that are spent and could be taken for new ones: a swap must not swap again. Sorted. An expression may
    /// stand here twice, as it is typed and in today's names.
    /// Only the differ fills this in.
    pub spent_hints: Vec<Hint>,
}

impl Schema {
    pub fn table(&self, name: &TableName) -> Option<&Table> {
        self.table_index(name).map(|index| &self.tables[index])
    }

    pub fn table_index(&self, name: &TableName) -> Option<usize> {
        self.tables.binary_search_by(|table| table.name.cmp(name)).ok()
    }

    pub fn view(&self, name: &TableName) -> Option<&View> {
        self.views.binary_search_by(|view| view.name.cmp(name)).ok().map(|index| &self.views[index])
    }

    /// A sentence for each raw default that has no text for one of `providers`.
    pub fn missing_defaults(&self, providers: &[crate::Provider]) -> Vec<String> {
        let mut gaps = Vec::new();
        for column in self.tables.iter().flat_map(|table| &table.columns) {
            let Some(Expr::Raw(texts)) = &column.default else { continue };
            let lacking = providers.iter().filter(|provider| !texts.contains_key(provider));
            gaps.extend(lacking.map(|provider| {
                format!("{} has no default on {provider}; add `{provider}:` to its `default_sql`", column.origin())
            }));
        }
        gaps
    }

    /// Brings every list but the columns into its one canonical order.
    pub fn sort(&mut self) {
        self.tables.sort_by(|a, b| a.name.cmp(&b.name));
        self.views.sort_by(|a, b| a.name.cmp(&b.name));
        self.spent_hints.sort();
        for table in &mut self.tables {
            table.alternate_keys.sort_by(|a, b| a.name.cmp(&b.name));
            table.foreign_keys.sort_by(|a, b| a.name.cmp(&b.name));
            table.indexes.sort_by(|a, b| a.name.cmp(&b.name));
            table.checks.sort_by(|a, b| a.name.cmp(&b.name));
        }
    }
}
