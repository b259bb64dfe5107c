//! `--online`: the same steps, arranged so that no lock that blocks writes is held or awaited for long.
//!
//! One short transaction changes the catalog. Whatever reads a whole table follows in parts of its own.

use std::collections::{BTreeSet, HashSet};

use super::lineage::Lineage;
use super::locks::{Locks, Mode};
use super::protections::Protections;
use super::steps::{Writer, alter_table, create_index, index_name};
use super::{Postgres, guards};
use crate::Result;
use crate::dialect::sql::{Syntax, quote_all, tables};
use crate::diff::Plan;
use crate::schema::{Check, Expr, ForeignKey, Key, TableName};
use crate::steps::{ColumnChange, Guard, GuardKind, ObjectKind, Step};

/// Writers queue behind a statement that waits for its lock, so it gives up this soon and is tried again.
const LOCK_TIMEOUT: &str = "30ms";

/// `None` if the steps touch no table that has rows.
pub(super) fn render(steps: &[Step<'_>], plan: &Plan<'_>) -> Result<Option<String>> {
    let mut later = Later::new(steps);
    let mut now = Vec::new();
    for step in steps {
        later.sort(step, &mut now)?;
    }
    now.retain(|now| !matches!(now, Now::Protect(step) if Protections::new(plan, &[]).before(step).is_empty()));
    let locks = locks(&now, plan);
    if locks.is_empty() && later.is_empty() {
        return Ok(None);
    }
    let mut writer = Writer::new(plan, steps);
    writer.script.directive("no-transaction");
    writer.script.note("Each part commits by itself. After a failure, the next run goes on with the part that failed.");
    writer.script.gap();
    if !now.is_empty() {
        writer.script.directive("part");
        let renames = steps.iter().any(|step| matches!(step, Step::RenameTable { .. } | Step::RenameColumn { .. }));
        let is_hoisted = |step: &Step<'_>| matches!(step, Step::Guard(guard) if later.validates(guard));
        now.retain(|now| !matches!(now, Now::Step(step) if is_hoisted(step)));
        // A later guard must not see the seed rows that are removed before it.
        let before_deletes = steps.iter().take_while(|step| !matches!(step, Step::DeleteRows { .. }));
        for step in before_deletes.filter(|_| !renames) {
            // Before any lock. It only fails early and clearly; the check that is validated later is what holds.
            if let Step::Guard(guard) = step
                && later.validates(guard)
            {
                guards::rows(guard)?.into_iter().for_each(|sql| writer.script.statement(sql));
            }
        }
        locks.write_gently(&mut writer.script, LOCK_TIMEOUT);
        writer.open();
        for action in &now {
            match action {
                Now::Step(step) => writer.step(step)?,
                Now::Protect(step) => writer.protect(step),
                Now::AddUnchecked(step, sql) => {
                    writer.protect(step);
                    writer.script.statement(sql);
                }
            }
        }
        writer.close();
    }
    later.write(&mut writer);
    Ok(Some(writer.script.finish()))
}

/// What the first transaction does.
enum Now<'a> {
    Step(Box<Step<'a>>),
    /// Only its directives, since the step itself comes in a later part.
    Protect(Box<Step<'a>>),
    /// The statement that adds a constraint without looking at the rows, and the step that needs the same locks.
    AddUnchecked(Box<Step<'a>>, String),
}

impl<'a> Now<'a> {
    fn step(step: Step<'a>) -> Self {
        Self::Step(Box::new(step))
    }

    fn unchecked(step: Step<'a>, table: &TableName, constraint: &str) -> Self {
        Self::AddUnchecked(Box::new(step), alter_table(table, &format!("ADD {constraint} NOT VALID")))
    }
}

/// What follows it, in this order.
#[derive(Default)]
struct Later<'a> {
    /// Each index's qualified name, and the statement that builds it.
    builds: Vec<(String, String)>,
    keys: Vec<(TableName, &'a Key)>,
    /// Those that refer to one of `keys`.
    foreign_keys: Vec<(TableName, &'a ForeignKey)>,
    validations: Vec<(TableName, String)>,
    required: Vec<(TableName, String)>,
    drops: Vec<String>,
    new_tables: HashSet<TableName>,
    /// The columns of every unique index that is built later.
    late_unique: HashSet<(TableName, BTreeSet<String>)>,
    /// The tables that get a primary key or an identity, which need their NOT NULL at once.
    rekeyed: HashSet<TableName>,
    /// The names that new tables, views, keys and indexes take.
    wanted: HashSet<String>,
    /// Whether an old index can serve until its successor is built, since nothing changes the rows or names under it.
    keeps_indexes: bool,
}

impl<'a> Later<'a> {
    fn new(steps: &[Step<'a>]) -> Self {
        let mut later = Self { keeps_indexes: true, ..Self::default() };
        for step in steps {
            match step {
                Step::CreateTable { table, .. } => {
                    later.new_tables.insert(table.name.clone());
                    let keys = table.primary_key.iter().chain(&table.alternate_keys).map(|key| key.name.clone());
                    later.wanted.extend(keys.chain([table.name.name.clone()]));
                }
                Step::CreateView(view) => later.wanted.extend([view.name.name.clone()]),
                Step::CreateIndex { table, index } => {
                    later.wanted.insert(index.name.clone());
                    if index.unique && !later.new_tables.contains(&table.name) {
                        later
                            .late_unique
                            .insert((table.name.clone(), index.columns.iter().map(|c| c.name.clone()).collect()));
                    }
                }
                Step::AddAlternateKey { table, key } => {
                    later.wanted.insert(key.name.clone());
                    later.late_unique.insert((table.clone(), key.columns.iter().cloned().collect()));
                }
                Step::AddPrimaryKey { table, key } => {
                    later.wanted.insert(key.name.clone());
                    later.rekeyed.insert(table.clone());
                }
                Step::SetIdentity { table, .. } => later.rekeyed.extend([table.name.clone()]),
                Step::RenameTable { .. }
                | Step::RenameObject { .. }
                | Step::AlterColumns { .. }
                | Step::DropColumn { .. } => {
                    later.keeps_indexes = false;
                }
                Step::Update { .. } | Step::CopyRows { .. } | Step::InsertRows { .. } | Step::UpdateRow { .. } => {
                    later.keeps_indexes = false;
                }
                _ => {}
            }
        }
        later
    }

    fn is_empty(&self) -> bool {
        self.builds.is_empty() && self.validations.is_empty() && self.drops.is_empty()
    }

    fn awaits_key(&self, key: &ForeignKey) -> bool {
        self.late_unique.contains(&(key.principal.clone(), key.principal_columns.iter().cloned().collect()))
    }

    /// Whether all that the guard looks for is a NULL in a column that is validated later.
    fn validates(&self, guard: &Guard) -> bool {
        let is_required =
            |name: &String| self.required.iter().any(|(table, column)| *table == guard.rows.table && column == name);
        matches!(guard.kind, GuardKind::Present)
            && matches!(&guard.rows.filter, Some(Expr::IsNull { value, negated: false })
                if matches!(&**value, Expr::Column { name, .. } if is_required(name)))
    }

    fn sort(&mut self, step: &Step<'a>, now: &mut Vec<Now<'a>>) -> Result<()> {
        match step {
            Step::CreateTable { table, foreign_keys } => {
                let (late, foreign_keys): (Vec<_>, Vec<_>) = foreign_keys.iter().partition(|key| self.awaits_key(key));
                late.into_iter().for_each(|key| self.add_foreign_key(&table.name, key, now));
                now.push(Now::step(Step::CreateTable { table: table.clone(), foreign_keys }));
            }
            Step::CreateIndex { table, index } if !self.new_tables.contains(&table.name) => {
                self.builds.push((index_name(&table.name, &index.name), create_index(table, index, "CONCURRENTLY ")?));
            }
            Step::AddAlternateKey { table, key } => {
                let (name, columns) = (Postgres.quote(&key.name), quote_all(&Postgres, &key.columns));
                let build =
                    format!("CREATE UNIQUE INDEX CONCURRENTLY {name} ON {} ({columns})", Postgres.quote_table(table));
                self.builds.push((index_name(table, &key.name), build));
                self.keys.push((table.clone(), key));
            }
            Step::AddForeignKey { table, foreign_key } => self.add_foreign_key(table, foreign_key, now),
            Step::AddCheck { table, check } => self.add_check(step, table, check, now)?,
            Step::AlterColumns { table, changes } if !self.rekeyed.contains(table) => {
                let mut changes = changes.clone();
                let mut checks = Vec::new();
                for ColumnChange { new, .. } in
                    changes.iter_mut().filter(|change| change.old.nullable && !change.new.nullable)
                {
                    new.nullable = true;
                    self.required.push((table.clone(), new.name.clone()));
                    checks.push(Check { name: null_check(&new.name), condition: new.read().not_null_test() });
                }
                now.push(Now::step(Step::AlterColumns { table: table.clone(), changes }));
                let altered = Step::AlterColumns { table: table.clone(), changes: Vec::new() };
                checks.iter().try_for_each(|check| self.add_check(&altered, table, check, now))?;
            }
            Step::DropObject { table, kind: kind @ ObjectKind::Index, name } if self.keeps_indexes => {
                let to = if self.wanted.contains(name) { format!("dbx_old_{name}") } else { name.clone() };
                self.drops.push(index_name(table, &to));
                now.push(Now::Protect(Box::new(step.clone())));
                let aside = Step::RenameObject { table: table.clone(), kind: *kind, from: name.clone(), to };
                now.extend(self.wanted.contains(name).then_some(Now::step(aside)));
            }
            _ => now.push(Now::step(step.clone())),
        }
        Ok(())
    }

    fn add_foreign_key(&mut self, table: &TableName, key: &'a ForeignKey, now: &mut Vec<Now<'a>>) {
        let step = Step::AddForeignKey { table: table.clone(), foreign_key: key };
        if self.awaits_key(key) {
            self.foreign_keys.push((table.clone(), key));
        } else if self.new_tables.contains(table) {
            return now.push(Now::step(step));
        } else {
            now.push(Now::unchecked(step, table, &tables::foreign_key(&Postgres, key)));
        }
        self.validations.push((table.clone(), key.name.clone()));
    }

    fn add_check(&mut self, step: &Step<'a>, table: &TableName, check: &Check, now: &mut Vec<Now<'a>>) -> Result<()> {
        if let Some(constraint) = tables::check(&Postgres, check)? {
            now.push(Now::unchecked(step.clone(), table, &constraint));
            self.validations.push((table.clone(), check.name.clone()));
        }
        Ok(())
    }

    fn write(&self, writer: &mut Writer<'_>) {
        let drop_index = |name: &String| format!("DROP INDEX CONCURRENTLY IF EXISTS {name}");
        for (name, build) in &self.builds {
            writer.script.directive("part no-transaction");
            writer.script.note("A build that was cut off leaves an invalid index behind.");
            writer.script.statement(drop_index(name));
            writer.script.statement(build);
        }
        if !self.keys.is_empty() || !self.foreign_keys.is_empty() {
            writer.script.directive("part");
            let mut locks = Locks::default();
            self.keys.iter().for_each(|(table, _)| locks.add(table, Mode::AccessExclusive));
            let joined = self.foreign_keys.iter().flat_map(|(table, key)| [table, &key.principal]);
            joined.for_each(|table| locks.add(table, Mode::ShareRowExclusive));
            locks.write_gently(&mut writer.script, LOCK_TIMEOUT);
            for (table, key) in &self.keys {
                writer.alter(table, &format!("ADD CONSTRAINT {0} UNIQUE USING INDEX {0}", Postgres.quote(&key.name)));
            }
            for (table, key) in &self.foreign_keys {
                writer.alter(table, &format!("ADD {} NOT VALID", tables::foreign_key(&Postgres, key)));
            }
        }
        for (table, name) in &self.validations {
            writer.script.directive("part");
            writer.alter(table, &format!("VALIDATE CONSTRAINT {}", Postgres.quote(name)));
        }
        if !self.required.is_empty() {
            writer.script.directive("part");
            let mut locks = Locks::default();
            self.required.iter().for_each(|(table, _)| locks.add(table, Mode::AccessExclusive));
            locks.write_gently(&mut writer.script, LOCK_TIMEOUT);
            for (table, column) in &self.required {
                // In two statements, since the check has to be there to spare the first its scan.
                writer.alter(table, &format!("ALTER COLUMN {} SET NOT NULL", Postgres.quote(column)));
                writer.alter(table, &format!("DROP CONSTRAINT {}", Postgres.quote(&null_check(column))));
            }
        }
        for name in &self.drops {
            writer.script.directive("part no-transaction");
            writer.script.statement(drop_index(name));
        }
    }
}

fn null_check(column: &str) -> String {
    format!("dbx_not_null_{column}")
}

/// What the first transaction locks.
fn locks<'a>(now: &[Now<'_>], plan: &'a Plan<'a>) -> Locks {
    let (mut locks, mut lineage) = (Locks::default(), Lineage::new(plan));
    for action in now {
        if let Now::Step(step) | Now::AddUnchecked(step, _) = action {
            locks.step(step, &lineage);
            lineage.follow(step);
        }
    }
    locks
}
