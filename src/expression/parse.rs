//! sqlparser's tree to the model's own.

use std::ops::ControlFlow;
use std::str::FromStr;

use bigdecimal::BigDecimal;
use sqlparser::ast::{self, BinaryOperator, FunctionArg, FunctionArgExpr, FunctionArguments, VisitMut, VisitorMut};

use super::syntax::{self, Limits, USE_RAW_SQL};
use crate::schema::{BinaryOp, Expr, Function, Piece, Type, Value};

const MODEL_LIMITS: Limits = Limits { bytes: 100_000, operators: 4_000, depth: 200 };

/// Their first argument is a word such as `day`, which names no property.
const DATE_PART_FUNCTIONS: [&str; 7] =
    ["dateadd", "datediff", "datediff_big", "datename", "datepart", "datetrunc", "date_bucket"];
const AGGREGATES: [&str; 5] = ["count", "sum", "avg", "min", "max"];
const SESSION_VALUES: [&str; 3] = ["current_user", "session_user", "system_user"];

/// Reads an expression over property names, which become `Expr::Name`.
pub(crate) fn parse(text: &str) -> Result<Expr, String> {
    parse_within(text, MODEL_LIMITS)
}

pub(super) fn parse_within(text: &str, limits: Limits) -> Result<Expr, String> {
    Level { limits, depth: 0 }.expr(syntax::read(text, limits)?)
}

/// The function that dbx translates under this name, and the fewest and most arguments that it takes.
fn known_function(name: &str) -> Option<(Function, usize, usize)> {
    Some(match name.to_ascii_lowercase().as_str() {
        "now" | "getutcdate" => (Function::Now, 0, 0),
        "getdate" => (Function::LocalNow, 0, 0),
        "uuid" | "newid" => (Function::Uuid, 0, 0),
        "length" => (Function::Length, 1, 1),
        "lower" => (Function::Lower, 1, 1),
        "upper" => (Function::Upper, 1, 1),
        "trim" => (Function::Trim, 1, 1),
        "substring" => (Function::Substring, 2, 3),
        "replace" => (Function::Replace, 3, 3),
        "coalesce" => (Function::Coalesce, 2, usize::MAX),
        "nullif" => (Function::NullIf, 2, 2),
        "abs" => (Function::Abs, 1, 1),
        "round" => (Function::Round, 1, 2),
        _ => return None,
    })
}

/// A depth in the tree that is being translated.
#[derive(Clone, Copy)]
struct Level {
    limits: Limits,
    depth: usize,
}

impl Level {
    fn expr(self, mut tree: ast::Expr) -> Result<Expr, String> {
        if self.depth > self.limits.depth {
            return Err(self.limits.too_deep());
        }
        while let ast::Expr::Nested(inner) = tree {
            tree = *inner;
        }
        // Long chains are made of operators, so their frame on the stack is kept small.
        let below = Self { depth: self.depth + 1, ..self };
        match tree {
            ast::Expr::BinaryOp { left, op, right } if let Some(op) = binary_op(&op) => {
                Ok(Expr::Binary { op, left: below.boxed(*left)?, right: below.boxed(*right)? })
            }
            other => below.node(other),
        }
    }

    fn boxed(self, tree: ast::Expr) -> Result<Box<Expr>, String> {
        self.expr(tree).map(Box::new)
    }

    fn all(self, trees: impl IntoIterator<Item = ast::Expr>) -> Result<Vec<Expr>, String> {
        trees.into_iter().map(|tree| self.expr(tree)).collect()
    }

