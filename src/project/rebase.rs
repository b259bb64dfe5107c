//! Puts the migrations in order again after a merge: rebuilds the snapshot, and writes stale migrations anew.

use std::path::{Path, PathBuf};

use super::add::{in_words, loss_lines};
use super::base::bases;
use super::fit::{Fit, fit, generated_providers};
use super::format::Objects;
use super::history::{self, Entry, file_names};
use super::manifest::{self, Header, Lineage, Manifest, THIS_DBX};
use super::place::{Clash, Place};
use super::providers::{self, Filled};
use super::snapshot::{self, SNAPSHOT};
use super::sql::{self, Files, Plans};
use super::staging::Staging;
use super::{Project, Source, delta, hints, interplay, verify};
use crate::diff::{self, Change, Settled};
use crate::migrations::{self, MANIFEST, MigrationId, Migrations, SqlFile};
use crate::schema::Schema;
use crate::{Error, ErrorKind, Provider, Result};

/// Added to the name of a hand-edited file, for the new SQL that is to be merged into it.
pub(super) const REBASED: &str = ".rebased";

#[derive(Debug, Clone, Copy)]
pub(crate) struct RebaseRequest<'a> {
    /// Migrations to move behind all others.
    pub last: &'a [String],
    pub allow_data_loss: bool,
    pub dry_run: bool,
}

#[derive(Default)]
pub(crate) struct Rebase {
    /// Old and new ids.
    pub moved: Vec<(MigrationId, MigrationId)>,
    pub rewritten: Vec<Rewritten>,
    /// The pairs that now have an order, which a database may have broken already.
    pub clashes: Vec<Clash>,
    pub filled: Vec<Filled>,
    pub snapshot_changed: bool,
    /// The hand-edited files that wait for someone to merge the new SQL into them.
    pub to_merge: Vec<Error>,
    /// What the model still has beyond the migrations.
    pub pending: Option<Error>,
    /// By path inside the migrations folder.
    files: Vec<(PathBuf, String)>,
}

pub(crate) struct Rewritten {
    pub id: MigrationId,
    pub why: String,
    /// The SQL files that changed.
    pub files: Vec<String>,
    pub changes: Vec<Change>,
}

impl Project {
    pub fn rebase(&self, request: RebaseRequest<'_>) -> Result<Rebase> {
        let (source, mapped) = Source::load(&self.root)?;
        let old_snapshot = self.snapshot_text()?;
        old_snapshot.iter().try_for_each(|text| snapshot::check_version(&self.snapshot_path(), text))?;
        Migrations::read(&self.folder)?;
        let mut entries = history::read(&self.folder)?;
        let mut rebase = Rebase { moved: move_last(&mut entries, request.last)?, ..Rebase::default() };
        check_squash_is_first(&entries)?;

        let latest_change = entries.iter().rposition(|entry| !entry.manifest.delta.is_empty());
        let (mut schema, mut lineage) = (Schema::default(), Lineage::default());
        let count = entries.len();
        for (index, base) in bases(&entries).iter().enumerate() {
            let place = Place { entry: &entries[index], base, all: &entries };
            let entry = place.entry;
            let resettled = match fit(place, &lineage, &mut schema) {
                Fit::Fresh => Ok(None),
                Fit::Stale { why, .. } if Some(index) == latest_change && interplay::seeds_meet_new_default(place) => {
                    Err(why)
                }
                Fit::Stale { why, next } => hints::resettle(place, &schema, next).map(|settled| Some((why, settled))),
                Fit::Conflict(why) => Err(why),
            };
            let stale = match resettled {
                Ok(stale) => stale,
                // Whoever merged the model has said how the conflict ends, but only for the end of the history.
                Err(why) if Some(index) == latest_change => {
                    let settled =
                        source.settle_with(&schema, mapped.clone(), &hints::unspent(place), &entries[..index]);
                    source.check_readings(&schema, &settled)?;
                    check_losses(entry, &source, &schema, &settled, request.allow_data_loss)?;
                    Some((format!("{why}; it now leads to the merged model"), settled))
                }
                Err(why) => return Err(conflict(entry, &why, count - index)),
            };
            stale.iter().try_for_each(|(_, settled)| hints::check_values(place, settled))?;
            let clash = (stale.is_some() || !base.is_past).then(|| place.clash()).flatten();
            let header = || Header { follows: lineage.digest(), ..entry.manifest.header.clone() };
            let manifest = match (stale, &clash) {
                (Some((why, settled)), _) => {
                    let plans = Plans::new(&schema, &settled.schema, &settled.hints)
                        .map_err(|refusals| source.refuse(&refusals))?;
                    let manifest =
                        rebase.rewrite(place, why, &plans, Header { hints: settled.hints.clone(), ..header() })?;
                    schema = settled.schema;
                    Some(manifest)
                }
                // Its SQL is right for this order, and the record says that the order was chosen.
                (None, Some(clash)) => {
                    let (id, why) = (entry.id.clone(), clash.why());
                    rebase.rewritten.push(Rewritten { id, why, files: Vec::new(), changes: Vec::new() });
                    Some(Manifest { header: header(), delta: entry.manifest.delta.clone() }.write())
                }
                (None, None) => None,
            };
            // No database has a migration under its new id.
            rebase.clashes.extend(clash.filter(|clash| rebase.moved.iter().all(|(_, id)| *id != clash.later)));
            let entry = &mut entries[index];
            if let Some(text) = manifest {
                entry.manifest = Manifest::parse(&entry.folder.join(MANIFEST), &text)?;
                rebase.files.push((inside(entry, MANIFEST), text));
            }
            rebase.note_waiting_files(entry);
            lineage.push(&entry.id);
        }

        rebase.pending = verify::check_nothing_pending(&source, mapped, &schema).err();
        let snapshot = (count > 0).then(|| snapshot::write(&Objects::all(&schema)));
        rebase.snapshot_changed = old_snapshot.as_ref().map(|text| text.replace("\r\n", "\n")) != snapshot;
        rebase.filled = providers::fill(entries, &source.providers())?;
        if !request.dry_run && !rebase.is_idle() {
            self.write_rebase(&rebase, old_snapshot.as_deref(), snapshot.as_deref())?;
        }
        Ok(rebase)
    }

