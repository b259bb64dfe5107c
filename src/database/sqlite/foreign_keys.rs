//! Foreign keys are off while a migration runs. This finds those that it could have broken, so that the check before
//! COMMIT reads no other table. It works from the statements alone, because a script has nothing else.

use std::collections::{BTreeMap, BTreeSet};

use super::{SYNTAX, literal};
use crate::database::Item;
use crate::database::tokens::{Kind, Token};

/// What happened to the rows of a table. Columns are in lower case.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    /// Its own foreign keys may be broken.
    Inserted,
    /// Those that point at it may be broken.
    Deleted,
    /// Those from and to this column may be broken.
    Updated(String),
    /// Despite `Deleted`, this column has every value that it had: a rebuild copied it.
    Kept(String),
}

#[derive(Default)]
struct Touched {
    changes: BTreeMap<String, BTreeSet<Change>>,
    /// Tables that hold every row of another so far: that table, and the columns copied as they were.
    copies: BTreeMap<String, (String, Vec<String>)>,
    /// Tables that a statement wrote to, which sets off their triggers.
    written: BTreeSet<String>,
}

/// A query for the rows that break a foreign key, as `child, parent, child_row`. `None` if there can be none.
pub(super) fn violations(items: &[Item<'_>]) -> Option<String> {
    let mut touched = Touched::default();
    for statement in items.iter().filter_map(Item::statement) {
        touched.follow(&outline(statement.text));
    }
    let mut rows: Vec<_> =
        touched.written.iter().map(|table| format!("({}, 'written', NULL)", literal(table))).collect();
    for (table, changes) in &touched.changes {
        rows.extend(changes.iter().map(|change| match change {
            Change::Inserted => format!("({}, 'inserted', NULL)", literal(table)),
            Change::Deleted => format!("({}, 'deleted', NULL)", literal(table)),
            Change::Updated(column) => format!("({}, 'updated', {})", literal(table), literal(column)),
            Change::Kept(column) => format!("({}, 'kept', {})", literal(table), literal(column)),
        }));
    }
    (!rows.is_empty())
        .then(|| format!("WITH RECURSIVE touched (tbl, what, col) AS (VALUES {}),\n{SUSPECTS}", rows.join(", ")))
}

/// A trigger may do anything to the other tables that it names. One that only updates its own, as dbx's do, names none.
const SUSPECTS: &str = r#"triggers (tbl, body) AS MATERIALIZED (
    SELECT lower(tbl_name), lower(substr(sql, instr(lower(sql), 'begin'))) FROM sqlite_master WHERE type = 'trigger'),
triggered (tbl, by_trigger) AS (
    SELECT tbl, 0 FROM touched WHERE what = 'written'
    UNION SELECT lower(t.name), 1 FROM triggered
    CROSS JOIN triggers g ON g.tbl = triggered.tbl
        AND (g.body LIKE '%;%;%' OR NOT instr(g.body, 'update "' || g.tbl || '"'))
    CROSS JOIN sqlite_master t ON t.type IN ('table', 'view') AND instr(g.body, lower(t.name))
        AND (lower(t.name) <> g.tbl OR instr(g.body, 'delete from'))),
changed (tbl, what, col) AS (SELECT * FROM touched UNION SELECT tbl, 'anything', NULL FROM triggered WHERE by_trigger),
keys (child, id, parent, source, target) AS MATERIALIZED (
    SELECT t.name, f.id, lower(f."table"), lower(f."from"),
        lower(coalesce(f."to", (SELECT name FROM pragma_table_info(f."table") WHERE pk = f.seq + 1), ''))
    FROM sqlite_master t, pragma_foreign_key_list(t.name) f WHERE t.type = 'table'),
