//! Entities, with their keys, indexes and checks.

use std::collections::HashMap;

use super::joins::Join;
use super::names::{self, Taken};
use super::yaml::{Map, Node};
use super::{Entity, Writer};
use crate::catalog::expression::words;
use crate::catalog::{Definition, Index, Object, Table};
use crate::mapping::plural;
use crate::model::loosely;
use crate::schema::TableName;

impl<'a> Writer<'a> {
    pub(super) fn entities(&self, tables: &[&'a Table], joins: &[Join<'a>]) -> Map {
        let mut members: HashMap<&TableName, Taken> = HashMap::new();
        for (table, entity) in &self.entities {
            let taken = members.entry(table).or_default();
            entity.properties.iter().for_each(|property| drop(taken.claim(std::slice::from_ref(property))));
        }
        let mut relations = self.many_to_many(joins, &mut members);
        let mut section = Map::section();
        for entity in tables.iter().filter_map(|table| self.entities.get(&table.name)) {
            let mut map = self.entity(entity, members.remove(&entity.table.name).unwrap_or_default());
            map.nest("many_to_many", relations.remove(&entity.table.name).unwrap_or_default());
            section.nest(&entity.name, map);
        }
        section
    }

    fn entity(&self, entity: &Entity<'_>, members: Taken) -> Map {
        let table = entity.table;
        let mut map = Map::section();
        self.locate(&mut map, "table", &table.name, &plural(&entity.name));
        map.maybe("comment", table.comment.as_ref());
        map.maybe("key", self.key(entity));
        map.nest("sqlite", self.sqlite_options(table, |column| entity.property(column).to_owned()));

        let references = self.references(entity, members);
        let (mut keys, mut indexes, mut checks) = (Vec::new(), Vec::new(), Map::section());
        let (mut marked, mut labels) = (HashMap::new(), Taken::default());
        for (position, object) in table.objects.iter().enumerate() {
            match &object.definition {
                Definition::Unique(columns) => keys.push(self.alternate_key(entity, position, columns)),
                Definition::Index(_) if references.implied_indexes.contains(&position) => {}
                Definition::Index(index) => match &index.columns[..] {
                    [only] if self.is_conventional(table, object) && !marked.contains_key(only.name.as_str()) => {
                        marked.insert(only.name.as_str(), if index.unique { "unique" } else { "index" });
                    }
                    _ => indexes.push(self.index(entity, object, index)),
                },
                Definition::Check(condition) => {
                    let (label, check) = self.check(entity, object, condition, &mut labels);
                    checks.set(&label, check);
                }
                Definition::PrimaryKey(_) | Definition::ForeignKey(_) => {}
            }
        }
        map.nest("properties", self.properties(entity, &references.implied_columns, &marked));
        map.rows("alternate_keys", keys);
        map.rows("indexes", indexes);
        map.nest("checks", checks);
        map.nest("references", references.section);
        map
    }

