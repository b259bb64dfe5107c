//! What the integration tests share: the real binary in a temporary project, and databases read without dbx.
//!
//! ```ignore
//! #[path = "../support/mod.rs"]
//! mod support;
//!
//! for db in support::databases() {
//!     let project = support::Project::new();
//!     project.add("Initial", "entities: { User: { properties: { Id: int } } }").succeeds();
//!     project.dbx(&["database", "update", "--connection", db.url()]).succeeds();
//!     assert_eq!(db.value(r#"SELECT count(*) FROM "Users""#), "0");
//! }
//! ```

// Each test binary uses its own part of this module.
#![allow(dead_code, unused_imports)]

mod database;
mod outline;
mod postgres;
mod process;
mod project;
mod skip;
mod sql_text;
mod sqlite;
mod sqlserver;
pub mod tsql;

pub use database::{Catalog, Contents, Database, Engine, Migrator, Row, catalog_difference, databases};
pub use postgres::{microseconds, postgres_url};
pub use process::{DBX, Outcome, command, run};
pub use project::{Project, repository};
pub use skip::{skip, tool};
