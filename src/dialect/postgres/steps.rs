//! Each step as PostgreSQL's statements.

use super::blocks::{block, name_text};
use super::locks::Locks;
use super::protections::{CHECK_DEFERRED, Protections};
use super::{DEFAULT_SCHEMA, Postgres, columns, guards, identity, triggers, types};
use crate::Result;
use crate::dialect::Options;
use crate::dialect::sql::{Script, Syntax, rows, tables, unexpected};
use crate::diff::Plan;
use crate::schema::{Index, Schema, Table, TableName};
use crate::steps::{ColumnChange, ObjectKind, Step};

pub(super) fn render(steps: &[Step<'_>], plan: &Plan<'_>, options: Options) -> Result<String> {
    let mut writer = Writer { has_runner: !options.create_only, ..Writer::new(plan, steps) };
    Locks::opening(steps, plan).write(&mut writer.script);
    writer.open();
    steps.iter().try_for_each(|step| writer.step(step))?;
    writer.close();
    Ok(writer.script.finish())
}

pub(super) struct Writer<'a> {
    pub script: Script,
    target: &'a Schema,
    protections: Protections<'a>,
    /// Whether dbx will run the text, and carry out its directives.
    has_runner: bool,
}

impl<'a> Writer<'a> {
    pub fn new(plan: &'a Plan<'a>, steps: &[Step<'_>]) -> Self {
        Self {
            script: Script::default(),
            target: plan.new,
            protections: Protections::new(plan, steps),
            has_runner: true,
        }
    }

    /// Before the first step.
    pub fn open(&mut self) {
        self.protections.opening().iter().for_each(|line| self.script.directive(line));
    }

    /// After the last step.
    pub fn close(&mut self) {
        self.protections.closing().into_iter().for_each(|line| self.script.directive(line));
    }

    /// The directives for a step, without its statements.
    pub fn protect(&mut self, step: &Step<'_>) {
        for line in self.protections.before(step) {
            if line == CHECK_DEFERRED && !self.has_runner {
                self.script.statement("SET CONSTRAINTS ALL IMMEDIATE");
            } else {
                self.script.directive(&line);
            }
        }
    }

    pub fn step(&mut self, step: &Step<'_>) -> Result<()> {
        self.protect(step);
        let quote = |name: &str| Postgres.quote(name);
        match step {
            Step::Note(text) => self.script.note(text),
            Step::Guard(guard) => self.all(guards::rows(guard)?),
            Step::RefuseUnknownColumns { table, known } => self.script.statement(guards::unknown_columns(table, known)),
            Step::CreateSchema(name) | Step::DropSchema(name) if name == DEFAULT_SCHEMA => {}
            Step::CreateSchema(name) => self.script.statement(format!("CREATE SCHEMA IF NOT EXISTS {}", quote(name))),
            Step::DropSchema(name) => self.script.statement(drop_schema(name)),
            Step::CreateTable { table, foreign_keys } => {
                self.script.statement(columns::create_table(table, foreign_keys)?);
                let own = table.comment.iter().map(|text| comment(&table.name, None, Some(text)));
                let commented = table.columns.iter().filter(|column| column.comment.is_some());
                self.all(own.chain(
                    commented.map(|column| comment(&table.name, Some(&column.name), column.comment.as_deref())),
                ));
            }
            Step::DropTable(table) => {
                self.script.statement(format!("DROP TABLE {}", Postgres.quote_table(table)));
            }
            Step::RenameTable { from, to } => self.rename_table(from, to),
            Step::ReplaceTable { .. } => return Err(unexpected(&Postgres, step)),
            Step::SetComment { table, column, new, .. } => {
                self.script.statement(comment(table, column.as_deref(), new.as_deref()))
            }
            Step::AddColumn { table, column, .. } => {
                self.alter(table, &format!("ADD COLUMN {}", columns::definition(self.target.table(table), column)?));
                self.all(column.comment.iter().map(|text| comment(table, Some(&column.name), Some(text))));
            }
            Step::DropColumn { table, column } => self.alter(table, &format!("DROP COLUMN {}", quote(column))),
            Step::RenameColumn { table, from, to } => {
                self.alter(table, &format!("RENAME COLUMN {} TO {}", quote(from), quote(to)))
            }
            Step::AlterColumns { table, changes } => self.alter_columns(table, changes)?,
            Step::SetDefault { table, column, .. } => {
                let action =
                    columns::default(column)?.map_or("DROP DEFAULT".to_owned(), |sql| format!("SET DEFAULT {sql}"));
                self.alter(table, &format!("ALTER COLUMN {} {action}", quote(&column.name)));
            }
            Step::DropDefault { table, column } => {
                self.alter(table, &format!("ALTER COLUMN {} DROP DEFAULT", quote(column)))
            }
            Step::SetIdentity { table, column, identity: true } => self.all(identity::add(table, column)),
            Step::SetIdentity { table, column, identity: false } => self.all(identity::remove(&table.name, column)),
            Step::SetCounter { table, column, from } => self.script.statement(identity::change(table, column, *from)),
            Step::RenameIdentity { table, column } => self.script.statement(identity::rename(table, column)),
            Step::AdvanceIdentity { table, column } => {
                self.script.note(&format!("The next id of {table} must lie above those just written."));
                self.script.statement(identity::advance(table, column));
            }
            Step::AddPrimaryKey { table, key } => {
                self.alter(table, &format!("ADD {}", tables::primary_key(&Postgres, key)))
            }
            Step::AddAlternateKey { table, key } => {
                self.alter(table, &format!("ADD {}", tables::alternate_key(&Postgres, key)))
            }
            Step::AddForeignKey { table, foreign_key } => {
                self.alter(table, &format!("ADD {}", tables::foreign_key(&Postgres, foreign_key)));
            }
            Step::AddCheck { table, check } => {
                tables::check(&Postgres, check)?
                    .into_iter()
                    .for_each(|check| self.alter(table, &format!("ADD {check}")));
            }
            Step::CreateIndex { table, index } => self.script.statement(create_index(table, index, "")?),
            Step::DropObject { table, kind, name } => match kind {
                ObjectKind::Index => self.script.statement(format!("DROP INDEX {}", index_name(table, name))),
                _ => self.alter(table, &format!("DROP CONSTRAINT {}", quote(name))),
            },
            Step::RenameObject { table, kind: ObjectKind::Index, from, to } => {
                self.script.statement(format!("ALTER INDEX {} RENAME TO {}", index_name(table, from), quote(to)));
            }
            Step::RenameObject { table, from, to, .. } => {
                self.alter(table, &format!("RENAME CONSTRAINT {} TO {}", quote(from), quote(to)));
            }
            Step::CreateTriggers(table) => self.all(triggers::create(table)?),
            Step::DropTriggers(table) => self.all(triggers::drop(table)),
            Step::CreateView(view) => {
                if let Some(sql) = tables::create_view(&Postgres, view) {
                    self.script.statement(sql);
                    let name = Postgres.quote_table(&view.name);
                    self.all(
                        view.comment.iter().map(|text| format!("COMMENT ON VIEW {name} IS {}", types::text(text))),
                    );
                }
            }
            Step::DropView(view) => self.all(tables::drop_view(&Postgres, view)),
            Step::CopyRows { table, columns, rows, .. } => {
                let names: Vec<&str> = columns.iter().map(|(name, _)| name.as_str()).collect();
                let insert = rows::copy(&Postgres, table, columns, rows)?;
                self.script.statement(identity::overriding(insert, self.target.table(table), &names));
            }
            Step::Update { table, set, filter, .. } => {
                self.script.statement(rows::update(&Postgres, table, set, filter.as_ref())?);
            }
            Step::InsertRows { table, columns, rows } => {
                let (target, names) =
                    (self.target.table(table), columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>());
                let inserts = rows::insert(&Postgres, table, columns, rows);
                self.all(inserts.into_iter().map(|insert| identity::overriding(insert, target, &names)));
            }
            Step::UpdateRow { table, key, set } => {
                self.script.statement(rows::update_row(&Postgres, table, key, set, |_| Ok("DEFAULT".to_owned()))?);
            }
            Step::DeleteRows { table, key, rows } => self.all(rows::delete(&Postgres, table, key, rows)),
        }
        Ok(())
    }

    fn all(&mut self, statements: impl IntoIterator<Item = String>) {
        statements.into_iter().for_each(|sql| self.script.statement(sql));
    }

    pub fn alter(&mut self, table: &TableName, action: &str) {
        self.script.statement(alter_table(table, action));
    }

    fn rename_table(&mut self, from: &TableName, to: &TableName) {
        let renamed = TableName::new(from.schema.as_deref(), &to.name);
        if from.name != to.name {
            self.alter(from, &format!("RENAME TO {}", Postgres.quote(&to.name)));
        }
        match &to.schema {
            _ if from.schema == to.schema => {}
            Some(schema) => self.alter(&renamed, &format!("SET SCHEMA {}", Postgres.quote(schema))),
            None => {
                let start = types::text(&format!("ALTER TABLE {} SET SCHEMA ", Postgres.quote_table(&renamed)));
                self.script.statement(block(&[], &[&format!("EXECUTE {start} || quote_ident(current_schema())")]));
            }
        }
    }

    /// One statement, so that the table is rewritten at most once.
    fn alter_columns(&mut self, table: &TableName, changes: &[ColumnChange]) -> Result<()> {
        let actions =
            changes.iter().map(|change| columns::alterations(table, change)).collect::<Result<Vec<_>>>()?.concat();
        if !actions.is_empty() {
            self.alter(table, &actions.join(",\n    "));
        }
        for ColumnChange { old, new, .. } in changes.iter().filter(|change| change.new.is_identity()) {
            if types::name(&old.ty) != types::name(&new.ty) {
                self.script.statement(identity::retype(table, new));
            }
        }
        Ok(())
    }
}

pub(super) fn alter_table(table: &TableName, action: &str) -> String {
    let gap = if action.contains('\n') { "\n    " } else { " " };
    format!("ALTER TABLE {}{gap}{action}", Postgres.quote_table(table))
}

/// `manner` is empty, or words with a space after them that go before the name.
pub(super) fn create_index(table: &Table, index: &Index, manner: &str) -> Result<String> {
    let method = index.method.as_ref().map(|method| {
        let is_word = method.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        format!("USING {} ", if is_word { method.clone() } else { Postgres.quote(method) })
    });
    Ok(format!(
        "CREATE {} {manner}{} ON {} {}{}",
        tables::index_keyword(index),
        Postgres.quote(&index.name),
        Postgres.quote_table(&table.name),
        method.unwrap_or_default(),
        tables::index_body(&Postgres, table, index)?
    ))
}

/// An index lies in its table's schema.
pub(super) fn index_name(table: &TableName, name: &str) -> String {
    Postgres.quote_table(&TableName::new(table.schema.as_deref(), name))
}

fn comment(table: &TableName, column: Option<&str>, text: Option<&str>) -> String {
    let (table, text) = (Postgres.quote_table(table), text.map_or("NULL".to_owned(), |text| types::text(text).text));
    match column {
        Some(column) => format!("COMMENT ON COLUMN {table}.{} IS {text}", Postgres.quote(column)),
        None => format!("COMMENT ON TABLE {table} IS {text}"),
    }
}

/// A schema with privileges, or with anything in it or on it, is not this model's alone.
fn drop_schema(name: &str) -> String {
    let drop = format!(
        "IF EXISTS (SELECT FROM pg_namespace n WHERE nspname = {} AND nspacl IS NULL AND pg_has_role(nspowner, 'USAGE')\n        \
         AND NOT EXISTS (SELECT FROM pg_depend WHERE refclassid = n.tableoid AND refobjid = n.oid))\n    \
         THEN\n        DROP SCHEMA {};\n    END IF",
        name_text(name),
        Postgres.quote(name)
    );
    block(&[], &[&drop])
}
