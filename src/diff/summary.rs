//! The plan in words.

use std::collections::HashSet;

use super::objects::{Lens, Object, ObjectPair};
use super::plan::{ColumnPlan, Plan};
use crate::schema::{Column, Table};

#[derive(Debug, Clone)]
pub(crate) struct Change {
    /// Such as `add column users.email`.
    pub summary: String,
    pub risk: Option<Risk>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Risk {
    /// Stored values go nowhere. Upwards it needs `--allow-data-loss`; downwards it is listed at the top of the file.
    Loss {
        /// Such as `the values of notes.body`.
        what: String,
        /// Where this looks like a rename: the `was:` line to write, and where.
        suggestion: Option<String>,
    },
    /// Existing rows can fail the migration: `if a row breaks it`.
    MayFail(String),
    /// What a `convert` does, or that it is left out.
    Converts(String),
    /// Existing rows get a value that nobody chose. Warn on the way up.
    Invents(String),
    /// On the way down only: values that the way up dropped or converted do not come back. Listed at the top of the file.
    NotRestored(String),
}

const EVERYTHING: Lens = Lens { provider: None, index_options: true };

#[derive(Default)]
struct Lines(Vec<Change>);

impl Lines {
    fn say(&mut self, summary: String) {
        self.0.push(Change { summary, risk: None });
    }

    fn say_with(&mut self, summary: String, risks: &[Risk]) {
        match risks {
            [] => self.say(summary),
            _ => self.0.extend(risks.iter().map(|risk| Change { summary: summary.clone(), risk: Some(risk.clone()) })),
        }
    }
}

impl Plan<'_> {
    /// The plan in words, a line for each change. A change with several risks has a line for each.
    pub fn changes(&self) -> Vec<Change> {
        let mut lines = Lines::default();
        for table in (0..self.tables.len()).filter(|&table| !self.leaves_alone(table)) {
            self.describe_table(table, &mut lines);
        }
        let lost: HashSet<&str> = self.losses.iter().map(|loss| loss.summary.as_str()).collect();
        for (table, _) in self.old.tables.iter().zip(&self.successors).filter(|(_, successor)| successor.is_none()) {
            let summary = format!("drop table {}", table.name);
            if !lost.contains(summary.as_str()) {
                lines.say(summary);
            }
        }
        lines.0.extend(self.losses.iter().cloned());
        for view in &self.new.views {
            match self.old.views.binary_search_by(|old| old.name.cmp(&view.name)) {
                Ok(old) if self.old.views[old] == *view => {}
                Ok(_) => lines.say(format!("change view {}", view.name)),
                Err(_) => lines.say(format!("create view {}", view.name)),
            }
        }
        let dropped = self
            .old
            .views
            .iter()
            .filter(|view| self.new.views.binary_search_by(|new| new.name.cmp(&view.name)).is_err());
        dropped.for_each(|view| lines.say(format!("drop view {}", view.name)));
        lines.0
    }

    fn describe_table(&self, table: usize, lines: &mut Lines) {
        let (plan, new, old) = (&self.tables[table], &self.new.tables[table], self.predecessor(table));
        match old {
            None => lines.say(format!("create table {}", new.name)),
            Some(old) if old.name != new.name => lines.say(format!("rename table {} to {}", old.name, new.name)),
            Some(_) => {}
        }
        for (column, column_plan) in new.columns.iter().zip(&plan.columns) {
            let label = format!("{}.{}", new.name, column.name);
            let summary = match (old.zip(column_plan.old), &column_plan.moved_from) {
                (Some((old, was)), _) => self.describe_column(table, &old.columns[was], column, column_plan),
                (None, Some(source)) => Some(format!("move {source} to {label}")),
                (None, None) if old.is_some() => Some(format!("add column {label}")),
                (None, None) => (column.json.is_some() || !column_plan.risks.is_empty())
                    .then(|| format!("fill {label}"))
                    .filter(|_| plan.added_rows.is_some()),
            };
            summary.into_iter().for_each(|summary| lines.say_with(summary, &column_plan.risks));
        }
        if let Some(old) = old {
            let dropped = old
                .columns
                .iter()
                .filter(|column| column.computed().is_some() && self.new_name(table, &column.name).is_none());
            dropped.for_each(|column| lines.say(format!("drop computed column {}.{}", new.name, column.name)));
            self.object_pairs(table, EVERYTHING).into_iter().for_each(|pair| describe_object(pair, old, new, lines));
            if old.sqlite != new.sqlite {
                lines.say(format!("change the SQLite options of {}", new.name));
            }
            if old.comment != new.comment {
                lines.say(format!("change the comment of {}", new.name));
            }
        }
        let seed = &plan.seed;
        let rows = |count: usize| format!("{count} seed row{}", if count == 1 { "" } else { "s" });
        if !seed.inserts.is_empty() {
            lines.say(format!("insert {} into {}", rows(seed.inserts.len()), new.name));
        }
        if !seed.updates.is_empty() {
            lines.say(format!("update {} in {}", rows(seed.updates.len()), new.name));
        }
        if !seed.deletes.is_empty() {
            let risk = Risk::MayFail("if other rows still refer to them".to_owned());
            lines.say_with(format!("delete {} from {}", rows(seed.deletes.len()), new.name), &[risk]);
        }
    }

