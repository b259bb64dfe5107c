//! Lays out YAML as a person would: sections in blocks, and each entry on one line while it fits.

use crate::Provider;
use crate::yaml::quote;

const LINE_WIDTH: usize = 120;

#[derive(Debug, Clone)]
pub(super) enum Node {
    Text(String),
    List(Vec<Node>),
    Map(Map),
}

/// Empty lists and maps are left out of it.
#[derive(Debug, Clone, Default)]
pub(super) struct Map {
    entries: Vec<(String, Node)>,
    /// Never on one line.
    is_section: bool,
}

impl<T: AsRef<str>> From<T> for Node {
    fn from(text: T) -> Self {
        Self::Text(text.as_ref().to_owned())
    }
}

impl Node {
    /// One name alone, or a list.
    pub fn names<S: AsRef<str>>(names: &[S]) -> Self {
        match names {
            [only] => only.into(),
            _ => Self::list(names),
        }
    }

    pub fn list<S: AsRef<str>>(names: &[S]) -> Self {
        Self::List(names.iter().map(Self::from).collect())
    }

    /// Text for one engine, which dbx passes through.
    pub fn raw(provider: Provider, text: &str) -> Self {
        Self::Map(Map::with(provider.name(), text))
    }

    /// `None` if it must be a block.
    fn inline(&self, in_flow: bool) -> Option<String> {
        match self {
            Self::Text(text) if is_block(text) => None,
            // `?` ends a plain scalar only in flow style, and only for some readers.
            Self::Text(text) if !in_flow && is_type(text) => Some(text.clone()),
            Self::Text(text) => Some(quote(text).into_owned()),
            Self::List(items) => {
                let items: Option<Vec<String>> = items.iter().map(|item| item.inline(true)).collect();
                Some(format!("[{}]", items?.join(", ")))
            }
            Self::Map(map) if map.entries.is_empty() => Some("{}".to_owned()),
            Self::Map(map) if map.is_section => None,
            Self::Map(map) => {
                let entry = |(key, value): &(String, Node)| Some(format!("{}: {}", quote(key), value.inline(true)?));
                Some(format!("{{ {} }}", map.entries.iter().map(entry).collect::<Option<Vec<_>>>()?.join(", ")))
            }
        }
    }

    /// Goes on from the end of `key:`, or of a list's `-`, in a line that is indented by `depth`.
    fn write(&self, out: &mut String, depth: usize) {
        let used = out.len() - out.rfind('\n').map_or(0, |end| end + 1);
        let indent = "  ".repeat(depth + 1);
        let is_rows = matches!(self, Self::List(items) if items.iter().any(|item| !matches!(item, Self::Text(_))));
        match (self, self.inline(false).filter(|_| !is_rows)) {
            (Self::Map(map), line) if line.as_ref().is_none_or(|line| used + line.len() >= LINE_WIDTH) => {
                let in_list = out.ends_with('-');
                let start = out.len();
                out.push('\n');
                map.write(out, depth + 1);
                if in_list {
                    out.replace_range(start..=start + indent.len(), " ");
                }
            }
            (_, Some(line)) => out.push_str(&format!(" {line}\n")),
            (Self::Text(text), None) => {
                out.push_str(" |-\n");
                text.lines()
                    .for_each(|line| out.push_str(&format!("{}{line}\n", if line.is_empty() { "" } else { &indent })));
            }
            (Self::List(items), None) => {
                out.push('\n');
                for item in items {
                    out.push_str(&format!("{indent}-"));
                    item.write(out, depth + 1);
                }
            }
            (Self::Map(_), None) => {}
        }
    }
}

impl Map {
    pub fn section() -> Self {
        Self { is_section: true, ..Self::default() }
    }

    pub fn with(key: &str, value: impl Into<Node>) -> Self {
        Self { entries: vec![(key.to_owned(), value.into())], is_section: false }
    }

    pub fn set(&mut self, key: &str, value: impl Into<Node>) {
        self.entries.push((key.to_owned(), value.into()));
    }

    pub fn maybe(&mut self, key: &str, value: Option<impl Into<Node>>) {
        value.into_iter().for_each(|value| self.set(key, value));
    }

    pub fn flag(&mut self, key: &str, is_set: bool) {
        self.maybe(key, is_set.then_some("true"));
    }

    pub fn nest(&mut self, key: &str, map: Self) {
        self.maybe(key, (!map.entries.is_empty()).then_some(Node::Map(map)));
    }

    pub fn rows(&mut self, key: &str, rows: Vec<Node>) {
        self.maybe(key, (!rows.is_empty()).then_some(Node::List(rows)));
    }

    /// The value of `key` alone, if there is nothing else to say.
    pub fn short(mut self, key: &str) -> Node {
        match self.entries.pop_if(|(last, _)| last == key) {
            Some((_, value)) if self.entries.is_empty() => value,
            last => {
                self.entries.extend(last);
                Node::Map(self)
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Sections near the top stand apart.
    pub fn write(&self, out: &mut String, depth: usize) {
        for (position, (key, value)) in self.entries.iter().enumerate() {
            if depth < 2 && position > 0 && matches!(value, Node::Map(map) if map.is_section) {
                out.push('\n');
            }
            out.push_str(&format!("{}{}:", "  ".repeat(depth), quote(key)));
            value.write(out, depth);
        }
    }
}

/// Whether the text has several lines, and a literal block gives it back exactly.
fn is_block(text: &str) -> bool {
    let is_fragile = |letter: char| {
        (letter.is_control() && !matches!(letter, '\n' | '\t')) || "\u{2028}\u{2029}\u{feff}".contains(letter)
    };
    text.contains('\n') && text.trim() == text && !text.contains(is_fragile)
}

/// Such as `decimal(10,2)?`.
fn is_type(text: &str) -> bool {
    text.starts_with(char::is_alphabetic)
        && text.ends_with(['?', ')'])
        && text.chars().all(|letter| letter.is_alphanumeric() || "_(),?".contains(letter))
}
