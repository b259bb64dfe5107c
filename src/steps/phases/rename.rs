//! Gives everything that stays its new name, by way of a temporary one where names are swapped or reused. What goes
//! later steps aside if its name is wanted.

use std::collections::HashMap;

use super::Phases;
use super::take_down::drops_early;
use crate::diff::{Object, Plan};
use crate::schema::{Column, Expr, Table, TableName};
use crate::steps::decide::Alter;
use crate::steps::{Alteration, Capabilities, ObjectKind, Step};

/// What old things are called from the renames on.
pub(super) struct Names {
    tables: Vec<TableName>,
    columns: HashMap<(usize, String), String>,
    objects: HashMap<(usize, String), String>,
    /// The old tables that stay, and went by a temporary name on the way.
    pub parked: Vec<usize>,
    case_sensitive: bool,
    temporary: usize,
}

impl Names {
    pub fn new(plan: &Plan<'_>, capabilities: Capabilities) -> Self {
        let name = |(table, successor): (&Table, &Option<usize>)| {
            successor.map_or(table, |new| &plan.new.tables[new]).name.clone()
        };
        let tables = plan.old.tables.iter().zip(&plan.successors).map(name).collect();
        Self {
            tables,
            columns: HashMap::new(),
            objects: HashMap::new(),
            parked: Vec::new(),
            case_sensitive: capabilities.case_sensitive,
            temporary: 0,
        }
    }

    pub fn table(&self, old: usize) -> TableName {
        self.tables[old].clone()
    }

    pub fn column(&self, old_table: usize, name: &str) -> String {
        let key = (old_table, name.to_owned());
        self.columns.get(&key).cloned().unwrap_or(key.1)
    }

    pub fn object(&self, old_table: usize, name: &str) -> String {
        let key = (old_table, name.to_owned());
        self.objects.get(&key).cloned().unwrap_or(key.1)
    }

    pub fn temporary(&mut self, name: &str) -> String {
        self.temporary += 1;
        format!("dbx_tmp{}_{name}", self.temporary)
    }

    pub fn fold(&self, name: &str) -> String {
        if self.case_sensitive { name.to_owned() } else { name.to_lowercase() }
    }
}

/// A table, or one of its objects, that is still there when the renames begin.
struct Holder<'a> {
    old_table: usize,
    /// `None` for the table itself.
    kind: Option<ObjectKind>,
    name: &'a str,
    /// `None` if it goes later.
    target: Option<&'a str>,
    changes_schema: bool,
}

impl Holder<'_> {
    fn moves(&self) -> bool {
        self.target.is_some_and(|target| target != self.name || self.changes_schema)
    }
}

