//! What the server knows of a database.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::tokens::{Token, spelled};
use super::{Verdict, refuse_if};
use crate::support::Catalog;

/// It keeps its spelling, and equals itself in any other case.
#[derive(Debug, Clone)]
pub(super) struct Name {
    pub text: String,
    folded: String,
}

impl Name {
    pub fn new(text: &str) -> Verdict<Self> {
        refuse_if(text.encode_utf16().count() > 128, || format!("103: the name {text} is too long"))?;
        Ok(Self { text: text.to_owned(), folded: text.to_lowercase() })
    }

    pub fn default_schema() -> Self {
        Self { text: "dbo".to_owned(), folded: "dbo".to_owned() }
    }

    pub fn is(&self, text: &str) -> bool {
        self.folded == text.to_lowercase()
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.folded == other.folded
    }
}

impl Eq for Name {}

impl Ord for Name {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.folded.cmp(&other.folded)
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Id {
    pub schema: Name,
    pub name: Name,
}

impl Id {
    pub fn from_path(path: &[Name]) -> Verdict<Self> {
        match path {
            [name] => Ok(Self { schema: Name::default_schema(), name: name.clone() }),
            [schema, name] => Ok(Self { schema: schema.clone(), name: name.clone() }),
            _ => Err(format!("cannot follow a name of {} parts", path.len())),
        }
    }

