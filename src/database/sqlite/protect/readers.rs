//! Finds the indexes, views and triggers that were written for the values that a column is about to lose.
//!
//! SQLite records nothing of what they read, and a script has only queries. So a query cuts their SQL into tokens.

use super::super::{SYNTAX, literal};
use super::dependents::{SCHEMA_WORDS, is_none_of, schema_words};
use super::operation::{list, past};
use super::{Check, replaced};
use crate::database::tokens::Token;

/// What may stand around a word in a string: a JSON path, a JSON text or a pattern.
const SEPARATORS: &str = "\".[%";

/// The length of the token that `rest` starts with. `dbx_letters` stands for what a bare name may hold.
const LENGTH: &str = r#"CASE WHEN rest GLOB '--*' THEN instr(rest || char(10), char(10))
        WHEN rest GLOB '/[*]*' THEN instr(rest || '*/', '*/') + 1
        WHEN rest GLOB '[[]*' THEN instr(rest || ']', ']')
        WHEN rest GLOB '[''"`]*' THEN instr(substr(rest, 2), substr(rest, 1, 1)) + 1
        WHEN rest GLOB '[0-9]*' THEN length(rest) - length(ltrim(rest, '.' || dbx_letters))
        ELSE max(1, length(rest) - length(ltrim(rest, dbx_letters))) END"#;

const NAME: &str = "lower(iif(token GLOB '[\"`[]*', substr(token, 2, length(token) - 2), token))";

/// A column may have the name of its table.
const IS_NO_TABLE: &str = "NOT (shape GLOB '*f' OR ltrim(rest) GLOB '[(.]*')";

/// A token's letter in its object's `shape`, unless it is the column (`c`) or holds an old word (`w`): a literal, a
/// comparison, `CASE`, `WHEN`, a dot, `INTO`, `FROM`, `VALUES` or anything else. What may stand between a column and its literal
/// has none, and neither have the other columns of an INSERT into the table (`t`).
const LETTER: &str = "WHEN token GLOB '[0-9'']*' OR upper(token) IN ('TRUE', 'FALSE') THEN 'l'
        WHEN upper(token) IN ('=', '<', '>', '!', 'IS', 'IN', 'LIKE', 'GLOB', 'BETWEEN') THEN iif(shape GLOB '*o', '', 'o')
        WHEN token <= ' ' OR instr('(),+-*/%', token) OR token GLOB '--*' OR token GLOB '/[*]*'
            OR upper(token) IN ('NOT', 'DISTINCT', 'COLLATE', 'NOCASE') OR upper(token) = 'FROM' AND shape GLOB '*o' THEN ''
        ELSE CASE upper(token) WHEN 'CASE' THEN 'k' WHEN 'WHEN' THEN 'n' WHEN '.' THEN '.' WHEN 'INTO' THEN 'i'
            WHEN 'FROM' THEN 'f' WHEN 'JOIN' THEN 'f' WHEN 'VALUES' THEN 'v' WHEN 'SELECT' THEN 'v' ELSE iif(shape GLOB '*t' OR shape GLOB '*tc', '', 'x') END";

/// `c = 1`, `1 = c`, `coalesce(c, 0) = 1`, `CASE c WHEN 1` and `INTO t (c) VALUES (1)`.
const COMPARES: &str = "instr(shape, 'col') OR instr(shape, 'loc') OR instr(shape, 'clol') OR instr(shape, 'kcnl') \
    OR shape GLOB '*tcv*l*'";

/// The argument of `-- dbx:check-readers`.
pub(super) struct Recoded {
    table: String,
    column: String,
    /// The enum names or JSON members that lose their meaning. Without any, every value may.
    words: Vec<String>,
    /// The objects that the model answers for.
    except: Vec<String>,
}

