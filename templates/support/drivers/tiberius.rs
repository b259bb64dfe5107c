//! tiberius.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use futures_util::future::BoxFuture;
use futures_util::io::{AsyncRead, AsyncWrite};
use tiberius::numeric::Numeric;
use tiberius::time::{Date, DateTime2, DateTimeOffset, Time};
use tiberius::{ColumnData, ToSql};

use super::error::{self, Result, Violation};
use super::value::{Done, Fit, Kind, Value};

pub use super::handle::Handle;

pub(crate) use super::handle::run;

/// What a repository works on. A `&mut tiberius::Client` converts to it by itself.
pub type Connection<'c> = &'c mut (dyn Client + 'static);
pub type Error = tiberius::error::Error;
pub type Row<'r> = tiberius::Row;

type Results<'a> = BoxFuture<'a, Result<Vec<Vec<tiberius::Row>>, Error>>;

/// A `tiberius::Client` on any kind of stream.
pub trait Client: Send {
    #[doc(hidden)]
    fn call<'a>(&'a mut self, sql: &'a str, params: &'a [&'a dyn ToSql]) -> Results<'a>;

    /// A transaction that a call opens would have to end within it, so those are sent as batches.
    #[doc(hidden)]
    fn batch<'a>(&'a mut self, sql: &'a str) -> Results<'a>;
}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Client for tiberius::Client<S> {
    fn call<'a>(&'a mut self, sql: &'a str, params: &'a [&'a dyn ToSql]) -> Results<'a> {
        Box::pin(async move { self.query(sql, params).await?.into_results().await })
    }

    fn batch<'a>(&'a mut self, sql: &'a str) -> Results<'a> {
        Box::pin(async move { self.simple_query(sql).await?.into_results().await })
    }
}

pub fn violation(error: &Error) -> Option<(Violation, String)> {
    let Error::Server(error) = error else {
        return None;
    };
    let message = error.message().to_owned();
    // A CHECK constraint fails with the same number.
    let is_reference = message.contains("FOREIGN KEY") || message.contains("REFERENCE");
    match error.code() {
        2601 | 2627 => Some((Violation::Unique, message)),
        547 if is_reference => Some((Violation::ForeignKey, message)),
        _ => None,
    }
}

pub fn value<'r>(row: &'r Row<'_>, index: usize) -> Fit<Value<'r>> {
    read(
        row.get_column_data(index)
            .map_err(|error| error.to_string())?,
    )
}

fn read<'r>(data: &'r ColumnData<'_>) -> Fit<Value<'r>> {
    let found = match data {
        ColumnData::Bit(value) => value.map(Value::Bool),
        ColumnData::U8(number) => number.map(|number| Value::Int(number.into())),
        ColumnData::I16(number) => number.map(|number| Value::Int(number.into())),
        ColumnData::I32(number) => number.map(|number| Value::Int(number.into())),
        ColumnData::I64(number) => number.map(Value::Int),
        ColumnData::F32(number) => number.map(Value::Float),
        ColumnData::F64(number) => number.map(Value::Double),
        ColumnData::Numeric(number) => number.map(|number| Value::Digits(digits(number).into())),
        ColumnData::String(text) => text.as_deref().map(|text| Value::Text(text.into())),
        ColumnData::Binary(bytes) => bytes.as_deref().map(|bytes| Value::Bytes(bytes.into())),
        ColumnData::Guid(uuid) => uuid.map(Value::Uuid),
        ColumnData::Date(date) => date.map(read_date).transpose()?.map(Value::Date),
        ColumnData::Time(time) => time.map(read_time).transpose()?.map(Value::Time),
        ColumnData::DateTime2(moment) => moment.map(read_moment).transpose()?.map(Value::DateTime),
        // On the wire the date and time are in UTC, whatever the offset.
        ColumnData::DateTimeOffset(instant) => {
            let utc = instant.map(|instant| read_moment(instant.datetime2()));
            utc.transpose()?.map(Value::Instant)
        }
        _ => return Err("the column has a type that `column_type` must name".to_owned()),
    };
    Ok(found.unwrap_or(Value::NULL))
}

fn digits(number: Numeric) -> String {
    let (scale, sign) = (
        usize::from(number.scale()),
        if number.value() < 0 { "-" } else { "" },
    );
    let digits = format!("{:01$}", number.value().unsigned_abs(), scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    [sign, whole, if scale == 0 { "" } else { "." }, fraction].concat()
}

fn read_date(date: Date) -> Fit<NaiveDate> {
    Ok(NaiveDate::from_num_days_from_ce_opt(date.days() as i32 + 1).ok_or("not a date")?)
}

fn read_time(time: Time) -> Fit<NaiveTime> {
    let nanos = time.increments() * 10_u64.pow(9_u32.saturating_sub(time.scale().into()));
    let (seconds, nanos) = (
        (nanos / 1_000_000_000) as u32,
        (nanos % 1_000_000_000) as u32,
    );
    Ok(NaiveTime::from_num_seconds_from_midnight_opt(seconds, nanos).ok_or("not a time")?)
}

fn read_moment(moment: DateTime2) -> Fit<NaiveDateTime> {
    Ok(read_date(moment.date())?.and_time(read_time(moment.time())?))
}

struct Bound<'a>(ColumnData<'a>);

impl ToSql for Bound<'_> {
    fn to_sql(&self) -> ColumnData<'_> {
        self.0.clone()
    }
}

fn bind<'a>(value: &'a Value<'_>) -> Fit<ColumnData<'a>> {
    let date = |date: NaiveDate| match date.year() {
        1..=9999 => Ok(Date::new(date.num_days_from_ce().unsigned_abs() - 1)),
        _ => value.is_no("a date that SQL Server can hold"),
    };
    let time = |time: NaiveTime| {
        let seconds = u64::from(time.num_seconds_from_midnight());
        Time::new(seconds * 10_000_000 + u64::from(time.nanosecond() / 100), 7)
    };
    let moment =
        |at: &NaiveDateTime| date(at.date()).map(|day| DateTime2::new(day, time(at.time())));
    Ok(match value {
        // Text converts to every other type, but not to bytes.
        Value::Null(Kind::Bytes) => ColumnData::Binary(None),
        Value::Omitted | Value::Null(_) | Value::Rows(_) => ColumnData::String(None),
        Value::Bool(value) => ColumnData::Bit(Some(*value)),
        Value::Int(number) | Value::Duration(number) => ColumnData::I64(Some(*number)),
        Value::Float(number) => ColumnData::F32(Some(*number)),
        Value::Double(number) => ColumnData::F64(Some(*number)),
        Value::Decimal(_) | Value::Digits(_) => numeric(value),
        Value::Text(_) | Value::Json(_) => ColumnData::String(Some(value.text())),
        Value::Bytes(bytes) => ColumnData::Binary(Some(bytes[..].into())),
        Value::Uuid(uuid) => ColumnData::Guid(Some(*uuid)),
        Value::Date(day) => ColumnData::Date(Some(date(*day)?)),
        Value::Time(clock) => ColumnData::Time(Some(time(*clock))),
        Value::DateTime(at) => ColumnData::DateTime2(Some(moment(at)?)),
        Value::Instant(at) => ColumnData::DateTimeOffset(Some(DateTimeOffset::new(moment(at)?, 0))),
    })
}

/// tiberius counts a leading zero as a digit, so what passes 38 with it goes as text.
fn numeric<'a>(value: &'a Value<'_>) -> ColumnData<'a> {
    let text = value.text();
    let scale = text
        .split_once('.')
        .map_or(0, |(_, fraction)| fraction.len());
    let fits = text.bytes().filter(u8::is_ascii_digit).count() <= 38;
    match text.replace('.', "").parse() {
        Ok(units) if fits => ColumnData::Numeric(Some(Numeric::new_with_scale(units, scale as u8))),
        _ => ColumnData::String(Some(text)),
    }
}

/// A `COMMIT` within the caller's transaction only lowers its count.
const BEGIN: &str = "BEGIN TRANSACTION; SAVE TRANSACTION dbx";
const COMMIT: &str = "COMMIT";
const ROLL_BACK: &str = "IF XACT_STATE() = 1 BEGIN ROLLBACK TRANSACTION dbx; COMMIT END \
    ELSE IF XACT_STATE() = -1 ROLLBACK";

pub struct Session<'s>(Connection<'s>);

