//! One thing for a database to do. Every name in a step is the one that its object has at that moment.

use std::borrow::Cow;

use crate::schema::{
    Check, Column, ColumnType, Counter, Expr, ForeignKey, Index, Key, Naming, PerProvider, Table, TableName, Value,
    View,
};

#[derive(Debug, Clone)]
pub(crate) enum Step<'a> {
    /// A line of comment on why the next steps are there. It may hold users' text.
    Note(String),
    Guard(Guard),
    /// Stops the migration, naming the table, if it has a column that is not in `known`: the table is about to go,
    /// and only the known columns' values have been moved.
    RefuseUnknownColumns {
        table: TableName,
        known: Vec<String>,
    },

    /// Does nothing if the schema is there.
    CreateSchema(String),
    /// Does nothing if the schema is the engine's default or holds anything.
    DropSchema(String),

    /// The table with its columns, defaults, keys, checks and comments, and the foreign keys given here in place of
    /// its own. Indexes, triggers and rows follow as steps of their own.
    CreateTable {
        table: Cow<'a, Table>,
        foreign_keys: Vec<&'a ForeignKey>,
    },
    /// Triggers have been dropped by then, and so have the foreign keys to it, except under `Alteration::Rebuild`.
    DropTable(TableName),
    /// The name, the schema or both differ. The engine may do the two in either order: no name is in the way.
    RenameTable {
        from: TableName,
        to: TableName,
    },
    /// Under `Alteration::Rebuild` only. `copy` has been created in the new shape and filled; now it takes the place
    /// and the id counter of the table named `new.name`, whose columns the model knows as `known_columns`. The model's
    /// indexes and triggers on that table are gone, so any that are left were made by hand.
    ReplaceTable {
        copy: TableName,
        old: &'a Table,
        new: &'a Table,
        known_columns: Vec<String>,
    },
    /// `old` is the comment that the table or column has now.
    SetComment {
        table: TableName,
        column: Option<String>,
        old: Option<String>,
        new: Option<String>,
    },

    /// With its default and comment. Existing rows take the default, the next ids or the computed value, or else NULL.
    /// `reference` is given under `Alteration::Rebuild` only: a one-column foreign key to declare with the column.
    AddColumn {
        table: TableName,
        naming: Naming,
        column: Column,
        reference: Option<&'a ForeignKey>,
    },
    /// What depends on the column is gone, and under `Alteration::Implicit` so is its default.
    DropColumn {
        table: TableName,
        column: String,
    },
    RenameColumn {
        table: TableName,
        from: String,
        to: String,
    },
    /// Changes types, collations and nullability, and nothing else.
    AlterColumns {
        table: TableName,
        changes: Vec<ColumnChange>,
    },
    /// Gives the column its `stored_default`. It has none at this moment, except under `Alteration::Using`.
    SetDefault {
        table: TableName,
        naming: Naming,
        column: &'a Column,
    },
    /// The column's default may have any name, since the database may have been adopted.
    DropDefault {
        table: TableName,
        column: String,
    },
    /// Makes `column` an identity that continues above its highest value, or a plain column, keeping all values.
    /// `table` lists the columns as they are now. Under `Alteration::Implicit` it has nothing else at this moment:
    /// no key, index, check, default, computed column, trigger or foreign key in either direction.
    SetIdentity {
        table: Table,
        column: String,
        identity: bool,
    },
    /// An identity becomes one of another kind, and counts on from where it was. For [`super::Alteration::Using`] only.
    SetCounter {
        table: TableName,
        column: &'a Column,
        from: Counter,
    },
    /// The table or its identity column has a new name, which whatever counts its ids should follow.
    RenameIdentity {
        table: TableName,
        column: String,
    },
    /// Rows have been written with explicit ids. The next id must lie above them, and never lower than it did.
    AdvanceIdentity {
        table: TableName,
        column: String,
    },

    AddPrimaryKey {
        table: TableName,
        key: &'a Key,
    },
    AddAlternateKey {
        table: TableName,
        key: &'a Key,
    },
    AddForeignKey {
        table: TableName,
        foreign_key: &'a ForeignKey,
    },
    AddCheck {
        table: TableName,
        check: &'a Check,
    },
    CreateIndex {
        table: &'a Table,
        index: &'a Index,
    },
    DropObject {
        table: TableName,
        kind: ObjectKind,
        name: String,
    },
    RenameObject {
        table: TableName,
        kind: ObjectKind,
        from: String,
        to: String,
    },

    /// Whatever implements `on_update` and `rowversion` for the table.
    CreateTriggers(&'a Table),
    DropTriggers(&'a Table),
    CreateView(&'a View),
    DropView(&'a View),

    /// `INSERT INTO table (columns) SELECT … FROM rows`, in the order of the elements where there are any.
    /// `identity` says that one of the columns is an identity.
    CopyRows {
        table: TableName,
        columns: Vec<(String, Expr)>,
        rows: Rows,
        identity: bool,
    },
    /// All right-hand sides read the row as it was.
    Update {
        table: TableName,
        set: Vec<(String, Expr)>,
        filter: Option<Expr>,
        /// Rows follow a changed seed row, which is an ordinary write. Any other update only carries values.
        is_seeding: bool,
    },
    /// Seed rows, any number of them, none holding `Value::Default`. The dialect splits them into batches.
    InsertRows {
        table: TableName,
        columns: Vec<&'a Column>,
        rows: Vec<Vec<Value>>,
    },
    /// One seed row. `Value::Default` stands for the column's `stored_default`.
    UpdateRow {
        table: TableName,
        key: Vec<(&'a Column, Value)>,
        set: Vec<(&'a Column, Value)>,
    },
    /// Seed rows by key, any number of them. The dialect splits them into batches.
    DeleteRows {
        table: TableName,
        key: Vec<&'a Column>,
        rows: Vec<Vec<Value>>,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum ObjectKind {
    PrimaryKey,
    AlternateKey,
    ForeignKey,
    Check,
    Index,
}

/// `old` and `new` have the same name. Only their types, collations and nullability count, and whether the column is
/// an identity, which it is on both sides or on neither.
#[derive(Debug, Clone)]
pub(crate) struct ColumnChange {
    pub old: Column,
    pub new: Column,
    /// Under `Alteration::Using`, where the type changes: the new value, over the row as it was before the step. It
    /// holds no subquery. A plain `Expr::Convert` of the column itself should not make the engine rewrite the table
    /// where it need not.
    pub using: Option<Expr>,
}

/// Some of a table's rows.
#[derive(Debug, Clone)]
pub(crate) struct Rows {
    pub table: TableName,
    /// A JSON array. The row counts once for each of its elements, which `Expr::Element` reads.
    pub elements_of: Option<Expr>,
    pub filter: Option<Expr>,
}

/// Stops the migration if any of `rows` offends. The error holds `problem`, and where the engine allows it the count
/// and one offending key. It fails in the same way from `update`, a script and a bundle.
#[derive(Debug, Clone)]
pub(crate) struct Guard {
    pub rows: Rows,
    pub kind: GuardKind,
    /// The columns by which to name an offending row; none for a keyless table.
    pub key: Vec<String>,
    /// A sentence without its full stop that names the table and column. It may hold users' text.
    pub problem: String,
    /// That of the column for which the values are bound, which may decide what characters it holds.
    pub collation: PerProvider,
}

#[derive(Debug, Clone)]
pub(crate) enum GuardKind {
    /// Every one of the rows offends.
    Present,
    /// A row offends if `Expr::Convert` would cut, round, alter or fail on `value`. NULL never offends.
    /// Where no value can offend on an engine, its dialect writes nothing.
    Unconvertible { value: Expr, from: ColumnType, to: ColumnType },
}
