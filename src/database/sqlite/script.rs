//! Scripts for the `sqlite3` shell.
//!
//! SQLite has no IF, and compiles whatever it reads. So a query writes a migration's SQL to a file if it is to run,
//! and the shell reads that file back. Only the system's shell can give the file a name that no other script has.

use super::{SYNTAX, Sqlite, foreign_keys};
use crate::Result;
use crate::database::Backend;
use crate::database::script::{Block, Part, Script, terminated};

const OPENING: &str = "\
-- Run it with: sqlite3 DATABASE < FILE
.bail on
.headers off
.mode list
.timeout 600000
PRAGMA foreign_keys = OFF;
PRAGMA legacy_alter_table = OFF;
";
const WRITE_NEXT_RESULT: &str = r#".once '|f=".dbx-$(uname -n)-$PPID.sql"; cat > "$f" || rm -f "$f"'"#;
const RUN_WHAT_WAS_WRITTEN: &str = r#".read '|f=".dbx-$(uname -n)-$PPID.sql"; cat "$f"; rm -f "$f"'"#;

pub(super) fn write(script: &Script) -> Result<String> {
    let mut sql = format!("-- {}, for SQLite.\n{OPENING}\n{}", script.title, super::HISTORY.create);
    sql += "\n-- A SELECT of json_extract stops the script if it finds a row: the error about its path carries the message.\n";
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
    Ok(sql + "\nPRAGMA foreign_keys = ON;\n")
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
    let literal = body.replace('\'', "''");
    Ok(format!("{WRITE_NEXT_RESULT}\nSELECT '\n{literal}' WHERE {condition};\n{RUN_WHAT_WAS_WRITTEN}\n{unread}"))
}

fn body(block: &Block) -> Result<String> {
    let items = Sqlite.split(&block.file)?;
    let check = foreign_keys::violations(&items).map(|violations| {
        let message = "'FOREIGN KEY constraint failed: a row of ' || child || ' refers to no row of ' || parent";
        let note = "-- Check the foreign keys that these statements could have broken, and no others.\n";
        note.to_owned() + &stop(message, &format!("FROM ({violations})"))
    });
    let statements = without_shell_terminators(&terminated(&block.file, &items, SYNTAX));
    Ok(format!("{}{statements}{}{}", block.mark, check.unwrap_or_default(), block.record))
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
