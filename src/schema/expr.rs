//! Expressions over a row, in no engine's spelling.

use super::{ColumnType, PerProvider, TableName, Type, Value, mentions};

/// The tree has no parentheses: whoever prints it adds those that precedence needs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Expr {
    /// A property path as parsed. Binding replaces every one, so neither a schema nor a dialect sees it.
    Name(Vec<String>),
    /// A column of the current row.
    Column {
        name: String,
        ty: Type,
    },
    Literal(Value),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Binary {
        op: BinaryOp,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    IsNull {
        value: Box<Expr>,
        negated: bool,
    },
    In {
        value: Box<Expr>,
        list: Vec<Expr>,
        negated: bool,
    },
    Between {
        value: Box<Expr>,
        low: Box<Expr>,
        high: Box<Expr>,
        negated: bool,
    },
    Like {
        value: Box<Expr>,
        pattern: Box<Expr>,
        escape: Option<char>,
        negated: bool,
    },
    Case {
        subject: Option<Box<Expr>>,
        branches: Vec<(Expr, Expr)>,
        otherwise: Option<Box<Expr>>,
    },
    /// A user's `CAST`: it may round or cut as the engine does.
    Cast {
        value: Box<Expr>,
        to: Type,
    },
    Call {
        function: Function,
        arguments: Vec<Expr>,
    },
    /// Syntax that dbx passes through, around operands that it translates. Printed in parentheses as an operand.
    Verbatim(Vec<Piece>),
    /// A map by provider.
    Raw(PerProvider),

    // The differ builds the rest to move data. They never stand in a schema.
    /// The same value in another type, for a pair that the table of casts allows. NULL stays NULL. A guard has
    /// already stopped the migration if a value would not survive.
    Convert {
        value: Box<Expr>,
        from: ColumnType,
        to: ColumnType,
    },
    /// `value`, over the one linked row of another table; NULL without such a row.
    Lookup {
        link: Link,
        value: Box<Expr>,
    },
    /// Whether another table has a linked row for which `condition`, over that row, holds.
    Exists {
        link: Link,
        condition: Option<Box<Expr>>,
    },
    /// The number of linked rows.
    Count(Link),
    /// A scalar member of a JSON object as text: a string without its quotes, a number with all of its digits,
    /// `true` or `false`. NULL for a JSON null, a missing member or a NULL document.
    JsonText {
        document: Box<Expr>,
        member: String,
    },
    /// A member of any kind, as JSON. NULL in the same cases as `JsonText`.
    JsonChild {
        document: Box<Expr>,
        member: String,
    },
    /// `document`, or else an empty object, less the members in `remove` and then with those in `set`. Other members
    /// stay. The caller deals with a NULL document.
    JsonObject {
        document: Option<Box<Expr>>,
        remove: Vec<String>,
        set: Vec<JsonField>,
    },
    /// Whether a JSON object has a member that is not null and not among `known`. False for a NULL document.
    JsonHasOthers {
        document: Box<Expr>,
        known: Vec<String>,
    },
    /// The array of `value` for each element of `array`, in order. NULL stays NULL, and `[]` stays `[]`.
    JsonMap {
        array: Box<Expr>,
        value: Box<Expr>,
    },
    /// Whether `condition` holds for some element of `array`. False for NULL.
    JsonAny {
        array: Box<Expr>,
        condition: Box<Expr>,
    },
    /// The array of `value` over the linked rows, ordered by their column `order_by`; `[]` without rows.
    JsonCollect {
        link: Link,
        order_by: String,
        value: Box<Expr>,
    },
    /// An array of these JSON values.
    JsonArray(Vec<Expr>),
    /// The current element, as JSON, of the innermost `JsonMap` or `JsonAny`, or of the step's `elements_of`.
    /// The current row stays what it was.
    Element,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum BinaryOp {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Concat,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Function {
    /// `now()` and `GETUTCDATE()`.
    Now,
    /// `GETDATE()`.
    LocalNow,
    /// `uuid()` and `NEWID()`.
    Uuid,
    Length,
    Lower,
    Upper,
    Trim,
    /// The text, a start from 1, and optionally a length.
    Substring,
    Replace,
    Coalesce,
    NullIf,
    Abs,
    Round,
    /// Passed through as written.
    Other(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Piece {
    Sql(String),
    Operand(Expr),
}

/// The rows of another table that belong to the current row.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Link {
    pub table: TableName,
    /// Pairs that must be equal: an expression over the other table's row, and one over the current row.
    pub on: Vec<(Expr, Expr)>,
}

/// A member to write, encoded as [`super::JsonShape`] describes for `ty`. NULL becomes a JSON null.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct JsonField {
    pub name: String,
    pub value: Expr,
    pub ty: Type,
}

impl BinaryOp {
    pub fn is_comparison(self) -> bool {
        use BinaryOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        matches!(self, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
    }
}

/// Lists an expression's operands, by shared or mutable reference, each with the table that its columns belong to
/// where that is not the current one.
macro_rules! operands {
    ($expr:expr, $($mutable:tt)?) => {{
        let mut found = Vec::new();
        let mut own = Vec::new();
        match $expr {
            Expr::Name(_) | Expr::Column { .. } | Expr::Literal(_) | Expr::Raw(_) | Expr::Element => {}
            Expr::Not(value)
            | Expr::Negate(value)
            | Expr::IsNull { value, .. }
            | Expr::Cast { value, .. }
            | Expr::Convert { value, .. }
            | Expr::JsonText { document: value, .. }
            | Expr::JsonChild { document: value, .. }
            | Expr::JsonHasOthers { document: value, .. } => own.push(&$($mutable)? **value),
            Expr::Binary { left, right, .. }
            | Expr::Like { value: left, pattern: right, .. }
            | Expr::JsonMap { array: left, value: right }
            | Expr::JsonAny { array: left, condition: right } => own.extend([&$($mutable)? **left, right]),
            Expr::In { value, list, .. } => {
                own.push(value);
                own.extend(list);
            }
            Expr::Between { value, low, high, .. } => own.extend([&$($mutable)? **value, low, high]),
            Expr::Case { subject, branches, otherwise } => {
                if let Some(subject) = subject {
                    own.push(subject);
                }
                for (when, then) in branches {
                    own.extend([when, then]);
                }
                if let Some(otherwise) = otherwise {
                    own.push(otherwise);
                }
            }
            Expr::Call { arguments, .. } | Expr::JsonArray(arguments) => own.extend(arguments),
            Expr::Verbatim(pieces) => {
                for piece in pieces {
                    if let Piece::Operand(operand) = piece {
                        own.push(operand);
                    }
                }
            }
            Expr::JsonObject { document, set, .. } => {
                if let Some(document) = document {
                    own.push(document);
                }
                for JsonField { value, .. } in set {
                    own.push(value);
                }
            }
            Expr::Lookup { link: Link { table, on }, value } | Expr::JsonCollect { link: Link { table, on }, value, .. } => {
                for (theirs, ours) in on {
                    found.push((Some(&*table), theirs));
                    own.push(ours);
                }
                found.push((Some(&*table), value));
            }
            Expr::Exists { link: Link { table, on }, condition } => {
                for (theirs, ours) in on {
                    found.push((Some(&*table), theirs));
                    own.push(ours);
                }
                if let Some(condition) = condition {
                    found.push((Some(&*table), condition));
                }
            }
            Expr::Count(Link { table, on }) => {
                for (theirs, ours) in on {
                    found.push((Some(&*table), theirs));
                    own.push(ours);
                }
            }
        }
        found.extend(own.into_iter().map(|operand| (None, operand)));
        found
    }};
}

impl Expr {
    pub const NULL: Self = Self::Literal(Value::Null);

    pub fn binary(op: BinaryOp, left: Self, right: Self) -> Self {
        Self::Binary { op, left: Box::new(left), right: Box::new(right) }
    }

    /// Joins conditions with `And` or `Or` as a balanced tree, since engines limit an expression's depth.
    pub fn join(op: BinaryOp, conditions: impl IntoIterator<Item = Self>) -> Option<Self> {
        const READABLE_CHAIN: usize = 32;
        let mut conditions: Vec<Self> = conditions.into_iter().collect();
        if conditions.len() <= READABLE_CHAIN {
            return conditions.into_iter().reduce(|left, right| Self::binary(op, left, right));
        }
        let right = conditions.split_off(conditions.len() / 2);
        Some(Self::binary(op, Self::join(op, conditions)?, Self::join(op, right)?))
    }

    pub fn and(self, other: Self) -> Self {
        Self::binary(BinaryOp::And, self, other)
    }

    pub fn null_test(self) -> Self {
        Self::IsNull { value: Box::new(self), negated: false }
    }

    pub fn not_null_test(self) -> Self {
        Self::IsNull { value: Box::new(self), negated: true }
    }

    /// The direct operands, each with the linked table that it reads in place of the current row.
    pub fn operands(&self) -> Vec<(Option<&TableName>, &Self)> {
        operands!(self,)
    }

    pub fn operands_mut(&mut self) -> Vec<(Option<&TableName>, &mut Self)> {
        operands!(self, mut)
    }

    /// Whether `test` holds for this expression or any part of it.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.operands().into_iter().any(|(_, operand)| operand.any(test))
    }

    /// The other tables that the expression reads, some of them more than once.
    pub fn linked_tables(&self) -> Vec<&TableName> {
        self.operands()
            .into_iter()
            .flat_map(|(table, operand)| table.into_iter().chain(operand.linked_tables()))
            .collect()
    }

    /// Whether the expression may read this column of the current row.
    pub fn reads(&self, column: &str) -> bool {
        match self {
            Self::Column { name, .. } => name == column,
            Self::Raw(texts) => texts.values().any(|sql| mentions(sql, column)),
            _ => self.operands().into_iter().any(|(table, operand)| table.is_none() && operand.reads(column)),
        }
    }

    /// The type of the result, where dbx can know it.
    pub fn ty(&self) -> Option<Type> {
        match self {
            Self::Column { ty, .. } | Self::Cast { to: ty, .. } => Some(*ty),
            Self::Convert { to, .. } => Some(to.model),
            Self::Literal(value) => value.ty(),
            Self::Name(_) | Self::Verbatim(_) | Self::Raw(_) => None,
            Self::Negate(value) | Self::Lookup { value, .. } => value.ty(),
            Self::Binary { op: BinaryOp::Concat, .. } | Self::JsonText { .. } => Some(Type::TEXT),
            Self::Binary { op, left, right } if !op.is_comparison() && !matches!(op, BinaryOp::And | BinaryOp::Or) => {
                arithmetic_type(*op, left.ty()?, right.ty()?)
            }
            Self::Binary { .. }
            | Self::Not(_)
            | Self::IsNull { .. }
            | Self::In { .. }
            | Self::Between { .. }
            | Self::Like { .. }
            | Self::Exists { .. }
            | Self::JsonHasOthers { .. }
            | Self::JsonAny { .. } => Some(Type::Bool),
            Self::Case { branches, otherwise, .. } => {
                common_type(branches.iter().map(|(_, then)| then).chain(otherwise.as_deref()))
            }
            Self::Count(_) => Some(Type::Long),
            Self::Call { function, arguments } => match function {
                Function::Now | Function::LocalNow => Some(Type::DateTime),
                Function::Uuid => Some(Type::Uuid),
                Function::Length => Some(Type::Int),
                Function::Lower | Function::Upper | Function::Trim | Function::Substring | Function::Replace => {
                    Some(Type::TEXT)
                }
                Function::Coalesce => common_type(arguments.iter()),
                Function::NullIf | Function::Abs | Function::Round => arguments.first()?.ty(),
                Function::Other(_) => None,
            },
            Self::JsonChild { .. }
            | Self::JsonObject { .. }
            | Self::JsonMap { .. }
            | Self::JsonCollect { .. }
            | Self::JsonArray(_)
            | Self::Element => Some(Type::Json),
        }
    }
}

/// The digits before and after the point that hold every value of an exact number type.
fn digits(ty: Type) -> Option<(u16, u16)> {
    match ty {
        Type::Decimal { precision, scale } => Some((precision - scale, scale)),
        _ => ty.integer_range().map(|(_, high)| (high.ilog10() as u16 + 1, 0)),
    }
}

fn arithmetic_type(op: BinaryOp, left: Type, right: Type) -> Option<Type> {
    const DIVISION_SCALE: u16 = 10;
    if !left.is_number() || !right.is_number() {
        return None;
    }
    if left.is_integer() && right.is_integer() {
        return Some(if left == Type::Long || right == Type::Long { Type::Long } else { Type::Int });
    }
    let (Some(left), Some(right)) = (digits(left), digits(right)) else { return Some(Type::Double) };
    let (whole, scale) = match op {
        BinaryOp::Multiply => (left.0.saturating_add(right.0), left.1.saturating_add(right.1)),
        BinaryOp::Divide => (left.0.saturating_add(right.1), left.1.saturating_add(DIVISION_SCALE)),
        _ => (left.0.max(right.0).saturating_add(1), left.1.max(right.1)),
    };
    Some(Type::Decimal { precision: whole.saturating_add(scale), scale })
}

/// The type that holds all of the alternatives.
fn common_type<'a>(alternatives: impl Iterator<Item = &'a Expr>) -> Option<Type> {
    let mut types = alternatives.filter(|alternative| **alternative != Expr::NULL).map(Expr::ty);
    let first = types.next()??;
    types.try_fold(first, |common, next| match next? {
        next if next == common => Some(common),
        next if next.is_string() && common.is_string() => Some(Type::TEXT),
        next => arithmetic_type(BinaryOp::Add, common, next),
    })
}
