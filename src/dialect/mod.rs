//! Spells steps as one engine's SQL. Nothing here touches a connection or a file.

mod postgres;
mod rules;
pub(crate) mod sql;
mod sqlite;
mod sqlserver;

use crate::diff::Plan;
use crate::schema::{Column, Table};
use crate::steps::{Step, schedule};
use crate::{Provider, Result};
pub(crate) use rules::{ModelRules, model_rules};
pub(crate) use sql::{Printer, Syntax, comment};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Options {
    /// `migrations add --online`.
    pub online: bool,
    /// `model script`: nothing but the statements that create the schema and its rows.
    pub create_only: bool,
}

/// Names and literals come from [`Syntax`], declared types from `Engine`, and any expression from a [`Printer`].
pub(crate) trait Dialect: Syntax + Sync {
    /// The body of a migration file; empty if the engine has nothing to do. A body that must run outside a transaction
    /// starts with the line that says so. The steps carry out `plan`.
    fn render(&self, steps: &[Step<'_>], plan: &Plan<'_>, options: Options) -> Result<String>;

    /// A file's SQL, ended so that another file's can follow it.
    fn close_file(&self, sql: &str) -> String {
        let is_closed = sql.lines().last().is_some_and(|line| line.ends_with(';') && !line.contains("--"));
        let only_comments = sql.lines().all(|line| line.starts_with("--"));
        format!("{sql}\n{}", if is_closed || only_comments { "" } else { ";\n" })
    }

    /// What follows `DEFAULT` in the column's definition.
    fn default_sql(&self, column: &Column) -> Result<Option<String>>;

    /// The expression of a computed column of `table`.
    fn computed_sql(&self, table: &Table, column: &Column) -> Result<Option<String>>;
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    /// The longest identifier.
    pub name: NameLimit,
    /// Whether a cascade cycle, or two cascade paths from one table to another, are refused.
    pub single_cascade_path: bool,
    pub decimal_precision: u16,
    pub columns: usize,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum NameLimit {
    None,
    Bytes(usize),
    Utf16Units(usize),
}

impl NameLimit {
    pub fn allows(self, name: &str) -> bool {
        match self {
            Self::None => true,
            Self::Bytes(most) => name.len() <= most,
            Self::Utf16Units(most) => name.encode_utf16().count() <= most,
        }
    }

    /// A name over the limit is cut and ends in a hash of the whole. Stored names depend on this, so it never changes.
    pub fn fit(self, name: &str) -> std::borrow::Cow<'_, str> {
        use sha2::Digest;
        if self.allows(name) {
            return name.into();
        }
        let hash = sha2::Sha256::digest(name);
        let suffix = format!("_{:02x}{:02x}{:02x}{:02x}", hash[0], hash[1], hash[2], hash[3]);
        let cuts = name.char_indices().map(|(end, _)| format!("{}{suffix}", &name[..end]));
        cuts.take_while(|cut| self.allows(cut)).last().unwrap_or(suffix).into()
    }
}

pub(crate) fn of(provider: Provider) -> &'static dyn Dialect {
    match provider {
        Provider::Sqlite => &sqlite::Sqlite,
        Provider::Postgres => &postgres::Postgres,
        Provider::SqlServer => &sqlserver::SqlServer,
    }
}

pub(crate) fn lint_rules(provider: Provider) -> &'static dyn crate::lint::Rules {
    match provider {
        Provider::Sqlite => &sqlite::Sqlite,
        Provider::Postgres => &postgres::Postgres,
        Provider::SqlServer => &sqlserver::SqlServer,
    }
}

/// The SQL that carries out `plan` on one engine.
pub(crate) fn write(plan: &Plan<'_>, provider: Provider, options: Options) -> Result<String> {
    let dialect = of(provider);
    dialect.render(&schedule(plan, dialect), plan, options)
}
