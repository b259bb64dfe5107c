//! A model as `schema.yaml`.

use std::collections::BTreeMap;

use crate::csv;
use crate::hints::{Hints, literal};
use crate::model::{Body, Entity, Enum, Field, Id, Index, IndexKind, Join, Model, Origin, Owns, Property, Reference};
use crate::model::{Split, Storage, View};
use crate::oracle::Data;
use crate::sql::Sql;
use crate::support::Engine;
use crate::values::{BANNED_NUMBER, BANNED_TEXT, Record, Type, Value, read, spell};

type Entries = Vec<(String, String)>;

pub fn model_text(model: &Model, hints: &Hints, engine: Engine) -> String {
    let writer = Writer { model, hints, sql: Sql { model, engine } };
    let mut top = vec![entry("providers", format!("[{engine}]"))];
    top.extend((!model.snake_case).then(|| entry("naming", "as_written")));
    top.extend(given("default_schema", &model.default_schema));
    top.extend(section("enums", model.enums.iter().map(|found| entry(&found.name, writer.enumeration(found)))));
    top.extend(section(
        "owned",
        model.owned.iter().map(|owned| entry(&owned.name, block(writer.body(&owned.body, Vec::new())))),
    ));
    top.extend(section("aspects", writer.aspects().into_iter()));
    let entities =
        section("entities", model.entities.iter().map(|entity| entry(&entity.name, block(writer.entity(entity)))));
    top.push(entities.unwrap_or_else(|| entry("entities", "{}")));
    top.extend(section(
        "views",
        model.views.iter().map(|view| entry(&format!("View{:x}", view.id >> 48), writer.view(view))),
    ));
    format!("{}\n", block(top).replace("\n  ", "\n").trim_start())
}

struct Writer<'a> {
    model: &'a Model,
    hints: &'a Hints,
    sql: Sql<'a>,
}

