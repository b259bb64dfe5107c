//! A bound expression as the snapshot keeps it: SQL over column names that reads back to the identical tree.
//!
//! What plain SQL cannot say exactly is a call in the namespace `dbx`, such as `dbx.date('2025-01-31')`.

use std::fmt::Write;

use super::parse::{number, parse_within};
use super::syntax::Limits;
use crate::schema::{BinaryOp, Expr, Function, Piece, Type, Value};

/// Above the model's limits, since binding and quoting add to an expression, and an enum's check lists every member.
const STORED_LIMITS: Limits = Limits { bytes: 64 << 20, operators: 20_000, depth: 400 };

/// The type of each column that an expression may read.
pub(crate) type ColumnTypes<'a> = dyn Fn(&str) -> Option<Type> + 'a;

/// Prints an expression that may stand in a schema, other than a map by provider.
pub(crate) fn print(expr: &Expr, columns: &ColumnTypes<'_>) -> String {
    let mut printer = Printer { text: String::new(), columns };
    printer.expr(expr);
    printer.text
}

pub(crate) fn read(text: &str, columns: &ColumnTypes<'_>) -> Result<Expr, String> {
    let mut expr = parse_within(text, STORED_LIMITS)?;
    restore(&mut expr, columns)?;
    Ok(expr)
}

/// How tightly an expression holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Grip {
    Or,
    And,
    Not,
    Test,
    Concat,
    Sum,
    Product,
    Sign,
    Atom,
}

fn operator(op: BinaryOp) -> (&'static str, Grip) {
    match op {
        BinaryOp::Or => (" OR ", Grip::Or),
        BinaryOp::And => (" AND ", Grip::And),
        BinaryOp::Equal => (" = ", Grip::Test),
        BinaryOp::NotEqual => (" <> ", Grip::Test),
        BinaryOp::Less => (" < ", Grip::Test),
        BinaryOp::LessOrEqual => (" <= ", Grip::Test),
        BinaryOp::Greater => (" > ", Grip::Test),
        BinaryOp::GreaterOrEqual => (" >= ", Grip::Test),
        BinaryOp::Concat => (" || ", Grip::Concat),
        BinaryOp::Add => (" + ", Grip::Sum),
        BinaryOp::Subtract => (" - ", Grip::Sum),
        BinaryOp::Multiply => (" * ", Grip::Product),
        BinaryOp::Divide => (" / ", Grip::Product),
        BinaryOp::Remainder => (" % ", Grip::Product),
    }
}

fn grip(expr: &Expr) -> Grip {
    match expr {
        Expr::Binary { op, .. } => operator(*op).1,
        Expr::Not(_) => Grip::Not,
        Expr::IsNull { .. } | Expr::In { .. } | Expr::Between { .. } | Expr::Like { .. } => Grip::Test,
        Expr::Negate(_) => Grip::Sign,
        _ => Grip::Atom,
    }
}

struct Printer<'a> {
    text: String,
    columns: &'a ColumnTypes<'a>,
}

