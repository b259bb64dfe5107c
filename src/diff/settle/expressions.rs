//! Which `convert` and `backfill` hints act, and the records by which later migrations know them as spent.

use std::mem::discriminant;

use super::wording::{Respelling, Wording};
use super::{MayBeOld, Sides, Verdict, left_out};
use crate::diff::casts::{Cast, classify};
use crate::diff::identity::Place;
use crate::schema::{Hint, HintKind, HintSql, Intent, ModelPath, WrittenHint, mentions};

/// Added to the path of a second record, for a backfill whose column has been required and then optional again.
const FINISHED: &str = "#finished";

/// A hint at one of the places that it reaches.
struct Use<'a> {
    hint: Hint,
    field: Option<Place<'a>>,
    source: Option<Place<'a>>,
    /// Whether the snapshot records it here.
    is_recorded: bool,
    /// Whether it is a backfill that has seen its column required.
    is_finished: bool,
    /// The texts by which to know it from now on.
    texts: Vec<HintSql>,
}

/// A hint with what the snapshot knows of it.
struct Known<'a> {
    written: &'a WrittenHint,
    uses: Vec<Use<'a>>,
    is_spent: bool,
}

pub(super) fn judge<'a>(sides: &Sides<'a>, intent: &'a Intent, may_be_old: MayBeOld<'_>, verdict: &mut Verdict) {
    let renames = intent.renames();
    let known: Vec<Known<'_>> = intent.hints.iter().filter_map(|hint| look_up(sides, &renames, hint)).collect();
    let live = |known: &Known<'_>| -> Vec<Hint> {
        let uses = known.uses.iter().filter(|each| !known.is_spent || each.completes_its_backfill());
        uses.map(|each| each.hint.clone()).collect()
    };
    let live: Vec<Hint> = known.iter().flat_map(live).collect();
    let outcome = if live.is_empty() { Default::default() } else { sides.plan_values(&live, None) };
    for Known { written, uses, is_spent } in known {
        let is_convert = matches!(written.kind, HintKind::Convert(_));
        let is_doubtful =
            |each: &Use<'_>| is_convert && outcome.acting_hints.contains(&each.hint) && may_be_old(&each.hint);
        // The first release passed over a `convert` beside a plain rename: it would now, or it has at that rename.
        let is_passed_over = |each: &Use<'_>| {
            let is_late = outcome.broken_hints.contains(&each.hint) && each.reads_its_former_name(&renames, sides);
            (is_late || outcome.converts_within_a_type.contains(&each.hint)) && is_doubtful(each)
        };
        // What a spent backfill read may be long gone.
        let acts = |each: &Use<'_>| {
            outcome.acting_hints.contains(&each.hint)
                && !(is_spent && outcome.broken_hints.contains(&each.hint))
                && !is_passed_over(each)
        };
        let doubts: Vec<String> =
            uses.iter().filter(|each| is_doubtful(each)).map(|each| each.doubt(acts(each))).collect();
        verdict.acting.extend(uses.iter().filter(|each| acts(each)).map(|each| each.hint.clone()));
        let has_acted = uses.iter().any(acts);
        if is_spent {
            let missed = uses.iter().filter(|each| !acts(each) && each.may_be_missed(sides));
            verdict.warnings.extend(missed.map(|each| left_out(&each.hint)));
        } else if !doubts.is_empty() {
            verdict.warnings.extend(doubts);
        } else if !has_acted {
            verdict.warnings.extend(uses.first().map(Use::idleness));
        }
        // A `convert` that is passed over must not wait for a later change of type, which it was not written for.
        // A `backfill` can wait for its column to become required, since it then fills nothing but NULLs.
        if is_spent || has_acted || uses.iter().any(|each| is_convert || each.source.is_none()) {
            verdict.spent.extend(written.shared.iter().map(|shared| written.at(shared)));
            for Use { hint, field, is_finished, texts, .. } in uses {
                if is_finished && field.is_some_and(|field| !field.required()) {
                    verdict.spent.insert(written.at(&hint.path.child(FINISHED)));
                }
                let kind = if is_convert { HintKind::Convert } else { HintKind::Backfill };
                verdict.spent.extend(texts.into_iter().map(|sql| Hint { path: hint.path.clone(), kind: kind(sql) }));
            }
        }
    }
}

fn look_up<'a>(sides: &Sides<'a>, renames: &[Hint], written: &'a WrittenHint) -> Option<Known<'a>> {
    let sql = written.kind.sql()?;
    let wording = Wording::of(sql);
    let records = |path: &ModelPath| -> Vec<&'a HintSql> {
        let all = &sides.old.spent_hints;
        let here = all[all.partition_point(|hint| hint.path < *path)..].iter().take_while(|hint| hint.path == *path);
        let alike = here.filter(|hint| discriminant(&hint.kind) == discriminant(&written.kind));
        alike.filter_map(|hint| hint.kind.sql()).collect()
    };
    let at = |path: &ModelPath| {
        let (field, source) = (sides.new_places.find(&path.0), sides.source_of(path));
        let former = sides.renames.old_path(path).map(|path| path.into_owned());
        let mut recorded = former.iter().flat_map(records).collect::<Vec<_>>();
        recorded.extend(
            source.iter().map(Place::path).filter(|path| Some(path) != former.as_ref()).flat_map(|path| records(&path)),
        );
        let respelling = respelling(sides, renames, path);
        let mut texts: Vec<HintSql> = recorded.iter().map(|sql| respelling.apply(sql)).collect();
        let old_names = || {
            let entity = ModelPath::new(former.iter().flat_map(|path| path.0.first()));
            sides.old_places.columns_under(&entity).iter().flat_map(|place| place.path().0).collect()
        };
        let is_recorded = recorded.contains(&sql) || {
            // An earlier version left a record in the names of its day, which for a `convert` was mostly its own.
            let own = matches!(written.kind, HintKind::Convert(_)).then(|| (path.last(), old_names()));
            wording.is_among(recorded.iter().copied().chain(&texts), own)
        };
        if !is_recorded {
            texts = vec![respelling.apply(sql)];
        }
        texts.retain(|text| !wording.is_among([text], None));
        texts.push(sql.clone());
        let is_finished = matches!(written.kind, HintKind::Backfill(_))
            && is_recorded
            && source.as_ref().is_some_and(|old| old.required() || !records(&old.path().child(FINISHED)).is_empty());
        Use { hint: written.at(path), field, source, is_recorded, is_finished, texts }
    };
    let uses: Vec<Use<'a>> = written.paths.iter().map(at).collect();
    let is_spent = uses.iter().any(|each| each.is_recorded)
        || written.shared.as_ref().is_some_and(|shared| wording.is_among(records(shared), None));
    Some(Known { written, uses, is_spent })
}

