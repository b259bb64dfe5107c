//! Statements that read and write rows.

use super::exact::exactly;
use super::{SqlServer, guards, literals};
use crate::Result;
use crate::database::sqlserver::sqlcmd;
use crate::dialect::sql::{Syntax, rows};
use crate::schema::{Column, Expr, Piece, TableName, Value};
use crate::steps::Rows;

/// Keeps other writers out of a table until the transaction ends.
pub(super) const HOLD: &str = "WITH (TABLOCK, HOLDLOCK)";
const ROW_NUMBER: &str = "ROW_NUMBER() OVER (ORDER BY (SELECT NULL))";

/// A table has at most one identity, so its rows cannot always be numbered by adding one.
pub(super) fn row_number() -> Expr {
    Expr::Verbatim(vec![Piece::Sql(ROW_NUMBER.to_owned())])
}

/// There is no statement that only takes a lock.
pub(super) fn hold(table: &TableName) -> String {
    format!("DECLARE @dbx_held int = (SELECT TOP (1) 1 FROM {} {HOLD})", SqlServer.quote_table(table))
}

pub(super) fn drop_table(table: &TableName) -> String {
    format!("DROP TABLE {}", SqlServer.quote_table(table))
}

/// The setting shares a batch with its INSERT, since it would not outlast an EXEC that a script puts around it.
/// The engine moves the next id above the highest one written.
fn with_ids(table: &TableName, insert: String, identity: bool) -> String {
    let setting = format!("SET IDENTITY_INSERT {}", SqlServer.quote_table(table));
    if identity { format!("{setting} ON;\n{insert};\n{setting} OFF") } else { insert }
}

fn all_exactly(values: &[(String, Expr)]) -> Vec<(String, Expr)> {
    values.iter().map(|(name, value)| (name.clone(), exactly(value))).collect()
}

pub(super) fn copy(table: &TableName, columns: &[(String, Expr)], from: &Rows, identity: bool) -> Result<String> {
    Ok(with_ids(table, rows::copy(&SqlServer, table, &all_exactly(columns), from)?, identity))
}

pub(super) fn update(table: &TableName, set: &[(String, Expr)], filter: Option<&Expr>) -> Result<String> {
    match set {
        // A window function cannot stand in SET.
        [(name, value)] if *value == row_number() => {
            let (table, name) = (SqlServer.quote_table(table), SqlServer.quote(name));
            Ok(format!(
                "UPDATE dbx_rows\nSET {name} = dbx_number\nFROM (SELECT {name}, {ROW_NUMBER} AS dbx_number FROM {table}) AS dbx_rows"
            ))
        }
        _ => rows::update(&SqlServer, table, &all_exactly(set), filter),
    }
}

fn for_columns(columns: &[&Column], rows: &[Vec<Value>]) -> Vec<Vec<Value>> {
    let row = |row: &Vec<Value>| {
        columns.iter().zip(row).map(|(column, value)| literals::for_column(value, &column.ty)).collect()
    };
    rows.iter().map(row).collect()
}

/// `apart` gives each statement a batch of its own, unless the setting would then lie in an EXEC.
pub(super) fn insert(table: &TableName, columns: &[&Column], values: &[Vec<Value>], apart: bool) -> Vec<String> {
    let inserts = rows::insert(&SqlServer, table, columns, &for_columns(columns, values));
    let identity = columns.iter().any(|column| column.is_identity());
    let checks = columns.iter().enumerate().filter_map(|(index, column)| {
        guards::seed_characters(table, column, values.iter().filter_map(|row| row.get(index)))
    });
    let setting = |state| identity.then(|| format!("SET IDENTITY_INSERT {} {state}", SqlServer.quote_table(table)));
    if apart && !setting("ON").is_some_and(|setting| sqlcmd::would_alter(&setting)) {
        return checks.chain(setting("ON")).chain(inserts).chain(setting("OFF")).collect();
    }
    checks.chain(inserts.into_iter().map(|insert| with_ids(table, insert, identity))).collect()
}

pub(super) fn update_row(table: &TableName, key: &[(&Column, Value)], set: &[(&Column, Value)]) -> Result<Vec<String>> {
    fn spelled<'c>(cells: &[(&'c Column, Value)]) -> Vec<(&'c Column, Value)> {
        cells.iter().map(|(column, value)| (*column, literals::for_column(value, &column.ty))).collect()
    }
    let update = rows::update_row(&SqlServer, table, &spelled(key), &spelled(set), |_| Ok("DEFAULT".to_owned()))?;
    let checks = set.iter().filter_map(|(column, value)| guards::seed_characters(table, column, [value].into_iter()));
    Ok(checks.chain([update]).collect())
}

pub(super) fn delete(table: &TableName, key: &[&Column], values: &[Vec<Value>]) -> Vec<String> {
    rows::delete(&SqlServer, table, key, &for_columns(key, values))
}
