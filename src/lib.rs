//! Schema migrations from one model file, for SQLite, PostgreSQL and SQL Server.
//!
//! The `dbx` command writes the migrations. This library runs them inside an application: [`embed`] takes them in at
//! build time, and [`migrator!`] gives a [`Migrator`] that applies them at start-up.
//!
//! ```toml
//! [dependencies]
//! dbx-migrate = { version = "0.1", default-features = false, features = ["sqlite"] }
//!
//! [build-dependencies]
//! dbx-migrate = { version = "0.1", default-features = false }
//! ```
//!
//! The features `sqlite`, `postgres` and `sqlserver` each hold a driver, and `cli` holds the command.

mod database;
mod embed;
mod error;
mod migrations;
mod migrator;
mod provider;
mod text;

#[cfg(feature = "cli")]
mod bundle;
#[cfg(feature = "cli")]
mod catalog;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
mod codegen;
#[cfg(feature = "cli")]
mod diagram;
#[cfg(feature = "cli")]
mod dialect;
#[cfg(feature = "cli")]
mod diff;
#[cfg(feature = "cli")]
mod drift;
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
mod scaffold;
#[cfg(feature = "cli")]
mod schema;
#[cfg(feature = "cli")]
mod script;
#[cfg(feature = "cli")]
mod steps;
#[cfg(feature = "cli")]
mod yaml;

pub use embed::{Migrator, embed};
pub use error::{Error, ErrorKind, Result};
pub use provider::Provider;
