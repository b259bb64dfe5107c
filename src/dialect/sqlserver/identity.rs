//! Makes a column an identity, or a plain column. Neither can be done in place, so the table is copied.

use super::columns::{self, DefaultNames};
use super::literals::table_text;
use super::{catalog, guards, rows};
use crate::Result;
use crate::schema::{Column, Generation, Table, TableName};
use crate::steps::Rows;

/// The batches that replace `table`, which has nothing but its columns. Its comments are not among them.
pub(super) fn rebuild(table: &Table, column: &str, identity: bool, defaults: &DefaultNames) -> Result<Vec<String>> {
    let name = TableName::new(table.name.schema.as_deref(), &format!("dbx_new_{}", table.name.name));
    let mut copy = Table { name, ..table.clone() };
    for each in copy.columns.iter_mut().filter(|each| each.name == column) {
        each.generation = if identity { Generation::Identity } else { Generation::None };
    }
    let known: Vec<String> = table.columns.iter().map(|column| column.name.clone()).collect();
    let written = table.columns.iter().filter(|column| !column.is_row_version());
    let values: Vec<_> = written.map(|column: &Column| (column.name.clone(), column.read())).collect();
    let all = Rows { table: table.name.clone(), elements_of: None, filter: None };
    Ok(vec![
        guards::unknown_columns(&table.name, &known),
        guards::unknown_objects(&table.name),
        columns::create_table(&copy, &[], defaults)?,
        rows::copy(&copy.name, &values, &all, identity)?,
        format!("{}\nEXEC (@dbx_grants)", catalog::remember_grants(&table.name, &table_text(&copy.name))),
        rows::drop_table(&table.name),
        catalog::rename_table(&copy.name, &table.name.name),
    ])
}
