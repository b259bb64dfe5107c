//! Scripts in plain T-SQL, for sqlcmd, Management Studio and anything else that knows `GO`.
//!
//! Most clients carry on with the next batch after an error. So each batch is followed by one that turns NOEXEC on if
//! it failed, after which the server runs nothing until the script's last lines.

use super::batches::is_definition;
use super::{HISTORY, LOCK, SETTINGS, SYNTAX, SqlServer, sqlcmd, take_lock};
use crate::Result;
use crate::database::script::{Block, Check, Part, Script};
use crate::database::tokens::Kind;
use crate::database::{Backend, Item};

const STOP: &str = "IF @@ERROR <> 0 SET NOEXEC ON;";
/// A batch that the client cancels leaves no error, but XACT_ABORT ends its transaction.
const STOP_IN_TRANSACTION: &str = "IF @@ERROR <> 0 OR @@TRANCOUNT = 0 SET NOEXEC ON;";

/// Without `-f 65001`, sqlcmd on Windows reads a file in the system's code page.
const CHECK_ENCODING: &str =
    "IF UNICODE(N'€') <> 8364\n    THROW 50000, N'dbx: this script must be read as UTF-8; give sqlcmd -f 65001', 1;\n";

pub(super) fn write(script: &Script) -> Result<String> {
    let mut body = Writer::default();
    body.title("Wait for other runners, and check the history");
    body.batch(&format!("{}IF @dbx_lock < 0 THROW 50000, N'dbx: cannot take the migration lock', 1;\n", take_lock(-1)));
    body.batch(HISTORY.create);
    let both_checks = |a: &Part, b: &Part| matches!((a, b), (Part::Check(_), Part::Check(_)));
    for parts in script.parts.chunk_by(both_checks) {
        match parts {
            [Part::Block(block)] => body.block(block, script.transactions)?,
            checks => body.checks(checks),
        }
    }

    let sql = format!("-- {}, for SQL Server.\n{SETTINGS}GO\n", script.title);
    let mut opening = Writer { sql, in_transaction: false };
    if script.transactions {
        opening.batch(
            "IF @@TRANCOUNT > 0\n    THROW 50000, N'dbx: to run in your own transaction, use --no-transactions', 1;\n",
        );
    }
    let rollback = if script.transactions { "IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;\n" } else { "" };
    if !body.sql.is_ascii() {
        opening.batch(CHECK_ENCODING);
    }
    Ok(format!(
        "{}{}\nSET NOEXEC OFF;\nGO\n{rollback}\
         IF APPLOCK_MODE(N'public', N'__dbx_migrations', 'Session') <> 'NoLock'\n    EXEC sp_releaseapplock {LOCK};\nGO\n",
        opening.sql, body.sql
    ))
}

#[derive(Default)]
struct Writer {
    sql: String,
    in_transaction: bool,
}

impl Writer {
    fn title(&mut self, title: &str) {
        self.sql += &format!("\n{}", comment_lines(title));
    }

    /// `sql` ends in a line break.
    fn batch(&mut self, sql: &str) {
        self.sql += &format!("{sql}GO\n{}\nGO\n", if self.in_transaction { STOP_IN_TRANSACTION } else { STOP });
    }

    fn checks(&mut self, checks: &[Part]) {
        let mut sql = "DECLARE @dbx_problem nvarchar(2048);\n".to_owned();
        for part in checks {
            let Part::Check(Check { offenders, problem }) = part else { continue };
            sql += &format!(
                "SELECT @dbx_problem = N'dbx: ' + MIN(id) + {} FROM (\n{}) AS offenders;\n\
                 IF @dbx_problem IS NOT NULL THROW 50000, @dbx_problem, 1;\n",
                HISTORY.literal(&format!(" {problem}")),
                indent(offenders),
            );
        }
        self.batch(&sql);
    }

