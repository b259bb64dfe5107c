//! A column, and where in the model its values belong.

use super::{ColumnType, Expr, ModelPath, PerProvider, Type, Value};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Column {
    pub name: String,
    /// The column's identity; never empty.
    ///
    /// - A property, declared or implied: `Order.CustomerId`, `Product.Pricing.Currency`.
    /// - The key of a shared table has one origin for each entity, the principal's first.
    /// - The column by which a split or owned table finds its entity has the origin of that entity's key property.
    /// - The identity key of an owned list: `Customer.Former.#Id`.
    /// - A join table's columns, for `Student.Courses` with the inverse `Students`: `Student.Courses.#from.StudentId`
    ///   and `Student.Courses.#to.CourseId`, each followed by its mirror image (`Course.Students.#to.StudentId`).
    /// - A codebook's: `#Kind.Id` and `#Kind.Code`.
    pub origins: Vec<ModelPath>,
    pub ty: ColumnType,
    /// As the database has it.
    pub nullable: bool,
    /// The innermost optional owned value or sharing entity that this column is an inline part of.
    /// Where that is absent, all of its columns are NULL.
    pub part: Option<ModelPath>,
    /// The model requires a value wherever `part` is present, although the column is nullable.
    pub required_in_part: bool,
    /// The model's default, as `Expr::Literal` for `default`. See [`Column::stored_default`].
    pub default: Option<Expr>,
    pub generation: Generation,
    /// How an identity counts.
    pub counter: Counter,
    /// A part of the key that SQLite is to declare without NOT NULL, as an adopted table has it.
    pub nullable_key: bool,
    pub on_update: Option<Expr>,
    pub enumeration: Option<Enumeration>,
    /// Set for an owned value with `json: true`; the column's origin is that of the `owns` entry.
    pub json: Option<JsonShape>,
    /// One name for all engines is entered for each of them.
    pub collation: PerProvider,
    pub comment: Option<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) enum Generation {
    #[default]
    None,
    Identity,
    Computed {
        expr: Expr,
        stored: bool,
    },
}

/// The kinds of identity that adopted databases have. On an engine that lacks one, it is the standard one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Counter {
    /// It accepts explicit values and never reuses one.
    #[default]
    Standard,
    /// PostgreSQL's `GENERATED ALWAYS`.
    Always,
    /// PostgreSQL's `serial`.
    Serial,
    /// SQLite's `INTEGER PRIMARY KEY` without `AUTOINCREMENT`.
    RowId,
}

impl Counter {
    pub const ALL: [Self; 4] = [Self::Standard, Self::Always, Self::Serial, Self::RowId];

    /// What `generated` says for it.
    pub fn word(self) -> &'static str {
        match self {
            Self::Standard => "identity",
            Self::Always => "always",
            Self::Serial => "serial",
            Self::RowId => "rowid",
        }
    }
}

impl Column {
    /// A required column with nothing else to it.
    pub fn new(name: &str, origin: ModelPath, ty: impl Into<ColumnType>) -> Self {
        Self {
            name: name.to_owned(),
            origins: vec![origin],
            ty: ty.into(),
            nullable: false,
            part: None,
            required_in_part: false,
            default: None,
            generation: Generation::None,
            counter: Counter::Standard,
            nullable_key: false,
            on_update: None,
            enumeration: None,
            json: None,
            collation: PerProvider::new(),
            comment: None,
        }
    }

    pub fn origin(&self) -> &ModelPath {
        &self.origins[0]
    }

    /// The default that the database holds. An optional part has none, or it could never be left out of an INSERT.
    pub fn stored_default(&self) -> Option<&Expr> {
        self.default.as_ref().filter(|_| self.part.is_none())
    }

    pub fn computed(&self) -> Option<&Expr> {
        match &self.generation {
            Generation::Computed { expr, .. } => Some(expr),
            _ => None,
        }
    }

    pub fn is_identity(&self) -> bool {
        self.generation == Generation::Identity
    }

    pub fn is_row_version(&self) -> bool {
        self.ty.model == Type::RowVersion
    }

    pub fn read(&self) -> Expr {
        Expr::Column { name: self.name.clone(), ty: self.ty.model }
    }
}

/// The enum whose members a column holds: numbers in an integer column, names in a string column.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Enumeration {
    pub name: String,
    /// Sorted by number, then by name.
    pub members: Vec<Member>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Member {
    pub name: String,
    /// Absent where the column stores names and the enum gives no numbers.
    pub number: Option<i64>,
}

impl Enumeration {
    pub fn member(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name == name)
    }

    /// Where members are known in hints: `#Status.Sent`.
    pub fn path(&self) -> ModelPath {
        ModelPath::new([format!("#{}", self.name)])
    }
}

impl Member {
    pub fn stored_as(&self, ty: Type) -> Value {
        self.number.filter(|_| ty.is_integer()).map_or_else(|| Value::Text(self.name.clone()), Value::Int)
    }
}

/// An owned value as JSON: an object whose keys are the property names as written, or an array of such objects.
///
/// Booleans, integers and floats are JSON's own, but for `"Infinity"`, `"-Infinity"` and `"NaN"`.
/// A duration is a number of microseconds, an enum is what its column
/// would hold, and `json` is nested as it is. The rest are strings: a decimal in plain digits, a uuid in lower case,
/// bytes as `0x…`, dates and times in ISO 8601 with `T`, and `datetimeoffset` in UTC with `Z` or `+00:00`.
/// A missing key reads as null.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct JsonShape {
    pub many: bool,
    /// Sorted by name.
    pub members: Vec<JsonMember>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct JsonMember {
    pub name: String,
    /// `Type::Json` for a nested owned value.
    pub ty: Type,
    pub nullable: bool,
    pub default: Option<Expr>,
    pub enumeration: Option<Enumeration>,
    pub nested: Option<JsonShape>,
}
