//! Edits of enums.

use super::names::table_name;
use super::properties::{add, new_property};
use super::{Draft, remove_one};
use crate::dice::Dice;
use crate::model::{Enum, Id, Member, NameKind, Property};
use crate::values::Type;

fn some_enum<'a>(draft: &'a mut Draft, dice: &mut Dice) -> Option<&'a mut Enum> {
    dice.pick(&mut draft.model.enums, |found| found.id)
}

pub fn add_enum_property(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let existing = some_enum(draft, dice).map(|found| found.id).filter(|_| dice.chance(60));
    let ty = Type::Enum(existing.or_else(|| new_enum(draft, dice))?);
    let body = draft.body(dice)?.id;
    add(body, Property { ty, ..new_property(body, draft, dice)? }, draft, dice)
}

fn new_enum(draft: &mut Draft, dice: &mut Dice) -> Option<Id> {
    let (id, name) = (dice.id(), draft.free_name(NameKind::Enum, 0, dice)?);
    draft.model.enums.push(Enum { id, name, as_string: dice.chance(40), ..Enum::default() });
    (0..dice.between(2, 4)).try_for_each(|_| add_member_to(id, draft, dice)).map(|()| id)
}

/// It takes the lowest free number, which may be that of a member just removed.
fn add_member_to(id: Id, draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let name = draft.free_name(NameKind::Member, id, dice)?;
    let members = &mut draft.model.enums.iter_mut().find(|found| found.id == id)?.members;
    let number = (0..).find(|number| members.iter().all(|member| member.number != *number))?;
    members.push(Member { id: dice.id(), name, number });
    Some(())
}

pub fn add_member(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    add_member_to(some_enum(draft, dice)?.id, draft, dice)
}

pub fn drop_member(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let found = some_enum(draft, dice).filter(|found| found.members.len() > 1)?;
    let dropped = remove_one(&mut found.members, dice, |member| member.id)?;
    draft.freed.push(dropped.name);
    Some(())
}

pub fn renumber_members(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let members = &mut some_enum(draft, dice)?.members;
    let mut numbers: Vec<i64> = members.iter().map(|member| member.number).collect();
    if dice.chance(50) {
        numbers.rotate_left(1);
    } else {
        numbers.iter_mut().for_each(|number| *number += 1);
    }
    members.iter_mut().zip(numbers).for_each(|(member, number)| member.number = number);
    Some(())
}

pub fn switch_store(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    some_enum(draft, dice)?.as_string ^= true;
    Some(())
}

/// Between a check, a codebook and neither.
pub fn switch_guard(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let found = some_enum(draft, dice)?;
    found.unchecked = dice.chance(25);
    found.codebook = Some(table_name(dice)).filter(|_| found.codebook.is_none() && !found.unchecked);
    Some(())
}

/// Between an enum and the type that stores it.
pub fn retype_enum(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let enumeration = Type::Enum(some_enum(draft, dice)?.id);
    let stored = draft.model.stored_type(enumeration);
    let property = draft.property(dice, |property| [enumeration, stored].contains(&property.ty))?;
    property.ty = if property.ty == stored { enumeration } else { stored };
    Some(())
}
