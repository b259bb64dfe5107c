//! Scripts in plain SQL, which any client can run. Only a file outside a transaction needs psql.
//!
//! psql carries on after an error unless it is told not to. So each step checks that the one before it has counted
//! itself in the setting `dbx.step`, which a rollback takes back.

mod statements;

use std::collections::BTreeSet;

use super::commands::commands;
use super::routines::Routine;
use super::transaction::{Piece, Transaction, pieces};
use super::{HAS_HISTORY, HISTORY, LOCK_KEY, Postgres, changes_settings, cleanup, free_tag, has_orphan, settings};
use crate::Result;
use crate::database::Backend;
use crate::database::script::{Block, Check, Part, Script};
use statements::{ROUTINES, Statements, call};

const RESTORE_SEARCH_PATH: &str =
    "PERFORM pg_catalog.set_config('search_path', current_setting('dbx.search_path'), false);\n";

/// At a stricter level, a migration would not see what was committed while it waited for a table.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;\n";
const CHECK_ISOLATION: &str = "IF current_setting('transaction_isolation') NOT LIKE 'read %committed' \
    THEN RAISE 'dbx: this script must run at the isolation level READ COMMITTED'; END IF;\n";

/// SQL that succeeds or fails as one.
struct Step {
    title: String,
    sql: String,
    in_transaction: bool,
}

pub(super) fn write(script: &Script) -> Result<String> {
    let needs_psql = script.blocks().any(|block| !block.file.in_transaction());
    let (mut steps, mut definitions) = (Vec::new(), BTreeSet::new());
    let both_checks = |a: &Part, b: &Part| matches!((a, b), (Part::Check(_), Part::Check(_)));
    for (number, parts) in script.parts.chunk_by(both_checks).enumerate() {
        steps.push(match parts {
            [Part::Block(block)] => block_step(block, number, script, &mut definitions)?,
            checks => check_step(checks, number),
        });
    }

    let mut sql = format!("-- {}, for PostgreSQL.\n", script.title);
    sql += if needs_psql {
        "-- Run it with psql: a migration in it runs outside a transaction.\n\\set ON_ERROR_STOP on\n"
    } else {
        ""
    };
    sql += "SET client_encoding = 'UTF8';\n";
    // A chain keeps a pooler from changing the session between steps. It ends at a COMMIT that fails, so it is only
    // for steps that guard themselves.
    let chained = script.transactions && !needs_psql && script.blocks().all(|block| block.condition.is_some());
    // Some steps get their transaction from the session, or from whoever runs the script.
    let begins_all = script.transactions && !needs_psql;
    if !begins_all {
        sql += "SET default_transaction_isolation = 'read committed';\nSET transaction_isolation = 'read committed';\n";
    }
    steps.insert(0, routines_step(&steps, definitions));
    for (index, step) in steps.iter().enumerate() {
        let (begin, commit) = match (chained, script.transactions && step.in_transaction) {
            (true, _) => (if index == 0 { BEGIN } else { "" }, "COMMIT AND CHAIN;\n"),
            (false, true) => (BEGIN, "COMMIT;\n"),
            (false, false) => ("", ""),
        };
        sql += &format!("\n-- {}\n{begin}{}{commit}", step.title, step.sql);
    }
    sql += "\nRESET dbx.step;\n";
    sql += if begins_all { "" } else { "RESET default_transaction_isolation;\n" };
    Ok(sql + if chained { "COMMIT;\n" } else { "" })
}

/// A setting takes no privilege, as a function would, and leaves nothing in the database.
fn routines_step(steps: &[Step], of_directives: BTreeSet<String>) -> Step {
    let is_called = |routine: Routine| steps.iter().any(|step| step.sql.contains(&call(routine)));
    let define = |(routine, name): (Routine, &str)| format!("SET {name} = $define${}$define$;\n", routine.sql());
    let sql =
        ROUTINES.into_iter().filter(|(routine, _)| is_called(*routine)).map(define).chain(of_directives).collect();
    Step {
        title: "What dbx runs around each migration, the same in every script".to_owned(),
        sql,
        in_transaction: true,
    }
}

fn check_step(checks: &[Part], number: usize) -> Step {
    let raise = |Check { offenders, problem }: &Check| {
        let offenders = indent(offenders);
        format!("FOR offender IN\n{offenders}LOOP\n    RAISE 'dbx: % {problem}', offender;\nEND LOOP;\n")
    };
    let checks = checks.iter().filter_map(|part| if let Part::Check(check) = part { Some(raise(check)) } else { None });
    let opening = if number == 0 { create_history() } else { after_step(number) };
    let body = indent(&format!("{opening}{}{}", checks.collect::<String>(), count_step(number)));
    Step {
        title: "Check the history".to_owned(),
        sql: anonymous("DECLARE\n    offender text;\n", &body),
        in_transaction: true,
    }
}

/// Of several scripts that find no history, the one with the lock creates it.
fn create_history() -> String {
    let create = indent(&indent(HISTORY.create));
    let orphan = has_orphan();
    format!(
        "{CHECK_ISOLATION}PERFORM set_config('dbx.search_path', current_setting('search_path'), false);\n\
         IF {orphan}\nTHEN RAISE 'dbx: another runner is at work'; END IF;\n\
         WHILE NOT ({HAS_HISTORY})\n    \
         AND NOT EXISTS (SELECT FROM pg_tables WHERE schemaname = current_schema() AND tablename = '__dbx_migrations')\n\
         LOOP\n    IF pg_try_advisory_xact_lock({LOCK_KEY}) THEN\n{create}    ELSE\n        PERFORM pg_sleep(0.1);\n    END IF;\n\
         END LOOP;\n"
    )
}

