//! The shapes that values have throughout a model. What does not fit is reported and read as absent.

use super::keys::{self, Keys};
use crate::model::{Faults, FileId, Located, Name, Place};
use crate::schema::{Expr, HintSql, PerProvider, Type, Value};
use crate::yaml::Node;
use crate::{Provider, expression};

const MAX_NAME_CHARS: usize = 200;
/// In any one list or map but for seed rows, and in any one section over all files.
const MAX_ENTRIES: usize = 50_000;

#[derive(Clone, Copy)]
pub(in crate::model) struct Reader<'a> {
    pub file: FileId,
    pub faults: &'a Faults,
}

impl<'a> Reader<'a> {
    pub fn place(self, node: Node<'_>) -> Place {
        self.file.at(node.span())
    }

    pub fn fault(self, node: Node<'_>, message: impl Into<String>, hint: impl Into<String>) {
        self.faults.add(self.place(node), message, hint);
    }

    fn misshapen(self, node: Node<'_>, expected: &str, hint: &str) {
        self.fault(node, format!("expected {expected}, found {}", node.describe()), hint);
    }

    /// A map whose keys are the user's. Nothing, and `[]`, are an empty one.
    pub fn entries<'n>(self, node: Option<Node<'n>>) -> impl Iterator<Item = (Node<'n>, Node<'n>)> + use<'n> {
        let is_empty = |node: Node<'_>| node.is_null() || node.is_list() && node.items().len() == 0;
        if let Some(node) = node.filter(|node| !node.is_map() && !is_empty(*node)) {
            self.misshapen(
                node,
                "a map",
                "write `Name: value` for each entry, with a space after the colon and no `-`",
            );
        }
        node.filter(|node| self.has_room(*node, node.entries().len())).into_iter().flat_map(Node::entries)
    }

    /// A map from names to what they declare.
    pub fn named<T>(self, node: Option<Node<'a>>, mut read: impl FnMut(Name, Node<'a>) -> Option<T>) -> Vec<T> {
        self.entries(node).filter_map(|(key, value)| read(self.name(key)?, value)).collect()
    }

    /// A list, or one item alone.
    pub fn items<'n>(self, node: Option<Node<'n>>) -> impl Iterator<Item = Node<'n>> + use<'n> {
        let is_empty = |node: &Node<'_>| node.is_null() || node.is_map() && node.entries().len() == 0;
        let alone = node.filter(|node| !node.is_list() && !is_empty(node));
        node.filter(|node| self.has_room(*node, node.items().len())).into_iter().flat_map(Node::items).chain(alone)
    }

    pub fn has_room(self, node: Node<'_>, entries: usize) -> bool {
        if entries > MAX_ENTRIES {
            self.fault(
                node,
                format!("there are more than {MAX_ENTRIES} entries here"),
                "split the model into several projects",
            );
        }
        entries <= MAX_ENTRIES
    }

    /// A map with fixed keys. A misspelt key is read as the one that was meant, which saves the faults that would follow.
    pub fn fields(self, node: Node<'a>, what: &'a str, valid: Keys) -> Fields<'a> {
        let mut found = Vec::new();
        for (key, value) in self.entries(Some(node)) {
            let word = key.text();
            let holds_anchors = word.starts_with("x-") && valid.contains(&"entities");
            let known = valid.iter().copied().find(|valid| *valid == word);
            if known.is_none() && valid == keys::INCLUDED && keys::ROOT.contains(&word) {
                self.fault(key, format!("`{word}` has no place in an included file"), "move it to schema.yaml");
            } else if known.is_none() && value.is_null() && value.span() == key.span() && word.contains([' ', ':']) {
                let hint = "put a space after each colon, and quotes around a value that holds a comma";
                self.fault(key, format!("unknown key `{word}` in {what}"), hint);
            } else if known.is_some()
                && value.scalar() == Some("")
                && !value.is_quoted()
                && !keys::MAY_BE_EMPTY.contains(&word)
            {
                // `{ comment: Sorted by name, order }` would lose its last word in silence.
                let hint = "give it one, remove it, or put quotes around the value before it if that holds a comma";
                self.fault(key, format!("`{word}` has no value"), hint);
            } else if !holds_anchors {
                let meant = known.or_else(|| {
                    let message = format!("unknown key `{word}` in {what}");
                    let meant = self.faults.unknown(self.place(key), message, word, valid.iter().copied());
                    meant.filter(|meant| node.get(meant).is_none())
                });
                found.extend(meant.filter(|_| !value.is_null()).map(|key| (key, value)));
            }
        }
        Fields { reader: self, node, what, found }
    }

    /// As [`Self::fields`], where anything but a map is short for the first of the keys.
    pub fn short_or_fields(self, node: Node<'a>, what: &'a str, valid: Keys) -> Fields<'a> {
        if node.is_map() {
            return self.fields(node, what, valid);
        }
        let found = valid.first().filter(|_| !node.is_null()).map(|key| (*key, node));
        Fields { reader: self, node, what, found: found.into_iter().collect() }
    }

    pub fn text(self, node: Node<'_>) -> Option<Name> {
        let Some(text) = node.scalar() else {
            self.misshapen(node, "a single value", "put quotes around text that starts with [ or { or holds `: `");
            return None;
        };
        if text.contains('\0') {
            self.fault(node, "text cannot hold a NUL character", "remove it");
            return None;
        }
        Some(self.place(node).holding(text.to_owned()))
    }

    pub fn texts(self, node: Option<Node<'_>>) -> Vec<Name> {
        self.items(node).filter_map(|item| self.text(item)).collect()
    }

    /// A name in the database.
    pub fn identifier(self, node: Node<'_>) -> Option<Name> {
        let name = self.text(node)?;
        let problem = match () {
            () if name.trim().is_empty() => "a name cannot be empty".to_owned(),
            () if name.contains(char::is_control) => {
                "a name cannot hold a line break or other control character".to_owned()
            }
            () if name.chars().count() > MAX_NAME_CHARS => format!("a name has at most {MAX_NAME_CHARS} characters"),
            () => return Some(name),
        };
        self.fault(node, problem, "choose another name");
        None
    }

    /// A name in the model, which can be part of a path.
    pub fn name(self, node: Node<'_>) -> Option<Name> {
        let name = self.identifier(node)?;
        if name.contains('.') || name.starts_with('#') {
            let hint = "choose another name; `table`, `schema` and `column` give the one in the database";
            self.fault(node, format!("the name `{name}` cannot hold a `.` or start with `#`"), hint);
            return None;
        }
        Some(name)
    }

    pub fn provider(self, name: &Name) -> Option<Provider> {
        let found = name.parse().ok();
        if found.is_none() {
            self.faults.unknown(
                name.place,
                format!("unknown provider `{name}`"),
                name,
                Provider::ALL.map(Provider::name),
            );
        }
        found
    }

    /// One text for all engines, or a map by provider.
    pub fn per_provider(self, node: Node<'_>) -> PerProvider {
        let text = |node: Node<'_>| {
            let text = self.text(node)?.value;
            if node.is_null() && text.is_empty() || text.trim().is_empty() {
                self.fault(node, "this value is empty", "fill it in, or remove its key");
            }
            Some(text.trim().to_owned())
        };
        if !node.is_map() {
            return text(node).iter().flat_map(|text| Provider::ALL.map(|provider| (provider, text.clone()))).collect();
        }
        node.entries().filter_map(|(key, value)| Some((self.provider(&self.text(key)?)?, text(value)?))).collect()
    }

    /// As [`Self::per_provider`], except that `{ sqlite: "" }` is a column without a type.
    pub fn column_type(self, node: Node<'_>) -> PerProvider {
        match node.get(Provider::Sqlite.name()).filter(|ty| ty.scalar() == Some("") && !ty.is_null()) {
            Some(_) => node
                .entries()
                .filter_map(|(key, ty)| {
                    Some((self.provider(&self.text(key)?)?, self.text(ty)?.value.trim().to_owned()))
                })
                .collect(),
            None => self.per_provider(node),
        }
    }

    /// An expression over property names, or raw SQL for each of `providers`.
    pub fn expression(self, node: Node<'_>, providers: &[Provider]) -> Option<Located<Expr>> {
        if node.is_map() {
            let raw = self.per_provider(node);
            for missing in providers.iter().filter(|provider| !raw.contains_key(provider)) {
                let hint = format!("add `{missing}:` to the map, or write one expression for all engines");
                self.fault(node, format!("this raw SQL has no text for {missing}, which is among the providers"), hint);
            }
            return Some(self.place(node).holding(Expr::Raw(raw)));
        }
        let text = self.text(node)?;
        let hint = "write SQL over property names, with text in single quotes inside the YAML's own: \"'text'\"";
        let parsed = expression::parse(&text).map_err(|problem| self.fault(node, problem, hint));
        parsed.ok().map(|expr| text.place.holding(expr))
    }

    /// `backfill` or `convert`. Only the syntax is checked, since the names may be those of an earlier model.
    pub fn hint_sql(self, node: Node<'_>, providers: &[Provider]) -> Option<Located<HintSql>> {
        let Located { value, place } = self.expression(node, providers)?;
        Some(place.holding(match value {
            Expr::Raw(raw) => HintSql::Raw(raw),
            _ => HintSql::Portable(node.text().trim().to_owned()),
        }))
    }
}

