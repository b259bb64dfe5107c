//! Runs one command on many databases at once. One failure stops no other.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use indicatif::ProgressBar;
use serde_json::json;

use super::connection::Connections;
use super::{Outcome, output, progress};
use crate::database::{Connection, Event, Options};
use crate::{Error, ErrorKind, Result, text};

/// The work is mostly waiting for a disk or a server, so it does not go by the number of cores.
const DEFAULT_JOBS: usize = 8;

pub(super) struct Fleet {
    members: Vec<Member>,
    bar: Option<ProgressBar>,
}

struct Member {
    /// The connection without its password, or the place of a line that is none.
    name: String,
    line: usize,
    connection: Result<Connection>,
}

impl Fleet {
    /// One connection to a line. Empty lines and those that start with `#` are skipped.
    pub fn read(file: &Path, connections: &Connections) -> Result<Self> {
        let member = |(text, line): (&str, usize)| {
            let connection = connections.expand(text).and_then(|text| connections.resolve(Some(&text)));
            let name = connection.as_ref().map_or_else(|_| format!("{}:{line}", file.display()), Connection::to_string);
            Member { name, line, connection }
        };
        let text = text::read(file)?;
        let lines = text.lines().map(str::trim).zip(1..).filter(|(text, _)| !text.is_empty() && !text.starts_with('#'));
        let members: Vec<_> = lines.map(member).collect();
        if members.is_empty() {
            return Err(Error::new(ErrorKind::Files, format!("{} names no database", file.display()))
                .with_hint("write one connection string to a line"));
        }
        Ok(Self { bar: progress::bar(members.len(), "{wide_bar} {pos}/{len} databases [{elapsed}] {msg}"), members })
    }

    /// Lets `print` use the terminal while the fleet runs.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        beside(self.bar.as_ref(), print)
    }

    pub fn run<T: Send + Sync>(
        &self,
        jobs: Option<NonZeroUsize>,
        options: &Options,
        work: impl Fn(&Connection, &Options) -> Result<T> + Sync,
    ) -> Results<'_, T> {
        let results: Vec<OnceLock<Result<T>>> = self.members.iter().map(|_| OnceLock::new()).collect();
        let (next, failed) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let worker = || {
            let indexes = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for (member, slot) in indexes.map_while(|index| self.members.get(index).zip(results.get(index))) {
                let options = options.clone().observed_by(self.observer(member));
                let connection = member.connection.as_ref().map_err(Error::clone);
                let result = slot.get_or_init(|| connection.and_then(|connection| work(connection, &options)));
                if let Some(bar) = &self.bar {
                    bar.inc(1);
                    if result.is_err() {
                        bar.set_message(format!("{} failed", failed.fetch_add(1, Ordering::Relaxed) + 1));
                    }
                }
            }
        };
        std::thread::scope(|scope| {
            // Where the system gives fewer threads, fewer do the work.
            for _ in 1..jobs.map_or(DEFAULT_JOBS, NonZeroUsize::get).min(self.members.len()) {
                let _ = std::thread::Builder::new().spawn_scoped(scope, worker);
            }
            worker();
        });
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
        Results(self.members.iter().zip(results.into_iter().filter_map(OnceLock::into_inner)).collect())
    }

    fn observer(&self, member: &Member) -> impl Fn(Event<'_>) + Send + Sync + use<> {
        let (bar, place) = (self.bar.clone(), format!("{}: ", member.name));
        move |event| {
            let is_routine = matches!(
                event,
                Event::Created
                    | Event::Started { .. }
                    | Event::Statement(_)
                    | Event::Finished { .. }
                    | Event::Adopted { .. }
            );
            if !is_routine {
                beside(bar.as_ref(), || progress::note(&place, event));
            }
        }
    }
}

fn beside<T>(bar: Option<&ProgressBar>, print: impl FnOnce() -> T) -> T {
    match bar {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// In the order of the file.
pub(super) struct Results<'a, T>(Vec<(&'a Member, Result<T>)>);

impl<T> Results<'_, T> {
    pub fn successes(&self) -> impl Iterator<Item = (&str, &T)> {
        self.0.iter().filter_map(|(member, result)| Some((member.name.as_str(), result.as_ref().ok()?)))
    }

    pub fn failures(&self) -> impl Iterator<Item = (&str, &Error)> {
        self.0.iter().filter_map(|(member, result)| Some((member.name.as_str(), result.as_ref().err()?)))
    }

    /// A list with an object for each database. `describe` gives an object too.
    pub fn to_json(&self, describe: impl Fn(&T) -> serde_json::Value) -> serde_json::Value {
        let entry = |(member, result): &(&Member, Result<T>)| {
            let mut entry = result.as_ref().map_or_else(|_| json!({}), &describe);
            entry["database"] = json!(member.name);
            entry["line"] = json!(member.line);
            entry["error"] = json!(result.as_ref().err().map(Error::message));
            entry
        };
        self.0.iter().map(entry).collect()
    }

    /// Names each failure.
    pub fn finish(&self) -> Outcome {
        for (name, error) in self.failures() {
            output::error(&error.clone().map_message(|why| format!("{name}: {why}")));
        }
        Outcome::of_check(self.failures().next().is_none())
    }
}
