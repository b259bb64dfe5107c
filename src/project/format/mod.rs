//! Schema objects as the YAML of `snapshot.yaml` and `migration.yaml`. What is written reads back identically.

mod read;
mod read_table;
#[cfg(test)]
mod tests;
mod write;
mod write_table;

use std::path::Path;

use crate::schema::{Hint, OnChange, Role, Schema, Table, Value, View};
use crate::yaml::{self, Document, Node};
use crate::{Error, ErrorKind, Result};
pub(super) use read::{Fields, Read, fault, read_hints, read_objects};
pub(super) use write::Writer;

/// Some or all of a schema's objects, each table with some or all of its seed rows.
#[derive(Default)]
pub(super) struct Objects<'a> {
    pub tables: Vec<(&'a Table, Vec<&'a [Value]>)>,
    pub views: Vec<&'a View>,
    pub spent_hints: Vec<&'a Hint>,
}

impl<'a> Objects<'a> {
    pub fn all(schema: &'a Schema) -> Self {
        Self {
            tables: schema.tables.iter().map(with_rows).collect(),
            views: schema.views.iter().collect(),
            spent_hints: schema.spent_hints.iter().collect(),
        }
    }

    pub fn leaves_cells_open(&self) -> bool {
        self.tables.iter().any(|(table, rows)| table.leaves_cells_open(rows.iter().copied()))
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty() && self.views.is_empty() && self.spent_hints.is_empty()
    }
}

pub(super) fn with_rows(table: &Table) -> (&Table, Vec<&[Value]>) {
    (table, table.seed.rows.iter().map(Vec::as_slice).collect())
}

const ROLES: [(Role, &str); 7] = [
    (Role::Entity, "entity"),
    (Role::Split, "split"),
    (Role::Owned { optional: false }, "owned"),
    (Role::Owned { optional: true }, "optional_owned"),
    (Role::OwnedList, "owned_list"),
    (Role::Join, "join"),
    (Role::Codebook, "codebook"),
];

const ACTIONS: [(OnChange, &str); 5] = [
    (OnChange::NoAction, "no_action"),
    (OnChange::Restrict, "restrict"),
    (OnChange::Cascade, "cascade"),
    (OnChange::SetNull, "set_null"),
    (OnChange::SetDefault, "set_default"),
];

/// In a seed row, without quotes: the value is left to the database.
const DEFAULT: &str = "default";

/// Reads a stored file whose format is at most `version`. `way_out` is the hint for a damaged one.
pub(super) fn read_file<T>(
    path: &Path,
    text: &str,
    version: u32,
    way_out: &str,
    read: impl FnOnce(Node<'_>) -> Read<T>,
) -> Result<T> {
    let damaged = |line: usize, problem: &str| {
        Error::new(ErrorKind::Files, format!("{}:{line}: {problem}", path.display())).with_hint(way_out)
    };
    let in_yaml = |error: yaml::Error| damaged(error.span.line as usize, &error.message);
    let stated = check_version(path, text, version)?;
    if let Some(index) =
        text.contains("<<<<<<<").then(|| text.lines().position(|line| line.starts_with("<<<<<<<"))).flatten()
    {
        return Err(damaged(index + 1, "a merge left conflict markers here"));
    }
    if stated.is_none_or(|stated| stated == 0) {
        return Err(damaged(1, "expected `version: 1`, or a later one"));
    }
    read(Document::parse(text).map_err(in_yaml)?.root()).map_err(in_yaml)
}

/// The version that a file states, unless that is above `version`. It does not parse the file, since a later version
/// may not even be this kind of YAML.
pub(super) fn check_version(path: &Path, text: &str, version: u32) -> Result<Option<u64>> {
    let stated = text.lines().find_map(|line| line.strip_prefix("version:")?.trim().parse::<u64>().ok());
    if let Some(stated) = stated.filter(|stated| *stated > version.into()) {
        let message = format!("{} has version {stated}, and this dbx reads up to {version}", path.display());
        return Err(Error::new(ErrorKind::Files, message).with_hint("a newer dbx wrote it: upgrade dbx"));
    }
    Ok(stated)
}
