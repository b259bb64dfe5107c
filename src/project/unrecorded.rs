//! The first release kept no record of a `convert` that it passed over, nor of a shared `was` that it spent.

use super::history::{self, Entry};
use crate::migrations::{FIRST_RELEASE, REPLACED};
use crate::schema::{Hint, HintKind};

/// The hints that acted in the migrations, if the first release wrote the last of them that changed the snapshot.
pub(super) struct Unrecorded(Option<Vec<Hint>>);

impl Unrecorded {
    /// It takes no more migrations than it needs.
    pub fn new(newest_first: impl Iterator<Item = Entry>) -> Self {
        let mut changes = newest_first.flat_map(originals).filter(|entry| !entry.manifest.delta.is_empty()).peekable();
        let is_old = changes.peek().is_some_and(|last| last.manifest.header.dbx == FIRST_RELEASE);
        Self(is_old.then(|| changes.flat_map(|entry| entry.manifest.header.hints).collect()))
    }

    /// Whether the hint may be an old one, although the snapshot does not know it.
    pub fn may_hold(&self, hint: &Hint) -> bool {
        let Some(acted) = &self.0 else { return false };
        // Its entity may have been renamed since.
        let is_alike = |old: &Hint| old.kind == hint.kind && old.path.last() == hint.path.last();
        !matches!(hint.kind, HintKind::Was(_)) || acted.iter().any(is_alike)
    }
}

/// The migrations that a squash stands for, newest first. A squash records no more than they did.
fn originals(entry: Entry) -> Vec<Entry> {
    let replaced = (!entry.manifest.header.replaces.is_empty()).then(|| history::read(&entry.folder.join(REPLACED)));
    match replaced {
        Some(Ok(replaced)) if !replaced.is_empty() => replaced.into_iter().rev().flat_map(originals).collect(),
        _ => vec![entry],
    }
}
