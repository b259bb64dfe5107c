//! Statements that stop a migration.
//!
//! Outside a trigger SQLite has no way to raise an error, but it repeats an invalid JSON path in its complaint.

use super::chain::naming;
use super::{Sqlite, columns, convert, types};
use crate::Result;
use crate::dialect::sql::rows::Source;
use crate::dialect::sql::{Level, Sql, list};
use crate::diff::Object;
use crate::schema::{Table, TableName};
use crate::steps::{Guard, GuardKind};

pub(super) const EXPLANATION: &str =
    "A SELECT of json_extract stops the migration if it finds a row: the error about its path carries the message.";

/// `None` if no row can offend.
pub(super) fn rows(guard: &Guard) -> Result<Option<String>> {
    let mut source = Source::new(&Sqlite, &guard.rows)?;
    if let GuardKind::Unconvertible { value, from, to } = &guard.kind {
        let value = source.printer.value(value)?;
        if convert::offends(&value, from, to)?.is_none() {
            return Ok(None);
        }
        let offends = naming(&value, |value| Ok(convert::offends(value, from, to)?.unwrap_or(Sql::atom("0"))))?;
        source.narrow(Sql::comparison(format!("{} IS NOT NULL", value.at(Level::Operator))));
        source.narrow(offends);
    }
    let mut details = "count(*) || iif(count(*) = 1, ' row', ' rows')".to_owned();
    for (index, name) in guard.key.iter().enumerate() {
        let label = types::text(&format!("{}{name} = ", if index == 0 { ", such as " } else { ", " }));
        details.push_str(&format!(" || {label} || quote({})", source.printer.column(name)));
    }
    let message = format!("{}\n    || {details} || ')'", opening(&format!("{} (", guard.problem)));
    Ok(Some(format!("{}\n{}\nGROUP BY NULL", stop(&message), source.clauses(""))))
}

pub(super) fn unknown_columns(table: &TableName, known: &[String]) -> String {
    let message =
        opening(&format!("{} has a column that the model does not know, whose values would be lost: ", table.name));
    format!(
        "{}\nFROM pragma_table_xinfo({})\nWHERE name COLLATE NOCASE NOT IN ({})",
        stop(&format!("{message} || name")),
        types::text(&table.name),
        list(known.iter().map(|name| types::text(name).text))
    )
}

/// SQLite reads a quoted name that it cannot find as a string, so the copy would hold that.
pub(super) fn missing_columns(table: &TableName, known: &[String]) -> String {
    let message = opening(&format!("{} lacks a column that the model has", table.name));
    format!(
        "{}\nWHERE (SELECT count(*) FROM pragma_table_xinfo({})) < {}",
        stop(&message),
        types::text(&table.name),
        known.len()
    )
}

/// Constraints are counted, since SQLite lists none by name. Checks show only in the text of the definition.
pub(super) fn unknown_constraints(table: &TableName, known: &Table) -> Result<String> {
    let message = opening(&format!(
        "{table} has a constraint that the model does not know, which would be lost; \
         declare it in the model or in the new table here, and delete this check"
    ));
    let definition = columns::create_table(known, &[])?.to_ascii_uppercase().replace(' ', "");
    // An adopted definition may name a table without quotes, as in `REFERENCES spellcheck (id)`.
    let named = known.foreign_keys.iter().map(|key| &key.principal).chain([&known.name]);
    let lookalikes = named.filter(|table| table.name.to_ascii_uppercase().ends_with("CHECK")).count();
    let (name, checks) = (types::text(&table.name), definition.matches("CHECK(").count() + lookalikes);
    Ok(format!(
        "{}\nFROM (SELECT replace(upper(sql), ' ', '') AS body FROM sqlite_master WHERE name = {name} COLLATE NOCASE)\n\
         WHERE (length(body) - length(replace(body, 'CHECK(', ''))) / 6 > {checks}\n    \
         OR (SELECT count(DISTINCT id) FROM pragma_foreign_key_list({name})) > {}\n    \
         OR (SELECT count(*) FROM pragma_index_list({name}) WHERE origin = 'u') > {}",
        stop(&message),
        known.foreign_keys.len(),
        known.alternate_keys.len()
    ))
}

