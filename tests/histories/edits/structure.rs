//! Edits of entities, keys, relationships, owned values and splits.

use super::names::table_name;
use super::properties::new_property;
use super::{Draft, remove_one};
use crate::dice::Dice;
use crate::model::{Body, Entity, Id, Join, NameKind, Origin, OwnedType, Owns, Property, Reference, Split, Storage};
use crate::values::Type;

pub fn add_entity(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let key = Property { id: dice.id(), name: "Id".to_owned(), ty: dice.one_of(&Type::KEYS), ..Property::default() };
    let entity = new_entity(draft, dice)?;
    entity.key.push(key.id);
    entity.body.properties.insert(0, key);
    Some(())
}

/// An entity whose key is, or starts with, a reference.
pub fn add_dependent(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let to = draft.entity(dice, |_| true)?.id();
    let reference =
        Reference { id: dice.id(), name: draft.free_name(NameKind::Reference, 1, dice)?, to, ..Reference::default() };
    let line = Property { id: dice.id(), name: "Line".to_owned(), ..Property::default() };
    let entity = new_entity(draft, dice)?;
    let one_to_one = dice.chance(70);
    entity.key.push(reference.id);
    entity.references.push(Reference { one_to_one, ..reference });
    if one_to_one {
        entity.shares_table = dice.chance(50);
    } else {
        entity.key.push(line.id);
        entity.body.properties.insert(0, line);
    }
    Some(())
}

fn new_entity<'a>(draft: &'a mut Draft, dice: &mut Dice) -> Option<&'a mut Entity> {
    let (id, name) = (dice.id(), draft.free_name(NameKind::Entity, 0, dice)?);
    draft.model.entities.push(Entity { name, body: Body { id, ..Body::default() }, ..Entity::default() });
    add_properties(id, draft, dice)?;
    draft.model.entities.last_mut()
}

fn add_properties(body: Id, draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    for _ in 0..dice.between(1, 2) {
        let property = new_property(body, draft, dice)?;
        draft.model.bodies_mut().find(|found| found.id == body)?.properties.push(property);
    }
    Some(())
}

pub fn drop_entity(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    draft.freed.push(remove_one(&mut draft.model.entities, dice, Entity::id)?.name);
    Some(())
}

pub fn toggle_sharing(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    draft.entity(dice, |entity| entity.principal().is_some())?.shares_table ^= true;
    Some(())
}

pub fn change_key(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |entity| entity.key.iter().all(|&id| entity.property(id).is_some()))?;
    let others = entity
        .body
        .properties
        .iter()
        .filter(|other| !entity.key.contains(&other.id) && !other.nullable && Type::KEYS.contains(&other.ty));
    let part = dice.pick(others, |other| other.id)?.id;
    entity.key = if dice.chance(50) { vec![part] } else { vec![entity.key[0], part] };
    Some(())
}

pub fn toggle_identity(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    draft.entity(dice, |entity| entity.never_generated || entity.identity().is_some())?.never_generated ^= true;
    Some(())
}

pub fn add_reference(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let (from, to) = (draft.entity(dice, |_| true)?.id(), draft.entity(dice, |_| true)?.id());
    let principal_key =
        draft.slot(to, dice, |key| !key.nullable && Type::KEYS.contains(&key.ty)).filter(|_| dice.chance(25));
    let name = draft.free_name(NameKind::Reference, from, dice)?;
    let reference =
        Reference { id: dice.id(), name, to, principal_key, optional: dice.chance(65), ..Reference::default() };
    draft.entity_mut(from).references.push(Reference { declared: dice.chance(25), ..reference });
    Some(())
}

