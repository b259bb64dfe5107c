//! Structs as rows of values, and back.

use std::marker::PhantomData;

use super::driver;
use super::error::Result;
use super::json::{self, Document};
use super::mapping::Column;
use super::scalars::Scalar;
use super::tokens::Token;
use super::value::{Fit, Record, Value};

/// How a field is spread over columns, and how it looks inside a JSON column.
pub trait Codec {
    type Field;
    /// The number of columns.
    const WIDTH: usize;

    fn read(row: &mut Reader<'_>) -> Result<Self::Field>;
    fn write<'a>(field: &'a Self::Field, row: &mut Writer<'a>) -> Result<()>;

    fn to_json(_field: &Self::Field) -> Fit<Document> {
        Ok(Document::Null)
    }

    fn from_json(document: Document) -> Fit<Self::Field>;

    /// Moves what no column holds into the value that was read anew.
    fn carry(_old: &mut Self::Field, _new: &mut Self::Field) {}
}

#[derive(Clone, Copy)]
pub enum Source<'r> {
    Driver(&'r driver::Row<'r>),
    Record(&'r [Value<'r>]),
}

#[derive(Clone, Copy)]
pub struct Reader<'r> {
    source: Source<'r>,
    columns: &'static [Column],
    next: usize,
}

impl<'r> Reader<'r> {
    #[inline]
    pub fn new(source: Source<'r>, columns: &'static [Column]) -> Self {
        Self {
            source,
            columns,
            next: 0,
        }
    }

    #[inline]
    fn fit(&self, index: usize) -> Fit<Value<'r>> {
        match self.source {
            Source::Driver(row) => driver::value(row, index),
            Source::Record(values) => Ok(values.get(index).map_or(Value::NULL, Value::borrowed)),
        }
    }

    pub fn at(&self, index: usize) -> Result<Value<'r>> {
        self.fit(index)
            .map_err(|problem| Column::blame(self.columns, index, problem))
    }

    /// The first `width` values.
    pub fn record(&self, width: usize) -> Result<Record<'static>> {
        (0..width)
            .map(|index| Ok(self.at(index)?.into_owned()))
            .collect()
    }

    /// A hash (FNV-1a) of the columns that the model marks with `concurrency`.
    pub fn token(&self) -> Result<Token> {
        let mut hash: u128 = 0x6c62272e07bb014262b821756295c58d;
        for (index, column) in self.columns.iter().enumerate() {
            if column.in_token {
                let text = self.at(index)?.canonical(column.kind);
                // Neither byte occurs in text.
                let end = if text.is_some() { 0xff } else { 0xfe };
                for byte in text.unwrap_or_default().bytes().chain([end]) {
                    hash = (hash ^ u128::from(byte)).wrapping_mul((1 << 88) + 0x13b);
                }
            }
        }
        Ok(Token(Some(hash)))
    }
}

pub struct Writer<'a> {
    pub values: Record<'a>,
    pub token: Token,
    columns: &'static [Column],
}

impl<'a> Writer<'a> {
    #[inline]
    pub fn new(columns: &'static [Column]) -> Self {
        Self {
            values: Vec::with_capacity(columns.len()),
            token: Token::default(),
            columns,
        }
    }

    #[inline]
    pub fn push(&mut self, value: Fit<Value<'a>>) -> Result<()> {
        match value {
            Ok(value) => self.values.push(value),
            Err(problem) => return Err(Column::blame(self.columns, self.values.len(), problem)),
        }
        Ok(())
    }

    /// Writes a field of a `New…` struct that may be left to its default.
    #[inline]
    pub fn or_default<C: Codec>(&mut self, field: &'a Option<C::Field>) -> Result<()> {
        match field {
            Some(field) => C::write(field, self),
            None => self.push(Ok(Value::Omitted)),
        }
    }
}

impl<S: Scalar> Codec for S {
    type Field = S::Field;
    const WIDTH: usize = 1;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read(row: &mut Reader<'_>) -> Result<S::Field> {
        let index = row.next;
        row.next += 1;
        let field = match row.source {
            Source::Driver(row) => driver::value(row, index).and_then(|value| {
                let field = S::decode(&value);
                value.release();
                field
            }),
            Source::Record(values) => S::decode(values.get(index).unwrap_or(&Value::Omitted)),
        };
        field.map_err(|problem| Column::blame(row.columns, index, problem))
    }

    #[inline]
    fn write<'a>(field: &'a S::Field, row: &mut Writer<'a>) -> Result<()> {
        row.push(S::encode(field))
    }

    fn to_json(field: &S::Field) -> Fit<Document> {
        json::document(S::encode(field)?)
    }

    fn from_json(document: Document) -> Fit<S::Field> {
        S::decode(&json::value(document, S::KIND)?)
    }
}

/// An owned value that is absent where all of its columns are NULL.
pub struct Optional<C>(PhantomData<C>);

impl<C: Codec> Codec for Optional<C> {
    type Field = Option<C::Field>;
    const WIDTH: usize = C::WIDTH;

