//! From the model and the snapshot to a new migration.

use std::path::PathBuf;

use super::delta::{self, paired};
use super::format::Objects;
use super::manifest::{self, Header, Lineage, THIS_DBX};
use super::parallel::both;
use super::providers::{self, Filled};
use super::sql::{self, Files, Plans};
use super::staging::Staging;
use super::{Project, Source, check_name_is_free, history, snapshot};
use crate::diff::{self, Change, Risk, Settled};
use crate::migrations::{MANIFEST, MigrationId};
use crate::schema::Schema;
use crate::{Error, ErrorKind, Result};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Request<'a> {
    pub name: &'a str,
    /// A migration for hand-written SQL, which leaves the snapshot alone.
    pub empty: bool,
    pub online: bool,
}

/// What `migrations add` would write.
pub(crate) struct Addition {
    /// None if the model has not changed.
    pub migration: Option<Draft>,
    /// Earlier migrations that lack a provider's files.
    pub filled: Vec<Filled>,
    /// The model has changes that an empty migration leaves for the next one.
    pub leaves_changes: bool,
    pub warnings: Vec<String>,
}

pub(crate) struct Draft {
    pub id: MigrationId,
    pub folder: PathBuf,
    pub changes: Vec<Change>,
    pub old_snapshot: Option<String>,
    pub new_snapshot: String,
    warnings: Vec<String>,
    files: Files,
    manifest: String,
}

/// The model beside the snapshot.
pub(super) struct Comparison {
    pub source: Source,
    pub ids: Vec<MigrationId>,
    pub snapshot_text: Option<String>,
    pub snapshot: Schema,
    pub settled: Settled,
}

impl Comparison {
    pub fn has_changes(&self) -> bool {
        self.settled.schema != self.snapshot || !self.settled.hints.is_empty()
    }

    /// The pending changes in words; never empty if there are any.
    pub fn changes(&self) -> Result<Vec<Change>> {
        if !self.has_changes() {
            return Ok(Vec::new());
        }
        let plan = diff::up(&self.snapshot, &self.settled.schema, &self.settled.hints);
        Ok(in_words(&plan.map_err(|refusals| self.source.refuse(&refusals))?))
    }
}

pub(super) fn in_words(plan: &diff::Plan<'_>) -> Vec<Change> {
    let mut changes = plan.changes();
    if changes.is_empty() {
        changes.push(Change { summary: "record a change to the model that needs no SQL".to_owned(), risk: None });
    }
    changes
}

impl Project {
    pub(super) fn compare(&self) -> Result<Comparison> {
        let read_snapshot = || -> Result<_> {
            let (ids, text) = (self.ids()?, self.snapshot_text()?);
            Ok((self.snapshot(text.as_deref(), &ids)?, ids, text))
        };
        let (model, stored) = both(|| Source::load(&self.root), read_snapshot);
        let ((source, mapped), (snapshot, ids, snapshot_text)) = (model?, stored?);
        let past = ids.iter().rev().filter_map(|id| history::Entry::read(&self.folder, id.clone()).ok());
        let settled = source.settle(&snapshot, mapped, past);
        source.check_readings(&snapshot, &settled)?;
        Ok(Comparison { source, ids, snapshot_text, snapshot, settled })
    }

    /// What the next migration would do.
    pub fn pending_changes(&self) -> Result<Vec<Change>> {
        self.compare()?.changes()
    }

    /// Works out all that is to be written, and writes nothing.
    pub fn prepare(&self, request: Request<'_>) -> Result<Addition> {
        let comparison = self.compare()?;
        let (has_changes, providers) = (comparison.has_changes(), comparison.source.providers());
        let ids = &comparison.ids;
        let id = MigrationId::next(request.name, ids.last())?;
        // With a migration to write, only the latest is looked at, so that the time does not grow with the history.
        let lacks_files = (ids.iter().rev().take(if has_changes { 1 } else { ids.len() }))
            .any(|id| !providers::lacking(&self.folder.join(id.as_str()), &providers).is_empty());
        let filled = if lacks_files { providers::fill(history::read(&self.folder)?, &providers)? } else { Vec::new() };
        let mut warnings = comparison.settled.schema.missing_defaults(&providers);
        warnings.extend(comparison.settled.warnings.iter().filter(|_| !request.empty).cloned());
        let migration = (has_changes || request.empty).then(|| self.draft(id, comparison, request)).transpose()?;
        warnings.extend(migration.iter().flat_map(|draft| &draft.warnings).cloned());
        Ok(Addition { migration, filled, leaves_changes: has_changes && request.empty, warnings })
    }

