//! Finds the values that go nowhere, and the `was:` line that would keep them.

use std::collections::HashSet;

use super::casts::{Cast, classify};
use super::identity::{Pairing, Place, Renames, known_paths, owner_key};
use super::values::Outcome;
use super::{Change, Lost, Risk};
use crate::schema::{ModelPath, Role, Schema};

/// Beyond this many, nobody reads suggestions, and each costs a pass over the new properties.
const MOST_SUGGESTIONS: usize = 50;

pub(super) struct Losses {
    pub changes: Vec<Change>,
    pub lost: Vec<Lost>,
    pub drained: Vec<usize>,
}

pub(super) fn find(
    old: &Schema,
    new: &Schema,
    successors: &[Option<usize>],
    pairing: &Pairing<'_>,
    renames: &Renames,
    outcome: &Outcome,
    suggest: bool,
) -> Losses {
    let mut losses = Losses { changes: Vec::new(), lost: Vec::new(), drained: Vec::new() };
    let mut suggester: Option<Suggester<'_>> = None;
    let mut lose = |changes: &mut Vec<Change>, summary: String, what: String, places: &[Place<'_>]| {
        let suggestion = (suggest && changes.len() < MOST_SUGGESTIONS && !new.tables.is_empty())
            .then(|| suggester.get_or_insert_with(|| Suggester::new(old, new, pairing, renames)).suggest(places))
            .flatten();
        changes.push(Change { summary, risk: Some(Risk::Loss { what, suggestion }) });
    };
    for (index, table) in old.tables.iter().enumerate().filter(|(_, table)| table.role != Role::Codebook) {
        let dropped = successors[index].is_none();
        let is_plumbing = |place: &Place<'_>| {
            let copied_key = owner_key(table).is_some_and(|key| key.columns.contains(&place.column.name));
            place.column.computed().is_some() || copied_key || (dropped && place.column.origin().last() == "#Id")
        };
        let data = (0..table.columns.len())
            .map(|column| Place::of_column(old, index, column))
            .filter(|place| !is_plumbing(place));
        let (mut lost, mut any_kept) = (Vec::new(), false);
        for place in data {
            any_kept |= collect_lost(place, outcome, &mut lost);
        }
        // A property may move on without its values, as when a `convert` cannot be undone.
        let moves_on = |place: &Place<'_>| {
            let mut sources = pairing.sources.iter().flatten().flatten();
            sources.any(|source| (source.table_index, source.column_index) == (index, place.column_index))
        };
        if dropped && (any_kept || (owner_key(table).is_some() && lost.iter().any(moves_on))) {
            losses.drained.push(index);
        }
        if dropped && !any_kept && !lost.is_empty() {
            let what = format!("the rows of {}", table.name);
            losses.lost.push(Lost { table: table.name.clone(), column: None, is_member: false, what: what.clone() });
            lose(&mut losses.changes, format!("drop table {}", table.name), what, &lost);
            continue;
        }
        for place in lost {
            let (kind, label) = (if place.is_column() { "column" } else { "JSON member" }, place.label());
            let (column, what) = (Some(place.column.name.clone()), format!("the values of {label}"));
            losses.lost.push(Lost {
                table: table.name.clone(),
                column,
                is_member: !place.is_column(),
                what: what.clone(),
            });
            lose(&mut losses.changes, format!("drop {kind} {label}"), what, &[place]);
        }
    }
    losses
}

/// Adds the outermost places of which nothing is kept. Returns whether anything is.
fn collect_lost<'a>(place: Place<'a>, outcome: &Outcome, lost: &mut Vec<Place<'a>>) -> bool {
    let mut inside = Vec::new();
    let kept = place
        .children()
        .into_iter()
        .fold(outcome.keeps(&place), |kept, child| collect_lost(child, outcome, &mut inside) || kept);
    if kept {
        lost.append(&mut inside)
    } else {
        lost.push(place)
    }
    kept
}

struct Suggester<'a> {
    /// The new places without a source, each with its path in old names as far as it has them.
    fresh: Vec<(Place<'a>, ModelPath, ModelPath)>,
    old_paths: HashSet<Vec<String>>,
    /// The old paths that the new schema still has.
    living: HashSet<Vec<String>>,
}

/// A foreign-key property that a reference implies is renamed through the reference.
fn named_by(place: &Place<'_>) -> ModelPath {
    let implies = |key: &&crate::schema::ForeignKey| {
        let beside = key.origin.parent() == place.column.origin().parent() && key.origin != *place.column.origin();
        let derived = place.column.origin().last().starts_with(key.origin.last());
        place.is_column() && key.columns.contains(&place.column.name) && beside && derived
    };
    place.table.foreign_keys.iter().find(implies).map_or_else(|| place.path(), |key| key.origin.clone())
}

impl<'a> Suggester<'a> {
    fn new(old: &Schema, new: &'a Schema, pairing: &Pairing<'_>, renames: &Renames) -> Self {
        let translate = |path: &ModelPath| renames.old_path(path).map(|path| path.into_owned());
        let old_paths = known_paths(old);
        let mut fresh = Vec::new();
        for (table, sources) in pairing.sources.iter().enumerate() {
            for (column, source) in sources.iter().enumerate() {
                let places = Place::of_column(new, table, column).with_descendants();
                for place in places.into_iter().filter(|place| source.is_none() || !place.is_column()) {
                    let path = named_by(&place);
                    let in_old_names = translate(&path).unwrap_or_else(|| path.clone());
                    fresh.push((place, path, in_old_names));
                }
            }
        }
        let living =
            known_paths(new).into_iter().filter_map(|path| translate(&ModelPath(path))).map(|path| path.0).collect();
        Self { fresh, old_paths, living }
    }

    /// A drop and an add look like a rename where their paths differ in one name, which only one side has.
    fn suggest(&self, lost: &[Place<'_>]) -> Option<String> {
        let mut votes: std::collections::BTreeMap<(ModelPath, String), usize> = Default::default();
        for place in lost.iter().cloned().flat_map(Place::with_descendants) {
            let gone = named_by(&place);
            for (candidate, path, in_old_names) in self.fresh.iter().filter(|(_, path, _)| path.0.len() == gone.0.len())
            {
                let mut differing = (0..gone.0.len()).filter(|&segment| gone.0[segment] != in_old_names.0[segment]);
                let (Some(segment), None) = (differing.next(), differing.next()) else { continue };
                let exclusive =
                    !self.living.contains(&gone.0[..=segment]) && !self.old_paths.contains(&in_old_names.0[..=segment]);
                let likeness = match classify(&place.ty(), &candidate.ty()) {
                    Cast::Same => 4,
                    Cast::NeedsConvert => 0,
                    _ if place.ty().model.is_string() == candidate.ty().model.is_string() => 2,
                    _ => 1,
                };
                if exclusive && likeness > 0 && !gone.0[segment].starts_with('#') {
                    *votes.entry((ModelPath::new(&path.0[..=segment]), gone.0[segment].clone())).or_default() +=
                        likeness;
                }
            }
        }
        let similarity = |path: &ModelPath, was: &str| std::cmp::Reverse(strsim::levenshtein(path.last(), was));
        let ((path, was), _) = votes.into_iter().max_by_key(|((path, was), votes)| (*votes, similarity(path, was)))?;
        Some(format!("if {path} is {was} under a new name, give it `was: {was}`"))
    }
}
