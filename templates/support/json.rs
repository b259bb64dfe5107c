//! Owned values in a JSON column, in the layout that migrations read and write.

use std::marker::PhantomData;

use super::codec::{Codec, Reader, Writer};
use super::error::Result;
use super::scalars::Scalar;
use super::value::{Fit, Kind, Value};

pub type Document = serde_json::Value;
pub type Object = serde_json::Map<String, Document>;

/// An owned value with `json: true`.
pub struct Json<C>(PhantomData<C>);

/// The text of such a column.
struct JsonText<C>(PhantomData<C>);

impl<C: Codec> Scalar for JsonText<C> {
    type Field = C::Field;
    const KIND: Kind = Kind::Json;

    fn encode(field: &C::Field) -> Fit<Value<'_>> {
        value(C::to_json(field)?, Kind::Json)
    }

    fn decode(value: &Value<'_>) -> Fit<C::Field> {
        C::from_json(Document::decode(value)?)
    }
}

impl<C: Codec> Codec for Json<C> {
    type Field = C::Field;
    const WIDTH: usize = 1;

    fn read(row: &mut Reader<'_>) -> Result<C::Field> {
        JsonText::<C>::read(row)
    }

    fn write<'a>(field: &'a C::Field, row: &mut Writer<'a>) -> Result<()> {
        JsonText::<C>::write(field, row)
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

pub fn object(document: Document) -> Fit<Object> {
    match document {
        Document::Object(members) => Ok(members),
        _ => Err("the JSON is not an object".to_owned()),
    }
}

/// Reads a member. A field that has no name there, or a missing member, reads as null.
pub fn member<C: Codec>(object: &mut Object, name: &[&str]) -> Fit<C::Field> {
    let found = name.first().and_then(|name| object.remove(*name));
    C::from_json(found.unwrap_or_default())
        .map_err(|problem| format!("{}: {problem}", name.concat()))
}

pub fn add_member<C: Codec>(object: &mut Object, name: &[&str], field: &C::Field) -> Fit<()> {
    for name in name {
        let member = C::to_json(field).map_err(|problem| format!("{name}: {problem}"))?;
        object.insert((*name).to_owned(), member);
    }
    Ok(())
}

pub fn document(value: Value<'_>) -> Fit<Document> {
    Ok(match value {
        Value::Omitted | Value::Null(_) => Document::Null,
        Value::Bool(value) => value.into(),
        Value::Int(number) | Value::Duration(number) => number.into(),
        Value::Float(number) => return document(Value::Double(super::value::widen(number))),
        Value::Double(number) if number.is_finite() => number.into(),
        Value::Double(_) => return value.is_no("a number that JSON can hold"),
        Value::Json(_) => Document::decode(&value)?,
        Value::DateTime(_) | Value::Instant(_) => value.text().replace(' ', "T").into(),
        _ => value.text().into(),
    })
}

pub fn value(document: Document, kind: Kind) -> Fit<Value<'static>> {
    Ok(match document {
        Document::Null => Value::Null(kind),
        _ if kind == Kind::Json => Value::Json(document.to_string().into()),
        Document::Bool(value) => Value::Bool(value),
        Document::String(text) if kind == Kind::Bytes => {
            Value::Bytes(hex(&text).ok_or("bytes are written 0x…")?.into())
        }
        Document::String(text) => Value::Text(text.into()),
        Document::Number(number) => match number.as_i64() {
            Some(number) => Value::Int(number),
            None => Value::Digits(number.to_string().into()),
        },
        _ => return Err("the JSON is not a single value".to_owned()),
    })
}

fn hex(text: &str) -> Option<Vec<u8>> {
    let digits = text.strip_prefix("0x")?;
    let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    (0..digits.len()).step_by(2).map(byte).collect()
}
