//! Edits of seed rows. They leave gaps, which tidying fills with new values.

use super::Draft;
use crate::dice::Dice;
use crate::model::{Id, Origin, Property};
use crate::values::{Record, read};

pub fn add_seed(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?;
    if entity.seeds.is_empty() && dice.chance(25) {
        entity.csv = Some(dice.one_of(&[',', ';']));
    }
    for _ in 0..dice.between(1, 2) {
        entity.seeds.insert(dice.id(), Record::new());
    }
    Some(())
}

pub fn change_seed(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |entity| !entity.seeds.is_empty())?;
    let (_, record) = dice.pick(&mut entity.seeds, |(id, _)| **id)?;
    let slot = value_slot(record, &entity.key, dice)?;
    record.remove(&slot).map(drop)
}

/// Under a unique index, neither row can be updated first.
pub fn swap_seed_values(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |entity| entity.seeds.len() > 1)?;
    let mut records = entity.seeds.values_mut();
    let (first, second) = (records.next()?, records.next()?);
    let indexed = dice
        .pick(&entity.indexes, |index| index.id)
        .map(|index| index.parts[0])
        .filter(|slot| !entity.key.contains(slot));
    let slot = indexed.or_else(|| value_slot(first, &entity.key, dice))?;
    std::mem::swap(first.get_mut(&slot)?, second.get_mut(&slot)?);
    Some(())
}

pub fn drop_seed(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let seeds = &mut draft.entity(dice, |entity| !entity.seeds.is_empty())?.seeds;
    let id = *dice.pick(seeds.keys(), |id| **id)?;
    seeds.remove(&id).map(drop)
}

/// Changes a default that seed rows rely on, and leaves their text as it is.
pub fn change_implied_default(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let model = draft.model.clone();
    let entity = draft.entity(dice, |entity| !entity.seeds.is_empty())?;
    let relying = |property: &Property| -> Vec<Id> {
        let rows = entity.seeds.iter().filter(|(row, record)| property.is_left_out(**row, read(record, property.id)));
        rows.map(|(row, _)| *row).collect()
    };
    let properties = entity.body.properties.iter_mut();
    let property = dice.pick(
        properties.filter(|property| property.origin == Origin::User && !relying(property).is_empty()),
        |property| property.id,
    )?;
    let (rows, default) = (relying(property), property.ty.sample(&model, false, dice));
    for row in rows {
        entity.seeds.get_mut(&row)?.insert(property.id, default.clone());
    }
    property.default = Some(default);
    Some(())
}

pub fn toggle_csv(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let separator = dice.one_of(&[',', ';', '\t', '|']);
    let entity = draft.entity(dice, |entity| !entity.seeds.is_empty())?;
    entity.csv = Some(separator).filter(|_| entity.csv != Some(separator));
    Some(())
}

fn value_slot(record: &Record, key: &[Id], dice: &mut Dice) -> Option<Id> {
    dice.pick(record.keys().copied().filter(|slot| !key.contains(slot)), |slot| *slot)
}
