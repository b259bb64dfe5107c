//! The SQL files of one migration.

use std::collections::BTreeMap;

use super::parallel::both;
use crate::database::{self, Item};
use crate::diff::{self, Change, Plan, Refusal, Risk};
use crate::migrations::{Direction, Directive, NO_TRANSACTION, SqlFile};
use crate::schema::{Hint, Schema, Table};
use crate::{Provider, Result, dialect};

pub(super) const DIRECTIONS: [Direction; 2] = [Direction::Up, Direction::Down];

/// Files by name, in the order of their providers, up before down.
pub(super) type Files = Vec<(String, SqlFile)>;

pub(super) struct Plans<'a> {
    pub up: Plan<'a>,
    down: Plan<'a>,
}

impl<'a> Plans<'a> {
    pub fn new(old: &'a Schema, new: &'a Schema, hints: &[Hint]) -> Result<Self, Vec<Refusal>> {
        let (up, down) = both(|| diff::up(old, new, hints), || diff::down(old, new, hints));
        up.map(|up| Self { down: down.undoing(&up), up })
    }

    /// The lowest version of `migration.yaml` whose readers would make the same plan from it.
    pub fn version(&self) -> u32 {
        let up = &self.up;
        let is_open = |table: &Table| table.leaves_cells_open(table.seed.rows.iter().map(Vec::as_slice));
        let mut touched =
            (0..up.tables.len()).filter(|&table| up.predecessor(table).is_some() && !up.leaves_alone(table));
        let has_open_cells =
            touched.any(|table| is_open(&up.new.tables[table]) || up.predecessor(table).is_some_and(is_open));
        if up.converts_within_a_type || has_open_cells { 2 } else { 1 }
    }

    pub fn files(&self, providers: &[Provider], online: bool) -> Result<Files> {
        let losses = loss_lines(&self.down.changes());
        files(providers, |provider, direction| {
            let (plan, header) =
                if direction == Direction::Up { (&self.up, "") } else { (&self.down, losses.as_str()) };
            let body = dialect::write(plan, provider, dialect::Options { online, create_only: false })?;
            Ok(with_header(body, header, provider))
        })
    }
}

/// The files of `migrations add --empty`.
pub(super) fn blank_files(providers: &[Provider]) -> Result<Files> {
    files(providers, |provider, direction| {
        let verb = if direction == Direction::Up { "applies" } else { "reverts" };
        Ok(format!("-- Write the SQL that {verb} this migration on {provider}, without BEGIN or COMMIT.\n"))
    })
}

fn files(providers: &[Provider], write: impl Fn(Provider, Direction) -> Result<String>) -> Result<Files> {
    let file = |(provider, direction): (Provider, Direction)| {
        let name = direction.file_name(provider);
        Ok((name.clone(), SqlFile::new(name, write(provider, direction)?)))
    };
    providers.iter().flat_map(|&provider| DIRECTIONS.map(|direction| (provider, direction))).map(file).collect()
}

pub(super) fn checksums(files: &Files) -> BTreeMap<String, String> {
    files.iter().map(|(name, file)| (name.clone(), file.checksum())).collect()
}

/// The lowest version of `migration.yaml` whose readers all carry out every directive in `files`.
pub(super) fn version(files: &Files) -> u32 {
    let of_file = |(name, file): &(String, SqlFile)| {
        // Few files need to be split, which tells a directive from the same words in a user's text.
        let at_most = file.text.lines().filter_map(Directive::parse).map(|line| line.version()).max();
        let at_most = at_most.filter(|version| *version > 1)?;
        let provider = provider_of(name)?;
        let Ok(items) = database::backend(provider).split(file) else { return Some(at_most) };
        let version = |item: &Item<'_>| match item {
            Item::Directive { directive, .. } => directive.version(),
            Item::Statement(_) => 1,
        };
        items.iter().map(version).max()
    };
    files.iter().filter_map(of_file).max().unwrap_or(1)
}

pub(super) fn provider_of(name: &str) -> Option<Provider> {
    Provider::ALL.into_iter().find(|provider| name.starts_with(&format!("{provider}.")))
}

pub(super) fn texts(files: &Files) -> impl Iterator<Item = (&str, &str)> {
    files.iter().map(|(name, file)| (name.as_str(), file.text.as_str()))
}

/// What the way down does not keep or bring back, for the runner to show.
fn loss_lines(changes: &[Change]) -> String {
    let line = |change: &Change| match &change.risk {
        Some(Risk::Loss { what, .. } | Risk::NotRestored(what)) => {
            Some(dialect::comment(what).replacen("-- ", "-- dbx:loss ", 1) + "\n")
        }
        _ => None,
    };
    changes.iter().filter_map(line).collect()
}

fn with_header(mut body: String, header: &str, provider: Provider) -> String {
    if body.trim().is_empty() {
        body = format!("-- This migration changes nothing on {provider}.\n");
    }
    if !header.is_empty() {
        let start = if body.starts_with(NO_TRANSACTION) { body.find('\n').map_or(0, |end| end + 1) } else { 0 };
        let gap = if body[start..].starts_with('\n') { "" } else { "\n" };
        body.insert_str(start, &format!("{header}{gap}"));
    }
    body
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_directive_that_the_first_release_lacks_raises_the_version() {
        let of = |text: &str| version(&vec![("sqlite.up.sql".to_owned(), SqlFile::new("", text.to_owned()))]);
        assert_eq!(of("-- dbx:loss a\n-- dbx:set-aside a\nSELECT 1;\n-- dbx:put-back\n"), 1);
        assert_eq!(of("SELECT '\n-- dbx:new\n';"), 1);
        assert_eq!(of("SELECT 1;\n-- dbx:new a\n"), 2);
    }
}
