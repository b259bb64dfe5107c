//! `enums`.

use std::collections::{HashMap, HashSet};

use super::{Fields, Reader, keys};
use crate::model::{Enum, EnumMember, Name, Place};
use crate::schema::Type;
use crate::yaml::Node;

pub(super) fn read<'a>(reader: Reader<'a>, name: Name, node: Node<'a>) -> Enum {
    let fields = reader.short_or_fields(node, "an enum", keys::ENUM);
    let (members, numbered) = fields.required("values").map(|values| members(reader, values)).unwrap_or_default();
    let codebook = fields.identifier("codebook");
    if codebook.is_none() {
        fields.forbid(&["schema"], "on an enum without a `codebook`");
    }
    let mut store = store(&fields).unwrap_or(if numbered || codebook.is_some() { Type::Int } else { Enum::NAMES });
    match &mut store {
        Type::String { length, .. } => *length = fields.number("length").or(*length),
        _ => fields.forbid(&["length"], "on an enum that is stored as numbers"),
    }
    let found = Enum {
        transitions: fields.get("transitions").map(|node| transitions(reader, node, &name, &members)),
        name,
        members,
        numbered,
        store,
        check: fields.flag("check").unwrap_or(true),
        codebook,
        schema: fields.identifier("schema"),
        was: fields.was(),
        comment: fields.comment(),
    };
    check_fit(reader, &found, store, found.name.place);
    found
}

pub(super) fn store(fields: &Fields<'_>) -> Option<Type> {
    let stores = [
        ("int", Type::Int),
        ("string", Enum::NAMES),
        ("byte", Type::Byte),
        ("short", Type::Short),
        ("long", Type::Long),
    ];
    fields.choice("store", &stores)
}

/// Reports the first member that `ty` cannot hold.
pub(super) fn check_fit(reader: Reader<'_>, found: &Enum, ty: Type, place: Place) {
    let fits = |member: &&EnumMember| match (ty, ty.integer_range()) {
        (Type::String { length: Some(length), .. }, _) => member.name.chars().count() <= length as usize,
        (_, range) => range.is_none_or(|(low, high)| (low..=high).contains(&member.number)),
    };
    if let Some(member) = found.members.iter().find(|member| !fits(member)) {
        let message = format!("`{}.{}` does not fit in {ty}", found.name, member.name);
        reader.faults.add(place, message, "give a larger `length` or another `store`");
    }
}

/// The members, and whether the model numbers them.
fn members<'a>(reader: Reader<'a>, values: Node<'a>) -> (Vec<EnumMember>, bool) {
    let mut declared: Vec<(Node<'_>, Option<Node<'_>>)> = Vec::new();
    for item in reader.items(Some(values)) {
        if item.is_map() {
            declared.extend(item.entries().map(|(name, details)| (name, Some(details))));
        } else {
            declared.push((item, None));
        }
    }
    if declared.is_empty() {
        reader.fault(values, "an enum needs at least one member", "list them, as in [Red, Green]");
    }
    let (mut members, mut numbered) = (Vec::<EnumMember>::new(), None);
    let (mut names, mut numbers) = (HashSet::new(), HashMap::new());
    for (key, details) in declared {
        let Some(name) = reader.name(key) else { continue };
        let fields = details.map(|details| reader.short_or_fields(details, "an enum member", keys::MEMBER));
        let has_number = fields.as_ref().is_some_and(|fields| fields.get("value").is_some());
        let number = fields.as_ref().and_then(|fields| fields.number::<i64>("value"));
        if *numbered.get_or_insert(has_number) != has_number {
            reader.fault(
                key,
                "some members of this enum have a number and some have none",
                "number all of them, or none",
            );
        }
        if !names.insert(key.text()) {
            reader.fault(key, format!("duplicate member `{name}`"), "keep one");
            continue;
        }
        if let Some(other) = number.and_then(|number| numbers.insert(number, key.text())) {
            reader.fault(key, format!("`{name}` has the same number as `{other}`"), "give each member its own");
        }
        members.push(EnumMember {
            name,
            number: number.unwrap_or(members.len() as i64),
            was: fields.as_ref().and_then(Fields::was),
            comment: fields.as_ref().and_then(Fields::comment),
        });
    }
    (members, numbered.unwrap_or(false))
}

fn transitions(reader: Reader<'_>, node: Node<'_>, owner: &Name, members: &[EnumMember]) -> Vec<(String, Vec<String>)> {
    let names = || members.iter().map(|member| member.name.as_str());
    let known: HashSet<&str> = names().collect();
    let member = |name: Name| {
        if !known.contains(name.as_str()) {
            reader.faults.unknown(name.place, format!("`{name}` is no member of {owner}"), &name, names());
        }
        name.value
    };
    let targets = |node| reader.texts(Some(node)).into_iter().map(member).collect();
    reader.entries(Some(node)).filter_map(|(from, to)| Some((member(reader.text(from)?), targets(to)))).collect()
}