impl Writer<'_> {
    fn hints(&self, scope: Id, id: Id) -> impl Iterator<Item = (String, String)> {
        self.hints.of(scope, id).map(|(key, text)| entry(key, quoted(text)))
    }

    fn enumeration(&self, found: &Enum) -> String {
        let members = found.members.iter().map(|member| {
            entry(
                &member.name,
                short(
                    [entry("value", member.number.to_string())]
                        .into_iter()
                        .chain(self.hints(found.id, member.id))
                        .collect(),
                ),
            )
        });
        let mut entries = vec![entry("values", flow(members))];
        entries.extend(found.as_string.then(|| entry("store", "string")));
        entries.extend((found.unchecked && found.codebook.is_none()).then(|| entry("check", "false")));
        flow(entries.into_iter().chain(given("codebook", &found.codebook)))
    }

    fn aspects(&self) -> Entries {
        let mut aspects = BTreeMap::<Id, Entries>::new();
        for (shared, copies) in self.model.aspect_members() {
            // An entity that has joined since has no hints of its own.
            let hinted = copies.iter().max_by_key(|(entity, copy)| self.hints(entity.id(), copy.id).count());
            aspects
                .entry(shared.aspect)
                .or_default()
                .extend(hinted.map(|(entity, copy)| self.property(&entity.body, copy)));
        }
        let aspect =
            |(id, properties): (Id, Entries)| entry(&aspect_name(id), flow([entry("properties", flow(properties))]));
        aspects.into_iter().map(aspect).collect()
    }

    fn entity(&self, entity: &Entity) -> Entries {
        let model = self.model;
        let key = model.key_columns(entity);
        let mut entries: Entries = self.hints(0, entity.id()).collect();
        let mut declared_key = Vec::new();
        match entity.principal().filter(|_| entity.shares_table) {
            Some(principal) => {
                entries.push(entry("shares_table", &model.entity(principal.to).name));
                let ty = entry("type", quoted(&self.type_name(key[0].ty)));
                let entries = [ty].into_iter().chain(self.hints(entity.id(), key[0].id));
                declared_key.push(entry(&key[0].property, short(entries.collect())));
            }
            None => entries.extend(
                [given("table", &entity.table), given("schema", &entity.schema), given("comment", &entity.comment)]
                    .into_iter()
                    .flatten(),
            ),
        }
        if key.len() > 1 || key[0].property != "Id" {
            entries.push(entry("key", list(key.iter().map(|column| column.property.clone()))));
        }
        for column in model.declared_foreign_keys(entity) {
            let is_optional = entity.reference(column.owner).is_some_and(|reference| reference.optional);
            let ty = entry("type", optional(&self.type_name(column.ty), is_optional));
            let entries = [ty].into_iter().chain(self.hints(entity.id(), column.id));
            declared_key.push(entry(&column.property, short(entries.collect())));
        }
        let aspects = entity.aspects();
        entries.extend((!aspects.is_empty()).then(|| entry("aspects", list(aspects.into_iter().map(aspect_name)))));
        entries.extend(self.body(&entity.body, declared_key));
        let references =
            entity.references.iter().filter(|reference| !(entity.shares_table && entity.key == [reference.id]));
        entries.extend(section("references", references.map(|reference| self.reference(entity, reference))));
        entries.extend(section("many_to_many", entity.joins.iter().map(|join| self.join(entity, join))));
        entries.extend(section("splits", entity.splits.iter().map(|split| self.split(entity, split))));
        for (name, is_key) in [("alternate_keys", true), ("indexes", false)] {
            let indexes = entity.indexes.iter().filter(|index| (index.kind == IndexKind::AlternateKey) == is_key);
            entries.extend(items(name, indexes.map(|index| self.index(entity, index))));
        }
        entries.extend(section(
            "checks",
            entity.checks.iter().map(|check| entry(&check.name, self.condition(check.slot))),
        ));
        entries.extend(match csv::file(model, entity) {
            Some((path, _)) => Some(entry("seed", flow([entry("csv", path)]))),
            None => items("seed", entity.seeds.iter().map(|(id, record)| self.seed(entity, *id, record))),
        });
        entries
    }

    fn body(&self, body: &Body, declared_key: Entries) -> Entries {
        let own = body.properties.iter().filter(|property| property.aspect.is_none());
        let properties = declared_key.into_iter().chain(own.map(|property| self.property(body, property)));
        let owns = body.owns.iter().map(|owns| self.owns(body, owns));
        section("properties", properties).into_iter().chain(section("owns", owns)).collect()
    }

    fn property(&self, body: &Body, property: &Property) -> (String, String) {
        let mut entries = vec![entry("type", optional(&self.type_name(property.ty), property.nullable))];
        entries.extend([given("column", &property.column), given("comment", &property.comment)].into_iter().flatten());
        entries.extend(property.default.iter().map(|value| entry("default", self.value(value, property.ty))));
        if self.model.find_entity(body.id).is_some_and(|entity| entity.never_generated && entity.key == [property.id]) {
            entries.push(entry("generated", "never"));
        }
        match property.origin {
            Origin::Stamp if property.ty == Type::DateTime => {
                entries.extend([entry("default_sql", "now()"), entry("on_update", "now()")])
            }
            Origin::Computed { source, is_copy, stored } => {
                let source = path_in_expression(&self.field(source));
                let formula = if is_copy {
                    format!("coalesce({source}, {source})")
                } else {
                    format!("CASE WHEN {source} IS NULL THEN 0 ELSE 1 END")
                };
                entries.extend([entry("computed", quoted(&formula)), entry("stored", stored.to_string())]);
            }
            _ => {}
        }
        entries.extend(self.hints(body.id, property.id));
        entry(&property.name, short(entries))
    }

    fn owns(&self, body: &Body, owns: &Owns) -> (String, String) {
        let owned = self.model.owned_type(owns);
        let mut entries = vec![entry("type", optional(&owned.name, owns.optional))];
        entries.extend(owns.many.then(|| entry("many", "true")));
        entries.extend(match &owns.storage {
            Storage::Inline { prefix } => given("prefix", prefix),
            Storage::Table(name) => Some(entry("table", quoted(name))),
            Storage::Json => Some(entry("json", "true")),
        });
        if !owns.columns.is_empty() {
            let named = owned
                .body
                .properties
                .iter()
                .filter_map(|property| Some(entry(&property.name, quoted(owns.columns.get(&property.id)?))));
            entries.push(entry("columns", flow(named)));
        }
        entries.extend(self.hints(body.id, owns.id));
        entry(&owns.name, short(entries))
    }

    fn reference(&self, entity: &Entity, reference: &Reference) -> (String, String) {
        let mut entries = vec![entry("to", optional(&self.model.entity(reference.to).name, reference.optional))];
        entries.extend(reference.principal_key.map(|slot| entry("principal_key", self.field(slot).path())));
        if reference.declared {
            let properties = self.model.foreign_key(reference).into_iter().map(|column| column.property);
            entries.push(entry("foreign_key", list(properties)));
        }
        // Most random models would have more cascade paths than SQL Server allows.
        let on_delete = if self.sql.engine == Engine::SqlServer { Some("no_action") } else { reference.on_delete };
        entries.extend(on_delete.map(|action| entry("on_delete", action)));
        entries.extend(reference.one_to_one.then(|| entry("one_to_one", "true")));
        entries.extend((reference.unindexed && !reference.one_to_one).then(|| entry("index", "false")));
        entries.extend(self.hints(entity.id(), reference.id));
        entry(&reference.name, short(entries))
    }

    fn join(&self, entity: &Entity, join: &Join) -> (String, String) {
        let options = [given("inverse", &join.inverse), given("table", &join.table), given("schema", &entity.schema)];
        let entries = [entry("to", &self.model.entity(join.to).name)].into_iter().chain(options.into_iter().flatten());
        entry(&join.name, flow(entries.chain(self.hints(entity.id(), join.id))))
    }

    fn split(&self, entity: &Entity, split: &Split) -> (String, String) {
        let properties = entity.body.properties.iter().filter(|property| split.properties.contains(&property.id));
        let mut entries = vec![entry("properties", list(properties.map(|property| property.name.clone())))];
        entries.extend([given("key", &split.key_column), given("schema", &split.schema)].into_iter().flatten());
        entry(&quoted(&split.name), short(entries))
    }

    fn index(&self, entity: &Entity, index: &Index) -> String {
        let names = |&id: &Id| match entity.reference(id) {
            Some(reference) => self.model.foreign_key(reference).into_iter().map(|column| column.property).collect(),
            None => vec![self.field(id).path()],
        };
        let order = if index.descending { " desc" } else { "" };
        let mut entries = vec![entry("properties", list(index.parts.iter().flat_map(names).map(|name| name + order)))];
        entries.extend(given("name", &index.name));
        entries.extend((index.kind == IndexKind::Unique).then(|| entry("unique", "true")));
        entries.extend(index.filter.map(|slot| entry("filter", self.condition(slot))));
        short(entries)
    }

    /// What checks and filters ask of a slot. Only numbers and strings can fail it.
    fn condition(&self, slot: Id) -> String {
        let field = self.field(slot);
        let (name, ty) = (path_in_expression(&field), field.property.ty);
        quoted(&match ty {
            _ if ty.is_number() => format!("{name} <> {BANNED_NUMBER}"),
            Type::String(_) => format!("{name} <> '{BANNED_TEXT}'"),
            Type::Bool => format!("{name} IN (true, false)"),
            Type::Enum(id) => {
                let members = self.model.enumeration(id).members.iter();
                let members: Vec<_> =
                    members.map(|member| literal(self.model, &Value::Member(member.id), ty)).collect();
                format!("{name} IN ({})", members.join(", "))
            }
            _ => format!("{name} = {name}"),
        })
    }

    fn view(&self, view: &View) -> String {
        let ty = self.type_name(self.model.stored_type(self.field(view.slot).property.ty));
        let properties = flow([entry("v", optional(&ty, true))]);
        flow([
            entry("name", quoted(&view.name)),
            entry("sql", quoted(&self.sql.view_definition(view))),
            entry("properties", properties),
        ])
    }

    fn seed(&self, entity: &Entity, id: Id, record: &Record) -> String {
        let row = Data::seeds_of(self.model).in_columns(self.model, entity, record);
        let foreign_keys = entity.references.iter().flat_map(|reference| self.model.foreign_key(reference));
        let foreign_keys =
            foreign_keys.map(|column| entry(&column.property, self.value(read(&row, column.id), column.ty)));
        flow(self.seed_values(&entity.body, 0, id, record).into_iter().chain(foreign_keys))
    }

    fn seed_values(&self, body: &Body, salt: Id, row: Id, record: &Record) -> Entries {
        let mut entries = Vec::new();
        for property in body.properties.iter().filter(|property| property.origin == Origin::User) {
            let value = read(record, salt ^ property.id);
            if !property.is_left_out(row, value) {
                entries.push(entry(&property.name, self.value(value, property.ty)));
            }
        }
        for owns in body.owns.iter().filter(|owns| *read(record, salt ^ owns.id) == Value::Present) {
            entries.push(entry(
                &owns.name,
                flow(self.seed_values(&self.model.owned_type(owns).body, salt ^ owns.salt, row, record)),
            ));
        }
        entries
    }

    fn value(&self, value: &Value, ty: Type) -> String {
        match value {
            Value::Null => "null".to_owned(),
            Value::Member(id) => self.model.member(*id).expect("the member exists").name.clone(),
            Value::Number(_) => spell(value, ty),
            _ if ty == Type::Bytes => format!("0x{}", spell(value, ty)),
            _ => quoted(&spell(value, ty)),
        }
    }

    fn type_name(&self, ty: Type) -> String {
        match ty {
            Type::Decimal(precision, scale) => format!("decimal({precision},{scale})"),
            Type::String(length) => length.map_or("string".to_owned(), |length| format!("string({length})")),
            Type::Enum(id) => self.model.enumeration(id).name.clone(),
            _ => format!("{ty:?}").to_lowercase(),
        }
    }

    fn field(&self, slot: Id) -> Field<'_> {
        self.model.all_fields().remove(&slot).expect("the slot exists")
    }
}

