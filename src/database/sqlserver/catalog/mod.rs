//! SQL Server's catalog.

mod queries;
#[cfg(test)]
mod tests;

use crate::catalog::expression::Scope;
use crate::catalog::{Catalog, Engine, Habits, Other, ddl};
use crate::database::tokens::Syntax;
use crate::database::{Database, Row};
use crate::schema::Type;
use crate::{Provider, Result};

const HABITS: Habits = Habits {
    provider: Provider::SqlServer,
    syntax: Syntax { nested_comments: true, postgres_strings: false, bracketed_names: true },
    parser: &sqlparser::dialect::MsSqlDialect {},
    default_schema: "dbo",
    case_sensitive: false,
    batches: true,
    rebuilds: false,
    names_as_strings: false,
    infers_computed_types: true,
    single_null: true,
    default_collation: "DATABASE_DEFAULT",
    count_type: "int",
    column_words: &["IDENTITY", "SPARSE", "ROWGUIDCOL", "FILESTREAM", "MASKED", "ENCRYPTED", "INDEX"],
};

pub(in crate::database) struct Reader;

impl Engine for Reader {
    fn habits(&self) -> &'static Habits {
        &HABITS
    }

    fn read(&self, database: &mut dyn Database) -> Result<Catalog> {
        let mut settings = database.query(queries::SETTINGS)?.into_iter().flatten();
        let (schema, collation) = (settings.next().flatten(), settings.next().flatten());
        let mut reader = ddl::Reader::new(self, schema.as_deref().unwrap_or(HABITS.default_schema));
        let mut ask = |query: &str| database.query(&format!("{}{query}", queries::PRELUDE));
        for row in ask(queries::VIEWS)? {
            if let [Some(schema), Some(name), Some(sql)] = &row[..] {
                reader.statement(&with_name(sql, schema, name))?;
            }
        }
        for query in queries::STATEMENTS {
            ask(query)?
                .chunk_by(|a, b| a.first() == b.first())
                .try_for_each(|rows| reader.statement(&assemble(rows)))?;
        }
        for row in ask(queries::VIEW_COLUMNS)? {
            if let [Some(schema), Some(view), Some(name), ty] = &row[..] {
                reader.view_column(schema, view, name, ty.as_deref().unwrap_or_default());
            }
        }
        Ok(Catalog { default_collation: collation, ..reader.finish() })
    }

    fn canonical_type(&self, written: &str, tidied: &str) -> String {
        let (name, sizes) = ddl::split_type(tidied);
        let plain = match (name.as_str(), &sizes[..]) {
            ("integer", _) => "int",
            ("timestamp", _) => "rowversion",
            ("float", [..=24]) => "real",
            ("float" | "double precision", _) => "float",
            ("datetime2" | "datetimeoffset" | "time", [7]) => &name,
            ("decimal" | "dec" | "numeric", _) => {
                let (precision, scale) = (sizes.first().unwrap_or(&18), sizes.get(1).unwrap_or(&0));
                return format!("{}({precision},{scale})", if name == "numeric" { "numeric" } else { "decimal" });
            }
            ("char" | "nchar" | "varchar" | "nvarchar" | "binary" | "varbinary", _) if name == tidied => {
                return format!("{name}(1)");
            }
            // A user's type keeps its schema and its case.
            _ if written.contains('.') && self.model_type(tidied) == Type::TEXT && !tidied.starts_with("nvarchar") => {
                written
            }
            _ => tidied,
        };
        plain.to_owned()
    }

    fn model_type(&self, ty: &str) -> Type {
        let (name, sizes) = ddl::split_type(ty);
        let length = sizes.first().copied().filter(|length| *length > 0);
        match (name.as_str(), &sizes[..]) {
            ("bit", _) => Type::Bool,
            ("tinyint", _) => Type::Byte,
            ("smallint", _) => Type::Short,
            ("int", _) => Type::Int,
            ("bigint", _) => Type::Long,
            ("real", _) => Type::Float,
            ("float", _) => Type::Double,
            ("decimal" | "numeric", &[precision, scale]) if let Ok(ty) = Type::decimal(precision, scale) => ty,
            ("money", _) => Type::Decimal { precision: 19, scale: 4 },
            ("smallmoney", _) => Type::Decimal { precision: 10, scale: 4 },
            ("char" | "nchar" | "varchar" | "nvarchar" | "text", _) => Type::String {
                length,
                unicode: name.starts_with('n'),
                fixed: length.is_some() && !name.contains("var"),
            },
            ("sysname", _) => Type::String { length: Some(128), unicode: true, fixed: false },
            ("binary" | "varbinary" | "image", _) => {
                Type::Bytes { length, fixed: length.is_some() && name == "binary" }
            }
            ("uniqueidentifier", _) => Type::Uuid,
            ("date", _) => Type::Date,
            ("time", _) => Type::Time,
            ("datetime" | "datetime2" | "smalldatetime", _) => Type::DateTime,
            ("datetimeoffset", _) => Type::DateTimeOffset,
            ("rowversion", _) => Type::RowVersion,
            _ => Type::TEXT,
        }
    }

    fn complete(&self, catalog: &mut Catalog) {
        for table in &mut catalog.tables {
            let key = table.key_columns().to_vec();
            for column in &mut table.columns {
                column.nullable &= !key.contains(&column.name);
            }
            for column in table.columns.iter().filter(|column| column.ty.is_empty()) {
                let scope = Scope { engine: self, default_schema: "", table, target: None };
                if column.computed.as_ref().is_some_and(|sql| scope.cast_type(sql).is_none()) {
                    let what =
                        format!("of the computed column {} (a script does not say it, so it is guessed)", column.name);
                    catalog.others.push(Other::new("type", what, Some(&table.name)));
                }
            }
            for object in table.objects.iter().filter(|object| object.name.is_none()) {
                let what = format!("that the server gave to the {} {}", object.definition.kind(), object.definition);
                catalog.others.push(Other::new("name", what, Some(&table.name)));
            }
        }
    }
}

/// One statement from the rows that share its head.
fn assemble(rows: &[Row]) -> String {
    let cells = |position: usize| rows.iter().filter_map(move |row| row.get(position)?.as_deref());
    let (once, list) =
        (|position| cells(position).next().unwrap_or_default(), |at| cells(at).collect::<Vec<_>>().join(", "));
    let second = list(3);
    [once(0), &list(1), if second.is_empty() { "" } else { once(2) }, &second, once(4)].concat()
}

/// A view's definition under the name that it has today.
fn with_name(sql: &str, schema: &str, name: &str) -> String {
    let mut tokens = HABITS.syntax.code(sql).skip_while(|token| !token.is("VIEW")).skip(2);
    let rest = tokens.find(|token| token.is_any(&["(", "WITH", "AS"])).map_or("", |token| &sql[token.start..]);
    format!("CREATE VIEW [{}].[{}] {rest}", schema.replace(']', "]]"), name.replace(']', "]]"))
}
