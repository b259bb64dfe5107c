//! Works out which table, column and member of one schema is which of the other.

mod pairing;
mod places;
mod renames;

pub(crate) use pairing::{Pairing, owner_key};
pub(crate) use places::{Place, Places};
pub(crate) use renames::{Renames, known_paths};
