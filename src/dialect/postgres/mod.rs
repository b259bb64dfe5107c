//! PostgreSQL 13 and later.

mod blocks;
mod columns;
mod convert;
mod expressions;
mod guards;
mod identity;
mod json;
mod lineage;
mod lint;
mod locks;
mod online;
mod protections;
mod steps;
mod triggers;
mod types;

use super::sql::{Elements, Printer, Sql, Syntax};
use super::{Dialect, Limits, NameLimit, Options};
use crate::diff::Plan;
use crate::schema::{Column, ColumnType, Expr, Table, Type, Value};
use crate::steps::{Alteration, Capabilities, Engine, Step};
use crate::{Provider, Result};

/// Every database has it, and creating it even conditionally takes a privilege.
const DEFAULT_SCHEMA: &str = "public";

pub(super) struct Postgres;

impl Engine for Postgres {
    fn provider(&self) -> Provider {
        Provider::Postgres
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities {
            alteration: Alteration::Using,
            schemas: true,
            case_sensitive: true,
            comments: true,
            index_options: true,
        }
    }

    fn declared_type(&self, column: &Column) -> String {
        match column.collation.get(&Provider::Postgres) {
            Some(collation) => format!("{} COLLATE {}", types::name(&column.ty), self.quote(collation)),
            None => types::name(&column.ty),
        }
    }

    fn converts_values(&self, from: &ColumnType, to: &ColumnType) -> bool {
        !convert::is_implicit(from, to)
    }

    fn trigger_definition(&self, table: &Table) -> String {
        triggers::create(table).map_or_else(|error| error.to_string(), |statements| statements.join(";\n"))
    }
}

impl Syntax for Postgres {
    fn limits(&self) -> Limits {
        Limits { name: NameLimit::Bytes(63), single_cascade_path: false, decimal_precision: 1000, columns: 1600 }
    }

    fn defers_foreign_keys(&self) -> bool {
        true
    }

    fn text(&self, text: &str) -> Sql {
        types::text(text)
    }

    fn literal(&self, value: &Value, _ty: Type) -> Sql {
        types::literal(value)
    }

    fn spell(&self, printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>> {
        expressions::spell(printer, expr)
    }

    fn elements(&self, array: &Sql, alias: &str) -> Elements {
        json::elements(array, alias)
    }
}

impl Dialect for Postgres {
    fn render(&self, steps: &[Step<'_>], plan: &Plan<'_>, options: Options) -> Result<String> {
        let online = if options.online { online::render(steps, plan)? } else { None };
        online.map_or_else(|| steps::render(steps, plan, options), Ok)
    }

    fn default_sql(&self, column: &Column) -> Result<Option<String>> {
        columns::default(column)
    }

    fn computed_sql(&self, table: &Table, column: &Column) -> Result<Option<String>> {
        columns::computed(Some(table), column)
    }
}
