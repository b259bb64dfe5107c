//! What a seed row leaves out is not the seed's to change.
//!
//! The snapshot holds such a cell as the column's default. Once the stored rows may hold something else, because the
//! default has changed or a hint has written there, it holds `Value::Default`: the cell is left open. A JSON member or
//! a column of an optional part cannot be, so there a value that equals the default counts as left out.

use std::collections::BTreeSet;

use super::evaluate::{Row, member_value};
use super::json::Json;
use super::keys::{counterpart, fetch, has_key};
use crate::diff::Sides;
use crate::diff::casts::cast_value;
use crate::diff::identity::Place;
use crate::diff::values::document;
use crate::schema::{BinaryOp, Expr, Hint, HintKind, Omission, Schema, Seed, Table, Type, Value};

/// What the mapping fills in where a row leaves `place` out.
fn filling(place: &Place<'_>) -> Value {
    match place.default() {
        Some(Expr::Literal(value)) => value.clone(),
        Some(_) if can_be_open(place) => Value::Default,
        _ => Value::Null,
    }
}

fn can_be_open(place: &Place<'_>) -> bool {
    place.is_column() && place.part().is_none()
}

fn may_be_left_out(place: &Place<'_>, value: &Value) -> bool {
    *value == Value::Default || *value == filling(place)
}

/// Whether a row that leaves the property out gets the same from both.
fn fills_alike(old: &Place<'_>, new: &Place<'_>) -> bool {
    let member = |place: &Place<'_>| {
        let members = &place.enumeration()?.members;
        let member = members.iter().find(|member| member.stored_as(place.ty().model) == filling(place))?;
        Some(member.name.clone())
    };
    match (member(old), member(new)) {
        (None, None) => cast_value(&filling(old), new.ty().model) == Some(filling(new)),
        (old_member, new_member) => old_member == new_member && filling(old) == filling(new),
    }
}

pub(in crate::diff) fn cells_to_leave_open<'o>(
    sides: &Sides<'_>,
    omissions: &'o [Omission],
    acting: &BTreeSet<Hint>,
) -> Vec<&'o Omission> {
    let may_differ = |omission: &Omission| {
        let table = sides.new.table_index(&omission.table)?;
        let field = Place::of_column(sides.new, table, sides.new.tables[table].column_index(&omission.column)?);
        let writes_here = |hint: &Hint| !matches!(hint.kind, HintKind::Was(_)) && hint.path == field.path();
        let has_moved_on = |source: Place<'_>| {
            let mut rows = 0..source.table.seed.rows.len();
            let is_open = |row| Row::of(source.table, row).get(&source.column.name) == Some(Value::Default);
            !rows.is_empty() && (!fills_alike(&source, &field) || (source.is_column() && rows.any(is_open)))
        };
        Some(acting.iter().any(writes_here) || sides.source(&field).is_some_and(has_moved_on))
    };
    omissions.iter().filter(|omission| may_differ(omission) == Some(true)).collect()
}

pub(in crate::diff) fn leave_open(schema: &mut Schema, omissions: &[&Omission]) {
    for omissions in omissions.chunk_by(|a, b| a.table == b.table) {
        let Some(index) = schema.table_index(&omissions[0].table) else { continue };
        let table = &mut schema.tables[index];
        let whole = |row| table.columns.iter().filter_map(|column| Row::of(table, row).get(&column.name)).collect();
        let mut rows: Vec<Vec<Value>> = (0..table.seed.rows.len()).map(whole).collect();
        for omission in omissions {
            let Some(column) = table.column_index(&omission.column) else { continue };
            omission.rows.iter().for_each(|&row| rows[row][column] = Value::Default);
        }
        table.seed = Seed::new(table, rows);
    }
}

/// An old seed row on its way through a plan.
pub(super) struct Passage<'p, 'a> {
    pub sides: &'p Sides<'a>,
    pub is_down: bool,
    pub from: &'p Table,
    pub from_index: usize,
    pub row: usize,
}

impl Passage<'_, '_> {
    /// What the old seed has for this row at `source`, which may lie in another of its entity's tables.
    fn held(&self, source: &Place<'_>) -> Option<Value> {
        seeded(source, counterpart(self.from, self.row, source.table)?)
    }

