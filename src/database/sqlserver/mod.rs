//! SQL Server.

#[cfg(feature = "cli")]
pub(super) mod catalog;
#[cfg(feature = "cli")]
pub(crate) mod sqlcmd;
