//! Changes the old columns in place, and drops what has been read for the last time.

use super::Phases;
use super::take_down::{drop_object, drops_early, inputs_first};
use crate::schema::{Column, Expr, Generation, Table, Type};
use crate::steps::decide::{Alter, Treatment, is_plain, null_fill};
use crate::steps::{Alteration, ColumnChange, Rows, Step};

impl<'a> Phases<'a, '_> {
    pub(super) fn alter(&mut self) {
        for (table, alter) in self.altered_in_place() {
            if !self.is(Alteration::Rebuild) {
                for key in alter
                    .objects
                    .iter()
                    .filter_map(|object| object.comes_down())
                    .filter(|&key| !drops_early(alter, key))
                {
                    self.steps.push(drop_object(&alter.new.name, key, &self.names.object(alter.old_index, key.name())));
                }
            }
            if let Some((_, new, ..)) = alter.staying().find(|(old, new, ..)| old.is_identity() && !new.is_identity()) {
                self.steps.push(Step::SetIdentity {
                    table: stored_columns(alter),
                    column: new.name.clone(),
                    identity: false,
                });
            }
            self.rewrite_columns(table, alter);
            self.keep_a_column(alter);
            let doomed = alter
                .doomed()
                .into_iter()
                .filter(|column| column.computed().is_none())
                .map(|column| column.name.as_str());
            let scratch = self
                .scratch
                .iter()
                .filter(|scratch| scratch.table == alter.old_index)
                .map(|scratch| scratch.name.as_str());
            let dropped: Vec<_> =
                doomed.chain(scratch).map(|column| self.names.column(alter.old_index, column)).collect();
            self.steps
                .extend(dropped.into_iter().map(|column| Step::DropColumn { table: alter.new.name.clone(), column }));
        }
    }
    /// A table's last column cannot be dropped, and a new identity or rowversion cannot come before the old one goes.
    fn keep_a_column(&mut self, alter: &Alter<'a>) {
        if self.is(Alteration::Implicit)
            && stored_columns(alter).columns.iter().all(|column| column.computed().is_some())
        {
            let (table, name) = (alter.new.name.clone(), self.names.temporary("placeholder"));
            let column = Column { nullable: true, ..Column::new(&name, alter.new.origin.clone(), Type::Bool) };
            self.steps.push(Step::AddColumn {
                table: table.clone(),
                naming: alter.new.naming,
                column,
                reference: None,
            });
            self.placeholders.push((table, name));
        }
    }

    fn rewrite_columns(&mut self, table: usize, alter: &Alter<'a>) {
        let name = &alter.new.name;
        let (mut relaxed, mut updates, mut changes) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (new, treatment)) in alter.new.columns.iter().zip(&alter.columns).enumerate() {
            // Its default, and whether it is an identity, change in steps of their own.
            let shape = |column: &Column, identity: bool| {
                let generation = if identity { Generation::Identity } else { Generation::None };
                Column { name: new.name.clone(), generation, default: None, ..column.clone() }
            };
            let (old, retyped, rewrite) = match treatment {
                Treatment::Stay { old, retyped, rewrite } => (&alter.old.columns[*old], *retyped, rewrite.as_ref()),
                Treatment::Add(value) => {
                    let added = self.as_added(table, index, value.as_ref());
                    changes.extend((added.nullable != new.nullable).then(|| ColumnChange {
                        old: added,
                        new: shape(new, false),
                        using: None,
                    }));
                    continue;
                }
            };
            let staged = self.staged_values.get(&(table, index)).cloned();
            let value = rewrite.map(|value| staged.clone().unwrap_or_else(|| self.localised(value, alter.old_index)));
            let identity = old.is_identity() && new.is_identity();
            let change = |using| ColumnChange { old: shape(old, identity), new: shape(new, identity), using };
            if retyped {
                changes.push(change(value.filter(|_| self.is(Alteration::Using))));
                continue;
            }
            if old.nullable != new.nullable {
                if new.nullable { &mut relaxed } else { &mut changes }.push(change(None));
            }
            let fill = rewrite.and_then(|value| null_fill(value, old));
            let own = Expr::Column { name: new.name.clone(), ty: old.ty.model };
            let filter = if fill.is_some() {
                Some(own.null_test())
            } else {
                value.as_ref().and_then(|value| recoded_rows(value, &own))
            };
            let value = fill.filter(|_| staged.is_none()).map(|fill| self.localised(fill, alter.old_index)).or(value);
            updates.extend(value.map(|value| Step::Update {
                table: name.clone(),
                set: vec![(new.name.clone(), value)],
                filter,
                is_seeding: false,
            }));
        }
        // A type's new value may be NULL where the old column allows none.
        for change in
            changes.iter_mut().filter(|change| change.new.nullable && !change.old.nullable && change.using.is_some())
        {
            let nullable = Column { nullable: true, ..change.old.clone() };
            relaxed.push(ColumnChange {
                old: std::mem::replace(&mut change.old, nullable.clone()),
                new: nullable,
                using: None,
            });
        }
        if updates.is_empty() && changes.iter().all(|change| change.using.is_none()) {
            changes.append(&mut relaxed);
        }
        let alter_columns = |changes: Vec<ColumnChange>| {
            (!changes.is_empty()).then(|| Step::AlterColumns { table: name.clone(), changes })
        };
        self.steps.extend(alter_columns(relaxed).into_iter().chain(updates).chain(alter_columns(changes)));
    }

    pub(super) fn drop_tables(&mut self) {
        for (table, copy) in std::mem::take(&mut self.copies) {
            let Some(alter) = &self.decisions.alters[table] else { continue };
            let known_columns = self.known_columns(alter.old_index);
            self.steps.push(Step::ReplaceTable { copy, old: alter.old, new: alter.new, known_columns });
        }
        for (old, _) in self.doomed() {
            if self.plan.drained.binary_search(&old).is_ok() {
                self.steps
                    .push(Step::RefuseUnknownColumns { table: self.names.table(old), known: self.known_columns(old) });
            }
            self.steps.push(Step::DropTable(self.names.table(old)));
        }
    }

    fn known_columns(&self, old: usize) -> Vec<String> {
        let scratch = self.scratch.iter().filter(|scratch| scratch.table == old).map(|scratch| scratch.name.clone());
        self.plan.old.tables[old]
            .columns
            .iter()
            .map(|column| self.names.column(old, &column.name))
            .chain(scratch)
            .collect()
    }

    /// Gives the columns what was withheld while values moved: comments, identity, defaults and generated values.
    pub(super) fn finish_columns(&mut self) {
        for (table, alter) in self.altered_in_place() {
            let name = &alter.new.name;
            self.set_comments(alter);
            self.finish_identity(alter);
            let reset = alter
                .staying()
                .filter(|&(old, new, retyped, _)| self.resets_default(table, alter, (old, new), retyped))
                .map(|(_, new, ..)| new);
            let withheld = alter.added().filter(|&(index, new, value)| {
                value.is_some()
                    && (alter.stripped || self.as_added(table, index, value).stored_default() != new.stored_default())
            });
            let defaults: Vec<_> = reset
                .chain(withheld.map(|(_, new, _)| new))
                .filter(|column| column.stored_default().is_some())
                .collect();
            self.steps.extend(defaults.into_iter().map(|column| Step::SetDefault {
                table: name.clone(),
                naming: alter.new.naming,
                column,
            }));

            let generated: Vec<_> =
                alter.added().filter(|(.., value)| value.is_none()).map(|(_, column, _)| column).collect();
            for column in generated
                .iter()
                .copied()
                .filter(|column| column.computed().is_none())
                .chain(inputs_first(generated.clone()))
            {
                let reference = alter.reference_of(column).filter(|_| self.is(Alteration::Rebuild));
                self.steps.push(Step::AddColumn {
                    table: name.clone(),
                    naming: alter.new.naming,
                    column: column.clone(),
                    reference,
                });
            }
        }
        self.steps.extend(self.placeholders.drain(..).map(|(table, column)| Step::DropColumn { table, column }));
        for (table, waiting) in std::mem::take(&mut self.staged_rows) {
            let columns = waiting.columns.iter().map(|column| (column.name.clone(), column.read())).collect();
            let rows = Rows { table: waiting.name.clone(), elements_of: None, filter: None };
            self.steps.push(Step::CopyRows {
                table: self.plan.new.tables[table].name.clone(),
                columns,
                rows,
                identity: false,
            });
            self.steps.push(Step::DropTable(waiting.name));
        }
    }

    fn set_comments(&mut self, alter: &Alter<'a>) {
        let of_columns = alter.staying().map(|(old, new, ..)| (Some(&new.name), &old.comment, &new.comment));
        for (column, old, new) in [(None, &alter.old.comment, &alter.new.comment)].into_iter().chain(of_columns) {
            if old != new && self.capabilities.comments {
                self.steps.push(Step::SetComment {
                    table: alter.new.name.clone(),
                    column: column.cloned(),
                    old: old.clone(),
                    new: new.clone(),
                });
            }
        }
    }

    fn finish_identity(&mut self, alter: &Alter<'a>) {
        let table = alter.new.name.clone();
        if let Some(column) = alter.gains_identity() {
            self.steps.push(Step::SetIdentity {
                table: stored_columns(alter),
                column: column.name.clone(),
                identity: true,
            });
        } else if let Some((old, new, _, rewrite)) = alter.staying().find(|(_, new, ..)| new.is_identity()) {
            if alter.old.name.name != table.name || old.name != new.name || self.names.parked.contains(&alter.old_index)
            {
                self.steps.push(Step::RenameIdentity { table: table.clone(), column: new.name.clone() });
            }
            if old.counter != new.counter && self.is(Alteration::Using) {
                self.steps.push(Step::SetCounter { table: table.clone(), column: new, from: old.counter });
            }
            if rewrite.is_some_and(|value| !is_plain(value, old)) {
                self.steps.push(Step::AdvanceIdentity { table, column: new.name.clone() });
            }
        }
    }
}

/// The rows that `CASE own WHEN … ELSE own END` changes, so that no other row is written.
fn recoded_rows(value: &Expr, own: &Expr) -> Option<Expr> {
    let Expr::Case { subject: Some(subject), branches, otherwise: Some(otherwise) } = value else { return None };
    let list = branches.iter().map(|(when, _)| when.clone()).collect();
    (**subject == *own && **otherwise == *own).then(|| Expr::In { value: subject.clone(), list, negated: false })
}

/// The table with the columns that hold values, and nothing else.
fn stored_columns(alter: &Alter<'_>) -> Table {
    let mut table = Table::new(alter.new.name.clone(), alter.new.role, alter.new.origin.clone(), alter.new.naming);
    let there = alter
        .new
        .columns
        .iter()
        .zip(&alter.columns)
        .filter(|(_, treatment)| !matches!(treatment, Treatment::Add(None)));
    table.columns = there.map(|(column, _)| Column { default: None, ..column.clone() }).collect();
    table.comment = alter.new.comment.clone();
    table
}
