//! Collects all that is wrong with a model.

use std::cell::{Cell, RefCell};

use super::{FileId, Place, Sources, render};
use crate::{Error, ErrorKind, Result, yaml};

/// More than these are only counted.
const MAX_SHOWN: usize = 100;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fault {
    pub place: Place,
    pub message: String,
    /// Empty for none.
    pub hint: String,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Faults {
    shown: RefCell<Vec<Fault>>,
    others: Cell<usize>,
}

impl Faults {
    pub fn add(&self, place: Place, message: impl Into<String>, hint: impl Into<String>) {
        let fault = Fault { place, message: message.into(), hint: hint.into() };
        // A fault in an aspect, an owned type or an anchor comes up at each use.
        if self.shown.borrow().iter().any(|known| known.place == place && known.message == fault.message) {
            return;
        }
        if self.is_full() { self.others.set(self.others.get() + 1) } else { self.shown.borrow_mut().push(fault) }
    }

    /// Reports a word that is none of `valid`, and returns the one that was probably meant.
    pub fn unknown<'a>(
        &self,
        place: Place,
        message: impl Into<String>,
        word: &str,
        valid: impl IntoIterator<Item = &'a str>,
    ) -> Option<&'a str> {
        const MAX_LISTED: usize = 30;
        let valid: Vec<&str> = if self.is_full() { Vec::new() } else { valid.into_iter().collect() };
        let meant = nearest(word, &valid);
        let hint = match meant {
            Some(meant) => format!("did you mean `{meant}`?"),
            None if valid.is_empty() || valid.len() > MAX_LISTED => "declare it, or correct the name".to_owned(),
            None => format!("use one of {}", valid.join(", ")),
        };
        self.add(place, message, hint);
        meant
    }

    pub(super) fn add_yaml(&self, file: FileId, error: yaml::Error) {
        self.add(file.at(error.span), error.message, error.hint.unwrap_or_default());
    }

    pub fn count(&self) -> usize {
        self.shown.borrow().len() + self.others.get()
    }

    /// Whether further faults would not be shown, so that costly searches for them can stop.
    pub fn is_full(&self) -> bool {
        self.shown.borrow().len() >= MAX_SHOWN
    }

    pub fn check(&self, sources: &Sources) -> Result<()> {
        if self.shown.borrow().is_empty() { Ok(()) } else { Err(self.clone().into_error(sources)) }
    }

    pub(super) fn into_error(self, sources: &Sources) -> Error {
        let mut shown = self.shown.into_inner();
        shown.sort();
        Error::new(ErrorKind::Model, render::faults(&shown, self.others.get(), sources))
    }
}

/// A name without its letter case and separators, for names that are matched by convention.
pub(crate) fn loosely(name: &str) -> String {
    let mut loose = String::with_capacity(name.len());
    for letter in name.chars().filter(|letter| !matches!(letter, '_' | '-') && !letter.is_whitespace()) {
        if letter.is_ascii() { loose.push(letter.to_ascii_lowercase()) } else { loose.extend(letter.to_lowercase()) }
    }
    loose
}

fn nearest<'a>(word: &str, valid: &[&'a str]) -> Option<&'a str> {
    let word = loosely(word);
    let close = |candidate: &&'a str| {
        let plain = loosely(candidate);
        let allowed = word.len().max(plain.len()).div_ceil(3);
        let distance = (word.len().abs_diff(plain.len()) <= allowed).then(|| strsim::osa_distance(&word, &plain))?;
        (distance <= allowed && distance < word.len().max(1)).then_some((distance, *candidate))
    };
    valid.iter().filter_map(close).min().map(|(_, candidate)| candidate)
}
