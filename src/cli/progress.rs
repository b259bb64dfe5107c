//! Tells what a run is doing: on a terminal in one line that moves, elsewhere in lines for a log.

use std::io::IsTerminal;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::output;
use crate::database::Event;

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
            Event::Started { statements, .. } => {
                self.bar = bar(statements, "{spinner} {prefix} [{elapsed}] {pos}/{len} {wide_msg}");
                match &self.bar {
                    Some(bar) => bar.set_prefix(event.to_string()),
                    None => output::status(event),
                }
            }
            Event::Statement(_) => {
                if let Some(bar) = &self.bar {
                    bar.inc(1);
                    bar.set_message(event.to_string());
                }
            }
            Event::Finished { .. } => {
                if let Some(bar) = self.bar.take() {
                    bar.finish_and_clear();
                    output::status(event);
                }
            }
            _ => match &self.bar {
                Some(bar) => bar.suspend(|| note("", event)),
                None => note("", event),
            },
        }
    }
}

/// Prints an event on a line of its own, after `place`.
pub(super) fn note(place: &str, event: Event<'_>) {
    match event {
        Event::OutOfOrder { .. } => output::warning(format_args!("{place}{event}")),
        _ => output::status(format_args!("{place}{event}")),
    }
}

/// A bar that clears itself when dropped. `None` without a terminal.
pub(super) fn bar(length: usize, template: &str) -> Option<ProgressBar> {
    let style = std::io::stderr().is_terminal().then(|| ProgressStyle::with_template(template).ok())??;
    let bar = ProgressBar::new(length as u64).with_style(style).with_finish(indicatif::ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    Some(bar).filter(|bar| !bar.is_hidden())
}
