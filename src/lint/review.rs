//! Walks a file's operations and notes what is risky on any engine; an engine's [`Rules`] add what they cost there.

use std::collections::{BTreeMap, HashMap};

use super::intent::Intent;
use super::read::Reader;
use super::tables::{ColumnState, TableState};
use super::{
    Action, Code, Constraint, ConstraintKind, Filling, Finding, Hazard, Hold, Name, Operation, Rules, Situation,
};
use crate::dialect::Dialect;

const KEEP_A_COPY: &str =
    "release an application that no longer uses it, and copy what may be needed, before this runs";
const CLEAN_UP_FIRST: &str = "correct such rows first, and try the migration on a copy of production";
const DROP_LATER: &str =
    "release an application that no longer uses it first, or stop the application for this migration";
const KEEP_THE_NAME: &str =
    "keep the name in the database with `table:` or `column:`, or stop the application for this migration";

pub(super) struct Review<'a> {
    pub dialect: &'a dyn Dialect,
    pub rules: &'a dyn Rules,
    pub reader: &'a Reader<'a>,
    pub intent: &'a Intent<'a>,
    pub state: State,
}

#[derive(Default)]
pub(super) struct State {
    /// By the keys of their present names.
    tables: BTreeMap<String, TableState>,
    /// Old tables that have been dropped, by the key of their last name, with the line and whether dbx wrote it.
    dropped: BTreeMap<String, (usize, bool, TableState)>,
    /// Old columns that have been dropped: the key of their table's old name, the line, and whether dbx wrote it.
    dropped_columns: Vec<(String, usize, bool, Name)>,
    dropped_views: BTreeMap<String, (usize, Name)>,
    /// Constraints that have yet to be checked, by the keys of their table and their own name.
    unchecked: HashMap<(String, String), Constraint>,
    /// Whether the running transaction has done more than lock and read.
    has_changed: bool,
    /// The locks that open it. They are brief unless it goes on to read a table.
    opening_locks: Vec<Finding>,
    findings: Vec<Finding>,
}

