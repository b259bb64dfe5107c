//! The tables and columns of a model, by the conventions.

use crate::model::{Body, Entity, Id, Join, Model, Origin, Owns, Reference, Storage};
use crate::values::Type;

#[derive(Debug, Clone)]
pub struct Table {
    pub id: Id,
    pub schema: Option<String>,
    pub name: String,
    pub columns: Vec<Column>,
    pub key: Vec<Id>,
    pub source: Source,
}

/// What a table has one row for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Source {
    Entity(Id),
    Split(Id),
    /// An entity and its owned value or list.
    Owned(Id, Id),
    Join(Id, Id),
    Codebook(Id),
}

#[derive(Debug, Clone)]
pub struct Column {
    /// Its place in a row.
    pub id: Id,
    /// The slot, reference or owned value that it is for.
    pub owner: Id,
    pub name: String,
    /// The property's name, for the parts of keys and foreign keys.
    pub property: String,
    pub ty: Type,
    pub is_computed: bool,
}

/// The columns of a codebook, and the identity of an owned list.
pub const ID: Id = 1;
pub const CODE: Id = 2;

impl Table {
    pub fn column(&self, id: Id) -> Option<&Column> {
        self.columns.iter().find(|column| column.id == id)
    }

    /// The entity that it belongs to, unless it is a codebook.
    pub fn entity(&self) -> Option<Id> {
        match self.source {
            Source::Entity(id) | Source::Split(id) | Source::Owned(id, _) | Source::Join(id, _) => Some(id),
            Source::Codebook(_) => None,
        }
    }

    pub fn is_for(&self, owner: Id) -> bool {
        self.columns.iter().any(|column| column.owner == owner)
    }
}

impl Model {
    pub fn tables(&self) -> Vec<Table> {
        let mut tables: Vec<Table> = self.entities.iter().flat_map(|entity| self.tables_of(entity)).collect();
        for found in &self.enums {
            let columns = vec![self.column(ID, "Id", Type::Int), self.column(CODE, "Code", Type::String(Some(64)))];
            let (id, schema) = (found.id, self.default_schema.clone());
            tables.extend(found.codebook.clone().map(|name| Table {
                id,
                schema,
                name,
                columns,
                key: vec![ID],
                source: Source::Codebook(id),
            }));
        }
        tables
    }

    pub fn key_columns(&self, entity: &Entity) -> Vec<Column> {
        let part = |&id: &Id| {
            entity.reference(id).map_or_else(|| vec![self.property_column(entity, id)], |key| self.foreign_key(key))
        };
        entity.key.iter().flat_map(part).collect()
    }

    pub fn foreign_key(&self, reference: &Reference) -> Vec<Column> {
        let principal = self.entity(reference.to);
        let key = match reference.principal_key {
            Some(id) => vec![self.property_column(principal, id)],
            None => self.key_columns(principal),
        };
        let is_composite = key.len() > 1;
        self.pointing_at(key, reference.id, &reference.name, is_composite)
    }

    /// The key of an entity in a shared table is no reference in the file.
    pub fn declared_foreign_keys(&self, entity: &Entity) -> Vec<Column> {
        let declared = entity
            .references
            .iter()
            .filter(|found| found.declared && !(entity.shares_table && entity.key == [found.id]));
        declared.flat_map(|reference| self.foreign_key(reference)).collect()
    }

    /// The two sides of a join table: the declaring entity's, then the other's.
    pub fn join_columns(&self, entity: &Entity, join: &Join) -> [Vec<Column>; 2] {
        [
            self.pointing_at(self.key_columns(entity), !join.id, &inverse(entity, join), true),
            self.pointing_at(self.key_columns(self.entity(join.to)), join.id, &join.name, true),
        ]
    }

    pub fn schema_of(&self, entity: &Entity) -> Option<String> {
        entity.schema.clone().or_else(|| self.default_schema.clone())
    }

