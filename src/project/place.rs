//! A migration where a merge has put it: which of its files no longer fit there, and what it does not commute with.

use super::base::Base;
use super::consistency::check_schema;
use super::delta::Delta;
use super::fit::generated_providers;
use super::history::Entry;
use super::manifest::THIS_DBX;
use super::merge::merge;
use super::sql::{self, Files};
use crate::migrations::{Direction, MigrationId, SqlFile};
use crate::migrator::{Footprint, Object, move_last};
use crate::schema::Schema;
use crate::{Error, ErrorKind, Provider};

#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub entry: &'a Entry,
    pub base: &'a Base,
    /// The migrations that `base` counts.
    pub all: &'a [Entry],
}

/// Two branches' migrations whose order matters.
pub(crate) struct Clash {
    pub later: MigrationId,
    pub earlier: MigrationId,
    object: Object,
    /// The command that turns their order around.
    pub command: String,
}

impl Clash {
    pub fn why(&self) -> String {
        format!("it does not commute with {}, from another branch, because of {}", self.earlier, self.object)
    }

    pub(super) fn is_over_a_table(&self) -> bool {
        matches!(self.object, Object::Table(_))
    }

    pub(super) fn hint(&self) -> String {
        let Self { later, earlier, command, .. } = self;
        format!("if {later} is deployed and {earlier} is not, run {command}; otherwise run `dbx migrations rebase`")
    }

    pub(super) fn error(&self) -> Error {
        Error::new(ErrorKind::Files, format!("{} needs a rebase: {}", self.later, self.why())).with_hint(self.hint())
    }
}

impl Place<'_> {
    pub fn unseen(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.base.unseen.iter().map(|&index| &self.all[index])
    }

    pub fn is_all_by_earlier_dbx(&self) -> bool {
        self.unseen().chain([self.entry]).all(|entry| entry.manifest.header.dbx != THIS_DBX)
    }

    /// The first migration before it that it was not written on and does not commute with, on any provider.
    pub fn clash(&self) -> Option<Clash> {
        self.base.unseen.first()?;
        let own = Provider::ALL.map(|provider| (provider, way_up(self.entry, provider)));
        self.unseen().enumerate().find_map(|(index, earlier)| {
            let object = own.iter().find_map(|(provider, own)| own.clashes(&way_up(earlier, *provider)).pop_first())?;
            let command = move_last(self.unseen().skip(index).map(|entry| &entry.id));
            Some(Clash { later: self.entry.id.clone(), earlier: earlier.id.clone(), object, command })
        })
    }

    /// Those of `files`, which this dbx writes for the migration on `schema`, that must replace the stored ones.
    pub fn outdated(&self, schema: &Schema, files: &Files) -> Vec<String> {
        let header = &self.entry.manifest.header;
        let mut differing: Vec<_> = files.iter().filter(|(name, file)| !header.wrote(name, file)).collect();
        // Another dbx words the same change differently. What counts is whether the new place makes a difference.
        if header.dbx != THIS_DBX && !differing.is_empty() {
            let at_first = self.files_on_base(schema).unwrap_or_default();
            differing.retain(|(name, file)| {
                let first = at_first.iter().find(|(other, _)| other == name);
                first.is_none_or(|(_, first)| !self.still_serves(name, first, file))
            });
        }
        differing.into_iter().map(|(name, _)| name.clone()).collect()
    }

    /// Whether the stored file `name` will do, for which this dbx would have written `first`, and now writes `now`.
    fn still_serves(&self, name: &str, first: &SqlFile, now: &SqlFile) -> bool {
        let (Some(provider), Ok(Some(stored))) = (sql::provider_of(name), self.entry.file(name)) else { return true };
        let [first, now, stored] = [first, now, &stored].map(|file| Footprint::of(file, provider));
        // It may take down more than this dbx would, and put back what the other branch has changed.
        let mut clashes = self.unseen().flat_map(|other| stored.clashes(&way_up(other, provider)));
        now.has_effect_of(&first) && !clashes.any(|object| stored.puts_back(&object) && !now.defines(&object))
    }

    /// What this dbx writes for the migration on the schema that it was written on. `schema` is the one it meets now.
    pub fn files_on_base(&self, schema: &Schema) -> Option<Files> {
        let mut old = schema.clone();
        for Delta { before, after } in self.unseen().rev().map(|entry| &entry.manifest.delta) {
            take_through(&mut old, &Delta { before: after.clone(), after: before.clone() });
        }
        self.base.displaced.iter().for_each(|&index| take_through(&mut old, &self.all[index].manifest.delta));
        let (delta, mut new) = (&self.entry.manifest.delta, old.clone());
        if delta.apply(&mut new).is_err() {
            // The base was not found, or has been rewritten since. The record still holds all that it touches.
            [old, new] = delta.laid_over(&old);
        }
        check_schema(&old).and_then(|()| check_schema(&new)).ok()?;
        self.entry.generate(&old, &new, &generated_providers(self.entry)).ok()
    }
}

/// Leaves `schema` as it is if the two exclude each other.
fn take_through(schema: &mut Schema, delta: &Delta) {
    if delta.apply(schema).is_err()
        && let Ok(merged) = merge(delta, schema)
    {
        *schema = merged;
    }
}

/// Another check reports a file that is missing or cannot be read.
fn way_up(entry: &Entry, provider: Provider) -> Footprint {
    let file = entry.file(&Direction::Up.file_name(provider)).ok().flatten();
    file.map(|file| Footprint::of(&file, provider)).unwrap_or_default()
}
