//! Turns the parser's events into a [`Document`], without recursion.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle, Tag};

use super::explain::{QUOTE_HINT, explain, fault, no_break_space, too_deep};
use super::{Document, Error, Kind, Node, Slot, Span, count, simple};

/// How deep lists and maps may nest, aliases included.
pub(super) const MAX_DEPTH: usize = 100;
/// How many values all the aliases of a file may stand for.
const MAX_ALIASED_VALUES: usize = 2_000_000;
/// A long scalar counts as one more value for each this many bytes.
const BYTES_PER_VALUE: usize = 32;

/// What a value comes to once its aliases are written out.
#[derive(Clone, Copy, Default)]
struct Size {
    values: usize,
    height: usize,
}

/// A list or map whose end has not come yet.
struct Open {
    kind: Kind,
    span: Span,
    anchor: usize,
    /// Where its children start in `Builder::pending`.
    first: usize,
    size: Size,
}

struct Builder {
    document: Document,
    open: Vec<Open>,
    pending: Vec<Slot>,
    anchors: HashMap<usize, (Slot, Size)>,
    aliased: usize,
    duplicates: Vec<Error>,
}

pub(super) fn build(text: &str) -> Result<(Document, Vec<Error>), Error> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    // The parser would take it for the end of the file.
    if let Some((before, _)) = text.split_once('\0') {
        let span = Span { line: count(before.split('\n').count()), column: 0, width: 1 };
        return Err(fault(span, "this line holds a NUL character", "save the file as UTF-8 text"));
    }
    build_simple(text).map_or_else(|| build_general(text), Ok)
}

pub(super) fn build_simple(text: &str) -> Option<(Document, Vec<Error>)> {
    let mut builder = Builder::new(text);
    simple::scan(text, |event, span| builder.take(event, span).ok())?;
    Some((builder.document, builder.duplicates))
}

pub(super) fn build_general(text: &str) -> Result<(Document, Vec<Error>), Error> {
    let mut builder = Builder::new(text);
    let mut parser = Parser::new_from_str(text);
    while let Some(event) = parser.next_event() {
        let (event, span) = event.map_err(|error| explain(&error, text, builder.open.last().map(|open| open.span)))?;
        let width = if span.start.line() == span.end.line() {
            span.end.col().saturating_sub(span.start.col())
        } else {
            usize::MAX
        };
        builder.take(
            event,
            Span { line: count(span.start.line()), column: count(span.start.col()), width: count(width) },
        )?;
    }
    Ok((builder.document, builder.duplicates))
}

impl Builder {
    fn new(text: &str) -> Self {
        // Room for a usual file, since growing would copy megabytes.
        let (slots, text) = (Vec::with_capacity(text.len() / 8), String::with_capacity(text.len()));
        let root = Slot { span: Span { line: 1, ..Span::default() }, ..Slot::default() };
        Self {
            document: Document { slots, text, root },
            open: Vec::new(),
            pending: Vec::new(),
            anchors: HashMap::new(),
            aliased: 0,
            duplicates: Vec::new(),
        }
    }

    fn take(&mut self, event: Event<'_>, span: Span) -> Result<(), Error> {
        match event {
            Event::Scalar(text, style, anchor, tag) => {
                let quoted = is_string_tag(tag.as_deref(), span)? || style != ScalarStyle::Plain;
                let span = self.key_span().filter(|_| text.is_empty() && !quoted).unwrap_or(span);
                let slot = self.scalar(&text, if quoted { Kind::Quoted } else { Kind::Plain }, span);
                self.add(slot, Size { values: 1 + text.len() / BYTES_PER_VALUE, height: 0 }, anchor)
            }
            Event::Alias(anchor) => {
                let &(slot, size) = self.anchors.get(&anchor).ok_or_else(|| {
                    fault(span, "this alias lies inside the value that it stands for", "write the value out")
                })?;
                self.aliased += size.values;
                if self.aliased > MAX_ALIASED_VALUES {
                    let message = format!("the aliases of this file stand for more than {MAX_ALIASED_VALUES} values");
                    return Err(fault(span, &message, "use fewer aliases inside one another"));
                }
                self.check_depth(size.height, span)?;
                self.add(slot, size, 0)
            }
            Event::SequenceStart(anchor, tag) => self.start(Kind::List, anchor, tag.as_deref(), span),
            Event::MappingStart(anchor, tag) => self.start(Kind::Map, anchor, tag.as_deref(), span),
            Event::SequenceEnd | Event::MappingEnd => self.end(span),
            _ => Ok(()),
        }
    }

