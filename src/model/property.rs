//! Properties and enums.

use super::{Located, Name};
use crate::schema::{Counter, Enumeration, Expr, HintSql, Member, PerProvider, Type, Value};

#[derive(Debug, Clone)]
pub(crate) struct Property {
    pub name: Name,
    /// For an enum, the type that it is stored in.
    pub ty: Type,
    pub enumeration: Option<String>,
    /// The type could not be read, and `ty` stands in for it. That has been reported.
    pub untyped: bool,
    pub nullable: bool,
    pub column: Option<Name>,
    pub column_type: PerProvider,
    pub order: Option<i64>,
    /// `default` as an `Expr::Literal` of the stored value, or `default_sql`.
    pub default: Option<Box<Located<Expr>>>,
    pub computed: Option<Box<Located<Expr>>>,
    pub stored: bool,
    /// `generated`: true for any kind of identity, false for `never`.
    pub identity: Option<bool>,
    pub counter: Counter,
    pub on_update: Option<Box<Located<Expr>>>,
    /// Also set for a rowversion.
    pub concurrency: bool,
    pub shadow: bool,
    pub ignore: bool,
    pub unique: bool,
    pub index: bool,
    pub comment: Option<String>,
    pub collation: PerProvider,
    pub was: Option<String>,
    pub backfill: Option<Box<Located<HintSql>>>,
    pub convert: Option<Box<Located<HintSql>>>,
    pub rust_type: Option<String>,
}

impl Property {
    /// A required property with nothing else to it.
    pub fn new(name: Name, ty: Type) -> Self {
        Self {
            name,
            ty,
            enumeration: None,
            untyped: false,
            nullable: false,
            column: None,
            column_type: PerProvider::new(),
            order: None,
            default: None,
            computed: None,
            stored: false,
            identity: None,
            counter: Counter::Standard,
            on_update: None,
            concurrency: false,
            shadow: false,
            ignore: false,
            unique: false,
            index: false,
            comment: None,
            collation: PerProvider::new(),
            was: None,
            backfill: None,
            convert: None,
            rust_type: None,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Enum {
    pub name: Name,
    /// As declared.
    pub members: Vec<EnumMember>,
    /// Whether the model gives the numbers. If not, they are the positions, from 0.
    pub numbered: bool,
    /// An integer or a string type. A property may choose another.
    pub store: Type,
    pub check: bool,
    pub codebook: Option<Name>,
    /// The codebook's.
    pub schema: Option<Name>,
    /// The members that each member may become. `None` allows every change.
    pub transitions: Option<Vec<(String, Vec<String>)>>,
    pub was: Option<String>,
    pub comment: Option<String>,
}

#[derive(Debug)]
pub(crate) struct EnumMember {
    pub name: Name,
    pub number: i64,
    pub was: Option<String>,
    pub comment: Option<String>,
}

impl Enum {
    /// The type that names are stored in unless the model gives a length.
    pub const NAMES: Type = Type::String { length: Some(64), unicode: true, fixed: false };

    /// The enum as a column of type `ty` holds it.
    pub fn stored_in(&self, ty: Type) -> Enumeration {
        let number = |member: &EnumMember| Some(member.number).filter(|_| self.numbered || ty.is_integer());
        let mut members: Vec<Member> = self
            .members
            .iter()
            .map(|member| Member { name: member.name.value.clone(), number: number(member) })
            .collect();
        members.sort_by(|a, b| (a.number, &a.name).cmp(&(b.number, &b.name)));
        Enumeration { name: self.name.value.clone(), members }
    }
}

impl EnumMember {
    pub fn stored_as(&self, ty: Type) -> Value {
        if ty.is_integer() { Value::Int(self.number) } else { Value::Text(self.name.value.clone()) }
    }
}
