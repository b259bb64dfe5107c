//! PostgreSQL.

#[cfg(feature = "cli")]
pub(super) mod catalog;
#[cfg(feature = "postgres")]
mod certificate;
mod commands;
#[cfg(feature = "postgres")]
mod connect;
#[cfg(feature = "postgres")]
mod driver;
#[cfg(any(feature = "postgres", feature = "cli"))]
mod footprint;
#[cfg(feature = "postgres")]
mod lent;
mod location;
#[cfg(feature = "postgres")]
mod passfile;
mod protect;
#[cfg(any(feature = "postgres", feature = "cli"))]
mod routines;
#[cfg(feature = "cli")]
mod script;
#[cfg(feature = "postgres")]
mod search_path;
#[cfg(any(feature = "postgres", feature = "cli"))]
mod settings;
#[cfg(feature = "postgres")]
mod tls;
#[cfg(any(feature = "postgres", feature = "cli"))]
mod transaction;

use super::statements::{self, Nesting, Refusal};
use super::tokens::{Syntax, Token};
use super::{Backend, Item, history};
use crate::migrations::SqlFile;
use crate::{Error, ErrorKind, Result};
#[cfg(feature = "postgres")]
pub(crate) use lent::lend;
#[cfg(test)]
pub(super) use location::Key;
pub(super) use location::{Location, keyword_settings};

pub(crate) const SYNTAX: Syntax = Syntax { nested_comments: true, postgres_strings: true, bracketed_names: false };

/// The advisory lock that every runner takes: `dbx_migr` in ASCII. It never changes.
#[cfg(any(feature = "postgres", feature = "cli"))]
const LOCK_KEY: i64 = i64::from_be_bytes(*b"dbx_migr");

/// The history lies in the first schema of the search path, so that each tenant's schema can have its own. Under the
/// default path, a migration that creates a schema named after the user must not hide the history in `public`.
#[cfg(any(feature = "postgres", feature = "cli"))]
const HAS_HISTORY: &str = "to_regclass(CASE WHEN current_schema() = current_user THEN '' \
    ELSE quote_ident(current_schema()) || '.' END || '__dbx_migrations') IS NOT NULL";

const HISTORY: history::Table = history::Table {
    name: r#""__dbx_migrations""#,
    create: r#"CREATE TABLE IF NOT EXISTS "__dbx_migrations" (
    id text NOT NULL PRIMARY KEY,
    checksum text NOT NULL,
    applied_at timestamptz NOT NULL,
    dbx_version text NOT NULL,
    state text NOT NULL,
    format integer NOT NULL
);
"#,
    now: "clock_timestamp()",
    applied_at: r#"to_char(applied_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"')"#,
    literal_prefix: "",
};

pub(super) struct Postgres;

impl Backend for Postgres {
    fn split<'a>(&self, file: &'a SqlFile) -> Result<Vec<Item<'a>>> {
        let items = statements::split::<Blocks>(file)?;
        let commands = commands::commands(file, &items)?;
        let first_part = items.iter().find(|item| item.part().is_some()).filter(|_| !file.in_transaction());
        let before_parts = || {
            commands
                .iter()
                .take_while(|command| first_part.is_some_and(|part| command.source.start < part.source(file).start))
        };
        match before_parts().next() {
            Some(stray) if before_parts().all(|command| command.is_directive) => {
                let message = format!("{}:{}: this line belongs to no part", file.path, stray.source.line);
                Err(Error::new(ErrorKind::Files, message).with_hint("move it below a `-- dbx:part`"))
            }
            _ => Ok(items),
        }
    }

    fn history(&self) -> &'static history::Table {
        &HISTORY
    }

    #[cfg(feature = "cli")]
    fn script(&self, script: &super::script::Script) -> Result<String> {
        script::write(script)
    }

    fn runs_parts(&self) -> bool {
        true
    }

    fn acts(&self, item: &Item<'_>) -> bool {
        match item {
            Item::Statement(_) => true,
            Item::Directive { directive, .. } => commands::acts(directive.name),
        }
    }
}

