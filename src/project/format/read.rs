//! Reads the values that all objects share. Anything unexpected is a fault, since a guess could lose data.

use super::DEFAULT;
use super::read_table::read_table;
use crate::expression::stored::{self, ColumnTypes};
use crate::schema::{Expr, Hint, HintKind, HintSql, ModelPath, PerProvider, Schema, TableName, Type, Value, View};
use crate::yaml::{self, Node};

pub(in crate::project) type Read<T> = Result<T, yaml::Error>;

pub(in crate::project) fn fault(node: Node<'_>, message: impl Into<String>) -> yaml::Error {
    yaml::Error { span: node.span(), message: message.into(), hint: None }
}

fn expected(node: Node<'_>, what: &str) -> yaml::Error {
    fault(node, format!("expected {what}, found {}", node.describe()))
}

/// A map with known keys.
#[derive(Clone, Copy)]
pub(in crate::project) struct Fields<'a>(Node<'a>);

impl<'a> Fields<'a> {
    pub fn new(node: Node<'a>, known: &[&str]) -> Read<Self> {
        match entries(node)?.find(|(key, _)| !known.contains(&key.text())) {
            Some((key, _)) => Err(fault(key, format!("unknown key `{}`", key.text()))),
            None => Ok(Self(node)),
        }
    }