impl Printer<'_> {
    fn put(&mut self, text: &str) -> &mut Self {
        self.text.push_str(text);
        self
    }

    fn quoted(&mut self, text: &str, quote: &str) -> &mut Self {
        self.put(quote).put(&text.replace(quote, &quote.repeat(2))).put(quote)
    }

    fn string(&mut self, text: &str) -> &mut Self {
        self.quoted(text, "'")
    }

    /// In parentheses unless it holds together more tightly than `beside`.
    fn operand(&mut self, expr: &Expr, beside: Grip) -> &mut Self {
        if grip(expr) > beside { self.expr(expr) } else { self.put("(").expr(expr).put(")") }
    }

    fn list(&mut self, items: &[Expr]) -> &mut Self {
        for (index, item) in items.iter().enumerate() {
            self.put(if index == 0 { "" } else { ", " }).expr(item);
        }
        self.put(")")
    }

    fn test(&mut self, value: &Expr, negated: bool, keyword: &str) -> &mut Self {
        self.operand(value, Grip::Test).put(if negated { " NOT " } else { " " }).put(keyword)
    }

    fn expr(&mut self, expr: &Expr) -> &mut Self {
        match expr {
            // Always in quotes, so that no later keyword can change what an old snapshot says.
            Expr::Column { name, ty } if (self.columns)(name) == Some(*ty) => self.quoted(name, "\""),
            Expr::Column { name, ty } => self.put("dbx.column(").string(name).put(", ").string(&spell(*ty)).put(")"),
            Expr::Literal(value) => self.literal(value),
            Expr::Not(value) => self.put("NOT ").operand(value, Grip::Sign),
            Expr::Negate(value) if matches!(**value, Expr::Literal(_)) => self.put("dbx.negate(").expr(value).put(")"),
            Expr::Negate(value) => self.put("-").operand(value, Grip::Sign),
            Expr::Binary { op, left, right } => {
                let (symbol, own) = operator(*op);
                if grip(left) == own && own != Grip::Test {
                    self.expr(left)
                } else {
                    self.operand(left, own)
                };
                self.put(symbol).operand(right, own)
            }
            Expr::IsNull { value, negated } => {
                self.operand(value, Grip::Test).put(if *negated { " IS NOT NULL" } else { " IS NULL" })
            }
            Expr::In { value, list, negated } => self.test(value, *negated, "IN (").list(list),
            Expr::Between { value, low, high, negated } => {
                self.test(value, *negated, "BETWEEN ").operand(low, Grip::Test).put(" AND ").operand(high, Grip::Test)
            }
            Expr::Like { value, pattern, escape, negated } => {
                self.test(value, *negated, "LIKE ").operand(pattern, Grip::Test);
                escape.iter().fold(self, |printer, escape| printer.put(" ESCAPE ").string(&escape.to_string()))
            }
            Expr::Case { subject, branches, otherwise } => {
                self.put("CASE");
                subject.iter().fold(&mut *self, |printer, subject| printer.put(" ").expr(subject));
                for (when, then) in branches {
                    self.put(" WHEN ").expr(when).put(" THEN ").expr(then);
                }
                otherwise.iter().fold(self, |printer, otherwise| printer.put(" ELSE ").expr(otherwise)).put(" END")
            }
            Expr::Cast { value, to } => self.put("dbx.cast(").expr(value).put(", ").string(&spell(*to)).put(")"),
            Expr::Call { function, arguments } => self.call(function, arguments),
            Expr::Verbatim(pieces) => self.verbatim(pieces),
            // No schema holds the rest. This does not read back, so a mistake cannot pass unseen.
            other => self.put("dbx.unsupported(").string(&format!("{other:?}")).put(")"),
        }
    }

    fn call(&mut self, function: &Function, arguments: &[Expr]) -> &mut Self {
        let name = match function {
            Function::Now => "now",
            Function::LocalNow => "getdate",
            Function::Uuid => "uuid",
            Function::Length => "length",
            Function::Lower => "lower",
            Function::Upper => "upper",
            Function::Trim => "trim",
            Function::Substring => "substring",
            Function::Replace => "replace",
            Function::Coalesce => "coalesce",
            Function::NullIf => "nullif",
            Function::Abs => "abs",
            Function::Round => "round",
            Function::Other(name) => {
                return self
                    .put("dbx.call(")
                    .string(name)
                    .put(if arguments.is_empty() { "" } else { ", " })
                    .list(arguments);
            }
        };
        self.put(name).put("(").list(arguments)
    }

    /// Text stands as strings. An operand that is itself a string is wrapped, to tell the two apart.
    fn verbatim(&mut self, pieces: &[Piece]) -> &mut Self {
        self.put("dbx.sql(");
        for (index, piece) in pieces.iter().enumerate() {
            self.put(if index == 0 { "" } else { ", " });
            match piece {
                Piece::Sql(sql) => self.string(sql),
                Piece::Operand(Expr::Literal(Value::Text(text))) => self.put("dbx.string(").string(text).put(")"),
                Piece::Operand(operand) => self.expr(operand),
            };
        }
        self.put(")")
    }

    fn literal(&mut self, value: &Value) -> &mut Self {
        let kind = match value {
            Value::Text(text) => return self.string(text),
            Value::Null | Value::Default | Value::Bool(_) | Value::Int(_) => None,
            Value::Decimal(number) if number.fractional_digit_count() > 0 => None,
            Value::Decimal(_) => Some("decimal".to_owned()),
            other => other.ty().map(|ty| ty.to_string()),
        };
        match kind {
            Some(kind) => self.put("dbx.").put(&kind).put("(").string(&value.to_string()).put(")"),
            None => {
                let _ = write!(self.text, "{value}");
                self
            }
        }
    }
}

