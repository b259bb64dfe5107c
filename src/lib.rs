//! Schema migrations from one model file, for SQLite, PostgreSQL and SQL Server.

mod database;
mod error;
mod migrations;
mod migrator;
mod provider;
mod text;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
mod dialect;
#[cfg(feature = "cli")]
mod diff;
#[cfg(feature = "cli")]
mod expression;
#[cfg(feature = "cli")]
mod lint;
#[cfg(feature = "cli")]
mod mapping;
#[cfg(feature = "cli")]
mod model;
#[cfg(feature = "cli")]
mod project;
#[cfg(feature = "cli")]
mod schema;
#[cfg(feature = "cli")]
mod steps;
#[cfg(feature = "cli")]
mod yaml;

pub use error::{Error, ErrorKind, Result};
pub use provider::Provider;