impl Recoded {
    pub fn parse(argument: &str) -> Option<Self> {
        let tokens: Vec<Token<'_>> = SYNTAX.code(argument).collect();
        let [table, dot, column, rest @ ..] = &tokens[..] else { return None };
        let name = |token: &Token<'_>| token.unquoted().into_owned();
        let names = |items: Vec<&[Token<'_>]>| items.iter().filter_map(|item| item.first()).map(name).collect();
        let (words, rest) = past(rest, &["("]).map_or((Vec::new(), rest), list);
        let rest = past(rest, &[")"]).unwrap_or(rest);
        let (except, rest) = past(rest, &["EXCEPT"]).map_or((Vec::new(), rest), list);
        (dot.is(".") && rest.is_empty()).then(|| Self {
            table: name(table),
            column: name(column),
            words: names(words),
            except: names(except),
        })
    }

    pub fn check(&self) -> Check {
        // A doubled quote would end a token.
        let column = format!("lower(replace({}, '\"', char(2)))", literal(&self.column));
        let letters = ('a'..='z').chain('A'..='Z').chain('0'..='9').chain(['_', '$']);
        let letters: String = letters.chain(self.column.chars().filter(|letter| !letter.is_ascii())).collect();
        let tests = if self.words.is_empty() { COMPARES } else { "instr(shape, 'c') AND instr(shape, 'w')" };
        let except: Vec<&str> = self.except.iter().map(String::as_str).collect();
        let table = literal(&self.table);
        Check::new(format!(
            "WITH RECURSIVE {},\n\
             dbx_over (name, word) AS (SELECT name, word FROM {SCHEMA_WORDS} WHERE type = 'table' AND name = {table} COLLATE NOCASE\n    \
             UNION SELECT s.name, s.word FROM dbx_over o JOIN {SCHEMA_WORDS} s ON s.type = 'view' AND instr(s.words, o.word)),\n\
             dbx_tokens (what, dbx_letters, token, rest, shape) AS (\n    \
             SELECT type || ' ' || name, {}, '', replace(sql, '\"\"', char(2)), '' FROM {SCHEMA_WORDS} s\n    \
             WHERE type <> 'table' AND instr(lower(replace(sql, '\"\"', char(2))), {column}) AND {}\n        \
             AND EXISTS (SELECT 1 FROM dbx_over o WHERE s.tbl_name = o.name COLLATE NOCASE OR s.type = 'trigger' AND instr(s.words, o.word))\n    \
             UNION ALL SELECT what, dbx_letters, substr(rest, 1, {LENGTH}),\n        substr(rest, 1 + {LENGTH}),\n        \
             shape || CASE WHEN shape GLOB '*i' AND {NAME} = lower({table}) THEN 't'\n        WHEN {NAME} = {column} AND {IS_NO_TABLE} THEN 'c'\n        \
             {}{LETTER} END\n    \
             FROM dbx_tokens WHERE token || rest <> '')\n\
             SELECT {} || group_concat(what, ', ') || {} AS problem\n\
             FROM (SELECT what, replace(shape, 'x.', '') AS shape FROM dbx_tokens WHERE token || rest = '')\n\
             WHERE {tests} GROUP BY NULL",
            schema_words(),
            literal(&letters),
            is_none_of("name", &except),
            self.holds_word(),
            literal(&format!(
                "the values of {}.{} change, and the old ones are tested by the ",
                self.table, self.column
            )),
            literal(
                "; drop that at the top of the migration's SQL and create it for the new values at the end. If it is \
                 the model's, remove the migration, change the model and add it again. If it is right as it is, delete the line dbx:check-readers"
            ),
        ))
    }

    /// SQLite also takes text in double quotes for a string, if no column has that name. LIKE and `lower` ignore case.
    fn holds_word(&self) -> String {
        if self.words.is_empty() {
            return String::new();
        }
        let row = |word: &String| {
            format!(
                "({})",
                literal(&format!("'{}'", word.to_ascii_lowercase().replace(|letter| SEPARATORS.contains(letter), "'")))
            )
        };
        format!(
            "WHEN (token GLOB '''*' OR token GLOB '\"$*' OR token GLOB '\"*' AND shape GLOB '*o')\n            \
             AND EXISTS (SELECT 1 FROM (VALUES {}) WHERE instr({}, column1)) THEN 'w'\n        ",
            self.words.iter().map(row).collect::<Vec<_>>().join(", "),
            replaced("lower(token)", SEPARATORS, "''")
        )
    }
}
