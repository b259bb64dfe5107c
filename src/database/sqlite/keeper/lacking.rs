//! Gets a statement past what only the application has: its functions, collations and modules.
//!
//! ALTER TABLE compiles every table, index, view and trigger of the database, and fails on any that it cannot.

use std::cmp::Ordering;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rusqlite::Connection;

use super::super::SYNTAX;
use super::super::driver::explain;
use super::objects::{Object, restore_order, younger_triggers};
use crate::{Error, ErrorKind, Result};

pub(super) const HINT: &str = "only the application has it: migrate through the library, on the application's \
    connection, or drop what needs it first and create that again afterwards";
const NO_COLLATION: &str = "no such collation sequence: ";

/// Whether SQLite's complaint is about something that the application may have.
pub(super) fn is_lacking(connection: &Connection, complaint: &str) -> bool {
    let signs = ["no such function", "unknown function", "no such module", "no such tokenizer", NO_COLLATION];
    // A missing module that is called like a function passes for a missing table.
    let is_called = |table: &str| {
        let table = table.strip_prefix("main.").unwrap_or(table);
        let calls = |object: &Object| {
            SYNTAX.code(&object.sql).collect::<Vec<_>>().windows(3).any(|call| {
                call[0].is_any(&["FROM", "JOIN", ","])
                    && call[1].unquoted().eq_ignore_ascii_case(table)
                    && call[2].is("(")
            })
        };
        Object::find(connection, "type IN ('view', 'trigger')", []).is_ok_and(|objects| objects.iter().any(calls))
    };
    signs.iter().any(|sign| complaint.contains(sign))
        || complaint.split_once("no such table: ").is_some_and(|(_, table)| is_called(table))
}

/// What has been done to let one statement run. All of it is undone afterwards.
pub(super) struct Detour<'a> {
    connection: &'a Connection,
    /// Collations that stand in for the application's. They serve to compile, and spoil whatever they compare.
    collations: Vec<String>,
    compared: Arc<AtomicBool>,
    /// Views and triggers that are out of the way, each with the triggers that were younger than it.
    hidden: Vec<(Object, Vec<String>)>,
}

impl<'a> Detour<'a> {
    pub fn new(connection: &'a Connection) -> Self {
        Self { connection, collations: Vec::new(), compared: Arc::default(), hidden: Vec::new() }
    }

    /// Whether it has removed the cause of `complaint`. `excuses` says if the migration is not to blame for an object that
    /// does not compile, and `spoils` if it would have to change with the migration.
    pub fn get_past(
        &mut self,
        complaint: &str,
        excuses: impl Fn(&Object) -> bool,
        spoils: impl Fn(&Object) -> bool,
    ) -> Result<bool> {
        if let Some((_, name)) = complaint.split_once(NO_COLLATION) {
            return self.stand_in(name).map_err(explain);
        }
        let named = "substr(?1, 1, length(type || name) + 12) = 'error in ' || type || ' ' || name || ': '";
        let found = Object::find(self.connection, &format!("type IN ('view', 'trigger') AND {named}"), [complaint]);
        let Some(object) = found.map_err(explain)?.pop() else { return Ok(false) };
        let misses = |(hidden, _): &(Object, _)| {
            complaint
                .to_ascii_lowercase()
                .ends_with(&format!("no such table: main.{}", hidden.name.to_ascii_lowercase()))
        };
        if !(excuses(&object) || is_lacking(self.connection, complaint) || self.hidden.iter().any(misses)) {
            return Ok(false);
        }
        if spoils(&object) {
            let Object { kind, name, .. } = object;
            let message =
                format!("the {kind} {name} names what this migration changes, and cannot follow: {complaint}");
            return Err(Error::new(ErrorKind::Sql, message).with_hint(super::HINT));
        }
        self.hide(object).map(|()| true).map_err(explain)
    }

    fn stand_in(&mut self, name: &str) -> rusqlite::Result<bool> {
        if self.collations.iter().any(|known| known == name) {
            return Ok(false);
        }
        let compared = Arc::clone(&self.compared);
        self.connection.create_collation(name, move |a: &str, b: &str| -> Ordering {
            compared.store(true, Relaxed);
            a.cmp(b)
        })?;
        self.collations.push(name.to_owned());
        Ok(true)
    }

    fn hide(&mut self, object: Object) -> rusqlite::Result<()> {
        if object.kind == "view" {
            Object::triggers_on(self.connection, &object.name)?.into_iter().try_for_each(|own| self.hide(own))?;
        }
        let younger = younger_triggers(self.connection, &object.name)?;
        object.drop(self.connection)?;
        self.hidden.push((object, younger));
        Ok(())
    }

    /// Fails if the statement has needed a collation after all.
    pub fn end(&mut self) -> Result<()> {
        if self.compared.load(Relaxed) {
            let message = format!("this needs the collation {}", self.collations.join(" or "));
            return Err(Error::new(ErrorKind::Sql, message).with_hint(HINT));
        }
        while let Some((object, younger)) = self.hidden.pop() {
            object.create(self.connection).map_err(explain)?;
            restore_order(self.connection, &object.name, &younger).map_err(explain)?;
        }
        Ok(())
    }
}

impl Drop for Detour<'_> {
    fn drop(&mut self) {
        for name in &self.collations {
            // It fails only while a statement is running.
            let _ = self.connection.remove_collation(name.as_str());
        }
    }
}
