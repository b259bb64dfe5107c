//! What a migration does to a table or a column of the old model.

use super::Site;
use crate::model::{Id, Origin};
use crate::oracle::{Column, Data, Source, Table, ids, is_nullable};
use crate::values::Type;

impl Site<'_> {
    /// The table that it becomes. A split is known only by its name and what it holds, so both must agree.
    pub(super) fn successor(&self, table: &Table) -> Option<Table> {
        let now = self.new.model.tables().into_iter().find(|now| now.id == table.id)?;
        let mut held = table.columns.iter().filter(|column| self.survives(table, column)).peekable();
        let is_same =
            now.name == table.name && held.peek().is_some() && held.all(|column| now.column(column.id).is_some());
        (is_same || !matches!(table.source, Source::Split(_))).then_some(now)
    }

    /// Whether it holds users' values, other than its entity's key, that are still somewhere afterwards.
    pub(super) fn survives(&self, table: &Table, column: &Column) -> bool {
        let field = self.new.model.all_fields().remove(&column.id);
        let is_key = table.entity().is_some_and(|entity| self.old.model.entity(entity).key.contains(&column.id));
        !is_key && field.is_some_and(|field| field.property.origin == Origin::User)
    }

    /// Whether the column is dropped, moved or computed anew.
    pub(super) fn disturbs(&self, table: &Table, column: &Column) -> bool {
        let (old, new) = (self.old.model, self.new.model);
        let Some(now) = self.successor(table) else { return true };
        let Some(kept) = now.column(column.id).filter(|kept| kept.ty == column.ty) else { return true };
        // The conventions name a foreign key of one column otherwise than one of several, so it is another property.
        let width = |table: &Table| table.columns.iter().filter(|other| other.owner == column.owner).count();
        column.is_computed
            || (kept.property != column.property && width(table) != width(&now))
            || matches!(column.ty, Type::Enum(id) if old.enumeration(id) != new.enumeration(id))
            || (column.ty == Type::Json && !old.all_fields().contains_key(&column.id))
            || is_nullable(old, table, column) != is_nullable(new, &now, kept)
    }

    /// Whether another table may get values that were read from this one.
    pub(super) fn lets_values_out(&self, table: &Table) -> bool {
        let Some(now) = self.successor(table).filter(|now| now.key == table.key) else { return true };
        let (family, old_tables) = (self.family(table), self.old.model.tables());
        let takes_values = |other: &Table| {
            let was = old_tables.iter().find(|was| was.id == other.id && self.successor(was).is_some());
            let is_new = |column: &Column| was.is_none_or(|was| was.column(column.id).is_none());
            other.columns.iter().any(|column| is_new(column) || self.intent.backfills.contains_key(&column.id))
        };
        let mut others = self.new.model.tables().into_iter().filter(|other| other.id != now.id);
        let is_followed = |column: &&Column| {
            family.iter().any(|id| self.old.model.identifies(self.old.model.entity(*id), column.owner))
        };
        others.any(|other| other.entity().is_some_and(|entity| family.contains(&entity)) && takes_values(&other))
            || table.columns.iter().filter(is_followed).any(|column| self.disturbs(table, column))
    }

    /// Whether values may move between it and another table that exists already.
    pub(super) fn exchanges_values(&self, table: &Table) -> bool {
        let is_kin = |other: &Table| {
            let (ours, theirs) = (table.entity(), other.entity());
            let depends = |one: Option<Id>, on: Option<Id>| {
                one.and_then(|one| self.old.model.entity(one).principal()).is_some_and(|key| Some(key.to) == on)
            };
            ours == theirs || depends(ours, theirs) || depends(theirs, ours)
        };
        let mut others = self.old.model.tables().into_iter().filter(|other| other.id != table.id && is_kin(other));
        others.any(|other| self.lets_values_out(table) || self.lets_values_out(&other))
    }

    /// The messages with which a grant to `role` on the table may stop the migration. The role has USAGE only on the
    /// schemas that everyone may use.
    pub(super) fn grant_may_stop(&self, table: &Table, role: &str, moves_values: bool) -> Option<String> {
        let changes_schema = self.successor(table).is_none_or(|now| now.schema != table.schema);
        let causes = [(moves_values, format!("privilege.*{role}")), (changes_schema, format!("{role} would .*USAGE"))];
        let patterns: Vec<String> = causes.into_iter().filter(|(holds, _)| *holds).map(|(_, said)| said).collect();
        (!patterns.is_empty()).then(|| patterns.join("|"))
    }

    /// The other tables that its columns move to.
    pub(super) fn takers(&self, table: &Table) -> Vec<Table> {
        let mut tables = self.new.model.tables();
        let takes = |other: &Table, column: &Column| self.survives(table, column) && other.column(column.id).is_some();
        tables.retain(|other| other.id != table.id && table.columns.iter().any(|column| takes(other, column)));
        tables
    }

    /// Whether either model seeds it.
    pub(super) fn has_seeds(&self, table: &Table) -> bool {
        [self.old.model, self.new.model].iter().any(|model| {
            let own = table.entity().and_then(|entity| model.find_entity(entity));
            own.is_some_and(|entity| !entity.seeds.is_empty())
        })
    }

    /// Whether the migration may have to write seed rows into it.
    pub(super) fn changes_seeds(&self, table: &Table) -> bool {
        let (old, new) = (self.old.model, self.new.model);
        let types = |table: &Table| table.columns.iter().map(|column| column.ty).collect::<Vec<_>>();
        self.has_seeds(table)
            && self.successor(table).is_none_or(|now| {
                (ids(&now.columns), types(&now)) != (ids(&table.columns), types(table))
                    || Data::seeds_of(old).in_table(old, table) != Data::seeds_of(new).in_table(new, &now)
            })
    }

    /// Its entity, and those that share that entity's table.
    fn family(&self, table: &Table) -> Vec<Id> {
        let entity = table.entity().map(|entity| self.old.model.entity(entity));
        entity
            .into_iter()
            .flat_map(|entity| self.old.model.sharers(entity).chain([entity]))
            .map(|entity| entity.id())
            .collect()
    }
}
