//! What can only be settled when every statement has been read.

use std::collections::{HashMap, HashSet};

use super::Reader;
use crate::catalog::{Catalog, Definition, ForeignKey, Object, Other, Table};
use crate::database::history;
use crate::schema::{Counter, OnChange, TableName, mentions};

/// The kinds of [`Other`] that a view may read.
const RELATIONS: [&str; 7] = [
    "materialized view",
    "virtual table",
    "foreign table",
    "external table",
    "partition",
    "inheriting table",
    "table with borrowed columns",
];

impl Reader<'_> {
    pub fn finish(mut self) -> Catalog {
        self.tables.retain(|_, table| table.name.name != history::NAME);
        self.set_aside_unnameable_tables();
        self.find_serial_columns();
        self.tables.values_mut().for_each(spell_columns);
        self.set_aside_odd_indexes();
        self.link_foreign_keys();
        self.find_obstacles_to_views();
        let mut catalog = Catalog {
            default_schema: self.names.default_schema,
            default_collation: None,
            tables: self.tables.into_values().collect(),
            views: self.views.into_values().collect(),
            others: self.others,
            base_types: self.base_types,
        };
        catalog.tables.sort_by(|a, b| a.name.cmp(&b.name));
        catalog.views.sort_by(|a, b| a.name.cmp(&b.name));
        self.names.engine.complete(&mut catalog);
        catalog.others.sort();
        catalog.others.dedup();
        catalog
    }

    fn set_aside_unnameable_tables(&mut self) {
        let is_refused = |name: &String| name.trim().is_empty() || name.contains(char::is_control);
        let is_unnameable = |_: &TableName, table: &mut Table| {
            is_refused(&table.name.name) || table.columns.iter().any(|column| is_refused(&column.name))
        };
        for (_, table) in self.tables.extract_if(is_unnameable) {
            let name =
                format!("{:?} (it has a name that is empty or holds a control character)", table.name.to_string());
            self.others.push(Other::new("table", name, None));
        }
    }

    /// A column that owns the sequence from which it takes its default.
    fn find_serial_columns(&mut self) {
        let mut spent = HashSet::new();
        for (sequence, owner, column) in std::mem::take(&mut self.owned_sequences) {
            let Some(table) = self.tables.get_mut(&self.names.key(&owner)) else { continue };
            let Some(column) = table.columns.iter_mut().find(|candidate| candidate.name == column) else { continue };
            let counts = |sql: &String| {
                sql.starts_with("nextval(")
                    && sql.ends_with("::regclass)")
                    && mentions(&sql.replace("''", "'"), &sequence.name)
            };
            if column.default.as_ref().is_some_and(counts) && !column.nullable {
                (column.default, column.counter) = (None, Some(Counter::Serial));
                spent.insert(sequence.to_string());
            }
        }
        self.others.retain(|other| other.kind != "sequence" || !spent.contains(&other.name));
    }

    fn set_aside_odd_indexes(&mut self) {
        let habits = self.names.engine.habits();
        for table in self.tables.values_mut() {
            let key = table.key_columns().to_vec();
            for object in std::mem::take(&mut table.objects) {
                let mut columns = object.definition.columns();
                let may_be_null = |name: &&str| {
                    !key.iter().any(|part| part == name)
                        && table.column(name).is_some_and(|column| column.nullable && column.computed.is_none())
                };
                let limits_nulls =
                    habits.single_null && object.definition.is_unique() && columns.iter().any(may_be_null);
                if let Definition::Index(index) = &object.definition {
                    columns.extend(index.include.iter().map(String::as_str));
                }
                let oddity = match () {
                    () if limits_nulls => "it allows only one NULL",
                    () if columns.iter().collect::<HashSet<_>>().len() < columns.len() => "it repeats a column",
                    () => {
                        table.objects.push(object);
                        continue;
                    }
                };
                self.others.push(object.as_other(table, oddity));
            }
        }
    }

    /// Spells principals as their tables do. A foreign key that leads to no key of a table is beyond a model.
    fn link_foreign_keys(&mut self) {
        let mut linked: HashMap<TableName, Vec<Object>> = HashMap::new();
        for (table_key, table) in &self.tables {
            let objects = linked.entry(table_key.clone()).or_default();
            for mut object in table.objects.iter().cloned() {
                if let Definition::ForeignKey(key) = &mut object.definition {
                    let principal = self.tables.get(&self.names.key(&key.principal));
                    if let Some(principal) = principal {
                        key.principal = principal.name.clone();
                        if key.principal_columns.is_empty() {
                            key.principal_columns = principal.key_columns().to_vec();
                        }
                        key.principal_columns.iter_mut().for_each(|name| respell(name, principal));
                    }
                    let is_key = |principal: &Table| principal.is_unique(&key.principal_columns);
                    let oddity = if !principal.is_some_and(is_key) || key.columns.len() != key.principal_columns.len() {
                        Some("it leads to no key in the model")
                    } else {
                        flaw(key, table)
                    };
                    if let Some(oddity) = oddity {
                        self.others.push(object.as_other(table, oddity));
                        continue;
                    }
                }
                objects.push(object);
            }
        }
        for (key, table) in &mut self.tables {
            table.objects = linked.remove(key).unwrap_or_default();
        }
    }

    /// A migration drops a view and makes it anew, which would take its triggers and rules along. And a view cannot be
    /// made before what it reads.
    fn find_obstacles_to_views(&mut self) {
        for other in &mut self.others {
            let Some(key) = other.table.as_ref().map(|table| self.names.key(table)) else { continue };
            if let Some(view) = self.views.get_mut(&key) {
                view.obstacle = Some(format!("a {}", other.kind));
            } else if let Some(table) = self.tables.get(&key) {
                other.table = Some(table.name.clone());
            }
        }
        for view in self.views.values_mut().filter(|view| view.sql.is_none()) {
            view.obstacle = Some("a definition that this user may not see".to_owned());
        }
        let relations = self.others.iter().filter(|other| RELATIONS.contains(&other.kind.as_str()));
        let hindered = self.views.values().filter(|view| view.obstacle.is_some()).map(|view| view.name.name.as_str());
        let mut absent: Vec<String> =
            relations.filter_map(|other| other.name.rsplit('.').next()).chain(hindered).map(str::to_owned).collect();
        absent.sort();
        while let Some(name) = absent.pop() {
            for view in self.views.values_mut().filter(|view| view.obstacle.is_none()) {
                if view.sql.as_ref().is_some_and(|sql| mentions(sql, &name)) {
                    view.obstacle = Some(format!("a use of {name}"));
                    absent.push(view.name.name.clone());
                }
            }
        }
    }
}

