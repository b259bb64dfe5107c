//! Tables, constraints, indexes and views.

use super::{Printer, Syntax, applies, quote_all, raw};
use crate::Result;
use crate::schema::{Check, Deferral, ForeignKey, Index, Key, OnChange, Table, TableName, View};

/// `CREATE TABLE` with a line for each column and constraint.
pub(crate) fn create(syntax: &dyn Syntax, table: &TableName, lines: &[String]) -> String {
    format!("CREATE TABLE {} (\n    {}\n)", syntax.quote_table(table), lines.join(",\n    "))
}

/// All of a table's constraints but its primary key, with `foreign_keys` in place of its own.
pub(crate) fn constraints(syntax: &dyn Syntax, table: &Table, foreign_keys: &[&ForeignKey]) -> Result<Vec<String>> {
    let mut lines: Vec<String> = table.alternate_keys.iter().map(|key| alternate_key(syntax, key)).collect();
    lines.extend(foreign_keys.iter().map(|key| foreign_key(syntax, key)));
    for each in &table.checks {
        lines.extend(check(syntax, each)?);
    }
    Ok(lines)
}

pub(crate) fn primary_key(syntax: &dyn Syntax, key: &Key) -> String {
    format!("CONSTRAINT {} PRIMARY KEY ({})", syntax.quote(&key.name), quote_all(syntax, &key.columns))
}

pub(crate) fn alternate_key(syntax: &dyn Syntax, key: &Key) -> String {
    format!("CONSTRAINT {} UNIQUE ({})", syntax.quote(&key.name), quote_all(syntax, &key.columns))
}

pub(crate) fn foreign_key(syntax: &dyn Syntax, key: &ForeignKey) -> String {
    let (name, columns) = (syntax.quote(&key.name), quote_all(syntax, &key.columns));
    format!("CONSTRAINT {name} FOREIGN KEY ({columns})\n        {}", references(syntax, key))
}

pub(crate) fn references(syntax: &dyn Syntax, key: &ForeignKey) -> String {
    let (principal, columns) = (syntax.quote_table(&key.principal), quote_all(syntax, &key.principal_columns));
    let deferral = if syntax.defers_foreign_keys() { key.deferral } else { Deferral::Never };
    format!("REFERENCES {principal} ({columns}){}", rules(key.on_delete, key.on_update, deferral))
}

/// What follows a foreign key's principal, with a space before it.
pub(crate) fn rules(on_delete: OnChange, on_update: OnChange, deferral: Deferral) -> String {
    let mut sql = String::new();
    for (event, action) in [("DELETE", on_delete), ("UPDATE", on_update)] {
        let action = match action {
            OnChange::NoAction => continue,
            OnChange::Restrict => "RESTRICT",
            OnChange::Cascade => "CASCADE",
            OnChange::SetNull => "SET NULL",
            OnChange::SetDefault => "SET DEFAULT",
        };
        sql.push_str(&format!(" ON {event} {action}"));
    }
    sql + match deferral {
        Deferral::Never => "",
        Deferral::Immediate => " DEFERRABLE",
        Deferral::Deferred => " DEFERRABLE INITIALLY DEFERRED",
    }
}

/// `None` for a check that is written for other engines only.
pub(crate) fn check(syntax: &dyn Syntax, check: &Check) -> Result<Option<String>> {
    if !applies(syntax, &check.condition) {
        return Ok(None);
    }
    let condition = Printer::new(syntax).condition(&check.condition)?;
    Ok(Some(format!("CONSTRAINT {} CHECK ({condition})", syntax.quote(&check.name))))
}

/// What follows the table's name in `CREATE INDEX`: the columns, those included, and the filter.
pub(crate) fn index_body(syntax: &dyn Syntax, table: &Table, index: &Index) -> Result<String> {
    let columns: Vec<String> = (index.columns.iter())
        .map(|column| format!("{}{}", syntax.quote(&column.name), if column.descending { " DESC" } else { "" }))
        .collect();
    let mut sql = format!("({})", columns.join(", "));
    if syntax.capabilities().index_options && !index.include.is_empty() {
        sql.push_str(&format!(" INCLUDE ({})", quote_all(syntax, &index.include)));
    }
    if let Some(filter) = index.filter.as_ref().filter(|filter| applies(syntax, filter)) {
        sql.push_str(&format!(" WHERE {}", Printer::defining(syntax, table).condition(filter)?));
    }
    Ok(sql)
}

pub(crate) fn index_keyword(index: &Index) -> &'static str {
    if index.unique { "UNIQUE INDEX" } else { "INDEX" }
}

/// `None` for a view that is written for other engines only.
pub(crate) fn create_view(syntax: &dyn Syntax, view: &View) -> Option<String> {
    let sql = view.sql.get(&syntax.provider())?;
    Some(format!("CREATE VIEW {} AS\n{}", syntax.quote_table(&view.name), raw(sql)))
}

pub(crate) fn drop_view(syntax: &dyn Syntax, view: &View) -> Option<String> {
    view.sql.contains_key(&syntax.provider()).then(|| format!("DROP VIEW {}", syntax.quote_table(&view.name)))
}

/// The name of what implements a table's `on_update` and `rowversion` columns.
pub(crate) fn trigger_name(table: &Table) -> String {
    format!("{}_{}_{}", table.naming.apply("TR"), table.name.name, table.naming.apply("OnUpdate"))
}
