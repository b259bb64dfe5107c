//! Results go to stdout and all else to stderr. No write panics, and none interrupts a command: a migration must not
//! stop halfway because the reader of a pipe has left.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{LazyLock, OnceLock};

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};

use crate::{Error, ErrorKind, Result};

pub(super) const GOOD: Style = AnsiColor::Green.on_default();
pub(super) const RISKY: Style = AnsiColor::Yellow.on_default();
pub(super) const BAD: Style = AnsiColor::Red.on_default();
pub(super) const NOTE: Style = AnsiColor::Cyan.on_default();
pub(super) const STRONG: Style = Style::new().bold();

#[derive(Debug, Clone, Copy)]
pub(super) enum Stream {
    Out,
    Err,
}

impl Stream {
    /// Only on a terminal, and never under `NO_COLOR`.
    pub fn has_colour(self) -> bool {
        static OUT: LazyLock<bool> = LazyLock::new(|| AutoStream::choice(&io::stdout()) != ColorChoice::Never);
        static ERR: LazyLock<bool> = LazyLock::new(|| AutoStream::choice(&io::stderr()) != ColorChoice::Never);
        match self {
            Self::Out => *OUT,
            Self::Err => *ERR,
        }
    }

    /// `text` in `style`, where this stream shows colour.
    pub fn paint(self, style: Style, text: impl Display) -> String {
        if self.has_colour() { format!("{style}{text}{style:#}") } else { text.to_string() }
    }

    /// Without colour the text passes untouched, since SQL may hold any character.
    fn write(self, text: &str) -> io::Result<()> {
        let send = |stream: &mut dyn Write| stream.write_all(text.as_bytes()).and_then(|()| stream.flush());
        match (self, self.has_colour()) {
            (Self::Out, true) => send(&mut AutoStream::always(io::stdout())),
            (Self::Out, false) => send(&mut io::stdout()),
            (Self::Err, true) => send(&mut AutoStream::always(io::stderr())),
            (Self::Err, false) => send(&mut io::stderr()),
        }
    }
}

static STDOUT_FAILURE: OnceLock<io::Error> = OnceLock::new();

/// A result, exactly as given.
pub(super) fn text(text: &str) {
    if STDOUT_FAILURE.get().is_none()
        && let Err(failure) = Stream::Out.write(text)
    {
        STDOUT_FAILURE.get_or_init(|| failure);
    }
}

/// A line of a result.
pub(super) fn line(line: impl Display) {
    text(&format!("{line}\n"));
}

/// The result under `--json`.
pub(super) fn json(value: &serde_json::Value) {
    line(format_args!("{value:#}"));
}

/// A line of progress, or anything else that is no result.
pub(super) fn status(line: impl Display) {
    // There is nowhere to report that stderr is gone.
    let _ = Stream::Err.write(&format!("{line}\n"));
}

pub(super) fn warning(message: impl Display) {
    status(format_args!("{} {message}", Stream::Err.paint(RISKY.bold(), "warning:")));
}

pub(super) fn hint(hint: impl Display) {
    status(format_args!("{} {hint}", Stream::Err.paint(NOTE.bold(), "hint:")));
}

pub(super) fn error(error: &Error) {
    status(format_args!("{} {}", Stream::Err.paint(BAD.bold(), "error:"), highlight(error)));
    error.hint().into_iter().for_each(hint);
}

/// Colours the marks in a list of model errors.
fn highlight(error: &Error) -> String {
    let paint = |line: &str| match line.trim_start().split_once(' ') {
        Some(("error:", rest)) => format!("{} {rest}", Stream::Err.paint(BAD.bold(), "error:")),
        Some(("|", rest)) if rest.ends_with('^') => line.replace(rest, &Stream::Err.paint(BAD.bold(), rest)),
        Some(("=" | "-->", _)) => Stream::Err.paint(NOTE, line),
        _ => line.to_owned(),
    };
    match error.kind() {
        ErrorKind::Model => error.message().split('\n').map(paint).collect::<Vec<_>>().join("\n"),
        _ => error.message().to_owned(),
    }
}

/// Asks a question whose default is no. `None` where there is no terminal to ask on.
pub(super) fn confirm(question: &str) -> Option<bool> {
    (io::stdin().is_terminal() && io::stderr().is_terminal())
        .then(|| dialoguer::Confirm::new().with_prompt(question).default(false).interact().unwrap_or(false))
}

/// Fails if results were lost, as on a full disk. A reader that closed the pipe has all that it wanted.
pub(super) fn finish() -> Result<()> {
    match STDOUT_FAILURE.get().filter(|failure| failure.kind() != io::ErrorKind::BrokenPipe) {
        Some(failure) => Err(Error::new(ErrorKind::Files, format!("cannot write to stdout: {failure}"))),
        None => Ok(()),
    }
}

/// A result for `-o FILE`. The file is replaced whole or not at all.
pub(super) fn to_file_or_stdout(path: Option<&Path>, contents: &str) -> Result<()> {
    let Some(path) = path.filter(|path| *path != Path::new("-")) else {
        text(contents);
        return Ok(());
    };
    // A link or a device must be written through, not replaced.
    let is_special = path.symlink_metadata().is_ok_and(|found| !found.is_file());
    let written = if is_special { std::fs::write(path, contents) } else { crate::text::replace(path, contents) };
    written.map_err(|cause| Error::io("write", path, &cause))
}

/// The hunks of a unified diff, for stdout.
pub(super) fn diff(old: &str, new: &str) -> String {
    // Past this time the diff is still right, though not the shortest.
    const PATIENCE: std::time::Duration = std::time::Duration::from_secs(2);
    let diff = similar::TextDiff::configure().timeout(PATIENCE).diff_lines(old, new);
    let paint = |line: &str| match line.as_bytes().first() {
        Some(b'+') => Stream::Out.paint(GOOD, line),
        Some(b'-') => Stream::Out.paint(BAD, line),
        Some(b'@') => Stream::Out.paint(NOTE, line),
        _ => line.to_owned(),
    };
    diff.unified_diff().to_string().lines().map(|line| paint(line) + "\n").collect()
}

/// Such as `1 migration` and `2 migrations`.
pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
