//! Follows the steps, and knows at each moment what a name stood for in the old schema.

use std::collections::HashMap;

use crate::diff::{Object, Plan};
use crate::schema::{Column, Table, TableName};
use crate::steps::Step;

pub(super) struct Lineage<'a> {
    pub plan: &'a Plan<'a>,
    /// The names that have changed their meaning. `None` is nothing old.
    tables: HashMap<TableName, Option<usize>>,
    columns: HashMap<(usize, String), Option<usize>>,
    /// The first name of each renamed key, check or index, by its present one.
    objects: HashMap<(usize, String), String>,
}

/// A column of the old schema.
#[derive(Clone, Copy)]
pub(super) struct OldColumn<'a> {
    plan: &'a Plan<'a>,
    table: usize,
    index: usize,
}

impl<'a> OldColumn<'a> {
    pub fn new(plan: &'a Plan<'a>, table: usize, index: usize) -> Self {
        Self { plan, table, index }
    }

    pub fn definition(self) -> &'a Column {
        &self.plan.old.tables[self.table].columns[self.index]
    }

    /// Its table and itself, by index.
    pub fn position(self) -> (usize, usize) {
        (self.table, self.index)
    }

    /// The new table and column that it becomes, by index.
    pub fn continuation(self) -> Option<(usize, usize)> {
        let table = self.plan.successors[self.table]?;
        Some((table, self.plan.tables[table].columns.iter().position(|column| column.old == Some(self.index))?))
    }

    /// The column of the same table that stands for the same property afterwards, although it may be made anew.
    pub fn heir(self) -> Option<(&'a Table, &'a Column)> {
        let table = &self.plan.new.tables[self.plan.successors[self.table]?];
        let old = self.definition();
        let turns_computed =
            |new: &&Column| new.origin() == old.origin() && new.computed().is_some() != old.computed().is_some();
        let continued = self.continuation().map(|(_, column)| &table.columns[column]);
        Some((table, continued.or_else(|| table.columns.iter().find(turns_computed))?))
    }

    pub fn is_lost(self) -> bool {
        let (table, name) = (&self.plan.old.tables[self.table].name, &self.definition().name);
        let mut lost = self.plan.lost.iter().filter(|lost| !lost.is_member && lost.table == *table);
        lost.any(|lost| lost.column.as_ref().is_none_or(|column| column == name))
    }
}

impl<'a> Lineage<'a> {
    pub fn new(plan: &'a Plan<'a>) -> Self {
        Self { plan, tables: HashMap::new(), columns: HashMap::new(), objects: HashMap::new() }
    }

    /// The index of the old table that has this name now.
    pub fn table(&self, name: &TableName) -> Option<usize> {
        self.tables.get(name).copied().unwrap_or_else(|| self.plan.old.table_index(name))
    }

    /// What the table with this name is to be in the end.
    pub fn final_table(&self, name: &TableName) -> Option<&'a Table> {
        match self.table(name) {
            Some(old) => self.plan.successors[old].map(|new| &self.plan.new.tables[new]),
            None => self.plan.new.table(name),
        }
    }

    pub fn column(&self, table: &TableName, name: &str) -> Option<OldColumn<'a>> {
        let table = self.table(table)?;
        let unchanged = || self.plan.old.tables[table].column_index(name);
        let index = self.columns.get(&(table, name.to_owned())).copied().unwrap_or_else(unchanged)?;
        Some(OldColumn::new(self.plan, table, index))
    }

    /// The present names of the old columns that the table still has.
    pub fn column_names(&self, table: &TableName) -> Vec<String> {
        let Some(old) = self.table(table) else { return Vec::new() };
        let first = self.plan.old.tables[old].columns.iter().map(|column| &column.name);
        let later = self.columns.keys().filter(|(of, _)| *of == old).map(|(_, name)| name);
        let mut names: Vec<String> =
            first.chain(later).filter(|name| self.column(table, name).is_some()).cloned().collect();
        names.sort();
        names.dedup();
        names
    }

    pub fn object(&self, table: &TableName, name: &str) -> Option<Object<'a>> {
        let table = self.table(table)?;
        let first = self.objects.get(&(table, name.to_owned())).map_or(name, String::as_str);
        Object::all(&self.plan.old.tables[table]).into_iter().find(|object| object.name() == first)
    }

    /// The present names of an old table's keys, checks and indexes.
    pub fn object_names(&self, table: usize) -> Vec<&str> {
        let present = |first: &'a str| {
            let mut renamed = self.objects.iter().filter(|((of, _), was)| *of == table && *was == first);
            renamed.next().map_or(first, |((_, name), _)| name.as_str())
        };
        Object::all(&self.plan.old.tables[table]).into_iter().map(|object| present(object.name())).collect()
    }

    pub fn follow(&mut self, step: &Step<'_>) {
        match step {
            Step::CreateTable { table, .. } => self.tables.extend([(table.name.clone(), None)]),
            Step::DropTable(table) => self.tables.extend([(table.clone(), None)]),
            Step::RenameTable { from, to } => {
                self.tables.extend([(to.clone(), self.table(from)), (from.clone(), None)])
            }
            Step::AddColumn { table, column: Column { name, .. }, .. } | Step::DropColumn { table, column: name } => {
                self.columns.extend(self.table(table).map(|table| ((table, name.clone()), None)));
            }
            Step::RenameColumn { table, from, to } => {
                let (index, Some(table)) = (self.column(table, from).map(|old| old.index), self.table(table)) else {
                    return;
                };
                self.columns.extend([((table, to.clone()), index), ((table, from.clone()), None)]);
            }
            Step::RenameObject { table, from, to, .. } => {
                let Some(table) = self.table(table) else { return };
                let first = self.objects.remove(&(table, from.clone())).unwrap_or_else(|| from.clone());
                self.objects.insert((table, to.clone()), first);
            }
            _ => {}
        }
    }
}
