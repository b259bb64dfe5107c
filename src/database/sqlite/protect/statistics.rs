//! Carries the rows of `sqlite_stat1` over a rebuild or a rename. SQLite deletes them with a table or index, and leaves
//! them under a table's old name. An index that is made again may have a new name, so it is known by its columns.

use super::super::literal;
use super::operation::Operation;

fn columns_of(index: &str) -> String {
    format!("(SELECT group_concat(coalesce(name, {index})) FROM pragma_index_info({index}))")
}

/// The statements to run before and after the file; `None` if it keeps all statistics by itself.
pub(super) fn keep(operations: &[Operation<'_>]) -> Option<(String, String)> {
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
        return None;
    }
    tables.sort_unstable();
    tables.dedup();
    let touched = format!("tbl COLLATE NOCASE IN ({})", tables.join(", "));
    let before = format!(
        "CREATE TEMP TABLE dbx_statistics AS\n\
         SELECT tbl, tbl AS old_tbl, idx, stat, ',' || {} || ',' AS columns\nFROM sqlite_stat1 WHERE {touched};\n{renames}",
        columns_of("idx")
    );
    let after = format!(
        "DELETE FROM sqlite_stat1 WHERE (tbl, idx, stat) IN (SELECT old_tbl, idx, stat FROM temp.dbx_statistics)\n    \
         OR idx IS NULL AND (tbl, stat) IN (SELECT old_tbl, stat FROM temp.dbx_statistics);\n\
         INSERT INTO sqlite_stat1 (tbl, idx, stat)\n\
         SELECT tbl, idx, stat FROM (\n    \
         SELECT t.name AS tbl, iif(s.idx IS NULL, NULL, t.name) AS idx, s.stat, 1 AS is_same\n    \
         FROM temp.dbx_statistics s JOIN sqlite_master t ON t.type = 'table' AND t.name = s.tbl COLLATE NOCASE\n    \
         WHERE s.idx IS NULL OR s.idx = s.old_tbl\n    \
         UNION ALL SELECT tbl_name, name, stat, max(name = idx)\n    \
         FROM temp.dbx_statistics s JOIN sqlite_master i ON i.type = 'index' AND i.tbl_name = s.tbl COLLATE NOCASE\n    \
         WHERE s.columns = ',' || {} || ',' GROUP BY name) kept\n\
         WHERE NOT EXISTS (SELECT 1 FROM sqlite_stat1 s WHERE s.tbl = kept.tbl AND s.idx IS kept.idx);\n\
         DROP TABLE temp.dbx_statistics;\n",
        columns_of("i.name")
    );
    Some((before, after))
}
