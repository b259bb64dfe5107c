//! A JSON Schema of the model's files, for completion and checks in editors.
//!
//! It may let through what dbx refuses, but never the reverse. The keys come from the reader's own lists.

use serde_json::{Map, Value, json};

use super::read::keys::{self, Keys};
use super::read::{ON_CHANGE, TYPE_NAMES};
use crate::Provider;

/// For each key: its name, the definition of its value, and what it means.
type Entry = (&'static str, &'static str, &'static str);

/// Keys that mean the same wherever they stand.
const COMMON: &[Entry] = &[
    ("comment", "text", "Stored in the database where it can be, and a doc comment in generated code."),
    ("was", "text", "The previous name. Stored values follow the rename; the hint is harmless afterwards."),
    ("schema", "text", "The database schema. SQLite has none."),
    ("table", "text", "The table's name, used exactly as written."),
    ("name", "text", "The name in the database, used exactly as written."),
    ("inverse", "text", "The navigation's name on the other entity."),
    ("properties", "properties", "Name: type, with ? for nullable, or Name: { type: ..., ... }."),
    ("owns", "ownedValues", "Values of owned types: inline, in a table, as a list or as JSON."),
    ("indexes", "indexes", "Lists of properties, each optionally followed by desc."),
    ("checks", "checks", "Named conditions over the properties."),
    ("soft_delete", "text", "The property that marks a row as deleted. Generated queries hide such rows."),
    ("tenant", "text", "The property that generated queries filter by."),
    ("on_delete", "onChange", "Default: cascade where the reference is required, else no_action."),
    ("nullable", "flag", "The long spelling of a trailing ?."),
    ("store", "store", "What an enum's column holds: numbers or names."),
    ("length", "text", "The most characters or bytes."),
];

/// For each map with fixed keys: its definition's name, its keys, and those of them that are not in `COMMON`.
#[rustfmt::skip]
const OBJECTS: &[(&str, Keys, &[Entry])] = &[
    ("model", keys::ROOT, &[
        ("providers", "providers", "The engines that get SQL. Default: sqlite."),
        ("naming", "naming", "How derived names are spelled. Default: as_written."),
        ("default_schema", "text", "The schema of tables that name none. Default: the engine's own."),
        ("include", "names", "More files with enums, owned, aspects, entities and views; * and ** match."),
        ("connections", "texts", "Connection strings by name; ${VAR} reads the environment. `default` is used when none is named."),
        ("codegen", "codegen", "What `dbx generate` writes."),
        ("enums", "enums", "Enums by name."),
        ("owned", "ownedTypes", "Types without a key, whose values belong to an entity."),
        ("aspects", "aspects", "Properties, indexes and checks that entities share."),
        ("entities", "entities", "Entities by name."),
        ("views", "views", "Views by name."),
    ]),
    ("codegen", keys::CODEGEN, &[
        ("output", "text", "The folder to write to."),
        ("driver", "driver", "The database crate that the code uses."),
        ("crate", "flag", "Write a whole crate in place of a module."),
    ]),
    ("entity", keys::ENTITY, &[
        ("aspects", "names", "The aspects whose properties it takes."),
        ("key", "keyOrNames", "Default: Id, else <Entity>Id. [] is keyless."),
        ("alternate_keys", "keys", "Further unique lists of properties."),
        ("references", "references", "Name: Entity, with ? for optional. The foreign key is <Name>Id."),
        ("many_to_many", "joins", "Relationships through an implicit join table."),
        ("splits", "splits", "Further tables by name, and the properties that they hold."),
        ("shares_table", "sharingOrName", "The entity in whose table this one lies."),
        ("seed", "seed", "Rows that migrations keep in the table, or { csv: FILE }."),
        ("sqlite", "sqlite", "What an adopted SQLite table keeps when it is rebuilt."),
    ]),
    ("property", keys::PROPERTY, &[
        ("type", "type", "A type or an enum, with ? for nullable."),
        ("precision", "text", "A decimal's digits in all."),
        ("scale", "text", "A decimal's digits after the point."),
        ("unicode", "flag", "false gives varchar in place of nvarchar."),
        ("fixed_length", "flag", "true gives char in place of varchar."),
        ("column", "text", "The column's name, used exactly as written."),
        ("column_type", "sql", "A native type: one for all engines, or a map by provider."),
        ("order", "text", "Columns with an order come first when the table is created."),
        ("default", "any", "A literal of the property's type."),
        ("default_sql", "sql", "An expression such as now() or uuid()."),
        ("computed", "sql", "An expression over other properties."),
        ("stored", "flag", "Whether the computed value is stored."),
        ("generated", "generated", "Default: identity for a single integer key that is no foreign key."),
        ("on_update", "sql", "An expression that the database assigns at every UPDATE of the row."),
        ("concurrency", "flag", "Generated updates fail if this value has changed."),
        ("shadow", "flag", "A column, but no field in the generated struct."),
        ("ignore", "flag", "A field, but no column."),
        ("unique", "flag", "A unique index on this column."),
        ("index", "flag", "An index on this column."),
        ("collation", "sql", "One for all engines, or a map by provider."),
        ("backfill", "sql", "Fills existing rows when the column is added or becomes required."),
        ("convert", "sql", "The new value from the old one, for a change of type."),
        ("rust_type", "text", "Your own type for the field."),
    ]),
    ("key", keys::KEY, &[("properties", "names", "The key's properties.")]),
    ("index", keys::INDEX, &[
        ("properties", "names", "Each optionally followed by desc."),
        ("include", "names", "Properties carried along in the index. SQLite leaves them out."),
        ("unique", "flag", "A unique index allows many NULLs."),
        ("filter", "sql", "The condition for a row to be in the index."),
        ("method", "text", "PostgreSQL's gin, brin and so on."),
    ]),
    ("check", keys::CHECK, &[("sql", "sql", "The condition.")]),
    ("reference", keys::REFERENCE, &[
        ("to", "text", "The principal entity, with ? for optional."),
        ("foreign_key", "names", "Default: <Reference>Id."),
        ("principal_key", "names", "Default: the key. Anything else becomes an alternate key."),
        ("on_update", "onChange", "Default: no_action."),
        ("one_to_one", "flag", "Makes the foreign key unique."),
        ("index", "flag", "Default: true, unless a key or index starts with these columns."),
        ("shadow", "flag", "Keeps an implied foreign key out of the generated struct."),
        ("deferrable", "deferrable", "When the foreign key is checked at first. SQL Server defers none."),
        ("alternate_key", "flag", "false where a unique index holds `principal_key` already."),
    ]),
    ("join", keys::MANY_TO_MANY, &[
        ("to", "text", "The other entity."),
        ("near", "joinSideOrNames", "The columns that point at the declaring entity."),
        ("far", "joinSideOrNames", "The columns that point at the other entity."),
        ("key", "joinKeyOrNames", "The order of the join table's columns, and its key's name."),
        ("sqlite", "sqlite", "What an adopted SQLite table keeps when it is rebuilt."),
    ]),
    ("joinSide", keys::JOIN_SIDE, &[
        ("columns", "names", "Default: <Navigation><KeyProperty>."),
        ("on_update", "onChange", "Default: no_action."),
        ("index", "flag", "Default: true, unless the key starts with these columns."),
        ("index_name", "text", "An index of this name on the columns."),
    ]),
    ("joinKey", keys::JOIN_KEY, &[("columns", "names", "All of the join table's columns, in the key's order.")]),
    ("sqlite", keys::SQLITE, &[
        ("strict", "flag", "A STRICT table."),
        ("without_rowid", "flag", "A WITHOUT ROWID table."),
        ("nullable_key", "names", "The parts of the key that are declared without NOT NULL."),
        ("no_rebuild", "flag", "Refuses any migration that would rebuild the table."),
    ]),
    ("ownedValue", keys::OWNS, &[
        ("type", "text", "An owned type, with ? for optional."),
        ("prefix", "text", "Put before each column's name. Default: <Name>_."),
        ("columns", "texts", "Column names by property."),
        ("key", "names", "The names of the columns by which its table finds the entity."),
        ("many", "flag", "A list of values."),
        ("json", "flag", "Stores the value in one JSON column."),
        ("column", "text", "The JSON column's name."),
    ]),
    ("split", keys::SPLIT, &[
        ("properties", "names", "The properties and owned values that this table holds."),
        ("key", "names", "The names of its key columns. Default: the main table's."),
    ]),
    ("sharing", keys::SHARING, &[
        ("with", "text", "The entity that has the table."),
        ("required", "flag", "Whether every row has this entity too."),
    ]),
    ("csv", keys::SEED, &[
        ("csv", "text", "The file, relative to this one."),
        ("decimal_mark", "decimalMark", "Needed only where the cells leave it open."),
        ("date_order", "dateOrder", "Needed only where the cells leave it open."),
        ("ignore", "names", "The headings of columns to skip."),
    ]),
    ("ownedType", keys::OWNED, &[]),
    ("aspect", keys::ASPECT, &[]),
    ("view", keys::VIEW, &[("sql", "sql", "The SELECT: raw SQL, or a map by provider.")]),
    ("enum", keys::ENUM, &[
        ("values", "members", "A list of names, or a map from names to numbers."),
        ("check", "flag", "Default: true, a CHECK constraint that holds columns to the members."),
        ("codebook", "text", "A seeded lookup table, with foreign keys in place of the check."),
        ("transitions", "transitions", "The members that each member may become, in generated code."),
    ]),
    ("member", keys::MEMBER, &[("value", "text", "The member's number.")]),
];

pub(crate) fn json_schema() -> Value {
    let mut definitions = shapes();
    definitions.extend(OBJECTS.iter().map(|(name, keys, own)| ((*name).to_owned(), object(keys, own))));
    let mut schema = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": "dbx model" });
    for (key, value) in definitions.shift_remove("model").iter().filter_map(Value::as_object).flatten() {
        schema[key] = value.clone();
    }
    schema["patternProperties"] = json!({ "^x-": true });
    schema["definitions"] = definitions.into();
    schema
}

fn to(definition: &str) -> Value {
    json!({ "$ref": format!("#/definitions/{definition}") })
}

fn object(keys: Keys, own: &[Entry]) -> Value {
    let entries = keys.iter().filter_map(|key| own.iter().chain(COMMON).find(|(name, ..)| name == key));
    // Draft 7 ignores whatever stands beside a `$ref`.
    let described = |(name, definition, meaning): &Entry| {
        ((*name).to_owned(), json!({ "description": meaning, "allOf": [to(definition)] }))
    };
    json!({
        "type": ["object", "null"],
        "properties": entries.map(described).collect::<Map<_, _>>(),
        // An editor reads `{ type: decimal(18,2) }` as having a key `2)`.
        "patternProperties": { "\\)": { "type": "null" } },
        "additionalProperties": false,
    })
}

fn shapes() -> Map<String, Value> {
    let either = |shapes: &[Value]| json!({ "anyOf": shapes });
    let map = |value: Value| json!({ "type": ["object", "null"], "additionalProperties": value });
    let list = |item: Value| json!({ "type": "array", "items": item });
    let one_or_more = |item: Value| either(&[item.clone(), list(item)]);
    let short_or = |short: &str, long: &str| either(&[to(short), to(long)]);
    let words = |words: &[&str]| json!({ "enum": words });
    let providers = Provider::ALL.map(Provider::name);
    let by_provider: Map<_, _> = providers.iter().map(|name| ((*name).to_owned(), to("text"))).collect();
    let type_names: Vec<String> = TYPE_NAMES.iter().flat_map(|name| [(*name).to_owned(), format!("{name}?")]).collect();
    let members = map(short_or("text", "member"));
    let shapes = [
        ("any", json!(true)),
        ("text", json!({ "type": ["string", "number", "boolean", "null"] })),
        ("flag", either(&[json!({ "type": "boolean" }), words(&["yes", "no", "on", "off"])])),
        ("names", one_or_more(to("text"))),
        ("texts", map(to("text"))),
        (
            "sql",
            either(&[
                to("text"),
                json!({ "type": "object", "properties": by_provider, "additionalProperties": false }),
            ]),
        ),
        ("type", either(&[json!({ "enum": type_names }), to("text")])),
        ("providers", one_or_more(words(&providers))),
        ("naming", words(&["as_written", "snake_case"])),
        ("driver", words(&keys::DRIVERS)),
        ("generated", words(&["identity", "never", "always", "serial", "rowid"])),
        ("deferrable", words(&["immediate", "deferred"])),
        ("joinSideOrNames", short_or("names", "joinSide")),
        ("joinKeyOrNames", short_or("names", "joinKey")),
        ("store", words(&["int", "string", "byte", "short", "long"])),
        ("onChange", words(&ON_CHANGE.map(|(word, _)| word))),
        ("decimalMark", words(&["point", "comma"])),
        ("dateOrder", words(&["dmy", "mdy"])),
        ("entities", map(to("entity"))),
        ("ownedTypes", map(to("ownedType"))),
        ("aspects", map(to("aspect"))),
        ("views", map(to("view"))),
        ("enums", map(either(&[list(either(&[to("text"), members.clone()])), to("enum")]))),
        ("members", one_or_more(either(&[to("text"), members]))),
        ("transitions", map(to("names"))),
        ("properties", map(short_or("type", "property"))),
        ("keyOrNames", short_or("names", "key")),
        ("keys", one_or_more(to("keyOrNames"))),
        ("indexes", one_or_more(short_or("names", "index"))),
        ("checks", map(short_or("sql", "check"))),
        ("references", map(short_or("text", "reference"))),
        ("joins", map(short_or("text", "join"))),
        ("ownedValues", map(short_or("text", "ownedValue"))),
        ("splits", map(short_or("names", "split"))),
        ("sharingOrName", short_or("text", "sharing")),
        ("seed", either(&[list(json!({ "type": "object" })), to("csv")])),
    ];
    shapes.into_iter().map(|(name, shape)| (name.to_owned(), shape)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_of_the_reader_is_described() {
        let shapes = json_schema();
        for (name, keys, own) in OBJECTS {
            let object = object(keys, own);
            assert_eq!(object["properties"].as_object().unwrap().keys().collect::<Vec<_>>(), **keys, "{name}");
            for (key, definition, _) in own.iter().chain(COMMON) {
                assert!(!shapes["definitions"][definition].is_null(), "{name}.{key}");
            }
        }
    }
}
