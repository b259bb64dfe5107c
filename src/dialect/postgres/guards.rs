//! Blocks that stop a migration.
//!
//! Their variables start with `dbx_`, since PL/pgSQL refuses a name that could be a column's too.

use super::blocks::{block, name_text, table_text};
use super::convert::{self, Test};
use super::{Postgres, types};
use crate::Result;
use crate::dialect::sql::rows::Source;
use crate::dialect::sql::{Level, Sql, list};
use crate::schema::TableName;
use crate::steps::{Guard, GuardKind};

/// `None` if no row can offend.
pub(super) fn rows(guard: &Guard) -> Result<Option<String>> {
    let mut source = Source::new(&Postgres, &guard.rows)?;
    let key = key(guard, &source);
    let mut declarations = vec!["dbx_count bigint := 0", "dbx_key text"];
    let mut one_by_one = None;
    if let GuardKind::Unconvertible { value, from, to } = &guard.kind {
        let value = source.printer.value(value)?;
        match convert::offends(&value, from, to)? {
            None => return Ok(None),
            Some(Test { condition, may_raise: false }) => source.narrow(condition),
            Some(_) => {
                source.narrow(Sql::comparison(format!("{} IS NOT NULL", value.at(Level::Operator))));
                one_by_one =
                    convert::offends(&Sql::atom("dbx_row.value"), from, to)?.map(|test| (value, test.condition));
            }
        }
    }
    let search = match one_by_one {
        None => format!("SELECT count(*), min({key}) INTO dbx_count, dbx_key\n{}", source.clauses("    ")),
        Some((value, offends)) => {
            declarations.push("dbx_row record");
            format!(
                "FOR dbx_row IN\n        SELECT {value} AS value, {key} AS key\n{}\n    LOOP\n        BEGIN\n            \
                 CONTINUE WHEN ({offends}) IS FALSE;\n        \
                 EXCEPTION WHEN data_exception OR integrity_constraint_violation THEN\n            \
                 NULL; -- counted below\n        END;\n        \
                 dbx_count := dbx_count + 1;\n        dbx_key := coalesce(dbx_key, dbx_row.key);\n    END LOOP",
                source.clauses("        ")
            )
        }
    };
    let example = if guard.key.is_empty() { "" } else { ", such as %" };
    let raise = format!(
        "IF dbx_count > 0 THEN\n        RAISE EXCEPTION {},\n            \
         dbx_count, CASE dbx_count WHEN 1 THEN 'row' ELSE 'rows' END{};\n    END IF",
        types::text(&format!("{} (% %{example})", guard.problem.replace('%', "%%"))),
        if guard.key.is_empty() { "" } else { ", dbx_key" }
    );
    Ok(Some(block(&declarations, &[&search, &raise])))
}

/// The text by which an error names a row.
fn key(guard: &Guard, source: &Source<'_>) -> String {
    if guard.key.is_empty() {
        return "''::text".to_owned();
    }
    let pattern: Vec<String> = guard.key.iter().map(|name| format!("{} = %s", name.replace('%', "%%"))).collect();
    let columns: Vec<String> = guard.key.iter().map(|name| source.printer.column(name).text).collect();
    format!("format({}, {})", types::text(&pattern.join(", ")), columns.join(", "))
}

pub(super) fn unknown_columns(table: &TableName, known: &[String]) -> String {
    let search = format!(
        "SELECT min(attname::text) INTO dbx_column\n    FROM pg_attribute\n    \
         WHERE attrelid = {}::regclass AND attnum > 0 AND NOT attisdropped\n        AND attname NOT IN ({})",
        table_text(table),
        list(known.iter().map(|name| name_text(name).text))
    );
    let name = table.to_string().replace('%', "%%");
    let message =
        types::text(&format!("{name} has a column that the model does not know, whose values would be lost: %"));
    let raise = format!("IF dbx_column IS NOT NULL THEN\n        RAISE EXCEPTION {message}, dbx_column;\n    END IF");
    block(&["dbx_column text"], &[&search, &raise])
}
