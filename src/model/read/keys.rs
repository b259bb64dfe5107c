//! The keys that each part of a model may have.

pub(crate) type Keys = &'static [&'static str];

pub(crate) const DEFINITIONS: Keys = &["enums", "owned", "aspects", "entities", "views"];
#[rustfmt::skip]
pub(crate) const ROOT: Keys = &[
    "providers", "naming", "default_schema", "include", "connections", "codegen",
    "enums", "owned", "aspects", "entities", "views",
];
/// The lists and maps, for which nothing at all means an empty one.
#[rustfmt::skip]
pub(crate) const MAY_BE_EMPTY: Keys = &[
    "include", "connections", "codegen", "enums", "owned", "aspects", "entities", "views", "properties", "alternate_keys",
    "indexes", "checks", "references", "many_to_many", "owns", "splits", "seed", "columns",
];
pub(crate) const INCLUDED: Keys = &["include", "enums", "owned", "aspects", "entities", "views"];
pub(crate) const CODEGEN: Keys = &["output", "driver", "crate"];
pub(crate) const DRIVERS: [&str; 6] =
    ["rusqlite", "tokio-postgres", "tiberius", "sqlx-sqlite", "sqlx-postgres", "none"];
#[rustfmt::skip]
pub(crate) const ENTITY: Keys = &[
    "table", "schema", "was", "comment", "aspects", "key", "properties", "alternate_keys", "indexes", "checks",
    "references", "many_to_many", "owns", "splits", "shares_table", "soft_delete", "tenant", "seed", "sqlite",
];
#[rustfmt::skip]
pub(crate) const PROPERTY: Keys = &[
    "type", "nullable", "length", "precision", "scale", "unicode", "fixed_length", "store", "column", "column_type",
    "order", "default", "default_sql", "computed", "stored", "generated", "on_update", "concurrency", "shadow", "ignore",
    "unique", "index", "comment", "collation", "was", "backfill", "convert", "rust_type",
];
pub(crate) const KEY: Keys = &["properties", "name"];
pub(crate) const INDEX: Keys = &["properties", "name", "include", "unique", "filter", "method"];
pub(crate) const CHECK: Keys = &["sql", "name"];
#[rustfmt::skip]
pub(crate) const REFERENCE: Keys = &[
    "to", "foreign_key", "principal_key", "on_delete", "on_update", "one_to_one", "inverse", "index", "shadow", "name",
    "deferrable", "alternate_key", "was", "comment",
];
pub(crate) const MANY_TO_MANY: Keys =
    &["to", "inverse", "table", "schema", "on_delete", "near", "far", "key", "sqlite", "was", "comment"];
pub(crate) const JOIN_SIDE: Keys = &["columns", "name", "on_delete", "on_update", "index", "index_name"];
pub(crate) const JOIN_KEY: Keys = &["columns", "name"];
pub(crate) const SQLITE: Keys = &["strict", "without_rowid", "nullable_key", "no_rebuild"];
pub(crate) const OWNS: Keys =
    &["type", "nullable", "prefix", "columns", "table", "schema", "key", "many", "json", "column", "was", "comment"];
pub(crate) const SPLIT: Keys = &["properties", "key", "schema"];
pub(crate) const SHARING: Keys = &["with", "inverse", "required"];
pub(crate) const SEED: Keys = &["csv", "decimal_mark", "date_order", "ignore"];
pub(crate) const OWNED: Keys = &["properties", "owns", "comment"];
pub(crate) const ASPECT: Keys = &["properties", "indexes", "checks", "soft_delete", "tenant", "comment"];
pub(crate) const VIEW: Keys = &["name", "schema", "sql", "properties", "comment"];
pub(crate) const ENUM: Keys =
    &["values", "store", "length", "check", "codebook", "schema", "transitions", "was", "comment"];
pub(crate) const MEMBER: Keys = &["value", "was", "comment"];