fn aspect_name(id: Id) -> String {
    format!("Aspect{:x}", id >> 44)
}

fn path_in_expression(field: &Field) -> String {
    format!("[{}]", field.path().replace('.', "].["))
}

fn entry(key: &str, value: impl Into<String>) -> (String, String) {
    (key.to_owned(), value.into())
}

fn given(key: &str, value: &Option<String>) -> Option<(String, String)> {
    value.as_ref().map(|value| entry(key, quoted(value)))
}

fn optional(name: &str, is_optional: bool) -> String {
    quoted(&if is_optional { format!("{name}?") } else { name.to_owned() })
}

fn quoted(text: &str) -> String {
    let is_plain = !text.is_empty() && text.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    if is_plain { text.to_owned() } else { serde_json::Value::from(text).to_string() }
}

/// The first value alone, if there are no others.
fn short(mut entries: Entries) -> String {
    if entries.len() == 1 { entries.remove(0).1 } else { flow(entries) }
}

fn flow(entries: impl IntoIterator<Item = (String, String)>) -> String {
    let entries: Vec<_> = entries.into_iter().map(|(key, value)| format!("{key}: {value}")).collect();
    format!("{{ {} }}", entries.join(", "))
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(", "))
}

fn block(entries: Entries) -> String {
    let line =
        |(key, value): (String, String)| format!("\n{key}:{}{value}", if value.starts_with('\n') { "" } else { " " });
    entries.into_iter().map(line).collect::<String>().replace('\n', "\n  ")
}

/// On one line if it is short.
fn section(key: &str, entries: impl Iterator<Item = (String, String)>) -> Option<(String, String)> {
    let entries: Entries = entries.collect();
    let one_line = flow(entries.clone());
    (!entries.is_empty())
        .then(|| entry(key, if one_line.len() < 90 && !one_line.contains('\n') { one_line } else { block(entries) }))
}

fn items(key: &str, items: impl Iterator<Item = String>) -> Option<(String, String)> {
    let lines: String = items.map(|item| format!("\n  - {item}")).collect();
    (!lines.is_empty()).then(|| entry(key, lines))
}
