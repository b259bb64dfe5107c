//! The Rust type of a property, and the support code's type that reads and writes it.

use super::{Generator, names};
use crate::model::Property;
use crate::schema::Type;

/// `rust_decimal` holds 28 digits.
pub(super) fn is_wide(precision: u16) -> bool {
    precision > 28
}

pub(super) struct FieldType {
    /// Without `Option`.
    pub rust: String,
    /// Without `Option`.
    pub codec: String,
    /// The codec before `rust_type` is applied.
    pub stored_codec: String,
    is_nullable: bool,
    is_copy: bool,
}

/// The support code's `Kind`.
pub(super) fn kind(ty: Type) -> &'static str {
    match ty {
        Type::Bool => "Bool",
        Type::Byte | Type::Short | Type::Int | Type::Long | Type::RowVersion => "Int",
        Type::Float => "Float",
        Type::Double => "Double",
        Type::Decimal { .. } => "Decimal",
        Type::String { .. } => "Text",
        Type::Bytes { .. } => "Bytes",
        Type::Uuid => "Uuid",
        Type::Date => "Date",
        Type::Time => "Time",
        Type::DateTime => "DateTime",
        Type::DateTimeOffset => "Instant",
        Type::Duration => "Duration",
        Type::Json => "Json",
    }
}

fn plain(ty: Type) -> &'static str {
    match ty {
        Type::Bool => "bool",
        Type::Byte => "u8",
        Type::Short => "i16",
        Type::Int => "i32",
        Type::Long => "i64",
        Type::Float => "f32",
        Type::Double => "f64",
        Type::Decimal { precision, .. } if is_wide(precision) => "bigdecimal::BigDecimal",
        Type::Decimal { .. } => "rust_decimal::Decimal",
        Type::String { .. } => "String",
        Type::Bytes { .. } => "Vec<u8>",
        Type::Uuid => "uuid::Uuid",
        Type::Date => "chrono::NaiveDate",
        Type::Time => "chrono::NaiveTime",
        Type::DateTime => "chrono::NaiveDateTime",
        Type::DateTimeOffset => "chrono::DateTime<chrono::Utc>",
        Type::Duration => "chrono::TimeDelta",
        Type::Json => "serde_json::Value",
        Type::RowVersion => "support::Token",
    }
}

/// How one generated file names a type of another.
pub(super) fn sibling(name: &str) -> String {
    format!("super::{}", names::type_name(name))
}

impl Generator<'_> {
    pub(super) fn type_of(&self, property: &Property) -> FieldType {
        let ty = property.ty;
        let rust = property.enumeration.as_deref().map_or_else(|| plain(ty).to_owned(), sibling);
        let (codec, is_copy) = match ty {
            _ if property.enumeration.is_some() => {
                (format!("{}<{rust}>", if ty.is_integer() { "ByNumber" } else { "ByName" }), true)
            }
            Type::Decimal { precision, scale } if is_wide(precision) => (format!("Wide<{precision}, {scale}>"), false),
            Type::Decimal { precision, scale } => (format!("Fixed<{precision}, {scale}>"), true),
            Type::RowVersion => ("Version".to_owned(), true),
            Type::String { .. } | Type::Bytes { .. } | Type::Json => (rust.clone(), false),
            _ => (rust.clone(), true),
        };
        let (stored_codec, is_nullable) = (codec.clone(), property.nullable && ty != Type::RowVersion);
        match self.rust_type(property) {
            Some(rust) => {
                FieldType { codec: format!("Custom<{rust}, {codec}>"), rust, stored_codec, is_nullable, is_copy: false }
            }
            None => FieldType { rust, codec, stored_codec, is_nullable, is_copy },
        }
    }

    /// `rust_type` as rustfmt would space it. Anything but a type is a fault.
    fn rust_type(&self, property: &Property) -> Option<String> {
        let given = property.rust_type.as_ref()?;
        let tight: String = given.split_whitespace().collect();
        let (mut open, mut is_type) = (Vec::new(), !tight.is_empty());
        for letter in tight.replace("::", "_").chars() {
            match letter {
                '<' => open.push('>'),
                '(' => open.push(')'),
                '[' => open.push(']'),
                '>' | ')' | ']' => is_type &= open.pop() == Some(letter),
                ',' | ';' => is_type &= !open.is_empty(),
                _ => is_type &= unicode_ident::is_xid_continue(letter),
            }
        }
        if property.ty == Type::RowVersion {
            self.faults.add(property.name.place, "a rowversion is an opaque token", "remove `rust_type`");
        } else if !is_type || !open.is_empty() {
            let message = format!("the `rust_type` of `{}` is not the path of a type", property.name);
            self.faults.add(property.name.place, message, "write it as in crate::types::Email");
        }
        Some(tight.replace(',', ", ").replace(';', "; "))
    }
}

impl FieldType {
    fn optional(&self, inner: &str) -> String {
        if self.is_nullable { format!("Option<{inner}>") } else { inner.to_owned() }
    }

    pub fn field(&self) -> String {
        self.optional(&self.rust)
    }

    pub fn field_codec(&self) -> String {
        self.optional(&self.codec)
    }

    /// The type in which a caller passes a value that is not NULL.
    pub fn parameter(&self) -> String {
        match self.rust.as_str() {
            _ if self.is_copy => self.rust.clone(),
            "String" if self.codec == self.rust => "&str".to_owned(),
            "Vec<u8>" if self.codec == self.rust => "&[u8]".to_owned(),
            _ => format!("&{}", self.rust),
        }
    }

    /// The expression that makes a value for the driver of such a parameter.
    pub fn encode(&self, parameter: &str) -> String {
        match self.parameter().as_str() {
            "&str" | "&[u8]" => format!("Param::value(&{parameter})"),
            _ => format!("<{}>::encode({}{parameter})", self.codec, if self.is_copy { "&" } else { "" }),
        }
    }

    /// What a getter returns, and what it puts before the field.
    pub fn getter(&self) -> (String, &'static str) {
        match (self.is_copy, self.is_nullable) {
            (true, _) => (self.field(), ""),
            (false, true) => (format!("&{}", self.field()), "&"),
            (false, false) => (self.parameter(), "&"),
        }
    }
}
