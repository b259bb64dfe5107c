//! The migrations with their records, for whatever must replay them.

use std::path::{Path, PathBuf};

use super::Project;
use super::consistency::check_schema;
use super::manifest::Manifest;
use super::sql::{self, DIRECTIONS, Files, Plans};
use crate::diff::{self, Plan, Refusal};
use crate::migrations::{self, MigrationId, SqlFile};
use crate::schema::Schema;
use crate::{Error, ErrorKind, Provider, Result, text};

pub(super) const REBASE: &str = "run `dbx migrations rebase`, as after every merge";

#[derive(Clone)]
pub(super) struct Entry {
    pub id: MigrationId,
    pub folder: PathBuf,
    pub manifest: Manifest,
}

/// The migrations in `folder`, in order.
pub(super) fn read(folder: &Path) -> Result<Vec<Entry>> {
    migrations::ids(folder)?.into_iter().map(|id| Entry::read(folder, id)).collect()
}

pub(super) fn replay(entries: &[Entry]) -> Result<Schema> {
    let mut schema = Schema::default();
    entries.iter().try_for_each(|entry| entry.apply(&mut schema))?;
    Ok(schema)
}

impl Project {
    /// Calls `visit` with the way up of each migration after the first `skip`.
    pub fn each_plan(&self, skip: usize, mut visit: impl FnMut(&MigrationId, &Plan<'_>) -> Result<()>) -> Result<()> {
        let entries = read(&self.folder)?;
        let (earlier, wanted) = entries.split_at(skip.min(entries.len()));
        let mut schema = replay(earlier)?;
        for entry in wanted {
            let old = schema.clone();
            entry.apply(&mut schema)?;
            let plan = diff::up(&old, &schema, &entry.manifest.header.hints);
            visit(&entry.id, &plan.map_err(|refusals| entry.refused(&refusals))?)?;
        }
        Ok(())
    }
}

impl Entry {
    fn refused(&self, refusals: &[Refusal]) -> Error {
        self.stale(&refusals.iter().map(|refusal| refusal.message.as_str()).collect::<Vec<_>>().join("; "))
    }

    pub fn read(migrations: &Path, id: MigrationId) -> Result<Self> {
        let folder = migrations.join(id.as_str());
        Ok(Self { manifest: Manifest::read(&folder)?, id, folder })
    }

    pub fn apply(&self, schema: &mut Schema) -> Result<()> {
        self.manifest.delta.apply(schema).and_then(|()| check_schema(schema)).map_err(|problem| self.stale(&problem))
    }

    pub fn stale(&self, problem: &str) -> Error {
        let message = format!("{} does not start from the state that its predecessor left: {problem}", self.id);
        Error::new(ErrorKind::Files, message).with_hint(REBASE)
    }

    /// The SQL that dbx writes for this migration between these two states.
    pub fn generate(&self, old: &Schema, new: &Schema, providers: &[Provider]) -> Result<Files> {
        let header = &self.manifest.header;
        if self.manifest.delta.is_empty() && header.hints.is_empty() {
            return sql::blank_files(providers);
        }
        Plans::new(old, new, &header.hints).map_err(|refusals| self.refused(&refusals))?.files(providers, header.online)
    }

    pub fn file(&self, name: &str) -> Result<Option<SqlFile>> {
        let path = self.folder.join(name);
        match text::read(&path) {
            Err(_) if matches!(path.try_exists(), Ok(false)) => Ok(None),
            text => Ok(Some(SqlFile::new(path.display().to_string(), text?))),
        }
    }

    /// The SQL files of any provider that are not as dbx wrote them.
    pub fn edited_files(&self) -> Result<Files> {
        let mut edited = Vec::new();
        for name in file_names(&Provider::ALL) {
            let file = self.file(&name)?.filter(|file| !self.manifest.header.wrote(&name, file));
            edited.extend(file.map(|file| (name, file)));
        }
        Ok(edited)
    }
}

/// The flags of `rebase` that move these migrations behind the others, each after a space.
pub(super) fn last_flags<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> String {
    entries.into_iter().map(|entry| format!(" --last {}", entry.id.name())).collect()
}

pub(super) fn file_names(providers: &[Provider]) -> impl Iterator<Item = String> {
    providers.iter().flat_map(|&provider| DIRECTIONS.map(|direction| direction.file_name(provider)))
}
