//! Guards that follow a write, and stop the migration unless each value has arrived.
//!
//! They compute the values again, so they leave out those that could differ the second time. What could swallow such a
//! value, a trigger or an ON CONFLICT clause, has no say in any of these writes.
//!
//! A value stands no deeper in its guard than in its write, since before 3.46 SQLite's parser has a small stack.

use super::{Sqlite, guards};
use crate::Result;
use crate::dialect::sql::rows::Source;
use crate::dialect::sql::{Level, Sql, Syntax, list};
use crate::schema::{Expr, Function, Table, TableName};
use crate::steps::Rows;

fn is_repeatable(value: &Expr) -> bool {
    !value.any(&|part| match part {
        Expr::Call { function, .. } => {
            matches!(function, Function::Now | Function::LocalNow | Function::Uuid | Function::Other(_))
        }
        _ => matches!(part, Expr::Raw(_) | Expr::Verbatim(_)),
    })
}

/// A value that reads what the UPDATE has overwritten cannot be computed again.
pub(super) fn updated(table: &TableName, set: &[(String, Expr)], filter: Option<&Expr>) -> Result<Option<String>> {
    let can_repeat = |value: &Expr| is_repeatable(value) && !set.iter().any(|(name, _)| value.reads(name));
    if !filter.is_none_or(can_repeat) {
        return Ok(None);
    }
    let mut source = Source::new(&Sqlite, &Rows { table: table.clone(), elements_of: None, filter: filter.cloned() })?;
    let proven: Vec<_> = set.iter().filter(|(_, value)| can_repeat(value)).collect();
    let differs = |(name, value): &&(String, Expr)| {
        let value = source.printer.value(value)?.at(Level::Operator);
        Ok(Sql::comparison(format!("{value} IS NOT {}", Sqlite.quote(name))))
    };
    let Some(differs) = Sql::any(proven.iter().map(differs).collect::<Result<Vec<_>>>()?) else { return Ok(None) };
    source.narrow(differs);
    Ok(Some(guards::not_arrived(&table.name, proven.iter().map(|(name, _)| name.as_str()), &source.clauses(""))))
}

/// `target` is the model's table that `into` is or will be, if there is one.
pub(super) fn copied(
    into: &TableName,
    target: Option<&Table>,
    columns: &[&(String, Expr)],
    rows: &Rows,
) -> Result<Option<String>> {
    let proven: Vec<_> = columns.iter().filter(|(_, value)| is_repeatable(value) && *value != Expr::NULL).collect();
    if proven.is_empty() || !rows.filter.iter().chain(&rows.elements_of).all(is_repeatable) {
        return Ok(None);
    }
    let source = Source::new(&Sqlite, rows)?;
    let values: Result<Vec<String>> = proven.iter().map(|(_, value)| Ok(source.printer.value(value)?.text)).collect();
    let names = |row: &str| list(proven.iter().map(|(name, _)| format!("{row}{}", Sqlite.quote(name))));
    // For a join SQLite makes the index that it lacks, and for a subquery it does not. Equal rows would multiply in it.
    let key = target.map(Table::key_columns).unwrap_or_default();
    let is_keyed = !key.is_empty() && key.iter().all(|part| proven.iter().any(|(name, _)| name == part));
    let missing = format!(
        "FROM dbx_sent AS sent LEFT JOIN (SELECT *, 1 AS dbx_found FROM {}) AS arrived\n    ON ({})\n    IS ({})\nWHERE dbx_found IS NULL",
        Sqlite.quote_table(into),
        names("arrived."),
        names("sent.")
    );
    Ok(Some(format!(
        "WITH dbx_sent ({}) AS (\n    SELECT {}{}\n{})\n{}",
        names(""),
        if is_keyed { "" } else { "DISTINCT " },
        list(values?),
        source.clauses("    "),
        guards::not_arrived(
            &target.map_or(into, |table| &table.name).name,
            proven.iter().map(|(name, _)| name.as_str()),
            &missing
        )
    )))
}
