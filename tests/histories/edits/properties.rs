//! Edits of single properties.

use super::{Draft, remove_one};
use crate::dice::Dice;
use crate::model::{Id, NameKind, Origin, Property};
use crate::values::Type;

pub fn new_property(scope: Id, draft: &Draft, dice: &mut Dice) -> Option<Property> {
    let name = draft.free_name(NameKind::Property, scope, dice)?;
    Some(Property {
        id: dice.id(),
        name,
        ty: dice.one_of(&Type::PLAIN),
        nullable: dice.chance(40),
        ..Property::default()
    })
}

pub fn add_property(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let body = draft.body(dice)?.clone();
    let mut property = new_property(body.id, draft, dice)?;
    // A sibling of the same type gives a backfill something to read.
    let sibling = dice.pick(body.properties.iter().filter(|other| other.origin == Origin::User), |other| other.id);
    property.ty = sibling.filter(|_| dice.chance(30)).map_or(property.ty, |sibling| sibling.ty);
    add(body.id, property, draft, dice)
}

/// Adds a property, with a default, a backfill, both or neither.
pub fn add(body: Id, mut property: Property, draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    property.default = Some(property.ty.sample(&draft.model, false, dice)).filter(|_| dice.chance(30));
    if dice.chance(40) {
        draft.intent.backfills.insert(property.id, dice.id());
    }
    draft.model.bodies_mut().find(|found| found.id == body)?.properties.push(property);
    Some(())
}

pub fn drop_property(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let dropped = remove_one(&mut draft.body(dice)?.properties, dice, |property| property.id)?;
    draft.freed.push(dropped.name);
    Some(())
}

pub fn retype(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let property = draft.property(dice, |property| property.name != "Id")?;
    property.ty = another_type(property.ty, &Type::PLAIN, dice)?;
    Some(())
}

pub fn retype_key(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?;
    let key = dice
        .pick(entity.body.properties.iter_mut().filter(|property| entity.key.contains(&property.id)), |key| key.id)?;
    key.ty = another_type(key.ty, &Type::KEYS, dice)?;
    let id = key.id;
    if dice.chance(25) {
        draft.intent.conversions.insert(id, dice.id());
    }
    Some(())
}

pub fn another_type(from: Type, types: &[Type], dice: &mut Dice) -> Option<Type> {
    (0..20).map(|_| dice.one_of(types)).find(|&to| to != from && from.casts_to(to))
}

pub fn convert(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let property = draft.property(dice, |property| property.name != "Id")?;
    let common = [Type::Bool, Type::Int, Type::Long, Type::String(Some(4)), Type::String(Some(40))];
    property.ty = if dice.chance(60) { dice.one_of(&common) } else { dice.one_of(&Type::PLAIN) };
    let id = property.id;
    draft.intent.conversions.insert(id, dice.id());
    Some(())
}

pub fn toggle_nullable(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let property = draft.property(dice, |property| property.name != "Id")?;
    property.nullable ^= true;
    let id = property.id;
    if dice.chance(60) {
        draft.intent.backfills.insert(id, dice.id());
    }
    Some(())
}

pub fn change_default(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let model = draft.model.clone();
    let property = draft.property(dice, |property| property.name != "Id")?;
    property.default = Some(property.ty.sample(&model, false, dice)).filter(|_| dice.chance(70));
    Some(())
}

pub fn change_comment(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let comment = super::names::maybe(&["It's */ here", "two\nlines"], dice);
    if dice.chance(40) {
        draft.entity(dice, |_| true)?.comment = comment;
    } else {
        draft.property(dice, |_| true)?.comment = comment;
    }
    Some(())
}

/// A column that an UPDATE sets, and a migration must not.
pub fn add_stamp(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let ty = dice.one_of(&[Type::DateTime, Type::RowVersion]);
    let entity = draft
        .entity(dice, |entity| {
            entity.body.properties.iter().all(|other| (other.origin, other.ty) != (Origin::Stamp, ty))
        })?
        .id();
    let property = Property { ty, nullable: false, origin: Origin::Stamp, ..new_property(entity, draft, dice)? };
    draft.entity_mut(entity).body.properties.push(property);
    Some(())
}

pub fn add_computed(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?.id();
    let source = draft.slot(entity, dice, |source| source.origin == Origin::User)?;
    let origin = Origin::Computed { source, is_copy: dice.chance(60), stored: dice.chance(50) };
    let property = Property { origin, ..new_property(entity, draft, dice)? };
    draft.entity_mut(entity).body.properties.push(property);
    Some(())
}

pub fn toggle_stored(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let properties = draft.model.bodies_mut().flat_map(|body| &mut body.properties);
    let flags = properties.filter_map(|property| match &mut property.origin {
        Origin::Computed { stored, .. } => Some((property.id, stored)),
        _ => None,
    });
    *dice.pick(flags, |(id, _)| *id)?.1 ^= true;
    Some(())
}
