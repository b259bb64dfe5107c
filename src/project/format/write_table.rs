//! Writes a table: a line for each column, constraint, index and seed row, so that a review shows just what changed.

use super::write::{Writer, is_of_type};
use super::{ACTIONS, ROLES};
use crate::expression::stored::{self, ColumnTypes};
use crate::schema::{
    Column, Counter, Enumeration, Expr, ForeignKey, Generation, Index, JsonShape, Key, Naming, OnChange, Role, Table,
    Type, Value,
};

fn name_in<T: PartialEq>(names: &[(T, &'static str)], wanted: T) -> Option<&'static str> {
    names.iter().find(|(value, _)| *value == wanted).map(|(_, name)| *name)
}

impl Writer {
    pub(super) fn table(&mut self, depth: usize, table: &Table, rows: &[&[Value]]) {
        // Taken apart so that a new field cannot be forgotten here.
        let Table {
            name,
            role,
            origin,
            naming,
            columns,
            primary_key,
            alternate_keys,
            foreign_keys,
            indexes,
            checks,
            comment,
            seed: _,
            sqlite,
        } = table;
        let types = &|name: &str| table.column(name).map(|column| column.ty.model);
        self.item(depth).raw("table: ").scalar(&name.name).end_line();
        let depth = depth + 1;
        self.optional_line(depth, "schema", name.schema.as_deref());
        self.key(depth, "origin").path(origin).end_line();
        self.optional_line(depth, "role", name_in(&ROLES, *role).filter(|_| *role != Role::Entity));
        self.optional_line(depth, "naming", (*naming == Naming::SnakeCase).then_some("snake_case"));
        self.optional_line(depth, "comment", comment.as_deref());
        let flags =
            [("strict", sqlite.strict), ("without_rowid", sqlite.without_rowid), ("no_rebuild", sqlite.no_rebuild)];
        flags.into_iter().for_each(|(key, is_set)| self.optional_line(depth, key, is_set.then_some("true")));
        self.entries(
            depth,
            "columns",
            columns,
            |column| &column.name,
            |writer, column| writer.column(table, column, types),
        );
        if let Some(Key { name, columns }) = primary_key {
            self.key(depth, "primary_key")
                .map(|writer| _ = writer.field("name").scalar(name).field("columns").names(columns))
                .end_line();
        }
        self.entries(
            depth,
            "alternate_keys",
            alternate_keys,
            |key| &key.name,
            |writer, key| _ = writer.names(&key.columns),
        );
        self.entries(depth, "foreign_keys", foreign_keys, |key| &key.name, Self::foreign_key);
        self.entries(depth, "indexes", indexes, |index| &index.name, |writer, index| writer.index(index, types));
        self.entries(
            depth,
            "checks",
            checks,
            |check| &check.name,
            |writer, check| _ = writer.expr(&check.condition, types),
        );
        self.seed(depth, table, rows);
    }

    fn entries<T>(
        &mut self,
        depth: usize,
        section: &str,
        items: &[T],
        name: impl Fn(&T) -> &String,
        write: impl Fn(&mut Self, &T),
    ) {
        if !items.is_empty() {
            self.section(depth, section);
        }
        for item in items {
            write(self.key(depth + 1, name(item)), item);
            self.end_line();
        }
    }

    fn column(&mut self, table: &Table, column: &Column, types: &ColumnTypes<'_>) {
        let Column {
            name,
            origins,
            ty,
            nullable,
            part,
            required_in_part,
            default,
            generation,
            counter,
            nullable_key,
            on_update,
            enumeration,
            json,
            collation,
            comment,
        } = column;
        let start = self.text.len();
        let mut type_text = start..start;
        self.map(|writer| {
            type_text.start = writer.field("type").text.len();
            type_text.end = writer.ty(ty.model, *nullable).text.len();
            match &origins[..] {
                [origin] if origin.0.split_last() == Some((name, &table.origin.0)) => {}
                [origin] => _ = writer.field("origin").path(origin),
                _ => _ = writer.field("origins").list(origins, Self::path),
            }
            if !ty.native.is_empty() {
                writer.field("column_type").by_provider(&ty.native);
            }
            writer.flag("keyed", ty.keyed);
            part.iter().for_each(|part| _ = writer.field("part").path(part));
            writer.flag("required_in_part", *required_in_part).default_value(default.as_ref(), ty.model, types);
            match generation {
                Generation::None => {}
                Generation::Identity => _ = writer.flag("identity", true),
                Generation::Computed { expr, stored } => {
                    writer.field("computed").expr(expr, types).flag("stored", *stored);
                }
            }
            writer
                .optional("counter", (*counter != Counter::Standard).then(|| counter.word()))
                .flag("nullable_key", *nullable_key);
            on_update.iter().for_each(|expr| _ = writer.field("on_update").expr(expr, types));
            writer.enumeration(enumeration.as_ref()).json(json.as_ref());
            if !collation.is_empty() {
                writer.field("collation").by_provider(collation);
            }
            writer.optional("comment", comment.as_deref());
        });
        // A column with nothing but a type is written as just that.
        if self.text.len() == type_text.end + " }".len() {
            self.text.truncate(type_text.end);
            self.text.drain(start..type_text.start);
        }
    }

    fn ty(&mut self, ty: Type, nullable: bool) -> &mut Self {
        self.scalar(&(stored::spell(ty) + if nullable { "?" } else { "" }))
    }

    fn default_value(&mut self, default: Option<&Expr>, ty: Type, types: &ColumnTypes<'_>) -> &mut Self {
        match default {
            None => self,
            Some(Expr::Literal(value)) if is_of_type(value, ty) => self.field("default").value(value, ty),
            Some(expr) => self.field("default_sql").expr(expr, types),
        }
    }

    fn enumeration(&mut self, enumeration: Option<&Enumeration>) -> &mut Self {
        let Some(Enumeration { name, members }) = enumeration else { return self };
        self.field("enum").scalar(name).field("members").list(members, |writer, member| match member.number {
            Some(number) => writer.names([&member.name, &number.to_string()]),
            None => writer.scalar(&member.name),
        })
    }

    fn json(&mut self, shape: Option<&JsonShape>) -> &mut Self {
        let Some(JsonShape { many, members }) = shape else { return self };
        self.flag("many", *many).field("json").list(members, |writer, member| {
            writer.map(|writer| {
                writer.field("name").scalar(&member.name).field("type").ty(member.ty, member.nullable);
                writer.default_value(member.default.as_ref(), member.ty, &|_| None);
                writer.enumeration(member.enumeration.as_ref()).json(member.nested.as_ref());
            })
        })
    }

    fn foreign_key(&mut self, key: &ForeignKey) {
        let ForeignKey { name: _, origin, columns, principal, principal_columns, on_delete, on_update, deferral } = key;
        let action = |action: &OnChange| name_in(&ACTIONS, *action).filter(|_| *action != OnChange::NoAction);
        self.map(|writer| {
            writer.field("columns").names(columns).field("to").scalar(&principal.name);
            writer.optional("to_schema", principal.schema.as_deref()).field("to_columns").names(principal_columns);
            writer.optional("on_delete", action(on_delete)).optional("on_update", action(on_update));
            writer.optional("deferrable", deferral.word()).field("origin").path(origin);
        });
    }

    fn index(&mut self, index: &Index, types: &ColumnTypes<'_>) {
        let Index { name: _, columns, include, unique, filter, method } = index;
        self.map(|writer| {
            writer.field("columns").list(columns, |writer, column| {
                if column.descending { writer.names([&column.name, "desc"]) } else { writer.scalar(&column.name) }
            });
            if !include.is_empty() {
                writer.field("include").names(include);
            }
            writer.flag("unique", *unique).optional("method", method.as_deref());
            filter.iter().for_each(|filter| _ = writer.field("filter").expr(filter, types));
        });
    }

    fn seed(&mut self, depth: usize, table: &Table, rows: &[&[Value]]) {
        if rows.is_empty() {
            return;
        }
        let type_of = |name: &String| table.column(name).map_or(Type::TEXT, |column| column.ty.model);
        let types: Vec<Type> = table.seed.columns.iter().map(type_of).collect();
        self.key(depth, "seed_columns").names(&table.seed.columns).end_line();
        self.section(depth, "seed");
        for row in rows {
            self.item(depth + 1)
                .list(row.iter().zip(&types), |writer, (value, ty)| writer.value(value, *ty))
                .end_line();
        }
    }
}