    fn node(self, tree: ast::Expr) -> Result<Expr, String> {
        use ast::Expr as Sql;
        match tree {
            Sql::Identifier(name) if name.quote_style.is_none() && is_among(&name.value, &SESSION_VALUES) => {
                Ok(Expr::Verbatim(vec![Piece::Sql(name.value)]))
            }
            Sql::Identifier(name) => Ok(Expr::Name(vec![name.value])),
            Sql::CompoundIdentifier(path) => Ok(Expr::Name(path.into_iter().map(|name| name.value).collect())),
            Sql::Value(value) => literal(value.value).map(Expr::Literal),
            Sql::TypedString(typed) if let Some(value) = typed_literal(&typed) => Ok(Expr::Literal(value)),
            Sql::Interval(interval) if matches!(*interval.value, Sql::Value(_)) => {
                Ok(Expr::Verbatim(vec![Piece::Sql(interval.to_string())]))
            }
            Sql::UnaryOp { op: ast::UnaryOperator::Not, expr } => self.boxed(*expr).map(Expr::Not),
            Sql::UnaryOp { op: ast::UnaryOperator::Plus, expr } => self.expr(*expr),
            Sql::UnaryOp { op: ast::UnaryOperator::Minus, expr } => self.expr(*expr).map(negate),
            Sql::IsNull(value) => self.expr(*value).map(Expr::null_test),
            Sql::IsNotNull(value) => self.expr(*value).map(Expr::not_null_test),
            Sql::In { expr, target: ast::InTarget::List(list), negated, global: false } => {
                Ok(Expr::In { value: self.boxed(*expr)?, list: self.all(list)?, negated })
            }
            Sql::Between { expr, negated, low, high } => self.between(*expr, *low, *high, negated),
            Sql::Like { negated, any: false, expr, pattern, escape_char } => {
                self.like(*expr, *pattern, escape_char.as_deref(), negated)
            }
            Sql::Case { operand, conditions, else_result, .. } => self.case(operand, conditions, else_result),
            Sql::Cast { kind: ast::CastKind::Cast, expr, data_type, format: None }
                if let Some(to) = Type::parse(&data_type.to_string())? =>
            {
                Ok(Expr::Cast { value: self.boxed(*expr)?, to })
            }
            Sql::Substring { expr, substring_from, substring_for, .. } => {
                let first = || ast::Expr::value(ast::Value::Number("1".to_owned(), false));
                let start = substring_from.map(|start| *start).or(substring_for.is_some().then(first));
                self.call("substring".to_owned(), [Some(*expr), start, substring_for.map(|n| *n)].into_iter().flatten())
            }
            Sql::Trim { expr, trim_where: None, trim_what: None, trim_characters: None } => {
                self.call("trim".to_owned(), [*expr])
            }
            Sql::Function(function) => self.function(function),
            Sql::Wildcard(_) | Sql::QualifiedWildcard(..) => Err("`*` stands for no value here".to_owned()),
            other => self.verbatim(other),
        }
    }

    fn between(self, value: ast::Expr, low: ast::Expr, high: ast::Expr, negated: bool) -> Result<Expr, String> {
        Ok(Expr::Between { value: self.boxed(value)?, low: self.boxed(low)?, high: self.boxed(high)?, negated })
    }

    fn like(
        self,
        value: ast::Expr,
        pattern: ast::Expr,
        escape: Option<&ast::Expr>,
        negated: bool,
    ) -> Result<Expr, String> {
        let one_character = |escape: &ast::Expr| match escape {
            ast::Expr::Value(text) => text.value.clone().into_string()?.parse().ok(),
            _ => None,
        };
        let escape = escape.map(|escape| one_character(escape).ok_or("ESCAPE takes one character in quotes"));
        Ok(Expr::Like {
            value: self.boxed(value)?,
            pattern: self.boxed(pattern)?,
            escape: escape.transpose()?,
            negated,
        })
    }

    fn case(
        self,
        subject: Option<Box<ast::Expr>>,
        branches: Vec<ast::CaseWhen>,
        otherwise: Option<Box<ast::Expr>>,
    ) -> Result<Expr, String> {
        let branch = |branch: ast::CaseWhen| Ok((self.expr(branch.condition)?, self.expr(branch.result)?));
        Ok(Expr::Case {
            subject: subject.map(|subject| self.boxed(*subject)).transpose()?,
            branches: branches.into_iter().map(branch).collect::<Result<_, String>>()?,
            otherwise: otherwise.map(|otherwise| self.boxed(*otherwise)).transpose()?,
        })
    }

