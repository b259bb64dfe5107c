//! Tells what a run is doing: on a terminal in one line that moves, elsewhere in lines for a log.

use std::io::IsTerminal;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::output;
use crate::database::Event;
use crate::migrations::Direction;

#[derive(Default)]
pub(super) struct Progress {
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn into_observer(self) -> impl Fn(Event<'_>) + Send + Sync {
        let progress = Mutex::new(self);
        move |event| progress.lock().unwrap_or_else(PoisonError::into_inner).show(event)
    }

    fn show(&mut self, event: Event<'_>) {
        match event {
            Event::Started { id, direction, statements } => {
                let title = format!("{} {id}", if direction == Direction::Up { "Applying" } else { "Reverting" });
                self.bar = bar(statements, "{spinner} {prefix} [{elapsed}] {pos}/{len} {wide_msg}");
                match &self.bar {
                    Some(bar) => bar.set_prefix(title),
                    None => output::status(title),
                }
            }
            Event::Statement(statement) => {
                if let Some(bar) = &self.bar {
                    bar.inc(1);
                    bar.set_message(statement.excerpt());
                }
            }
            Event::Finished { id, direction, elapsed } => {
                if let Some(bar) = self.bar.take() {
                    bar.finish_and_clear();
                    let verb = if direction == Direction::Up { "Applied" } else { "Reverted" };
                    output::status(format_args!(
                        "{} {id} in {}",
                        output::Stream::Err.paint(output::GOOD, verb),
                        duration(elapsed)
                    ));
                }
            }
            _ => match &self.bar {
                Some(bar) => bar.suspend(|| note("", event)),
                None => note("", event),
            },
        }
    }
}

/// Prints an event that is worth a line of its own. `place` stands before it.
pub(super) fn note(place: &str, event: Event<'_>) {
    match event {
        Event::WaitingForServer { reason } => output::status(format_args!("{place}Waiting for the server: {reason}")),
        Event::WaitingForLock => {
            output::status(format_args!("{place}Waiting for the lock, which another process holds"))
        }
        Event::Created => output::status(format_args!("{place}Created the database")),
        Event::Adopted { squash } => {
            output::status(format_args!("{place}Recorded {squash} in place of what it replaces"))
        }
        Event::OutOfOrder { id, after } => {
            output::warning(format_args!("{place}{id} runs out of order: it is older than {after}, which is applied"));
        }
        Event::Started { .. } | Event::Statement(_) | Event::Finished { .. } => {}
    }
}

/// A bar that clears itself when dropped. `None` without a terminal.
pub(super) fn bar(length: usize, template: &str) -> Option<ProgressBar> {
    let style = std::io::stderr().is_terminal().then(|| ProgressStyle::with_template(template).ok())??;
    let bar = ProgressBar::new(length as u64).with_style(style).with_finish(indicatif::ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    Some(bar).filter(|bar| !bar.is_hidden())
}

fn duration(elapsed: Duration) -> String {
    match elapsed.as_millis() {
        millis @ ..1000 => format!("{millis} ms"),
        _ => format!("{:.1} s", elapsed.as_secs_f64()),
    }
}