    pub fn sibling(&self, name: &Name) -> Self {
        Self { schema: self.schema.clone(), name: name.clone() }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.schema, self.name)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Column {
    pub name: Name,
    /// In lower case and without spaces, as `nvarchar(max)`.
    pub ty: String,
    pub collation: String,
    pub nullable: bool,
    pub identity: bool,
    pub computed: Option<Computed>,
    pub comment: Option<String>,
}

#[derive(Debug, Clone)]
pub(super) struct Computed {
    pub text: String,
    pub reads: Vec<Name>,
    pub persisted: bool,
}

impl Column {
    pub fn is_row_version(&self) -> bool {
        ["rowversion", "timestamp"].contains(&self.ty.as_str())
    }
}

/// Whatever belongs to a table and has a name of its own.
#[derive(Debug, Clone)]
pub(super) struct Part {
    pub name: Name,
    pub role: Role,
    /// The columns that follow a rename: those of a key, and the one of a default.
    pub columns: Vec<Name>,
    pub included: Vec<Name>,
    /// The columns in its expression, which cannot be renamed.
    pub reads: Vec<Name>,
    /// Whatever else defines it.
    pub text: String,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Role {
    PrimaryKey,
    Unique,
    Index {
        unique: bool,
    },
    ForeignKey(Reference),
    Check,
    Default,
    /// With its body.
    Trigger(Vec<Token>),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Reference {
    pub table: Id,
    pub columns: Vec<Name>,
    /// Whether a DELETE, and an UPDATE, of the principal writes to this table; and whether it goes on from there.
    pub actions: [Option<bool>; 2],
}

impl Part {
    pub fn new(name: Name, role: Role) -> Self {
        Self { name, role, columns: Vec::new(), included: Vec::new(), reads: Vec::new(), text: String::new() }
    }

    pub fn is_index(&self) -> bool {
        matches!(self.role, Role::PrimaryKey | Role::Unique | Role::Index { .. })
    }

    /// Whether its name is its schema's, and not only its table's.
    pub fn is_object(&self) -> bool {
        !matches!(self.role, Role::Index { .. })
    }

    /// Whether a foreign key to these columns can rest on it.
    pub fn supports(&self, columns: &[Name]) -> bool {
        let is_unique = self.is_index() && self.role != Role::Index { unique: false };
        let set = |names: &[Name]| names.iter().cloned().collect::<BTreeSet<_>>();
        is_unique && self.reads.is_empty() && set(&self.columns) == set(columns)
    }

    pub fn reference(&self) -> Option<&Reference> {
        if let Role::ForeignKey(reference) = &self.role { Some(reference) } else { None }
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Table {
    pub columns: Vec<Column>,
    pub parts: Vec<Part>,
    /// Set for a view, which has neither columns nor parts here.
    pub query: Option<Vec<Token>>,
    pub comment: Option<String>,
}

impl Table {
    pub fn column(&self, name: &Name) -> Verdict<&Column> {
        self.columns.iter().find(|column| column.name == *name).ok_or(format!("207: there is no column {name}"))
    }

    pub fn column_mut(&mut self, name: &Name) -> Verdict<&mut Column> {
        self.columns.iter_mut().find(|column| column.name == *name).ok_or(format!("207: there is no column {name}"))
    }

    pub fn default_of(&self, column: &Name) -> Option<&Part> {
        self.parts.iter().find(|part| part.role == Role::Default && part.columns.contains(column))
    }

    /// The first computed column, check or filter that reads a column.
    pub fn reader_of(&self, column: &Name) -> Option<&Name> {
        let computes =
            |other: &&Column| other.computed.as_ref().is_some_and(|computed| computed.reads.contains(column));
        let part = self.parts.iter().find(|part| part.reads.contains(column)).map(|part| &part.name);
        part.or(self.columns.iter().find(computes).map(|other| &other.name))
    }
}

/// One database, which starts empty.
#[derive(Debug, Clone, Default)]
pub struct Server {
    /// Beside `dbo`.
    pub(super) schemas: BTreeSet<Name>,
    pub(super) tables: BTreeMap<Id, Table>,
    pub(super) identity_insert: Option<Id>,
}

impl Server {
    pub(super) fn table(&self, id: &Id) -> Verdict<&Table> {
        self.tables.get(id).ok_or(format!("208: there is no table {id}"))
    }

    pub(super) fn table_mut(&mut self, id: &Id) -> Verdict<&mut Table> {
        self.tables.get_mut(id).ok_or(format!("208: there is no table {id}"))
    }

    pub(super) fn has_schema(&self, name: &Name) -> bool {
        name.is("dbo") || self.schemas.contains(name)
    }

    /// The table that has a constraint or trigger of this name.
    pub(super) fn owner_of(&self, id: &Id) -> Option<&Id> {
        let has = |table: &Table| table.parts.iter().any(|part| part.is_object() && part.name == id.name);
        self.tables.iter().find(|(owner, table)| owner.schema == id.schema && has(table)).map(|(owner, _)| owner)
    }

    pub(super) fn require_free(&self, id: &Id) -> Verdict {
        refuse_if(!self.has_schema(&id.schema), || format!("2760: there is no schema {}", id.schema))?;
        refuse_if(self.tables.contains_key(id) || self.owner_of(id).is_some(), || {
            format!("2714: the name {id} is taken")
        })
    }

    /// Every foreign key, with the table that it belongs to.
    pub(super) fn references(&self) -> impl Iterator<Item = (&Id, &Part, &Reference)> {
        let parts = self.tables.iter().flat_map(|(id, table)| table.parts.iter().map(move |part| (id, part)));
        parts.filter_map(|(id, part)| Some((id, part, part.reference()?)))
    }

    pub(super) fn references_mut(&mut self) -> impl Iterator<Item = &mut Reference> {
        let parts = self.tables.values_mut().flat_map(|table| &mut table.parts);
        parts.filter_map(|part| if let Role::ForeignKey(reference) = &mut part.role { Some(reference) } else { None })
    }

    /// One line for each fact about the schema. Column order and the history table are left out.
    pub fn catalog(&self) -> Catalog {
        let list = |names: &[Name]| names.iter().map(Name::to_string).collect::<Vec<_>>().join(", ");
        let mut facts: Catalog = self.schemas.iter().map(|name| format!("schema {name}")).collect();
        for (id, table) in self.tables.iter().filter(|(id, _)| !id.name.is("__dbx_migrations")) {
            facts.insert(format!("table {id} {:?} {:?}", table.query.as_deref().map(spelled), table.comment));
            for Column { name, ty, collation, nullable, identity, computed, comment } in &table.columns {
                let computed = computed.as_ref().map(|computed| (&computed.text, computed.persisted));
                facts.insert(format!(
                    "column {id} {name} {ty} {collation} nullable={nullable} identity={identity} {computed:?} {comment:?}"
                ));
            }
            for Part { name, role, columns, included, text, .. } in &table.parts {
                let role = match role {
                    Role::ForeignKey(to) => format!("ForeignKey to {} ({})", to.table, list(&to.columns)),
                    Role::Trigger(body) => spelled(body),
                    other => format!("{other:?}"),
                };
                facts.insert(format!("part {id} {name} {role} ({}) ({}) {text}", list(columns), list(included)));
            }
        }
        facts
    }
}
