//! Foreign keys as references.

use super::names::Taken;
use super::yaml::{Map, Node};
use super::{Entity, Writer};
use crate::catalog::{Column, Definition, ForeignKey, Object, Table};
use crate::mapping;
use crate::model::{ON_CHANGE, loosely};
use crate::schema::OnChange;

pub(super) struct References<'t> {
    pub section: Map,
    /// The columns that need no property.
    pub implied_columns: Vec<&'t str>,
    /// The positions among the table's objects of the indexes that need no entry.
    pub implied_indexes: Vec<usize>,
}

struct Reference<'t> {
    name: String,
    object: &'t Object,
    key: ForeignKey,
    principal: &'t Entity<'t>,
    /// What convention calls the properties of its foreign key.
    usual: Vec<String>,
}

impl Writer<'_> {
    pub(super) fn references<'t>(&'t self, entity: &'t Entity<'t>, mut members: Taken) -> References<'t> {
        let table = entity.table;
        let mut keys: Vec<_> = foreign_keys(table).collect();
        keys.sort_by_key(|(_, key)| key.columns.first().and_then(|name| table.column_index(name)));
        let reference = |(object, key): (&'t Object, &ForeignKey)| {
            let principal = self.entities.get(&key.principal)?;
            let key = in_key_order(key, principal.table);
            let name = members.claim(&wishes(entity, &key, principal));
            let parts = principal.properties_of(&key.principal_columns);
            let usual =
                parts.iter().map(|part| mapping::foreign_key(&name, (parts.len() > 1).then_some(part))).collect();
            Some(Reference { name, object, key, principal, usual })
        };
        let all: Vec<Reference<'_>> = keys.into_iter().filter_map(reference).collect();

        // An implied column goes last, and a rebuild must not move a column.
        let mut implied_columns = Vec::new();
        let mut remaining = &table.columns[..];
        for reference in all.iter().rev() {
            let Some(start) = remaining.len().checked_sub(reference.usual.len()) else { break };
            let (before, last) = remaining.split_at(start);
            let fits = |((column, name), usual): ((&Column, &String), &String)| {
                column.name == *name
                    && entity.property(name) == usual
                    && self.given(name, usual).is_none()
                    && !table.key_columns().contains(name)
                    && column.nullable == last[0].nullable
                    && self.is_copy(table, column)
            };
            if !last.iter().zip(&reference.key.columns).zip(&reference.usual).all(fits) {
                break;
            }
            implied_columns.extend(last.iter().map(|column| column.name.as_str()));
            remaining = before;
        }
        let mut references = References { section: Map::section(), implied_columns, implied_indexes: Vec::new() };
        for reference in &all {
            let map = self.reference(entity, reference, &mut references.implied_indexes);
            references.section.set(&reference.name, map.short("to"));
        }
        references
    }

    fn reference(&self, entity: &Entity<'_>, reference: &Reference<'_>, implied_indexes: &mut Vec<usize>) -> Map {
        let (table, Reference { key, principal, .. }) = (entity.table, reference);
        let may_be_null = |name: &String| {
            !table.key_columns().contains(name) && table.column(name).is_some_and(|column| column.nullable)
        };
        let optional = key.columns.iter().any(may_be_null);
        let mut map = Map::with("to", format!("{}{}", principal.name, if optional { "?" } else { "" }));
        let properties = entity.properties_of(&key.columns);
        let is_usual = properties.iter().zip(&reference.usual).all(|(own, usual)| loosely(own) == loosely(usual));
        map.maybe("foreign_key", (!is_usual).then(|| Node::list(&properties)));
        if principal.table.key_columns() != key.principal_columns {
            map.set("principal_key", Node::list(&principal.properties_of(&key.principal_columns)));
            let is_key =
                |object: &Object| object.definition.is_key() && object.definition.has_columns(&key.principal_columns);
            map.maybe("alternate_key", (!principal.table.objects.iter().any(is_key)).then_some("false"));
        }
        rules(&mut map, key, if optional { OnChange::NoAction } else { OnChange::Cascade });
        map.maybe("deferrable", key.deferral.word());

        let is_unique = table.is_unique(&key.columns);
        map.flag("one_to_one", is_unique);
        let serving: Vec<usize> =
            (0..table.objects.len()).filter(|&at| serves(&table.objects[at], &key.columns)).collect();
        match serving[..] {
            [] if !is_unique => map.set("index", "false"),
            [only] => {
                let object = &table.objects[only];
                let is_exact = object.definition.columns() == key.columns && object.definition.is_unique() == is_unique;
                implied_indexes.extend((is_exact && self.is_conventional(table, object)).then_some(only));
            }
            _ => {}
        }
        map.maybe("name", self.foreign_key_name(table, reference.object, key));
        map
    }

    pub(super) fn foreign_key_name<'o>(&self, table: &Table, object: &'o Object, key: &ForeignKey) -> Option<&'o str> {
        let parts: Vec<&str> = [&key.principal.name].into_iter().chain(&key.columns).map(String::as_str).collect();
        self.object_name(table, object, "FK", &parts)
    }
}

