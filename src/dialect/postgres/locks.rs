//! The locks that a transaction will need, so that it can take them all at its start and never has to raise one.

use std::collections::{BTreeMap, BTreeSet};

use super::Postgres;
use super::lineage::Lineage;
use crate::dialect::sql::{Script, Syntax, list};
use crate::diff::{Object, Plan};
use crate::schema::{Expr, TableName};
use crate::steps::{ObjectKind, Step};

/// Weakest first. Plain reads and writes of rows need no mention, since they keep no application out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mode {
    ShareUpdateExclusive,
    Share,
    /// No write comes between a check or a copy and what relies on it.
    ShareRowExclusive,
    /// Nobody holds a row lock either, for which a write of ours would wait.
    Exclusive,
    AccessExclusive,
}

impl Mode {
    fn sql(self) -> &'static str {
        match self {
            Self::ShareUpdateExclusive => "SHARE UPDATE EXCLUSIVE",
            Self::Share => "SHARE",
            Self::ShareRowExclusive => "SHARE ROW EXCLUSIVE",
            Self::Exclusive => "EXCLUSIVE",
            Self::AccessExclusive => "ACCESS EXCLUSIVE",
        }
    }
}

/// By the names that the tables have when the transaction starts.
#[derive(Default)]
pub(super) struct Locks {
    tables: BTreeMap<TableName, Mode>,
    /// The views that are dropped, and the tables whose views may have to be.
    viewed: BTreeSet<TableName>,
}

impl Locks {
    pub fn add(&mut self, table: &TableName, mode: Mode) {
        let held = self.tables.entry(table.clone()).or_insert(mode);
        *held = mode.max(*held);
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// Those of `steps`, or none where the statements by themselves take no lock too late.
    pub fn opening<'a>(steps: &[Step<'_>], plan: &'a Plan<'a>) -> Self {
        let (mut locks, mut lineage) = (Self::default(), Lineage::new(plan));
        let (mut first, mut only_creates) = (None, true);
        for step in steps {
            let needs_lock = locks.step(step, &lineage);
            if needs_lock && first.is_none() {
                // A guard and a copy only read, and an update takes less by itself than it needs.
                let takes_it = !matches!(
                    step,
                    Step::Guard(_) | Step::CopyRows { .. } | Step::Update { .. } | Step::DeleteRows { .. }
                );
                first = Some(locks.tables.clone()).filter(|_| takes_it).or(Some(BTreeMap::new()));
            }
            only_creates &= !needs_lock || matches!(step, Step::CreateTable { .. });
            lineage.follow(step);
        }
        let is_taken_at_once =
            locks.tables.len() == 1 && locks.viewed.is_empty() && first.as_ref() == Some(&locks.tables);
        if only_creates || is_taken_at_once { Self::default() } else { locks }
    }

    /// Adds what the step needs, and returns whether that is anything.
    pub fn step(&mut self, step: &Step<'_>, lineage: &Lineage<'_>) -> bool {
        let old = &lineage.plan.old.tables;
        let first_name = |table: &TableName| lineage.table(table).map(|index| &old[index].name);
        // Dropping a foreign key drops its triggers on the other table.
        let principals: Vec<&TableName> = match step {
            Step::DropObject { table, name, .. } => match lineage.object(table, name) {
                Some(Object::ForeignKey(key)) => vec![&key.principal],
                _ => Vec::new(),
            },
            Step::DropTable(table) => {
                let keys = lineage.table(table).into_iter().flat_map(|index| &old[index].foreign_keys);
                keys.map(|key| &key.principal).collect()
            }
            _ => Vec::new(),
        };
        match step {
            Step::DropView(view) => self.viewed.extend([view.name.clone()]),
            Step::AlterColumns { table, changes } if changes.iter().any(super::columns::changes_type) => {
                self.viewed.extend(first_name(table).cloned());
            }
            Step::DropColumn { table, column }
                if lineage.column(table, column).is_some_and(|old| old.heir().is_some()) =>
            {
                self.viewed.extend(first_name(table).cloned());
            }
            _ => {}
        }
        let own = needed(step).into_iter().filter_map(|(table, mode)| Some((first_name(table)?, mode)));
        let all: Vec<_> = own.chain(principals.into_iter().map(|table| (table, Mode::AccessExclusive))).collect();
        all.iter().for_each(|(table, mode)| self.add(table, *mode));
        !all.is_empty()
    }

    /// Opens a part of an online migration.
    pub fn write_gently(&self, script: &mut Script, timeout: &str) {
        if !self.is_empty() {
            script.note("This lock blocks no reads or writes. Waiting for it makes autovacuum give way.");
            script.statement(lock(self.tables.keys(), Mode::ShareUpdateExclusive));
        }
        script.statement(format!("SET LOCAL lock_timeout = '{timeout}'"));
        self.write(script);
    }

    /// The strongest mode first, and within one by name.
    pub fn write(&self, script: &mut Script) {
        if self.is_empty() {
            return;
        }
        if !self.viewed.is_empty() {
            let names: Vec<String> = self.viewed.iter().map(|name| Postgres.quote_table(name)).collect();
            script.directive(&format!("lock-views {}", names.join(", ")));
        }
        for mode in self.tables.values().collect::<BTreeSet<_>>().into_iter().rev() {
            script.statement(lock(self.tables.iter().filter(|(_, held)| *held == mode).map(|(table, _)| table), *mode));
        }
        script.gap();
    }
}

