//! Queries. Every one of them passes through `Scope::filter`.

use std::collections::HashMap;

use super::codec::{Reader, Source};
use super::driver::{Row, Session};
use super::engine;
use super::error::{Error, Result};
use super::mapping::{List, Mapping, Relation};
use super::placeholders::among;
use super::value::{Record, Value};

/// Takes the rows of an entity as they arrive.
pub type Sink<'s> = &'s mut (dyn FnMut(Reader<'_>) -> Result<()> + Send);

/// The same, with the position of the key that the row belongs to.
pub type KeyedSink<'s> = &'s mut (dyn FnMut(usize, Reader<'_>) -> Result<()> + Send);

/// The rows of one entity that a repository may see.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub mapping: &'static Mapping,
    pub tenant: Option<&'a Value<'static>>,
    pub with_deleted: bool,
}

impl<'a> Scope<'a> {
    /// The parameters that a query starts with.
    #[inline]
    pub fn params(&self) -> Record<'a> {
        let mut params = Vec::with_capacity(self.mapping.key.len() + 1);
        if let Some(tenant) = self.tenant {
            params.push(tenant.borrowed());
        }
        params
    }

    fn filter(&self, sql: &mut String, condition: &str) {
        let live = if self.with_deleted {
            ""
        } else {
            self.mapping.live
        };
        let mut word = " WHERE ";
        for condition in [self.mapping.scope, live, condition] {
            if !condition.is_empty() {
                sql.push_str(word);
                sql.push_str(condition);
                word = " AND ";
            }
        }
    }

    pub fn query(&self, select: &str, condition: &str) -> String {
        let Mapping { from, scope, .. } = self.mapping;
        let length = select.len() + from.len() + scope.len() + condition.len();
        let mut sql = String::with_capacity(length + 128);
        sql.extend([select, " ", from]);
        self.filter(&mut sql, condition);
        sql
    }

    /// The query for whole entities, in key order.
    pub fn ordered(&self, condition: &str) -> String {
        self.query(self.mapping.select, condition) + " " + self.mapping.order
    }

    pub fn not_found(&self) -> Error {
        Error::NotFound {
            entity: self.mapping.name,
        }
    }

    pub fn key_of(&self, record: &[Value<'_>]) -> Record<'static> {
        let part = |&position: &usize| record[position].borrowed().into_owned();
        self.mapping.key.iter().map(part).collect()
    }

    /// What tells keys apart, whatever form they are in.
    fn identify(&self, key: &[Value<'_>]) -> Vec<Option<String>> {
        let mut parts = Vec::with_capacity(key.len());
        for (value, &position) in key.iter().zip(self.mapping.key) {
            parts.push(value.canonical(self.mapping.columns[position].kind));
        }
        parts
    }

    pub fn keys_per_query(&self) -> usize {
        (engine::MOST_PARAMETERS / self.mapping.key.len().max(1)).max(1)
    }

    /// Runs a query for whole entities, which has `extra` columns after theirs.
    pub async fn fetch(
        &self,
        session: &mut Session<'_>,
        (sql, params): (&str, &[Value<'_>]),
        extra: usize,
        sink: Sink<'_>,
    ) -> Result<()> {
        let columns = self.mapping.columns;
        if !self.mapping.has_lists() {
            let mut each = |row: &Row<'_>| sink(Reader::new(Source::Driver(row), columns));
            return session.query(sql, params, &mut each).await;
        }
        let mut records = Vec::new();
        let mut keep = |row: &Row<'_>| {
            records.push(Reader::new(Source::Driver(row), columns).record(columns.len() + extra)?);
            Ok(())
        };
        session.query(sql, params, &mut keep).await?;
        for (position, column) in columns.iter().enumerate() {
            if let Some(list) = column.list {
                Box::pin(self.fill(session, &mut records, position, list)).await?;
            }
        }
        records
            .iter()
            .try_for_each(|record| sink(Reader::new(Source::Record(record), columns)))
    }

    /// Reads an owned list for all of `records`.
    async fn fill(
        &self,
        session: &mut Session<'_>,
        records: &mut [Record<'static>],
        position: usize,
        list: &'static List,
    ) -> Result<()> {
        let keys: Vec<_> = records.iter().map(|record| self.key_of(record)).collect();
        let (keys, owners) = self.distinct(keys);
        let mut lists = vec![Vec::new(); records.len()];
        for keys in keys.chunks(self.keys_per_query()) {
            let mut params = Vec::new();
            let condition = among(list.by_keys, keys, &mut params)?;
            let sql = format!("{} WHERE {condition} {}", list.select, list.order);
            let mut each = |row: &Row<'_>| {
                let reader = Reader::new(Source::Driver(row), list.columns);
                let mut element = reader.record(list.columns.len())?;
                let owner = element.split_off(element.len() - self.mapping.key.len());
                for &owner in owners.get(&self.identify(&owner)).into_iter().flatten() {
                    lists[owner].push(element.clone());
                }
                Ok(())
            };
            session.query(&sql, &params, &mut each).await?;
        }
        for (record, elements) in records.iter_mut().zip(lists) {
            record[position] = Value::Rows(elements);
        }
        Ok(())
    }

    /// Each key once, and the positions at which it stood.
    fn distinct(&self, keys: Vec<Record<'static>>) -> (Vec<Record<'static>>, Positions) {
        let (mut distinct, mut positions) = (Vec::new(), Positions::new());
        for (position, key) in keys.into_iter().enumerate() {
            let known = positions.entry(self.identify(&key)).or_default();
            if known.is_empty() {
                distinct.push(key);
            }
            known.push(position);
        }
        (distinct, positions)
    }

    pub async fn get(
        &self,
        session: &mut Session<'_>,
        key: &[Value<'_>],
        sink: Sink<'_>,
    ) -> Result<()> {
        let sql = self.query(self.mapping.select, self.mapping.by_key);
        self.fetch(session, (&sql, &self.keyed(key)), 0, sink).await
    }

    /// The parameters of `by_key`.
    pub fn keyed<'k>(&self, key: &'k [Value<'_>]) -> Record<'k>
    where
        'a: 'k,
    {
        let mut params = self.params();
        params.extend(key.iter().map(Value::borrowed));
        params
    }

    pub async fn exists(&self, session: &mut Session<'_>, key: &[Value<'_>]) -> Result<bool> {
        let sql = self.query("SELECT 1", self.mapping.by_key);
        Ok(first(session, &sql, &self.keyed(key)).await?.is_some())
    }

    /// Reads the rows with these keys, in no order.
    pub async fn get_all(
        &self,
        session: &mut Session<'_>,
        keys: Vec<Record<'static>>,
        sink: KeyedSink<'_>,
    ) -> Result<()> {
        let (keys, positions) = self.distinct(keys);
        for keys in keys.chunks(self.keys_per_query()) {
            let mut params = self.params();
            let condition = among(self.mapping.by_keys, keys, &mut params)?;
            let sql = self.query(self.mapping.select, &condition);
            let mut each = |row: Reader<'_>| {
                let key = self.mapping.key.iter().copied();
                self.hand_out(row, key, &positions, sink)
            };
            self.fetch(session, (&sql, &params), 0, &mut each).await?;
        }
        Ok(())
    }

    /// Reads the rows of `target` that the rows with these keys lead to. Both scopes apply.
    pub async fn load(
        &self,
        session: &mut Session<'_>,
        keys: Vec<Record<'static>>,
        (relation, target): (&Relation, Scope<'_>),
        sink: KeyedSink<'_>,
    ) -> Result<()> {
        let Mapping {
            select,
            from,
            order,
            columns,
            ..
        } = target.mapping;
        let width = self.mapping.key.len();
        let names: Vec<_> = (1..=width).map(|part| format!("dbx_key_{part}")).collect();
        let start = format!(
            "{select}, {} {from} JOIN ({}",
            names.join(", "),
            relation.source
        );
        let (keys, positions) = self.distinct(keys);
        for keys in keys.chunks(self.keys_per_query()) {
            let mut params = if self.tenant.is_some() {
                self.params()
            } else {
                target.params()
            };
            let mut sql = start.clone();
            self.filter(&mut sql, &among(self.mapping.by_keys, keys, &mut params)?);
            sql.extend([") AS dbx_source ON ", relation.on]);
            target.filter(&mut sql, "");
            sql.extend([" ", order]);
            let mut each = |row: Reader<'_>| {
                self.hand_out(row, columns.len()..columns.len() + width, &positions, sink)
            };
            target
                .fetch(session, (&sql, &params), width, &mut each)
                .await?;
        }
        Ok(())
    }

    fn hand_out(
        &self,
        row: Reader<'_>,
        key: impl Iterator<Item = usize>,
        positions: &Positions,
        sink: KeyedSink<'_>,
    ) -> Result<()> {
        let key = key
            .map(|column| row.at(column))
            .collect::<Result<Record<'_>>>()?;
        let mut found = positions.get(&self.identify(&key)).into_iter().flatten();
        found.try_for_each(|&position| sink(position, row))
    }
}

type Positions = HashMap<Vec<Option<String>>, Vec<usize>>;

/// The first value of a query's result.
pub async fn first(
    session: &mut Session<'_>,
    sql: &str,
    params: &[Value<'_>],
) -> Result<Option<Value<'static>>> {
    let mut found = None;
    let mut keep = |row: &Row<'_>| {
        if found.is_none() {
            found = Some(Reader::new(Source::Driver(row), &[]).at(0)?.into_owned());
        }
        Ok(())
    };
    session.query(sql, params, &mut keep).await?;
    Ok(found)
}
