//! Owned values on their way into and out of JSON.
//!
//! JSON_VALUE gives NULL past 4,000 characters, so members are read through OPENJSON. SQL Server 2016 has no function
//! that builds an object or joins rows' text, so documents are written as text, and FOR XML joins the rows.

use super::convert;
use super::literals::{self, concat};
use super::types::{cast, is_float, model_name};
use crate::Result;
use crate::dialect::sql::{Elements, Level, Printer, Sql, list};
use crate::schema::{Expr, JsonField, Type};

/// The start of a text whose pieces have different collations, which the engine would otherwise refuse to join.
fn opening(text: &str) -> String {
    format!("CAST(N'{text}' AS nvarchar(max)) COLLATE DATABASE_DEFAULT")
}

/// The members or elements of a document as rows of `key`, `value` and `type`.
fn open(document: &Sql, alias: &str) -> String {
    // Only a column can hold a JSON null, which OPENJSON refuses.
    let is_column = document.level == Level::Atom && !document.text.contains('(');
    let document = if is_column { format!("NULLIF({document}, N'null')") } else { document.text.clone() };
    format!("OPENJSON({document}) AS {alias}")
}

pub(super) fn elements(array: &Sql, alias: &str) -> Elements {
    Elements {
        join: "CROSS APPLY",
        source: open(array, alias),
        value: format!("{alias}.[value]"),
        position: format!("CAST({alias}.[key] AS int)"),
    }
}

pub(super) fn spell(printer: &Printer<'_>, expr: &Expr) -> Result<Option<Sql>> {
    Ok(Some(match expr {
        Expr::JsonText { document, member } | Expr::JsonChild { document, member } => {
            let (inner, alias) = printer.nested("member");
            let value =
                if matches!(expr, Expr::JsonText { .. }) { format!("{alias}.[value]") } else { as_json(&alias) };
            let (source, name) = (open(&inner.value(document)?, &alias), literals::text(member));
            Sql::atom(format!("(SELECT {value} FROM {source} WHERE {alias}.[key] = {name})"))
        }
        Expr::JsonObject { document, remove, set } => object(printer, document.as_deref(), remove, set)?,
        Expr::JsonHasOthers { document, known } => {
            let (alias, source) = members_but(printer, document, known.iter())?;
            let keyword = if known.is_empty() { "WHERE" } else { "AND" };
            Sql::comparison(format!("EXISTS (SELECT 1 {source} {keyword} {alias}.[type] <> 0)"))
        }
        Expr::JsonMap { array, value } => {
            let (inner, elements) = printer.each(array)?;
            let mapped = collect(&inner.value(value)?, &format!("FROM {}", elements.source), &elements.position);
            Sql::atom(format!("CASE WHEN {} <> N'null' THEN {mapped} END", printer.value(array)?.tight()))
        }
        Expr::JsonCollect { link, order_by, value } => {
            let (inner, source) = printer.linked(link)?;
            collect(&inner.value(value)?, &source, &inner.column(order_by).text)
        }
        Expr::JsonArray(values) => {
            let mut pieces = vec![opening("[")];
            for (index, value) in values.iter().enumerate() {
                pieces.extend((index > 0).then(|| "N','".to_owned()));
                pieces.push(or_null(&printer.value(value)?));
            }
            pieces.push("N']'".to_owned());
            concat(pieces)
        }
        _ => return Ok(None),
    }))
}

/// A row of OPENJSON as JSON again; NULL for a null. Type 1 is a string.
fn as_json(alias: &str) -> String {
    let value = Sql::atom(format!("{alias}.[value]"));
    format!("CASE {alias}.[type] WHEN 1 THEN {} ELSE {value} END", string(&value))
}

fn string(text: &Sql) -> Sql {
    Sql::new(Level::Sum, format!("N'\"' + STRING_ESCAPE({text}, 'json') + N'\"'"))
}

fn or_null(json: &Sql) -> String {
    if json.text == "NULL" { "N'null'".to_owned() } else { format!("COALESCE({json}, N'null')") }
}

/// An alias, and `FROM … [WHERE …]` for the members that have none of these names.
fn members_but<'n>(
    printer: &Printer<'_>,
    document: &Expr,
    names: impl Iterator<Item = &'n String>,
) -> Result<(String, String)> {
    let (inner, alias) = printer.nested("member");
    let names = list(names.map(|name| literals::text(name).text));
    let filter = if names.is_empty() { names } else { format!(" WHERE {alias}.[key] NOT IN ({names})") };
    let source = format!("FROM {}{filter}", open(&inner.value(document)?, &alias));
    Ok((alias, source))
}

/// The text of all rows, each after a comma; NULL without rows.
fn joined(text: &str, source: &str) -> String {
    format!(
        "(SELECT {} + {text}\n        {source}\n        FOR XML PATH(''), TYPE).value('.', 'nvarchar(max)')",
        opening(",")
    )
}

/// `items` without its first comma, between two brackets.
fn enclosed(start: &str, items: &str, end: &str) -> Sql {
    Sql::atom(format!("CONCAT(N'{start}', STUFF({items}, 1, 1, N''), N'{end}')"))
}

fn collect(value: &Sql, source: &str, order: &str) -> Sql {
    enclosed("[", &joined(&or_null(value), &format!("{source} ORDER BY {order}")), "]")
}

fn object(printer: &Printer<'_>, document: Option<&Expr>, remove: &[String], set: &[JsonField]) -> Result<Sql> {
    let mut pieces = Vec::new();
    for (index, field) in set.iter().enumerate() {
        let comma = if index > 0 || document.is_some() { "," } else { "" };
        pieces.push(literals::text(&format!("{comma}{}:", serde_json::Value::from(field.name.as_str()))).text);
        pieces.push(or_null(&encode(printer, field)?));
    }
    let Some(document) = document else {
        return Ok(concat([opening("{")].into_iter().chain(pieces).chain(["N'}'".to_owned()]).collect()));
    };
    let (alias, source) = members_but(printer, document, remove.iter().chain(set.iter().map(|field| &field.name)))?;
    let name = string(&Sql::atom(format!("{alias}.[key]")));
    let kept = joined(&format!("{name} + N':' + {}", or_null(&Sql::atom(as_json(&alias)))), &source);
    let members =
        if set.is_empty() { kept } else { concat([opening(""), kept].into_iter().chain(pieces).collect()).text };
    Ok(enclosed("{", &members, "}"))
}

/// A value as the JSON that stands for it; NULL for NULL.
fn encode(printer: &Printer<'_>, field: &JsonField) -> Result<Sql> {
    let (value, ty) = (printer.value(&field.value)?, field.ty);
    let quoted = |text: Sql| Sql::new(Level::Sum, format!("N'\"' + {} + N'\"'", text.at(Level::Sum)));
    Ok(match ty {
        _ if value.text == "NULL" => value,
        Type::Json => value,
        Type::String { .. } => string(&convert::as_text(&value, ty)),
        Type::Decimal { .. } => quoted(convert::as_text(&cast(&value, &model_name(ty)), ty)),
        Type::Date | Type::Time | Type::DateTime | Type::DateTimeOffset => quoted(convert::iso(&value, ty)),
        Type::Uuid | Type::Bytes { .. } | Type::RowVersion => quoted(convert::as_text(&value, ty)),
        _ if is_float(ty) => convert::as_text(&cast(&value, &model_name(ty)), ty),
        _ => convert::as_text(&value, ty),
    })
}
