//! SQLite.

#[cfg(feature = "cli")]
pub(super) mod catalog;
#[cfg(feature = "sqlite")]
mod driver;
#[cfg(feature = "sqlite")]
mod file;
#[cfg(any(feature = "sqlite", feature = "cli"))]
mod foreign_keys;
#[cfg(feature = "sqlite")]
mod keeper;
mod location;
#[cfg(feature = "sqlite")]
mod lock;
#[cfg(any(feature = "sqlite", feature = "cli"))]
mod protect;
#[cfg(feature = "cli")]
mod script;
#[cfg(feature = "sqlite")]
mod settings;

use super::statements::{self, Nesting, Refusal};
use super::tokens::{Syntax, Token};
use super::{Backend, Item, history};
use crate::Result;
use crate::migrations::SqlFile;
#[cfg(feature = "sqlite")]
pub(crate) use driver::Driver;
pub(super) use location::Location;
#[cfg(feature = "cli")]
pub(crate) use protect::CLAUSES;

pub(crate) const SYNTAX: Syntax = Syntax { nested_comments: false, postgres_strings: false, bracketed_names: true };

const HISTORY: history::Table = history::Table {
    name: r#""__dbx_migrations""#,
    create: r#"CREATE TABLE IF NOT EXISTS "__dbx_migrations" (
    id TEXT NOT NULL PRIMARY KEY,
    checksum TEXT NOT NULL,
    applied_at TEXT NOT NULL,
    dbx_version TEXT NOT NULL,
    state TEXT NOT NULL,
    format INTEGER NOT NULL
) WITHOUT ROWID;
"#,
    now: "strftime('%Y-%m-%dT%H:%M:%SZ', 'now')",
    applied_at: "applied_at",
    literal_prefix: "",
};

#[cfg(any(feature = "sqlite", feature = "cli"))]
fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

#[cfg(any(feature = "sqlite", feature = "cli"))]
fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub(super) struct Sqlite;

impl Backend for Sqlite {
    fn split<'a>(&self, file: &'a SqlFile) -> Result<Vec<Item<'a>>> {
        statements::split::<Trigger>(file)
    }

    fn history(&self) -> &'static history::Table {
        &HISTORY
    }

    #[cfg(feature = "cli")]
    fn script(&self, script: &super::script::Script) -> Result<String> {
        script::write(script)
    }
}

/// Only a trigger holds semicolons, and it ends at `; END`.
#[derive(Default, Clone, Copy)]
enum Trigger {
    #[default]
    Outside,
    Inside,
    AfterSemicolon,
    AfterEnd,
}

impl Nesting for Trigger {
    const SYNTAX: Syntax = SYNTAX;

    fn feed(&mut self, head: &[Token<'_>], token: &Token<'_>) -> Result<(), Refusal> {
        *self = match (*self, head) {
            (_, [first]) if first.is_any(&[".", "#"]) => {
                return Err(Refusal { problem: "this is a command of the sqlite3 shell, not SQL", hint: "remove it" });
            }
            (Self::Outside, [create, _]) if create.is("CREATE") && token.is("TRIGGER") => Self::Inside,
            (Self::Outside, [_, temp, _]) if temp.is_any(&["TEMP", "TEMPORARY"]) && token.is("TRIGGER") => Self::Inside,
            (Self::Outside, _) => Self::Outside,
            _ if token.is(";") => Self::AfterSemicolon,
            (Self::AfterSemicolon, _) if token.is("END") => Self::AfterEnd,
            _ => Self::Inside,
        };
        Ok(())
    }

    fn open(&self) -> Option<&'static str> {
        matches!(self, Self::Inside | Self::AfterSemicolon).then_some("trigger with `; END`")
    }
}
