//! The trigger behind `on_update` and `rowversion`, and its function.

use super::{Postgres, blocks, columns};
use crate::Result;
use crate::dialect::sql::{Printer, Syntax, applies, inline_computed, tables};
use crate::schema::{Column, Expr, Table, TableName};

pub(super) fn create(table: &Table) -> Result<Vec<String>> {
    let assigned: Vec<&Column> = table.columns.iter().filter(|column| is_assigned(column)).collect();
    if assigned.is_empty() {
        return Ok(Vec::new());
    }
    let printer = Printer::new(&Postgres).reading("NEW");
    let (mut targets, mut values) = (Vec::new(), Vec::new());
    let mut needs_query = false;
    for column in &assigned {
        let name = Postgres.quote(&column.name);
        values.push(match column.on_update.as_ref().filter(|_| !column.is_row_version()) {
            Some(expr) => {
                let expr = inline_computed(table, expr);
                // Raw SQL names columns without NEW, and every expression reads the row as the UPDATE left it.
                needs_query |= matches!(expr, Expr::Raw(_))
                    || assigned.iter().any(|other| other.name != column.name && expr.reads(&other.name));
                columns::assigned(&printer, &expr, column)?.text
            }
            None => format!("OLD.{name} + 1"),
        });
        targets.push(format!("NEW.{name}"));
    }
    let mut statements: Vec<String> = if needs_query {
        vec![format!(
            "SELECT {}\n    INTO {}\n    FROM (SELECT NEW.*) AS updated",
            values.join(", "),
            targets.join(", ")
        )]
    } else {
        targets.iter().zip(&values).map(|(target, value)| format!("{target} := {value}")).collect()
    };
    statements.push("RETURN NEW".to_owned());
    let body = blocks::dollar_quoted(&blocks::body(&[], &statements.iter().map(String::as_str).collect::<Vec<_>>()));
    let (trigger, function) = names(table);
    let table = Postgres.quote_table(&table.name);
    Ok(vec![
        format!("CREATE FUNCTION {function}() RETURNS trigger LANGUAGE plpgsql AS {body}"),
        format!("CREATE TRIGGER {trigger} BEFORE UPDATE ON {table}\nFOR EACH ROW EXECUTE FUNCTION {function}()"),
    ])
}

pub(super) fn drop(table: &Table) -> Vec<String> {
    if !has_one(table) {
        return Vec::new();
    }
    let (trigger, function) = names(table);
    vec![
        format!("DROP TRIGGER IF EXISTS {trigger} ON {}", Postgres.quote_table(&table.name)),
        format!("DROP FUNCTION IF EXISTS {function}()"),
    ]
}

pub(super) fn has_one(table: &Table) -> bool {
    table.columns.iter().any(is_assigned)
}

fn is_assigned(column: &Column) -> bool {
    column.is_row_version() || column.on_update.as_ref().is_some_and(|expr| applies(&Postgres, expr))
}

fn names(table: &Table) -> (String, String) {
    let name = tables::trigger_name(table);
    (Postgres.quote(&name), Postgres.quote_table(&TableName::new(table.name.schema.as_deref(), &name)))
}