    fn function(self, function: ast::Function) -> Result<Expr, String> {
        let name = function.name.to_string();
        let FunctionArguments::List(list) = &function.args else {
            return self.verbatim(ast::Expr::Function(function));
        };
        let over_rows = function.over.is_some()
            || function.filter.is_some()
            || !function.within_group.is_empty()
            || list.duplicate_treatment.is_some()
            || (list.args.len() == 1 && is_among(&name, &AGGREGATES));
        if over_rows {
            return Err(format!("`{name}` works over many rows, and an expression reads only its own; {USE_RAW_SQL}"));
        }
        if list.args.iter().any(|argument| matches!(argument, FunctionArg::Unnamed(FunctionArgExpr::Wildcard))) {
            return Err(format!("`*` stands for no value in `{name}`; name the properties"));
        }
        let plain = |argument: &FunctionArg| matches!(argument, FunctionArg::Unnamed(FunctionArgExpr::Expr(_)));
        let is_plain = list.args.iter().all(plain) && list.clauses.is_empty() && !function.uses_odbc_syntax;
        match function.args {
            FunctionArguments::List(list) if is_plain && function.parameters == FunctionArguments::None => {
                let arguments = list.args.into_iter().filter_map(|argument| match argument {
                    FunctionArg::Unnamed(FunctionArgExpr::Expr(tree)) => Some(tree),
                    _ => None,
                });
                self.call(name, arguments)
            }
            _ => self.verbatim(ast::Expr::Function(function)),
        }
    }

    fn call(self, name: String, arguments: impl IntoIterator<Item = ast::Expr>) -> Result<Expr, String> {
        let mut arguments = self.all(arguments)?;
        if is_among(&name, &DATE_PART_FUNCTIONS)
            && let Some(Expr::Name(path)) = arguments.first()
            && let [part] = &path[..]
            && part.chars().all(|letter| letter.is_ascii_alphabetic() || letter == '_')
        {
            let mut pieces = vec![Piece::Sql(format!("{name}({part}"))];
            pieces.extend(arguments.drain(1..).flat_map(|rest| [Piece::Sql(", ".to_owned()), Piece::Operand(rest)]));
            pieces.push(Piece::Sql(")".to_owned()));
            return Ok(Expr::Verbatim(pieces));
        }
        let Some((function, fewest, most)) = known_function(&name) else {
            return Ok(Expr::Call { function: Function::Other(name), arguments });
        };
        if (fewest..=most).contains(&arguments.len()) {
            return Ok(Expr::Call { function, arguments });
        }
        let wanted = match (fewest, most) {
            (0, 0) => "no arguments".to_owned(),
            (1, 1) => "one argument".to_owned(),
            (_, usize::MAX) => format!("at least {fewest} arguments"),
            _ if fewest == most => format!("{most} arguments"),
            _ => format!("{fewest} or {most} arguments"),
        };
        Err(format!("`{name}` takes {wanted}, not {}", arguments.len()))
    }

    /// Prints the node with a mark in place of each operand, and cuts the text at the marks.
    fn verbatim(self, mut tree: ast::Expr) -> Result<Expr, String> {
        let mut taken = TakeOperands::default();
        let _ = tree.visit(&mut taken);
        let mut operands: Vec<Option<ast::Expr>> = taken.operands.into_iter().map(Some).collect();
        let mut pieces = Vec::new();
        for (position, part) in tree.to_string().split(MARK).enumerate() {
            if position % 2 == 1 {
                let operand = part.parse().ok().and_then(|index: usize| operands.get_mut(index)?.take());
                let operand = operand.ok_or_else(|| format!("dbx cannot translate this syntax; {USE_RAW_SQL}"))?;
                pieces.push(Piece::Operand(self.expr(operand)?));
            } else if !part.is_empty() {
                pieces.push(Piece::Sql(part.to_owned()));
            }
        }
        Ok(Expr::Verbatim(pieces))
    }
}

/// No expression holds this character.
const MARK: char = '\0';

/// Swaps the direct operands of a node for numbered marks. Their parentheses stay with the node.
#[derive(Default)]
struct TakeOperands {
    past_root: bool,
    operands: Vec<ast::Expr>,
}

impl VisitorMut for TakeOperands {
    type Break = ();

    fn pre_visit_expr(&mut self, tree: &mut ast::Expr) -> ControlFlow<()> {
        if std::mem::replace(&mut self.past_root, true) && !matches!(tree, ast::Expr::Nested(_)) {
            let mark = ast::Expr::Identifier(ast::Ident::new(format!("{MARK}{}{MARK}", self.operands.len())));
            self.operands.push(std::mem::replace(tree, mark));
        }
        ControlFlow::Continue(())
    }
}

