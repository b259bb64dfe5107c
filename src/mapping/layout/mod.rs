//! Gives every entity its tables, and every property its column.

mod owned;

use std::collections::HashMap;
use std::rc::Rc;

use super::draft::{Link, Note};
use super::{ColumnId, MappedEntity, Mapper, Member, MemberKind, TableId, conventions, plural};
use crate::model::{Entity, Name, Owns, Place, Property};
use crate::schema::{Column, ColumnType, ModelPath, OnChange, Role, TableName, Type};

/// Where the members of an entity or owned value go.
#[derive(Clone)]
struct Site<'m> {
    path: ModelPath,
    parent: Option<usize>,
    table: TableId,
    /// Of the columns' names.
    prefix: String,
    /// The innermost optional value that lies inline in `table`.
    part: Option<ModelPath>,
    /// Whether an entity can be there without this value.
    optional: bool,
    in_list: bool,
    in_json: bool,
    /// The enclosing `owns` entries that name columns, outermost first, each with the length of its path.
    renames: Vec<(&'m Owns, usize)>,
}

/// One entity on its way into tables.
struct Layout<'a, 'm> {
    mapper: &'a mut Mapper<'m>,
    entity: &'m Entity,
    mapped: MappedEntity,
    /// The split that each listed path goes to.
    splits: HashMap<&'m str, (TableId, Place)>,
    /// The columns that the key's properties have already, in a shared table.
    shared_key: HashMap<String, ColumnId>,
    /// The split and owned tables, with the names given for the columns that find the entity.
    side_tables: Vec<(TableId, &'m [Name])>,
}

impl<'m> Mapper<'m> {
    pub fn lay_out_entities(&mut self) {
        let entities = self.model.entities.values();
        let (sharing, own): (Vec<_>, Vec<_>) = entities.partition(|entity| entity.shares_table.is_some());
        for entity in own.into_iter().chain(sharing) {
            let (splits, shared_key) = (HashMap::new(), HashMap::new());
            Layout {
                mapper: self,
                entity,
                mapped: MappedEntity::default(),
                splits,
                shared_key,
                side_tables: Vec::new(),
            }
            .run();
        }
    }
}

impl<'m> Layout<'_, 'm> {
    fn run(mut self) {
        let entity = self.entity;
        let key = conventions::key(entity);
        if key.is_none() {
            let hint = "add a property `Id`, name the key with `key: [...]`, or write `key: []` for none";
            self.mapper.faults.add(entity.name.place, format!("`{}` has no key", entity.name), hint);
        }
        let key = key.unwrap_or_default();
        let path = ModelPath::new([&entity.name.value]);
        let shared = self.shared_table(&key.properties);
        let table = shared.unwrap_or_else(|| self.main_table(&path));
        self.mapped.table = table;
        self.add_splits(&path, &key.properties);

        let optional = shared.is_some() && entity.shares_table.as_ref().is_some_and(|sharing| !sharing.required);
        let part = optional.then(|| path.clone());
        let (prefix, renames) = (String::new(), Vec::new());
        let site = Site { path, parent: None, table, prefix, part, optional, in_list: false, in_json: false, renames };
        for property in &entity.properties {
            self.add_field(&site, property, false);
        }
        for property in self.mapper.implied_properties(entity) {
            self.add_field(&site, &Rc::new(property), true);
        }
        for owns in &entity.owns {
            self.add_owned(&site, owns);
        }

        self.mapped.key = self.mapper.key_columns(entity, &self.mapped, &key.properties);
        if shared.is_none() && !self.mapped.key.is_empty() {
            self.mapper.set_primary_key(table, &self.mapped.key, key.name.as_ref());
        }
        if shared.is_none() && self.mapped.key.len() == key.properties.len() {
            let parts: Vec<_> =
                key.properties.iter().map(|name| name.as_str()).zip(self.mapped.key.iter().copied()).collect();
            self.mapper.set_sqlite_options(table, &entity.sqlite, &parts);
        }
        for (side, given) in std::mem::take(&mut self.side_tables) {
            self.attach(side, given);
        }
        for name in entity.splits.iter().flat_map(|split| &split.properties) {
            self.mapper.member(entity, &self.mapped, name);
        }
        if self.mapper.table(table).columns.is_empty() && entity.key.is_some() {
            self.mapper.faults.add(entity.name.place, format!("`{}` has no columns", entity.name), "add `properties`");
        }
        self.mapper.entities.insert(entity.name.value.clone(), self.mapped);
    }

