//! Carries a value into another type, or another spelling of its enum.

use super::reading::Scope;
use super::{Carried, Planner};
use crate::diff::Risk;
use crate::diff::casts::{Cast, classify};
use crate::diff::identity::Place;
use crate::expression::coerce::stored_as;
use crate::schema::{ColumnType, Enumeration, Expr, Member, Type, Value};
use crate::steps::GuardKind;

/// What becomes of each of an enum's stored values.
pub(super) struct Recoding<'a> {
    pub pairs: Vec<(&'a Member, &'a Member)>,
    pub removed: Vec<&'a Member>,
}

impl<'a> Planner<'_, 'a> {
    /// The values of `source` as `field` stores them, or `None` if they cannot get there.
    pub(super) fn carry(&mut self, source: &Place<'a>, field: &Place<'a>, scope: &Scope) -> Option<Carried> {
        if !self.can_reach(source, scope) || source.ty().model == Type::RowVersion {
            return None;
        }
        let may_be_null = self.may_lack_value(source, field, scope);
        if scope.absent == Some(source.table_index) {
            return Some(Carried { value: Expr::NULL, may_be_null });
        }
        if self.undoing.as_ref().is_some_and(|converted| converted.contains(&source.path())) {
            self.risk(Risk::NotRestored(format!(
                "the values that {} had before `convert` changed them",
                field.label()
            )));
        }
        let mut carried = match self.convert_hint(field) {
            Some(hint) => {
                if !self.changes_type(source, field) {
                    self.outcome.converts_within_a_type.insert(hint.clone());
                }
                let value = self.convert(hint, source, field, scope);
                Carried { may_be_null: true, value }
            }
            None => {
                let value = self.by_cast(source, field)?;
                Carried { value: self.bring(value, source, scope)?, may_be_null }
            }
        };
        // The key of a shared table is there in every row, but as an entity's property only where that entity is.
        if source.column.origins.len() > 1 {
            carried.value = self.presence_of_part(field, scope).only_there(carried.value);
        }
        self.keep(source);
        source.children().into_iter().flat_map(Place::with_descendants).for_each(|place| self.keep(&place));
        Some(carried)
    }

    pub(super) fn may_lack_value(&self, source: &Place<'a>, field: &Place<'a>, scope: &Scope) -> bool {
        let old_part = field.part().and_then(|part| self.renames.old_path(part));
        let in_same_part = source.part().is_none() || source.part() == old_part.as_deref();
        let main_row = self.old.tables[source.table_index].role == crate::schema::Role::Entity
            && self.old.tables[scope.table].role != crate::schema::Role::Entity;
        let own_row =
            old_part.as_deref() == Some(&source.table.origin) && source.table.role != crate::schema::Role::Split;
        let row_is_there = source.table_index == scope.table || main_row || own_row;
        !(source.required() && source.is_column() && in_same_part && row_is_there)
    }

    pub(super) fn changes_type(&self, source: &Place<'a>, field: &Place<'a>) -> bool {
        let (from, to) = (source.ty(), field.ty());
        let members_change = match (source.enumeration(), field.enumeration()) {
            (Some(old), Some(new)) => {
                let Recoding { pairs, removed } = self.recoding(old, new);
                !removed.is_empty()
                    || pairs.iter().any(|(old, new)| old.stored_as(from.model) != new.stored_as(to.model))
            }
            (old, new) => old.is_some() != new.is_some(),
        };
        from.model != to.model || from.native != to.native || members_change
    }

    /// Over the home of `source`.
    fn by_cast(&mut self, source: &Place<'a>, field: &Place<'a>) -> Option<Expr> {
        let (value, from) = self.read_at_home(source)?;
        let (home, to) = (self.home(source), field.ty());
        if let Some(recoded) = self.recode(&value, source, field, &home) {
            return Some(recoded);
        }
        let cast = classify(&from, &to);
        if cast == Cast::NeedsConvert && self.undoing.is_none() {
            let (path, from, to) = (field.path(), from.model, to.model);
            let hint = if self.has_spent_convert(field) {
                "its `convert` was spent in an earlier migration; write another one for this change".to_owned()
            } else {
                format!("add `convert:` to {}, with an expression over its old value", path.last())
            };
            self.refuse(
                field,
                format!("{path} changes from {from} to {to}, and dbx cannot tell what its values become"),
                hint,
            );
        }
        // Where text is not Unicode, its collation may decide which characters it holds.
        let is_narrow =
            matches!(to.model, Type::String { unicode: false, .. }) || (to.model.is_string() && !to.native.is_empty());
        if is_narrow && source.column.collation != field.column.collation && cast <= Cast::Safe && source.is_column() {
            let kind = GuardKind::Unconvertible { value: value.clone(), from: from.clone(), to: to.clone() };
            self.check(&home, None, kind, format!("{} has characters that its new collation lacks", field.label()));
        }
        // JSON holds a duration as its microseconds.
        if from.model == Type::Duration && to.model == Type::Duration && source.is_column() && !field.is_column() {
            self.checked(value.clone(), &from, &Type::Long.into(), &home, &field.label());
        }
        let value = match cast {
            // Nearly every column takes this way, and needs no label.
            Cast::Same => value,
            _ => self.cast(value, &from, &to, &home, &field.label())?,
        };
        // A column gets a constraint that refuses what is no member, but nothing looks into JSON.
        if let Some(new) = field.enumeration().filter(|_| !field.is_column() && source.enumeration().is_none()) {
            let stray = among(&value, new.members.iter().map(|member| member.stored_as(to.model)), true);
            let problem = format!("{} has values that are no member of its enum", field.label());
            self.check(&home, stray, GuardKind::Present, problem);
            self.risk(Risk::MayFail(format!("if a value is no member of {}", new.name)));
        }
        Some(value)
    }

    /// `None` where the types have no cast, or no check could be written for it.
    pub(super) fn cast(
        &mut self,
        value: Expr,
        from: &ColumnType,
        to: &ColumnType,
        scope: &Scope,
        label: &str,
    ) -> Option<Expr> {
        match classify(from, to) {
            Cast::Same => Some(value),
            Cast::Safe => Some(Expr::Convert { value: Box::new(value), from: from.clone(), to: to.clone() }),
            Cast::Checked => self.checked(value, from, to, scope, label),
            Cast::NeedsConvert => None,
        }
    }

    pub(super) fn checked(
        &mut self,
        value: Expr,
        from: &ColumnType,
        to: &ColumnType,
        scope: &Scope,
        label: &str,
    ) -> Option<Expr> {
        if scope.is_doubly_nested() {
            return None;
        }
        let bounded_by_key = from.model == to.model && from.native == to.native;
        let target = match to.native.values().next() {
            _ if bounded_by_key => "a key".to_owned(),
            Some(native) if from.native != to.native => native.clone(),
            _ => to.model.to_string(),
        };
        let kind = GuardKind::Unconvertible { value: value.clone(), from: from.clone(), to: to.clone() };
        self.check(scope, None, kind, format!("{label} has values that would not survive as {target}"));
        if !bounded_by_key {
            self.risk(Risk::MayFail(format!("if a value would not survive as {target}")));
        }
        Some(Expr::Convert { value: Box::new(value), from: from.clone(), to: to.clone() })
    }

    pub(super) fn recoding(&self, old: &'a Enumeration, new: &'a Enumeration) -> Recoding<'a> {
        let predecessor = |member: &'a Member| {
            let path = new.path().child(&member.name);
            Some((old.member(self.renames.old_path(&path)?.last())?, member))
        };
        let pairs: Vec<_> = new.members.iter().filter_map(predecessor).collect();
        let removed = old.members.iter().filter(|member| pairs.iter().all(|(old, _)| old != member)).collect();
        Recoding { pairs, removed }
    }

    /// Translates an enum's stored values. `None` where a cast is all that is left to do.
    fn recode(&mut self, value: &Expr, source: &Place<'a>, field: &Place<'a>, home: &Scope) -> Option<Expr> {
        let (from, to) = (source.ty().model, field.ty().model);
        let storable = |ty: Type, members: &[Member]| {
            ty.is_string() || (ty.is_integer() && members.iter().all(|member| member.number.is_some()))
        };
        let switches = from.is_string() != to.is_string();
        let Recoding { pairs, removed } = match (source.enumeration(), field.enumeration()) {
            (Some(old), Some(new)) => self.recoding(old, new),
            // Plain text holds the members' names, and a plain integer their numbers.
            (Some(only), None) | (None, Some(only))
                if switches && storable(from, &only.members) && storable(to, &only.members) =>
            {
                Recoding { pairs: only.members.iter().map(|member| (member, member)).collect(), removed: Vec::new() }
            }
            _ => return None,
        };
        let label = field.label();
        if !removed.is_empty() {
            let names = removed.iter().map(|member| member.name.as_str()).collect::<Vec<_>>().join(", ");
            let held = among(value, removed.iter().map(|member| member.stored_as(from)), false);
            self.check(
                home,
                held,
                GuardKind::Present,
                format!("{label} has rows that hold a removed member ({names})"),
            );
            self.risk(Risk::MayFail(format!(
                "if a row holds {names}; `was` renames a member, and `convert` replaces it"
            )));
        }
        let stored = pairs.iter().map(|(old, new)| (old.stored_as(from), new.stored_as(to)));
        let changed: Vec<_> = stored.filter(|(old, new)| old != new).collect();
        if changed.is_empty() && !switches {
            return None;
        }
        let members: Vec<_> =
            pairs.iter().map(|(old, _)| *old).chain(removed).map(|member| member.stored_as(from)).collect();
        // A value that is no member has no translation, and must not pass for a member afterwards either.
        let stray = if switches {
            among(value, members, true)
        } else {
            among(value, changed.iter().map(|(_, new)| new.clone()).filter(|new| !members.contains(new)), false)
        };
        if let Some(stray) = stray.filter(|_| !is_held_to_members(source)) {
            self.check(
                home,
                Some(stray),
                GuardKind::Present,
                format!("{label} has values that are no member of its enum"),
            );
        }
        if changed.is_empty() {
            return Some(Expr::NULL);
        }
        let branches = changed.into_iter().map(|(old, new)| (Expr::Literal(old), Expr::Literal(new))).collect();
        let otherwise = (!switches).then(|| Box::new(value.clone()));
        let recoded = Expr::Case { subject: Some(Box::new(value.clone())), branches, otherwise };
        // Members fit a column of their own enum, but not any column.
        let widest = if to.is_string() { Type::TEXT } else { Type::Long };
        if field.enumeration().is_some() {
            Some(recoded)
        } else {
            self.cast(recoded, &widest.into(), &field.ty(), home, &label)
        }
    }
}

/// Whether the database has refused all along what is no member.
pub(super) fn is_held_to_members(source: &Place<'_>) -> bool {
    let lists_members = |condition: &Expr| matches!(condition, Expr::In { value, negated: false, .. } if **value == source.column.read());
    source.is_column()
        && source.enumeration().is_some()
        && source.table.checks.iter().any(|check| lists_members(&check.condition))
}

/// `value [NOT] IN (…)`, or `None` for an empty list.
pub(super) fn among(value: &Expr, list: impl IntoIterator<Item = Value>, negated: bool) -> Option<Expr> {
    let list: Vec<Expr> = list.into_iter().map(Expr::Literal).collect();
    (!list.is_empty()).then(|| Expr::In { value: Box::new(value.clone()), list, negated })
}

/// A default as a value to write.
pub(super) fn as_default(default: &Expr, field: &Place<'_>) -> Expr {
    if let Expr::Literal(_) = default { default.clone() } else { stored_as(default.clone(), field.ty().model) }
}
