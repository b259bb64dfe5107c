//! The role and the settings of the session that migrates. None of them may change what a migration does.

use crate::plan::Plan;
use crate::support::{Engine, Migrator};

const POSTGRES: &[(&str, &str)] = &[
    ("extra_float_digits", "-12"),
    ("DateStyle", "SQL, DMY"),
    ("DateStyle", "German"),
    ("IntervalStyle", "sql_standard"),
    ("IntervalStyle", "iso_8601"),
    ("TimeZone", "Pacific/Chatham"),
    ("bytea_output", "escape"),
    ("standard_conforming_strings", "off"),
    ("backslash_quote", "off"),
    ("default_transaction_isolation", "repeatable read"),
    ("default_transaction_isolation", "serializable"),
    ("row_security", "off"),
    ("transform_null_equals", "on"),
    ("array_nulls", "off"),
    ("quote_all_identifiers", "on"),
    ("client_min_messages", "error"),
    ("check_function_bodies", "off"),
    ("enable_seqscan", "off"),
];

const SQLITE: &[(&str, &str)] = &[
    ("journal_mode", "wal"),
    ("auto_vacuum", "full"),
    ("legacy_alter_table", "on"),
    ("recursive_triggers", "on"),
    ("case_sensitive_like", "on"),
    ("reverse_unordered_selects", "on"),
];

pub fn migrator(plan: &Plan, engine: Engine) -> Migrator {
    let known = if engine == Engine::Sqlite { SQLITE } else { POSTGRES };
    let mut settings: Vec<_> = plan.settings.iter().map(|seed| known[(seed % known.len() as u64) as usize]).collect();
    settings.sort_unstable();
    settings.dedup_by_key(|(name, _)| *name);
    Migrator {
        is_owner: plan.is_owner && engine == Engine::Postgres,
        settings: settings.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
    }
}
