//! Names for the intermediate results of a long conversion.

use crate::Result;
use crate::dialect::sql::Sql;

/// What `spell` makes of `value`. A long value that it would repeat is computed once, beside the result and not inside it:
/// conversions of conversions would otherwise multiply its text, and overflow the parser's stack in older versions.
pub(super) fn naming(value: &Sql, spell: impl Fn(&Sql) -> Result<Sql>) -> Result<Sql> {
    const NAME: &str = "dbx_value";
    const LONG: usize = 80;
    if value.text.len() >= LONG && value.text.contains('(') {
        let result = spell(&Sql::atom(NAME))?;
        if result.text.matches(NAME).count() > 2 {
            return Ok(Sql::atom(format!("(SELECT {result}\n        FROM (SELECT {value} AS {NAME}))")));
        }
    }
    spell(value)
}

/// A subquery of one row, in which each step adds columns to those before it.
pub(super) struct Chain {
    steps: Vec<String>,
}

impl Chain {
    /// Starts with `value` under `name`. Only this step sees the enclosing row, so no name can hide one of its columns.
    pub fn new(name: &str, value: &str) -> Self {
        Self { steps: vec![format!("dbx_1 AS (SELECT {value} AS {name})")] }
    }

    pub fn then(mut self, name: &str, value: &str) -> Self {
        let last = self.steps.len();
        // An OFFSET keeps SQLite from computing the value again at each of its uses.
        self.steps.push(format!("dbx_{} AS (SELECT *, {value} AS {name} FROM dbx_{last} LIMIT 1 OFFSET 0)", last + 1));
        self
    }

    pub fn select(self, result: &str) -> Sql {
        Sql::atom(format!(
            "(\n        WITH {}\n        SELECT {result}\n        FROM dbx_{})",
            self.steps.join(",\n            "),
            self.steps.len()
        ))
    }
}
