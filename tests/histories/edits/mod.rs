//! The ways in which a history changes its model. An edit need not give a valid one: the rules decide what is kept.

mod aspects;
mod constraints;
mod enums;
mod names;
mod properties;
mod seeds;
mod structure;
mod tidy;

use crate::dice::Dice;
use crate::hints::Intent;
use crate::model::{Body, Entity, Id, Model, NameKind, Origin, Property};

#[derive(Debug, Clone, Default)]
pub struct Draft {
    pub model: Model,
    pub intent: Intent,
    /// Names that were given up, in this migration or an earlier one. They are the likeliest to be chosen again.
    pub freed: Vec<String>,
}

pub struct Kind {
    pub name: &'static str,
    /// How often it is tried in the first migration, and in later ones.
    pub weights: [usize; 2],
    change: fn(&mut Draft, &mut Dice) -> Option<()>,
}

macro_rules! kinds {
    ($($module:ident::$edit:ident $first:literal $later:literal,)*) => {
        pub const KINDS: &[Kind] = &[$(Kind { name: stringify!($edit), weights: [$first, $later], change: $module::$edit }),*];
    };
}

kinds! {
    structure::add_entity 2 3,
    structure::add_dependent 3 2,
    structure::drop_entity 0 2,
    structure::toggle_sharing 3 8,
    structure::change_key 1 3,
    structure::toggle_identity 1 1,
    structure::add_reference 8 5,
    structure::change_reference 2 4,
    structure::toggle_declared 3 2,
    structure::add_composite_reference 3 1,
    structure::drop_reference 0 2,
    structure::add_join 3 2,
    structure::drop_join 0 1,
    structure::add_owned 6 3,
    structure::nest_owned 1 1,
    structure::move_owned 1 9,
    structure::toggle_owned_optional 0 2,
    structure::drop_owned 0 1,
    structure::gather 0 2,
    structure::scatter 0 3,
    structure::move_to_split 4 7,
    structure::move_out_of_split 0 4,
    properties::add_property 10 8,
    properties::drop_property 0 4,
    properties::retype 0 14,
    properties::retype_key 0 6,
    properties::convert 0 5,
    properties::toggle_nullable 0 6,
    properties::change_default 3 3,
    properties::change_comment 1 1,
    properties::add_stamp 4 2,
    properties::add_computed 3 2,
    properties::toggle_stored 0 1,
    aspects::extract_aspect 5 3,
    aspects::join_aspect 5 7,
    aspects::leave_aspect 0 2,
    aspects::change_aspect 0 7,
    enums::add_enum_property 5 2,
    enums::add_member 0 2,
    enums::drop_member 0 2,
    enums::renumber_members 0 3,
    enums::switch_store 1 3,
    enums::switch_guard 1 3,
    enums::retype_enum 0 5,
    constraints::add_index 7 5,
    constraints::change_index 0 2,
    constraints::drop_index 0 2,
    constraints::add_check 3 2,
    constraints::drop_check 0 1,
    constraints::add_view 3 2,
    constraints::drop_view 0 1,
    names::rename 0 14,
    names::rename_entity 0 5,
    names::swap_names 0 6,
    names::rename_table 2 5,
    names::swap_tables 0 2,
    names::rename_column 2 4,
    names::swap_columns 0 2,
    names::rename_owned_columns 1 3,
    names::rename_inverse 0 3,
    names::change_schema 2 3,
    names::change_default_schema 1 1,
    names::change_naming 2 2,
    seeds::add_seed 9 5,
    seeds::change_seed 2 5,
    seeds::swap_seed_values 0 3,
    seeds::drop_seed 0 3,
    seeds::change_implied_default 0 3,
    seeds::toggle_csv 4 2,
}

impl Kind {
    pub fn apply(&self, draft: &Draft, dice: &mut Dice) -> Option<Draft> {
        let mut edited = draft.clone();
        (self.change)(&mut edited, dice)?;
        aspects::spread(draft, &mut edited);
        tidy::tidy(&draft.model, &mut edited.model, dice);
        (edited.model != draft.model).then_some(edited)
    }
}

impl Draft {
    fn entity(&mut self, dice: &mut Dice, fits: impl Fn(&Entity) -> bool) -> Option<&mut Entity> {
        dice.pick(self.model.entities.iter_mut().filter(|entity| fits(entity)), |entity| entity.id())
    }

    fn body(&mut self, dice: &mut Dice) -> Option<&mut Body> {
        dice.pick(self.model.bodies_mut(), |body| body.id)
    }

    /// A property whose values users give.
    fn property(&mut self, dice: &mut Dice, fits: impl Fn(&Property) -> bool) -> Option<&mut Property> {
        let properties = self.body(dice)?.properties.iter_mut();
        dice.pick(properties.filter(|property| property.origin == Origin::User && fits(property)), |property| {
            property.id
        })
    }

    /// A slot of the entity that has a column.
    fn slot(&self, entity: Id, dice: &mut Dice, fits: impl Fn(&Property) -> bool) -> Option<Id> {
        let fields = self.model.fields(&self.model.entity(entity).body).into_iter();
        dice.pick(
            fields.filter(|field| field.is_scalar_column() && fits(field.property)).map(|field| field.slot),
            |slot| *slot,
        )
    }

    fn entity_mut(&mut self, id: Id) -> &mut Entity {
        self.model.entities.iter_mut().find(|entity| entity.id() == id).expect("the entity exists")
    }

    fn free_name(&self, kind: NameKind, scope: Id, dice: &mut Dice) -> Option<String> {
        let taken = self.model.names();
        let free = names::pool(kind)
            .iter()
            .copied()
            .filter(|name| !taken.iter().any(|named| named.scope == scope && named.name == *name));
        let reused = dice.name(free.clone().filter(|name| self.freed.iter().any(|freed| freed == name)));
        let fresh = dice.name(free);
        reused.filter(|_| dice.chance(60)).or(fresh)
    }
}

/// Takes one of `items` away.
fn remove_one<T>(items: &mut Vec<T>, dice: &mut Dice, id: impl Fn(&T) -> Id) -> Option<T> {
    let position = dice.pick(0..items.len(), |&position| id(&items[position]))?;
    Some(items.remove(position))
}
