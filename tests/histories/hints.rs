//! `was`, `backfill` and `convert`: what a migration means by them, and their text in the model.

use std::collections::{BTreeMap, BTreeSet};

use crate::dice::{Dice, mix};
use crate::model::{Id, Model, NameKind, Origin, Property};
use crate::oracle::Column;
use crate::values::{Record, Stop, TEXT, Type, Value, cast, number, read, spell, text};

/// The properties that edits want a hint for. What the hint says follows from how all edits together leave them.
#[derive(Debug, Clone, Default)]
pub struct Intent {
    /// Each with a seed.
    pub backfills: BTreeMap<Id, u64>,
    pub conversions: BTreeMap<Id, u64>,
    /// On the way down: the properties that were converted on the way up.
    undone: BTreeSet<Id>,
}

pub struct Backfill {
    /// A property of the old model that is read first, and its name in the hint.
    source: Option<(Id, String)>,
    literal: Value,
}

pub struct Convert {
    how: Conversion,
    from: Type,
    to: Type,
}

enum Conversion {
    Prefixed,
    Shifted,
    Length,
    FirstThree,
    IsPositive,
    Constant(Value),
}

impl Intent {
    pub fn reversed(&self) -> Self {
        Self { undone: self.conversions.keys().copied().collect(), ..Self::default() }
    }

    pub fn converts(&self, property: Id) -> bool {
        self.conversions.contains_key(&property) || self.is_undoing(property)
    }

    pub fn is_undoing(&self, property: Id) -> bool {
        self.undone.contains(&property)
    }

    pub fn backfill(&self, old: &Model, new: &Model, property: &Property) -> Option<Backfill> {
        let mut dice = Dice::new(*self.backfills.get(&property.id)?);
        let was_required = find(old, property.id).is_some_and(|before| !before.nullable || property.nullable);
        if was_required || !has_literals(property.ty) || property.origin != Origin::User {
            return None;
        }
        let literal = property.ty.sample(new, false, &mut dice);
        let entity = new.entities.iter().find(|entity| entity.property(property.id).is_some());
        let source = entity.filter(|_| property.aspect.is_none()).and_then(|entity| {
            let is_alike =
                |other: &&Property| other.ty == property.ty && other.origin == Origin::User && other.id != property.id;
            let source =
                dice.pick(old.find_entity(entity.id())?.body.properties.iter().filter(is_alike), |other| other.id)?;
            // The hint must not depend on whether it reads the source before or after the source's own change.
            let name = match entity.property(source.id) {
                _ if matches!(source.ty, Type::Enum(_)) => return None,
                Some(now) if (now.ty, now.nullable) == (source.ty, source.nullable) => &now.name,
                None if !new.all_fields().contains_key(&source.id) => &source.name,
                _ => return None,
            };
            let means_another = entity.body.properties.iter().any(|other| other.name == *name && other.id != source.id);
            (!means_another).then(|| (source.id, name.clone()))
        });
        Some(Backfill { source, literal })
    }

    pub fn convert(&self, new: &Model, before: &Property, property: &Property) -> Option<Convert> {
        let mut dice = Dice::new(*self.conversions.get(&property.id)?);
        let (from, to) = (before.ty, property.ty);
        let how = match to {
            _ if from == to || !has_literals(to) || property.origin != Origin::User => return None,
            Type::String(_) if from.is_integer() => Conversion::Prefixed,
            Type::String(_) if from.is_string() => Conversion::FirstThree,
            Type::Long if from.is_integer() => Conversion::Shifted,
            Type::Bool if from.is_number() => Conversion::IsPositive,
            _ if from.is_string() && to.is_integer() => Conversion::Length,
            _ => Conversion::Constant(to.sample(new, false, &mut dice)),
        };
        Some(Convert { how, from, to })
    }
}

fn has_literals(ty: Type) -> bool {
    !matches!(ty, Type::Bytes | Type::Duration)
}

fn find(model: &Model, property: Id) -> Option<&Property> {
    model.bodies().flat_map(|body| &body.properties).find(|found| found.id == property)
}