/// An optional reference to a key of several columns, which rows may fill only in part.
pub fn add_composite_reference(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let principal = draft.entity(dice, |entity| entity.principal().is_none())?.clone();
    if principal.key.len() == 1 {
        let part =
            Property { ty: dice.one_of(&Type::KEYS), nullable: false, ..new_property(principal.id(), draft, dice)? };
        let principal = draft.entity_mut(principal.id());
        principal.key.push(part.id);
        principal.body.properties.push(part);
    }
    let from = draft.entity(dice, |_| true)?.id();
    let (name, to) = (draft.free_name(NameKind::Reference, from, dice)?, principal.id());
    let reference =
        Reference { id: dice.id(), name, to, optional: true, declared: dice.chance(50), ..Reference::default() };
    draft.entity_mut(from).references.push(reference);
    Some(())
}

pub fn toggle_declared(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |entity| !entity.references.is_empty())?;
    dice.pick(&mut entity.references, |reference| reference.id)?.declared ^= true;
    Some(())
}

pub fn change_reference(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |entity| !entity.references.is_empty())?;
    let reference = dice
        .pick(entity.references.iter_mut().filter(|reference| entity.key != [reference.id]), |reference| {
            reference.id
        })?;
    match dice.between(0, 3) {
        0 => reference.optional ^= true,
        1 => reference.one_to_one ^= true,
        2 => reference.unindexed ^= true,
        _ => reference.on_delete = Some(dice.one_of(&["cascade", "restrict", "set_null", "no_action"])),
    }
    Some(())
}

pub fn drop_reference(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let references = &mut draft.entity(dice, |entity| !entity.references.is_empty())?.references;
    let dropped = remove_one(references, dice, |reference| reference.id)?;
    draft.freed.push(dropped.name);
    Some(())
}

pub fn add_join(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let (from, to) = (draft.entity(dice, |_| true)?.id(), draft.entity(dice, |_| true)?.id());
    let join =
        Join { id: dice.id(), name: draft.free_name(NameKind::Join, from, dice)?, to, inverse: None, table: None };
    draft.entity_mut(from).joins.push(join);
    Some(())
}

pub fn drop_join(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    remove_one(&mut draft.entity(dice, |entity| !entity.joins.is_empty())?.joins, dice, |join| join.id).map(drop)
}

pub fn add_owned(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?.id();
    let existing =
        dice.pick(&draft.model.owned, |owned| owned.body.id).map(|owned| owned.body.id).filter(|_| dice.chance(40));
    let ty = existing.or_else(|| new_owned_type(draft, dice))?;
    let many = dice.chance(25);
    let owns = new_owns(entity, ty, draft, dice)?;
    draft.entity_mut(entity).body.owns.push(Owns {
        many,
        optional: owns.optional && !many,
        storage: storage(many, dice),
        ..owns
    });
    Some(())
}

pub fn nest_owned(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let outer = dice.pick(&draft.model.owned, |owned| owned.body.id)?.body.id;
    let ty = new_owned_type(draft, dice)?;
    let owns = new_owns(outer, ty, draft, dice)?;
    draft.model.bodies_mut().find(|body| body.id == outer)?.owns.push(owns);
    Some(())
}

fn new_owned_type(draft: &mut Draft, dice: &mut Dice) -> Option<Id> {
    let (id, name) = (dice.id(), draft.free_name(NameKind::OwnedType, 0, dice)?);
    draft.model.owned.push(OwnedType { name, body: Body { id, ..Body::default() } });
    add_properties(id, draft, dice).map(|()| id)
}

fn new_owns(scope: Id, ty: Id, draft: &Draft, dice: &mut Dice) -> Option<Owns> {
    let name = draft.free_name(NameKind::Owns, scope, dice)?;
    Some(Owns { id: dice.id(), name, ty, salt: dice.id(), optional: dice.chance(45), ..Owns::default() })
}

fn storage(many: bool, dice: &mut Dice) -> Storage {
    let choices = [Storage::Json, Storage::Table(table_name(dice)), Storage::default(), Storage::default()];
    dice.one_of(&choices[..if many { 2 } else { 4 }])
}

fn some_owns<'a>(draft: &'a mut Draft, dice: &mut Dice) -> Option<&'a mut Owns> {
    let entity = draft.entity(dice, |entity| !entity.body.owns.is_empty())?;
    dice.pick(&mut entity.body.owns, |owns| owns.id)
}

