//! What is sent for a file: its statements, and the SQL that stands for its directives.

use std::borrow::Cow;

use super::protect;
use crate::Result;
use crate::database::{Item, Statement};
use crate::migrations::SqlFile;

#[cfg_attr(not(any(feature = "postgres", feature = "cli")), expect(dead_code, reason = "nothing runs a file"))]
pub(super) struct Command<'a> {
    pub sql: Cow<'a, str>,
    /// Where it stands in the file. For a directive, that is its comment.
    pub source: Statement<'a>,
    pub is_directive: bool,
}

#[cfg(any(feature = "postgres", feature = "cli"))]
impl Command<'_> {
    /// `Some(true)` if it opens a transaction, `Some(false)` if it ends one.
    pub fn transaction_control(&self) -> Option<bool> {
        use crate::database::statements::{HEAD_TOKENS, transaction_control};
        transaction_control(&super::SYNTAX.code(&self.sql).take(HEAD_TOKENS).collect::<Vec<_>>())
    }
}

pub(super) fn commands<'a>(file: &'a SqlFile, items: &[Item<'a>]) -> Result<Vec<Command<'a>>> {
    let mut commands = Vec::new();
    for item in items {
        match *item {
            Item::Statement(source) => commands.push(Command { sql: source.text.into(), source, is_directive: false }),
            Item::Directive { directive, line } => {
                let sql = protect::expand(directive)
                    .map_err(|cause| cause.map_message(|why| format!("{}:{line}: {why}", file.path)))?;
                if let Some(sql) = sql {
                    let sql = sql.trim_end().trim_end_matches(';').to_owned().into();
                    commands.push(Command { sql, source: item.source(file), is_directive: true });
                }
            }
        }
    }
    Ok(commands)
}
