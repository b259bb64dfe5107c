//! What the differ and the dialects take for granted of a schema. The mapping ensures it; a stored file, which merges
//! and people may have changed, is checked.

use crate::schema::{Expr, Schema, Table, TableName};

pub(super) fn check_table(table: &Table) -> Result<(), String> {
    if table.columns.is_empty() {
        return Err(format!("{} has no columns", table.name));
    }
    let keys = table.primary_key.iter().chain(&table.alternate_keys);
    keys.into_iter().try_for_each(|key| check_columns(table, &key.name, &key.columns))?;
    table.foreign_keys.iter().try_for_each(|key| check_columns(table, &key.name, &key.columns))?;
    for index in &table.indexes {
        check_columns(table, &index.name, index.columns.iter().map(|column| &column.name))?;
        check_columns(
            table,
            &index.name,
            index.columns.first().map(|first| &first.name).into_iter().chain(&index.include),
        )?;
    }
    if table.seed.rows.is_empty() {
        return Ok(());
    }
    let key = table.key_columns();
    if key.is_empty() || !table.seed.columns.starts_with(key) {
        return Err(format!("the seed rows of {} do not start with its key", table.name));
    }
    check_columns(table, "a seed row", &table.seed.columns)?;
    match table.seed.rows.array_windows().find(|[first, second]| first.get(..key.len()) == second.get(..key.len())) {
        Some([row, _]) => Err(format!("{} has two seed rows with the key {}", table.name, row_key(table, row))),
        None => Ok(()),
    }
}

/// A seed row's key, for messages.
pub(super) fn row_key(table: &Table, row: &[crate::schema::Value]) -> String {
    row.iter().take(table.key_columns().len()).map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

fn check_columns<'a>(table: &Table, user: &str, names: impl IntoIterator<Item = &'a String>) -> Result<(), String> {
    let mut names = names.into_iter().peekable();
    if names.peek().is_none() {
        return Err(format!("{user} has no columns"));
    }
    match names.find(|name| table.column(name).is_none()) {
        Some(name) => Err(format!("{user} needs the column {}.{name}, which does not exist", table.name)),
        None => Ok(()),
    }
}

/// Whether each column that an expression reads exists, with the type that the expression expects.
pub(super) fn check_expressions(table: &Table) -> Result<(), String> {
    let in_columns = table.columns.iter().flat_map(|column| {
        let own = [column.default.as_ref(), column.computed(), column.on_update.as_ref()];
        own.into_iter().flatten().map(|expr| (&column.name, expr))
    });
    let in_indexes = table.indexes.iter().filter_map(|index| Some((&index.name, index.filter.as_ref()?)));
    let mut all = in_columns.chain(in_indexes).chain(table.checks.iter().map(|check| (&check.name, &check.condition)));
    let is_stray = |expr: &Expr| match expr {
        Expr::Column { name, ty } => table.column(name).is_none_or(|column| column.ty.model != *ty),
        _ => false,
    };
    match all.find(|(_, expr)| expr.any(&is_stray)) {
        Some((user, _)) => Err(format!("{user} reads a column of {} that has changed or gone", table.name)),
        None => Ok(()),
    }
}

/// What spans tables: that no name is there twice, and that each foreign key has its principal.
pub(super) fn check_schema(schema: &Schema) -> Result<(), String> {
    check_unique(schema.tables.iter().map(|table| &table.name))?;
    check_unique(schema.views.iter().map(|view| &view.name))?;
    for key in schema.tables.iter().flat_map(|table| &table.foreign_keys) {
        let principal = schema.table(&key.principal);
        let principal =
            principal.ok_or_else(|| format!("{} refers to {}, which does not exist", key.name, key.principal))?;
        check_columns(principal, &key.name, &key.principal_columns)?;
        if key.columns.len() != key.principal_columns.len() {
            return Err(format!("{} has not as many columns as the key that it refers to", key.name));
        }
    }
    Ok(())
}

fn check_unique<'a>(sorted: impl Iterator<Item = &'a TableName> + Clone) -> Result<(), String> {
    match sorted.clone().zip(sorted.skip(1)).find(|(first, second)| first == second) {
        Some((name, _)) => Err(format!("{name} is there twice")),
        None => Ok(()),
    }
}
