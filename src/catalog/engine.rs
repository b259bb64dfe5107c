//! What reading and comparing catalogs needs to know of an engine.

use super::{Catalog, Table};
use crate::database::Database;
use crate::database::tokens::Syntax;
use crate::schema::{TableName, Type};
use crate::{Provider, Result};

/// Each engine answers in `database/<engine>/catalog.rs`.
pub(crate) trait Engine: Sync {
    fn habits(&self) -> &'static Habits;

    /// Reads the live catalog in a fixed number of queries, and writes nothing.
    fn read(&self, database: &mut dyn Database) -> Result<Catalog>;

    /// One spelling for each type: the dialect's, where it has one. `tidied` is `written` in lower case, without
    /// needless spaces, quotes and schemas.
    fn canonical_type(&self, written: &str, tidied: &str) -> String;

    /// The model type that comes closest to a canonical one.
    fn model_type(&self, ty: &str) -> Type;

    /// Adds what the engine would have made of the statements without being told, such as names.
    fn complete(&self, catalog: &mut Catalog);

    /// Asks the engine whether two texts that differ mean the same. Writes nothing.
    fn resolve(&self, _database: &mut dyn Database, _doubt: &Doubt<'_>) -> Result<Verdict> {
        Ok(Verdict::Different)
    }
}

pub(crate) struct Habits {
    pub provider: Provider,
    pub syntax: Syntax,
    pub parser: &'static (dyn sqlparser::dialect::Dialect + Sync),
    pub default_schema: &'static str,
    /// Quoted names keep their case and bare ones become lower case. If not, case is kept and means nothing.
    pub case_sensitive: bool,
    /// Scripts are cut at `GO`, and semicolons are optional.
    pub batches: bool,
    /// Tables are changed by copying: constraint names mean nothing, and what a copy lacks is lost.
    pub rebuilds: bool,
    /// A quoted name that is no column, or any name as a default, is a string.
    pub names_as_strings: bool,
    /// A computed column has no declared type or nullability.
    pub infers_computed_types: bool,
    /// A unique constraint or index lets in one NULL, where a model's lets in many.
    pub single_null: bool,
    /// What asks for the collation that a column has without asking.
    pub default_collation: &'static str,
    /// The type of `count(*)`.
    pub count_type: &'static str,
    /// Words that end a column's type, beyond the standard's.
    pub column_words: &'static [&'static str],
}

impl Habits {
    /// What two names are compared by.
    pub fn fold(&self, name: &str) -> String {
        if self.case_sensitive { name.to_owned() } else { name.to_ascii_lowercase() }
    }

    pub fn fold_table(&self, name: &TableName) -> TableName {
        TableName { schema: name.schema.as_deref().map(|schema| self.fold(schema)), name: self.fold(&name.name) }
    }
}

/// Two texts that may be two spellings of one thing.
pub(crate) enum Doubt<'a> {
    /// Over a row of `table`, on their way into a column of type `ty`; conditions if that is `None`.
    Expressions {
        table: &'a Table,
        ty: Option<&'a str>,
        texts: [&'a str; 2],
    },
    Queries([&'a str; 2]),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Same,
    Different,
    /// The user lacks the rights to find out.
    Hidden,
}
