//! Edits are made blindly. These rules keep the ones that give a valid model, and a change with one meaning.

use std::collections::{BTreeMap, BTreeSet};

use super::layout::{CODE, ID, Source, inverse};
use super::{Data, Table};
use crate::hints::Intent;
use crate::model::{Entity, Field, Id, Index, IndexKind, Model, Origin, Property};
use crate::values::Type;

const LONGEST_NAME: usize = 63;

pub fn is_valid(model: &Model) -> bool {
    // Tables can be laid out only once the keys are sound.
    if !model.entities.iter().all(|entity| has_sound_keys(model, entity)) {
        return false;
    }
    let tables = model.tables();
    let indexes = model.entities.iter().flat_map(|entity| &entity.indexes).filter_map(|index| index.name.clone());
    let relations =
        tables.iter().map(|table| table.name.clone()).chain(model.views.iter().map(|view| view.name.clone()));
    are_names(relations.chain(indexes))
        && tables.iter().all(|table| are_names(table.columns.iter().map(|column| column.name.clone())))
        && model.owned.iter().all(|owned| !owned.body.properties.is_empty())
        && model.enums.iter().all(|found| are_names(found.members.iter().map(|member| member.number.to_string())))
        && model.entities.iter().all(|entity| {
            are_names(member_names(model, entity))
                && can_share(model, entity)
                && reads_one_table(model, entity, &tables)
        })
        && has_sound_aspects(model)
        && Data::seeds_of(model).keeps_to(model)
}

fn has_sound_aspects(model: &Model) -> bool {
    model.aspect_members().iter().all(|(shared, copies)| {
        let holders = model.entities.iter().filter(|entity| entity.aspects().contains(&shared.aspect));
        let is_alike = |copy: &Property| Property { id: copies[0].1.id, ..copy.clone() } == *copies[0].1;
        holders.count() == copies.len()
            && copies
                .iter()
                .all(|(entity, copy)| is_alike(copy) && !(entity.never_generated && entity.key == [copy.id]))
    })
}

fn are_names(names: impl IntoIterator<Item = String>) -> bool {
    let mut seen = BTreeSet::new();
    names.into_iter().all(|name| name.len() <= LONGEST_NAME && seen.insert(name.to_lowercase()))
}

fn member_names(model: &Model, entity: &Entity) -> Vec<String> {
    let foreign_keys =
        entity.references.iter().flat_map(|reference| model.foreign_key(reference)).map(|column| column.property);
    let inverses = model.entities.iter().flat_map(|other| {
        other.joins.iter().filter(|join| join.to == entity.id()).map(move |join| inverse(other, join))
    });
    let declared =
        entity.body.properties.iter().map(|property| &property.name).chain(entity.joins.iter().map(|join| &join.name));
    declared.cloned().chain(foreign_keys).chain(inverses).collect()
}

fn has_sound_keys(model: &Model, entity: &Entity) -> bool {
    let is_key_part = |entity: &Entity, id: Id| {
        let is_split = entity.splits.iter().any(|split| split.properties.contains(&id));
        entity.property(id).is_some_and(|key| {
            Type::KEYS.contains(&key.ty)
                && key.origin == Origin::User
                && !key.nullable
                && key.default.is_none()
                && !is_split
        })
    };
    let is_required_reference = |id: Id| entity.reference(id).is_some_and(|reference| !reference.optional);
    let mut alternate_keys = entity.indexes.iter().filter(|index| index.kind == IndexKind::AlternateKey);
    entity.key.iter().all(|&id| is_key_part(entity, id) || is_required_reference(id))
        && alternate_keys.all(|key| key.parts != entity.key && key.parts.iter().all(|&id| is_key_part(entity, id)))
        && entity.references.iter().all(|reference| {
            let principal = model.entity(reference.to);
            let has_target =
                reference.principal_key.is_none_or(|id| is_key_part(principal, id) && principal.key != [id]);
            has_target && (reference.optional || reference.on_delete != Some("set_null"))
        })
}

