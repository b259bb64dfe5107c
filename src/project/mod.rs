//! Authoring the migrations folder: the snapshot, each migration's record of its change, and the commands that write them.

mod add;
mod applied;
mod base;
mod consistency;
mod delta;
mod fit;
mod format;
mod hints;
mod history;
mod interplay;
mod manifest;
mod merge;
mod parallel;
mod place;
mod providers;
mod rebase;
mod remove;
mod rereading;
mod rows;
mod snapshot;
mod source;
mod sql;
mod squash;
mod staging;
mod unrecorded;
mod verify;

use std::fs::File;
use std::path::{Path, PathBuf};

use crate::migrations::{self, MigrationId};
use crate::schema::Schema;
use crate::{Error, ErrorKind, Result, text};
pub(crate) use add::{Addition, Draft, Request};
pub(crate) use providers::Filled;
pub(crate) use rebase::{Rebase, RebaseRequest};
pub(crate) use remove::{Effect, Removal};
use snapshot::SNAPSHOT;
pub(crate) use source::Source;
pub(crate) use squash::SquashRequest;
use staging::Staging;
pub(crate) use verify::Problem;

pub(crate) const MODEL_FILE: &str = "schema.yaml";
pub(crate) const MIGRATIONS_FOLDER: &str = "migrations";

/// A project that no other dbx process changes while this value lives.
pub(crate) struct Project {
    root: PathBuf,
    /// The migrations folder, which may not exist yet.
    folder: PathBuf,
    _lock: Option<File>,
}

impl Project {
    pub fn open(root: &Path) -> Result<Self> {
        let project = Self { root: root.to_owned(), folder: root.join(MIGRATIONS_FOLDER), _lock: lock(root) };
        staging::recover(&project.folder)?;
        Ok(project)
    }

    /// The migrations folder, for whoever only reads it. It waits for a change that is under way, or finishes one that
    /// was interrupted.
    pub fn settled_folder(root: &Path) -> Result<PathBuf> {
        let folder = root.join(MIGRATIONS_FOLDER);
        if staging::is_committed(&folder) {
            Self::open(root)?;
        }
        Ok(folder)
    }

    fn ids(&self) -> Result<Vec<MigrationId>> {
        migrations::ids(&self.folder)
    }

    fn snapshot_path(&self) -> PathBuf {
        self.folder.join(SNAPSHOT)
    }

    fn snapshot_text(&self) -> Result<Option<String>> {
        let path = self.snapshot_path();
        match text::read(&path) {
            Err(_) if matches!(path.try_exists(), Ok(false)) => Ok(None),
            text => text.map(Some),
        }
    }

    /// The schema after the migrations `ids`, which are all that there are.
    fn snapshot(&self, text: Option<&str>, ids: &[MigrationId]) -> Result<Schema> {
        let path = self.snapshot_path();
        let out_of_step = |problem: &str| {
            Error::new(ErrorKind::Files, format!("{} {problem}", path.display())).with_hint(snapshot::REBUILD)
        };
        match text.map(|text| snapshot::read(&path, text)).transpose()? {
            None if ids.is_empty() => Ok(Schema::default()),
            None => Err(out_of_step("is missing")),
            Some(schema) if ids.is_empty() && schema != Schema::default() => {
                Err(out_of_step("holds a schema, but there are no migrations"))
            }
            Some(schema) => Ok(schema),
        }
    }

    /// Stages `text` as the snapshot in place of `previous`, whose line ends it keeps.
    fn stage_snapshot(staging: &mut Staging, previous: Option<&str>, text: &str) -> Result<()> {
        let uses_crlf = previous.and_then(|text| text.split_once('\n')).is_some_and(|(first, _)| first.ends_with('\r'));
        if uses_crlf { staging.file(SNAPSHOT, &text.replace('\n', "\r\n")) } else { staging.file(SNAPSHOT, text) }
    }
}

/// Waits for the project's lock, which ends with the process. A file system without locks goes without.
fn lock(root: &Path) -> Option<File> {
    // Windows cannot lock a folder.
    let file = if cfg!(windows) { File::create(root.join(".dbx.lock")) } else { File::open(root.join(".")) };
    file.ok().filter(|file| file.lock().is_ok())
}

/// A new migration's name must tell it from all others, also where letter case is ignored.
fn check_name_is_free<'a>(name: &str, mut ids: impl Iterator<Item = &'a MigrationId>) -> Result<()> {
    let name = name.to_lowercase();
    match ids.find(|id| id.name().to_lowercase() == name || id.as_str().to_lowercase() == name) {
        Some(id) => Err(Error::new(ErrorKind::Files, format!("a migration named {} exists already: {id}", id.name()))
            .with_hint("choose another name")),
        None => Ok(()),
    }
}
