//! A file's statements within a script: as they stand, or in a block that tries them again.

use super::{anonymous, free_tag, indent, run};
use crate::database::postgres::commands::Command;
use crate::database::postgres::routines::{Routine, Tables};
use crate::database::postgres::transaction::{Step, Transaction, steers_transaction};
use crate::database::postgres::{SYNTAX, settings};
use crate::database::tokens::Kind;
use crate::migrations::SqlFile;

/// How often a transaction tries for its locks. With a pause of a quarter of a second, that is for ten minutes or more.
const ATTEMPTS: u128 = 2400;

pub(super) const ROUTINES: [(Routine, &str); 4] = [
    (Routine::Settings, "dbx.settings"),
    (Routine::TakeTables, "dbx.take_tables"),
    (Routine::ForceAgain, "dbx.force_again"),
    (Routine::GiveWay, "dbx.give_way"),
];

pub(super) fn call(routine: Routine) -> String {
    format!("EXECUTE current_setting('{}');\n", ROUTINES[routine as usize].1)
}

fn take(tables: &Tables) -> String {
    format!("PERFORM {};\n{}", tables.arguments(), call(Routine::TakeTables))
}

pub(super) struct Statements<'a> {
    pub file: &'a SqlFile,
    pub commands: &'a [Command<'a>],
}

impl Statements<'_> {
    /// The text from the end of the command before, or from the start of the file.
    fn gap_before(&self, command: &Command<'_>) -> &str {
        let start = command.source.start;
        let (earlier, rest) = self.commands.split_at(self.commands.partition_point(|other| other.source.start < start));
        // Several commands may stand for one place in the file.
        let is_first = rest.first().is_some_and(|first| std::ptr::eq(first, command));
        let gap = self.file.text.get(earlier.last().map_or(0, |last| last.source.end())..start);
        gap.filter(|_| is_first).unwrap_or_default()
    }

    /// The comments before the command; a directive is among its own.
    fn comments(&self, command: &Command<'_>) -> Vec<String> {
        let tokens = SYNTAX.tokens(self.gap_before(command)).chain(SYNTAX.tokens(command.source.text).take(1));
        tokens.filter(|token| token.kind == Kind::Comment).map(|comment| comment.text.to_owned()).collect()
    }

    /// The command as a statement of the script's own.
    pub fn bare(&self, command: &Command<'_>) -> String {
        self.comments(command).into_iter().map(|comment| comment + "\n").collect::<String>() + &command.sql + ";\n"
    }

    /// For a transaction that is open, and that nothing can repeat. Only taking its tables is tried again.
    pub fn plain(&self, transaction: &Transaction<'_>) -> String {
        let step = |step: &Step<'_>| match step {
            Step::Command(command) => {
                let has_blank_line = self.gap_before(command).contains("\n\n");
                format!("{}{}", if has_blank_line { "\n" } else { "" }, self.bare(command))
            }
            Step::Take(tables) => anonymous("", &retried(&indent(&indent(&take(tables))), transaction, false)),
            Step::Run(routine) => run(&call(*routine)),
        };
        let closing = if transaction.may_lift() { run(&call(Routine::ForceAgain)) } else { String::new() };
        transaction.steps.iter().map(step).collect::<String>() + &closing
    }

    /// For the body of a block. Each statement is text for EXECUTE, so that one that is skipped is never compiled and a
    /// SELECT needs no target. It is not indented, since that would change its strings.
    pub fn executed(&self, transaction: &Transaction<'_>) -> String {
        let own = |sql: &str| indent(&indent(sql));
        let step = |step: &Step<'_>| match step {
            Step::Command(command) => {
                // EXECUTE refuses a SELECT INTO as its last statement.
                let mut tokens = SYNTAX.code(&command.sql);
                let selects_into = tokens.next().is_some_and(|first| first.is_any(&["SELECT", "WITH"]))
                    && tokens.any(|token| token.is("INTO"));
                let text = format!("{}{}", command.sql, if selects_into { "; SELECT" } else { "" });
                let tag = free_tag("sql", &text);
                let comments: String =
                    self.comments(command).into_iter().map(|comment| format!("        {comment}\n")).collect();
                format!("{comments}        EXECUTE {tag}{text}{tag};\n")
            }
            Step::Take(tables) if transaction.tries_at_once() => {
                let (stop, take) = (settings::STOP_WAITING, indent(&take(tables)));
                own(&format!("IF attempt = 0 THEN\n    PERFORM {stop};\nELSE\n{take}END IF;"))
            }
            Step::Take(tables) => own(&take(tables)),
            Step::Run(routine) => own(&call(*routine)),
        };
        let mut statements: String = transaction.steps.iter().map(step).collect();
        if transaction.tries_at_once() {
            statements += &own(&format!("IF attempt = 0 THEN PERFORM {}; END IF;", settings::WAIT_AGAIN));
        }
        if transaction.may_lift() {
            statements += &own(&call(Routine::ForceAgain));
        }
        if transaction.may_wait { retried(&statements, transaction, transaction.tries_at_once()) } else { statements }
    }

    /// Whether each command means the same inside a block. A statement's timeout is fixed when the block starts.
    pub fn fit_a_block(&self) -> bool {
        let sets_timeout = |command: &Command<'_>| {
            settings::assignment(&command.sql).is_some_and(|(name, _)| name == "statement_timeout")
        };
        !self.commands.iter().any(|command| steers_transaction(command) || sets_timeout(command))
    }
}

/// Leaving a block by an exception gives up the locks that it has taken. The transaction goes on, so a session that waits
/// for its end, as a concurrent index build does, cannot be outwaited. An attempt that is made at once has the number 0.
fn retried(statements: &str, transaction: &Transaction<'_>, at_once: bool) -> String {
    let (first, go_on) = if at_once { (0, "CONTINUE WHEN attempt = 0;\n    ") } else { (1, "") };
    let attempts = transaction.patience.map_or(ATTEMPTS, |patience| (patience.as_millis() / 250 + 1).min(ATTEMPTS));
    let arguments = match transaction.steps.first() {
        Some(Step::Take(tables)) => format!(", set_config('dbx.uses', {}, true)", tables.names()),
        _ => String::new(),
    };
    let again = format!(
        "    EXIT;\nEXCEPTION WHEN lock_not_available OR deadlock_detected THEN\n    \
         {go_on}PERFORM set_config('dbx.failure', SQLERRM, true){arguments};\n    {}    \
         IF attempt = {attempts} OR pg_backend_pid() = ANY (pg_blocking_pids((current_setting('dbx.wait')::text[])[4]::int))\n    \
         THEN RAISE; END IF;\nEND; END LOOP;",
        call(Routine::GiveWay)
    );
    format!("    FOR attempt IN {first}..{attempts} LOOP BEGIN\n{statements}{}", indent(&again))
}
