//! Where T-SQL's expressions differ from the standard ones.

use super::types::{self, INLINE_BYTES, cast, is_float, is_text, model_name};
use super::{convert, exact, json, literals, refusal};
use crate::Result;
use crate::dialect::sql::{Level, Printer, Sql, coerce, single_quoted, stored_as};
use crate::schema::{BinaryOp, Expr, Function, Type, Value};

pub(super) fn spell(printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>> {
    Ok(Some(match expr {
        Expr::Literal(value) => return Ok(typed_literal(value)),
        Expr::Not(value) if matches!(**value, Expr::Column { .. }) => {
            Sql::comparison(format!("{} = 0", printer.value(value)?))
        }
        Expr::Binary { op: BinaryOp::Concat, .. } => concat(printer, expr)?,
        Expr::Binary { op, left, right } if !op.is_comparison() && !matches!(op, BinaryOp::And | BinaryOp::Or) => {
            arithmetic(printer, *op, left, right)?
        }
        Expr::Like { value, pattern, escape, negated } => {
            let (pattern, escape) = match &**pattern {
                Expr::Literal(Value::Text(text)) => (Expr::Literal(Value::Text(bracketed(text, *escape))), *escape),
                other => (other.clone(), *escape),
            };
            let value = Box::new(stored_as((**value).clone(), Type::TEXT));
            printer.standard(&Expr::Like { value, pattern: Box::new(pattern), escape, negated: *negated })?
        }
        // The engine refuses a CASE whose every result is the constant NULL.
        Expr::Case { branches, otherwise, .. }
            if branches.iter().map(|(_, then)| then).chain(otherwise.as_deref()).all(|then| *then == Expr::NULL) =>
        {
            Sql::atom("NULL")
        }
        Expr::Call { function, arguments } => return call(printer, function, arguments),
        Expr::Cast { value, to } => user_cast(printer, value, *to)?,
        Expr::Convert { value, .. } if **value == Expr::NULL => Sql::atom("NULL"),
        Expr::Convert { value, from, to } => convert::convert(&printer.value(value)?, from, to)?,
        _ => return json::spell(printer, expr),
    }))
}

/// A constant that would otherwise be text, or a decimal.
fn typed_literal(value: &Value) -> Option<Sql> {
    let ty = value.ty()?;
    match ty {
        _ if is_moment(ty) => Some(read_moment(&Sql::atom(single_quoted(&value.to_string())), ty)),
        Type::Uuid | Type::Long | Type::Duration => Some(cast(&literals::literal(value, ty), &model_name(ty))),
        _ => None,
    }
}

fn is_moment(ty: Type) -> bool {
    matches!(ty, Type::Date | Type::Time | Type::DateTime | Type::DateTimeOffset)
}

/// Only with a style does reading a date count as deterministic.
fn read_moment(text: &Sql, ty: Type) -> Sql {
    Sql::atom(format!("CONVERT({}, {text}, 121)", model_name(ty)))
}

/// Elsewhere `[` is an ordinary character in a pattern.
fn bracketed(pattern: &str, escape: Option<char>) -> String {
    let mut escaped = false;
    let spell = |letter: char| {
        let is_literal = std::mem::replace(&mut escaped, false);
        escaped = !is_literal && Some(letter) == escape;
        if letter == '[' && !is_literal && !escaped { "[[]".to_owned() } else { letter.to_string() }
    };
    pattern.chars().map(spell).collect()
}

fn arithmetic(printer: &Printer<'_>, op: BinaryOp, left: &Expr, right: &Expr) -> Result<Sql> {
    let is_small = |operand: &Expr| matches!(operand.ty(), Some(Type::Bool | Type::Byte | Type::Short));
    let operand = |operand: &Expr| {
        let sql = printer.value(operand)?;
        Ok(match operand.ty() {
            // The result would be as small as its operands.
            _ if is_small(left) && is_small(right) => cast(&sql, "int"),
            Some(ty) if is_float(ty) && op == BinaryOp::Remainder => cast(&sql, "decimal(38,15)"),
            _ => sql,
        })
    };
    let (left, right): (Result<Sql>, Result<Sql>) = (operand(left), operand(right));
    Ok(Printer::arithmetic(op, &left?, &right?))
}

/// Any value as text, without the padding of a fixed length.
fn text(printer: &Printer<'_>, expr: &Expr) -> Result<Sql> {
    match expr.ty() {
        Some(ty) if is_text(ty) => Ok(convert::as_text(&printer.value(expr)?, ty)),
        _ => printer.value(&stored_as(expr.clone(), Type::TEXT)),
    }
}

/// The most characters that a value takes as text, where that is known.
fn longest(expr: &Expr) -> Option<u32> {
    const LONGEST_SCALAR: u32 = 41;
    match expr {
        Expr::Literal(Value::Text(text)) => text.encode_utf16().count().try_into().ok(),
        Expr::Binary { op: BinaryOp::Concat, left, right } => longest(left)?.checked_add(longest(right)?),
        Expr::Call {
            function: Function::Lower | Function::Upper | Function::Trim | Function::Substring,
            arguments,
        } => longest(arguments.first()?),
        Expr::Call { function: Function::Coalesce, arguments } => {
            arguments.iter().try_fold(0, |most, argument| Some(longest(argument)?.max(most)))
        }
        _ => match expr.ty()? {
            Type::String { length, .. } => length,
            Type::Json | Type::Bytes { .. } => None,
            _ => Some(LONGEST_SCALAR),
        },
    }
}

/// `first` as text of a `max` type, unless a result of `length` characters fits without: it would be cut in silence.
fn with_room(printer: &Printer<'_>, first: &Expr, length: Option<u32>) -> Result<Sql> {
    let sql = text(printer, first)?;
    let fits = length.is_some_and(|length| length <= INLINE_BYTES / 2);
    Ok(if fits { sql } else { cast(&sql, "nvarchar(max)") })
}

fn concat(printer: &Printer<'_>, expr: &Expr) -> Result<Sql> {
    let (mut first, mut others) = (expr, Vec::new());
    while let Expr::Binary { op: BinaryOp::Concat, left, right } = first {
        // Beside `+`, a value of unknown type could turn the text into a number.
        let sql = text(printer, right)?;
        others.push(if right.ty().is_some() { sql.tight() } else { cast(&sql, "nvarchar(max)").text });
        first = left;
    }
    others.push(with_room(printer, first, longest(expr))?.tight());
    others.reverse();
    Ok(Sql::new(Level::Sum, others.join(" + ")))
}

fn call(printer: &Printer<'_>, function: &Function, arguments: &[Expr]) -> Result<Option<Sql>> {
    let value = |argument: &Expr| printer.value(argument);
    let is_bytes = |argument: &Expr| matches!(argument.ty(), Some(Type::Bytes { .. }));
    Ok(Some(Sql::atom(match (function, arguments) {
        (Function::Now, _) => "SYSUTCDATETIME()".to_owned(),
        (Function::LocalNow, _) => "SYSDATETIME()".to_owned(),
        (Function::Uuid, _) => "NEWID()".to_owned(),
        (Function::Length, [only]) if is_bytes(only) => format!("DATALENGTH({})", value(only)?),
        // LEN leaves out spaces at the end.
        (Function::Length, [only]) => {
            let text = with_room(printer, only, longest(only).and_then(|length| length.checked_add(1)))?;
            return Ok(Some(Sql::new(Level::Sum, format!("LEN({} + N'.') - 1", text.at(Level::Sum)))));
        }
        (Function::Lower, [only]) => format!("LOWER({})", text(printer, only)?),
        (Function::Upper, [only]) => format!("UPPER({})", text(printer, only)?),
        (Function::Trim, [only]) if only.ty().is_some_and(is_text) => convert::trim(&value(only)?).text,
        (Function::Trim, [only]) => convert::trim(&text(printer, only)?).text,
        (Function::Trim, _) => {
            return Err(refusal(
                "SQL Server 2016 cannot trim anything but spaces",
                "write the expression as a map by provider, with an entry for `sqlserver`",
            ));
        }
        (Function::Substring, [whole, start, length @ ..]) => {
            let whole = if is_bytes(whole) { value(whole)? } else { text(printer, whole)? };
            let length = length.first().map_or_else(|| Ok(Sql::atom(format!("DATALENGTH({whole})"))), value)?;
            format!("SUBSTRING({whole}, {}, {length})", value(start)?)
        }
        (Function::Replace, [whole, old, new]) => {
            let length = longest(whole).zip(longest(new)).and_then(|(whole, new)| whole.checked_mul(new.max(1)));
            format!("REPLACE({}, {}, {})", with_room(printer, whole, length)?, text(printer, old)?, text(printer, new)?)
        }
        (Function::Coalesce, _) => {
            let known: Vec<&Expr> = arguments.iter().filter(|argument| **argument != Expr::NULL).collect();
            return Ok(Some(match known[..] {
                [] => Sql::atom("NULL"),
                [only] => value(only)?,
                _ => printer.call("COALESCE", &coerce::peers(&known))?,
            }));
        }
        (Function::NullIf, _) => printer.call("NULLIF", arguments)?.text,
        (Function::Abs, _) => printer.call("ABS", arguments)?.text,
        (Function::Round, [only]) => format!("ROUND({}, 0)", value(only)?),
        (Function::Round, _) => printer.call("ROUND", arguments)?.text,
        (Function::Other(name), [only]) => return exact::spell(printer, name, only),
        _ => return Ok(None),
    })))
}

fn user_cast(printer: &Printer<'_>, expr: &Expr, to: Type) -> Result<Sql> {
    if to == Type::DateTimeOffset && matches!(expr, Expr::Call { function: Function::LocalNow, .. }) {
        return Ok(Sql::atom("SYSDATETIMEOFFSET()"));
    }
    let (value, name) = (printer.value(expr)?, model_name(to));
    Ok(match expr.ty() {
        // FORMAT counts as non-deterministic.
        Some(from) if is_text(to) && is_float(from) && printer.definition.is_some() => {
            Sql::atom(format!("CONVERT({name}, {value}, 3)"))
        }
        Some(from) if to == Type::TEXT && !is_text(from) => convert::as_text(&value, from),
        Some(from) if is_text(to) => cast(&convert::as_text(&value, from), &name),
        Some(from) if is_text(from) && is_moment(to) && printer.definition.is_some() => read_moment(&value, to),
        Some(from) if is_text(from) && is_moment(to) => convert::from_text(&value, to, ""),
        Some(Type::DateTimeOffset) if to != Type::DateTimeOffset => cast(&convert::in_utc(&value), &name),
        _ => types::cast(&value, &name),
    })
}
