//! Replaces the first migrations with one, which keeps them inside its folder.

use std::path::{Path, PathBuf};

use super::history::{self, Entry};
use super::manifest::{self, Header, Lineage, THIS_DBX};
use super::sql::{self, DIRECTIONS, Files, Plans};
use super::staging::Staging;
use super::verify::Verdict;
use super::{Project, Source, check_name_is_free, delta};
use crate::migrations::{Direction, Directive, MANIFEST, MigrationId, Migrations, REPLACED, SqlFile};
use crate::schema::Schema;
use crate::{Error, ErrorKind, Provider, Result, dialect};

#[derive(Debug, Clone, Copy)]
pub(crate) struct SquashRequest<'a> {
    pub name: &'a str,
    /// By default, the latest migration.
    pub through: Option<&'a str>,
    pub carry_sql: bool,
}

pub(crate) struct Squash {
    pub id: MigrationId,
    pub folder: PathBuf,
    pub replaces: Vec<MigrationId>,
    /// How many of them were copied as they stand.
    pub carried: usize,
}

impl Project {
    pub fn squash(&self, request: SquashRequest<'_>) -> Result<Squash> {
        let (source, _) = Source::load(&self.root)?;
        let providers = source.providers();
        let migrations = Migrations::read(&self.folder)?;
        let count = request.through.map_or(Ok(migrations.list().len()), |through| migrations.resolve(through))?;
        let id = squash_id(request.name, &migrations, count)?;
        let entries = &history::read(&self.folder)?[..count];

        // What is stale, in a squash, could no longer be rebased.
        let mut verdict = Verdict::default();
        let schema = verdict.replay(entries, &providers).unwrap_or_default();
        verdict.problems.into_iter().next().map_or(Ok(()), |problem| Err(problem.error))?;

        let (plain, carried) = entries.split_at(plain_run(entries, request.carry_sql)?);
        let generated = create_files(&schema, &source)?;
        let files = match carried {
            [] => generated.clone(),
            _ => carry(&create_files(&history::replay(plain)?, &source)?, carried, &generated, &providers)?,
        };
        let has_open_cells =
            schema.tables.iter().any(|table| table.leaves_cells_open(table.seed.rows.iter().map(Vec::as_slice)));
        let header = Header {
            version: sql::version(&files).max(if has_open_cells { 2 } else { 1 }),
            replaces: entries.iter().map(|entry| entry.id.clone()).collect(),
            dbx: THIS_DBX.to_owned(),
            follows: Lineage::default().digest(),
            generated: sql::checksums(&generated),
            ..Header::default()
        };
        let manifest = header.write(&manifest::body(&delta::between(&Schema::default(), &schema)));

        let mut staging = Staging::begin(&self.folder)?;
        let originals = header.replaces.iter().map(|id| (id.as_str().into(), Path::new(REPLACED).join(id.as_str())));
        staging.folder(id.as_str(), sql::texts(&files).chain([(MANIFEST, manifest.as_str())]), originals)?;
        staging.commit()?;
        Ok(Squash { folder: self.folder.join(id.as_str()), id, replaces: header.replaces, carried: carried.len() })
    }
}

/// The squash takes the place in the order of the last migration that it replaces.
fn squash_id(name: &str, migrations: &Migrations, count: usize) -> Result<MigrationId> {
    let (replaced, later) = migrations.list().split_at(count);
    let [_, .., last] = replaced else {
        return Err(Error::new(
            ErrorKind::Files,
            format!("a squash needs at least two migrations, and this would take {count}"),
        ));
    };
    let id = last.id.with_name(name)?;
    let all_replaced =
        replaced.iter().flat_map(|migration| migration.replaced_ids().into_iter().chain([&migration.id]));
    let at_this_time = all_replaced.filter(|other| other.with_name(name).is_ok_and(|renamed| renamed == id));
    check_name_is_free(name, at_this_time.chain(later.iter().map(|migration| &migration.id)))?;
    match later.first().filter(|next| next.id < id) {
        Some(next) => Err(Error::new(
            ErrorKind::Files,
            format!("{id} would run after {}, which dates from the same second", next.id),
        )
        .with_hint(format!("squash --through {} too", next.id.name()))),
        None => Ok(id),
    }
}

fn create_files(schema: &Schema, source: &Source) -> Result<Files> {
    let nothing = Schema::default();
    Plans::new(&nothing, schema, &[]).map_err(|refusals| source.refuse(&refusals))?.files(&source.providers(), false)
}

/// How many migrations come before the first with hand-written SQL.
fn plain_run(entries: &[Entry], may_carry: bool) -> Result<usize> {
    for (index, entry) in entries.iter().enumerate() {
        let is_more_than_accepted = |(name, file): &(String, SqlFile)| {
            !entry.manifest.header.generated.get(name).is_some_and(|checksum| file.is_unedited(checksum))
        };
        let Some((_, file)) = entry.edited_files()?.into_iter().find(is_more_than_accepted) else { continue };
        if may_carry {
            return Ok(index);
        }
        let shorter = match &entries[..index] {
            [_, .., last] => format!("stop before it with --through {}, or ", last.id.name()),
            _ => String::new(),
        };
        return Err(Error::new(
            ErrorKind::Files,
            format!("{} holds hand-written SQL, which the squash would lose", file.path),
        )
        .with_hint(format!(
            "{shorter}pass --carry-sql to copy this and the later migrations into the squash as they stand"
        )));
    }
    Ok(entries.len())
}

/// `start` followed by the files of `carried`. Hand-written SQL then meets the very schema that it was written for.
fn carry(start: &Files, carried: &[Entry], whole: &Files, providers: &[Provider]) -> Result<Files> {
    let kinds = providers.iter().flat_map(|&provider| DIRECTIONS.map(|direction| (provider, direction)));
    let join = |name: &String, start: &SqlFile, whole: &SqlFile, (provider, direction): (Provider, Direction)| {
        let mut parts = vec![("the earlier migrations".to_owned(), start.clone())];
        for entry in carried {
            parts.extend(entry.file(name)?.map(|file| (entry.id.to_string(), file)));
        }
        if direction == Direction::Down {
            parts.reverse();
        }
        let mut text: String = whole.losses().map(|loss| format!("-- dbx:loss {loss}\n")).collect();
        let mut seam = "";
        for (origin, file) in parts {
            if !file.in_transaction() {
                return Err(Error::new(
                    ErrorKind::Files,
                    format!("{} runs outside a transaction, so it cannot be carried", file.path),
                )
                .with_hint("stop before that migration with --through"));
            }
            let is_loss = |line: &&str| Directive::parse(line).is_some_and(|directive| directive.name == "loss");
            let body: String = file.text.split_inclusive('\n').skip_while(is_loss).collect();
            let body = dialect::of(provider).close_file(body.trim());
            text.push_str(&format!("\n{seam}-- From {origin}:\n\n{body}"));
            // The newer directives count on their file's end.
            seam = if sql::version(&vec![(name.clone(), file)]) > 1 { "-- dbx:next-migration\n" } else { "" };
        }
        Ok((name.clone(), SqlFile::new(name.clone(), text.trim_start().to_owned())))
    };
    start
        .iter()
        .zip(whole)
        .zip(kinds)
        .map(|(((name, start), (_, whole)), kind)| join(name, start, whole, kind))
        .collect()
}
