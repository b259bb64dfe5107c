//! Plays cases: lists of model changes, SQL and expected rows. docs/testing.md has the format.

// Each test binary uses its own part of this module.
#![allow(dead_code, unused_imports)]

mod case;
mod expected;
mod mode;
mod paper;
mod play;
mod read;
mod write;

pub use case::{Action, Added, Applies, Case, Change, HandMade, Step, Writer};
pub use expected::Cell;
pub use mode::Mode;
pub use paper::follow_on_paper;
pub use play::{Checks, Fault, Stage};
pub use read::{read_cases, read_rows};
