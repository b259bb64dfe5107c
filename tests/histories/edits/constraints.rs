//! Edits of indexes, alternate keys, checks and views.

use super::names::table_name;
use super::{Draft, remove_one};
use crate::dice::Dice;
use crate::model::{Check, Index, IndexKind, NameKind, Origin, Property, View};

const INDEX_NAMES: [&str; 4] = ["IX_First", "ix_second", "By \"name\"", "Archive"];

fn is_predictable(property: &Property) -> bool {
    property.origin != Origin::Stamp
}

pub fn add_index(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?;
    let reference = dice
        .pick(&entity.references, |reference| reference.id)
        .map(|reference| reference.id)
        .filter(|_| dice.chance(30));
    let entity = entity.id();
    let [first, second, filter] = [(); 3].map(|()| draft.slot(entity, dice, is_predictable));
    let mut parts: Vec<_> = reference.or(first).into_iter().chain(second.filter(|_| dice.chance(35))).collect();
    parts.dedup();
    let kind = dice.one_of(&[IndexKind::Plain, IndexKind::Unique, IndexKind::Unique, IndexKind::AlternateKey]);
    let is_index = kind != IndexKind::AlternateKey;
    let filter = filter.filter(|_| dice.chance(30) && is_index);
    let name = Some(dice.one_of(&INDEX_NAMES).to_owned()).filter(|_| dice.chance(20) || filter.is_some());
    parts.first()?;
    draft.entity_mut(entity).indexes.push(Index {
        id: dice.id(),
        kind,
        name,
        parts,
        descending: dice.chance(20) && is_index,
        filter,
    });
    Some(())
}

pub fn change_index(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |entity| !entity.indexes.is_empty())?;
    let index = dice.pick(&mut entity.indexes, |index| index.id)?;
    match dice.between(0, 2) {
        0 => index.name = Some(dice.one_of(&INDEX_NAMES).to_owned()),
        1 => index.parts.reverse(),
        _ if index.kind != IndexKind::Unique => index.kind = IndexKind::Unique,
        _ if index.filter.is_none() && !index.descending && dice.chance(60) => index.kind = IndexKind::AlternateKey,
        _ => index.kind = IndexKind::Plain,
    }
    Some(())
}

pub fn drop_index(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    remove_one(&mut draft.entity(dice, |entity| !entity.indexes.is_empty())?.indexes, dice, |index| index.id).map(drop)
}

pub fn add_check(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?.id();
    let check = Check {
        id: dice.id(),
        name: draft.free_name(NameKind::Check, entity, dice)?,
        slot: draft.slot(entity, dice, is_predictable)?,
    };
    draft.entity_mut(entity).checks.push(check);
    Some(())
}

pub fn drop_check(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    remove_one(&mut draft.entity(dice, |entity| !entity.checks.is_empty())?.checks, dice, |check| check.id).map(drop)
}

pub fn add_view(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?.id();
    let slot = draft.slot(entity, dice, is_predictable)?;
    let through = dice.pick(&draft.model.views, |view| view.id).filter(|_| dice.chance(50));
    let view = View {
        id: dice.id(),
        name: table_name(dice),
        slot: through.map_or(slot, |view| view.slot),
        through: through.map(|view| view.id),
    };
    // In front, so that a view is declared before the one that it reads.
    draft.model.views.insert(0, view);
    Some(())
}

pub fn drop_view(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    remove_one(&mut draft.model.views, dice, |view| view.id).map(drop)
}
