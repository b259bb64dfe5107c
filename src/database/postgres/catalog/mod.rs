//! PostgreSQL's catalog.

mod names;
mod plans;
mod queries;

use crate::catalog::{Catalog, Doubt, Engine, Habits, Other, Verdict, ddl};
use crate::database::Database;
use crate::schema::{Counter, Type};
use crate::{Provider, Result};

const HABITS: Habits = Habits {
    provider: Provider::Postgres,
    syntax: super::SYNTAX,
    parser: &sqlparser::dialect::PostgreSqlDialect {},
    default_schema: "public",
    case_sensitive: true,
    batches: false,
    rebuilds: false,
    names_as_strings: false,
    infers_computed_types: false,
    single_null: false,
    default_collation: "default",
    count_type: "bigint",
    column_words: &["COMPRESSION", "STORAGE"],
};

pub(in crate::database) struct Reader;

impl Engine for Reader {
    fn habits(&self) -> &'static Habits {
        &HABITS
    }

    fn read(&self, database: &mut dyn Database) -> Result<Catalog> {
        read_only(database, |database| {
            let schema = database.query(queries::SETTINGS)?.into_iter().flatten().flatten().next();
            let mut reader = ddl::Reader::new(self, schema.as_deref().unwrap_or(HABITS.default_schema));
            for query in queries::STATEMENTS {
                let rows = database.query(&format!("{}{query}", queries::PRELUDE))?;
                rows.into_iter().flatten().flatten().try_for_each(|sql| reader.statement(&sql))?;
            }
            for row in database.query(&format!("{}{}", queries::PRELUDE, queries::VIEW_COLUMNS))? {
                if let [Some(schema), Some(view), Some(name), Some(ty)] = &row[..] {
                    reader.view_column(schema, view, name, ty);
                }
            }
            Ok(reader.finish())
        })
    }

    fn canonical_type(&self, _written: &str, tidied: &str) -> String {
        // An array's bounds and dimensions mean nothing.
        let element = tidied.split_once(" array").or(tidied.split_once('[')).map(|(element, _)| element);
        if let Some(element) = element.filter(|_| !tidied.ends_with('"')) {
            return format!("{}[]", self.canonical_type(element, element));
        }
        let (name, sizes) = ddl::split_type(tidied);
        let (name, sizes) = match (name.as_str(), &sizes[..]) {
            ("int" | "int4", _) => ("integer", vec![]),
            ("int8", _) => ("bigint", vec![]),
            ("int2", _) => ("smallint", vec![]),
            ("bool", _) => ("boolean", vec![]),
            ("float4", _) | ("float", [..=24]) => ("real", vec![]),
            ("float8" | "float", _) => ("double precision", vec![]),
            ("numeric" | "decimal" | "dec", _) if tidied.contains('-') => return tidied.replace("decimal", "numeric"),
            ("numeric" | "decimal" | "dec", &[precision]) => ("numeric", vec![precision, 0]),
            ("decimal" | "dec", _) => ("numeric", sizes),
            ("character varying" | "char varying" | "national character varying", _) => ("varchar", sizes),
            ("character" | "char" | "nchar", []) => ("char", vec![1]),
            ("character" | "nchar" | "bpchar", [_]) => ("char", sizes),
            ("bit", []) => ("bit", vec![1]),
            ("bit varying", _) => ("varbit", sizes),
            ("timestamp without time zone", _) => ("timestamp", sizes),
            ("timestamp with time zone", _) => ("timestamptz", sizes),
            ("time without time zone", _) => ("time", sizes),
            ("time with time zone", _) => ("timetz", sizes),
            _ => return tidied.to_owned(),
        };
        let sizes: Vec<String> = sizes.iter().map(u32::to_string).collect();
        if sizes.is_empty() { name.to_owned() } else { format!("{name}({})", sizes.join(",")) }
    }

    fn model_type(&self, ty: &str) -> Type {
        let (name, sizes) = ddl::split_type(ty);
        match (name.as_str(), &sizes[..]) {
            ("boolean", _) => Type::Bool,
            ("smallint", _) => Type::Short,
            ("integer", _) => Type::Int,
            ("bigint", _) => Type::Long,
            ("real", _) => Type::Float,
            ("double precision", _) => Type::Double,
            ("numeric", &[precision, scale]) if let Ok(ty) = Type::decimal(precision, scale) => ty,
            ("numeric", _) => Type::Decimal { precision: 38, scale: 10 },
            ("money", _) => Type::Decimal { precision: 19, scale: 2 },
            ("varchar" | "char", &[length]) => {
                Type::String { length: Some(length), unicode: true, fixed: name == "char" }
            }
            ("bytea", _) => Type::Bytes { length: None, fixed: false },
            ("uuid", _) => Type::Uuid,
            ("date", _) => Type::Date,
            ("time", _) => Type::Time,
            ("timestamp", _) => Type::DateTime,
            ("timestamptz", _) => Type::DateTimeOffset,
            ("json" | "jsonb", _) => Type::Json,
            _ if name.starts_with("interval") && !name.ends_with(']') => Type::Duration,
            _ => Type::TEXT,
        }
    }

    fn complete(&self, catalog: &mut Catalog) {
        for table in &mut catalog.tables {
            let key = table.key_columns().to_vec();
            for column in &mut table.columns {
                let counted = match column.ty.as_str() {
                    "smallserial" | "serial2" => Some("smallint"),
                    "serial" | "serial4" => Some("integer"),
                    "bigserial" | "serial8" => Some("bigint"),
                    _ => None,
                };
                if let Some(ty) = counted {
                    (column.ty, column.counter) = (ty.to_owned(), Some(Counter::Serial));
                }
                column.nullable &= counted.is_none() && !key.contains(&column.name);
            }
            // A model has one identity to a table, and the key has the best claim to it.
            let mut counted: Vec<_> = table.columns.iter_mut().filter(|column| column.counter.is_some()).collect();
            counted.sort_by_key(|column| !key.contains(&column.name));
            for column in counted.into_iter().skip(1) {
                column.counter = None;
                catalog.others.push(Other::new("sequence", format!("of {}", column.name), Some(&table.name)));
            }
        }
        names::give(catalog, self);
    }

    fn resolve(&self, database: &mut dyn Database, doubt: &Doubt<'_>) -> Result<Verdict> {
        plans::resolve(database, doubt)
    }
}

/// All of `work` sees one state of the catalog, and cannot change it.
fn read_only<T>(database: &mut dyn Database, work: impl FnOnce(&mut dyn Database) -> Result<T>) -> Result<T> {
    // The planner overrates catalog queries, and compiling them takes longer than running them.
    database.query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL jit = off")?;
    let outcome = work(database);
    let ended = database.query("ROLLBACK");
    outcome.and_then(|value| ended.map(|_| value))
}
