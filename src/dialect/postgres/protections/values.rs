//! Protects values on their way to another column: their exactness, and who may see them.

use std::collections::{BTreeSet, HashMap};

use super::objects::given_up;
use super::{Place, Protections, member};
use crate::dialect::postgres::lineage::OldColumn;
use crate::dialect::postgres::{Postgres, convert, types};
use crate::dialect::sql::{Syntax, keeps_values, recoding};
use crate::diff::Plan;
use crate::schema::{Column, ColumnType, Expr, Function, TableName, Type};
use crate::steps::{ColumnChange, Guard, GuardKind, Rows, Step};

/// The scratch columns whose values a later step writes into a column as they are, each with that column.
pub(super) fn staged_columns(plan: &Plan<'_>, steps: &[Step<'_>]) -> HashMap<Place, String> {
    let mut scratch = BTreeSet::new();
    let mut staged = HashMap::new();
    for step in steps {
        let (table, writes): (_, Vec<(&String, &Expr)>) = match step {
            Step::AddColumn { table, column, .. }
                if plan.new.table(table).is_some_and(|new| new.column(&column.name).is_none()) =>
            {
                scratch.insert((table.clone(), column.name.clone()));
                continue;
            }
            Step::Update { table, set, .. } => (table, set.iter().map(|(column, value)| (column, value)).collect()),
            Step::AlterColumns { table, changes } => {
                (table, changes.iter().filter_map(|change| Some((&change.new.name, change.using.as_ref()?))).collect())
            }
            _ => continue,
        };
        for (column, value) in writes {
            if let Expr::Column { name, .. } = value {
                let place = (table.clone(), name.clone());
                staged.extend(scratch.contains(&place).then(|| (place, column.clone())));
            }
        }
    }
    staged
}

impl<'a> Protections<'a> {
    pub(super) fn protect_values(&mut self, step: &Step<'_>) {
        match step {
            Step::Guard(Guard { rows, kind: GuardKind::Unconvertible { value, .. }, .. }) => {
                let mut sources = Vec::new();
                self.collect_sources(value, &rows.table, rows, false, &mut sources);
                for ((table, column), old) in self.old_columns(&sources) {
                    if let Some(types) = self.expected_types.get(&old.position()) {
                        self.expect_type(table, column, types.clone());
                    }
                }
            }
            Step::CopyRows { table, columns, rows, .. } => {
                // An old table takes only missing rows, whose columns an UPDATE of the others has brought already.
                if self.lineage.table(table).is_none() && self.lineage.final_table(table).is_some() {
                    let (source, target) = (Postgres.quote_table(&rows.table), Postgres.quote_table(table));
                    self.say(format!("carry TABLE {source} TO {target}"));
                    self.check_move(&rows.table, table);
                    columns.iter().for_each(|(column, value)| self.write(table, column, value, rows));
                }
                self.say("transfer".to_owned());
            }
            Step::Update { table, set, is_seeding: false, .. } => {
                for (column, value) in set {
                    self.check_readers(table, column);
                    self.write(table, column, value, &all_of(table));
                }
                self.say("transfer".to_owned());
            }
            Step::AlterColumns { table, changes } => {
                for ColumnChange { new, using, .. } in changes {
                    using.iter().for_each(|value| self.write(table, &new.name, value, &all_of(table)));
                }
            }
            _ => {}
        }
    }

    /// A column that somebody has given the new type already needs no cast.
    pub(super) fn expect_retyped(&mut self, table: &TableName, ColumnChange { old, new, using }: &ColumnChange) {
        let is_assigned =
            convert::is_implicit(&old.ty, &new.ty) && using.as_ref().is_none_or(|value| keeps_values(value, &old.name));
        let mut types = vec![type_name(&old.ty), type_name(&new.ty)];
        types.truncate(if is_assigned && types[0] != types[1] { 2 } else { 1 });
        self.expect_type(table, &old.name, types.join(" OR "));
    }