    fn node<'a>(&'a self, slot: &'a Slot) -> Node<'a> {
        Node { document: &self.document, slot }
    }

    fn scalar(&mut self, text: &str, kind: Kind, span: Span) -> Slot {
        let start = count(self.document.text.len());
        self.document.text.push_str(text);
        Slot { kind, start, end: count(self.document.text.len()), span }
    }

    /// The key that waits for its value.
    fn key_span(&self) -> Option<Span> {
        let open = self.open.last().filter(|open| open.kind == Kind::Map)?;
        self.pending.last().filter(|_| (self.pending.len() - open.first) % 2 == 1).map(|key| key.span)
    }

    fn check_depth(&self, more: usize, span: Span) -> Result<(), Error> {
        if self.open.len() + more > MAX_DEPTH {
            return Err(too_deep(span));
        }
        Ok(())
    }

    fn start(&mut self, kind: Kind, anchor: usize, tag: Option<&Tag>, span: Span) -> Result<(), Error> {
        is_string_tag(tag, span)?;
        self.check_depth(1, span)?;
        self.open.push(Open { kind, span, anchor, first: self.pending.len(), size: Size { values: 1, height: 1 } });
        Ok(())
    }

    fn end(&mut self, last: Span) -> Result<(), Error> {
        let Some(Open { kind, mut span, anchor, first, size }) = self.open.pop() else { return Ok(()) };
        if kind == Kind::Map {
            self.rejoin_parentheses(first);
            self.drop_duplicates(first);
            self.merge(first)?;
        }
        let on_one_line = last.line == span.line;
        span.width = if on_one_line { last.column.saturating_add(1).saturating_sub(span.column) } else { u32::MAX };
        let start = count(self.document.slots.len());
        self.document.slots.extend(self.pending.drain(first..));
        self.add(Slot { kind, start, end: count(self.document.slots.len()), span }, size, anchor)
    }

    fn add(&mut self, slot: Slot, size: Size, anchor: usize) -> Result<(), Error> {
        if anchor != 0 {
            self.anchors.insert(anchor, (slot, size));
        }
        let Some(parent) = self.open.last_mut() else { return self.set_root(slot) };
        let is_key = parent.kind == Kind::Map && (self.pending.len() - parent.first).is_multiple_of(2);
        if is_key && matches!(slot.kind, Kind::List | Kind::Map) {
            return Err(fault(slot.span, "a key cannot be a list or a map", QUOTE_HINT));
        }
        let text = if slot.kind == Kind::Plain { &self.document.text[slot.range()] } else { "" };
        if is_key && !text.is_ascii() && (text.starts_with('\u{a0}') || text.contains(":\u{a0}")) {
            return Err(no_break_space(slot.span));
        }
        parent.size =
            Size { values: parent.size.values + size.values, height: parent.size.height.max(size.height + 1) };
        self.pending.push(slot);
        Ok(())
    }

    /// Empty documents around the one that counts are only markers.
    fn set_root(&mut self, slot: Slot) -> Result<(), Error> {
        if self.node(&slot).is_null() {
            return Ok(());
        }
        if !self.document.root().is_null() {
            return Err(fault(slot.span, "a second YAML document starts here", "remove the `---` between the two"));
        }
        self.document.root = slot;
        Ok(())
    }

    /// YAML reads `{ type: decimal(18,2) }` as `decimal(18` and a key `2)` without a value. This undoes that.
    fn rejoin_parentheses(&mut self, first: usize) {
        let is_bare = |pair: &[Slot; 2]| pair[0].kind == Kind::Plain && pair[1].span == pair[0].span;
        if !self.pending[first..].as_chunks().0.iter().any(is_bare) {
            return;
        }
        let slots = self.pending.split_off(first);
        let mut rest: &[[Slot; 2]] = slots.as_chunks().0;
        while let [[key, value], others @ ..] = rest {
            let mut value = *value;
            rest = others;
            let mut depth = open_parentheses(self.node(&value).text());
            let unclosed = value.kind == Kind::Plain && depth > 0;
            let closes = |[piece, _]: &[Slot; 2]| {
                depth += open_parentheses(self.node(piece).text());
                depth <= 0
            };
            let last = if unclosed { rest.iter().take_while(|pair| is_bare(pair)).position(closes) } else { None };
            if let Some(last) = last {
                value = self.join(value, &rest[..=last]);
                rest = &rest[last + 1..];
            }
            self.pending.extend([*key, value]);
        }
    }

