//! The definitions of columns and tables, and changes to columns.

use super::{Postgres, convert, identity, types};
use crate::Result;
use crate::dialect::sql::{Printer, Sql, Syntax, applies, inline_computed, stored_as, tables};
use crate::schema::{Column, Expr, ForeignKey, Table, TableName, Type};
use crate::steps::{ColumnChange, Engine};

pub(super) fn create_table(table: &Table, foreign_keys: &[&ForeignKey]) -> Result<String> {
    let mut lines = table.columns.iter().map(|column| definition(Some(table), column)).collect::<Result<Vec<_>>>()?;
    lines.extend(table.primary_key.iter().map(|key| tables::primary_key(&Postgres, key)));
    lines.extend(tables::constraints(&Postgres, table, foreign_keys)?);
    Ok(tables::create(&Postgres, &table.name, &lines))
}

pub(super) fn definition(table: Option<&Table>, column: &Column) -> Result<String> {
    let serial = identity::serial_type(column);
    let ty = serial.map_or_else(|| Postgres.declared_type(column), str::to_owned);
    let mut sql = format!("{} {ty}", Postgres.quote(&column.name));
    if !column.nullable {
        sql.push_str(" NOT NULL");
    }
    if column.is_identity() {
        sql.extend(serial.is_none().then(|| format!(" {} AS IDENTITY", identity::generated(column))));
    } else if let Some(computed) = computed(table, column)? {
        sql.push_str(&format!(" GENERATED ALWAYS AS ({computed}) STORED"));
    } else if let Some(default) = default(column)? {
        sql.push_str(&format!(" DEFAULT {default}"));
    }
    Ok(sql)
}

pub(super) fn default(column: &Column) -> Result<Option<String>> {
    if column.is_row_version() {
        return Ok(Some("1".to_owned()));
    }
    Ok(match column.stored_default().filter(|expr| applies(&Postgres, expr)) {
        Some(Expr::Literal(value)) if value.ty() == Some(column.ty.model) => Some(types::literal(value).text),
        Some(expr) => {
            let sql = assigned(&Printer::new(&Postgres), expr, column)?;
            Some(if matches!(expr, Expr::Literal(_)) { sql.text } else { sql.tight() })
        }
        None => None,
    })
}

pub(super) fn computed(table: Option<&Table>, column: &Column) -> Result<Option<String>> {
    let Some(expr) = column.computed() else { return Ok(None) };
    let Some(table) = table else { return Ok(Some(assigned(&Printer::new(&Postgres), expr, column)?.text)) };
    Ok(Some(assigned(&Printer::defining(&Postgres, table), &inline_computed(table, expr), column)?.text))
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

/// The actions of an ALTER TABLE that changes a column's type and nullability.
pub(super) fn alterations(table: &TableName, change: &ColumnChange) -> Result<Vec<String>> {
    let ColumnChange { old, new, using } = change;
    let using = using.as_ref().filter(|using| match using {
        Expr::Convert { value, from, to } => !(convert::is_implicit(from, to) && is_column(value, &old.name)),
        other => !is_column(other, &old.name),
    });
    let mut actions = Vec::new();
    let declared = Postgres.declared_type(new);
    if using.is_some() || declared != Postgres.declared_type(old) {
        let using = using.map(|using| Printer::over(&Postgres, table).value(using)).transpose()?;
        actions.push(format!("TYPE {declared}{}", using.map(|sql| format!(" USING {sql}")).unwrap_or_default()));
    }
    // A rowversion's default is the dialect's own, so no step sees to it.
    match (old.is_row_version(), new.is_row_version()) {
        (true, false) => actions.insert(0, "DROP DEFAULT".to_owned()),
        (false, true) => actions.extend(default(new)?.map(|default| format!("SET DEFAULT {default}"))),
        _ => {}
    }
    if old.nullable != new.nullable {
        actions.push(if new.nullable { "DROP NOT NULL" } else { "SET NOT NULL" }.to_owned());
    }
    Ok(actions.iter().map(|action| format!("ALTER COLUMN {} {action}", Postgres.quote(&new.name))).collect())
}

/// Whether the change gives the column another type or collation.
pub(super) fn changes_type(change: &ColumnChange) -> bool {
    Postgres.declared_type(&change.old) != Postgres.declared_type(&change.new)
}

fn is_column(expr: &Expr, column: &str) -> bool {
    matches!(expr, Expr::Column { name, .. } if name == column)
}
