//! Where PostgreSQL's expressions differ from the standard ones.

use super::types::{self, cast};
use super::{convert, json};
use crate::Result;
use crate::dialect::sql::{Level, Printer, Sql, stored_as};
use crate::schema::{BinaryOp, Expr, Function, Type, Value};

pub(super) fn spell(printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>> {
    let is_float = |expr: &Expr| matches!(expr.ty(), Some(Type::Float | Type::Double));
    let exact = |expr: &Expr| printer.value(expr).map(|sql| if is_float(expr) { cast(&sql, "numeric") } else { sql });
    Ok(Some(match expr {
        Expr::Literal(value) => match value.ty() {
            Some(ty) if !ty.is_number() && !matches!(ty, Type::Bool | Type::String { .. } | Type::Bytes { .. }) => {
                cast(&types::literal(value), types::unsized_name(ty))
            }
            _ => types::literal(value),
        },
        Expr::Binary { op: BinaryOp::Remainder, left, right } => {
            Printer::arithmetic(BinaryOp::Remainder, &exact(left)?, &exact(right)?)
        }
        Expr::Like { value, pattern, escape, negated } => {
            // Elsewhere a backslash is an ordinary character.
            let is_plain = matches!(&**pattern, Expr::Literal(Value::Text(text)) if !text.contains('\\'));
            let value = Box::new(stored_as((**value).clone(), Type::TEXT));
            let like = printer.standard(&Expr::Like {
                value,
                pattern: pattern.clone(),
                escape: *escape,
                negated: *negated,
            })?;
            if is_plain || escape.is_some() { like } else { Sql::comparison(format!("{like} ESCAPE ''")) }
        }
        Expr::Call { function, arguments } => match (function, &arguments[..]) {
            (Function::Now, _) => convert::in_utc(&Sql::atom("now()")),
            (Function::LocalNow, _) => Sql::atom("LOCALTIMESTAMP"),
            (Function::Uuid, _) => Sql::atom("gen_random_uuid()"),
            (Function::Trim, [_, _]) => printer.call("btrim", arguments)?,
            // A float would be rounded half to even, and only to a whole number.
            (Function::Round, [value]) if is_float(value) => Sql::atom(format!("round({})", exact(value)?)),
            (Function::Round, [value, places]) if !matches!(value.ty(), Some(Type::Decimal { .. })) => {
                Sql::atom(format!("round({}, {})", cast(&printer.value(value)?, "numeric"), printer.value(places)?))
            }
            (Function::Substring, [text, bounds @ ..]) if bounds.iter().any(|bound| bound.ty() == Some(Type::Long)) => {
                let bounds = bounds.iter().map(|bound| Expr::Cast { value: Box::new(bound.clone()), to: Type::Int });
                let arguments = [text.clone()].into_iter().chain(bounds).collect();
                printer.standard(&Expr::Call { function: Function::Substring, arguments })?
            }
            _ => return Ok(None),
        },
        Expr::Cast { value, to } => user_cast(printer, value, *to)?,
        Expr::Convert { value, from, to } => convert::convert(&printer.value(value)?, from, to)?,
        _ => return json::spell(printer, expr),
    }))
}

fn user_cast(printer: &Printer<'_>, expr: &Expr, to: Type) -> Result<Sql> {
    if to == Type::DateTimeOffset && matches!(expr, Expr::Call { function: Function::Now | Function::LocalNow, .. }) {
        return Ok(Sql::atom("now()"));
    }
    let (value, name) = (printer.value(expr)?, types::name(&to.into()));
    let Some(from) = expr.ty() else { return Ok(cast(&value, &name)) };
    let is_moment = |ty: Type| matches!(ty, Type::Date | Type::DateTime | Type::DateTimeOffset);
    let must_be_immutable = printer.definition.is_some();
    let converted = match (from, to) {
        (_, Type::String { .. }) if is_moment(from) && must_be_immutable => immutable_text(&value, from),
        (_, Type::String { .. }) if is_moment(from) => convert::as_text(&value, from),
        (Type::String { .. }, Type::Date) if must_be_immutable => {
            let part = |start: u8, length: u8| format!("substr({value}, {start}, {length})::integer");
            Sql::atom(format!("make_date({}, {}, {})", part(1, 4), part(6, 2), part(9, 2)))
        }
        (Type::DateTimeOffset, Type::Time) => return Ok(cast(&convert::in_utc(&value), &name)),
        (Type::String { .. }, Type::DateTimeOffset) | (Type::Duration, Type::Long) => {
            convert::between(&value, from, to)?
        }
        (Type::Bool, _) if to.is_number() => convert::between(&value, from, to)?,
        (_, Type::Bool) if from.is_number() => convert::between(&value, from, to)?,
        (_, Type::Duration) if from.is_integer() => convert::between(&value, from, to)?,
        _ if is_moment(from) && is_moment(to) => convert::between(&value, from, to)?,
        _ => return Ok(cast(&value, &name)),
    };
    Ok(if name == types::unsized_name(to) { converted } else { cast(&converted, &name) })
}

/// A generated column or an index may not depend on a setting, as every built-in way to print a date does.
fn immutable_text(value: &Sql, from: Type) -> Sql {
    let (local, zone) =
        if from == Type::DateTimeOffset { (convert::in_utc(value), " || '+00:00'") } else { (value.clone(), "") };
    let part = |field: &str, digits: u8| format!("lpad(extract({field} FROM {local})::text, {digits}, '0')");
    let date = [part("year", 4), part("month", 2), part("day", 2)].join(" || '-' || ");
    let time = if from == Type::Date { String::new() } else { format!(" || ' ' || {}::time::text", local.tight()) };
    Sql::new(Level::Operator, format!("{date}{time}{zone}"))
}
