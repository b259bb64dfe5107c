//! Compares the catalog that a schema leads to with the one that a database has.

mod compare;
mod live;
mod table;

use std::collections::HashSet;
use std::fmt;

use crate::catalog::Other;
use crate::schema::TableName;
pub(crate) use compare::compare;
pub(crate) use live::Inspector;

#[derive(Debug, Default)]
pub(crate) struct Report {
    pub differences: Vec<Difference>,
    /// Mentioned, and not counted.
    pub unmanaged: Vec<Other>,
    /// The user may not see enough of these to compare them.
    pub hidden: Vec<Subject>,
}

#[derive(Debug, Clone)]
pub(crate) struct Difference {
    pub subject: Subject,
    pub change: Change,
}

#[derive(Debug, Clone)]
pub(crate) struct Subject {
    /// Such as `table`, `column` or `foreign key`.
    pub kind: String,
    /// The table that it is, or is part of.
    pub table: Option<TableName>,
    pub name: String,
}

#[derive(Debug, Clone)]
pub(crate) enum Change {
    /// With its definition, where that is short.
    Missing(Option<String>),
    Unexpected(Option<String>),
    Changed {
        aspect: &'static str,
        expected: Option<String>,
        actual: Option<String>,
    },
}

impl Report {
    /// What hand-written SQL in a migration has made belongs there, although the model does not know it.
    fn excuse(&mut self, hand_written: &HashSet<String>) {
        let is_excused = |difference: &mut Difference| {
            let subject = &difference.subject;
            let name = subject.table.as_ref().filter(|_| subject.is_whole()).map_or(&subject.name, |table| &table.name);
            matches!(difference.change, Change::Unexpected(_)) && hand_written.contains(&name.to_lowercase())
        };
        for Difference { subject, .. } in self.differences.extract_if(.., is_excused) {
            let table = subject.table.as_ref().filter(|_| !subject.is_whole());
            self.unmanaged.push(Other::new(&format!("hand-written {}", subject.kind), &subject.name, table));
        }
    }
}

impl Subject {
    fn whole(kind: &str, name: &TableName) -> Self {
        Self { kind: kind.to_owned(), table: Some(name.clone()), name: name.to_string() }
    }

    fn part(kind: &str, table: &TableName, name: &str) -> Self {
        Self { kind: kind.to_owned(), table: Some(table.clone()), name: name.to_owned() }
    }

    pub fn is_whole(&self) -> bool {
        self.kind == "table" || self.kind == "view"
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.table {
            Some(table) if self.kind == "column" => write!(f, "column {table}.{}", self.name),
            Some(table) if !self.is_whole() => write!(f, "{} {} on {table}", self.kind, self.name),
            _ => write!(f, "{} {}", self.kind, self.name),
        }
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |text: &Option<String>| {
            text.as_ref().map_or("none".to_owned(), |text| text.lines().map(str::trim).collect::<Vec<_>>().join(" "))
        };
        let subject = &self.subject;
        let (verdict, definition) = match &self.change {
            Change::Missing(definition) => ("is missing", definition),
            Change::Unexpected(definition) => ("is not in the model", definition),
            Change::Changed { aspect, expected, actual } => {
                let (expected, actual) = (line(expected), line(actual));
                return write!(
                    f,
                    "{subject} differs in its {aspect}\n    expected: {expected}\n    found:    {actual}"
                );
            }
        };
        write!(f, "{subject} {verdict}")?;
        match definition {
            Some(text) if *text != subject.name && !text.is_empty() => write!(f, ": {}", line(definition)),
            _ => Ok(()),
        }
    }
}
