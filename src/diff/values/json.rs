//! Owned values on their way into JSON, out of it, or to other members of it.

use super::reading::{Scope, document, object};
use super::rows::Presence;
use super::{Carried, Planner};
use crate::diff::casts::{Cast, classify};
use crate::diff::identity::Place;
use crate::schema::{Expr, JsonField, Role, Type, Value};
use crate::steps::GuardKind;

fn json(text: &str) -> Expr {
    Expr::Literal(Value::Json(text.to_owned()))
}

fn is_list(place: &Place<'_>) -> bool {
    place.shape().is_some_and(|shape| shape.many)
}

fn name_of(member: &Place<'_>) -> String {
    member.members.last().map(|member| member.name.clone()).unwrap_or_default()
}

impl<'a> Planner<'_, 'a> {
    /// The document for an owned value that the old database holds in any form.
    pub(super) fn json_value(
        &mut self,
        field: &Place<'a>,
        source: Option<&Place<'a>>,
        scope: &Scope,
    ) -> Option<Carried> {
        match source {
            Some(source) if source.shape().is_none() => self.carry(source, field, scope),
            Some(source) => self.reshape(source, field, scope),
            None if is_list(field) => self.collect(field, scope),
            None => {
                // Without the value, a required document is still built, so that its members are filled or missed.
                let presence = self.presence(&field.path(), scope);
                let wanted = match presence {
                    Presence::Never => return None,
                    _ if field.required() => self.presence_of_part(field, scope),
                    presence => presence,
                };
                let built = self.build(field, &scope.narrowed(wanted.condition()));
                Some(Carried { value: wanted.only_there(built), may_be_null: false })
            }
        }
    }

    fn reshape(&mut self, source: &Place<'a>, field: &Place<'a>, scope: &Scope) -> Option<Carried> {
        if !self.can_reach(source, scope) || (is_list(source) && !is_list(field)) {
            return None;
        }
        self.keep(source);
        let may_be_null = self.may_lack_value(source, field, scope) && (source.is_column() || !source.required());
        if scope.absent == Some(source.table_index) {
            return Some(Carried { value: Expr::NULL, may_be_null });
        }
        let (home, stored) = (self.home(source), document(source));
        let presence = if source.is_column() && !source.column.nullable {
            Presence::Always
        } else {
            Presence::When(stored.clone().not_null_test())
        };
        let inside =
            if is_list(source) { home.within(source, stored.clone()) } else { home.narrowed(presence.condition()) };
        let value = match (self.edit(source, field, &inside), is_list(source), is_list(field)) {
            (edited, false, true) => presence.choose(Expr::JsonArray(vec![edited.unwrap_or(stored)]), Some(json("[]"))),
            (None, ..) => stored,
            (Some(edited), true, _) => Expr::JsonMap { array: Box::new(stored), value: Box::new(edited) },
            (Some(edited), false, false) => presence.only_there(edited),
        };
        Some(Carried { value: self.bring(value, source, scope)?, may_be_null })
    }

    /// One object of `source` with the members of `field`; `None` if it stays as it is. Unknown members stay.
    fn edit(&mut self, source: &Place<'a>, field: &Place<'a>, scope: &Scope) -> Option<Expr> {
        let mut set = Vec::new();
        let mut remove: Vec<String> = source.children().iter().map(name_of).collect();
        for member in field.children() {
            let name = name_of(&member);
            let was = self.source(&member);
            let untouched = was.as_ref().filter(|was| {
                self.is_stored_alike(was, &member) && was.parent().is_some_and(|parent| parent.path() == source.path())
            });
            let (value, ty) = match untouched {
                Some(was) => {
                    self.keep(was);
                    (document(was), Type::Json)
                }
                None => (self.member_value(&member, scope), member.ty().model),
            };
            let in_place = was.is_some_and(|was| name_of(&was) == name && value == document(&was));
            if value != Expr::NULL {
                remove.retain(|old| *old != name);
                set.extend((!in_place).then_some(JsonField { name, value, ty }));
            }
        }
        (!set.is_empty() || !remove.is_empty()).then(|| Expr::JsonObject {
            document: Some(Box::new(object(source))),
            remove,
            set,
        })
    }

    /// Whether a scalar member's JSON can stay as it is.
    fn is_stored_alike(&self, source: &Place<'a>, field: &Place<'a>) -> bool {
        let (from, to) = (source.ty(), field.ty());
        let same_kind =
            (from.model.is_string() && to.model.is_string()) || (from.model.is_integer() && to.model.is_integer());
        let widens = same_kind && classify(&from, &to) == Cast::Safe && field.enumeration().is_none();
        let scalar = source.shape().is_none() && field.shape().is_none() && self.convert_hint(field).is_none();
        scalar && (widens || !self.changes_type(source, field)) && (source.required() || !field.required())
    }

    fn member_value(&mut self, member: &Place<'a>, scope: &Scope) -> Expr {
        let has_two_nulls = |source: &Place<'_>| {
            source.is_column() && source.shape().is_none() && source.ty().model == Type::Json && !source.required()
        };
        if let Some(source) = self.source(member).filter(has_two_nulls).filter(|_| member.ty().model == Type::Json) {
            self.warn(format!(
                "inside a document, the JSON value `null` in {} becomes the same as no value",
                source.label()
            ));
        }
        self.value(member, scope).unwrap_or(Expr::NULL)
    }

    fn build(&mut self, field: &Place<'a>, scope: &Scope) -> Expr {
        let member = |member: &Place<'a>| {
            let value = self.member_value(member, scope);
            JsonField { name: name_of(member), value, ty: member.ty().model }
        };
        Expr::JsonObject { document: None, remove: Vec::new(), set: field.children().iter().map(member).collect() }
    }

    /// The array for a list that lay in a table, or that was a single value.
    fn collect(&mut self, field: &Place<'a>, scope: &Scope) -> Option<Carried> {
        let path = field.path();
        let old_path = self.renames.old_path(&path)?;
        let list_table = self.old_places.tables_of(&old_path).iter().copied().find(|&table| {
            let table = &self.old.tables[table];
            table.role == Role::OwnedList && table.origin == *old_path
        });
        let value = match list_table {
            Some(table) => {
                let link = self.link(scope.table, table)?;
                let order_by = self.old.tables[table].key_columns().last()?.clone();
                let name = &self.old.tables[table].name;
                self.warn(format!(
                    "the rows of {name} keep their order in the JSON list, but not their numbers in {order_by}"
                ));
                let array = Expr::JsonCollect { link, order_by, value: Box::new(self.build(field, &Scope::of(table))) };
                self.presence_of_part(field, scope).only_there(array)
            }
            None => {
                let presence = Some(self.presence(&path, scope)).filter(|presence| *presence != Presence::Never)?;
                let only = self.build(field, &scope.narrowed(presence.condition()));
                let array = presence.choose(Expr::JsonArray(vec![only]), Some(json("[]")));
                self.presence_of_part(field, scope).only_there(array)
            }
        };
        Some(Carried { value, may_be_null: false })
    }

    /// The document for a required owned value that is new.
    pub(super) fn fresh_json(&mut self, field: &Place<'a>, scope: &Scope) -> Expr {
        if is_list(field) { json("[]") } else { self.build(field, scope) }
    }

    /// The document for rows that lack one, if every member that it requires has a backfill or a default.
    pub(super) fn json_fill(&mut self, field: &Place<'a>, scope: &Scope) -> Option<Expr> {
        if field.shape()?.many {
            return Some(json("[]"));
        }
        let mut set = Vec::new();
        for member in field.children().iter().filter(|member| member.required()) {
            let default = || member.default().map(|default| super::conversion::as_default(default, member));
            let value = self.backfill(member, scope).or_else(default).or_else(|| self.json_fill(member, scope))?;
            set.push(JsonField { name: name_of(member), value, ty: member.ty().model });
        }
        Some(Expr::JsonObject { document: None, remove: Vec::new(), set })
    }

    /// A document whose members move out may hold others that the model never knew.
    pub(super) fn guard_dissolved_json(&mut self) {
        for (table_index, table) in self.old.tables.iter().enumerate() {
            for column in (0..table.columns.len()).filter(|&column| table.columns[column].json.is_some()) {
                for place in Place::of_column(self.old, table_index, column).with_descendants() {
                    let inside = place.clone().with_descendants();
                    if self.outcome.keeps(&place) || !inside.iter().any(|member| self.outcome.keeps(member)) {
                        continue;
                    }
                    let home = self.home(&place);
                    let scope = if is_list(&place) { home.within(&place, document(&place)) } else { home };
                    let known = place.children().iter().map(name_of).collect();
                    let others = Expr::JsonHasOthers { document: Box::new(object(&place)), known };
                    let problem =
                        format!("{} has members that the model does not know, which would be lost", place.label());
                    self.check(&scope, Some(others), GuardKind::Present, problem);
                }
            }
        }
    }
}
