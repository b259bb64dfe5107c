//! An entity as one flat row: its tables, and its columns in the order in which its struct reads and writes them.

use std::borrow::Cow;

use super::Generator;
use super::shapes::is_field_of_owned;
use crate::mapping::{ColumnId, MappedEntity, Member, MemberKind, Storage, TableId};
use crate::model::{Entity, Property, View};
use crate::schema::{Column, ColumnType, ModelPath, Role, Table, TableName};

pub(super) struct Row<'m> {
    /// The main table first.
    pub parts: Vec<Part<'m>>,
    pub slots: Vec<Slot<'m>>,
    /// Positions in `slots`.
    pub key: Vec<usize>,
    pub tenant: Option<usize>,
    pub flag: Option<usize>,
}

/// A table that is joined to the main one by the key.
pub(super) struct Part<'m> {
    /// `None` for a view.
    pub table: Option<(TableId, &'m Table)>,
    pub name: &'m TableName,
    /// What a query calls it.
    pub alias: String,
    /// The columns that hold the entity's key.
    pub key: Vec<&'m Column>,
    /// It is the principal's, and joined only for a filter.
    pub is_foreign: bool,
}

pub(super) struct Slot<'m> {
    pub path: String,
    pub part: usize,
    pub column: Cow<'m, Column>,
    pub id: Option<ColumnId>,
    pub property: Option<&'m Property>,
    pub usage: Usage<'m>,
}

pub(super) enum Usage<'m> {
    /// A field of the entity itself.
    Field,
    /// An owned value's field, or its JSON.
    Owned,
    /// No field has it, but writes need it.
    Hidden,
    /// The principal's tenant, which is only compared.
    Inherited,
    /// A key column that tells whether an owned value's table has a row.
    Marker,
    /// Stands for the rows of an owned list.
    List { part: Part<'m>, slots: Vec<Slot<'m>> },
}

impl Slot<'_> {
    /// Whether an insert leaves the column out.
    pub fn is_generated(&self) -> bool {
        self.column.computed().is_some() || self.column.is_row_version() || self.column.is_identity()
    }

    pub fn is_inserted(&self) -> bool {
        matches!(self.usage, Usage::Field | Usage::Owned | Usage::Hidden) && !self.is_generated()
    }

    /// A rowversion among the entity's own fields is a token by itself.
    pub fn is_version(&self) -> bool {
        matches!(self.usage, Usage::Field) && self.column.is_row_version()
    }

    pub fn is_in_token(&self) -> bool {
        self.property.is_some_and(|property| property.concurrency)
            && !self.is_version()
            && !matches!(self.usage, Usage::Inherited)
    }
}

impl<'m> Row<'m> {
    pub fn part_of(&self, table: TableId) -> Option<usize> {
        self.parts.iter().position(|part| part.table.is_some_and(|(id, _)| id == table))
    }

    pub fn position(&self, column: ColumnId) -> Option<usize> {
        self.slots.iter().position(|slot| slot.id == Some(column))
    }

    pub fn own_parts(&self) -> impl Iterator<Item = (usize, &Part<'m>)> {
        self.parts.iter().enumerate().filter(|(_, part)| !part.is_foreign)
    }
}

