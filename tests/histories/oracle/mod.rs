//! Works out from the manual alone where each value must be. It shares no code with dbx.

mod carry;
mod layout;
mod rows;
mod rules;

pub use carry::{Loss, carry, loss};
pub use layout::{Column, Table};
pub use rows::Data;
pub use rules::{is_clear_change, is_valid};
