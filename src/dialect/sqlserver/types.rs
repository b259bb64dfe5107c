//! Declared types, and what the engine's own types hold.

use super::SqlServer;
use crate::Provider;
use crate::dialect::sql::{Sql, Syntax};
use crate::schema::{ColumnType, PerProvider, Type};

/// The most bytes in a value whose type is not `max`.
pub(super) const INLINE_BYTES: u32 = 8000;
const KEY_BYTES: u32 = 900;
pub(super) const BYTES: Type = Type::Bytes { length: None, fixed: false };

pub(super) fn native(ty: &ColumnType) -> Option<&str> {
    ty.native.get(&Provider::SqlServer).map(String::as_str)
}

pub(super) fn name(ty: &ColumnType) -> String {
    native(ty).map_or_else(|| model_name(bounded(ty)), str::to_owned)
}

pub(super) fn model_name(ty: Type) -> String {
    let sized = |fixed: &str, varying: &str, is_fixed: bool, length: Option<u32>, most: u32| match length {
        Some(length) if length <= most => format!("{}({length})", if is_fixed { fixed } else { varying }),
        _ => format!("{varying}(max)"),
    };
    match ty {
        Type::String { length, unicode: true, fixed } => {
            return sized("nchar", "nvarchar", fixed, length, INLINE_BYTES / 2);
        }
        Type::String { length, fixed, .. } => return sized("char", "varchar", fixed, length, INLINE_BYTES),
        Type::Bytes { length, fixed } => return sized("binary", "varbinary", fixed, length, INLINE_BYTES),
        Type::Decimal { precision, scale } => return format!("decimal({precision},{scale})"),
        Type::Bool => "bit",
        Type::Byte => "tinyint",
        Type::Short => "smallint",
        Type::Int => "int",
        Type::Long | Type::Duration => "bigint",
        Type::Float => "real",
        Type::Double => "float",
        Type::Uuid => "uniqueidentifier",
        Type::Date => "date",
        Type::Time => "time",
        Type::DateTime => "datetime2",
        Type::DateTimeOffset => "datetimeoffset",
        Type::Json => "nvarchar(max)",
        Type::RowVersion => "rowversion",
    }
    .to_owned()
}

/// A `max` type cannot lie in a key.
fn bounded(ty: &ColumnType) -> Type {
    match ty.model {
        Type::String { length: None, unicode, .. } if ty.keyed => {
            Type::String { length: Some(if unicode { KEY_BYTES / 2 } else { KEY_BYTES }), unicode, fixed: false }
        }
        Type::Bytes { length: None, .. } if ty.keyed => Type::Bytes { length: Some(KEY_BYTES), fixed: false },
        model => model,
    }
}

/// ` COLLATE name`, or nothing.
pub(super) fn collate(collation: &PerProvider) -> String {
    let Some(name) = collation.get(&Provider::SqlServer) else { return String::new() };
    // The engine takes no quoted collation. Quoting what is not a word keeps it from being read as SQL.
    let is_word = name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    format!(" COLLATE {}", if is_word { name.clone() } else { SqlServer.quote(name) })
}

/// What a column holds, whatever the model takes it for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Storage {
    pub ty: Type,
    pub likeness: Likeness,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Likeness {
    /// The column is of that very type.
    Same,
    /// That type holds every value of the column, and maybe others.
    Within,
    /// The type is only the model's word for it.
    Unknown,
}

pub(super) fn storage(ty: &ColumnType) -> Storage {
    let Some(native) = native(ty) else {
        let ty = if ty.model == Type::Duration { Type::Long } else { bounded(ty) };
        return Storage { ty, likeness: Likeness::Same };
    };
    let widest = match ty.model {
        Type::String { .. } => Type::TEXT,
        Type::Bytes { .. } => BYTES,
        Type::Duration => Type::Long,
        model => model,
    };
    match read_native(native) {
        Some(known) if ty.model == Type::Json && known.ty == Type::TEXT => Storage { ty: Type::Json, ..known },
        Some(known) => known,
        None => Storage { ty: widest, likeness: Likeness::Unknown },
    }
}

fn read_native(native: &str) -> Option<Storage> {
    let native: String = native.to_ascii_lowercase().chars().filter(|&letter| !"[] )".contains(letter)).collect();
    let (word, size) = native.split_once('(').unwrap_or((&native, ""));
    let length =
        || if size == "max" { Some(None) } else { size.parse().ok().or(size.is_empty().then_some(1)).map(Some) };
    let text = |unicode, fixed| Some(Type::String { length: length()?, unicode, fixed });
    let within = |ty| Some(Storage { ty, likeness: Likeness::Within });
    let ty = match word {
        "bit" => Type::Bool,
        "tinyint" => Type::Byte,
        "smallint" => Type::Short,
        "int" | "integer" => Type::Int,
        "bigint" => Type::Long,
        "real" => Type::Float,
        "float" if size.parse().is_ok_and(|bits: u8| bits <= 24) => Type::Float,
        "float" | "doubleprecision" => Type::Double,
        "decimal" | "numeric" | "dec" => {
            Type::parse(&format!("decimal({})", if size.is_empty() { "18" } else { size })).ok()??
        }
        "nvarchar" => text(true, false)?,
        "nchar" => text(true, true)?,
        "varchar" => text(false, false)?,
        "char" => text(false, true)?,
        "varbinary" | "binary" => Type::Bytes { length: length()?, fixed: word == "binary" },
        "uniqueidentifier" => Type::Uuid,
        "date" => Type::Date,
        "rowversion" | "timestamp" => Type::RowVersion,
        "time" | "datetime2" | "datetimeoffset" => {
            let ty = Type::parse(word.trim_end_matches('2')).ok()??;
            return if matches!(size, "" | "7") { Some(Storage { ty, likeness: Likeness::Same }) } else { within(ty) };
        }
        "datetime" | "smalldatetime" => return within(Type::DateTime),
        "money" => return within(Type::Decimal { precision: 19, scale: 4 }),
        "smallmoney" => return within(Type::Decimal { precision: 10, scale: 4 }),
        "ntext" => return within(Type::TEXT),
        "text" => return within(Type::String { length: None, unicode: false, fixed: false }),
        "image" => return within(BYTES),
        _ => return None,
    };
    Some(Storage { ty, likeness: Likeness::Same })
}

/// Whether the type cannot lie in the key of an index.
pub(super) fn is_large(ty: &ColumnType) -> bool {
    let stored = storage(ty);
    stored.likeness != Likeness::Unknown && model_name(stored.ty).ends_with("(max)")
}

/// Whether the type holds only the characters of one code page.
pub(super) fn has_code_page(ty: &ColumnType) -> bool {
    matches!(storage(ty).ty, Type::String { unicode: false, .. })
}

pub(super) fn is_padded(ty: Type) -> bool {
    matches!(ty, Type::String { fixed: true, .. }) && !model_name(ty).ends_with("(max)")
}

pub(super) fn is_float(ty: Type) -> bool {
    matches!(ty, Type::Float | Type::Double)
}

pub(super) fn is_text(ty: Type) -> bool {
    ty.is_string() || ty == Type::Json
}

pub(super) fn cast(value: &Sql, to: &str) -> Sql {
    Sql::atom(format!("CAST({value} AS {to})"))
}

/// NULL where the cast would fail.
pub(super) fn try_cast(value: &Sql, to: &str) -> Sql {
    Sql::atom(format!("TRY_CAST({value} AS {to})"))
}
