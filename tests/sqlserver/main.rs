//! SQL Server, as far as it can be tested without one. docs/sqlserver.md says what that shows.

#[path = "../support/mod.rs"]
mod support;

mod checker;
mod dialect;
mod scripts;
mod wire;
