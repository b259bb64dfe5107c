//! Where SQLite's expressions differ from the standard ones.

use super::chain::naming;
use super::types::{self, REAL_DIGITS, is_text_decimal};
use super::{convert, json, moments, numbers};
use crate::Result;
use crate::dialect::sql::{Level, Printer, Sql};
use crate::schema::{BinaryOp, Expr, Function, Type, Value};

const RANDOM_UUID: &str = "lower(printf('%s-%s-4%.3s-%x%.3s-%s', hex(randomblob(4)), hex(randomblob(2)), \
                           hex(randomblob(2)), 8 + (random() & 3), hex(randomblob(2)), hex(randomblob(6))))";

pub(super) fn spell(printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>> {
    use BinaryOp::{Add, Divide, Multiply, Remainder, Subtract};
    Ok(Some(match expr {
        // Text keeps every digit, and a column that holds numbers makes one of it.
        Expr::Literal(value @ Value::Decimal(_)) => types::text(&value.to_string()),
        Expr::Binary { op: op @ (Add | Subtract | Multiply | Divide | Remainder), left, right } => {
            arithmetic(printer, *op, left, right)?
        }
        Expr::Call { function: Function::Uuid, .. } => Sql::atom(RANDOM_UUID),
        Expr::Call { function: Function::Now | Function::LocalNow, .. } => cast(printer, expr, Type::DateTime)?,
        Expr::Call { function: Function::NullIf, arguments } if arguments.iter().any(may_be_text_decimal) => {
            let [value, other] = &arguments[..] else { return Ok(None) };
            let equal = printer.condition(&Expr::binary(BinaryOp::Equal, value.clone(), other.clone()))?;
            Sql::atom(format!("iif({equal}, NULL, {})", printer.value(value)?))
        }
        Expr::Call { function: Function::Round, arguments } => match &arguments[..] {
            [value, Expr::Literal(Value::Int(places @ 0..=15))] => {
                rounded(&number(printer, value)?, value.ty(), u16::try_from(*places).unwrap_or_default())
            }
            _ => return Ok(None),
        },
        Expr::Cast { value, to } => cast(printer, value, *to)?,
        Expr::Convert { value, from, to } => naming(&printer.value(value)?, |value| convert::convert(value, from, to))?,
        _ => return json::spell(printer, expr),
    }))
}

/// Text would be compared letter by letter, and as greater than every number.
pub(super) fn comparable(printer: &Printer<'_>, expr: &Expr) -> Result<Sql> {
    let sql = number(printer, expr)?;
    let needs_cast = may_be_text_decimal(expr) && !matches!(expr, Expr::Literal(_));
    Ok(if needs_cast { Sql::atom(format!("CAST({sql} AS NUMERIC)")) } else { sql })
}

/// An operand of arithmetic, which reads text as a number by itself.
fn number(printer: &Printer<'_>, expr: &Expr) -> Result<Sql> {
    match expr {
        Expr::Literal(value @ Value::Decimal(_)) => Ok(Sql::number(value)),
        _ => printer.value(expr),
    }
}

fn may_be_text_decimal(expr: &Expr) -> bool {
    match expr {
        Expr::Literal(value) => matches!(value, Value::Decimal(_)),
        Expr::Column { ty, .. } | Expr::Cast { to: ty, .. } => is_text_decimal(*ty),
        Expr::Convert { to, .. } => matches!(to.model, Type::Decimal { .. }),
        Expr::Lookup { value, .. } => may_be_text_decimal(value),
        Expr::Call { function: Function::Coalesce | Function::NullIf, arguments } => {
            arguments.iter().any(may_be_text_decimal)
        }
        Expr::Case { branches, otherwise, .. } => {
            branches.iter().map(|(_, then)| then).chain(otherwise.as_deref()).any(may_be_text_decimal)
        }
        _ => false,
    }
}

/// A whole decimal is held as an integer, which `/` would divide without a fraction; and `%` cuts both sides to integers.
fn arithmetic(printer: &Printer<'_>, op: BinaryOp, left: &Expr, right: &Expr) -> Result<Sql> {
    let has_fraction = [left, right].iter().filter_map(|side| side.ty()).any(|ty| ty.is_number() && !ty.is_integer());
    let (left, right) = (number(printer, left)?, number(printer, right)?);
    let quotient = || Printer::arithmetic(BinaryOp::Divide, &Sql::atom(format!("CAST({left} AS REAL)")), &right);
    Ok(match op {
        BinaryOp::Divide if has_fraction => quotient(),
        BinaryOp::Remainder if has_fraction => {
            let times = Sql::atom(format!("CAST(round({}, 12) AS INTEGER)", quotient()));
            Printer::arithmetic(BinaryOp::Subtract, &left, &Printer::arithmetic(BinaryOp::Multiply, &right, &times))
        }
        _ => Printer::arithmetic(op, &left, &right),
    })
}

/// Rounds half away from zero. A float holds 1.005 as a little less, so a decimal is first made a whole number.
fn rounded(value: &Sql, from: Option<Type>, places: u16) -> Sql {
    match from {
        Some(Type::Decimal { scale, .. }) if places < scale && scale <= REAL_DIGITS => {
            let whole = format!("round({} * 1e{scale})", value.at(Level::Product));
            Sql::new(Level::Product, format!("round({whole} / 1e{}) / 1e{places}", scale - places))
        }
        _ => Sql::atom(format!("round({value}, {places})")),
    }
}

/// A cast may stand in a computed column or a default, so unlike a conversion it has no subquery.
fn cast(printer: &Printer<'_>, expr: &Expr, to: Type) -> Result<Sql> {
    let is_moment = |ty: Type| matches!(ty, Type::Date | Type::DateTime | Type::DateTimeOffset);
    if let Expr::Call { function: function @ (Function::Now | Function::LocalNow), .. } = expr
        && (is_moment(to) || to == Type::Time)
    {
        let is_local = *function == Function::LocalNow && to != Type::DateTimeOffset;
        return Ok(moments::format(if is_local { "'now', 'localtime'" } else { "'now'" }, to));
    }
    let (value, from) = (printer.value(expr)?, expr.ty());
    let plain = |name: &str| Sql::atom(format!("CAST({value} AS {name})"));
    Ok(match (from, to) {
        (_, Type::Decimal { scale, .. }) => decimal(expr, &value, to, scale)?,
        (Some(from), _) if from == to => value,
        (Some(from @ Type::String { .. }), Type::Bool) => convert::convert(&value, &from.into(), &to.into())?,
        (_, Type::Bool) => Sql::comparison(format!("{} <> 0", comparable(printer, expr)?.at(Level::Operator))),
        (_, Type::Byte | Type::Short | Type::Int | Type::Long | Type::Duration | Type::RowVersion) => plain("INTEGER"),
        (_, Type::Float | Type::Double) => plain("REAL"),
        (_, Type::String { length, .. }) => {
            let text = match from {
                Some(Type::Bool) => convert::as_text(&value, &Type::Bool.into()),
                Some(from @ Type::Decimal { scale, .. }) if !(may_be_text_decimal(expr) && is_text_decimal(from)) => {
                    printed(&value, Some(from), scale)
                }
                Some(Type::Float | Type::Double) => Sql::atom(format!(
                    "CASE WHEN {} IS NOT NULL THEN printf('%.15g', {value}) END",
                    value.at(Level::Operator)
                )),
                Some(from) if types::name(&from.into()) == "TEXT" => value,
                _ => plain("TEXT"),
            };
            length.map_or(text.clone(), |length| Sql::atom(format!("substr({text}, 1, {length})")))
        }
        (_, Type::Bytes { .. }) => plain("BLOB"),
        (_, Type::Uuid) => Sql::atom(format!("lower({value})")),
        (_, Type::Json) => Sql::atom(format!("json({value})")),
        (Some(from), _) if is_moment(from) && is_moment(to) => moments::convert(&value.tight(), from, to),
        (_, Type::Date | Type::Time | Type::DateTime | Type::DateTimeOffset) => moments::format(&value.text, to),
    })
}

/// Digits that fit go across as they are; anything else is rounded as a float.
fn decimal(expr: &Expr, value: &Sql, to: Type, scale: u16) -> Result<Sql> {
    let from = expr.ty();
    if !is_text_decimal(to) {
        return Ok(rounded(value, from, scale));
    }
    let is_text = may_be_text_decimal(expr) || from.is_some_and(Type::is_string);
    Ok(match from {
        Some(from) if from.is_integer() || from == Type::Bool => convert::convert(value, &from.into(), &to.into())?,
        Some(Type::Decimal { scale: own, .. }) if is_text && own == scale => value.clone(),
        _ if is_text => {
            let text = format!("trim({value})");
            let too_fine = format!("{text} GLOB '*.{}*[1-9]*'", "?".repeat(scale.into()));
            let (exact, rounded) = (numbers::with_scale(&text, scale), printed(value, from, scale));
            Sql::atom(format!(
                "iif({} OR {too_fine},\n        {rounded},\n        {exact})",
                numbers::is_not_plain(&text)
            ))
        }
        _ => printed(value, from, scale),
    })
}

/// A number as text with exactly `scale` places. `printf` alone would make a zero of NULL.
fn printed(value: &Sql, from: Option<Type>, scale: u16) -> Sql {
    let (given, rounded) = (value.at(Level::Operator), rounded(value, from, scale));
    Sql::atom(format!("CASE WHEN {given} IS NOT NULL THEN printf('%.{scale}f', {rounded}) END"))
}
