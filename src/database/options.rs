//! How long a run waits, and who hears of its progress.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::migrations::{Direction, MigrationId};
use crate::{Error, ErrorKind, Result};

const LONGEST_LOCK_PAUSE: Duration = Duration::from_millis(200);
/// A wait shorter than this is not worth a line.
const QUIET_WAIT: Duration = Duration::from_millis(20);

#[derive(Debug, Clone, Copy)]
pub(crate) enum Event<'a> {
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
        statements: usize,
    },
    Statement(&'a super::Statement<'a>),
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
    pub fn wait_for_server<T, E: std::fmt::Display>(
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
