//! The migrations of a project: ids, SQL files and checksums. Nothing here knows a model or a connection.

mod archive;
mod folder;
mod id;
mod manifest;
mod sql_file;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::{Error, ErrorKind, Provider, Result, text};
pub(crate) use id::MigrationId;
#[cfg(any(feature = "sqlite", feature = "cli"))]
pub(crate) use sql_file::hex;
pub(crate) use sql_file::{Direction, Directive, SqlFile};
#[cfg(feature = "cli")]
pub(crate) use {
    folder::{REPLACED, ids},
    manifest::{FIRST_RELEASE, MANIFEST, MANIFEST_VERSION},
    sql_file::NO_TRANSACTION,
};

#[derive(Debug, Clone)]
pub(crate) struct Migration {
    pub id: MigrationId,
    /// For a squash, the migrations whose place it took. One of them may be a squash itself.
    pub replaces: Vec<MigrationId>,
    /// Those of `replaces` that nobody has deleted yet.
    pub originals: Vec<Migration>,
    files: Files,
}

#[derive(Debug, Clone)]
enum Files {
    Folder {
        path: PathBuf,
        /// The text of `migration.yaml`, if the first release wrote it.
        first_release_manifest: Option<String>,
    },
    /// From a bundle or an application's binary, by file name.
    Packed(BTreeMap<String, PackedFile>),
}

#[derive(Debug, Clone)]
struct PackedFile {
    text: String,
    from_first_release: bool,
}

impl Migration {
    /// As [`Self::sql`], and the file knows [where it is from](SqlFile::is_from_first_release).
    pub fn sql_to_run(&self, provider: Provider, direction: Direction) -> Result<SqlFile> {
        Ok(self.with_origin(&direction.file_name(provider), self.sql(provider, direction)?))
    }

    fn with_origin(&self, name: &str, file: SqlFile) -> SqlFile {
        let from_first_release = match &self.files {
            Files::Packed(files) => files.get(name).is_some_and(|file| file.from_first_release),
            Files::Folder { first_release_manifest, .. } => {
                first_release_manifest.as_ref().is_some_and(|text| manifest::is_from_first_release(text, name, &file))
            }
        };
        SqlFile { from_first_release, ..file }
    }

    pub fn sql(&self, provider: Provider, direction: Direction) -> Result<SqlFile> {
        self.sql_if_present(provider, direction)?.ok_or_else(|| {
            Error::new(ErrorKind::Files, format!("{} has no {}", self.id, direction.file_name(provider))).with_hint(
                format!(
                    "is {provider} the engine that you meant? Then restore the file, or list it under `providers` in schema.yaml and run `dbx migrations add`"
                ),
            )
        })
    }

    pub fn sql_if_present(&self, provider: Provider, direction: Direction) -> Result<Option<SqlFile>> {
        let name = direction.file_name(provider);
        match &self.files {
            Files::Packed(files) => {
                Ok(files.get(&name).map(|file| SqlFile::new(format!("{}/{name}", self.id), file.text.clone())))
            }
            Files::Folder { path: folder, .. } => {
                let path = folder.join(name);
                match text::read(&path) {
                    Err(_) if matches!(path.try_exists(), Ok(false)) => Ok(None),
                    text => Ok(Some(SqlFile::new(path.display().to_string(), text?))),
                }
            }
        }
    }

    pub fn original(&self, id: &MigrationId) -> Option<&Migration> {
        self.originals.binary_search_by(|original| original.id.cmp(id)).ok().map(|index| &self.originals[index])
    }

    /// This migration and, at any depth, the originals that it still holds.
    pub fn family(&self) -> Vec<&Migration> {
        std::iter::once(self).chain(self.originals.iter().flat_map(Self::family)).collect()
    }

    /// The ids of all that this migration replaces, at any depth.
    pub fn replaced_ids(&self) -> Vec<&MigrationId> {
        self.family().into_iter().flat_map(|member| &member.replaces).collect()
    }
}

/// Every migration of a project, in order.
#[derive(Debug, Clone, Default)]
pub(crate) struct Migrations {
    list: Vec<Migration>,
}

impl Migrations {
    /// Reads the `migrations` folder. The SQL files are read when they are asked for.
    pub fn read(folder: &Path) -> Result<Self> {
        let list = folder::read(folder, 0)?;
        let replaced = list.iter().flat_map(|squash| squash.replaced_ids().into_iter().map(move |id| (squash, id)));
        for (squash, id) in replaced {
            if list.binary_search_by(|migration| migration.id.cmp(id)).is_ok() {
                let message = format!("{id} is in {}, although {} replaces it", folder.display(), squash.id);
                return Err(Error::new(ErrorKind::Files, message).with_hint(format!(
                    "move it into {}/{}, or delete it",
                    squash.id,
                    folder::REPLACED
                )));
            }
        }
        Ok(Self { list })
    }

    /// Appends a migration that is not on disk, from its files' names and texts, for a dry run.
    #[cfg(feature = "cli")]
    pub fn push_unwritten<'a>(&mut self, id: MigrationId, files: impl Iterator<Item = (&'a str, &'a str)>) {
        let packed = |text: &str| PackedFile { text: text.to_owned(), from_first_release: false };
        let files = Files::Packed(files.map(|(name, text)| (name.to_owned(), packed(text))).collect());
        self.list.push(Migration { id, replaces: Vec::new(), originals: Vec::new(), files });
    }

    pub fn list(&self) -> &[Migration] {
        &self.list
    }

    /// How many migrations lie up to and including `target`: an id, a name or `0`.
    #[cfg(feature = "cli")]
    pub fn resolve(&self, target: &str) -> Result<usize> {
        if target == "0" {
            return Ok(0);
        }
        let all = self.list.iter().map(|migration| &migration.id);
        if let Some(index) = find(all, target)? {
            return Ok(index + 1);
        }
        for squash in &self.list {
            if find(squash.replaced_ids().into_iter(), target)?.is_some() {
                return Err(Error::new(ErrorKind::Files, format!("`{target}` was squashed into {}", squash.id))
                    .with_hint(format!("name {} instead", squash.id.name())));
            }
        }
        // A connection string in the wrong place must not be repeated.
        let shown = if target.contains([':', '=']) { "of that name".to_owned() } else { format!("`{target}`") };
        Err(Error::new(ErrorKind::Files, format!("there is no migration {shown}"))
            .with_hint("give a migration's id or name, or 0 for before the first; `dbx migrations list` shows them"))
    }
}

/// The position of the id that `target` names. Letter case counts only where it tells two names apart.
#[cfg(feature = "cli")]
pub(crate) fn find<'a>(ids: impl Iterator<Item = &'a MigrationId>, target: &str) -> Result<Option<usize>> {
    let target = target.trim_end_matches(['/', '\\']);
    let mut found: Vec<_> = ids
        .enumerate()
        .filter(|(_, id)| id.as_str().eq_ignore_ascii_case(target) || id.name().eq_ignore_ascii_case(target))
        .collect();
    let exact = |id: &MigrationId| id.as_str() == target || id.name() == target;
    if found.iter().any(|(_, id)| exact(id)) {
        found.retain(|(_, id)| exact(id));
    }
    match found[..] {
        [] => Ok(None),
        [(index, _)] => Ok(Some(index)),
        [(_, first), (_, second), ..] => {
            Err(Error::new(ErrorKind::Files, format!("`{target}` names both {first} and {second}"))
                .with_hint("give the whole id"))
        }
    }
}
