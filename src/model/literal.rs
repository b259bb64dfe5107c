//! Defaults and seed values, read by their property's type.

use super::{Enum, Faults, Place};
use crate::schema::{Type, Value};
use crate::yaml::Node;

/// Reads text as typed. A member of an enum is given by its name, in any letter case, or by its number.
pub(crate) fn value_of(
    text: &str,
    ty: Type,
    enumeration: Option<&Enum>,
    place: Place,
    faults: &Faults,
) -> Option<Value> {
    let Some(Enum { name, members, numbered, .. }) = enumeration else {
        return Value::parse(text, ty).map_err(|problem| report(&problem, place, faults)).ok();
    };
    let word = text.trim();
    let found = members.iter().find(|member| member.name.value == word).or_else(|| {
        let number = word.parse().ok().filter(|_| *numbered);
        let mut alike =
            members.iter().filter(|member| member.name.eq_ignore_ascii_case(word) || Some(member.number) == number);
        alike.next().filter(|_| alike.next().is_none())
    });
    if found.is_none() {
        let names = members.iter().map(|member| member.name.as_str());
        faults.unknown(place, format!("`{word}` is no member of {name}"), word, names);
    }
    found.map(|member| member.stored_as(ty))
}

fn report(problem: &str, place: Place, faults: &Faults) {
    match problem.rsplit_once(": expected ") {
        Some((message, expected)) => faults.add(place, message, format!("expected {expected}")),
        None => faults.add(place, problem, "correct the value, or change the property's type"),
    }
}

/// A list or map as JSON. A bare scalar that JSON reads as a number, a boolean or null is one; the rest are strings.
pub(crate) fn json_of(node: Node<'_>) -> String {
    let string = |text: &str| serde_json::Value::from(text).to_string();
    let Some(text) = node.scalar() else {
        return if node.is_list() {
            format!("[{}]", node.items().map(json_of).collect::<Vec<_>>().join(","))
        } else {
            let members = node.entries().map(|(key, value)| format!("{}:{}", string(key.text()), json_of(value)));
            format!("{{{}}}", members.collect::<Vec<_>>().join(","))
        };
    };
    let is_number = || {
        text.starts_with(|first: char| first == '-' || first.is_ascii_digit())
            && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok()
    };
    match text {
        _ if node.is_quoted() => string(text),
        _ if node.is_null() => "null".to_owned(),
        "true" | "True" | "TRUE" | "false" | "False" | "FALSE" => text.to_ascii_lowercase(),
        _ if is_number() => text.to_owned(),
        _ => string(text),
    }
}
