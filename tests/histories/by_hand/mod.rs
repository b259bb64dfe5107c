//! Objects that people make by hand. Each is kept, or stops the migration by name, and it may stop only one that
//! affects what it hangs on.

mod access;
mod columns;
mod fate;
mod triggers;

use crate::dice::Dice;
use crate::hints::Intent;
use crate::oracle::{Data, Table};
use crate::player::{Cell, HandMade, Mode};
use crate::sql::Sql;
use crate::support::Engine;

type Maker = fn(&Site, &str, &mut Dice) -> Option<HandMade>;

/// In the order in which they are made. Row security would hide the rows from those after it.
pub const KINDS: &[(&str, Maker)] = &[
    ("notes", columns::referring_table),
    ("index", columns::index),
    ("view", columns::view),
    ("check", columns::check),
    ("peephole", columns::column_grant),
    ("spoiler", triggers::spoiler),
    ("witness", triggers::witness),
    ("instead", triggers::on_view),
    ("rule", triggers::rule),
    ("grant", access::grant),
    ("barrier", access::view_grant),
    ("feed", access::publication),
    ("policy", access::row_security),
];

/// The objects belong to whoever owns the tables.
const AS_OWNER: &str =
    "SELECT set_config('role', pg_get_userbyid(datdba), true) FROM pg_database WHERE datname = current_database()";

/// One run of a migration.
pub struct Site<'a> {
    pub old: Sql<'a>,
    pub new: Sql<'a>,
    pub intent: &'a Intent,
    pub before: &'a Data,
    /// Nothing, if it must fail.
    pub after: Option<&'a Data>,
    pub mode: Mode,
    /// A writer's rows would set off triggers too.
    pub has_writer: bool,
}

impl Site<'_> {
    pub fn objects(&self, seeds: &[u64]) -> Vec<HandMade> {
        let make = |seed: &u64| {
            let mut dice = Dice::new(*seed);
            (0..4).find_map(|_| {
                let kind = dice.between(0, KINDS.len() - 1);
                let (name, maker) = KINDS[kind];
                let object = maker(self, &format!("by_hand_{name}"), &mut dice)?;
                let make = if self.is_sqlite() { object.make } else { format!("{AS_OWNER};\n{}\n", object.make) };
                Some((kind, HandMade { make, ..object }))
            })
        };
        let mut objects: Vec<_> =
            seeds.iter().filter(|_| self.old.engine != Engine::SqlServer).filter_map(make).collect();
        objects.sort_by_key(|(kind, _)| *kind);
        objects.dedup_by_key(|(kind, _)| *kind);
        objects.into_iter().map(|(_, object)| object).collect()
    }

    fn is_sqlite(&self) -> bool {
        self.old.engine == Engine::Sqlite
    }

    /// Such a script cannot put an index or a trigger back.
    fn is_sqlite_script(&self) -> bool {
        self.is_sqlite() && self.mode == Mode::Script
    }

    /// Mostly one that the migration changes.
    fn table(&self, dice: &mut Dice, fits: impl Fn(&Table) -> bool) -> Option<Table> {
        let mut tables = self.old.model.tables();
        tables.retain(|table| table.entity().is_some() && fits(table));
        let changed = tables.iter().filter(|table| {
            self.lets_values_out(table) || table.columns.iter().any(|column| self.disturbs(table, column))
        });
        let changed = dice.pick(changed, |table| table.id).filter(|_| dice.chance(60));
        changed.or(dice.pick(&tables, |table| table.id)).cloned()
    }

    /// SQL for the new model's table, as a catalog refers to it.
    fn reference_to(&self, table: &Table) -> String {
        let name = crate::sql::string(&if self.is_sqlite() { table.name.clone() } else { self.new.table_name(table) });
        if self.is_sqlite() { name } else { format!("{name}::regclass") }
    }

    /// An object of a table is still on that table. If the table's values have moved, it has not just vanished.
    fn kept_on(&self, table: &Table, rows: &str, table_column: &str) -> Option<(String, Vec<Vec<Cell>>)> {
        match self.successor(table) {
            Some(now) => counts(1, &format!("{rows} AND {table_column} = {}", self.reference_to(&now))),
            None => counts(1, rows).filter(|_| table.columns.iter().any(|column| self.survives(table, column))),
        }
    }
}

fn counts(count: usize, rows: &str) -> Option<(String, Vec<Vec<Cell>>)> {
    Some((format!("SELECT count(*) FROM {rows}"), vec![vec![Cell::Number((count as u64).into())]]))
}

/// Runs the statement that `format` makes of each row, on PostgreSQL, so that no table's name has to be known.
fn for_each(rows: &str, format: &str) -> String {
    format!("DO $$ BEGIN EXECUTE (SELECT coalesce(string_agg(format({format}), ';'), '') FROM {rows}); END $$")
}
