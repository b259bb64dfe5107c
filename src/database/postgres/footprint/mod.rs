//! Reads off statements which tables they lock and whose rows they read, by the names that these have beforehand.
//!
//! It need not be complete: a lock that it misses is waited for briefly and tried again, and a query on a table whose row
//! security it has not lifted fails.

mod cursor;
mod statements;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::commands::Command;
use super::{SYNTAX, settings};
use crate::migrations::Directive;
use cursor::Cursor;
pub(super) use cursor::identifier;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name {
    pub schema: Option<String>,
    pub name: String,
}

/// Weakest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mode {
    AccessShare,
    RowShare,
    RowExclusive,
    ShareUpdateExclusive,
    Share,
    ShareRowExclusive,
    Exclusive,
    AccessExclusive,
}

const MODES: [(Mode, &str); 8] = [
    (Mode::AccessShare, "ACCESS SHARE"),
    (Mode::RowShare, "ROW SHARE"),
    (Mode::RowExclusive, "ROW EXCLUSIVE"),
    (Mode::ShareUpdateExclusive, "SHARE UPDATE EXCLUSIVE"),
    (Mode::Share, "SHARE"),
    (Mode::ShareRowExclusive, "SHARE ROW EXCLUSIVE"),
    (Mode::Exclusive, "EXCLUSIVE"),
    (Mode::AccessExclusive, "ACCESS EXCLUSIVE"),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Access {
    Lock(Mode),
    /// Locks the views that read it, and itself if it is one.
    LockViews,
    /// Through a query, which row security applies to.
    Read,
    /// The name is a function's.
    Call,
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Lock(mode) => MODES[*mode as usize].1,
            Self::LockViews => "VIEWS",
            Self::Read => "READ",
            Self::Call => "CALL",
        })
    }
}

/// Some of a table's foreign keys.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Keys {
    From,
    To,
    /// The key of this name, or those that refer to the index of this name.
    Named(String),
    /// At either end, over this column.
    Over(String),
}

impl fmt::Display for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::From => f.write_str("from"),
            Self::To => f.write_str("to"),
            Self::Named(name) => write!(f, "named {name}"),
            Self::Over(column) => write!(f, "over {column}"),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Use {
    /// An index stands for its table.
    pub name: Name,
    pub access: Access,
    /// With these, the use is of the tables at their two ends.
    pub keys: Option<Keys>,
}

impl Use {
    pub fn reads(&self) -> bool {
        matches!(self.access, Access::Read | Access::Call)
    }
}

#[derive(Debug, Default)]
pub(super) struct Footprint {
    uses: BTreeSet<Use>,
    /// What the statements have created so far, each with what reading it reads.
    created: BTreeMap<Name, BTreeSet<Use>>,
    /// The name that each renamed table had at first.
    renamed: BTreeMap<Name, Name>,
    /// The search path, once a statement has set it.
    path: Vec<String>,
    /// Whether a statement runs code, which may use anything.
    pub runs_code: bool,
    /// Whether a statement forces row security on a table, and whether one ends that.
    pub forces: bool,
    pub unforces: bool,
    /// Whether a statement would rather fail than wait for a lock.
    pub is_impatient: bool,
    /// Whether a block may commit, which it cannot do inside a transaction.
    pub may_commit: bool,
}

