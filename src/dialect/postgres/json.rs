//! Owned values on their way into and out of JSON.

use super::convert;
use super::types::{self, cast};
use crate::Result;
use crate::dialect::sql::{Elements, Level, Printer, Sql, list};
use crate::schema::{Expr, JsonField, Type};

/// A function takes at most 100 arguments.
const MEMBERS_PER_CALL: usize = 50;

pub(super) fn elements(array: &Sql, alias: &str) -> Elements {
    Elements {
        join: "CROSS JOIN",
        source: format!("jsonb_array_elements(nullif({array}, 'null')) WITH ORDINALITY AS {alias} (value, place)"),
        value: format!("{alias}.value"),
        position: format!("{alias}.place"),
    }
}

pub(super) fn spell(printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>> {
    Ok(Some(match expr {
        Expr::JsonText { document, member } => {
            Sql::new(Level::Operator, format!("{} ->> {}", printer.value(document)?.tight(), types::text(member)))
        }
        Expr::JsonChild { document, member } => {
            Sql::atom(format!("nullif({} -> {}, 'null')", printer.value(document)?.tight(), types::text(member)))
        }
        Expr::JsonObject { document, remove, set } => object(printer, document.as_deref(), remove, set)?,
        Expr::JsonHasOthers { document, known } => {
            let (inner, member) = printer.nested("member");
            let document = inner.value(document)?;
            // What is no object counts as one unknown member.
            let object = format!(
                "CASE jsonb_typeof({document}) WHEN 'object' THEN {document} ELSE jsonb_build_object('', {document}) END"
            );
            let rest = without(&Sql::atom(object), known);
            Sql::comparison(format!(
                "EXISTS (SELECT 1 FROM jsonb_each({rest}) AS {member} WHERE {member}.value <> 'null')"
            ))
        }
        Expr::JsonMap { array, value } => {
            let (inner, elements) = printer.each(array)?;
            let mapped = collect(&inner.value(value)?, &format!("FROM {}", elements.source), &elements.position);
            Sql::atom(format!("CASE WHEN {} <> 'null' THEN {mapped} END", printer.value(array)?.tight()))
        }
        Expr::JsonCollect { link, order_by, value } => {
            let (inner, source) = printer.linked(link)?;
            collect(&inner.value(value)?, &source, &inner.column(order_by).text)
        }
        Expr::JsonArray(values) => printer.call("jsonb_build_array", values)?,
        _ => return Ok(None),
    }))
}

fn without(document: &Sql, members: &[String]) -> Sql {
    let names = list(members.iter().map(|name| types::text(name).text));
    match members {
        [] => document.clone(),
        [_] => Sql::new(Level::Sum, format!("{} - {names}", document.tight())),
        _ => Sql::new(Level::Sum, format!("{} - ARRAY[{names}]", document.tight())),
    }
}

fn object(printer: &Printer<'_>, document: Option<&Expr>, remove: &[String], set: &[JsonField]) -> Result<Sql> {
    let mut parts = Vec::new();
    if let Some(document) = document {
        parts.push(without(&printer.value(document)?, remove));
    }
    for fields in set.chunks(MEMBERS_PER_CALL) {
        let pair = |field: &JsonField| Ok(format!("{}, {}", types::text(&field.name), encode(printer, field)?));
        let pairs: Result<Vec<String>> = fields.iter().map(pair).collect();
        parts.push(Sql::atom(format!("jsonb_build_object({})", list(pairs?))));
    }
    let merge = |left: Sql, right: Sql| Sql::new(Level::Operator, format!("{} || {right}", left.tight()));
    Ok(parts.into_iter().reduce(merge).unwrap_or_else(|| Sql::atom("'{}'::jsonb")))
}

/// A value as an argument from which `jsonb_build_object` makes the right kind of member.
fn encode(printer: &Printer<'_>, field: &JsonField) -> Result<Sql> {
    let value = printer.value(&field.value)?;
    Ok(match field.ty {
        _ if field.value == Expr::NULL => value,
        Type::Decimal { .. } => cast(&cast(&value, &types::name(&field.ty.into())), "text"),
        Type::Bytes { .. } | Type::String { fixed: true, .. } => convert::as_text(&value, field.ty),
        Type::DateTimeOffset => {
            Sql::new(Level::Operator, format!("{} || '+00:00'", convert::iso(&convert::in_utc(&value)).tight()))
        }
        Type::Duration => convert::between(&value, Type::Duration, Type::Long)?,
        _ => value,
    })
}

fn collect(value: &Sql, source: &str, order: &str) -> Sql {
    Sql::atom(format!("(SELECT coalesce(jsonb_agg({value} ORDER BY {order}), '[]')\n        {source})"))
}
