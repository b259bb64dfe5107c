//! A short cut for the YAML that dbx and most people write: block maps and lists whose values each fit on one line.
//!
//! The general parser would take a third of the time of `migrations add`. This gives the same events, and gives up
//! at anything else, faults included, so that only the general parser decides what YAML means.

use std::borrow::Cow;

use saphyr_parser::{Event, ScalarStyle};

use super::{Span, count};

/// YAML allows a key 1,024 characters.
const LONGEST_KEY: usize = 1_000;

/// `None` if the text is not of this kind, or `take` has refused an event. `take` must limit the nesting.
pub(super) fn scan<'t>(text: &'t str, take: impl FnMut(Event<'t>, Span) -> Option<()>) -> Option<()> {
    if !text.ends_with('\n') || text.contains('\u{feff}') {
        return None;
    }
    let mut scanner = Scanner { lines: text.lines(), rest: "", line: 0, column: 0, take };
    scanner.next_line()?;
    scanner.block()?;
    scanner.rest.is_empty().then_some(())
}

struct Scanner<'t, F> {
    lines: std::str::Lines<'t>,
    /// What is left of the current line. After [`Scanner::next_line`] it is empty only at the end of the text.
    rest: &'t str,
    line: u32,
    column: u32,
    take: F,
}

struct Scalar<'t>(Cow<'t, str>, ScalarStyle, Span);

impl<'t, F: FnMut(Event<'t>, Span) -> Option<()>> Scanner<'t, F> {
    /// From the end of a line to the next one that is neither blank nor a comment.
    fn next_line(&mut self) -> Option<()> {
        loop {
            (self.line, self.column) = (self.line + 1, 0);
            let Some(line) = self.lines.next() else {
                self.rest = "";
                return Some(());
            };
            // No early exit, so that the compiler can test many bytes at once.
            if line.bytes().fold(false, |found, byte| found | byte.is_ascii_control()) {
                return None;
            }
            self.rest = line;
            if !self.is_at_line_end() {
                return Some(());
            }
        }
    }

    fn is_at_line_end(&mut self) -> bool {
        let is_apart = self.column == 0 || self.rest.starts_with(' ');
        self.skip_spaces();
        self.rest.is_empty() || is_apart && self.rest.starts_with('#')
    }

    fn skip_spaces(&mut self) {
        self.skip_ascii(self.rest.bytes().take_while(|&byte| byte == b' ').count());
    }

    fn skip_ascii(&mut self, bytes: usize) {
        self.rest = &self.rest[bytes..];
        self.column += count(bytes);
    }

    fn here(&self) -> Span {
        Span { line: self.line, column: self.column, width: 0 }
    }

    fn mark(&mut self, event: Event<'t>) -> Option<()> {
        let span = self.here();
        (self.take)(event, span)
    }

    fn emit(&mut self, Scalar(text, style, span): Scalar<'t>) -> Option<()> {
        (self.take)(Event::Scalar(text, style, 0, None), span)
    }

    fn emit_nothing(&mut self) -> Option<()> {
        self.emit(Scalar("".into(), ScalarStyle::Plain, self.here()))
    }

    /// A block map or list, or a value alone on its line.
    fn block(&mut self) -> Option<()> {
        if self.rest.starts_with("- ") {
            return self.block_list();
        }
        if self.rest.starts_with(['[', '{']) {
            return self.line_value();
        }
        let first = self.scalar(false)?;
        if self.rest.starts_with(':') {
            return self.block_map(first);
        }
        self.emit(first)?;
        self.end_line()
    }

    fn block_list(&mut self) -> Option<()> {
        let indent = self.column;
        self.mark(Event::SequenceStart(0, None))?;
        loop {
            self.rest.strip_prefix("- ")?;
            self.skip_ascii(1);
            self.skip_spaces();
            self.block()?;
            if !self.goes_on_at(indent)? {
                return self.mark(Event::SequenceEnd);
            }
        }
    }

    fn block_map(&mut self, mut key: Scalar<'t>) -> Option<()> {
        let indent = key.2.column;
        (self.take)(Event::MappingStart(0, None), key.2)?;
        loop {
            self.key(key)?;
            if !self.is_at_line_end() {
                self.line_value()?;
            } else {
                self.next_line()?;
                if self.column > indent { self.block()? } else { self.emit_nothing()? }
            }
            if !self.goes_on_at(indent)? {
                return self.mark(Event::MappingEnd);
            }
            key = self.scalar(false)?;
        }
    }

    /// `None` at a deeper line, which would continue the last value.
    fn goes_on_at(&self, indent: u32) -> Option<bool> {
        (self.column <= indent).then_some(self.column == indent && !self.rest.is_empty())
    }

    /// Emits `key`, and passes its colon.
    fn key(&mut self, key: Scalar<'t>) -> Option<()> {
        if !(self.rest == ":" || self.rest.starts_with(": ")) || key.2.width as usize > LONGEST_KEY {
            return None;
        }
        self.skip_ascii(1);
        self.emit(key)
    }

    fn line_value(&mut self) -> Option<()> {
        self.value(false)?;
        self.end_line()
    }

    fn end_line(&mut self) -> Option<()> {
        if self.is_at_line_end() { self.next_line() } else { None }
    }

    fn value(&mut self, in_flow: bool) -> Option<()> {
        match self.rest.as_bytes().first()? {
            b'[' => self.flow(Event::SequenceStart(0, None), ']', Event::SequenceEnd, |this| this.value(true)),
            b'{' => self.flow(Event::MappingStart(0, None), '}', Event::MappingEnd, Self::flow_entry),
            _ => self.scalar(in_flow).and_then(|scalar| self.emit(scalar)),
        }
    }

    fn flow(
        &mut self,
        start: Event<'t>,
        close: char,
        end: Event<'t>,
        entry: fn(&mut Self) -> Option<()>,
    ) -> Option<()> {
        self.mark(start)?;
        self.skip_ascii(1);
        self.skip_spaces();
        let mut is_first = true;
        while !self.rest.starts_with(close) {
            if !std::mem::take(&mut is_first) {
                self.rest.strip_prefix(',')?;
                self.skip_ascii(1);
                self.skip_spaces();
            }
            entry(self)?;
            self.skip_spaces();
        }
        self.mark(end)?;
        self.skip_ascii(1);
        Some(())
    }

    fn flow_entry(&mut self) -> Option<()> {
        let key = self.scalar(true)?;
        if !self.rest.starts_with(':') {
            self.emit(key)?;
            return self.emit_nothing();
        }
        self.key(key)?;
        self.skip_spaces();
        self.value(true)
    }

    fn scalar(&mut self, in_flow: bool) -> Option<Scalar<'t>> {
        let rest = self.rest;
        let (text, style, bytes) = match rest.as_bytes() {
            [b'"', ..] => quoted(rest, '"').map(|(text, bytes)| (text, ScalarStyle::DoubleQuoted, bytes))?,
            [b'\'', ..] => quoted(rest, '\'').map(|(text, bytes)| (text, ScalarStyle::SingleQuoted, bytes))?,
            [b'-', first, ..] | [first, ..] if first.is_ascii_alphanumeric() || matches!(first, b'_' | 128..) => {
                let plain = plain(rest, in_flow)?;
                (plain.into(), ScalarStyle::Plain, plain.len())
            }
            _ => return None,
        };
        let width = if text.is_ascii() { bytes } else { rest[..bytes].chars().count() };
        let span = Span { width: count(width), ..self.here() };
        (self.rest, self.column) = (&rest[bytes..], self.column + span.width);
        Some(Scalar(text, style, span))
    }
}

