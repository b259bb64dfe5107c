//! Each step as SQLite's statements.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{Sqlite, columns, expectations, guards, proofs, triggers, types};
use crate::dialect::Options;
use crate::dialect::sql::{Script, Syntax, rows, tables, unexpected};
use crate::diff::{Object, Plan};
use crate::schema::{Column, Expr, Table, TableName, View};
use crate::steps::{ObjectKind, Rows, Step};
use crate::{Error, ErrorKind, Result};

pub(super) fn render(steps: &[Step<'_>], plan: &Plan<'_>, options: Options) -> Result<String> {
    for step in steps {
        if let Step::AddColumn { table, column, .. } = step
            && let Some(table) = plan.new.table(table).filter(|table| table.column(&column.name).is_some())
        {
            columns::check_type(table, column)?;
        }
    }
    let mut writer = Writer { steps, plan, script: Script::default(), options, guarded: false };
    if steps.iter().any(|step| matches!(step, Step::ReplaceTable { .. })) {
        writer.guard(guards::foreign_keys_are_off());
    }
    expectations::opening(plan, steps).iter().for_each(|line| writer.script.directive(line));
    expectations::readers(plan).iter().for_each(|line| writer.script.directive(line));
    for step in steps {
        writer.step(step)?;
    }
    writer.check_references();
    let may_break =
        |step: &Step<'_>| matches!(step, Step::ReplaceTable { .. } | Step::DropTable(_) | Step::DropView(_));
    if steps.iter().any(may_break) {
        writer.check_dependents();
    }
    Ok(writer.script.finish())
}

fn refuse_rebuild(table: &Table) -> Error {
    let message = format!(
        "this change, or its way back, rebuilds {} on SQLite, and {} says `no_rebuild`: the copy would lack the clauses \
         that the model cannot say",
        table.name, table.origin
    );
    Error::new(ErrorKind::Model, message).with_hint(
        "remove `no_rebuild` in a migration of its own, then add those clauses by hand to each CREATE TABLE that \
         rebuilds it; `dbx database drift` lists them",
    )
}

struct Writer<'s, 'a> {
    steps: &'s [Step<'a>],
    plan: &'s Plan<'s>,
    script: Script,
    options: Options,
    /// Whether the file has explained its guards.
    guarded: bool,
}

impl Writer<'_, '_> {
    fn step(&mut self, step: &Step<'_>) -> Result<()> {
        let alter = |table: &TableName, action: String| format!("ALTER TABLE {} {action}", Sqlite.quote_table(table));
        match step {
            Step::Note(text) => self.script.note(text),
            Step::Guard(guard) => guards::rows(guard)?.into_iter().for_each(|sql| self.guard(sql)),
            Step::RefuseUnknownColumns { table, known } => {
                self.guard(guards::unknown_columns(table, known));
                if let Some(old) = self.dropped(table) {
                    let indexes: Vec<&str> = old.indexes.iter().map(|index| index.name.as_str()).collect();
                    let guards = [guards::left_on(table, &indexes), guards::unknown_constraints(table, old)?];
                    guards.into_iter().for_each(|sql| self.guard(sql));
                }
            }
            // There are no schemas or comments, and the id counter follows its table and every id written.
            Step::CreateSchema(_) | Step::DropSchema(_) | Step::SetComment { .. } => {}
            Step::RenameIdentity { .. } | Step::AdvanceIdentity { .. } => {}
            Step::CreateTable { table, foreign_keys } => {
                self.script.statement(columns::create_table(table, foreign_keys)?)
            }
            Step::DropTable(table) => self.script.statement(format!("DROP TABLE {}", Sqlite.quote_table(table))),
            Step::RenameTable { from, to } => self.rename_table(&from.name, &to.name),
            Step::ReplaceTable { new, .. } if new.sqlite.no_rebuild => return Err(refuse_rebuild(new)),
            Step::ReplaceTable { copy, old, new, known_columns } => {
                self.guard(guards::unknown_columns(&new.name, known_columns));
                self.guard(guards::missing_columns(&new.name, known_columns));
                self.guard(guards::unknown_constraints(&new.name, old)?);
                self.replace_table(copy, new);
            }
            Step::AddColumn { table, column, reference, .. } => {
                let mut definition = columns::definition(column)?;
                if let Some(key) = reference {
                    let (name, target) = (Sqlite.quote(&key.name), tables::references(&Sqlite, key));
                    definition.push_str(&format!("\n    CONSTRAINT {name} {target}"));
                }
                self.script.statement(alter(table, format!("ADD COLUMN {definition}")));
            }
            Step::DropColumn { table, column } => {
                self.script.statement(alter(table, format!("DROP COLUMN {}", Sqlite.quote(column))));
            }
            Step::RenameColumn { table, from, to } => {
                self.script
                    .statement(alter(table, format!("RENAME COLUMN {} TO {}", Sqlite.quote(from), Sqlite.quote(to))));
            }
            Step::CreateIndex { table, index } => self.script.statement(format!(
                "CREATE {} {} ON {} {}",
                tables::index_keyword(index),
                Sqlite.quote(&index.name),
                Sqlite.quote_table(&table.name),
                tables::index_body(&Sqlite, table, index)?
            )),
            Step::DropObject { kind: ObjectKind::Index, name, .. } => {
                self.script.statement(format!("DROP INDEX {}", Sqlite.quote(name)));
            }
            Step::CreateTriggers(table) => self.all(triggers::create(table)?),
            Step::DropTriggers(table) => self.all(triggers::drop(table)),
            Step::CreateView(view) => {
                if let Some(sql) = tables::create_view(&Sqlite, view) {
                    self.script.statement(sql);
                    if !self.options.create_only {
                        self.script.note("SQLite does not check a view until it is read.");
                        self.script.statement(format!("SELECT * FROM {} LIMIT 0", Sqlite.quote_table(&view.name)));
                    }
                }
            }
            Step::DropView(view) => self.drop_view(view),
            Step::CopyRows { table, columns, rows, .. } => self.copy_rows(table, columns, rows)?,
            Step::Update { table, set, filter, is_seeding: true } => {
                self.script.statement(rows::update(&Sqlite, table, set, filter.as_ref())?)
            }
            Step::Update { table, set, filter, is_seeding: false } => {
                self.move_values(&rows::update(&Sqlite, table, set, filter.as_ref())?);
                proofs::updated(table, set, filter.as_ref())?.into_iter().for_each(|sql| self.guard(sql));
            }
            Step::InsertRows { table, columns, rows } => self.all(rows::insert(&Sqlite, table, columns, rows)),
            Step::UpdateRow { table, key, set } => {
                let default = |column: &Column| Ok(columns::default(column)?.unwrap_or_else(|| "NULL".to_owned()));
                self.script.statement(rows::update_row(&Sqlite, table, key, set, default)?);
            }
            Step::DeleteRows { table, key, rows } => self.all(rows::delete(&Sqlite, table, key, rows)),
            Step::AlterColumns { .. }
            | Step::SetDefault { .. }
            | Step::DropDefault { .. }
            | Step::SetIdentity { .. }
            | Step::SetCounter { .. }
            | Step::AddPrimaryKey { .. }
            | Step::AddAlternateKey { .. }
            | Step::AddForeignKey { .. }
            | Step::AddCheck { .. }
            | Step::DropObject { .. }
            | Step::RenameObject { .. } => return Err(unexpected(&Sqlite, step)),
        }
        Ok(())
    }

