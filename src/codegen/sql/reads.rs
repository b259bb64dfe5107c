//! An entity's columns and queries.

use serde::Serialize;

use super::writes::Writes;
use super::{Binds, Statement, all, list};
use crate::Result;
use crate::codegen::row::{Part, Row, Slot, Usage};
use crate::codegen::{Generator, types};
use crate::mapping::ColumnId;
use crate::model::{Entity, Property};
use crate::schema::{Column, Type};

#[derive(Serialize)]
pub(in crate::codegen) struct Mapping {
    name: String,
    columns: Vec<SlotColumn>,
    select: String,
    from: String,
    scope: String,
    live: String,
    order: String,
    tenant: Option<usize>,
    key: Vec<usize>,
    by_key: String,
    by_keys: [String; 3],
    writes: Option<Writes>,
}

#[derive(Serialize, Default)]
pub(in crate::codegen) struct SlotColumn {
    name: String,
    kind: &'static str,
    is_derived: bool,
    is_version: bool,
    is_in_token: bool,
    default: Option<String>,
    /// The codec of an enum that has some.
    transitions: Option<String>,
    list: Option<Box<List>>,
}

#[derive(Serialize)]
struct List {
    columns: Vec<SlotColumn>,
    select: String,
    by_keys: [String; 3],
    order: String,
    insert: Statement,
    delete: Statement,
}

/// Whether the column can have a value that no write gave it.
pub(super) fn is_derived(column: &Column) -> bool {
    column.computed().is_some() || column.is_row_version() || column.on_update.is_some()
}

