//! Columns, constraints and indexes. A clause that a model cannot say is noted, never dropped.

use super::Names;
use super::cursor::{Cursor, Parsed};
use crate::catalog::{Column, Definition, ForeignKey, Index, Object, Other, Table};
use crate::database::tokens::Kind;
use crate::schema::{Counter, Deferral, IndexColumn, OnChange};

const CONSTRAINT_WORDS: [&str; 5] = ["CONSTRAINT", "PRIMARY KEY", "UNIQUE", "CHECK", "FOREIGN KEY"];
const COLUMN_WORDS: [&str; 9] =
    ["NOT NULL", "NOT DEFERRABLE", "NULL", "DEFAULT", "COLLATE", "REFERENCES", "GENERATED", "AS", "DEFERRABLE"];

pub(super) struct TableReader<'r> {
    pub names: &'r Names<'r>,
    pub table: &'r mut Table,
    pub others: &'r mut Vec<Other>,
}

impl TableReader<'_> {
    /// One entry of a CREATE TABLE, or of an ALTER TABLE ... ADD.
    pub fn element(&mut self, mut sql: Cursor<'_>) -> Parsed<()> {
        let batches = self.names.engine.habits().batches;
        let is_constraint = sql.sees_any(&CONSTRAINT_WORDS)
            || sql.sees_any(&["EXCLUDE USING", "EXCLUDE (", "PERIOD FOR", "DEFAULT", "INDEX"]);
        // PostgreSQL does not reserve the word.
        if is_constraint && (batches || !sql.sees("INDEX")) {
            return self.clauses(sql, None);
        }
        let name = sql.name()?;
        let ty = self.names.ty(self.until_clause(&mut sql));
        self.table.columns.push(Column { name, ty, nullable: true, ..Column::default() });
        self.clauses(sql, Some(self.table.columns.len() - 1))
    }

    fn until_clause<'a>(&self, sql: &mut Cursor<'a>) -> Cursor<'a> {
        sql.until(&[&CONSTRAINT_WORDS[..], &COLUMN_WORDS, self.names.engine.habits().column_words].concat())
    }

    /// What follows a column's type, or the constraints of the table.
    pub fn clauses(&mut self, mut sql: Cursor<'_>, column: Option<usize>) -> Parsed<()> {
        let own: Vec<String> = column.iter().map(|&index| self.table.columns[index].name.clone()).collect();
        let (mut name, mut subject) = (None, own.first().cloned());
        while !sql.is_done() {
            let start = sql;
            if sql.eat("CONSTRAINT") {
                name = Some(sql.name()?);
                subject = subject.or(name.clone());
                continue;
            }
            let name = name.take();
            if let Some(definition) = self.constraint(&mut sql, &own, subject.as_deref())? {
                self.table.objects.push(Object { name, definition });
            } else if self.names.engine.habits().batches && sql.eat("INDEX") {
                let name = sql.name()?;
                let unique = sql.eat("UNIQUE");
                let clustered = sql.eat_any(&["CLUSTERED", "NONCLUSTERED"]) == Some("CLUSTERED");
                return self.index(sql, Some(name), unique, clustered, &own);
            } else if sql.sees("EXCLUDE") {
                let name = name.unwrap_or_else(|| sql.excerpt());
                self.others.push(Other::new("exclusion constraint", name, Some(&self.table.name)));
                return Ok(());
            } else if column.is_none() && sql.eat("DEFAULT") {
                let default = sql.until(&["FOR"]).expression();
                sql.eat("FOR");
                let index = self.column_named(&mut sql)?;
                self.table.columns[index].default = Some(default);
                sql.eat("WITH VALUES");
            } else if !(self.deferral(&mut sql) || column.map_or(Ok(false), |at| self.column_clause(&mut sql, at))?) {
                if sql.eat("WITH") && sql.sees("(") {
                    self.settings(sql.group()?, subject.as_deref());
                } else if sql.eat_any(&["ON [PRIMARY]", "ON \"default\"", "MATCH SIMPLE", "VALUES"]).is_none() {
                    sql.item();
                    sql.until(&[&CONSTRAINT_WORDS[..], &COLUMN_WORDS, &["WITH", "ON [PRIMARY]"]].concat());
                    self.note(&sql.since(start).excerpt(), subject.as_deref());
                }
            }
        }
        Ok(())
    }

    pub fn column_named(&self, sql: &mut Cursor<'_>) -> Parsed<usize> {
        let name = sql.name()?;
        self.table.column_index(&name).ok_or_else(|| format!("{} has no column {name}", self.table.name))
    }

    /// Whether it has read a clause.
    pub fn column_clause(&mut self, sql: &mut Cursor<'_>, index: usize) -> Parsed<bool> {
        let mut column = self.table.columns[index].clone();
        if let Some(words) = sql.eat_any(&["NOT NULL", "NULL"]) {
            column.nullable = words == "NULL";
        } else if sql.eat("DEFAULT") {
            let start = *sql;
            sql.item();
            sql.until(&[&CONSTRAINT_WORDS[..], &COLUMN_WORDS, &["WITH VALUES", "IDENTITY", "ROWGUIDCOL"]].concat());
            column.default = Some(sql.since(start).expression());
        } else if sql.eat("COLLATE") {
            let usual = self.names.engine.habits().default_collation;
            column.collation = Some(sql.last_name()?).filter(|name| !name.eq_ignore_ascii_case(usual));
        } else if let Some(words) = sql.eat_any(&[
            "GENERATED ALWAYS AS IDENTITY",
            "GENERATED BY DEFAULT AS IDENTITY",
            "AUTOINCREMENT",
            "IDENTITY",
        ]) {
            column.counter = Some(if words.contains("ALWAYS") { Counter::Always } else { Counter::Standard });
            column.nullable &= words == "AUTOINCREMENT";
            if sql.sees("(") {
                let options = sql.group()?;
                let is_number = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
                if options.tokens.iter().any(|token| token.is("-") || (is_number(token.text) && token.text != "1")) {
                    self.note(&format!("IDENTITY ({})", options.excerpt()), Some(&column.name));
                }
            }
        } else if sql.sees("GENERATED ALWAYS AS ROW") {
            self.note(&sql.take(5).excerpt(), Some(&column.name));
        } else if sql.eat_any(&["GENERATED ALWAYS AS", "AS"]).is_some() {
            let formula = if self.names.engine.habits().infers_computed_types {
                sql.until(&[&CONSTRAINT_WORDS[..], &["PERSISTED"]].concat())
            } else {
                sql.item()
            };
            column.computed = Some(formula.expression());
            column.stored = sql.eat_any(&["STORED", "PERSISTED", "VIRTUAL"]).is_some_and(|word| word != "VIRTUAL");
        } else {
            return Ok(false);
        }
        self.table.columns[index] = column;
        Ok(true)
    }

    fn constraint(
        &mut self,
        sql: &mut Cursor<'_>,
        own: &[String],
        subject: Option<&str>,
    ) -> Parsed<Option<Definition>> {
        if let Some(words) = sql.eat_any(&["PRIMARY KEY", "UNIQUE"]) {
            let is_primary = words == "PRIMARY KEY";
            let usual = if is_primary { ["CLUSTERED", "ASC"] } else { ["NONCLUSTERED", "NULLS DISTINCT"] };
            sql.eat_any(&usual);
            sql.eat_any(&["CLUSTERED", "NONCLUSTERED", "NULLS NOT DISTINCT", "DESC", "HASH"])
                .into_iter()
                .for_each(|unusual| self.note(unusual, subject.or(Some(words))));
            let columns =
                if sql.sees("(") { self.key_columns(sql.group()?, subject.unwrap_or(words))? } else { own.to_vec() };
            return Ok(Some(if is_primary { Definition::PrimaryKey(columns) } else { Definition::Unique(columns) }));
        }
        if sql.eat("CHECK") {
            sql.eat("NOT FOR REPLICATION").then(|| self.note("NOT FOR REPLICATION", subject));
            return Ok(Some(Definition::Check(sql.group()?.expression())));
        }
        if !sql.sees_any(&["FOREIGN KEY", "REFERENCES"]) {
            return Ok(None);
        }
        let columns = if sql.eat("FOREIGN KEY") && sql.sees("(") { sql.names()? } else { own.to_vec() };
        if !sql.eat("REFERENCES") {
            return Err(sql.expected("REFERENCES"));
        }
        let mut key = ForeignKey { columns, principal: self.names.table(sql)?, ..ForeignKey::default() };
        if sql.sees("(") {
            key.principal_columns = sql.names()?;
        }
        while let Some(event) = sql.eat_any(&["ON DELETE", "ON UPDATE", "MATCH"]) {
            match event {
                "ON DELETE" => key.on_delete = action(sql)?,
                "ON UPDATE" => key.on_update = action(sql)?,
                _ if sql.eat_any(&["SIMPLE", "NONE"]).is_some() => {}
                _ => self.note(&format!("MATCH {}", sql.item().text()), subject),
            }
        }
        Ok(Some(Definition::ForeignKey(key)))
    }

    fn key_columns(&mut self, list: Cursor<'_>, subject: &str) -> Parsed<Vec<String>> {
        let mut columns = Vec::new();
        for mut entry in list.list() {
            let (whole, name) = (entry, entry.name()?);
            entry.eat("ASC");
            if entry.eat("AUTOINCREMENT") {
                let index = self.table.column_index(&name);
                index.into_iter().for_each(|index| self.table.columns[index].counter = Some(Counter::Standard));
            }
            if !entry.is_done() {
                self.note(&whole.excerpt(), Some(subject));
            }
            columns.push(name);
        }
        Ok(columns)
    }

    /// It belongs to the foreign key before it. After any other constraint it is left unread.
    fn deferral(&mut self, sql: &mut Cursor<'_>) -> bool {
        if sql.eat("NOT DEFERRABLE") {
            sql.eat_any(&["INITIALLY IMMEDIATE", "INITIALLY DEFERRED"]);
            return true;
        }
        let last = self.table.objects.last_mut().map(|object| &mut object.definition);
        let Some(Definition::ForeignKey(key)) = last else { return false };
        let phrases =
            ["DEFERRABLE INITIALLY DEFERRED", "INITIALLY DEFERRED", "DEFERRABLE INITIALLY IMMEDIATE", "DEFERRABLE"];
        let Some(words) = sql.eat_any(&phrases) else { return false };
        key.deferral = if words.ends_with("DEFERRED") { Deferral::Deferred } else { Deferral::Immediate };
        true
    }

    /// From the columns, or `USING`, onwards.
    pub fn index(
        &mut self,
        mut sql: Cursor<'_>,
        name: Option<String>,
        unique: bool,
        clustered: bool,
        own: &[String],
    ) -> Parsed<()> {
        let label = name.clone().unwrap_or_else(|| sql.excerpt());
        let mut index = Index { unique, ..Index::default() };
        if sql.eat("USING") {
            index.method = Some(sql.name()?).filter(|method| method != "btree");
        }
        let mut obstacle = None;
        if sql.sees("(") {
            for mut entry in sql.group()?.list() {
                let column = entry.name().ok().filter(|name| self.table.column(name).is_some());
                let is_call = entry.tokens.first().is_some_and(|next| next.kind == Kind::Symbol);
                let descending = entry.eat_any(&["ASC", "DESC"]) == Some("DESC");
                entry.eat(if descending { "NULLS FIRST" } else { "NULLS LAST" });
                match column.filter(|_| !is_call) {
                    Some(name) if entry.is_done() => index.columns.push(IndexColumn { name, descending }),
                    Some(_) => obstacle = obstacle.or(Some("index with a collation, operator class or order of NULLs")),
                    None => obstacle = Some("expression index"),
                }
            }
        } else if own.is_empty() {
            obstacle = Some("columnstore or hash index");
        } else {
            index.columns = own.iter().map(|name| IndexColumn { name: name.clone(), descending: false }).collect();
        }
        let mut unread = Vec::new();
        while !sql.is_done() {
            if sql.eat("INCLUDE") {
                index.include = sql.names()?;
            } else if sql.eat("WHERE") {
                index.filter = Some(sql.until(&["WITH (", "ON"]).expression());
            } else if sql.eat("NULLS NOT DISTINCT") {
                obstacle = Some("index with NULLS NOT DISTINCT");
            } else if sql.eat("WITH") && sql.sees("(") {
                unread.extend(unusual_settings(sql.group()?));
            } else if sql.eat_any(&["ON [PRIMARY]", "NULLS DISTINCT"]).is_none() {
                let start = sql;
                sql.item();
                sql.until(&["WHERE"]);
                unread.push(sql.since(start).excerpt());
            }
        }
        if let Some(kind) = obstacle {
            self.others.push(Other::new(kind, label, Some(&self.table.name)));
            return Ok(());
        }
        unread.extend(clustered.then(|| "CLUSTERED".to_owned()));
        unread.iter().for_each(|clause| self.note(clause, Some(&label)));
        self.table.objects.push(Object { name, definition: Definition::Index(index) });
        Ok(())
    }

    /// What follows the columns of a CREATE TABLE.
    pub fn options(&mut self, mut sql: Cursor<'_>) -> Parsed<()> {
        const IDLE: [&str; 5] = [",", "ON [PRIMARY]", "TEXTIMAGE_ON [PRIMARY]", "WITHOUT OIDS", "USING heap"];
        while !sql.is_done() {
            if sql.eat("WITHOUT ROWID") {
                self.table.without_rowid = true;
            } else if sql.eat("STRICT") {
                self.table.strict = true;
            } else if sql.eat("WITH") && sql.sees("(") {
                self.settings(sql.group()?, None);
            } else if sql.eat_any(&IDLE).is_none() {
                let start = sql;
                sql.item();
                sql.until(&["WITH", "TEXTIMAGE_ON"]);
                self.note(&sql.since(start).excerpt(), None);
            }
        }
        Ok(())
    }

    fn settings(&mut self, list: Cursor<'_>, subject: Option<&str>) {
        unusual_settings(list).iter().for_each(|setting| self.note(setting, subject));
    }

    pub fn note(&mut self, clause: &str, subject: Option<&str>) {
        let name = subject.map_or_else(|| format!("`{clause}`"), |subject| format!("`{clause}` of {subject}"));
        self.others.push(Other { inline: true, ..Other::new("clause", name, Some(&self.table.name)) });
    }
}

/// Scripting tools spell out the defaults, which are all off but for the locks.
fn unusual_settings(list: Cursor<'_>) -> Vec<String> {
    let is_usual = |setting: &Cursor<'_>| {
        let is_lock = setting.sees_any(&["ALLOW_ROW_LOCKS", "ALLOW_PAGE_LOCKS"]);
        setting.tokens.last().is_some_and(|value| value.is(if is_lock { "ON" } else { "OFF" }))
            || setting.sees("OIDS = false")
    };
    list.list().filter(|setting| !is_usual(setting)).map(|setting| setting.excerpt()).collect()
}

fn action(sql: &mut Cursor<'_>) -> Parsed<OnChange> {
    let actions = [
        ("NO ACTION", OnChange::NoAction),
        ("RESTRICT", OnChange::Restrict),
        ("CASCADE", OnChange::Cascade),
        ("SET NULL", OnChange::SetNull),
        ("SET DEFAULT", OnChange::SetDefault),
    ];
    let found = actions.into_iter().find(|(words, _)| sql.eat(words));
    found.map(|(_, action)| action).ok_or_else(|| sql.expected("an action such as CASCADE"))
}