/// The histories share a table only with plain properties and references.
fn can_share(model: &Model, entity: &Entity) -> bool {
    let is_a_target = model.entities.iter().any(|other| {
        other.references.iter().any(|reference| reference.to == entity.id())
            || other.joins.iter().any(|join| join.to == entity.id())
    });
    let is_plain = entity.body.owns.is_empty()
        && entity.splits.is_empty()
        && entity.joins.is_empty()
        && !entity.body.properties.is_empty()
        && entity.body.properties.iter().all(|property| property.origin == Origin::User)
        && entity
            .indexes
            .iter()
            .all(|index| index.kind != IndexKind::AlternateKey && !index.parts.contains(&entity.key[0]));
    !entity.shares_table
        || (is_plain && !is_a_target && entity.principal().is_some_and(|key| model.foreign_key(key).len() == 1))
}

fn reads_one_table(model: &Model, entity: &Entity, tables: &[Table]) -> bool {
    let fields = model.fields(&entity.body);
    let home = |id: Id| tables.iter().position(|table| table.is_for(id) && !is_a_link(entity, table, id));
    let together = |ids: Vec<Id>| ids.iter().all(|&id| home(id) == home(ids[0]));
    let is_sortable = |id: &Id| fields.iter().all(|field| field.slot != *id || field.property.ty != Type::Json);
    let has_own_name = |index: &Index| {
        let is_like = |other: &&Index| other.parts == index.parts && other.name.is_none();
        let is_implied = entity.reference(index.parts[0]).is_some_and(|reference| reference.one_to_one);
        index.name.is_some() || (entity.indexes.iter().filter(is_like).count() == 1 && !is_implied)
    };
    entity.indexes.iter().all(|index| {
        together(index.parts.iter().copied().chain(index.filter).collect())
            && index.parts.iter().all(is_sortable)
            && has_own_name(index)
    }) && entity.body.properties.iter().all(|property| match property.origin {
        Origin::Computed { source, .. } => together(vec![property.id, source]),
        _ => true,
    }) && entity.splits.iter().all(|split| split.key_column.is_none() || model.key_columns(entity).len() == 1)
}

fn is_a_link(entity: &Entity, table: &Table, id: Id) -> bool {
    entity.key.contains(&id) && !matches!(table.source, Source::Entity(_))
}

/// Whether someone who reads the two model files would understand the change as the oracle's ids have it.
pub fn is_clear_change(old: &Model, new: &Model, intent: &Intent) -> bool {
    let (old_tables, new_tables) = (old.tables(), new.tables());
    let (old_fields, new_fields) = (old.all_fields(), new.all_fields());
    let kept = new_fields.values().filter_map(|field| Some((old_fields.get(&field.slot)?, field)));
    let place =
        |tables: &[Table], slot| tables.iter().find_map(|table| Some((table.id, table.column(slot)?.name.clone())));
    let is_followed = |(before, field): (&Field, &Field)| {
        let owners = |field: &Field| field.owners.iter().map(|owns| owns.id).collect::<Vec<_>>();
        let keeps_column =
            place(&old_tables, field.slot).is_some_and(|was| Some(was) == place(&new_tables, field.slot));
        let (from, to) = (before.property.ty, field.property.ty);
        let casts = match (from, to) {
            (Type::Enum(_), _) | (_, Type::Enum(_)) => {
                from == to || old.stored_type(from) == to || from == new.stored_type(to)
            }
            _ => from.casts_to(to),
        };
        let is_converted = intent.convert(new, before.property, field.property).is_some();
        (owners(before) == owners(field) || (keeps_column && !intent.converts(field.property.id)))
            && (casts || is_converted || field.property.origin != Origin::User)
    };
    kept.into_iter().all(is_followed)
        && !revives_a_name(old, new)
        && !revives_a_place(old, &old_tables, new, &new_tables)
        && !takes_over_a_part((old, &old_tables), (new, &new_tables))
        && !takes_over_a_part((new, &new_tables), (old, &old_tables))
        && lone_properties(&old_tables, &old_fields, &new_fields).is_disjoint(&lone_properties(
            &new_tables,
            &new_fields,
            &old_fields,
        ))
}

