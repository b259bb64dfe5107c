//! Inserts, in batches under the engine's limit.

use std::borrow::Cow;
use std::ops::Range;

use super::codec::{Reader, Source};
use super::driver::{Row, Session};
use super::engine;
use super::error::{Error, Result};
use super::mapping::{Column, List, Returning, Statement};
use super::placeholders::{self, Piece};
use super::reads::{self, KeyedSink, Scope};
use super::value::{Record, Value};

impl Scope<'_> {
    /// The statement for a row that needs no default and nothing read back, and the run of its
    /// values that are the parameters as they stand.
    #[inline]
    pub fn plain_insert(&self, record: &mut Record<'_>) -> Option<(&'static str, Range<usize>)> {
        let writes = &self.mapping.writes;
        let Statement(sql, positions) = writes.tables[0].insert;
        let given = *positions.first()?..*positions.last()? + 1;
        self.complete(record);
        let is_plain = matches!(writes.returning, Returning::RowIfDefaults(_))
            && given.len() == positions.len()
            && !record[given.clone()]
                .iter()
                .any(|value| matches!(value, Value::Omitted));
        is_plain.then_some((sql, given))
    }

    /// Gives `sink` each row as it was stored.
    pub async fn insert(
        &self,
        session: &mut Session<'_>,
        records: &mut [Record<'_>],
        sink: KeyedSink<'_>,
    ) -> Result<()> {
        let writes = &self.mapping.writes;
        for record in records.iter_mut() {
            self.complete(record);
        }
        let is_whole = !matches!(writes.returning, Returning::Key(_));
        if is_whole && records.len() <= 1 {
            return self.insert_whole(session, records, sink).await;
        }
        let mut unit = session.begin().await?;
        let result = match is_whole {
            true => self.insert_whole(&mut unit, records, sink).await,
            false => self.insert_parts(&mut unit, records, false, sink).await,
        };
        unit.finish(result).await
    }

    /// For an entity that one statement writes and gives back.
    async fn insert_whole(
        &self,
        session: &mut Session<'_>,
        records: &mut [Record<'_>],
        sink: KeyedSink<'_>,
    ) -> Result<()> {
        let (columns, writes) = (self.mapping.columns, &self.mapping.writes);
        let (insert, mut position) = (&writes.tables[0].insert, 0);
        let mut give = |source: Source<'_>| {
            position += 1;
            sink(position - 1, Reader::new(source, columns))
        };
        for records in records.chunks_mut(rows_per_statement(insert)) {
            let returning = match writes.returning {
                Returning::RowIfDefaults(_) if !uses_defaults(insert, columns, records) => "",
                Returning::RowIfDefaults(list) | Returning::Row(list) | Returning::Key(list) => {
                    list
                }
            };
            let (sql, params) = batch(insert, columns, records, returning)?;
            if !returning.is_empty() {
                let mut each = |row: &Row<'_>| give(Source::Driver(row));
                session.query(&sql, &params, &mut each).await?;
                continue;
            }
            let done = session.execute(&sql, &params).await?;
            if done.rows < records.len() as u64 {
                return Err(self.not_found());
            }
            // One statement's identities follow each other.
            let mut id = done.last_id - records.len() as i64;
            for record in records {
                id += 1;
                if let Some(identity) = writes.identity {
                    record[identity] = Value::Int(id);
                }
                give(Source::Record(record))?;
            }
        }
        Ok(())
    }

    /// Writes the main table, then the others, and reads the entities back. It needs a transaction.
    pub async fn insert_parts(
        &self,
        session: &mut Session<'_>,
        records: &mut [Record<'_>],
        with_key: bool,
        sink: KeyedSink<'_>,
    ) -> Result<()> {
        let (columns, writes) = (self.mapping.columns, &self.mapping.writes);
        if with_key || writes.principal.is_some() {
            for record in records.iter() {
                self.insert_keyed(session, record).await?;
            }
        } else {
            self.insert_main(session, records).await?;
        }
        for table in &writes.tables[1..] {
            let mut present = Vec::new();
            for record in records.iter() {
                if table.marker.is_none_or(|marker| !record[marker].is_null()) {
                    present.push(record.iter().map(Value::borrowed).collect());
                }
            }
            insert_all(session, &table.insert, columns, &present).await?;
        }
        for (position, column) in columns.iter().enumerate() {
            if let Some(list) = column.list {
                self.insert_elements(session, records, position, list)
                    .await?;
            }
        }
        let keys: Vec<_> = records.iter().map(|record| self.key_of(record)).collect();
        self.refuse_crossings(session, &keys).await?;
        let mut count = 0;
        let mut each = |position, row: Reader<'_>| {
            count += 1;
            sink(position, row)
        };
        let all = Scope {
            with_deleted: true,
            ..*self
        };
        all.get_all(session, keys, &mut each).await?;
        if count == records.len() {
            Ok(())
        } else {
            Err(self.not_found())
        }
    }

    /// Fills in the keys as they were stored.
    async fn insert_main(
        &self,
        session: &mut Session<'_>,
        records: &mut [Record<'_>],
    ) -> Result<()> {
        let (columns, writes) = (self.mapping.columns, &self.mapping.writes);
        let (insert, key) = (&writes.tables[0].insert, self.mapping.key);
        let (Returning::Key(list) | Returning::Row(list) | Returning::RowIfDefaults(list)) =
            writes.returning;
        for records in records.chunks_mut(rows_per_statement(insert)) {
            let mut keys = Vec::new();
            let mut keep = |row: &Row<'_>| {
                keys.push(Reader::new(Source::Driver(row), &[]).record(key.len())?);
                Ok(())
            };
            let (sql, params) = batch(insert, columns, records, list)?;
            session.query(&sql, &params, &mut keep).await?;
            for (record, stored) in records.iter_mut().zip(keys) {
                for (&position, value) in key.iter().zip(stored) {
                    record[position] = value;
                }
            }
        }
        Ok(())
    }

    async fn insert_keyed(&self, session: &mut Session<'_>, record: &[Value<'_>]) -> Result<()> {
        let (name, writes) = (self.mapping.name, &self.mapping.writes);
        if let Some(sql) = writes.principal {
            let key = self.key_of(record);
            if reads::first(session, sql, &self.keyed(&key))
                .await?
                .is_none()
            {
                let message = format!("the row that the {name} would share does not exist");
                return Err(Error::ForeignKeyViolation { message });
            }
        }
        let statements = match writes.insert_with_key {
            [] => std::slice::from_ref(&writes.tables[0].insert),
            statements => statements,
        };
        for statement in statements {
            let (mut sql, mut params) = (String::new(), Vec::new());
            let pieces = placeholders::pieces(statement.0)?;
            spell(
                &pieces,
                (statement.1, self.mapping.columns),
                record,
                &mut sql,
                &mut params,
            );
            // An entity that is always in its shared row has no statement.
            let is_done = !sql.is_empty() && session.execute(&sql, &params).await?.rows > 0;
            if !is_done && writes.principal.is_some() {
                let message = format!("the row already has its {name}");
                return Err(Error::UniqueViolation { message });
            }
        }
        Ok(())
    }

    pub async fn insert_elements(
        &self,
        session: &mut Session<'_>,
        owners: &[Record<'_>],
        position: usize,
        list: &List,
    ) -> Result<()> {
        let mut rows = Vec::new();
        for owner in owners {
            for element in owner[position].rows() {
                let key = self.mapping.key.iter().map(|&part| &owner[part]);
                rows.push(element.iter().chain(key).map(Value::borrowed).collect());
            }
        }
        insert_all(session, &list.insert, list.columns, &rows).await
    }
}

