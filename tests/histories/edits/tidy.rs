//! Brings the rest of a model in line after an edit, as its author would.

use std::collections::{BTreeMap, BTreeSet};

use crate::dice::{Dice, mix};
use crate::model::{Entity, Id, Model, Origin, Storage};
use crate::oracle::Data;
use crate::records::{Earlier, Maker};
use crate::values::Type;

pub fn tidy(before: &Model, model: &mut Model, dice: &mut Dice) {
    drop_dangling_relationships(model);
    drop_unused_types(model);
    follow_computed_sources(model);
    drop_dangling_readers(model);
    convert_defaults(before, model);
    refill_seeds(before, model, dice.id());
}

fn drop_dangling_relationships(model: &mut Model) {
    let old = model.clone();
    for entity in &mut model.entities {
        entity.references.retain(|reference| {
            old.find_entity(reference.to)
                .is_some_and(|to| reference.principal_key.is_none_or(|id| to.property(id).is_some()))
        });
        entity.joins.retain(|join| old.find_entity(join.to).is_some());
        for owns in &mut entity.body.owns {
            let properties = &old.owned_type(owns).body.properties;
            owns.columns
                .retain(|id, _| owns.storage != Storage::Json && properties.iter().any(|property| property.id == *id));
        }
    }
}

fn drop_unused_types(model: &mut Model) {
    let fields = model.all_fields();
    let owned: BTreeSet<Id> = model.bodies().flat_map(|body| &body.owns).map(|owns| owns.ty).collect();
    let types: Vec<Type> = fields.values().map(|field| field.property.ty).collect();
    let count = model.owned.len();
    model.owned.retain(|ty| owned.contains(&ty.body.id));
    if model.owned.len() < count {
        return drop_unused_types(model);
    }
    model.enums.retain(|found| types.contains(&Type::Enum(found.id)));
}

/// The types of the slots that expressions and indexes can name.
fn column_types(model: &Model) -> BTreeMap<Id, Type> {
    model
        .all_fields()
        .into_values()
        .filter(|field| field.is_scalar_column())
        .map(|field| (field.slot, field.property.ty))
        .collect()
}

fn follow_computed_sources(model: &mut Model) {
    let types = column_types(model);
    for entity in &mut model.entities {
        entity.body.properties.retain_mut(|property| {
            let Origin::Computed { source, is_copy, .. } = &mut property.origin else { return true };
            let Some(&ty) = types.get(source) else { return false };
            *is_copy &= !matches!(ty, Type::Enum(_));
            (property.ty, property.nullable) = if *is_copy { (ty, true) } else { (Type::Int, false) };
            true
        });
    }
}

fn drop_dangling_readers(model: &mut Model) {
    let types = column_types(model);
    for Entity { body, references, splits, indexes, checks, .. } in &mut model.entities {
        let exists = |id: &Id| types.contains_key(id) || references.iter().any(|reference| reference.id == *id);
        indexes.retain(|index| index.parts.iter().chain(&index.filter).all(exists));
        checks.retain(|check| exists(&check.slot));
        splits.retain_mut(|split| {
            split.properties.retain(|id| body.properties.iter().any(|property| property.id == *id));
            !split.properties.is_empty()
        });
    }
    model.views.retain(|view| types.contains_key(&view.slot));
}

fn convert_defaults(before: &Model, model: &mut Model) {
    let now = model.clone();
    for property in model.bodies_mut().flat_map(|body| &mut body.properties) {
        let mut earlier = before.bodies().flat_map(|body| &body.properties);
        if let Some(was) = earlier.find(|was| was.id == property.id && was.default == property.default) {
            property.default =
                was.default.as_ref().and_then(|value| now.adopt(value, before, was.ty, property.ty).ok());
        }
    }
}

fn refill_seeds(before: &Model, model: &mut Model, seed: u64) {
    let (edited, fields) = (model.clone(), before.all_fields());
    let targets = Data::seeds_of(&edited);
    for (entity, refilled) in edited.entities.iter().zip(&mut model.entities) {
        let refill = |(&id, record)| {
            let earlier = Some(Earlier { model: before, fields: &fields, record });
            let maker =
                Maker { model: &edited, entity, targets: &targets, is_seed: true, earlier, seed: mix(seed, id) };
            Some((id, maker.record(id)?))
        };
        refilled.seeds = entity.seeds.iter().filter_map(refill).collect();
    }
}