    fn all(&mut self, statements: impl IntoIterator<Item = String>) {
        statements.into_iter().for_each(|sql| self.script.statement(sql));
    }

    fn guard(&mut self, sql: String) {
        if !std::mem::replace(&mut self.guarded, true) {
            self.script.note(guards::EXPLANATION);
        }
        self.script.statement(sql);
    }

    /// Neither a trigger nor an ON CONFLICT clause made by hand has a say in it.
    fn move_values(&mut self, sql: &str) {
        self.script.directive("transfer");
        self.script.statement(sql.replacen(' ', " OR ABORT ", 1));
    }

    fn copy_rows(&mut self, into: &TableName, columns: &[(String, Expr)], rows: &Rows) -> Result<()> {
        let replaced = self.steps.iter().find_map(|step| match step {
            Step::ReplaceTable { copy, old, new, known_columns } if copy == into => Some((*old, *new, known_columns)),
            _ => None,
        });
        let mut proven: Vec<&(String, Expr)> = columns.iter().collect();
        match replaced {
            Some((old, new, names))
                if rows.table == new.name && rows.filter.is_none() && rows.elements_of.is_none() =>
            {
                let mut columns = columns.to_vec();
                if !old.sqlite.without_rowid && columns::hides_rowids(new) {
                    let name = triggers::row_id(&[old, new]);
                    columns
                        .insert(0, (name.to_owned(), Expr::Raw([(crate::Provider::Sqlite, name.to_owned())].into())));
                }
                self.script.directive(&format!("rebuild {}", expectations::rebuild(old, new, names)?));
                self.script.statement(rows::copy(&Sqlite, into, &columns, rows)?);
                // Only what comes from another table is proven, so that a plain rebuild reads its table once.
                let moves = |value: &Expr| !value.linked_tables().is_empty();
                let any_moves = proven.iter().any(|(_, value)| moves(value));
                proven.retain(|(name, value)| any_moves && (moves(value) || new.key_columns().contains(name)));
            }
            _ if self
                .steps
                .iter()
                .any(|step| matches!(step, Step::CreateTable { table, .. } if table.name == *into)) =>
            {
                self.script.statement(rows::copy(&Sqlite, into, columns, rows)?);
            }
            _ => self.move_values(&rows::copy(&Sqlite, into, columns, rows)?),
        }
        let target = replaced.map(|(_, new, _)| new).or_else(|| self.plan.new.table(into));
        proofs::copied(into, target, &proven, rows)?.into_iter().for_each(|sql| self.guard(sql));
        Ok(())
    }

