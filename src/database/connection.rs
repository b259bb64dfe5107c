//! A connection string: which engine it is for, and the way to its database.

use std::fmt;
use std::path::Path;

use super::{Address, Database, Event, Options, postgres, settings, sqlite, sqlserver};
use crate::{Error, ErrorKind, Provider, Result};

/// It prints without its password.
pub(crate) struct Connection(Box<dyn Address>);

impl Connection {
    /// The path of a SQLite file is taken from `base`.
    pub fn parse(text: &str, base: &Path) -> Result<Self> {
        let text = text.trim();
        if text.is_empty() {
            return Err(settings::invalid("it is empty"));
        }
        if text.contains('\0') {
            return Err(settings::invalid("it holds a NUL character"));
        }
        let is_scheme =
            |scheme: &str| scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'+');
        if let Some((scheme, rest)) = text.split_once(':').filter(|(scheme, _)| is_scheme(scheme)) {
            return match (scheme.to_ascii_lowercase().as_str(), rest.strip_prefix("//")) {
                ("sqlite" | "sqlite3" | "file", _) => sqlite::Location::from_url(rest, base).map(Self::new),
                ("postgres" | "postgresql", Some(rest)) => postgres::Location::from_url(rest).map(Self::new),
                ("sqlserver" | "mssql", Some(rest)) => sqlserver::Location::from_url(rest).map(Self::new),
                _ => Err(unrecognised()),
            };
        }
        if let Some(settings) = postgres::keyword_settings(text) {
            return postgres::Location::from_settings(&settings?).map(Self::new);
        }
        let has_settings = text.split_once('=').is_some_and(|(key, _)| !key.contains(['/', '\\', '.']));
        if !has_settings {
            return sqlite::Location::from_path(text, base).map(Self::new).ok_or_else(unrecognised);
        }
        let settings = settings::ado(text)?;
        if sqlite::Location::is_meant_by(&settings) {
            sqlite::Location::from_settings(&settings, base).map(Self::new)
        } else if postgres::Location::is_meant_by(&settings) {
            postgres::Location::from_settings(&settings).map(Self::new)
        } else {
            sqlserver::Location::from_settings(&settings).map(Self::new)
        }
    }

    fn new(address: impl Address + 'static) -> Self {
        Self(Box::new(address))
    }

    pub fn provider(&self) -> Provider {
        self.0.provider()
    }

    /// `None` if the database does not exist. Nothing is created.
    pub fn open(&self, options: &Options) -> Result<Option<Box<dyn Database>>> {
        self.0.server()?.open(options)
    }

    /// Creates the database, unless someone else just has, and opens it.
    pub fn create(&self, options: &Options) -> Result<Box<dyn Database>> {
        if self.0.server()?.create(options)? {
            options.report(Event::Created);
        }
        self.open_existing(options)
    }

    pub fn open_existing(&self, options: &Options) -> Result<Box<dyn Database>> {
        self.open(options)?.ok_or_else(|| {
            Error::new(ErrorKind::Connection, format!("the database {self} does not exist"))
                .with_hint("check the connection string; `dbx database update` creates a database")
        })
    }

    /// Drops the database. `false` if there was none.
    #[cfg(feature = "cli")]
    pub fn remove(&self, options: &Options) -> Result<bool> {
        self.0.server()?.remove(options)
    }
}

impl fmt::Display for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn unrecognised() -> Error {
    Error::new(ErrorKind::Connection, "the connection string is in no form that dbx knows")
        .with_hint("write sqlite:app.db, postgres://user@host/database or Server=host;Database=name;User Id=user")
}
