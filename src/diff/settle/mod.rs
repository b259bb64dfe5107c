//! Turns a mapped model into the next snapshot.

mod expressions;
mod renames;
mod wording;

use std::collections::BTreeSet;

use super::Sides;
use super::identity::{Pairing, Places, Renames};
use super::seeds::{cells_to_leave_open, leave_open};
use crate::schema::{Hint, HintKind, Intent, Schema};
pub(crate) use wording::names;

/// What a model comes to, once it is compared with the snapshot.
pub(crate) struct Settled {
    /// The next snapshot. Existing columns keep their order, so it equals the old one if the model has not changed.
    pub schema: Schema,
    /// The hints that act in this change. With the two schemas, they are all that is needed to write its SQL again.
    pub hints: Vec<Hint>,
    /// A sentence for each hint that does less than its author may expect.
    pub warnings: Vec<String>,
}

/// What becomes of the model's hints.
#[derive(Default)]
struct Verdict {
    acting: BTreeSet<Hint>,
    spent: BTreeSet<Hint>,
    warnings: Vec<String>,
}

/// Whether a hint may be left over from the first release, which did not record all that it spent or passed over.
type MayBeOld<'a> = &'a dyn Fn(&Hint) -> bool;

/// Sorts the model's hints into those that act now and those that are spent.
pub(crate) fn settle(snapshot: &Schema, mut mapped: Schema, intent: &Intent, may_be_old: MayBeOld<'_>) -> Settled {
    let places = Places::new(snapshot);
    let mut verdict = renames::judge(snapshot, &places, &mapped, intent, may_be_old);
    let renames: Vec<Hint> = verdict.acting.iter().cloned().collect();
    keep_column_order(snapshot, &mut mapped, &places, &Renames::new(&renames));
    if !intent.omissions.is_empty() || intent.hints.iter().any(|hint| !matches!(hint.kind, HintKind::Was(_))) {
        let sides = Sides::new(snapshot, &mapped, &renames);
        expressions::judge(&sides, intent, may_be_old, &mut verdict);
        let open = cells_to_leave_open(&sides, &intent.omissions, &verdict.acting);
        leave_open(&mut mapped, &open);
    }
    // A record alone is no reason for a migration.
    let is_unchanged = verdict.acting.is_empty() && mapped.tables == snapshot.tables && mapped.views == snapshot.views;
    mapped.spent_hints = if is_unchanged { snapshot.spent_hints.clone() } else { verdict.spent.into_iter().collect() };
    Settled { schema: mapped, hints: verdict.acting.into_iter().collect(), warnings: verdict.warnings }
}

/// For a migration that a merge has put on another schema: those of its hints that still have something to do.
pub(crate) fn resettle(old: &Schema, new: Schema, hints: &[Hint]) -> Settled {
    let mut acting = Renames::acting(old, hints);
    acting.extend(Sides::new(old, &new, &acting).plan_values(hints, None).acting_hints);
    acting.sort();
    Settled { schema: new, hints: acting, warnings: Vec::new() }
}

/// Whether two migrations' hints say the same of the same property, however they are spaced.
pub(crate) fn is_same_hint(one: &Hint, other: &Hint) -> bool {
    one.path == other.path
        && match (&one.kind, &other.kind) {
            (HintKind::Convert(ours), HintKind::Convert(theirs))
            | (HintKind::Backfill(ours), HintKind::Backfill(theirs)) => {
                wording::Wording::of(ours).is_among([theirs], None)
            }
            (ours, theirs) => ours == theirs,
        }
}

/// The warning for a spent hint in a change that it could be taken to describe.
fn left_out(hint: &Hint) -> String {
    let (key, path) = (hint.kind.key(), &hint.path);
    let way_out = if let HintKind::Was(_) = hint.kind { "rename that property first" } else { "write another one" };
    format!(
        "the `{key}` of {path} was spent in an earlier migration and does not act in this one; if you need it, {way_out}"
    )
}

/// A column stays where it was created, and new ones follow, as in the database.
fn keep_column_order(snapshot: &Schema, mapped: &mut Schema, places: &Places<'_>, renames: &Renames) {
    let Pairing { predecessors, sources } = Pairing::new(snapshot, mapped, places, renames);
    let positions: Vec<Vec<usize>> = sources
        .iter()
        .zip(predecessors)
        .map(|(sources, old)| {
            let at_home = sources.iter().map(|source| source.as_ref().filter(|place| Some(place.table_index) == old));
            at_home.map(|source| source.map_or(usize::MAX, |place| place.column_index)).collect()
        })
        .collect();
    for (table, positions) in mapped.tables.iter_mut().zip(positions).filter(|(_, positions)| !positions.is_sorted()) {
        let mut columns: Vec<_> = positions.into_iter().zip(table.columns.drain(..)).collect();
        columns.sort_by_key(|(position, _)| *position);
        table.columns = columns.into_iter().map(|(_, column)| column).collect();
    }
}