    fn expect_type(&mut self, table: &TableName, column: &str, types: String) {
        self.say_once(format!("expect-type {} {types}", member(table, column)));
        if let Some(old) = self.lineage.column(table, column) {
            self.expected_types.entry(old.position()).or_insert(types);
        }
    }

    /// The new value of an old column that stays, and its old name, which that reads.
    fn new_value(&self, table: &TableName, column: &str) -> Option<(&'a Expr, &'a str)> {
        let old = self.lineage.column(table, column)?;
        let (new, index) = old.continuation()?;
        Some((self.lineage.plan.tables[new].columns[index].value.as_ref()?, &old.definition().name))
    }

    /// Stops at a hand-made foreign key to the column, if its values change.
    pub(super) fn refuse_references(&mut self, table: &TableName, column: &str) {
        let changes = |(value, name): (&Expr, &str)| value.ty() != Some(Type::Json) && !keeps_values(value, name);
        if self.new_value(table, column).is_some_and(changes) {
            self.say_once(format!("refuse-references COLUMN {}", member(table, column)));
        }
    }

    /// Stops at whatever relies on values that the column is about to lose.
    pub(super) fn check_readers(&mut self, table: &TableName, column: &str) {
        self.refuse_references(table, column);
        let Some(words) = self.new_value(table, column).and_then(|(value, name)| recoding(value, name)) else { return };
        let quoted = |word: &String| format!("\"{}\"", word.replace('"', "\"\"").replace(char::is_control, " "));
        let words: Vec<String> = words.iter().map(quoted).collect();
        let list = if words.is_empty() { String::new() } else { format!(" ({})", words.join(", ")) };
        let has_default = self.lineage.column(table, column).is_some_and(|old| old.definition().default.is_some());
        let except = if has_default { " EXCEPT DEFAULT" } else { "" };
        self.say_once(format!("check-readers {}{list}{except}", member(table, column)));
    }

    fn check_move(&mut self, source: &TableName, target: &TableName) {
        let new = if self.lineage.table(target).is_none() { "NEW " } else { "" };
        self.say_once(format!("check-move {} TO {new}{}", Postgres.quote_table(source), Postgres.quote_table(target)));
    }

    fn write(&mut self, table: &TableName, column: &str, value: &Expr, rows: &Rows) {
        let is_staged =
            |name: &String| self.staged_for.get(&(table.clone(), name.clone())).is_some_and(|to| to == column);
        if matches!(value, Expr::Column { name, .. } if rows.table == *table && is_staged(name)) {
            return;
        }
        let place = (table.clone(), column.to_owned());
        let target = self.staged_for.get(&place).cloned().unwrap_or_else(|| column.to_owned());
        let definition = self.lineage.final_table(table);
        let keys =
            || definition.into_iter().flat_map(|table| &table.foreign_keys).filter(|key| key.columns.contains(&target));
        let is_reference = keys().next().is_some();

        let mut sources = Vec::new();
        self.collect_sources(value, &rows.table, rows, is_reference, &mut sources);
        sources.sort();
        sources.dedup();
        let is_copy = !value.any(&is_computation);
        for (source, old) in self.old_columns(&sources) {
            if *source != place && (is_copy || (old.continuation().is_none() && !old.is_lost())) {
                self.expect_type(&source.0, &source.1, type_name(&old.definition().ty));
            }
        }
        self.scratch_sources.insert(place, sources.clone());
        // A reference holds its principal's key by design.
        sources.retain(|(from, _)| *from == rows.table || keys().all(|key| key.principal != *from));
        if let Some(column) = definition.and_then(|table| table.column(&target)) {
            self.arrive(table, column, sources, is_reference);
        }
    }

