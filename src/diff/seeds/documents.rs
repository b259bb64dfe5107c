//! Compares a seed row's JSON member by member, so that the members which the seed does not change are left alone.

use super::evaluate::{encode, is_known, member_value};
use super::exceptions::Reset;
use super::json::Json;
use super::unsaid::{Passage, RowTest};
use crate::diff::identity::Place;
use crate::schema::{Expr, JsonField, Value};

/// How a stored value gets to be the seed's.
pub(super) enum Edit {
    None,
    /// By this expression over the stored document.
    Members(Expr),
    Whole,
}

/// Compares one cell's documents.
pub(super) struct Editor<'p, 'a> {
    pub passage: Passage<'p, 'a>,
    /// Whether the old seed's document fails a check.
    pub fails: bool,
    /// For the members that cannot be worked out.
    pub resets: Vec<Reset>,
}

impl Editor<'_, '_> {
    /// From the document that the plan alone would leave in `column` to the seed's.
    pub fn edit(&mut self, predicted: &Value, seeded: &Value, column: &Place<'_>) -> Edit {
        let documents = encode(predicted).zip(encode(seeded));
        documents.map_or(Edit::Whole, |(predicted, seeded)| {
            self.edit_json(&predicted, &seeded, column, &column.column.read())
        })
    }

    /// Gives a member the seed's value in place of the one that the plan computes.
    fn reset(&mut self, place: &Place<'_>, value: Value, row: RowTest) {
        self.resets.push(Reset { members: place.member_names(), value, row });
    }

    /// `stored` reads the value at `place`.
    fn edit_json(&mut self, predicted: &Json, seeded: &Json, place: &Place<'_>, stored: &Expr) -> Edit {
        let is_same = match (predicted, seeded) {
            _ if predicted == seeded => true,
            _ if place.shape().is_none() => {
                let [predicted, seeded] = [predicted, seeded].map(|json| member_value(json, place.ty().model));
                let Some(value) = seeded.filter(|_| predicted.is_some() || !self.fails) else { return Edit::Whole };
                if predicted.as_ref() == Some(&value) || self.passage.says_nothing_of(place, &value, predicted.as_ref())
                {
                    return Edit::None;
                }
                // Only the database can tell whether the seed says something new, so a user's edit is converted and stays.
                let is_opaque = predicted.is_none() && place.list().is_none();
                let Some(untouched) = is_opaque.then(|| self.passage.untouched(place)).flatten() else {
                    return Edit::Whole;
                };
                self.reset(place, value, untouched);
                true
            }
            // Items have no key by which to find them in a list that users have changed.
            (Json::Array(predicted), Json::Array(seeded)) => {
                let is_same = |(a, b)| matches!(self.edit_json(a, b, place, stored), Edit::None);
                predicted.len() == seeded.len() && predicted.iter().zip(seeded).all(is_same)
            }
            (Json::Object(_), Json::Object(_)) => return self.edit_members(predicted, seeded, place, stored),
            _ => false,
        };
        if is_same { Edit::None } else { Edit::Whole }
    }

    fn edit_members(&mut self, predicted: &Json, seeded: &Json, place: &Place<'_>, stored: &Expr) -> Edit {
        let mut set = Vec::new();
        for inner in place.children() {
            let Some(member) = inner.members.last() else { continue };
            let (name, ty) = (member.name.clone(), member.ty);
            let child = Expr::JsonChild { document: Box::new(stored.clone()), member: name.clone() };
            let value = match self.edit_json(&predicted[&name], &seeded[&name], &inner, &child) {
                Edit::None => continue,
                Edit::Members(edited) => edited,
                Edit::Whole => match member_value(&seeded[&name], ty) {
                    // The old value must not reach the cast that it would fail.
                    Some(value) if self.fails && inner.list().is_none() && !is_known(&predicted[&name]) => {
                        self.reset(&inner, value, self.passage.any_state());
                        continue;
                    }
                    Some(value) => Expr::Literal(value),
                    None => return Edit::Whole,
                },
            };
            set.push(JsonField { name, value, ty });
        }
        if set.is_empty() {
            return Edit::None;
        }
        // Where a user has removed the value, there is nothing to keep.
        let whole = (stored.clone().null_test(), Expr::Literal(Value::Json(seeded.to_string())));
        let edited = Expr::JsonObject { document: Some(Box::new(stored.clone())), remove: Vec::new(), set };
        Edit::Members(Expr::Case { subject: None, branches: vec![whole], otherwise: Some(Box::new(edited)) })
    }
}