    fn tables_of(&self, entity: &Entity) -> Vec<Table> {
        if entity.shares_table {
            return Vec::new();
        }
        let key = self.key_columns(entity);
        let table = |id, name, columns: Vec<Column>, source| {
            let key = match source {
                Source::Join(..) => ids(&columns),
                _ if columns.iter().any(|column| column.id == ID) => vec![ID],
                _ => ids(&key),
            };
            Table { id, schema: self.schema_of(entity), name, columns, key, source }
        };
        let mut main = self.columns_of(entity);
        let mut tables = Vec::new();
        for split in &entity.splits {
            let mut columns = key.clone();
            if let Some(name) = &split.key_column {
                columns[0].name.clone_from(name);
            }
            columns.extend(main.extract_if(.., |column| split.properties.contains(&column.id)));
            let schema = split.schema.clone().or_else(|| self.schema_of(entity));
            tables.push(Table { schema, ..table(split.id, split.name.clone(), columns, Source::Split(entity.id())) });
        }
        for owns in &entity.body.owns {
            let Storage::Table(name) = &owns.storage else { continue };
            // The link keeps the key's ids, since it holds the same values.
            let links = self.pointing_at(key.clone(), 0, &entity.name, key.len() > 1);
            let mut columns: Vec<_> =
                links.into_iter().zip(&key).map(|(link, key)| Column { owner: key.owner, ..link }).collect();
            columns.extend(owns.many.then(|| Column { is_computed: true, ..self.column(ID, "Id", Type::Int) }));
            columns.extend(self.owned_columns(owns, 0, ""));
            tables.push(table(owns.id, name.clone(), columns, Source::Owned(entity.id(), owns.id)));
        }
        for join in &entity.joins {
            let mut names = [entity.name.as_str(), self.entity(join.to).name.as_str()];
            names.sort_unstable();
            let name = join.table.clone().unwrap_or_else(|| self.derived(&names.concat()));
            let mut sides = self.join_columns(entity, join);
            let order = |entity: &Entity, navigation: &str| (entity.name.to_lowercase(), navigation.to_lowercase());
            if order(entity, &inverse(entity, join)) > order(self.entity(join.to), &join.name) {
                sides.reverse();
            }
            tables.push(table(join.id, name, sides.concat(), Source::Join(entity.id(), join.id)));
        }
        for sharer in self.sharers(entity) {
            main.extend(self.columns_of(sharer).into_iter().filter(|column| column.owner != sharer.key[0]));
        }
        let name = entity.table.clone().unwrap_or_else(|| self.derived(&plural(&entity.name)));
        tables.insert(0, table(entity.id(), name, main, Source::Entity(entity.id())));
        tables
    }

    pub fn sharers<'a>(&'a self, entity: &'a Entity) -> impl Iterator<Item = &'a Entity> {
        self.entities
            .iter()
            .filter(|other| other.shares_table && other.principal().is_some_and(|key| key.to == entity.id()))
    }

    fn columns_of(&self, entity: &Entity) -> Vec<Column> {
        let own = entity.body.properties.iter().map(|property| self.property_column(entity, property.id));
        let foreign = entity.references.iter().flat_map(|reference| self.foreign_key(reference));
        own.chain(foreign).chain(self.inline_columns(&entity.body, 0, "")).collect()
    }

    fn inline_columns(&self, body: &Body, salt: Id, prefix: &str) -> Vec<Column> {
        let columns = |owns: &Owns| match &owns.storage {
            Storage::Inline { prefix: given } => {
                let own = given.clone().unwrap_or_else(|| format!("{}_", self.derived(&owns.name)));
                self.owned_columns(owns, salt, &format!("{prefix}{own}"))
            }
            Storage::Json => vec![self.column(owns.id, &owns.name, Type::Json)],
            Storage::Table(_) => Vec::new(),
        };
        body.owns.iter().flat_map(columns).collect()
    }

    fn owned_columns(&self, owns: &Owns, salt: Id, prefix: &str) -> Vec<Column> {
        let (body, salt) = (&self.owned_type(owns).body, salt ^ owns.salt);
        let own = body.properties.iter().map(|property| {
            let derived = format!("{prefix}{}", self.derived(&property.name));
            let name = owns.columns.get(&property.id).cloned().unwrap_or(derived);
            Column { name, ..self.column(salt ^ property.id, &property.name, property.ty) }
        });
        own.chain(self.inline_columns(body, salt, prefix)).collect()
    }

    fn property_column(&self, entity: &Entity, id: Id) -> Column {
        let property = entity.property(id).expect("the property exists");
        let column = self.column(id, &property.name, property.ty);
        let is_computed = matches!(property.origin, Origin::Computed { .. });
        Column { name: property.column.clone().unwrap_or(column.name), is_computed, ..column }
    }

    fn pointing_at(&self, key: Vec<Column>, owner: Id, navigation: &str, names_the_parts: bool) -> Vec<Column> {
        let column = |part: Column| {
            let property = format!("{navigation}{}", if names_the_parts { &part.property } else { "Id" });
            Column { owner, ..self.column(owner ^ part.id, &property, part.ty) }
        };
        key.into_iter().map(column).collect()
    }

    fn column(&self, id: Id, property: &str, ty: Type) -> Column {
        Column { id, owner: id, name: self.derived(property), property: property.to_owned(), ty, is_computed: false }
    }

    /// The histories' names hold no acronyms.
    pub fn derived(&self, name: &str) -> String {
        if !self.snake_case {
            return name.to_owned();
        }
        let words = name
            .char_indices()
            .map(|(at, letter)| if at > 0 && letter.is_uppercase() { format!("_{letter}") } else { letter.into() });
        words.collect::<String>().to_lowercase()
    }
}

pub fn ids(columns: &[Column]) -> Vec<Id> {
    columns.iter().map(|column| column.id).collect()
}

pub fn inverse(entity: &Entity, join: &Join) -> String {
    join.inverse.clone().unwrap_or_else(|| plural(&entity.name))
}

fn plural(name: &str) -> String {
    match name {
        "Child" => "Children".to_owned(),
        "Person" => "People".to_owned(),
        "City" => "Cities".to_owned(),
        "Box" | "Batch" => format!("{name}es"),
        _ => format!("{name}s"),
    }
}
