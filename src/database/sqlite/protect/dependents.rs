//! Queries for what hangs on a table and would not follow its change: full-text tables, triggers and foreign keys.
//!
//! `columns` is always a query for names, in a column called `name`.

use super::super::{SYNTAX, literal, quoted};
use super::{Check, replaced};

const QUOTES: &str = "\"'`[]";

/// SQL for `text` in lower case, without quotes and white space.
fn bare(text: &str) -> String {
    replaced(&format!("lower({text})"), &format!("{QUOTES} \t\n\r"), "")
}

/// The virtual tables, each with its `arguments` between commas and free of quotes and spaces.
fn virtual_tables() -> String {
    format!(
        "(SELECT name, {} AS arguments\n    FROM sqlite_master WHERE sql LIKE 'CREATE VIRTUAL TABLE %')",
        replaced(&bare("sql"), "()", ",")
    )
}

/// The triggers on a table, each with its `words` between spaces.
fn triggers(table: &str) -> String {
    format!(
        "(SELECT name, {} AS words\n    FROM sqlite_master WHERE type = 'trigger' AND tbl_name = {} COLLATE NOCASE)",
        replaced("lower(sql)", &format!("{QUOTES}\t\n\r(),.;=|"), " "),
        literal(table)
    )
}

/// The argument by which a full-text table reads `table`, as it stands in `arguments`.
fn content(table: &str) -> String {
    let bare = table.to_ascii_lowercase().replace(|letter: char| QUOTES.contains(letter) || letter == ' ', "");
    literal(&format!(",content={},", bare.replace(['(', ')'], ",")))
}

pub(super) const SCHEMA_WORDS: &str = "dbx_schema";

/// For a WITH clause: the catalog, with each object's `words` between spaces, and its name as such a `word`.
pub(super) fn schema_words() -> String {
    let unquoted = |text: &str| replaced(&format!("lower({text})"), QUOTES, " ");
    let spaced = |text: &str| format!("' ' || {} || ' '", replaced(text, "\t\n\r(),.;|", " "));
    format!(
        "dbx_unquoted AS (SELECT *, {} AS word,\n    {} AS words FROM sqlite_master),\n\
         {SCHEMA_WORDS} AS MATERIALIZED (SELECT type, name, tbl_name, sql, {} AS word,\n    {} AS words FROM dbx_unquoted)",
        unquoted("name"),
        unquoted("sql"),
        spaced("word"),
        spaced("words")
    )
}

/// A WITH clause for `dbx_virtual`, and for `dbx_sources`: each full-text table (`search`) whose content is a view,
/// with that view and all that it reads.
fn sources() -> String {
    format!(
        "WITH RECURSIVE {},\ndbx_virtual AS {},\n\
         dbx_sources (search, type, name, words) AS (\n    \
         SELECT v.name, s.type, s.name, s.words FROM dbx_virtual v CROSS JOIN {SCHEMA_WORDS} s\n    \
         WHERE s.type = 'view' AND instr(v.arguments, ',content=' || replace(lower(s.name), ' ', '') || ',')\n    \
         UNION SELECT o.search, s.type, s.name, s.words FROM dbx_sources o CROSS JOIN {SCHEMA_WORDS} s\n    \
         WHERE o.type = 'view' AND s.type IN ('table', 'view') AND instr(o.words, s.word))",
        schema_words(),
        virtual_tables()
    )
}

/// Whether the full-text table `v` reads, through a view, what the SQL `name` names.
fn reads_through_view(name: &str) -> String {
    format!("v.name IN (SELECT search FROM dbx_sources WHERE name = {name} COLLATE NOCASE)")
}

/// Whether one of the views that the full-text table `v` reads meets `condition`.
fn any_view(condition: &str) -> String {
    format!("EXISTS (SELECT 1 FROM dbx_sources o WHERE o.search = v.name AND o.type = 'view' AND ({condition}))")
}

const INDEXES_COLUMN: &str = "(SELECT max(instr(v.arguments, replace(column1, '?', replace(lower(c.name), ' ', ''))))
        FROM (VALUES (',?,'), (',?unindexed,'), (',?text,'), (',content_rowid=?,')))";

