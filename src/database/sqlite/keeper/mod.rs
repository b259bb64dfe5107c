//! Keeps what no model knows working through a migration: it carries out the file's [`Protection`], and does what takes
//! a look at the live catalog.

mod aside;
mod broken;
mod lacking;
mod objects;
mod parking;
mod shadows;
mod views;

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OptionalExtension};

use super::driver::explain;
use super::protect::{COPY_PREFIX, Check, Duty, Operation, Protection, Statistics, Step, stale_index};
use super::{quoted, settings};
use crate::migrations::Directive;
use crate::{Error, ErrorKind, Result};
use aside::Aside;
use broken::broken;
use lacking::Detour;
use objects::Object;
use views::Absent;

const HINT: &str = "drop it, or change it at the top of the migration's SQL so that it works with the new tables";

pub(super) struct Keeper<'a> {
    connection: &'a Connection,
    is_replay: bool,
    /// What was broken before the migration; `None` if it cannot break anything.
    broken: Option<BTreeMap<String, String>>,
    /// The statements that put the statistics back.
    statistics: String,
    aside: Aside,
    /// By their names in lower case.
    absent_views: BTreeMap<String, Absent>,
    /// The hand-made triggers that were younger than one of dbx's, which has been dropped.
    younger_triggers: Vec<String>,
    /// The full-text tables to rebuild once the table that they read is whole again, each with that table. Those that
    /// read a view which was dropped wait for the end.
    stale: Vec<(String, String)>,
    /// The tables, or columns of them, that have lost their names.
    gone: Vec<(String, Option<String>)>,
    notes: Vec<String>,
}

impl<'a> Keeper<'a> {
    pub fn new(connection: &'a Connection, protection: &Protection<'_>, is_replay: bool) -> Result<Self> {
        if !protection.steps.is_empty() {
            shadows::refuse(connection, &protection.steps)?;
        }
        let may_break = protection.steps.iter().any(|step| {
            let words = step.statement.text.split_whitespace().take(2).collect::<Vec<_>>().join(" ");
            ["DROP TABLE", "DROP VIEW", "DROP INDEX", "CREATE VIEW", "ALTER TABLE"]
                .contains(&&*words.to_ascii_uppercase())
        });
        let mut statistics = String::new();
        for Statistics { table, before, after } in &protection.statistics {
            if Object::find(connection, "name = ?1 AND NOT is_temporary", [table]).map_err(explain)?.is_empty() {
                break;
            }
            connection.execute_batch(before).map_err(explain)?;
            statistics.insert_str(0, after);
        }
        Ok(Self {
            connection,
            is_replay,
            broken: may_break.then(|| broken(connection)).transpose().map_err(explain)?,
            statistics,
            aside: Aside::default(),
            absent_views: BTreeMap::new(),
            younger_triggers: Vec::new(),
            stale: Vec::new(),
            gone: Vec::new(),
            notes: Vec::new(),
        })
    }

    pub fn follow(&mut self, directive: &Directive<'_>) -> Result<()> {
        match directive.name {
            "set-aside" => {
                let table = percent_decode_str(directive.argument).decode_utf8_lossy();
                self.note_lost_columns(&table).map_err(explain)?;
                self.aside.take_from(self.connection, &table)
            }
            "put-back" => self.aside.put_back(self.connection),
            _ => Ok(()),
        }
    }

    pub fn before(&mut self, step: &Step<'_>) -> Result<()> {
        for duty in &step.before {
            match duty {
                Duty::Check(check) => self.check(check)?,
                Duty::Reindex { spares_replay: true, .. } | Duty::KeepTriggers { spares_replay: true, .. }
                    if self.is_replay => {}
                Duty::Reindex { table, query, .. } => self.find_stale(table, query)?,
                Duty::KeepTriggers { view, except, .. } => {
                    self.absent_views
                        .insert(view.to_ascii_lowercase(), Absent::before_drop(self.connection, view, except)?);
                }
            }
        }
        match &step.operation {
            Operation::CreateView(view) => {
                let absent = self.absent_views.get_mut(&view.to_ascii_lowercase());
                absent.map_or(Ok(()), |absent| absent.before_create(self.connection))?;
            }
            Operation::DropTrigger(name) if is_generated(name) => {
                self.younger_triggers.extend(objects::younger_triggers(self.connection, name).map_err(explain)?);
            }
            Operation::RenameTable { table, .. } => self.gone.push((table.clone(), None)),
            Operation::RenameColumn { table, column, .. } | Operation::DropColumn { table, column } => {
                self.gone.push((table.clone(), Some(column.clone())));
            }
            _ => {}
        }
        Ok(())
    }

