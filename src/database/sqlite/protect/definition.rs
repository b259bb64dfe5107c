//! Compares a live table's definition with the model's, so that no clause made by hand is lost and no column of another
//! type has its values altered.

use super::super::{SYNTAX, literal, quoted};
use super::operation::{Write, list, past, span};
use super::{Check, replaced};
use crate::database::tokens::Token;

/// The clauses that no pragma shows, or none in every version. They are counted in the definition's text.
pub(crate) const CLAUSES: [&str; 15] = [
    "COLLATE",
    "ON CONFLICT",
    "PRIMARY KEY",
    "AUTOINCREMENT",
    "ON DELETE CASCADE",
    "ON DELETE RESTRICT",
    "ON DELETE SET NULL",
    "ON DELETE SET DEFAULT",
    "ON UPDATE CASCADE",
    "ON UPDATE RESTRICT",
    "ON UPDATE SET NULL",
    "ON UPDATE SET DEFAULT",
    "INITIALLY DEFERRED",
    "WITHOUT ROWID",
    "STRICT",
];

const AFFINITY: &str = "CASE WHEN type LIKE '%INT%' THEN 'numeric'
        WHEN type LIKE '%CHAR%' OR type LIKE '%CLOB%' OR type LIKE '%TEXT%' THEN 'text'
        WHEN type LIKE '%BLOB%' OR type = '' THEN 'none'
        WHEN type LIKE '%REAL%' OR type LIKE '%FLOA%' OR type LIKE '%DOUB%' THEN 'real' ELSE 'numeric' END";

const WAY_OUT: &str = "; declare it in the model, or add it to the new table in the migration's SQL";

/// `name (columns) clauses`: what follows `CREATE TABLE`, or the name of a directive that describes a table.
pub(super) struct Definition<'a> {
    pub table: String,
    columns: Vec<Column<'a>>,
    /// The columns of a `PRIMARY KEY` that stands by itself.
    key: Vec<String>,
    clauses: &'a str,
}

struct Column<'a> {
    name: String,
    ty: &'a str,
    rest: Vec<Token<'a>>,
}

impl<'a> Definition<'a> {
    pub fn parse(sql: &'a str) -> Option<Self> {
        let tokens: Vec<Token<'a>> = SYNTAX.code(sql).collect();
        let (name, rest) = past(&tokens, &["CREATE", "TABLE"]).unwrap_or(&tokens).split_first()?;
        let (lines, rest) = past(rest, &["("]).map_or((Vec::new(), rest), list);
        let clauses = span(sql, past(rest, &[")"]).unwrap_or(rest)).unwrap_or("");
        let mut parsed = Self { table: name.unquoted().into_owned(), columns: Vec::new(), key: Vec::new(), clauses };
        for line in lines {
            let (first, rest) = line.split_first()?;
            if !first.is_any(&["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"]) {
                parsed.columns.push(Column::parse(sql, first, rest));
            } else if let Some(key) = (0..line.len()).find_map(|at| past(&line[at..], &["PRIMARY", "KEY", "("])) {
                parsed.key =
                    list(key).0.iter().filter_map(|part| Some(part.first()?.unquoted().into_owned())).collect();
            }
        }
        Some(parsed)
    }

    pub fn has_rowids(&self) -> bool {
        !SYNTAX.code(self.clauses).any(|token| token.is("ROWID"))
    }

    /// The column that is another name for the rowid.
    pub fn rowid_column(&self) -> Option<&str> {
        let is_key = |column: &&Column<'_>| column.has(&["PRIMARY", "KEY"]) || self.key == [column.name.as_str()];
        let key = self.columns.iter().find(is_key).filter(|key| key.ty.eq_ignore_ascii_case("INTEGER"));
        key.filter(|_| self.has_rowids()).map(|key| key.name.as_str())
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.columns.iter().any(|column| column.name.eq_ignore_ascii_case(name))
    }
}