    fn arrive(&mut self, table: &TableName, column: &Column, mut sources: Vec<Place>, is_reference: bool) {
        let target = (table.clone(), column.name.clone());
        sources.retain(|source| *source != target);
        sources.iter().filter(|(from, _)| from != table).for_each(|(from, _)| self.check_move(from, table));
        let is_old = self.lineage.column(table, &column.name).is_some();
        let is_new_key = is_reference && self.lineage.table(table).is_none();
        let (moved, read): (Vec<_>, Vec<_>) =
            self.old_columns(&sources).into_iter().partition(|(_, old)| is_new_key || old.continuation().is_none());
        let to = member(table, &column.name);
        match moved[..] {
            [] => {}
            [(source, old)] if !is_old && moves_whole(old, column) => {
                let line = format!("carry COLUMN {} TO {to}", member(&source.0, &source.1));
                self.say_kept(line, given_up(old.definition(), column));
            }
            // What the column holds already must not open up to those who may read the newcomers.
            _ => {
                let from = moved.iter().map(|(source, _)| *source).chain(is_old.then_some(&target));
                self.say(format!("carry PRIVILEGES {} TO {to}", members(from)));
            }
        }
        // A new column has no privileges but its table's, unless it has just been given some.
        if !read.is_empty() && (is_old || !moved.is_empty() || read.iter().any(|((from, _), _)| from != table)) {
            self.say(format!("check-privileges {} TO {to}", members(read.iter().map(|(source, _)| *source))));
        }
    }

    fn old_columns<'p>(&self, places: &'p [Place]) -> Vec<(&'p Place, OldColumn<'a>)> {
        places.iter().filter_map(|place| Some((place, self.lineage.column(&place.0, &place.1)?))).collect()
    }

    /// The old columns whose values go into `value`. What only finds the linked row does not, unless a reference is
    /// being replaced.
    fn collect_sources(
        &self,
        value: &Expr,
        table: &TableName,
        rows: &Rows,
        is_reference: bool,
        found: &mut Vec<Place>,
    ) {
        let mut visit = |value: &Expr, table: &TableName| self.collect_sources(value, table, rows, is_reference, found);
        match value {
            Expr::Column { name, .. } => {
                let place = (table.clone(), name.clone());
                let scratch = self.scratch_sources.get(&place).filter(|_| self.lineage.column(table, name).is_none());
                found.extend(scratch.cloned().unwrap_or_else(|| vec![place]));
            }
            Expr::Raw(_) => {
                let named = self.lineage.column_names(table).into_iter().filter(|name| value.reads(name));
                found.extend(named.map(|name| (table.clone(), name)));
            }
            Expr::Element => {
                let outermost = rows.elements_of.iter().filter(|array| !array.any(&|part| *part == Expr::Element));
                outermost.for_each(|array| visit(array, &rows.table));
            }
            Expr::Lookup { link, value } | Expr::JsonCollect { link, value, .. } => {
                visit(value, &link.table);
                let goes =
                    |name: &str| self.lineage.column(table, name).is_some_and(|old| old.continuation().is_none());
                let replaced = |ours: &&Expr| is_reference && matches!(ours, Expr::Column { name, .. } if goes(name));
                link.on.iter().map(|(_, ours)| ours).filter(replaced).for_each(|ours| visit(ours, table));
            }
            Expr::Exists { .. } | Expr::Count(_) => {}
            _ => value.operands().into_iter().for_each(|(_, operand)| visit(operand, table)),
        }
    }
}

fn all_of(table: &TableName) -> Rows {
    Rows { table: table.clone(), elements_of: None, filter: None }
}

fn members<'p>(places: impl Iterator<Item = &'p Place>) -> String {
    places.map(|(table, column)| member(table, column)).collect::<Vec<_>>().join(", ")
}

/// On one line, as a directive needs it.
fn type_name(ty: &ColumnType) -> String {
    types::name(ty).replace(char::is_control, " ")
}

/// Whether the old column lives on as the new one, and not as a part of it or the other way round.
fn moves_whole(old: OldColumn<'_>, new: &Column) -> bool {
    old.continuation().is_none() && !old.is_lost() && old.definition().json.is_some() == new.json.is_some()
}

/// Whether the result is no longer the value that went in.
fn is_computation(part: &Expr) -> bool {
    match part {
        Expr::Call { function, .. } => *function != Function::Coalesce,
        Expr::Binary { .. } | Expr::Cast { .. } | Expr::Raw(_) | Expr::Verbatim(_) => true,
        _ => false,
    }
}
