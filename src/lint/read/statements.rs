//! What each kind of statement does.

use super::Reader;
use super::tokens::{Cursor, Kind, tokenize};
use crate::lint::{Action, Name};

pub(super) type Actions = Vec<(Name, Action)>;

impl Reader<'_> {
    pub(super) fn statement(&self, cursor: Cursor<'_>) -> Actions {
        let mut actions = self.recognise(cursor).unwrap_or_default();
        if !["CREATE", "ALTER", "DELETE", "GRANT", "REVOKE"].iter().any(|verb| cursor.sees(verb)) {
            let places = (0..cursor.0.len()).map(|index| Cursor(&cursor.0[index..]));
            let sources = places.filter_map(|mut place| place.eat("FROM").then(|| self.table(&mut place))?);
            actions.extend(sources.map(|source| (source, Action::Read)));
        }
        actions
    }

    fn recognise(&self, mut cursor: Cursor<'_>) -> Option<Actions> {
        let on_each = |list: Cursor<'_>, action: Action| {
            let tables = list.items().into_iter().filter_map(|mut item| self.table(&mut item));
            Some(tables.map(|table| (table, action.clone())).collect())
        };
        let verb = cursor.take().filter(|token| token.kind == Kind::Word)?.text.to_ascii_uppercase();
        match verb.as_str() {
            "CREATE" => self.create(cursor).map(|found| vec![found]),
            "ALTER" if cursor.eat("TABLE") => self.alter_table(cursor),
            "ALTER" if cursor.eat("SCHEMA") => {
                let schema = self.column(&mut cursor)?;
                cursor = cursor.after("TRANSFER")?;
                cursor.skip(&["OBJECT ::"]);
                let path = self.path(&mut cursor);
                Some(vec![(
                    self.table_at(&path)?,
                    Action::RenameTable { to: self.qualified(Some(&schema), path.last()?) },
                )])
            }
            "ALTER" if cursor.eat("INDEX") && cursor.has("REBUILD") => {
                Some(vec![(self.table(&mut cursor.after("ON")?)?, Action::Reindex { online: is_online(cursor) })])
            }
            "DROP" if cursor.eat("TABLE") => on_each(cursor, Action::DropTable),
            "DROP" if cursor.eat("VIEW") => on_each(cursor, Action::DropView),
            "DROP" if cursor.eat("SCHEMA") && cursor.has("CASCADE") => on_each(cursor, Action::Truncate),
            "TRUNCATE" => {
                cursor.skip(&["TABLE"]);
                on_each(cursor, Action::Truncate)
            }
            "DELETE" => {
                cursor.skip(&["FROM"]);
                let by = self.filter_column(cursor);
                Some(vec![(self.table(&mut cursor)?, Action::Delete { by })])
            }
            "UPDATE" if cursor.has("SET") => {
                cursor.skip(&["OR IGNORE", "OR REPLACE", "OR ABORT", "OR FAIL", "OR ROLLBACK"]);
                let by = self.filter_column(cursor);
                Some(vec![(self.table(&mut cursor)?, Action::Update { by })])
            }
            "INSERT" => {
                let source = self.table(&mut cursor.after("SELECT")?.after("FROM")?)?;
                Some(vec![(self.table(&mut cursor.after("INTO")?)?, Action::CopyFrom { source })])
            }
            "LOCK" => {
                cursor.skip(&["TABLE"]);
                let words =
                    cursor.after("IN").map(|mode| mode.before(&["MODE"]).0.iter().map(|word| word.text.to_uppercase()));
                let mode = words.map_or("ACCESS EXCLUSIVE".to_owned(), |words| words.collect::<Vec<_>>().join(" "));
                on_each(cursor, Action::Lock { mode })
            }
            "VACUUM" | "CLUSTER" | "REINDEX" => self.maintenance(&verb, cursor).map(|found| vec![found]),
            "EXEC" | "EXECUTE" if self.path(&mut cursor).last()?.key == "sp_rename" => self.rename_by_procedure(cursor),
            _ => None,
        }
    }

    /// The column that a statement's filter starts by comparing with given values.
    fn filter_column(&self, cursor: Cursor<'_>) -> Option<Name> {
        let mut filter = cursor.after("WHERE")?;
        filter.skip(&["("]);
        let column = self.path(&mut filter).pop()?;
        let is_compared = filter.eat("=") || filter.eat("IN (");
        (is_compared && !filter.sees("SELECT") && !filter.sees("( SELECT") && !filter.sees("ANY")).then_some(column)
    }

    fn create(&self, mut cursor: Cursor<'_>) -> Option<(Name, Action)> {
        let unique = cursor.eat("UNIQUE");
        cursor.skip(&["OR REPLACE", "OR ALTER", "TEMP", "TEMPORARY", "UNLOGGED", "VIRTUAL", "MATERIALIZED"]);
        cursor.skip(&["CLUSTERED", "NONCLUSTERED", "COLUMNSTORE"]);
        if cursor.eat("TABLE") {
            // With IF NOT EXISTS the table may well be there already, and have rows.
            let table = (!cursor.sees("IF NOT EXISTS")).then(|| self.table(&mut cursor))??;
            Some((table, Action::CreateTable { columns: self.columns(cursor) }))
        } else if cursor.eat("VIEW") {
            Some((self.table(&mut cursor)?, Action::CreateView))
        } else if cursor.eat("INDEX") {
            let (online, mut target) = (is_online(cursor), cursor.after("ON")?);
            Some((self.table(&mut target)?, Action::CreateIndex { unique, columns: self.columns(target), online }))
        } else {
            None
        }
    }

    fn maintenance(&self, verb: &str, mut cursor: Cursor<'_>) -> Option<(Name, Action)> {
        let action = match verb {
            "REINDEX" => Action::Reindex { online: cursor.0.iter().any(|token| token.is("CONCURRENTLY")) },
            "VACUUM" => cursor.0.iter().any(|token| token.is("FULL")).then(|| Action::Rewrite("VACUUM FULL".into()))?,
            _ => Action::Rewrite(verb.to_owned()),
        };
        if cursor.eat("(") {
            cursor = cursor.after(")")?;
        }
        cursor.skip(&["FULL", "FREEZE", "VERBOSE", "ANALYZE", "TABLE", "INDEX", "SCHEMA", "DATABASE", "CONCURRENTLY"]);
        Some((self.table(&mut cursor).unwrap_or_else(|| self.name("every table")), action))
    }

    /// `sp_rename 'table.column', 'name', 'COLUMN'`
    fn rename_by_procedure(&self, cursor: Cursor<'_>) -> Option<Actions> {
        let mut arguments = cursor.0.iter().filter(|token| token.kind == Kind::Text).map(|token| token.text.as_str());
        let mut path = self.path(&mut Cursor(&tokenize(&self.reading, arguments.next()?, 1).ok()?));
        let to = self.name(arguments.next()?);
        match arguments.next().map(str::to_ascii_uppercase).as_deref() {
            Some("COLUMN") => {
                let from = path.pop()?;
                Some(vec![(self.table_at(&path)?, Action::RenameColumn { from, to })])
            }
            None | Some("OBJECT") => {
                let table = self.table_at(&path)?;
                Some(vec![(table, Action::RenameObject { to: self.beside(&path, &to) })])
            }
            Some(_) => None,
        }
    }

    /// `name` in the schema of the table at `path`.
    pub(super) fn beside(&self, path: &[Name], name: &Name) -> Name {
        self.qualified(path.iter().rev().nth(1), name)
    }
}

pub(super) fn is_online(cursor: Cursor<'_>) -> bool {
    cursor.has("CONCURRENTLY") || (0..cursor.0.len()).any(|index| Cursor(&cursor.0[index..]).sees("ONLINE = ON"))
}
