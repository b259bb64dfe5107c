//! The server's settings that a migration relies on, and those that a file changes itself.

use std::time::Duration;

use super::SYNTAX;
use super::commands::Command;

/// Each name with an expression for its value. One that the server does not know is passed over.
const SETTINGS: [(&str, &str); 16] = [
    // Values become text exactly, and in one spelling. DateStyle keeps its order of day and month, which is for input.
    ("extra_float_digits", "'1'"),
    ("datestyle", "'ISO'"),
    ("intervalstyle", "'postgres'"),
    ("bytea_output", "'hex'"),
    ("xmlbinary", "'base64'"),
    ("quote_all_identifiers", "'off'"),
    // SQL means what it says.
    ("standard_conforming_strings", "'on'"),
    ("array_nulls", "'on'"),
    ("transform_null_equals", "'off'"),
    ("xmloption", "'content'"),
    ("gin_fuzzy_search_limit", "'0'"),
    // A replica checks no foreign key and cascades nothing.
    ("session_replication_role", "CASE current_setting('session_replication_role') WHEN 'replica' THEN 'origin' END"),
    // Waiting and trying again do not end the session.
    ("exit_on_error", "'off'"),
    ("idle_in_transaction_session_timeout", "'0'"),
    ("transaction_timeout", "'0'"),
    // Otherwise the server notices a killed client, and frees its locks, only at the end of a long statement.
    ("client_connection_check_interval", "CASE WHEN version() LIKE '%linux%' THEN '500ms' END"),
];

/// A query that a policy would filter fails instead.
const ROW_SECURITY: (&str, &str) = ("row_security", "'off'");

/// For a lock that was not foreseen. It runs out before the server would look for a deadlock, so dbx is the one to yield.
const LOCK_TIMEOUT: (&str, &str) = (
    "lock_timeout",
    "least(250, ceil(extract(epoch FROM current_setting('deadlock_timeout')::interval) * 500))::int || 'ms'",
);

/// What follows SELECT or PERFORM, to wait for no lock and to wait as usual again. Zero would mean no limit.
pub(super) const STOP_WAITING: &str =
    "set_config('dbx.lock_timeout', current_setting('lock_timeout'), true), set_config('lock_timeout', '1ms', true)";
pub(super) const WAIT_AGAIN: &str = "set_config('lock_timeout', current_setting('dbx.lock_timeout'), true)";

/// A statement that sets them until the transaction ends, but for those in `own`. It returns those that it changes.
pub(super) fn for_transaction(own: &[String]) -> String {
    let settings = SETTINGS.into_iter().chain([ROW_SECURITY, LOCK_TIMEOUT]);
    let settings = settings.filter(|(name, _)| !own.iter().any(|own| own == name));
    format!("SELECT name, set_config(name, value, true) {}", differing(settings))
}

/// FROM and WHERE for the `name` and `value` of what a session needs for statements outside a transaction. Behind a
/// pooler these may reach other clients, so row security is left alone where it cannot matter.
pub(super) fn for_session(touches_rows: bool) -> String {
    const IF_ACTIVE: &str = "(SELECT 'off' FROM pg_class WHERE relrowsecurity AND row_security_active(oid) LIMIT 1)";
    let rows = [(ROW_SECURITY.0, IF_ACTIVE), ("default_transaction_isolation", "'read committed'")];
    differing(SETTINGS.into_iter().chain(rows.into_iter().filter(|_| touches_rows)))
}

fn differing<'a>(settings: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let rows: Vec<_> = settings.map(|(name, value)| format!("\n    ('{name}', {value})")).collect();
    format!(
        "FROM (VALUES{}\n) AS wanted (name, value) WHERE split_part(current_setting(name, true), ',', 1) <> value",
        rows.join(",")
    )
}

/// The name in lower case and the values of a SET statement.
pub(super) fn assignment(sql: &str) -> Option<(String, Vec<String>)> {
    let mut tokens = SYNTAX.code(sql);
    tokens.next().filter(|first| first.is("SET"))?;
    let name = tokens.find(|token| !token.is_any(&["LOCAL", "SESSION"]))?.unquoted().to_lowercase();
    let values = tokens.filter(|token| !token.is_any(&["TO", "=", ","]));
    Some((name, values.map(|token| super::footprint::identifier(&token)).collect()))
}

/// The first limit that the file puts on its own wait for a lock.
pub(super) fn own_lock_timeout(commands: &[Command<'_>]) -> Option<Duration> {
    commands.iter().filter_map(|command| assignment(&command.sql)).find_map(|(name, values)| {
        let value = values.concat();
        let (number, unit) = value.split_at(value.find(char::is_alphabetic).unwrap_or(value.len()));
        let units = [("us", 1e-6), ("", 1e-3), ("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("h", 3600.0), ("d", 86400.0)];
        let (_, seconds) = units.into_iter().find(|(known, _)| *known == unit.trim())?;
        let timeout = Duration::try_from_secs_f64(number.trim().parse::<f64>().ok()? * seconds).ok()?;
        (name == LOCK_TIMEOUT.0 && !timeout.is_zero()).then_some(timeout)
    })
}
