//! Protects what hangs on the objects that a migration drops, changes or makes again.

use super::{Protections, member};
use crate::Provider;
use crate::dialect::postgres::lineage::OldColumn;
use crate::dialect::postgres::{Postgres, columns, triggers};
use crate::dialect::sql::{Syntax, quote_all, rows, tables};
use crate::diff::{Lens, Object};
use crate::schema::{Column, Table, TableName, View, mentions};
use crate::steps::{ObjectKind, Step};

impl<'a> Protections<'a> {
    pub(super) fn check_functions(&mut self) {
        let plan = self.lineage.plan;
        // Where no table is left, nothing is left to break.
        for (index, old) in plan.old.tables.iter().enumerate().filter(|_| !plan.new.tables.is_empty()) {
            let (successor, name) = (plan.successors[index], || Postgres.quote_table(&old.name));
            if successor.is_none_or(|new| plan.new.tables[new].name != old.name) {
                self.say(format!("check-functions {}", name()));
            }
            let Some(new) = successor.filter(|&new| !plan.leaves_alone(new)) else { continue };
            let (mut renamed, mut dropped) = (Vec::new(), Vec::new());
            for (column, Column { name, .. }) in old.columns.iter().enumerate() {
                let is_replaced = |namesake: usize| plan.tables[new].columns[namesake].old.is_none();
                match OldColumn::new(plan, index, column).heir() {
                    Some((_, heir)) => renamed.extend((heir.name != *name).then_some(name)),
                    None if plan.new.tables[new].column_index(name).is_some_and(is_replaced) => {}
                    None => dropped.push(name),
                }
            }
            let lists = [("RENAME", renamed), ("DROP", dropped)].into_iter().filter(|(_, names)| !names.is_empty());
            let lists: String =
                lists.map(|(verb, names)| format!(" {verb} ({})", quote_all(&Postgres, &names))).collect();
            if !lists.is_empty() {
                self.say(format!("check-functions {}{lists}", name()));
            }
        }
    }

    pub(super) fn protect_objects(&mut self, step: &Step<'_>) {
        match step {
            Step::DropView(view) => self.keep_view(view),
            Step::DropTriggers(table) => self.keep_trigger(table),
            Step::DropObject { table, kind, name } => self.keep_object(table, *kind, name),
            Step::DropColumn { table, column } => self.drop_column(table, column),
            Step::RenameTable { from, to } if from.schema != to.schema => {
                let table = Postgres.quote_table(from);
                let schema = to.schema.as_ref().map(|schema| format!(" TO {}", Postgres.quote(schema)));
                self.say(format!("carry SCHEMA {table}{}", schema.unwrap_or_default()));
                self.say(format!("check-move {table} TO NEW {table}"));
            }
            Step::DropTable(table) => self.drop_table(table),
            Step::SetCounter { table, column, .. } => {
                self.say_kept(format!("keep IDENTITY {}", member(table, &column.name)), []);
            }
            Step::AlterColumns { table, changes } => {
                for change in changes.iter().filter(|change| columns::changes_type(change)) {
                    self.expect_retyped(table, change);
                    self.check_readers(table, &change.new.name);
                    let line = format!("keep TYPE {}", member(table, &change.new.name));
                    self.say_kept(line, [("COLLATION", gives_up_collation(&change.old, &change.new))]);
                }
            }
            Step::DeleteRows { table, key, rows } => {
                for condition in rows::key_conditions(&Postgres, key, rows) {
                    let condition = condition.lines().map(str::trim).collect::<Vec<_>>().join(" ");
                    self.say(format!("refuse-references ROWS {} WHERE {condition}", Postgres.quote_table(table)));
                }
            }
            _ => {}
        }
    }

    /// The snapshot knows a view by its name alone. Under a new one it is recognised by its SQL, or not at all.
    fn keep_view(&mut self, view: &View) {
        let (plan, name) = (self.lineage.plan, Postgres.quote_table(&view.name));
        let sql = |view: &View| view.sql.get(&Provider::Postgres).cloned();
        let Some(old_sql) = sql(view) else { return };
        let fresh = || plan.new.views.iter().filter(|new| sql(new).is_some() && plan.old.view(&new.name).is_none());
        let renamed = || match fresh().filter(|new| sql(new) == sql(view)).collect::<Vec<_>>()[..] {
            [only] => Some(only),
            _ => None,
        };
        let Some(new) = plan.new.view(&view.name).filter(|new| sql(new).is_some()).or_else(renamed) else {
            return self.lines.extend(fresh().next().map(|_| format!("refuse-dependents VIEW {name}")));
        };
        let exceptions = [
            ("COMMENT", view.comment.is_some() || new.comment.is_some()),
            ("CHECK OPTION", [Some(old_sql), sql(new)].iter().flatten().any(|sql| mentions(sql, "option"))),
        ];
        self.say_kept(keep("VIEW", &name, &Postgres.quote_table(&new.name)), exceptions);
    }

