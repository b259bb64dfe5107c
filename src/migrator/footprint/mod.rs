//! What a SQL file defines, changes and reads, to tell whether two migrations commute: whether they leave the same
//! database in either order. It comes from the SQL alone, so it serves every runner and files of any age.

mod alter;
mod clash;
mod cursor;
mod read;
mod rows;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// In lower case, without its schema.
type Name = String;

#[derive(Debug, Default)]
pub(crate) struct Footprint {
    /// What the file creates, drops or renames.
    objects: BTreeMap<Object, Definition>,
    /// Every table that it changes in any way.
    tables: BTreeMap<Name, Table>,
    reads: Vec<Read>,
    /// A hash of the statements, without locks, settings and comments.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only a rebase reads it"))]
    effect: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Object {
    View(Name),
    Table(Name),
    Column(Name, Name),
    /// An index, a constraint, a trigger or a routine, after the word for it.
    Other(&'static str, Name),
    Rows(Name),
}

#[derive(Debug)]
struct Definition {
    /// Whether the file starts by dropping or replacing the object.
    existed: bool,
    end: End,
    /// The tables that it hangs on, where the statements say.
    tables: BTreeSet<Name>,
}

/// How a file leaves an object.
#[derive(Debug, PartialEq, Eq)]
enum End {
    Gone,
    /// With contents that depend on what was there before.
    Stored,
    /// Made from this SQL alone.
    Derived(String),
}

#[derive(Debug, Default)]
struct Table {
    changes: BTreeSet<(Name, Change)>,
    /// The columns that each INSERT gives values for.
    inserts: BTreeSet<BTreeSet<Name>>,
    deletes: bool,
    /// Whether any of its columns, constraints, indexes or triggers comes or goes.
    redefined: bool,
    /// The columns that an `INSERT … SELECT` fills with their namesakes, and those that it fills with anything else.
    copied: BTreeSet<Name>,
    recomputed: BTreeSet<Name>,
    /// Whether a copy has taken its place.
    rebuilt: bool,
}

/// A change to a column that stays.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Type,
    Default,
    Nullability,
    Comment,
    /// The values of any number of rows.
    Values,
    /// The value of the row that this filter picks.
    Cell(String),
}

/// A statement counts as reading a column if it names both the column and its table.
#[derive(Debug)]
struct Read {
    names: BTreeSet<Name>,
    /// `SELECT *`.
    all_columns: bool,
    need: Need,
    /// The object that does the reading for as long as it exists, or the table that it fills.
    owner: Option<Object>,
}

/// What a reader relies on, besides that the names exist.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Need {
    Names,
    /// As a view or a computed column, under which an engine alters no type.
    Types,
    /// What the values mean, as a constraint or a literal does.
    Meaning,
    /// Every row and value as it is.
    Rows,
}

#[cfg(feature = "cli")]
impl Footprint {
    /// Whether two files do the same, whatever they lock.
    pub fn has_effect_of(&self, other: &Self) -> bool {
        self.effect == other.effect
    }

    pub fn defines(&self, object: &Object) -> bool {
        self.objects.contains_key(object)
    }
}

impl Footprint {
    /// Whether the file takes the object down and makes it again.
    pub fn puts_back(&self, object: &Object) -> bool {
        self.objects.get(object).is_some_and(|found| found.existed && matches!(found.end, End::Derived(_)))
    }
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::View(name) => write!(f, "the view {name}"),
            Self::Table(name) => write!(f, "the table {name}"),
            Self::Column(table, name) => write!(f, "the column {table}.{name}"),
            Self::Other(kind, name) => write!(f, "the {kind} {name}"),
            Self::Rows(table) => write!(f, "the rows of {table}"),
        }
    }
}

#[cfg(all(test, feature = "cli"))]
mod tests;
