//! Compares two schemas: what is the same thing under another name, and where each stored value goes.

mod casts;
mod identity;
mod losses;
mod objects;
mod plan;
mod seeds;
mod settle;
mod sides;
mod stale;
mod summary;
mod values;

use foldhash::HashSet;

use crate::schema::{Hint, HintKind, ModelPath, Schema};
pub(crate) use casts::{Cast, classify};
use identity::Renames;
pub(crate) use identity::owner_key;
pub(crate) use objects::{Lens, Object};
pub(crate) use plan::{AddedRows, Lost, Plan, Preparation, Scratch, SeedCell, SeedUpdate};
pub(crate) use seeds::{has_key, seed_value, with_seed_values};
pub(crate) use settle::{Settled, is_same_hint, names, resettle, settle};
pub(crate) use sides::Sides;
pub(crate) use summary::{Change, Risk};

/// Why a change cannot be made as the model has it.
#[derive(Debug, Clone)]
pub(crate) struct Refusal {
    /// The property to point at.
    pub path: ModelPath,
    pub message: String,
    pub hint: String,
}

/// The way from `old` to `new`. `hints` are those of [`Settled`]. From `Schema::default()` it is the whole schema.
pub(crate) fn up<'a>(old: &'a Schema, new: &'a Schema, hints: &[Hint]) -> Result<Plan<'a>, Vec<Refusal>> {
    let (plan, refusals) = compare(old, new, Renames::new(hints), hints, None);
    if refusals.is_empty() { Ok(plan) } else { Err(refusals) }
}

/// The way back from `new` to `old`, for [`Plan::undoing`] to finish. It is never refused.
pub(crate) fn down<'a>(old: &'a Schema, new: &'a Schema, hints: &[Hint]) -> Plan<'a> {
    let converted = hints.iter().filter(|hint| matches!(hint.kind, HintKind::Convert(_))).map(|hint| hint.path.clone());
    compare(new, old, Renames::new(hints).reversed(), &[], Some(converted.collect())).0
}

impl Plan<'_> {
    /// Notes on a way down that what `up` dropped comes back empty, and where it cannot follow a seed row as `up` did.
    pub fn undoing(mut self, up: &Self) -> Self {
        for (table, plan) in self.tables.iter().enumerate() {
            let loss = || seeds::reseeding(&self.new.tables[table], None);
            let went_up =
                plan.old.map(|old| &up.tables[old]).filter(|up| up.old == Some(table) && up.added_rows.is_none());
            if went_up.is_some_and(|up| plan.seed.deletes.len() > up.seed.inserts.len())
                && !plan.seed.inserts.is_empty()
                && self.losses.iter().all(|known| known.summary != loss().summary)
            {
                self.losses.push(loss());
            }
        }
        self.losses.extend(up.losses.iter().filter_map(|Change { summary, risk }| match risk {
            Some(Risk::Loss { what, .. }) => Some(Change {
                summary: format!("undo: {summary}"),
                risk: Some(Risk::NotRestored(format!("{what}, which the way up dropped"))),
            }),
            _ => None,
        }));
        self
    }
}

fn compare<'a>(
    old: &'a Schema,
    new: &'a Schema,
    renames: Renames,
    hints: &[Hint],
    undoing: Option<HashSet<ModelPath>>,
) -> (Plan<'a>, Vec<Refusal>) {
    let sides = Sides::with(old, new, renames);
    let Sides { pairing, renames, .. } = &sides;
    let is_down = undoing.is_some();
    let outcome = sides.plan_values(hints, undoing);
    let mut successors = vec![None; old.tables.len()];
    for (table, predecessor) in pairing.predecessors.iter().enumerate() {
        predecessor.iter().for_each(|&old| successors[old] = Some(table));
    }
    // Only the way up can be mended with a `was`.
    let losses::Losses { changes, lost, drained } =
        losses::find(old, new, &successors, pairing, renames, &outcome, !is_down);
    let mut plan = Plan {
        old,
        new,
        tables: outcome.tables,
        successors,
        preparations: outcome.preparations,
        drained,
        lost,
        losses: changes,
        warnings: outcome.warnings,
        converts_within_a_type: !outcome.converts_within_a_type.is_empty(),
    };
    seeds::compare(&mut plan, &sides, is_down);
    if !is_down && !old.tables.is_empty() {
        plan.warnings.extend(stale::warnings(&plan, &sides, &outcome.acting_hints));
    }
    (plan, outcome.refusals)
}
