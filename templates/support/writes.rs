//! Updates and deletes.
//!
//! An entity with tokens, transitions or several tables is written in a transaction that first
//! locks its row and reads it. What is checked then cannot change before the commit.

use super::codec::{Reader, Source, Writer};
use super::driver::Session;
use super::error::{Error, Result};
use super::inserts::insert_all;
use super::mapping::{Column, List, Shadow, Statement, Table};
use super::placeholders::among;
use super::reads::{self, Scope, Sink};
use super::tokens::Token;
use super::value::{Record, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Update,
    /// A missing row is inserted, and a token that was never read is not compared.
    Upsert,
}

impl Scope<'_> {
    /// Adds the columns that no field gave, and the tenant.
    #[inline]
    pub fn complete(&self, record: &mut Record<'_>) {
        while record.len() < self.mapping.columns.len() {
            record.push(Value::Omitted);
        }
        if let (Some(position), Some(tenant)) = (self.mapping.tenant, self.tenant) {
            record[position] = tenant.clone();
        }
    }

    /// As `complete`, for an entity that must not be another tenant's.
    fn claim(&self, record: &mut Record<'_>) -> Result<()> {
        let tenant = self.mapping.tenant.zip(self.tenant);
        let is_foreign = tenant.is_some_and(|(position, tenant)| {
            let given = record.get(position).filter(|given| !given.is_null());
            given.is_some_and(|given| !self.mapping.columns[position].same(given, tenant))
        });
        self.complete(record);
        if is_foreign {
            Err(self.not_found())
        } else {
            Ok(())
        }
    }

    /// A record that holds nothing but a key.
    fn with_key<'a>(&self, key: Record<'a>) -> Result<Record<'a>> {
        let mut record = vec![Value::Omitted; self.mapping.columns.len()];
        for (&position, value) in self.mapping.key.iter().zip(key) {
            record[position] = value;
        }
        self.claim(&mut record).map(|()| record)
    }

    /// Gives `sink` the row as it is afterwards.
    pub async fn update(
        &self,
        session: &mut Session<'_>,
        row: &mut Writer<'_>,
        mode: Mode,
        sink: Sink<'_>,
    ) -> Result<()> {
        let writes = &self.mapping.writes;
        self.claim(&mut row.values)?;
        match &writes.tables[0].update {
            Some(update) if !writes.guarded && mode == Mode::Update => {
                if self.run(session, update, &row.values).await? == 0 {
                    return Err(self.not_found());
                }
                self.get(session, &self.key_of(&row.values), sink).await
            }
            _ => {
                let mut unit = session.begin().await?;
                let result = self.update_held(&mut unit, row, mode, sink).await;
                unit.finish(result).await
            }
        }
    }

    async fn update_held(
        &self,
        session: &mut Session<'_>,
        row: &Writer<'_>,
        mode: Mode,
        sink: Sink<'_>,
    ) -> Result<()> {
        let mut record: Record<'_> = row.values.iter().map(Value::borrowed).collect();
        let stored = match self.hold(session, &record).await? {
            Some(stored) => stored,
            None if mode == Mode::Update => return Err(self.not_found()),
            None if self.is_hidden(session, &record).await? => return Err(self.not_found()),
            None => {
                let mut each = |_, row: Reader<'_>| sink(row);
                return self
                    .insert_parts(session, &mut [record], true, &mut each)
                    .await;
            }
        };
        self.compare_tokens(row, &stored, mode)?;
        let columns = self.mapping.columns;
        for ((column, new), old) in columns.iter().zip(&mut record).zip(&stored) {
            column.check_transition(old, new)?;
            // What has not changed goes back as it was, with any digits that its field cannot hold.
            if column.list.is_none() && (matches!(new, Value::Omitted) || column.same(old, new)) {
                *new = old.borrowed();
            }
        }
        let (main, records) = (&self.mapping.writes.tables[0], [record]);
        self.run_all(session, main.update.as_slice(), &records[0])
            .await?;
        for table in &self.mapping.writes.tables[1..] {
            self.update_part(session, table, &records, &stored).await?;
        }
        for (position, column) in columns.iter().enumerate() {
            let Some(list) = column.list else { continue };
            if !same_elements(list, &stored[position], &records[0][position]) {
                self.run(session, &list.delete, &records[0]).await?;
                self.insert_elements(session, &records, position, list)
                    .await?;
            }
        }
        let keys = [self.key_of(&stored)];
        self.refuse_crossings(session, &keys).await?;
        self.get(session, &keys[0], sink).await
    }

    /// Whether a row that the scope does not show has the key all the same.
    async fn is_hidden(&self, session: &mut Session<'_>, record: &[Value<'_>]) -> Result<bool> {
        let mapping = self.mapping;
        let is_filtered = mapping.tenant.is_some() || !mapping.live.is_empty();
        if !is_filtered || mapping.writes.principal.is_some() {
            return Ok(false);
        }
        let sql = format!("SELECT 1 {} WHERE {}", mapping.from, mapping.by_key);
        let key = self.key_of(record);
        Ok(reads::first(session, &sql, &self.keyed(&key))
            .await?
            .is_some())
    }

    async fn update_part(
        &self,
        session: &mut Session<'_>,
        table: &Table,
        records: &[Record<'_>; 1],
        stored: &[Value<'_>],
    ) -> Result<()> {
        let has_row = |record: &[Value<'_>]| table.marker.is_none_or(|at| !record[at].is_null());
        let [record] = records;
        let is_done = match (has_row(stored), has_row(record), &table.update) {
            (false, wanted, _) => !wanted,
            (true, false, _) => {
                return self.run_all(session, table.delete.as_slice(), record).await;
            }
            // A split's row may be missing where other code wrote the entity.
            (true, true, Some(update)) => self.run(session, update, record).await? > 0,
            (true, true, None) => true,
        };
        if !is_done {
            insert_all(session, &table.insert, self.mapping.columns, records).await?;
        }
        Ok(())
    }

    pub async fn delete(&self, session: &mut Session<'_>, row: &mut Writer<'_>) -> Result<()> {
        let writes = &self.mapping.writes;
        self.claim(&mut row.values)?;
        match writes.delete {
            [delete] if !writes.guarded => match self.run(session, delete, &row.values).await? {
                0 => Err(self.not_found()),
                _ => Ok(()),
            },
            statements => {
                self.apply(session, statements, &row.values, Some(row))
                    .await
            }
        }
    }

    /// `restore` or `purge`, which also find a deleted row.
    pub async fn apply_to_any(
        &self,
        session: &mut Session<'_>,
        statements: &[Statement],
        key: Record<'_>,
    ) -> Result<()> {
        let all = Scope {
            with_deleted: true,
            ..*self
        };
        all.apply(session, statements, &self.with_key(key)?, None)
            .await
    }

    async fn apply(
        &self,
        session: &mut Session<'_>,
        statements: &[Statement],
        record: &[Value<'_>],
        as_read: Option<&Writer<'_>>,
    ) -> Result<()> {
        if statements.is_empty() {
            let name = self.mapping.name;
            return Err(Error::usage(format!(
                "a {name} goes only with the row that it shares"
            )));
        }
        let mut unit = session.begin().await?;
        let work = async {
            let stored = self
                .hold(&mut unit, record)
                .await?
                .ok_or_else(|| self.not_found())?;
            if let Some(row) = as_read {
                self.compare_tokens(row, &stored, Mode::Update)?;
            }
            self.run_all(&mut unit, statements, &stored).await
        };
        let result = work.await;
        unit.finish(result).await
    }

    pub async fn get_shadow(
        &self,
        session: &mut Session<'_>,
        shadow: &Shadow,
        key: &[Value<'_>],
    ) -> Result<Value<'static>> {
        let sql = self.query(shadow.select, self.mapping.by_key);
        let found = reads::first(session, &sql, &self.keyed(key)).await?;
        found.ok_or_else(|| self.not_found())
    }

    pub async fn set_shadow(
        &self,
        session: &mut Session<'_>,
        shadow: &Shadow,
        key: Record<'_>,
        value: Value<'_>,
    ) -> Result<()> {
        let record = self.with_key(key)?;
        let mut unit = session.begin().await?;
        let work = async {
            let mut stored = self
                .hold(&mut unit, &record)
                .await?
                .ok_or_else(|| self.not_found())?;
            let ([column], keys) = (&shadow.column, [self.key_of(&stored)]);
            if column.transitions.is_some() {
                let old = self.get_shadow(&mut unit, shadow, &keys[0]).await?;
                column.check_transition(&old, &value)?;
            }
            stored.push(column.bind(&value).into_owned());
            for statement in shadow.update {
                if self.run(&mut unit, statement, &stored).await? == 0 {
                    return Err(self.not_found());
                }
            }
            self.refuse_crossings(&mut unit, &keys).await
        };
        let result = work.await;
        unit.finish(result).await
    }

    /// Locks the row until the transaction ends, and reads it.
    async fn hold(
        &self,
        session: &mut Session<'_>,
        record: &[Value<'_>],
    ) -> Result<Option<Record<'static>>> {
        self.run_all(session, self.mapping.writes.lock, record)
            .await?;
        let mut stored = None;
        let mut keep = |row: Reader<'_>| {
            stored = Some(row.record(self.mapping.columns.len())?);
            Ok(())
        };
        self.get(session, &self.key_of(record), &mut keep).await?;
        Ok(stored)
    }

    fn compare_tokens(&self, row: &Writer<'_>, stored: &[Value<'_>], mode: Mode) -> Result<()> {
        let columns = self.mapping.columns;
        let is_compared = |was_read: bool| was_read || mode == Mode::Update;
        let mut values = columns.iter().zip(&row.values).zip(stored);
        let has_moved = values.any(|((column, read), stored)| {
            column.is_version && is_compared(!read.is_null()) && !column.same(read, stored)
        });
        let has_changed = columns.iter().any(|column| column.in_token)
            && is_compared(row.token != Token::default())
            && row.token != Reader::new(Source::Record(stored), columns).token()?;
        match has_moved || has_changed {
            true => Err(Error::Conflict {
                entity: self.mapping.name,
            }),
            false => Ok(()),
        }
    }

    /// Fails if one of these rows refers to another tenant's row.
    pub async fn refuse_crossings(
        &self,
        session: &mut Session<'_>,
        keys: &[Record<'_>],
    ) -> Result<()> {
        for (reference, sql) in self.mapping.writes.crossings {
            for keys in keys.chunks(self.keys_per_query()) {
                let mut params = self.params();
                let sql = format!(
                    "{sql} AND {}",
                    among(self.mapping.by_keys, keys, &mut params)?
                );
                if reads::first(session, &sql, &params).await?.is_some() {
                    let message = format!("{reference} refers to no row of this tenant");
                    return Err(Error::ForeignKeyViolation { message });
                }
            }
        }
        Ok(())
    }

    async fn run_all(
        &self,
        session: &mut Session<'_>,
        statements: &[Statement],
        record: &[Value<'_>],
    ) -> Result<()> {
        for statement in statements {
            self.run(session, statement, record).await?;
        }
        Ok(())
    }

    /// Gives the number of rows that the statement reached.
    async fn run(
        &self,
        session: &mut Session<'_>,
        statement: &Statement,
        record: &[Value<'_>],
    ) -> Result<u64> {
        let mut params = Vec::with_capacity(statement.1.len());
        for &position in statement.1 {
            params.push(match self.mapping.columns.get(position) {
                Some(column) => column.bind(&record[position]),
                None => record[position].borrowed(),
            });
        }
        Ok(session.execute(statement.0, &params).await?.rows)
    }
}

fn same_elements(list: &List, old: &Value<'_>, new: &Value<'_>) -> bool {
    let same = |(old, new): (&Record<'_>, &Record<'_>)| {
        let is_same =
            |((column, old), new): ((&Column, _), _)| column.derived || column.same(old, new);
        list.columns.iter().zip(old).zip(new).all(is_same)
    };
    old.rows().len() == new.rows().len() && old.rows().iter().zip(new.rows()).all(same)
}
