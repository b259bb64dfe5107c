//! Checks the old values and computes the new ones. It writes only to what is new: columns, tables and rows.

use std::borrow::Cow;

use super::Phases;
use crate::diff::{AddedRows, Object, Preparation, Scratch, with_seed_values};
use crate::schema::{Column, Expr, Generation, Seed, Table, TableName, Value, mentions};
use crate::steps::decide::{Alter, Treatment};
use crate::steps::{Alteration, Guard, GuardKind, Rows, Step};

impl<'a> Phases<'a, '_> {
    pub(super) fn prepare(&mut self) {
        for preparation in &self.plan.preparations {
            let check = match preparation {
                Preparation::Check(check) => check,
                Preparation::Scratch(scratch) => {
                    self.add_scratch(scratch.clone());
                    continue;
                }
            };
            let kind = match &check.kind {
                GuardKind::Present => GuardKind::Present,
                GuardKind::Unconvertible { value, from, to } => GuardKind::Unconvertible {
                    value: self.localised(value, check.table),
                    from: from.clone(),
                    to: to.clone(),
                },
            };
            let old = &self.plan.old.tables[check.table];
            let stored =
                old.key_columns().iter().filter(|key| old.column(key).is_some_and(|key| key.computed().is_none()));
            let key = stored.map(|key| self.names.column(check.table, key)).collect();
            let rows = self.rows(check.table, check.elements_of.as_ref(), check.filter.as_ref());
            let target = check.target.map(|(table, column)| &self.plan.new.tables[table].columns[column]);
            let collation = target.map(|column| column.collation.clone()).unwrap_or_default();
            self.steps.push(Step::Guard(Guard { rows, kind, key, problem: check.problem.clone(), collation }));
        }
    }

    fn rows(&self, old_table: usize, elements_of: Option<&Expr>, filter: Option<&Expr>) -> Rows {
        let localised = |value: &Expr| self.localised(value, old_table);
        Rows {
            table: self.names.table(old_table),
            elements_of: elements_of.map(localised),
            filter: filter.map(localised),
        }
    }

    fn add_scratch(&mut self, scratch: Scratch) {
        let (table, old) = (self.names.table(scratch.table), &self.plan.old.tables[scratch.table]);
        let value = scratch
            .value
            .as_ref()
            .map(|value| self.localised(value, scratch.table))
            .or_else(|| self.engine.row_number());
        let mut column = Column::new(&scratch.name, old.origin.clone(), scratch.ty.clone());
        (column.nullable, column.generation) =
            if value.is_some() { (true, Generation::None) } else { (false, Generation::Identity) };
        self.steps.push(Step::AddColumn { table: table.clone(), naming: old.naming, column, reference: None });
        self.steps.extend(value.map(|value| Step::Update {
            table,
            set: vec![(scratch.name.clone(), value)],
            filter: None,
            is_seeding: false,
        }));
        self.scratch.push(scratch);
    }

    pub(super) fn fill(&mut self) {
        for (table, alter) in self.altered() {
            if alter.rebuilt {
                self.fill_copy(table, alter);
            } else {
                self.add_columns(table, alter);
                self.stage_rewrites(table, alter);
            }
        }
        for (table, definition) in self.created() {
            let Some(added) = &self.plan.tables[table].added_rows else { continue };
            let foreign_keys = definition.foreign_keys.iter().filter(|_| self.is(Alteration::Rebuild)).collect();
            self.steps.push(Step::CreateTable { table: Cow::Borrowed(definition), foreign_keys });
            if self.seeds_first(table) {
                self.insert_seed_rows(table);
            }
            self.copy_added_rows(table, added, definition.name.clone());
        }
        // Last, since a new row in an old table could be taken for an old one.
        let arrivals = self
            .altered_in_place()
            .filter_map(|(table, alter)| Some((table, alter, self.plan.tables[table].added_rows.as_ref()?)));
        let (direct, staged): (Vec<_>, Vec<_>) = arrivals.partition(|(_, alter, _)| takes_rows_at_once(alter));
        for (table, alter, added) in staged {
            let name =
                TableName { schema: alter.new.name.schema.clone(), name: self.names.temporary(&alter.new.name.name) };
            let mut waiting = Table::new(name.clone(), alter.new.role, alter.new.origin.clone(), alter.new.naming);
            let copied = self.copied_values(table, added.from, true, added.values.iter().map(Option::as_ref));
            let plain = |(name, _): &(String, Expr)| {
                Some(Column {
                    nullable: true,
                    ..Column::new(name, alter.new.origin.clone(), alter.new.column(name)?.ty.clone())
                })
            };
            waiting.columns = copied.iter().filter_map(plain).collect();
            self.steps.push(Step::CreateTable { table: Cow::Owned(waiting.clone()), foreign_keys: Vec::new() });
            self.copy_added_rows(table, added, name);
            self.staged_rows.push((table, waiting));
        }
        direct.into_iter().for_each(|(table, alter, added)| self.copy_added_rows(table, added, alter.new.name.clone()));
    }

    /// Seed rows bring their ids, so they go in before copied rows are numbered.
    pub(super) fn seeds_first(&self, table: usize) -> bool {
        let (definition, plan) = (&self.plan.new.tables[table], &self.plan.tables[table]);
        let numbered = |added: &AddedRows| {
            definition.columns.iter().zip(&added.values).any(|(column, value)| column.is_identity() && value.is_none())
        };
        plan.old.is_none() && plan.added_rows.as_ref().is_some_and(numbered)
    }

    fn fill_copy(&mut self, table: usize, alter: &Alter<'a>) {
        let copy =
            TableName { schema: alter.new.name.schema.clone(), name: format!("dbx_new_{}", alter.new.name.name) };
        self.note(format!("Rebuild {}, which cannot be altered in place.", alter.new.name.name));
        let definition = Table { name: copy.clone(), seed: Seed::default(), ..alter.new.clone() };
        self.steps.push(Step::CreateTable {
            table: Cow::Owned(definition),
            foreign_keys: alter.new.foreign_keys.iter().collect(),
        });
        let plan = &self.plan.tables[table];
        let mut columns =
            self.copied_values(table, alter.old_index, false, plan.columns.iter().map(|column| column.value.as_ref()));
        if columns.is_empty() {
            columns.extend(alter.new.identity().map(|identity| (identity.name.clone(), Expr::NULL)));
        }
        let identity = columns.iter().any(|(name, _)| alter.new.column(name).is_some_and(Column::is_identity));
        self.steps.push(Step::CopyRows {
            table: copy.clone(),
            columns,
            rows: self.rows(alter.old_index, None, None),
            identity,
        });
        plan.added_rows.iter().for_each(|added| self.copy_added_rows(table, added, copy.clone()));
        self.copies.push((table, copy));
    }

    fn copy_added_rows(&mut self, table: usize, added: &AddedRows, into: TableName) {
        let definition = &self.plan.new.tables[table];
        let columns = self.copied_values(table, added.from, true, added.values.iter().map(Option::as_ref));
        let identity = definition.identity().filter(|identity| columns.iter().any(|(name, _)| *name == identity.name));
        let rows = self.rows(added.from, added.elements_of.as_ref(), added.filter.as_ref());
        let reason = if self.plan.tables[table].old.is_some() { "Add the rows that are missing from" } else { "Fill" };
        self.note(format!("{reason} {} from {}.", definition.name, self.plan.old.tables[added.from].name));
        self.steps.push(Step::CopyRows { table: into.clone(), columns, rows, identity: identity.is_some() });
        self.steps.extend(identity.map(|column| Step::AdvanceIdentity { table: into, column: column.name.clone() }));
    }

    /// What to copy into each column. Keys and checks hold from the first row, so seed rows bring their new values.
    fn copied_values<'v>(
        &self,
        table: usize,
        from: usize,
        added: bool,
        values: impl Iterator<Item = Option<&'v Expr>>,
    ) -> Vec<(String, Expr)> {
        let (definition, plan) = (&self.plan.new.tables[table], &self.plan.tables[table]);
        let constraints: Vec<_> = Object::all(definition)
            .into_iter()
            .filter(|object| object.is_key() || matches!(object, Object::Check(_)))
            .collect();
        let copy = |(index, (column, value)): (usize, (&Column, Option<&Expr>))| {
            let value = value.filter(|_| !(column.is_row_version() && self.is(Alteration::Implicit)))?;
            let updates =
                plan.seed.updates.iter().filter(|update| {
                    update.added == added && constraints.iter().any(|object| object.uses(&column.name))
                });
            let seeded: Vec<(usize, Value)> = updates
                .filter_map(|update| {
                    Some((update.old_row, update.cells.iter().find(|cell| cell.column == index)?.value.clone()))
                })
                .collect();
            let has_default = !added || plan.old.is_none();
            if seeded.is_empty() && has_default && plan.columns[index].by_default {
                return None;
            }
            let value = with_seed_values(value.clone(), &self.plan.old.tables[from], column, &seeded);
            (value != Expr::NULL || !column.nullable || column.stored_default().is_some())
                .then(|| (column.name.clone(), self.localised(&value, from)))
        };
        definition.columns.iter().zip(values).enumerate().filter_map(copy).collect()
    }

    /// Whether an added column is filled by an UPDATE, and not by being added.
    pub(super) fn needs_update(&self, table: usize, index: usize, value: Option<&Expr>) -> bool {
        let column = &self.plan.new.tables[table].columns[index];
        match value {
            _ if self.plan.tables[table].columns[index].by_default => false,
            Some(Expr::Literal(Value::Null)) => column.stored_default().is_some() || !column.nullable,
            Some(Expr::Literal(_)) => self.is(Alteration::Rebuild) || column.is_identity(),
            value => value.is_some(),
        }
    }

    /// The column as it is first added: in a shape that existing rows satisfy.
    pub(super) fn as_added(&self, table: usize, index: usize, value: Option<&Expr>) -> Column {
        let column = self.plan.new.tables[table].columns[index].clone();
        match value {
            _ if self.is(Alteration::Rebuild)
                || column.is_row_version()
                || self.plan.tables[table].columns[index].by_default =>
            {
                column
            }
            _ if self.needs_update(table, index, value) => {
                Column { nullable: true, default: None, generation: Generation::None, ..column }
            }
            // A constant is written by a passing default, which spares the engine a rewrite of the table.
            Some(literal) if *literal != Expr::NULL => Column { default: Some(literal.clone()), part: None, ..column },
            _ => column,
        }
    }

    fn add_columns(&mut self, table: usize, alter: &Alter<'a>) {
        let mut set = Vec::new();
        for (index, column, value) in alter.added().filter(|(.., value)| value.is_some()) {
            let reference = alter.reference_of(column).filter(|_| self.is(Alteration::Rebuild));
            let added = self.as_added(table, index, value);
            let passing_default = added.stored_default().is_some()
                && (alter.stripped || added.stored_default() != column.stored_default());
            self.steps.push(Step::AddColumn {
                table: alter.new.name.clone(),
                naming: alter.new.naming,
                column: added,
                reference,
            });
            self.steps.extend(
                passing_default
                    .then(|| Step::DropDefault { table: alter.new.name.clone(), column: column.name.clone() }),
            );
            let update = value.filter(|_| self.needs_update(table, index, value));
            set.extend(update.map(|value| (column.name.clone(), self.localised(value, alter.old_index))));
        }
        self.steps.extend((!set.is_empty()).then(|| Step::Update {
            table: alter.new.name.clone(),
            set,
            filter: None,
            is_seeding: false,
        }));
    }

    /// A value that reads another table, or a column that changes too, waits in a scratch column.
    fn stage_rewrites(&mut self, table: usize, alter: &Alter<'a>) {
        let changing: Vec<_> = alter
            .staying()
            .filter(|(.., retyped, rewrite)| *retyped || rewrite.is_some())
            .map(|(old, new, ..)| (&old.name, &new.name))
            .collect();
        for (index, treatment) in alter.columns.iter().enumerate() {
            let Treatment::Stay { old, rewrite: Some(value), .. } = treatment else { continue };
            let own = &alter.old.columns[*old].name;
            let others = || changing.iter().filter(|(old, _)| *old != own);
            let reads_elsewhere = value.any(&|part| match part {
                Expr::Raw(texts) => {
                    texts.values().any(|sql| mentions(sql, "select") || others().any(|(_, new)| mentions(sql, new)))
                }
                _ => {
                    part.operands().iter().any(|(table, _)| table.is_some())
                        || matches!(part, Expr::JsonMap { .. })
                            && self.is(Alteration::Using)
                            && alter.old.columns[*old].ty != alter.new.columns[index].ty
                }
            });
            if reads_elsewhere || others().any(|(old, _)| value.reads(old)) {
                let (name, ty) =
                    (self.names.temporary(&alter.new.columns[index].name), alter.new.columns[index].ty.clone());
                self.staged_values.insert((table, index), Expr::Column { name: name.clone(), ty: ty.model });
                self.add_scratch(Scratch { table: alter.old_index, name, ty, value: Some(value.clone()) });
            }
        }
    }
}

/// Whether rows in the new shape fit the table while it still has its old columns.
fn takes_rows_at_once(alter: &Alter<'_>) -> bool {
    let unchanged = alter
        .staying()
        .all(|(old, new, retyped, rewrite)| !retyped && rewrite.is_none() && (old.nullable || !new.nullable));
    unchanged
        && alter
            .doomed()
            .iter()
            .all(|column| column.computed().is_some() || (column.nullable && column.stored_default().is_none()))
}