pub(super) fn is_none_of(name: &str, names: &[&str]) -> String {
    format!("{name} COLLATE NOCASE NOT IN ({})", names.iter().map(|name| literal(name)).collect::<Vec<_>>().join(", "))
}

pub(super) fn one_column(column: &str) -> String {
    format!("SELECT {} AS name", literal(column))
}

pub(super) fn columns_missing_from(copy: &str, table: &str) -> String {
    let names = |table: &str| format!("SELECT name FROM pragma_table_xinfo({})", literal(table));
    format!("{} WHERE name COLLATE NOCASE NOT IN ({})", names(table), names(copy))
}

/// Before 3.46 SQLite's parser has a small stack, which a value may already fill. A deeper one is taken to change.
const DEEPEST_COMPARED: usize = 4;

fn nesting(sql: &str) -> usize {
    let depths = SYNTAX.code(sql).scan(0_usize, |depth, token| {
        *depth = (*depth + usize::from(token.is_any(&["(", "CASE"])))
            .saturating_sub(usize::from(token.is_any(&[")", "END"])));
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

/// The columns of which some row is about to get another value. A query reads the table only if it gets to them.
pub(super) fn changing_columns<'v>(table: &str, values: impl Iterator<Item = (&'v str, &'v str)>) -> Option<String> {
    // The outer SELECT gives the name a meaning if the table has no such column yet.
    let row = |(column, value): (&str, &str)| {
        if nesting(value) > DEEPEST_COMPARED {
            return format!("({})", literal(column));
        }
        let name = if column == "rowid" { "_rowid_".to_owned() } else { quoted(column) };
        format!(
            "((SELECT {} FROM (SELECT NULL AS {name}) WHERE EXISTS (SELECT 1 FROM {} WHERE ({value}) IS NOT {name})))",
            literal(column),
            quoted(table)
        )
    };
    let rows: Vec<String> = values.map(row).collect();
    (!rows.is_empty()).then(|| format!("SELECT column1 AS name FROM (VALUES\n    {})", rows.join(",\n    ")))
}

/// A full-text table names its content table and columns in text that SQLite never rewrites. Without `columns`, the
/// tables themselves lose their names. The file drops the objects in `dropped` by itself.
pub(super) fn full_text_loses(tables: &[&str], columns: Option<&str>, dropped: &[&str]) -> Check {
    let (subject, join) = match columns {
        Some(columns) => (" || '.' || c.name", format!("\nCROSS JOIN ({columns}) c ON {INDEXES_COLUMN}")),
        None => ("", String::new()),
    };
    let tables: Vec<String> = tables.iter().map(|table| format!("({}, {})", literal(table), content(table))).collect();
    // A view follows a table's new name. It passes a column's on, unless it gives the column a name of its own.
    let names_it = any_view(
        "instr(replace(o.words, '  ', ' '), ' as ' || lower(c.name) || ' ')\n        \
         OR instr(substr(o.words, 1, instr(o.words, ' as ')), ' ' || lower(c.name) || ' ')",
    );
    let through_view = columns.map(|_| format!("\n    OR {}\n    AND NOT {names_it}", reads_through_view("t.column1")));
    let through_view = through_view.unwrap_or_default();
    Check::new(format!(
        "{}\nSELECT 'the full-text table ' || v.name || ' reads ' || t.column1{subject} || ', which this migration renames, moves or drops; drop it'\n    \
         || coalesce((SELECT ' and the triggers that write to it (' || group_concat(s.name, ', ') || ')' FROM {SCHEMA_WORDS} s\n        \
         WHERE s.type = 'trigger' AND instr(s.words, (SELECT word FROM {SCHEMA_WORDS} WHERE type = 'table' AND name = v.name))), '')\n    \
         || ' at the top of the migration''s SQL, and at the end create what you dropped for the new names and rebuild it' AS problem\n\
         FROM dbx_virtual v CROSS JOIN (VALUES {}) t{join}\nWHERE (instr(v.arguments, t.column2){through_view}) AND {}",
        sources(),
        tables.join(", "),
        is_none_of("v.name", dropped)
    ))
}

/// A full-text table finds its rows by an integer.
pub(super) fn full_text_loses_its_key(table: &str, copy: &str, dropped: &[&str]) -> Check {
    Check::new(format!(
        "SELECT 'the full-text table ' || v.name || ' finds its rows by ' || {table} || '.' || c.name || ', which stops being an integer; \
         drop it and the triggers that write to it at the top of the migration''s SQL, and at the end create them for another content_rowid and rebuild it' AS problem\n\
         FROM {} v CROSS JOIN pragma_table_info({}) c JOIN pragma_table_info({table}) live ON live.name = c.name COLLATE NOCASE\n\
         WHERE instr(v.arguments, {}) AND instr(v.arguments, ',content_rowid=' || replace(lower(c.name), ' ', '') || ',')\n    \
         AND live.type LIKE '%INT%' AND c.type NOT LIKE '%INT%' AND {}",
        virtual_tables(),
        literal(copy),
        content(table),
        is_none_of("v.name", dropped),
        table = literal(table),
    ))
}

/// A view or trigger that takes the table's columns by their places would mix them up in a copy with another order.
pub(super) fn relies_on_order(table: &str, copy: &str) -> Check {
    Check::new(format!(
        "WITH dbx_places AS (SELECT a.cid AS live, b.cid AS copy\n    \
         FROM pragma_table_xinfo({table}) a JOIN pragma_table_xinfo({}) b ON a.name = b.name COLLATE NOCASE)\n\
         SELECT 'the ' || type || ' ' || name || ' takes the columns of ' || {table} || ' by their places, and the new table has another order; \
         put the columns of its CREATE TABLE in the migration''s SQL in the order that they have in this database' AS problem\n\
         FROM (SELECT type, name, {} AS text,\n    {} AS word FROM sqlite_master WHERE type IN ('view', 'trigger')\n    \
         AND EXISTS (SELECT 1 FROM dbx_places x, dbx_places y WHERE x.live < y.live AND x.copy > y.copy))\n\
         WHERE instr(text, 'into' || word || 'values') OR instr(text, 'into' || word || 'select')\n    \
         OR (instr(text, 'from' || word) OR instr(text, 'join' || word)) AND (instr(text, 'select*') OR text GLOB '*[.,][*]*')\n    \
         AND (type = 'trigger' OR instr(text, 'union') OR instr(text, 'view' || replace(lower(name), ' ', '') || '('))",
        literal(copy),
        bare("sql"),
        bare(&literal(table)),
        table = literal(table),
    ))
}

/// The virtual tables that hold values of `columns`, or else of every row: each `name`, and whether it `rebuilds` itself.
pub(super) fn stale_indexes(table: &str, columns: Option<&str>, dropped: &[&str]) -> String {
    let with = columns.map(|columns| format!(",\ndbx_changing AS ({columns})")).unwrap_or_default();
    let among = |condition: &str| match columns {
        Some(_) => format!("EXISTS (SELECT 1 FROM dbx_changing c\n    WHERE {condition})"),
        None => "1".to_owned(),
    };
    format!(
        "{}{with}\nSELECT v.name, v.arguments GLOB '*,content=[^,]*' AS rebuilds\nFROM dbx_virtual v\nWHERE {} AND CASE WHEN instr(v.arguments, {})\nTHEN {}\n\
         WHEN {}\nTHEN {}\n\
         ELSE EXISTS (SELECT 1 FROM {} g\n    WHERE CASE WHEN instr(g.words, ' ' || lower(v.name) || ' ') THEN {} END) END",
        sources(),
        is_none_of("v.name", dropped),
        content(table),
        among(&format!("{INDEXES_COLUMN}\n        OR c.name = 'rowid' AND NOT instr(v.arguments, ',content_rowid=')")),
        reads_through_view(&literal(table)),
        among(&format!("{INDEXES_COLUMN}\n        OR {}", any_view("instr(o.words, lower(c.name))"))),
        triggers(table),
        among("instr(g.words, ' ' || lower(c.name) || ' ')")
    )
}

/// Like [`stale_indexes`], for a view that is dropped. While it is away, nothing tells which values it shows.
pub(super) fn indexes_over_view(view: &str, dropped: &[&str]) -> String {
    format!(
        "{}\nSELECT v.name, 1 AS rebuilds FROM dbx_virtual v\nWHERE {} AND {}",
        sources(),
        reads_through_view(&literal(view)),
        is_none_of("v.name", dropped)
    )
}

/// SQLite accepts `UPDATE OF` a column that is not there, and such a trigger never fires again.
pub(super) fn trigger_loses(table: &str, columns: &str, dropped: &[&str]) -> Check {
    Check::new(format!(
        "SELECT 'the hand-made trigger ' || g.name || ' watches ' || {} || c.name || ', which this migration moves or drops; \
         drop it at the top of the migration''s SQL, and create what replaces it at the end' AS problem\n\
         FROM (SELECT name, substr(words, 1, instr(words, ' on ')) AS head FROM {}) g CROSS JOIN ({columns}) c\n\
         WHERE head GLOB '* update *of *' AND instr(substr(head, instr(head, ' of ') + 3), ' ' || lower(c.name) || ' ')\n    AND {}",
        literal(&format!("{table}.")),
        triggers(table),
        is_none_of("g.name", dropped)
    ))
}

/// A foreign key to `columns` from a table whose values do not change with them. The file looks after the tables in
/// `remade` and the `table.column`s in `written`.
pub(super) fn reference_left_behind(table: &str, columns: &str, remade: &[&str], written: &[&str]) -> Check {
    let table = literal(table);
    Check::new(format!(
        "WITH dbx_changing AS ({columns})\nSELECT t.name || '.' || f.\"from\" || ' refers to ' || {table} || ', whose key this migration converts; \
         convert it too, with an UPDATE at the top of the migration''s SQL' AS problem, t.name AS needs_rows\n\
         FROM sqlite_master t CROSS JOIN pragma_foreign_key_list(t.name) f\n\
         WHERE t.type = 'table' AND CASE WHEN f.\"table\" = {table} COLLATE NOCASE AND {}\n    AND {}\n\
         THEN coalesce(f.\"to\", (SELECT name FROM pragma_table_info({table}) WHERE pk = f.seq + 1)) COLLATE NOCASE IN dbx_changing END",
        is_none_of("t.name", remade),
        is_none_of("(t.name || '.' || f.\"from\")", written)
    ))
}

/// For a table whose values have moved out. The indexes that dbx made are told by how it spells them.
pub(super) fn left_on_drained(table: &str) -> Check {
    Check::new(format!(
        "SELECT 'the hand-made ' || type || ' ' || name || ' would go with ' || tbl_name\n    \
         || ', whose values move; drop it first, and create what replaces it afterwards' AS problem\n\
         FROM sqlite_master WHERE tbl_name = {} COLLATE NOCASE\n    \
         AND (type = 'trigger' OR type = 'index' AND sql NOT GLOB 'CREATE *INDEX \"*\" ON \"*\" (\"*')",
        literal(table)
    ))
}

/// dbx gives an index no collation of its own.
pub(super) fn collated_index(index: &str) -> Check {
    Check::new(format!(
        "SELECT 'making the index ' || name || ' again would lose its hand-made collation; \
         add that to its CREATE INDEX in the migration''s SQL' AS problem\n\
         FROM sqlite_master WHERE type = 'index' AND name = {} COLLATE NOCASE\n    \
         AND replace(upper(sql), 'COLLATE BINARY', '') GLOB '*[^\"A-Z_]COLLATE[^A-Z_]*'",
        literal(index)
    ))
}

/// ALTER TABLE fails on a view or trigger that reads a missing view. The file drops those in `dropped` by itself.
pub(super) fn reads_absent_view(view: &str, dropped: &[&str]) -> Check {
    Check::new(format!(
        "SELECT 'the hand-made ' || type || ' ' || name || ' reads ' || {view} || ', which is away while its tables are altered; \
         use dbx database update or a bundle, which keep it' AS problem\n\
         FROM (SELECT *, replace({}, '  ', ' ') || ' ' AS words FROM sqlite_master WHERE type IN ('view', 'trigger'))\n\
         WHERE (instr(words, ' from ' || lower({view}) || ' ') OR instr(words, ' join ' || lower({view}) || ' ')) AND {}",
        replaced("lower(sql)", &format!("{QUOTES}\t\n\r(),;"), " "),
        is_none_of("tbl_name", dropped),
        view = literal(view)
    ))
}
