use super::*;

fn rows(rows: &[[&str; 5]]) -> Vec<Row> {
    rows.iter().map(|row| row.iter().map(|cell| (!cell.is_empty()).then(|| (*cell).to_owned())).collect()).collect()
}

#[test]
fn rows_become_a_statement() {
    let index =
        [["CREATE INDEX i ON t (", "", ") INCLUDE (", "[c]", ")"], ["CREATE INDEX i ON t (", "[a]", "", "", ")"]];
    assert_eq!(assemble(&rows(&index)), "CREATE INDEX i ON t ([a]) INCLUDE ([c])");
    let key = [["KEY (", "[a]", ") INCLUDE (", "", ")"], ["KEY (", "[b] DESC", ") INCLUDE (", "", ")"]];
    assert_eq!(assemble(&rows(&key)), "KEY ([a], [b] DESC)");
}

#[test]
fn a_renamed_view_gets_its_present_name() {
    let sql = "/* VIEW */ CREATE VIEW dbo.[Old (1)] WITH SCHEMABINDING AS SELECT 1";
    assert_eq!(with_name(sql, "s", "a]b"), "CREATE VIEW [s].[a]]b] WITH SCHEMABINDING AS SELECT 1");
}
