//! Compares a seed row's JSON member by member, so that the members which the seed does not change are left alone.

use serde_json::Value as Json;

use super::evaluate::{encode, member_value};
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
    /// From the document that the plan alone would leave in `column` to the seed's.
    pub fn edit(&self, predicted: &Value, seeded: &Value, column: &Place<'_>) -> Edit {
        let documents = encode(predicted).zip(encode(seeded));
        documents.map_or(Edit::Whole, |(predicted, seeded)| {
            self.edit_json(&predicted, &seeded, column, &column.column.read())
        })
    }

    /// `stored` reads the value at `place`.
    fn edit_json(&self, predicted: &Json, seeded: &Json, place: &Place<'_>, stored: &Expr) -> Edit {
        let is_same = match (predicted, seeded) {
            _ if predicted == seeded => true,
            _ if place.shape().is_none() => {
                let [predicted, seeded] = [predicted, seeded].map(|json| member_value(json, place.ty().model));
                seeded.is_some_and(|seeded| {
                    predicted.as_ref() == Some(&seeded) || self.says_nothing_of(place, &seeded, predicted.as_ref())
                })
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

    fn edit_members(&self, predicted: &Json, seeded: &Json, place: &Place<'_>, stored: &Expr) -> Edit {
        let mut set = Vec::new();
        for inner in place.children() {
            let Some(member) = inner.members.last() else { continue };
            let (name, ty) = (member.name.clone(), member.ty);
            let child = Expr::JsonChild { document: Box::new(stored.clone()), member: name.clone() };
            let value = match self.edit_json(&predicted[&name], &seeded[&name], &inner, &child) {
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
