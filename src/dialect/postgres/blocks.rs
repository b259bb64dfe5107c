//! PL/pgSQL blocks, for what plain statements cannot say.

use super::{Postgres, types};
use crate::dialect::sql::{Sql, Syntax};
use crate::schema::TableName;

/// `body` between dollar quotes that it does not hold.
pub(super) fn dollar_quoted(body: &str) -> String {
    let mut tag = "$$".to_owned();
    while body.contains(&tag) {
        tag.insert(1, 'q');
    }
    format!("{tag}\n{body}\n{tag}")
}

/// A DO block. Declarations and statements come without their semicolons.
pub(super) fn block(declarations: &[&str], statements: &[&str]) -> String {
    format!("DO {}", dollar_quoted(&body(declarations, statements)))
}

pub(super) fn body(declarations: &[&str], statements: &[&str]) -> String {
    let lines = |lines: &[&str]| lines.iter().map(|line| format!("    {line};\n")).collect::<String>();
    let declare = if declarations.is_empty() { "" } else { "DECLARE\n" };
    // Every block has a variable of this name, which a column may have too.
    let reads_found = statements.iter().any(|statement| statement.contains("\"found\""));
    let conflicts = if reads_found { "#variable_conflict use_column\n" } else { "" };
    format!("{conflicts}{declare}{}BEGIN\n{}END", lines(declarations), lines(statements))
}

/// The table's name as a string that `regclass` reads.
pub(super) fn table_text(table: &TableName) -> Sql {
    types::text(&Postgres.quote_table(table))
}

/// A name as a string to compare with the catalog.
pub(super) fn name_text(name: &str) -> Sql {
    types::text(&Postgres.stored_name(name))
}