fn after_step(number: usize) -> String {
    format!(
        "IF current_setting('dbx.step', true) IS DISTINCT FROM '{number}' THEN RAISE 'dbx: skipped after an earlier error'; END IF;\n"
    )
}

fn count_step(number: usize) -> String {
    format!("PERFORM set_config('dbx.step', '{}', false);\n", number + 1)
}

/// A waiting statement holds a snapshot, which another runner's concurrent index build would wait for in turn.
fn take_lock(stuck: &str) -> String {
    let (history, stop) = (HISTORY.name, "THEN RAISE 'dbx: another runner is at work'; END IF;");
    format!(
        "WHILE NOT pg_try_advisory_xact_lock({LOCK_KEY}) LOOP\n    \
         IF EXISTS (SELECT FROM {history} WHERE state <> 'applied') OR EXISTS (SELECT FROM pg_index WHERE NOT indisvalid)\n    \
         {stop}\n    PERFORM pg_sleep(0.1);\nEND LOOP;\n\
         IF EXISTS (SELECT FROM {history} WHERE {stuck}) {stop}\n"
    )
}

/// Adds to `definitions` those of the routines that its directives call.
fn block_step(block: &Block, number: usize, script: &Script, definitions: &mut BTreeSet<String>) -> Result<Step> {
    let items = Postgres.split(&block.file)?;
    let mut commands = commands(&block.file, &items)?;
    for command in &mut commands {
        if let Some(own) = &command.block {
            definitions.extend(own.definitions());
            command.sql = own.call().into();
        }
    }
    let statements = Statements { file: &block.file, commands: &commands };
    let opening = after_step(number) + CHECK_ISOLATION + &take_lock(&script.stuck);
    let closing = format!("{}{}", if changes_settings(&items) { RESTORE_SEARCH_PATH } else { "" }, block.record);
    let step = |sql| Ok(Step { title: block.title.clone(), sql, in_transaction: block.file.in_transaction() });
    if !block.file.in_transaction() {
        let pieces = pieces(&commands, block.is_part);
        let cleanup = cleanup(&items).filter(|_| block.is_part);
        return step(format!(
            "{}SELECT {} AS dbx_run \\gset\n\\if :dbx_run\n{}{}{}\\endif\n{}",
            run(&format!("{opening}PERFORM pg_advisory_lock_shared({LOCK_KEY});")),
            block.condition.as_deref().unwrap_or("true"),
            block.mark,
            outside_transaction(&statements, &pieces, cleanup),
            run(&closing),
            run(&format!("PERFORM pg_advisory_unlock_shared({LOCK_KEY});\n{}", count_step(number))),
        ));
    }
    let transaction = Transaction::new(&commands, block.is_part);
    let settings = if commands.is_empty() { String::new() } else { call(Routine::Settings) };
    if block.condition.is_none() && script.transactions && !(transaction.may_wait && statements.fit_a_block()) {
        let (before, after) = (run(&(opening + &settings)), run(&(closing + &count_step(number))));
        return step(before + &statements.plain(&transaction) + &after);
    }
    // Only a block can be skipped or tried again, and without BEGIN and COMMIT nothing else stops at a failed statement.
    let (open, close) = match &block.condition {
        Some(condition) => (format!("IF {condition} THEN\n{}", indent(&settings)), indent(&closing) + "END IF;\n"),
        None => (settings, closing),
    };
    let (before, after) = (indent(&(opening + &open)), indent(&(close + &count_step(number))));
    step(anonymous("", &format!("{before}{}{after}", statements.executed(&transaction))))
}

/// If there is a `cleanup`, it is the first piece, and runs again when another fails.
fn outside_transaction(statements: &Statements<'_>, pieces: &[Piece<'_>], cleanup: Option<&str>) -> String {
    const STOP: &str = "DO $dbx$ BEGIN RAISE 'dbx: stopped by the error above'; END $dbx$;";
    let needed = settings::for_session(pieces.iter().any(Piece::is_exposed));
    let mut sql = run(&format!(
        "PERFORM set_config('dbx.restore', concat('SELECT ', string_agg(\n    \
         format('set_config(%L, %L, false)', name, old), ', ') FILTER (WHERE new IS NOT NULL)), false)\n\
         FROM (SELECT name, current_setting(name) AS old, set_config(name, value, false) AS new {needed}) AS changed;"
    ));
    for (index, piece) in pieces.iter().enumerate() {
        let attempt = match piece {
            Piece::Bare(command) => statements.bare(command),
            Piece::Transaction(transaction) => {
                let settings = match &transaction.own_settings[..] {
                    [] => call(Routine::Settings),
                    own => settings::for_transaction(own).replacen("SELECT", "PERFORM", 1) + ";\n",
                };
                anonymous("", &(indent(&(settings + CHECK_ISOLATION)) + &statements.executed(transaction)))
            }
        };
        sql += &match cleanup.filter(|_| index > 0) {
            Some(cleanup) => format!(
                "\\set ON_ERROR_STOP off\n{attempt}\\set ON_ERROR_STOP on\n\\if :ERROR\n{cleanup};\n{STOP}\n\\endif\n"
            ),
            None => attempt,
        };
    }
    sql + &run("EXECUTE current_setting('dbx.restore');")
}

fn run(body: &str) -> String {
    anonymous("", &indent(body))
}

fn anonymous(declarations: &str, body: &str) -> String {
    let tag = free_tag("dbx", body);
    format!("DO {tag}\n{declarations}BEGIN\n{body}END {tag};\n")
}

fn indent(sql: &str) -> String {
    sql.lines().map(|line| format!("    {line}\n")).collect()
}