/// A value in a model's expression.
pub fn literal(model: &Model, value: &Value, ty: Type) -> String {
    match value {
        Value::Number(_) => spell(value, ty),
        Value::Member(id) => format!("'{}'", model.member(*id).expect("the member exists").name),
        _ => format!("'{}'", spell(value, ty).replace('\'', "''")),
    }
}

impl Backfill {
    pub fn source(&self) -> Option<Id> {
        self.source.as_ref().map(|(slot, _)| *slot)
    }

    pub fn value(&self, record: &Record) -> Value {
        let source = self.source().map(|slot| read(record, slot));
        source.filter(|value| **value != Value::Null).unwrap_or(&self.literal).clone()
    }

    fn text(&self, model: &Model, ty: Type) -> String {
        let literal = literal(model, &self.literal, ty);
        self.source.as_ref().map_or(literal.clone(), |(_, name)| format!("coalesce([{name}], {literal})"))
    }
}

impl Convert {
    pub fn apply(&self, value: &Value) -> Result<Value, Stop> {
        let (result, ty) = match (&self.how, value) {
            (Conversion::Constant(constant), _) => return Ok(constant.clone()),
            (Conversion::Prefixed, _) => (text(&format!("k{}", spell(value, self.from))), TEXT),
            (Conversion::Shifted, Value::Number(old)) => (Value::Number(old + 1), Type::Long),
            (Conversion::IsPositive, Value::Number(old)) => (number((*old > 0).into()), Type::Bool),
            // Engines count the characters outside the basic plane differently.
            (_, Value::Text(old)) if old.contains('🦀') => return Err(Stop::Unspecified),
            (Conversion::Length, Value::Text(old)) => (number(old.chars().count() as i64), Type::Long),
            (Conversion::FirstThree, Value::Text(old)) => (Value::Text(old.chars().take(3).collect()), TEXT),
            _ => panic!("{value:?} is not of the type {:?}", self.from),
        };
        cast(&result, ty, self.to)
    }

    fn text(&self, model: &Model, name: &str) -> String {
        match &self.how {
            Conversion::Prefixed => format!("'k' || CAST([{name}] AS string)"),
            Conversion::Shifted => format!("CAST([{name}] AS long) + 1"),
            Conversion::Length => format!("length([{name}])"),
            Conversion::FirstThree => format!("substring([{name}], 1, 3)"),
            Conversion::IsPositive => format!("[{name}] > 0"),
            Conversion::Constant(value) => {
                format!("CASE WHEN [{name}] IS NOT NULL THEN {} END", literal(model, value, self.to))
            }
        }
    }
}

/// The hints in a model file, by scope, object and key.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Hints(BTreeMap<(Id, Id, &'static str), String>);

impl Hints {
    /// The hints that a change needs.
    pub fn needed(old: &Model, new: &Model, intent: &Intent) -> Self {
        let mut hints = BTreeMap::new();
        let old_names = old.names();
        for now in
            new.names().iter().filter(|now| ![NameKind::Enum, NameKind::OwnedType, NameKind::Check].contains(&now.kind))
        {
            let was = old_names.iter().find(|was| (was.scope, was.id) == (now.scope, now.id) && was.name != now.name);
            hints.extend(was.map(|was| ((now.scope, now.id, "was"), was.name.clone())));
        }
        for entity in &new.entities {
            let Some(before) = old.find_entity(entity.id()) else { continue };
            let earlier: Vec<_> = before.references.iter().flat_map(|reference| old.foreign_key(reference)).collect();
            let shared_key = if entity.shares_table { new.key_columns(entity) } else { Vec::new() };
            let declared = [new.declared_foreign_keys(entity), shared_key].concat();
            for now in &declared {
                // A foreign key of one column stays the same property when it comes to point at another.
                let is_alone =
                    |columns: &[Column]| columns.iter().filter(|column| column.owner == now.owner).count() == 1;
                let is_single = is_alone(&earlier) && is_alone(&declared);
                let was = earlier.iter().find(|was| was.id == now.id || (is_single && was.owner == now.owner));
                let was = was.filter(|was| was.property != now.property);
                hints.extend(was.map(|was| ((entity.id(), now.id, "was"), was.property.clone())));
            }
        }
        for body in new.bodies() {
            for property in &body.properties {
                let backfill = intent.backfill(old, new, property).map(|backfill| backfill.text(new, property.ty));
                let convert = find(old, property.id).and_then(|before| intent.convert(new, before, property));
                let convert = convert.map(|convert| convert.text(new, &property.name));
                for (key, text) in [("backfill", backfill), ("convert", convert)] {
                    hints.extend(text.map(|text| ((body.id, property.id, key), text)));
                }
            }
        }
        Self(hints)
    }