/// The scalar in `quote`s that `text` starts with, and how many bytes of `text` it takes.
fn quoted(text: &str, quote: char) -> Option<(Cow<'_, str>, usize)> {
    let (mut value, mut rest) = (Cow::Borrowed(""), &text[1..]);
    loop {
        let (run, tail) = rest.split_at(rest.find(|letter| letter == quote || letter == '\\' && quote == '"')?);
        value += run;
        let escaped = match tail.as_bytes() {
            [b'\\', b'n', ..] => '\n',
            [b'\\', letter @ (b'"' | b'\\'), ..] | [b'\'', letter @ b'\'', ..] => char::from(*letter),
            [b'\\', ..] => return None,
            _ => return Some((value, text.len() - tail.len() + 1)),
        };
        value.to_mut().push(escaped);
        rest = &tail[2..];
    }
}

/// The scalar without quotes that `text` starts with.
fn plain(text: &str, in_flow: bool) -> Option<&str> {
    let bytes = text.as_bytes();
    let ends_at = |at: usize| match bytes[at] {
        b':' => in_flow || matches!(bytes.get(at + 1), None | Some(b' ')),
        b' ' => bytes.get(at + 1) == Some(&b'#'),
        b',' | b'[' | b']' | b'{' | b'}' => in_flow,
        _ => false,
    };
    let mut end = (0..bytes.len()).find(|&at| ends_at(at)).unwrap_or(bytes.len());
    // The colons of a time.
    while in_flow && matches!(bytes[end..], [b':', b'0'..=b'9', ..]) {
        end = (end + 1..bytes.len()).find(|&at| ends_at(at)).unwrap_or(bytes.len());
    }
    Some(text[..end].trim_end_matches(' ')).filter(|plain| !plain.ends_with(" -"))
}
