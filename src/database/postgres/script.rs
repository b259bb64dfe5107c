//! Scripts in plain SQL, which any client can run. Only a file outside a transaction needs psql.
//!
//! psql carries on after an error unless it is told not to. So each step checks that the one before it has counted
//! itself in the setting `dbx.step`, which a rollback takes back.

use super::commands::commands;
use super::{HAS_HISTORY, HISTORY, LOCK_KEY, Postgres, RETRY_PAUSE, SYNTAX, changes_settings, cleanup};
use crate::Result;
use crate::database::script::{Block, Check, Part, Script, terminated};
use crate::database::tokens::Kind;
use crate::database::{Backend, Item};
use crate::migrations::SqlFile;

const RESTORE_SEARCH_PATH: &str =
    "PERFORM pg_catalog.set_config('search_path', current_setting('dbx.search_path'), false);\n";

/// How often a part tries for its locks.
const ATTEMPTS: u32 = 2400;

/// SQL that succeeds or fails as one.
struct Step {
    title: String,
    sql: String,
    in_transaction: bool,
}

pub(super) fn write(script: &Script) -> Result<String> {
    let needs_psql = script.blocks().any(|block| !block.file.in_transaction());
    let mut steps = Vec::new();
    let both_checks = |a: &Part, b: &Part| matches!((a, b), (Part::Check(_), Part::Check(_)));
    for (number, parts) in script.parts.chunk_by(both_checks).enumerate() {
        steps.push(match parts {
            [Part::Block(block)] => block_step(block, number, script)?,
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
    for (index, step) in steps.iter().enumerate() {
        let (begin, commit) = match (chained, script.transactions && step.in_transaction) {
            (true, _) => (if index == 0 { "BEGIN;\n" } else { "" }, "COMMIT AND CHAIN;\n"),
            (false, true) => ("BEGIN;\n", "COMMIT;\n"),
            (false, false) => ("", ""),
        };
        sql += &format!("\n-- {}\n{begin}{}{commit}", step.title, step.sql);
    }
    Ok(sql + "\nRESET dbx.step;\n" + if chained { "COMMIT;\n" } else { "" })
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
    format!(
        "PERFORM set_config('dbx.search_path', current_setting('search_path'), false);\n\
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

fn block_step(block: &Block, number: usize, script: &Script) -> Result<Step> {
    let file = expanded(&block.file)?;
    let items = Postgres.split(&file)?;
    let opening = after_step(number) + &take_lock(&script.stuck);
    let closing = format!("{}{}", if changes_settings(&items) { RESTORE_SEARCH_PATH } else { "" }, block.record);
    let plain = match cleanup(&items).filter(|_| block.is_part) {
        Some(cleanup) => cleaning_up(&items, cleanup),
        None => terminated(&file, &items, SYNTAX),
    };
    let run = |body: &str| anonymous("", &indent(body));
    let sql = match &block.condition {
        condition if !block.file.in_transaction() => format!(
            "{}SELECT {} AS dbx_run \\gset\n\\if :dbx_run\n{}{plain}{}\\endif\n{}",
            run(&format!("{opening}PERFORM pg_advisory_lock_shared({LOCK_KEY});")),
            condition.as_deref().unwrap_or("true"),
            block.mark,
            run(&closing),
            run(&format!("PERFORM pg_advisory_unlock_shared({LOCK_KEY});\n{}", count_step(number))),
        ),
        None if script.transactions => format!("{}{plain}{}", run(&opening), run(&(closing + &count_step(number)))),
        // Without BEGIN and COMMIT, only a block keeps the statements after a failed one from running.
        condition => {
            let (open, close) = match condition {
                Some(condition) => (format!("IF {condition} THEN\n"), "END IF;\n"),
                None => (String::new(), ""),
            };
            let closing = if condition.is_some() { indent(&closing) } else { closing };
            let (before, after) = (indent(&(opening + &open)), indent(&(closing + close + &count_step(number))));
            let statements = if block.is_part { retried(&executed(&file, &items)) } else { executed(&file, &items) };
            anonymous("", &format!("{before}{statements}{after}"))
        }
    };
    Ok(Step { title: block.title.clone(), sql, in_transaction: block.file.in_transaction() })
}

/// The file with the SQL for each directive below it. The line becomes a plain comment, since it is carried out.
fn expanded(file: &SqlFile) -> Result<SqlFile> {
    let (mut text, mut copied) = (String::new(), 0);
    for command in commands(file, &Postgres.split(file)?)?.iter().filter(|command| command.is_directive) {
        let comment = command.source.text.replacen("dbx:", "dbx ", 1);
        text += &format!("{}{comment}\n{};", &file.text[copied..command.source.start], command.sql);
        copied = command.source.end();
    }
    Ok(file.with_text(text + &file.text[copied..]))
}

/// The statements of a part outside a transaction. The first is `cleanup`, which runs again if another fails.
fn cleaning_up(items: &[Item<'_>], cleanup: &str) -> String {
    let stop = "DO $dbx$ BEGIN RAISE 'dbx: stopped by the error above'; END $dbx$;";
    items.iter().filter_map(Item::statement).skip(1).fold(format!("{cleanup};\n"), |sql, statement| {
        let attempt = format!("\\set ON_ERROR_STOP off\n{};\n\\set ON_ERROR_STOP on\n", statement.text);
        format!("{sql}{attempt}\\if :ERROR\n{cleanup};\n{stop}\n\\endif\n")
    })
}

/// Leaving a block by an exception gives up the locks that it has taken.
fn retried(statements: &str) -> String {
    let pause = RETRY_PAUSE.as_secs_f64();
    let again = format!(
        "EXIT;\nEXCEPTION WHEN lock_not_available THEN\n    IF attempt = {ATTEMPTS} THEN RAISE; END IF;\n    \
         PERFORM pg_sleep({pause});\nEND; END LOOP;"
    );
    format!("        FOR attempt IN 1..{ATTEMPTS} LOOP BEGIN\n{statements}{}", indent(&indent(&again)))
}

/// Each statement as text for EXECUTE, so that one that is skipped is never compiled and a SELECT needs no target.
/// It is not indented, since that would change its strings.
fn executed(file: &SqlFile, items: &[Item<'_>]) -> String {
    let (mut sql, mut previous_end) = (String::new(), 0);
    for statement in items.iter().filter_map(Item::statement) {
        let comments =
            SYNTAX.tokens(&file.text[previous_end..statement.start]).filter(|token| token.kind == Kind::Comment);
        sql.extend(comments.map(|comment| format!("        {}\n", comment.text)));
        previous_end = statement.start + statement.text.len();

        // EXECUTE refuses a SELECT INTO as its last statement.
        let mut tokens = SYNTAX.code(statement.text);
        let selects_into = tokens.next().is_some_and(|first| first.is_any(&["SELECT", "WITH"]))
            && tokens.any(|token| token.is("INTO"));
        let text = format!("{}{}", statement.text, if selects_into { "; SELECT" } else { "" });
        let tag = free_tag("sql", &text);
        sql += &format!("        EXECUTE {tag}{text}{tag};\n");
    }
    sql
}

fn anonymous(declarations: &str, body: &str) -> String {
    let tag = free_tag("dbx", body);
    format!("DO {tag}\n{declarations}BEGIN\n{body}END {tag};\n")
}

/// A dollar quote that `text` neither holds nor ends with the start of.
fn free_tag(name: &str, text: &str) -> String {
    let mut opening = format!("${name}");
    while text.contains(&opening) {
        opening.push('_');
    }
    opening + "$"
}

fn indent(sql: &str) -> String {
    sql.lines().map(|line| format!("    {line}\n")).collect()
}
