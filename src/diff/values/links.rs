//! Finds the rows of two old tables that describe the same entity.

use super::Planner;
use super::reading::Scope;
use crate::diff::casts::{Cast, classify};
use crate::diff::identity::{Place, owner_key};
use crate::schema::{BinaryOp, Column, Expr, Link, ModelPath, Role, Table, Value};
use crate::steps::GuardKind;

/// The columns of two tables that are equal in rows of the same entity.
type KeyPairs<'a> = Vec<(&'a Column, &'a Column)>;

impl<'a> Planner<'_, 'a> {
    /// The rows of old table `to` that describe the same entity as a row of old table `from`.
    pub(super) fn link(&self, from: usize, to: usize) -> Option<Link> {
        let (ours, theirs) = (&self.old.tables[from], &self.old.tables[to]);
        let reversed = |pairs: KeyPairs<'a>| pairs.into_iter().map(|(theirs, ours)| (ours, theirs)).collect();
        let pairs = (self.shared_key(ours, theirs))
            .or_else(|| self.shared_key(theirs, ours).map(reversed))
            .or_else(|| self.joining_reference(ours, theirs))
            .or_else(|| self.joining_reference(theirs, ours).map(reversed))?;
        let on = pairs.into_iter().map(|(ours, theirs)| {
            // Compared in the type that holds both, so that no value fails on the way.
            let widen = |narrow: &Column, wide: &Column| {
                let (from, to) = (narrow.ty.clone(), wide.ty.clone());
                Expr::Convert { value: Box::new(narrow.read()), from, to }
            };
            let (a, b) = (ours.ty.model, theirs.ty.model);
            match (classify(&ours.ty, &theirs.ty), classify(&theirs.ty, &ours.ty)) {
                _ if a == b || (a.is_integer() && b.is_integer()) || (a.is_string() && b.is_string()) => {
                    Some((theirs.read(), ours.read()))
                }
                (Cast::NeedsConvert, _) => None,
                (_, Cast::Safe) => Some((widen(theirs, ours), ours.read())),
                _ => Some((theirs.read(), widen(ours, theirs))),
            }
        });
        Some(Link { table: theirs.name.clone(), on: on.collect::<Option<_>>()? })
    }

    /// Pairs each column by which `ours` knows its entity with the column of `theirs` that holds the same property,
    /// or that the new schema puts into the same column.
    fn shared_key(&self, ours: &'a Table, theirs: &'a Table) -> Option<KeyPairs<'a>> {
        let key = owner_key(ours).map_or(ours.key_columns(), |key| &key.columns);
        let counterpart = |name: &String| {
            let column = ours.column(name)?;
            let with_origin = |origins: &[ModelPath]| {
                theirs.columns.iter().find(|other| other.origins.iter().any(|origin| origins.contains(origin)))
            };
            let other = with_origin(&column.origins).or_else(|| with_origin(&self.merged_with(ours, column)))?;
            Some((column, other))
        };
        let pairs: Vec<_> = key.iter().filter_map(counterpart).collect();
        match pairs.len() {
            0 => None,
            found if found == key.len() => Some(pairs),
            // The key loses a part in the same migration, but a reference still ties the rows by all of it.
            _ => identifying_reference(ours, theirs).filter(|all| pairs.iter().all(|pair| all.contains(pair))),
        }
    }

    /// Where an entity starts to share its principal's table and either key is replaced at the same time, only the
    /// old reference tells which rows belong together. Either table may be a split or owned table of its entity.
    fn joining_reference(&self, principal: &'a Table, dependent: &'a Table) -> Option<KeyPairs<'a>> {
        let (host, guest) = (self.main_table(principal)?, &self.old.tables[self.main_table(dependent)?]);
        let pairs = identifying_reference(&self.old.tables[host], guest)?;
        let shared = &self.new.tables[self.pairing.predecessors.iter().position(|old| *old == Some(host))?];
        let mut origins = shared.key_columns().iter().filter_map(|key| shared.column(key)).flat_map(|key| &key.origins);
        let is_of_guest = |origin: &ModelPath| {
            self.renames.old_path(&ModelPath::new(origin.0.first())).is_some_and(|entity| *entity == guest.origin)
        };
        let copy =
            |table: &'a Table, key: &Column| table.columns.iter().find(|copy| copy.origins.contains(key.origin()));
        let copies = pairs.into_iter().map(|(ours, theirs)| copy(principal, ours).zip(copy(dependent, theirs)));
        origins.any(is_of_guest).then(|| copies.collect())?
    }

    /// The old table that owns `table`, or else `table` itself.
    fn main_table(&self, table: &Table) -> Option<usize> {
        self.old.table_index(owner_key(table).map_or(&table.name, |key| &key.principal))
    }

    /// The old paths of the keys that share a column with `column` once their entities share a table.
    fn merged_with(&self, table: &Table, column: &Column) -> Vec<ModelPath> {
        let main = self.main_table(table);
        let successors = self.new.tables.iter().zip(&self.pairing.predecessors).filter(|(_, old)| **old == main);
        let old_origins = |key: &Column| -> Vec<ModelPath> {
            key.origins.iter().filter_map(|origin| Some(self.renames.old_path(origin)?.into_owned())).collect()
        };
        let shared_keys = successors.flat_map(|(table, _)| &table.columns).filter(|key| key.origins.len() > 1);
        shared_keys.map(old_origins).find(|origins| origins.contains(column.origin())).unwrap_or_default()
    }

    pub(super) fn guard_single_row(&mut self, from: usize, to: usize, link: &Link) {
        let theirs = &self.old.tables[to];
        let linked = |key: &String| link.on.iter().any(|(column, _)| column.reads(key));
        let unique = !theirs.key_columns().is_empty() && theirs.key_columns().iter().all(linked);
        if !unique && self.guarded_links.insert((from, to)) {
            let several = Expr::binary(BinaryOp::Greater, Expr::Count(link.clone()), Expr::Literal(Value::Int(1)));
            let problem = format!(
                "{} has several rows for one row of {}, and only one can move",
                theirs.name, self.old.tables[from].name
            );
            self.check(&Scope::of(from), Some(several), GuardKind::Present, problem);
            self.risk(crate::diff::Risk::MayFail(format!("if {} has several rows for one owner", theirs.name)));
        }
    }

    /// Values leave a split or owned table by way of their owners, and an unenforced foreign key may have left rows
    /// without one.
    pub(super) fn guard_ownerless_rows(&mut self) {
        for (index, table) in self.old.tables.iter().enumerate() {
            let Some((key, owner)) = owner_key(table).and_then(|key| Some((key, self.old.table(&key.principal)?)))
            else {
                continue;
            };
            let successor = self.outcome.tables.iter().find(|plan| plan.old == Some(index));
            let leaves = |column: usize| {
                let place = Place::of_column(self.old, index, column);
                successor.is_none_or(|plan| plan.columns.iter().all(|new| new.same_property != Some(column)))
                    && !key.columns.contains(&place.column.name)
                    && place.column.computed().is_none()
                    && place.with_descendants().iter().any(|place| self.outcome.keeps(place))
            };
            if successor.is_some_and(|plan| plan.equals_old) || !(0..table.columns.len()).any(leaves) {
                continue;
            }
            let pair =
                |(theirs, ours): (&String, &String)| Some((owner.column(theirs)?.read(), table.column(ours)?.read()));
            let on = key.principal_columns.iter().zip(&key.columns).filter_map(pair).collect();
            let has_owner = Expr::Exists { link: Link { table: owner.name.clone(), on }, condition: None };
            let problem =
                format!("{} has rows that belong to no row of {}, so their values cannot move", table.name, owner.name);
            self.check(&Scope::of(index), Some(Expr::Not(Box::new(has_owner))), GuardKind::Present, problem);
        }
    }

    /// An entity that starts sharing a table needs a row there for each of its own.
    pub(super) fn guard_joining_entities(&mut self, table: usize) {
        let definition = &self.new.tables[table];
        let Some(key) = definition.key_columns().first().and_then(|key| definition.column(key)) else { return };
        let Some(base) = self.base(table).filter(|_| definition.role == Role::Entity) else { return };
        for origin in key.origins.iter().skip(1) {
            let Some(old_origin) = self.renames.old_path(origin) else { continue };
            let Some(&home) = self.old_places.tables_of(&old_origin).first().filter(|&&home| home != base.table) else {
                continue;
            };
            let Some(link) = self.link(home, base.table) else { continue };
            let entity = ModelPath::new(origin.0.first());
            let orphan = Expr::Not(Box::new(Expr::Exists { link: link.clone(), condition: None }));
            let Some(orphan) = self.presence(&entity, &Scope::of(home)).and(orphan) else { continue };
            let (from, to) = (&self.old.tables[home].name, &definition.name);
            let problem = format!("{from} has rows without a row in {to} to move into");
            self.working_on.extend(definition.column_index(&key.name).map(|column| (table, column)));
            self.check(&Scope::of(home), Some(orphan), GuardKind::Present, problem);
            self.working_on.pop();
            // These only said which row the entity belongs to. Any other column that turns into the key loses its values.
            for (column, old) in self.old.tables[home].columns.iter().enumerate() {
                if link.on.iter().any(|(_, ours)| ours.reads(&old.name)) {
                    self.keep(&Place::of_column(self.old, home, column));
                }
            }
        }
    }
}

/// Pairs the key columns of `principal` with those of `dependent`, if the latter are a foreign key to the former.
fn identifying_reference<'a>(principal: &'a Table, dependent: &'a Table) -> Option<KeyPairs<'a>> {
    let key = dependent.foreign_keys.iter().find(|key| {
        key.principal == principal.name
            && key.columns == dependent.key_columns()
            && key.principal_columns == principal.key_columns()
    })?;
    let pairs = key.principal_columns.iter().zip(&key.columns);
    pairs.map(|(ours, theirs)| principal.column(ours).zip(dependent.column(theirs))).collect()
}
