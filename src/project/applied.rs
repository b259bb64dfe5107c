//! The schema of a database that has applied some of the migrations.

use std::path::Path;

use super::Project;
use super::history::Entry;
use crate::migrations::{Direction, Migration, Migrations, REPLACED, SqlFile};
use crate::migrator::{Applied, is_applied};
use crate::schema::Schema;
use crate::{Provider, Result};

impl Project {
    /// The schema after `applied`, and those of their up files that a person has written or edited. A database may
    /// lack a migration from another branch, or stand partway through a squash.
    pub fn after(
        &self,
        migrations: &Migrations,
        applied: &Applied<'_>,
        provider: Provider,
    ) -> Result<(Schema, Vec<SqlFile>)> {
        let (mut entries, mut schema, mut edited) = (Vec::new(), Schema::default(), Vec::new());
        collect(&self.folder, migrations.list(), applied, &mut entries)?;
        let name = Direction::Up.file_name(provider);
        for entry in entries {
            entry.apply(&mut schema)?;
            edited.extend(entry.file(&name)?.filter(|file| !entry.manifest.header.wrote(&name, file)));
        }
        Ok((schema, edited))
    }
}

fn collect(folder: &Path, list: &[Migration], applied: &Applied<'_>, entries: &mut Vec<Entry>) -> Result<()> {
    for migration in list {
        if is_applied(migration, applied) {
            entries.push(Entry::read(folder, migration.id.clone())?);
        } else {
            collect(&folder.join(migration.id.as_str()).join(REPLACED), &migration.originals, applied, entries)?;
        }
    }
    Ok(())
}
