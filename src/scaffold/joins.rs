//! Tables that hold nothing but a many-to-many relationship.

use std::collections::{HashMap, HashSet};

use super::entity::is_plain;
use super::names::{self, Taken};
use super::references::{foreign_keys, in_key_order, rules, serves};
use super::yaml::{Map, Node};
use super::{Entity, Writer};
use crate::catalog::{ForeignKey, Object, Table};
use crate::mapping::{compound, plural};
use crate::schema::{Deferral, OnChange, TableName};

pub(super) struct Join<'a> {
    table: &'a Table,
    /// In the order of the table's key.
    sides: [Side<'a>; 2],
}

struct Side<'a> {
    object: &'a Object,
    key: ForeignKey,
    index: Option<&'a Object>,
}

impl<'a> Writer<'a> {
    /// The join tables, and all the others.
    pub(super) fn find_joins(&self) -> (Vec<Join<'a>>, Vec<&'a Table>) {
        let referred: HashSet<&TableName> =
            self.catalog.tables.iter().flat_map(foreign_keys).map(|(_, key)| &key.principal).collect();
        let (mut joins, mut tables) = (Vec::new(), Vec::new());
        for table in &self.catalog.tables {
            match self.as_join(table).filter(|_| !referred.contains(&table.name)) {
                Some(join) => joins.push(join),
                None => tables.push(table),
            }
        }
        (joins, tables)
    }

    /// `None` unless `many_to_many` can say all of the table.
    fn as_join(&self, table: &'a Table) -> Option<Join<'a>> {
        let side = |(object, key): (&'a Object, &ForeignKey)| {
            let principal = self.catalog.table(&key.principal)?;
            let key = in_key_order(key, principal);
            let is_own = |index: &&Object| {
                is_plain(index) && !index.definition.is_unique() && index.definition.columns() == key.columns
            };
            let index = table.objects.iter().find(is_own);
            let is_simple = key.principal_columns == principal.key_columns()
                && key.deferral == Deferral::Never
                && ![key.on_delete, key.on_update].contains(&OnChange::SetDefault);
            is_simple.then_some(Side { object, key, index })
        };
        let mut sides: [Side<'a>; 2] = foreign_keys(table).map(side).collect::<Option<Vec<_>>>()?.try_into().ok()?;
        sides.sort_by_key(|side| table.key_columns().iter().position(|part| side.key.columns.contains(part)));
        let is_all_key = table.columns.iter().map(|column| &column.name).eq(table.key_columns());
        let objects = 3 + sides.iter().filter(|side| side.index.is_some()).count();
        let is_bare = table.objects.len() == objects && table.columns.iter().all(|column| self.is_copy(table, column));
        (is_all_key && is_bare).then_some(Join { table, sides })
    }

    /// Each relationship is declared by the entity that the key names first.
    pub(super) fn many_to_many(
        &self,
        joins: &[Join<'a>],
        members: &mut HashMap<&TableName, Taken>,
    ) -> HashMap<TableName, Map> {
        let mut sections: HashMap<TableName, Map> = HashMap::new();
        for join in joins {
            let [near, far] = &join.sides;
            let entities = self.entities.get(&near.key.principal).zip(self.entities.get(&far.key.principal));
            let Some((owner, other)) = entities else { continue };
            let mut claim = |on: &Entity<'_>, side: &Side<'_>, to: &Entity<'_>| {
                let wishes = navigations(join.table, side, to);
                members.get_mut(&on.table.name).map(|taken| taken.claim(&wishes)).unwrap_or_default()
            };
            let (name, inverse) = (claim(owner, far, other), claim(other, near, owner));
            let map = self.relation(join, [(owner, &inverse), (other, &name)]);
            sections.entry(owner.table.name.clone()).or_insert_with(Map::section).set(&name, map.short("to"));
        }
        sections
    }

    /// `ends` are the near and the far entity, each with the navigation that leads to it.
    fn relation(&self, join: &Join<'_>, ends: [(&Entity<'_>, &str); 2]) -> Map {
        let (table, [(owner, inverse), (other, _)]) = (join.table, ends);
        let mut map = Map::with("to", &other.name);
        map.maybe("inverse", (inverse != plural(&owner.name)).then_some(inverse));
        let [near, far] = ends.map(|(entity, navigation)| (entity.name.to_lowercase(), navigation.to_lowercase()));
        let derived = if near <= far { compound(&owner.name, &other.name) } else { compound(&other.name, &owner.name) };
        self.locate(&mut map, "table", &table.name, &derived);
        map.maybe("comment", table.comment.as_ref());
        let is_usual = near <= far && join.sides.iter().flat_map(|side| &side.key.columns).eq(table.key_columns());
        let mut key = Map::default();
        key.maybe("columns", (!is_usual).then(|| Node::list(table.key_columns())));
        key.maybe("name", table.primary_key().and_then(|key| self.object_name(table, key, "PK", &[])));
        map.maybe("key", (!key.is_empty()).then(|| key.short("columns")));
        map.nest("sqlite", self.sqlite_options(table, str::to_owned));
        for ((word, side), (entity, navigation)) in ["near", "far"].into_iter().zip(&join.sides).zip(ends) {
            let side = self.side(table, side, entity, navigation);
            map.maybe(word, (!side.is_empty()).then(|| side.short("columns")));
        }
        map
    }

    fn side(&self, table: &Table, side: &Side<'_>, entity: &Entity<'_>, navigation: &str) -> Map {
        let Side { key, .. } = side;
        let mut map = Map::default();
        let mut pairs = key.columns.iter().zip(entity.properties_of(&key.principal_columns));
        let is_usual = pairs.all(|(column, part)| self.given(column, &compound(navigation, &part)).is_none());
        map.maybe("columns", (!is_usual).then(|| Node::names(&key.columns)));
        rules(&mut map, key, OnChange::Cascade);
        map.maybe("name", self.foreign_key_name(table, side.object, key));
        let is_served = table.primary_key().is_some_and(|primary| serves(primary, &key.columns));
        match side.index {
            Some(index) if !self.is_conventional(table, index) => map.maybe("index_name", index.name.as_ref()),
            index => map.maybe("index", (index.is_some() == is_served).then(|| is_served.to_string())),
        }
        map
    }
}

/// Names for the way to `entity`: `follower_id` gives `Followers`.
fn navigations(table: &Table, side: &Side<'_>, entity: &Entity<'_>) -> Vec<String> {
    let column = side.key.columns.first().map(|column| names::pascal(column, "Column")).unwrap_or_default();
    let target = side.key.principal_columns.first().map_or("", |column| entity.property(column));
    let stem =
        [target, "Id", "ID"].into_iter().filter_map(|end| column.strip_suffix(end)).find(|stem| !stem.is_empty());
    let own = plural(&stem.filter(|_| side.key.columns.len() == 1).map_or(entity.name.clone(), names::singular));
    vec![own.clone(), names::singular(&names::pascal(&table.name.name, "Table")) + &own]
}