impl Object {
    fn as_other(&self, table: &Table, oddity: &str) -> Other {
        let name = format!("{} ({oddity})", self.name.clone().unwrap_or_else(|| self.definition.to_string()));
        let inline = !matches!(self.definition, Definition::Index(_));
        Other { inline, ..Other::new(self.definition.kind(), name, Some(&table.name)) }
    }
}

/// What an engine accepts in a foreign key, and a model refuses.
fn flaw(key: &ForeignKey, table: &Table) -> Option<&'static str> {
    let columns = key.columns.iter().filter_map(|name| table.column(name));
    let required: Vec<_> =
        columns.filter(|column| !column.nullable || table.key_columns().contains(&column.name)).collect();
    let cannot_work = |action: &OnChange| match action {
        OnChange::SetNull => !required.is_empty(),
        OnChange::SetDefault => required.iter().any(|column| column.default.is_none()),
        _ => false,
    };
    if [key.on_delete, key.on_update].iter().any(cannot_work) {
        return Some("it sets a required column to NULL");
    }
    (key.principal == table.name && key.columns == key.principal_columns).then_some("it points at itself")
}

fn spell_columns(table: &mut Table) {
    let mut objects = std::mem::take(&mut table.objects);
    for object in &mut objects {
        let names: Vec<&mut String> = match &mut object.definition {
            Definition::PrimaryKey(columns) | Definition::Unique(columns) => columns.iter_mut().collect(),
            Definition::ForeignKey(key) => key.columns.iter_mut().collect(),
            Definition::Check(_) => Vec::new(),
            Definition::Index(index) => {
                index.columns.iter_mut().map(|column| &mut column.name).chain(&mut index.include).collect()
            }
        };
        names.into_iter().for_each(|name| respell(name, table));
    }
    table.objects = objects;
}

fn respell(name: &mut String, table: &Table) {
    if let Some(column) = table.column(name) {
        name.clone_from(&column.name);
    }
}