impl Footprint {
    pub fn of(commands: &[Command<'_>]) -> Self {
        let mut footprint = Self::default();
        for command in commands {
            if command.is_directive {
                footprint.runs_code = true;
                Directive::parse(command.source.text).and_then(|directive| footprint.directive(directive));
            } else if let Some((name, values)) = settings::assignment(command.source.text) {
                if name == "search_path" || name == "schema" {
                    footprint.path = values;
                }
            } else {
                footprint.statement(Cursor(&SYNTAX.code(command.source.text).collect::<Vec<_>>()), 0);
            }
        }
        footprint
    }

    /// Of several locks on one table, the strongest.
    pub fn uses(&self) -> Vec<Use> {
        let is_covered = |used: &Use| {
            let stronger = |mode: &Mode| Use { access: Access::Lock(*mode), ..used.clone() };
            let mut modes = MODES.iter().map(|(mode, _)| mode).filter(|mode| Access::Lock(**mode) > used.access);
            modes.any(|mode| self.uses.contains(&stronger(mode)))
        };
        self.uses.iter().filter(|used| !is_covered(used)).cloned().collect()
    }

    pub fn locks(&self) -> bool {
        self.uses.iter().any(|used| matches!(used.access, Access::Lock(_) | Access::LockViews))
    }

    pub fn reads(&self) -> bool {
        self.uses.iter().any(Use::reads)
    }

    /// Whether all that it needs is the lock that a new foreign key or trigger takes.
    pub fn only_attaches(&self) -> bool {
        !self.runs_code && self.uses.iter().all(|used| used.access == Access::Lock(Mode::ShareRowExclusive))
    }

    /// Most directives read only the catalog.
    fn directive(&mut self, directive: Directive<'_>) -> Option<()> {
        let tokens: Vec<_> = SYNTAX.code(directive.argument).collect();
        let mut cursor = Cursor(&tokens);
        match directive.name {
            "lock-views" => cursor.names().for_each(|name| self.add(&name, Access::LockViews, None)),
            "refuse-references" if cursor.eat("ROWS") => {
                let table = cursor.name()?;
                [None, Some(Keys::To)].into_iter().for_each(|keys| self.add(&table, Access::Read, keys));
            }
            // Foreign keys that are put back are validated.
            "keep" if cursor.eat("COLUMN") => {
                let (table, _) = cursor.member()?;
                self.add(&table, Access::Read, Some(Keys::To));
            }
            "keep" if cursor.eat_any(&["CONSTRAINT", "INDEX"]) => {
                let (table, key) = cursor.member()?;
                self.add(&table, Access::Read, Some(Keys::Named(key)));
            }
            _ => {}
        }
        Some(())
    }

    fn add(&mut self, name: &Name, access: Access, keys: Option<Keys>) {
        if let Some(first) = self.renamed.get(name) {
            self.uses.insert(Use { name: first.clone(), access, keys: keys.clone() });
        }
        if let Some(sources) = self.created.get(name) {
            self.uses.extend(sources.iter().filter(|_| access == Access::Read).cloned());
        } else if name.schema.is_some() || self.path.is_empty() {
            self.uses.insert(Use { name: name.clone(), access, keys });
        } else {
            let within = |schema: &String| Name { schema: Some(schema.clone()), name: name.name.clone() };
            self.uses.extend(self.path.iter().map(|schema| Use { name: within(schema), access, keys: keys.clone() }));
        }
    }

    fn lock(&mut self, name: &Name, mode: Mode) {
        self.add(name, Access::Lock(mode), None);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::database::Backend;
    use crate::database::postgres::Postgres;
    use crate::database::postgres::commands::commands;
    use crate::migrations::SqlFile;

    fn uses(sql: &str) -> String {
        let file = SqlFile::new("", sql.to_owned());
        let footprint = Footprint::of(&commands(&file, &Postgres.split(&file).unwrap()).unwrap());
        let show = |Use { name, access, keys }: Use| {
            let schema = name.schema.map(|schema| schema + ".").unwrap_or_default();
            format!("{schema}{} {access}{}", name.name, keys.map(|keys| format!(" {keys}")).unwrap_or_default())
        };
        footprint.uses().into_iter().map(show).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn statements_give_their_tables() {
        for (sql, expected) in [
            ("CREATE TABLE a (n int REFERENCES a); CREATE INDEX i ON a (n); INSERT INTO a (n) VALUES (1)", ""),
            ("CREATE TABLE a (n int REFERENCES S.\"B\")", "s.B SHARE ROW EXCLUSIVE"),
            ("LOCK a, b IN SHARE MODE; ALTER TABLE IF EXISTS ONLY a ADD n int", "a ACCESS EXCLUSIVE, b SHARE"),
            (
                "DO $$ BEGIN IF true THEN EXECUTE 'TRUNCATE a'; END IF; RAISE 'DROP TABLE b'; END $$",
                "a ACCESS EXCLUSIVE",
            ),
            ("ALTER TABLE a VALIDATE CONSTRAINT k", "a SHARE UPDATE EXCLUSIVE, a READ named k"),
            (
                "ALTER TABLE a ADD FOREIGN KEY (n) REFERENCES b NOT VALID",
                "a SHARE ROW EXCLUSIVE, b SHARE ROW EXCLUSIVE",
            ),
            ("UPDATE a SET n = f(n) FROM b, c", "a ROW EXCLUSIVE, a READ, b READ, c READ, f CALL"),
            ("CREATE VIEW v AS SELECT FROM a; GRANT TRUNCATE ON b TO c", ""),
            ("CREATE VIEW v AS SELECT FROM a; SELECT FROM v", "a READ"),
            ("-- dbx:lock-views a\n-- dbx:keep INDEX s.a.i\n-- dbx:expect-type b.c int\n", "a VIEWS, s.a READ named i"),
            ("ALTER TABLE a RENAME TO b; SELECT FROM b", "a ACCESS EXCLUSIVE, a READ, b READ"),
            ("SET search_path = s; DROP INDEX i", "s.i ACCESS EXCLUSIVE"),
        ] {
            assert_eq!(uses(sql), expected, "{sql}");
        }
    }
}
