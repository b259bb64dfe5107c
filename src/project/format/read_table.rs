//! Reads a table.

use super::read::{Fields, Read, by_provider, expr, fault, list, names, one_of, path, scalar, text, value};
use super::{ACTIONS, ROLES};
use crate::expression::stored::{self, ColumnTypes};
use crate::project::consistency::check_table;
use crate::schema::{
    Check, Column, ColumnType, Counter, Deferral, Enumeration, Expr, ForeignKey, Generation, Index, IndexColumn,
    JsonMember, JsonShape, Key, Member, ModelPath, Naming, Role, Seed, SqliteOptions, Table, Type,
};
use crate::yaml::Node;

const TABLE_KEYS: [&str; 17] = [
    "table",
    "origin",
    "columns",
    "primary_key",
    "naming",
    "foreign_keys",
    "indexes",
    "schema",
    "role",
    "comment",
    "alternate_keys",
    "checks",
    "seed_columns",
    "seed",
    "strict",
    "without_rowid",
    "no_rebuild",
];

const COLUMN_KEYS: [&str; 21] = [
    "type",
    "origin",
    "identity",
    "keyed",
    "default",
    "default_sql",
    "origins",
    "column_type",
    "part",
    "required_in_part",
    "computed",
    "stored",
    "on_update",
    "enum",
    "members",
    "many",
    "json",
    "collation",
    "counter",
    "nullable_key",
    "comment",
];

pub(super) fn read_table(node: Node<'_>) -> Read<Table> {
    let fields = Fields::new(node, &TABLE_KEYS)?;
    // An expression may read a column that is declared after it, so types are looked up in the file.
    let types = &|name: &str| {
        let column = node.get("columns")?.get(name)?;
        Some(read_type(column.get("type").unwrap_or(column)).ok()?.0)
    };
    let origin = fields.required("origin", path)?;
    let primary_key = |node| {
        let fields = Fields::new(node, &["name", "columns"])?;
        Ok(Key { name: fields.required("name", text)?, columns: fields.required("columns", names)? })
    };
    let table = Table {
        name: fields.table_name("table", "schema")?,
        role: fields.optional("role", |node| one_of(node, &ROLES))?.unwrap_or(Role::Entity),
        naming: fields.or_default("naming", |node| one_of(node, &[(Naming::SnakeCase, "snake_case")]))?,
        columns: fields.named("columns", |name, node| read_column(name, node, &origin, types))?,
        primary_key: fields.optional("primary_key", primary_key)?,
        alternate_keys: fields.named("alternate_keys", |name, node| Ok(Key { name, columns: names(node)? }))?,
        foreign_keys: fields.named("foreign_keys", read_foreign_key)?,
        indexes: fields.named("indexes", |name, node| read_index(name, node, types))?,
        checks: fields.named("checks", |name, node| Ok(Check { name, condition: expr(node, types)? }))?,
        comment: fields.text("comment")?,
        seed: read_seed(fields, types)?,
        sqlite: SqliteOptions {
            strict: fields.flag("strict")?,
            without_rowid: fields.flag("without_rowid")?,
            no_rebuild: fields.flag("no_rebuild")?,
        },
        origin,
    };
    check_table(&table).map_err(|problem| fault(node, problem))?;
    Ok(table)
}

/// A type, and whether it is nullable.
fn read_type(node: Node<'_>) -> Read<(Type, bool)> {
    let text = scalar(node)?;
    let (text, nullable) = text.strip_suffix('?').map_or((text, false), |text| (text, true));
    Ok((stored::spelled(text).map_err(|problem| fault(node, problem))?, nullable))
}

fn read_column(name: String, node: Node<'_>, table: &ModelPath, types: &ColumnTypes<'_>) -> Read<Column> {
    if !node.is_map() {
        let (ty, nullable) = read_type(node)?;
        return Ok(Column { nullable, ..Column::new(&name, table.child(&name), ty) });
    }
    let fields = Fields::new(node, &COLUMN_KEYS)?;
    let (model, nullable) = fields.required("type", read_type)?;
    let mut origins = fields.list("origins", path)?;
    if origins.is_empty() {
        origins = vec![fields.optional("origin", path)?.unwrap_or_else(|| table.child(&name))];
    }
    Ok(Column {
        name,
        origins,
        ty: ColumnType { model, native: fields.or_default("column_type", by_provider)?, keyed: fields.flag("keyed")? },
        nullable,
        part: fields.optional("part", path)?,
        required_in_part: fields.flag("required_in_part")?,
        default: read_default(fields, model, types)?,
        generation: match fields.optional("computed", |node| expr(node, types))? {
            Some(expr) => Generation::Computed { expr, stored: fields.flag("stored")? },
            None if fields.flag("identity")? => Generation::Identity,
            None => Generation::None,
        },
        counter: fields
            .or_default("counter", |node| one_of(node, &Counter::ALL.map(|counter| (counter, counter.word()))))?,
        nullable_key: fields.flag("nullable_key")?,
        on_update: fields.optional("on_update", |node| expr(node, types))?,
        enumeration: read_enumeration(fields)?,
        json: read_json(fields)?,
        collation: fields.or_default("collation", by_provider)?,
        comment: fields.text("comment")?,
    })
}

