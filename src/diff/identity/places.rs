//! Where a schema stores each property: in a column, or in a member of a column's JSON.

use foldhash::{HashMap, HashMapExt};

use super::owner_key;
use crate::schema::{Column, ColumnType, Enumeration, Expr, JsonMember, JsonShape, ModelPath, Role, Schema, Table};

#[derive(Debug, Clone)]
pub(crate) struct Place<'a> {
    pub table_index: usize,
    pub column_index: usize,
    pub table: &'a Table,
    pub column: &'a Column,
    /// The way into the column's JSON; empty for the column itself.
    pub members: Vec<&'a JsonMember>,
}

impl<'a> Place<'a> {
    pub fn of_column(schema: &'a Schema, table_index: usize, column_index: usize) -> Self {
        let table = &schema.tables[table_index];
        Self { table_index, column_index, table, column: &table.columns[column_index], members: Vec::new() }
    }

    pub fn is_column(&self) -> bool {
        self.members.is_empty()
    }

    pub fn path(&self) -> ModelPath {
        ModelPath::new(self.column.origin().0.iter().chain(self.members.iter().map(|member| &member.name)))
    }

    pub fn member_names(&self) -> Vec<String> {
        self.members.iter().map(|member| member.name.clone()).collect()
    }

    /// How messages name it: `customers.draft.City`.
    pub fn label(&self) -> String {
        let start = format!("{}.{}", self.table.name, self.column.name);
        self.members.iter().fold(start, |label, member| format!("{label}.{}", member.name))
    }

    pub fn ty(&self) -> ColumnType {
        self.members.last().map_or_else(|| self.column.ty.clone(), |member| member.ty.into())
    }

    pub fn enumeration(&self) -> Option<&'a Enumeration> {
        self.members.last().map_or(self.column.enumeration.as_ref(), |member| member.enumeration.as_ref())
    }

    pub fn shape(&self) -> Option<&'a JsonShape> {
        self.members.last().map_or(self.column.json.as_ref(), |member| member.nested.as_ref())
    }

    pub fn default(&self) -> Option<&'a Expr> {
        self.members.last().map_or(self.column.default.as_ref(), |member| member.default.as_ref())
    }

    /// Whether the model requires a value wherever the enclosing owned value or entity is present.
    pub fn required(&self) -> bool {
        self.members.last().map_or(!self.column.nullable || self.column.required_in_part, |member| !member.nullable)
    }

    /// The optional part that a column lies in.
    pub fn part(&self) -> Option<&'a ModelPath> {
        self.column.part.as_ref().filter(|_| self.is_column())
    }

    /// The JSON value that holds this member.
    pub fn parent(&self) -> Option<Self> {
        let (_, outer) = self.members.split_last()?;
        Some(Self { members: outer.to_vec(), ..self.clone() })
    }

    /// The innermost JSON array whose elements hold this member.
    pub fn list(&self) -> Option<Self> {
        std::iter::successors(self.parent(), Self::parent).find(|outer| outer.shape().is_some_and(|shape| shape.many))
    }

    pub fn children(&self) -> Vec<Self> {
        let members = self.shape().into_iter().flat_map(|shape| &shape.members);
        members.map(|member| Self { members: [&self.members[..], &[member]].concat(), ..self.clone() }).collect()
    }

    /// This place and all those inside it.
    pub fn with_descendants(self) -> Vec<Self> {
        let children = self.children();
        [self].into_iter().chain(children.into_iter().flat_map(Self::with_descendants)).collect()
    }
}

/// A schema's places by their paths. The copies of a key in split and owned tables are left out.
pub(crate) struct Places<'a> {
    schema: &'a Schema,
    columns: HashMap<&'a [String], (usize, usize)>,
    /// For each entity, the tables that hold any of it, its main table first.
    tables_of_entity: HashMap<&'a str, Vec<usize>>,
}

impl<'a> Places<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        let mut columns = HashMap::with_capacity(schema.tables.iter().map(|table| table.columns.len()).sum());
        let mut tables_of_entity: HashMap<&str, Vec<usize>> = HashMap::new();
        for (table_index, table) in schema.tables.iter().enumerate() {
            if table.role == Role::Codebook {
                continue;
            }
            let copied_key = owner_key(table).map_or(&[][..], |key| &key.columns);
            let mut entities: Vec<&str> = table.origin.0.first().map(String::as_str).into_iter().collect();
            for (column_index, column) in table.columns.iter().enumerate() {
                for origin in column.origins.iter().filter(|_| !copied_key.contains(&column.name)) {
                    columns.entry(&origin.0[..]).or_insert((table_index, column_index));
                    entities.extend(origin.0.first().map(String::as_str).filter(|entity| !entities.contains(entity)));
                }
            }
            for entity in entities.into_iter().filter(|_| table.role != Role::Join) {
                let tables = tables_of_entity.entry(entity).or_default();
                tables.insert(if table.role == Role::Entity { 0 } else { tables.len() }, table_index);
            }
        }
        Self { schema, columns, tables_of_entity }
    }

    pub fn find(&self, path: &[String]) -> Option<Place<'a>> {
        let (length, &(table, column)) =
            (1..=path.len()).rev().find_map(|length| Some((length, self.columns.get(&path[..length])?)))?;
        path[length..].iter().try_fold(Place::of_column(self.schema, table, column), |mut place, name| {
            let member = place.shape()?.members.iter().find(|member| member.name == *name)?;
            place.members.push(member);
            Some(place)
        })
    }

    /// The tables that hold any part of the entity that `path` starts with, its main table first.
    pub fn tables_of(&self, path: &ModelPath) -> &[usize] {
        path.0.first().and_then(|entity| self.tables_of_entity.get(entity.as_str())).map_or(&[], Vec::as_slice)
    }

    /// The columns at or below `path`, keys aside.
    pub fn columns_under(&self, path: &ModelPath) -> Vec<Place<'a>> {
        let places = self.tables_of(path).iter().flat_map(|&table| {
            (0..self.schema.tables[table].columns.len()).map(move |column| Place::of_column(self.schema, table, column))
        });
        places
            .filter(|place| place.column.origin().starts_with(path))
            .filter(|place| !place.table.key_columns().contains(&place.column.name))
            .collect()
    }
}
