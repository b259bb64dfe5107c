//! Where each entity's members lie in the tables. Code generation starts from here.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::model::{ManyToMany, Owns, Property, Reference};
use crate::schema::{ModelPath, TableName};

/// For `Mapped::table`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TableId(pub(super) usize);

/// For `Mapped::column`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ColumnId {
    pub table: TableId,
    pub(super) index: usize,
}

#[derive(Debug, Default)]
pub(crate) struct MappedEntity {
    /// The main table, or the shared one.
    pub table: TableId,
    /// The columns of `table` that hold its key; none for a keyless entity.
    pub key: Vec<ColumnId>,
    /// Its splits and owned tables, each with the columns that hold `key` there.
    pub side_tables: Vec<(TableId, Vec<ColumnId>)>,
    /// Properties, implied foreign keys and owned values, each owned value followed by all that is inside it.
    pub members: Vec<Member>,
    /// By name.
    pub references: Vec<MappedReference>,
    /// Those that this entity declares.
    pub joins: Vec<MappedJoin>,
    pub soft_delete: Option<ColumnId>,
    pub tenant: Option<ColumnId>,
    /// Positions in `members` by path below the entity, such as `Pricing.Currency`.
    pub(super) by_path: BTreeMap<String, usize>,
}

#[derive(Debug)]
pub(crate) struct Member {
    pub path: ModelPath,
    /// The position of the owned value that it is in.
    pub parent: Option<usize>,
    /// The position after the last member inside it.
    pub(super) end: usize,
    pub kind: MemberKind,
}

#[derive(Debug)]
pub(crate) enum MemberKind {
    /// It has no column with `ignore`, or inside JSON. An implied foreign key has a property made for it.
    Field {
        property: Rc<Property>,
        column: Option<ColumnId>,
    },
    Owned {
        owns: Rc<Owns>,
        storage: Storage,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Storage {
    Inline,
    Table(TableId),
    /// A table with a row for each item, by its identity key.
    List(ColumnId),
    Json(ColumnId),
    /// Nested in an enclosing value's JSON.
    InJson,
}

#[derive(Debug)]
pub(crate) struct MappedReference {
    pub reference: Rc<Reference>,
    pub columns: Vec<ColumnId>,
    pub principal_columns: Vec<ColumnId>,
}

#[derive(Debug)]
pub(crate) struct MappedJoin {
    pub relation: Rc<ManyToMany>,
    /// The navigation's name on the other entity.
    pub inverse: String,
    /// The columns that hold the declaring entity's key.
    pub from: Vec<ColumnId>,
    /// The columns that hold the other entity's key.
    pub to: Vec<ColumnId>,
}

#[derive(Debug)]
pub(crate) struct MappedView {
    pub name: TableName,
    /// Each with its column's name, unless it is ignored.
    pub fields: Vec<(Rc<Property>, Option<String>)>,
}

impl MappedEntity {
    /// The members directly in the owned value at `parent`, or in the entity itself, with their positions.
    pub fn children(&self, parent: Option<usize>) -> impl Iterator<Item = (usize, &Member)> {
        let (first, end) = parent.map_or((0, self.members.len()), |parent| (parent + 1, self.members[parent].end));
        let within = move |position: usize| (position < end).then(|| (position, &self.members[position]));
        std::iter::successors(within(first), move |(_, member)| within(member.end))
    }

    /// The properties that have a column, with it.
    pub fn columns(&self) -> impl Iterator<Item = (&Member, &Rc<Property>, ColumnId)> {
        self.members.iter().filter_map(|member| match &member.kind {
            MemberKind::Field { property, column } => Some((member, property, (*column)?)),
            MemberKind::Owned { .. } => None,
        })
    }
}

impl Member {
    /// The column of a property, or of an owned value in JSON.
    pub fn column(&self) -> Option<ColumnId> {
        match self.kind {
            MemberKind::Field { column, .. } => column,
            MemberKind::Owned { storage: Storage::Json(column), .. } => Some(column),
            MemberKind::Owned { .. } => None,
        }
    }

    /// Its path below the entity, as the model would write it.
    pub fn dotted(&self) -> String {
        self.path.0[1..].join(".")
    }
}