/// A type with all of its facets, as in `string(3) fixed ascii`.
pub(crate) fn spell(ty: Type) -> String {
    let fixed = matches!(ty, Type::String { fixed: true, .. } | Type::Bytes { fixed: true, .. });
    let ascii = matches!(ty, Type::String { unicode: false, .. });
    ty.to_string() + if fixed { " fixed" } else { "" } + if ascii { " ascii" } else { "" }
}

/// Reads what [`spell`] writes.
pub(crate) fn spelled(text: &str) -> Result<Type, String> {
    let (rest, ascii) = text.strip_suffix(" ascii").map_or((text, false), |rest| (rest, true));
    let (rest, fixed) = rest.strip_suffix(" fixed").map_or((rest, false), |rest| (rest, true));
    match Type::parse(rest)? {
        Some(Type::String { length, .. }) => Ok(Type::String { length, unicode: !ascii, fixed }),
        Some(Type::Bytes { length, .. }) if !ascii => Ok(Type::Bytes { length, fixed }),
        Some(ty) if !ascii && !fixed => Ok(ty),
        _ => Err(format!("`{text}` is no type")),
    }
}

/// A decimal with the scale that its digits have.
pub(crate) fn decimal(digits: &str) -> Result<Value, String> {
    Ok(match number(digits)? {
        Value::Int(whole) => Value::Decimal(whole.into()),
        decimal => decimal,
    })
}

fn text_of(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Literal(Value::Text(text)) => Some(text),
        _ => None,
    }
}

fn restore(expr: &mut Expr, columns: &ColumnTypes<'_>) -> Result<(), String> {
    match expr {
        Expr::Name(path) => {
            let name = path.join(".");
            let ty = columns(&name).ok_or_else(|| format!("there is no column `{name}`"))?;
            *expr = Expr::Column { name, ty };
        }
        Expr::Call { function: Function::Other(name), arguments } => {
            *expr = restore_call(name, std::mem::take(arguments), columns)?;
        }
        _ => expr.operands_mut().into_iter().try_for_each(|(_, operand)| restore(operand, columns))?,
    }
    Ok(())
}

fn restore_call(name: &str, mut arguments: Vec<Expr>, columns: &ColumnTypes<'_>) -> Result<Expr, String> {
    let unknown = || format!("`{name}` is no function of a stored expression");
    let kind = name.strip_prefix("dbx.").ok_or_else(unknown)?;
    if kind == "sql" {
        let piece = |mut argument: Expr| match argument {
            Expr::Literal(Value::Text(sql)) => Ok(Piece::Sql(sql)),
            _ => restore(&mut argument, columns).map(|()| Piece::Operand(argument)),
        };
        return arguments.into_iter().map(piece).collect::<Result<_, _>>().map(Expr::Verbatim);
    }
    arguments.iter_mut().try_for_each(|argument| restore(argument, columns))?;
    let take = |argument: &mut Expr| Box::new(std::mem::replace(argument, Expr::NULL));
    let text = |argument: &Expr| text_of(argument).map(str::to_owned).ok_or_else(unknown);
    Ok(match (kind, &mut arguments[..]) {
        ("column", [name, ty]) => Expr::Column { name: text(name)?, ty: spelled(&text(ty)?)? },
        ("negate", [value]) => Expr::Negate(take(value)),
        ("cast", [value, to]) => Expr::Cast { value: take(value), to: spelled(&text(to)?)? },
        ("call", [name, ..]) => {
            Expr::Call { function: Function::Other(text(name)?), arguments: arguments.split_off(1) }
        }
        ("decimal", [digits]) => Expr::Literal(decimal(&text(digits)?)?),
        (_, [value]) => Expr::Literal(Value::parse(&text(value)?, spelled(kind)?)?),
        _ => return Err(unknown()),
    })
}
