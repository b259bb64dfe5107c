//! Batches that stop a migration.

use std::collections::BTreeSet;

use super::literals::{self, name_text, object_id};
use super::{SqlServer, exact, misfits, rows, types};
use crate::Result;
use crate::dialect::sql::rows::Source;
use crate::dialect::sql::{Level, Sql, Syntax, list};
use crate::schema::{Column, TableName, Value};
use crate::steps::{Guard, GuardKind, Rows};

/// THROW takes no longer message.
const LONGEST_MESSAGE: usize = 2048;

/// `None` if no row can offend.
pub(super) fn rows(guard: &Guard) -> Result<Option<String>> {
    let rows = Rows { filter: guard.rows.filter.as_ref().map(exact::exactly), ..guard.rows.clone() };
    let mut source = Source::new(&SqlServer, &rows)?;
    if let GuardKind::Unconvertible { value, from, to } = &guard.kind {
        let value = source.printer.value(&exact::exactly(value))?;
        let test = misfits::test(&value, from, to, &types::collate(&guard.collation))?;
        let conditions = test.conditions.into_iter().map(|condition| Sql::new(Level::And, condition));
        let Some(offends) = Sql::any(conditions).filter(|_| value.text != "NULL") else { return Ok(None) };
        source.from.push_str(&test.join);
        source.narrow(Sql::comparison(format!("{} IS NOT NULL", value.at(Level::Operator))));
        source.narrow(offends);
    }
    Ok(Some(count(&guard.rows.table, source, &guard.key, &guard.problem)))
}

/// An INSERT or UPDATE turns a character that the column's code page lacks into `?`. `None` if all of them are ASCII.
pub(super) fn seed_characters<'v>(
    table: &TableName,
    column: &Column,
    values: impl Iterator<Item = &'v Value>,
) -> Option<String> {
    let texts = values.filter(|_| types::has_code_page(&column.ty)).filter_map(|value| match value {
        Value::Text(text) | Value::Json(text) => Some(text),
        _ => None,
    });
    let letters: BTreeSet<char> = texts.flat_map(|text| text.chars()).filter(|letter| !letter.is_ascii()).collect();
    let letters = Some(letters).filter(|letters| !letters.is_empty())?.into_iter().collect::<String>();
    let problem =
        format!("{table}.{} is not Unicode, and cannot hold all the characters of its seed rows", column.name);
    Some(format!(
        "IF {}\n    THROW 50000, {}, 1",
        misfits::leaves_code_page(&literals::text(&letters), &types::collate(&column.collation)),
        literals::national(&problem.replace('%', "%%").replace(char::is_control, " "))
    ))
}

fn count(table: &TableName, mut source: Source<'_>, key: &[String], problem: &str) -> String {
    // The lock keeps out rows that the guard has not seen.
    source.from.insert_str(SqlServer.quote_table(table).len(), &format!(" {}", rows::HOLD));
    let mut message = vec![
        literals::text(&format!("{problem} (")).text,
        "@dbx_count".to_owned(),
        "IIF(@dbx_count = 1, N' row', N' rows')".to_owned(),
    ];
    let (mut variables, mut example) = (String::new(), String::new());
    if !key.is_empty() {
        // The parts of a key may have different collations.
        let collate = if key.len() > 1 { " COLLATE DATABASE_DEFAULT" } else { "" };
        let part = |(index, name): (usize, &String)| {
            let label = literals::text(&format!("{}{name} = ", if index > 0 { ", " } else { "" }));
            format!("{}{collate}, {}", label.tight(), source.printer.column(name))
        };
        variables.push_str(", @dbx_key nvarchar(400)");
        example = format!(", @dbx_key = MIN(CONCAT({}))", list(key.iter().enumerate().map(part)));
        message.extend(["N', such as '".to_owned(), "@dbx_key".to_owned()]);
    }
    message.push("N')'".to_owned());
    format!(
        "DECLARE @dbx_count bigint{variables};\nSELECT @dbx_count = COUNT_BIG(*){example}\n{};\n{}",
        source.clauses(""),
        stop_if("@dbx_count > 0", message)
    )
}

/// THROW reads `%` as the start of a format.
fn stop_if(condition: &str, message: Vec<String>) -> String {
    format!(
        "DECLARE @dbx_message nvarchar({LONGEST_MESSAGE}) = REPLACE({}, N'%', N'%%');\n\
         IF {condition} THROW 50000, @dbx_message, 1",
        literals::concat(message)
    )
}

/// Stops if `names`, a query, finds any.
fn stop_at_name(names: &str, problem: &str) -> String {
    let stop = stop_if("@dbx_name IS NOT NULL", vec![literals::text(problem).text, "@dbx_name".to_owned()]);
    format!("DECLARE @dbx_name sysname = (\n    {names});\n{stop}")
}

pub(super) fn unknown_columns(table: &TableName, known: &[String]) -> String {
    let names = format!(
        "SELECT MIN(name) FROM sys.columns\n    WHERE object_id = {} AND name NOT IN ({})",
        object_id(table),
        list(known.iter().map(|name| name_text(name)))
    );
    stop_at_name(&names, &format!("{table} has a column that the model does not know, whose values would be lost: "))
}

/// For a table from which the model's own indexes, constraints and triggers have been taken.
pub(super) fn unknown_objects(table: &TableName) -> String {
    let id = object_id(table);
    let names = format!(
        "SELECT MIN(name) FROM (\n        SELECT name FROM sys.objects WHERE parent_object_id = {id}\n        \
         UNION ALL SELECT name FROM sys.indexes WHERE object_id = {id}) AS attached"
    );
    let problem = format!(
        "{table} must be rebuilt, which would lose an index, constraint or trigger that the model does not know: "
    );
    stop_at_name(&names, &problem)
}