impl<'m> Generator<'m> {
    pub(super) fn mapping(&self, entity: &str) -> &'m MappedEntity {
        &self.mapped.entities[entity]
    }

    pub(super) fn principal(&self, entity: &Entity) -> Option<&'m MappedEntity> {
        entity.shares_table.as_ref().map(|sharing| self.mapping(&sharing.with))
    }

    /// The entity's tenant, or that of the entity whose row it shares.
    pub(super) fn tenant(&self, entity: &Entity) -> Option<(&'m Member, &'m Property, ColumnId)> {
        let mut owners = std::iter::once(self.mapping(&entity.name)).chain(self.principal(entity));
        let found = owners.find_map(|mapped| mapped.columns().find(|(_, _, id)| mapped.tenant == Some(*id)));
        found.map(|(member, property, id)| (member, &**property, id))
    }

    /// A shadow property stays a field where it is needed to tell which row a struct is.
    pub(super) fn is_field(&self, mapped: &MappedEntity, member: &Member) -> bool {
        match &member.kind {
            MemberKind::Owned { .. } => true,
            MemberKind::Field { property, .. } if member.parent.is_some() => is_field_of_owned(property),
            MemberKind::Field { property, column } => {
                !property.shadow || column.is_some_and(|column| mapped.key.contains(&column))
            }
        }
    }

    /// The entity's tables alone, for a query that leads to or from it.
    pub(super) fn tables(&self, entity: &Entity) -> Row<'m> {
        let mapped = self.mapping(&entity.name);
        let mut parts = vec![self.part(mapped.table, &mapped.key)];
        let joined = mapped.side_tables.iter().filter(|(table, _)| self.mapped.table(*table).role != Role::OwnedList);
        parts.extend(joined.map(|(table, key)| self.part(*table, key)));
        if let Some(principal) = self.principal(entity) {
            let filters =
                |table| [principal.tenant, principal.soft_delete].iter().flatten().any(|id| id.table == table);
            let needed = principal.side_tables.iter().filter(|(table, _)| filters(*table));
            parts.extend(needed.map(|(table, key)| Part { is_foreign: true, ..self.part(*table, key) }));
        }
        // Tables of different schemas may have one name.
        for position in 1..parts.len() {
            if parts[..position].iter().any(|earlier| earlier.alias.eq_ignore_ascii_case(&parts[position].alias)) {
                parts[position].alias = format!("dbx_table_{position}");
            }
        }
        Row { parts, slots: Vec::new(), key: Vec::new(), tenant: None, flag: None }
    }

    fn part(&self, id: TableId, key: &[ColumnId]) -> Part<'m> {
        let table = self.mapped.table(id);
        let key = key.iter().map(|&column| self.mapped.column(column)).collect();
        Part { table: Some((id, table)), name: &table.name, alias: table.name.name.clone(), key, is_foreign: false }
    }

    pub(super) fn row(&self, entity: &Entity) -> Row<'m> {
        let (mapped, mut row) = (self.mapping(&entity.name), self.tables(entity));
        row.slots = self.fields(&row, mapped, None);
        for (member, property, id) in mapped.columns().filter(|(member, ..)| !self.is_field(mapped, member)) {
            let column = self.mapped.column(id);
            // An optional part has no stored default to fall back on.
            let is_needed = member.parent.is_none() && self.needs_value(column)
                || member.parent.is_none() && column.part.is_some() && column.default.is_some();
            let is_used = property.concurrency || [mapped.tenant, mapped.soft_delete].contains(&Some(id));
            if (is_needed || is_used) && row.part_of(id.table).is_some() {
                row.slots.push(self.slot(&row, member, Some(property), id, Usage::Hidden));
            }
        }
        for sharer in self.incoming.sharers(&entity.name) {
            for member in &self.mapping(&sharer.name).members {
                let Some(id) = member.column() else { continue };
                let property = match &member.kind {
                    MemberKind::Field { property, .. } => Some(&**property),
                    MemberKind::Owned { .. } => None,
                };
                let column = self.mapped.column(id);
                if id.table == mapped.table && !mapped.key.contains(&id) && !column.nullable && self.needs_value(column)
                {
                    row.slots.push(self.slot(&row, member, property, id, Usage::Hidden));
                }
            }
        }
        if let Some((member, property, id)) = self.tenant(entity) {
            if row.position(id).is_none() {
                row.slots.push(self.slot(&row, member, Some(property), id, Usage::Inherited));
            }
            row.tenant = row.position(id);
        }
        row.flag = mapped.soft_delete.and_then(|id| row.position(id));
        row.key = mapped.key.iter().filter_map(|&id| row.position(id)).collect();
        if row.key.len() != mapped.key.len() {
            let message = format!("the key of `{}` has a shadow property of an owned type", entity.name);
            self.faults.add(entity.name.place, message, "remove its `shadow`, so that a struct knows its row");
        }
        row
    }

    /// Whether an insert must give the column a value.
    pub(super) fn needs_value(&self, column: &Column) -> bool {
        let is_generated = column.computed().is_some() || column.is_row_version() || column.is_identity();
        (!column.nullable || column.required_in_part) && !is_generated && !self.engine.has_default(column)
    }

    fn slot(
        &self,
        row: &Row<'m>,
        member: &Member,
        property: Option<&'m Property>,
        id: ColumnId,
        usage: Usage<'m>,
    ) -> Slot<'m> {
        let (part, column) = (row.part_of(id.table).unwrap_or(0), Cow::Borrowed(self.mapped.column(id)));
        Slot { path: member.path.to_string(), part, column, id: Some(id), property, usage }
    }

    /// The slots of the struct for the owned value at `parent`, or for the entity.
    fn fields(&self, row: &Row<'m>, mapped: &'m MappedEntity, parent: Option<usize>) -> Vec<Slot<'m>> {
        let mut slots = Vec::new();
        let key_in = |table| mapped.side_tables.iter().find(|side| side.0 == table).map_or(&[][..], |side| &side.1);
        for (position, member) in mapped.children(parent).filter(|(_, member)| self.is_field(mapped, member)) {
            let inner = || self.fields(row, mapped, Some(position));
            match &member.kind {
                MemberKind::Field { property, column } => {
                    let usage = if parent.is_some() { Usage::Owned } else { Usage::Field };
                    slots.extend(column.map(|id| self.slot(row, member, Some(property), id, usage)));
                }
                MemberKind::Owned { storage, .. } => match *storage {
                    Storage::Inline | Storage::InJson => slots.extend(inner()),
                    Storage::Json(id) => slots.push(self.slot(row, member, None, id, Usage::Owned)),
                    Storage::Table(table) => {
                        let marker = key_in(table).first().map(|&id| self.slot(row, member, None, id, Usage::Marker));
                        slots.extend(marker.into_iter().chain(inner()));
                    }
                    Storage::List(id) => {
                        let usage = Usage::List { part: self.part(id.table, key_in(id.table)), slots: inner() };
                        slots.push(self.slot(row, member, None, id, usage));
                    }
                },
            }
        }
        slots
    }

    pub(super) fn view_row(&self, view: &View) -> Row<'m> {
        let mapped = &self.mapped.views[&view.name.value];
        let slot = |(property, column): &'m (std::rc::Rc<Property>, Option<String>)| {
            let path = ModelPath::new([&view.name.value, &property.name.value]);
            let ty = ColumnType { native: property.column_type.clone(), ..property.ty.into() };
            let column = Cow::Owned(Column::new(column.as_ref().filter(|_| !property.shadow)?, path.clone(), ty));
            Some(Slot {
                path: path.to_string(),
                part: 0,
                column,
                id: None,
                property: Some(property),
                usage: Usage::Field,
            })
        };
        let (name, alias) = (&mapped.name, mapped.name.name.clone());
        let parts = vec![Part { table: None, name, alias, key: Vec::new(), is_foreign: false }];
        Row { parts, slots: mapped.fields.iter().filter_map(slot).collect(), key: Vec::new(), tenant: None, flag: None }
    }
}
