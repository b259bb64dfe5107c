//! Finds the operations in a file of SQL.
//!
//! A full parser would give up on some of what people write by hand. This looks for the statements that matter, also
//! inside blocks and conditions, and passes over the rest.

mod alter;
mod statements;
mod tokens;

use super::{Name, Operation, Reading};
use crate::dialect::Dialect;
use crate::migrations::Directive;
use crate::schema::TableName;
use tokens::{Cursor, Kind, Token, tokenize};

#[derive(Debug, Default)]
pub(super) struct Contents {
    pub operations: Vec<Operation>,
    /// Each directive's line, name and argument.
    pub directives: Vec<(usize, String, String)>,
    /// The strings outside INSERT statements, each with the line on which its outermost statement starts.
    pub texts: Vec<(usize, String)>,
}

pub(super) struct Reader<'a> {
    dialect: &'a dyn Dialect,
    reading: Reading,
}

/// Deeper than this, a string within a string is not taken for SQL.
const MOST_NESTING: usize = 8;

impl<'a> Reader<'a> {
    pub fn new(dialect: &'a dyn Dialect, reading: Reading) -> Self {
        Self { dialect, reading }
    }

    /// The error is a line and what is wrong there.
    pub fn read(&self, sql: &str) -> Result<Contents, (usize, String)> {
        let mut contents = Contents::default();
        self.scan(tokenize(&self.reading, sql, 1)?, &[], &mut contents);
        Ok(contents)
    }

    /// `outer` has the lines of the statements that hold these tokens in a string.
    fn scan(&self, tokens: Vec<Token>, outer: &[usize], contents: &mut Contents) {
        let (comments, tokens): (Vec<_>, Vec<_>) = tokens.into_iter().partition(|token| token.kind == Kind::Comment);
        for comment in &comments {
            let directive = Directive::parse(&comment.text);
            contents.directives.extend(directive.map(|found| (comment.line, found.name.into(), found.argument.into())));
        }
        let mut rest = &tokens[..];
        while let Some(first) = rest.first() {
            let (statement, after) = rest.split_at(self.length(rest));
            rest = after;
            let found = self.statement(Cursor(statement)).into_iter();
            contents.operations.extend(found.map(|(table, action)| Operation { line: first.line, table, action }));
            let runs_text = first.is_any(&["DO", "EXEC", "EXECUTE"]) && outer.len() < MOST_NESTING;
            for text in statement.iter().filter(|token| token.kind == Kind::Text && !first.is("INSERT")) {
                contents.texts.push((outer.first().copied().unwrap_or(first.line), text.text.clone()));
                if runs_text && let Ok(inner) = tokenize(&self.reading, &text.text, text.line) {
                    self.scan(inner, &[outer, &[first.line]].concat(), contents);
                }
            }
        }
    }

    /// The number of tokens in the first statement; at least one. SQL Server needs no semicolons.
    fn length(&self, tokens: &[Token]) -> usize {
        let cursor = Cursor(tokens);
        let until = |rest: Option<Cursor<'_>>| (tokens.len() - rest.map_or(0, |rest| rest.0.len())).max(1);
        let mut head = cursor;
        if head.eat("CREATE") || head.eat("ALTER") {
            head.skip(&["OR REPLACE", "OR ALTER", "TEMP", "TEMPORARY", "CONSTRAINT"]);
            if head.take().is_some_and(|kind| kind.is_any(&["TRIGGER", "FUNCTION", "PROCEDURE", "PROC", "RULE"])) {
                let has_body = cursor.before(&[";"]).has("BEGIN");
                return until(cursor.after(if self.reading.has_batches {
                    "GO"
                } else if has_body {
                    "; END"
                } else {
                    ";"
                }));
            }
        }
        if cursor.sees("GRANT") || cursor.sees("REVOKE") || cursor.sees("EXPLAIN") {
            return until(cursor.after(";"));
        }
        // The statement may lie within the parentheses of a WITH.
        if cursor.sees("WITH") || cursor.sees("(") || cursor.sees(")") || cursor.sees(";") || cursor.sees("GO") {
            return 1;
        }
        let is_known = starts_statement(cursor) || cursor.sees("SELECT");
        let ends = |(previous, place): (&Token, Cursor<'_>)| {
            let continues = previous.is_any(&["ON", "FOR", "DO", "KEY", "SHARE"]);
            place.sees(";") || place.sees(")") || place.sees("GO") || (!continues && starts_statement(place))
        };
        let pair = |place: Cursor<'_>| tokens.len().checked_sub(place.0.len() + 1).and_then(|index| tokens.get(index));
        let is_end = |place: &Cursor<'_>| pair(*place).is_some_and(|previous| ends((previous, *place)));
        if is_known {
            until(cursor.outside().find(is_end))
        } else {
            until((1..tokens.len()).map(|index| Cursor(&tokens[index..])).find(is_end))
        }
    }

