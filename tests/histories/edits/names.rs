//! Edits of names. The pools are small and overlap, so that names are often swapped and reused.

use super::Draft;
use crate::dice::Dice;
use crate::model::{Id, Model, NameKind, Origin, Storage};

const TABLES: [&str; 12] = [
    "Orders",
    "orders",
    "People",
    "boxes",
    "Items",
    "Details",
    "extras",
    "Archive",
    "lookup",
    "Select",
    "odd \"one\"",
    "Größen",
];
const COLUMNS: [&str; 9] = ["Name", "name", "code", "Rank", "Id", "unit_price", "home_note", "OwnerId", "it's; --"];
const SCHEMAS: [&str; 2] = ["sales", "Stock Room"];

pub fn pool(kind: NameKind) -> &'static [&'static str] {
    match kind {
        NameKind::Entity => {
            &["Order", "Person", "Child", "Box", "City", "Batch", "Item", "Group", "WarehouseReplenishmentRequest"]
        }
        NameKind::Property => &[
            "Name",
            "Code",
            "Rank",
            "Note",
            "Select",
            "UnitPrice",
            "Level",
            "Größe",
            "Label",
            "Weight",
            "LastKnownPositionInTheQueue",
        ],
        NameKind::Reference => &["Owner", "Parent", "Source", "Target", "Boss"],
        NameKind::Owns => &["Home", "Work", "Cost", "Spare"],
        NameKind::Join => &["Friends", "Marks", "Peers"],
        NameKind::Enum => &["Colour", "State", "Grade"],
        NameKind::Member => &["Red", "Green", "Blue", "Open", "Closed", "Late"],
        NameKind::OwnedType => &["Address", "Money", "Point", "Span", "Extent"],
        NameKind::Check => &["Sane", "Allowed", "Legal"],
    }
}

pub fn table_name(dice: &mut Dice) -> String {
    dice.one_of(&TABLES).to_owned()
}

pub fn maybe(names: &[&str], dice: &mut Dice) -> Option<String> {
    let name = dice.one_of(names).to_owned();
    dice.chance(70).then_some(name)
}

pub fn rename(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let scope = pick_scope(&draft.model, dice)?;
    rename_in(scope, draft, dice, |_| true)
}

pub fn rename_entity(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    rename_in(0, draft, dice, |kind| kind == NameKind::Entity)
}

fn pick_scope(model: &Model, dice: &mut Dice) -> Option<Id> {
    dice.pick(model.names().iter().map(|named| named.scope), |scope| *scope)
}

fn rename_in(scope: Id, draft: &mut Draft, dice: &mut Dice, fits: impl Fn(NameKind) -> bool) -> Option<()> {
    let chosen = dice
        .pick(draft.model.names().into_iter().filter(|named| named.scope == scope && fits(named.kind)), |named| {
            named.id
        })?;
    let name = draft.free_name(chosen.kind, scope, dice)?;
    *draft.model.names_mut().into_iter().find(|named| (named.scope, named.id) == (scope, chosen.id))?.name = name;
    draft.freed.push(chosen.name);
    Some(())
}

pub fn swap_names(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let scope = pick_scope(&draft.model, dice)?;
    let mut names = draft.model.names_mut();
    names.retain(|named| named.scope == scope);
    let first = super::remove_one(&mut names, dice, |named| named.id)?;
    let second = dice.pick(names.into_iter().filter(|named| named.kind == first.kind), |named| named.id)?;
    std::mem::swap(first.name, second.name);
    Some(())
}

pub fn rename_table(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let views = draft.model.views.iter().map(|view| view.id);
    let id = dice.pick(draft.model.tables().iter().map(|table| table.id).chain(views), |id| *id)?;
    set_table_name(&mut draft.model, id, maybe(&TABLES, dice))
}

pub fn swap_tables(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let mut tables = draft.model.tables();
    let first = super::remove_one(&mut tables, dice, |table| table.id)?;
    let second = super::remove_one(&mut tables, dice, |table| table.id)?;
    set_table_name(&mut draft.model, first.id, Some(second.name))?;
    set_table_name(&mut draft.model, second.id, Some(first.name))
}

/// Without a name, the table gets its derived one, if it has any.
fn set_table_name(model: &mut Model, id: Id, name: Option<String>) -> Option<()> {
    for entity in &mut model.entities {
        if entity.id() == id {
            entity.table.clone_from(&name);
        }
        entity.joins.iter_mut().filter(|join| join.id == id).for_each(|join| join.table.clone_from(&name));
        for split in entity.splits.iter_mut().filter(|split| split.id == id) {
            split.name = name.clone()?;
        }
        for owns in entity.body.owns.iter_mut().filter(|owns| owns.id == id) {
            owns.storage = Storage::Table(name.clone()?);
        }
    }
    for view in model.views.iter_mut().filter(|view| view.id == id) {
        view.name = name.clone()?;
    }
    model.enums.iter_mut().filter(|found| found.id == id).for_each(|found| found.codebook.clone_from(&name));
    Some(())
}

pub fn rename_column(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?;
    let name = maybe(&COLUMNS, dice);
    match dice.pick(&mut entity.splits, |split| split.id).filter(|_| dice.chance(40)) {
        Some(split) => split.key_column = name,
        None => dice.pick(&mut entity.body.properties, |property| property.id)?.column = name,
    }
    Some(())
}

pub fn swap_columns(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let model = draft.model.clone();
    let mut properties: Vec<_> = draft.entity(dice, |_| true)?.body.properties.iter_mut().collect();
    let first = super::remove_one(&mut properties, dice, |property| property.id)?;
    let second = dice.pick(properties.into_iter().filter(|other| other.origin == Origin::User), |other| other.id)?;
    let [a, b] =
        [&first, &second].map(|property| property.column.clone().unwrap_or_else(|| model.derived(&property.name)));
    (first.column, second.column) = (Some(b), Some(a));
    Some(())
}

pub fn rename_owned_columns(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let model = draft.model.clone();
    let entity = draft.entity(dice, |entity| !entity.body.owns.is_empty())?;
    let owns = dice.pick(&mut entity.body.owns, |owns| owns.id)?;
    let property = dice.pick(&model.owned_type(owns).body.properties, |property| property.id)?.id;
    match &mut owns.storage {
        Storage::Inline { prefix } if dice.chance(60) => *prefix = maybe(&["", "Home_", "x"], dice),
        _ if owns.columns.remove(&property).is_some() => {}
        _ => drop(owns.columns.insert(property, dice.one_of(&COLUMNS).to_owned())),
    }
    Some(())
}

pub fn rename_inverse(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let joins = &mut draft.entity(dice, |entity| !entity.joins.is_empty())?.joins;
    dice.pick(joins, |join| join.id)?.inverse = maybe(&["Fans", "Holders"], dice);
    Some(())
}

pub fn change_schema(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    let entity = draft.entity(dice, |_| true)?;
    let schema = maybe(&SCHEMAS, dice);
    match dice.pick(&mut entity.splits, |split| split.id).filter(|_| dice.chance(40)) {
        Some(split) => split.schema = schema,
        None => entity.schema = schema,
    }
    Some(())
}

pub fn change_default_schema(draft: &mut Draft, dice: &mut Dice) -> Option<()> {
    draft.model.default_schema = maybe(&SCHEMAS, dice);
    Some(())
}

pub fn change_naming(draft: &mut Draft, _: &mut Dice) -> Option<()> {
    draft.model.snake_case ^= true;
    Some(())
}
