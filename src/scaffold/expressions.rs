//! Defaults, formulas and conditions. One is written over properties only if the dialect prints that back as the same
//! expression; then it follows renames and other engines. Any other stays the engine's own SQL.

use std::ops::ControlFlow;

use sqlparser::ast::{self, Ident, visit_expressions_mut};

use super::yaml::Node;
use super::{Entity, Writer};
use crate::catalog::expression::{Scope, digits, letters};
use crate::catalog::{Column, HIDDEN};
use crate::dialect::Printer;
use crate::expression::{self, Binding};
use crate::schema::{self, Expr, Generation, ModelPath, Role, Type, Value};

impl Writer<'_> {
    /// The key and its value.
    pub(super) fn default(
        &self,
        entity: &Entity<'_>,
        column: &Column,
        target: &schema::Column,
    ) -> Option<(&str, Node)> {
        let (sql, scope) = (column.default.as_deref()?, self.scope(entity, Some(column)));
        if sql == HIDDEN || scope.same(sql, "NULL") {
            return None;
        }
        let gives_it = |default: Expr| {
            let printed = self.dialect.default_sql(&schema::Column { default: Some(default), ..target.clone() });
            self.translates && printed.ok().flatten().is_some_and(|printed| scope.same(&printed, sql))
        };
        let tidy = scope.tidy(sql);
        let literal = tidy.as_ref().and_then(|tree| match tree {
            ast::Expr::Value(value) if let ast::Value::Boolean(truth) = value.value => Some(truth.to_string()),
            ast::Expr::Value(value) if let ast::Value::HexStringLiteral(hex) = &value.value => Some(format!("0x{hex}")),
            _ => letters(tree).or(digits(tree)).map(str::to_owned),
        });
        let value = literal.and_then(|text| Value::parse(&text, target.ty.model).ok());
        if let Some(value) = value.filter(|value| gives_it(Expr::Literal(value.clone()))) {
            return Some(("default", value.to_string().into()));
        }
        let mut functions = ["now()", "GETDATE()", "uuid()"].into_iter();
        if let Some(function) = functions.find(|text| expression::parse(text).is_ok_and(gives_it)) {
            return Some(("default_sql", function.into()));
        }
        // A name that stands for a string cannot stand in parentheses.
        let text = tidy.filter(|tree| letters(tree).is_some() && self.engine.habits().names_as_strings);
        Some(("default_sql", self.raw(&text.map_or_else(|| sql.to_owned(), |text| text.to_string()))))
    }

    pub(super) fn formula(&self, entity: &Entity<'_>, column: &Column, target: &schema::Column) -> Option<Node> {
        let sql = column.computed.as_deref()?;
        let scope = self.scope(entity, Some(column));
        let translated = self.translate(entity, sql, scope).filter(|(_, expr)| {
            let generation = Generation::Computed { expr: expr.clone(), stored: column.stored };
            let table = schema::Table::new(entity.table.name.clone(), Role::Entity, ModelPath::default(), self.naming);
            let printed = self.dialect.computed_sql(&table, &schema::Column { generation, ..target.clone() });
            printed.ok().flatten().is_some_and(|printed| scope.same(&printed, sql))
        });
        Some(translated.map_or_else(|| self.raw(sql), |(text, _)| text.into()))
    }

    /// For a computed column that a script gives no type.
    pub(super) fn formula_type(&self, entity: &Entity<'_>, column: &Column) -> String {
        let (sql, scope) = (column.computed.as_deref().unwrap_or_default(), self.scope(entity, None));
        let guess = || match self.bound(entity, sql, scope)?.1.ty()? {
            Type::Decimal { precision, scale } => {
                Type::decimal(precision.min(self.dialect.limits().decimal_precision).into(), scale.into()).ok()
            }
            ty => Some(ty),
        };
        scope.cast_type(sql).unwrap_or_else(|| self.declared_type(guess().unwrap_or(Type::TEXT)))
    }

    pub(super) fn condition(&self, entity: &Entity<'_>, sql: &str) -> Node {
        let scope = self.scope(entity, None);
        let translated = self.translate(entity, sql, scope).filter(|(_, expr)| {
            let printed = Printer::new(self.dialect).condition(expr);
            expr.ty().is_none_or(|ty| ty == Type::Bool) && printed.is_ok_and(|printed| scope.same(&printed.text, sql))
        });
        translated.map_or_else(|| self.raw(sql), |(text, _)| text.into())
    }

    fn translate(&self, entity: &Entity<'_>, sql: &str, scope: Scope<'_>) -> Option<(String, Expr)> {
        self.translates.then(|| self.bound(entity, sql, scope))?
    }

    /// The text over properties, and what the model would read in it.
    fn bound(&self, entity: &Entity<'_>, sql: &str, scope: Scope<'_>) -> Option<(String, Expr)> {
        let mut tree = scope.tidy(sql)?;
        let _ = visit_expressions_mut(&mut tree, |node| {
            if let ast::Expr::Identifier(name) = node
                && let Some(index) = entity.table.column_index(&name.value)
            {
                let property = &entity.properties[index];
                let is_free = expression::parse(property).is_ok_and(|read| matches!(read, Expr::Name(_)));
                *name = if is_free { Ident::new(property) } else { Ident::with_quote('"', property) };
            }
            ControlFlow::<()>::Continue(())
        });
        let text = tree.to_string();
        let mut resolve = |path: &[String]| {
            let index = entity.properties.iter().position(|property| path == [property.as_str()]).ok_or("")?;
            let column = &entity.table.columns[index];
            let value = Expr::Column { name: column.name.clone(), ty: self.type_of(entity.table, column) };
            Ok(Binding { value, enumeration: None })
        };
        let target = scope.target.map(|column| (self.type_of(entity.table, column), None));
        let expr = expression::bind(expression::parse(&text).ok()?, target, &mut resolve).ok()?;
        Some((text, expr))
    }

    fn scope<'s>(&'s self, entity: &'s Entity<'_>, target: Option<&'s Column>) -> Scope<'s> {
        Scope { engine: self.engine, default_schema: &self.catalog.default_schema, table: entity.table, target }
    }

    fn raw(&self, sql: &str) -> Node {
        Node::raw(self.engine.habits().provider, sql)
    }
}
