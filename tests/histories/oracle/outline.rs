//! What the engine's catalog must hold for a model, in the words of `support/outline.rs`.

use super::layout::{CODE, ID, Source, ids};
use super::{Column, Table};
use crate::model::{Field, Id, IndexKind, Model, Origin, Storage};
use crate::support::{Catalog, Engine};
use crate::values::Type;

pub fn outline(model: &Model, engine: Engine) -> Option<Catalog> {
    let outliner = Outliner { model, engine, tables: model.tables() };
    let views =
        model.views.iter().map(|view| format!("view {}", outliner.qualified(&model.default_schema, &view.name)));
    (engine != Engine::SqlServer)
        .then(|| outliner.tables.iter().flat_map(|table| outliner.table(table)).chain(views).collect())
}

struct Outliner<'a> {
    model: &'a Model,
    engine: Engine,
    tables: Vec<Table>,
}

struct ForeignKey {
    columns: Vec<Id>,
    /// A table and its columns.
    to: (Id, Vec<Id>),
    on_delete: &'static str,
    is_indexed: bool,
    is_unique: bool,
}

#[derive(Default)]
struct Index {
    columns: Vec<Id>,
    descending: bool,
    unique: bool,
    filtered: bool,
}

impl Outliner<'_> {
    fn table(&self, table: &Table) -> Vec<String> {
        let name = self.qualified(&table.schema, &table.name);
        let mut facts: Vec<_> =
            table.columns.iter().map(|column| format!("column {name} {}", self.column(table, column))).collect();
        facts.push(format!("key {name} ({})", listed(table, &table.key, "")));
        let mut indexes = self.declared_indexes(table);
        let mut foreign_keys = self.foreign_keys(table);
        foreign_keys.sort_by_key(|key| std::cmp::Reverse(key.columns.len()));
        for ForeignKey { columns, to: (principal, key), on_delete, is_indexed, is_unique } in foreign_keys {
            let principal = self.tables.iter().find(|table| table.id == principal).expect("the principal has a table");
            let target =
                format!("{} ({})", self.qualified(&principal.schema, &principal.name), listed(principal, &key, ""));
            facts.push(format!("foreign key {name} ({}) to {target} {on_delete}", listed(table, &columns, "")));
            let serves = |others: &[Id], unique: bool| {
                if is_unique { unique && others == columns } else { others.starts_with(&columns) }
            };
            let is_served = serves(&table.key, true)
                || indexes.iter().any(|index| !index.filtered && serves(&index.columns, index.unique));
            if (is_indexed || is_unique) && !is_served {
                // A one-to-one makes a plain index on its columns unique, and needs no second one.
                match indexes.iter_mut().find(|index| index.columns == columns && !index.filtered && !index.descending)
                {
                    Some(twin) => twin.unique = true,
                    None => indexes.push(Index { columns, unique: is_unique, ..Index::default() }),
                }
            }
        }
        for Index { columns, descending, unique, filtered } in indexes {
            let columns = listed(table, &columns, word(descending, " desc"));
            facts.push(format!("index {name} ({columns}){}{}", word(unique, " unique"), word(filtered, " filtered")));
        }
        facts
    }

    fn column(&self, table: &Table, column: &Column) -> String {
        let model = self.model;
        let field = model.all_fields().remove(&column.id).filter(|_| !table.key.contains(&column.id));
        let is_identity = match table.source {
            Source::Entity(entity) => model.entity(entity).identity().is_some_and(|key| key.id == column.id),
            Source::Owned(..) => column.id == ID,
            _ => false,
        };
        let filling = match &field {
            _ if is_identity => " identity",
            _ if column.is_computed => " computed",
            Some(field) if field.property.origin == Origin::Stamp => " default",
            Some(field) => word(field.property.default.is_some() && !may_be_absent(model, table, field), " default"),
            None => "",
        };
        let ty = native_type(model.stored_type(column.ty), self.engine);
        format!("{} {ty}{}{filling}", column.name, word(!is_nullable(model, table, column), " not null"))
    }

    fn declared_indexes(&self, table: &Table) -> Vec<Index> {
        let model = self.model;
        let mut indexes = Vec::new();
        if matches!(table.source, Source::Codebook(_)) {
            indexes.push(Index { columns: vec![CODE], unique: true, ..Index::default() });
        }
        for entity in &model.entities {
            let columns_of = |&id: &Id| match entity.reference(id) {
                Some(_) if entity.shares_table && entity.key == [id] => table.key.clone(),
                Some(reference) => ids(&model.foreign_key(reference)),
                None => vec![id],
            };
            for index in &entity.indexes {
                // The key is in all of an entity's tables, so the first part that is not decides.
                let home = index.parts.iter().chain(&index.filter).find(|id| !entity.key.contains(id));
                let is_here = match home {
                    Some(id) => table.is_for(*id) && (table.entity() == Some(entity.id()) || entity.shares_table),
                    None => table.id == entity.id(),
                };
                indexes.extend(is_here.then(|| Index {
                    columns: index.parts.iter().flat_map(columns_of).collect(),
                    descending: index.descending,
                    unique: index.kind != IndexKind::Plain,
                    filtered: index.filter.is_some(),
                }));
            }
            let targets =
                entity.references.iter().filter(|found| found.to == table.id).filter_map(|found| found.principal_key);
            indexes.extend(targets.map(|slot| Index { columns: vec![slot], unique: true, ..Index::default() }));
        }
        indexes
    }

    fn foreign_keys(&self, table: &Table) -> Vec<ForeignKey> {
        let model = self.model;
        let key_of = |entity: Id| (entity, ids(&model.key_columns(model.entity(entity))));
        let cascade =
            |columns, to| ForeignKey { columns, to, on_delete: "cascade", is_indexed: true, is_unique: false };
        let mut keys = Vec::new();
        match table.source {
            Source::Split(entity) | Source::Owned(entity, _) => keys.push(cascade(key_of(entity).1, key_of(entity))),
            Source::Join(entity, _) => {
                let entity = model.entity(entity);
                let join = entity.joins.iter().find(|join| join.id == table.id).expect("the join exists");
                let sides = model.join_columns(entity, join).into_iter().zip([entity.id(), join.to]);
                keys.extend(sides.map(|(columns, to)| cascade(ids(&columns), key_of(to))));
            }
            Source::Entity(entity) => {
                let entity = model.entity(entity);
                let shared = model
                    .sharers(entity)
                    .flat_map(|sharer| sharer.references.iter().filter(|found| sharer.key != [found.id]));
                keys.extend(entity.references.iter().chain(shared).map(|reference| ForeignKey {
                    columns: ids(&model.foreign_key(reference)),
                    to: reference.principal_key.map_or_else(|| key_of(reference.to), |slot| (reference.to, vec![slot])),
                    on_delete: reference.on_delete.unwrap_or(if reference.optional { "no_action" } else { "cascade" }),
                    is_indexed: !reference.unindexed,
                    is_unique: reference.one_to_one,
                }));
            }
            Source::Codebook(_) => {}
        }
        for column in &table.columns {
            if let Type::Enum(id) = column.ty
                && model.enumeration(id).codebook.is_some()
            {
                let to = (id, vec![if model.enumeration(id).as_string { CODE } else { ID }]);
                keys.push(ForeignKey { on_delete: "no_action", ..cascade(vec![column.id], to) });
            }
        }
        keys
    }

    fn qualified(&self, schema: &Option<String>, name: &str) -> String {
        match self.engine {
            Engine::Sqlite => name.to_owned(),
            _ => format!("{}.{name}", schema.as_deref().unwrap_or("public")),
        }
    }
}

