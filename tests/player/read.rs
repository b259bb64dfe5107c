//! Reads a file of cases. A mistake in it panics, since it is a mistake in the tests.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle};
use serde_json::Value as Json;

use super::{Action, Added, Applies, Case, Cell, Change, HandMade, Step, Writer};
use crate::support::Migrator;

#[derive(Debug, Clone)]
enum Node {
    Plain(String),
    Quoted(String),
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

pub fn read_cases(yaml: &str) -> Vec<Case> {
    document(yaml).list().into_iter().map(case).collect()
}

pub fn read_rows(yaml: &str) -> Vec<Vec<Cell>> {
    document(yaml).rows()
}

fn document(yaml: &str) -> Node {
    let events = Parser::new_from_str(yaml).map(|event| event.expect("the text is valid YAML").0);
    let mut events = events.skip_while(|event| matches!(event, Event::StreamStart | Event::DocumentStart(_)));
    node(&mut events, &mut HashMap::new()).expect("the text is not empty")
}

/// The next node, or nothing at the end of a list or map.
fn node<'a>(events: &mut dyn Iterator<Item = Event<'a>>, anchors: &mut HashMap<usize, Node>) -> Option<Node> {
    let (found, anchor) = match events.next()? {
        Event::Alias(anchor) => return Some(anchors[&anchor].clone()),
        Event::Scalar(text, ScalarStyle::Plain, anchor, _) => (Node::Plain(text.into_owned()), anchor),
        Event::Scalar(text, _, anchor, _) => (Node::Quoted(text.into_owned()), anchor),
        Event::SequenceStart(anchor, _) => (Node::List(std::iter::from_fn(|| node(events, anchors)).collect()), anchor),
        Event::MappingStart(anchor, _) => {
            let entry = || Some((node(events, anchors)?.text(), node(events, anchors)?));
            (Node::Map(std::iter::from_fn(entry).collect()), anchor)
        }
        _ => return None,
    };
    if anchor != 0 {
        anchors.insert(anchor, found.clone());
    }
    Some(found)
}

impl Node {
    fn text(self) -> String {
        match self {
            Self::Plain(text) | Self::Quoted(text) => text,
            other => panic!("expected text, found {other:?}"),
        }
    }

    fn list(self) -> Vec<Self> {
        match self {
            Self::List(items) => items,
            other => panic!("expected a list, found {other:?}"),
        }
    }

    fn fields(self) -> Fields {
        match self {
            Self::Map(entries) => Fields(entries),
            other => panic!("expected a map, found {other:?}"),
        }
    }

    fn rows(self) -> Vec<Vec<Cell>> {
        self.list().into_iter().map(|row| row.list().into_iter().map(Self::cell).collect()).collect()
    }

    fn cell(self) -> Cell {
        match self {
            Self::Plain(text) => match text.as_str() {
                "null" => Cell::Null,
                ".any" => Cell::Any,
                "true" | "false" => Cell::Bool(text == "true"),
                _ => text.parse().map_or(Cell::Text(text), Cell::Number),
            },
            Self::Quoted(text) => Cell::Text(text),
            nested => Cell::Json(nested.json()),
        }
    }

    fn json(self) -> Json {
        match self {
            Self::Plain(text) => serde_json::from_str(&text).unwrap_or(Json::String(text)),
            Self::Quoted(text) => Json::String(text),
            Self::List(items) => items.into_iter().map(Self::json).collect(),
            Self::Map(entries) => entries.into_iter().map(|(key, value)| (key, value.json())).collect(),
        }
    }
}

/// The entries of a map that are still unread, so that a misspelt key cannot turn a check off.
struct Fields(Vec<(String, Node)>);

impl Fields {
    fn take(&mut self, key: &str) -> Option<Node> {
        self.0.iter().position(|(name, _)| name == key).map(|at| self.0.remove(at).1)
    }

    fn text(&mut self, key: &str) -> Option<String> {
        self.take(key).map(Node::text)
    }

    fn texts(&mut self, key: &str) -> Vec<String> {
        self.take(key).into_iter().flat_map(Node::list).map(Node::text).collect()
    }

    fn files(&mut self, key: &str) -> Vec<(String, String)> {
        self.take(key).into_iter().flat_map(|map| map.fields().0).map(|(name, text)| (name, text.text())).collect()
    }

    fn applies(&mut self) -> Applies {
        let fails = self.text("fails").map(Applies::Fails);
        fails.or_else(|| self.text("may_fail").map(Applies::MayFail)).unwrap_or_default()
    }

    fn finish<T>(self, value: T) -> T {
        assert!(self.0.is_empty(), "unexpected keys in a case: {:?}", self.0);
        value
    }
}

fn case(node: Node) -> Case {
    let mut fields = node.fields();
    let case = Case {
        name: fields.text("name").expect("a case has a name"),
        engines: fields.texts("engines"),
        modes: fields.texts("modes"),
        migrator: Migrator {
            is_owner: fields.text("role").inspect(|role| assert_eq!(role, "owner", "the one role")).is_some(),
            settings: fields.files("settings"),
        },
        steps: fields.take("steps").expect("a case has steps").list().into_iter().map(step).collect(),
    };
    let only = case.steps.iter().filter_map(|step| step.only.as_ref());
    for engine in case.engines.iter().chain(only) {
        assert!(["sqlite", "postgres", "sqlserver"].contains(&engine.as_str()), "no engine is named {engine}");
    }
    for mode in &case.modes {
        assert!(["update", "script", "bundle"].contains(&mode.as_str()), "no mode is named {mode}");
    }
    fields.finish(case)
}

fn step(node: Node) -> Step {
    let mut fields = node.fields();
    let action = if let Some(model) = fields.text("model") {
        let unchanged = fields.text("unchanged").map(|value| match value.as_str() {
            "true" => Added::Unchanged,
            "maybe" => Added::OneEvenIfEmpty,
            other => panic!("`unchanged` is true or maybe, not {other}"),
        });
        Action::Model(Change {
            model,
            flags: fields.texts("flags"),
            files: fields.files("files"),
            append: fields.files("append"),
            added: unchanged.or_else(|| fields.text("refused").map(Added::Refused)).unwrap_or_default(),
            applies: fields.applies(),
        })
    } else if let Some(position) = fields.text("goto") {
        Action::Goto(position.parse().expect("goto takes a number"), fields.applies())
    } else if let Some(sql) = fields.text("sql") {
        Action::Sql(sql)
    } else if let Some(outline) = fields.take("outline") {
        Action::Outline(outline.list().into_iter().map(Node::text).collect())
    } else if let Some(make) = fields.text("by_hand") {
        Action::ByHand(HandMade {
            make,
            may_stop: fields.text("may_stop"),
            kept: fields.text("kept").map(|query| (query, fields.take("rows").expect("`kept` has rows").rows())),
            unmake: fields.text("unmake").expect("a hand-made object has `unmake`"),
        })
    } else if let Some(first) = fields.text("meanwhile") {
        Action::Meanwhile(Writer { first, then: fields.text("then").unwrap_or_default() })
    } else if let Some(query) = fields.text("query") {
        Action::Query(query, fields.take("rows").expect("a query has rows").rows())
    } else {
        Action::Rejects(fields.text("rejects").expect("a step is a model, goto, sql, query or rejects"))
    };
    let only = fields.text("only");
    fields.finish(Step { only, action })
}
