//! Takes the latest migration back.

use super::Project;
use super::consistency::check_schema;
use super::format::Objects;
use super::history::{self, Entry};
use super::snapshot::{self, SNAPSHOT};
use super::staging::Staging;
use crate::migrations::{self, MigrationId, REPLACED};
use crate::schema::Schema;
use crate::{Error, ErrorKind, Result};

/// What `migrations remove` would do.
pub(crate) struct Removal {
    pub id: MigrationId,
    /// Its files with hand-written SQL.
    pub hand_written: Vec<String>,
    pub effect: Effect,
    old_snapshot: Option<String>,
}

pub(crate) enum Effect {
    /// The snapshot goes back to this text.
    Restore(String),
    /// It was the only migration.
    DeleteSnapshot,
    /// A squash gives way to its originals, which end in the same schema.
    Unsquash(Vec<MigrationId>),
    /// After a merge, the earlier migrations do not fit together either.
    LeaveSnapshot,
}

impl Project {
    pub fn prepare_removal(&self) -> Result<Removal> {
        let ids = self.ids()?;
        let (id, earlier) =
            ids.split_last().ok_or_else(|| Error::new(ErrorKind::Files, "there is no migration to remove"))?;
        let entry = Entry::read(&self.folder, id.clone())?;
        let old_snapshot = self.snapshot_text()?;
        old_snapshot.iter().try_for_each(|text| snapshot::check_version(&self.snapshot_path(), text))?;
        let replaces = &entry.manifest.header.replaces;
        let effect = if !replaces.is_empty() && migrations::ids(&entry.folder.join(REPLACED))? == *replaces {
            Effect::Unsquash(replaces.clone())
        } else if earlier.is_empty() {
            Effect::DeleteSnapshot
        } else {
            let schema = match self.undone(&entry, old_snapshot.as_deref()) {
                Some(schema) => Some(schema),
                None => history::replay(&history::read(&self.folder)?[..earlier.len()]).ok(),
            };
            schema.map_or(Effect::LeaveSnapshot, |schema| Effect::Restore(snapshot::write(&Objects::all(&schema))))
        };
        let hand_written = entry.edited_files()?.into_iter().map(|(name, _)| name).collect();
        Ok(Removal { id: entry.id, hand_written, effect, old_snapshot })
    }

    /// None where a merge has left a snapshot that does not end in this migration.
    fn undone(&self, entry: &Entry, snapshot: Option<&str>) -> Option<Schema> {
        let mut schema = snapshot::read(&self.snapshot_path(), snapshot?).ok()?;
        entry.manifest.delta.undo(&mut schema).and_then(|()| check_schema(&schema)).ok().map(|()| schema)
    }

    pub fn remove(&self, removal: &Removal) -> Result<()> {
        let mut staging = Staging::begin(&self.folder)?;
        let folder = std::path::Path::new(removal.id.as_str());
        match &removal.effect {
            Effect::Restore(text) => Self::stage_snapshot(&mut staging, removal.old_snapshot.as_deref(), text)?,
            Effect::DeleteSnapshot if removal.old_snapshot.is_some() => staging.delete(SNAPSHOT),
            Effect::Unsquash(originals) => {
                originals.iter().for_each(|id| staging.rename(folder.join(REPLACED).join(id.as_str()), id.as_str()));
            }
            Effect::DeleteSnapshot | Effect::LeaveSnapshot => {}
        }
        staging.delete(folder);
        staging.commit()
    }
}