/// The values of a map with fixed keys. A null value counts as absent.
pub(in crate::model) struct Fields<'a> {
    reader: Reader<'a>,
    node: Node<'a>,
    what: &'a str,
    found: Vec<(&'static str, Node<'a>)>,
}

impl<'a> Fields<'a> {
    pub fn get(&self, key: &str) -> Option<Node<'a>> {
        self.found.iter().find(|(found, _)| *found == key).map(|(_, value)| *value)
    }

    pub fn required(&self, key: &str) -> Option<Node<'a>> {
        let found = self.get(key);
        if found.is_none() {
            self.reader.fault(self.node, format!("{} needs `{key}`", self.what), format!("add `{key}:`"));
        }
        found
    }

    /// Reports each of `keys` that is given, as having no effect `context`.
    pub fn forbid(&self, keys: &[&str], context: &str) {
        for (key, value) in self.found.iter().filter(|(key, value)| keys.contains(key) && value.text() != "false") {
            self.reader.fault(*value, format!("`{key}` cannot be used {context}"), format!("remove `{key}`"));
        }
    }

    pub fn text(&self, key: &str) -> Option<Name> {
        self.reader.text(self.get(key)?)
    }

    pub fn string(&self, key: &str) -> Option<String> {
        self.text(key).map(|text| text.value)
    }

    pub fn comment(&self) -> Option<String> {
        self.text("comment").map(|text| text.trim_end().to_owned()).filter(|text| !text.is_empty())
    }

    pub fn identifier(&self, key: &str) -> Option<Name> {
        self.reader.identifier(self.get(key)?)
    }

    pub fn name(&self, key: &str) -> Option<Name> {
        self.reader.name(self.get(key)?)
    }

    pub fn was(&self) -> Option<String> {
        self.name("was").map(|name| name.value)
    }

    /// Column names.
    pub fn identifiers(&self, key: &str) -> Vec<Name> {
        self.reader.items(self.get(key)).filter_map(|item| self.reader.identifier(item)).collect()
    }

    pub fn flag(&self, key: &str) -> Option<bool> {
        let text = self.text(key)?;
        match Value::parse(&text, Type::Bool) {
            Ok(Value::Bool(flag)) => return Some(flag),
            _ => self.reader.faults.add(text.place, format!("`{key}` cannot be `{text}`"), "write true or false"),
        }
        None
    }

    pub fn is_set(&self, key: &str) -> bool {
        self.flag(key).unwrap_or(false)
    }

    pub fn number<T: std::str::FromStr>(&self, key: &str) -> Option<T> {
        let text = self.text(key)?;
        let report = |_| {
            self.reader.faults.add(
                text.place,
                format!("`{key}` cannot be `{text}`"),
                "write a whole number in its range",
            )
        };
        text.trim().parse().map_err(report).ok()
    }

    /// One of some words, in any letter case and with or without `_`.
    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Option<T> {
        let text = self.text(key)?;
        let found = choices.iter().find(|(word, _)| crate::model::loosely(word) == crate::model::loosely(&text));
        if found.is_none() {
            let words = choices.iter().map(|(word, _)| *word);
            self.reader.faults.unknown(text.place, format!("`{key}` cannot be `{text}`"), &text, words);
        }
        found.map(|(_, choice)| *choice)
    }
}

/// Takes the `?` off a type's or an entity's name.
pub(super) fn without_mark(name: Name) -> (Name, bool) {
    let text = name.trim();
    let inner = text.strip_suffix('?').or_else(|| text.strip_prefix("Option<")?.strip_suffix('>'));
    (name.place.holding(inner.unwrap_or(text).trim().to_owned()), inner.is_some())
}
