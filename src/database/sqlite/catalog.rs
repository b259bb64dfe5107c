//! SQLite's catalog is the statements that made it.

use std::collections::HashSet;

use crate::catalog::{Catalog, Engine, Habits, ddl};
use crate::database::Database;
use crate::schema::{Counter, Type};
use crate::{Provider, Result};

const HABITS: Habits = Habits {
    provider: Provider::Sqlite,
    syntax: super::SYNTAX,
    parser: &sqlparser::dialect::SQLiteDialect {},
    default_schema: "main",
    case_sensitive: false,
    batches: false,
    rebuilds: true,
    names_as_strings: true,
    infers_computed_types: false,
    single_null: false,
    default_collation: "BINARY",
    count_type: "INTEGER",
    column_words: &["AUTOINCREMENT"],
};

const STATEMENTS: &str = "SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY type <> 'table', rowid";
const VIEW_COLUMNS: &str = "SELECT v.name, c.name, c.type FROM sqlite_master AS v, pragma_table_info(v.name) AS c \
                            WHERE v.type = 'view' ORDER BY v.name, c.cid";

/// The tables in which full-text and R-tree tables keep their data, after `<name>_`.
const SHADOW_SUFFIXES: [&str; 11] =
    ["data", "idx", "content", "docsize", "config", "segments", "segdir", "stat", "node", "parent", "rowid"];

pub(in crate::database) struct Reader;

impl Engine for Reader {
    fn habits(&self) -> &'static Habits {
        &HABITS
    }

    fn read(&self, database: &mut dyn Database) -> Result<Catalog> {
        let mut reader = ddl::Reader::new(self, HABITS.default_schema);
        database.query(STATEMENTS)?.into_iter().flatten().flatten().try_for_each(|sql| reader.statement(&sql))?;
        // One broken view fails the query, and is no reason to give up on the tables.
        for row in database.query(VIEW_COLUMNS).unwrap_or_default() {
            if let [Some(view), Some(name), Some(ty)] = &row[..] {
                reader.view_column(HABITS.default_schema, view, name, ty);
            }
        }
        Ok(reader.finish())
    }

    /// The engine keeps it as written, and applications read it.
    fn canonical_type(&self, written: &str, _tidied: &str) -> String {
        written.to_owned()
    }

    fn model_type(&self, ty: &str) -> Type {
        let (name, sizes) = ddl::split_type(&ty.to_ascii_uppercase());
        let holds = |words: &[&str]| words.iter().any(|word| name.contains(word));
        match (name.as_str(), &sizes[..]) {
            ("BOOL" | "BOOLEAN" | "BIT", _) => Type::Bool,
            ("DATE", _) => Type::Date,
            ("TIME", _) => Type::Time,
            ("DATETIME" | "TIMESTAMP", _) => Type::DateTime,
            ("JSON", _) => Type::Json,
            // Whatever the name, the column holds 64 bits.
            _ if holds(&["INT"]) => Type::Long,
            (_, &[length @ (1..)]) if holds(&["CHAR"]) => {
                Type::String { length: Some(length), unicode: true, fixed: false }
            }
            _ if holds(&["BLOB", "BINARY"]) => Type::Bytes { length: None, fixed: false },
            _ if holds(&["REAL", "FLOA", "DOUB"]) => Type::Double,
            // Past 15 digits a model's decimal is text, which such a column would turn into a float.
            ("DECIMAL" | "NUMERIC", &[precision, scale]) => {
                Type::decimal(precision, scale).ok().filter(|_| precision <= 15).unwrap_or(Type::Double)
            }
            ("DECIMAL" | "NUMERIC" | "NUMBER" | "MONEY", _) => Type::Double,
            _ => Type::TEXT,
        }
    }

    fn complete(&self, catalog: &mut Catalog) {
        let modules = catalog.others.iter().filter(|other| other.kind == "virtual table");
        let shadows: HashSet<String> =
            modules.flat_map(|other| SHADOW_SUFFIXES.map(|suffix| format!("{}_{suffix}", other.name))).collect();
        let is_internal = |name: &str| name.to_ascii_lowercase().starts_with("sqlite_") || shadows.contains(name);
        catalog.tables.retain(|table| !is_internal(&table.name.name));
        catalog.others.retain(|other| !other.table.as_ref().is_some_and(|table| is_internal(&table.name)));
        for table in &mut catalog.tables {
            let key = table.key_columns().to_vec();
            for column in table.columns.iter_mut().filter(|column| key.contains(&column.name)) {
                let is_rowid = key.len() == 1 && !table.without_rowid && column.ty.eq_ignore_ascii_case("INTEGER");
                column.counter = column.counter.or(is_rowid.then_some(Counter::RowId));
                column.nullable &= is_rowid || !(table.without_rowid || table.strict);
            }
        }
    }
}
