//! Carries what ANALYZE has found over a rebuild or a rename. SQLite deletes it with a table or index, and leaves
//! it under a table's old name. An index that is made again may have a new name, so it is known by its columns.

use super::super::literal;
use super::operation::Operation;

fn columns_of(index: &str) -> String {
    format!("(SELECT group_concat(coalesce(name, {index})) FROM pragma_index_info({index}))")
}

/// Statements to run before and after a file, if the database has `table`.
pub(in crate::database::sqlite) struct Statistics {
    pub table: &'static str,
    pub before: String,
    pub after: String,
}

/// None if the file keeps all statistics by itself.
pub(super) fn keep(operations: &[Operation<'_>]) -> Vec<Statistics> {
    let (mut renames, mut tables) = (String::new(), Vec::new());
    for operation in operations {
        match operation {
            Operation::RenameTable { table, .. } if table.starts_with("__dbx_check") => {}
            Operation::RenameTable { table, to } => {
                let (from, to) = (literal(table), literal(to));
                renames += &format!("UPDATE temp.dbx_statistics SET tbl = {to} WHERE tbl = {from} COLLATE NOCASE;\n");
                tables.extend([from, to]);
            }
            Operation::RenameColumn { table, column, to } => {
                let [table, from, to] = [table, &format!(",{column},"), &format!(",{to},")].map(|text| literal(text));
                renames += &format!(
                    "UPDATE temp.dbx_statistics SET columns = replace(columns, {from}, {to}) WHERE tbl = {table} COLLATE NOCASE;\n"
                );
                tables.push(table);
            }
            _ => {}
        }
    }
    if tables.is_empty() {
        return Vec::new();
    }
    tables.sort_unstable();
    tables.dedup();
    let touched = format!("tbl COLLATE NOCASE IN ({})", tables.join(", "));
    // Each saved row, with the table and index that it now belongs to.
    let heirs = format!(
        "(SELECT t.name AS tbl, iif(s.idx IS NULL, NULL, t.name) AS idx, s.idx AS old_idx, s.stat, 1 AS is_same\n    \
         FROM temp.dbx_statistics s JOIN sqlite_master t ON t.type = 'table' AND t.name = s.tbl COLLATE NOCASE\n    \
         WHERE s.idx IS NULL OR s.idx = s.old_tbl\n    \
         UNION ALL SELECT tbl_name, name, idx, stat, max(name = idx)\n    \
         FROM temp.dbx_statistics s JOIN sqlite_master i ON i.type = 'index' AND i.tbl_name = s.tbl COLLATE NOCASE\n    \
         WHERE s.columns = ',' || {} || ',' GROUP BY name) heir",
        columns_of("i.name")
    );
    // What the file has analysed by itself stays.
    let is_missing =
        |table: &str| format!("NOT EXISTS (SELECT 1 FROM {table} s WHERE s.tbl = heir.tbl AND s.idx IS heir.idx)");
    let counts = Statistics {
        table: "sqlite_stat1",
        before: format!(
            "DROP TABLE IF EXISTS temp.dbx_statistics;\nCREATE TEMP TABLE dbx_statistics AS\n\
             SELECT tbl, tbl AS old_tbl, idx, stat, ',' || {} || ',' AS columns\nFROM sqlite_stat1 WHERE {touched};\n{renames}",
            columns_of("idx")
        ),
        after: format!(
            "DELETE FROM sqlite_stat1\n\
             WHERE (tbl, ifnull(idx, ''), stat) IN (SELECT old_tbl, ifnull(idx, ''), stat FROM temp.dbx_statistics);\n\
             INSERT INTO sqlite_stat1 (tbl, idx, stat)\nSELECT tbl, idx, stat FROM {heirs}\nWHERE {};\n\
             DROP TABLE temp.dbx_statistics;\n",
            is_missing("sqlite_stat1")
        ),
    };
    let samples = Statistics {
        table: "sqlite_stat4",
        before: format!(
            "DROP TABLE IF EXISTS temp.dbx_samples;\n\
             CREATE TEMP TABLE dbx_samples AS SELECT * FROM sqlite_stat4 WHERE {touched};\n"
        ),
        after: format!(
            "DELETE FROM sqlite_stat4 WHERE (tbl, idx, neq, sample) IN (SELECT tbl, idx, neq, sample FROM temp.dbx_samples);\n\
             INSERT INTO sqlite_stat4 SELECT heir.tbl, heir.idx, neq, nlt, ndlt, sample\n\
             FROM {heirs} JOIN temp.dbx_samples old ON old.idx = heir.old_idx\nWHERE {} ORDER BY old.rowid;\n\
             DROP TABLE temp.dbx_samples;\n",
            is_missing("sqlite_stat4")
        ),
    };
    vec![counts, samples]
}
