//! SQL Server.

#[cfg(feature = "cli")]
pub(crate) mod sqlcmd;
