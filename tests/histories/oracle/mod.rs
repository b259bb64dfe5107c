//! Works out from the manual alone where each value must be. It shares no code with dbx.

mod carry;
mod failure;
mod layout;
mod outline;
mod rows;
mod rules;

pub use carry::{Halt, Loss, carry, loss};
pub use failure::message;
pub use layout::{Column, Source, Table, ids};
pub use outline::{is_nullable, native_type, outline};
pub use rows::Data;
pub use rules::{is_clear_change, is_valid};
