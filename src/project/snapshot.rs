//! `snapshot.yaml`: the schema after the last migration.

use std::path::Path;

use super::consistency::check_schema;
use super::format::{self, Fields, Objects, Writer, fault, read_objects};
use crate::Result;
use crate::schema::Schema;

pub(crate) const SNAPSHOT: &str = "snapshot.yaml";
const VERSION: u32 = 2;
pub(super) const REBUILD: &str = "`dbx migrations rebase` rebuilds the snapshot from the migrations";

pub(super) fn write(objects: &Objects<'_>) -> String {
    let mut writer = Writer::default();
    // A dbx that knows only version 1 would take an open cell for a change, and overwrite what is stored there.
    writer.raw(&format!("version: {}\n", if objects.leaves_cells_open() { VERSION } else { 1 }));
    writer.raw("# Written by dbx: the schema after the last migration. After a merge, run `dbx migrations rebase`.\n");
    writer.objects(0, objects);
    writer.text
}

pub(super) fn read(path: &Path, text: &str) -> Result<Schema> {
    format::read_file(path, text, VERSION, REBUILD, |root| {
        let schema = read_objects(Fields::new(root, &["version", "tables", "views", "spent_hints"])?)?;
        check_schema(&schema).map_err(|problem| fault(root, problem))?;
        Ok(schema)
    })
}

/// Refuses only a snapshot that a newer dbx wrote, for whoever is about to replace it.
pub(super) fn check_version(path: &Path, text: &str) -> Result<()> {
    format::check_version(path, text, VERSION).map(drop)
}
