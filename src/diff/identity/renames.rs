//! The `was` hints that act, as a translation of paths.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::Place;
use crate::schema::{Hint, HintKind, ModelPath, Role, Schema};

#[derive(Debug, Default)]
pub(crate) struct Renames {
    /// From a new path to the old spelling of its last segment.
    previous: HashMap<Vec<String>, String>,
    /// Old paths that live on under another name. A new thing with such a name starts empty.
    vacated: HashSet<Vec<String>>,
}

impl Renames {
    /// From hints that are all known to act.
    pub fn new(hints: &[Hint]) -> Self {
        let mut renames = Self::default();
        for (path, was) in outermost_first(hints) {
            renames.insert(path, was);
        }
        renames
    }

    /// Whether what stands at `path` had another name of its own.
    pub fn is_renamed(&self, path: &ModelPath) -> bool {
        self.old_path(path).is_some_and(|old| old.last() != path.last())
    }

    /// Picks the hints that act: those whose old name the snapshot holds, unless it also records them as spent.
    pub fn acting(snapshot: &Schema, hints: &[Hint]) -> Vec<Hint> {
        let mut candidates = outermost_first(hints);
        if candidates.is_empty() {
            return Vec::new();
        }
        let known = known_paths(snapshot);
        let mut renames = Self::default();
        let mut acting = Vec::new();
        // A spent hint acts again once its own name has been vacated, so one hint can wake another.
        loop {
            let count = acting.len();
            let level = |index: usize| candidates[index].0.0.len();
            let mut waiting = Vec::new();
            let mut woke_at = None;
            for (index, &(path, was)) in candidates.iter().enumerate() {
                // The hints inside something must wait until its own name is certain.
                let certain = woke_at.is_none_or(|woke_at| level(index) == woke_at);
                if certain && renames.acts(snapshot, &known, path, was) {
                    renames.insert(path, was);
                    acting.push(Hint { path: path.clone(), kind: HintKind::Was(was.to_owned()) });
                    woke_at = Some(level(index));
                } else {
                    waiting.push((path, was));
                }
            }
            if acting.len() == count {
                return acting;
            }
            candidates = waiting;
        }
    }

    fn acts(&self, snapshot: &Schema, known: &HashSet<Vec<String>>, path: &ModelPath, was: &str) -> bool {
        let parent = path.parent();
        let Some(parent) = self.old_path(&parent) else { return false };
        let (source, namesake) = (parent.child(was), parent.child(path.last()));
        let free = !self.previous.contains_key(&path.0) && !self.vacated.contains(&source.0);
        let woken = self.vacated.contains(&namesake.0);
        let record = Hint { path: namesake, kind: HintKind::Was(was.to_owned()) };
        let spent = snapshot.spent_hints.binary_search(&record).is_ok() && !woken;
        was != path.last() && known.contains(&source.0) && free && !spent
    }

    fn insert(&mut self, path: &ModelPath, was: &str) {
        if let Some(parent) = self.old_path(&path.parent()).map(Cow::into_owned) {
            self.vacated.insert(parent.child(was).0);
            self.previous.insert(path.0.clone(), was.to_owned());
        }
    }

    /// The same renames, read from old to new.
    pub fn reversed(&self) -> Self {
        let reverse = |path: &Vec<String>| {
            let path = ModelPath(path.clone());
            Some(Hint { path: self.old_path(&path)?.into_owned(), kind: HintKind::Was(path.last().to_owned()) })
        };
        Self::new(&self.previous.keys().filter_map(reverse).collect::<Vec<_>>())
    }

    /// What the old schema would call `path`, if it has it at all; `None` where that name has gone to something else.
    pub fn old_path<'p>(&self, path: &'p ModelPath) -> Option<Cow<'p, ModelPath>> {
        if self.previous.is_empty() {
            return Some(Cow::Borrowed(path));
        }
        let mut old = Vec::with_capacity(path.0.len());
        for (index, segment) in path.0.iter().enumerate() {
            let previous = self.previous.get(&path.0[..=index]);
            old.push(previous.unwrap_or(segment).clone());
            if previous.is_none() && self.vacated.contains(&old) {
                return None;
            }
        }
        Some(Cow::Owned(ModelPath(old)))
    }
}

fn outermost_first(hints: &[Hint]) -> Vec<(&ModelPath, &str)> {
    let mut renames: Vec<_> = hints
        .iter()
        .filter_map(|hint| match &hint.kind {
            HintKind::Was(was) => Some((&hint.path, was.as_str())),
            _ => None,
        })
        .collect();
    renames.sort_by_key(|(path, _)| path.0.len());
    renames
}

/// Every path that a schema knows, and every prefix of one.
pub(crate) fn known_paths(schema: &Schema) -> HashSet<Vec<String>> {
    let mut known = HashSet::new();
    let mut add = |path: &ModelPath| {
        for length in (1..=path.0.len()).rev() {
            if known.contains(&path.0[..length]) {
                break;
            }
            known.insert(path.0[..length].to_vec());
        }
    };
    for (table_index, table) in schema.tables.iter().enumerate() {
        add(&table.origin);
        table.foreign_keys.iter().for_each(|foreign_key| add(&foreign_key.origin));
        for (column_index, column) in table.columns.iter().enumerate() {
            column.origins.iter().filter(|_| table.role != Role::Codebook).for_each(&mut add);
            for place in Place::of_column(schema, table_index, column_index).with_descendants() {
                if !place.is_column() {
                    add(&place.path());
                }
                if let Some(enumeration) = place.enumeration() {
                    enumeration.members.iter().for_each(|member| add(&enumeration.path().child(&member.name)));
                }
            }
        }
    }
    known
}
