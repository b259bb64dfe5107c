//! The names that a model leaves out. Stored names depend on these rules, so they never change.

use crate::model::{Entity, KeyList, Name, Reference, loosely};

pub(crate) fn plural(name: &str) -> String {
    let is_capitals = name.chars().filter(|letter| letter.is_alphabetic()).all(char::is_uppercase);
    for (one, many) in [("Child", "Children"), ("Person", "People")] {
        let Some(start) = name.len().checked_sub(one.len()).filter(|start| name.is_char_boundary(*start)) else {
            continue;
        };
        let (before, word) = name.split_at(start);
        if !before.ends_with(char::is_alphabetic) && word.eq_ignore_ascii_case(one) || word == one {
            let rest = if is_capitals { many[1..].to_uppercase() } else { many[1..].to_owned() };
            return format!("{before}{}{rest}", &word[..1]);
        }
    }
    let lower = name.to_ascii_lowercase();
    let is_consonant = |letter: char| letter.is_ascii_alphabetic() && !"aeiou".contains(letter);
    if lower.strip_suffix('y').is_some_and(|stem| stem.ends_with(is_consonant)) {
        format!("{}ies", &name[..name.len() - 1])
    } else if ["s", "x", "z", "ch", "sh"].iter().any(|ending| lower.ends_with(ending)) {
        format!("{name}es")
    } else {
        format!("{name}s")
    }
}

fn is_lower_case(name: &str) -> bool {
    name.contains(char::is_lowercase) && !name.contains(char::is_uppercase)
}

/// `Order` and `Line` give `OrderLine`; `order` and `line` give `order_line`.
pub(crate) fn compound(first: &str, second: &str) -> String {
    if is_lower_case(first) && is_lower_case(second) { format!("{first}_{second}") } else { format!("{first}{second}") }
}

/// The property that holds `part` of a composite key, or without `part` the whole key, of what `owner` names.
pub(crate) fn foreign_key(owner: &str, part: Option<&str>) -> String {
    compound(owner, part.unwrap_or(if is_lower_case(owner) { "id" } else { "Id" }))
}

/// The entity's key as declared, else `Id`, else `<Entity>Id`, else that of the entity whose table it shares.
pub(super) fn key(entity: &Entity) -> Option<KeyList> {
    entity.key.clone().or_else(|| {
        let owners =
            ["", &entity.name].into_iter().chain(entity.shares_table.as_ref().map(|sharing| sharing.with.as_str()));
        let found = owners.into_iter().find_map(|owner| declared(entity, &format!("{owner}Id")))?;
        Some(KeyList { properties: vec![found.clone()], name: None, place: found.place })
    })
}

/// The property of that name, or else the first by name that differs from it only in case and `_`.
fn declared<'m>(entity: &'m Entity, wanted: &str) -> Option<&'m Name> {
    let names = || entity.properties.iter().filter(|property| !property.ignore).map(|property| &property.name);
    names().find(|name| name.value == wanted).or_else(|| {
        let wanted = loosely(wanted);
        names().filter(|name| loosely(name) == wanted).min_by_key(|name| &name.value)
    })
}

/// The properties of a reference's foreign key, for the principal's `key`.
pub(super) fn foreign_key_properties(entity: &Entity, reference: &Reference, key: &[Name]) -> Vec<Name> {
    if !reference.foreign_key.is_empty() {
        return reference.foreign_key.clone();
    }
    let property = |part: &Name| {
        let wanted = foreign_key(&reference.name, part.rsplit('.').next().filter(|_| key.len() > 1));
        reference.name.place.holding(declared(entity, &wanted).map_or(wanted, |name| name.value.clone()))
    };
    key.iter().map(property).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plurals_are_pinned() {
        let pairs = "Child Children,GrandChild GrandChildren,sales_person sales_people,Salesperson Salespersons,\
                     PERSON PEOPLE,Category Categories,Day Days,Status Statuses,Box Boxes,Quiz Quizes,Match Matches,\
                     Dish Dishes,A As,Y Ys,Größe Größes,SKU SKUs";
        for (one, many) in pairs.split(',').filter_map(|pair| pair.split_once(' ')) {
            assert_eq!(plural(one), many);
        }
    }
}