    /// `execute` runs one statement.
    pub fn run(&mut self, step: &Step<'_>, mut execute: impl FnMut(&str) -> Result<()>) -> Result<()> {
        let Some(table) = &step.holds else { return self.attempt(step, &mut execute) };
        let mut triggers = Object::triggers_on(self.connection, table).map_err(explain)?;
        triggers.iter().for_each(|trigger| self.note(format!("Held back the trigger {} on {table}", trigger.name)));
        // The switch does not reach temporary ones.
        triggers.retain(|trigger| trigger.is_temporary);
        let mut temporary = Aside::of(triggers, self.connection)?;
        let (connection, work) = (self.connection, || self.attempt(step, &mut execute));
        let outcome = settings::with(connection, DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, false, work);
        outcome.map_err(explain)?.and(temporary.put_back(connection))
    }

    pub fn after(&mut self, step: &Step<'_>) -> Result<()> {
        step.after.iter().try_for_each(|check| self.check(check))?;
        match &step.operation {
            Operation::DropView(view) => {
                let absent = self.absent_views.get_mut(&view.to_ascii_lowercase());
                absent.map_or(Ok(()), |absent| absent.after_drop(self.connection))
            }
            Operation::CreateView(view) => {
                let absent = self.absent_views.remove(&view.to_ascii_lowercase());
                absent.map_or(Ok(()), |absent| absent.after_create(self.connection))
            }
            Operation::CreateTrigger(name) if is_generated(name) && !self.younger_triggers.is_empty() => {
                objects::restore_order(self.connection, name, &self.younger_triggers).map_err(explain)
            }
            Operation::RenameTable { table, to } if table.starts_with(COPY_PREFIX) => self.reindex(to),
            _ => step.holds.as_ref().map_or(Ok(()), |table| self.reindex(table)),
        }
    }

    /// Fails if something no longer finds what it names. Returns what the user should hear of.
    pub fn finish(mut self) -> Result<Vec<String>> {
        self.aside.put_back(self.connection)?;
        while let Some((_, view)) = self.stale.first().cloned() {
            self.reindex(&view)?;
        }
        if !self.statistics.is_empty() {
            // The pragma makes this connection read them.
            self.connection
                .execute_batch(&format!("{}PRAGMA writable_schema = RESET", self.statistics))
                .map_err(explain)?;
        }
        let Some(before) = &self.broken else { return Ok(self.notes) };
        match broken(self.connection).map_err(explain)?.into_iter().find(|(what, _)| !before.contains_key(what)) {
            Some((what, why)) => {
                Err(Error::new(ErrorKind::Sql, format!("the migration breaks {what}: {why}")).with_hint(HINT))
            }
            None => Ok(self.notes),
        }
    }

    fn attempt(&self, step: &Step<'_>, execute: &mut impl FnMut(&str) -> Result<()>) -> Result<()> {
        let mut sql = step.rewritten.as_deref().unwrap_or(step.statement.text);
        let mut outcome = execute(sql);
        let says =
            |outcome: &Result<()>, text: &str| outcome.as_ref().is_err_and(|cause| cause.message().contains(text));
        if says(&outcome, "no such column: _rowid_") && step.rewritten.is_some() && step.holds.is_none() {
            sql = step.statement.text;
            outcome = execute(sql);
        }
        let is_lacking = |cause: &Error| lacking::is_lacking(self.connection, cause.message());
        match outcome {
            Err(cause) if matches!(step.operation, Operation::CheckView) && is_lacking(&cause) => Ok(()),
            Err(cause) if cause.message().starts_with("error in ") || cause.message().contains("no such collation") => {
                self.connection.execute_batch("SAVEPOINT dbx_detour").map_err(explain)?;
                let outcome = self.detour(cause, || execute(sql));
                let undo = if outcome.is_err() { "ROLLBACK TO dbx_detour; " } else { "" };
                outcome.and(self.connection.execute_batch(&format!("{undo}RELEASE dbx_detour")).map_err(explain))
            }
            Err(cause) if is_lacking(&cause) => Err(cause.with_hint(lacking::HINT)),
            outcome => outcome,
        }
    }

