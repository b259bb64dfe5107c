//! Columns as properties.

use std::collections::HashMap;
use std::mem::discriminant;

use super::yaml::{Map, Node};
use super::{Entity, Writer};
use crate::catalog::expression::words;
use crate::catalog::{Column, Definition, Table, ddl};
use crate::schema::{self, Counter, ModelPath, Type};

/// How far a chain of keys, or of domains, is followed. It may be a ring.
const LONGEST_CHAIN: usize = 8;

impl<'a> Writer<'a> {
    /// `implied` columns are left to their references, and `marked` ones have an index of their own.
    pub(super) fn properties(&self, entity: &Entity<'_>, implied: &[&str], marked: &HashMap<&str, &str>) -> Map {
        let table = entity.table;
        let key = table.key_columns();
        // The key goes first, unless an order says otherwise.
        let is_in_order = key.iter().zip(&table.columns).all(|(part, column)| *part == column.name);
        let last_part = table.columns.iter().rposition(|column| key.contains(&column.name)).filter(|_| !is_in_order);
        let mut section = Map::section();
        for (position, (column, name)) in table.columns.iter().zip(&entity.properties).enumerate() {
            let mark = marked.get(column.name.as_str());
            if implied.contains(&column.name.as_str()) && mark.is_none() {
                continue;
            }
            let mut map = self.property(entity, column, name);
            map.maybe("order", last_part.filter(|last| position <= *last).map(|_| (position + 1).to_string()));
            mark.into_iter().for_each(|mark| map.flag(mark, true));
            map.maybe("comment", column.comment.as_ref());
            section.set(name, map.short("type"));
        }
        section
    }

    fn property(&self, entity: &Entity<'_>, column: &Column, name: &str) -> Map {
        let (table, habits) = (entity.table, self.engine.habits());
        let is_untyped = column.ty.is_empty() && habits.infers_computed_types;
        let typed = is_untyped.then(|| Column { ty: self.formula_type(entity, column), ..column.clone() });
        let column = typed.as_ref().unwrap_or(column);
        let ty = self.type_of(table, column);
        let in_key = table.key_columns().contains(&column.name);
        let mut map = Map::with("type", format!("{ty}{}", if column.nullable && !in_key { "?" } else { "" }));
        map.maybe("unicode", matches!(ty, Type::String { unicode: false, .. }).then_some("false"));
        map.flag("fixed_length", matches!(ty, Type::String { fixed: true, .. } | Type::Bytes { fixed: true, .. }));
        map.maybe("column", self.given(&column.name, name));

        // A foreign key takes over whatever it leaves unsaid from its key.
        let principals = self.principals(table, column);
        let differs = |key: &Column| !self.same_type(&key.ty, &column.ty);
        let would_inherit = principals.iter().any(|(principal, key)| {
            let is_open = matches!(ty, Type::TEXT | Type::Bytes { length: None, .. });
            differs(key) && (is_open || self.type_of(principal, key) == ty)
        });
        let inherits_collation = principals.iter().any(|(_, key)| key.collation.is_some());
        let collation = column.collation.as_deref().or(inherits_collation.then_some(habits.default_collation));
        let mut native = (would_inherit || !self.is_usual(&column.ty, ty)).then(|| column.ty.clone());
        if let Some(collation) = column.collation.as_ref().filter(|_| !ty.is_string()) {
            native = Some(format!("{} COLLATE {}", column.ty, self.dialect.quote(collation)));
        }
        map.maybe("column_type", native.as_ref().map(|native| Node::raw(habits.provider, native)));
        map.maybe("collation", collation.filter(|_| ty.is_string()).map(|name| Node::raw(habits.provider, name)));

        let is_counted = table.key_columns() == [column.name.as_str()]
            && ty.is_integer()
            && column.default.is_none()
            && principals.is_empty();
        map.maybe(
            "generated",
            match column.counter {
                Some(Counter::Standard) if is_counted => None,
                // Such a key is the rowid whether or not the model counts it.
                Some(Counter::RowId) if !is_counted => None,
                Some(counter) => Some(counter.word()),
                None => is_counted.then_some("never"),
            },
        );
        let mut target = schema::Column::new(&column.name, ModelPath::default(), ty);
        target.ty.native.extend(native.map(|native| (habits.provider, native)));
        if let Some((key, value)) = self.default(entity, column, &target) {
            map.set(key, value);
        }
        map.maybe("computed", self.formula(entity, column, &target));
        map.flag("stored", column.stored);
        map
    }

    pub(super) fn model_type<'t>(&'t self, mut ty: &'t str) -> Type {
        for _ in 0..LONGEST_CHAIN {
            ty = self.catalog.base_types.get(ty).map_or(ty, String::as_str);
        }
        self.engine.model_type(ty)
    }

    /// A foreign key has the kind of type that its key has, whatever it is declared as.
    pub(super) fn type_of(&self, table: &Table, column: &Column) -> Type {
        let own = |column: &Column| match self.model_type(&column.ty) {
            ty if column.counter.is_some() && !ty.is_integer() => Type::Long,
            ty => ty,
        };
        let (mut ty, mut next) = (own(column), self.principals(table, column).into_iter().next());
        for _ in 0..LONGEST_CHAIN {
            let Some((table, key)) = next else { break };
            if !(ty.is_integer() && own(key).is_integer() || discriminant(&ty) == discriminant(&own(key))) {
                ty = own(key);
            }
            next = self.principals(table, key).into_iter().next();
        }
        ty
    }

    /// The columns that this one points at.
    pub(super) fn principals(&self, table: &Table, column: &Column) -> Vec<(&'a Table, &'a Column)> {
        let principal = |definition: &Definition| {
            let Definition::ForeignKey(key) = definition else { return None };
            let position = key.columns.iter().position(|name| *name == column.name)?;
            let principal = self.catalog.table(&key.principal)?;
            Some((principal, principal.column(key.principal_columns.get(position)?)?))
        };
        table.objects.iter().filter_map(|object| principal(&object.definition)).collect()
    }

    /// Whether the column is nothing but a holder of its key's values.
    pub(super) fn is_copy(&self, table: &Table, column: &Column) -> bool {
        let is_bare = [&column.default, &column.computed, &column.comment].iter().all(|part| part.is_none());
        let is_alike = |key: &Column| self.same_type(&key.ty, &column.ty) && key.collation == column.collation;
        is_bare && column.counter.is_none() && matches!(self.principals(table, column)[..], [(_, key)] if is_alike(key))
    }

    /// Whether the dialect declares `ty` as just that.
    fn is_usual(&self, declared: &str, ty: Type) -> bool {
        self.same_type(&self.declared_type(ty), declared)
    }

    pub(super) fn declared_type(&self, ty: Type) -> String {
        let declared = self.dialect.declared_type(&schema::Column::new("", ModelPath::default(), ty));
        ddl::canonical_type(&declared, self.engine, &self.catalog.default_schema)
    }

    fn same_type(&self, a: &str, b: &str) -> bool {
        words(a, self.engine, "") == words(b, self.engine, "")
    }
}
