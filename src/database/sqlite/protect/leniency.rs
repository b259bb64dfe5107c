//! Queries for where SQLite would make a value up rather than fail.

use std::collections::BTreeSet;

use super::super::{SYNTAX, literal, quoted};
use super::Check;
use crate::database::tokens::Token;

/// SQLite takes a quoted name that no column has for a string, and would store that in every row.
pub(super) fn missing_columns<'v>(statement: &str, values: impl Iterator<Item = &'v str>) -> Option<Check> {
    let tokens: Vec<_> = SYNTAX.code(statement).collect();
    let after = |words: &'static [&str]| {
        tokens.array_windows().filter(|[word, _]| word.is_any(words)).map(|[_, name]| literal(&name.unquoted()))
    };
    let tables: BTreeSet<String> = after(&["FROM", "JOIN", "UPDATE", "ABORT"]).collect();
    let others: BTreeSet<String> = after(&["AS", "COLLATE", "WITH"]).chain(tables.iter().cloned()).collect();
    let mut columns = BTreeSet::new();
    for value in values {
        let tokens: Vec<_> = SYNTAX.code(value).collect();
        let is_bare = |at: &usize| {
            let is_qualified_or_alias = |before: &Token<'_>| before.is_any(&[".", ")"]) || before.text.starts_with('"');
            tokens[*at].text.starts_with('"')
                && !tokens[..*at].last().is_some_and(is_qualified_or_alias)
                && !tokens.get(at + 1).is_some_and(|next| next.is_any(&[".", "("]))
        };
        columns.extend((0..tokens.len()).filter(is_bare).map(|at| literal(&tokens[at].unquoted())));
    }
    let rows = |names: Vec<&String>| names.iter().map(|name| format!("({name})")).collect::<Vec<_>>().join(", ");
    let columns = rows(columns.difference(&others).collect());
    (!columns.is_empty() && !tables.is_empty()).then(|| {
        Check::new(format!(
            "SELECT 'this statement reads the column ' || c.column1 || ', which is not there; \
             rebase if branches were merged, or give the column its name back, or correct the hint that reads it' AS problem\n\
             FROM (VALUES {columns}) c WHERE c.column1 COLLATE NOCASE NOT IN ('rowid', '_rowid_', 'oid')\n    \
             AND c.column1 COLLATE NOCASE NOT IN (SELECT x.name FROM (VALUES {}) t, pragma_table_xinfo(t.column1) x)",
            rows(tables.iter().collect())
        ))
    })
}

/// SQLite lets a key that is not the rowid hold NULL, and gives such a row a number once it is.
pub(super) fn null_keys(table: &str, key: &str) -> Check {
    Check::new(format!(
        "SELECT {} AS problem FROM pragma_table_info({})\n\
         WHERE CASE WHEN name = {} COLLATE NOCASE AND pk AND NOT \"notnull\" THEN EXISTS (SELECT 1 FROM {} WHERE {} IS NULL) END",
        literal(&format!("the key {table}.{key} is NULL in some rows, which would get a number; give them keys first")),
        literal(table),
        literal(key),
        quoted(table),
        quoted(key)
    ))
}
