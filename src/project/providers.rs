//! Writes the earlier migrations' SQL for a provider that joins a project with history.

use std::path::Path;

use super::Project;
use super::history::{self, Entry};
use super::sql::{self, Files};
use crate::migrations::{Direction, MANIFEST, MigrationId, REPLACED};
use crate::project::staging::Staging;
use crate::schema::Schema;
use crate::{Provider, Result};

/// A migration that gets files that it lacked.
pub(crate) struct Filled {
    pub id: MigrationId,
    pub providers: Vec<Provider>,
    /// Its other files with hand-written SQL, which the new ones do not have.
    pub hand_written: Vec<String>,
    entry: Entry,
    files: Files,
}

/// The providers for which a migration has no SQL.
pub(super) fn lacking(migration: &Path, providers: &[Provider]) -> Vec<Provider> {
    providers.iter().copied().filter(|&provider| !migration.join(Direction::Up.file_name(provider)).exists()).collect()
}

/// The missing SQL of the migrations `entries`, which start from nothing.
pub(super) fn fill(entries: Vec<Entry>, providers: &[Provider]) -> Result<Vec<Filled>> {
    let (mut schema, mut filled) = (Schema::default(), Vec::new());
    for mut entry in entries {
        let providers = lacking(&entry.folder, providers);
        if providers.is_empty() {
            entry.apply(&mut schema)?;
            continue;
        }
        let old = schema.clone();
        entry.apply(&mut schema)?;
        let mut files = entry.generate(&old, &schema, &providers)?;
        files.retain(|(name, _)| !entry.folder.join(name).exists());
        let hand_written = entry.edited_files()?.into_iter().map(|(name, _)| name).collect();
        let header = &mut entry.manifest.header;
        header.generated.extend(sql::checksums(&files));
        header.version = header.version.max(sql::version(&files));
        // A script or a bundle serves databases partway through a squash from its originals, on every provider.
        let originals = history::read(&entry.folder.join(REPLACED))?;
        if originals.iter().map(|original| &original.id).eq(&entry.manifest.header.replaces) {
            filled.extend(fill(originals, &providers)?);
        }
        filled.push(Filled { id: entry.id.clone(), providers, hand_written, entry, files });
    }
    Ok(filled)
}

impl Project {
    pub(super) fn stage_filled(&self, staging: &mut Staging, filled: &[Filled]) -> Result<()> {
        for Filled { entry, files, .. } in filled {
            let folder = entry.folder.strip_prefix(&self.folder).unwrap_or(&entry.folder);
            sql::texts(files).try_for_each(|(name, text)| staging.file(folder.join(name), text))?;
            staging.file(folder.join(MANIFEST), &entry.manifest.write())?;
        }
        Ok(())
    }
}
