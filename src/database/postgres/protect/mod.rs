//! The `-- dbx:` lines that need the live catalog: how they are read, and the PL/pgSQL that carries them out.
//!
//! The blocks of one transaction hand things on in settings that end with it. What `keep` finds goes into a queue, which
//! `restore` works off as far as it can, and [`closing`] to its end.

mod block;
mod directives;
mod reader;
mod transfer;

pub(super) use block::Block;
use block::Routine;
pub(super) use directives::{Protection, RemadeConstraint};
pub(super) use transfer::Transfer;

/// Ends a transaction in which something was queued. Unless `is_strict`, what cannot be kept is only reported.
pub(super) fn closing(is_strict: bool) -> Block {
    restore("check", is_strict)
}

/// Works off the queue's stages up to `last_stage`.
fn restore(last_stage: &str, is_strict: bool) -> Block {
    Block::new([Routine::CheckDeferred, Routine::Restore]).text("last_stage", last_stage).flag("is_strict", is_strict)
}
