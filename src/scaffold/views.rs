//! Views, and the types of their columns where no engine has told them.

use std::ops::ControlFlow;

use sqlparser::ast::{Expr, SelectItem, SetExpr, visit_relations};
use sqlparser::parser::Parser;

use super::Writer;
use super::names::{self, Taken};
use super::yaml::Map;
use crate::catalog::{View, ddl};
use crate::mapping::plural;
use crate::schema::TableName;

/// How many views deep a column is followed.
const MOST_NESTED: usize = 3;
const MOST_BYTES: usize = 20_000;

type Columns = Vec<(String, String)>;

impl Writer<'_> {
    pub(super) fn view(&self, view: &View, name: &str) -> Map {
        let mut map = Map::section();
        self.locate(&mut map, "name", &view.name, &plural(name));
        map.maybe("comment", view.comment.as_ref());
        map.maybe("sql", view.sql.as_ref().map(|sql| sql.trim().replace("\r\n", "\n")));
        let (mut properties, mut taken) = (Map::section(), Taken::default());
        // A guess at a type would fail whoever reads the column, so such a column gets no property.
        for (column, ty) in self.view_columns(view, 0).iter().filter(|(_, ty)| !ty.is_empty()) {
            let name = taken.claim(&[names::property(column, self.naming)]);
            let mut property = Map::with("type", format!("{}?", self.model_type(ty)));
            property.maybe("column", self.given(column, &name));
            properties.set(&name, property.short("type"));
        }
        map.nest("properties", properties);
        map
    }

    fn view_columns(&self, view: &View, depth: usize) -> Columns {
        if !view.columns.is_empty() && view.columns.iter().all(|(_, ty)| !ty.is_empty()) {
            return view.columns.clone();
        }
        let inferred = self.infer(view, depth).unwrap_or_default();
        let complete = |column: &(String, String)| {
            inferred.iter().find(|(name, _)| *name == column.0 && column.1.is_empty()).unwrap_or(column).clone()
        };
        if view.columns.is_empty() { inferred } else { view.columns.iter().map(complete).collect() }
    }

    /// Plain columns, casts and counts.
    fn infer(&self, view: &View, depth: usize) -> Option<Columns> {
        let habits = self.engine.habits();
        let sql = view.sql.as_ref().filter(|sql| depth < MOST_NESTED && sql.len() < MOST_BYTES)?;
        let query = Parser::new(habits.parser).try_with_sql(sql).ok()?.parse_query().ok()?;
        let SetExpr::Select(select) = &*query.body else { return None };
        let spelled = |word: &sqlparser::ast::Ident| match word.quote_style {
            None => {
                if habits.case_sensitive {
                    word.value.to_ascii_lowercase()
                } else {
                    word.value.clone()
                }
            }
            Some(_) => word.value.clone(),
        };
        let mut sources: Vec<Columns> = Vec::new();
        let _ = visit_relations(&select.from, |relation| {
            let mut path: Vec<String> = relation.0.iter().filter_map(|part| part.as_ident()).map(spelled).collect();
            let name = path.pop().unwrap_or_default();
            let name = TableName { schema: path.pop().filter(|schema| *schema != self.catalog.default_schema), name };
            let of_table = self.catalog.table(&name).map(|table| {
                table.columns.iter().map(|column| (column.name.clone(), column.ty.clone())).collect::<Columns>()
            });
            let of_view = || self.catalog.view(&name).map(|view| self.view_columns(view, depth + 1));
            sources.push(of_table.or_else(of_view).unwrap_or_default());
            ControlFlow::<()>::Continue(())
        });
        // What a subquery selects may have any type under a table's column's name.
        let has_subquery = query.with.is_some() || select.from.iter().any(|from| from.to_string().contains("SELECT"));
        if has_subquery || sources.iter().any(Vec::is_empty) {
            sources.clear();
        }
        let column = |value: &Expr| match value {
            Expr::Identifier(name) => Some(spelled(name)),
            Expr::CompoundIdentifier(path) => path.last().map(spelled),
            _ => None,
        };
        let type_of = |value: &Expr| match value {
            Expr::Cast { data_type, .. } => Some(ddl::canonical_type(&data_type.to_string(), self.engine, "")),
            Expr::Function(call) if call.name.to_string().eq_ignore_ascii_case("count") => {
                Some(habits.count_type.into())
            }
            _ => {
                let name = habits.fold(&column(value)?);
                let mut types = sources.iter().flatten().filter(|(own, _)| habits.fold(own) == name).map(|(_, ty)| ty);
                types.next().filter(|first| types.all(|other| other == *first)).cloned()
            }
        };
        let mut columns = Vec::new();
        for item in &select.projection {
            match (item, &sources[..]) {
                (SelectItem::UnnamedExpr(value), _) => columns.extend(column(value).zip(type_of(value))),
                (SelectItem::ExprWithAlias { expr, alias }, _) => {
                    columns.extend(Some(spelled(alias)).zip(type_of(expr)))
                }
                (SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..), [only]) => columns.extend(only.clone()),
                _ => {}
            }
        }
        Some(columns)
    }
}
