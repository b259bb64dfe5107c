//! The YAML writer, and the values that all objects share.

use std::fmt::Write;

use super::{DEFAULT, Objects};
use crate::Provider;
use crate::expression::stored::{self, ColumnTypes};
use crate::schema::{Expr, Hint, HintKind, HintSql, ModelPath, PerProvider, Type, Value, View};
use crate::yaml::quote;

/// Writes block entries by their depth, and flow maps and lists within a line.
#[derive(Default)]
pub(in crate::project) struct Writer {
    pub text: String,
    /// Whether the flow map or list that is being written has an entry yet.
    has_entry: bool,
}

impl Writer {
    pub fn raw(&mut self, text: &str) -> &mut Self {
        self.text.push_str(text);
        self
    }

    pub fn scalar(&mut self, text: &str) -> &mut Self {
        self.raw(&quote(text))
    }

    pub fn end_line(&mut self) {
        self.text.push('\n');
    }

    fn indent(&mut self, depth: usize) -> &mut Self {
        (0..depth).fold(self, |writer, _| writer.raw("  "))
    }

    /// A line that opens a nested block.
    pub fn section(&mut self, depth: usize, key: &str) {
        self.indent(depth).raw(key).raw(":\n");
    }

    /// Starts the line of a block map's entry.
    pub fn key(&mut self, depth: usize, key: &str) -> &mut Self {
        const LONGEST_SIMPLE_KEY: usize = 1_000;
        let key = quote(key);
        if key.len() > LONGEST_SIMPLE_KEY {
            return self.indent(depth).raw("? ").raw(&key).raw("\n").indent(depth).raw(": ");
        }
        self.indent(depth).raw(&key).raw(": ")
    }

    /// Starts the line of a block list's item.
    pub fn item(&mut self, depth: usize) -> &mut Self {
        self.indent(depth).raw("- ")
    }

    pub(super) fn map(&mut self, entries: impl FnOnce(&mut Self)) -> &mut Self {
        self.has_entry = false;
        entries(self.raw("{"));
        self.has_entry = true;
        self.raw(" }")
    }

    /// Starts an entry inside [`Self::map`].
    pub(super) fn field(&mut self, key: &str) -> &mut Self {
        let separator = if std::mem::replace(&mut self.has_entry, true) { ", " } else { " " };
        self.raw(separator).raw(key).raw(": ")
    }

    pub(super) fn flag(&mut self, key: &str, set: bool) -> &mut Self {
        if set { self.field(key).raw("true") } else { self }
    }

    pub(super) fn optional(&mut self, key: &str, text: Option<&str>) -> &mut Self {
        text.into_iter().fold(self, |writer, text| writer.field(key).scalar(text))
    }

    pub(super) fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        self.raw("[");
        for (index, item) in items.into_iter().enumerate() {
            write(self.raw(if index == 0 { "" } else { ", " }), item);
        }
        self.raw("]")
    }

    pub(super) fn names(&mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> &mut Self {
        self.list(names, |writer, name| writer.scalar(name.as_ref()))
    }

    /// With dots, unless a segment holds one.
    pub(super) fn path(&mut self, path: &ModelPath) -> &mut Self {
        let is_ambiguous = path.0.is_empty() || path.0.iter().any(|segment| segment.contains('.'));
        if is_ambiguous { self.names(&path.0) } else { self.scalar(&path.0.join(".")) }
    }

    /// Always by provider, also where all agree, so that a later provider cannot change what the file says.
    pub(super) fn by_provider(&mut self, texts: &PerProvider) -> &mut Self {
        self.map(|writer| {
            for (provider, text) in texts {
                writer.field(Provider::name(*provider)).scalar(text);
            }
        })
    }

    pub(super) fn expr(&mut self, expr: &Expr, columns: &ColumnTypes<'_>) -> &mut Self {
        match expr {
            Expr::Raw(texts) => self.by_provider(texts),
            _ => self.scalar(&stored::print(expr, columns)),
        }
    }

    /// As its column's type reads it. A value of another kind says so itself.
    pub(super) fn value(&mut self, value: &Value, ty: Type) -> &mut Self {
        match value {
            Value::Null => self.raw("null"),
            Value::Default => self.raw(DEFAULT),
            _ if !is_of_type(value, ty) => {
                self.map(|writer| _ = writer.field("sql").expr(&Expr::Literal(value.clone()), &|_| None))
            }
            Value::Text(text) if text == DEFAULT => self.raw("\"").raw(DEFAULT).raw("\""),
            Value::Text(text) | Value::Json(text) => self.scalar(text),
            Value::Int(number) => {
                let _ = write!(self.text, "{number}");
                self
            }
            _ => self.scalar(&value.to_string()),
        }
    }

    pub fn objects(&mut self, depth: usize, objects: &Objects<'_>) {
        if !objects.tables.is_empty() {
            self.section(depth, "tables");
        }
        for (table, rows) in &objects.tables {
            self.table(depth + 1, table, rows);
        }
        if !objects.views.is_empty() {
            self.section(depth, "views");
        }
        for view in &objects.views {
            self.view(depth + 1, view);
        }
        self.hints(depth, "spent_hints", objects.spent_hints.iter().copied());
    }

    fn view(&mut self, depth: usize, view: &View) {
        self.item(depth).raw("view: ").scalar(&view.name.name).end_line();
        self.optional_line(depth + 1, "schema", view.name.schema.as_deref());
        self.optional_line(depth + 1, "comment", view.comment.as_deref());
        self.section(depth + 1, "sql");
        for (provider, sql) in &view.sql {
            self.key(depth + 2, provider.name()).scalar(sql).end_line();
        }
    }

    pub(super) fn optional_line(&mut self, depth: usize, key: &str, text: Option<&str>) {
        text.into_iter().for_each(|text| self.key(depth, key).scalar(text).end_line());
    }

    pub fn hints<'a>(&mut self, depth: usize, key: &str, hints: impl ExactSizeIterator<Item = &'a Hint>) {
        if hints.len() > 0 {
            self.section(depth, key);
        }
        for hint in hints {
            let entries = |writer: &mut Self| {
                writer.field("path").path(&hint.path);
                match &hint.kind {
                    HintKind::Was(name) => writer.field("was").scalar(name),
                    HintKind::Backfill(sql) => writer.field("backfill").hint_sql(sql),
                    HintKind::Convert(sql) => writer.field("convert").hint_sql(sql),
                };
            };
            self.item(depth + 1).map(entries).end_line();
        }
    }

    fn hint_sql(&mut self, sql: &HintSql) -> &mut Self {
        match sql {
            HintSql::Portable(text) => self.scalar(text),
            HintSql::Raw(texts) => self.by_provider(texts),
        }
    }
}

/// Whether `value` is of the kind that text becomes when it is read as `ty`.
pub(super) fn is_of_type(value: &Value, ty: Type) -> bool {
    match (value, ty) {
        (Value::Int(_), _) => ty.is_integer(),
        (Value::Float(_), Type::Float | Type::Double)
        | (Value::Decimal(_), Type::Decimal { .. })
        | (Value::Text(_), Type::String { .. })
        | (Value::Bytes(_), Type::Bytes { .. }) => true,
        _ => value.ty() == Some(ty),
    }
}
