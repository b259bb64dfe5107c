//! Cuts CSV text into records and fields.
//!
//! The usual readers let an unclosed quote swallow the rest of the file, and tell neither where a field stands nor
//! whether it was quoted.

use std::borrow::Cow;

use crate::yaml::Span;

#[derive(Debug)]
pub(super) struct Field<'a> {
    /// Without the spaces around it, unless they are inside quotes.
    pub text: Cow<'a, str>,
    pub span: Span,
}

pub(super) type Record<'a> = Result<Vec<Field<'a>>, (Span, &'static str)>;

/// Yields the records that have something in them, and goes on with the next line after a faulty one.
#[derive(Clone)]
pub(super) struct Records<'a> {
    rest: &'a str,
    separator: char,
    line: u32,
    column: u32,
}

impl<'a> Records<'a> {
    /// Lines must end in `\n` alone.
    pub fn new(text: &'a str, separator: char) -> Self {
        Self { rest: text, separator, line: 1, column: 0 }
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        for letter in taken.chars() {
            (self.line, self.column) = if letter == '\n' { (self.line + 1, 0) } else { (self.line, self.column + 1) };
        }
        self.rest = rest;
        taken
    }

    fn take_until(&mut self, stop: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(stop).unwrap_or(self.rest.len()))
    }

    fn field(&mut self) -> Result<Field<'a>, (Span, &'static str)> {
        let separator = self.separator;
        let is_end = move |letter: char| letter == separator || letter == '\n';
        self.take_until(|letter| is_end(letter) || !letter.is_whitespace());
        let mut span = Span { line: self.line, column: self.column, width: 1 };
        let Some(inside) = self.rest.strip_prefix('"') else {
            let text = self.take_until(is_end).trim_end();
            span.width = self.column - span.column;
            return Ok(Field { text: text.into(), span });
        };
        let mut quotes = inside.match_indices('"').map(|(at, _)| at);
        let length = loop {
            match quotes.next() {
                Some(at) if inside[at + 1..].starts_with('"') => drop(quotes.next()),
                Some(at) => break at,
                None => return Err((span, "this quote is never closed")),
            }
        };
        self.take(length + 2);
        span.width = if self.line == span.line { self.column - span.column } else { u32::MAX };
        if !self.take_until(is_end).trim().is_empty() {
            return Err((span, "text follows the closing quote of this field"));
        }
        let text = &inside[..length];
        Ok(Field { text: if text.contains('"') { text.replace("\"\"", "\"").into() } else { text.into() }, span })
    }

    fn record(&mut self) -> Record<'a> {
        let mut fields = Vec::new();
        loop {
            let field = self.field();
            if field.is_err() {
                self.take_until(|letter| letter == '\n');
            }
            let more = self.take(self.rest.len().min(1)).starts_with(self.separator);
            fields.push(field?);
            if !more {
                return Ok(fields);
            } else if fields.len() > MAX_FIELDS {
                self.rest = "";
                return Err((Span { line: self.line, column: 0, width: 1 }, "this row has too many fields"));
            }
        }
    }
}

/// As many as a spreadsheet has columns.
const MAX_FIELDS: usize = 16_384;

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            match self.record() {
                Ok(fields) if fields.iter().all(|field| field.text.trim().is_empty()) => {}
                record => return Some(record),
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn no_input_panics(text in "[a\",;\t\n é\u{a0}]{0,30}") {
            prop_assert!(Records::new(&text, ',').count() <= text.len());
        }

        #[test]
        fn quoted_fields_read_back(fields in prop::collection::vec("[a\",;\t\n é]{0,6}", 0..5)) {
            let line: String = fields.iter().map(|field| format!("; \"{}\"", field.replace('"', "\"\""))).collect();
            let text = format!("key{line}\nnext");
            let records: Vec<_> = Records::new(&text, ';').map(Result::unwrap).collect();
            prop_assert_eq!(records.len(), 2);
            prop_assert_eq!(records[0][1..].iter().map(|field| field.text.to_string()).collect::<Vec<_>>(), fields);
        }
    }
}
