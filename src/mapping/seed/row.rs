//! Spreads one row of an entity over its tables.

use std::collections::HashMap;

use super::{MAX_SEED_VALUES, Seeds};
use crate::mapping::{ColumnId, MappedEntity, Mapper, Member, MemberKind, Storage, TableId};
use crate::model::{Entity, FileId, Located, Owns, Place, Property, json_of, value_of};
use crate::schema::{Expr, Role, Type, Value};
use crate::yaml::Node;

/// A value for each column of a draft.
pub(super) type Row = Located<Vec<Value>>;

/// What a row gives for a member.
#[derive(Clone)]
pub(super) enum Given<'a> {
    Null,
    Value(Value),
    /// An owned value, whose members have cells of their own.
    Present,
    Items(Node<'a>),
    /// Something that has been reported.
    Faulty,
}

/// One for each of the entity's members; `None` where the row leaves it out.
pub(super) type Cells<'a> = Vec<Option<Located<Given<'a>>>>;

/// The table rows that one entity row is turning into.
pub(super) type Output = Vec<(TableId, Row)>;

pub(super) struct Seeder<'a> {
    pub mapper: &'a Mapper<'a>,
    pub entity: &'a Entity,
    pub mapped: &'a MappedEntity,
    pub seeds: &'a mut Seeds,
    /// For an entity that shares a table: that table's rows by key, less those that it has filled.
    unfilled: HashMap<Vec<Value>, usize>,
}

impl<'a> Seeder<'a> {
    pub fn new(mapper: &'a Mapper<'a>, entity: &'a Entity, mapped: &'a MappedEntity, seeds: &'a mut Seeds) -> Self {
        let shared = seeds.rows.get(&mapped.table).into_iter().flatten();
        let key_of = |row: &Row| mapped.key.iter().map(|column| row[column.index].clone()).collect();
        let unfilled = shared.enumerate().map(|(position, row)| (key_of(row), position)).collect();
        Self { mapper, entity, mapped, seeds, unfilled }
    }

    pub fn fault(&self, place: Place, message: String, hint: impl Into<String>) {
        self.mapper.faults.add(place, message, hint);
    }

    pub fn no_cells<'n>(&self) -> Cells<'n> {
        vec![None; self.mapped.members.len()]
    }

    pub fn add_yaml_row(&mut self, file: FileId, row: Node<'_>) {
        let mut cells = self.no_cells();
        if !self.is_stopped() && self.gather(file, row, None, &mut cells) {
            self.add_row(&cells, file.at(row.span()));
        }
    }

    /// Further rows would change nothing about the outcome.
    pub fn is_stopped(&self) -> bool {
        self.seeds.values > MAX_SEED_VALUES || self.mapper.faults.is_full()
    }

