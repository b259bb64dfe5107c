//! The database crates that code can be generated for.

use minijinja::{Value, context};

use crate::{Error, ErrorKind, Provider, Result};

pub(crate) struct Driver {
    pub name: &'static str,
    /// `None` for types alone.
    pub(super) provider: Option<Provider>,
    pub(super) is_async: bool,
    /// The type of the first parameter of a repository's `new`.
    connection: &'static str,
    crates: &'static [&'static str],
}

const DIRECT: &str = "support::Connection<'c>";
const FUTURES: &str = r#"futures-util = { version = "0.3", default-features = false, features = ["std", "io"] }"#;

/// The first for each engine is its default.
pub(crate) const DRIVERS: &[Driver] = &[
    Driver {
        name: "rusqlite",
        provider: Some(Provider::Sqlite),
        is_async: false,
        connection: DIRECT,
        crates: &[r#"rusqlite = { version = ">=0.39, <0.44", features = ["bundled"] }"#],
    },
    Driver {
        name: "tokio-postgres",
        provider: Some(Provider::Postgres),
        is_async: true,
        connection: "impl Into<support::Connection<'c>>",
        crates: &[r#"bytes = "1""#, FUTURES, r#"tokio-postgres = "0.7.19""#],
    },
    Driver {
        name: "tiberius",
        provider: Some(Provider::SqlServer),
        is_async: true,
        connection: DIRECT,
        crates: &[FUTURES, r#"tiberius = { version = "0.13", default-features = false, features = ["tds73"] }"#],
    },
    Driver {
        name: "sqlx-sqlite",
        provider: Some(Provider::Sqlite),
        is_async: true,
        connection: DIRECT,
        crates: &[
            FUTURES,
            r#"sqlx = { version = "0.9", default-features = false, features = ["runtime-tokio", "sqlite-bundled"] }"#,
        ],
    },
    Driver {
        name: "sqlx-postgres",
        provider: Some(Provider::Postgres),
        is_async: true,
        connection: DIRECT,
        crates: &[
            FUTURES,
            r#"sqlx = { version = "0.9", default-features = false, features = ["runtime-tokio", "postgres"] }"#,
        ],
    },
    Driver { name: "none", provider: None, is_async: false, connection: "", crates: &[] },
];

const VALUE_CRATES: [&str; 5] = [
    r#"chrono = { version = "0.4.39", default-features = false, features = ["serde", "std"] }"#,
    r#"rust_decimal = "1.36""#,
    r#"serde = { version = "1", features = ["derive"] }"#,
    r#"serde_json = { version = "1", features = ["float_roundtrip"] }"#,
    r#"uuid = { version = "1", features = ["serde"] }"#,
];
const WIDE_DECIMALS: &str = r#"bigdecimal = { version = "0.4.7", features = ["serde"] }"#;

impl Driver {
    /// The driver with this name, or else the first provider's.
    pub(super) fn choose(name: Option<&str>, providers: &[Provider]) -> Result<&'static Self> {
        let is_meant =
            |driver: &&Self| name.map_or(driver.provider == providers.first().copied(), |name| driver.name == name);
        let driver = DRIVERS.iter().find(is_meant);
        let driver = driver.ok_or_else(|| Error::new(ErrorKind::Usage, "there is no such driver"))?;
        match driver.provider.filter(|provider| !providers.contains(provider)) {
            None => Ok(driver),
            Some(provider) => {
                let message =
                    format!("{} is a driver for {provider}, which is not among the model's providers", driver.name);
                Err(Error::new(ErrorKind::Model, message)
                    .with_hint(format!("add {provider} to `providers`, or choose another driver")))
            }
        }
    }

    pub(super) fn is_sqlx(&self) -> bool {
        self.name.starts_with("sqlx")
    }

    pub(super) fn dependencies(&self, wide_decimals: bool) -> Vec<&'static str> {
        let mut lines = [self.crates, &VALUE_CRATES].concat();
        lines.extend(wide_decimals.then_some(WIDE_DECIMALS));
        lines.sort_unstable();
        lines
    }

    /// `driver` in the templates.
    pub(super) fn context(&self) -> Value {
        context! {
            name => self.name,
            engine => self.provider.map(Provider::name),
            async => if self.is_async { "async " } else { "" },
            connection => self.connection,
            is_sqlx => self.is_sqlx(),
        }
    }
}
