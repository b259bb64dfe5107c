//! Whether a migration still fits where a merge has put it.

use super::consistency::check_schema;
use super::history::Entry;
use super::manifest::{Lineage, THIS_DBX};
use super::merge::merge;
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

/// Tries `entry` on `schema`, which the migrations of `lineage` have left. Only a fresh one changes `schema`.
pub(super) fn fit(entry: &Entry, lineage: &Lineage, schema: &mut Schema) -> Fit {
    let (header, delta) = (&entry.manifest.header, &entry.manifest.delta);
    // Another version of dbx may word the same change differently, so its SQL proves nothing.
    let compare_sql = header.follows != lineage.digest() && header.dbx == THIS_DBX && !delta.is_empty();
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
    let differing = entry.generate(&old, schema, &generated_providers(entry)).map(|files| {
        files.into_iter().find(|(name, file)| header.generated.contains_key(name) && !header.wrote(name, file))
    });
    let fit = match differing {
        Ok(None) => return Fit::Fresh,
        Ok(Some((name, _))) => stale(format!("{name} was written for another schema"), &old),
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