    fn identifier(&self, token: &Token) -> Name {
        // Where case counts, a bare name stands for its lower case.
        let folds = token.kind == Kind::Word && self.dialect.capabilities().case_sensitive;
        self.name(&if folds { token.text.to_lowercase() } else { token.text.clone() })
    }

    /// A name of the model's, or one as it is stored.
    pub fn name(&self, name: &str) -> Name {
        let shown = self.dialect.stored_name(name);
        Name {
            key: if self.dialect.capabilities().case_sensitive { shown.clone() } else { shown.to_lowercase() },
            shown,
        }
    }

    pub fn table_name(&self, table: &TableName) -> Name {
        self.qualified(table.schema.as_deref().map(|schema| self.name(schema)).as_ref(), &self.name(&table.name))
    }

    fn qualified(&self, schema: Option<&Name>, name: &Name) -> Name {
        match schema.filter(|schema| self.dialect.capabilities().schemas && schema.key != self.reading.default_schema) {
            Some(schema) => Name { key: format!("{}\0{}", schema.key, name.key), shown: format!("{schema}.{name}") },
            None => name.clone(),
        }
    }

    fn column(&self, cursor: &mut Cursor<'_>) -> Option<Name> {
        cursor.take().filter(|token| token.is_name()).map(|token| self.identifier(token))
    }

    /// The name at the start of each item in the first parentheses.
    fn columns(&self, cursor: Cursor<'_>) -> Vec<Name> {
        cursor.group().items().into_iter().filter_map(|mut item| self.column(&mut item)).collect()
    }

    /// The parts of a dotted name.
    fn path(&self, cursor: &mut Cursor<'_>) -> Vec<Name> {
        cursor.skip(&["IF EXISTS", "IF NOT EXISTS", "ONLY"]);
        let mut parts = Vec::from_iter(self.column(cursor));
        while cursor.eat(".") {
            parts.extend(self.column(cursor));
        }
        parts
    }

    fn table_at(&self, path: &[Name]) -> Option<Name> {
        path.split_last().map(|(name, qualifiers)| self.qualified(qualifiers.last(), name))
    }

    fn table(&self, cursor: &mut Cursor<'_>) -> Option<Name> {
        self.table_at(&self.path(cursor))
    }
}

fn starts_statement(place: Cursor<'_>) -> bool {
    const WORDS: [&str; 12] = [
        "CREATE", "INSERT", "UPDATE", "DELETE", "TRUNCATE", "LOCK", "VACUUM", "REINDEX", "EXEC", "EXECUTE", "GRANT",
        "REVOKE",
    ];
    const PHRASES: [&str; 7] =
        ["ALTER TABLE", "ALTER INDEX", "ALTER SCHEMA", "DROP TABLE", "DROP VIEW", "DROP INDEX", "DROP SCHEMA"];
    let Some(first) = place.0.first() else { return false };
    first.is_any(&WORDS) || PHRASES.iter().any(|phrase| place.sees(phrase))
}
