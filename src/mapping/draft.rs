//! A table while it is being mapped.

use std::collections::HashSet;
use std::rc::Rc;

use super::{ColumnId, Mapper, TableId};
use crate::model::{Name, Place, Reference, SqliteTable};
use crate::schema::{Column, Deferral, Key, ModelPath, OnChange, Role, Seed, Table, TableName, Value};

pub(super) struct Draft {
    /// Its columns stay in the order of their making until the end, so that a [`ColumnId`] holds.
    pub table: Table,
    pub place: Place,
    /// One for each column.
    pub notes: Vec<Note>,
    pub links: Vec<Link>,
    /// The named constraints and indexes.
    pub objects: Vec<(ObjectKind, Name)>,
    pub rows: Vec<Vec<Value>>,
}

#[derive(Default)]
pub(super) struct Note {
    pub place: Place,
    pub order: Option<i64>,
    /// The position among the columns that go first: the key's, then those that find the owner.
    pub rank: Option<usize>,
    /// The column that this one refers to, and may take its type from.
    pub source: Option<ColumnId>,
    /// The model gives it no type of its own.
    pub implied: bool,
    /// Its type could not be found, which has been reported.
    pub untyped: bool,
    pub was: Option<String>,
    /// The reference that its property is named after, with the key column that gives the rest of the name.
    pub named_after: Option<(Rc<Reference>, Option<ColumnId>)>,
}

/// A foreign key before its columns have their types.
pub(super) struct Link {
    pub origin: ModelPath,
    pub place: Place,
    pub name: Option<Name>,
    pub columns: Vec<ColumnId>,
    pub principal: TableId,
    pub principal_columns: Vec<ColumnId>,
    pub on_delete: OnChange,
    pub on_update: OnChange,
    /// `None` for an index unless another one serves.
    pub index: Option<bool>,
    pub index_name: Option<Name>,
    pub unique: bool,
    pub deferral: Deferral,
    /// A unique index holds the principal's columns, in place of an alternate key.
    pub to_unique_index: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ObjectKind {
    Key,
    Index,
    Constraint,
}

impl Link {
    /// `principal_columns` must not be empty.
    pub fn new(
        origin: ModelPath,
        place: Place,
        columns: Vec<ColumnId>,
        principal_columns: Vec<ColumnId>,
        on_delete: OnChange,
    ) -> Self {
        let principal = principal_columns.first().map(|column| column.table).unwrap_or_default();
        let on_update = OnChange::NoAction;
        Self {
            origin,
            place,
            name: None,
            columns,
            principal,
            principal_columns,
            on_delete,
            on_update,
            index: None,
            index_name: None,
            unique: false,
            deferral: Deferral::Never,
            to_unique_index: false,
        }
    }
}

impl Draft {
    /// The table, and where each column of the draft has gone in it.
    pub fn finish(self) -> (Table, Vec<usize>) {
        let Self { mut table, notes, rows, .. } = self;
        table.seed = Seed::new(&table, rows);
        let mut columns: Vec<(usize, Column)> = table.columns.drain(..).enumerate().collect();
        columns.sort_by_key(|(index, _)| {
            let Note { order, rank, .. } = notes[*index];
            (order.is_none(), order, rank.is_none(), rank)
        });
        let mut positions = vec![0; columns.len()];
        for (index, column) in columns {
            positions[index] = table.columns.len();
            table.columns.push(column);
        }
        (table, positions)
    }
}

impl Mapper<'_> {
    pub fn add_table(&mut self, name: TableName, role: Role, origin: ModelPath, place: Place) -> TableId {
        let table = Table::new(name, role, origin, self.model.naming);
        self.tables.push(Draft {
            table,
            place,
            notes: Vec::new(),
            links: Vec::new(),
            objects: Vec::new(),
            rows: Vec::new(),
        });
        TableId(self.tables.len() - 1)
    }

    pub fn add_column(&mut self, table: TableId, column: Column, note: Note) -> ColumnId {
        let draft = &mut self.tables[table.0];
        draft.table.columns.push(column);
        draft.notes.push(note);
        ColumnId { table, index: draft.notes.len() - 1 }
    }

    /// A column that holds the values of a key column elsewhere, and so gets its type.
    pub fn add_copy(&mut self, table: TableId, name: &str, origin: ModelPath, source: ColumnId) -> ColumnId {
        let column = Column::new(name, origin, self.column(source).ty.clone());
        let note = Note { place: self.tables[table.0].place, source: Some(source), implied: true, ..Note::default() };
        self.add_column(table, column, note)
    }

