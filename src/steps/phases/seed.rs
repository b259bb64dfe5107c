//! Deletes, updates and inserts seed rows.

use super::Phases;
use crate::diff::{has_key, owner_key, seed_value};
use crate::schema::{BinaryOp, Column, Expr, ForeignKey, Link, ModelPath, OnChange, Role, Table, Type, Value};
use crate::steps::decide::updates_touching;
use crate::steps::{Guard, GuardKind, Rows, Step};

/// The most keys that one guard lists.
const KEYS_PER_GUARD: usize = 1_000;

fn key_of(table: &Table) -> Vec<&Column> {
    table.key_columns().iter().filter_map(|name| table.column(name)).collect()
}

impl<'a> Phases<'a, '_> {
    /// Runs first, under the old names, so that a row that goes cannot fail a check on its way out.
    pub(super) fn delete_seed_rows(&mut self) {
        let plan = self.plan;
        for &index in self.decisions.old_order.tables.iter().rev() {
            let Some(deletes) =
                plan.successors[index].map(|new| &plan.tables[new].seed.deletes).filter(|deletes| !deletes.is_empty())
            else {
                continue;
            };
            let table = &plan.old.tables[index];
            // The columns that hold a codebook's members have a check of their own.
            for (child, definition) in plan.old.tables.iter().enumerate().filter(|_| table.role != Role::Codebook) {
                for key in definition.foreign_keys.iter().filter(|key| key.principal == table.name) {
                    self.guard_references(child, key, index, deletes);
                }
            }
            self.guard_sharing_entities(table, deletes);
            let key = key_of(table);
            let rows = deletes.iter().map(|&row| table.seed.rows[row][..key.len()].to_vec()).collect();
            self.steps.push(Step::DeleteRows { table: table.name.clone(), key, rows });
        }
    }

    fn is_lost(&self, table: &Table, column: &str) -> bool {
        self.plan
            .lost
            .iter()
            .any(|lost| !lost.is_member && lost.table == table.name && lost.column.as_deref() == Some(column))
    }

    /// A row that users added to a sharing entity lies inside the seed row, and would go with it.
    fn guard_sharing_entities(&mut self, table: &Table, deletes: &[usize]) {
        let shared_key = table.key_columns().first().and_then(|name| table.column(name));
        for entity in shared_key.into_iter().flat_map(|key| &key.origins).skip(1).map(ModelPath::parent) {
            let is_stored_part = |column: &&Column| {
                column.part.as_ref().is_some_and(|part| part.starts_with(&entity))
                    && column.computed().is_none()
                    && !self.is_lost(table, &column.name)
            };
            let columns: Vec<&Column> = table.columns.iter().filter(is_stored_part).collect();
            let is_unseeded =
                |row: &usize| columns.iter().all(|column| seed_value(table, *row, &column.name) == Value::Null);
            let unseeded: Vec<usize> = deletes.iter().copied().filter(is_unseeded).collect();
            let present = Expr::join(BinaryOp::Or, columns.iter().map(|column| column.read().not_null_test()));
            for chunk in unseeded.chunks(KEYS_PER_GUARD) {
                let Some((removed, present)) = has_key(table, chunk).zip(present.clone()) else { continue };
                self.steps.push(Step::Guard(Guard {
                    collation: Default::default(),
                    rows: Rows { table: table.name.clone(), elements_of: None, filter: Some(removed.and(present)) },
                    kind: GuardKind::Present,
                    key: table.key_columns().to_vec(),
                    problem: format!("a removed seed row of {} still holds a {entity}", table.name),
                }));
            }
        }
    }

    /// Deleting a seed row must fail, not cascade, while other rows refer to it.
    fn guard_references(&mut self, child: usize, key: &ForeignKey, principal: usize, deletes: &[usize]) {
        let plan = self.plan;
        let (ours, theirs) = (&plan.old.tables[child], &plan.old.tables[principal]);
        let leaving: Vec<usize> = match plan.successors[child] {
            Some(new) => {
                let still_refers = |new_key: &ForeignKey| {
                    let goes_on = |old: &String| match plan.new_name(new, old) {
                        Some(name) => new_key.columns.iter().any(|column| column == name),
                        None => !self.is_lost(ours, old),
                    };
                    plan.new.table_index(&new_key.principal) == plan.successors[principal]
                        && key.columns.iter().any(goes_on)
                };
                if !plan.new.tables[new].foreign_keys.iter().any(still_refers) {
                    return;
                }
                let in_key = |column: &str| {
                    key.columns.iter().any(|old| plan.new_name(new, old).is_none_or(|name| name == column))
                };
                let redirected = updates_touching(plan, new, in_key)
                    .into_iter()
                    .filter(|update| !update.added)
                    .map(|update| update.old_row);
                let not_yet_deleted = self.decisions.old_order.rank[child] <= self.decisions.old_order.rank[principal];
                redirected.chain(plan.tables[new].seed.deletes.iter().copied().filter(|_| not_yet_deleted)).collect()
            }
            None if owner_key(ours) == Some(key) && plan.drained.binary_search(&child).is_ok() => {
                (0..ours.seed.rows.len()).collect()
            }
            None => return,
        };
        let staying = has_key(ours, &leaving).map(|leaving| Expr::Not(Box::new(leaving)));
        let pair = |(theirs_name, ours_name): (&String, &String)| {
            Some((theirs.column(theirs_name)?.read(), ours.column(ours_name)?.read()))
        };
        let link = Link {
            table: theirs.name.clone(),
            on: key.principal_columns.iter().zip(&key.columns).filter_map(pair).collect(),
        };
        for chunk in deletes.chunks(KEYS_PER_GUARD) {
            let refers = match &link.on[..] {
                // Spelled over the child's own column, the test can use its index. Text may refer to a key that is
                // spelled otherwise, so it is matched as the foreign key matches it.
                [(_, own)]
                    if key.principal_columns == theirs.key_columns() && !own.ty().is_some_and(Type::is_string) =>
                {
                    let list = chunk.iter().map(|&row| Expr::Literal(theirs.seed.rows[row][0].clone())).collect();
                    Expr::In { value: Box::new(own.clone()), list, negated: false }
                }
                _ => Expr::Exists { link: link.clone(), condition: has_key(theirs, chunk).map(Box::new) },
            };
            let rows = Rows {
                table: ours.name.clone(),
                elements_of: None,
                filter: Expr::join(BinaryOp::And, [refers].into_iter().chain(staying.clone())),
            };
            let problem = format!("{} has rows that still refer to a removed seed row of {}", ours.name, theirs.name);
            self.steps.push(Step::Guard(Guard {
                collation: Default::default(),
                rows,
                kind: GuardKind::Present,
                key: ours.key_columns().to_vec(),
                problem,
            }));
        }
    }

    pub(super) fn write_seed_rows(&mut self) {
        let plan = self.plan;
        for &index in &self.decisions.new_order.tables {
            let table = &plan.new.tables[index];
            table
                .foreign_keys
                .iter()
                .filter(|key| key.on_update == OnChange::Cascade)
                .for_each(|key| self.cascade_seed_updates(table, key));
            for update in &plan.tables[index].seed.updates {
                let key = key_of(table).into_iter().zip(table.seed.rows[update.row].iter().cloned()).collect();
                let (whole, edited): (Vec<_>, Vec<_>) = update.cells.iter().partition(|cell| cell.edit.is_none());
                if !whole.is_empty() {
                    let set = whole.iter().map(|cell| (&table.columns[cell.column], cell.value.clone())).collect();
                    self.steps.push(Step::UpdateRow { table: table.name.clone(), key, set });
                }
                if !edited.is_empty() {
                    let set = edited
                        .iter()
                        .filter_map(|cell| Some((table.columns[cell.column].name.clone(), cell.edit.clone()?)));
                    let filter = has_key(table, &[update.row]);
                    self.steps.push(Step::Update {
                        table: table.name.clone(),
                        set: set.collect(),
                        filter,
                        is_seeding: true,
                    });
                }
            }
            if !self.seeds_first(index) {
                self.insert_seed_rows(index);
            }
        }
    }

    /// The foreign key is down or off while its principal's seed rows change, so its `on_update` is carried out here.
    fn cascade_seed_updates(&mut self, child: &Table, key: &ForeignKey) {
        let Some(principal) = self.plan.new.table_index(&key.principal) else { return };
        let theirs = &self.plan.new.tables[principal];
        let columns: Vec<_> = key
            .columns
            .iter()
            .zip(&key.principal_columns)
            .filter_map(|(ours, name)| Some((child.column(ours)?, name)))
            .collect();
        let mut moves = Vec::new();
        for update in
            updates_touching(self.plan, principal, |column| key.principal_columns.iter().any(|name| name == column))
        {
            let held = |&(ours, name): &(&Column, &String)| {
                let cell = update.cells.iter().find(|cell| theirs.columns[cell.column].name == *name);
                let was = cell.map_or_else(|| Some(seed_value(theirs, update.row, name)), |cell| cell.was.clone())?;
                Some(Expr::binary(BinaryOp::Equal, ours.read(), Expr::Literal(was)))
            };
            let refers =
                columns.iter().map(held).collect::<Option<Vec<_>>>().and_then(|parts| Expr::join(BinaryOp::And, parts));
            moves.extend(refers.map(|refers| (refers, update.row)));
        }
        let Some(filter) = Expr::join(BinaryOp::Or, moves.iter().map(|(refers, _)| refers.clone())) else { return };
        let follow = |&(ours, name): &(&Column, &String)| {
            let branches = moves
                .iter()
                .map(|(refers, row)| (refers.clone(), Expr::Literal(seed_value(theirs, *row, name))))
                .collect();
            (ours.name.clone(), Expr::Case { subject: None, branches, otherwise: None })
        };
        self.steps.push(Step::Update {
            table: child.name.clone(),
            set: columns.iter().map(follow).collect(),
            filter: Some(filter),
            is_seeding: true,
        });
    }

    pub(super) fn insert_seed_rows(&mut self, index: usize) {
        let (table, inserts) = (&self.plan.new.tables[index], &self.plan.tables[index].seed.inserts);
        let position =
            |column: &'a Column| Some((column, table.seed.columns.iter().position(|name| *name == column.name)?));
        let listed: Vec<(&'a Column, usize)> = table.columns.iter().filter_map(position).collect();
        // Rows that leave the same columns to the database go into one statement.
        let mut groups: std::collections::BTreeMap<Vec<bool>, Vec<Vec<Value>>> = Default::default();
        for row in inserts.iter().map(|&row| &table.seed.rows[row]) {
            let values = listed.iter().map(|&(_, position)| &row[position]);
            let omitted = values.clone().map(|value| *value == Value::Default).collect();
            groups
                .entry(omitted)
                .or_default()
                .push(values.filter(|value| **value != Value::Default).cloned().collect());
        }
        for (omitted, rows) in groups {
            let columns =
                listed.iter().zip(omitted).filter(|(_, omitted)| !omitted).map(|((column, _), _)| *column).collect();
            self.steps.push(Step::InsertRows { table: table.name.clone(), columns, rows });
        }
        if let Some(column) = table.identity().filter(|_| !inserts.is_empty()) {
            self.steps.push(Step::AdvanceIdentity { table: table.name.clone(), column: column.name.clone() });
        }
    }
}
