//! What is particular to SQL Server.

use super::value::Value;

pub const PARAMETER: &str = "@P";
/// The engine allows 2,100, of which the call itself and a tenant take some.
pub const MOST_PARAMETERS: usize = 2090;
pub const MOST_ROWS: usize = 200;
pub const NANOS_PER_TICK: u32 = 100;
pub const COUNT: &str = "SELECT COUNT_BIG(*)";
pub const AFTER_PAGING: &str = " ROWS ONLY";

pub fn paging(offset: u64, limit: u64) -> [(&'static str, u64); 2] {
    [(" OFFSET ", offset), (" ROWS FETCH NEXT ", limit)]
}

/// One statement's OUTPUT comes in any order, so rows that are given back get a statement each.
pub fn insert(head: &str, values: &str, rows: &[String], returning: &str) -> String {
    if returning.is_empty() {
        return [head, values, &rows.join(", ")].concat();
    }
    let statement = |row| format!("{head}OUTPUT {returning} {values}{row}");
    rows.iter().map(statement).collect::<Vec<_>>().join(";\n")
}

pub fn operand(name: String, _value: Option<&Value<'_>>) -> String {
    name
}

pub fn is_quote(sql: &str) -> bool {
    sql.starts_with('[')
}

pub fn quoted_length(sql: &str) -> Option<usize> {
    let mut at = 1;
    loop {
        at += match sql.as_bytes().get(at..)? {
            [b']', b']', ..] => 2,
            [b']', ..] => return Some(at + 1),
            _ => 1,
        };
    }
}
