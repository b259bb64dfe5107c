//! What becomes of a migration's hints when a merge puts another branch's migrations before it.

use super::history::last_flags;
use super::place::Place;
use crate::diff::{self, Settled};
use crate::schema::{Hint, HintKind, Schema};
use crate::{Error, ErrorKind, Result};

fn is_rename(hint: &Hint) -> bool {
    matches!(hint.kind, HintKind::Was(_))
}

/// The migration's hints, but for those that have acted in the other branch.
pub(super) fn unspent(place: Place<'_>) -> Vec<Hint> {
    let is_spent = |hint: &Hint| {
        place.unseen().flat_map(|other| &other.manifest.header.hints).any(|theirs| diff::is_same_hint(hint, theirs))
    };
    place.entry.manifest.header.hints.iter().filter(|hint| !is_spent(hint)).cloned().collect()
}

/// The migration from `old` to `new` with its own hints, or why these no longer lead there.
pub(super) fn resettle(place: Place<'_>, old: &Schema, new: Schema) -> Result<Settled, String> {
    let settled = diff::resettle(old, new, &place.entry.manifest.header.hints);
    if let Some(lost) = unspent(place).iter().find(|hint| is_rename(hint) && !settled.hints.contains(hint)) {
        return Err(format!("the other branch renames or drops what {} was", lost.path));
    }
    match diff::up(old, &settled.schema, &settled.hints).err().and_then(|refusals| refusals.into_iter().next()) {
        Some(refusal) => Err(refusal.message),
        None => Ok(settled),
    }
}

/// Fails if a `convert` or `backfill` would act no more, or on values that the other branch has converted otherwise.
pub(super) fn check_values(place: Place<'_>, settled: &Settled) -> Result<()> {
    for hint in unspent(place).iter().filter(|hint| !is_rename(hint)) {
        let is_rival = |other: &Hint| other.path == hint.path && other.kind.key() == hint.kind.key();
        let has_rival = place.unseen().flat_map(|other| &other.manifest.header.hints).any(is_rival);
        let still_acts = settled
            .hints
            .iter()
            .any(|acting| acting.kind.key() == hint.kind.key() && acting.path.last() == hint.path.last());
        let mut columns = settled.schema.tables.iter().flat_map(|table| &table.columns);
        let is_there = columns.any(|column| column.origins.iter().any(|origin| hint.path.starts_with(origin)));
        let problem = match (has_rival, still_acts) {
            (true, _) => "meets another in the other branch",
            (false, false) if is_there => "would not act, since the other branch has made that change without it",
            _ => continue,
        };
        let (id, key, path) = (&place.entry.id, hint.kind.key(), &hint.path);
        let flags = last_flags(place.unseen());
        let way_out = if has_rival {
            "delete the folder of the migration whose values are wrong, unless it is deployed".to_owned()
        } else {
            format!("if the other branch is not deployed, put it behind: `dbx migrations rebase{flags}`")
        };
        return Err(Error::new(ErrorKind::Files, format!("the `{key}` of {path} in {id} {problem}")).with_hint(format!(
            "nothing was changed; {way_out}. Otherwise delete the folder of {id}, rebase, and add a migration for the \
             values as the other branch leaves them"
        )));
    }
    Ok(())
}
