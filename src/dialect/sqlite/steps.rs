//! Each step as SQLite's statements.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{Sqlite, columns, guards, triggers, types};
use crate::dialect::Options;
use crate::dialect::sql::{Script, Syntax, rows, tables, unexpected};
use crate::schema::{Column, Schema, Table, TableName};
use crate::steps::{ObjectKind, Step};
use crate::{Error, ErrorKind, Result};

pub(super) fn render(steps: &[Step<'_>], target: &Schema, options: Options) -> Result<String> {
    for step in steps {
        if let Step::AddColumn { table, column, .. } = step
            && let Some(table) = target.table(table).filter(|table| table.column(&column.name).is_some())
        {
            columns::check_type(table, column)?;
        }
    }
    let mut writer = Writer { script: Script::default(), options, guarded: false };
    if steps.iter().any(|step| matches!(step, Step::ReplaceTable { .. })) {
        writer.guard(guards::foreign_keys_are_off());
    }
    for step in steps {
        writer.step(step)?;
    }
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

struct Writer {
    script: Script,
    options: Options,
    /// Whether the file has explained its guards.
    guarded: bool,
}

impl Writer {
    fn step(&mut self, step: &Step<'_>) -> Result<()> {
        let alter = |table: &TableName, action: String| format!("ALTER TABLE {} {action}", Sqlite.quote_table(table));
        match step {
            Step::Note(text) => self.script.note(text),
            Step::Guard(guard) => guards::rows(guard)?.into_iter().for_each(|sql| self.guard(sql)),
            Step::RefuseUnknownColumns { table, known } => self.guard(guards::unknown_columns(table, known)),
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
            Step::DropView(view) => self.all(tables::drop_view(&Sqlite, view)),
            Step::CopyRows { table, columns, rows, .. } => {
                self.script.statement(rows::copy(&Sqlite, table, columns, rows)?)
            }
            Step::Update { table, set, filter } => {
                self.script.statement(rows::update(&Sqlite, table, set, filter.as_ref())?)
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
