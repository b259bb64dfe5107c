//! The statements that put the oracle's rows into a database, and the queries that look for them.

use crate::model::{Entity, Id, Model, View};
use crate::oracle::{Column, Data, Table};
use crate::player::{Action, Cell};
use crate::support::Engine;
use crate::values::{Record, Type, Value, read, spell};

pub struct Sql<'a> {
    pub model: &'a Model,
    pub engine: Engine,
}

impl Sql<'_> {
    /// One query for each table and view, with all the rows that it must hold.
    pub fn expectations(&self, data: &Data) -> Vec<Action> {
        let query = |from: String, columns: &[Column], table: &Table| {
            let (query, rows) = self.expectation(&from, columns, table, data);
            Action::Query(query, rows)
        };
        let views = self.model.views.iter().map(|view| {
            let (table, column) = self.shown_by(view);
            query(self.view_name(view), &[Column { name: "v".to_owned(), ..column }], &table)
        });
        self.model
            .tables()
            .iter()
            .map(|table| query(self.table_name(table), &table.columns, table))
            .chain(views)
            .collect()
    }

    /// A query for these columns of a table, or of a view of it, and its rows.
    pub fn expectation(&self, from: &str, columns: &[Column], table: &Table, data: &Data) -> (String, Vec<Vec<Cell>>) {
        let selected: Vec<_> = columns.iter().map(|column| self.selected(column)).collect();
        let cells =
            |(_, row): (Id, Record)| columns.iter().map(|column| self.cell(read(&row, column.id), column.ty)).collect();
        (
            format!("SELECT {} FROM {from}", selected.join(", ")),
            data.in_table(self.model, table).into_iter().map(cells).collect(),
        )
    }

    /// The statements that insert what `after` has more than `before`, and update what differs. They need a transaction.
    pub fn writes(&self, before: &Data, after: &Data) -> Vec<String> {
        let tables = self.model.tables();
        let updates = tables.iter().flat_map(|table| self.update_changed_rows(table, before, after));
        updates.chain(self.insert_new_rows(before, after)).collect()
    }

    fn update_changed_rows(&self, table: &Table, before: &Data, after: &Data) -> Vec<String> {
        let old = before.in_table(self.model, table);
        let update = |(id, row): (Id, Record)| {
            let (_, was) = old.iter().find(|(known, _)| *known == id)?;
            let equals = |column: &Column| {
                format!("{} = {}", identifier(&column.name), self.literal(read(&row, column.id), column.ty))
            };
            let changed = table
                .columns
                .iter()
                .filter(|column| !column.is_computed && read(was, column.id) != read(&row, column.id));
            let changed: Vec<_> = changed.map(equals).collect();
            let key =
                || table.key.iter().filter_map(|id| table.column(*id)).map(equals).collect::<Vec<_>>().join(" AND ");
            (!changed.is_empty())
                .then(|| format!("UPDATE {} SET {} WHERE {}", self.table_name(table), changed.join(", "), key()))
        };
        // The items of a list all carry their entity's id, and none is ever updated.
        let is_list = table.key.iter().filter_map(|id| table.column(*id)).any(|key| key.is_computed);
        after.in_table(self.model, table).into_iter().filter(|_| !is_list).filter_map(update).collect()
    }

    /// Foreign keys are checked once, at the end.
    fn insert_new_rows(&self, before: &Data, after: &Data) -> Option<String> {
        let insert = |table: &Table| {
            let old = before.in_table(self.model, table);
            let rows = after
                .in_table(self.model, table)
                .into_iter()
                .filter(|(id, _)| old.iter().all(|(known, _)| known != id));
            self.insert(table, None, rows.map(|(_, row)| row).collect())
        };
        let inserts: Vec<String> = self.model.tables().iter().filter_map(insert).collect();
        let (last, others) = inserts.split_last()?;
        Some(match self.engine {
            _ if others.is_empty() => last.clone(),
            Engine::Sqlite => format!("PRAGMA defer_foreign_keys = ON;\n{}", inserts.join(";\n")),
            Engine::Postgres | Engine::SqlServer => {
                let parts: Vec<_> =
                    others.iter().enumerate().map(|(number, insert)| format!("t{number} AS ({insert})")).collect();
                format!("WITH {}\n{last}", parts.join(",\n"))
            }
        })
    }

    /// Moves an identity past ids that were inserted explicitly, where the engine does not do so itself.
    pub fn continue_identity(&self, entity: &Entity, highest: i64) -> Option<String> {
        let (table, key) = self.identity_of(entity);
        let sequence = format!("pg_get_serial_sequence({}, {})", string(&self.table_name(&table)), string(&key.name));
        (self.engine == Engine::Postgres && highest > 0).then(|| format!("SELECT setval({sequence}, {highest})"))
    }

    /// Inserts `row` without its id, finds that it got one above `highest`, and deletes it again.
    pub fn probe_identity(&self, entity: &Entity, row: Record, highest: i64) -> [Action; 3] {
        let (table, key) = self.identity_of(entity);
        let name = self.table_name(&table);
        let insert =
            self.insert(&table, Some(key.id), vec![row]).unwrap_or(format!("INSERT INTO {name} DEFAULT VALUES"));
        let new_row = format!("FROM {name} WHERE {} > {highest}", identifier(&key.name));
        let count = Action::Query(format!("SELECT count(*) {new_row}"), vec![vec![Cell::Number(1.into())]]);
        [Action::Sql(insert), count, Action::Sql(format!("DELETE {new_row}"))]
    }

    pub fn view_definition(&self, view: &View) -> String {
        match self.model.views.iter().find(|other| Some(other.id) == view.through) {
            Some(other) => format!("SELECT v FROM {}", self.view_name(other)),
            None => {
                let (table, column) = self.shown_by(view);
                format!("SELECT {} AS v FROM {}", identifier(&column.name), self.table_name(&table))
            }
        }
    }

    fn shown_by(&self, view: &View) -> (Table, Column) {
        self.home_of(view.slot)
    }

    fn identity_of(&self, entity: &Entity) -> (Table, Column) {
        self.home_of(entity.key[0])
    }

    /// An entity's main table comes before those that link to it.
    fn home_of(&self, slot: Id) -> (Table, Column) {
        self.model
            .tables()
            .into_iter()
            .find_map(|table| table.column(slot).cloned().map(|column| (table, column)))
            .expect("the slot has a column")
    }

    fn insert(&self, table: &Table, omitted: Option<Id>, rows: Vec<Record>) -> Option<String> {
        let columns: Vec<_> =
            table.columns.iter().filter(|column| !column.is_computed && Some(column.id) != omitted).collect();
        let names: Vec<_> = columns.iter().map(|column| identifier(&column.name)).collect();
        let tuple = |row: &Record| {
            columns.iter().map(|column| self.literal(read(row, column.id), column.ty)).collect::<Vec<_>>().join(", ")
        };
        let tuples: Vec<_> = rows.iter().map(tuple).collect();
        (!names.is_empty() && !rows.is_empty()).then(|| {
            format!("INSERT INTO {} ({}) VALUES ({})", self.table_name(table), names.join(", "), tuples.join("), ("))
        })
    }

    pub fn table_name(&self, table: &Table) -> String {
        self.qualified(&table.schema, &table.name)
    }

    pub fn view_name(&self, view: &View) -> String {
        self.qualified(&self.model.default_schema, &view.name)
    }

    fn qualified(&self, schema: &Option<String>, name: &str) -> String {
        match schema {
            Some(schema) if self.engine != Engine::Sqlite => format!("{}.{}", identifier(schema), identifier(name)),
            _ => identifier(name),
        }
    }

    fn selected(&self, column: &Column) -> String {
        match (self.engine, column.ty) {
            (Engine::Postgres, Type::Duration) => crate::support::microseconds(&identifier(&column.name)),
            // Between double quotes SQLite would read a missing column as a string.
            (Engine::Sqlite, _) => format!("`{}`", column.name),
            _ => identifier(&column.name),
        }
    }

    fn literal(&self, value: &Value, ty: Type) -> String {
        let (value, ty) = (self.model.stored_value(value, ty), self.model.stored_type(ty));
        match (&value, ty, self.engine) {
            (Value::Null, ..) => "NULL".to_owned(),
            (_, Type::Bytes, Engine::Sqlite) => format!("x'{}'", spell(&value, ty)),
            (_, Type::Bytes, Engine::Postgres) => format!("'\\x{}'", spell(&value, ty)),
            (_, Type::Duration, Engine::Postgres) => interval(spell(&value, ty).parse().unwrap()),
            (Value::Number(_), ..) if !is_wide_decimal(ty) => spell(&value, ty),
            _ => string(&spell(&value, ty)),
        }
    }

    fn cell(&self, value: &Value, ty: Type) -> Cell {
        let (value, ty) = (self.model.stored_value(value, ty), self.model.stored_type(ty));
        match (&value, ty) {
            (Value::Null, _) => Cell::Null,
            (Value::Unknown, _) => Cell::Any,
            (Value::Number(number), Type::Bool) => Cell::Bool(*number == 1),
            // As text, two spellings of one number would be two keys.
            (Value::Number(number), _) if !is_wide_decimal(ty) => Cell::Number(number.clone()),
            (Value::Text(json), Type::Json) if json.starts_with(['{', '[']) => {
                Cell::Json(serde_json::from_str(json).expect("valid JSON"))
            }
            (Value::Text(hex), Type::Bytes) => Cell::Text(format!("\\x{hex}")),
            (Value::Text(moment), Type::DateTimeOffset) if self.engine == Engine::Postgres => {
                Cell::Text(format!("{moment}+00"))
            }
            _ => Cell::Text(spell(&value, ty)),
        }
    }
}

fn is_wide_decimal(ty: Type) -> bool {
    matches!(ty, Type::Decimal(16.., _))
}

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn string(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// Before version 15, PostgreSQL reads no field of more than 32 bits.
fn interval(microseconds: i64) -> String {
    let (hours, rest) = (microseconds / 3_600_000_000, microseconds % 3_600_000_000);
    format!("'{hours} hours {} seconds {} microseconds'", rest / 1_000_000, rest % 1_000_000)
}
