//! What each engine demands of a model, so that a model is refused before a migration fails.

use super::{Limits, Syntax, postgres::Postgres, sqlite::Sqlite, sqlserver::SqlServer};
use crate::Provider;

#[derive(Debug, Clone, Copy)]
pub(crate) struct ModelRules {
    pub limits: Limits,
    /// Whether `a` and `A` are two names.
    pub case_sensitive: bool,
    /// Where a table without a schema usually lies. `None` on an engine without schemas.
    pub default_schema: Option<&'static str>,
    /// The start of the table names that the engine keeps for itself.
    pub reserved_prefix: Option<&'static str>,
    /// Whether the names of primary and alternate keys must differ from all names in the schema, not just in the table.
    pub keys_named_in_schema: bool,
    pub indexes_named_in_schema: bool,
    /// The same for foreign keys and checks.
    pub constraints_named_in_schema: bool,
    /// Whether a foreign key needs the very type of its key, length included.
    pub exact_foreign_key_types: bool,
    pub identity_outside_key: bool,
    /// Whether a UNIQUE constraint lets in many NULLs.
    pub nullable_alternate_keys: bool,
    /// Whether a check may read the clock. SQLite creates such a check, and then refuses every row.
    pub clock_in_checks: bool,
}

pub(crate) fn model_rules(provider: Provider) -> ModelRules {
    match provider {
        Provider::Sqlite => ModelRules {
            limits: Sqlite.limits(),
            case_sensitive: false,
            default_schema: None,
            reserved_prefix: Some("sqlite_"),
            keys_named_in_schema: false,
            indexes_named_in_schema: true,
            constraints_named_in_schema: false,
            exact_foreign_key_types: false,
            identity_outside_key: false,
            nullable_alternate_keys: true,
            clock_in_checks: false,
        },
        Provider::Postgres => ModelRules {
            limits: Postgres.limits(),
            case_sensitive: true,
            default_schema: Some("public"),
            reserved_prefix: None,
            keys_named_in_schema: true,
            indexes_named_in_schema: true,
            constraints_named_in_schema: false,
            exact_foreign_key_types: false,
            identity_outside_key: true,
            nullable_alternate_keys: true,
            clock_in_checks: true,
        },
        Provider::SqlServer => ModelRules {
            limits: SqlServer.limits(),
            case_sensitive: false,
            default_schema: Some("dbo"),
            reserved_prefix: None,
            keys_named_in_schema: true,
            indexes_named_in_schema: false,
            constraints_named_in_schema: true,
            exact_foreign_key_types: true,
            identity_outside_key: true,
            nullable_alternate_keys: false,
            clock_in_checks: true,
        },
    }
}
