//! An application's transaction that reads and then writes, while a migration starts.

use crate::model::Model;
use crate::oracle::Table;
use crate::player::Writer;
use crate::sql::{Sql, identifier};

/// The writes come before the migration starts or, where it is certain to wait for a reader, only once it does.
pub fn around(writes: &[String], old: &Sql, new: &Model, seed: u64) -> Writer {
    let (tables, new_tables) = (old.model.tables(), new.tables());
    let changes_width =
        |table: &Table| new_tables.iter().any(|now| now.id == table.id && now.columns.len() != table.columns.len());
    let mut first: Vec<_> =
        tables.iter().map(|table| format!("SELECT count(*) FROM {}", old.table_name(table))).collect();
    // These change no row, and take a writer's lock on every table.
    let touch = |table: &Table| {
        let key = identifier(&table.column(table.key[0]).expect("the key has columns").name);
        format!("UPDATE {} SET {key} = {key} WHERE 1 = 0", old.table_name(table))
    };
    let mut then: Vec<_> = tables.iter().rev().map(touch).collect();
    let is_late = tables.iter().any(changes_width) && !seed.is_multiple_of(3);
    if is_late { &mut then } else { &mut first }.extend_from_slice(writes);
    Writer { first: first.join(";\n") + "\n", then: then.join(";\n") + "\n" }
}
