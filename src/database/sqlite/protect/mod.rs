//! Works out what a runner must do around a file's statements, so that nothing made by hand is lost or set off.
//!
//! It reads the file alone, because a script has nothing else. These lines speak of the statement below them:
//!
//! - `-- dbx:transfer`: it moves values, and sets off no trigger.
//! - `-- dbx:keep-triggers`: it drops a view, whose triggers come back when the file creates it again.
//! - `-- dbx:expect-types TABLE (COLUMN TYPE, …)`: stop unless these columns store values as these types do.
//! - `-- dbx:expect-clauses TABLE (COLUMN KIND …, …)`: stop if these columns have other kinds of clause.
//! - `-- dbx:check-readers TABLE.COLUMN [(WORD, …)] [EXCEPT NAME, …]`: stop if an index, view or trigger tests the
//!   column for one of these words, or without any, compares it with a literal.
//! - `-- dbx:rebuild TABLE (COLUMN DEFINITION, …) CLAUSE, …`: it fills the table's copy. The model has the table as the
//!   copy is, but for these columns and the clauses that it gives up; stop if the table has more.
//!
//! The first release wrote none of them. In its files, what they would say is told from the layout of the statements.

mod definition;
mod dependents;
mod file;
mod leniency;
mod operation;
mod readers;
mod statistics;

use super::literal;
use crate::database::Statement;
#[cfg(feature = "cli")]
pub(crate) use definition::CLAUSES;
pub(super) use file::protect;
pub(super) use operation::Operation;
pub(super) use statistics::Statistics;

/// What a table's copy is called before it takes the table's place.
pub(super) const COPY_PREFIX: &str = "dbx_new_";

pub(super) struct Protection<'a> {
    /// One for each of the file's statements.
    pub steps: Vec<Step<'a>>,
    /// Each needs those before it: they run in this order before the file, and in reverse after it.
    pub statistics: Vec<Statistics>,
}

pub(super) struct Step<'a> {
    pub statement: Statement<'a>,
    pub operation: Operation<'a>,
    /// What to run in place of the statement.
    pub rewritten: Option<String>,
    pub before: Vec<Duty>,
    pub after: Vec<Check>,
    /// The table that it writes to without setting off a trigger.
    pub holds: Option<String>,
}

pub(super) enum Duty {
    Check(Check),
    /// The virtual tables that the statement leaves out of date, as [`dependents::stale_indexes`] lists them.
    Reindex {
        table: String,
        query: String,
        spares_replay: bool,
    },
    /// The triggers of this view come back with it, but for those that the file creates by itself.
    KeepTriggers {
        view: String,
        except: Vec<String>,
        spares_replay: bool,
    },
}

/// Stops the migration if `query` finds a row. Its first column, `problem`, is the message. A second one names a table
/// without whose rows there is no problem after all.
pub(super) struct Check {
    pub query: String,
    /// It is left out of a run that began with an empty database: a history that was written without it still replays.
    pub spares_replay: bool,
}

/// Who carries out the duties.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Runner {
    #[cfg(feature = "sqlite")]
    Driver,
    #[cfg(feature = "cli")]
    Script,
}

impl Runner {
    /// Only a driver can act on what the catalog holds, or on a statement that does not compile.
    fn is_driver(self) -> bool {
        match self {
            #[cfg(feature = "sqlite")]
            Self::Driver => true,
            #[cfg(feature = "cli")]
            Self::Script => false,
        }
    }
}

impl Check {
    fn new(query: String) -> Self {
        Self { query, spares_replay: false }
    }

    /// For a guess at what the model was, which must not stop a migration that has no value to lose.
    fn if_rows_in(self, table: &str) -> Self {
        let query = format!("SELECT * FROM ({})\nWHERE EXISTS (SELECT 1 FROM {})", self.query, super::quoted(table));
        Self { query, spares_replay: true }
    }
}

/// The way out of a virtual table that is about to be out of date, to follow its name.
pub(super) fn stale_index(table: &str) -> String {
    format!(
        " holds values of {table} that this migration changes without setting off a trigger; \
         drop it and the triggers that write to it at the top of the migration's SQL, and at the end create them and fill it"
    )
}

/// SQL for `text` with `by` in place of each of `letters`.
fn replaced(text: &str, letters: &str, by: &str) -> String {
    letters.chars().fold(text.to_owned(), |text, letter| {
        let letter =
            if letter.is_control() { format!("char({})", u32::from(letter)) } else { literal(&letter.to_string()) };
        format!("replace({text}, {letter}, '{by}')")
    })
}