    /// Fills the cells of the members of `parent` from a map, and returns whether `node` is one.
    pub fn gather<'n>(&self, file: FileId, node: Node<'n>, parent: Option<usize>, cells: &mut Cells<'n>) -> bool {
        if !node.is_map() {
            let message = format!("expected a map of property values, found {}", node.describe());
            self.fault(file.at(node.span()), message, "write it as { Name: value, ... }");
            return false;
        }
        let outer = parent.map(|parent| &self.mapped.members[parent]);
        let is_list_item =
            outer.is_some_and(|outer| matches!(outer.kind, MemberKind::Owned { storage: Storage::List(_), .. }));
        let prefix = outer.map(|outer| outer.dotted() + ".").unwrap_or_default();
        for (key, value) in node.entries().filter(|(key, _)| !(is_list_item && key.text() == "Id")) {
            let known = self.mapped.by_path.get(key.text()).copied().filter(|_| parent.is_none());
            let name = || file.at(key.span()).holding(format!("{prefix}{}", key.text()));
            if let Some(position) = known.or_else(|| self.mapper.member(self.entity, self.mapped, &name())) {
                self.take(position, file, value, cells);
            }
        }
        true
    }

    pub fn take<'n>(&self, position: usize, file: FileId, node: Node<'n>, cells: &mut Cells<'n>) {
        let (member, place) = (&self.mapped.members[position], file.at(node.span()));
        let given = match (&member.kind, node.scalar()) {
            _ if node.is_null() => Given::Null,
            (MemberKind::Field { property, .. }, Some(text)) => self.parse(property, text, place),
            (MemberKind::Field { property, .. }, None) if property.ty == Type::Json => {
                Given::Value(Value::Json(json_of(node)))
            }
            (MemberKind::Owned { owns, .. }, _) if owns.many && node.is_list() => Given::Items(node),
            (MemberKind::Owned { owns, .. }, _) if !owns.many => {
                if self.gather(file, node, Some(position), cells) {
                    Given::Present
                } else {
                    Given::Faulty
                }
            }
            (kind, _) => {
                let wanted = if matches!(kind, MemberKind::Field { .. }) { "a single value" } else { "a list" };
                self.fault(place, format!("`{}` takes {wanted}, and this is {}", member.path, node.describe()), "");
                Given::Faulty
            }
        };
        self.set(position, place.holding(given), cells);
    }

    pub fn parse<'n>(&self, property: &Property, text: &str, place: Place) -> Given<'n> {
        let enumeration = property.enumeration.as_ref().and_then(|name| self.mapper.model.enums.get(name));
        let value =
            if property.untyped { None } else { value_of(text, property.ty, enumeration, place, &self.mapper.faults) };
        value.map_or(Given::Faulty, Given::Value)
    }

    /// A value inside an owned value makes that present.
    pub fn set<'n>(&self, position: usize, given: Located<Given<'n>>, cells: &mut Cells<'n>) {
        let (members, place) = (&self.mapped.members, given.place);
        if !matches!(given.value, Given::Null) {
            for outer in std::iter::successors(members[position].parent, |outer| members[*outer].parent) {
                cells[outer].get_or_insert(place.holding(Given::Present));
            }
        }
        if cells[position].replace(given).is_some_and(|earlier| !matches!(earlier.value, Given::Present)) {
            self.fault(place, format!("this row gives `{}` twice", members[position].path), "keep one");
        }
    }

    pub fn add_row(&mut self, cells: &Cells<'_>, place: Place) {
        let Some(key) = self.key_of(cells, place) else { return };
        let table = self.mapped.table;
        let shared = self
            .entity
            .shares_table
            .as_ref()
            .filter(|_| self.mapper.table(table).origin.0[0] != self.entity.name.value);
        let position = shared.and_then(|_| self.unfilled.remove(&key));
        let existing = position.and_then(|position| Some(self.seeds.rows.get(&table)?.get(position)?.clone()));
        if let Some(sharing) = shared.filter(|_| existing.is_none()) {
            let message = format!(
                "this row needs a seed row of `{}` with the same key, and may be the only one for it",
                sharing.with
            );
            return self.fault(place, message, format!("add the row to the seed of `{}`", sharing.with));
        }
        let mut output = vec![(table, existing.unwrap_or_else(|| self.mapper.blank_row(table, place)))];
        for (split, _) in
            self.mapped.side_tables.iter().filter(|(side, _)| self.mapper.table(*side).role == Role::Split)
        {
            self.start_row(*split, &key, place, &mut output);
        }
        self.fill(None, cells, &key, place, &mut output);
        for (id, row) in output {
            self.seeds.values += row.len();
            let rows = self.seeds.rows.entry(id).or_default();
            match position.filter(|_| id == table) {
                Some(position) => rows[position] = row,
                None => rows.push(row),
            }
        }
        if self.seeds.values > MAX_SEED_VALUES {
            self.report_excess(place);
        }
    }

    /// How many more rows the entity's main table could take.
    pub fn room(&self) -> usize {
        MAX_SEED_VALUES.saturating_sub(self.seeds.values) / self.mapper.table(self.mapped.table).columns.len().max(1)
    }

    pub fn report_excess(&self, place: Place) {
        let message = format!("the seed rows have more than {MAX_SEED_VALUES} values in all");
        self.fault(place, message, "load bulk data with the engine's tools");
    }

    /// A required sharing entity is there in every row of its table, with its defaults if it has no row of its own.
    pub fn fill_shared_rows(&mut self) {
        let mut unfilled: Vec<(usize, Vec<Value>)> =
            self.unfilled.iter().map(|(key, row)| (*row, key.clone())).collect();
        unfilled.sort();
        for (row, key) in unfilled {
            let Some(place) = self.seeds.rows.get(&self.mapped.table).map(|rows| rows[row].place) else { return };
            let mut cells = self.no_cells();
            for (position, value) in self.key_members().zip(key) {
                cells[position] = Some(place.holding(Given::Value(value)));
            }
            self.add_row(&cells, place);
        }
    }

    pub fn key_members(&self) -> impl Iterator<Item = usize> + use<'a> {
        let members = &self.mapped.members;
        self.mapped.key.iter().filter_map(|key| {
            members
                .iter()
                .position(|member| matches!(member.kind, MemberKind::Field { column, .. } if column == Some(*key)))
        })
    }

    fn key_of(&self, cells: &Cells<'_>, place: Place) -> Option<Vec<Value>> {
        let part = |position: usize| {
            let member = &self.mapped.members[position];
            let MemberKind::Field { property, .. } = &member.kind else { return None };
            match (cells[position].as_deref(), property.default.as_deref().map(|default| &default.value)) {
                (Some(Given::Value(value)), _) | (None, Some(Expr::Literal(value))) => return Some(value.clone()),
                (Some(Given::Faulty), _) => {}
                _ => self.fault(
                    place,
                    format!("this seed row lacks its key `{}`", member.dotted()),
                    "seed rows are tracked by their key",
                ),
            }
            None
        };
        self.key_members().map(part).collect::<Option<Vec<_>>>().filter(|key| key.len() == self.mapped.key.len())
    }

    fn start_row(&self, table: TableId, key: &[Value], place: Place, output: &mut Output) {
        let mut row = self.mapper.blank_row(table, place);
        let columns =
            self.mapped.side_tables.iter().filter(|(side, _)| *side == table).flat_map(|(_, columns)| columns);
        for (column, value) in columns.zip(key) {
            row.value[column.index] = value.clone();
        }
        output.push((table, row));
    }

    fn fill(&self, parent: Option<usize>, cells: &Cells<'_>, key: &[Value], place: Place, output: &mut Output) {
        for (position, member) in self.mapped.children(parent) {
            let (column, value) = match &member.kind {
                MemberKind::Field { property, column } => {
                    let has_default =
                        column.is_some_and(|column| self.mapper.column(column).stored_default().is_some());
                    let generated = column.is_some_and(|column| self.mapper.column(column).is_identity());
                    let value = self.value(member, property, cells[position].as_ref(), has_default || generated, place);
                    // What an INSERT could leave out too is filled in later, which notes where it was.
                    let can_wait =
                        |id: ColumnId| self.mapper.column(id).part.is_none() && !self.mapped.key.contains(&id);
                    (
                        *column,
                        if cells[position].is_none() && column.is_some_and(can_wait) { Value::Default } else { value },
                    )
                }
                MemberKind::Owned { storage: Storage::Json(column), .. } => {
                    (Some(*column), self.json(position, cells, place).map_or(Value::Null, Value::Json))
                }
                MemberKind::Owned { owns, storage } => {
                    if self.is_present(member, owns, cells[position].as_ref()) {
                        self.fill_owned(position, *storage, cells, key, place, output);
                    }
                    continue;
                }
            };
            let row = column.and_then(|column| output.iter_mut().rev().find(|(table, _)| *table == column.table));
            if let Some(((_, row), column)) = row.zip(column) {
                row.value[column.index] = value;
            }
        }
    }

    fn fill_owned(
        &self,
        position: usize,
        storage: Storage,
        cells: &Cells<'_>,
        key: &[Value],
        place: Place,
        output: &mut Output,
    ) {
        let Storage::List(id) = storage else {
            if let Storage::Table(table) = storage {
                self.start_row(table, key, place, output);
            }
            return self.fill(Some(position), cells, key, place, output);
        };
        for (item, cells) in self.items(position, cells) {
            self.start_row(id.table, key, item.place, output);
            let number = item.get("Id").filter(|number| !number.is_null()).map(|number| {
                value_of(number.text(), Type::Int, None, item.place.file.at(number.span()), &self.mapper.faults)
            });
            match (number, output.last_mut()) {
                (Some(number), Some((_, row))) => row.value[id.index] = number.unwrap_or(Value::Null),
                _ => self.fault(
                    item.place,
                    "this item lacks its `Id`".to_owned(),
                    "the rows of a list's table are tracked by their `Id`",
                ),
            }
            self.fill(Some(position), &cells, key, item.place, output);
        }
    }

    /// The items given for an owned list, each with its own cells.
    pub fn items<'n>(
        &self,
        position: usize,
        cells: &Cells<'n>,
    ) -> impl Iterator<Item = (Located<Node<'n>>, Cells<'n>)> {
        let list = cells[position].as_ref().and_then(|cell| match cell.value {
            Given::Items(list) => Some((cell.place.file, list)),
            Given::Present => {
                let message = format!(
                    "`{}` is a list, so its properties cannot be given one by one",
                    self.mapped.members[position].path
                );
                self.fault(cell.place, message, "write a list of maps");
                None
            }
            _ => None,
        });
        list.into_iter().flat_map(|(file, list)| list.items().map(move |item| (file, item))).filter_map(
            move |(file, item)| {
                let mut cells = self.no_cells();
                self.gather(file, item, Some(position), &mut cells).then(|| (file.at(item.span()).holding(item), cells))
            },
        )
    }

    /// A required value that is left out is there with its defaults.
    pub fn is_present(&self, member: &Member, owns: &Owns, cell: Option<&Located<Given<'_>>>) -> bool {
        match cell.map(|cell| (&cell.value, cell.place)) {
            None => !owns.optional,
            Some((Given::Null, place)) if !owns.optional && !owns.many => {
                self.fault(
                    place,
                    format!("`{}` is required", member.path),
                    "give its values, or make it optional with `?`",
                );
                false
            }
            Some((Given::Null, _)) => !owns.optional,
            Some((given, _)) => !matches!(given, Given::Faulty),
        }
    }

    /// What a property holds in this row. `supplied` says that the database has a value for it.
    pub fn value(
        &self,
        member: &Member,
        property: &Property,
        cell: Option<&Located<Given<'_>>>,
        supplied: bool,
        row: Place,
    ) -> Value {
        let assigned = property.computed.is_some() || property.ty == Type::RowVersion;
        let default = property.default.as_deref().map(|default| &default.value);
        let (place, problem, hint) = match (cell.map(|cell| (&cell.value, cell.place)), default) {
            (Some((Given::Value(_), place)), _) if assigned || property.ignore => {
                (place, if assigned { "is assigned by the database" } else { "is ignored" }, "leave it out of the seed")
            }
            _ if assigned => return Value::Default,
            (Some((Given::Value(value), _)), _) => return value.clone(),
            (Some((Given::Null, place)), _) if !property.nullable && !property.ignore => {
                (place, "is required, so it cannot be null", "give a value, or make the property optional with `?`")
            }
            (Some(_), _) => return Value::Null,
            (None, Some(Expr::Literal(value))) if value.is_exactly(property.ty) => return value.clone(),
            (None, _) if supplied => return Value::Default,
            (None, _) if property.nullable || property.ignore || property.untyped => return Value::Null,
            (None, _) => (
                row,
                "is required, and this seed row has no value for it",
                "give a value, or give the property a `default`",
            ),
        };
        self.fault(place, format!("`{}` {problem}", member.path), hint);
        Value::Null
    }
}