    fn read(row: &mut Reader<'_>) -> Result<Self::Field> {
        for (index, column) in row.columns.iter().enumerate().skip(row.next).take(C::WIDTH) {
            let is_given = match row.at(index)? {
                Value::Rows(rows) => !rows.is_empty(),
                value => !value.is_null(),
            };
            if is_given && !column.derived {
                return C::read(row).map(Some);
            }
        }
        row.next += C::WIDTH;
        Ok(None)
    }

    fn write<'a>(field: &'a Self::Field, row: &mut Writer<'a>) -> Result<()> {
        match field {
            Some(field) => C::write(field, row),
            None => (0..C::WIDTH).try_for_each(|_| row.push(Ok(Value::NULL))),
        }
    }

    fn to_json(field: &Self::Field) -> Fit<Document> {
        field.as_ref().map_or(Ok(Document::Null), C::to_json)
    }

    fn from_json(document: Document) -> Fit<Self::Field> {
        match document {
            Document::Null => Ok(None),
            _ => C::from_json(document).map(Some),
        }
    }

    fn carry(old: &mut Self::Field, new: &mut Self::Field) {
        if let (Some(old), Some(new)) = (old, new) {
            C::carry(old, new);
        }
    }
}

/// An owned value in a table of its own. A first column tells whether that has a row.
pub struct InTable<C>(PhantomData<C>);

impl<C: Codec> Codec for InTable<C> {
    type Field = C::Field;
    const WIDTH: usize = C::WIDTH + 1;

    fn read(row: &mut Reader<'_>) -> Result<C::Field> {
        row.next += 1;
        C::read(row)
    }

    fn write<'a>(field: &'a C::Field, row: &mut Writer<'a>) -> Result<()> {
        row.push(Ok(Value::Bool(true)))?;
        C::write(field, row)
    }

    fn to_json(field: &C::Field) -> Fit<Document> {
        C::to_json(field)
    }

    fn from_json(document: Document) -> Fit<C::Field> {
        C::from_json(document)
    }

    fn carry(old: &mut C::Field, new: &mut C::Field) {
        C::carry(old, new);
    }
}

/// An owned list. Its one column stands for the rows of its table.
pub struct Many<C>(PhantomData<C>);

fn element_columns(columns: &'static [Column], index: usize) -> &'static [Column] {
    let list = columns.get(index).and_then(|column| column.list);
    list.map_or(&[], |list| list.columns)
}

impl<C: Codec> Codec for Many<C> {
    type Field = Vec<C::Field>;
    const WIDTH: usize = 1;

    fn read(row: &mut Reader<'_>) -> Result<Self::Field> {
        let columns = element_columns(row.columns, row.next);
        let list = row.at(row.next)?;
        row.next += 1;
        let read = |values: &Record<'_>| C::read(&mut Reader::new(Source::Record(values), columns));
        list.rows().iter().map(read).collect()
    }

    fn write<'a>(field: &'a Self::Field, row: &mut Writer<'a>) -> Result<()> {
        let mut rows = Vec::with_capacity(field.len());
        for element in field {
            let mut inner = Writer::new(element_columns(row.columns, row.values.len()));
            C::write(element, &mut inner)?;
            rows.push(inner.values.into_iter().map(Value::into_owned).collect());
        }
        row.push(Ok(Value::Rows(rows)))
    }

    fn to_json(field: &Self::Field) -> Fit<Document> {
        field.iter().map(C::to_json).collect()
    }

    fn from_json(document: Document) -> Fit<Self::Field> {
        match document {
            Document::Null => Ok(Vec::new()),
            Document::Array(elements) => elements.into_iter().map(C::from_json).collect(),
            _ => Err("the JSON is not an array".to_owned()),
        }
    }

    fn carry(old: &mut Self::Field, new: &mut Self::Field) {
        for (old, new) in old.iter_mut().zip(new) {
            C::carry(old, new);
        }
    }
}

/// A field without a column.
pub struct Ignored<T>(PhantomData<T>);

impl<T: Default> Codec for Ignored<T> {
    type Field = T;
    const WIDTH: usize = 0;

    fn read(_: &mut Reader<'_>) -> Result<T> {
        Ok(T::default())
    }

    fn write<'a>(_: &'a T, _: &mut Writer<'a>) -> Result<()> {
        Ok(())
    }

    fn from_json(_: Document) -> Fit<T> {
        Ok(T::default())
    }

    fn carry(old: &mut T, new: &mut T) {
        std::mem::swap(old, new);
    }
}

/// The field that remembers what the `concurrency` columns held.
pub struct AsRead;

impl Codec for AsRead {
    type Field = Token;
    const WIDTH: usize = 0;

    fn read(row: &mut Reader<'_>) -> Result<Token> {
        row.token()
    }

    fn write<'a>(field: &'a Token, row: &mut Writer<'a>) -> Result<()> {
        row.token = *field;
        Ok(())
    }

    fn from_json(_: Document) -> Fit<Token> {
        Ok(Token::default())
    }
}
