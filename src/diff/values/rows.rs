//! Which rows a table gets, and for which rows an optional value is there.

use super::Planner;
use super::reading::{Scope, document};
use crate::diff::identity::{Place, owner_key};
use crate::diff::plan::AddedRows;
use crate::schema::{BinaryOp, Expr, ModelPath, Role};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Presence {
    Always,
    Never,
    When(Expr),
}

impl Presence {
    fn any_of(conditions: Vec<Expr>) -> Self {
        Expr::join(BinaryOp::Or, conditions).map_or(Self::Never, Self::When)
    }

    /// `value` where present, and NULL elsewhere.
    pub fn only_there(&self, value: Expr) -> Expr {
        self.choose(value, None)
    }

    pub fn choose(&self, value: Expr, otherwise: Option<Expr>) -> Expr {
        match self {
            Self::Always => value,
            Self::Never => otherwise.unwrap_or(Expr::NULL),
            Self::When(present) => Expr::Case {
                subject: None,
                branches: vec![(present.clone(), value)],
                otherwise: otherwise.map(Box::new),
            },
        }
    }

    /// `None` if that can never hold.
    pub fn and(&self, condition: Expr) -> Option<Expr> {
        match self {
            Self::Always => Some(condition),
            Self::Never => None,
            Self::When(present) => Some(present.clone().and(condition)),
        }
    }

    pub fn condition(&self) -> Option<Expr> {
        if let Self::When(present) = self { Some(present.clone()) } else { None }
    }
}

