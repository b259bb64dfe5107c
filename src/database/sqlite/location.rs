//! SQLite's connection strings.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::database::settings::{self, Setting};
use crate::database::{Address, Server};
use crate::{Error, ErrorKind, Provider, Result};

const PATH_KEYS: [&str; 2] = ["datasource", "filename"];
/// What Microsoft.Data.Sqlite, sqlx and SQLite's own URIs take, and a migration has no use for.
const IGNORED_KEYS: [&str; 9] = [
    "cache",
    "commandtimeout",
    "defaulttimeout",
    "foreignkeys",
    "journalmode",
    "busytimeout",
    "pooling",
    "recursivetriggers",
    "version",
];

pub(in crate::database) enum Location {
    File(PathBuf),
    Memory,
}

impl Location {
    /// What follows `sqlite:`.
    pub fn from_url(text: &str, base: &Path) -> Result<Self> {
        let (path, query) = text.split_once('?').filter(|(_, query)| query.contains('=')).unwrap_or((text, ""));
        let path = settings::decode(path.strip_prefix("//").unwrap_or(path))?;
        // `sqlite:///C:/app.db`
        let path = path.strip_prefix('/').filter(|rest| cfg!(windows) && rest.get(1..2) == Some(":")).unwrap_or(&path);
        Self::new(path, &settings::ado(&query.replace('&', ";"))?, base)
    }

    pub fn from_path(text: &str, base: &Path) -> Option<Self> {
        (has_extension(text) && !text.contains("://")).then(|| Self::new(text, &[], base).ok())?
    }

    /// SQL Server says `Data Source` too, but never alone.
    pub fn is_meant_by(settings: &[Setting]) -> bool {
        let is_own = |setting: &Setting| {
            setting.key() == "mode" || is_path(setting) || IGNORED_KEYS.contains(&setting.key().as_str())
        };
        let path = settings.iter().find(|setting| is_path(setting));
        path.is_some_and(|path| has_extension(&path.value) || settings.iter().all(is_own))
    }

    pub fn from_settings(settings: &[Setting], base: &Path) -> Result<Self> {
        let path = settings.iter().rfind(|setting| is_path(setting));
        Self::new(path.map_or("", |path| &path.value), settings, base)
    }

    fn new(path: &str, settings: &[Setting], base: &Path) -> Result<Self> {
        let encrypted = || Error::new(ErrorKind::Connection, "dbx cannot open a SQLite database with a password");
        if settings::holds_password(path) {
            return Err(encrypted());
        }
        let mut in_memory = path == ":memory:";
        for setting in settings.iter().filter(|setting| !is_path(setting)) {
            match (setting.key().as_str(), setting.value.to_lowercase().as_str()) {
                ("mode", "memory") => in_memory = true,
                ("mode", "ro" | "readonly") => return Err(settings::invalid("dbx cannot work in a read-only mode")),
                ("mode", _) => {}
                (key, _) if IGNORED_KEYS.contains(&key) => {}
                _ if setting.is_password() => return Err(encrypted()),
                _ => return Err(setting.unknown()),
            }
        }
        match path {
            _ if in_memory => Ok(Self::Memory),
            "" => Err(settings::invalid("it names no SQLite file")),
            _ => Ok(Self::File(base.join(path))),
        }
    }
}

fn is_path(setting: &Setting) -> bool {
    PATH_KEYS.contains(&setting.key().as_str())
}

fn has_extension(path: &str) -> bool {
    let path = path.to_ascii_lowercase();
    [".db", ".sqlite", ".sqlite3"].iter().any(|extension| path.ends_with(extension))
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "sqlite:{}", path.display()),
            Self::Memory => f.write_str("sqlite::memory:"),
        }
    }
}

impl Address for Location {
    fn provider(&self) -> Provider {
        Provider::Sqlite
    }

    fn server(&self) -> Result<&dyn Server> {
        #[cfg(feature = "sqlite")]
        return Ok(self);
        #[cfg(not(feature = "sqlite"))]
        Err(crate::database::missing_driver(Provider::Sqlite))
    }
}
