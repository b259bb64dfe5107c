//! Scripts for the `sqlite3` shell.
//!
//! SQLite has no IF, and compiles whatever it reads. So a query writes a migration's SQL to a file if it is to run,
//! and the shell reads that file back. Only the system's shell can give the file a name that no other script has.

use super::protect::{Check, Duty, Operation, Runner, Step, protect, stale_index};
use super::{SYNTAX, Sqlite, foreign_keys, literal};
use crate::Result;
use crate::database::script::{Block, Part, Script, terminated};
use crate::database::{Backend, Item};

const OPENING: &str = "\
-- Run it with: sqlite3 DATABASE < FILE
.bail on
.headers off
.mode list
.timeout 600000
PRAGMA foreign_keys = OFF;
PRAGMA legacy_alter_table = OFF;
PRAGMA ignore_check_constraints = OFF;
PRAGMA recursive_triggers = OFF;
PRAGMA reverse_unordered_selects = OFF;
PRAGMA writable_schema = OFF;
PRAGMA case_sensitive_like = OFF;
PRAGMA count_changes = OFF;
PRAGMA automatic_index = ON;
";
const SURVEY: &str = "
-- An empty database holds nothing made by hand. Without statistics of its own, it gets those of an empty one.
CREATE TEMP TABLE dbx_start AS SELECT NOT EXISTS (SELECT 1 FROM sqlite_master WHERE name <> '__dbx_migrations') AS was_empty;
ATTACH ':memory:' AS dbx_empty;
ANALYZE dbx_empty;
";
const END_OF_SURVEY: &str = "\nDROP TABLE temp.dbx_start;\nDETACH dbx_empty;\n";
const UNLESS_REPLAYING: &str = "NOT (SELECT was_empty FROM temp.dbx_start)";
/// Unlike reading a view, a rename checks it without needing the application's functions.
const CHECK_VIEWS: &str = r#"CREATE TABLE "__dbx_check" ("unused");
ALTER TABLE "__dbx_check" RENAME TO "__dbx_checked";
DROP TABLE "__dbx_checked";
"#;
const WRITE_NEXT_RESULT: &str = r#".once '|f=".dbx-$(uname -n)-$PPID.sql"; cat > "$f" || rm -f "$f"'"#;
const RUN_WHAT_WAS_WRITTEN: &str = r#".read '|f=".dbx-$(uname -n)-$PPID.sql"; cat "$f"; rm -f "$f"'"#;

pub(super) fn write(script: &Script) -> Result<String> {
    let mut sql = format!("-- {}, for SQLite.\n{OPENING}\n{}", script.title, super::HISTORY.create);
    sql += "\n-- A SELECT of json_extract stops the script if it finds a row: the error about its path carries the message.\n";
    sql += &stop(
        "'the temporary ' || type || ' ' || name || ' hides one in the database; drop it'",
        "FROM sqlite_temp_master WHERE name COLLATE NOCASE IN (SELECT name FROM sqlite_master)",
    );
    sql += &stop(
        "'a failure could not be rolled back; turn journal_mode on'",
        "FROM pragma_journal_mode WHERE journal_mode = 'off'",
    );
    let opening = std::mem::take(&mut sql);
    for part in &script.parts {
        match part {
            Part::Check(check) => {
                sql += &stop(&format!("id || ' {}'", check.problem), &format!("FROM ({})", check.offenders))
            }
            Part::Block(block) => {
                let in_transaction = script.transactions && block.file.in_transaction();
                let (begin, commit) = if in_transaction { ("BEGIN IMMEDIATE;\n", "COMMIT;\n") } else { ("", "") };
                sql += &format!("\n-- {}\n{begin}{}{commit}", block.title, conditional(block)?);
            }
        }
    }
    let is_surveyed = sql.contains("temp.dbx_start") || sql.contains("temp.dbx_statistics");
    let (survey, end) = if is_surveyed { (SURVEY, END_OF_SURVEY) } else { ("", "") };
    Ok(format!("{opening}{survey}{sql}{end}\nPRAGMA foreign_keys = ON;\n"))
}

fn stop(message: &str, clauses: &str) -> String {
    format!("SELECT json_extract('{{}}', 'dbx: ' || {message})\n{clauses};\n")
}

fn conditional(block: &Block) -> Result<String> {
    let body = body(block)?;
    let Some(condition) = &block.condition else { return Ok(body) };
    let unread = stop(
        "'this script needs a POSIX shell and a working directory that it can write to'",
        &format!("WHERE {condition}"),
    );
    let body = body.replace('\'', "''");
    Ok(format!("{WRITE_NEXT_RESULT}\nSELECT '\n{body}' WHERE {condition};\n{RUN_WHAT_WAS_WRITTEN}\n{unread}"))
}