pub(super) fn hand_made_objects(table: &TableName) -> String {
    let start = opening(&format!("rebuilding {} would lose the hand-made ", table.name));
    let message =
        format!("{start} || type || ' ' || name\n    || '; use dbx database update or a bundle, which put it back'");
    format!(
        "{}\nFROM sqlite_master\nWHERE tbl_name = {} COLLATE NOCASE AND type IN ('index', 'trigger') AND sql IS NOT NULL",
        stop(&message),
        types::text(&table.name)
    )
}

pub(super) fn not_arrived<'a>(table: &str, columns: impl Iterator<Item = &'a str>, missing: &str) -> String {
    let message =
        opening(&format!("not every value has arrived in {table} ({}): ", columns.collect::<Vec<_>>().join(", ")));
    format!("{}\n{missing}\nGROUP BY NULL", stop(&format!("{message} || count(*) || ' missing'")))
}

/// For a table whose values have moved, or a view that the model no longer has. `known` are the model's indexes.
pub(super) fn left_on(owner: &TableName, known: &[&str]) -> String {
    let way_out =
        types::text(&format!(" would go with {}; drop it first, and create what replaces it afterwards", owner.name));
    let known = list(known.iter().map(|name| types::text(name).text));
    format!(
        "{}\nFROM sqlite_master\nWHERE tbl_name = {} COLLATE NOCASE AND type IN ('index', 'trigger') AND sql IS NOT NULL{}",
        stop(&format!("{} || type || ' ' || name\n    || {way_out}", opening("the hand-made "))),
        types::text(&owner.name),
        if known.is_empty() { known } else { format!("\n    AND name COLLATE NOCASE NOT IN ({known})") }
    )
}

/// SQLite lets a table go that others refer to, and then refuses every row of theirs.
pub(super) fn references_to(dropped: &[&TableName]) -> String {
    let message = format!(
        "{} || t.name || ' refers to ' || f.\"table\"\n    || ', which this migration drops; drop it or its foreign key first'",
        opening("the table ")
    );
    format!(
        "{}\nFROM sqlite_master t, pragma_foreign_key_list(t.name) f\n\
         WHERE t.type = 'table' AND f.\"table\" COLLATE NOCASE IN ({})",
        stop(&message),
        list(dropped.iter().map(|table| types::text(&table.name).text))
    )
}

/// A foreign key needs its principal's columns to be unique. One that names none means the primary key.
/// `columns` are the names that those of the old `key` have by now.
pub(super) fn references_to_key(table: &TableName, key: Object<'_>, columns: &[&str]) -> String {
    let rest = format!(
        " refers to {} ({}), which is no longer a key; drop it or its foreign key first",
        table.name,
        key.columns().join(", ")
    );
    format!(
        "{}\nFROM sqlite_master t, pragma_foreign_key_list(t.name) f\n\
         WHERE t.type = 'table' AND f.\"table\" = {} COLLATE NOCASE\n\
         GROUP BY t.name, f.id HAVING count(*) = {} AND min(coalesce(f.\"to\" COLLATE NOCASE IN ({}), {}))",
        stop(&format!("{} || t.name || {}", opening("the table "), types::text(&rest))),
        types::text(&table.name),
        columns.len(),
        list(columns.iter().map(|name| types::text(name).text)),
        u8::from(matches!(key, Object::PrimaryKey(_)))
    )
}

/// With foreign keys on, dropping the old table would delete the rows that refer to it.
pub(super) fn foreign_keys_are_off() -> String {
    let message = opening("run PRAGMA foreign_keys = OFF before this migration's transaction");
    format!("{}\nFROM pragma_foreign_keys WHERE foreign_keys", stop(&message))
}

/// The prefix is how whatever runs the file tells a guard from a real fault in a path.
fn opening(text: &str) -> String {
    types::text(&format!("dbx: {text}")).text
}

fn stop(message: &str) -> String {
    format!("SELECT json_extract('{{}}', {message})")
}
