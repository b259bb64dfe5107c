//! Reads DDL as dumps and scripts have it.
//!
//! Only the outline of a statement is read here. Types and expressions are kept as written, and go to sqlparser when
//! they are compared or translated. So a clause that nobody foresaw costs a note, and not its table.

mod alter;
mod create;
mod cursor;
mod finish;
mod split;
mod table;

use std::collections::HashMap;

use super::{Engine, Other, Table, View};
use crate::database::tokens::{Kind, Token};
use crate::schema::TableName;
use crate::{Error, ErrorKind, Result};
use cursor::{Cursor, Parsed};
use table::TableReader;

/// How deep SQL may stand inside strings that are executed.
const MOST_NESTED: usize = 4;

pub(crate) struct Reader<'e> {
    names: Names<'e>,
    /// By [`Names::key`].
    tables: HashMap<TableName, Table>,
    views: HashMap<TableName, View>,
    others: Vec<Other>,
    base_types: HashMap<String, String>,
    /// Sequences, and the table and column that own each.
    owned_sequences: Vec<(TableName, TableName, String)>,
    nesting: usize,
}

/// How the names in statements are understood.
struct Names<'e> {
    engine: &'e dyn Engine,
    default_schema: String,
    /// The schema of unqualified names, where the script has chosen one.
    current_schema: Option<String>,
}

impl<'e> Reader<'e> {
    pub fn new(engine: &'e dyn Engine, default_schema: &str) -> Self {
        Self {
            names: Names { engine, default_schema: default_schema.to_owned(), current_schema: None },
            tables: HashMap::new(),
            views: HashMap::new(),
            others: Vec::new(),
            base_types: HashMap::new(),
            owned_sequences: Vec::new(),
            nesting: 0,
        }
    }

    /// `origin` names the script in errors.
    pub fn script(&mut self, source: &str, origin: &str) -> Result<()> {
        self.statements(source).map_err(|(offset, problem)| {
            let line = source[..offset].matches('\n').count() + 1;
            Error::new(ErrorKind::Files, format!("{origin}:{line}: {problem}"))
        })
    }

    /// One statement that an engine has printed.
    pub fn statement(&mut self, source: &str) -> Result<()> {
        let habits = self.names.engine.habits();
        let tokens: Vec<Token<'_>> = habits.syntax.code(source).filter(|token| token.kind != Kind::Unclosed).collect();
        let sql = Cursor::new(source, &tokens, habits);
        self.read(sql).map_err(|problem| {
            Error::new(ErrorKind::Sql, format!("cannot read `{}` in the catalog: {problem}", sql.excerpt()))
        })
    }

    /// What the engine knows of a view, even of one whose SQL it hides.
    pub fn view_column(&mut self, schema: &str, view: &str, name: &str, ty: &str) {
        let view = self.names.qualified(Some(schema.to_owned()), view.to_owned());
        let habits = self.names.engine.habits();
        let tokens: Vec<Token<'_>> = habits.syntax.code(ty).collect();
        let ty = self.names.ty(Cursor::new(ty, &tokens, habits));
        let entry = self.views.entry(self.names.key(&view)).or_insert_with(|| View { name: view, ..View::default() });
        entry.columns.push((name.to_owned(), ty));
    }

    fn statements(&mut self, source: &str) -> Result<(), (usize, String)> {
        let habits = self.names.engine.habits();
        for tokens in split::Statements::new(source, habits) {
            let tokens = tokens.map_err(|offset| (offset, "this quote or comment is never closed".to_owned()))?;
            let start = tokens.first().map_or(0, |first| first.start);
            self.read(Cursor::new(source, &tokens, habits)).map_err(|problem| (start, problem))?;
        }
        Ok(())
    }

    /// Statements that define nothing are passed over: data, settings, owners and privileges.
    fn read(&mut self, mut sql: Cursor<'_>) -> Parsed<()> {
        let whole = sql;
        if sql.eat("CREATE") {
            self.create(sql)
        } else if sql.eat("ALTER") {
            self.alter(sql, whole)
        } else if sql.eat("DROP") {
            self.drop(sql)
        } else if sql.eat("COMMENT ON") {
            self.comment_on(sql)
        } else if sql.eat("DISABLE TRIGGER") {
            self.disable_trigger(&sql.last_name()?, None);
            Ok(())
        } else if sql.eat_any(&["EXEC", "EXECUTE"]).is_some() {
            self.execute(sql)
        } else if sql.eat_any(&["SET search_path =", "SET search_path TO"]).is_some() {
            self.names.current_schema = sql.name().ok().filter(|name| !name.is_empty() && name != "$user");
            Ok(())
        } else {
            if sql.sees("DO") && sql.text().to_ascii_uppercase().contains("CREATE ") {
                self.others.push(Other::new("unread block", format!("`{}`", sql.excerpt()), None));
            }
            Ok(())
        }
    }