impl<'a> Planner<'_, 'a> {
    /// The old rows that a new table's rows are made of; `None` if it starts empty.
    pub(super) fn base(&mut self, table: usize) -> Option<Scope> {
        if let Some(old) = self.pairing.predecessors[table] {
            return Some(Scope::of(old));
        }
        if let Some(known) = self.bases.get(&table) {
            return known.clone();
        }
        self.bases.insert(table, None);
        let base = self.base_of_new_table(table);
        self.bases.insert(table, base.clone());
        base
    }

    fn base_of_new_table(&mut self, table: usize) -> Option<Scope> {
        let definition = &self.new.tables[table];
        let origin = self.renames.old_path(&definition.origin);
        let own_home = origin.as_ref().and_then(|origin| self.old_places.tables_of(origin).first().copied());
        let main = match (definition.role, owner_key(definition)) {
            (Role::Entity, _) => {
                let scope = Scope::of(own_home?);
                let presence = self.presence(&definition.origin, &scope);
                return Some(scope.narrowed(presence.condition())).filter(|_| presence != Presence::Never);
            }
            (_, Some(key)) => self.base(self.new.table_index(&key.principal)?)?,
            (_, None) => return None,
        };
        let old_list = origin.and_then(|origin| self.old_places.find(&origin.0));
        if let Some(list) =
            old_list.filter(|list| definition.role == Role::OwnedList && list.shape().is_some_and(|shape| shape.many))
        {
            return list.list().is_none().then(|| Scope::of(list.table_index).within(&list, document(&list)));
        }
        let presence = self.row_presence(table, &main);
        Some(main.narrowed(presence.condition())).filter(|_| presence != Presence::Never)
    }

    /// For which of its entity's rows a split or owned table has a row.
    fn row_presence(&mut self, table: usize, main: &Scope) -> Presence {
        let origin = &self.new.tables[table].origin;
        let mut optional: Vec<&ModelPath> = Vec::new();
        for other in self.new_places.tables_of(origin).iter().map(|&other| &self.new.tables[other]) {
            optional.extend(other.columns.iter().filter_map(|column| column.part.as_ref()));
            optional.extend(
                matches!(other.role, Role::Owned { optional: true } | Role::OwnedList).then_some(&other.origin),
            );
        }
        let innermost = optional.into_iter().filter(|path| origin.starts_with(path)).max_by_key(|path| path.0.len());
        innermost.map_or(Presence::Always, |path| self.presence(path, main))
    }

    /// The rows that an existing split or owned table lacks: for a value that moves in, or that is required now.
    pub(super) fn missing_rows(&mut self, table: usize) -> Option<AddedRows> {
        let (definition, old) = (&self.new.tables[table], self.pairing.predecessors[table]?);
        let owner = self.new.table_index(&owner_key(definition)?.principal)?;
        let now_required = self.old.tables[old].role == Role::Owned { optional: true }
            && definition.role == Role::Owned { optional: false };
        let fields = || (0..definition.columns.len()).map(|column| Place::of_column(self.new, table, column));
        let arriving: Vec<_> = fields()
            .flat_map(Place::with_descendants)
            .filter_map(|field| self.source(&field))
            .filter(|source| {
                source.table_index != old && source.column.computed().is_none() && !source.column.is_row_version()
            })
            .collect();
        if definition.role == Role::OwnedList || (!now_required && arriving.is_empty()) {
            return None;
        }
        let main = self.base(owner)?;
        let lacking = Expr::Not(Box::new(Expr::Exists { link: self.link(main.table, old)?, condition: None }));
        let needed = if now_required {
            self.row_presence(table, &main)
        } else {
            let there = arriving.iter().map(|source| self.holds_value(source, &main)).collect();
            any_presence(there)
        };
        let scope = Scope { absent: Some(old), ..main.narrowed(Some(needed.and(lacking)?)) };
        let mut values = Vec::new();
        for column in 0..definition.columns.len() {
            self.working_on.push((table, column));
            values.push(self.value(&Place::of_column(self.new, table, column), &scope));
            self.working_on.pop();
        }
        Some(AddedRows { from: scope.table, elements_of: None, filter: scope.filter, values })
    }

    pub(super) fn presence_of_part(&mut self, field: &Place<'a>, scope: &Scope) -> Presence {
        field.part().map_or(Presence::Always, |part| self.presence(part, scope))
    }

    /// Whether the old database holds the owned value or entity that the new schema has at `path`.
    pub(super) fn presence(&mut self, path: &ModelPath, scope: &Scope) -> Presence {
        let stored = match self.renames.old_path(path) {
            Some(old_path) => self.stored_presence(&old_path, scope),
            None => Presence::Never,
        };
        // Properties that were gathered into it, or that a backfill brings, make it present too.
        let mut reasons = vec![stored];
        let old_path = self.renames.old_path(path);
        let fields: Vec<_> =
            self.new_places.columns_under(path).into_iter().flat_map(Place::with_descendants).collect();
        for field in &fields {
            let gathered = |source: &Place<'_>| {
                let is_inside = |path: &ModelPath| old_path.as_ref().is_some_and(|old_path| path.starts_with(old_path));
                !is_inside(&source.path()) && !source.column.origins.iter().any(is_inside)
            };
            if let Some(source) = self.source(field).filter(gathered).filter(|_| !Self::is_copied_key(field)) {
                reasons.push(self.holds_value(&source, scope));
            }
        }
        if reasons.iter().all(|reason| *reason == Presence::Never) {
            let brought = fields.iter().filter_map(|field| self.backfill_from_row(field, scope));
            return Presence::any_of(brought.map(Expr::not_null_test).collect());
        }
        any_presence(reasons)
    }

    fn stored_presence(&mut self, old_path: &ModelPath, scope: &Scope) -> Presence {
        let tables = self.old_places.tables_of(old_path);
        let own_table = tables.iter().find(|&&table| {
            let table = &self.old.tables[table];
            table.origin == *old_path && table.role != Role::Split
        });
        if let Some(&table) = own_table {
            return self.has_row(table, scope);
        }
        if let Some(place) = self.old_places.find(&old_path.0) {
            return self.holds_value(&place, scope);
        }
        let columns = self.old_places.columns_under(old_path);
        let optional = columns.iter().any(|place| place.part() == Some(old_path));
        let own_columns = columns.iter().filter(|place| place.part().is_none_or(|part| !part.starts_with(old_path)));
        match own_columns.map(|place| (place.part(), place.table_index)).next() {
            // It was required, so it is there wherever what holds it is.
            Some((Some(outer), _)) if !optional => self.stored_presence(outer, scope),
            Some((None, table)) if !optional && self.old.tables[table].role == Role::Split => Presence::Always,
            Some((None, table)) if !optional => self.has_row(table, scope),
            _ => {
                let stored =
                    columns.iter().filter(|place| place.column.computed().is_none() && !place.column.is_row_version());
                any_presence(stored.map(|place| self.holds_value(place, scope)).collect())
            }
        }
    }

    fn has_row(&self, table: usize, scope: &Scope) -> Presence {
        let owns_scope =
            owner_key(&self.old.tables[scope.table]).is_some_and(|key| key.principal == self.old.tables[table].name);
        match self.link(scope.table, table) {
            _ if table == scope.table || owns_scope => Presence::Always,
            Some(link) if scope.absent != Some(table) => Presence::When(Expr::Exists { link, condition: None }),
            _ => Presence::Never,
        }
    }

    fn holds_value(&mut self, place: &Place<'a>, scope: &Scope) -> Presence {
        if place.is_column() && !place.column.nullable {
            return self.has_row(place.table_index, scope);
        }
        let reachable = self.can_reach(place, scope);
        match reachable.then(|| self.bring(document(place), place, scope)).flatten() {
            Some(value) if value != Expr::NULL => Presence::When(value.not_null_test()),
            _ => Presence::Never,
        }
    }
}

fn any_presence(alternatives: Vec<Presence>) -> Presence {
    if alternatives.contains(&Presence::Always) {
        return Presence::Always;
    }
    let mut conditions: Vec<Expr> = alternatives.iter().filter_map(Presence::condition).collect();
    conditions.dedup();
    Presence::any_of(conditions)
}