    fn block(&mut self, block: &Block, transactions: bool) -> Result<()> {
        let batches = batches(block)?;
        self.title(&block.title);
        self.in_transaction = transactions && block.file.in_transaction();
        if self.in_transaction {
            self.sql += "BEGIN TRANSACTION;\nGO\n";
        }
        match &block.condition {
            Some(condition) => {
                let mut body = indent(&block.mark);
                for (comments, batch) in &batches {
                    // A setting would end with the EXEC that made it.
                    let is_setting = matches!(&words(batch)[..], [set, option, ..] if set == "SET" && option == "IDENTITY_INSERT")
                        && batch.lines().count() == 1;
                    let sql = if is_setting && !sqlcmd::would_alter(batch) {
                        batch.trim_end_matches(';').to_owned()
                    } else {
                        sqlcmd::exec(batch)
                    };
                    // Only its first line is indented, since the others are in a string.
                    body += &format!("{}    {sql};\n", indent(comments));
                }
                self.batch(&format!("IF {condition}\n{}", stopping(&(body + &indent(&block.record)))));
            }
            None => {
                let mark = Some(&block.mark).filter(|mark| !mark.is_empty());
                mark.into_iter().for_each(|mark| self.batch(mark));
                batches.iter().for_each(|(comments, batch)| self.batch(&format!("{comments}{}", as_it_stands(batch))));
                if batches.iter().any(|(_, batch)| changes_settings(batch)) {
                    self.batch(SETTINGS);
                }
                self.batch(&block.record);
            }
        }
        if std::mem::take(&mut self.in_transaction) {
            self.batch("COMMIT TRANSACTION;\n");
        }
        Ok(())
    }
}

/// Each batch of the file, with the comments before it.
fn batches(block: &Block) -> Result<Vec<(String, &str)>> {
    let (items, mut previous_end) = (SqlServer.split(&block.file)?, 0);
    let batches = items.iter().filter_map(Item::statement).map(|batch| {
        let gap = &block.file.text[std::mem::replace(&mut previous_end, batch.start + batch.text.len())..batch.start];
        let comments = SYNTAX.tokens(gap).filter(|token| token.kind == Kind::Comment);
        (comments.map(|comment| comment_lines(comment.text)).collect(), batch.text)
    });
    Ok(batches.collect())
}

/// Any text as lines of comment that mean nothing to a client.
fn comment_lines(text: &str) -> String {
    let line =
        |line: &str| format!("{}{}\n", if line.starts_with("--") { "" } else { "-- " }, line.replace("$(", "$ ("));
    text.split(['\n', '\r']).map(line).collect()
}

/// The batch's keywords and bare names, in upper case.
fn words(batch: &str) -> Vec<String> {
    SYNTAX.code(batch).filter(|token| token.kind == Kind::Word).map(|token| token.text.to_ascii_uppercase()).collect()
}

fn changes_settings(batch: &str) -> bool {
    let is_ours = |word: &String| SETTINGS.lines().any(|line| line.split(' ').nth(1) == Some(word));
    !is_definition(SYNTAX.code(batch)) && words(batch).iter().any(is_ours)
}

/// A batch that is sure to run, changed only as far as it must be to end at its first error.
fn as_it_stands(batch: &str) -> String {
    // What a procedure such as sp_rename raises does not end the batch, whatever XACT_ABORT says.
    let may_go_on =
        || words(batch).iter().any(|word| ["EXEC", "EXECUTE", "RAISERROR", "DBCC"].contains(&word.as_str()));
    if sqlcmd::would_alter(batch) {
        stopping(&format!("{};\n", sqlcmd::exec(batch)))
    } else if !is_definition(SYNTAX.code(batch)) && may_go_on() {
        stopping(&format!("{batch}\n"))
    } else {
        format!("{batch}\n")
    }
}

/// Statements whose first error, of whatever kind, ends the batch and the transaction.
fn stopping(statements: &str) -> String {
    format!("BEGIN TRY\n{statements}END TRY\nBEGIN CATCH\n    THROW;\nEND CATCH;\n")
}

fn indent(sql: &str) -> String {
    sql.lines().map(|line| format!("    {line}\n")).collect()
}
