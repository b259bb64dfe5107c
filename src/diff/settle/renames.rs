//! Which `was` hints act, and which must be recorded so that they do not act again.

use std::collections::{BTreeSet, HashSet};

use super::{MayBeOld, Verdict};
use crate::diff::identity::{Pairing, Place, Places, Renames, known_paths};
use crate::schema::{Hint, HintKind, Intent, ModelPath, Schema, WrittenHint};

type Paths = HashSet<Vec<String>>;

pub(super) fn judge(
    snapshot: &Schema,
    places: &Places<'_>,
    mapped: &Schema,
    intent: &Intent,
    may_be_old: MayBeOld<'_>,
) -> Verdict {
    let is_rename = |kind: &HintKind| matches!(kind, HintKind::Was(_));
    let written: Vec<&WrittenHint> = intent.hints.iter().filter(|hint| is_rename(&hint.kind)).collect();
    let mut candidates = intent.renames();
    if written.is_empty() && candidates.is_empty() && !snapshot.spent_hints.iter().any(|hint| is_rename(&hint.kind)) {
        return Verdict::default();
    }
    let (old_paths, new_paths) = (known_paths(snapshot), known_paths(mapped));
    let trial = |candidates: &[Hint]| {
        let mut acting = Renames::acting(snapshot, candidates);
        let followed = enum_renames(snapshot, places, mapped, candidates, &Renames::new(&acting));
        if !followed.is_empty() {
            acting = Renames::acting(snapshot, &[candidates, &followed].concat());
        }
        let renames = Renames::new(&acting);
        Trial { snapshot, old_paths: &old_paths, new_paths: &new_paths, renames, acting: acting.into_iter().collect() }
    };
    let mut outcome = trial(&candidates);
    let late: Vec<Hint> = written.iter().flat_map(|hint| outcome.latecomers(hint, may_be_old)).collect();
    let mut warnings: Vec<String> = late.iter().map(super::left_out).collect();
    let all = candidates.clone();
    // A spent `was` whose old name is in use again would lead a foreign key to another's columns.
    let is_spent = |path: &ModelPath| {
        let mut here = written.iter().filter(|hint| hint.paths.contains(path));
        here.any(|hint| outcome.has_record(hint, path) && !outcome.acting.contains(&hint.at(path)))
    };
    let is_unfounded = |(hint, premise): &&(Hint, ModelPath)| {
        is_spent(premise) && written.iter().all(|own| own.kind != hint.kind || !own.paths.contains(&hint.path))
    };
    let unfounded: Vec<&Hint> = intent.premises.iter().filter(is_unfounded).map(|(hint, _)| hint).collect();
    if !late.is_empty() || !unfounded.is_empty() {
        candidates.retain(|hint| !late.contains(hint) && !unfounded.contains(&hint));
        outcome = trial(&candidates);
    }
    let mut spent = outcome.ambiguous(&all);
    for hint in written {
        warnings.extend(outcome.idleness(hint));
        // Any entity that takes up the aspect or owned type later may have a property with the old name.
        if let Some(shared) = hint.shared.as_ref().filter(|_| !hint.paths.is_empty() || outcome.is_recorded(hint)) {
            spent.extend(hint.uses().chain([hint.at(shared)]));
        }
    }
    Verdict { acting: outcome.acting, spent, warnings }
}

/// The renames that a set of candidates comes to.
struct Trial<'t> {
    snapshot: &'t Schema,
    old_paths: &'t Paths,
    new_paths: &'t Paths,
    renames: Renames,
    acting: BTreeSet<Hint>,
}

impl Trial<'_> {
    /// Where the snapshot would have `path` if its own name had not changed.
    fn namesake(&self, path: &ModelPath) -> Option<ModelPath> {
        Some(self.renames.old_path(&path.parent())?.child(path.last()))
    }

    fn had_its_name(&self, path: &ModelPath) -> bool {
        self.namesake(path).is_some_and(|namesake| self.old_paths.contains(&namesake.0))
    }

    fn has_record(&self, hint: &WrittenHint, path: &ModelPath) -> bool {
        self.namesake(path).is_some_and(|path| self.snapshot.spent_hints.binary_search(&hint.at(&path)).is_ok())
    }

    fn is_recorded(&self, hint: &WrittenHint) -> bool {
        hint.shared.iter().chain(&hint.paths).any(|path| self.has_record(hint, path))
    }

    /// The uses of a shared hint that would act although it did so before they came.
    fn latecomers(&self, hint: &WrittenHint, may_be_old: MayBeOld<'_>) -> Vec<Hint> {
        let HintKind::Was(was) = &hint.kind else { return Vec::new() };
        let (mut acting, others): (Vec<_>, Vec<_>) = hint.uses().partition(|each| self.acting.contains(each));
        // A use that acts in spite of its record has been woken by another rename, and so has the whole hint.
        if hint.shared.is_none() || acting.iter().any(|each| self.has_record(hint, &each.path)) {
            return Vec::new();
        }
        if !self.is_recorded(hint) {
            // Earlier versions kept no record. The sign is a use that is past the rename, beside a name that stays
            // or a migration that made the rename.
            let has_acted = others.iter().any(|each| self.had_its_name(&each.path));
            acting.retain(|each| {
                has_acted && (self.new_paths.contains(&each.path.parent().child(was).0) || may_be_old(each))
            });
        }
        acting
    }

    /// The warning for a hint on something new, whose old name leads nowhere.
    fn idleness(&self, hint: &WrittenHint) -> Option<String> {
        let HintKind::Was(was) = &hint.kind else { return None };
        let path = hint.paths.iter().find(|path| self.new_paths.contains(&path.0))?;
        let has_served = hint.uses().any(|each| self.acting.contains(&each) || self.had_its_name(&each.path));
        let name = was.trim_start_matches('#');
        let why = match () {
            () if was == path.last() => "that is its name already".to_owned(),
            () if has_served || self.is_recorded(hint) => return None,
            () => format!("the last migration left no `{name}` there for it to take over"),
        };
        Some(format!("`was: {name}` on {} does nothing: {why}", path.to_string().trim_start_matches('#')))
    }

    /// The hints whose old name is in use again, as after a swap. Without a record they would act a second time.
    /// A record outlives its hint, so that undoing the hint's deletion does not swap the values either.
    fn ambiguous(&self, hints: &[Hint]) -> BTreeSet<Hint> {
        let forwards = self.renames.reversed();
        let carried = self.snapshot.spent_hints.iter().filter_map(|hint| {
            let path: ModelPath = forwards.old_path(&hint.path)?.into_owned();
            (path.last() == hint.path.last()).then(|| Hint { path, kind: hint.kind.clone() })
        });
        let known = |path: &ModelPath| self.new_paths.contains(&path.0);
        let ambiguous = |hint: &Hint| match &hint.kind {
            HintKind::Was(was) => known(&hint.path) && known(&hint.path.parent().child(was)),
            _ => false,
        };
        hints.iter().cloned().chain(carried).filter(ambiguous).collect()
    }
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
