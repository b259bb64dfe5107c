//! SQLite 3.35 and later.

mod chain;
mod columns;
mod convert;
mod expectations;
mod expressions;
mod guards;
mod json;
mod lint;
mod moments;
mod numbers;
mod proofs;
mod steps;
mod triggers;
mod types;

use super::sql::{Elements, Printer, Sql, Syntax};
use super::{Dialect, Limits, NameLimit, Options};
use crate::diff::Plan;
use crate::schema::{Column, ColumnType, Expr, Table, Type, Value};
use crate::steps::{Alteration, Capabilities, Engine, Step};
use crate::{Provider, Result};

pub(super) struct Sqlite;

impl Engine for Sqlite {
    fn provider(&self) -> Provider {
        Provider::Sqlite
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities {
            alteration: Alteration::Rebuild,
            schemas: false,
            case_sensitive: false,
            comments: false,
            index_options: false,
        }
    }

    fn declared_type(&self, column: &Column) -> String {
        match column.collation.get(&Provider::Sqlite) {
            Some(collation) => format!("{} COLLATE {}", types::name(&column.ty), self.quote(collation)),
            None => types::name(&column.ty),
        }
    }

    fn converts_values(&self, from: &ColumnType, to: &ColumnType) -> bool {
        let value = Sql::atom("value");
        convert::convert(&value, from, to).ok() != Some(value)
    }

    fn adds_in_place(&self, column: &Column) -> bool {
        columns::adds_in_place(column)
    }

    fn row_number(&self) -> Option<Expr> {
        Some(Expr::Raw([(Provider::Sqlite, "_rowid_".to_owned())].into()))
    }

    fn trigger_definition(&self, table: &Table) -> String {
        triggers::create(table).unwrap_or_else(|error| Some(error.to_string())).unwrap_or_default()
    }
}

impl Syntax for Sqlite {
    fn limits(&self) -> Limits {
        Limits { name: NameLimit::None, single_cascade_path: false, decimal_precision: 1000, columns: 2000 }
    }

    fn defers_foreign_keys(&self) -> bool {
        true
    }

    fn text(&self, text: &str) -> Sql {
        types::text(text)
    }

    fn literal(&self, value: &Value, ty: Type) -> Sql {
        types::literal(value, ty)
    }

    fn spell(&self, printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>> {
        expressions::spell(printer, expr)
    }

    fn comparable(&self, printer: &Printer<'_>, expr: &Expr) -> Result<Sql> {
        expressions::comparable(printer, expr)
    }

    fn elements(&self, array: &Sql, alias: &str) -> Elements {
        json::elements(array, alias)
    }
}

impl Dialect for Sqlite {
    fn render(&self, steps: &[Step<'_>], plan: &Plan<'_>, options: Options) -> Result<String> {
        steps::render(steps, plan, options)
    }

    fn default_sql(&self, column: &Column) -> Result<Option<String>> {
        columns::default(column)
    }

    fn computed_sql(&self, _table: &Table, column: &Column) -> Result<Option<String>> {
        column.computed().map(|expr| Ok(columns::assigned(expr, column)?.text)).transpose()
    }
}