impl<'s> Session<'s> {
    pub fn new(connection: &'s mut Connection<'_>) -> Self {
        Self(*connection)
    }

    async fn send(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Vec<Vec<tiberius::Row>>> {
        let mut bound = Vec::with_capacity(params.len());
        for value in params {
            bound.push(Bound(bind(value).map_err(error::Error::usage)?));
        }
        let params: Vec<_> = bound.iter().map(|value| value as &dyn ToSql).collect();
        Ok(self.0.call(sql, &params).await?)
    }

    pub async fn query(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        each: &mut (dyn FnMut(&Row<'_>) -> Result<()> + Send),
    ) -> Result<()> {
        self.send(sql, params)
            .await?
            .iter()
            .flatten()
            .try_for_each(each)
    }

    /// The counts that the server sends include those of triggers, and `NOCOUNT` hides them.
    pub async fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Done> {
        let results = self
            .send(&format!("{sql}; SELECT ROWCOUNT_BIG()"), params)
            .await?;
        let rows = match results.iter().flatten().last().map(|row| value(row, 0)) {
            Some(Ok(Value::Int(rows))) => rows.unsigned_abs(),
            _ => 0,
        };
        Ok(Done { rows, last_id: 0 })
    }

    /// Opens a transaction, or a savepoint within the caller's.
    pub async fn begin(&mut self) -> Result<Session<'_>> {
        self.0.batch(BEGIN).await?;
        Ok(Session(self.0))
    }

    /// Commits what `begin` opened if `result` is good, and else rolls it back.
    pub async fn finish(self, result: Result<()>) -> Result<()> {
        let ended = self
            .0
            .batch(if result.is_ok() { COMMIT } else { ROLL_BACK })
            .await;
        result.and(ended.map(drop).map_err(Into::into))
    }
}
