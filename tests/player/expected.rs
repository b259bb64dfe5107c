//! Expected rows, and how they compare with what an engine prints.

use std::str::FromStr;

use bigdecimal::BigDecimal;
use serde_json::Value as Json;

use crate::support::Row;

#[derive(Debug, Clone, PartialEq)]
pub enum Cell {
    Null,
    /// Whatever is not NULL.
    Any,
    Bool(bool),
    Number(BigDecimal),
    Text(String),
    Json(Json),
}

impl Cell {
    fn matches(&self, actual: Option<&str>) -> bool {
        let Some(actual) = actual else { return *self == Self::Null };
        match self {
            Self::Null => false,
            Self::Any => true,
            Self::Bool(true) => ["1", "t"].contains(&actual),
            Self::Bool(false) => ["0", "f"].contains(&actual),
            Self::Number(number) => BigDecimal::from_str(actual).is_ok_and(|actual| actual == *number),
            Self::Text(text) => actual == text,
            Self::Json(json) => serde_json::from_str(actual).is_ok_and(|actual| same_json(json, &actual)),
        }
    }
}

/// A missing member and a null one are the same, as are `1` and `1.0`.
fn same_json(left: &Json, right: &Json) -> bool {
    match (left, right) {
        (Json::Object(a), Json::Object(b)) => a.keys().chain(b.keys()).all(|key| same_json(&left[key], &right[key])),
        (Json::Array(a), Json::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same_json(a, b)),
        (Json::Number(a), Json::Number(b)) if a.is_f64() || b.is_f64() => a.as_f64() == b.as_f64(),
        _ => left == right,
    }
}

/// The order of rows counts only if the query asks for one.
pub fn rows_match(query: &str, expected: &[Vec<Cell>], actual: &[Row]) -> bool {
    let same = |cells: &Vec<Cell>, row: &Row| {
        cells.len() == row.len() && cells.iter().zip(row).all(|(cell, value)| cell.matches(value.as_deref()))
    };
    if expected.len() != actual.len() {
        return false;
    }
    if query.to_uppercase().contains("ORDER BY") {
        return expected.iter().zip(actual).all(|(cells, row)| same(cells, row));
    }
    let mut unmatched: Vec<&Row> = actual.iter().collect();
    // A row with `.any` must not take the match of one without.
    let mut expected: Vec<_> = expected.iter().collect();
    expected.sort_by_key(|cells| cells.iter().filter(|cell| **cell == Cell::Any).count());
    expected
        .into_iter()
        .all(|cells| unmatched.iter().position(|row| same(cells, row)).map(|at| unmatched.remove(at)).is_some())
}
