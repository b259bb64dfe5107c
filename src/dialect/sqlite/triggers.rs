//! The trigger behind `on_update` and `rowversion`.
//!
//! SQLite cannot change a row on its way in, so the trigger updates the row again. That must not set it off once more
//! where `recursive_triggers` is on.

use super::{Sqlite, columns};
use crate::Result;
use crate::dialect::sql::{Syntax, applies, quote_all, tables};
use crate::schema::{Column, Expr, Function, Table, Type};

pub(super) fn create(table: &Table) -> Result<Option<String>> {
    let (assigned, others): (Vec<&Column>, Vec<&Column>) = table.columns.iter().partition(|column| is_assigned(column));
    if assigned.is_empty() {
        return Ok(None);
    }
    let mut assignments = Vec::new();
    // For each column, whether it has yet to be assigned, where that can be told from its value.
    let mut stale = Vec::new();
    for column in assigned {
        let name = Sqlite.quote(&column.name);
        match column.on_update.as_ref().filter(|_| !column.is_row_version()) {
            Some(expr) => {
                let value = columns::assigned(expr, column)?;
                stale.push(reads_clock(column, expr).then(|| format!("NEW.{name} IS NOT {}", value.tight())));
                assignments.push(format!("{name} = {value}"));
            }
            None => {
                stale.push(Some(format!("NEW.{name} <= OLD.{name}")));
                assignments.push(format!("{name} = max(OLD.{name} + 1, NEW.{name})"));
            }
        }
    }
    let name = Sqlite.quote_table(&table.name);
    let event = match stale.into_iter().collect::<Option<Vec<String>>>() {
        Some(stale) => format!("UPDATE ON {name}\nWHEN {}", stale.join("\n  OR ")),
        None => {
            let written = others.iter().filter(|column| column.computed().is_none());
            let mut written: Vec<&str> = written.map(|column| column.name.as_str()).collect();
            written.sort_unstable();
            if written.is_empty() {
                written.push(row_id(&[table]));
            }
            format!("UPDATE OF {} ON {name}", quote_all(&Sqlite, &written))
        }
    };
    Ok(Some(format!(
        "CREATE TRIGGER {} AFTER {event}\nBEGIN\n    UPDATE {name}\n    SET {}\n    WHERE {};\nEND",
        Sqlite.quote(&tables::trigger_name(table)),
        assignments.join(",\n        "),
        same_row(table)
    )))
}

pub(super) fn drop(table: &Table) -> Option<String> {
    let name = Sqlite.quote(&tables::trigger_name(table));
    table.columns.iter().any(is_assigned).then(|| format!("DROP TRIGGER IF EXISTS {name}"))
}

fn is_assigned(column: &Column) -> bool {
    column.is_row_version() || column.on_update.as_ref().is_some_and(|expr| applies(&Sqlite, expr))
}

/// The clock stands still during a statement, and its text is stored as it is.
fn reads_clock(column: &Column, expr: &Expr) -> bool {
    matches!(expr, Expr::Call { function: Function::Now | Function::LocalNow, .. })
        && matches!(column.ty.model, Type::Date | Type::Time | Type::DateTime | Type::DateTimeOffset)
}

fn same_row(table: &Table) -> String {
    let key: Vec<String> = match table.key_columns() {
        [] => vec![row_id(&[table]).to_owned()],
        key => key.iter().map(|name| Sqlite.quote(name)).collect(),
    };
    key.iter().map(|name| format!("{name} = NEW.{name}")).collect::<Vec<_>>().join(" AND ")
}

/// A name of the row's number that no column hides.
pub(super) fn row_id(tables: &[&Table]) -> &'static str {
    let columns = || tables.iter().flat_map(|table| &table.columns);
    let is_free = |name: &&str| !columns().any(|column| column.name.eq_ignore_ascii_case(name));
    ["rowid", "_rowid_"].into_iter().find(is_free).unwrap_or("oid")
}
