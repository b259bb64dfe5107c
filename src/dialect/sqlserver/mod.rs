//! SQL Server 2016 and later.

mod batches;
mod catalog;
mod columns;
mod comments;
mod convert;
mod exact;
mod expressions;
mod guards;
mod identity;
mod indexes;
mod json;
mod lint;
mod literals;
mod misfits;
mod rows;
mod steps;
mod triggers;
mod types;

use super::sql::{Elements, Level, Printer, Sql, Syntax};
use super::{Dialect, Limits, NameLimit, Options};
use crate::diff::Plan;
use crate::schema::{Column, ColumnType, Expr, Table, Type, Value};
use crate::steps::{Alteration, Capabilities, Engine, Step};
use crate::{Error, ErrorKind, Provider, Result};

pub(super) struct SqlServer;

impl Engine for SqlServer {
    fn provider(&self) -> Provider {
        Provider::SqlServer
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities {
            alteration: Alteration::Implicit,
            schemas: true,
            case_sensitive: false,
            comments: true,
            index_options: true,
        }
    }

    fn declared_type(&self, column: &Column) -> String {
        format!("{}{}", types::name(&column.ty), types::collate(&column.collation))
    }

    fn converts_values(&self, _from: &ColumnType, _to: &ColumnType) -> bool {
        false
    }

    fn alters_type(&self, from: &Column, to: &Column) -> bool {
        convert::is_implicit(&from.ty, &to.ty)
    }

    fn row_number(&self) -> Option<Expr> {
        Some(rows::row_number())
    }

    fn trigger_definition(&self, table: &Table) -> String {
        triggers::create(table).map_or_else(|error| error.to_string(), Option::unwrap_or_default)
    }
}

impl Syntax for SqlServer {
    fn limits(&self) -> Limits {
        Limits { name: NameLimit::Utf16Units(128), single_cascade_path: true, decimal_precision: 38, columns: 1024 }
    }

    fn quote(&self, name: &str) -> String {
        format!("[{}]", self.stored_name(name).replace(']', "]]"))
    }

    fn text(&self, text: &str) -> Sql {
        literals::text(text)
    }

    fn literal(&self, value: &Value, ty: Type) -> Sql {
        literals::literal(value, ty)
    }

    fn spell(&self, printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>> {
        expressions::spell(printer, expr)
    }

    fn predicate_as_value(&self, predicate: Sql) -> Sql {
        // Without an ELSE, unknown stays NULL.
        Sql::atom(format!("CAST(CASE WHEN {predicate} THEN 1 WHEN NOT ({predicate}) THEN 0 END AS bit)"))
    }

    fn value_as_predicate(&self, value: Sql) -> Sql {
        Sql::comparison(format!("{} = 1", value.at(Level::Operator)))
    }

    fn elements(&self, array: &Sql, alias: &str) -> Elements {
        json::elements(array, alias)
    }
}

impl Dialect for SqlServer {
    fn render(&self, steps: &[Step<'_>], plan: &Plan<'_>, options: Options) -> Result<String> {
        steps::render(steps, plan.new, options)
    }

    fn close_file(&self, sql: &str) -> String {
        let is_closed = sql.lines().last().is_some_and(|line| line.trim().eq_ignore_ascii_case("GO"));
        let only_comments = sql.lines().all(|line| line.starts_with("--"));
        format!("{sql}\n{}", if is_closed || only_comments { "" } else { "GO\n" })
    }

    fn default_sql(&self, column: &Column) -> Result<Option<String>> {
        columns::default(column)
    }

    fn computed_sql(&self, table: &Table, column: &Column) -> Result<Option<String>> {
        columns::computed(Some(table), column)
    }
}

/// The error for a model that asks what the engine cannot do.
fn refusal(problem: impl Into<String>, way_out: impl Into<String>) -> Error {
    Error::new(ErrorKind::Model, problem).with_hint(way_out)
}
