//! Checks that the model, the snapshot and the migrations agree, without a database.

use super::base::bases;
use super::delta::paired;
use super::fit::{Fit, fit};
use super::history::{self, Entry, REBASE, file_names};
use super::manifest::Lineage;
use super::place::Place;
use super::rebase::{self, REBASED};
use super::snapshot::REBUILD;
use super::sql::DIRECTIONS;
use super::{Project, Source};
use crate::migrations::{MigrationId, Migrations, SqlFile};
use crate::schema::Schema;
use crate::{Error, ErrorKind, Provider, Result, codegen, database, diff};

pub(crate) struct Problem {
    pub check: Check,
    pub migration: Option<MigrationId>,
    pub error: Error,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Check {
    /// The model has no errors.
    Model,
    /// Every provider has its files, and they can be read.
    Files,
    /// Each migration starts from the state that its predecessor left, and commutes with those that it has not seen.
    Order,
    /// The migrations replay to the snapshot.
    Snapshot,
    /// The model has no change without a migration.
    Pending,
    /// The code that `codegen` asks for is up to date.
    Code,
}

impl Check {
    /// For `--json`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Model => "model",
            Self::Files => "files",
            Self::Order => "order",
            Self::Snapshot => "snapshot",
            Self::Pending => "pending",
            Self::Code => "code",
        }
    }
}

#[derive(Default)]
pub(crate) struct Verdict {
    pub migrations: usize,
    pub problems: Vec<Problem>,
}

impl Verdict {
    /// The value, or else a problem.
    pub fn expect<T>(&mut self, check: Check, migration: Option<&MigrationId>, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.problems.push(Problem { check, migration: migration.cloned(), error })).ok()
    }

    /// The schema that `entries` end in, unless two of them exclude each other.
    pub(super) fn replay(&mut self, entries: &[Entry], providers: &[Provider]) -> Option<Schema> {
        for entry in entries {
            self.expect(Check::Files, Some(&entry.id), check_files(entry, providers));
        }
        self.expect(Check::Order, None, rebase::check_squash_is_first(entries))?;
        let (mut schema, mut lineage) = (Schema::default(), Lineage::default());
        for (entry, base) in entries.iter().zip(&bases(entries)) {
            let place = Place { entry, base, all: entries };
            let stale = |why: &str| match place.clash() {
                Some(clash) => entry.stale(why).with_hint(clash.hint()),
                None => entry.stale(why),
            };
            match fit(place, &lineage, &mut schema) {
                Fit::Fresh if base.is_past => {}
                Fit::Fresh => {
                    // A rebuild clashes with nearly anything, and its SQL fits here. An upgrade must not fail for that.
                    let clash =
                        place.clash().filter(|clash| !(clash.is_over_a_table() && place.is_all_by_earlier_dbx()));
                    self.expect(Check::Order, Some(&entry.id), clash.map_or(Ok(()), |clash| Err(clash.error())));
                }
                Fit::Stale { why, next } => {
                    self.expect::<()>(Check::Order, Some(&entry.id), Err(stale(&why)));
                    schema = next;
                }
                Fit::Conflict(why) => return self.expect(Check::Order, Some(&entry.id), Err(stale(&why))),
            }
            lineage.push(&entry.id);
        }
        Some(schema)
    }
}

impl Project {
    /// Finds all the problems that it can in one run.
    pub fn verify(&self) -> Verdict {
        let mut verdict = Verdict::default();
        let model = verdict.expect(Check::Model, None, Source::load(&self.root));
        if model.is_some() {
            verdict.expect(Check::Code, None, codegen::check_fresh(&self.root));
        }
        let providers = model.as_ref().map(|(source, _)| source.providers()).unwrap_or_default();
        let entries = Migrations::read(&self.folder).and_then(|_| history::read(&self.folder));
        let Some(entries) = verdict.expect(Check::Files, None, entries) else { return verdict };
        verdict.migrations = entries.len();
        let replayed = verdict.replay(&entries, &providers);

        let ids: Vec<MigrationId> = entries.into_iter().map(|entry| entry.id).collect();
        let snapshot = self.snapshot_text().and_then(|text| self.snapshot(text.as_deref(), &ids));
        let snapshot = verdict.expect(Check::Snapshot, None, snapshot);
        if let (Some(replayed), Some(snapshot)) = (&replayed, &snapshot) {
            verdict.expect(Check::Snapshot, None, self.check_snapshot(replayed, snapshot));
        }
        if let (Some((source, mapped)), Some(schema)) = (model, replayed.or(snapshot)) {
            verdict.expect(Check::Pending, None, check_nothing_pending(&source, mapped, &schema));
        }
        verdict
    }

