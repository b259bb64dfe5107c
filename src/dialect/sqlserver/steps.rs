//! Each step as batches of T-SQL.

use std::collections::{BTreeSet, HashSet};

use super::batches::Batches;
use super::columns::{self, DefaultNames};
use super::comments::{Comments, Subject};
use super::{SqlServer, catalog, guards, identity, indexes, rows, triggers};
use crate::Result;
use crate::dialect::Options;
use crate::dialect::sql::{Syntax, applies, tables, unexpected};
use crate::schema::{Column, Expr, Naming, Schema, TableName, Value};
use crate::steps::{ObjectKind, Step};

pub(super) fn render(steps: &[Step<'_>], target: &Schema, options: Options) -> Result<String> {
    let mut writer = Writer {
        batches: Batches::default(),
        target,
        create_only: options.create_only,
        comments: Comments { declarative: options.create_only },
        defaults: DefaultNames::new(target),
        held: HashSet::new(),
        added_default: None,
    };
    steps.iter().try_for_each(|step| writer.step(step))?;
    Ok(writer.batches.finish())
}

struct Writer<'a> {
    batches: Batches,
    target: &'a Schema,
    create_only: bool,
    comments: Comments,
    defaults: DefaultNames,
    /// The tables to which nobody else can write until the transaction ends.
    held: HashSet<TableName>,
    /// The table, column and quoted name of the default that the last step made.
    added_default: Option<(TableName, String, String)>,
}

