//! The difference of two schemas, with each new value as an expression over the old database.
//!
//! Since nothing reads a new value, the changes in a plan have no order among themselves.

use crate::schema::{ColumnType, Expr, Schema, Table, TableName, Value};
use crate::steps::GuardKind;

/// Expressions use the old schema's names.
pub(crate) struct Plan<'a> {
    pub old: &'a Schema,
    pub new: &'a Schema,
    /// One for each of `new.tables`.
    pub tables: Vec<TablePlan>,
    /// For each of `old.tables`, the index of the table that it becomes.
    pub successors: Vec<Option<usize>>,
    /// To run in this order, before any value is written.
    pub preparations: Vec<Preparation>,
    /// The old tables that go although values or properties move out of them.
    pub drained: Vec<usize>,
    /// The values that go nowhere.
    pub lost: Vec<Lost>,
    pub(super) losses: Vec<super::Change>,
    /// What the model's author should look at again.
    pub warnings: Vec<String>,
    /// Whether a `convert` acts on a property that is only renamed.
    pub converts_within_a_type: bool,
}

pub(crate) struct Lost {
    pub table: TableName,
    /// `None` for the whole table.
    pub column: Option<String>,
    /// Only a member of the column's JSON is lost.
    pub is_member: bool,
    /// As in `Risk::Loss`.
    pub what: String,
}

#[derive(Default)]
pub(crate) struct TablePlan {
    /// The index of the old table that keeps its rows as this one.
    pub old: Option<usize>,
    /// Whether that table equals this one. Every pass asks, and comparing is dear.
    pub(super) equals_old: bool,
    /// One for each column.
    pub columns: Vec<ColumnPlan>,
    /// Rows that are made from those of another table.
    pub added_rows: Option<AddedRows>,
    pub seed: SeedChanges,
}

#[derive(Default)]
pub(crate) struct ColumnPlan {
    /// The index of the column in the old table that this one continues.
    pub old: Option<usize>,
    /// The index of the column in the old table that holds the same property, even if this one cannot continue it.
    pub same_property: Option<usize>,
    /// Over the old table's row. `None` leaves it to the database: a computed value, a rowversion or a new identity.
    pub value: Option<Expr>,
    /// Every row gets the column's stored default.
    pub by_default: bool,
    /// Where the values lay, if no column of this table is continued.
    pub(super) moved_from: Option<String>,
    pub(super) risks: Vec<super::Risk>,
}

pub(crate) struct AddedRows {
    /// The index of the old table that they come from.
    pub from: usize,
    pub elements_of: Option<Expr>,
    pub filter: Option<Expr>,
    /// One for each column, as in [`ColumnPlan::value`].
    pub values: Vec<Option<Expr>>,
}

pub(crate) enum Preparation {
    Check(Box<Check>),
    Scratch(Scratch),
}

/// A guard over an old table.
pub(crate) struct Check {
    pub table: usize,
    pub elements_of: Option<Expr>,
    pub filter: Option<Expr>,
    pub kind: GuardKind,
    pub problem: String,
    /// The new table and column that it protects.
    pub target: Option<(usize, usize)>,
}

/// A temporary column of an old table, for a value that is needed twice and would differ if computed twice.
#[derive(Clone)]
pub(crate) struct Scratch {
    pub table: usize,
    pub name: String,
    pub ty: ColumnType,
    /// `None` numbers the rows.
    pub value: Option<Expr>,
}

#[derive(Default)]
pub(crate) struct SeedChanges {
    /// Indexes into the old table's seed rows.
    pub deletes: Vec<usize>,
    pub updates: Vec<SeedUpdate>,
    /// Indexes into the new table's seed rows.
    pub inserts: Vec<usize>,
}

pub(crate) struct SeedUpdate {
    /// The index of the new seed row.
    pub row: usize,
    /// Whether the row comes from [`TablePlan::added_rows`] and not from the old table.
    pub added: bool,
    /// The index of the seed row that it comes from.
    pub old_row: usize,
    pub cells: Vec<SeedCell>,
}

pub(crate) struct SeedCell {
    pub column: usize,
    /// What the row would hold without the update, where that is known.
    pub was: Option<Value>,
    pub value: Value,
    /// For JSON of which only some members change: the new document, over the row as the migration has left it.
    pub edit: Option<Expr>,
}

impl SeedChanges {
    pub fn is_empty(&self) -> bool {
        self.deletes.is_empty() && self.updates.is_empty() && self.inserts.is_empty()
    }
}

impl<'a> Plan<'a> {
    /// The old table of the new table with this index.
    pub fn predecessor(&self, table: usize) -> Option<&'a Table> {
        self.tables[table].old.map(|old| &self.old.tables[old])
    }

    /// Whether nothing at all happens to the table's own definition and rows.
    pub fn leaves_alone(&self, table: usize) -> bool {
        let (plan, new) = (&self.tables[table], &self.new.tables[table]);
        let keeps = |(index, column): (usize, &ColumnPlan)| {
            let own = |value: &Expr| matches!(value, Expr::Column { name, .. } if *name == new.columns[index].name);
            column.old == Some(index) && column.value.as_ref().is_none_or(own)
        };
        plan.equals_old
            && plan.added_rows.is_none()
            && plan.seed.is_empty()
            && plan.columns.iter().enumerate().all(keeps)
    }
}
