//! Whether a migration still fits where a merge has put it.

use super::consistency::check_schema;
use super::history::Entry;
use super::interplay;
use super::manifest::{Lineage, THIS_DBX};
use super::merge::merge;
use super::place::Place;
use crate::Provider;
use crate::migrations::Direction;
use crate::schema::Schema;

pub(super) enum Fit {
    /// The schema has been taken through the migration.
    Fresh,
    /// It must be written again, to arrive at `next`.
    Stale { why: String, next: Schema },
    /// Its change and that of an earlier migration exclude each other.
    Conflict(String),
}

/// Tries a migration on `schema`, which the migrations of `lineage` have left. Only a fresh one changes `schema`.
pub(super) fn fit(place: Place<'_>, lineage: &Lineage, schema: &mut Schema) -> Fit {
    let Place { entry, base, .. } = place;
    let (header, delta) = (&entry.manifest.header, &entry.manifest.delta);
    if let Some(why) = (!base.is_past).then(|| interplay::conflict(place)).flatten() {
        return Fit::Conflict(why);
    }
    // The SQL of another dbx can be judged only against its base, and an upgrade must not unsettle what is past.
    let can_judge = || {
        header.dbx == THIS_DBX
            || (!(base.unseen.is_empty() && base.displaced.is_empty()) && (!base.is_past || place.clash().is_some()))
    };
    let compare_sql = header.follows != lineage.digest() && !delta.is_empty() && can_judge();
    let old = compare_sql.then(|| schema.clone());
    let stale = |why, schema: &Schema| merge(delta, schema).map_or_else(Fit::Conflict, |next| Fit::Stale { why, next });
    if let Err(why) = delta.apply(schema) {
        return stale(why, schema);
    }
    if let Err(why) = check_schema(schema) {
        // What was just applied can be undone.
        let _ = delta.undo(schema);
        return Fit::Conflict(why);
    }
    let Some(old) = old else { return Fit::Fresh };
    let outdated = entry
        .generate(&old, schema, &generated_providers(entry))
        .map(|files| place.outdated(&old, &files).into_iter().find(|name| header.generated.contains_key(name)));
    let fit = match outdated {
        Ok(None) => return Fit::Fresh,
        // This dbx may refuse what another has written, wherever it stands.
        _ if header.dbx != THIS_DBX && place.files_on_base(&old).is_none() => return Fit::Fresh,
        Ok(Some(name)) => stale(format!("{name} was written for another schema"), &old),
        Err(error) => Fit::Conflict(error.message().to_owned()),
    };
    *schema = old;
    fit
}

/// The providers that dbx has written this migration for.
pub(super) fn generated_providers(entry: &Entry) -> Vec<Provider> {
    let has_files =
        |provider: &Provider| entry.manifest.header.generated.contains_key(&Direction::Up.file_name(*provider));
    Provider::ALL.into_iter().filter(has_files).collect()
}
