//! Child processes that see none of the developer's settings.

use std::ffi::{OsStr, OsString};
use std::process::{Command, Output, Stdio};
use std::{env, fmt};

/// The binary under test.
pub const DBX: &str = env!("CARGO_BIN_EXE_dbx");

/// The binary that projects run: `DBX_TEST_BINARY`, such as an optimised build, or else [`DBX`].
pub fn binary() -> OsString {
    let given = env::var_os("DBX_TEST_BINARY").filter(|path| !path.is_empty());
    given.map_or_else(|| DBX.into(), |path| std::fs::canonicalize(path).expect("DBX_TEST_BINARY is a file").into())
}

/// A command with no input and an environment that holds no connection, `PG*` variable or home folder.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("NO_COLOR", "1").stdin(Stdio::null());
    for name in ["PATH", "TMPDIR", "SYSTEMROOT", "LLVM_PROFILE_FILE"] {
        command.envs(env::var_os(name).map(|value| (name, value)));
    }
    command
}

/// Runs a command to its end.
#[track_caller]
pub fn run(command: &mut Command) -> Outcome {
    let words = [command.get_program()].into_iter().chain(command.get_args()).map(OsStr::to_string_lossy);
    let line = words.collect::<Vec<_>>().join(" ");
    match command.output() {
        Ok(output) => Outcome::new(&line, &output),
        Err(error) => panic!("cannot start `{line}`: {error}"),
    }
}

#[derive(Debug, Clone)]
pub struct Outcome {
    pub command: String,
    /// `None` if a signal ended the process.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn new(command: &str, output: &Output) -> Self {
        Self {
            command: command.to_owned(),
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    pub fn is_success(&self) -> bool {
        self.code == Some(0)
    }

    /// Both streams.
    pub fn text(&self) -> String {
        format!("{}{}", self.stderr, self.stdout)
    }

    /// For callers that report a failure themselves.
    pub fn result(self) -> Result<Self, String> {
        if self.is_success() { Ok(self) } else { Err(self.to_string()) }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert!(self.code == Some(code), "expected exit code {code}, but {self}");
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    /// Asserts exit code 1, which tells a reported error from a panic or wrong usage.
    #[track_caller]
    pub fn fails(self) -> Self {
        self.exits(1)
    }

    /// Asserts that either stream holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.text().contains(text), "expected {text:?} in the output, but {self}");
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(!self.text().contains(text), "expected no {text:?} in the output, but {self}");
        self
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.code {
            Some(code) => write!(f, "`{}` exited with {code}", self.command)?,
            None => write!(f, "`{}` was killed", self.command)?,
        }
        write!(f, "\n{}", self.text().trim_end())
    }
}