    fn keep_trigger(&mut self, old: &Table) {
        if let Some(new) = self.lineage.final_table(&old.name).filter(|&new| triggers::has_one(new)) {
            let [old, new] = [old, new].map(|table| member(&table.name, &tables::trigger_name(table)));
            self.say_kept(keep("TRIGGER", &old, &new), []);
        }
    }

    fn keep_object(&mut self, table: &TableName, kind: ObjectKind, name: &str) {
        let plan = self.lineage.plan;
        let successor = self.lineage.table(table).and_then(|old| plan.successors[old]);
        let (Some(old), Some(successor)) = (self.lineage.object(table, name), successor) else { return };
        if old.is_unique() {
            // Before a foreign key to it can be set aside, and come back pointing at other rows.
            for column in self.lineage.column_names(table) {
                if self.lineage.column(table, &column).is_some_and(|column| old.uses(&column.definition().name)) {
                    self.refuse_references(table, &column);
                }
            }
        }
        let pairs = plan.object_pairs(successor, Lens { provider: Some(Provider::Postgres), index_options: true });
        let is_it = |object: Option<Object<'_>>| object.is_some_and(|object| object.name() == old.name());
        let same = pairs.iter().find(|pair| is_it(pair.old)).and_then(|pair| pair.new);
        let redefined = || {
            let fresh = pairs.iter().filter(|pair| pair.old.is_none()).filter_map(|pair| pair.new);
            { fresh }.find(|new| new.kind() == kind && (kind == ObjectKind::PrimaryKey || new.name() == old.name()))
        };
        match same.or_else(redefined) {
            Some(new) => {
                let word = if kind == ObjectKind::Index { "INDEX" } else { "CONSTRAINT" };
                self.say_kept(
                    keep(word, &member(table, name), &member(&plan.new.tables[successor].name, new.name())),
                    [],
                );
            }
            None if old.is_unique() => self.say(format!("refuse-dependents KEY {}", member(table, name))),
            None => {}
        }
    }

    fn drop_column(&mut self, table: &TableName, column: &str) {
        let Some(old) = self.lineage.column(table, column) else { return };
        let place = member(table, column);
        match old.heir() {
            Some((new_table, new)) => {
                self.say_kept(
                    keep("COLUMN", &place, &member(&new_table.name, &new.name)),
                    given_up(old.definition(), new),
                );
            }
            None if old.is_lost() || old.definition().computed().is_some() => {
                self.say(format!("refuse-dependents COLUMN {place} EXCEPT OWN"));
            }
            None => self.say(format!("refuse-dependents COLUMN {place}")),
        }
    }

    fn drop_table(&mut self, table: &TableName) {
        let Some(old) = self.lineage.table(table).filter(|old| self.lineage.plan.drained.contains(old)) else { return };
        let known = self.lineage.object_names(old);
        let except = if known.is_empty() { String::new() } else { format!(" EXCEPT {}", quote_all(&Postgres, &known)) };
        self.say(format!("refuse-dependents TABLE {}{except}", Postgres.quote_table(table)));
    }
}

fn keep(word: &str, old: &str, new: &str) -> String {
    if old == new { format!("keep {word} {old}") } else { format!("keep {word} {old} AS {new}") }
}

fn gives_up_collation(old: &Column, new: &Column) -> bool {
    old.collation.contains_key(&Provider::Postgres) && !new.collation.contains_key(&Provider::Postgres)
}

/// What the model says of the old column and not of the new one.
pub(super) fn given_up(old: &Column, new: &Column) -> [(&'static str, bool); 4] {
    let has_default = |column: &Column| column.is_identity() || columns::default(column).is_ok_and(|sql| sql.is_some());
    [
        ("COLLATION", gives_up_collation(old, new)),
        ("COMMENT", old.comment.is_some() && new.comment.is_none()),
        ("DEFAULT", has_default(old) && !has_default(new)),
        ("NOT NULL", !old.nullable && new.nullable),
    ]
}
