//! The model's expression language: text to tree, names to columns, and the tree back to text.

mod bind;
pub(crate) mod coerce;

pub(crate) use bind::{Binding, bind};

use crate::schema::Expr;

/// Reads an expression over property names, which become `Expr::Name`.
pub(crate) fn parse(text: &str) -> Result<Expr, String> {
    Err(format!("cannot read `{text}`"))
}
