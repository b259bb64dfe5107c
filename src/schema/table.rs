//! Tables, their constraints and indexes, and views.

use super::{Column, Expr, ModelPath, Naming, PerProvider, Seed, TableName};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Table {
    pub name: TableName,
    pub role: Role,
    /// The entity (`Order`, also for its splits), the `owns` entry (`Customer.Legal`), the declaring navigation
    /// (`Student.Courses`) or the enum (`#Kind`).
    pub origin: ModelPath,
    /// For the names that only a dialect derives, such as those of triggers and default constraints.
    pub naming: Naming,
    /// In the order of creation.
    pub columns: Vec<Column>,
    pub primary_key: Option<Key>,
    pub alternate_keys: Vec<Key>,
    pub foreign_keys: Vec<ForeignKey>,
    pub indexes: Vec<Index>,
    /// Those of the model and those that hold enum columns to their members.
    pub checks: Vec<Check>,
    pub comment: Option<String>,
    pub seed: Seed,
    pub sqlite: SqliteOptions,
}

/// What an adopted SQLite table must keep when it is rebuilt.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct SqliteOptions {
    pub strict: bool,
    pub without_rowid: bool,
    /// The table has something that the model cannot say, so it must not be rebuilt.
    pub no_rebuild: bool,
}

/// What a table's rows stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// An entity's main table, which other entities may share.
    Entity,
    /// One row for each row of the entity.
    Split,
    /// One row for each entity that has the owned value.
    Owned {
        optional: bool,
    },
    /// Any number of rows for each entity.
    OwnedList,
    Join,
    Codebook,
}

impl Table {
    /// A table without columns.
    pub fn new(name: TableName, role: Role, origin: ModelPath, naming: Naming) -> Self {
        Self {
            name,
            role,
            origin,
            naming,
            columns: Vec::new(),
            primary_key: None,
            alternate_keys: Vec::new(),
            foreign_keys: Vec::new(),
            indexes: Vec::new(),
            checks: Vec::new(),
            comment: None,
            seed: Seed::default(),
            sqlite: SqliteOptions::default(),
        }
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    pub fn column_index(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    pub fn key_columns(&self) -> &[String] {
        self.primary_key.as_ref().map_or(&[], |key| &key.columns)
    }

    pub fn identity(&self) -> Option<&Column> {
        self.columns.iter().find(|column| column.is_identity())
    }

    /// Whether an UPDATE makes the database assign a column, through `on_update` or `rowversion`.
    pub fn assigns_on_update(&self) -> bool {
        self.columns.iter().any(|column| column.on_update.is_some() || column.is_row_version())
    }
}

/// A primary or alternate key.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Key {
    pub name: String,
    pub columns: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct ForeignKey {
    pub name: String,
    /// The reference (`Order.Customer`). For the key by which a split or owned table finds its entity, the table's
    /// origin and `#owner`; for a join table, its origin and `#from` or `#to`; for a codebook, the property.
    pub origin: ModelPath,
    pub columns: Vec<String>,
    pub principal: TableName,
    pub principal_columns: Vec<String>,
    pub on_delete: OnChange,
    pub on_update: OnChange,
    pub deferral: Deferral,
}

/// When a foreign key is checked, on the engines that can put it off.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Deferral {
    #[default]
    Never,
    /// After each statement, unless the transaction asks otherwise.
    Immediate,
    /// At the end of the transaction.
    Deferred,
}

impl Deferral {
    /// What `deferrable` says for each.
    pub const WORDS: [(Self, &'static str); 2] = [(Self::Immediate, "immediate"), (Self::Deferred, "deferred")];

    pub fn word(self) -> Option<&'static str> {
        Self::WORDS.iter().find(|(deferral, _)| *deferral == self).map(|(_, word)| *word)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum OnChange {
    #[default]
    NoAction,
    Restrict,
    Cascade,
    SetNull,
    SetDefault,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Index {
    pub name: String,
    pub columns: Vec<IndexColumn>,
    pub include: Vec<String>,
    pub unique: bool,
    pub filter: Option<Expr>,
    pub method: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct IndexColumn {
    pub name: String,
    pub descending: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Check {
    pub name: String,
    pub condition: Expr,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct View {
    pub name: TableName,
    /// One text for all engines is entered for each of them. An engine without an entry does not get the view.
    pub sql: PerProvider,
    pub comment: Option<String>,
}