fn read_default(fields: Fields<'_>, ty: Type, types: &ColumnTypes<'_>) -> Read<Option<Expr>> {
    let literal = fields.optional("default", |node| value(node, ty).map(Expr::Literal))?;
    Ok(literal.or(fields.optional("default_sql", |node| expr(node, types))?))
}

/// `name`, or `[name, detail]`.
fn name_and_detail(node: Node<'_>) -> Read<(String, Option<Node<'_>>)> {
    if !node.is_list() {
        return Ok((text(node)?, None));
    }
    match list(node, Ok)?[..] {
        [name, detail] => Ok((text(name)?, Some(detail))),
        _ => Err(fault(node, "expected a list of two")),
    }
}

fn read_enumeration(fields: Fields<'_>) -> Read<Option<Enumeration>> {
    let member = |node| {
        let (name, number) = name_and_detail(node)?;
        let number = number.map(|node| node.text().parse().map_err(|_| fault(node, "expected a whole number")));
        Ok(Member { name, number: number.transpose()? })
    };
    fields.optional("enum", |name| Ok(Enumeration { name: text(name)?, members: fields.list("members", member)? }))
}

fn read_json(fields: Fields<'_>) -> Read<Option<JsonShape>> {
    let member = |node| {
        let fields = Fields::new(node, &["name", "type", "default", "default_sql", "enum", "members", "many", "json"])?;
        let (ty, nullable) = fields.required("type", read_type)?;
        Ok(JsonMember {
            name: fields.required("name", text)?,
            ty,
            nullable,
            default: read_default(fields, ty, &|_| None)?,
            enumeration: read_enumeration(fields)?,
            nested: read_json(fields)?,
        })
    };
    fields.optional("json", |members| Ok(JsonShape { many: fields.flag("many")?, members: list(members, member)? }))
}

fn read_foreign_key(name: String, node: Node<'_>) -> Read<ForeignKey> {
    let fields = Fields::new(
        node,
        &["columns", "to", "to_columns", "on_delete", "origin", "to_schema", "on_update", "deferrable"],
    )?;
    Ok(ForeignKey {
        name,
        origin: fields.required("origin", path)?,
        columns: fields.required("columns", names)?,
        principal: fields.table_name("to", "to_schema")?,
        principal_columns: fields.required("to_columns", names)?,
        on_delete: fields.or_default("on_delete", |node| one_of(node, &ACTIONS))?,
        on_update: fields.or_default("on_update", |node| one_of(node, &ACTIONS))?,
        deferral: fields.or_default("deferrable", |node| one_of(node, &Deferral::WORDS))?,
    })
}

fn read_index(name: String, node: Node<'_>, types: &ColumnTypes<'_>) -> Read<Index> {
    let fields = Fields::new(node, &["columns", "unique", "include", "filter", "method"])?;
    let column = |node| {
        let (name, order) = name_and_detail(node)?;
        Ok(IndexColumn { name, descending: order.map_or(Ok(false), |order| one_of(order, &[(true, "desc")]))? })
    };
    Ok(Index {
        name,
        columns: fields.list("columns", column)?,
        include: fields.or_default("include", names)?,
        unique: fields.flag("unique")?,
        filter: fields.optional("filter", |node| expr(node, types))?,
        method: fields.text("method")?,
    })
}

fn read_seed(fields: Fields<'_>, types: &ColumnTypes<'_>) -> Read<Seed> {
    let type_of =
        |node| types(scalar(node)?).ok_or_else(|| fault(node, format!("there is no column `{}`", node.text())));
    let types = fields.list("seed_columns", type_of)?;
    let row = |node: Node<'_>| {
        if node.items().len() != types.len() {
            return Err(fault(node, format!("expected a row of {} values", types.len())));
        }
        let mut types = types.iter();
        list(node, |cell| value(cell, types.next().copied().unwrap_or(Type::TEXT)))
    };
    let mut rows = fields.list("seed", row)?;
    rows.sort();
    Ok(Seed { columns: fields.or_default("seed_columns", names)?, rows })
}