pub fn is_nullable(model: &Model, table: &Table, column: &Column) -> bool {
    if table.key.contains(&column.id) {
        return false;
    }
    if let Some(field) = model.all_fields().get(&column.id) {
        return field.property.nullable || may_be_absent(model, table, field);
    }
    model.entities.iter().any(|entity| {
        entity.reference(column.owner).is_some_and(|reference| reference.optional || entity.shares_table)
            || entity.body.owns.iter().any(|owns| owns.id == column.id && owns.optional)
    })
}

/// Whether a row can lack the owned value or the sharing entity that a field is part of.
fn may_be_absent(model: &Model, table: &Table, field: &Field) -> bool {
    let is_shared = table
        .entity()
        .is_some_and(|entity| model.sharers(model.entity(entity)).any(|sharer| sharer.property(field.slot).is_some()));
    is_shared || field.owners.iter().any(|owns| owns.optional && !matches!(owns.storage, Storage::Table(_)))
}

pub fn native_type(ty: Type, engine: Engine) -> String {
    let (sqlite, postgres) = match ty {
        Type::Decimal(precision @ ..=15, scale) if engine == Engine::Sqlite => {
            return format!("DECIMAL({precision},{scale})");
        }
        Type::Decimal(precision, scale) if engine != Engine::Sqlite => return format!("numeric({precision},{scale})"),
        Type::String(Some(length)) if engine != Engine::Sqlite => return format!("character varying({length})"),
        Type::Decimal(..) | Type::String(_) => ("TEXT", "text"),
        Type::Bool => ("INTEGER", "boolean"),
        Type::Byte | Type::Short => ("INTEGER", "smallint"),
        Type::Int | Type::Enum(_) => ("INTEGER", "integer"),
        Type::Long | Type::RowVersion => ("INTEGER", "bigint"),
        Type::Float => ("REAL", "real"),
        Type::Double => ("REAL", "double precision"),
        Type::Bytes => ("BLOB", "bytea"),
        Type::Uuid => ("TEXT", "uuid"),
        Type::Date => ("TEXT", "date"),
        Type::Time => ("TEXT", "time without time zone"),
        Type::DateTime => ("TEXT", "timestamp without time zone"),
        Type::DateTimeOffset => ("TEXT", "timestamp with time zone"),
        Type::Duration => ("INTEGER", "interval"),
        Type::Json => ("TEXT", "jsonb"),
    };
    if engine == Engine::Sqlite { sqlite } else { postgres }.to_owned()
}

fn listed(table: &Table, columns: &[Id], order: &str) -> String {
    let name = |id: &Id| format!("{}{order}", table.column(*id).expect("the table has the column").name);
    columns.iter().map(name).collect::<Vec<_>>().join(", ")
}

fn word(is_said: bool, word: &str) -> &str {
    if is_said { word } else { "" }
}