/// Ends the application name of a session that runs statements while another connection holds the lock for it.
#[cfg(any(feature = "postgres", feature = "cli"))]
const AT_WORK: &str = " (migrating)";

/// Whether such a session is in the middle of a statement. To whoever has the lock, it is that of a killed runner.
#[cfg(any(feature = "postgres", feature = "cli"))]
fn has_orphan() -> String {
    format!(
        "EXISTS (SELECT FROM pg_stat_get_activity(NULL) a WHERE application_name LIKE '%{AT_WORK}' AND pid <> pg_backend_pid() \
         AND datid = (SELECT oid FROM pg_database WHERE datname = current_database()) AND pid IN (SELECT pid FROM pg_locks))"
    )
}

/// It reads the same whatever `standard_conforming_strings` is.
fn literal(text: &str) -> String {
    format!("{}'{}'", if text.contains('\\') { "E" } else { "" }, text.replace('\\', r"\\").replace('\'', "''"))
}

/// The DROP INDEX that opens a part outside a transaction. Run again, it removes what a failed build leaves behind.
#[cfg(any(feature = "postgres", feature = "cli"))]
fn cleanup<'a>(items: &[Item<'a>]) -> Option<&'a str> {
    let first = items.iter().find_map(Item::statement)?;
    let mut words = SYNTAX.code(first.text);
    ["DROP", "INDEX"].iter().all(|word| words.next().is_some_and(|token| token.is(word))).then_some(first.text)
}

/// Whether the file may leave a setting of the session changed.
#[cfg(any(feature = "postgres", feature = "cli"))]
fn changes_settings(items: &[Item<'_>]) -> bool {
    items.iter().filter_map(Item::statement).any(|statement| {
        let first = SYNTAX.code(statement.text).next();
        let names =
            |word: &str| SYNTAX.code(statement.text).any(|token| token.text.to_ascii_lowercase().contains(word));
        first.is_some_and(|first| {
            first.is_any(&["SET", "RESET", "DISCARD"])
                || (first.is_any(&["DO", "SELECT"]) && ["set_config", "search_path"].into_iter().any(names))
        })
    })
}

/// A dollar quote that `text` neither holds nor ends with the start of.
fn free_tag(name: &str, text: &str) -> String {
    let mut opening = format!("${name}");
    while text.contains(&opening) {
        opening.push('_');
    }
    opening + "$"
}

/// Semicolons stand inside the parentheses of a rule, and in a `BEGIN ATOMIC ... END` body.
#[derive(Default)]
struct Blocks {
    parentheses: usize,
    /// `BEGIN ATOMIC` and each CASE within it.
    awaiting_end: usize,
    after_begin: bool,
}

impl Nesting for Blocks {
    const SYNTAX: Syntax = SYNTAX;

    fn feed(&mut self, head: &[Token<'_>], token: &Token<'_>) -> Result<(), Refusal> {
        let starts_with = |word: &str| head.first().is_some_and(|first| first.is(word));
        match token.text {
            "(" => self.parentheses += 1,
            ")" => self.parentheses = self.parentheses.saturating_sub(1),
            "\\" => return Err(Refusal { problem: "this is a command of psql, not SQL", hint: "remove it" }),
            _ if self.parentheses > 0 => {}
            _ if self.awaiting_end > 0 && token.is("CASE") => self.awaiting_end += 1,
            _ if self.awaiting_end > 0 && token.is("END") => self.awaiting_end -= 1,
            _ if self.after_begin && token.is("ATOMIC") && starts_with("CREATE") => self.awaiting_end += 1,
            _ if token.is_any(&["STDIN", "STDOUT"]) && starts_with("COPY") => {
                return Err(Refusal {
                    problem: "a migration cannot COPY through its client",
                    hint: "write INSERT statements",
                });
            }
            _ => {}
        }
        self.after_begin = token.is("BEGIN");
        Ok(())
    }

    fn open(&self) -> Option<&'static str> {
        (self.parentheses > 0).then_some("parenthesis").or((self.awaiting_end > 0).then_some("BEGIN ATOMIC"))
    }
}
