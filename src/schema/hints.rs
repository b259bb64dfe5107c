//! `was`, `backfill` and `convert`: what a model says about the way from its previous state.

use super::{ModelPath, PerProvider};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Hint {
    /// In today's names. A hint on an owned type or an aspect is repeated for each use.
    /// An enum member's path is `#Status.Sent`, and the record of an aspect's or owned type's own hint has `@Priced.Price`.
    pub path: ModelPath,
    pub kind: HintKind,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum HintKind {
    /// The previous spelling of the path's last segment.
    ///
    /// The mapping adds the ones that follow: a foreign-key property that is named after a renamed reference or
    /// principal key, and the last segment of a join table's columns. Where it cannot know which of the user's hints
    /// are spent it gives every candidate, and the first that the previous schema holds is taken.
    Was(String),
    Backfill(HintSql),
    Convert(HintSql),
}

impl HintKind {
    /// What the model calls it.
    pub fn key(&self) -> &'static str {
        match self {
            Self::Was(_) => "was",
            Self::Backfill(_) => "backfill",
            Self::Convert(_) => "convert",
        }
    }

    pub fn sql(&self) -> Option<&HintSql> {
        match self {
            Self::Was(_) => None,
            Self::Backfill(sql) | Self::Convert(sql) => Some(sql),
        }
    }
}

/// Kept as typed: its names can only be checked against the previous schema, and only while it is not spent.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum HintSql {
    /// Names are looked up beside the property first, then in each enclosing owned value and the entity.
    Portable(String),
    Raw(PerProvider),
}
