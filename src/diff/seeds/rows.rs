//! Finds the new seed row that an old one becomes, and decides for each of its cells who writes it: the plan or the seed.

use super::documents::{Edit, Editor};
use super::evaluate::{Evaluator, Row};
use super::exceptions::{Exception, Reset};
use super::keys::counterpart;
use super::unsaid::Passage;
use crate::diff::Sides;
use crate::diff::casts::{cast_value, survives};
use crate::diff::identity::Place;
use crate::diff::plan::{Check, SeedCell};
use crate::schema::{Expr, ModelPath, Table, Value};
use crate::steps::GuardKind;

/// The rows that a new table takes from one old table.
pub(super) struct Arrival<'p> {
    pub sides: &'p Sides<'p>,
    pub evaluator: &'p Evaluator<'p>,
    pub is_down: bool,
    /// The index of the new table.
    pub table: usize,
    pub from: &'p Table,
    pub from_index: usize,
    /// Whether the rows are added to the table, and do not stay in it.
    pub added: bool,
    pub values: Vec<Option<&'p Expr>>,
    /// For each column, its checks, each with its index among the plan's preparations.
    pub checks: Vec<Vec<(usize, &'p Check)>>,
}

/// What a cell needs beyond the plan.
#[derive(Default)]
pub(super) struct Decision {
    pub update: Option<SeedCell>,
    pub exceptions: Vec<Exception>,
}

/// An old seed row and the new one that it becomes.
pub(super) struct Pair<'p> {
    pub arrival: &'p Arrival<'p>,
    pub old_row: usize,
    pub new_row: usize,
}

impl Arrival<'_> {
    fn to(&self) -> &Table {
        &self.sides.new.tables[self.table]
    }

    /// The new seed row with the key that the plan gives an old one.
    pub fn successor(&self, old_row: usize) -> Option<usize> {
        let new = self.to();
        let part = |name: &String| self.predicted(old_row, new.column_index(name)?);
        let key: Vec<Value> = new.key_columns().iter().map(part).collect::<Option<_>>()?;
        new.seed.rows.binary_search_by(|other| other[..key.len()].cmp(&key)).ok()
    }

    /// Whether only the database can tell which key the plan gives an old seed row.
    pub fn has_unknown_key(&self, old_row: usize) -> bool {
        let new = self.to();
        let is_unknown = |column: usize| {
            self.values[column]
                .is_some_and(|value| value.any(&|part| matches!(part, Expr::Column { .. } | Expr::Raw(_))))
                && !self.fails(old_row, column)
                && self.predicted(old_row, column).is_none()
        };
        new.key_columns().iter().filter_map(|name| new.column_index(name)).any(is_unknown)
    }

    /// Each check of a column, with whether an old seed row passes it, where that can be told.
    fn verdicts(&self, old_row: usize, column: usize) -> impl Iterator<Item = (usize, Option<bool>)> {
        let verdict = move |check: &Check| {
            let home = &self.sides.old.tables[check.table];
            let Some(row) = counterpart(self.from, old_row, home) else { return Some(true) };
            passes(check, Row::of(home, row), self.evaluator)
        };
        self.checks[column].iter().map(move |(index, check)| (*index, verdict(check)))
    }

    fn fails(&self, old_row: usize, column: usize) -> bool {
        self.verdicts(old_row, column).any(|(_, passes)| passes == Some(false))
    }

    /// What the plan alone makes of a cell; `None` if only the database can tell, or if it fails a check.
    fn predicted(&self, old_row: usize, column: usize) -> Option<Value> {
        let expr = self.values[column].filter(|_| !self.fails(old_row, column))?;
        let value = self.evaluator.value(expr, Row::of(self.from, old_row))?;
        if let Expr::Column { .. } = expr {
            Some(value)
        } else {
            cast_value(&value, self.to().columns[column].ty.model)
        }
    }
}

