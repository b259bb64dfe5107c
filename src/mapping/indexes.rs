//! Declared indexes, and those that foreign keys get.

use super::draft::Prefix;
use super::expressions::{Scope, varies};
use super::{ColumnId, MappedEntity, Mapper, TableId};
use crate::Provider;
use crate::model::{self, Entity, Name, Place};
use crate::schema::{Index, IndexColumn, Table, Type};

/// An index that has no name yet.
struct Wanted<'m> {
    table: TableId,
    index: Index,
    name: Option<&'m Name>,
    place: Place,
}

impl<'m> Mapper<'m> {
    pub fn add_indexes(&mut self) {
        self.each_entity(Self::add_declared_indexes);
        for table in self.table_ids() {
            self.index_foreign_keys(table);
            mark_keyed(self.table_mut(table));
        }
        for link in self.tables.iter().flat_map(|draft| &draft.links).filter(|link| link.to_unique_index) {
            let (columns, principal) = (self.names(&link.principal_columns), self.table(link.principal));
            let holds = |index: &Index| {
                let own = column_names(index);
                index.unique
                    && index.filter.is_none()
                    && own.len() == columns.len()
                    && columns.iter().all(|name| own.contains(&&**name))
            };
            if !principal.indexes.iter().any(holds) {
                let message = format!(
                    "`alternate_key: false` needs a unique index on {} ({})",
                    principal.name,
                    columns.join(", ")
                );
                self.faults.add(link.place, message, "declare one without a filter, or remove `alternate_key`");
            }
        }
    }

    fn plain_index(&self, columns: &[ColumnId], unique: bool) -> Index {
        let columns = self.names(columns).into_iter().map(|name| IndexColumn { name, descending: false }).collect();
        Index { name: String::new(), columns, include: Vec::new(), unique, filter: None, method: None }
    }

    fn add_declared_indexes(&mut self, entity: &'m Entity, mapped: &MappedEntity) {
        let mut wanted: Vec<Wanted<'_>> =
            entity.indexes.iter().filter_map(|index| self.declared(entity, mapped, index)).collect();
        for (_, property, id) in mapped.columns().filter(|(_, property, _)| property.unique || property.index) {
            let index = self.plain_index(&[id], property.unique);
            wanted.push(Wanted { table: id.table, index, name: None, place: property.name.place });
        }
        // Which of two indexes on the same columns gets a number must not depend on their order in the model.
        if wanted.len() > 1 {
            wanted.sort_by_cached_key(|Wanted { index, name, .. }| {
                (name.is_none(), index.filter.is_some(), !index.unique, format!("{index:?}"))
            });
        }
        wanted.into_iter().for_each(|wanted| self.add_index(wanted));
    }

    fn declared(&self, entity: &Entity, mapped: &MappedEntity, declared: &'m model::Index) -> Option<Wanted<'m>> {
        if declared.properties.is_empty() {
            self.faults.add(declared.place, "an index needs at least one property", "list them, as in [Name]");
            return None;
        }
        let names = declared.properties.iter().map(|(name, _)| name).chain(&declared.include);
        let all = self.columns_named(entity, mapped, names)?;
        let (table, (columns, include)) = (all[0].table, all.split_at(declared.properties.len()));
        let mut index = self.plain_index(columns, declared.unique);
        for (column, (_, descending)) in index.columns.iter_mut().zip(&declared.properties) {
            column.descending = *descending;
        }
        (index.include, index.method) = (self.names(include), declared.method.clone());
        if let Some(filter) = &declared.filter {
            let (_, condition) = self.bind(Scope { entity, mapped, within: None }, filter, Some(table), None)?;
            self.expect_condition(&condition, filter.place);
            if varies(&condition) {
                self.faults.add(
                    filter.place,
                    "an index's filter cannot use the time or a new uuid",
                    "compare with a fixed value",
                );
            }
            index.filter = Some(condition);
        }
        Some(Wanted { table, index, name: declared.name.as_ref(), place: declared.place })
    }

    fn add_index(&mut self, Wanted { table, mut index, name, place }: Wanted<'_>) {
        let same = |known: &Index| Index { name: String::new(), ..known.clone() } == index;
        if name.is_none() && self.table(table).indexes.iter().any(same) {
            return;
        }
        let columns: Vec<String> = index.columns.iter().map(|column| column.name.clone()).collect();
        index.name = self.name_on_table(table, Prefix::Index, place, name, &columns);
        self.table_mut(table).indexes.push(index);
    }

    fn index_foreign_keys(&mut self, id: TableId) {
        let named =
            self.tables[id.0].links.iter().filter_map(|link| Some((link.index_name.clone()?, link.columns.clone())));
        for (name, columns) in named.collect::<Vec<_>>() {
            let index = self.plain_index(&columns, false);
            self.add_index(Wanted { table: id, index, name: Some(&name), place: name.place });
        }
        let links = self.tables[id.0].links.iter().filter(|link| link.unique || link.index != Some(false));
        let mut wanted: Vec<_> =
            links.map(|link| (self.plain_index(&link.columns, link.unique), link.index, link.place)).collect();
        // A longer index may serve a shorter foreign key too.
        wanted.sort_by_key(|(index, ..)| (!index.unique, std::cmp::Reverse(index.columns.len())));
        for (index, asked, place) in wanted {
            let table = self.table_mut(id);
            let columns = column_names(&index);
            let keys = table.primary_key.iter().chain(&table.alternate_keys);
            let keys = keys.map(|key| (key.columns.iter().map(String::as_str).collect::<Vec<_>>(), true));
            let whole = table.indexes.iter().filter(|known| known.filter.is_none());
            let served = keys.chain(whole.map(|known| (column_names(known), known.unique))).any(|(known, unique)| {
                if index.unique {
                    unique && known.len() == columns.len() && known.iter().all(|name| columns.contains(name))
                } else {
                    known.starts_with(&columns) && (asked.is_none() || known.len() == columns.len())
                }
            });
            let is_plain_twin = |known: &&mut Index| {
                index.unique && known.filter.is_none() && known.method.is_none() && known.columns == index.columns
            };
            match table.indexes.iter_mut().find(is_plain_twin) {
                _ if served => {}
                Some(twin) => twin.unique = true,
                None => self.add_index(Wanted { table: id, index, name: None, place }),
            }
        }
    }
}

fn column_names(index: &Index) -> Vec<&str> {
    index.columns.iter().map(|column| column.name.as_str()).collect()
}

fn mark_keyed(table: &mut Table) {
    let Table { columns, primary_key, alternate_keys, foreign_keys, indexes, .. } = table;
    for column in columns {
        let unbounded = matches!(column.ty.model, Type::String { length: None, .. } | Type::Bytes { length: None, .. });
        let name = &column.name;
        column.ty.keyed = unbounded
            && column.ty.native.len() < Provider::ALL.len()
            && (primary_key.iter().chain(&*alternate_keys).any(|key| key.columns.contains(name))
                || foreign_keys.iter().any(|key| key.columns.contains(name))
                || indexes.iter().flat_map(|index| &index.columns).any(|part| part.name == *name));
    }
}
