//! The `-- dbx:` lines that need the live catalog: how they are read, and the PL/pgSQL that carries them out.
//!
//! The blocks of one transaction hand things on in settings that end with it. What `keep` finds goes into a queue, which
//! `restore` works off as far as it can, and [`closing`] to its end.

mod block;
mod directives;
mod reader;
mod transfer;

use block::{Block, Routine};
pub(super) use directives::{Protection, RemadeConstraint};
pub(super) use transfer::Transfer;

/// Ends a transaction in which something was queued. Unless `is_strict`, what cannot be kept is only reported.
pub(super) fn closing(is_strict: bool) -> String {
    restore(true, is_strict).finish()
}

fn restore(is_last: bool, is_strict: bool) -> Block {
    Block::new([Routine::CheckDeferred, Routine::Restore]).flag("is_last", is_last).flag("is_strict", is_strict)
}
