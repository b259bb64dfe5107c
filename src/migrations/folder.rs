//! Finds the migrations in a folder on disk.

use std::io::ErrorKind::NotFound;
use std::path::Path;

use super::manifest::{self, MANIFEST, MANIFEST_VERSION, Problem};
use super::{Files, Migration, MigrationId};
use crate::{Error, ErrorKind, Result, text};

/// Where a squash keeps its originals, inside its own folder.
pub(crate) const REPLACED: &str = "replaced";
pub(super) const MAX_SQUASH_DEPTH: usize = 64;

/// The ids in `folder`, in order, without reading a file. A missing folder has none.
pub(crate) fn ids(folder: &Path) -> Result<Vec<MigrationId>> {
    let entries = match std::fs::read_dir(folder) {
        Err(cause) if cause.kind() == NotFound => return Ok(Vec::new()),
        entries => entries.map_err(|cause| Error::io("read", folder, &cause))?,
    };
    let mut ids = Vec::new();
    for entry in entries {
        let entry = entry.map_err(|cause| Error::io("read", folder, &cause))?;
        let (name, path) = (entry.file_name(), entry.path());
        match name.to_str().and_then(MigrationId::parse) {
            Some(id) if holds_a_migration(&path) => ids.push(id),
            None if !name.as_encoded_bytes().starts_with(b".") && holds_a_migration(&path) => {
                return Err(Error::new(ErrorKind::Files, format!("{} is not named like a migration", path.display()))
                    .with_hint("name it like 20261221120000_AddOrders, or move it out of the migrations folder"));
            }
            // Switching branches can leave an empty folder behind.
            _ => {}
        }
    }
    ids.sort();
    Ok(ids)
}

fn holds_a_migration(path: &Path) -> bool {
    let is_sql = |entry: std::fs::DirEntry| entry.file_name().to_string_lossy().ends_with(".up.sql");
    path.join(MANIFEST).exists()
        || match std::fs::read_dir(path) {
            Ok(entries) => entries.flatten().any(is_sql),
            // Reading its files will say what is wrong.
            Err(cause) => cause.kind() == std::io::ErrorKind::PermissionDenied,
        }
}

pub(super) fn read(folder: &Path, depth: usize) -> Result<Vec<Migration>> {
    if depth > MAX_SQUASH_DEPTH {
        let message = format!("{} lies more than {MAX_SQUASH_DEPTH} squashes deep", folder.display());
        return Err(Error::new(ErrorKind::Files, message).with_hint("delete the oldest `replaced` folders"));
    }
    let read_one = |id: MigrationId| {
        let path = folder.join(id.as_str());
        let manifest_path = path.join(MANIFEST);
        let manifest = manifest_text(&manifest_path)?;
        let replaces = manifest.as_ref().map_or(Ok(Vec::new()), |text| read_replaces(text, &manifest_path))?;
        let mut originals = if replaces.is_empty() { Vec::new() } else { read(&path.join(REPLACED), depth + 1)? };
        originals.retain(|original| replaces.contains(&original.id));
        let first_release_manifest = manifest.filter(|text| manifest::is_by_first_release(text));
        Ok(Migration { id, replaces, originals, files: Files::Folder { path, first_release_manifest } })
    };
    ids(folder)?.into_iter().map(read_one).collect()
}

/// A hand-written migration has none.
fn manifest_text(path: &Path) -> Result<Option<String>> {
    match text::read(path) {
        Err(_) if !path.exists() => Ok(None),
        text => text.map(Some),
    }
}

fn read_replaces(text: &str, path: &Path) -> Result<Vec<MigrationId>> {
    manifest::replaces(text).map_err(|problem| match problem {
        Problem::TooNew(version) => {
            let message =
                format!("{} has version {version}, and this dbx reads up to {MANIFEST_VERSION}", path.display());
            Error::new(ErrorKind::Files, message).with_hint("a newer dbx wrote it: upgrade dbx")
        }
        Problem::Malformed { line, expected } => {
            Error::new(ErrorKind::Files, format!("{}:{line}: expected {expected}", path.display()))
                .with_hint("restore the file from version control")
        }
    })
}
