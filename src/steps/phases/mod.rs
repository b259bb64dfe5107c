//! The one order in which any mix of changes can be made.
//!
//! Old values stay untouched until every new one has been computed, so no change can spoil another's input.

mod alter;
mod fill;
mod put_back;
mod rename;
mod seed;
mod take_down;

use std::collections::{BTreeSet, HashMap};

use super::decide::{Alter, Decisions};
use super::{Alteration, Capabilities, Engine, Step};
use crate::diff::{Plan, Scratch};
use crate::schema::{Schema, Table, TableName};
use rename::Names;

pub(super) fn steps<'a>(plan: &'a Plan<'a>, engine: &dyn Engine, decisions: &Decisions<'a>) -> Vec<Step<'a>> {
    let capabilities = engine.capabilities();
    let mut phases = Phases {
        plan,
        engine,
        capabilities,
        decisions,
        names: Names::new(plan, capabilities),
        scratch: Vec::new(),
        staged_values: HashMap::new(),
        staged_rows: Vec::new(),
        copies: Vec::new(),
        placeholders: Vec::new(),
        steps: Vec::new(),
    };
    phases.take_down();
    phases.delete_seed_rows();
    phases.steps.extend(schemas_only_in(plan.new, plan.old, capabilities).map(Step::CreateSchema));
    phases.rename();
    phases.prepare();
    phases.fill();
    phases.alter();
    phases.drop_tables();
    phases.finish_columns();
    phases.create_empty_tables();
    phases.create_triggers();
    phases.write_seed_rows();
    phases.put_back();
    phases.steps.extend(schemas_only_in(plan.old, plan.new, capabilities).map(Step::DropSchema));
    phases.steps
}

struct Phases<'a, 'd> {
    plan: &'a Plan<'a>,
    engine: &'d dyn Engine,
    capabilities: Capabilities,
    decisions: &'d Decisions<'a>,
    names: Names,
    /// The temporary columns made so far.
    scratch: Vec<Scratch>,
    /// By new table and column: the scratch column that holds a value until it can be written in place.
    staged_values: HashMap<(usize, usize), crate::schema::Expr>,
    /// By new table: a temporary table of rows that can be inserted only once the table has its new shape.
    staged_rows: Vec<(usize, Table)>,
    /// By new table: its rebuilt copy.
    copies: Vec<(usize, TableName)>,
    /// Columns that only keep a table from being without any.
    placeholders: Vec<(TableName, String)>,
    steps: Vec<Step<'a>>,
}

impl<'a, 'd> Phases<'a, 'd> {
    fn is(&self, alteration: Alteration) -> bool {
        self.capabilities.alteration == alteration
    }

    /// The existing tables that change, principals first, each with its new index.
    fn altered(&self) -> impl Iterator<Item = (usize, &'d Alter<'a>)> + use<'a, 'd> {
        let decisions = self.decisions;
        decisions.new_order.tables.iter().filter_map(|&table| Some((table, decisions.alters[table].as_ref()?)))
    }

    fn altered_in_place(&self) -> impl Iterator<Item = (usize, &'d Alter<'a>)> + use<'a, 'd> {
        self.altered().filter(|(_, alter)| !alter.rebuilt)
    }

    /// The old tables that go, children first, each with its old index.
    fn doomed(&self) -> impl Iterator<Item = (usize, &'a Table)> + use<'a, 'd> {
        let plan = self.plan;
        let order = self.decisions.old_order.tables.iter().rev();
        order.filter(|&&table| plan.successors[table].is_none()).map(|&table| (table, &plan.old.tables[table]))
    }

    /// The new tables, principals first, each with its index.
    fn created(&self) -> impl Iterator<Item = (usize, &'a Table)> + use<'a, 'd> {
        let plan = self.plan;
        let order = self.decisions.new_order.tables.iter();
        order.filter(|&&table| plan.tables[table].old.is_none()).map(|&table| (table, &plan.new.tables[table]))
    }

    fn note(&mut self, text: String) {
        self.steps.push(Step::Note(text));
    }
}

fn schemas_only_in(
    schema: &Schema,
    other: &Schema,
    capabilities: Capabilities,
) -> impl Iterator<Item = String> + use<> {
    fn names(schema: &Schema) -> BTreeSet<&String> {
        let objects = schema.tables.iter().map(|table| &table.name).chain(schema.views.iter().map(|view| &view.name));
        objects.filter_map(|name| name.schema.as_ref()).collect()
    }
    let only: Vec<String> =
        names(schema).difference(&names(other)).filter(|_| capabilities.schemas).map(|&name| name.clone()).collect();
    only.into_iter()
}
