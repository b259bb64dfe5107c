//! A repository's work, from structs to values and back. It is `async` for every driver; a blocking
//! one never makes it wait.

use std::marker::PhantomData;
use std::sync::OnceLock;

use super::codec::{Codec, Reader, Source, Writer};
use super::driver::{Connection, Handle, Row, Session};
use super::engine;
use super::error::{Error, Result};
use super::mapping::{Column, Mapping, Relation, Shadow, Statement};
use super::placeholders;
use super::reads::{self, Scope};
use super::scalars::{Param, Scalar};
use super::value::{Fit, Record, Value};
use super::writes::Mode;

pub trait Readable: Codec<Field = Self> + Send + Sync + Sized + 'static {
    const MAPPING: &'static Mapping;

    /// Keeps the query of `get`, which is the one that is short enough for its making to show.
    fn get_sql() -> &'static OnceLock<String>;
}

/// An entity with a key, which can be written.
pub trait Entity: Readable {
    /// The key's one type, or a tuple of its parts.
    type Key: Send + Sync;
    /// What an insert takes.
    type New: Send + Sync;

    /// The key of this row.
    fn key(&self) -> Self::Key;

    #[doc(hidden)]
    fn write_key<'a>(key: &'a Self::Key, push: &mut impl FnMut(Fit<Value<'a>>));

    #[doc(hidden)]
    fn write_new<'a>(new: &'a Self::New, row: &mut Writer<'a>) -> Result<()>;
}

/// A key, or `&str` for a key that is a `String`.
pub trait IntoKey<K> {
    /// The key.
    fn into_key(self) -> K;
}

impl<K> IntoKey<K> for K {
    fn into_key(self) -> K {
        self
    }
}

impl IntoKey<String> for &str {
    fn into_key(self) -> String {
        self.to_owned()
    }
}

/// A part of a list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Page {
    /// The number of rows to pass over.
    pub offset: u64,
    /// The most rows to give.
    pub limit: u64,
}

impl Page {
    /// Every row.
    pub const ALL: Self = Self::first(u64::MAX);

    /// The first `limit` rows.
    pub const fn first(limit: u64) -> Self {
        Self { offset: 0, limit }
    }

    /// The page of the same size after this one.
    #[must_use]
    pub const fn next(self) -> Self {
        Self {
            offset: self.offset.saturating_add(self.limit),
            limit: self.limit,
        }
    }
}

/// The tenant's value, where the entity has one.
pub type Tenant = Option<Fit<Value<'static>>>;

pub struct Calls<'c, E> {
    handle: Handle<'c>,
    tenant: Tenant,
    with_deleted: bool,
    entity: PhantomData<fn() -> E>,
}

#[inline]
fn scope<E: Readable>(tenant: &Tenant, with_deleted: bool) -> Result<Scope<'_>> {
    let mapping = E::MAPPING;
    let tenant = match mapping.tenant.zip(tenant.as_ref()) {
        Some((at, Err(problem))) => {
            return Err(Column::blame(mapping.columns, at, problem.clone()));
        }
        Some((_, Ok(tenant))) => Some(tenant),
        None => None,
    };
    Ok(Scope {
        mapping,
        tenant,
        with_deleted,
    })
}

fn key_values<E: Entity>(key: &E::Key) -> Result<Record<'_>> {
    with_key::<E>(Vec::with_capacity(E::MAPPING.key.len()), key)
}

#[inline]
fn with_key<'a, E: Entity>(mut values: Record<'a>, key: &'a E::Key) -> Result<Record<'a>> {
    let mut failure = None;
    E::write_key(key, &mut |part| match part {
        Ok(value) => values.push(value),
        Err(problem) => failure = Some(problem),
    });
    failure.map_or(Ok(values), |problem| {
        Err(Error::Value {
            property: E::MAPPING.name,
            problem,
        })
    })
}