fn lock<'t>(tables: impl Iterator<Item = &'t TableName>, mode: Mode) -> String {
    format!("LOCK TABLE {} IN {} MODE", list(tables.map(|table| Postgres.quote_table(table))), mode.sql())
}

/// By the names of the moment.
fn needed<'s>(step: &'s Step<'_>) -> Vec<(&'s TableName, Mode)> {
    let read = |tables: Vec<&'s TableName>| tables.into_iter().map(|table| (table, Mode::ShareRowExclusive)).collect();
    let linked = |values: &'s [(String, Expr)], filter: &'s Option<Expr>| {
        values.iter().map(|(_, value)| value).chain(filter).flat_map(Expr::linked_tables).collect::<Vec<_>>()
    };
    match step {
        Step::Guard(guard) => read([vec![&guard.rows.table], linked(&[], &guard.rows.filter)].concat()),
        Step::CopyRows { table, columns, rows, .. } => {
            read([vec![table, &rows.table], linked(columns, &rows.filter)].concat())
        }
        Step::Update { table, set, filter, .. } => [read(linked(set, filter)), vec![(table, Mode::Exclusive)]].concat(),
        Step::DeleteRows { table, .. } => vec![(table, Mode::Exclusive)],
        Step::CreateTable { foreign_keys, table } => {
            read(foreign_keys.iter().map(|key| &key.principal).filter(|&principal| *principal != table.name).collect())
        }
        Step::AddForeignKey { table, foreign_key } => read(vec![table, &foreign_key.principal]),
        Step::CreateTriggers(table) => read(vec![&table.name]),
        Step::CreateIndex { table, .. } => vec![(&table.name, Mode::Share)],
        Step::SetComment { table, .. } => vec![(table, Mode::ShareUpdateExclusive)],
        Step::RenameObject { kind: ObjectKind::Index, .. } => Vec::new(),
        Step::DropTriggers(table) => vec![(&table.name, Mode::AccessExclusive)],
        Step::SetIdentity { table, .. } => vec![(&table.name, Mode::AccessExclusive)],
        Step::DropTable(table)
        | Step::RenameTable { from: table, .. }
        | Step::AddColumn { table, .. }
        | Step::DropColumn { table, .. }
        | Step::RenameColumn { table, .. }
        | Step::AlterColumns { table, .. }
        | Step::SetDefault { table, .. }
        | Step::DropDefault { table, .. }
        | Step::SetCounter { table, .. }
        | Step::AddPrimaryKey { table, .. }
        | Step::AddAlternateKey { table, .. }
        | Step::AddCheck { table, .. }
        | Step::DropObject { table, .. }
        | Step::RenameObject { table, .. } => vec![(table, Mode::AccessExclusive)],
        _ => Vec::new(),
    }
}