pub fn move_owned(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let owns = some_owns(draft, dice)?;
    owns.storage = (0..3).map(|_| storage(owns.many, dice)).find(|storage| *storage != owns.storage)?;
    Some(())
}

pub fn toggle_owned_optional(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    dice.pick(draft.model.bodies_mut().flat_map(|body| &mut body.owns).filter(|owns| !owns.many), |owns| owns.id)?
        .optional ^= true;
    Some(())
}

pub fn drop_owned(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let body = dice.pick(draft.model.bodies_mut().filter(|body| !body.owns.is_empty()), |body| body.id)?;
    remove_one(&mut body.owns, dice, |owns| owns.id).map(drop)
}

/// Moves properties into a new owned type, in the columns that they have.
pub fn gather(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let (id, name) = (dice.id(), draft.free_name(NameKind::OwnedType, 0, dice)?);
    let entity = draft.entity(dice, |_| true)?.id();
    let mut owns = Owns { salt: 0, optional: false, ..new_owns(entity, id, draft, dice)? };
    owns.storage = Storage::Inline { prefix: Some(String::new()) };
    let Entity { body, key, .. } = draft.entity_mut(entity);
    let is_movable = |property: &Property| {
        property.origin == Origin::User && property.aspect.is_none() && !key.contains(&property.id)
    };
    let chosen = [(); 2].map(|()| {
        dice.pick(body.properties.iter().filter(|property| is_movable(property)), |property| property.id)
            .map(|property| property.id)
    });
    let mut properties: Vec<_> =
        body.properties.extract_if(.., |property| chosen.contains(&Some(property.id))).collect();
    owns.columns = properties.iter_mut().filter_map(|property| Some((property.id, property.column.take()?))).collect();
    body.owns.push(owns);
    draft.model.owned.push(OwnedType { name, body: Body { id, properties, owns: Vec::new() } });
    Some(())
}

/// Makes the properties of an inline owned value the entity's own, in the columns that they have.
pub fn scatter(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let (model, tables) = (draft.model.clone(), draft.model.tables());
    let is_flat = |owns: &Owns| {
        matches!(owns.storage, Storage::Inline { .. }) && !owns.optional && model.owned_type(owns).body.owns.is_empty()
    };
    let body = &mut draft.entity(dice, |entity| entity.body.owns.iter().any(is_flat))?.body;
    let owns = body.owns.remove(body.owns.iter().position(is_flat)?);
    // Elsewhere the type's properties would go on under the same ids.
    if owns.salt == 0
        && model.bodies().flat_map(|body| &body.owns).any(|other| other.ty == owns.ty && other.id != owns.id)
    {
        return None;
    }
    for property in &model.owned_type(&owns).body.properties {
        let id = owns.salt ^ property.id;
        let column = tables.iter().find_map(|table| table.column(id)).map(|column| column.name.clone());
        body.properties.push(Property { id, column, ..property.clone() });
    }
    Some(())
}

pub fn move_to_split(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?;
    let movable = entity
        .body
        .properties
        .iter()
        .filter(|property| !entity.key.contains(&property.id) && property.ty != Type::RowVersion);
    let property = dice.pick(movable, |property| property.id)?.id;
    let new =
        Split { id: dice.id(), name: table_name(dice), schema: None, key_column: None, properties: vec![property] };
    entity.splits.iter_mut().for_each(|split| split.properties.retain(|id| *id != property));
    match dice.pick(&mut entity.splits, |split| split.id).filter(|_| dice.chance(60)) {
        Some(split) => split.properties.push(property),
        None => entity.splits.push(new),
    }
    Some(())
}

pub fn move_out_of_split(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |entity| !entity.splits.is_empty())?;
    let split = dice.pick(&mut entity.splits, |split| split.id)?;
    remove_one(&mut split.properties, dice, |id| *id).map(drop)
}
