//! What a plan changes under the SQL that reads the old schema.

use std::collections::{BTreeSet, HashMap};

use crate::diff::identity::Place;
use crate::diff::{Plan, Sides};
use crate::schema::{Hint, HintKind, Member, TableName, Value};

/// In the old schema's names.
pub(super) struct Shift<'a> {
    /// A table or a view.
    pub table: &'a TableName,
    /// Empty where it is about the whole table.
    pub column: &'a str,
    pub sign: Sign,
    /// Follows "it".
    pub reason: String,
}

/// What gives away SQL that was written for the old schema.
pub(super) enum Sign {
    /// It names the table.
    Table { keeps_name: bool },
    /// It names the column.
    Column,
    /// It names the column, and has this word in a string.
    Word(String),
    /// It compares the column with a literal. These stored values change their meaning.
    Numbers(Vec<Value>),
    /// It compares the column with a literal, and any value may change.
    Comparison,
}

pub(super) fn find<'a>(plan: &Plan<'a>, sides: &Sides<'a>, acting: &BTreeSet<Hint>) -> Vec<Shift<'a>> {
    let mut shifts = Vec::new();
    let whole = |table: &'a TableName, new: Option<&TableName>| {
        let fate = new.map_or("drops".to_owned(), |new| format!("renames to {new}"));
        let sign = Sign::Table { keeps_name: new.is_some_and(|new| new.name == table.name) };
        Shift { table, column: "", sign, reason: format!("names {table}, which this migration {fate}") }
    };
    for old in &plan.old.views {
        if plan.new.view(&old.name).is_none() && plan.new.table(&old.name).is_none() {
            shifts.push(whole(&old.name, plan.new.views.iter().find(|new| new.sql == old.sql).map(|new| &new.name)));
        }
    }
    let is_touched = |old: usize| plan.successors[old].is_none_or(|new| !plan.leaves_alone(new));
    let mut heirs: HashMap<String, Vec<Place<'a>>> = HashMap::new();
    for table in (0..plan.new.tables.len()).filter(|&table| !plan.leaves_alone(table)) {
        let columns = (0..plan.new.tables[table].columns.len()).map(|column| Place::of_column(plan.new, table, column));
        for field in columns.flat_map(Place::with_descendants) {
            if let Some(source) = sides.source(&field) {
                heirs.entry(source.label()).or_default().push(field);
            }
        }
    }
    for (index, old) in plan.old.tables.iter().enumerate().filter(|(index, _)| is_touched(*index)) {
        // A view that takes the table's name is there for its readers.
        if plan.new.view(&old.name).is_some() {
            continue;
        }
        let successor = plan.successors[index];
        let name = successor.map(|new| &plan.new.tables[new].name);
        if name != Some(&old.name) {
            shifts.push(whole(&old.name, name));
        }
        let Some(successor) = successor else { continue };
        for column in 0..old.columns.len() {
            for source in Place::of_column(plan.old, index, column).with_descendants() {
                let heirs = heirs.get(&source.label()).map_or(&[][..], Vec::as_slice);
                let heir = heirs.iter().find(|heir| heir.table_index == successor).or(heirs.first());
                let mut found = Vec::from_iter(displacement(plan, &source, heir, successor));
                found.extend(heir.into_iter().flat_map(|heir| recoding(sides, acting, &source, heir)));
                let (table, column) = (&old.name, source.column.name.as_str());
                shifts.extend(found.into_iter().map(|(sign, reason)| Shift { table, column, sign, reason }));
            }
        }
    }
    shifts
}

fn displacement(plan: &Plan<'_>, old: &Place<'_>, new: Option<&Place<'_>>, successor: usize) -> Option<(Sign, String)> {
    let (member, column) = (old.members.last().map(|member| &member.name), &old.column.name);
    let fate = match new {
        Some(new) if new.table_index != successor || new.members.len() != old.members.len() => {
            format!("moves to {}", new.label())
        }
        Some(new) => match new.members.last().map_or(&new.column.name, |member| &member.name) {
            name if name == member.unwrap_or(column) => return None,
            name => format!("renames to {name}"),
        },
        None if old.is_column() && plan.new.tables[successor].column(column).is_some() => return None,
        None => "removes".to_owned(),
    };
    let sign = member.map_or(Sign::Column, |member| Sign::Word(member.clone()));
    Some((sign, format!("names {}, which this migration {fate}", old.label())))
}

fn recoding(sides: &Sides<'_>, acting: &BTreeSet<Hint>, old: &Place<'_>, new: &Place<'_>) -> Vec<(Sign, String)> {
    let label = old.label();
    let compares = |sign: Sign, verb: &str| match old.members.last() {
        Some(member) => vec![(Sign::Word(member.name.clone()), format!("reads {label}, which this migration {verb}"))],
        None => vec![(sign, format!("compares {label} with a literal, and this migration {verb} that column"))],
    };
    if is_converted(sides, acting, new) {
        return compares(Sign::Comparison, "converts");
    }
    let (from, to) = (old.ty().model, new.ty().model);
    let (before, after) = match (old.enumeration(), new.enumeration()) {
        (Some(before), Some(after)) => (before, after),
        (Some(only), None) | (None, Some(only)) if from.is_string() != to.is_string() => (only, only),
        _ => return Vec::new(),
    };
    let stored = |member: &Member| {
        let path = after.path().child(&member.name);
        let was = if before == after && old.enumeration().zip(new.enumeration()).is_none() {
            member
        } else {
            before.member(sides.renames.old_path(&path)?.last())?
        };
        Some((was.stored_as(from), member.stored_as(to))).filter(|(was, is)| was != is)
    };
    let changed: Vec<(Value, Value)> = after.members.iter().filter_map(stored).collect();
    if from.is_string() {
        let word = |(was, is): &(Value, Value)| {
            (Sign::Word(was.to_string()), format!("holds `{was}`, which this migration stores in {label} as `{is}`"))
        };
        changed.iter().map(word).collect()
    } else if changed.is_empty() {
        Vec::new()
    } else {
        let verb = if to.is_string() { "recodes" } else { "renumbers" };
        compares(Sign::Numbers(changed.into_iter().flat_map(<[Value; 2]>::from).collect()), verb)
    }
}

/// By its own `convert`, or by that of the key that it refers to.
fn is_converted(sides: &Sides<'_>, acting: &BTreeSet<Hint>, field: &Place<'_>) -> bool {
    let converts = |path| acting.iter().any(|hint| matches!(hint.kind, HintKind::Convert(_)) && hint.path == path);
    let mut principals = field.table.foreign_keys.iter().filter_map(|key| {
        let position = key.columns.iter().position(|column| *column == field.column.name)?;
        sides.new.table(&key.principal)?.column(key.principal_columns.get(position)?)
    });
    converts(field.path()) || principals.any(|principal| converts(principal.origin().clone()))
}