    fn main_table(&mut self, path: &ModelPath) -> TableId {
        let entity = self.entity;
        let name = self.mapper.name_or(entity.table.as_ref(), || plural(&entity.name));
        let name = self.mapper.in_schema(entity.schema.as_ref(), name);
        let place = entity.table.as_ref().unwrap_or(&entity.name).place;
        let table = self.mapper.add_table(name, Role::Entity, path.clone(), place);
        self.mapper.table_mut(table).comment = entity.comment.clone();
        // Growing by doubling would leave much of a large model's memory unused.
        let (draft, expected) = (&mut self.mapper.tables[table.0], entity.properties.len() + entity.references.len());
        draft.table.columns.reserve_exact(expected);
        draft.notes.reserve_exact(expected);
        self.mapped.members.reserve_exact(expected);
        table
    }

    /// `None` also where the table cannot be shared; the entity then gets its own, for the sake of further checks.
    fn shared_table(&mut self, key: &[Name]) -> Option<TableId> {
        let (with, faults) = (&self.entity.shares_table.as_ref()?.with, &self.mapper.faults);
        if self.mapper.model.entities.get(&with.value)?.shares_table.is_some() {
            faults.add(
                with.place,
                format!("`{with}` has no table of its own to share"),
                "name the entity that has the table",
            );
            return None;
        }
        let principal = self.mapper.entities.get(&with.value)?;
        if key.is_empty() || key.len() != principal.key.len() {
            let message =
                format!("`{}` and `{with}` share a table, so they need keys with as many properties", self.entity.name);
            faults.add(with.place, message, "give both a key of the same types");
            return None;
        }
        self.shared_key = key.iter().map(|name| name.value.clone()).zip(principal.key.iter().copied()).collect();
        Some(principal.table)
    }

    /// A split or owned table lies in its entity's schema unless it names one.
    fn side_table(
        &mut self,
        name: Name,
        schema: Option<&Name>,
        role: Role,
        origin: ModelPath,
        key: &'m [Name],
    ) -> TableId {
        self.mapper.given_names.extend(schema.cloned());
        let schema =
            schema.map(|schema| schema.value.clone()).or(self.mapper.table(self.mapped.table).name.schema.clone());
        let table = self.mapper.add_table(TableName { schema, name: name.value }, role, origin, name.place);
        self.side_tables.push((table, key));
        table
    }

    fn add_splits(&mut self, path: &ModelPath, key: &[Name]) {
        let mut splits: Vec<_> = self.entity.splits.iter().collect();
        splits.sort_by_key(|split| &split.table.value);
        for split in splits {
            self.mapper.given_names.push(split.table.clone());
            let table =
                self.side_table(split.table.clone(), split.schema.as_ref(), Role::Split, path.clone(), &split.key);
            // The key is in every split anyway.
            for name in split.properties.iter().filter(|name| !key.iter().any(|part| part.value == name.value)) {
                if self.splits.insert(name, (table, name.place)).is_some() {
                    self.mapper.faults.add(
                        name.place,
                        format!("`{name}` is listed twice in `splits`"),
                        "keep it in one split",
                    );
                }
            }
        }
    }

    /// Starts a member, and returns its position and the table that it goes to.
    fn add_member(&mut self, site: &Site<'m>, path: ModelPath, kind: MemberKind) -> (usize, TableId) {
        let position = self.mapped.members.len();
        let member = Member { path, parent: site.parent, end: position + 1, kind };
        let dotted = member.dotted();
        let split = self.splits.get(dotted.as_str()).filter(|(_, place)| {
            let inline = matches!(self.mapper.table(site.table).role, Role::Entity | Role::Split) && !site.in_json;
            if !inline || site.optional {
                let message = format!("`{dotted}` cannot go into a split apart from the value that it is in");
                self.mapper.faults.add(*place, message, "list the whole owned value, or give it a `table`");
            }
            inline
        });
        let table = split.map_or(site.table, |(table, _)| *table);
        self.mapped.by_path.insert(dotted, position);
        self.mapped.members.push(member);
        (position, table)
    }

