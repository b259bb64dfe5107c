//! What the model's change means, which SQL alone does not tell: a column that is dropped may have been moved.

use std::collections::{HashMap, HashSet};

use super::read::Reader;
use crate::dialect::Dialect;
use crate::diff::{Lens, Lost, Object, Plan};
use crate::schema::Table;
use crate::steps::{Step, schedule};

/// Tables and columns are known by the keys of their names.
pub(super) struct Intent<'a> {
    pub old_tables: HashMap<String, &'a Table>,
    /// What goes nowhere, by its old table.
    pub lost: HashMap<String, Vec<&'a Lost>>,
    /// For each old table, the constraints that it gains.
    pub gained: HashMap<String, Vec<String>>,
    /// The sentences with which guards stop the migration.
    pub guards: Vec<String>,
    /// What dbx itself drops or alters, having seen to the values: a table, and a column or none, as named at that moment.
    pub seen_to: HashSet<(String, Option<String>)>,
    /// The tables from which seed rows go.
    pub unseeded: HashSet<String>,
}

impl<'a> Intent<'a> {
    pub fn new(plan: &'a Plan<'a>, dialect: &dyn Dialect, reader: &Reader<'_>) -> Self {
        let key = |table| reader.table_name(table).key;
        let mut intent = Self {
            old_tables: plan.old.tables.iter().map(|table| (key(&table.name), table)).collect(),
            lost: HashMap::new(),
            gained: HashMap::new(),
            guards: Vec::new(),
            seen_to: HashSet::new(),
            unseeded: HashSet::new(),
        };
        for lost in &plan.lost {
            intent.lost.entry(key(&lost.table)).or_default().push(lost);
        }
        let lens = Lens { provider: Some(dialect.provider()), index_options: false };
        for index in (0..plan.tables.len()).filter(|&index| !plan.leaves_alone(index)) {
            let Some(old) = plan.predecessor(index) else { continue };
            let added = plan.object_pairs(index, lens).into_iter().filter(|pair| pair.old.is_none());
            let constraints = added.filter_map(|pair| pair.new).filter(|object| !matches!(object, Object::Index(_)));
            intent.gained.insert(key(&old.name), constraints.map(|object| object.name().to_owned()).collect());
        }
        for step in schedule(plan, dialect) {
            let place =
                |table, column: Option<&str>| (reader.table_name(table).key, column.map(|name| reader.name(name).key));
            match &step {
                Step::Guard(guard) => intent.guards.push(guard.problem.clone()),
                Step::DropTable(table) => intent.seen_to.extend([place(table, None)]),
                Step::ReplaceTable { new, .. } => intent.seen_to.extend([place(&new.name, None)]),
                Step::SetIdentity { table, column, .. } => {
                    intent.seen_to.extend([place(&table.name, None), place(&table.name, Some(column))]);
                }
                Step::DropColumn { table, column } => intent.seen_to.extend([place(table, Some(column))]),
                Step::AlterColumns { table, changes } => {
                    intent.seen_to.extend(changes.iter().map(|change| place(table, Some(&change.new.name))));
                }
                Step::DeleteRows { table, .. } => intent.unseeded.extend([reader.table_name(table).key]),
                _ => {}
            }
        }
        intent
    }
}
