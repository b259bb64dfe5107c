//! Running migrations: `database update`, scripts, bundles and the library, also under faults.

#[path = "../support/mod.rs"]
mod support;

mod bundles;
mod connections;
mod faults;
mod fixture;
mod fleets;
mod foreign_keys;
mod library;
mod live;
mod row_security;
mod scripts;
mod server;
mod settings;
mod squashes;
mod update;
mod waiting;