    /// An aspect's property has one set of hints, for all of its entities.
    pub fn suit_aspects(&self, model: &Model) -> bool {
        model.aspect_members().values().all(|copies| {
            let mut hints = copies.iter().map(|(entity, copy)| self.of(entity.id(), copy.id).collect::<Vec<_>>());
            hints.next().is_some_and(|first| hints.all(|other| other == first))
        })
    }

    /// Each hint, with its object's name and with its id. One that reads like an earlier one, but for the names in
    /// it, counts as spent.
    pub fn readings(&self, model: &Model) -> BTreeSet<String> {
        let names = model.names();
        let readings = |(&(_, id, key), text): (&(Id, Id, &str), &String)| {
            let name = names.iter().find(|named| named.id == id).map(|named| &named.name);
            let text: String = text.split(['[', ']']).step_by(2).collect::<String>().replace(' ', "");
            [format!("{name:?} {key} {text}"), format!("{id} {key} {text}")]
        };
        self.0.iter().flat_map(readings).collect()
    }

    /// Adds about `percent` of the hints of `old`, which must do no harm by staying.
    pub fn keeping(mut self, spent: &Self, old: &Model, new: &Model, percent: u64) -> Self {
        for (&(scope, id, key), text) in &spent.0 {
            let (was, now) = (find(old, id), find(new, id));
            // A backfill describes a later change of its kind too: becoming required again.
            let is_idle = was.map(|was| was.nullable) == now.map(|now| now.nullable);
            // The key reference of an entity in a shared table is not in the file, so dbx has not seen its hint.
            let was_unwritten = old.find_entity(scope).is_some_and(|entity| entity.shares_table && entity.key == [id]);
            // In another aspect it would be another hint.
            let stays_in_place = was.map(|was| was.aspect) == now.map(|now| now.aspect);
            if mix(id, percent) % 100 < percent && !was_unwritten && stays_in_place && (key != "backfill" || is_idle) {
                let text = match (was, now) {
                    // An editor renames the property in its expression too.
                    (Some(was), Some(now)) if key == "convert" && id.is_multiple_of(2) => {
                        text.replace(&format!("[{}]", was.name), &format!("[{}]", now.name))
                    }
                    _ => text.clone(),
                };
                self.0.entry((scope, id, key)).or_insert(text);
            }
        }
        self
    }

    /// The same hints after a formatter has been at their expressions.
    pub fn respaced(mut self, dice: &mut Dice) -> Self {
        let space = dice.one_of(&["", "  ", " "]);
        for (_, text) in self.0.iter_mut().filter(|((.., key), _)| *key != "was") {
            let respace = |code: &str| {
                ["||", "+", ">", ",", "("].iter().fold(code.to_owned(), |code, sign| {
                    let parts: Vec<_> =
                        code.split(sign).map(|part| if code.contains(sign) { part.trim() } else { part }).collect();
                    parts.join(&format!("{}{sign}{space}", if *sign == "(" { "" } else { space }))
                })
            };
            // Every other piece lies between quotes.
            let pieces = text
                .split('\'')
                .enumerate()
                .map(|(at, piece)| if at % 2 == 0 { respace(piece) } else { piece.to_owned() });
            *text = pieces.collect::<Vec<_>>().join("'");
        }
        self
    }

    pub fn of(&self, scope: Id, id: Id) -> impl Iterator<Item = (&'static str, &str)> {
        self.0.range((scope, id, "")..(scope, id, "~")).map(|(&(_, _, key), text)| (key, text.as_str()))
    }
}
