//! The model's expression language: text to tree, names to columns, and the tree back to text.

mod bind;
pub(crate) mod coerce;
mod parse;
pub(crate) mod stored;
mod syntax;
#[cfg(test)]
mod tests;

pub(crate) use bind::{Binding, bind};
pub(crate) use parse::parse;