impl Writer<'_> {
    fn step(&mut self, step: &Step<'_>) -> Result<()> {
        let quote = |name: &str| SqlServer.quote(name);
        let added_default = self.added_default.take();
        match step {
            Step::Note(text) => self.batches.note(text),
            Step::Guard(guard) => self.batches.add_all(guards::rows(guard)?),
            Step::RefuseUnknownColumns { table, known } => self.batches.add(guards::unknown_columns(table, known)),
            Step::CreateSchema(name) | Step::DropSchema(name) if name.eq_ignore_ascii_case(catalog::DEFAULT_SCHEMA) => {
            }
            Step::CreateSchema(name) if self.create_only => self.batches.add(format!("CREATE SCHEMA {}", quote(name))),
            Step::CreateSchema(name) => self.batches.add(catalog::create_schema(name)),
            Step::DropSchema(name) => self.batches.add(catalog::drop_schema(name)),
            Step::CreateTable { table, foreign_keys } => {
                self.held.insert(table.name.clone());
                self.batches.add(columns::create_table(table, foreign_keys, &self.defaults)?);
                self.batches.add_all(self.comments.of_table(table)?);
            }
            Step::DropTable(table) => {
                self.held.remove(table);
                self.batches.add(rows::drop_table(table));
            }
            Step::RenameTable { from, to } => self.rename_table(from, to),
            Step::ReplaceTable { .. } | Step::SetCounter { .. } => return Err(unexpected(&SqlServer, step)),
            Step::SetComment { table, column, old, new } => {
                let subject = column.as_ref().map_or(Subject::Table(table), |column| Subject::Column(table, column));
                self.batches.add_all(self.comments.change(subject, old.is_some(), new.as_deref())?);
            }
            Step::AddColumn { table, naming, column, .. } => self.add_column(table, *naming, column)?,
            Step::DropColumn { table, column } => self.alter(table, &format!("DROP COLUMN {}", quote(column))),
            Step::RenameColumn { table, from, to } => self.batches.add(catalog::rename_column(table, from, to)),
            Step::AlterColumns { table, changes } => {
                for change in changes {
                    self.alter(
                        table,
                        &format!("ALTER COLUMN {} {}", quote(&change.new.name), columns::shape(&change.new)),
                    );
                }
            }
            Step::SetDefault { table, naming, column } => {
                if let Some(default) = columns::default(column)? {
                    let name = self.defaults.of(table, *naming, column);
                    self.alter(table, &format!("ADD CONSTRAINT {name} DEFAULT {default} FOR {}", quote(&column.name)));
                }
            }
            Step::DropDefault { table, column } => match added_default {
                Some((of_table, of_column, name)) if (&of_table, &of_column) == (table, column) => {
                    self.alter(table, &format!("DROP CONSTRAINT {name}"));
                }
                _ => self.batches.add(catalog::drop_default(table, column)),
            },
            Step::SetIdentity { table, column, identity } => {
                self.batches.note(&format!("Rebuild {}, since IDENTITY cannot be altered.", table.name));
                self.hold([&table.name]);
                self.batches.add_all(identity::rebuild(table, column, *identity, &self.defaults)?);
                self.batches.add_all(self.comments.of_table(table)?);
            }
            // The counter belongs to the table, and follows the highest id written.
            Step::RenameIdentity { .. } | Step::AdvanceIdentity { .. } => {}
            Step::AddPrimaryKey { table, key } | Step::AddAlternateKey { table, key } => {
                self.target.table(table).into_iter().try_for_each(|table| indexes::check_key(table, key))?;
                let spell = if matches!(step, Step::AddPrimaryKey { .. }) {
                    tables::primary_key
                } else {
                    tables::alternate_key
                };
                self.alter(table, &format!("ADD {}", spell(&SqlServer, key)));
            }
            Step::AddForeignKey { table, foreign_key } => {
                self.alter(table, &format!("ADD {}", columns::foreign_key(foreign_key)));
            }
            Step::AddCheck { table, check } => {
                if let Some(check) = columns::check(self.target.table(table), check)? {
                    self.alter(table, &format!("ADD {check}"));
                }
            }
            Step::CreateIndex { table, index } => self.batches.add(indexes::create(table, index)?),
            Step::DropObject { table, kind, name } => match kind {
                ObjectKind::Index => {
                    self.batches.add(format!("DROP INDEX {} ON {}", quote(name), SqlServer.quote_table(table)));
                }
                // It may have been written for other engines only.
                ObjectKind::Check => self.alter(table, &format!("DROP CONSTRAINT IF EXISTS {}", quote(name))),
                _ => self.alter(table, &format!("DROP CONSTRAINT {}", quote(name))),
            },
            Step::RenameObject { table, kind, from, to } => {
                self.batches.add(catalog::rename_object(table, *kind, from, to));
            }
            Step::CreateTriggers(table) => self.batches.add_all(triggers::create(table)?),
            Step::DropTriggers(table) => self.batches.add_all(triggers::drop(table)),
            Step::CreateView(view) => {
                if let Some(sql) = tables::create_view(&SqlServer, view) {
                    self.batches.add(sql);
                    let comment = self.comments.change(Subject::View(&view.name), false, view.comment.as_deref())?;
                    self.batches.add_all(comment);
                }
            }
            Step::DropView(view) => self.batches.add_all(tables::drop_view(&SqlServer, view)),
            Step::CopyRows { table, columns, rows, identity } => {
                self.hold(linked_tables(columns).into_iter().chain([&rows.table]));
                self.batches.add(rows::copy(table, columns, rows, *identity)?);
            }
            Step::Update { table, set, filter, .. } => {
                self.hold(linked_tables(set));
                self.batches.add(rows::update(table, set, filter.as_ref())?);
            }
            Step::InsertRows { table, columns, rows } => {
                self.batches.add_all(rows::insert(table, columns, rows, self.create_only));
            }
            Step::UpdateRow { table, key, set } => self.batches.add_all(rows::update_row(table, key, set)?),
            Step::DeleteRows { table, key, rows } => self.batches.add_all(rows::delete(table, key, rows)),
        }
        Ok(())
    }

    /// Every ALTER TABLE keeps others out.
    fn alter(&mut self, table: &TableName, action: &str) {
        self.held.insert(table.clone());
        let gap = if action.contains('\n') { "\n    " } else { " " };
        self.batches.add(format!("ALTER TABLE {}{gap}{action}", SqlServer.quote_table(table)));
    }

    /// A value written between its move and the drop of its old column would be lost.
    fn hold<'t>(&mut self, tables: impl IntoIterator<Item = &'t TableName>) {
        for table in tables.into_iter().filter(|&table| self.held.insert(table.clone())) {
            self.batches.note("No write may come between the copy and the drop of its source.");
            self.batches.add(rows::hold(table));
        }
    }

    fn add_column(&mut self, table: &TableName, naming: Naming, column: &Column) -> Result<()> {
        if !column.nullable && column.stored_default().is_some_and(|default| !applies(&SqlServer, default)) {
            self.batches
                .note(&format!("The default of {} is for other engines, so existing rows get a zero.", column.name));
            let zero = Column { default: Some(Expr::Literal(Value::zero(column.ty.model))), ..column.clone() };
            self.add_column(table, naming, &zero)?;
            return self.step(&Step::DropDefault { table: table.clone(), column: column.name.clone() });
        }
        let default = columns::default(column)?.map(|_| self.defaults.of(table, naming, column));
        let definition = columns::definition(self.target.table(table), column, || default.clone().unwrap_or_default())?;
        // A nullable column would otherwise leave existing rows NULL.
        let fill = if default.is_some() && column.nullable { " WITH VALUES" } else { "" };
        self.alter(table, &format!("ADD {definition}{fill}"));
        let comment = self.comments.change(Subject::Column(table, &column.name), false, column.comment.as_deref())?;
        self.batches.add_all(comment);
        self.added_default = default.map(|name| (table.clone(), column.name.clone(), name));
        Ok(())
    }

    fn rename_table(&mut self, from: &TableName, to: &TableName) {
        if from.name != to.name {
            self.batches.add(catalog::rename_table(from, &to.name));
        }
        if from.schema != to.schema {
            self.batches.note(&format!("Move the table to become {to}, with its permissions."));
            self.batches
                .add(catalog::transfer(&TableName::new(from.schema.as_deref(), &to.name), to.schema.as_deref()));
        }
        self.held.remove(from);
        self.held.insert(to.clone());
    }
}

fn linked_tables(values: &[(String, Expr)]) -> BTreeSet<&TableName> {
    values.iter().flat_map(|(_, value)| value.linked_tables()).collect()
}
