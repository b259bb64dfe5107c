//! The model's types.

use std::fmt;

use super::PerProvider;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Bool,
    Byte,
    Short,
    Int,
    Long,
    Float,
    Double,
    Decimal { precision: u16, scale: u16 },
    String { length: Option<u32>, unicode: bool, fixed: bool },
    Bytes { length: Option<u32>, fixed: bool },
    Uuid,
    Date,
    Time,
    DateTime,
    DateTimeOffset,
    Duration,
    Json,
    RowVersion,
}

impl Type {
    /// Unbounded Unicode text.
    pub const TEXT: Self = Self::String { length: None, unicode: true, fixed: false };

    /// Reads a type as the model spells it: `decimal(10, 2)`, `string(40)`, `i64`, `Guid`. `Ok(None)` is an unknown
    /// name, which may be an enum's.
    pub fn parse(text: &str) -> Result<Option<Self>, String> {
        let (name, arguments) = text.split_once('(').map_or((text, None), |(name, rest)| (name, Some(rest)));
        let Some(plain) = Self::named(name.trim()) else { return Ok(None) };
        let Some(arguments) = arguments else { return Ok(Some(plain)) };
        let arguments = arguments.trim_end().strip_suffix(')').ok_or_else(|| format!("`{text}` lacks its `)`"))?;
        let numbers: Result<Vec<u32>, _> = arguments.split(',').map(|number| number.trim().parse()).collect();
        let sized = match (plain, numbers.as_deref()) {
            (Self::String { .. } | Self::Bytes { .. }, _) if arguments.trim().eq_ignore_ascii_case("max") => plain,
            (Self::String { unicode, fixed, .. }, Ok(&[length @ (1..)])) => {
                Self::String { length: Some(length), unicode, fixed }
            }
            (Self::Bytes { fixed, .. }, Ok(&[length @ (1..)])) => Self::Bytes { length: Some(length), fixed },
            (Self::String { .. } | Self::Bytes { .. }, _) => return Err(format!("`{text}` needs one length above 0")),
            (Self::Decimal { .. }, Ok(&[precision])) => Self::decimal(precision, 0)?,
            (Self::Decimal { .. }, Ok(&[precision, scale])) => Self::decimal(precision, scale)?,
            (Self::Decimal { .. }, _) => {
                return Err(format!("`{text}` needs a precision and a scale, as in decimal(18,2)"));
            }
            _ => return Err(format!("`{}` takes no size", name.trim())),
        };
        Ok(Some(sized))
    }

    pub fn decimal(precision: u32, scale: u32) -> Result<Self, String> {
        match (u16::try_from(precision), u16::try_from(scale)) {
            (Ok(precision @ 1..=1000), Ok(scale)) if scale <= precision => Ok(Self::Decimal { precision, scale }),
            _ => Err("a decimal's precision is 1 to 1000, and its scale is at most its precision".to_owned()),
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Some(match name.to_ascii_lowercase().as_str() {
            "bool" | "boolean" => Self::Bool,
            "byte" | "u8" => Self::Byte,
            "short" | "i16" | "int16" => Self::Short,
            "int" | "i32" | "int32" => Self::Int,
            "long" | "i64" | "int64" => Self::Long,
            "float" | "f32" | "single" => Self::Float,
            "double" | "f64" => Self::Double,
            "decimal" => Self::Decimal { precision: 18, scale: 2 },
            "string" | "text" | "str" => Self::TEXT,
            "bytes" | "byte[]" | "vec<u8>" => Self::Bytes { length: None, fixed: false },
            "uuid" | "guid" => Self::Uuid,
            "date" | "dateonly" | "naivedate" => Self::Date,
            "time" | "timeonly" | "naivetime" => Self::Time,
            "datetime" | "naivedatetime" => Self::DateTime,
            "datetimeoffset" | "datetime<utc>" => Self::DateTimeOffset,
            "duration" | "timespan" | "timedelta" => Self::Duration,
            "json" | "serde_json::value" => Self::Json,
            "rowversion" => Self::RowVersion,
            _ => return None,
        })
    }

    /// The lowest and highest value of an integer type.
    pub fn integer_range(self) -> Option<(i64, i64)> {
        match self {
            Self::Byte => Some((0, 255)),
            Self::Short => Some((i16::MIN.into(), i16::MAX.into())),
            Self::Int => Some((i32::MIN.into(), i32::MAX.into())),
            Self::Long => Some((i64::MIN, i64::MAX)),
            _ => None,
        }
    }

    pub fn is_integer(self) -> bool {
        self.integer_range().is_some()
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || matches!(self, Self::Float | Self::Double | Self::Decimal { .. })
    }

    pub fn is_string(self) -> bool {
        matches!(self, Self::String { .. })
    }
}

/// The short form that [`Type::parse`] reads. It leaves out `unicode` and `fixed`, which have keys of their own.
impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Decimal { precision, scale } => return write!(f, "decimal({precision},{scale})"),
            Self::String { length: Some(length), .. } => return write!(f, "string({length})"),
            Self::Bytes { length: Some(length), .. } => return write!(f, "bytes({length})"),
            Self::Bool => "bool",
            Self::Byte => "byte",
            Self::Short => "short",
            Self::Int => "int",
            Self::Long => "long",
            Self::Float => "float",
            Self::Double => "double",
            Self::String { .. } => "string",
            Self::Bytes { .. } => "bytes",
            Self::Uuid => "uuid",
            Self::Date => "date",
            Self::Time => "time",
            Self::DateTime => "datetime",
            Self::DateTimeOffset => "datetimeoffset",
            Self::Duration => "duration",
            Self::Json => "json",
            Self::RowVersion => "rowversion",
        })
    }
}

/// A model type, and the native types that stand in for it on some engines.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct ColumnType {
    pub model: Type,
    /// `column_type`. One string for all engines is entered for each of them.
    pub native: PerProvider,
    /// An unbounded string or bytes without a native type that lies in a key, an index or a foreign key.
    /// Some engines must bound it.
    pub keyed: bool,
}

impl From<Type> for ColumnType {
    fn from(model: Type) -> Self {
        Self { model, native: PerProvider::new(), keyed: false }
    }
}