fn is_among(name: &str, names: &[&str]) -> bool {
    names.iter().any(|candidate| candidate.eq_ignore_ascii_case(name))
}

fn binary_op(op: &BinaryOperator) -> Option<BinaryOp> {
    Some(match op {
        BinaryOperator::Or => BinaryOp::Or,
        BinaryOperator::And => BinaryOp::And,
        BinaryOperator::Eq => BinaryOp::Equal,
        BinaryOperator::NotEq => BinaryOp::NotEqual,
        BinaryOperator::Lt => BinaryOp::Less,
        BinaryOperator::LtEq => BinaryOp::LessOrEqual,
        BinaryOperator::Gt => BinaryOp::Greater,
        BinaryOperator::GtEq => BinaryOp::GreaterOrEqual,
        BinaryOperator::StringConcat => BinaryOp::Concat,
        BinaryOperator::Plus => BinaryOp::Add,
        BinaryOperator::Minus => BinaryOp::Subtract,
        BinaryOperator::Multiply => BinaryOp::Multiply,
        BinaryOperator::Divide => BinaryOp::Divide,
        BinaryOperator::Modulo => BinaryOp::Remainder,
        _ => return None,
    })
}

fn literal(value: ast::Value) -> Result<Value, String> {
    match value {
        ast::Value::Null => Ok(Value::Null),
        ast::Value::Boolean(value) => Ok(Value::Bool(value)),
        ast::Value::Number(digits, _) => number(&digits),
        ast::Value::SingleQuotedString(text) | ast::Value::NationalStringLiteral(text) => Ok(Value::Text(text)),
        ast::Value::DollarQuotedString(text) => Ok(Value::Text(text.value)),
        ast::Value::HexStringLiteral(hex) => {
            Value::parse(&format!("0x{hex}"), Type::Bytes { length: None, fixed: false })
        }
        ast::Value::Placeholder(name) => Err(format!("`{name}` is a parameter, which an expression cannot have")),
        other => Err(format!("dbx cannot translate the literal {other}; {USE_RAW_SQL}")),
    }
}

pub(super) fn number(digits: &str) -> Result<Value, String> {
    const MOST_DIGITS: u64 = 1_000;
    if let Ok(number) = digits.parse() {
        return Ok(Value::Int(number));
    }
    let fits = |number: &BigDecimal| number.fractional_digit_count().unsigned_abs() <= MOST_DIGITS;
    let number = Some(digits).filter(|digits| digits.len() as u64 <= 2 * MOST_DIGITS + 3);
    match number.and_then(|digits| BigDecimal::from_str(digits).ok()).filter(fits) {
        Some(number) => Ok(Value::Decimal(number.with_scale(number.fractional_digit_count().max(0)))),
        None => Err(format!("expected a number with at most {MOST_DIGITS} digits on each side of its point")),
    }
}

/// `DATE '2025-01-31'` and the like.
fn typed_literal(typed: &ast::TypedString) -> Option<Value> {
    let ty = match &typed.data_type {
        ast::DataType::Timestamp(None, ast::TimezoneInfo::None) => Type::DateTime,
        ast::DataType::Timestamp(None, ast::TimezoneInfo::Tz | ast::TimezoneInfo::WithTimeZone) => Type::DateTimeOffset,
        other => Type::parse(&other.to_string()).ok()??,
    };
    Value::parse(&typed.value.value.clone().into_string()?, ty).ok()
}

fn negate(operand: Expr) -> Expr {
    Expr::Literal(match operand {
        Expr::Literal(Value::Int(number)) => {
            number.checked_neg().map_or_else(|| Value::Decimal(-BigDecimal::from(number)), Value::Int)
        }
        // The lowest `long` is the only one whose digits alone are too large for it.
        Expr::Literal(Value::Decimal(number)) if number.fractional_digit_count() == 0 && -&number == i64::MIN => {
            Value::Int(i64::MIN)
        }
        Expr::Literal(Value::Decimal(number)) => Value::Decimal(-number),
        other => return Expr::Negate(Box::new(other)),
    })
}
