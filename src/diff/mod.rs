//! Compares two schemas: what is the same thing under another name, and where each stored value goes.

mod casts;

use crate::schema::{Hint, Schema};
pub(crate) use casts::{Cast, classify};

/// What a model comes to, once it is compared with the snapshot.
pub(crate) struct Settled {
    /// The next snapshot. Existing columns keep their order, so it equals the old one if the model has not changed.
    pub schema: Schema,
    /// The hints that act in this change. With the two schemas, they are all that is needed to write its SQL again.
    pub hints: Vec<Hint>,
}

/// Sorts the model's hints into those that act now and those that are spent.
pub(crate) fn settle(snapshot: &Schema, mapped: Schema, hints: &[Hint]) -> Settled {
    let _ = snapshot;
    Settled { schema: mapped, hints: hints.to_vec() }
}

/// The way from `old` to `new`. `hints` are those of [`Settled`]. From `Schema::default()` it is the whole schema.
pub(crate) fn up<'a>(old: &'a Schema, new: &'a Schema, hints: &[Hint]) -> Result<Plan<'a>, Vec<Refusal>> {
    let _ = hints;
    Ok(Plan { old, new })
}

/// The way back from `new` to `old`, for the same arguments as [`up`]. It is never refused.
pub(crate) fn down<'a>(old: &'a Schema, new: &'a Schema, hints: &[Hint]) -> Plan<'a> {
    let _ = hints;
    Plan { old: new, new: old }
}

/// Why a change cannot be made as the model has it.
#[derive(Debug, Clone)]
pub(crate) struct Refusal {
    /// The property to point at.
    pub path: crate::schema::ModelPath,
    pub message: String,
    pub hint: String,
}

pub(crate) struct Plan<'a> {
    pub old: &'a Schema,
    pub new: &'a Schema,
}

impl Plan<'_> {
    /// The plan in words, a line for each change.
    pub fn changes(&self) -> Vec<Change> {
        Vec::new()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Change {
    /// Such as `add column users.email`.
    pub summary: String,
    pub risk: Option<Risk>,
}

#[derive(Debug, Clone)]
pub(crate) enum Risk {
    /// Stored values go nowhere. Upwards it needs `--allow-data-loss`; downwards it is listed at the top of the file.
    Loss {
        /// Such as `the values of notes.body`.
        what: String,
        /// Where this looks like a rename: the `was:` line to write, and where.
        suggestion: Option<String>,
    },
    /// Existing rows can fail the migration, and why.
    MayFail(String),
    /// Existing rows get a value that nobody chose. Warn on the way up.
    Invents(String),
    /// On the way down only: values that the way up dropped or converted do not come back. Listed at the top of the file.
    NotRestored(String),
}
