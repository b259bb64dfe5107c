//! YAML as a tree that knows where each value stands. Scalars stay the text that was typed.
//!
//! Aliases and merge keys are resolved while reading, so a tree holds only scalars, lists and maps.

mod build;
mod explain;
mod quote;
mod simple;
#[cfg(test)]
mod tests;

use std::fmt;

pub(crate) use quote::quote;

/// Where a value starts, and how far it runs on that line. All three count characters; lines start at 1.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Span {
    pub line: u32,
    pub column: u32,
    pub width: u32,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Error {
    pub span: Span,
    pub message: String,
    pub hint: Option<String>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.span.line, self.message)
    }
}

/// One file. An empty file has a null root.
#[derive(Debug, PartialEq)]
pub(crate) struct Document {
    /// The children of each list or map lie side by side; a map's alternate between key and value.
    slots: Vec<Slot>,
    /// Every scalar, end to end.
    text: String,
    root: Slot,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Slot {
    kind: Kind,
    /// Into `text` for a scalar, else into `slots`.
    start: u32,
    end: u32,
    span: Span,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Kind {
    #[default]
    Plain,
    Quoted,
    List,
    Map,
}

impl Slot {
    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

impl Document {
    /// Stops at the first fault.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let (document, duplicates) = Self::parse_past_duplicates(text)?;
        duplicates.into_iter().next().map_or(Ok(document), Err)
    }

    /// For text that is one value of another file: everything in it stands at that value's `span`.
    pub fn parse_within(text: &str, span: Span) -> Result<Self, Error> {
        let mut document = Self::parse(text)?;
        document.slots.iter_mut().chain([&mut document.root]).for_each(|slot| slot.span = span);
        Ok(document)
    }

    /// Keeps the first of two equal keys and lists the other, so that a caller can go on to find more faults.
    pub fn parse_past_duplicates(text: &str) -> Result<(Self, Vec<Error>), Error> {
        build::build(text)
    }

    pub fn root(&self) -> Node<'_> {
        Node { document: self, slot: &self.root }
    }

    /// `mark` must come from this document.
    pub fn at<'a>(&'a self, mark: &'a Bookmark) -> Node<'a> {
        Node { document: self, slot: &mark.0 }
    }
}

/// A way back to a node that does not borrow its document.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bookmark(Slot);

/// A scalar, list or map of a [`Document`].
#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    document: &'a Document,
    slot: &'a Slot,
}

impl<'a> Node<'a> {
    /// A value that is left out has the span of its key.
    pub fn span(self) -> Span {
        self.slot.span
    }

    pub fn bookmark(self) -> Bookmark {
        Bookmark(*self.slot)
    }

    /// Nothing, `~` or `null`, without quotes.
    pub fn is_null(self) -> bool {
        self.slot.kind == Kind::Plain && matches!(self.text(), "" | "~" | "null" | "Null" | "NULL")
    }

    /// In quotes, a block scalar, or tagged `!!str`.
    pub fn is_quoted(self) -> bool {
        self.slot.kind == Kind::Quoted
    }

    pub fn is_list(self) -> bool {
        self.slot.kind == Kind::List
    }

    pub fn is_map(self) -> bool {
        self.slot.kind == Kind::Map
    }

    /// A scalar as typed, also a null one. `None` for a list or map.
    pub fn scalar(self) -> Option<&'a str> {
        matches!(self.slot.kind, Kind::Plain | Kind::Quoted).then(|| &self.document.text[self.slot.range()])
    }

    /// As [`Node::scalar`], but empty for a list or map. Keys are always scalars.
    pub fn text(self) -> &'a str {
        self.scalar().unwrap_or_default()
    }

    /// A list's items; none for anything else.
    pub fn items(self) -> impl ExactSizeIterator<Item = Node<'a>> + Clone + use<'a> {
        self.children(Kind::List).iter().map(move |slot| Node { slot, ..self })
    }

    /// A map's keys and values as written; none for anything else.
    pub fn entries(self) -> impl ExactSizeIterator<Item = (Node<'a>, Node<'a>)> + Clone + use<'a> {
        let node = move |slot| Node { slot, ..self };
        self.children(Kind::Map).as_chunks().0.iter().map(move |[key, value]| (node(key), node(value)))
    }

    /// Scans a map for a key.
    pub fn get(self, key: &str) -> Option<Node<'a>> {
        self.entries().find(|(found, _)| found.text() == key).map(|(_, value)| value)
    }

    /// The bytes of all scalars in it, aliases written out.
    pub fn text_len(self) -> usize {
        let entries = self.entries().map(|(key, value)| key.text().len() + value.text_len());
        self.text().len() + self.items().map(Self::text_len).chain(entries).sum::<usize>()
    }

    /// For messages: "expected a list, found a map".
    pub fn describe(self) -> &'static str {
        match self.slot.kind {
            Kind::List => "a list",
            Kind::Map => "a map",
            _ if self.is_null() => "nothing",
            _ => "a single value",
        }
    }

    fn children(self, kind: Kind) -> &'a [Slot] {
        if self.slot.kind == kind { &self.document.slots[self.slot.range()] } else { &[] }
    }
}

/// Flow style, with quoted scalars in double quotes.
impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.slot.kind {
            Kind::Plain => f.write_str(self.text()),
            Kind::Quoted => write!(f, "{:?}", self.text()),
            Kind::List => f.debug_list().entries(self.items()).finish(),
            Kind::Map => f.debug_map().entries(self.entries()).finish(),
        }
    }
}

fn count(number: usize) -> u32 {
    u32::try_from(number).unwrap_or(u32::MAX)
}
