//! Gives an expression's names their columns, and its literals the types of what they meet.

use crate::schema::{BinaryOp, Enumeration, Expr, Function, Type, Value};

/// What a property's name stands for.
#[derive(Debug, Clone)]
pub(crate) struct Binding {
    pub value: Expr,
    pub enumeration: Option<Enumeration>,
}

/// The type that a result is stored in, and the enum if it is one.
pub(crate) type Target<'a> = (Type, Option<&'a Enumeration>);

type Resolve<'a> = dyn FnMut(&[String]) -> Result<Binding, String> + 'a;

/// Replaces every `Expr::Name`. A member's name becomes what its enum stores, and a string that meets a date, a uuid or
/// the like becomes such a value, so that each engine gets it in its own spelling.
pub(crate) fn bind(mut expr: Expr, target: Option<Target<'_>>, resolve: &mut Resolve<'_>) -> Result<Expr, String> {
    let enumeration = bind_in_place(&mut expr, target, resolve)?;
    if let (Some(from), Some((ty, to))) = (enumeration, target) {
        expr = recode(expr, &from, ty, to);
    }
    Ok(expr)
}

/// Returns the enum that the result belongs to, unless it has been brought to `target` already.
fn bind_in_place(
    expr: &mut Expr,
    target: Option<Target<'_>>,
    resolve: &mut Resolve<'_>,
) -> Result<Option<Enumeration>, String> {
    match expr {
        Expr::Name(path) => {
            let binding = resolve(path)?;
            *expr = binding.value;
            return Ok(binding.enumeration);
        }
        Expr::Literal(value) => {
            if let Some(target) = target {
                adapt_literal(value, target)?;
            }
        }
        Expr::Binary { op, left, right } if op.is_comparison() => {
            bind_peers(vec![left, right], resolve)?;
        }
        Expr::Binary { op: BinaryOp::Concat, left, right } => {
            bind_results(vec![left, right], Some((Type::TEXT, None)), resolve)?;
        }
        Expr::In { value, list, .. } => {
            bind_peers([&mut **value].into_iter().chain(list).collect(), resolve)?;
        }
        Expr::Between { value, low, high, .. } => {
            bind_peers(vec![value, low, high], resolve)?;
        }
        Expr::Case { subject, branches, otherwise } => {
            let (whens, thens): (Vec<&mut Expr>, Vec<&mut Expr>) =
                branches.iter_mut().map(|(when, then)| (when, then)).unzip();
            match subject {
                Some(subject) => drop(bind_peers([&mut **subject].into_iter().chain(whens).collect(), resolve)?),
                None => whens.into_iter().try_for_each(|when| bind_in_place(when, None, resolve).map(drop))?,
            }
            return bind_results(thens.into_iter().chain(otherwise.as_deref_mut()).collect(), target, resolve);
        }
        Expr::Call { function: Function::Coalesce, arguments } => {
            return bind_results(arguments.iter_mut().collect(), target, resolve);
        }
        Expr::Call { function: Function::NullIf, arguments } => {
            return bind_peers(arguments.iter_mut().collect(), resolve);
        }
        _ => {
            for (_, operand) in expr.operands_mut() {
                bind_in_place(operand, None, resolve)?;
            }
        }
    }
    Ok(None)
}

/// Binds the alternatives of a CASE or a `coalesce`.
fn bind_results(
    results: Vec<&mut Expr>,
    target: Option<Target<'_>>,
    resolve: &mut Resolve<'_>,
) -> Result<Option<Enumeration>, String> {
    if target.is_none() {
        return bind_peers(results, resolve);
    }
    for result in results {
        *result = bind(std::mem::replace(result, Expr::NULL), target, resolve)?;
    }
    Ok(None)
}

/// Binds values that are compared with one another: the literals follow the first of the others.
fn bind_peers(peers: Vec<&mut Expr>, resolve: &mut Resolve<'_>) -> Result<Option<Enumeration>, String> {
    let (literals, others): (Vec<_>, Vec<_>) = peers.into_iter().partition(|peer| matches!(peer, Expr::Literal(_)));
    let mut leader: Option<(Type, Option<Enumeration>)> = None;
    for other in others {
        let enumeration = bind_in_place(other, None, resolve)?;
        leader = leader.or(other.ty().map(|ty| (ty, enumeration)));
    }
    let Some((ty, enumeration)) = leader else { return Ok(None) };
    for literal in literals {
        bind_in_place(literal, Some((ty, enumeration.as_ref())), resolve)?;
    }
    Ok(enumeration)
}

fn adapt_literal(value: &mut Value, (ty, enumeration): Target<'_>) -> Result<(), String> {
    match (&*value, ty, enumeration) {
        (Value::Text(name), _, Some(enumeration)) => {
            let Some(member) = enumeration.member(name) else {
                let members: Vec<&str> = enumeration.members.iter().map(|member| member.name.as_str()).collect();
                return Err(format!("`{name}` is no member of {}, which has {}", enumeration.name, members.join(", ")));
            };
            *value = member.stored_as(ty);
        }
        (Value::Int(number @ (0 | 1)), Type::Bool, _) => *value = Value::Bool(*number == 1),
        (Value::Text(text), _, _) if !ty.is_string() => {
            // Other spellings may mean something to the engine, such as `infinity`.
            if let Ok(typed) = Value::parse(text, ty) {
                *value = typed;
            }
        }
        _ => {}
    }
    Ok(())
}

/// Carries members over by name, to another enum or to text. A member that the target lacks gives NULL.
fn recode(value: Expr, from: &Enumeration, ty: Type, to: Option<&Enumeration>) -> Expr {
    let Some(stored) = value.ty().filter(|_| to.is_some() || ty.is_string()) else { return value };
    let pairs: Vec<(Value, Value)> = from
        .members
        .iter()
        .filter_map(|member| {
            let counterpart = to.map_or(Some(member), |to| to.member(&member.name))?;
            Some((member.stored_as(stored), counterpart.stored_as(ty)))
        })
        .collect();
    if pairs.len() == from.members.len() && pairs.iter().all(|(old, new)| old == new) {
        return value;
    }
    if pairs.is_empty() {
        return Expr::NULL;
    }
    let branches = pairs.into_iter().map(|(old, new)| (Expr::Literal(old), Expr::Literal(new))).collect();
    Expr::Case { subject: Some(Box::new(value)), branches, otherwise: None }
}