impl Generator<'_> {
    /// `entity` is `None` for a view.
    pub(in crate::codegen) fn sql(&self, name: &str, entity: Option<&Entity>, row: &Row<'_>) -> Result<Mapping> {
        let (engine, main) = (&self.engine, &row.parts[0]);
        let flag = row.flag.map(|flag| &row.slots[flag]);
        let live = flag.map(|flag| engine.live(&self.named(row, flag), &flag.column));
        let selected = |slot: &Slot<'_>| match slot.usage {
            Usage::List { .. } => "NULL".to_owned(),
            _ => engine.selected(self.named(row, slot), &slot.column),
        };
        let select = Some(list(row.slots.iter().map(selected))).filter(|columns| !columns.is_empty());
        let is_shared = entity.is_some_and(|entity| entity.shares_table.is_some());
        Ok(Mapping {
            name: name.to_owned(),
            columns: row.slots.iter().map(|slot| self.slot_column(row, slot, is_shared)).collect::<Result<_>>()?,
            select: format!("SELECT {}", select.as_deref().unwrap_or("1")),
            from: self.from(row),
            scope: entity.map(|entity| self.scope(entity, row)).transpose()?.unwrap_or_default(),
            live: live.transpose()?.unwrap_or_default(),
            order: self.order(row)?,
            tenant: row.tenant,
            key: row.key.clone(),
            by_key: self.matching(row, main.key.iter().map(|&column| (main, column))),
            by_keys: engine.key_list(&main.alias, &main.key),
            writes: entity.filter(|_| !row.key.is_empty()).map(|entity| self.writes(entity, row)).transpose()?,
        })
    }

    fn named(&self, row: &Row<'_>, slot: &Slot<'_>) -> String {
        self.engine.qualified(&row.parts[slot.part].alias, &slot.column)
    }

    /// A column of one of the row's tables, as a query names it.
    pub(in crate::codegen) fn column_in(&self, row: &Row<'_>, id: ColumnId) -> String {
        self.engine.qualified(&row.parts[row.part_of(id.table).unwrap_or(0)].alias, self.mapped.column(id))
    }

    /// That the columns equal a query's parameters, which follow the tenant.
    pub(in crate::codegen) fn matching<'a>(
        &self,
        row: &Row<'_>,
        columns: impl Iterator<Item = (&'a Part<'a>, &'a Column)>,
    ) -> String {
        let numbered = columns.zip(1 + usize::from(row.tenant.is_some())..);
        all(numbered.map(|((part, column), number)| {
            let mut filters =
                part.table.iter().flat_map(|(_, table)| &table.indexes).filter_map(|index| index.filter.as_ref());
            let value = match filters.any(|filter| filter.reads(&column.name)) {
                true => self.engine.compared(column, number),
                false => self.engine.sought(column, number),
            };
            format!("{} = {value}", self.engine.qualified(&part.alias, column))
        }))
    }

    pub(in crate::codegen) fn from(&self, row: &Row<'_>) -> String {
        let (engine, main) = (&self.engine, &row.parts[0]);
        let mut sql = format!("FROM {}", engine.table(main.name));
        for part in &row.parts[1..] {
            let alias =
                if part.alias == part.name.name { String::new() } else { format!(" AS {}", engine.quote(&part.alias)) };
            let same = part.key.iter().zip(&main.key).map(|(theirs, ours)| {
                format!("{} = {}", engine.qualified(&part.alias, theirs), engine.qualified(&main.alias, ours))
            });
            sql += &format!(" LEFT JOIN {}{alias} ON {}", engine.table(part.name), all(same));
        }
        sql
    }

    /// The tenant; and for an entity that shares a row, that it is present and its principal can be seen.
    fn scope(&self, entity: &Entity, row: &Row<'_>) -> Result<String> {
        let own = self.mapping(&entity.name).tenant.map(|id| self.has_tenant(row, id));
        let present = self.presence(entity).into_iter().map(|id| format!("{} IS NOT NULL", self.column_in(row, id)));
        let present = Some(present.collect::<Vec<_>>().join(" OR ")).filter(|any| !any.is_empty());
        Ok(all(own
            .into_iter()
            .chain([self.principal_scope(entity, row)?])
            .chain(present.map(|any| format!("({any})")))))
    }

    pub(super) fn principal_scope(&self, entity: &Entity, row: &Row<'_>) -> Result<String> {
        let Some(principal) = self.principal(entity) else { return Ok(String::new()) };
        let live = principal.soft_delete.map(|id| self.engine.live(&self.column_in(row, id), self.mapped.column(id)));
        Ok(all(principal.tenant.map(|id| self.has_tenant(row, id)).into_iter().chain(live.transpose()?)))
    }

    fn has_tenant(&self, row: &Row<'_>, id: ColumnId) -> String {
        format!("{} = {}", self.column_in(row, id), self.engine.sought(self.mapped.column(id), 1))
    }

    /// The columns that are all NULL where an optional entity is absent from the row that it shares.
    pub(super) fn presence(&self, entity: &Entity) -> Vec<ColumnId> {
        if entity.shares_table.as_ref().is_none_or(|sharing| sharing.required) {
            return Vec::new();
        }
        let mapped = self.mapping(&entity.name);
        let columns = mapped.members.iter().filter_map(|member| member.column());
        columns
            .filter(|id| id.table == mapped.table && !mapped.key.contains(id) && !is_derived(self.mapped.column(*id)))
            .collect()
    }

    /// By the key. Rows without one are ordered by all that can be ordered, so that pages do not overlap.
    fn order(&self, row: &Row<'_>) -> Result<String> {
        let is_ordered =
            |slot: &&Slot<'_>| slot.column.ty.model != Type::Json && self.engine.native(&slot.column).is_none();
        let slots: Vec<&Slot<'_>> = match &row.key[..] {
            [] => row.slots.iter().filter(is_ordered).collect(),
            key => key.iter().map(|&position| &row.slots[position]).collect(),
        };
        let keys = slots.iter().map(|slot| self.engine.sort_key(&row.parts[slot.part].alias, &slot.column));
        let keys = list(keys.collect::<Result<Vec<_>>>()?);
        Ok(format!("ORDER BY {}", if keys.is_empty() { "(SELECT NULL)" } else { &keys }))
    }

    pub(in crate::codegen) fn plain_column(
        &self,
        path: String,
        column: &Column,
        property: Option<&Property>,
    ) -> SlotColumn {
        let transitions = property.filter(|property| self.has_transitions(property));
        SlotColumn {
            name: path,
            kind: types::kind(column.ty.model),
            is_derived: is_derived(column),
            transitions: transitions.map(|property| self.type_of(property).stored_codec),
            ..SlotColumn::default()
        }
    }

    pub(super) fn has_transitions(&self, property: &Property) -> bool {
        let found = property.enumeration.as_ref().and_then(|name| self.model.enums.get(name));
        found.is_some_and(|found| found.transitions.is_some()) && property.computed.is_none()
    }

    fn slot_column(&self, row: &Row<'_>, slot: &Slot<'_>, is_shared: bool) -> Result<SlotColumn> {
        let bare = SlotColumn { name: slot.path.clone(), kind: "Any", ..SlotColumn::default() };
        Ok(match &slot.usage {
            Usage::Marker => bare,
            Usage::List { part, slots } => {
                SlotColumn { list: Some(Box::new(self.list(row, slot, part, slots)?)), ..bare }
            }
            usage => {
                let may_be_omitted = matches!(usage, Usage::Field | Usage::Hidden) && slot.is_inserted();
                SlotColumn {
                    is_version: slot.is_version(),
                    is_in_token: slot.is_in_token(),
                    default: self.engine.default(&slot.column, !is_shared)?.filter(|_| may_be_omitted),
                    ..self.plain_column(slot.path.clone(), &slot.column, slot.property)
                }
            }
        })
    }

    fn list(&self, row: &Row<'_>, list_slot: &Slot<'_>, part: &Part<'_>, slots: &[Slot<'_>]) -> Result<List> {
        let engine = &self.engine;
        let fields = slots.iter().map(|slot| (slot.path.clone(), &*slot.column, slot.is_inserted()));
        let columns: Vec<_> = fields.chain(part.key.iter().map(|&key| (key.origin().to_string(), key, true))).collect();
        let selected = columns.iter().map(|(_, column, _)| engine.selected(engine.quote(&column.name), column));
        let inserted = columns.iter().enumerate().filter(|(_, column)| column.2).map(|(at, column)| (column.1, at));
        Ok(List {
            select: format!("SELECT {} FROM {}", list(selected), engine.table(part.name)),
            by_keys: engine.key_list(&part.alias, &part.key),
            order: format!("ORDER BY {}", engine.quote(&list_slot.column.name)),
            insert: self.insert(part, inserted.collect()),
            delete: self.delete(row, part),
            columns: columns.iter().map(|(path, column, _)| self.plain_column(path.clone(), column, None)).collect(),
        })
    }

    pub(super) fn delete(&self, row: &Row<'_>, part: &Part<'_>) -> Statement {
        let mut binds = Binds::new(&self.engine);
        let sql = format!("DELETE FROM {} WHERE {}", self.engine.table(part.name), binds.key(&part.key, row));
        binds.finish(sql)
    }
}
