//! `dbx generate`: the command, the layout of its code, and that code compiled and run.

#[path = "../support/mod.rs"]
mod support;

mod command;
mod compiled;
mod formatting;
mod tsql;
mod workspace;
