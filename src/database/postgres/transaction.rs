//! Arranges a file's commands in transactions, with the steps that protect them. Pure.

use std::time::Duration;

use super::commands::Command;
use super::footprint::{Footprint, Use};
use super::routines::{Routine, Tables};
use super::{SYNTAX, settings};

/// The server parses a whole message before it runs any of it, and a long file gains nothing.
const MOST_BYTES_AT_ONCE: usize = 1 << 16;

pub(super) enum Step<'a> {
    Command(&'a Command<'a>),
    Take(Tables),
    Run(Routine),
}

/// Commands that are rolled back and tried again together when they do not get a lock.
pub(super) struct Transaction<'a> {
    pub steps: Vec<Step<'a>>,
    /// Whether it can meet another session. One that only creates tables has no step but its commands.
    pub may_wait: bool,
    /// How long the file itself is willing to wait.
    pub patience: Option<Duration>,
    /// In lower case, the settings that the file has chosen before this transaction.
    pub own_settings: Vec<String>,
    /// Whether it is short, only creates things, and locks no table but to attach a foreign key or a trigger to it.
    only_attaches: bool,
}

impl<'a> Transaction<'a> {
    pub fn new(commands: &'a [Command<'a>], is_part: bool) -> Self {
        let whole = Footprint::of(commands);
        let longest_wait = settings::own_lock_timeout(commands);
        let take = |footprint: &Footprint, only_if_forced| {
            Step::Take(Tables { uses: footprint.uses(), longest_wait, only_if_forced })
        };
        let may_wait = whole.runs_code || whole.locks() || whole.reads();
        let alone = |at: usize| Footprint::of(&commands[at..=at]);
        // A part is written to block briefly, so the checks that open it read their tables before these are locked.
        let only_reads = |at: &usize| {
            ["DO", "SELECT", "SET"].iter().any(|verb| opens_with(&commands[*at], &[verb])) && !alone(*at).locks()
        };
        let checks = (0..commands.len()).take_while(|at| is_part && only_reads(at)).count();
        let locks_at = if checks < commands.len() && Footprint::of(&commands[..checks]).reads() { checks } else { 0 };

        let mut steps = Vec::new();
        for (at, command) in commands.iter().enumerate() {
            if may_wait && (at == 0 || at == locks_at) {
                steps.push(take(&whole, at < locks_at));
            }
            let own = if whole.forces { alone(at) } else { Footprint::default() };
            let resets = opens_with(command, &["RESET", "ALL"]);
            // The file's word on row security is the last, and it must not make dbx forget what it has lifted.
            if own.unforces || resets {
                steps.push(Step::Run(Routine::ForceAgain));
            }
            steps.push(Step::Command(command));
            steps.extend(resets.then_some(Step::Run(Routine::Settings)));
            if own.forces || resets {
                let rest = Footprint::of(&commands[at + 1..]);
                steps.extend(rest.reads().then(|| take(&rest, true)));
            }
        }
        // In a part, the timeout is for one attempt.
        let patience = if whole.is_impatient { Some(Duration::ZERO) } else { longest_wait }.filter(|_| !is_part);
        let creates =
            |command| ["ALTER", "COMMENT", "CREATE", "INSERT"].iter().any(|verb| opens_with(command, &[verb]));
        let is_short = commands.iter().map(|command| command.sql.len()).sum::<usize>() <= MOST_BYTES_AT_ONCE;
        let only_attaches = whole.only_attaches() && is_short && commands.iter().all(creates);
        let may_wait = may_wait || steps.len() > commands.len();
        Self { may_wait, steps, patience, own_settings: Vec::new(), only_attaches }
    }

    /// Whether a first attempt goes without [`Step::Take`], which costs as much as creating a table. It then waits for
    /// no lock, so it keeps nobody in a queue, and there is little to do again if a table is in use.
    pub fn tries_at_once(&self) -> bool {
        self.may_wait && self.only_attaches && self.own_settings.is_empty()
    }

    #[cfg(feature = "postgres")]
    pub fn commands(&self) -> impl Iterator<Item = &'a Command<'a>> {
        self.steps.iter().filter_map(|step| if let Step::Command(command) = step { Some(*command) } else { None })
    }

    /// Whether it may have to lift forced row security, and so to put it back.
    pub fn may_lift(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Take(tables) if tables.uses.iter().any(Use::reads)))
    }
}