pub async fn insert_all(
    session: &mut Session<'_>,
    insert: &Statement,
    columns: &[Column],
    records: &[Record<'_>],
) -> Result<()> {
    for records in records.chunks(rows_per_statement(insert)) {
        let (sql, params) = batch(insert, columns, records, "")?;
        session.execute(&sql, &params).await?;
    }
    Ok(())
}

fn rows_per_statement(insert: &Statement) -> usize {
    let rows = engine::MOST_PARAMETERS.checked_div(insert.1.len());
    rows.unwrap_or(1).clamp(1, engine::MOST_ROWS)
}

fn default_for(column: &Column, value: &Value<'_>) -> Option<&'static str> {
    column.default.filter(|_| matches!(value, Value::Omitted))
}

fn uses_defaults(insert: &Statement, columns: &[Column], records: &[Record<'_>]) -> bool {
    records.iter().any(|record| {
        let mut bound = insert.1.iter();
        bound.any(|&position| default_for(&columns[position], &record[position]).is_some())
    })
}

/// `insert` for several rows.
fn batch<'a>(
    insert: &Statement,
    columns: &[Column],
    records: &'a [Record<'_>],
    returning: &str,
) -> Result<(Cow<'static, str>, Record<'a>)> {
    let Statement(sql, positions) = *insert;
    let mut params = Vec::with_capacity(positions.len() * records.len());
    if records.len() == 1 && returning.is_empty() && !uses_defaults(insert, columns, records) {
        params.extend(
            positions
                .iter()
                .map(|&at| columns[at].bind(&records[0][at])),
        );
        return Ok((Cow::Borrowed(sql), params));
    }
    if let Some(head) = sql.strip_suffix("DEFAULT VALUES") {
        return Ok((
            engine::insert(head, "DEFAULT VALUES", &[String::new()], returning).into(),
            params,
        ));
    }
    let (head, row) = sql.rsplit_once("VALUES ").unwrap_or((sql, ""));
    let pieces = placeholders::pieces(row)?;
    let mut rows = Vec::with_capacity(records.len());
    for record in records {
        let mut text = String::with_capacity(row.len() * 2);
        spell(
            &pieces,
            (positions, columns),
            record,
            &mut text,
            &mut params,
        );
        rows.push(text);
    }
    Ok((
        engine::insert(head, "VALUES ", &rows, returning).into(),
        params,
    ))
}

/// Writes SQL with a new parameter, or the column's default, in place of each of its parameters.
fn spell<'a>(
    pieces: &[Piece<'_>],
    (positions, columns): (&[usize], &[Column]),
    record: &'a [Value<'_>],
    sql: &mut String,
    params: &mut Record<'a>,
) {
    for piece in pieces {
        match *piece {
            Piece::Text(text) => sql.push_str(text),
            Piece::Parameter(index) => {
                let (column, value) = (&columns[positions[index]], &record[positions[index]]);
                match default_for(column, value) {
                    Some(default) => sql.push_str(default),
                    None => placeholders::bind(sql, params, column.bind(value)),
                }
            }
        }
    }
}
