//! The database engines, by name.

use std::fmt;
use std::str::FromStr;

use crate::{Error, ErrorKind};

/// A database engine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Provider {
    /// SQLite 3.35 and later.
    Sqlite,
    /// PostgreSQL 13 and later.
    Postgres,
    /// SQL Server 2016 and later.
    SqlServer,
}

impl Provider {
    pub(crate) const ALL: [Self; 3] = [Self::Sqlite, Self::Postgres, Self::SqlServer];

    /// The name that `providers:`, `--provider` and the migration files use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgres",
            Self::SqlServer => "sqlserver",
        }
    }
}

impl fmt::Display for Provider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Provider {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|provider| provider.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            Error::new(ErrorKind::Usage, format!("unknown provider `{name}`"))
                .with_hint(format!("use one of {}", Self::ALL.map(Self::name).join(", ")))
        })
    }
}