    fn drop_view(&mut self, view: &View) {
        let Some(sql) = tables::drop_view(&Sqlite, view) else { return };
        let is_it = |other: &View| other.name.name.eq_ignore_ascii_case(&view.name.name);
        let is_new = |other: &View| self.plan.old.views.iter().all(|old| old.name != other.name);
        let may_be_it = |other: &View| other.sql == view.sql || is_new(other);
        if self.steps.iter().any(|step| matches!(step, Step::CreateView(other) if is_it(other))) {
            self.script.directive("keep-triggers");
        } else if self.steps.iter().any(|step| matches!(step, Step::CreateView(other) if may_be_it(other))) {
            // It may only be changing its name, and then nobody has asked for its triggers to go.
            self.guard(guards::left_on(&view.name, &[]));
        }
        self.script.statement(sql);
    }

    /// The model's definition of a table that goes, which may have stepped aside under another name.
    fn dropped(&self, table: &TableName) -> Option<&Table> {
        let parked = self.steps.iter().find_map(|step| match step {
            Step::RenameTable { from, to } if to == table => Some(from),
            _ => None,
        });
        self.plan.old.table(parked.unwrap_or(table))
    }

    /// The last name of a column that goes, which may have stepped aside for another. Foreign keys follow it there.
    fn parked<'n>(&'n self, owner: &TableName, column: &'n str) -> &'n str {
        let parked = self.steps.iter().find_map(|step| match step {
            Step::RenameColumn { table, from, to } if table == owner && from == column => Some(to.as_str()),
            _ => None,
        });
        parked.unwrap_or(column)
    }

    fn check_references(&mut self) {
        let is_reused =
            |table: &TableName| self.plan.new.tables.iter().any(|new| new.name.name.eq_ignore_ascii_case(&table.name));
        let is_scratch = |name: &TableName| {
            self.steps.iter().any(|step| matches!(step, Step::CreateTable { table, .. } if table.name == *name))
        };
        let dropped = self.steps.iter().filter_map(|step| match step {
            Step::DropTable(table) if !is_reused(table) && !is_scratch(table) => Some(table),
            _ => None,
        });
        let dropped: Vec<&TableName> = dropped.collect();
        if !dropped.is_empty() {
            self.guard(guards::references_to(&dropped));
        }
        for (index, new) in self.plan.new.tables.iter().enumerate() {
            let Some(old) = self.plan.predecessor(index).filter(|_| !self.plan.leaves_alone(index)) else { continue };
            for key in Object::all(old).into_iter().filter(|object| object.is_unique() && object.condition().is_none())
            {
                let name_now = |name| self.plan.new_name(index, name).unwrap_or_else(|| self.parked(&new.name, name));
                let columns: Vec<&str> = key.columns().into_iter().map(name_now).collect();
                let stays = |other: &Object<'_>| {
                    let others = other.columns();
                    other.is_unique()
                        && others.len() == columns.len()
                        && others.iter().all(|name| columns.iter().any(|own| own.eq_ignore_ascii_case(name)))
                };
                if !Object::all(new).iter().any(stays) {
                    self.guard(guards::references_to_key(&new.name, key, &columns));
                }
            }
        }
    }

    fn rename_table(&mut self, from: &str, to: &str) {
        if from == to {
            return;
        }
        if from.eq_ignore_ascii_case(to) {
            // To SQLite the new name is taken, by the table itself.
            let passing = format!("__dbx_renamed_{to}");
            self.rename_table(from, &passing);
            return self.rename_table(&passing, to);
        }
        self.script.statement(format!("ALTER TABLE {} RENAME TO {}", Sqlite.quote(from), Sqlite.quote(to)));
    }

    fn replace_table(&mut self, copy: &TableName, new: &Table) {
        const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b' ');
        let table = &new.name;
        self.script.directive(&format!("set-aside {}", utf8_percent_encode(&table.name, ESCAPED)));
        self.guard(guards::hand_made_objects(table));
        if new.columns.iter().any(columns::autoincrements) {
            let (old, copy) = (types::text(&table.name), types::text(&copy.name));
            self.script.statement(format!(
                "UPDATE sqlite_sequence\n\
                 SET seq = (SELECT max(seq) FROM sqlite_sequence WHERE name COLLATE NOCASE IN ({old}, {copy}))\n\
                 WHERE name = {copy}"
            ));
        }
        self.script.statement(format!("DROP TABLE {}", Sqlite.quote_table(table)));
        // The usual rename would refuse views and triggers that name the table, which is missing just now.
        self.script.statement("PRAGMA legacy_alter_table = ON");
        self.rename_table(&copy.name, &table.name);
        self.script.statement("PRAGMA legacy_alter_table = OFF");
        self.script.directive("put-back");
        self.script.gap();
    }

    fn check_dependents(&mut self) {
        self.script.note("Renaming a table makes SQLite check that every view and trigger still finds what it reads.");
        self.script.statement(r#"CREATE TABLE "__dbx_check" ("unused")"#);
        self.rename_table("__dbx_check", "__dbx_checked");
        self.script.statement(r#"DROP TABLE "__dbx_checked""#);
    }
}