    /// The name that the model must give, since `<prefix>_<Table>_<rest>` is not it.
    pub(super) fn object_name<'o>(
        &self,
        table: &Table,
        object: &'o Object,
        prefix: &str,
        rest: &[&str],
    ) -> Option<&'o str> {
        let name = object.name.as_deref()?;
        // Only where constraint names mean nothing can they repeat.
        let is_twin = |other: &&Object| other.name.as_deref().is_some_and(|other| other.eq_ignore_ascii_case(name));
        let repeats = self.engine.habits().rebuilds && table.objects.iter().filter(is_twin).count() > 1;
        let derived = [&[prefix, &table.name.name], rest].concat().join("_");
        self.given(name, &derived).filter(|_| !repeats || matches!(object.definition, Definition::Index(_)))
    }

    /// Whether it is an index that needs nothing said but its columns and whether it is unique.
    pub(super) fn is_conventional(&self, table: &Table, object: &Object) -> bool {
        is_plain(object) && self.object_name(table, object, "IX", &object.definition.columns()).is_none()
    }

    pub(super) fn sqlite_options(&self, table: &Table, name_of: impl Fn(&str) -> String) -> Map {
        let mut options = Map::default();
        options.flag("strict", table.strict);
        options.flag("without_rowid", table.without_rowid);
        let key = table.key_columns().iter().filter(|name| table.column(name).is_some_and(|column| column.nullable));
        let nullable: Vec<String> = key.map(|column| name_of(column)).collect();
        options.maybe("nullable_key", (!nullable.is_empty()).then(|| Node::names(&nullable)));
        options.flag("no_rebuild", self.fragile.contains(&table.name));
        options
    }

    fn key(&self, entity: &Entity<'_>) -> Option<Node> {
        let properties = entity.properties_of(entity.table.key_columns());
        let name = entity.table.primary_key().and_then(|key| self.object_name(entity.table, key, "PK", &[]));
        let wishes = ["Id".to_owned(), format!("{}Id", entity.name)];
        let found = wishes.iter().find_map(|wish| entity.properties.iter().find(|name| loosely(name) == loosely(wish)));
        if name.is_none() && found.is_some_and(|found| properties == [found.as_str()]) {
            return None;
        }
        Some(named(&properties, name))
    }

    fn alternate_key(&self, entity: &Entity<'_>, position: usize, columns: &[String]) -> Node {
        let (table, object) = (entity.table, &entity.table.objects[position]);
        let own = object.definition.columns();
        // Without a name of its own, the mapping takes a key that repeats another for that one.
        let is_twin = |other: &Object| other.definition.is_key() && other.definition.columns() == own;
        let repeats = table.key_columns() == columns || table.objects[..position].iter().any(is_twin);
        let made_up = || self.naming.apply(&format!("AK_{}_{}_{position}", table.name.name, own.join("_")));
        let name = match repeats {
            true => Some(object.name.clone().unwrap_or_else(made_up)),
            false => self.object_name(table, object, "AK", &own).map(str::to_owned),
        };
        named(&entity.properties_of(columns), name.as_deref())
    }

    fn index(&self, entity: &Entity<'_>, object: &Object, index: &Index) -> Node {
        let columns = index
            .columns
            .iter()
            .map(|column| format!("{}{}", entity.property(&column.name), if column.descending { " desc" } else { "" }));
        let mut map = Map::with("properties", Node::list(&columns.collect::<Vec<_>>()));
        map.maybe("name", self.object_name(entity.table, object, "IX", &object.definition.columns()));
        map.flag("unique", index.unique);
        map.maybe("method", index.method.as_ref());
        map.maybe("include", (!index.include.is_empty()).then(|| Node::list(&entity.properties_of(&index.include))));
        map.maybe("filter", index.filter.as_ref().map(|filter| self.condition(entity, filter)));
        map.short("properties")
    }

    fn check(&self, entity: &Entity<'_>, object: &Object, condition: &str, labels: &mut Taken) -> (String, Node) {
        let table = &entity.table.name.name;
        let wish = match &object.name {
            Some(name) => {
                let prefixes =
                    [self.naming.apply(&format!("CK_{table}_")), format!("{table}_"), self.naming.apply("CK_")];
                let rest = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix.as_str())).unwrap_or(name);
                names::pascal(rest, "Check")
            }
            None => {
                let words = words(condition, self.engine, "");
                let columns = entity.table.columns.iter().zip(&entity.properties);
                let read = columns.filter(|(column, _)| words.contains(&self.engine.habits().fold(&column.name)));
                read.take(2).map(|(_, property)| property.as_str()).chain(["Valid"]).collect()
            }
        };
        let label = labels.claim(&[wish]);
        let mut map = Map::with("sql", self.condition(entity, condition));
        map.maybe("name", self.object_name(entity.table, object, "CK", &[&label]));
        (label, map.short("sql"))
    }
}

/// An index over all rows, in ascending order, with nothing else to it.
pub(super) fn is_plain(object: &Object) -> bool {
    matches!(&object.definition, Definition::Index(index)
        if index.filter.is_none()
            && index.method.is_none()
            && index.include.is_empty()
            && index.columns.iter().all(|column| !column.descending))
}

fn named(properties: &[String], name: Option<&str>) -> Node {
    let mut map = Map::with("properties", Node::list(properties));
    map.maybe("name", name);
    map.short("properties")
}
