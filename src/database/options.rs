//! How long a run waits, and who hears of its progress.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::migrations::{Direction, MigrationId};
use crate::{Error, ErrorKind, Result};

const LONGEST_LOCK_PAUSE: Duration = Duration::from_millis(200);
/// A wait shorter than this is not worth a line.
const QUIET_WAIT: Duration = Duration::from_millis(20);

#[derive(Debug, Clone, Copy)]
pub(crate) enum Event<'a> {
    #[cfg(any(feature = "postgres", feature = "sqlserver"))]
    WaitingForServer {
        reason: &'a str,
    },
    WaitingForLock,
    Created,
    /// `id` is pending although `after`, which is later, has been applied.
    OutOfOrder {
        id: &'a MigrationId,
        after: &'a str,
    },
    Started {
        id: &'a MigrationId,
        direction: Direction,
        #[cfg(feature = "cli")]
        statements: usize,
    },
    #[cfg_attr(
        not(any(feature = "sqlite", feature = "postgres", feature = "sqlserver")),
        expect(dead_code, reason = "only a driver runs statements")
    )]
    Statement(&'a super::Statement<'a>),
    /// What a migration did that its user should hear of, such as the triggers that it held back.
    #[cfg_attr(
        not(any(feature = "sqlite", feature = "postgres")),
        expect(dead_code, reason = "only these drivers tell")
    )]
    Note(&'a str),
    Finished {
        id: &'a MigrationId,
        direction: Direction,
        elapsed: Duration,
    },
    /// The history now names the squash in place of its originals.
    Adopted {
        squash: &'a MigrationId,
    },
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            #[cfg(any(feature = "postgres", feature = "sqlserver"))]
            Self::WaitingForServer { reason } => write!(f, "Waiting for the server: {reason}"),
            Self::WaitingForLock => f.write_str("Waiting for the lock, which another process holds"),
            Self::Created => f.write_str("Created the database"),
            Self::OutOfOrder { id, after } => {
                write!(f, "{id} runs out of order: it is older than {after}, which is applied")
            }
            Self::Started { id, direction: Direction::Up, .. } => write!(f, "Applying {id}"),
            Self::Started { id, direction: Direction::Down, .. } => write!(f, "Reverting {id}"),
            Self::Statement(statement) => f.write_str(&excerpt(statement.text)),
            Self::Note(text) => f.write_str(text),
            Self::Finished { id, direction, elapsed } => {
                let verb = if *direction == Direction::Up { "Applied" } else { "Reverted" };
                match elapsed.as_millis() {
                    millis @ ..1000 => write!(f, "{verb} {id} in {millis} ms"),
                    _ => write!(f, "{verb} {id} in {:.1} s", elapsed.as_secs_f64()),
                }
            }
            Self::Adopted { squash } => write!(f, "Recorded {squash} in place of what it replaces"),
        }
    }
}

/// Whether to try again when the server cannot be reached.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Wait {
    #[default]
    No,
    /// `Duration::MAX` is for ever.
    AtMost(Duration),
}

type Observer = dyn Fn(Event<'_>) + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Options {
    pub wait: Wait,
    /// `None` waits as long as the holder lives.
    pub lock_timeout: Option<Duration>,
    pub observer: Option<Arc<Observer>>,
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("wait", &self.wait)
            .field("lock_timeout", &self.lock_timeout)
            .finish_non_exhaustive()
    }
}

impl Options {
    pub fn observed_by(self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    pub fn report(&self, event: Event<'_>) {
        if let Some(observer) = &self.observer {
            observer(event);
        }
    }

    /// Repeats `attempt` until it gives a value.
    pub fn wait_for_lock<T>(&self, mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
        let start = Instant::now();
        let mut reported = false;
        loop {
            if let Some(value) = attempt()? {
                return Ok(value);
            }
            let waited = start.elapsed();
            if let Some(timeout) = self.lock_timeout.filter(|timeout| waited >= *timeout) {
                let message =
                    format!("timed out after {} s waiting for the lock on the database", timeout.as_secs_f64());
                return Err(Error::new(ErrorKind::Locked, message).with_hint(
                    "another process holds it; run again once that has finished, or allow a longer lock timeout",
                ));
            }
            if !reported && waited >= QUIET_WAIT {
                self.report(Event::WaitingForLock);
                reported = true;
            }
            std::thread::sleep((waited / 4).clamp(Duration::from_millis(5), LONGEST_LOCK_PAUSE));
        }
    }

    /// Repeats `attempt` while it fails in a way that time may cure.
    #[cfg(any(feature = "postgres", feature = "sqlserver"))]
    pub fn wait_for_server<T, E: fmt::Display>(
        &self,
        may_pass: impl Fn(&E) -> bool,
        mut attempt: impl FnMut() -> Result<T, E>,
    ) -> Result<T, E> {
        let start = Instant::now();
        let mut last_reason = String::new();
        loop {
            match (attempt(), self.wait) {
                (Err(failure), Wait::AtMost(limit)) if may_pass(&failure) && start.elapsed() < limit => {
                    let reason = failure.to_string();
                    if reason != last_reason {
                        self.report(Event::WaitingForServer { reason: &reason });
                        last_reason = reason;
                    }
                }
                (outcome, _) => return outcome,
            }
            std::thread::sleep((start.elapsed() / 4).clamp(Duration::from_millis(100), Duration::from_secs(1)));
        }
    }
}

/// The start of a statement, fit for one line of a terminal.
pub(crate) fn excerpt(sql: &str) -> String {
    const WIDTH: usize = 120;
    let line = sql.lines().next().unwrap_or("").trim();
    let shown = line.chars().take(WIDTH).map(|letter| if letter.is_control() { ' ' } else { letter });
    shown.chain(line.chars().nth(WIDTH).map(|_| '…')).collect()
}
