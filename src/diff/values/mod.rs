//! Writes each new column's value as an expression over the old database, with the checks that keep it whole.

mod conversion;
mod hints;
mod json;
mod keys;
mod links;
mod reading;
mod references;
mod rows;

use std::collections::BTreeSet;

use foldhash::{HashMap, HashMapExt, HashSet, HashSetExt};

use super::identity::{Pairing, Place, Places, Renames, owner_key};
use super::plan::{AddedRows, Check, ColumnPlan, Preparation, Scratch, TablePlan};
use super::{Refusal, Risk};
use crate::expression::coerce::stored_as;
use crate::schema::{Expr, Function, Hint, HintKind, ModelPath, Schema, Value};
use crate::steps::GuardKind;
use reading::Scope;
pub(super) use reading::{document, plainly_read};
use rows::Presence;

/// A new table and a column of it, by index.
type Target = (usize, usize);

pub(super) struct Planner<'p, 'a> {
    old: &'a Schema,
    new: &'a Schema,
    old_places: &'p Places<'a>,
    new_places: &'p Places<'a>,
    renames: &'p Renames,
    pairing: &'p Pairing<'a>,
    hints: HashMap<&'p ModelPath, Vec<&'p Hint>>,
    /// Set on the way down, where nothing can be refused: the paths that the way up converted.
    undoing: Option<HashSet<ModelPath>>,

    /// The values of columns over their table's base, as far as they are worked out.
    values: HashMap<Target, Option<Expr>>,
    /// The columns being worked out, innermost last. Checks and risks belong to the last.
    working_on: Vec<Target>,
    /// The properties whose hint is being bound, to break cycles.
    binding: Vec<ModelPath>,
    bases: HashMap<usize, Option<Scope>>,
    guarded_links: HashSet<(usize, usize)>,
    absorbed: Vec<references::Absorbed<'a>>,
    outcome: Outcome,
}

#[derive(Default)]
pub(super) struct Outcome {
    pub tables: Vec<TablePlan>,
    pub preparations: Vec<Preparation>,
    pub refusals: Vec<Refusal>,
    pub acting_hints: BTreeSet<Hint>,
    /// Those among them that were refused.
    pub broken_hints: BTreeSet<Hint>,
    /// Those among them that convert a property that is only renamed.
    pub converts_within_a_type: BTreeSet<Hint>,
    pub warnings: Vec<String>,
    /// The old places whose values live on, by table, column and the names of members.
    pub kept: HashSet<(usize, usize, Vec<String>)>,
}

pub(super) struct Inputs<'p, 'a> {
    pub old: &'a Schema,
    pub new: &'a Schema,
    pub old_places: &'p Places<'a>,
    pub new_places: &'p Places<'a>,
    pub renames: &'p Renames,
    pub pairing: &'p Pairing<'a>,
    pub hints: &'p [Hint],
    pub undoing: Option<HashSet<ModelPath>>,
}

impl Outcome {
    fn key(place: &Place<'_>) -> (usize, usize, Vec<String>) {
        (place.table_index, place.column_index, place.member_names())
    }

    pub fn keeps(&self, place: &Place<'_>) -> bool {
        self.kept.contains(&Self::key(place))
    }
}

pub(super) fn plan_values(inputs: Inputs<'_, '_>) -> Outcome {
    let Inputs { old, new, old_places, new_places, renames, pairing, undoing, .. } = inputs;
    let mut hints: HashMap<_, Vec<_>> = HashMap::new();
    for hint in inputs.hints.iter().filter(|hint| !matches!(hint.kind, HintKind::Was(_))) {
        hints.entry(&hint.path).or_default().push(hint);
    }
    let blank = |(table, &predecessor): (&crate::schema::Table, &Option<usize>)| TablePlan {
        old: predecessor,
        equals_old: predecessor.is_some_and(|index| old.tables[index] == *table),
        columns: table.columns.iter().map(|_| ColumnPlan::default()).collect(),
        ..TablePlan::default()
    };
    let outcome =
        Outcome { tables: new.tables.iter().zip(&pairing.predecessors).map(blank).collect(), ..Outcome::default() };
    let mut planner = Planner {
        old,
        new,
        old_places,
        new_places,
        renames,
        pairing,
        hints,
        undoing,
        values: HashMap::new(),
        working_on: Vec::new(),
        binding: Vec::new(),
        bases: HashMap::new(),
        guarded_links: HashSet::new(),
        absorbed: Vec::new(),
        outcome,
    };
    planner.run();
    planner.outcome
}

