//! What a database holds, as plain data in its engine's own terms.
//!
//! There is one way in: DDL. A script is DDL already, each engine's catalog is asked for its DDL, and what a model
//! expects is read from the DDL that its dialect writes. So the three can be compared with one another.

pub(crate) mod ddl;
mod engine;
mod expected;
pub(crate) mod expression;

use std::collections::HashMap;
use std::fmt;

use crate::schema::{Counter, Deferral, IndexColumn, OnChange, TableName};
pub(crate) use engine::{Doubt, Engine, Habits, Verdict};
pub(crate) use expected::expected;

/// What a catalog query puts in the place of SQL that the user may not see.
pub(crate) const HIDDEN: &str = "[__dbx_hidden]";

#[derive(Debug, Clone, Default)]
pub(crate) struct Catalog {
    /// Names in this schema go without it.
    pub default_schema: String,
    /// The collation of a column that names none, where that is known.
    pub default_collation: Option<String>,
    /// Sorted by name.
    pub tables: Vec<Table>,
    /// Sorted by name.
    pub views: Vec<View>,
    pub others: Vec<Other>,
    /// The types behind domains and alias types.
    pub base_types: HashMap<String, String>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Table {
    pub name: TableName,
    pub columns: Vec<Column>,
    pub objects: Vec<Object>,
    pub strict: bool,
    pub without_rowid: bool,
    pub comment: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Column {
    pub name: String,
    /// As [`Engine::canonical_type`] spells it. Empty where none is declared.
    pub ty: String,
    pub collation: Option<String>,
    pub nullable: bool,
    pub default: Option<String>,
    pub computed: Option<String>,
    pub stored: bool,
    pub counter: Option<Counter>,
    pub comment: Option<String>,
}

/// A constraint or an index. Columns are spelled as their table spells them.
#[derive(Debug, Clone)]
pub(crate) struct Object {
    pub name: Option<String>,
    pub definition: Definition,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Definition {
    PrimaryKey(Vec<String>),
    Unique(Vec<String>),
    ForeignKey(ForeignKey),
    Check(String),
    Index(Index),
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct ForeignKey {
    pub columns: Vec<String>,
    pub principal: TableName,
    pub principal_columns: Vec<String>,
    pub on_delete: OnChange,
    pub on_update: OnChange,
    pub deferral: Deferral,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Index {
    pub columns: Vec<IndexColumn>,
    pub include: Vec<String>,
    pub unique: bool,
    pub filter: Option<String>,
    /// `None` for the engine's usual one.
    pub method: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct View {
    pub name: TableName,
    /// `None` if the user may not see it.
    pub sql: Option<String>,
    /// What stands between the name and `AS`: a column list, or options.
    pub options: String,
    /// Names and types, where the engine was asked.
    pub columns: Vec<(String, String)>,
    pub comment: Option<String>,
    /// Why a model cannot stand for it: made anew from its SQL, it would lose this.
    pub obstacle: Option<String>,
}

/// Something that a model cannot say: a whole object, or a detail of one that it can.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Other {
    /// Such as `trigger`, `expression index` or `clause`.
    pub kind: String,
    pub name: String,
    pub table: Option<TableName>,
    /// The SQL of a trigger or a function, since dbx makes some of its own.
    pub body: Option<String>,
    /// It is part of its table's definition, so a copy of the table would lack it.
    pub inline: bool,
}

impl Catalog {
    pub fn table(&self, name: &TableName) -> Option<&Table> {
        self.tables.binary_search_by(|table| table.name.cmp(name)).ok().map(|index| &self.tables[index])
    }

    pub fn view(&self, name: &TableName) -> Option<&View> {
        self.views.binary_search_by(|view| view.name.cmp(name)).ok().map(|index| &self.views[index])
    }
}

impl Table {
    /// The column of exactly this name, else one that differs only in case.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.column_index(name).map(|index| &self.columns[index])
    }

    pub fn column_index(&self, name: &str) -> Option<usize> {
        let exact = self.columns.iter().position(|column| column.name == name);
        exact.or_else(|| self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name)))
    }

    pub fn primary_key(&self) -> Option<&Object> {
        self.objects.iter().find(|object| matches!(object.definition, Definition::PrimaryKey(_)))
    }

    pub fn key_columns(&self) -> &[String] {
        match self.primary_key().map(|key| &key.definition) {
            Some(Definition::PrimaryKey(columns)) => columns,
            _ => &[],
        }
    }

    /// Whether a key or a unique index has exactly these columns, in any order.
    pub fn is_unique(&self, columns: &[String]) -> bool {
        self.objects.iter().any(|object| object.definition.is_unique() && object.definition.has_columns(columns))
    }
}

impl Definition {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::PrimaryKey(_) => "primary key",
            Self::Unique(_) => "unique constraint",
            Self::ForeignKey(_) => "foreign key",
            Self::Check(_) => "check",
            Self::Index(_) => "index",
        }
    }