impl<'a> Phases<'a, '_> {
    /// An expression over an old table, in the names that hold after the renames.
    pub(super) fn localised(&self, value: &Expr, old_table: usize) -> Expr {
        let mut value = value.clone();
        self.localise(&mut value, old_table);
        value
    }

    fn localise(&self, value: &mut Expr, old_table: usize) {
        for (other, operand) in value.operands_mut() {
            self.localise(operand, other.and_then(|name| self.plan.old.table_index(name)).unwrap_or(old_table));
        }
        let (link, order_by) = match value {
            Expr::Column { name, .. } => return *name = self.names.column(old_table, name),
            Expr::JsonCollect { link, order_by, .. } => (link, Some(order_by)),
            Expr::Lookup { link, .. } | Expr::Exists { link, .. } | Expr::Count(link) => (link, None),
            _ => return,
        };
        if let Some(other) = self.plan.old.table_index(&link.table) {
            link.table = self.names.table(other);
            order_by.into_iter().for_each(|column| *column = self.names.column(other, column));
        }
    }

    pub(super) fn rename(&mut self) {
        self.rename_tables_and_objects();
        for (table, alter) in self.altered() {
            self.rename_columns(table, alter);
        }
    }

    /// Engines differ in which names share a namespace, so all of them are taken to, across schemas too.
    fn rename_tables_and_objects(&mut self) {
        let holders = self.holders();
        let (mut held, mut wanted) = (HashMap::<String, usize>::new(), HashMap::<String, usize>::new());
        let filled = self.created().filter(|&(table, _)| self.plan.tables[table].added_rows.is_some());
        let created_early = filled
            .flat_map(|(_, table)| Object::all(table).into_iter().map(Object::name).chain([table.name.name.as_str()]));
        for name in
            holders.iter().filter(|holder| holder.moves()).filter_map(|holder| holder.target).chain(created_early)
        {
            *wanted.entry(self.names.fold(name)).or_default() += 1;
        }
        if wanted.is_empty() {
            return;
        }
        holders.iter().for_each(|holder| *held.entry(self.names.fold(holder.name)).or_default() += 1);
        let count =
            |counts: &HashMap<String, usize>, name: &str| counts.get(&self.names.fold(name)).copied().unwrap_or(0);
        let steps_aside = |holder: &Holder<'_>| match holder.target {
            None => count(&wanted, holder.name) > 0,
            Some(target) => {
                let itself = usize::from(target == holder.name);
                let crowded =
                    holder.changes_schema && (count(&held, holder.name) > 1 || count(&wanted, holder.name) > itself);
                holder.moves() && (count(&held, target) > itself || count(&wanted, target) > 1 || crowded)
            }
        };
        let aside: Vec<bool> = holders.iter().map(steps_aside).collect();

        let mut current: Vec<TableName> = self.plan.old.tables.iter().map(|table| table.name.clone()).collect();
        let mut waiting = Vec::new();
        // Objects come before tables in `holders`, so they are renamed while their table has its old name.
        for (holder, aside) in holders.iter().zip(aside).filter(|(holder, aside)| *aside || holder.moves()) {
            let to =
                if aside { self.names.temporary(holder.name) } else { holder.target.unwrap_or(holder.name).to_owned() };
            let table = &mut current[holder.old_table];
            match holder.kind {
                Some(_) if to == holder.name => {}
                Some(kind) => self.steps.push(Step::RenameObject {
                    table: table.clone(),
                    kind,
                    from: holder.name.to_owned(),
                    to: to.clone(),
                }),
                None if aside => self.park(holder, table, &to),
                None => waiting.push((holder, to.clone())),
            }
            match (aside, holder.target, holder.kind) {
                (true, Some(_), _) => waiting.push((holder, to)),
                (true, None, Some(_)) => {
                    drop(self.names.objects.insert((holder.old_table, holder.name.to_owned()), to))
                }
                _ => {}
            }
        }
        waiting.sort_by_key(|(holder, _)| (holder.kind.is_some(), current[holder.old_table].name != holder.name));
        for (holder, from) in waiting {
            let to = self.names.table(holder.old_table);
            match (holder.kind, holder.target) {
                (Some(kind), Some(target)) => {
                    self.steps.push(Step::RenameObject { table: to, kind, from, to: target.to_owned() })
                }
                _ => {
                    self.rename_table(current[holder.old_table].clone(), to.clone(), holder);
                    // The table that takes its name will want its sequence's name too.
                    let is_parked = current[holder.old_table].name != holder.name;
                    let gives_way =
                        !is_parked && to.name != holder.name && wanted.contains_key(&self.names.fold(holder.name));
                    let identity = self.plan.old.tables[holder.old_table].identity().filter(|_| gives_way);
                    self.steps.extend(identity.map(|key| Step::RenameIdentity { table: to, column: key.name.clone() }));
                }
            }
        }
    }

    fn rename_table(&mut self, mut from: TableName, to: TableName, holder: &Holder<'_>) {
        if holder.changes_schema && from.name != holder.name {
            // Under its temporary name it is in nobody's way in either schema.
            let moved = TableName { schema: to.schema.clone(), name: from.name.clone() };
            self.steps.push(Step::RenameTable { from: std::mem::replace(&mut from, moved.clone()), to: moved });
        }
        self.steps.push(Step::RenameTable { from, to });
    }

    fn park(&mut self, holder: &Holder<'_>, current: &mut TableName, name: &str) {
        let definition = &self.plan.old.tables[holder.old_table];
        let parked = TableName { schema: current.schema.clone(), name: name.to_owned() };
        self.steps.push(Step::RenameTable { from: std::mem::replace(current, parked.clone()), to: parked.clone() });
        self.steps.extend(
            definition
                .identity()
                .map(|column| Step::RenameIdentity { table: parked.clone(), column: column.name.clone() }),
        );
        if holder.target.is_none() {
            let defaults = definition
                .columns
                .iter()
                .filter(|column| column.stored_default().is_some() && self.is(Alteration::Implicit));
            let defaults: Vec<_> = defaults
                .map(|column| Step::DropDefault { table: parked.clone(), column: column.name.clone() })
                .collect();
            self.steps.extend(defaults);
            self.names.tables[holder.old_table] = parked;
        } else {
            self.names.parked.push(holder.old_table);
        }
    }

    fn holders(&self) -> Vec<Holder<'a>> {
        let (mut objects, mut tables) = (Vec::new(), Vec::new());
        for (old_table, old) in self.plan.old.tables.iter().enumerate() {
            let successor = self.plan.successors[old_table];
            let new = successor.map(|new| &self.plan.new.tables[new]);
            let changes_schema = self.capabilities.schemas && new.is_some_and(|new| new.name.schema != old.name.schema);
            tables.push(Holder {
                old_table,
                kind: None,
                name: &old.name.name,
                target: new.map(|new| new.name.name.as_str()),
                changes_schema,
            });
            let holder = |object: Object<'a>, target| Holder {
                old_table,
                kind: Some(object.kind()),
                name: object.name(),
                target,
                changes_schema,
            };
            match successor.and_then(|new| self.decisions.alters[new].as_ref()) {
                _ if self.is(Alteration::Rebuild) => {}
                Some(alter) => objects.extend(alter.objects.iter().filter_map(|object| match object.comes_down() {
                    Some(old) => (!drops_early(alter, old)).then(|| holder(old, None)),
                    None => Some(holder(object.old?, object.new.map(Object::name))),
                })),
                None => {
                    let gone = |object: &Object<'_>| matches!(object, Object::ForeignKey(key) if new.is_none() && self.decisions.is_in_the_way(self.plan, old_table, key));
                    objects.extend(
                        Object::all(old)
                            .into_iter()
                            .filter(|object| !gone(object))
                            .map(|object| holder(object, new.map(|_| object.name()))),
                    );
                }
            }
        }
        objects.append(&mut tables);
        objects
    }

    fn rename_columns(&mut self, table: usize, alter: &Alter<'a>) {
        let mut renames: Vec<(String, &str)> = Vec::new();
        for (old, new) in alter.renamed() {
            self.names.columns.insert((alter.old_index, old.name.clone()), new.name.clone());
            renames.push((old.name.clone(), &new.name));
        }
        // A copy needs no room, but what was made by hand on a column must not pass to another property of that name.
        let is_stranger = |index: usize, new: &Column| {
            let own = self.plan.tables[table].columns[index].same_property;
            let is_namesake = |old: &Column| self.names.fold(&old.name) == self.names.fold(&new.name);
            alter.old.columns.iter().position(is_namesake) != own
        };
        let added = alter
            .added()
            .filter(|(index, new, _)| !alter.rebuilt || is_stranger(*index, new))
            .map(|(_, new, _)| new.name.as_str());
        let wanted: Vec<String> =
            renames.iter().map(|(_, to)| *to).chain(added).map(|name| self.names.fold(name)).collect();
        let rename = |from: &str, to: &str| Step::RenameColumn {
            table: alter.new.name.clone(),
            from: from.to_owned(),
            to: to.to_owned(),
        };
        for column in alter.doomed().into_iter().filter(|column| alter.rebuilt || column.computed().is_none()) {
            if wanted.contains(&self.names.fold(&column.name)) {
                let parked = self.names.temporary(&column.name);
                self.steps.push(rename(&column.name, &parked));
                self.names.columns.insert((alter.old_index, column.name.clone()), parked);
            }
        }
        while !renames.is_empty() {
            let is_free = |index: usize| {
                let others = renames.iter().enumerate().filter(|(other, _)| *other != index);
                { others }.all(|(_, (from, _))| self.names.fold(from) != self.names.fold(renames[index].1))
            };
            match (0..renames.len()).find(|&index| is_free(index)) {
                Some(index) => {
                    let (from, to) = renames.remove(index);
                    self.steps.push(rename(&from, to));
                }
                None => {
                    let parked = self.names.temporary(&renames[0].0);
                    self.steps.push(rename(&renames[0].0, &parked));
                    renames[0].0 = parked;
                }
            }
        }
    }
}
