//! Turns a mapped model into the next snapshot.

use std::collections::{BTreeSet, HashSet};

use super::identity::{Pairing, Place, Places, Renames, known_paths};
use super::values::{Inputs, plan_values};
use crate::schema::{Hint, HintKind, ModelPath, Schema};

/// What a model comes to, once it is compared with the snapshot.
pub(crate) struct Settled {
    /// The next snapshot. Existing columns keep their order, so it equals the old one if the model has not changed.
    pub schema: Schema,
    /// The hints that act in this change. With the two schemas, they are all that is needed to write its SQL again.
    pub hints: Vec<Hint>,
}

/// Sorts the model's hints into those that act now and those that are spent.
pub(crate) fn settle(snapshot: &Schema, mut mapped: Schema, hints: &[Hint]) -> Settled {
    let places = Places::new(snapshot);
    let mut acting = Renames::acting(snapshot, hints);
    let followed = enum_renames(snapshot, &places, &mapped, hints, &Renames::new(&acting));
    if !followed.is_empty() {
        acting = Renames::acting(snapshot, &[hints, &followed].concat());
    }
    let renames = Renames::new(&acting);
    keep_column_order(snapshot, &mut mapped, &places, &renames);
    if acting.is_empty() && mapped.tables == snapshot.tables && mapped.views == snapshot.views {
        mapped.spent_hints = snapshot.spent_hints.clone();
        return Settled { schema: mapped, hints: acting };
    }

    let mut spent = ambiguous_renames(snapshot, &mapped, hints, &renames);
    let expressions: Vec<&Hint> = hints.iter().filter(|hint| !matches!(hint.kind, HintKind::Was(_))).collect();
    if !expressions.is_empty() {
        let (old, new) = (snapshot, &mapped);
        let (pairing, new_places) = (Pairing::new(old, new, &places, &renames), Places::new(new));
        let inputs = Inputs {
            old,
            new,
            old_places: &places,
            new_places: &new_places,
            renames: &renames,
            pairing: &pairing,
            hints,
            undoing: None,
        };
        let acted = plan_values(inputs).acting_hints;
        let is_spent = |hint: &&Hint| {
            let old_path = renames.old_path(&hint.path).map(|path| path.into_owned());
            let existed = old_path.as_ref().is_some_and(|path| places.find(&path.0).is_some());
            let recorded = old_path
                .is_some_and(|path| old.spent_hints.binary_search(&Hint { path, kind: hint.kind.clone() }).is_ok());
            acted.contains(hint) || recorded || !existed
        };
        spent.extend(expressions.into_iter().filter(is_spent).cloned());
        acting.extend(acted);
    }
    mapped.spent_hints = spent.into_iter().collect();
    acting.sort();
    Settled { schema: mapped, hints: acting }
}

/// An enum may get another name without `was`, since its columns tell which one it is. Its members' hints need to know.
fn enum_renames(
    snapshot: &Schema,
    places: &Places<'_>,
    mapped: &Schema,
    hints: &[Hint],
    renames: &Renames,
) -> Vec<Hint> {
    let hinted: HashSet<&String> =
        hints.iter().filter_map(|hint| hint.path.0.first()).filter(|root| root.starts_with('#')).collect();
    if hinted.is_empty() {
        return Vec::new();
    }
    let columns = mapped.tables.iter().enumerate().flat_map(|(table, definition)| {
        (0..definition.columns.len()).map(move |column| Place::of_column(mapped, table, column))
    });
    let fields: Vec<_> =
        columns.flat_map(Place::with_descendants).filter(|field| field.enumeration().is_some()).collect();
    let in_use: HashSet<ModelPath> = fields.iter().filter_map(|field| Some(field.enumeration()?.path())).collect();
    let pairing = Pairing::new(snapshot, mapped, places, renames);
    let follow = |field: &Place<'_>| {
        let path = field.enumeration()?.path();
        let was = pairing.source(field, places, renames)?.enumeration()?.path();
        let is_renamed = hinted.contains(&path.0[0]) && !in_use.contains(&was);
        is_renamed.then(|| Hint { path, kind: HintKind::Was(was.last().to_owned()) })
    };
    fields.iter().filter_map(follow).collect::<BTreeSet<_>>().into_iter().collect()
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

/// The `was` hints whose old name is in use again, as after a swap. Without a record they would act a second time.
/// A record outlives its hint, so that undoing the hint's deletion does not swap the values either.
fn ambiguous_renames(snapshot: &Schema, mapped: &Schema, hints: &[Hint], renames: &Renames) -> BTreeSet<Hint> {
    let is_rename = |hint: &&Hint| matches!(hint.kind, HintKind::Was(_));
    if !hints.iter().chain(&snapshot.spent_hints).any(|hint| is_rename(&hint)) {
        return BTreeSet::new();
    }
    let known: HashSet<Vec<String>> = known_paths(mapped);
    let forwards = renames.reversed();
    let carried = snapshot.spent_hints.iter().filter(is_rename).filter_map(|hint| {
        let path: ModelPath = forwards.old_path(&hint.path)?.into_owned();
        (path.last() == hint.path.last()).then(|| Hint { path, kind: hint.kind.clone() })
    });
    let ambiguous = |hint: &Hint| match &hint.kind {
        HintKind::Was(was) => known.contains(&hint.path.0) && known.contains(&hint.path.parent().child(was).0),
        _ => false,
    };
    hints.iter().cloned().chain(carried).filter(ambiguous).collect()
}
