//! The trigger behind `on_update`. A `rowversion` needs none.

use super::{SqlServer, columns, refusal};
use crate::Result;
use crate::dialect::sql::{Printer, Syntax, applies, tables};
use crate::schema::{Column, Expr, Table, TableName};

pub(super) fn create(table: &Table) -> Result<Option<String>> {
    let printer = Printer::new(&SqlServer);
    let assignment = |(column, expr)| {
        let value = columns::assigned(&printer, expr, column)?;
        Ok(format!("{} = {value}", SqlServer.quote(&column.name)))
    };
    let assignments = assigned(table).map(assignment).collect::<Result<Vec<_>>>()?;
    if assignments.is_empty() {
        return Ok(None);
    }
    let (quoted, row) = (SqlServer.quote_table(&table.name), SqlServer.quote(&table.name.name));
    let same = |name: &&String| format!("inserted.{0} = {row}.{0}", SqlServer.quote(name));
    let same_row: Vec<String> = row_key(table)?.iter().map(same).collect();
    // Where recursive triggers are on, its own UPDATE sets it off again.
    Ok(Some(format!(
        "CREATE TRIGGER {} ON {quoted} AFTER UPDATE AS\nBEGIN\n    SET NOCOUNT ON;\n    \
         IF TRIGGER_NESTLEVEL(@@PROCID, 'AFTER', 'DML') > 1 RETURN;\n    UPDATE {quoted}\n    SET {}\n    \
         WHERE EXISTS (SELECT 1 FROM inserted WHERE {});\nEND",
        name(table),
        assignments.join(",\n        "),
        same_row.join(" AND ")
    )))
}

pub(super) fn drop(table: &Table) -> Option<String> {
    assigned(table).next().map(|_| format!("DROP TRIGGER IF EXISTS {}", name(table)))
}

fn assigned(table: &Table) -> impl Iterator<Item = (&Column, &Expr)> {
    let written = table.columns.iter().filter(|column| !column.is_row_version());
    written.filter_map(|column| Some((column, column.on_update.as_ref().filter(|expr| applies(&SqlServer, expr))?)))
}

/// The columns by which the trigger finds the updated rows again.
fn row_key(table: &Table) -> Result<Vec<&String>> {
    let key = table.primary_key.iter().chain(&table.alternate_keys).next().map(|key| key.columns.iter().collect());
    key.or_else(|| Some(vec![&table.identity()?.name])).ok_or_else(|| {
        refusal(
            format!("SQL Server needs a key to carry out `on_update` in {}", table.name),
            "give the entity a key or an identity, or write `on_update` as a map that leaves `sqlserver` out",
        )
    })
}

fn name(table: &Table) -> String {
    SqlServer.quote_table(&TableName::new(table.name.schema.as_deref(), &tables::trigger_name(table)))
}
