//! Owned values on their way into and out of JSON.

use super::chain::naming;
use super::{convert, types};
use crate::dialect::sql::{Elements, Level, Printer, Sql, list};
use crate::schema::{Expr, JsonField, Type};
use crate::{Error, ErrorKind, Result};

/// A function takes at most 127 arguments.
const MEMBERS_PER_CALL: usize = 60;

pub(super) fn elements(array: &Sql, alias: &str) -> Elements {
    Elements {
        join: "CROSS JOIN",
        source: format!("json_each(nullif({array}, 'null')) AS {alias}"),
        value: format!("{alias}.value"),
        position: format!("{alias}.key"),
    }
}

pub(super) fn spell(printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>> {
    Ok(Some(match expr {
        Expr::JsonText { document, member } => {
            let (document, path) = locate(printer, document, member)?;
            let string = format!("json_type({document}, {path}) = 'text', json_extract({document}, {path})");
            Sql::atom(format!("iif({string},\n        {})", child(&document, &path)))
        }
        Expr::JsonChild { document, member } => {
            let (document, path) = locate(printer, document, member)?;
            child(&document, &path)
        }
        Expr::JsonObject { document, remove, set } => object(printer, document.as_deref(), remove, set)?,
        Expr::JsonHasOthers { document, known } => {
            let (inner, member) = printer.nested("member");
            let known = list(known.iter().map(|name| types::text(name).text));
            Sql::comparison(format!(
                "EXISTS (SELECT 1 FROM json_each({}) AS {member}\n        \
                 WHERE {member}.type <> 'null' AND ({member}.key IS NULL OR {member}.key NOT IN ({known})))",
                inner.value(document)?
            ))
        }
        Expr::JsonMap { array, value } => {
            let (inner, elements) = printer.each(array)?;
            let mapped = collect(&inner.value(value)?, &format!("FROM {}", elements.source), &elements.position);
            Sql::atom(format!("CASE WHEN {} <> 'null' THEN {mapped} END", printer.value(array)?.at(Level::Operator)))
        }
        Expr::JsonCollect { link, order_by, value } => {
            let (inner, source) = printer.linked(link)?;
            collect(&inner.value(value)?, &source, &inner.column(order_by).text)
        }
        Expr::JsonArray(values) => {
            let values: Result<Vec<String>> =
                values.iter().map(|value| Ok(encode(printer, value, Type::Json)?.text)).collect();
            Sql::atom(format!("json_array({})", list(values?)))
        }
        _ => return Ok(None),
    }))
}

/// The outermost document and the path from it. One long path keeps the SQL flat enough for older versions' parser.
fn locate(printer: &Printer<'_>, mut document: &Expr, member: &str) -> Result<(Sql, String)> {
    let mut steps = step(member)?;
    while let Expr::JsonChild { document: outer, member } = document {
        steps.insert_str(0, &step(member)?);
        document = outer;
    }
    Ok((printer.value(document)?, types::text(&format!("${steps}")).text))
}

fn path(member: &str) -> Result<String> {
    Ok(types::text(&format!("${}", step(member)?)).text)
}

fn step(member: &str) -> Result<String> {
    if member.contains(['"', '\\']) || member.contains(char::is_control) {
        let message = format!("SQLite cannot address the JSON member `{member}`");
        return Err(Error::new(ErrorKind::Model, message).with_hint("leave quotes and backslashes out of its name"));
    }
    let is_word = member.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    Ok(if is_word { format!(".{member}") } else { format!(".\"{member}\"") })
}

/// A member as it is written. Asked for one path, `json_extract` would make a float of a number; asked for two, it
/// gives an array of their texts.
fn child(document: &Sql, path: &str) -> Sql {
    let twice = format!("json_extract({document}, {path}, {path})");
    Sql::atom(format!("nullif(substr({twice}, 2, (length({twice}) - 3) / 2), 'null')"))
}

fn object(printer: &Printer<'_>, document: Option<&Expr>, remove: &[String], set: &[JsonField]) -> Result<Sql> {
    let mut sql = document.map(|document| printer.value(document)).transpose()?.map(|document| document.text);
    for members in remove.chunks(MEMBERS_PER_CALL) {
        let paths = members.iter().map(|member| path(member)).collect::<Result<Vec<_>>>()?;
        sql = sql.map(|document| format!("json_remove({document}, {})", paths.join(", ")));
    }
    for fields in set.chunks(MEMBERS_PER_CALL) {
        let mut pairs = Vec::new();
        for field in fields {
            let name = if sql.is_some() { path(&field.name)? } else { types::text(&field.name).text };
            pairs.push(format!("{name}, {}", encode(printer, &field.value, field.ty)?));
        }
        sql = Some(match sql {
            Some(document) => format!("json_set({document}, {})", list(pairs)),
            None => format!("json_object({})", list(pairs)),
        });
    }
    Ok(Sql::atom(sql.unwrap_or_else(|| "json_object()".to_owned())))
}

/// A value as an argument from which the JSON functions make the right kind of member.
fn encode(printer: &Printer<'_>, expr: &Expr, ty: Type) -> Result<Sql> {
    let value = printer.value(expr)?;
    let text = || naming(&value, |value| Ok(convert::as_text(value, &ty.into())));
    Ok(match ty {
        _ if *expr == Expr::NULL => value,
        Type::Decimal { .. } if matches!(expr, Expr::Literal(_)) => printer.syntax.text(value.text.trim_matches('\'')),
        Type::Json if matches!(expr, Expr::JsonObject { .. } | Expr::JsonArray(_)) => value,
        Type::Float | Type::Double if !matches!(expr, Expr::Literal(_)) => {
            Sql::atom(format!("json({})", naming(&value, |value| Ok(convert::float_as_json(value, ty)))?))
        }
        Type::Bool | Type::Float | Type::Double | Type::Json => Sql::atom(format!("json({})", text()?)),
        Type::Decimal { .. } | Type::Bytes { .. } => text()?,
        Type::DateTime | Type::DateTimeOffset => Sql::atom(format!("replace({value}, ' ', 'T')")),
        _ => value,
    })
}

fn collect(value: &Sql, source: &str, order: &str) -> Sql {
    Sql::atom(format!(
        "(SELECT json_group_array(json(item)) FROM (\n        SELECT {value} AS item\n        {source} ORDER BY {order}))"
    ))
}