    /// Whether the old seed said something of `field` that is not its default.
    pub fn gave_value(&self, field: &Place<'_>) -> bool {
        let is_given = |source: Place<'_>| self.held(&source).is_some_and(|held| !may_be_left_out(&source, &held));
        self.sides.source(field).is_some_and(is_given)
    }

    pub fn was_open(&self, field: &Place<'_>) -> bool {
        self.sides.source(field).and_then(|source| self.held(&source)) == Some(Value::Default)
    }

    /// The row, whatever it holds.
    pub fn any_state(&self) -> RowTest {
        RowTest { from: self.from_index, row: self.row, holds: None }
    }

    /// The row, if it still holds what the old seed gave it for `field`; `None` if that seed does not say.
    pub fn untouched(&self, field: &Place<'_>) -> Option<RowTest> {
        let source = self.sides.source(field).filter(|source| source.list().is_none())?;
        let held = match counterpart(self.from, self.row, source.table) {
            Some(row) => seeded(&source, row).filter(|held| *held != Value::Default)?,
            None => Value::Null,
        };
        let holds = Some(Holding { home: source.table_index, stored: read(&source), held });
        let untouched = RowTest { holds, ..self.any_state() };
        untouched.over(self.sides.old, self.from).map(|_| untouched)
    }

    /// Whether the row leaves `field` out both before and after. The new seed has `value` there, and the plan alone
    /// would give `predicted`.
    pub fn says_nothing_of(&self, field: &Place<'_>, value: &Value, predicted: Option<&Value>) -> bool {
        let is_left_out = |place: &Place<'_>, value: &Value| {
            if can_be_open(place) { *value == Value::Default } else { may_be_left_out(place, value) }
        };
        let Some(source) = self.sides.source(field) else { return !self.is_down && is_left_out(field, value) };
        let Some(held) = self.held(&source).or_else(|| predicted.cloned()) else { return false };
        let later = if self.is_down { is_left_out(&source, &held) } else { is_left_out(field, value) };
        let leaves_open_cell = held == Value::Default && !can_be_open(field);
        may_be_left_out(&source, &held)
            && may_be_left_out(field, value)
            && (later || leaves_open_cell || (held != Value::Default && fills_alike(&source, field)))
    }
}

/// Picks out the stored row of an old seed row. Tables are indexes into the old schema.
pub(super) struct RowTest {
    from: usize,
    row: usize,
    holds: Option<Holding>,
}

/// That `stored`, over the table `home`, is `held`.
struct Holding {
    home: usize,
    stored: Expr,
    held: Value,
}

impl RowTest {
    /// As a condition over one of the tables that hold the row's entity.
    pub fn over(&self, old: &Schema, table: &Table) -> Option<Expr> {
        let is_row = has_key(table, &[counterpart(&old.tables[self.from], self.row, table)?])?;
        let Some(Holding { home, stored, held }) = &self.holds else { return Some(is_row) };
        let stored = fetch(stored.clone(), &old.tables[*home], table)?;
        Some(is_row.and(match held.clone() {
            Value::Null => stored.null_test(),
            held => stored.clone().not_null_test().and(Expr::binary(BinaryOp::Equal, stored, Expr::Literal(held))),
        }))
    }
}

/// A column or a member outside any list, in its own type.
fn read(place: &Place<'_>) -> Expr {
    match document(place) {
        Expr::JsonChild { document, member } if place.ty().model != Type::Json => {
            let text = Expr::JsonText { document, member };
            if place.ty().model.is_string() {
                text
            } else {
                Expr::Convert { value: Box::new(text), from: Type::TEXT.into(), to: place.ty() }
            }
        }
        whole => whole,
    }
}

/// A seed row's value at `place`; `None` inside a list.
pub(in crate::diff) fn seeded(place: &Place<'_>, row: usize) -> Option<Value> {
    let stored = Row::of(place.table, row).get(&place.column.name)?;
    let (Some(member), Value::Json(text)) = (place.members.last(), &stored) else { return Some(stored) };
    let document = Json::parse(text).filter(|_| place.list().is_none())?;
    member_value(place.members.iter().fold(&document, |outer, member| &outer[&member.name]), member.ty)
}