/// The names that a hint at `path` may read, and that have changed.
fn respelling(sides: &Sides<'_>, renames: &[Hint], path: &ModelPath) -> Respelling {
    let mut respelling = Respelling::default();
    // A spent `was` may have the same old name as one that acts, and the first of them counts.
    let acts = |hint: &&Hint| sides.renames.is_renamed(&hint.path);
    for hint in renames.iter().filter(acts).chain(renames.iter().filter(|hint| !acts(hint))) {
        let HintKind::Was(was) = &hint.kind else { continue };
        let names = (was.clone(), hint.path.last().to_owned());
        match &hint.path.0[..] {
            [entity, _, ..] if path.0.first() == Some(entity) => respelling.properties.push(names),
            [root, _] if root.starts_with('#') => respelling.members.push(names),
            _ => {}
        }
    }
    for &index in sides.new_places.tables_of(path) {
        let table = &sides.new.tables[index];
        let sources = table.columns.iter().zip(&sides.pairing.sources[index]);
        let columns = sources.filter_map(|(column, source)| Some((&source.as_ref()?.column.name, &column.name)));
        let itself = sides.pairing.predecessors[index].map(|old| (&sides.old.tables[old].name.name, &table.name.name));
        let changed = columns.chain(itself).filter(|(old, new)| old != new);
        respelling.stored.extend(changed.map(|(old, new)| (old.clone(), new.clone())));
    }
    respelling
}

impl Use<'_> {
    fn becomes_required(&self) -> bool {
        self.field.as_ref().zip(self.source.as_ref()).is_some_and(|(new, old)| new.required() && !old.required())
    }

    /// A column is often added as optional and required later. Its backfill is written for both halves of that.
    fn completes_its_backfill(&self) -> bool {
        matches!(self.hint.kind, HintKind::Backfill(_))
            && self.is_recorded
            && !self.is_finished
            && self.becomes_required()
    }

    /// Whether this change is one that a spent hint could be taken to describe.
    fn may_be_missed(&self, sides: &Sides<'_>) -> bool {
        match (&self.hint.kind, &self.field, &self.source) {
            (HintKind::Convert(_), Some(new), Some(old)) => {
                let harmless = if self.is_recorded { Cast::Safe } else { Cast::Same };
                classify(&old.ty().model.into(), &new.ty().model.into()) > harmless
            }
            (HintKind::Backfill(_), Some(_), None) => {
                let entity = ModelPath::new(self.hint.path.0.first());
                sides.renames.old_path(&entity).is_some_and(|entity| !sides.old_places.tables_of(&entity).is_empty())
            }
            (HintKind::Backfill(_), ..) => self.becomes_required(),
            _ => false,
        }
    }

    /// Whether it reads the name in a `was` that is spent.
    fn reads_its_former_name(&self, renames: &[Hint], sides: &Sides<'_>) -> bool {
        let (path, Some(HintSql::Portable(sql))) = (&self.hint.path, self.hint.kind.sql()) else { return false };
        let is_read =
            |hint: &Hint| matches!(&hint.kind, HintKind::Was(was) if hint.path == *path && mentions(sql, was));
        sides.renames.old_path(path).is_some_and(|old| old.last() == path.last()) && renames.iter().any(is_read)
    }

    /// The warning for a `convert` that the first release may have passed over.
    fn doubt(&self, acts: bool) -> String {
        let (effect, way_out) = if acts {
            (
                "rewrites its values in this migration, although",
                "If so, run `dbx migrations remove`, delete it, and add the migration again",
            )
        } else {
            (
                "does nothing in this migration, since",
                "If you need it, run `dbx migrations remove`, give the property a temporary name without the `convert`, \
                 and rename it with the `convert` in a second migration",
            )
        };
        format!(
            "the `convert` of {} {effect} it may be an old one that an earlier version of dbx passed over. {way_out}",
            self.hint.path
        )
    }

    fn idleness(&self) -> String {
        let why = match (&self.hint.kind, &self.source) {
            (HintKind::Convert(_), None) => "the property is new; `was` gives it old values, and `backfill` new ones",
            (HintKind::Convert(_), Some(_)) => "it needs a change of the property's type or name in the same migration",
            (_, None) => "no existing row gets the property",
            (_, Some(_)) => "the property is not new, and does not become required",
        };
        format!("the `{}` of {} does nothing: {why}", self.hint.kind.key(), self.hint.path)
    }
}