impl Review<'_> {
    pub fn end_transaction(&mut self, table: Option<&Name>) {
        self.state.has_changed = false;
        self.state.opening_locks.clear();
        match table {
            Some(name) => self.state.tables.get_mut(&name.key).into_iter().for_each(|table| table.hold = Hold::Nothing),
            None => self.state.tables.values_mut().for_each(|table| table.hold = Hold::Nothing),
        }
    }

    pub fn report(&mut self, line: usize, hazard: Hazard) {
        self.state.findings.push(Finding { line, hazard });
    }

    fn take_table(&mut self, name: &Name, line: usize) -> TableState {
        self.state.tables.remove(&name.key).unwrap_or_else(|| {
            TableState::existing(name, self.intent.old_tables.get(&name.key).copied(), line, self.dialect, self.reader)
        })
    }

    pub fn operation(&mut self, operation: &Operation) {
        let Operation { line, table: name, action } = operation;
        let is_table = self.state.tables.contains_key(&name.key) || self.intent.old_tables.contains_key(&name.key);
        self.state.has_changed |= !matches!(action, Action::Lock { .. } | Action::Read);
        match action {
            Action::Read => {
                if is_table && self.state.tables.get(&name.key).is_none_or(|table| table.origin.is_some()) {
                    self.state.findings.append(&mut self.state.opening_locks);
                }
            }
            Action::Lock { mode } if !self.state.has_changed => {
                let mut table = self.take_table(name, *line);
                if let Some(hazard) = self.rules.cost(operation, &Situation::default()) {
                    table.hold =
                        table.hold.max(if mode == "ACCESS EXCLUSIVE" { Hold::Everyone } else { Hold::Writers });
                    self.state.opening_locks.push(Finding { line: *line, hazard });
                }
                self.state.tables.insert(name.key.clone(), table);
            }
            Action::CreateTable { columns } => {
                let columns = columns.iter().map(|column| (column.key.clone(), ColumnState::default())).collect();
                self.state
                    .tables
                    .insert(name.key.clone(), TableState { columns, first_line: *line, ..TableState::default() });
            }
            Action::CreateView => {
                self.state.dropped_views.remove(&name.key);
                self.state.tables.insert(name.key.clone(), TableState::default());
            }
            Action::DropView if self.state.tables.remove(&name.key).is_none() => {
                self.state.dropped_views.insert(name.key.clone(), (*line, name.clone()));
            }
            Action::DropView => {}
            Action::DropTable => {
                let (table, is_seen_to) = (self.take_table(name, *line), self.is_seen_to(name, None));
                if table.origin.is_some() {
                    self.state.dropped.insert(name.key.clone(), (*line, is_seen_to, table));
                }
            }
            Action::RenameObject { .. } if !is_table => {}
            Action::RenameTable { to } | Action::RenameObject { to } => self.rename_table(*line, name, to),
            _ => {
                let mut table = self.take_table(name, *line);
                if table.origin.is_some() {
                    self.change(operation, &mut table);
                } else if let Action::CopyFrom { source } = action {
                    table.copy_of = Some(source.key.clone());
                }
                self.state.tables.insert(name.key.clone(), table);
            }
        }
    }

    fn is_seen_to(&self, table: &Name, column: Option<&Name>) -> bool {
        self.intent.seen_to.contains(&(table.key.clone(), column.map(|column| column.key.clone())))
    }

    /// A filled copy that takes the name of a dropped table is that table, rebuilt.
    fn rename_table(&mut self, line: usize, from: &Name, to: &Name) {
        let mut table = self.take_table(from, line);
        table.renamed = Some((line, to.clone()));
        let is_copy = table.copy_of.as_ref() == Some(&to.key) || self.is_seen_to(to, None);
        if table.origin.is_none()
            && is_copy
            && let Some((_, is_seen_to, mut old)) = self.state.dropped.remove(&to.key)
        {
            let (start, origin) = (table.first_line, old.origin.as_ref().map_or(&to.key, |origin| &origin.key).clone());
            self.report(start, self.rules.cost_of_copy(to));
            for constraint in self.intent.gained.get(&origin).into_iter().flatten() {
                let reason = format!("fails if a row of {to} breaks the new constraint {constraint}");
                self.report(start, Hazard::new(Code::MayFail, reason, CLEAN_UP_FIRST));
            }
            let gone = old.columns.extract_if(.., |key, _| !table.columns.contains_key(key));
            let gone = gone.filter_map(|(_, column)| column.origin);
            self.state.dropped_columns.extend(gone.map(|column| (origin.clone(), start, is_seen_to, column)));
            table.columns.append(&mut old.columns);
            old.columns = table.columns;
            table = old;
        }
        self.state.tables.insert(to.key.clone(), table);
    }

    /// An operation on a table that has rows.
    fn change(&mut self, operation: &Operation, table: &mut TableState) {
        let Operation { line, table: name, action } = operation;
        let mut situation = Situation { hold: table.hold, ..Situation::default() };
        let may_fail = |reason: String| Some(Hazard::new(Code::MayFail, format!("fails if {reason}"), CLEAN_UP_FIRST));
        let hazard = match action {
            Action::AddColumn { column, required, filling } => {
                let is_all_null = *filling == Filling::Null;
                table.columns.insert(column.key.clone(), ColumnState { is_all_null, ..ColumnState::default() });
                let reason = format!("fails if {name} has rows, since the required column {column} has no default");
                (is_all_null && *required)
                    .then(|| Hazard::new(Code::MayFail, reason, "give it a default, or add it as optional"))
            }
            Action::DropColumn(column) => {
                let origin = table.take_column(column).origin;
                let dropped = table.origin.as_ref().zip(origin);
                let is_seen_to = self.is_seen_to(name, Some(column));
                self.state
                    .dropped_columns
                    .extend(dropped.map(|(table, column)| (table.key.clone(), *line, is_seen_to, column)));
                None
            }
            Action::RenameColumn { from, to } => {
                let column = ColumnState { renamed: Some((*line, to.clone())), ..table.take_column(from) };
                table.columns.insert(to.key.clone(), column);
                None
            }
            Action::AlterType { column, to, computes } => {
                let from = table.column(column).declared.replace(to.clone());
                situation.is_settled = !computes && from.is_some_and(|from| self.rules.is_widening(&from, to));
                let is_safe = situation.is_settled || self.is_seen_to(name, Some(column));
                let reason =
                    format!("fails, or rounds in silence, if a value of {name}.{column} does not fit the new type");
                (!is_safe).then(|| {
                    Hazard::new(Code::MayFail, reason, "change the type in the model, and dbx checks every value")
                })
            }
            // SQL Server says it again with every change of type.
            Action::SetNotNull(column) if table.column(column).is_required => return table.hold = Hold::Everyone,
            Action::SetNotNull(column) => {
                situation.is_settled = table.column(column).has_no_null;
                table.column(column).is_required = true;
                let is_safe = situation.is_settled || self.is_seen_to(name, Some(column));
                may_fail(format!("{name}.{column} holds NULL")).filter(|_| !is_safe)
            }
            Action::AddConstraint(constraint) if constraint.scans => self.check(name, table, constraint),
            Action::AddConstraint(constraint) => {
                let own = constraint.name.as_ref().map(|own| ((name.key.clone(), own.key.clone()), constraint.clone()));
                self.state.unchecked.extend(own);
                None
            }
            Action::Validate(own) => match self.state.unchecked.remove(&(name.key.clone(), own.key.clone())) {
                Some(constraint) => self.check(name, table, &constraint),
                None => may_fail(format!("a row of {name} breaks {own}")),
            },
            Action::CreateIndex { unique: true, columns, .. } if !any_all_null(table, columns) => {
                may_fail(format!("rows of {name} share a value in the new unique index"))
                    .filter(|_| !self.is_put_back(table, operation))
            }
            Action::Update { by } => {
                situation.is_by_key = by.as_ref().is_some_and(|column| !table.is_known || table.column(column).is_key);
                table.columns.values_mut().for_each(|column| column.is_all_null = false);
                None
            }
            Action::Delete { by: Some(by) } if self.intent.unseeded.contains(&name.key) && table.column(by).is_key => {
                None
            }
            Action::Delete { .. } => Some(Hazard::new(Code::DataLoss, format!("deletes rows of {name}"), KEEP_A_COPY)),
            Action::Truncate => Some(Hazard::new(Code::DataLoss, format!("deletes everything in {name}"), KEEP_A_COPY)),
            _ => None,
        };
        for hazard in hazard.into_iter().chain(self.rules.cost(operation, &situation)) {
            self.report(*line, hazard);
        }
        table.hold = table.hold.max(action.hold());
    }

    /// Whether the model had a unique index on these very columns, which the rows therefore satisfy.
    fn is_put_back(&self, table: &TableState, operation: &Operation) -> bool {
        let Action::CreateIndex { columns, .. } = &operation.action else { return false };
        let origin = |name: &Name| table.columns.get(&name.key)?.origin.as_ref().map(|origin| origin.key.clone());
        let old = table.origin.as_ref().and_then(|origin| self.intent.old_tables.get(&origin.key));
        old.into_iter().flat_map(|old| &old.indexes).filter(|index| index.unique && index.filter.is_none()).any(
            |index| {
                index
                    .columns
                    .iter()
                    .map(|column| Some(self.reader.name(&column.name).key))
                    .eq(columns.iter().map(origin))
            },
        )
    }

    /// Existing rows meet a constraint.
    fn check(&self, name: &Name, table: &mut TableState, constraint: &Constraint) -> Option<Hazard> {
        let mut is_safe = any_all_null(table, &constraint.columns);
        if let (ConstraintKind::Check, [column], Some(_)) = (constraint.kind, &constraint.columns[..], &constraint.name)
        {
            table.column(column).has_no_null = true;
            is_safe = self.is_seen_to(name, Some(column));
        }
        let own = constraint.name.as_ref().map(|own| format!(" {own}")).unwrap_or_default();
        let reason = format!("fails if a row of {name} breaks the {}{own}", constraint.kind.noun());
        (!is_safe).then(|| Hazard::new(Code::MayFail, reason, CLEAN_UP_FIRST))
    }

    /// What is missing or has another name, now that the file is through.
    pub fn finish(mut self) -> Vec<Finding> {
        let (tables, dropped) = (std::mem::take(&mut self.state.tables), std::mem::take(&mut self.state.dropped));
        let by_origin: HashMap<&str, &TableState> =
            (tables.values().chain(dropped.values().map(|(_, _, table)| table)))
                .filter_map(|table| Some((table.origin.as_ref()?.key.as_str(), table)))
                .collect();
        let lost = |table: &str| self.intent.lost.get(table).into_iter().flatten();
        let mut found = Vec::new();
        let loss = |what: &str| {
            let reason = format!("drops {what} for good, and breaks an application version that still reads them");
            Hazard::new(Code::DataLoss, reason, KEEP_A_COPY)
        };
        let missing = |what: String| {
            Hazard::new(
                Code::BreakingDrop,
                format!("drops {what}, which the running application may still use"),
                DROP_LATER,
            )
        };
        for (line, is_seen_to, table) in dropped.values() {
            let Some(origin) = &table.origin else { continue };
            let mut hazards: Vec<Hazard> = lost(&origin.key).map(|lost| loss(&lost.what)).collect();
            if hazards.is_empty() {
                hazards.push(if *is_seen_to {
                    missing(format!("the table {origin}"))
                } else {
                    loss(&format!("the rows of {origin}"))
                });
            }
            found.extend(hazards.into_iter().map(|hazard| (*line, hazard)));
        }
        for (key, line, is_seen_to, column) in &self.state.dropped_columns {
            let Some((table, origin)) =
                by_origin.get(key.as_str()).and_then(|table| Some((table, table.origin.as_ref()?)))
            else {
                continue;
            };
            let is_column = |name: &String| self.reader.name(name).key == column.key;
            if !is_seen_to || lost(key).any(|lost| !lost.is_member && lost.column.as_ref().is_some_and(is_column)) {
                found.push((*line, loss(&format!("the values of {origin}.{column}"))));
            } else if !table.columns.contains_key(&column.key) {
                found.push((*line, missing(format!("the column {origin}.{column}"))));
            }
        }
        for (key, table) in &tables {
            let Some(origin) = &table.origin else { continue };
            found.extend(
                lost(&origin.key).filter(|lost| lost.is_member).map(|lost| (table.first_line, loss(&lost.what))),
            );
            // A view under the old name keeps the old application going.
            let has_stand_in = tables.get(&origin.key).is_some_and(|other| other.origin.is_none());
            let renamed = table.renamed.as_ref().filter(|_| *key != origin.key && !has_stand_in);
            found.extend(renamed.map(|(line, to)| (*line, renaming(&format!("the table {origin}"), to))));
            for column in table.columns.values() {
                let renamed =
                    column.origin.as_ref().zip(column.renamed.as_ref()).filter(|(from, (_, to))| from.key != to.key);
                found.extend(
                    renamed.map(|(from, (line, to))| (*line, renaming(&format!("the column {origin}.{from}"), to))),
                );
            }
        }
        found
            .extend(self.state.dropped_views.values().map(|(line, view)| (*line, missing(format!("the view {view}")))));
        self.state.findings.extend(found.into_iter().map(|(line, hazard)| Finding { line, hazard }));
        self.state.findings
    }
}

pub(super) fn guard(problem: &str) -> Hazard {
    Hazard::new(Code::MayFail, format!("can stop with the error: {problem}"), CLEAN_UP_FIRST)
}

fn renaming(what: &str, to: &Name) -> Hazard {
    let reason = format!("renames {what} to {to}, while the running application may still use the old name");
    Hazard::new(Code::BreakingRename, reason, KEEP_THE_NAME)
}

/// A row with a NULL in one of its columns satisfies a foreign key or a unique index.
fn any_all_null(table: &TableState, columns: &[Name]) -> bool {
    columns.iter().any(|name| table.columns.get(&name.key).is_some_and(|column| column.is_all_null))
}
