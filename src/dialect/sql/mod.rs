//! The SQL that engines have in common. [`Syntax`] holds the points at which they part.

mod fragment;
mod printer;
mod recoding;
pub(crate) mod rows;
mod script;
pub(crate) mod tables;

use super::Limits;
pub(crate) use crate::expression::coerce::{self, stored_as};
use crate::schema::{Column, Expr, Table, TableName, Type, Value};
use crate::steps::{Engine, Step};
use crate::{Error, ErrorKind, Result};
pub(crate) use fragment::{Level, Sql};
pub(crate) use printer::Printer;
pub(crate) use recoding::{keeps_values, recoding};
pub(crate) use script::{Script, comment, list, raw};

/// How one engine spells names, values and expressions.
pub(crate) trait Syntax: Engine {
    /// What the engine allows, for the model's checks.
    fn limits(&self) -> Limits;

    /// The name as the catalog holds it: cut to the engine's limit.
    fn stored_name(&self, name: &str) -> String {
        self.limits().name.fit(name).into_owned()
    }

    /// An identifier, cut to the engine's limit and quoted.
    fn quote(&self, name: &str) -> String {
        let name = self.stored_name(name);
        if name.contains('"') { format!("\"{}\"", name.replace('"', "\"\"")) } else { ["\"", &name, "\""].concat() }
    }

    fn quote_table(&self, table: &TableName) -> String {
        match table.schema.as_ref().filter(|_| self.capabilities().schemas) {
            Some(schema) => format!("{}.{}", self.quote(schema), self.quote(&table.name)),
            None => self.quote(&table.name),
        }
    }

    fn defers_foreign_keys(&self) -> bool {
        false
    }

    /// A string on one line, so that no conversion of line ends can alter it.
    fn text(&self, text: &str) -> Sql;

    /// A value on its way into a column of type `ty`.
    fn literal(&self, value: &Value, ty: Type) -> Sql;

    /// The engine's own spelling of an expression, or `None` for the standard one. There is no standard one for
    /// casts, conversions, JSON, `now()` and `uuid()`.
    fn spell(&self, printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>>;

    /// An operand of a comparison, or of a function that may compare or compute.
    fn comparable(&self, printer: &Printer<'_>, expr: &Expr) -> Result<Sql> {
        printer.value(expr)
    }

    /// Makes a value of a predicate, for an engine that keeps the two apart.
    fn predicate_as_value(&self, predicate: Sql) -> Sql {
        predicate
    }

    /// Makes a predicate of a boolean value, for an engine that keeps the two apart.
    fn value_as_predicate(&self, value: Sql) -> Sql {
        value
    }

    /// The elements of a JSON array as a table named `alias`.
    fn elements(&self, array: &Sql, alias: &str) -> Elements;
}

pub(crate) struct Elements {
    /// What joins `source` to the row that holds the array.
    pub join: &'static str,
    pub source: String,
    /// The element, as JSON.
    pub value: String,
    /// What orders the elements.
    pub position: String,
}

/// Whether the engine gets this default, check or `on_update`: a map by provider may leave it out.
pub(crate) fn applies(syntax: &dyn Syntax, expr: &Expr) -> bool {
    !matches!(expr, Expr::Raw(texts) if !texts.contains_key(&syntax.provider()))
}

/// Puts each computed column's expression in its place, for where an engine lets nothing read such a column.
pub(crate) fn inline_computed(table: &Table, expr: &Expr) -> Expr {
    fn inline(table: &Table, expr: &mut Expr, depth: usize) {
        if let Expr::Column { name, ty } = expr
            && let Some(computed) = table.column(name).and_then(Column::computed)
            && depth < table.columns.len()
        {
            let mut value = stored_as(computed.clone(), *ty);
            inline(table, &mut value, depth + 1);
            let is_typed = value.ty() == Some(*ty) || ty.is_string();
            *expr = if is_typed { value } else { Expr::Cast { value: Box::new(value), to: *ty } };
        } else {
            expr.operands_mut().into_iter().for_each(|(_, operand)| inline(table, operand, depth));
        }
    }
    let mut expr = expr.clone();
    inline(table, &mut expr, 0);
    expr
}

pub(crate) fn quote_all<S: AsRef<str>>(syntax: &dyn Syntax, names: &[S]) -> String {
    names.iter().map(|name| syntax.quote(name.as_ref())).collect::<Vec<_>>().join(", ")
}

/// A string in single quotes, for text that needs nothing but its quotes doubled.
pub(crate) fn single_quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// The error for a step that an engine's kind of alteration never receives.
pub(crate) fn unexpected(syntax: &dyn Syntax, step: &Step<'_>) -> Error {
    let description = format!("{step:?}");
    let name = description.split(|letter: char| !letter.is_alphanumeric()).next().unwrap_or_default();
    unwritable(syntax, &format!("the step {name}"))
}

/// The error for something that should never have reached a dialect.
pub(crate) fn unwritable(syntax: &dyn Syntax, what: &str) -> Error {
    Error::new(ErrorKind::Model, format!("cannot write {what} for {}", syntax.provider()))
        .with_hint("this is a fault in dbx; making the change in several migrations may avoid it")
}
