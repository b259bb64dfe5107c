//! The definitions of columns, constraints and tables.

use std::collections::HashMap;

use sha2::Digest;

use super::{SqlServer, exact, indexes, literals, types};
use crate::Result;
use crate::dialect::sql::{Level, Printer, Sql, Syntax, applies, inline_computed, stored_as, tables};
use crate::schema::{Check, Column, Expr, ForeignKey, Generation, Naming, OnChange, Schema, Table, TableName, Type};
use crate::steps::Engine;

/// Names the default constraints. They are dropped by column, so a name need only be free.
pub(super) struct DefaultNames {
    /// How many of a schema's defaults would have each name, as `A_B.C` and `A.B_C` would.
    takers: HashMap<(Option<String>, String), usize>,
}

impl DefaultNames {
    pub fn new(schema: &Schema) -> Self {
        let mut takers = HashMap::new();
        for table in &schema.tables {
            for column in table.columns.iter().filter(|column| column.stored_default().is_some()) {
                let name = Self::plain(&table.name, table.naming, column).to_lowercase();
                *takers.entry((table.name.schema.clone(), name)).or_default() += 1;
            }
        }
        Self { takers }
    }

    fn plain(table: &TableName, naming: Naming, column: &Column) -> String {
        naming.apply(&format!("DF_{}_{}", table.name, column.name))
    }

    /// Quoted.
    pub fn of(&self, table: &TableName, naming: Naming, column: &Column) -> String {
        let name = Self::plain(table, naming, column);
        if self.takers.get(&(table.schema.clone(), name.to_lowercase())).is_none_or(|&takers| takers < 2) {
            return SqlServer.quote(&name);
        }
        let hash = sha2::Sha256::digest(format!("{}\0{}", table.name, column.name));
        SqlServer.quote(&format!("{name}_{:02x}{:02x}", hash[0], hash[1]))
    }
}

pub(super) fn create_table(table: &Table, foreign_keys: &[&ForeignKey], defaults: &DefaultNames) -> Result<String> {
    let line = |column| definition(Some(table), column, || defaults.of(&table.name, table.naming, column));
    let mut lines = table.columns.iter().map(line).collect::<Result<Vec<_>>>()?;
    for key in table.primary_key.iter().chain(&table.alternate_keys) {
        indexes::check_key(table, key)?;
    }
    lines.extend(table.primary_key.iter().map(|key| tables::primary_key(&SqlServer, key)));
    lines.extend(table.alternate_keys.iter().map(|key| tables::alternate_key(&SqlServer, key)));
    lines.extend(foreign_keys.iter().map(|key| foreign_key(key)));
    for each in &table.checks {
        lines.extend(check(Some(table), each)?);
    }
    Ok(tables::create(&SqlServer, &table.name, &lines))
}

/// There is no RESTRICT. Since no check is ever deferred, NO ACTION refuses the same.
pub(super) fn foreign_key(key: &ForeignKey) -> String {
    let action = |action| if action == OnChange::Restrict { OnChange::NoAction } else { action };
    let key = ForeignKey { on_delete: action(key.on_delete), on_update: action(key.on_update), ..key.clone() };
    tables::foreign_key(&SqlServer, &key)
}

/// A check cannot read a computed column that is not stored, so it reads that column's expression.
pub(super) fn check(table: Option<&Table>, check: &Check) -> Result<Option<String>> {
    let Some(table) = table else { return tables::check(&SqlServer, check) };
    let mut check = exact::members_check(table, check);
    if table.columns.iter().any(|column| is_virtual(column) && check.condition.reads(&column.name)) {
        check.condition = inline_computed(table, &check.condition);
    }
    tables::check(&SqlServer, &check)
}

pub(super) fn is_virtual(column: &Column) -> bool {
    matches!(column.generation, Generation::Computed { stored: false, .. })
}

pub(super) fn definition(
    table: Option<&Table>,
    column: &Column,
    default_name: impl FnOnce() -> String,
) -> Result<String> {
    let name = SqlServer.quote(&column.name);
    if let Some(computed) = computed(table, column)? {
        // Only a stored one can be declared NOT NULL.
        let storage = match (is_virtual(column), column.nullable) {
            (true, _) => "",
            (false, true) => " PERSISTED",
            (false, false) => " PERSISTED NOT NULL",
        };
        return Ok(format!("{name} AS {computed}{storage}"));
    }
    let mut sql = format!("{name} {}", shape(column));
    if column.is_identity() {
        sql.push_str(" IDENTITY");
    } else if let Some(default) = default(column)? {
        sql.push_str(&format!(" CONSTRAINT {} DEFAULT {default}", default_name()));
    }
    Ok(sql)
}

/// The type, collation and nullability, all of which ALTER COLUMN would reset if they were left out.
pub(super) fn shape(column: &Column) -> String {
    format!("{} {}", SqlServer.declared_type(column), if column.nullable { "NULL" } else { "NOT NULL" })
}

pub(super) fn default(column: &Column) -> Result<Option<String>> {
    Ok(match column.stored_default().filter(|expr| applies(&SqlServer, expr) && !column.is_row_version()) {
        Some(Expr::Literal(value)) => {
            Some(literals::literal(&literals::for_column(value, &column.ty), column.ty.model).at(Level::Sign))
        }
        Some(expr) => Some(assigned(&Printer::new(&SqlServer), expr, column)?.tight()),
        None => None,
    })
}

/// A computed column has no declared type but that of its expression, and cannot read another computed column.
pub(super) fn computed(table: Option<&Table>, column: &Column) -> Result<Option<String>> {
    let Some(expr) = column.computed() else { return Ok(None) };
    let value = match table {
        Some(table) => assigned(&Printer::defining(&SqlServer, table), &inline_computed(table, expr), column)?,
        None => assigned(&Printer::new(&SqlServer), expr, column)?,
    };
    let name = types::name(&column.ty);
    let is_cast =
        value.level == Level::Atom && value.text.starts_with("CAST(") && value.text.ends_with(&format!(" AS {name})"));
    Ok(Some(format!(
        "{}{}",
        if is_cast { value } else { types::cast(&value, &name) },
        types::collate(&column.collation)
    )))
}

/// `expr` as `column` holds it.
pub(super) fn assigned(printer: &Printer<'_>, expr: &Expr, column: &Column) -> Result<Sql> {
    match stored_as(expr.clone(), column.ty.model) {
        // The column rounds a number by itself.
        Expr::Cast { value, to: to @ Type::Decimal { .. } }
            if to == column.ty.model && value.ty().is_some_and(Type::is_number) =>
        {
            printer.value(&value)
        }
        expr => printer.value(&expr),
    }
}
