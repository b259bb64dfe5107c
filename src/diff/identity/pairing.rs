//! Finds each new table's predecessor and each new column's source.
//!
//! The model path decides. What is left over is paired only if its name in the database is the same, and either its
//! table is too, or it is the same property of the same entity inside or outside an owned type.

use foldhash::{HashMap, HashMapExt, HashSet, HashSetExt};

use super::{Place, Places, Renames};
use crate::schema::{Column, ForeignKey, ModelPath, Role, Schema, Table};

pub(crate) struct Pairing<'a> {
    /// For each new table, the old one.
    pub predecessors: Vec<Option<usize>>,
    /// For each column of each new table, where its values were.
    pub sources: Vec<Vec<Option<Place<'a>>>>,
}

/// The foreign key by which a split or owned table finds its entity.
pub(crate) fn owner_key(table: &Table) -> Option<&ForeignKey> {
    let dependent = matches!(table.role, Role::Split | Role::Owned { .. } | Role::OwnedList);
    table.foreign_keys.iter().find(|foreign_key| dependent && foreign_key.origin.last() == "#owner")
}

/// An owned value stays in its table when it becomes optional or required.
fn kind(role: Role) -> Role {
    if let Role::Owned { .. } = role { Role::Owned { optional: false } } else { role }
}

struct Matcher<'m, 'a> {
    old: &'a Schema,
    new: &'a Schema,
    places: &'m Places<'a>,
    renames: &'m Renames,
    predecessors: Vec<Option<usize>>,
    taken: HashSet<usize>,
}

impl<'a> Pairing<'a> {
    pub fn new(old: &'a Schema, new: &'a Schema, places: &Places<'a>, renames: &Renames) -> Self {
        let predecessors = vec![None; new.tables.len()];
        let mut matcher = Matcher { old, new, places, renames, predecessors, taken: HashSet::new() };
        matcher.pair_tables_by_origin();
        let mut sources: Vec<_> = (0..new.tables.len()).map(|table| matcher.sources_by_path(table)).collect();
        matcher.pair_splits(&sources);
        let read = read_columns(new, &sources, places, renames);
        matcher.pair_tables_by_name(&read);
        for (table, sources) in sources.iter_mut().enumerate() {
            matcher.pair_remaining_columns(table, sources, &read);
        }
        matcher.pair_regrouped_columns(&mut sources, read);
        Self { predecessors: matcher.predecessors, sources }
    }

    /// Where a new column's or JSON member's values were.
    pub fn source(&self, field: &Place<'_>, places: &Places<'a>, renames: &Renames) -> Option<Place<'a>> {
        let Some(parent) = field.parent() else {
            return self.sources[field.table_index][field.column_index].clone();
        };
        let path = field.path();
        let by_path = renames.old_path(&path)?;
        // A document that was paired by its column's name keeps the members that it has.
        let by_name = || {
            let members = self.source(&parent, places, renames)?.children();
            members.into_iter().find(|old| old.path().last() == by_path.last())
        };
        places.find(&by_path.0).or_else(by_name)
    }
}

