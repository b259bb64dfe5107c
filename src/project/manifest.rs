//! `migration.yaml`: all that is needed to replay a migration's change to the snapshot, and to write its SQL again.

use std::collections::BTreeMap;
use std::path::Path;

use sha2::{Digest, Sha256};

use super::delta::Delta;
use super::format::{self, Fields, Objects, Read, Writer, fault, read_hints, read_objects};
use crate::migrations::{MANIFEST, MANIFEST_VERSION, MigrationId, SqlFile, hex};
use crate::schema::{Hint, Schema};
use crate::yaml::Node;
use crate::{Result, text};

/// What decides how SQL is worded: the version of dbx, and a number to raise when the wording changes within one.
pub(super) const THIS_DBX: &str = concat!(env!("CARGO_PKG_VERSION"), "+2");

/// A folder without the file holds only hand-written SQL, and reads as the default.
#[derive(Debug, Clone, Default)]
pub(super) struct Manifest {
    pub header: Header,
    pub delta: Delta,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Header {
    /// The lowest version of the format that the SQL files need.
    pub version: u32,
    pub replaces: Vec<MigrationId>,
    /// The version that wrote the SQL.
    pub dbx: String,
    /// The [`Lineage`] that the migration was written on. A merge that puts others before it changes that.
    pub follows: String,
    pub online: bool,
    /// By file name, the checksum of the SQL as dbx wrote it.
    pub generated: BTreeMap<String, String>,
    pub hints: Vec<Hint>,
}

/// A digest of the ids before a migration.
#[derive(Clone, Default)]
pub(super) struct Lineage(Sha256);

impl Lineage {
    pub fn of<'a>(ids: impl IntoIterator<Item = &'a MigrationId>) -> Self {
        let mut lineage = Self::default();
        ids.into_iter().for_each(|id| lineage.push(id));
        lineage
    }

    pub fn push(&mut self, id: &MigrationId) {
        self.0.update(id.as_str());
        self.0.update("\n");
    }

    pub fn digest(&self) -> String {
        format!("v1:{}", hex(&self.0.clone().finalize()[..8]))
    }
}

impl Header {
    /// Whether the file is still as dbx wrote it.
    pub fn wrote(&self, name: &str, file: &SqlFile) -> bool {
        self.generated.get(name).is_some_and(|checksum| *checksum == file.checksum())
    }

    /// The whole file, around a [`body`].
    pub fn write(&self, body: &str) -> String {
        let mut writer = Writer::default();
        writer.raw(&format!("version: {}\n", self.version.max(1)));
        writer
            .raw("# Written by dbx: what this migration changes in the snapshot. Edit the SQL files, not this one.\n");
        if !self.replaces.is_empty() {
            writer.section(0, "replaces");
        }
        for id in &self.replaces {
            writer.item(1).raw(id.as_str()).end_line();
        }
        writer.key(0, "dbx").scalar(&self.dbx).end_line();
        writer.key(0, "follows").scalar(&self.follows).end_line();
        if self.online {
            writer.raw("online: true\n");
        }
        if !self.generated.is_empty() {
            writer.section(0, "generated");
        }
        for (name, checksum) in &self.generated {
            writer.key(1, name).scalar(checksum).end_line();
        }
        writer.hints(0, "hints", self.hints.iter());
        writer.text + body
    }
}

/// The part of the file that holds the delta.
pub(super) fn body([before, after]: &[Objects<'_>; 2]) -> String {
    let mut writer = Writer::default();
    for (key, objects) in [("before", before), ("after", after)] {
        if !objects.is_empty() {
            writer.section(0, key);
            writer.objects(1, objects);
        }
    }
    writer.text
}

impl Manifest {
    /// Reads the file in a migration's folder.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        match text::read(&path) {
            Err(_) if matches!(path.try_exists(), Ok(false)) => Ok(Self::default()),
            text => Self::parse(&path, &text?),
        }
    }

    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        format::read_file(path, text, MANIFEST_VERSION, "restore the file from version control", read_manifest)
    }

    pub fn write(&self) -> String {
        self.header.write(&body(&[Objects::all(&self.delta.before), Objects::all(&self.delta.after)]))
    }
}

fn read_manifest(root: Node<'_>) -> Read<Manifest> {
    let keys = ["version", "replaces", "dbx", "follows", "online", "generated", "hints", "before", "after"];
    let fields = Fields::new(root, &keys)?;
    let id = |node: Node<'_>| MigrationId::parse(node.text()).ok_or_else(|| fault(node, "expected a migration's id"));
    let side = |node| -> Read<Schema> { read_objects(Fields::new(node, &["tables", "views", "spent_hints"])?) };
    let header = Header {
        version: fields.text("version")?.and_then(|version| version.parse().ok()).unwrap_or(1),
        replaces: fields.list("replaces", id)?,
        dbx: fields.text("dbx")?.unwrap_or_default(),
        follows: fields.text("follows")?.unwrap_or_default(),
        online: fields.flag("online")?,
        generated: fields.named("generated", |name, node| Ok((name, node.text().to_owned())))?.into_iter().collect(),
        hints: fields.or_default("hints", read_hints)?,
    };
    let delta = Delta { before: fields.or_default("before", side)?, after: fields.or_default("after", side)? };
    Ok(Manifest { header, delta })
}
