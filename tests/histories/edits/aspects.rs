//! Edits of aspects. Any other edit of an aspect's property spreads to all of its entities.

use super::Draft;
use super::properties::another_type;
use crate::dice::{Dice, mix};
use crate::model::{NameKind, Origin, Property, Shared};
use crate::values::Type;

/// Moves a property into one of its entity's aspects, or into a new one.
pub fn extract_aspect(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?;
    let aspect = dice.pick(entity.aspects(), |aspect| *aspect).filter(|_| dice.chance(50)).unwrap_or_else(|| dice.id());
    let own = entity.body.properties.iter_mut().filter(|property| {
        property.origin == Origin::User && property.aspect.is_none() && !entity.key.contains(&property.id)
    });
    dice.pick(own, |property| property.id)?.aspect = Some(Shared { aspect, member: dice.id() });
    Some(())
}

/// The entity's own property of the same name gives way to the aspect's.
pub fn join_aspect(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let model = draft.model.clone();
    let (shared, copies) = dice.pick(model.aspect_members(), |(shared, _)| shared.member)?;
    let entity = draft.entity(dice, |entity| !entity.aspects().contains(&shared.aspect))?;
    adopt(&mut entity.body.properties, copies[0].1, dice.id());
    Some(())
}

/// The entity keeps the properties as its own.
pub fn leave_aspect(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |entity| !entity.aspects().is_empty())?;
    let aspect = dice.pick(entity.aspects(), |aspect| *aspect)?;
    for property in &mut entity.body.properties {
        property.aspect.take_if(|shared| shared.aspect == aspect);
    }
    Some(())
}

/// A change with a hint, which may still be there when another entity joins.
pub fn change_aspect(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |entity| !entity.aspects().is_empty())?.id();
    let name = draft.free_name(NameKind::Property, entity, dice)?;
    let properties = draft.entity_mut(entity).body.properties.iter_mut();
    let property = dice.pick(properties.filter(|property| property.aspect.is_some()), |property| property.id)?;
    if dice.chance(50) {
        let freed = std::mem::replace(&mut property.name, name);
        draft.freed.push(freed);
    } else {
        property.ty = another_type(property.ty, &Type::PLAIN, dice)?;
        let id = property.id;
        draft.intent.conversions.insert(id, dice.id());
    }
    Some(())
}

fn adopt(properties: &mut Vec<Property>, member: &Property, id: u64) {
    let is_own = |own: &&mut Property| own.name == member.name && own.origin == Origin::User && own.aspect.is_none();
    match properties.iter_mut().find(is_own) {
        Some(own) => *own = Property { id: own.id, ..member.clone() },
        None => properties.push(Property { id, ..member.clone() }),
    }
}

/// Makes the copies of each aspect's properties alike again, and their hints.
pub fn spread(before: &Draft, draft: &mut Draft) {
    let edited = draft.model.clone();
    let (earlier, mut members) = (before.model.aspect_members(), edited.aspect_members());
    for (shared, copies) in &earlier {
        let is_dropped = copies
            .iter()
            .any(|(entity, copy)| edited.find_entity(entity.id()).is_some_and(|now| now.property(copy.id).is_none()));
        if is_dropped {
            members.remove(shared);
            draft.model.bodies_mut().for_each(|body| body.properties.retain(|copy| copy.aspect != Some(*shared)));
        }
    }
    for (shared, copies) in members {
        let is_untouched = |copy: &Property| earlier.get(&shared).into_iter().flatten().any(|(_, was)| *was == copy);
        let (_, newest) = copies.iter().find(|(_, copy)| !is_untouched(copy)).unwrap_or(&copies[0]);
        for entity in draft.model.entities.iter_mut().filter(|entity| entity.aspects().contains(&shared.aspect)) {
            let id = mix(entity.id(), shared.member);
            let Some(copy) = entity.body.properties.iter_mut().find(|copy| copy.aspect == Some(shared)) else {
                adopt(&mut entity.body.properties, newest, id);
                continue;
            };
            *copy = Property { id: copy.id, ..(*newest).clone() };
            for hints in [&mut draft.intent.backfills, &mut draft.intent.conversions] {
                hints.extend(hints.get(&newest.id).map(|seed| (copy.id, *seed)));
            }
        }
    }
}