/// The old columns that some new column or JSON member takes its values from, each with one such reader's table.
fn read_columns(
    new: &Schema,
    sources: &[Vec<Option<Place<'_>>>],
    places: &Places<'_>,
    renames: &Renames,
) -> HashMap<(usize, usize), usize> {
    let mut read = HashMap::new();
    for (table, sources) in sources.iter().enumerate() {
        for (column, source) in sources.iter().enumerate() {
            let members = Place::of_column(new, table, column).children().into_iter().flat_map(Place::with_descendants);
            let of_members = members.filter_map(|member| places.find(&renames.old_path(&member.path())?.0));
            for place in source.iter().cloned().chain(of_members) {
                read.insert((place.table_index, place.column_index), table);
            }
        }
    }
    read
}

impl<'a> Matcher<'_, 'a> {
    fn pair(&mut self, new: usize, old: usize) {
        if self.predecessors[new].is_none() && self.taken.insert(old) {
            self.predecessors[new] = Some(old);
        }
    }

    fn pair_tables_by_origin(&mut self) {
        let by_origin: HashMap<(Role, &ModelPath), usize> = self
            .old
            .tables
            .iter()
            .enumerate()
            .map(|(index, table)| ((kind(table.role), &table.origin), index))
            .collect();
        for (index, table) in self.new.tables.iter().enumerate().filter(|(_, table)| table.role != Role::Split) {
            let origin = self.renames.old_path(&table.origin);
            if let Some(&old) = origin.and_then(|origin| by_origin.get(&(kind(table.role), &*origin)).copied()).as_ref()
            {
                self.pair(index, old);
            }
        }
        // A many-to-many that is now declared on its other side is found through its columns' mirrored origins.
        for (index, table) in self.new.tables.iter().enumerate().filter(|(_, table)| table.role == Role::Join) {
            if let Some(old) = table.columns.iter().find_map(|column| self.same_join(column)) {
                self.pair(index, old);
            }
        }
    }

    /// Either side must have declared the name that both know. Two many-to-manys that only share an inverse are not
    /// the same, least of all where it is the default one.
    fn same_join(&self, column: &Column) -> Option<usize> {
        column.origins.iter().find_map(|origin| {
            let path = self.renames.old_path(origin)?;
            let place = self.places.find(&path.0).filter(|place| place.table.role == Role::Join)?;
            (origin == column.origin() || *path == *place.column.origin()).then_some(place.table_index)
        })
    }

    fn find(&self, path: &ModelPath) -> Option<Place<'a>> {
        self.places.find(&self.renames.old_path(path)?.0)
    }

    fn sources_by_path(&self, index: usize) -> Vec<Option<Place<'a>>> {
        let table = &self.new.tables[index];
        let copied_key = owner_key(table).map_or(&[][..], |key| &key.columns);
        let source = |column: &Column| {
            let mut found = column.origins.iter().map(|origin| self.find(origin));
            let first = found.next()?;
            let at_home = |place: &Place<'_>| Some(place.table_index) == self.predecessors[index];
            first.clone().filter(at_home).or_else(|| found.flatten().find(at_home)).or(first)
        };
        table
            .columns
            .iter()
            .map(|column| if copied_key.contains(&column.name) { None } else { source(column) })
            .collect()
    }

    /// A split has no identity of its own, and its values move in any case. The pairing only saves work.
    fn pair_splits(&mut self, sources: &[Vec<Option<Place<'a>>>]) {
        let splits = || self.new.tables.iter().enumerate().filter(|(_, table)| table.role == Role::Split);
        let (mut pairs, mut namesakes) = (Vec::new(), Vec::new());
        for (index, table) in splits() {
            let origin = self.renames.old_path(&table.origin);
            let same_entity = |old: &usize| {
                let old = &self.old.tables[*old];
                old.role == Role::Split && origin.as_deref() == Some(&old.origin)
            };
            pairs.extend(self.old.table_index(&table.name).filter(same_entity).map(|old| (index, old)));
            // It may go to another schema with its entity.
            let siblings = origin.iter().flat_map(|origin| self.places.tables_of(origin)).copied().filter(same_entity);
            let has_its_name = |old: &usize| self.old.tables[*old].name.name == table.name.name;
            namesakes.extend(siblings.filter(has_its_name).map(|old| (index, old)));
        }
        pairs.append(&mut namesakes);
        for (index, _) in splits() {
            let from_splits = sources[index].iter().flatten().filter(|place| place.table.role == Role::Split);
            pairs.extend(from_splits.map(|place| (index, place.table_index)));
        }
        pairs.into_iter().for_each(|(new, old)| self.pair(new, old));
    }

    fn pair_tables_by_name(&mut self, read: &HashMap<(usize, usize), usize>) {
        let (mains, dependents): (Vec<_>, Vec<_>) =
            self.new.tables.iter().enumerate().partition(|(_, table)| owner_key(table).is_none());
        for (index, table) in mains.into_iter().chain(dependents) {
            let Some(old_index) = self.old.table_index(&table.name) else { continue };
            let old = &self.old.tables[old_index];
            let goes_elsewhere =
                (0..old.columns.len()).any(|column| read.get(&(old_index, column)).is_some_and(|&to| to != index));
            let comes_from_elsewhere = self.renames.old_path(&table.origin).is_some_and(|origin| {
                let held = self.places.columns_under(&origin);
                table.role != Role::Split && held.iter().any(|place| place.table_index != old_index)
            });
            let same_rows = match (owner_key(old), owner_key(table)) {
                (Some(old_key), Some(new_key)) => {
                    let owner = self.new.table_index(&new_key.principal).and_then(|owner| self.predecessors[owner]);
                    kind(old.role) == kind(table.role) && owner == self.old.table_index(&old_key.principal)
                }
                // A link means nothing without both of its ends.
                _ if old.role == Role::Join && table.role == Role::Join => {
                    table.foreign_keys.iter().all(|end| end.columns.iter().any(|name| old.column(name).is_some()))
                }
                (None, Some(_)) => old.role == Role::Entity && table.role != Role::Split,
                (_, None) => {
                    (old.role == Role::Codebook) == (table.role == Role::Codebook) || table.role == Role::Entity
                }
            };
            if same_rows && !goes_elsewhere && !comes_from_elsewhere {
                self.pair(index, old_index);
            }
        }
    }

    fn pair_remaining_columns(
        &self,
        index: usize,
        sources: &mut [Option<Place<'a>>],
        read: &HashMap<(usize, usize), usize>,
    ) {
        let Some(old_index) = self.predecessors[index].filter(|_| sources.iter().any(Option::is_none)) else { return };
        let (old, new) = (&self.old.tables[old_index], &self.new.tables[index]);
        let mut free: Vec<usize> =
            (0..old.columns.len()).filter(|&column| !read.contains_key(&(old_index, column))).collect();
        let same_origin = |old: usize, column: usize| {
            let (old, origin) = (self.old.tables[old_index].columns[old].origin(), new.columns[column].origin());
            match new.role {
                Role::Codebook => old.last() == origin.last(),
                _ => self.renames.old_path(origin).as_deref() == Some(old),
            }
        };
        let was_in_columns = |column: &Column| {
            self.renames.old_path(column.origin()).is_some_and(|path| !self.places.columns_under(&path).is_empty())
        };
        let same_name = |candidate: usize, column: usize| {
            let (old, new) = (&old.columns[candidate], &new.columns[column]);
            // An owned value's JSON is no source for a property that merely has its name, nor for another owned value
            // that brings its own.
            old.name == new.name
                && old.json.is_some() == new.json.is_some()
                && !(new.json.is_some() && was_in_columns(new))
        };
        for same in [&same_origin as &dyn Fn(usize, usize) -> bool, &same_name] {
            for (column, source) in sources.iter_mut().enumerate().filter(|(_, source)| source.is_none()) {
                if let Some(position) = free.iter().position(|&candidate| same(candidate, column)) {
                    *source = Some(Place::of_column(self.old, old_index, free.remove(position)));
                }
            }
        }
    }

    /// A property that is gathered into an owned type, or taken out of one, may change tables at the same time.
    fn pair_regrouped_columns(&self, sources: &mut [Vec<Option<Place<'a>>>], mut read: HashMap<(usize, usize), usize>) {
        let position = |place: &Place<'_>| (place.table_index, place.column_index);
        let has_past = |table: &Table| {
            let origin = self.renames.old_path(&table.origin);
            table.role != Role::OwnedList && origin.is_some_and(|origin| !self.places.tables_of(&origin).is_empty())
        };
        let open: Vec<usize> = (0..sources.len())
            .filter(|&table| sources[table].iter().any(Option::is_none) && has_past(&self.new.tables[table]))
            .collect();
        if open.is_empty() {
            return;
        }
        for (table, sources) in sources.iter().enumerate() {
            read.extend(sources.iter().flatten().map(|place| (position(place), table)));
        }
        for table in open {
            for (column, source) in self.new.tables[table].columns.iter().zip(&mut sources[table]) {
                let Some(path) = self.renames.old_path(column.origin()).filter(|_| source.is_none()) else { continue };
                let mut candidates = self.places.columns_under(&ModelPath::new(path.0.first()));
                candidates.retain(|old| {
                    let (a, b) = (old.column.origin(), &*path);
                    let nested = a.parent().starts_with(&b.parent()) || b.parent().starts_with(&a.parent());
                    let alike = old.column.name == column.name && old.column.json.is_some() == column.json.is_some();
                    let free = old.table.role != Role::OwnedList && !read.contains_key(&position(old));
                    nested && a.last() == b.last() && alike && free
                });
                if let [only] = &candidates[..] {
                    read.insert(position(only), table);
                    *source = Some(only.clone());
                }
            }
        }
    }
}