    /// T-SQL runs definitions from strings, and keeps comments as extended properties.
    fn execute(&mut self, mut sql: Cursor<'_>) -> Parsed<()> {
        let procedure = if sql.sees("(") { None } else { sql.last_name().ok() };
        let arguments = if sql.sees("(") { sql.group()? } else { sql };
        let value = |mut argument: Cursor<'_>| {
            if argument.tokens.iter().any(|token| token.is("=")) {
                argument.until(&["="]);
                argument.eat("=");
            }
            let mut text = argument.string();
            while let (Some(text), true) = (&mut text, argument.eat("+")) {
                text.push_str(&argument.string()?);
            }
            text.or_else(|| argument.name().ok().filter(|word| !word.eq_ignore_ascii_case("NULL")))
        };
        let values: Vec<Option<String>> = arguments.list().map(value).collect();
        match (procedure.map(|name| name.to_ascii_lowercase()).as_deref(), &values[..]) {
            (None | Some("sp_executesql"), [Some(text), ..]) if self.nesting < MOST_NESTED => {
                self.nesting += 1;
                let outcome = self.statements(text).map_err(|(_, problem)| problem);
                self.nesting -= 1;
                outcome
            }
            (Some("sp_addextendedproperty"), [Some(property), text, _, schema, _, Some(table), rest @ ..]) => {
                let mut table = self.names.qualified(schema.clone(), table.clone());
                // It needs a schema, and a script that names none elsewhere says dbo.
                let key = self.names.key(&table);
                if !self.tables.contains_key(&key) && !self.views.contains_key(&key) {
                    table.schema.take_if(|schema| schema == self.names.engine.habits().default_schema);
                }
                match rest {
                    _ if property != "MS_Description" => {}
                    [] | [None, ..] => self.set_comment(&table, None, text.clone()),
                    [Some(level), Some(column)] if level.eq_ignore_ascii_case("COLUMN") => {
                        self.set_comment(&table, Some(column), text.clone());
                    }
                    _ => {}
                }
                Ok(())
            }
            (Some("sp_rename"), _) => Err(alter::NO_HISTORY.to_owned()),
            _ => Ok(()),
        }
    }

    fn comment_on(&mut self, mut sql: Cursor<'_>) -> Parsed<()> {
        let Some(kind) = sql.eat_any(&["TABLE", "VIEW", "COLUMN"]) else { return Ok(()) };
        let mut path = sql.path()?;
        let column = if kind == "COLUMN" { path.pop() } else { None };
        sql.eat("IS");
        self.set_comment(&self.names.of_path(path), column.as_deref(), sql.string());
        Ok(())
    }

    fn set_comment(&mut self, owner: &TableName, column: Option<&str>, text: Option<String>) {
        let key = self.names.key(owner);
        match (self.tables.get_mut(&key), self.views.get_mut(&key), column) {
            (Some(table), _, None) => table.comment = text,
            (Some(table), _, Some(column)) => {
                if let Some(index) = table.column_index(column) {
                    table.columns[index].comment = text;
                }
            }
            (None, Some(view), None) => view.comment = text,
            _ => {}
        }
    }

    /// `None` for a table that is not there, or that a model cannot stand for.
    fn table(&mut self, name: &TableName) -> Option<TableReader<'_>> {
        let table = self.tables.get_mut(&self.names.key(name))?;
        Some(TableReader { names: &self.names, table, others: &mut self.others })
    }
}

impl Names<'_> {
    fn table(&self, sql: &mut Cursor<'_>) -> Parsed<TableName> {
        Ok(self.of_path(sql.path()?))
    }

    fn of_path(&self, mut path: Vec<String>) -> TableName {
        let name = path.pop().unwrap_or_default();
        self.qualified(path.pop(), name)
    }

    fn qualified(&self, schema: Option<String>, name: String) -> TableName {
        let schema = schema.filter(|schema| !schema.is_empty()).or_else(|| self.current_schema.clone());
        TableName { schema: schema.filter(|schema| !self.is_default(schema)), name }
    }

    fn is_default(&self, schema: &str) -> bool {
        let habits = self.engine.habits();
        habits.fold(schema) == habits.fold(&self.default_schema)
    }

    /// The same for all spellings of a name.
    fn key(&self, name: &TableName) -> TableName {
        self.engine.habits().fold_table(name)
    }

    fn ty(&self, sql: Cursor<'_>) -> String {
        canonical_type(sql.text(), self.engine, &self.default_schema)
    }
}

/// The one spelling of a declared type.
pub(crate) fn canonical_type(written: &str, engine: &dyn Engine, default_schema: &str) -> String {
    let habits = engine.habits();
    let mut tidied = String::new();
    for token in habits.syntax.code(written) {
        let name = token.unquoted();
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
        // To PostgreSQL, "char" and char are two types.
        let needs_quotes = token.kind == Kind::QuotedName
            && (!name.chars().all(is_plain)
                || (habits.case_sensitive && (name == "char" || name.contains(|c: char| c.is_ascii_uppercase()))));
        if token.is(".") && [&default_schema.to_ascii_lowercase(), "pg_catalog", "sys"].contains(&tidied.as_str()) {
            tidied.clear();
            continue;
        }
        if token.kind != Kind::Symbol && !tidied.is_empty() && !tidied.ends_with(['(', ',', '.', '[', '-']) {
            tidied.push(' ');
        }
        tidied.push_str(&if needs_quotes { token.text.to_owned() } else { name.to_ascii_lowercase() });
    }
    engine.canonical_type(written, &tidied)
}

/// A type's name and the numbers in its parentheses: `numeric(10,2)[]` gives `numeric[]`, 10 and 2.
pub(crate) fn split_type(ty: &str) -> (String, Vec<u32>) {
    let Some((name, (sizes, rest))) = ty.split_once('(').and_then(|(name, rest)| Some((name, rest.split_once(')')?)))
    else {
        return (ty.to_owned(), Vec::new());
    };
    (format!("{}{rest}", name.trim_end()), sizes.split(',').filter_map(|size| size.trim().parse().ok()).collect())
}