impl<'a> Column<'a> {
    fn parse(sql: &'a str, name: &Token<'_>, rest: &[Token<'a>]) -> Self {
        const ENDS_TYPE: [&str; 12] = [
            "CONSTRAINT",
            "PRIMARY",
            "NOT",
            "NULL",
            "UNIQUE",
            "CHECK",
            "DEFAULT",
            "COLLATE",
            "REFERENCES",
            "GENERATED",
            "AS",
            "ON",
        ];
        let (ty, rest) = rest.split_at(rest.iter().position(|token| token.is_any(&ENDS_TYPE)).unwrap_or(rest.len()));
        Self { name: name.unquoted().into_owned(), ty: span(sql, ty).unwrap_or(""), rest: rest.to_vec() }
    }

    fn has(&self, words: &[&str]) -> bool {
        (0..self.rest.len()).any(|at| past(&self.rest[at..], words).is_some())
    }

    /// As a row of `pragma_table_xinfo`, but for the default's value.
    fn row(&self) -> String {
        let default = if self.has(&["DEFAULT"]) { "''" } else { "NULL" };
        let (required, computed) = (u8::from(self.has(&["NOT", "NULL"])), u8::from(self.has(&["GENERATED"])));
        format!("('model', {}, {}, {required}, {default}, {computed}, 0)", literal(&self.name), literal(self.ty))
    }
}

/// A WITH clause for `dbx_columns`, whose `side` is `live`, `copy` or `model`.
fn columns(table: &str, copy: Option<&str>, model: &[Column<'_>]) -> String {
    let live = |side: &str, table: &str| {
        let table = literal(table);
        format!(r#"SELECT '{side}', name, type, "notnull", dflt_value, hidden, pk FROM pragma_table_xinfo({table})"#)
    };
    let rows: Vec<String> = model.iter().map(Column::row).collect();
    let model = (!rows.is_empty()).then(|| format!("SELECT * FROM (VALUES {})", rows.join(", ")));
    let sides: Vec<String> =
        [Some(live("live", table)), copy.map(|copy| live("copy", copy)), model].into_iter().flatten().collect();
    format!(
        "WITH dbx_sides (side, name, type, required, dflt, computed, pk) AS (\n    {}),\n\
         dbx_columns AS MATERIALIZED (SELECT *, {AFFINITY} AS affinity FROM dbx_sides)",
        sides.join("\n    UNION ALL ")
    )
}

/// For `-- dbx:expect-types`.
pub(super) fn types(model: &Definition<'_>) -> Check {
    Check::new(format!(
        "{}\nSELECT {} || live.name || ' has the type ' || quote(live.type) || ' and not the model''s ' || model.type\n    \
         || ', so its values could be altered; give the model its type in a migration of its own, or delete the column from the line dbx:expect-types' AS problem\n\
         FROM dbx_columns live JOIN dbx_columns model ON model.side = 'model' AND model.name = live.name COLLATE NOCASE\n\
         WHERE live.side = 'live' AND live.affinity <> model.affinity",
        columns(&model.table, None, &model.columns),
        literal(&format!("{}.", model.table))
    ))
}

/// For `-- dbx:expect-clauses`, which lists with each column the kinds of clause that the model gives it.
pub(super) fn unknown_clauses(model: &Definition<'_>) -> Check {
    const KINDS: [&str; 7] = ["NOT NULL", "DEFAULT", "COLLATE", "CHECK", "UNIQUE", "REFERENCES", "ON CONFLICT"];
    let unknown = |column: &Column<'_>| {
        let kinds = KINDS.into_iter().filter(|kind| !column.has(&kind.split(' ').collect::<Vec<_>>()));
        kinds.map(|kind| format!("({}, '{kind}')", literal(&column.name))).collect::<Vec<_>>()
    };
    // VALUES needs a row.
    let unknown: Vec<String> = model.columns.iter().flat_map(unknown).chain(["(NULL, NULL)".to_owned()]).collect();
    // The walk cuts the definition at its outermost commas, and leaves out what stands in parentheses.
    Check::new(format!(
        "{},\ndbx_walk (rest, depth, place, piece) AS (\n    \
         SELECT substr(body, instr(body, '(') + 1), 0, 0, ''\n    \
         FROM (SELECT upper(code || rest) AS body FROM dbx_code ORDER BY length(rest) LIMIT 1)\n    \
         UNION ALL SELECT substr(rest, 2), depth + (rest GLOB '(*') - (rest GLOB ')*'), place + (depth = 0 AND rest GLOB ',*'),\n        \
         CASE WHEN depth > 0 THEN piece WHEN rest GLOB ',*' THEN '' ELSE piece || substr(rest, 1, 1) END\n    \
         FROM dbx_walk WHERE rest <> '' AND depth >= 0)\n\
         SELECT {} || name || ' has a hand-made ' || column2 || {} AS problem\n\
         FROM (SELECT place, {} AS words FROM dbx_walk WHERE depth = 0 AND rest GLOB '[,)]*')\n\
         JOIN pragma_table_xinfo({}) ON cid = place JOIN (VALUES {}) ON column1 = name COLLATE NOCASE\n\
         WHERE instr(replace(words, ' DEFAULT NULL', '') || ' ', ' ' || column2 || ' ') AND NOT (column2 = 'DEFAULT' AND dflt_value IS NULL)",
        code(&model.table, &model.table),
        literal(&format!("{}.", model.table)),
        literal(
            " clause, which would not move with its values; declare it in the model, or give it to the new column in the \
             migration's SQL and add its kind to the line dbx:expect-clauses"
        ),
        plain_words("ltrim(piece)"),
        literal(&model.table),
        unknown.join(", "),
    ))
}

/// For `-- dbx:rebuild`. `model` holds the columns that the model redefines, as they were. The rest are as in the copy.
pub(super) fn column_clauses(model: &Definition<'_>, copy: &Definition<'_>) -> Check {
    // Defaults have many spellings, so only plain numbers and words are compared.
    const LOST: &str = "CASE WHEN live.affinity NOT IN (copy.affinity, coalesce(model.affinity, copy.affinity))
            THEN 'type ' || quote(live.type)
        WHEN live.required AND NOT (live.pk OR copy.required OR coalesce(model.required, 0)) THEN 'NOT NULL'
        WHEN live.computed AND NOT (copy.computed OR coalesce(model.computed, 0)) THEN 'formula'
        WHEN upper(live.dflt) <> 'NULL' AND model.dflt IS NULL AND (copy.dflt IS NULL OR model.name IS NULL AND (
            live.dflt GLOB '[0-9-]*' AND copy.dflt GLOB '[0-9-]*' AND live.dflt + 0 <> copy.dflt + 0
            OR live.dflt GLOB '''[^0-9[{]*' AND copy.dflt GLOB '''*' AND live.dflt <> copy.dflt COLLATE NOCASE))
            THEN 'DEFAULT ' || live.dflt END";
    Check::new(format!(
        "{}\nSELECT {} || lost || ' of ' || name || {} AS problem\nFROM (SELECT live.name, {LOST} AS lost\n    \
         FROM dbx_columns live JOIN dbx_columns copy ON copy.side = 'copy' AND copy.name = live.name COLLATE NOCASE\n    \
         LEFT JOIN dbx_columns model ON model.side = 'model' AND model.name = live.name COLLATE NOCASE\n    \
         WHERE live.side = 'live')\nWHERE lost IS NOT NULL",
        columns(&model.table, Some(&copy.table), &model.columns),
        literal(&format!("rebuilding {} would lose the hand-made ", model.table)),
        literal(WAY_OUT)
    ))
}

/// For `-- dbx:rebuild`, whose last words are the clauses that the model gives up.
pub(super) fn table_clauses(model: &Definition<'_>, copy: &Definition<'_>) -> Check {
    let collated = copy.columns.iter().filter(|column| column.has(&["COLLATE"]));
    let collated: Vec<String> = collated.map(|column| literal(&column.name)).collect();
    let spare = |clause: &str| {
        let given_up = model.clauses.split(',').filter(|given| given.trim().eq_ignore_ascii_case(clause)).count();
        if clause != "COLLATE" || collated.is_empty() {
            return given_up.to_string();
        }
        // A new column's collation does not stand in for an old one's.
        format!(
            "{given_up} - {} + (SELECT count(*) FROM pragma_table_xinfo({}) WHERE name COLLATE NOCASE IN ({}))",
            collated.len(),
            literal(&model.table),
            collated.join(", ")
        )
    };
    clause_counts(&model.table, &copy.table, CLAUSES.into_iter().map(|clause| (clause, spare(clause))), "")
}

/// Without a directive to tell what the model had: the clauses that it cannot have written.
pub(super) fn unwritten_clauses(table: &str, copy: &Definition<'_>) -> Check {
    let clauses = ["COLLATE", "ON CONFLICT"].into_iter().map(|clause| (clause, "0".to_owned()));
    clause_counts(table, &copy.table, clauses, " COLLATE \"")
}

/// A WITH clause for `dbx_code`: the two tables' definitions without comments, and with a lone quote for each quoted text.
/// A table's shortest `rest` holds neither, and follows its `code`.
fn code(table: &str, copy: &str) -> String {
    format!(
        r#"WITH RECURSIVE dbx_marks (opening, closing, sign) AS (VALUES ('--', char(10), ' '), ('/*', '*/', ' '),
    ('''', '''', ' ? '), ('"', '"', ' " '), ('`', '`', ' ? '), ('[', ']', ' ? ')),
dbx_code (name, code, rest) AS (
    SELECT name, '', sql FROM sqlite_master WHERE type = 'table' AND name COLLATE NOCASE IN ({}, {})
    UNION ALL SELECT name, code || substr(rest, 1, instr(rest, opening) - 1) || sign,
        substr(rest, instr(rest, opening) + length(opening) + length(closing) - 1
            + instr(substr(rest, instr(rest, opening) + length(opening)) || closing, closing))
    FROM dbx_code JOIN dbx_marks
        ON instr(rest, opening) = (SELECT min(nullif(instr(rest, m.opening), 0)) FROM dbx_marks m))"#,
        literal(table),
        literal(copy)
    )
}

/// SQL for `text` with one space between its words, and without the clauses that say what holds anyway.
fn plain_words(text: &str) -> String {
    let spaced = replaced(text, "\t\n\r(),", " ");
    let squeezed = format!("replace(replace(replace({spaced}, ' ', ' ' || char(1)), char(1) || ' ', ''), char(1), '')");
    format!("replace(replace({squeezed}, ' COLLATE BINARY', ''), ' ON CONFLICT ABORT', '')")
}

fn clause_counts<'c>(table: &str, copy: &str, spare: impl Iterator<Item = (&'c str, String)>, ignored: &str) -> Check {
    let plain = plain_words("upper(code || rest)");
    let words = |table: &str, ignored: &str| {
        format!(
            "(SELECT replace({plain}, {}, ' ') || ' '\n        \
             FROM dbx_code WHERE name = {} COLLATE NOCASE ORDER BY length(rest) LIMIT 1)",
            literal(ignored),
            literal(table)
        )
    };
    let count = |side: &str| {
        format!("(length({side}) - length(replace({side}, ' ' || column1 || ' ', '  '))) / length(column1)")
    };
    let clauses: Vec<String> = spare.map(|(clause, spare)| format!("('{clause}', {spare})")).collect();
    Check::new(format!(
        "{}\nSELECT {} || column1 || {} AS problem\nFROM (SELECT {} AS live,\n    {} AS copy LIMIT 1),\n    (VALUES {})\nWHERE {}\n    > {} + column2",
        code(table, copy),
        literal(&format!("rebuilding {table} would lose a hand-made ")),
        literal(&format!(" clause{WAY_OUT}")),
        words(table, ignored),
        words(copy, ""),
        clauses.join(", "),
        count("live"),
        count("copy")
    ))
}

/// Without a directive to tell the model's types: text that the copy has turned into another number.
pub(super) fn altered_text(table: &str, copy: &Write<'_>) -> Option<Check> {
    let changing: Vec<&str> = copy.changing().map(|(column, _)| column).collect();
    let arm = |column: &String| {
        let text = |table: &str| format!("SELECT CAST({} AS TEXT) FROM {}", quoted(column), quoted(table));
        format!("\n    WHEN {} THEN EXISTS ({} EXCEPT {})", literal(column), text(table), text(&copy.table))
    };
    let bare = copy.values.iter().map(|(column, _)| column).filter(|column| !changing.contains(&column.as_str()));
    let arms: String = bare.map(arm).collect();
    (!arms.is_empty()).then(|| {
        Check::new(format!(
            "{}\nSELECT {} || live.name || ' holds text that a column of type ' || copy.type\n    \
             || ' would alter; give the new table its type in the migration''s SQL' AS problem\n\
             FROM dbx_columns live JOIN dbx_columns copy ON copy.side = 'copy' AND copy.name = live.name COLLATE NOCASE\n\
             WHERE live.side = 'live' AND CASE iif(live.affinity = 'text' AND copy.affinity IN ('numeric', 'real'), copy.name, NULL){arms} END",
            columns(table, Some(&copy.table), &[]),
            literal(&format!("{table}."))
        ))
    })
}
