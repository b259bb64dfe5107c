//! The SQL that an entity's file shows, in the form of the support code's `Mapping`.

mod engine;
mod reads;
mod writes;

use serde::Serialize;

use super::row::Row;
use crate::schema::Column;
pub(super) use engine::Engine;
pub(super) use reads::{Mapping, SlotColumn};

/// SQL, and for each of its parameters the position of the slot that gives it.
#[derive(Serialize, Default, Clone)]
pub(super) struct Statement {
    sql: String,
    binds: Vec<usize>,
}

/// Numbers a statement's parameters as it is written.
struct Binds<'e> {
    engine: &'e Engine,
    slots: Vec<usize>,
}

impl<'e> Binds<'e> {
    fn new(engine: &'e Engine) -> Self {
        Self { engine, slots: Vec::new() }
    }

    fn value(&mut self, column: &Column, slot: usize) -> String {
        self.slots.push(slot);
        self.engine.assigned(column, self.slots.len())
    }

    fn assignment(&mut self, column: &Column, slot: usize) -> String {
        format!("{} = {}", self.engine.quote(&column.name), self.value(column, slot))
    }

    fn equals(&mut self, column: &Column, slot: usize) -> String {
        self.slots.push(slot);
        format!("{} = {}", self.engine.quote(&column.name), self.engine.sought(column, self.slots.len()))
    }

    /// That `columns` hold the entity's key.
    fn key(&mut self, columns: &[&Column], row: &Row<'_>) -> String {
        all(columns.iter().zip(&row.key).map(|(column, &slot)| self.equals(column, slot)))
    }

    fn finish(self, sql: String) -> Statement {
        Statement { sql, binds: self.slots }
    }
}

pub(super) fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

pub(super) fn all(conditions: impl IntoIterator<Item = String>) -> String {
    conditions.into_iter().filter(|condition| !condition.is_empty()).collect::<Vec<_>>().join(" AND ")
}
