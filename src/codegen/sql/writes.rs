//! The statements that change an entity.

use serde::Serialize;

use super::reads::is_derived;
use super::{Binds, Statement, all, list};
use crate::Result;
use crate::codegen::Generator;
use crate::codegen::row::{Part, Row, Slot, Usage};
use crate::mapping::ColumnId;
use crate::model::Entity;
use crate::schema::{Column, Role, Type};

#[derive(Serialize)]
pub(super) struct Writes {
    tables: Vec<Table>,
    identity: Option<usize>,
    /// A variant of the support code's `Returning`, and its columns.
    returning: (&'static str, String),
    insert_with_key: Vec<Statement>,
    principal: Option<String>,
    is_guarded: bool,
    lock: Vec<Statement>,
    /// Each with the path of its reference.
    crossings: Vec<(String, String)>,
    delete: Vec<Statement>,
    restore: Vec<Statement>,
    purge: Vec<Statement>,
}

#[derive(Serialize)]
struct Table {
    marker: Option<usize>,
    insert: Statement,
    update: Option<Statement>,
    delete: Option<Statement>,
}

/// Which rows a statement may reach, beside having the key.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    Live,
    AlsoDeleted,
}

impl Generator<'_> {
    pub(super) fn writes(&self, entity: &Entity, row: &Row<'_>) -> Result<Writes> {
        let main = &row.parts[0];
        let tables = row.own_parts().map(|(position, _)| self.table(entity, row, position));
        let (tables, crossings) = (tables.collect::<Result<Vec<_>>>()?, self.crossings(entity, row));
        let is_shared = entity.shares_table.is_some();
        let is_whole = !is_shared && self.mapping(&entity.name).side_tables.is_empty() && crossings.is_empty();
        let is_identity =
            |slot: &Slot<'_>| slot.column.is_identity() && matches!(slot.usage, Usage::Field | Usage::Owned);
        let identity = row.slots.iter().position(is_identity).filter(|_| !is_shared);
        let keyed = identity.filter(|identity| row.key.contains(identity)).map(|identity| {
            let given = (&*row.slots[identity].column, identity);
            let insert = self.insert(main, [given].into_iter().chain(inserted(row, 0)).collect());
            self.engine.with_identity(main.name, given, insert)
        });
        let is_checked = |slot: &Slot<'_>| {
            slot.property.is_some_and(|property| property.concurrency || self.has_transitions(property))
        };
        let locked = row
            .own_parts()
            .filter(|(at, _)| *at == 0 || row.slots.iter().any(|slot| slot.part == *at && is_checked(slot)));
        let lock = locked.map(|(_, part)| {
            let mut binds = Binds::new(&self.engine);
            let by_key = binds.key(&part.key, row);
            self.engine.lock(part.name, part.key[0], binds.finish(by_key))
        });
        let principal = is_shared.then(|| {
            let by_key = self.matching(row, main.key.iter().map(|&column| (main, column)));
            self.principal_scope(entity, row)
                .map(|scope| format!("SELECT 1 {} WHERE {}", self.from(row), all([scope, by_key])))
        });
        let removal = self.removal(entity, row)?;
        let (delete, restore, purge) = match row.flag {
            Some(flag) => (self.set_flag(entity, row, flag, true)?, self.set_flag(entity, row, flag, false)?, removal),
            None => (removal, Vec::new(), Vec::new()),
        };
        Ok(Writes {
            identity,
            returning: self.returning(row, is_whole),
            insert_with_key: keyed.unwrap_or_default(),
            principal: principal.transpose()?,
            // A field cannot hold every JSON number, so an unchanged document is written back as it was read.
            is_guarded: !is_whole
                || row.slots.iter().any(|slot| is_checked(slot) || slot.column.ty.model == Type::Json),
            lock: lock.collect(),
            tables,
            crossings,
            delete,
            restore,
            purge,
        })
    }

    fn returning(&self, row: &Row<'_>, is_whole: bool) -> (&'static str, String) {
        if !is_whole {
            return ("Key", list(row.parts[0].key.iter().map(|column| self.engine.returned(column))));
        }
        let is_known = |slot: &Slot<'_>| {
            (slot.is_inserted() || slot.column.is_identity()) && self.engine.native(&slot.column).is_none()
        };
        let variant =
            if self.engine.tells_identity() && row.slots.iter().all(is_known) { "RowIfDefaults" } else { "Row" };
        (variant, list(row.slots.iter().map(|slot| self.engine.returned(&slot.column))))
    }

    fn table(&self, entity: &Entity, row: &Row<'_>, position: usize) -> Result<Table> {
        let part = &row.parts[position];
        let marker = row.slots.iter().position(|slot| slot.part == position && matches!(slot.usage, Usage::Marker));
        let insert = match position {
            0 if entity.shares_table.is_some() => self.insert_shared(entity, row),
            0 => self.insert(part, inserted(row, 0).collect()),
            _ => self
                .insert(part, part.key.iter().copied().zip(row.key.clone()).chain(inserted(row, position)).collect()),
        };
        let is_updated = |&(column, at): &(&Column, usize)| {
            let is_fixed = row.key.contains(&at) || [row.tenant, row.flag].contains(&Some(at));
            !is_fixed && !is_derived(column) && !matches!(row.slots[at].usage, Usage::Hidden)
        };
        let mut binds = Binds::new(&self.engine);
        let changes = list(inserted(row, position).filter(is_updated).map(|(column, at)| binds.assignment(column, at)));
        let changes = Some(changes).filter(|changes| !changes.is_empty()).or_else(|| self.touch(entity, part));
        let update = changes.map(|changes| self.update(row, position, &changes, binds, Reach::Live));
        Ok(Table { marker, insert, update: update.transpose()?, delete: marker.map(|_| self.delete(row, part)) })
    }

    pub(super) fn insert(&self, part: &Part<'_>, columns: Vec<(&Column, usize)>) -> Statement {
        let (table, mut binds) = (self.engine.table(part.name), Binds::new(&self.engine));
        if columns.is_empty() {
            return binds.finish(format!("INSERT INTO {table} DEFAULT VALUES"));
        }
        let names = list(columns.iter().map(|(column, _)| self.engine.quote(&column.name)));
        let values = list(columns.iter().map(|&(column, slot)| binds.value(column, slot)));
        binds.finish(format!("INSERT INTO {table} ({names}) VALUES ({values})"))
    }

    /// Fills the entity's columns where it is absent. It is empty for an entity that never is.
    fn insert_shared(&self, entity: &Entity, row: &Row<'_>) -> Statement {
        let (main, mut binds) = (&row.parts[0], Binds::new(&self.engine));
        let own = inserted(row, 0).filter(|(_, at)| !row.key.contains(at));
        let changes = list(own.map(|(column, at)| binds.assignment(column, at)));
        let absent = all(self.presence(entity).into_iter().map(|id| format!("{} IS NULL", self.name_of(id))));
        if absent.is_empty() || changes.is_empty() {
            return Statement::default();
        }
        let by_key = binds.key(&main.key, row);
        binds.finish(format!("UPDATE {} SET {changes} WHERE {by_key} AND {absent}", self.engine.table(main.name)))
    }

    fn name_of(&self, id: ColumnId) -> String {
        self.engine.quote(&self.mapped.column(id).name)
    }

    /// The key, and those filters whose columns lie in this table. Other tables' are checked as the row is held.
    fn condition(&self, row: &Row<'_>, position: usize, binds: &mut Binds<'_>, reach: Reach) -> Result<String> {
        let here = |slot: Option<usize>| slot.filter(|&slot| row.slots[slot].part == position);
        let mut conditions = vec![binds.key(&row.parts[position].key, row)];
        if let Some(tenant) = here(row.tenant).filter(|tenant| !row.key.contains(tenant)) {
            conditions.push(binds.equals(&row.slots[tenant].column, tenant));
        }
        if let Some(flag) = here(row.flag).filter(|_| reach == Reach::Live) {
            let column = &row.slots[flag].column;
            conditions.push(self.engine.live(&self.engine.quote(&column.name), column)?);
        }
        Ok(all(conditions))
    }

    fn update(
        &self,
        row: &Row<'_>,
        position: usize,
        changes: &str,
        mut binds: Binds<'_>,
        reach: Reach,
    ) -> Result<Statement> {
        let condition = self.condition(row, position, &mut binds, reach)?;
        Ok(binds
            .finish(format!("UPDATE {} SET {changes} WHERE {condition}", self.engine.table(row.parts[position].name))))
    }

    /// An assignment that changes nothing, for a table whose `rowversion` or `on_update` must act all the same.
    fn touch(&self, entity: &Entity, part: &Part<'_>) -> Option<String> {
        let table = part.table.map(|(_, table)| table).filter(|table| table.assigns_on_update())?;
        let assignable = table.columns.iter().filter(|column| {
            column.computed().is_none()
                && !column.is_row_version()
                && (!column.is_identity() || self.engine.can_assign_identity())
        });
        let Some(column) = assignable.min_by_key(|column| (column.on_update.is_some(), part.key.contains(column)))
        else {
            let message =
                format!("no UPDATE can raise the rowversion of {}, which has no other column to assign", table.name);
            self.faults.add(entity.name.place, message, "keep one more property in that table");
            return None;
        };
        Some(format!("{0} = {0}", self.engine.quote(&column.name)))
    }

    /// One change to the table at `position`, which the entity's other tables must notice as they do an update.
    fn change(&self, entity: &Entity, row: &Row<'_>, position: usize, statement: Statement) -> Result<Vec<Statement>> {
        let mut statements = vec![statement];
        let always_there =
            |part: &Part<'_>| part.table.is_some_and(|(_, table)| matches!(table.role, Role::Entity | Role::Split));
        for (other, part) in row.own_parts().filter(|(other, part)| *other != position && always_there(part)) {
            if let Some(touch) = self.touch(entity, part) {
                statements.push(self.update(row, other, &touch, Binds::new(&self.engine), Reach::AlsoDeleted)?);
            }
        }
        Ok(statements)
    }

    fn set_flag(&self, entity: &Entity, row: &Row<'_>, flag: usize, is_deleted: bool) -> Result<Vec<Statement>> {
        let Slot { column, part, .. } = &row.slots[flag];
        let change = format!("{} = {}", self.engine.quote(&column.name), self.engine.flag(column, is_deleted)?);
        let reach = if is_deleted { Reach::Live } else { Reach::AlsoDeleted };
        self.change(entity, row, *part, self.update(row, *part, &change, Binds::new(&self.engine), reach)?)
    }

    /// The new value is the slot after the row's.
    pub(in crate::codegen) fn set_shadow(
        &self,
        entity: &Entity,
        row: &Row<'_>,
        id: ColumnId,
    ) -> Result<Vec<Statement>> {
        let (position, mut binds) = (row.part_of(id.table).unwrap_or(0), Binds::new(&self.engine));
        let change = binds.assignment(self.mapped.column(id), row.slots.len());
        self.change(entity, row, position, self.update(row, position, &change, binds, Reach::Live)?)
    }

    /// What removes the entity for good. Its other tables follow by their foreign keys, unless the row stays.
    fn removal(&self, entity: &Entity, row: &Row<'_>) -> Result<Vec<Statement>> {
        let mut binds = Binds::new(&self.engine);
        if entity.shares_table.is_none() {
            let condition = self.condition(row, 0, &mut binds, Reach::AlsoDeleted)?;
            return Ok(vec![
                binds.finish(format!("DELETE FROM {} WHERE {condition}", self.engine.table(row.parts[0].name))),
            ]);
        }
        let cleared = list(self.presence(entity).into_iter().map(|id| format!("{} = NULL", self.name_of(id))));
        if cleared.is_empty() {
            return Ok(Vec::new());
        }
        let lists = row.slots.iter().filter_map(|slot| match &slot.usage {
            Usage::List { part, .. } => Some(part),
            _ => None,
        });
        let others = row.own_parts().skip(1).map(|(_, part)| part).chain(lists).map(|part| self.delete(row, part));
        Ok(others.chain([self.update(row, 0, &cleared, binds, Reach::AlsoDeleted)?]).collect())
    }

    /// For each reference between entities with tenants, a query for rows that point at another tenant's.
    fn crossings(&self, entity: &Entity, row: &Row<'_>) -> Vec<(String, String)> {
        let references = self.mapping(&entity.name).references.iter().filter(|_| row.tenant.is_some());
        let crossing = references.filter_map(|found| {
            let principal = self.model.entities.get(&found.reference.to.value)?;
            // A foreign key that holds the tenant cannot cross.
            let (_, _, tenant) = self.tenant(principal)?;
            let own = row.tenant.and_then(|tenant| row.slots[tenant].id)?;
            if found.columns.iter().zip(&found.principal_columns).any(|pair| pair == (&own, &tenant)) {
                return None;
            }
            let theirs = self.tables(principal);
            let links = found.principal_columns.iter().zip(1..);
            let links =
                list(links.map(|(&id, number)| format!("{} AS dbx_link_{number}", self.column_in(&theirs, id))));
            let principals =
                format!("SELECT {links}, {} AS dbx_tenant {}", self.column_in(&theirs, tenant), self.from(&theirs));
            let on = found
                .columns
                .iter()
                .zip(1..)
                .map(|(&id, number)| format!("dbx_link_{number} = {}", self.column_in(row, id)));
            let sql = format!(
                "SELECT 1 {} JOIN ({principals}) AS dbx_principal ON {} WHERE dbx_tenant <> {}",
                self.from(row),
                all(on),
                self.engine.compared(self.mapped.column(tenant), 1)
            );
            Some((format!("{}.{}", entity.name, found.reference.name), sql))
        });
        crossing.collect()
    }
}

/// The columns of one table that an insert gives, each with its slot.
fn inserted<'r>(row: &'r Row<'_>, part: usize) -> impl Iterator<Item = (&'r Column, usize)> {
    let slots = row.slots.iter().enumerate().filter(move |(_, slot)| slot.part == part && slot.is_inserted());
    slots.map(|(position, slot)| (&*slot.column, position))
}
