//! Guards that follow a write, and stop the migration unless each value has arrived.
//!
//! They compute the values again, so they leave out those that could differ the second time. What could swallow such a
//! value, a trigger or an ON CONFLICT clause, has no say in any of these writes.

use super::{Sqlite, guards};
use crate::Result;
use crate::dialect::sql::rows::Source;
use crate::dialect::sql::{Level, Sql, Syntax, list};
use crate::schema::{Expr, Function, TableName};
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
        Ok(Sql::comparison(format!(
            "{} IS NOT {}",
            Sqlite.quote(name),
            source.printer.value(value)?.at(Level::Operator)
        )))
    };
    let Some(differs) = Sql::any(proven.iter().map(differs).collect::<Result<Vec<_>>>()?) else { return Ok(None) };
    source.narrow(differs);
    Ok(Some(guards::not_arrived(&table.name, proven.iter().map(|(name, _)| name.as_str()), &source)))
}

/// `name` is what the user calls the table `into`.
pub(super) fn copied(into: &TableName, name: &str, columns: &[&(String, Expr)], rows: &Rows) -> Result<Option<String>> {
    let proven: Vec<_> = columns.iter().filter(|(_, value)| is_repeatable(value) && *value != Expr::NULL).collect();
    if proven.is_empty() || !rows.filter.iter().chain(&rows.elements_of).all(is_repeatable) {
        return Ok(None);
    }
    let mut source = Source::new(&Sqlite, rows)?;
    let (inner, alias) = source.printer.nested("arrived");
    let values: Result<Vec<String>> = proven.iter().map(|(_, value)| Ok(inner.value(value)?.text)).collect();
    source.narrow(Sql::comparison(format!(
        "NOT EXISTS (SELECT 1 FROM {} AS {alias}\n    WHERE ({})\n    IS ({}))",
        Sqlite.quote_table(into),
        list(proven.iter().map(|(name, _)| format!("{alias}.{}", Sqlite.quote(name)))),
        list(values?)
    )));
    Ok(Some(guards::not_arrived(name, proven.iter().map(|(name, _)| name.as_str()), &source)))
}
