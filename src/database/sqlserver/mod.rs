//! SQL Server.

mod batches;
#[cfg(feature = "cli")]
pub(super) mod catalog;
#[cfg(feature = "sqlserver")]
mod connect;
#[cfg(feature = "sqlserver")]
mod driver;
mod location;
#[cfg(feature = "cli")]
mod script;
#[cfg(feature = "cli")]
pub(crate) mod sqlcmd;
#[cfg(all(test, feature = "cli"))]
mod tests;

use super::tokens::Syntax;
use super::{Backend, Item, history};
use crate::Result;
use crate::migrations::SqlFile;
pub(super) use location::Location;

pub(crate) const SYNTAX: Syntax = Syntax { nested_comments: true, postgres_strings: false, bracketed_names: true };

/// An error ends the transaction. The rest is what filtered indexes and stored computed columns demand of whoever
/// writes to their table, and sqlcmd does not start with it.
#[cfg(any(feature = "sqlserver", feature = "cli"))]
const SETTINGS: &str = "SET XACT_ABORT ON;
SET QUOTED_IDENTIFIER ON;
SET ANSI_NULLS ON;
SET ANSI_PADDING ON;
SET ANSI_WARNINGS ON;
SET ARITHABORT ON;
SET CONCAT_NULL_YIELDS_NULL ON;
SET NUMERIC_ROUNDABORT OFF;
SET IMPLICIT_TRANSACTIONS OFF;
SET NOCOUNT ON;
";

/// The application lock that every runner takes. It never changes, and it ends with its session.
#[cfg(any(feature = "sqlserver", feature = "cli"))]
const LOCK: &str = "@Resource = N'__dbx_migrations', @LockOwner = 'Session'";

/// Sets `@dbx_lock` to 0 or 1 if it takes the lock, and to -1 if `milliseconds` pass first. -1 of them is for ever.
#[cfg(any(feature = "sqlserver", feature = "cli"))]
fn take_lock(milliseconds: i32) -> String {
    format!(
        "DECLARE @dbx_lock int;\n\
         EXEC @dbx_lock = sp_getapplock {LOCK}, @LockMode = 'Exclusive', @LockTimeout = {milliseconds};\n"
    )
}

const HISTORY: history::Table = history::Table {
    name: "[__dbx_migrations]",
    create: "IF OBJECT_ID(N'__dbx_migrations', N'U') IS NULL
CREATE TABLE [__dbx_migrations] (
    id nvarchar(300) COLLATE Latin1_General_BIN2 NOT NULL,
    checksum varchar(200) NOT NULL,
    applied_at datetime2 NOT NULL,
    dbx_version varchar(100) NOT NULL,
    state varchar(20) NOT NULL,
    format int NOT NULL,
    CONSTRAINT [PK___dbx_migrations] PRIMARY KEY (id)
);
",
    now: "SYSUTCDATETIME()",
    applied_at: "CONVERT(varchar(19), applied_at, 126) + 'Z'",
    literal_prefix: "N",
};

pub(super) struct SqlServer;

impl Backend for SqlServer {
    /// Each batch counts as one statement.
    fn split<'a>(&self, file: &'a SqlFile) -> Result<Vec<Item<'a>>> {
        batches::split(file)
    }

    fn history(&self) -> &'static history::Table {
        &HISTORY
    }

    #[cfg(feature = "cli")]
    fn script(&self, script: &super::script::Script) -> Result<String> {
        script::write(script)
    }
}
