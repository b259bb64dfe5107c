//! Chooses the `-- dbx:` lines that protect what the model does not know. `database/postgres/protect` carries them out.

mod objects;
mod values;

use std::collections::{HashMap, HashSet};

use super::Postgres;
use super::lineage::Lineage;
use crate::dialect::sql::Syntax;
use crate::diff::Plan;
use crate::schema::{Deferral, TableName};
use crate::steps::Step;

/// A table and one of its columns, by the names of the moment.
type Place = (TableName, String);

pub(super) struct Protections<'a> {
    lineage: Lineage<'a>,
    /// The lines for the next step.
    lines: Vec<String>,
    /// The lines that need saying only once.
    said: HashSet<String>,
    /// The columns from which each scratch column was filled.
    scratch_sources: HashMap<Place, Vec<Place>>,
    /// For a scratch column that only holds a column's next values, that column.
    staged_for: HashMap<Place, String>,
    /// The types that the steps rely on, by the position of the old column.
    expected_types: HashMap<(usize, usize), String>,
    /// Whether anything is set aside, and whether any of it since the last `restore`.
    has_kept: bool,
    is_restore_due: bool,
    /// Whether seed rows were written whose deferred checks may not have run.
    has_unchecked_writes: bool,
}

impl<'a> Protections<'a> {
    pub fn new(plan: &'a Plan<'a>, steps: &[Step<'_>]) -> Self {
        let mut protections = Self::unprepared(plan, steps);
        // A guard reads a column before the step that tells which type is expected of it.
        if steps.iter().any(|step| matches!(step, Step::Guard(_))) {
            let mut rehearsal = Self::unprepared(plan, steps);
            steps.iter().for_each(|step| drop(rehearsal.before(step)));
            protections.expected_types = rehearsal.expected_types;
        }
        protections
    }

    fn unprepared(plan: &'a Plan<'a>, steps: &[Step<'_>]) -> Self {
        Self {
            lineage: Lineage::new(plan),
            lines: Vec::new(),
            said: HashSet::new(),
            scratch_sources: HashMap::new(),
            staged_for: values::staged_columns(plan, steps),
            expected_types: HashMap::new(),
            has_kept: false,
            is_restore_due: false,
            has_unchecked_writes: false,
        }
    }

    /// The lines that stand before the first step.
    pub fn opening(&mut self) -> Vec<String> {
        self.check_functions();
        std::mem::take(&mut self.lines)
    }

    /// The lines that stand before `step`.
    pub fn before(&mut self, step: &Step<'_>) -> Vec<String> {
        self.settle_writes(step);
        let meets_application = match step {
            Step::InsertRows { table, .. } | Step::UpdateRow { table, .. } => self.lineage.table(table).is_some(),
            Step::Update { is_seeding, .. } => *is_seeding,
            _ => matches!(step, Step::CreateView(_)),
        };
        if meets_application && std::mem::take(&mut self.is_restore_due) {
            self.say("restore".to_owned());
        }
        self.protect_objects(step);
        self.protect_values(step);
        self.lineage.follow(step);
        std::mem::take(&mut self.lines)
    }

    /// The line after the last step, so that what a person adds to the file finds everything in place.
    pub fn closing(&self) -> Option<&'static str> {
        self.has_kept.then_some("restore ALL")
    }

    /// A table cannot be altered while checks of its rows are outstanding.
    fn settle_writes(&mut self, step: &Step<'_>) {
        match step {
            Step::InsertRows { table, .. }
            | Step::UpdateRow { table, .. }
            | Step::DeleteRows { table, .. }
            | Step::Update { table, is_seeding: true, .. } => {
                let mut keys = self.lineage.final_table(table).into_iter().flat_map(|table| &table.foreign_keys);
                self.has_unchecked_writes |=
                    self.lineage.table(table).is_some() || keys.any(|key| key.deferral == Deferral::Deferred);
            }
            Step::Note(_) | Step::Guard(_) | Step::AdvanceIdentity { .. } | Step::CreateView(_) => {}
            _ if std::mem::take(&mut self.has_unchecked_writes) => self.say(CHECK_DEFERRED.to_owned()),
            _ => {}
        }
    }

    fn say(&mut self, line: String) {
        self.lines.push(line);
    }

    fn say_once(&mut self, line: String) {
        if self.said.insert(line.clone()) {
            self.say(line);
        }
    }

    /// Says a line that sets something aside. `exceptions` are those of its settings that the model itself gives up.
    fn say_kept<const N: usize>(&mut self, line: String, exceptions: [(&str, bool); N]) {
        let words: Vec<&str> = exceptions.into_iter().filter(|(_, holds)| *holds).map(|(word, _)| word).collect();
        self.say(if words.is_empty() { line } else { format!("{line} EXCEPT {}", words.join(", ")) });
        (self.has_kept, self.is_restore_due) = (true, true);
    }
}

pub(super) const CHECK_DEFERRED: &str = "check-deferred";

fn member(table: &TableName, name: &str) -> String {
    format!("{}.{}", Postgres.quote_table(table), Postgres.quote(name))
}
