//! Makes explicit the casts that engines would otherwise make in different ways, or not at all.

use crate::schema::{Expr, Function, Type, Value};

/// `expr` as a column of type `ty` should hold it. A value that merely passes through is never touched, and no text is cut.
pub(crate) fn stored_as(mut expr: Expr, ty: Type) -> Expr {
    let coerce = |result: &mut Expr| *result = stored_as(std::mem::replace(result, Expr::NULL), ty);
    match &mut expr {
        Expr::Case { branches, otherwise, .. } => {
            branches.iter_mut().map(|(_, then)| then).chain(otherwise.as_deref_mut()).for_each(coerce);
        }
        Expr::Call { function: Function::Coalesce, arguments } => arguments.iter_mut().for_each(coerce),
        Expr::Literal(Value::Null | Value::Default) | Expr::Raw(_) => {}
        Expr::Literal(value @ (Value::Int(_) | Value::Decimal(_))) if matches!(ty, Type::Decimal { .. }) => {
            match Value::parse(&value.to_string(), ty) {
                Ok(exact) => *value = exact,
                Err(_) => return cast(expr, ty),
            }
        }
        _ => return cast_if_needed(expr, ty),
    }
    expr
}

fn cast_if_needed(expr: Expr, ty: Type) -> Expr {
    let computes = matches!(expr, Expr::Binary { .. } | Expr::Negate(_) | Expr::Call { .. });
    match (expr.ty(), ty) {
        (from, Type::Decimal { .. }) if computes || from != Some(ty) => cast(expr, ty),
        (Some(from), _) if from == ty => expr,
        (Some(from), _) if moment_rank(from).is_some() && (moment_rank(ty).is_some() || ty == Type::Time) => {
            cast(expr, ty)
        }
        (Some(Type::String { .. } | Type::Bytes { .. }), Type::String { .. }) => expr,
        (Some(_), Type::String { .. }) => cast(expr, Type::TEXT),
        (Some(Type::String { .. }), Type::Uuid | Type::Json) => cast(expr, ty),
        (Some(Type::Bool), _) if ty.is_number() => cast(expr, ty),
        (Some(from), _) if ty.is_integer() && from.is_number() && !from.is_integer() => {
            cast(Expr::Call { function: Function::Round, arguments: vec![expr] }, ty)
        }
        _ => expr,
    }
}

/// Brings dates and times that are compared to one type, so that neither a time zone nor a spelling decides.
pub(crate) fn peers(peers: &[&Expr]) -> Vec<Expr> {
    let rank = |peer: &Expr| peer.ty().and_then(moment_rank);
    let widest = peers.iter().filter(|peer| rank(peer).is_some()).max_by_key(|peer| rank(peer)).and_then(|p| p.ty());
    let widen = |peer: &Expr| match widest {
        Some(ty) if rank(peer).is_some() => stored_as(peer.clone(), ty),
        _ => peer.clone(),
    };
    peers.iter().map(|peer| widen(peer)).collect()
}

fn moment_rank(ty: Type) -> Option<usize> {
    [Type::Date, Type::DateTime, Type::DateTimeOffset].iter().position(|&moment| moment == ty)
}

fn cast(value: Expr, to: Type) -> Expr {
    Expr::Cast { value: Box::new(value), to }
}