    fn detour(&self, mut cause: Error, mut execute: impl FnMut() -> Result<()>) -> Result<()> {
        let is_excused = |object: &Object| {
            let names = self.broken.iter().flat_map(BTreeMap::keys);
            let mut names = names.filter_map(|what| what.strip_prefix(&format!("the {} ", object.kind)));
            names.any(|names| names.split(" or ").any(|name| name == object.name))
                || self.absent_views.values().any(|absent| object.names(&absent.view))
        };
        let names_what_is_gone = |object: &Object| {
            self.gone
                .iter()
                .any(|(table, column)| object.names(table) && column.iter().all(|column| object.names(column)))
        };
        let mut detour = Detour::new(self.connection);
        while detour.get_past(cause.message(), is_excused, names_what_is_gone)? {
            match execute() {
                Ok(()) => return detour.end(),
                Err(next) => cause = next,
            }
        }
        Err(cause.with_hint(HINT))
    }

    fn check(&self, check: &Check) -> Result<()> {
        if check.spares_replay && self.is_replay {
            return Ok(());
        }
        let read = |row: &rusqlite::Row<'_>| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1).ok()));
        let found: rusqlite::Result<Vec<_>> =
            self.connection.prepare(&check.query).and_then(|mut query| query.query_map([], read)?.collect());
        for (problem, needs_rows) in found.map_err(explain)? {
            if needs_rows.map_or(Ok(true), |table| self.has_rows(&table)).map_err(explain)? {
                return Err(stop(&problem));
            }
        }
        Ok(())
    }

    fn has_rows(&self, table: &str) -> rusqlite::Result<bool> {
        let first = self.connection.query_row(&format!("SELECT 1 FROM {} LIMIT 1", quoted(table)), [], |_| Ok(()));
        Ok(first.optional()?.is_some())
    }

    fn find_stale(&mut self, table: &str, query: &str) -> Result<()> {
        let found: rusqlite::Result<Vec<(String, bool)>> =
            self.connection.prepare(query).and_then(|mut query| query.query_map([], |row| row.try_into())?.collect());
        for (name, rebuilds) in found.map_err(explain)? {
            if !rebuilds {
                return Err(stop(&format!("{name}{}", stale_index(table))));
            }
            if !self.stale.iter().any(|(known, _)| *known == name) {
                self.stale.push((name, table.to_owned()));
            }
        }
        Ok(())
    }

    fn reindex(&mut self, table: &str) -> Result<()> {
        let (due, waiting) = std::mem::take(&mut self.stale).into_iter().partition(|(_, read)| read == table);
        self.stale = waiting;
        for (name, _) in due {
            let rebuild = format!("INSERT INTO {0} ({0}) VALUES ('rebuild')", quoted(&name));
            self.connection
                .execute_batch(&rebuild)
                .map_err(|cause| stop(&format!("{name} ({cause}){}", stale_index(table))))?;
            self.note(format!("Rebuilt the full-text table {name}, since values of {table} changed"));
        }
        Ok(())
    }

    fn note_lost_columns(&mut self, table: &str) -> rusqlite::Result<()> {
        const LOST: &str = "SELECT name FROM pragma_table_xinfo(?1) \
            WHERE name COLLATE NOCASE NOT IN (SELECT name FROM pragma_table_xinfo(?2)) AND EXISTS (SELECT 1 FROM pragma_table_xinfo(?2))";
        for column in
            self.connection.prepare(LOST)?.query_map([table, &format!("{COPY_PREFIX}{table}")], |row| row.get(0))?
        {
            self.gone.push((table.to_owned(), Some(column?)));
        }
        Ok(())
    }

    fn note(&mut self, text: String) {
        if !self.notes.contains(&text) {
            self.notes.push(text);
        }
    }
}

/// A check's message holds the way out after its last semicolon.
fn stop(problem: &str) -> Error {
    match problem.rsplit_once("; ") {
        Some((problem, way_out)) => Error::new(ErrorKind::Sql, problem).with_hint(way_out),
        None => Error::new(ErrorKind::Sql, problem),
    }
}

/// Whether it is the trigger behind `on_update` and `rowversion`, under any naming.
fn is_generated(trigger: &str) -> bool {
    let name = trigger.to_ascii_lowercase();
    name.starts_with("tr_") && (name.ends_with("_on_update") || name.ends_with("_onupdate"))
}
