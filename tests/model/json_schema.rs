//! The JSON Schema must let through every model that dbx accepts.

use std::fs;

use saphyr_parser::{Event, Parser, ScalarStyle};
use serde_json::Value;

use crate::player::{Action, Added, read_cases};
use crate::support::{Project, repository};

/// YAML as an editor reads it: by the core schema, and cut at every comma.
fn as_json(yaml: &str) -> Value {
    fn value<'a>(events: &mut dyn Iterator<Item = Event<'a>>, anchors: &mut Vec<(usize, Value)>) -> Option<Value> {
        let (found, anchor) = match events.next()? {
            Event::Alias(id) => return anchors.iter().find(|(known, _)| *known == id).map(|(_, value)| value.clone()),
            Event::Scalar(text, ScalarStyle::Plain, anchor, _) if matches!(&*text, "" | "~") => (Value::Null, anchor),
            Event::Scalar(text, ScalarStyle::Plain, anchor, _) => {
                (serde_json::from_str(&text).unwrap_or(text.into()), anchor)
            }
            Event::Scalar(text, _, anchor, _) => (text.into(), anchor),
            Event::SequenceStart(anchor, _) => (std::iter::from_fn(|| value(events, anchors)).collect(), anchor),
            Event::MappingStart(anchor, _) => {
                let mut map = serde_json::Map::new();
                while let Some(key) = value(events, anchors) {
                    match (key.as_str().map_or(key.to_string(), str::to_owned), value(events, anchors)?) {
                        (key, Value::Object(merged)) if key == "<<" => map.extend(merged),
                        (key, entry) => drop(map.insert(key, entry)),
                    }
                }
                (map.into(), anchor)
            }
            _ => return None,
        };
        anchors.extend((anchor != 0).then(|| (anchor, found.clone())));
        Some(found)
    }
    value(&mut Parser::new_from_str(yaml).map(|event| event.unwrap().0).skip(2), &mut Vec::new()).unwrap()
}

/// Knows the keywords of draft 7 that the schema uses, and panics at any other.
fn conforms(value: &Value, schema: &Value, root: &Value) -> bool {
    let Some(keywords) = schema.as_object() else { return schema == true };
    let list = |argument: &Value| argument.as_array().cloned().unwrap_or_else(|| vec![argument.clone()]);
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    keywords.iter().all(|(keyword, argument)| match keyword.as_str() {
        "$ref" => conforms(value, root.pointer(&argument.as_str().unwrap()[1..]).unwrap(), root),
        "type" => list(argument).contains(&kind.into()),
        "enum" => list(argument).contains(value),
        "anyOf" => list(argument).iter().any(|schema| conforms(value, schema, root)),
        "allOf" => list(argument).iter().all(|schema| conforms(value, schema, root)),
        "items" => value.as_array().into_iter().flatten().all(|item| conforms(item, argument, root)),
        "additionalProperties" => value.as_object().into_iter().flatten().all(|(key, entry)| {
            let mut patterns = schema["patternProperties"].as_object().into_iter().flatten();
            let by_pattern = patterns.find(|(pattern, _)| regress::Regex::new(pattern).unwrap().find(key).is_some());
            let own = schema["properties"].get(key).or(by_pattern.map(|(_, schema)| schema));
            conforms(entry, own.unwrap_or(argument), root)
        }),
        "properties" | "patternProperties" => keywords.contains_key("additionalProperties"),
        "$schema" | "title" | "description" | "definitions" => true,
        other => panic!("unknown keyword {other}"),
    })
}

fn schema() -> Value {
    serde_json::from_str(&Project::new().dbx(&["model", "json-schema"]).succeeds().stdout).unwrap()
}

#[test]
fn every_model_of_the_project_conforms() {
    let texts = |folder| {
        fs::read_dir(repository(folder)).unwrap().map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap())
    };
    let steps = texts("fixtures/cases").flat_map(|text| read_cases(&text)).flat_map(|case| case.steps);
    let in_cases = steps.filter_map(|step| match step.action {
        Action::Model(change) if !matches!(change.added, Added::Refused(_)) => Some(change.model_with_defaults()),
        _ => None,
    });
    let started = Project::new();
    started.dbx(&["init"]).succeeds();
    let in_docs = crate::docs::pages().into_iter().flat_map(|page| page.models);
    let models: Vec<String> =
        texts("fixtures/models").chain(in_cases).chain(in_docs).chain([started.read("schema.yaml")]).collect();
    assert!(models.len() > 100);
    let schema = schema();
    for model in models {
        assert!(conforms(&as_json(&model), &schema, &schema), "{model}");
    }
}

#[test]
fn mistakes_do_not_conform() {
    let schema = schema();
    let models = [
        "entites: {}",
        "providers: [oracle]",
        "entities: { A: { properties: { B: { type: int, nulable: true } } } }",
        "entities: { A: { references: { B: { to: A, on_delete: explode } } } }",
        "entities: { A: { indexes: [{ properties: B, unique: [] }] } }",
    ];
    for model in models {
        assert!(!conforms(&as_json(model), &schema, &schema), "{model}");
    }
}

#[test]
fn the_reference_names_every_key() {
    let (schema, page) = (schema(), fs::read_to_string(repository("docs/model.md")).unwrap());
    let code: Vec<&str> = page.split('`').skip(1).step_by(2).collect();
    let words: Vec<&str> =
        code.iter().flat_map(|code| code.split(|letter: char| !letter.is_alphanumeric() && letter != '_')).collect();
    let objects = schema["definitions"].as_object().unwrap().values().chain([&schema]);
    let keys = objects.filter_map(|object| object["properties"].as_object()).flat_map(|keys| keys.keys());
    assert_eq!(keys.filter(|key| !words.contains(&key.as_str())).collect::<Vec<_>>(), Vec::<&String>::new());
}