    fn join(&mut self, head: Slot, pieces: &[[Slot; 2]]) -> Slot {
        let (mut text, mut span, mut previous) = (self.node(&head).text().to_owned(), head.span, head.span);
        for [piece, _] in pieces {
            let touches = piece.span.column.checked_sub(1) == previous.column.checked_add(previous.width);
            text.push_str(if touches { "," } else { ", " });
            text.push_str(self.node(piece).text());
            if piece.span.line == span.line {
                span.width = piece.span.column.saturating_add(piece.span.width).saturating_sub(span.column);
            }
            previous = piece.span;
        }
        self.scalar(&text, Kind::Plain, span)
    }

    fn drop_duplicates(&mut self, first: usize) {
        const SCAN_BELOW: usize = 24;
        let pairs: &[[Slot; 2]] = self.pending[first..].as_chunks().0;
        let name = |pair: &[Slot; 2]| &self.document.text[pair[0].range()];
        let repeats = |(index, pair)| pairs[..index].iter().any(|earlier| name(earlier) == name(pair));
        if pairs.len() < SCAN_BELOW && !pairs.iter().enumerate().any(repeats) {
            return;
        }
        let mut lines = HashMap::with_capacity(pairs.len());
        let mut kept = Vec::with_capacity(pairs.len() * 2);
        for pair in pairs {
            if let Some(line) = lines.get(name(pair)) {
                let message = format!("duplicate key `{}`", name(pair));
                self.duplicates.push(fault(pair[0].span, &message, &format!("it is also on line {line}; keep one")));
            } else {
                lines.insert(name(pair), pair[0].span.line);
                kept.extend(pair);
            }
        }
        self.pending.splice(first.., kept);
    }

    /// Puts the entries of `<<` in its place. The map's own keys win, then those of the earlier source.
    fn merge(&mut self, first: usize) -> Result<(), Error> {
        let pairs: &[[Slot; 2]] = self.pending[first..].as_chunks().0;
        let is_merge = |[key, _]: &[Slot; 2]| key.kind == Kind::Plain && self.node(key).text() == "<<";
        let Some(position) = pairs.iter().position(is_merge) else { return Ok(()) };
        let [key, value] = &pairs[position];
        let value = self.node(value);
        let mut taken: std::collections::HashSet<&str> = pairs.iter().map(|[key, _]| self.node(key).text()).collect();
        let mut merged = Vec::new();
        for source in value.items().chain(Some(value).filter(|value| !value.is_list())) {
            if !source.is_map() {
                return Err(fault(key.span, "`<<` merges a map or a list of maps", "write `<<: *anchor`"));
            }
            let new = source.entries().filter(|(key, _)| taken.insert(key.text()));
            merged.extend(new.flat_map(|(key, value)| [*key.slot, *value.slot]));
        }
        let at = first + position * 2;
        self.pending.splice(at..at + 2, merged);
        Ok(())
    }
}

fn open_parentheses(text: &str) -> i64 {
    text.bytes().map(|byte| i64::from(byte == b'(') - i64::from(byte == b')')).sum()
}

/// Passing over an unknown tag would drop the first word of `!important note`.
fn is_string_tag(tag: Option<&Tag>, span: Span) -> Result<bool, Error> {
    let Some(tag) = tag else { return Ok(false) };
    match tag.suffix.as_str() {
        "str" if tag.is_yaml_core_schema() => Ok(true),
        "int" | "float" | "bool" | "null" | "timestamp" | "map" | "seq" | "merge" if tag.is_yaml_core_schema() => {
            Ok(false)
        }
        name => Err(fault(span, &format!("unknown YAML tag `!{name}`"), "put quotes around text that starts with `!`")),
    }
}
