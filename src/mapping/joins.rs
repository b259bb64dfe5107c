//! `many_to_many`: implicit join tables.

use std::rc::Rc;

use super::draft::Link;
use super::{ColumnId, MappedJoin, Mapper, TableId, conventions, plural};
use crate::model::{Entity, JoinSide, KeyList, ManyToMany};
use crate::schema::{ModelPath, OnChange, Role};

/// The columns of a join table that point at one entity.
struct Side<'a> {
    entity: &'a Entity,
    /// The navigation that leads to `entity`.
    navigation: &'a str,
    origin: ModelPath,
    /// The origin if the other entity declared the relationship.
    mirror: ModelPath,
    declared: &'a JoinSide,
}

impl Mapper<'_> {
    pub fn add_joins(&mut self) {
        for entity in self.model.entities.values() {
            let joins = entity.many_to_many.iter().filter_map(|relation| self.add_join(entity, relation)).collect();
            if let Some(mapped) = self.entities.get_mut(&entity.name.value) {
                mapped.joins = joins;
            }
        }
    }

    fn add_join(&mut self, entity: &Entity, relation: &Rc<ManyToMany>) -> Option<MappedJoin> {
        let other = self.model.entities.get(&relation.to.value)?;
        let place = relation.name.place;
        for side in [entity, other] {
            if side.key.as_ref().is_some_and(|key| key.properties.is_empty()) {
                self.faults.add(place, format!("`{}` is keyless, so it cannot be joined", side.name), "give it a key");
            }
            self.entities.get(&side.name.value)?.key.first()?;
        }
        let actions =
            [&relation.near, &relation.far].into_iter().flat_map(|side| side.on_delete.iter().chain(&side.on_update));
        for action in actions.filter(|action| matches!(action.value, OnChange::SetNull | OnChange::SetDefault)) {
            let message = "set_null and set_default cannot work on a join table, whose columns are its key";
            self.faults.add(action.place, message, "use cascade, restrict or no_action");
        }
        let inverse = relation.inverse.as_ref().map_or_else(|| plural(&entity.name), |inverse| inverse.value.clone());
        let origin = ModelPath::new([&entity.name.value, &relation.name.value]);
        let mirror = ModelPath::new([&other.name.value, &inverse]);
        let near = Side {
            entity,
            navigation: &inverse,
            origin: origin.child("#from"),
            mirror: mirror.child("#to"),
            declared: &relation.near,
        };
        let far = Side {
            entity: other,
            navigation: &relation.name,
            origin: origin.child("#to"),
            mirror: mirror.child("#from"),
            declared: &relation.far,
        };

        let alphabetical = |side: &Side<'_>| (side.entity.name.to_lowercase(), side.navigation.to_lowercase());
        let near_first = alphabetical(&near) <= alphabetical(&far);
        let (first, second) = if near_first { (entity, other) } else { (other, entity) };
        let name = self.name_or(relation.table.as_ref(), || conventions::compound(&first.name, &second.name));
        let name = self.in_schema(relation.schema.as_ref(), name);
        let table =
            self.add_table(name, Role::Join, origin, relation.table.as_ref().map_or(place, |table| table.place));
        self.table_mut(table).comment = relation.comment.clone();
        let (from, to) = (self.add_side(table, near)?, self.add_side(table, far)?);
        let key = if near_first { [&from[..], &to] } else { [&to[..], &from] };
        let key = self.join_key(key.concat(), &relation.key);
        self.set_primary_key(table, &key, relation.key.name.as_ref());
        let names = self.names(&key);
        self.set_sqlite_options(
            table,
            &relation.sqlite,
            &names.iter().map(String::as_str).zip(key).collect::<Vec<_>>(),
        );
        Some(MappedJoin { relation: relation.clone(), inverse, from, to })
    }

    /// The columns in the order that the model gives, if it does.
    fn join_key(&self, mut columns: Vec<ColumnId>, given: &KeyList) -> Vec<ColumnId> {
        let position = |id: &ColumnId| given.properties.iter().position(|name| name.value == self.column(*id).name);
        if given.properties.len() == columns.len() && columns.iter().all(|id| position(id).is_some()) {
            columns.sort_by_key(position);
        } else if !given.properties.is_empty() {
            let hint = format!("list {}, in any order", self.names(&columns).join(", "));
            self.faults.add(given.place, "a join table's key is all of its columns", hint);
        }
        columns
    }

    fn add_side(&mut self, table: TableId, side: Side<'_>) -> Option<Vec<ColumnId>> {
        let key = self.entities.get(&side.entity.name.value)?.key.clone();
        let declared = side.declared;
        if let Some(first) = declared.columns.first().filter(|_| declared.columns.len() != key.len()) {
            let message = format!(
                "the key of `{}` has {} columns, and {} are named here",
                side.entity.name,
                key.len(),
                declared.columns.len()
            );
            self.faults.add(first.place, message, "name one column for each property of the key");
        }
        let mut columns = Vec::new();
        for (position, &source) in key.iter().enumerate() {
            let property = self.origin_in(side.entity, source).last().to_owned();
            let name =
                self.name_or(declared.columns.get(position), || conventions::compound(side.navigation, &property));
            let column = self.add_copy(table, &name, side.origin.child(&property), source);
            self.column_mut(column).origins.push(side.mirror.child(&property));
            columns.push(column);
        }
        let draft = &mut self.tables[table.0];
        let on_delete = declared.on_delete.as_ref().map_or(OnChange::Cascade, |action| action.value);
        draft.links.push(Link {
            name: declared.stored_name.clone(),
            on_update: declared.on_update.as_ref().map(|action| action.value).unwrap_or_default(),
            index: declared.index,
            index_name: declared.index_name.clone(),
            ..Link::new(side.origin, draft.place, columns.clone(), key, on_delete)
        });
        Some(columns)
    }
}