    fn describe_column(&self, table: usize, old: &Column, new: &Column, plan: &ColumnPlan) -> Option<String> {
        let table_name = &self.new.tables[table].name;
        let same = |old, new| self.same_expr(table, old, new, EVERYTHING);
        let retyped = format!("{} to {}", old.ty.model, new.ty.model);
        let same_spelling = old.ty.model.to_string() == new.ty.model.to_string();
        let stored =
            |column: &Column| matches!(column.generation, crate::schema::Generation::Computed { stored: true, .. });
        let members = |column: &Column| column.enumeration.as_ref().map(|enumeration| enumeration.members.clone());
        let aspects = [
            (!same_spelling, retyped.as_str()),
            (same_spelling && (old.ty.model != new.ty.model || old.ty.native != new.ty.native), "native type"),
            (old.nullable != new.nullable, if new.nullable { "optional" } else { "required" }),
            (members(old) != members(new), "enum members"),
            (old.json != new.json, "JSON members"),
            (!same(old.default.as_ref(), new.default.as_ref()), "default"),
            (old.is_identity() != new.is_identity(), if new.is_identity() { "identity" } else { "no identity" }),
            (old.is_identity() && new.is_identity() && old.counter != new.counter, "kind of identity"),
            (old.nullable_key != new.nullable_key, "NOT NULL on SQLite"),
            (!same(old.computed(), new.computed()) || stored(old) != stored(new), "formula"),
            (!same(old.on_update.as_ref(), new.on_update.as_ref()), "on_update"),
            (old.collation != new.collation, "collation"),
            (old.comment != new.comment, "comment"),
        ];
        let mut changed: Vec<&str> =
            aspects.iter().filter(|(differs, _)| *differs).map(|(_, aspect)| *aspect).collect();
        let rewritten = plan.value.as_ref().is_some_and(|value| super::values::plainly_read(value) != Some(&old.name));
        if changed.is_empty() && (rewritten || !plan.risks.is_empty()) {
            changed.push("values");
        }
        let changed = changed.join(", ");
        match (old.name == new.name, changed.is_empty()) {
            (true, true) => None,
            (true, false) => Some(format!("alter column {table_name}.{} ({changed})", new.name)),
            (false, true) => Some(format!("rename column {table_name}.{} to {}", old.name, new.name)),
            (false, false) => {
                Some(format!("rename column {table_name}.{} to {} and alter it ({changed})", old.name, new.name))
            }
        }
    }
}

fn describe_object(pair: ObjectPair<'_>, old_table: &Table, new_table: &Table, lines: &mut Lines) {
    let noun = |object: Object<'_>| match object {
        Object::PrimaryKey(_) => "primary key",
        Object::AlternateKey(_) => "alternate key",
        Object::ForeignKey(_) => "foreign key",
        Object::Check(_) => "check",
        Object::Index(index) if index.unique => "unique index",
        Object::Index(_) => "index",
    };
    match (pair.old, pair.new) {
        // Names that follow a renamed table or column would only bury the lines that matter.
        (Some(old), Some(new))
            if old.name() != new.name() && old_table.name == new_table.name && old.columns() == new.columns() =>
        {
            lines.say(format!("rename {} {} to {}", noun(new), old.name(), new.name()));
        }
        (Some(old), None) => lines.say(format!("drop {} {}", noun(old), old.name())),
        (None, Some(new)) => {
            let risk = match new {
                Object::ForeignKey(key) => Some(format!("if a row refers to no row of {}", key.principal)),
                Object::Check(_) => Some("if a row breaks it".to_owned()),
                _ => new.is_unique().then(|| "if rows share a value".to_owned()),
            };
            let risks: Vec<Risk> = risk.into_iter().map(Risk::MayFail).collect();
            lines.say_with(format!("add {} {} on {}", noun(new), new.name(), new_table.name), &risks);
        }
        _ => {}
    }
}
