//! Compares a seed row's JSON member by member, so that the members which the seed does not change are left alone.

use super::evaluate::{encode, member_value};
use super::exceptions::Reset;
use super::json::Json;
use super::unsaid::Passage;
use crate::diff::identity::Place;
use crate::schema::{Expr, JsonField, Value};

/// How a stored value gets to be the seed's.
pub(super) enum Edit {
    None,
    /// By this expression over the stored document.
    Members(Expr),
    Whole,
}

impl Passage<'_, '_> {
    /// From the document that the plan alone would leave in `column` to the seed's. `resets` takes the members of which
    /// only the database can tell whether the seed changes them.
    pub fn edit(&self, predicted: &Value, seeded: &Value, column: &Place<'_>, resets: &mut Vec<Reset>) -> Edit {
        let documents = encode(predicted).zip(encode(seeded));
        documents.map_or(Edit::Whole, |(predicted, seeded)| {
            self.edit_json(&predicted, &seeded, column, &column.column.read(), resets)
        })
    }

    /// `stored` reads the value at `place`.
    fn edit_json(
        &self,
        predicted: &Json,
        seeded: &Json,
        place: &Place<'_>,
        stored: &Expr,
        resets: &mut Vec<Reset>,
    ) -> Edit {
        let is_same = match (predicted, seeded) {
            _ if predicted == seeded => true,
            _ if place.shape().is_none() => {
                let [predicted, seeded] = [predicted, seeded].map(|json| member_value(json, place.ty().model));
                let Some(value) = seeded else { return Edit::Whole };
                if predicted.as_ref() == Some(&value) || self.says_nothing_of(place, &value, predicted.as_ref()) {
                    return Edit::None;
                }
                let is_opaque = predicted.is_none() && place.list().is_none();
                let Some(untouched) = is_opaque.then(|| self.untouched(place)).flatten() else { return Edit::Whole };
                let members = place.members.iter().map(|member| member.name.clone()).collect();
                resets.push(Reset { members, value, untouched });
                true
            }
            // Items have no key by which to find them in a list that users have changed.
            (Json::Array(predicted), Json::Array(seeded)) => {
                let is_same = |(a, b)| matches!(self.edit_json(a, b, place, stored, resets), Edit::None);
                predicted.len() == seeded.len() && predicted.iter().zip(seeded).all(is_same)
            }
            (Json::Object(_), Json::Object(_)) => return self.edit_members(predicted, seeded, place, stored, resets),
            _ => false,
        };
        if is_same { Edit::None } else { Edit::Whole }
    }

    fn edit_members(
        &self,
        predicted: &Json,
        seeded: &Json,
        place: &Place<'_>,
        stored: &Expr,
        resets: &mut Vec<Reset>,
    ) -> Edit {
        let mut set = Vec::new();
        for inner in place.children() {
            let Some(member) = inner.members.last() else { continue };
            let (name, ty) = (member.name.clone(), member.ty);
            let child = Expr::JsonChild { document: Box::new(stored.clone()), member: name.clone() };
            let value = match self.edit_json(&predicted[&name], &seeded[&name], &inner, &child, resets) {
                Edit::None => continue,
                Edit::Members(edited) => edited,
                Edit::Whole => match member_value(&seeded[&name], ty) {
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