    fn add_field(&mut self, site: &Site<'m>, property: &Rc<Property>, implied: bool) {
        let path = site.path.child(&property.name);
        let (position, table) =
            self.add_member(site, path.clone(), MemberKind::Field { property: property.clone(), column: None });
        if property.ignore {
            return;
        } else if site.in_json {
            return self.check_json_member(property);
        }
        let shared = self.shared_key.get(&property.name.value).filter(|_| site.parent.is_none());
        let id = if let Some(&id) = shared {
            self.mapper.column_mut(id).origins.push(path);
            id
        } else {
            let mut column = self.new_column(site, path, property.column.as_ref(), property.nullable);
            column.ty = ColumnType { model: property.ty, native: property.column_type.clone(), keyed: false };
            let enumeration = property.enumeration.as_ref().and_then(|name| self.mapper.model.enums.get(name));
            column.enumeration = enumeration.map(|found| found.stored_in(property.ty));
            column.collation = property.collation.clone();
            column.comment = property.comment.clone();
            let (place, was) = (property.name.place, property.was.clone());
            let note =
                Note { place, order: property.order, implied, untyped: property.untyped, was, ..Note::default() };
            self.mapper.add_column(table, column, note)
        };
        self.mapped.members[position].kind = MemberKind::Field { property: property.clone(), column: Some(id) };
    }

    fn check_json_member(&self, property: &Property) {
        let unfit = [
            ("computed", property.computed.is_some()),
            ("on_update", property.on_update.is_some()),
            ("generated", property.identity == Some(true)),
            ("rowversion", property.ty == Type::RowVersion),
            ("unique", property.unique),
            ("index", property.index),
        ];
        if let Some((key, _)) = unfit.into_iter().find(|(_, used)| *used) {
            let message = format!(
                "`{}` lies inside a JSON value of `{}`, where `{key}` cannot work",
                property.name, self.entity.name
            );
            self.mapper.faults.add(property.name.place, message, "store the owned value inline or in a table");
        }
    }

    /// A JSON column, for the caller to give another type.
    fn new_column(&mut self, site: &Site<'m>, path: ModelPath, given: Option<&Name>, nullable: bool) -> Column {
        let renamed = site.renames.iter().find_map(|(owns, depth)| {
            let inner = path.0[*depth..].join(".");
            owns.columns.iter().find(|(property, _)| property.value == inner).map(|(_, column)| column)
        });
        let given = renamed.or(given);
        let name = self.mapper.name_or(given, || path.last().to_owned());
        let name = if given.is_some() || site.prefix.is_empty() { name } else { format!("{}{name}", site.prefix) };
        Column {
            nullable: nullable || site.part.is_some(),
            part: site.part.clone(),
            required_in_part: !nullable && site.part.is_some(),
            ..Column::new(&name, path, Type::Json)
        }
    }

    /// Gives a split or owned table the columns by which it finds its entity.
    fn attach(&mut self, table: TableId, given: &[Name]) {
        let (mapper, entity, key) = (&mut *self.mapper, self.entity, &self.mapped.key);
        let (role, place) = (mapper.table(table).role, mapper.tables[table.0].place);
        if entity.key.as_ref().is_some_and(|key| key.properties.is_empty()) {
            mapper.faults.add(
                place,
                format!("`{}` is keyless, so it cannot have a second table", entity.name),
                "give it a key",
            );
        } else if let Some(first) = given.first().filter(|_| !key.is_empty() && given.len() != key.len()) {
            let message =
                format!("the key of `{}` has {} columns, and {} are named here", entity.name, key.len(), given.len());
            mapper.faults.add(first.place, message, "name one column for each property of the key");
        }
        let mut columns = Vec::new();
        for (position, &source) in key.iter().enumerate() {
            let origin = mapper.origin_in(entity, source).clone();
            let name = match given.get(position) {
                None if role == Role::Split => mapper.column(source).name.clone(),
                given => mapper
                    .name_or(given, || conventions::foreign_key(&entity.name, (key.len() > 1).then(|| origin.last()))),
            };
            columns.push(mapper.add_copy(table, &name, origin, source));
            mapper.note_mut(columns[position]).rank = Some(position + 1);
        }
        if key.is_empty() {
            return;
        }
        if role != Role::OwnedList {
            mapper.set_primary_key(table, &columns, None);
        }
        let origin = mapper.table(table).origin.child("#owner");
        mapper.tables[table.0].links.push(Link::new(origin, place, columns.clone(), key.clone(), OnChange::Cascade));
        self.mapped.side_tables.push((table, columns));
    }
}
