//! PostgreSQL keeps trees, not text, and prints them back in words of its own. But it plans two spellings of one tree
//! alike, and EXPLAIN shows a plan without running it.

use std::collections::HashMap;

use serde_json::Value;

use crate::catalog::{Doubt, Verdict};
use crate::database::Database;
use crate::{ErrorKind, Result};

/// It reads no rows, and gets no plan that depends on statistics.
const SOURCE: &str = "jsonb_to_record('{}')";

pub(super) fn resolve(database: &mut dyn Database, doubt: &Doubt<'_>) -> Result<Verdict> {
    let quote = |name: &str| format!("\"{}\"", name.replace('"', "\"\""));
    let queries = match doubt {
        // The outer query shows the names of the columns.
        Doubt::Queries(texts) => texts.map(|sql| format!("WITH view AS MATERIALIZED (\n{sql}\n) SELECT * FROM view")),
        // A stand-in for the table spares the user the right to read it.
        Doubt::Expressions { table, ty, texts } => {
            let columns: Vec<String> =
                table.columns.iter().map(|column| format!("{} {}", quote(&column.name), column.ty)).collect();
            let row = format!("{SOURCE} AS {} ({})", quote(&table.name.name), columns.join(", "));
            texts.map(|sql| format!("SELECT CAST((\n{sql}\n) AS {}) FROM {row}", ty.unwrap_or("boolean")))
        }
    };
    let plans = super::read_only(database, |database| {
        database.query("SET LOCAL geqo = off")?;
        let [expected, actual] = &queries;
        // The database's own text is valid, so if that is refused the user lacks a right.
        let actual = match plan(database, actual) {
            Err(refusal) if refusal.kind() == ErrorKind::Sql => return Ok(None),
            actual => actual?,
        };
        Ok(Some(plan(database, expected)? == actual))
    });
    match plans {
        Ok(None) => Ok(Verdict::Hidden),
        Ok(Some(true)) => Ok(Verdict::Same),
        Err(failure) if failure.kind() != ErrorKind::Sql => Err(failure),
        Ok(Some(false)) | Err(_) => Ok(Verdict::Different),
    }
}

/// The plan with its tables' aliases numbered in order, since printing a view back adds aliases.
fn plan(database: &mut dyn Database, query: &str) -> Result<Vec<String>> {
    let rows = database.query(&format!("EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON) {query}"))?;
    let text: String = rows.into_iter().flatten().flatten().collect();
    let Ok(tree) = serde_json::from_str::<Value>(&text) else { return Ok(vec![text]) };
    let mut entries = Vec::new();
    flatten("", &tree[0]["Plan"], &mut entries);
    let mut aliases = HashMap::new();
    for (_, alias) in entries.iter().filter(|(key, _)| *key == "Alias") {
        let number = format!("#{}", aliases.len());
        aliases.entry(alias.as_str()).or_insert(number);
    }
    let mut words = Vec::new();
    for (key, text) in &entries {
        words.push((*key).to_owned());
        if *key == "Alias" {
            words.extend(aliases.get(text.as_str()).cloned());
            continue;
        }
        let mut tokens = super::HABITS.syntax.tokens(text).peekable();
        while let Some(token) = tokens.next() {
            let alias = aliases.get(&*token.unquoted()).filter(|_| tokens.peek().is_some_and(|next| next.is(".")));
            words.push(alias.map_or(token.text, String::as_str).to_owned());
        }
    }
    Ok(words)
}

fn flatten<'a>(key: &'a str, value: &'a Value, entries: &mut Vec<(&'a str, String)>) {
    match value {
        Value::Object(members) => members.iter().for_each(|(key, value)| flatten(key, value, entries)),
        Value::Array(items) => items.iter().for_each(|item| flatten(key, item, entries)),
        Value::String(text) => entries.push((key, text.clone())),
        other => entries.push((key, other.to_string())),
    }
}