    pub fn table(&self, id: TableId) -> &Table {
        &self.tables[id.0].table
    }

    pub fn table_mut(&mut self, id: TableId) -> &mut Table {
        &mut self.tables[id.0].table
    }

    pub fn column(&self, id: ColumnId) -> &Column {
        &self.table(id.table).columns[id.index]
    }

    pub fn column_mut(&mut self, id: ColumnId) -> &mut Column {
        &mut self.table_mut(id.table).columns[id.index]
    }

    pub fn note(&self, id: ColumnId) -> &Note {
        &self.tables[id.table.0].notes[id.index]
    }

    pub fn note_mut(&mut self, id: ColumnId) -> &mut Note {
        &mut self.tables[id.table.0].notes[id.index]
    }

    pub fn table_ids(&self) -> impl Iterator<Item = TableId> + use<> {
        (0..self.tables.len()).map(TableId)
    }

    pub fn column_ids(&self, table: TableId) -> impl Iterator<Item = ColumnId> + use<> {
        (0..self.table(table).columns.len()).map(move |index| ColumnId { table, index })
    }

    pub fn names(&self, columns: &[ColumnId]) -> Vec<String> {
        columns.iter().map(|column| self.column(*column).name.clone()).collect()
    }

    /// Names a constraint or index. A derived name that its table has already gets a number.
    fn name_object(
        &mut self,
        table: TableId,
        kind: ObjectKind,
        place: Place,
        given: Option<&Name>,
        parts: &[&str],
    ) -> String {
        let base = self.name_or(given, || parts.join("_"));
        let objects = &mut self.tables[table.0].objects;
        let mut name = base.clone();
        if given.is_none() && objects.iter().any(|(_, taken)| taken.eq_ignore_ascii_case(&base)) {
            let taken: HashSet<String> = objects.iter().map(|(_, taken)| taken.to_ascii_lowercase()).collect();
            let mut numbered = (1..).map(|number| format!("{base}{number}"));
            name = numbered.find(|name| !taken.contains(&name.to_ascii_lowercase())).unwrap_or(base);
        }
        objects.push((kind, given.map_or(place, |given| given.place).holding(name.clone())));
        name
    }

    /// As [`Self::name_object`], for a name of the form `<prefix>_<Table>_<rest>`.
    pub fn name_on_table(
        &mut self,
        table: TableId,
        prefix: Prefix,
        place: Place,
        given: Option<&Name>,
        rest: &[String],
    ) -> String {
        let (kind, prefix) = match prefix {
            Prefix::PrimaryKey => (ObjectKind::Key, "PK"),
            Prefix::AlternateKey => (ObjectKind::Key, "AK"),
            Prefix::Index => (ObjectKind::Index, "IX"),
            Prefix::ForeignKey => (ObjectKind::Constraint, "FK"),
            Prefix::Check => (ObjectKind::Constraint, "CK"),
        };
        let table_name = self.table(table).name.name.clone();
        let parts: Vec<&str> = [prefix, &table_name].into_iter().chain(rest.iter().map(String::as_str)).collect();
        self.name_object(table, kind, place, given, &parts)
    }

    /// `key` pairs each column of the key with what `nullable_key` calls it.
    pub fn set_sqlite_options(&mut self, table: TableId, sqlite: &SqliteTable, key: &[(&str, ColumnId)]) {
        self.table_mut(table).sqlite = sqlite.options;
        if sqlite.options.without_rowid && key.is_empty() {
            self.faults.add(self.tables[table.0].place, "`without_rowid` needs a key", "give the entity one");
        }
        for name in &sqlite.nullable_key {
            match key.iter().find(|(part, _)| *part == name.value) {
                Some(&(_, column)) => self.column_mut(column).nullable_key = true,
                None => {
                    let message = format!("`{name}` is no part of the key");
                    self.faults.unknown(name.place, message, name, key.iter().map(|(part, _)| *part));
                }
            }
        }
    }

    pub fn set_primary_key(&mut self, table: TableId, columns: &[ColumnId], given: Option<&Name>) {
        let name = self.name_on_table(table, Prefix::PrimaryKey, self.tables[table.0].place, given, &[]);
        self.table_mut(table).primary_key = Some(Key { name, columns: self.names(columns) });
        for (rank, column) in columns.iter().enumerate() {
            self.note_mut(*column).rank = Some(rank);
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Prefix {
    PrimaryKey,
    AlternateKey,
    Index,
    ForeignKey,
    Check,
}