    fn draft(&self, id: MigrationId, comparison: Comparison, request: Request<'_>) -> Result<Draft> {
        let Comparison { source, ids, snapshot_text, snapshot: old, settled } = comparison;
        check_name_is_free(request.name, ids.iter())?;
        let providers = source.providers();
        let (new, hints) = if request.empty { (&old, Vec::new()) } else { (&settled.schema, settled.hints) };
        let write_sql = || -> Result<_> {
            if request.empty {
                return Ok((Vec::new(), Vec::new(), 1, sql::blank_files(&providers)?));
            }
            let plans = Plans::new(&old, new, &hints).map_err(|refusals| source.refuse(&refusals))?;
            Ok((
                in_words(&plans.up),
                plans.up.warnings.clone(),
                plans.version(),
                plans.files(&providers, request.online)?,
            ))
        };
        let write_yaml = || (snapshot::write(&next_objects(&old, new)), manifest::body(&delta::between(&old, new)));
        let (sql, (new_snapshot, body)) = both(write_sql, write_yaml);
        let (changes, warnings, version, files) = sql?;
        // The process is about to end, and freeing a large model piece by piece would only delay that.
        std::mem::forget((source, old, settled.schema));
        let header = Header {
            version: sql::version(&files).max(version),
            replaces: Vec::new(),
            dbx: THIS_DBX.to_owned(),
            follows: Lineage::of(&ids).digest(),
            online: request.online,
            generated: sql::checksums(&files),
            hints,
        };
        Ok(Draft {
            folder: self.folder.join(id.as_str()),
            id,
            changes,
            old_snapshot: snapshot_text,
            new_snapshot,
            warnings,
            files,
            manifest: header.write(&body),
        })
    }

    /// Writes all of the files or none.
    pub fn write(&self, addition: &Addition) -> Result<()> {
        if addition.migration.is_none() && addition.filled.is_empty() {
            return Ok(());
        }
        let mut staging = Staging::begin(&self.folder)?;
        self.stage_filled(&mut staging, &addition.filled)?;
        if let Some(draft) = &addition.migration {
            staging.folder(draft.id.as_str(), draft.sql().chain([(MANIFEST, draft.manifest.as_str())]), [])?;
            Self::stage_snapshot(&mut staging, draft.old_snapshot.as_deref(), &draft.new_snapshot)?;
        }
        staging.commit()
    }
}

/// A table that the migration does not touch keeps its spelling, which an equal one need not share: 1.0 equals 1.00.
fn next_objects<'a>(old: &'a Schema, new: &'a Schema) -> Objects<'a> {
    let pairs = paired(&old.tables, &new.tables, |a, b| a.name.cmp(&b.name));
    let tables = pairs.filter_map(|(old, new)| if old == new { old } else { new });
    Objects {
        tables: tables.map(super::format::with_rows).collect(),
        views: new.views.iter().collect(),
        spent_hints: new.spent_hints.iter().collect(),
    }
}

impl Draft {
    /// Each SQL file's name and text.
    pub fn sql(&self) -> impl Iterator<Item = (&str, &str)> {
        sql::texts(&self.files)
    }

    /// The error for a migration that drops stored values, if this one does.
    pub fn data_loss(&self) -> Option<Error> {
        let lines = loss_lines(&self.changes);
        (!lines.is_empty()).then(|| {
            Error::new(ErrorKind::Model, format!("this change would lose data:{lines}"))
                .with_hint(format!("if that is meant, run `dbx migrations add {} --allow-data-loss`", self.id.name()))
        })
    }
}

/// Each loss on a line of its own, which it starts.
pub(super) fn loss_lines(changes: &[Change]) -> String {
    let line = |change: &Change| {
        let Some(Risk::Loss { what, suggestion }) = &change.risk else { return None };
        let suggestion = suggestion.as_ref().map(|suggestion| format!("\n    {suggestion}")).unwrap_or_default();
        Some(format!("\n  {}: loses {what}{suggestion}", change.summary))
    };
    changes.iter().filter_map(line).collect()
}