    fn write_rebase(&self, rebase: &Rebase, old_snapshot: Option<&str>, snapshot: Option<&str>) -> Result<()> {
        let mut staging = Staging::begin(&self.folder)?;
        rebase.files.iter().try_for_each(|(path, text)| staging.file(path, text))?;
        self.stage_filled(&mut staging, &rebase.filled)?;
        rebase.moved.iter().for_each(|(from, to)| staging.rename(from.as_str(), to.as_str()));
        match snapshot {
            _ if !rebase.snapshot_changed => {}
            Some(text) => Self::stage_snapshot(&mut staging, old_snapshot, text)?,
            None => staging.delete(SNAPSHOT),
        }
        staging.commit()
    }
}

impl Rebase {
    pub fn is_idle(&self) -> bool {
        self.moved.is_empty() && self.rewritten.is_empty() && self.filled.is_empty() && !self.snapshot_changed
    }

    /// Gives a migration the SQL of `plans` where its own no longer serves, and returns its new record.
    fn rewrite(&mut self, place: Place<'_>, why: String, plans: &Plans<'_>, mut header: Header) -> Result<String> {
        let (entry, first) = (place.entry, &place.entry.manifest.header);
        let files = plans.files(&generated_providers(entry), header.online)?;
        let outdated = place.outdated(plans.up.old, &files);
        let is_current = |(name, file): &(String, SqlFile)| outdated.contains(name) || first.wrote(name, file);
        let (files, worded_otherwise): (Files, Files) = files.into_iter().partition(is_current);
        let mut changed = Vec::new();
        for (name, file) in files.iter().filter(|(name, _)| outdated.contains(name)) {
            match entry.file(name)? {
                // Its provider has left the project.
                None => {}
                Some(found) if first.wrote(name, &found) => {
                    self.files.push((inside(entry, name), file.text.clone()));
                    changed.push(name.clone());
                }
                Some(found) if found.checksum() == file.checksum() => {}
                Some(_) => {
                    self.files.push((inside(entry, &format!("{name}{REBASED}")), file.text.clone()));
                    self.to_merge.push(merge_by_hand(&entry.folder.join(name)));
                }
            }
        }
        header.generated.extend(sql::checksums(&files));
        if worded_otherwise.is_empty() {
            header = Header { version: 1, dbx: THIS_DBX.to_owned(), ..header };
        }
        header.version = header.version.max(sql::version(&files)).max(plans.version());
        self.rewritten.push(Rewritten { id: entry.id.clone(), why, files: changed, changes: in_words(&plans.up) });
        Ok(header.write(&manifest::body(&delta::between(plans.up.old, plans.up.new))))
    }