/// The entity, name and column of each property that `others` lacks. One that goes and one that comes with the same
/// three would be taken for a property that is gathered into an owned type, or taken out of one.
fn lone_properties(
    tables: &[Table],
    fields: &BTreeMap<Id, Field>,
    others: &BTreeMap<Id, Field>,
) -> BTreeSet<(Id, String, String)> {
    let of_table = |table: &Table, field: &Field| match table.source {
        Source::Entity(entity) | Source::Split(entity) | Source::Owned(entity, _) => {
            Some((entity, field.property.name.clone(), table.column(field.slot)?.name.clone()))
        }
        Source::Join(..) | Source::Codebook(_) => None,
    };
    let lone = fields.values().filter(|field| !others.contains_key(&field.slot));
    lone.flat_map(|field| tables.iter().filter_map(move |table| of_table(table, field))).collect()
}

/// Something new under the name of something dropped would be taken for the same thing.
fn revives_a_name(old: &Model, new: &Model) -> bool {
    let (before, after) = (old.names(), new.names());
    let dropped = before.iter().filter(|was| !after.iter().any(|now| (now.scope, now.id) == (was.scope, was.id)));
    let mut added = after.iter().filter(|now| !before.iter().any(|was| (now.scope, now.id) == (was.scope, was.id)));
    // An enum has no `was`, so its name is all that it is known by.
    let takes_an_enums_name =
        new.enums.iter().any(|now| old.enums.iter().any(|was| was.name == now.name && was.id != now.id));
    added.any(|now| dropped.clone().any(|was| was.scope == now.scope && was.name == now.name)) || takes_an_enums_name
}

/// So would something new in the table or column of something dropped.
fn revives_a_place(old: &Model, old_tables: &[Table], new: &Model, new_tables: &[Table]) -> bool {
    let only_in = |tables: &[Table], other: &Model| {
        let mut known: BTreeSet<Id> = other.all_fields().into_keys().chain([ID, CODE]).collect();
        known.extend(other.names().iter().flat_map(|named| [named.id, !named.id]));
        let is_model_object = |table: &&Table| !matches!(table.source, Source::Split(_) | Source::Codebook(_));
        let whole = tables.iter().filter(is_model_object).filter(|table| !known.contains(&table.id));
        let columns = tables.iter().flat_map(|table| {
            let own = table.columns.iter().filter(|column| !known.contains(&column.owner));
            own.map(|column| (table.id, column.name.to_lowercase()))
        });
        whole.map(|table| (0, table.name.to_lowercase())).chain(columns).collect::<BTreeSet<_>>()
    };
    !only_in(old_tables, new).is_disjoint(&only_in(new_tables, old))
}

/// A new entity in the table of a split or a codebook whose values go nowhere keeps that table's rows.
fn takes_over_a_part((old, old_tables): (&Model, &[Table]), (new, new_tables): (&Model, &[Table])) -> bool {
    let fields = new.all_fields();
    let is_dropped = |table: &&Table| match table.source {
        Source::Split(_) => {
            table.columns.iter().all(|column| table.key.contains(&column.id) || !fields.contains_key(&column.owner))
        }
        Source::Codebook(_) => new_tables.iter().all(|other| other.source != table.source),
        _ => false,
    };
    let is_added = |table: &&Table| matches!(table.source, Source::Entity(id) if old.find_entity(id).is_none());
    let mut added = new_tables.iter().filter(is_added);
    added.any(|table| old_tables.iter().filter(is_dropped).any(|part| part.name == table.name))
}