impl Pair<'_> {
    pub fn decide(&self, column: usize) -> Decision {
        let new = self.arrival.to();
        let definition = &new.columns[column];
        let is_settled = definition.is_row_version() || new.key_columns().contains(&definition.name);
        let Some(expr) = self.arrival.values[column].filter(|_| !is_settled) else { return Decision::default() };
        let field = Place::of_column(self.arrival.sides.new, self.arrival.table, column);
        let decision = definition.json.as_ref().and_then(|_| self.decide_members(&field, expr));
        decision.unwrap_or_else(|| self.decide_whole(&field, expr))
    }

    /// `None` if the document cannot be taken member by member.
    fn decide_members(&self, field: &Place<'_>, expr: &Expr) -> Option<Decision> {
        let column = field.column_index;
        let (was, value) = (self.predicted(column), self.seeded(column));
        let fails = self.arrival.fails(self.old_row, column);
        // A member that fails a check and gets a new value is no reason to write over the rest of its document.
        let document = match &was {
            None if fails => self.arrival.evaluator.value(expr, Row::of(self.arrival.from, self.old_row))?,
            _ => was.clone()?,
        };
        let in_doubt = self.arrival.verdicts(self.old_row, column).filter(|(_, passes)| fails && *passes != Some(true));
        let excused = in_doubt.map(|(check, _)| Exception::Excused(check));
        let mut editor = Editor { passage: self.passage(), fails, resets: Vec::new() };
        let update = match editor.edit(&document, &value, field) {
            Edit::None if !fails || !editor.resets.is_empty() => None,
            Edit::Members(edit) => Some(SeedCell { column, was, value, edit: Some(edit) }),
            Edit::None | Edit::Whole => return None,
        };
        Some(Decision { update, exceptions: excused.chain(editor.resets.into_iter().map(Exception::Reset)).collect() })
    }

    fn decide_whole(&self, field: &Place<'_>, expr: &Expr) -> Decision {
        let (column, passage) = (field.column_index, self.passage());
        let (was, value) = (self.predicted(column), self.seeded(column));
        let fails = self.arrival.fails(self.old_row, column);
        let has_source = || self.arrival.sides.source(field).is_some();
        let had_value =
            expr.any(&|part| matches!(part, Expr::Column { .. }) || (matches!(part, Expr::Raw(_)) && has_source()));
        let is_same = match &was {
            Some(_) if field.column.json.is_some() => false,
            _ if value == Value::Default && !had_value => true,
            Some(was) => *was == value,
            None => value == Value::Default && !fails && !passage.gave_value(field),
        };
        let reset = |value: Value| {
            let exception = Exception::Reset(Reset { members: Vec::new(), value, row: passage.untouched(field)? });
            Some(Decision { update: None, exceptions: vec![exception] })
        };
        if !is_same && field.part().is_none_or(|part| self.keeps_part(part)) {
            let is_unsaid = field.column.json.is_none() && passage.says_nothing_of(field, &value, was.as_ref());
            let is_opaque = was.is_none() && had_value && !fails && is_calculated(field, expr);
            let decision = match (is_unsaid, fails) {
                (true, false) => Some(Decision::default()),
                // Its default no longer fits. It gets the new one, unless a user has chosen a value.
                (true, true) if field.part().is_none() => reset(Value::Default),
                // Only the database can tell whether the seed says something new, so a user's edit is converted and stays.
                (false, _) if is_opaque && value != Value::Default => reset(value.clone()),
                _ => None,
            };
            if let Some(decision) = decision {
                return decision;
            }
        }
        // Nothing tells what an open cell holds, so it may fail any check.
        let may_fail = !is_same && !self.arrival.checks[column].is_empty() && passage.was_open(field);
        let is_replaced = fails || may_fail || (value != Value::Default && self.is_redirected(column, expr));
        Decision {
            exceptions: Vec::from_iter(is_replaced.then(|| Exception::Replaced(value.clone()))),
            update: (!is_same).then_some(SeedCell { column, was, value, edit: None }),
        }
    }

    fn passage(&self) -> Passage<'_, '_> {
        let Arrival { sides, is_down, from, from_index, .. } = *self.arrival;
        Passage { sides, is_down, from, from_index, row: self.old_row }
    }

    fn predicted(&self, column: usize) -> Option<Value> {
        self.arrival.predicted(self.old_row, column)
    }

    /// What the new seed has.
    fn seeded(&self, column: usize) -> Value {
        let new = self.arrival.to();
        Row::of(new, self.new_row).get(&new.columns[column].name).unwrap_or(Value::Null)
    }

    /// An optional part that comes or goes is written as a whole.
    fn keeps_part(&self, part: &ModelPath) -> bool {
        let columns = &self.arrival.to().columns;
        let inside = || (0..columns.len()).filter(|&column| columns[column].part.as_ref() == Some(part));
        inside().any(|column| self.predicted(column) != Some(Value::Null))
            && inside().any(|column| self.seeded(column) != Value::Null)
    }

    /// Whether the seed points a foreign key elsewhere. The row that it referred to may be gone by the time that its
    /// new key is looked up.
    fn is_redirected(&self, column: usize, expr: &Expr) -> bool {
        let new = self.arrival.to();
        let differs = |name: &String| {
            new.column_index(name).is_some_and(|part| self.predicted(part).is_some_and(|was| was != self.seeded(part)))
        };
        let mut keys = new.foreign_keys.iter().filter(|key| key.columns.contains(&new.columns[column].name));
        !expr.linked_tables().is_empty()
            && !self.arrival.checks[column].is_empty()
            && keys.any(|key| key.columns.iter().any(differs))
    }
}

/// Whether a value comes from a hint's arithmetic or functions, and not from following a key.
fn is_calculated(field: &Place<'_>, expr: &Expr) -> bool {
    let is_foreign_key = field.table.foreign_keys.iter().any(|key| key.columns.contains(&field.column.name));
    (!is_foreign_key || expr.linked_tables().is_empty())
        && expr.any(&|part| matches!(part, Expr::Call { .. } | Expr::Binary { .. } | Expr::Raw(_) | Expr::Verbatim(_)))
}

/// `None` where only the database can tell.
fn passes(check: &Check, row: Row<'_>, evaluator: &Evaluator<'_>) -> Option<bool> {
    let is_looked_at = check.filter.as_ref().map_or(Some(true), |filter| evaluator.holds(filter, row))?;
    Some(match &check.kind {
        _ if !is_looked_at => true,
        GuardKind::Present => false,
        GuardKind::Unconvertible { value, to, .. } => survives(&evaluator.value(value, row)?, to.model),
    })
}