pub(super) fn foreign_keys(table: &Table) -> impl Iterator<Item = (&Object, &ForeignKey)> {
    table.objects.iter().filter_map(|object| match &object.definition {
        Definition::ForeignKey(key) => Some((object, key)),
        _ => None,
    })
}

/// Writes the actions that depart from convention.
pub(super) fn rules(map: &mut Map, key: &ForeignKey, on_delete: OnChange) {
    for (event, action, usual) in
        [("on_delete", key.on_delete, on_delete), ("on_update", key.on_update, OnChange::NoAction)]
    {
        map.maybe(event, ON_CHANGE.iter().find(|(_, known)| *known == action && action != usual).map(|(word, _)| word));
    }
}

/// Whether the mapping would see no need for another index on `columns`.
pub(super) fn serves(object: &Object, columns: &[String]) -> bool {
    let own = object.definition.columns();
    let is_whole =
        object.definition.is_key() || matches!(&object.definition, Definition::Index(index) if index.filter.is_none());
    is_whole && own.get(..columns.len()).is_some_and(|start| start == columns)
}

/// With its columns in the order of the key that it points at, as the mapping has them.
pub(super) fn in_key_order(key: &ForeignKey, principal: &Table) -> ForeignKey {
    let keys = principal.primary_key().into_iter().chain(&principal.objects).map(|object| &object.definition);
    let order = keys.filter(|known| known.is_key()).find(|known| known.has_columns(&key.principal_columns));
    let order = order.map(Definition::columns).unwrap_or_default();
    let mut pairs: Vec<_> = key.columns.iter().cloned().zip(key.principal_columns.iter().cloned()).collect();
    pairs.sort_by_key(|(_, theirs)| order.iter().position(|part| part == theirs));
    let (columns, principal_columns) = pairs.into_iter().unzip();
    ForeignKey { columns, principal_columns, ..key.clone() }
}

/// `CustomerId` and `CountryCode` say what they point at. `ReportsTo` needs its entity added.
fn wishes(entity: &Entity<'_>, key: &ForeignKey, principal: &Entity<'_>) -> Vec<String> {
    let (Some(column), Some(target)) = (key.columns.last(), key.principal_columns.last()) else { return Vec::new() };
    let (property, target) = (entity.property(column), principal.property(target));
    let stem = [target, "Id", "ID", "_id"].into_iter().filter_map(|suffix| property.strip_suffix(suffix));
    let stem = stem.map(|stem| stem.trim_end_matches('_')).find(|stem| !stem.is_empty());
    let described = match loosely(property).contains(&loosely(&principal.name)) {
        true => format!("{property}Reference"),
        false => format!("{property}{}", principal.name),
    };
    match stem {
        _ if key.columns.len() > 1 && property.ends_with(target) && property != target => {
            stem.map(str::to_owned).into_iter().chain([principal.name.clone()]).collect()
        }
        _ if key.columns.len() > 1 || loosely(property) == "id" => vec![principal.name.clone(), described],
        Some(stem) => vec![stem.to_owned(), described],
        None if property == target => vec![principal.name.clone(), described],
        None => vec![described],
    }
}