    pub fn required<T>(self, key: &str, read: impl FnOnce(Node<'a>) -> Read<T>) -> Read<T> {
        read(self.0.get(key).ok_or_else(|| fault(self.0, format!("`{key}` is missing")))?)
    }

    pub fn optional<T>(self, key: &str, read: impl FnOnce(Node<'a>) -> Read<T>) -> Read<Option<T>> {
        self.0.get(key).map(read).transpose()
    }

    pub fn or_default<T: Default>(self, key: &str, read: impl FnOnce(Node<'a>) -> Read<T>) -> Read<T> {
        self.optional(key, read).map(Option::unwrap_or_default)
    }

    pub fn flag(self, key: &str) -> Read<bool> {
        self.or_default(key, |node| node.text().parse().map_err(|_| fault(node, "expected true or false")))
    }

    pub fn text(self, key: &str) -> Read<Option<String>> {
        self.optional(key, text)
    }

    pub fn list<T>(self, key: &str, read: impl FnMut(Node<'a>) -> Read<T>) -> Read<Vec<T>> {
        self.or_default(key, |node| list(node, read))
    }

    /// A map from names to objects.
    pub fn named<T>(self, key: &str, mut read: impl FnMut(String, Node<'a>) -> Read<T>) -> Read<Vec<T>> {
        self.or_default(key, |node| collect(entries(node)?, |(name, value)| read(name.text().to_owned(), value)))
    }

    pub(super) fn table_name(self, name: &str, schema: &str) -> Read<TableName> {
        Ok(TableName { name: self.required(name, text)?, schema: self.text(schema)? })
    }
}

/// Allocates once and exactly, which collecting results does not.
fn collect<S, T>(items: impl ExactSizeIterator<Item = S>, mut read: impl FnMut(S) -> Read<T>) -> Read<Vec<T>> {
    let mut all = Vec::with_capacity(items.len());
    for item in items {
        all.push(read(item)?);
    }
    Ok(all)
}

fn entries(node: Node<'_>) -> Read<impl ExactSizeIterator<Item = (Node<'_>, Node<'_>)>> {
    if node.is_map() || node.is_null() { Ok(node.entries()) } else { Err(expected(node, "a map")) }
}

pub(super) fn list<'a, T>(node: Node<'a>, read: impl FnMut(Node<'a>) -> Read<T>) -> Read<Vec<T>> {
    if node.is_list() || node.is_null() { collect(node.items(), read) } else { Err(expected(node, "a list")) }
}

pub(super) fn scalar(node: Node<'_>) -> Read<&str> {
    node.scalar().filter(|_| !node.is_null()).ok_or_else(|| expected(node, "a single value"))
}

pub(super) fn text(node: Node<'_>) -> Read<String> {
    scalar(node).map(str::to_owned)
}

pub(super) fn names(node: Node<'_>) -> Read<Vec<String>> {
    list(node, text)
}

pub(super) fn one_of<T: Copy>(node: Node<'_>, words: &[(T, &str)]) -> Read<T> {
    let found = words.iter().find(|(_, word)| *word == node.text());
    found.map(|(value, _)| *value).ok_or_else(|| fault(node, format!("unknown word `{}`", node.text())))
}

pub(super) fn path(node: Node<'_>) -> Read<ModelPath> {
    let path = if node.is_list() { ModelPath(names(node)?) } else { ModelPath::new(scalar(node)?.split('.')) };
    if path.0.is_empty() { Err(fault(node, "this path is empty")) } else { Ok(path) }
}

pub(super) fn by_provider(node: Node<'_>) -> Read<PerProvider> {
    let provider = |key: Node<'_>| key.text().parse().map_err(|error: crate::Error| fault(key, error.message()));
    entries(node)?.map(|(key, value)| Ok((provider(key)?, text(value)?))).collect()
}

pub(super) fn expr(node: Node<'_>, columns: &ColumnTypes<'_>) -> Read<Expr> {
    if node.is_map() {
        return by_provider(node).map(Expr::Raw);
    }
    stored::read(scalar(node)?, columns).map_err(|problem| fault(node, problem))
}

/// The type only says what kind of value this is. Whether it fits was the model's concern.
pub(super) fn value(node: Node<'_>, ty: Type) -> Read<Value> {
    if node.is_null() {
        return Ok(Value::Null);
    }
    if node.is_map() {
        return match Fields::new(node, &["sql"])?.required("sql", |sql| expr(sql, &|_| None))? {
            Expr::Literal(value) => Ok(value),
            _ => Err(expected(node, "a value")),
        };
    }
    let text = scalar(node)?;
    match ty {
        _ if text == DEFAULT && !node.is_quoted() => Ok(Value::Default),
        Type::String { .. } => Value::parse(text, Type::TEXT),
        Type::Bytes { .. } => Value::parse(text, Type::Bytes { length: None, fixed: false }),
        Type::Decimal { .. } => stored::decimal(text),
        Type::Byte | Type::Short | Type::Int => Value::parse(text, Type::Long),
        Type::Float => Value::parse(text, Type::Double),
        _ => Value::parse(text, ty),
    }
    .map_err(|problem| fault(node, problem))
}

/// Reads `tables`, `views` and `spent_hints`.
pub(in crate::project) fn read_objects(fields: Fields<'_>) -> Read<Schema> {
    let mut schema = Schema {
        tables: fields.list("tables", read_table)?,
        views: fields.list("views", read_view)?,
        spent_hints: fields.or_default("spent_hints", read_hints)?,
    };
    schema.sort();
    Ok(schema)
}

fn read_view(node: Node<'_>) -> Read<View> {
    let fields = Fields::new(node, &["view", "schema", "comment", "sql"])?;
    Ok(View {
        name: fields.table_name("view", "schema")?,
        sql: fields.required("sql", by_provider)?,
        comment: fields.text("comment")?,
    })
}

pub(in crate::project) fn read_hints(node: Node<'_>) -> Read<Vec<Hint>> {
    let sql = |node: Node<'_>| {
        if node.is_map() { by_provider(node).map(HintSql::Raw) } else { text(node).map(HintSql::Portable) }
    };
    list(node, |node| {
        let fields = Fields::new(node, &["path", "was", "backfill", "convert"])?;
        let kind = match (fields.text("was")?, fields.optional("backfill", sql)?, fields.optional("convert", sql)?) {
            (Some(name), None, None) => HintKind::Was(name),
            (None, Some(sql), None) => HintKind::Backfill(sql),
            (None, None, Some(sql)) => HintKind::Convert(sql),
            _ => return Err(fault(node, "expected one of `was`, `backfill` and `convert`")),
        };
        Ok(Hint { path: fields.required("path", path)?, kind })
    })
}