impl<'a> Planner<'_, 'a> {
    fn run(&mut self) {
        for table in 0..self.new.tables.len() {
            if self.base(table).is_some() {
                (0..self.new.tables[table].columns.len()).for_each(|column| drop(self.column_value((table, column))));
                self.outcome.tables[table].added_rows = self.missing_rows(table);
                self.guard_joining_entities(table);
            }
        }
        self.guard_dissolved_json();
        self.keep_absorbed_columns();
        self.name_narrow_foreign_keys();
        self.guard_ownerless_rows();
        // Only now are the values final, since a later reader may have moved one into a scratch column.
        for table in 0..self.new.tables.len() {
            let Some(base) = self.base(table) else { continue };
            let columns = 0..self.new.tables[table].columns.len();
            let values: Vec<_> = columns.map(|column| self.values.remove(&(table, column)).flatten()).collect();
            let plan = &mut self.outcome.tables[table];
            if plan.old.is_some() {
                plan.columns.iter_mut().zip(values).for_each(|(column, value)| column.value = value);
            } else {
                let elements_of = base.elements.map(|elements| elements.array);
                plan.added_rows = Some(AddedRows { from: base.table, elements_of, filter: base.filter, values });
            }
        }
    }

    /// A column's value over its table's base.
    fn column_value(&mut self, target: Target) -> Option<Expr> {
        if let Some(known) = self.values.get(&target) {
            return known.clone();
        }
        let scope = self.base(target.0)?;
        let field = Place::of_column(self.new, target.0, target.1);
        self.working_on.push(target);
        let value = self.value(&field, &scope);
        self.working_on.pop();
        self.note_continuation(target, &field);
        self.values.insert(target, value.clone());
        value
    }

    /// Records which old column this one is, where it can be altered into it.
    fn note_continuation(&mut self, (table, column): Target, field: &Place<'a>) {
        let Some(source) = self.source(field) else {
            let members = field.children().into_iter().flat_map(Place::with_descendants);
            let gathered = members.filter_map(|member| self.source(&member));
            let labels: Vec<_> =
                gathered.filter(|old| old.is_column() && self.outcome.keeps(old)).map(|old| old.label()).collect();
            self.outcome.tables[table].columns[column].moved_from = (!labels.is_empty()).then(|| labels.join(", "));
            return;
        };
        let at_home = source.is_column() && Some(source.table_index) == self.pairing.predecessors[table];
        let alike = source.column.computed().is_some() == field.column.computed().is_some()
            && source.column.is_row_version() == field.column.is_row_version();
        let kept = self.outcome.keeps(&source);
        let plan = &mut self.outcome.tables[table];
        plan.columns[column].same_property = at_home.then_some(source.column_index);
        if at_home && alike && kept && plan.columns.iter().all(|other| other.old != Some(source.column_index)) {
            plan.columns[column].old = Some(source.column_index);
        } else if !at_home && kept {
            plan.columns[column].moved_from = Some(source.label());
        }
    }

    /// A column's value for another reader: the very value that the column gets, not one computed again.
    fn shared_value(&mut self, target: Target) -> Option<Expr> {
        let column = &self.new.tables[target.0].columns[target.1];
        let base = self.base(target.0).filter(|base| base.elements.is_none())?;
        if let Some(formula) = column.computed() {
            return self.recompute(target, formula);
        }
        let value = self.column_value(target);
        let shared = match value {
            Some(value) if !may_vary(&value) => return Some(value),
            None if !column.is_identity() => return None,
            None if let Some(identity) = self.old.tables[base.table].identity() => identity.read(),
            value => {
                let name = format!("dbx_scratch_{}", self.outcome.preparations.len() + 1);
                let scratch = Scratch { table: base.table, name: name.clone(), ty: column.ty.clone(), value };
                self.outcome.preparations.push(Preparation::Scratch(scratch));
                Expr::Column { name, ty: column.ty.model }
            }
        };
        self.outcome.tables[target.0].columns[target.1].by_default = false;
        self.values.insert(target, Some(shared.clone()));
        Some(shared)
    }

    /// A new computed column's value, from the values that its inputs will have.
    fn recompute(&mut self, (table, column): Target, formula: &Expr) -> Option<Expr> {
        let definition = &self.new.tables[table];
        let mut value = formula.clone();
        let mut complete = true;
        reading::replace_columns(&mut value, &mut |name| {
            let input = definition.column_index(name).filter(|&input| !self.working_on.contains(&(table, input)));
            let value = input.and_then(|input| self.shared_value((table, input)));
            complete &= value.is_some();
            value
        });
        complete.then(|| stored_as(value, definition.columns[column].ty.model))
    }

    /// Where a new place's values were.
    fn source(&self, field: &Place<'a>) -> Option<Place<'a>> {
        self.pairing.source(field, self.old_places, self.renames)
    }

    fn keep(&mut self, place: &Place<'_>) {
        self.outcome.kept.insert(Outcome::key(place));
    }

    /// The value of a new column or JSON member over `scope`, or `None` to leave it to the database.
    fn value(&mut self, field: &Place<'a>, scope: &Scope) -> Option<Expr> {
        let source = self.source(field);
        if field.is_column() && (field.column.computed().is_some() || field.column.is_row_version()) {
            let alike = |source: &Place<'_>| {
                source.column.computed().is_some()
                    || source.column.is_row_version() == field.column.is_row_version() && field.column.is_row_version()
            };
            let source = source.filter(|source| source.is_column() && alike(source))?;
            self.keep(&source);
            // A version that moves keeps counting where it was, if it comes along at all.
            let moved = self
                .read(&source, scope)
                .filter(|_| source.column.is_row_version() && field.column.is_row_version())?;
            let first = Expr::Literal(Value::Int(1));
            return Some(if matches!(moved, Expr::Column { .. }) { moved } else { or_else(moved, first) });
        }
        let carried = match self.follow_key(field, source.as_ref(), scope) {
            Some(followed) => Some(followed),
            None if field.shape().is_some() => self.json_value(field, source.as_ref(), scope),
            None => source.as_ref().and_then(|source| self.carry(source, field, scope)),
        };
        match carried {
            Some(value) => Some(self.require(value, field, scope)),
            None if field.is_column() && field.column.is_identity() => None,
            None => Some(self.fresh_value(field, scope)),
        }
    }

    /// Fills the NULLs of a carried value where the model now requires one, and stops at those that are left.
    fn require(&mut self, carried: Carried, field: &Place<'a>, scope: &Scope) -> Expr {
        let Carried { value, may_be_null } = carried;
        if !field.required() || !may_be_null {
            return value;
        }
        let presence = self.presence_of_part(field, scope);
        let fill = self
            .backfill(field, scope)
            .or_else(|| field.default().map(|default| conversion::as_default(default, field)));
        let certain = matches!(&fill, Some(Expr::Literal(literal)) if *literal != Value::Null);
        let value = match fill.or_else(|| self.json_fill(field, scope)) {
            Some(fill) => or_else(value, presence.only_there(fill)),
            None => value,
        };
        if !certain && let Some(missing) = presence.and(value.clone().null_test()) {
            let label = field.label();
            self.check(
                scope,
                Some(missing),
                GuardKind::Present,
                format!("{label} is required, but rows have no value for it"),
            );
            self.risk(Risk::MayFail("if a row has no value; `backfill` or a default fills them".to_owned()));
        }
        value
    }

    /// The value of a property that existing rows do not have yet.
    fn fresh_value(&mut self, field: &Place<'a>, scope: &Scope) -> Expr {
        let presence = self.presence_of_part(field, scope);
        if presence == Presence::Never {
            return Expr::NULL;
        }
        if let Some(backfill) = self.backfill(field, scope) {
            if field.required() && !matches!(&backfill, Expr::Literal(literal) if *literal != Value::Null) {
                let problem = format!("{} is required, but its backfill gives NULL", field.label());
                self.check(scope, presence.and(backfill.clone().null_test()), GuardKind::Present, problem);
            }
            return presence.only_there(backfill);
        }
        if let Some(default) = field.default() {
            if field.is_column() && field.part().is_none() && scope.absent.is_none() {
                self.outcome.tables[field.table_index].columns[field.column_index].by_default = true;
            }
            return presence.only_there(conversion::as_default(default, field));
        }
        if !field.required() {
            return Expr::NULL;
        }
        if field.shape().is_some() {
            return presence.only_there(self.fresh_json(field, scope));
        }
        let ty = field.ty().model;
        let first_member = field.enumeration().and_then(|enumeration| enumeration.members.first());
        let zero = first_member.map_or_else(|| Value::zero(ty), |member| member.stored_as(ty));
        let shown = first_member.map_or_else(|| zero.to_string(), |member| member.name.clone());
        let label = field.label();
        self.risk(Risk::Invents(format!(
            "existing rows get `{shown}` in {label}; `backfill` or a default chooses the value"
        )));
        presence.only_there(Expr::Literal(zero))
    }

    fn check(&mut self, scope: &Scope, condition: Option<Expr>, kind: GuardKind, problem: String) {
        let filter = Expr::join(crate::schema::BinaryOp::And, scope.filter.clone().into_iter().chain(condition));
        let (elements_of, filter) = match &scope.elements {
            // Only a condition can look into a list inside a list.
            Some(elements) if !elements.inner.is_empty() => {
                let innermost = filter.unwrap_or(Expr::Literal(Value::Bool(true)));
                let wrap = |condition, array: &Expr| Expr::JsonAny {
                    array: Box::new(array.clone()),
                    condition: Box::new(condition),
                };
                (Some(elements.array.clone()), Some(elements.inner.iter().rev().fold(innermost, wrap)))
            }
            elements => (elements.as_ref().map(|elements| elements.array.clone()), filter),
        };
        let target = self.working_on.last().copied();
        self.outcome.preparations.push(Preparation::Check(Box::new(Check {
            table: scope.table,
            elements_of,
            filter,
            kind,
            problem,
            target,
        })));
    }

    fn risk(&mut self, risk: Risk) {
        if let Some(&(table, column)) = self.working_on.last() {
            let risks = &mut self.outcome.tables[table].columns[column].risks;
            if !risks.contains(&risk) {
                risks.push(risk);
            }
        }
    }

    fn warn(&mut self, warning: String) {
        if !self.outcome.warnings.contains(&warning) {
            self.outcome.warnings.push(warning);
        }
    }

    fn refuse(&mut self, field: &Place<'_>, message: String, hint: String) {
        if self.outcome.refusals.iter().all(|refusal| refusal.message != message) {
            self.outcome.refusals.push(Refusal { path: field.path(), message, hint });
        }
    }

    fn is_copied_key(field: &Place<'_>) -> bool {
        field.is_column() && owner_key(field.table).is_some_and(|key| key.columns.contains(&field.column.name))
    }
}

/// Old values on their way to a new place.
struct Carried {
    value: Expr,
    /// Whether a row can lack a value although the owned value or entity around it is present.
    may_be_null: bool,
}

fn or_else(value: Expr, fill: Expr) -> Expr {
    if value == Expr::NULL { fill } else { Expr::Call { function: Function::Coalesce, arguments: vec![value, fill] } }
}

/// Whether two evaluations over the same row could differ.
fn may_vary(value: &Expr) -> bool {
    use Function::{LocalNow, Now, Other, Uuid};
    value.any(&|part| {
        matches!(part, Expr::Raw(_) | Expr::Verbatim(_) | Expr::Call { function: Now | LocalNow | Uuid | Other(_), .. })
    })
}
