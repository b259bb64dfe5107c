//! CREATE and DROP.

use super::Reader;
use super::cursor::{Cursor, Parsed};
use crate::catalog::{Other, Table, View};
use crate::schema::TableName;

/// They are the server's business, or come with whatever lies in them.
const PASSED_OVER: [&str; 7] = ["DATABASE", "SCHEMA", "ROLE", "USER", "LOGIN", "TEMP", "TEMPORARY"];

const NAMED_KINDS: [&str; 24] = [
    "MATERIALIZED VIEW",
    "FOREIGN TABLE",
    "VIRTUAL TABLE",
    "EXTERNAL TABLE",
    "EVENT TRIGGER",
    "PARTITION FUNCTION",
    "PARTITION SCHEME",
    "FULLTEXT CATALOG",
    "XML SCHEMA COLLECTION",
    "SECURITY POLICY",
    "TEXT SEARCH CONFIGURATION",
    "TEXT SEARCH DICTIONARY",
    "FUNCTION",
    "PROCEDURE",
    "AGGREGATE",
    "SEQUENCE",
    "EXTENSION",
    "COLLATION",
    "SYNONYM",
    "STATISTICS",
    "PUBLICATION",
    "SERVER",
    "POLICY",
    "RULE",
];

impl Reader<'_> {
    pub(super) fn create(&mut self, mut sql: Cursor<'_>) -> Parsed<()> {
        sql.eat_any(&["OR REPLACE", "OR ALTER"]);
        let (unlogged, unique) = (sql.eat("UNLOGGED"), sql.eat("UNIQUE"));
        let clustered = sql.eat_any(&["CLUSTERED", "NONCLUSTERED"]) == Some("CLUSTERED");
        // The catalog queries say INVALID of an index that the engine does not use.
        let special =
            ["COLUMNSTORE INDEX", "PRIMARY XML INDEX", "XML INDEX", "SPATIAL INDEX", "HASH INDEX", "INVALID INDEX"];
        if sql.eat("TABLE") {
            self.create_table(sql, unlogged)
        } else if sql.eat("INDEX") {
            self.create_index(sql, unique, clustered)
        } else if sql.eat("VIEW") {
            self.create_view(sql)
        } else if sql.eat_any(&["TRIGGER", "CONSTRAINT TRIGGER"]).is_some() {
            self.create_on_table("trigger", sql)
        } else if let Some(kind) = sql.eat_any(&special) {
            self.create_on_table(&kind.to_ascii_lowercase(), sql)
        } else if let Some(kind) = sql.eat_any(&["DOMAIN", "TYPE"]) {
            self.create_type(kind, sql)
        } else if let Some(kind) = sql.eat_any(&NAMED_KINDS).or_else(|| sql.eat("PROC").then_some("PROCEDURE")) {
            self.create_other(&kind.to_ascii_lowercase(), sql)
        } else {
            if !sql.sees_any(&PASSED_OVER) {
                self.others.push(Other::new("statement", format!("`CREATE {}`", sql.excerpt()), None));
            }
            Ok(())
        }
    }

    fn create_table(&mut self, mut sql: Cursor<'_>, unlogged: bool) -> Parsed<()> {
        let is_optional = sql.eat("IF NOT EXISTS");
        if sql.sees("#") {
            return Ok(());
        }
        let name = self.names.table(&mut sql)?;
        if is_optional && self.tables.contains_key(&self.names.key(&name)) {
            return Ok(());
        }
        let borrows_columns = sql.sees_any(&["PARTITION OF", "OF", "AS"]);
        let elements = if borrows_columns { None } else { Some(sql.group()?) };
        let is_like = |element: Cursor<'_>| element.sees("LIKE") && self.names.engine.habits().case_sensitive;
        let obstacle = match elements {
            _ if sql.sees("PARTITION OF") => Some("partition"),
            _ if sql.sees("INHERITS") => Some("inheriting table"),
            Some(list) if list.is_done() => Some("table without columns"),
            Some(list) if !sql.sees("AS") && !list.list().any(is_like) => None,
            _ => Some("table with borrowed columns"),
        };
        if let Some(kind) = obstacle {
            self.others.push(Other::new(kind, name, None));
            return Ok(());
        }
        self.tables.insert(self.names.key(&name), Table { name: name.clone(), ..Table::default() });
        let Some(mut table) = self.table(&name) else { return Ok(()) };
        unlogged.then(|| table.note("UNLOGGED", None));
        elements.into_iter().flat_map(Cursor::list).try_for_each(|element| table.element(element))?;
        table.options(sql)
    }

    fn create_index(&mut self, mut sql: Cursor<'_>, unique: bool, clustered: bool) -> Parsed<()> {
        sql.eat("CONCURRENTLY");
        let is_optional = sql.eat("IF NOT EXISTS");
        let name = if sql.sees("ON") { None } else { Some(sql.last_name()?) };
        if !sql.eat("ON") {
            return Err(sql.expected("ON"));
        }
        sql.eat("ONLY");
        let owner = self.names.table(&mut sql)?;
        if let Some(view) = self.views.get_mut(&self.names.key(&owner)) {
            view.obstacle = Some("an index".to_owned());
        }
        match self.table(&owner) {
            Some(table) if is_optional && table.table.objects.iter().any(|object| object.name == name) => Ok(()),
            Some(mut table) => table.index(sql, name, unique, clustered, &[]),
            None => Ok(()),
        }
    }

    fn create_view(&mut self, mut sql: Cursor<'_>) -> Parsed<()> {
        sql.eat("IF NOT EXISTS");
        let name = self.names.table(&mut sql)?;
        let options = sql.until(&["AS"]).excerpt();
        if !sql.eat("AS") {
            return Err(sql.expected("AS"));
        }
        let sql = Some(sql.until(&[";"]).text().to_owned());
        let obstacle = (!options.is_empty()).then(|| format!("`{options}`"));
        self.views.insert(self.names.key(&name), View { name, sql, options, obstacle, ..View::default() });
        Ok(())
    }

    fn create_on_table(&mut self, kind: &str, mut sql: Cursor<'_>) -> Parsed<()> {
        sql.eat("IF NOT EXISTS");
        let name = sql.last_name()?;
        let body = Some(sql.text().to_owned());
        sql.until(&["ON"]);
        let table = if sql.eat("ON") && !sql.sees("DATABASE") { Some(self.names.table(&mut sql)?) } else { None };
        self.others.push(Other { body, ..Other::new(kind, name, table.as_ref()) });
        Ok(())
    }

    fn create_type(&mut self, kind: &str, mut sql: Cursor<'_>) -> Parsed<()> {
        let start = sql;
        let name = self.names.table(&mut sql)?;
        let spelling = self.names.ty(sql.since(start));
        let kind = if sql.sees("AS ENUM") { "enum type".to_owned() } else { kind.to_ascii_lowercase() };
        if kind == "domain" || sql.sees("FROM") {
            sql.eat_any(&["AS", "FROM"]);
            let base = sql.until(&["NOT", "NULL", "DEFAULT", "CONSTRAINT", "CHECK", "COLLATE"]);
            self.base_types.insert(spelling, self.names.ty(base));
        }
        self.others.push(Other::new(&kind, name, None));
        Ok(())
    }

    fn create_other(&mut self, kind: &str, mut sql: Cursor<'_>) -> Parsed<()> {
        sql.eat("IF NOT EXISTS");
        let mut other = Other::new(kind, self.names.table(&mut sql)?, None);
        if kind == "function" {
            sql.until(&["AS"]);
            other.body = sql.eat("AS").then(|| sql.string()).flatten();
        } else if kind == "policy" || kind == "rule" {
            let word = if kind == "rule" { "TO" } else { "ON" };
            sql.until(&[word]);
            other.table = sql.eat(word).then(|| self.names.table(&mut sql)).transpose()?;
        }
        self.others.push(other);
        Ok(())
    }

    pub(super) fn drop(&mut self, mut sql: Cursor<'_>) -> Parsed<()> {
        let Some(kind) = sql.eat_any(&["TABLE", "VIEW", "INDEX"]) else { return Ok(()) };
        sql.eat("CONCURRENTLY");
        sql.eat("IF EXISTS");
        for name in sql.list().filter_map(|mut entry| self.names.table(&mut entry).ok()).collect::<Vec<TableName>>() {
            let key = self.names.key(&name);
            if kind == "INDEX" {
                for table in self.tables.values_mut() {
                    table.objects.retain(|object| object.name.as_ref() != Some(&name.name));
                }
            } else if self.tables.remove(&key).is_some() || self.views.remove(&key).is_some() {
                self.others.retain(|other| other.table.as_ref().is_none_or(|table| self.names.key(table) != key));
            }
        }
        Ok(())
    }
}