suspects (child, id) AS MATERIALIZED (
    SELECT child, id FROM keys
    WHERE lower(child) IN (SELECT tbl FROM changed WHERE what IN ('inserted', 'anything'))
        OR parent IN (SELECT tbl FROM changed WHERE what = 'anything')
        OR (lower(child), source) IN (SELECT tbl, col FROM changed WHERE what = 'updated')
        OR (parent, target) IN (SELECT tbl, col FROM changed WHERE what = 'updated')
        OR parent IN (SELECT tbl FROM changed WHERE what = 'deleted')
            AND (parent, target) NOT IN (SELECT tbl, col FROM changed WHERE what = 'kept'))
SELECT t.child, v.parent, v.rowid AS child_row
FROM (SELECT DISTINCT child FROM suspects) t CROSS JOIN pragma_foreign_key_check(t.child) v
WHERE (t.child, v.fkid) IN (SELECT child, id FROM suspects)"#;

/// The tokens outside parentheses and those in the first pair, which hold an INSERT's columns. A leading WITH is cut.
fn outline(sql: &str) -> Vec<Token<'_>> {
    const VERBS: [&str; 5] = ["INSERT", "REPLACE", "UPDATE", "DELETE", "SELECT"];
    let mut kept = Vec::<Token<'_>>::new();
    let (mut depth, mut pairs, mut in_with) = (0_usize, 0, false);
    for (index, token) in SYNTAX.code(sql).enumerate() {
        in_with = (in_with || (index == 0 && token.is("WITH"))) && !(depth == 0 && token.is_any(&VERBS));
        depth -= usize::from(token.is(")") && depth > 0);
        if !in_with && (depth == 0 || pairs == 1) {
            pairs += usize::from(depth == 0 && token.is("("));
            kept.push(token);
        }
        depth += usize::from(token.is("("));
        if kept.first().is_some_and(|first| first.is_any(&["CREATE", "SELECT"])) {
            break;
        }
    }
    kept
}

fn name(token: &Token<'_>) -> String {
    token.unquoted().to_ascii_lowercase()
}

/// The table that `tokens` start with, and what follows it. A temporary table can be no parent or child of the user's.
fn table<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<(String, &'t [Token<'a>])> {
    match tokens {
        [schema, dot, table, rest @ ..] if dot.is(".") => (name(schema) == "main").then(|| (name(table), rest)),
        [table, rest @ ..] => Some((name(table), rest)),
        [] => None,
    }
}

/// What follows the first `word`.
fn after<'t, 'a>(tokens: &'t [Token<'a>], word: &str) -> Option<&'t [Token<'a>]> {
    tokens.iter().position(|token| token.is(word)).map(|at| &tokens[at + 1..])
}