    /// Spent hints are left out: two branches may record the same one, and a missing one shows as a pending change.
    fn check_snapshot(&self, replayed: &Schema, snapshot: &Schema) -> Result<()> {
        let tables = paired(&replayed.tables, &snapshot.tables, |a, b| a.name.cmp(&b.name));
        let tables = tables.filter(|(a, b)| a != b).filter_map(|(a, b)| a.or(b)).map(|table| &table.name);
        let views = paired(&replayed.views, &snapshot.views, |a, b| a.name.cmp(&b.name));
        let views = views.filter(|(a, b)| a != b).filter_map(|(a, b)| a.or(b)).map(|view| &view.name);
        let Some(names) = first_few(tables.chain(views).map(ToString::to_string)) else { return Ok(()) };
        let message =
            format!("the migrations do not replay to {}, which differs in {names}", self.snapshot_path().display());
        Err(Error::new(ErrorKind::Files, message).with_hint(REBUILD))
    }
}

fn first_few(mut items: impl Iterator<Item = String>) -> Option<String> {
    let shown = items.by_ref().take(5).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => Some(shown).filter(|shown| !shown.is_empty()),
        others => Some(format!("{shown} and {others} more")),
    }
}

pub(super) fn check_nothing_pending(source: &Source, mapped: Schema, schema: &Schema) -> Result<()> {
    let settled = source.settle(schema, mapped, std::iter::empty());
    if settled.schema == *schema && settled.hints.is_empty() {
        return Ok(());
    }
    let plan = diff::up(schema, &settled.schema, &settled.hints).map_err(|refusals| source.refuse(&refusals))?;
    let changes = first_few(super::add::in_words(&plan).into_iter().map(|change| change.summary)).unwrap_or_default();
    Err(Error::new(ErrorKind::Model, format!("the model has pending changes: {changes}"))
        .with_hint("run `dbx migrations add NAME`"))
}

fn check_files(entry: &Entry, providers: &[Provider]) -> Result<()> {
    let mut missing = Vec::new();
    for (provider, name) in
        providers.iter().flat_map(|&provider| DIRECTIONS.map(|way| (provider, way.file_name(provider))))
    {
        match entry.file(&name)? {
            None => missing.push(name),
            Some(file) if entry.manifest.header.wrote(&name, &file) => {}
            Some(file) => check_edited(&file, provider)?,
        }
    }
    if !missing.is_empty() {
        return Err(Error::new(ErrorKind::Files, format!("{} has no {}", entry.id, missing.join(", "))).with_hint(
            "restore the files from version control; for a new provider, `dbx migrations rebase` writes them",
        ));
    }
    let waiting = file_names(&Provider::ALL).find(|name| entry.folder.join(format!("{name}{REBASED}")).exists());
    waiting.map_or(Ok(()), |name| Err(rebase::merge_by_hand(&entry.folder.join(name))))
}

/// Whether a file that a person has changed could be run at all.
fn check_edited(file: &SqlFile, provider: Provider) -> Result<()> {
    if let Some(index) = file.text.lines().position(|line| line.starts_with("<<<<<<< ")) {
        let message = format!("{}:{}: a merge left conflict markers here", file.path, index + 1);
        return Err(Error::new(ErrorKind::Files, message).with_hint(format!("keep one side, and {REBASE}")));
    }
    database::backend(provider).split(file).map(drop)
}