fn written<E: Entity>(entity: &E) -> Result<Writer<'_>> {
    let mut row = Writer::new(E::MAPPING.columns);
    E::write(entity, &mut row).map(|()| row)
}

impl<'c, E: Readable> Calls<'c, E> {
    pub fn new(connection: Connection<'c>, tenant: Option<Fit<Value<'_>>>) -> Self {
        Self {
            handle: Handle::new(connection),
            tenant: tenant.map(|tenant| tenant.map(Value::into_owned)),
            with_deleted: false,
            entity: PhantomData,
        }
    }

    pub fn with_deleted(&self) -> Self {
        Self {
            handle: self.handle.share(),
            tenant: self.tenant.clone(),
            with_deleted: true,
            entity: PhantomData,
        }
    }

    fn reading(&self) -> Result<Scope<'_>> {
        scope::<E>(&self.tenant, self.with_deleted)
    }

    fn writing(&self) -> Result<Scope<'_>> {
        scope::<E>(&self.tenant, false)
    }

    async fn fetch(&self, sql: &str, params: &[Value<'_>]) -> Result<Vec<E>> {
        let mut found = Vec::new();
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        if const { E::MAPPING.has_lists() } {
            let mut keep = |mut row: Reader<'_>| E::read(&mut row).map(|row| found.push(row));
            self.reading()?
                .fetch(session, (sql, params), 0, &mut keep)
                .await?;
        } else {
            let mut keep = |row: &Row<'_>| {
                found.push(E::read(&mut Reader::new(
                    Source::Driver(row),
                    E::MAPPING.columns,
                ))?);
                Ok(())
            };
            session.query(sql, params, &mut keep).await?;
        }
        Ok(found)
    }

    pub async fn list(&self, page: Page) -> Result<Vec<E>> {
        let scope = self.reading()?;
        let (mut sql, mut params) = (scope.ordered(""), scope.params());
        if page.limit == 0 {
            return Ok(Vec::new());
        }
        if page != Page::ALL {
            for (words, number) in engine::paging(page.offset, page.limit) {
                sql.push_str(words);
                let number = Value::Int(number.try_into().unwrap_or(i64::MAX));
                placeholders::bind(&mut sql, &mut params, number);
            }
            sql.push_str(engine::AFTER_PAGING);
        }
        self.fetch(&sql, &params).await
    }

    pub async fn count(&self) -> Result<u64> {
        let scope = self.reading()?;
        let sql = scope.query(engine::COUNT, "");
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        match reads::first(session, &sql, &scope.params()).await? {
            Some(Value::Int(count)) => Ok(count.unsigned_abs()),
            _ => Ok(0),
        }
    }

    pub async fn find(&self, condition: &str, given: &[&dyn Param]) -> Result<Vec<E>> {
        let scope = self.reading()?;
        let given = given.iter().map(|param| param.value()).collect::<Fit<_>>();
        let mut params = scope.params();
        let condition =
            placeholders::condition(condition, given.map_err(Error::usage)?, &mut params)?;
        self.fetch(&scope.ordered(&condition), &params).await
    }

    pub async fn all_by<const N: usize>(
        &self,
        condition: &str,
        values: [Fit<Value<'_>>; N],
    ) -> Result<Vec<E>> {
        let scope = self.reading()?;
        let mut params = scope.params();
        for value in values {
            let property = E::MAPPING.name;
            params.push(value.map_err(|problem| Error::Value { property, problem })?);
        }
        self.fetch(&scope.ordered(condition), &params).await
    }

    pub async fn one_by<const N: usize>(
        &self,
        condition: &str,
        values: [Fit<Value<'_>>; N],
    ) -> Result<Option<E>> {
        Ok(self.all_by(condition, values).await?.pop())
    }
}

impl<E: Entity> Calls<'_, E> {
    pub async fn get(&self, key: E::Key) -> Result<Option<E>> {
        let (scope, mapping) = (self.reading()?, E::MAPPING);
        // Most keys are one value, which needs no list.
        let mut only = None;
        if mapping.tenant.is_none() && mapping.key.len() == 1 {
            E::write_key(&key, &mut |part| only = part.ok());
        }
        let several;
        let params = match &only {
            Some(only) => std::slice::from_ref(only),
            None => {
                several = with_key::<E>(scope.params(), &key)?;
                &several
            }
        };
        let query = || scope.query(mapping.select, mapping.by_key);
        let rare = self.with_deleted.then(query);
        let sql = rare
            .as_ref()
            .unwrap_or_else(|| E::get_sql().get_or_init(query));
        if const { E::MAPPING.has_lists() } {
            return Ok(self.fetch(sql, params).await?.pop());
        }
        let read = |row: &Row<'_>| E::read(&mut Reader::new(Source::Driver(row), mapping.columns));
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        session.query_one(sql, params, read).await
    }

    pub async fn exists(&self, key: E::Key) -> Result<bool> {
        let (scope, key) = (self.reading()?, key_values::<E>(&key)?);
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        scope.exists(session, &key).await
    }

    pub async fn insert(&self, new: &E::New) -> Result<E> {
        let (scope, mut row) = (self.writing()?, Writer::new(E::MAPPING.columns));
        E::write_new(new, &mut row)?;
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        let (mut record, columns) = (row.values, E::MAPPING.columns);
        if let Some((sql, given)) = scope.plain_insert(&mut record) {
            let done = session.execute(sql, &record[given]).await?;
            if done.rows == 0 {
                return Err(scope.not_found());
            }
            if let Some(identity) = E::MAPPING.writes.identity {
                record[identity] = Value::Int(done.last_id);
            }
            let stored = E::read(&mut Reader::new(Source::Record(&record), columns));
            record.into_iter().for_each(Value::release);
            return stored;
        }
        let mut stored = None;
        let mut keep = |_, mut row: Reader<'_>| {
            stored = Some(E::read(&mut row)?);
            Ok(())
        };
        Box::pin(scope.insert(session, &mut [record], &mut keep)).await?;
        stored.ok_or_else(|| scope.not_found())
    }

    pub async fn insert_many(&self, new: &[E::New]) -> Result<Vec<E>> {
        let (scope, mut records) = (self.writing()?, Vec::with_capacity(new.len()));
        for new in new {
            let mut row = Writer::new(E::MAPPING.columns);
            E::write_new(new, &mut row)?;
            records.push(row.values);
        }
        let mut stored: Vec<Option<E>> = new.iter().map(|_| None).collect();
        let mut keep = |position: usize, mut row: Reader<'_>| {
            *stored.get_mut(position).ok_or_else(|| scope.not_found())? = Some(E::read(&mut row)?);
            Ok(())
        };
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        scope.insert(session, &mut records, &mut keep).await?;
        stored
            .into_iter()
            .collect::<Option<_>>()
            .ok_or_else(|| scope.not_found())
    }

    pub async fn update(&self, entity: &mut E) -> Result<()> {
        self.save(entity, Mode::Update).await
    }

    pub async fn upsert(&self, entity: &mut E) -> Result<()> {
        match self.save(entity, Mode::Upsert).await {
            // Another connection may have inserted the row since it was looked for.
            Err(Error::UniqueViolation { .. }) => self.save(entity, Mode::Upsert).await,
            result => result,
        }
    }

    async fn save(&self, entity: &mut E, mode: Mode) -> Result<()> {
        let mut stored = None;
        let mut keep = |mut row: Reader<'_>| {
            stored = Some(E::read(&mut row)?);
            Ok(())
        };
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        self.writing()?
            .update(session, &mut written(entity)?, mode, &mut keep)
            .await?;
        if let Some(mut stored) = stored {
            E::carry(entity, &mut stored);
            *entity = stored;
        }
        Ok(())
    }

    pub async fn delete(&self, entity: &E) -> Result<()> {
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        let mut row = written(entity)?;
        self.writing()?.delete(session, &mut row).await
    }

    pub async fn restore(&self, key: E::Key) -> Result<()> {
        self.apply_to_any(E::MAPPING.writes.restore, key).await
    }

    pub async fn purge(&self, key: E::Key) -> Result<()> {
        self.apply_to_any(E::MAPPING.writes.purge, key).await
    }

    async fn apply_to_any(&self, statements: &[Statement], key: E::Key) -> Result<()> {
        let (scope, key) = (self.writing()?, key_values::<E>(&key)?);
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        scope.apply_to_any(session, statements, key).await
    }

    pub async fn get_shadow<S: Scalar>(&self, key: E::Key, shadow: &Shadow) -> Result<S::Field> {
        let (scope, key) = (self.reading()?, key_values::<E>(&key)?);
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        let value = scope.get_shadow(session, shadow, &key).await?;
        S::decode(&value).map_err(|problem| Column::blame(&shadow.column, 0, problem))
    }

    pub async fn set_shadow(
        &self,
        key: E::Key,
        value: Fit<Value<'_>>,
        shadow: &Shadow,
    ) -> Result<()> {
        let (scope, key) = (self.writing()?, key_values::<E>(&key)?);
        let value = value.map_err(|problem| Column::blame(&shadow.column, 0, problem))?;
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        scope.set_shadow(session, shadow, key, value).await
    }

    /// The tenant for another entity's rows: the repository's own, unless the caller had to name one.
    fn tenant_or(&self, named: Option<Fit<Value<'_>>>) -> Tenant {
        let named = named.map(|tenant| tenant.map(Value::into_owned));
        self.tenant.clone().or(named)
    }

    pub async fn load_many<T: Readable>(
        &self,
        rows: &[E],
        tenant: Option<Fit<Value<'_>>>,
        relation: &Relation,
    ) -> Result<Vec<Vec<T>>> {
        let mut keys = Vec::with_capacity(rows.len());
        for row in rows {
            let key = row.key();
            keys.push(
                key_values::<E>(&key)?
                    .into_iter()
                    .map(Value::into_owned)
                    .collect(),
            );
        }
        let tenant = self.tenant_or(tenant);
        let (source, target) = (self.reading()?, scope::<T>(&tenant, false)?);
        let mut found: Vec<Vec<T>> = rows.iter().map(|_| Vec::new()).collect();
        let mut keep = |position: usize, mut row: Reader<'_>| {
            found[position].push(T::read(&mut row)?);
            Ok(())
        };
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        source
            .load(session, keys, (relation, target), &mut keep)
            .await?;
        Ok(found)
    }

    pub async fn load_one<T: Readable>(
        &self,
        rows: &[E],
        tenant: Option<Fit<Value<'_>>>,
        relation: &Relation,
    ) -> Result<Vec<Option<T>>> {
        let found = self.load_many(rows, tenant, relation).await?;
        Ok(found.into_iter().map(|mut rows| rows.pop()).collect())
    }

    /// Runs `sql`, which takes both keys, if both rows can be seen.
    pub async fn link<T: Entity>(
        &self,
        (key, other): (E::Key, T::Key),
        tenant: Option<Fit<Value<'_>>>,
        sql: &str,
    ) -> Result<()> {
        let tenant = self.tenant_or(tenant);
        let near = (self.writing()?, key_values::<E>(&key)?);
        let far = (scope::<T>(&tenant, false)?, key_values::<T>(&other)?);
        let mut held = self.handle.hold().await;
        let session = &mut Session::new(&mut held);
        for (scope, key) in [&near, &far] {
            if !scope.exists(session, key).await? {
                return Err(scope.not_found());
            }
        }
        session.execute(sql, &[near.1, far.1].concat()).await?;
        Ok(())
    }
}
