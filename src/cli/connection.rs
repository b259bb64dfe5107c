//! Which database a command means, and how long it waits for it.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Context;
use crate::database::{Connection, Options, Wait};
use crate::{Error, ErrorKind, Result, text};

const URL_VARIABLE: &str = "DATABASE_URL";
const IN_DOTENV: &str = "DATABASE_URL in .env";
const DEFAULT_CONNECTION: &str = "sqlite:app.db";

#[derive(clap::Args)]
pub(super) struct ConnectionArgs {
    /// A connection string, or a name from `connections` [default: DATABASE_URL, else connections.default]
    #[arg(long, value_name = "CONNECTION")]
    pub connection: Option<String>,

    /// Retry until the server accepts connections, for at most SECONDS if given
    #[arg(long, value_name = "SECONDS", num_args = 0..=1, require_equals = true, value_parser = seconds)]
    wait: Option<Option<Duration>>,

    /// Give up when another process has held the database or a table for this long [default: never]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    lock_timeout: Option<Duration>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds")
}

impl ConnectionArgs {
    pub fn resolve(&self, context: &Context) -> Result<Connection> {
        Connections::of(context)?.resolve(self.connection.as_deref())
    }

    /// With progress on stderr.
    pub fn options(&self) -> Options {
        self.quiet_options().observed_by(super::progress::Progress::default().into_observer())
    }

    pub fn quiet_options(&self) -> Options {
        let wait = self.wait.map_or(Wait::No, |limit| Wait::AtMost(limit.unwrap_or(Duration::MAX)));
        Options { wait, lock_timeout: self.lock_timeout, observer: None }
    }
}

/// Where connection strings come from. A SQLite path in a project's file is taken from the project's folder, and any
/// other from the working directory.
pub(super) struct Connections {
    /// `None` outside a project, as in a bundle.
    root: Option<PathBuf>,
    named: OnceCell<Result<BTreeMap<String, String>>>,
}

impl Connections {
    pub fn of(context: &Context) -> Result<Self> {
        Ok(Self { root: context.find_root()?, named: OnceCell::new() })
    }

    pub fn without_project() -> Self {
        Self { root: None, named: OnceCell::new() }
    }

    pub fn resolve(&self, given: Option<&str>) -> Result<Connection> {
        if let Some(given) = given {
            let given = not_blank(given, "--connection")?;
            return if is_name(given) { self.by_name(given) } else { Connection::parse(given, Path::new("")) };
        }
        let from = |source: &'static str| move |error: Error| error.map_message(|why| format!("{source}: {why}"));
        if let Some(url) = from_environment(URL_VARIABLE) {
            return Connection::parse(not_blank(&url, URL_VARIABLE)?, Path::new("")).map_err(from(URL_VARIABLE));
        }
        let Some(root) = &self.root else {
            return Err(Error::new(ErrorKind::Usage, "no database is named")
                .with_hint(format!("give --connection, or set {URL_VARIABLE}")));
        };
        match self.in_dotenv(URL_VARIABLE)? {
            Some(url) => Connection::parse(not_blank(&url, IN_DOTENV)?, root).map_err(from(IN_DOTENV)),
            None if self.named()?.contains_key("default") => self.by_name("default"),
            None => Connection::parse(DEFAULT_CONNECTION, root),
        }
    }

    fn named(&self) -> Result<&BTreeMap<String, String>> {
        let read = || match &self.root {
            Some(root) => Ok(crate::model::settings(&root.join(super::context::MODEL_FILE))?.connections),
            None => Ok(BTreeMap::new()),
        };
        self.named.get_or_init(read).as_ref().map_err(Error::clone)
    }

    fn by_name(&self, name: &str) -> Result<Connection> {
        let named = self.named()?;
        let Some(text) = named.get(name) else {
            let names: Vec<_> = named.keys().map(String::as_str).collect();
            let names = if names.is_empty() { String::new() } else { format!("one of {}, or ", names.join(", ")) };
            return Err(Error::new(ErrorKind::Connection, format!("there is no connection named `{name}`"))
                .with_hint(format!("give {names}a connection string such as sqlite:app.db")));
        };
        let connection =
            self.expand(text).and_then(|text| Connection::parse(&text, self.root.as_deref().unwrap_or(Path::new(""))));
        connection.map_err(|error| error.map_message(|why| format!("connection `{name}`: {why}")))
    }

    /// Fills in each `${VARIABLE}`, from the environment or `.env`.
    pub fn expand(&self, mut text: &str) -> Result<String> {
        let mut expanded = String::new();
        while let Some((before, after)) = text.split_once("${") {
            expanded.push_str(before);
            let is_variable =
                |name: &str| !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
            let Some((name, rest)) = after.split_once('}').filter(|(name, _)| is_variable(name)) else {
                expanded.push_str("${");
                text = after;
                continue;
            };
            let value = from_environment(name).map_or_else(|| self.in_dotenv(name), |value| Ok(Some(value)))?;
            let value = value.ok_or_else(|| {
                Error::new(ErrorKind::Connection, format!("the variable {name} is not set"))
                    .with_hint("set it in the environment or in the project's .env")
            })?;
            expanded.push_str(not_blank(&value, &format!("the variable {name}"))?);
            text = rest;
        }
        Ok(expanded + text)
    }

    fn in_dotenv(&self, name: &str) -> Result<Option<String>> {
        let Some(path) = self.root.as_ref().map(|root| root.join(".env")).filter(|path| path.is_file()) else {
            return Ok(None);
        };
        let text = text::read(&path)?.replace("\r\n", "\n");
        // The parser's errors repeat the line, password and all, and may be about a line that is none of ours.
        let parsed = dotenvy::from_read_iter(text.as_bytes()).flatten().filter(|(key, _)| key == name).last();
        // It refuses unquoted spaces, as in `User Id=sa`. To pass over such a line would mean another database.
        let verbatim = || {
            let mut pairs = text.lines().filter_map(|line| line.trim().trim_start_matches("export ").split_once('='));
            pairs.rfind(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().trim_matches('"').to_owned())
        };
        Ok(parsed.map(|(_, value)| value).or_else(verbatim))
    }
}

/// A missing secret gives an empty value. To go on to the next source would migrate another database.
fn not_blank<'a>(value: &'a str, source: &str) -> Result<&'a str> {
    if value.trim().is_empty() {
        return Err(Error::new(ErrorKind::Connection, format!("{source} is set, but empty"))
            .with_hint("give it a value, or leave it out; in CI, check that the secret exists"));
    }
    Ok(value)
}

fn from_environment(name: &str) -> Option<String> {
    std::env::var_os(name).map(|value| value.to_string_lossy().into_owned())
}

fn is_name(text: &str) -> bool {
    let is_file = [".db", ".sqlite", ".sqlite3"].iter().any(|extension| text.to_ascii_lowercase().ends_with(extension));
    !text.is_empty() && !is_file && text.chars().all(|letter| letter.is_alphanumeric() || "_-.".contains(letter))
}