impl Touched {
    fn follow(&mut self, tokens: &[Token<'_>]) -> Option<()> {
        let (verb, rest) = tokens.split_first()?;
        let (replaces, skips, rest) = match rest {
            [or, action, rest @ ..] if or.is("OR") => (action.is("REPLACE"), action.is("IGNORE"), rest),
            _ => (verb.is("REPLACE"), false, rest),
        };
        let (table, rest) = match verb.text.to_ascii_uppercase().as_str() {
            "INSERT" | "REPLACE" | "DELETE" => table(rest.get(1..)?)?,
            "UPDATE" => table(rest)?,
            "DROP" | "ALTER" if rest.first()?.is("TABLE") => table(after(rest, "EXISTS").or(rest.get(1..))?)?,
            _ => return None,
        };
        if verb.is("DROP") {
            self.drop_table(table);
        } else if verb.is("ALTER") {
            self.alter(table, rest);
        } else {
            if verb.is("DELETE") || replaces {
                self.lose_rows(&table);
            }
            if verb.is_any(&["INSERT", "REPLACE"]) {
                self.add(&table, Change::Inserted);
                if let Some(copy) = whole_copy(rest).filter(|_| !replaces && !skips) {
                    self.copies.insert(table.clone(), copy);
                }
            }
            self.assign(&table, after(rest, "SET").unwrap_or_default());
            self.written.insert(table);
        }
        Some(())
    }

    fn add(&mut self, table: &str, change: Change) {
        self.changes.entry(table.to_owned()).or_default().insert(change);
    }

    fn lose_rows(&mut self, table: &str) {
        self.copies.remove(table);
        let changes = self.changes.entry(table.to_owned()).or_default();
        changes.retain(|change| !matches!(change, Change::Kept(_)));
        changes.insert(Change::Deleted);
    }

    /// `tokens` follow SET. A comparison outside parentheses can pass for an assignment, which only widens the check.
    fn assign(&mut self, table: &str, tokens: &[Token<'_>]) {
        let mut starts_assignment = true;
        for (at, token) in tokens.iter().enumerate() {
            if starts_assignment && (token.is("(") || ["rowid", "oid", "_rowid_"].contains(&name(token).as_str())) {
                self.add(table, Change::Inserted);
                self.lose_rows(table);
            } else if starts_assignment && tokens.get(at + 1).is_some_and(|next| next.is("=")) {
                self.add(table, Change::Updated(name(token)));
            }
            starts_assignment = token.is_any(&[",", "SET"]);
        }
    }

    fn drop_table(&mut self, table: String) {
        // Rows that were lost before the copy was made are not in it.
        if self.changes.get(&table).is_some_and(|changes| changes.contains(&Change::Deleted)) {
            self.copies.retain(|_, (source, _)| *source != table);
        }
        self.lose_rows(&table);
    }

    fn alter(&mut self, table: String, action: &[Token<'_>]) {
        match action {
            [rename, to, new] if rename.is("RENAME") && to.is("TO") => self.rename(&table, name(new)),
            [rename, .., old, _, new] if rename.is("RENAME") => {
                let changes = self.changes.entry(table).or_default();
                changes.remove(&Change::Kept(name(new)));
                for change in [Change::Updated, Change::Kept] {
                    if changes.remove(&change(name(old))) {
                        changes.insert(change(name(new)));
                    }
                }
            }
            _ if after(action, "REFERENCES").is_some() && after(action, "DEFAULT").is_some() => {
                self.add(&table, Change::Inserted);
            }
            _ => {}
        }
    }

    /// The foreign keys that point at a table follow it to its new name.
    fn rename(&mut self, old: &str, new: String) {
        let mut changes = self.changes.remove(old).unwrap_or_default();
        if let Some((_, columns)) = self.copies.remove(old).filter(|(source, _)| *source == new) {
            changes.extend(columns.into_iter().map(Change::Kept));
        }
        self.changes.entry(new.clone()).or_default().extend(changes);
        if self.written.remove(old) {
            self.written.insert(new);
        }
    }
}

/// For `(a, b) SELECT a, f(b) FROM source` with nothing that could leave a row out: `source` and `[a]`.
fn whole_copy(tokens: &[Token<'_>]) -> Option<(String, Vec<String>)> {
    let close = tokens.iter().position(|token| token.is(")")).filter(|_| tokens[0].is("("))?;
    let (columns, query) = (&tokens[1..close], &tokens[close + 1..]);
    let query = query.split_first().filter(|(select, _)| select.is("SELECT"))?.1;
    let from = query.iter().rposition(|token| token.is("FROM"))?;
    let (source, rest) = table(&query[from + 1..])?;
    let alias = match rest {
        [] => source.clone(),
        [as_, alias] if as_.is("AS") => name(alias),
        _ => return None,
    };
    let values: Vec<_> = query[..from].split(|token| token.is(",")).collect();
    let columns: Vec<_> = columns.iter().filter(|token| !token.is(",")).map(name).collect();
    if values.len() != columns.len()
        || query[..from].iter().any(|token| token.is_any(&["FROM", "UNION", "EXCEPT", "INTERSECT"]))
    {
        return None;
    }
    let is_bare = |column: &String, value: &[Token<'_>]| match value {
        [only] => only.kind != Kind::String && name(only) == *column,
        [table, dot, only] => name(table) == alias && dot.is(".") && name(only) == *column,
        _ => false,
    };
    let kept = columns.into_iter().zip(values).filter(|(column, value)| is_bare(column, value));
    Some((source, kept.map(|(column, _)| column).collect()))
}