/// A piece of a file that runs outside a transaction.
pub(super) enum Piece<'a> {
    /// It cannot run in a transaction, or lies in one that is not dbx's to repeat.
    Bare(&'a Command<'a>),
    Transaction(Transaction<'a>),
}

impl Piece<'_> {
    /// Whether it may read or write rows with no more protection than the session's settings give.
    pub fn is_exposed(&self) -> bool {
        const HARMLESS: [&str; 8] = ["ALTER", "ANALYZE", "CREATE", "DROP", "REINDEX", "RESET", "SET", "VACUUM"];
        matches!(self, Self::Bare(command) if !HARMLESS.iter().any(|verb| opens_with(command, &[verb])))
    }
}

/// A statement by itself is a transaction too, and so is what lies between a plain BEGIN and its COMMIT.
pub(super) fn pieces<'a>(commands: &'a [Command<'a>], is_part: bool) -> Vec<Piece<'a>> {
    let is_plain = |command: &Command<'_>| {
        SYNTAX.code(command.source.text).skip(1).all(|word| word.is_any(&["TRANSACTION", "WORK"]))
    };
    let (mut pieces, mut own_settings, mut own_timeout) = (Vec::new(), Vec::new(), None);
    let mut rest = commands;
    while let Some(first) = rest.first() {
        let end = match first.transaction_control() {
            Some(true) => rest.iter().position(|command| command.transaction_control() == Some(false)).unwrap_or(0),
            _ => 0,
        };
        let (group, after) = rest.split_at(end + 1);
        let inside = match group {
            [only] => Some(group).filter(|_| fits_a_transaction(only)),
            [begin, inside @ .., end] => Some(inside).filter(|_| {
                let commits = opens_with(end, &["COMMIT"]) || opens_with(end, &["END"]);
                commits && is_plain(begin) && is_plain(end) && !inside.iter().any(steers_transaction)
            }),
            [] => None,
        };
        match inside {
            Some(inside) => {
                let transaction = Transaction::new(inside, is_part);
                let patience = transaction.patience.or(own_timeout.filter(|_| !is_part));
                pieces.push(Piece::Transaction(Transaction {
                    patience,
                    own_settings: own_settings.clone(),
                    ..transaction
                }));
            }
            None => pieces.extend(group.iter().map(Piece::Bare)),
        }
        if group.len() == 1 {
            own_settings.extend(settings::assignment(&first.sql).map(|(name, _)| name));
            own_timeout = settings::own_lock_timeout(group).or(own_timeout);
        }
        rest = after;
    }
    pieces
}

/// Whether the command speaks of the transaction around it, which it cannot do from inside a block.
pub(super) fn steers_transaction(command: &Command<'_>) -> bool {
    command.transaction_control().is_some()
        || ["SAVEPOINT", "RELEASE", "ROLLBACK"].iter().any(|verb| opens_with(command, &[verb]))
        || opens_with(command, &["SET", "TRANSACTION"])
}

/// Only what is known to: it is a statement that locks or reads a table, and has no form that commits by itself.
fn fits_a_transaction(command: &Command<'_>) -> bool {
    const VERBS: [&str; 12] = [
        "ALTER", "CREATE", "DELETE", "DO", "DROP", "INSERT", "MERGE", "REFRESH", "SELECT", "TRUNCATE", "UPDATE", "WITH",
    ];
    if command.is_directive {
        return true;
    }
    let footprint = Footprint::of(std::slice::from_ref(command));
    let is_concurrent =
        !opens_with(command, &["REFRESH"]) && SYNTAX.code(command.source.text).any(|token| token.is("CONCURRENTLY"));
    VERBS.iter().any(|verb| opens_with(command, &[verb]))
        && (footprint.runs_code || footprint.locks() || footprint.reads())
        && !(is_concurrent || (footprint.may_commit && opens_with(command, &["DO"])))
}

fn opens_with(command: &Command<'_>, words: &[&str]) -> bool {
    let mut tokens = SYNTAX.code(command.source.text);
    words.iter().all(|word| tokens.next().is_some_and(|token| token.is(word)))
}