    /// Repeats what an earlier rebase asked for, as long as it has not been done.
    fn note_waiting_files(&mut self, entry: &Entry) {
        for name in file_names(&Provider::ALL).filter(|name| entry.folder.join(format!("{name}{REBASED}")).exists()) {
            let task = merge_by_hand(&entry.folder.join(name));
            if self.to_merge.iter().all(|known| known.message() != task.message()) {
                self.to_merge.push(task);
            }
        }
    }
}

/// The path of a migration's file within the migrations folder.
fn inside(entry: &Entry, name: &str) -> PathBuf {
    Path::new(entry.folder.file_name().unwrap_or_default()).join(name)
}

pub(super) fn merge_by_hand(file: &Path) -> Error {
    let file = file.display();
    Error::new(ErrorKind::Files, format!("{file} is stale, and it was edited by hand, so dbx leaves it as it is"))
        .with_hint(format!(
            "the new SQL is in {file}{REBASED}: make your edits there again, then rename it over the stale file"
        ))
}

/// Moves the named migrations to the end, under new ids. Their folders stay where they are for now.
fn move_last(entries: &mut [Entry], names: &[String]) -> Result<Vec<(MigrationId, MigrationId)>> {
    let mut latest = entries.last().map(|entry| entry.id.clone());
    let find = |name: &String| {
        let index = migrations::find(entries.iter().map(|entry| &entry.id), name)?;
        let missing = || Error::new(ErrorKind::Files, format!("there is no migration `{name}`"));
        index.map(|index| entries[index].id.clone()).ok_or_else(missing)
    };
    let chosen = names.iter().map(find).collect::<Result<Vec<_>>>()?;
    let mut moved = Vec::new();
    if entries.iter().is_sorted_by_key(|entry| chosen.contains(&entry.id)) {
        return Ok(moved);
    }
    entries.sort_by_key(|entry| chosen.contains(&entry.id));
    for entry in entries.iter_mut().filter(|entry| chosen.contains(&entry.id)) {
        let id = MigrationId::next(entry.id.name(), latest.as_ref())?;
        latest = Some(id.clone());
        moved.push((std::mem::replace(&mut entry.id, id.clone()), id));
    }
    Ok(moved)
}

/// A squash creates the schema from nothing, so a migration from another branch cannot come before it.
pub(super) fn check_squash_is_first(entries: &[Entry]) -> Result<()> {
    let Some(index) =
        entries.iter().rposition(|entry| !entry.manifest.header.replaces.is_empty()).filter(|&index| index > 0)
    else {
        return Ok(());
    };
    let (earlier, squash) = (&entries[..index], &entries[index].id);
    let hint = if earlier.iter().any(|entry| !entry.manifest.header.replaces.is_empty()) {
        "two branches have squashed: keep the migrations folder of one, and add the other's changes again".to_owned()
    } else {
        let flags = history::last_flags(earlier);
        format!("move what came from the other branch behind it: `dbx migrations rebase{flags}`")
    };
    Err(Error::new(ErrorKind::Files, format!("{} comes before the squash {squash}", earlier[0].id)).with_hint(hint))
}

/// A migration that is written from the model may drop what the original did not.
fn check_losses(entry: &Entry, source: &Source, old: &Schema, new: &Settled, allowed: bool) -> Result<()> {
    let plan = diff::up(old, &new.schema, &new.hints).map_err(|refusals| source.refuse(&refusals))?;
    let losses = loss_lines(&plan.changes());
    if allowed || losses.is_empty() {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::Model,
        format!("written again from the merged model, {} would lose data:{losses}", entry.id),
    )
    .with_hint("mend the model, or if that is meant, run `dbx migrations rebase --allow-data-loss`"))
}

fn conflict(entry: &Entry, why: &str, remaining: usize) -> Error {
    Error::new(ErrorKind::Files, format!("{} conflicts with an earlier migration: {why}", entry.id)).with_hint(format!(
        "nothing was changed. Take back the last {remaining} migrations with `dbx migrations remove`, keeping a copy of \
         any hand-written SQL, and write one for the merged model with `dbx migrations add`. If they are deployed, put \
         the other branch's behind them first, with --last"
    ))
}