    pub fn columns(&self) -> Vec<&str> {
        match self {
            Self::PrimaryKey(columns) | Self::Unique(columns) | Self::ForeignKey(ForeignKey { columns, .. }) => {
                columns.iter().map(String::as_str).collect()
            }
            Self::Check(_) => Vec::new(),
            Self::Index(index) => index.columns.iter().map(|column| column.name.as_str()).collect(),
        }
    }

    /// In any order.
    pub fn has_columns(&self, columns: &[String]) -> bool {
        let own = self.columns();
        own.len() == columns.len() && columns.iter().all(|column| own.contains(&column.as_str()))
    }

    pub fn is_key(&self) -> bool {
        matches!(self, Self::PrimaryKey(_) | Self::Unique(_))
    }

    /// Over all rows.
    pub fn is_unique(&self) -> bool {
        self.is_key() || matches!(self, Self::Index(index) if index.unique && index.filter.is_none())
    }

    /// A check's condition or an index's filter.
    pub fn condition(&self) -> Option<&str> {
        match self {
            Self::Check(condition) => Some(condition),
            Self::Index(index) => index.filter.as_deref(),
            _ => None,
        }
    }

    /// All but the condition, close to how SQL would say it.
    pub fn shape(&self) -> String {
        match self {
            Self::PrimaryKey(columns) | Self::Unique(columns) => format!("({})", columns.join(", ")),
            Self::Check(_) => String::new(),
            Self::ForeignKey(key) => {
                let (columns, theirs) = (key.columns.join(", "), key.principal_columns.join(", "));
                let mut shape = format!("({columns}) REFERENCES {} ({theirs})", key.principal);
                shape.push_str(&crate::dialect::sql::tables::rules(key.on_delete, key.on_update, key.deferral));
                shape
            }
            Self::Index(index) => {
                let column =
                    |column: &IndexColumn| format!("{}{}", column.name, if column.descending { " DESC" } else { "" });
                let parts = [
                    index.unique.then(|| "UNIQUE".to_owned()),
                    index.method.as_ref().map(|method| format!("USING {method}")),
                    Some(format!("({})", index.columns.iter().map(column).collect::<Vec<_>>().join(", "))),
                    (!index.include.is_empty()).then(|| format!("INCLUDE ({})", index.include.join(", "))),
                ];
                parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
            }
        }
    }
}

impl fmt::Display for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, self.condition()) {
            (Self::Check(condition), _) => write!(f, "({condition})"),
            (_, Some(filter)) => write!(f, "{} WHERE {filter}", self.shape()),
            (_, None) => f.write_str(&self.shape()),
        }
    }
}

impl Other {
    pub fn new(kind: &str, name: impl ToString, table: Option<&TableName>) -> Self {
        Self { kind: kind.to_owned(), name: name.to_string(), table: table.cloned(), body: None, inline: false }
    }
}

impl fmt::Display for Other {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind, self.name)?;
        self.table.iter().try_for_each(|table| write!(f, " on {table}"))
    }
}

impl View {
    /// `None` for a view that a model can stand for.
    pub fn as_other(&self) -> Option<Other> {
        self.obstacle.as_ref().map(|obstacle| Other::new("view", format!("{} (it has {obstacle})", self.name), None))
    }
}
