//! What the lint has to know of an engine.

use super::{Hazard, Hold, Name, Operation};

pub(crate) trait Rules: Sync {
    fn reading(&self) -> Reading;

    /// What an operation on a table with rows costs those who use the table meanwhile.
    fn cost(&self, operation: &Operation, situation: &Situation) -> Option<Hazard>;

    /// What it costs to replace a table by a copy.
    fn cost_of_copy(&self, table: &Name) -> Hazard;

    /// Whether a change between two declared types, in lower case and without spaces, takes every value as it is stored.
    fn is_widening(&self, from: &str, to: &str) -> bool;
}

/// How an engine's SQL is read.
pub(crate) struct Reading {
    pub grammar: &'static dyn sqlparser::dialect::Dialect,
    pub default_schema: &'static str,
    /// Whether a routine's body runs to the next `GO`.
    pub has_batches: bool,
    /// Functions that give each row another value.
    pub volatile_functions: &'static [&'static str],
    /// Types that fill a column by themselves.
    pub generated_types: &'static [&'static str],
}

/// What is known as an operation runs.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Situation {
    /// What earlier statements of the transaction block on the table.
    pub hold: Hold,
    /// The engine need not look at the rows: the type is widened, or a check has shown that no value is NULL.
    pub is_settled: bool,
    /// An UPDATE picks its rows by key.
    pub is_by_key: bool,
}

/// A declared type's name, and the numbers after it: none for `max`.
pub(crate) fn sized(declared: &str) -> (&str, Vec<u32>) {
    let (name, rest) = declared.split_once('(').unwrap_or((declared, ""));
    (name, rest.split([',', ')']).filter_map(|number| number.parse().ok()).collect())
}
