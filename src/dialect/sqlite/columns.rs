//! The definitions of columns and tables.

use super::{Sqlite, types};
use crate::dialect::sql::{Printer, Sql, Syntax, applies, stored_as, tables};
use crate::schema::{Column, Counter, Expr, ForeignKey, Generation, Table, Value};
use crate::steps::Engine;
use crate::{Error, ErrorKind, Result};

pub(super) fn create_table(table: &Table, foreign_keys: &[&ForeignKey]) -> Result<String> {
    let mut key = table.primary_key.as_ref();
    let mut lines = Vec::new();
    for column in &table.columns {
        check_type(table, column)?;
        let mut line = definition(column)?;
        if column.is_identity() {
            let is_key = table.key_columns() == std::slice::from_ref(&column.name);
            let fits = is_key && !table.sqlite.without_rowid && types::name(&column.ty).eq_ignore_ascii_case("INTEGER");
            let key = key.take().filter(|_| fits).ok_or_else(|| {
                let message = format!(
                    "{} cannot be an identity on SQLite, which counts only an INTEGER that is the whole key of a table with rowids",
                    column.origin()
                );
                Error::new(ErrorKind::Model, message)
                    .with_hint("make it the entity's key, or give it `generated: never`")
            })?;
            let counter = if autoincrements(column) { " AUTOINCREMENT" } else { "" };
            line.push_str(&format!(" CONSTRAINT {} PRIMARY KEY{counter}", Sqlite.quote(&key.name)));
        }
        lines.push(line);
    }
    lines.extend(key.map(|key| tables::primary_key(&Sqlite, key)));
    lines.extend(tables::constraints(&Sqlite, table, foreign_keys)?);
    let options = [table.sqlite.strict.then_some(" STRICT"), table.sqlite.without_rowid.then_some(" WITHOUT ROWID")];
    Ok(tables::create(&Sqlite, &table.name, &lines) + &options.into_iter().flatten().collect::<Vec<_>>().join(","))
}

/// Whether the rows have numbers that no column holds.
pub(super) fn hides_rowids(table: &Table) -> bool {
    let is_rowid = |key: &Column| types::name(&key.ty).eq_ignore_ascii_case("INTEGER");
    !table.sqlite.without_rowid && !matches!(table.key_columns(), [key] if table.column(key).is_some_and(is_rowid))
}

pub(super) fn autoincrements(column: &Column) -> bool {
    column.is_identity() && column.counter != Counter::RowId
}

/// A STRICT table knows six types.
pub(super) fn check_type(table: &Table, column: &Column) -> Result<()> {
    let name = types::name(&column.ty);
    let is_known = ["INT", "INTEGER", "REAL", "TEXT", "BLOB", "ANY"].iter().any(|ty| name.eq_ignore_ascii_case(ty));
    if table.sqlite.strict && !is_known && !column.ty.native.contains_key(&Sqlite.provider()) {
        let message = format!("{} would be {name}, which a STRICT table cannot have", column.origin());
        return Err(Error::new(ErrorKind::Model, message).with_hint("give it `column_type: { sqlite: REAL }`"));
    }
    Ok(())
}

pub(super) fn definition(column: &Column) -> Result<String> {
    let mut sql = format!("{} {}", Sqlite.quote(&column.name), Sqlite.declared_type(column));
    // A column may have no type.
    sql.truncate(sql.trim_end().len());
    if !column.nullable && !column.nullable_key {
        sql.push_str(" NOT NULL");
    }
    if let Generation::Computed { expr, stored } = &column.generation {
        let storage = if *stored { "STORED" } else { "VIRTUAL" };
        sql.push_str(&format!(" GENERATED ALWAYS AS ({}) {storage}", assigned(expr, column)?));
    } else if let Some(default) = default(column)? {
        sql.push_str(&format!(" DEFAULT {default}"));
    }
    Ok(sql)
}

pub(super) fn default(column: &Column) -> Result<Option<String>> {
    if column.is_row_version() {
        return Ok(Some("1".to_owned()));
    }
    let Some(expr) = column.stored_default().filter(|expr| applies(&Sqlite, expr)) else { return Ok(None) };
    Ok(Some(constant_default(column).map_or_else(|| assigned(expr, column).map(|sql| format!("({sql})")), Ok)?))
}

/// The column's default, if it is a single token: the only kind that SQLite gives to existing rows.
fn constant_default(column: &Column) -> Option<String> {
    let Expr::Literal(value) = stored_as(column.stored_default()?.clone(), column.ty.model) else { return None };
    let needs_function = matches!(&value, Value::Text(text) if text.contains(['\r', '\n', '\u{1a}']));
    (!needs_function).then(|| types::literal(&value, column.ty.model).text)
}

/// `expr` as `column` holds it.
pub(super) fn assigned(expr: &Expr, column: &Column) -> Result<Sql> {
    Printer::new(&Sqlite).value(&stored_as(expr.clone(), column.ty.model))
}

pub(super) fn adds_in_place(column: &Column) -> bool {
    match &column.generation {
        Generation::Identity => false,
        // Before 3.37, existing rows are not checked against a computed column's NOT NULL.
        Generation::Computed { stored, .. } => !stored && column.nullable,
        Generation::None if column.is_row_version() => true,
        Generation::None => match column.stored_default().filter(|expr| applies(&Sqlite, expr)) {
            None | Some(Expr::Literal(Value::Null)) => column.nullable,
            Some(_) => constant_default(column).is_some(),
        },
    }
}