fn body(block: &Block) -> Result<String> {
    let items = Sqlite.split(&block.file)?;
    let check = foreign_keys::violations(&items).map(|violations| {
        let message = "'FOREIGN KEY constraint failed: a row of ' || child || ' refers to no row of ' || parent";
        let note = "-- Check the foreign keys that these statements could have broken, and no others.\n";
        note.to_owned() + &stop(message, &format!("FROM ({violations})"))
    });
    let statements = without_shell_terminators(&protected(block, &items)?);
    Ok(format!("{}{statements}{}{}", block.mark, check.unwrap_or_default(), block.record))
}

/// The file's text, with each statement's duties around it.
fn protected(block: &Block, items: &[Item<'_>]) -> Result<String> {
    let text = terminated(&block.file, items, SYNTAX);
    let protection = protect(&block.file, items, Runner::Script)?;
    // The shell may know no other table of statistics.
    let counts = protection.statistics.into_iter().find(|statistics| statistics.table == "sqlite_stat1");
    let (before, after) = counts.map(|counts| (counts.before, counts.after)).unwrap_or_default();
    let (mut sql, mut copied) = (before, 0);
    let last_view = protection.steps.iter().rposition(|step| matches!(step.operation, Operation::CheckView));
    for (index, step) in protection.steps.iter().enumerate() {
        let (start, end) = (step.statement.start, step.statement.start + step.statement.text.len());
        let end = end + SYNTAX.code(&text[end..]).next().map_or(0, |semicolon| semicolon.end());
        sql += &text[copied..start];
        sql += &match step.operation {
            Operation::CheckView if last_view == Some(index) => CHECK_VIEWS.to_owned(),
            Operation::CheckView => "-- This one is checked below.\n".to_owned(),
            _ => with_duties(step, &text[start..end]),
        };
        copied = end;
    }
    Ok(sql + &text[copied..] + &after)
}

fn with_duties(step: &Step<'_>, written: &str) -> String {
    let mut sql: String = step.before.iter().map(duty).collect();
    let statement = step.rewritten.as_ref().map_or_else(|| written.to_owned(), |rewritten| format!("{rewritten};"));
    match &step.holds {
        Some(table) => {
            let on_table = format!("type = 'trigger' AND tbl_name = {} COLLATE NOCASE", literal(table));
            sql += &stop(
                "'a script cannot hold back the temporary trigger ' || name || '; drop it'",
                &format!("FROM sqlite_temp_master WHERE {on_table}"),
            );
            sql += &format!(
                "SELECT 'Held back the trigger ' || name || ' on ' || tbl_name FROM sqlite_master WHERE {on_table};\n\
                 .dbconfig enable_trigger off\n{statement}\n.dbconfig enable_trigger on\n"
            );
        }
        None => sql += &statement,
    }
    step.after.iter().fold(sql, |sql, after| format!("{sql}\n{}", check(after)))
}

/// What a driver would mend, a script stops at.
fn duty(duty: &Duty) -> String {
    const WAY_OUT: &str = "; use dbx database update or a bundle, which put it back";
    let (query, spares_replay) = match duty {
        Duty::Check(given) => return check(given),
        Duty::Reindex { table, query, spares_replay } => {
            let problem = literal(&stale_index(table));
            let way_out = "iif(rebuilds, ', or use dbx database update or a bundle, which rebuild it', '')";
            (format!("SELECT name || {problem} || {way_out} AS problem FROM ({query})"), spares_replay)
        }
        Duty::KeepTriggers { view, except, spares_replay } => {
            let except: Vec<String> = except.iter().map(|name| literal(name)).collect();
            let query = format!(
                "SELECT 'dropping the view ' || tbl_name || ' would lose the hand-made trigger ' || name || '{WAY_OUT}' AS problem\n\
                 FROM sqlite_master WHERE type = 'trigger' AND tbl_name = {} COLLATE NOCASE AND name COLLATE NOCASE NOT IN ({})",
                literal(view),
                except.join(", ")
            );
            (query, spares_replay)
        }
    };
    check(&Check { query, spares_replay: *spares_replay })
}

fn check(check: &Check) -> String {
    let condition = if check.spares_replay { format!("\nWHERE {UNLESS_REPLAYING}") } else { String::new() };
    stop("problem", &format!("FROM ({}){condition}", check.query))
}

/// The shell takes a line that holds only `go` or `/` for the end of a statement. After a comment it does not.
fn without_shell_terminators(sql: &str) -> String {
    let (mut safe, mut copied, mut previous_end) = (String::new(), 0, 0);
    for token in SYNTAX.tokens(sql) {
        if token.is_any(&["go", "/"]) && sql[previous_end..token.start].contains('\n') {
            safe.extend([&sql[copied..token.start], "/**/"]);
            copied = token.start;
        }
        previous_end = token.end();
    }
    safe + &sql[copied..]
}
