//! Statements that read and write rows.

use super::{Level, Printer, Sql, Syntax, list};
use crate::Result;
use crate::schema::{Column, Expr, TableName, Value};
use crate::steps::Rows;

/// Within every engine's limits on the rows of a VALUES list and the depth of an expression.
const BATCH_ROWS: usize = 500;

/// Some of a table's rows, as the parts of a query.
pub(crate) struct Source<'a> {
    /// Prints expressions over one of the rows.
    pub printer: Printer<'a>,
    /// What follows `FROM`.
    pub from: String,
    pub filter: Option<Sql>,
    /// What orders the elements, where the rows are those of a JSON array.
    pub position: Option<String>,
}

impl<'a> Source<'a> {
    pub fn new(syntax: &'a dyn Syntax, rows: &Rows) -> Result<Self> {
        let (mut printer, mut from) = (Printer::over(syntax, &rows.table), syntax.quote_table(&rows.table));
        let mut position = None;
        if let Some(array) = &rows.elements_of {
            let (inner, elements) = printer.each(array)?;
            from = format!("{from} {} {}", elements.join, elements.source);
            (printer, position) = (inner, Some(elements.position));
        }
        let filter = rows.filter.as_ref().map(|filter| printer.condition(filter)).transpose()?;
        Ok(Self { printer, from, filter, position })
    }

    /// Keeps the rows for which `condition` holds too.
    pub fn narrow(&mut self, condition: Sql) {
        self.filter = Some(self.filter.as_ref().map_or(condition.clone(), |filter| filter.and(&condition)));
    }

    /// `FROM` and `WHERE`, each at the start of a line that begins with `indent`.
    pub fn clauses(&self, indent: &str) -> String {
        let filter = self.filter.as_ref().map(|filter| format!("\n{indent}WHERE {filter}"));
        format!("{indent}FROM {}{}", self.from, filter.unwrap_or_default())
    }
}

pub(crate) fn copy(syntax: &dyn Syntax, table: &TableName, columns: &[(String, Expr)], rows: &Rows) -> Result<String> {
    let source = Source::new(syntax, rows)?;
    let values: Result<Vec<String>> = columns.iter().map(|(_, value)| Ok(source.printer.value(value)?.text)).collect();
    let order = source.position.as_ref().map(|position| format!("\nORDER BY {position}"));
    Ok(format!(
        "INSERT INTO {} ({})\nSELECT {}\n{}{}",
        syntax.quote_table(table),
        list(columns.iter().map(|(name, _)| syntax.quote(name))),
        list(values?),
        source.clauses(""),
        order.unwrap_or_default()
    ))
}

pub(crate) fn update(
    syntax: &dyn Syntax,
    table: &TableName,
    set: &[(String, Expr)],
    filter: Option<&Expr>,
) -> Result<String> {
    let printer = Printer::over(syntax, table);
    let assignments: Result<Vec<String>> =
        set.iter().map(|(name, value)| Ok(format!("{} = {}", syntax.quote(name), printer.value(value)?))).collect();
    let mut sql = format!("UPDATE {}\nSET {}", syntax.quote_table(table), assignments?.join(",\n    "));
    if let Some(filter) = filter {
        sql.push_str(&format!("\nWHERE {}", printer.condition(filter)?));
    }
    Ok(sql)
}

/// One INSERT for each batch of rows.
pub(crate) fn insert(syntax: &dyn Syntax, table: &TableName, columns: &[&Column], rows: &[Vec<Value>]) -> Vec<String> {
    let table = syntax.quote_table(table);
    let names = list(columns.iter().map(|column| syntax.quote(&column.name)));
    let tuple = |row: &Vec<Value>| {
        let values = columns.iter().zip(row).map(|(column, value)| syntax.literal(value, column.ty.model).text);
        format!("({})", values.collect::<Vec<_>>().join(", "))
    };
    let statement = |batch: &[Vec<Value>]| {
        let tuples: Vec<String> = batch.iter().map(tuple).collect();
        format!("INSERT INTO {table} ({names}) VALUES\n    {}", tuples.join(",\n    "))
    };
    rows.chunks(BATCH_ROWS).map(statement).collect()
}

/// `default` spells a column's default, for `Value::Default`.
pub(crate) fn update_row(
    syntax: &dyn Syntax,
    table: &TableName,
    key: &[(&Column, Value)],
    set: &[(&Column, Value)],
    default: impl Fn(&Column) -> Result<String>,
) -> Result<String> {
    let mut assignments = Vec::new();
    for (column, value) in set {
        let value =
            if *value == Value::Default { default(column)? } else { syntax.literal(value, column.ty.model).text };
        assignments.push(format!("{} = {value}", syntax.quote(&column.name)));
    }
    let key = has_key(syntax, key.iter().map(|(column, value)| (*column, value)));
    Ok(format!("UPDATE {} SET {} WHERE {key}", syntax.quote_table(table), assignments.join(", ")))
}

/// One DELETE for each batch of keys.
pub(crate) fn delete(syntax: &dyn Syntax, table: &TableName, key: &[&Column], rows: &[Vec<Value>]) -> Vec<String> {
    let (table, gap) = (syntax.quote_table(table), if key.len() == 1 { " " } else { "\n" });
    key_conditions(syntax, key, rows).iter().map(|keys| format!("DELETE FROM {table}{gap}WHERE {keys}")).collect()
}

/// One condition for each batch of keys.
pub(crate) fn key_conditions(syntax: &dyn Syntax, key: &[&Column], rows: &[Vec<Value>]) -> Vec<String> {
    let condition = |batch: &[Vec<Value>]| {
        if let [column] = key {
            let values = batch.iter().flatten().map(|value| syntax.literal(value, column.ty.model).text);
            return format!("{} IN ({})", syntax.quote(&column.name), list(values));
        }
        let keys: Vec<String> =
            batch.iter().map(|row| format!("({})", has_key(syntax, key.iter().copied().zip(row)))).collect();
        keys.join("\n   OR ")
    };
    rows.chunks(BATCH_ROWS).map(condition).collect()
}

fn has_key<'a>(syntax: &dyn Syntax, key: impl Iterator<Item = (&'a Column, &'a Value)>) -> String {
    let equal = |(column, value): (&Column, &Value)| {
        format!("{} = {}", syntax.quote(&column.name), syntax.literal(value, column.ty.model).at(Level::Operator))
    };
    key.map(equal).collect::<Vec<_>>().join(" AND ")
}
