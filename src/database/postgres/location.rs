//! PostgreSQL's connection strings: URLs, libpq's keywords and Npgsql's, completed from the `PG*` variables.

use std::collections::BTreeMap;
use std::fmt;

use crate::database::settings::{self, Setting, Url};
use crate::database::{Address, Server};
use crate::{Provider, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::database) enum Key {
    Host,
    HostAddress,
    Port,
    Database,
    User,
    Password,
    Passfile,
    Options,
    SearchPath,
    ApplicationName,
    ConnectTimeout,
    TargetSession,
    ChannelBinding,
    SslMode,
    SslNegotiation,
    SslRootCertificate,
    SslCertificate,
    SslKeyFile,
}

/// Each key with its variable and its spellings, as [`Setting::key`] gives them.
const KEYS: [(Key, &str, &[&str]); 18] = [
    (Key::Host, "PGHOST", &["host", "server"]),
    (Key::HostAddress, "PGHOSTADDR", &["hostaddr"]),
    (Key::Port, "PGPORT", &["port"]),
    (Key::Database, "PGDATABASE", &["dbname", "database", "db"]),
    (Key::User, "PGUSER", &["user", "username", "userid", "uid"]),
    (Key::Password, "PGPASSWORD", &["password", "pwd", "psw"]),
    (Key::Passfile, "PGPASSFILE", &["passfile"]),
    (Key::Options, "PGOPTIONS", &["options"]),
    (Key::SearchPath, "", &["searchpath", "currentschema", "schema"]),
    (Key::ApplicationName, "PGAPPNAME", &["applicationname"]),
    (Key::ConnectTimeout, "PGCONNECT_TIMEOUT", &["connecttimeout", "timeout"]),
    (Key::TargetSession, "PGTARGETSESSIONATTRS", &["targetsessionattrs", "targetsessionattributes"]),
    (Key::ChannelBinding, "PGCHANNELBINDING", &["channelbinding"]),
    (Key::SslMode, "PGSSLMODE", &["sslmode"]),
    (Key::SslNegotiation, "PGSSLNEGOTIATION", &["sslnegotiation"]),
    (Key::SslRootCertificate, "PGSSLROOTCERT", &["sslrootcert", "rootcertificate"]),
    (Key::SslCertificate, "PGSSLCERT", &["sslcert", "sslcertificate"]),
    (Key::SslKeyFile, "PGSSLKEY", &["sslkey"]),
];

/// Settings of an application's pool or driver, which a migration has no use for.
const IGNORED_PREFIXES: [&str; 29] = [
    "autoprepare",
    "cancellationtimeout",
    "clientencoding",
    "commandtimeout",
    "connectionidle",
    "connectionli",
    "connectionpruning",
    "enlist",
    "fallbackapplicationname",
    "gssenc",
    "include",
    "keepalive",
    "loadbalance",
    "logparameters",
    "maxautoprepare",
    "maximumpool",
    "maxpool",
    "minimumpool",
    "minpool",
    "multiplexing",
    "noresetonclose",
    "persistsecurity",
    "pgbouncer",
    "pool",
    "sslcompression",
    "sslsni",
    "statementcache",
    "tcp",
    "trustservercertificate",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Clone)]
pub(in crate::database) struct Location {
    values: BTreeMap<Key, String>,
    /// A name, an address or the folder of a socket. Empty for the local server.
    pub(super) hosts: Vec<(String, u16)>,
}

impl Location {
    /// What follows `postgres://`.
    pub fn from_url(text: &str) -> Result<Self> {
        let url = Url::parse(text)?;
        let (hosts, ports): (Vec<_>, Vec<_>) = url.hosts.into_iter().unzip();
        let given = [
            (Key::Host, Some(hosts.join(","))),
            (Key::Port, Some(ports.join(",")).filter(|ports| !ports.trim_matches(',').is_empty())),
            (Key::User, url.user),
            (Key::Password, url.password),
            (Key::Database, url.database),
        ];
        Self::new(given.into_iter().filter_map(|(key, value)| Some((key, value?))).collect(), &url.settings)
    }

    /// SQL Server says `Server` too, but none of these.
    pub fn is_meant_by(settings: &[Setting]) -> bool {
        let own = ["host", "port", "username", "sslmode", "searchpath", "dbname"];
        settings.iter().any(|setting| own.contains(&setting.key().as_str()))
    }

    pub fn from_settings(settings: &[Setting]) -> Result<Self> {
        Self::new(BTreeMap::new(), settings)
    }

    fn new(mut values: BTreeMap<Key, String>, settings: &[Setting]) -> Result<Self> {
        for setting in settings {
            let spelling = setting.key();
            match KEYS.iter().find(|(_, _, spellings)| spellings.contains(&spelling.as_str())) {
                Some((key, ..)) => drop(values.insert(*key, setting.value.clone())),
                None if spelling == "ssl" && setting.value == "true" => {
                    values.entry(Key::SslMode).or_insert_with(|| "require".to_owned());
                }
                None if IGNORED_PREFIXES.iter().any(|prefix| spelling.starts_with(prefix)) => {}
                None => return Err(setting.unknown()),
            }
        }
        values.retain(|_, value| !value.is_empty());
        for (key, variable, _) in KEYS.into_iter().filter(|(_, variable, _)| !variable.is_empty()) {
            if let Some(value) = std::env::var(variable).ok().filter(|value| !value.is_empty()) {
                values.entry(key).or_insert(value);
            }
        }
        let mut location = Self { values, hosts: Vec::new() };
        location.hosts = location.read_hosts()?;
        location.ssl_mode()?;
        Ok(location)
    }

    fn read_hosts(&self) -> Result<Vec<(String, u16)>> {
        let hosts: Vec<_> = self.get(Key::Host).or(self.get(Key::HostAddress)).unwrap_or("").split(',').collect();
        let ports: Vec<_> = self.get(Key::Port).unwrap_or("").split(',').collect();
        if ports.len() > 1 && ports.len() != hosts.len() {
            return Err(settings::invalid("give one port, or one for each host"));
        }
        let read = |(host, port): (&str, &str)| {
            let host = host.trim();
            let (host, own_port) = if host.starts_with('/') { (host, "") } else { settings::host_and_port(host) };
            let port = [own_port, port.trim(), "5432"].into_iter().find(|port| !port.is_empty());
            let port = port.and_then(|port| port.parse().ok()).filter(|port| *port > 0);
            if !host.starts_with('/')
                && host.contains(|letter: char| !letter.is_alphanumeric() && !".-_:%".contains(letter))
            {
                return Err(settings::invalid("the host is neither a name nor an address"));
            }
            Ok((host.to_owned(), port.ok_or_else(|| settings::invalid("the port is not a number from 1 to 65535"))?))
        };
        hosts.into_iter().zip(ports.into_iter().cycle()).map(read).collect()
    }

    pub fn get(&self, key: Key) -> Option<&str> {
        self.values.get(&key).map(String::as_str)
    }

    /// The value of a key that takes one of a few words, in any case and with or without `-`.
    pub(super) fn choice<T: Copy>(&self, key: Key, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.get(key) else { return Ok(None) };
        let found =
            choices.iter().find(|(word, _)| word.replace('-', "").eq_ignore_ascii_case(&value.replace('-', "")));
        found.map(|(_, choice)| Some(*choice)).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            settings::invalid(&format!("{name} is not one of {}", words.join(", ")))
        })
    }

    pub(super) fn ssl_mode(&self) -> Result<SslMode> {
        let modes = [
            ("disable", SslMode::Disable),
            ("allow", SslMode::Allow),
            ("prefer", SslMode::Prefer),
            ("require", SslMode::Require),
            ("verify-ca", SslMode::VerifyCa),
            ("verify-full", SslMode::VerifyFull),
        ];
        let trusts_system = self.get(Key::SslRootCertificate) == Some("system");
        let default = if trusts_system { SslMode::VerifyFull } else { SslMode::Prefer };
        Ok(self.choice(Key::SslMode, "sslmode", &modes)?.unwrap_or(default))
    }
}

/// libpq's `host=x password='a b'`. `None` if the text is not in that form: Npgsql's differs in its semicolons.
pub(in crate::database) fn keyword_settings(text: &str) -> Option<Result<Vec<Setting>>> {
    let mut pairs = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let (key, after) = rest.split_once('=')?;
        let key = key.trim_end();
        let after = after.trim_start();
        let quoted = after.starts_with('\'');
        let (value, after) = keyword_value(after)?;
        let is_keyword = !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
        let is_whole_text = pairs.is_empty() && after.trim().is_empty();
        if !is_keyword || (value.contains(';') && !quoted && (key != "password" || is_whole_text)) {
            return None;
        }
        pairs.push((key.to_owned(), value));
        rest = after.trim_start();
    }
    let is_own = |key: &str| ["host", "hostaddr", "dbname", "user", "port", "service"].contains(&key);
    pairs.iter().any(|(key, _)| is_own(key)).then(|| settings::number(pairs))
}

fn keyword_value(text: &str) -> Option<(String, &str)> {
    let inside = text.strip_prefix('\'');
    let mut letters = inside.unwrap_or(text).chars();
    let mut value = String::new();
    loop {
        match letters.next() {
            Some('\\') => value.extend(letters.next()),
            Some('\'') if inside.is_some() => break,
            Some(space) if inside.is_none() && space.is_whitespace() => break,
            Some(letter) => value.push(letter),
            None if inside.is_some() => return None,
            None => break,
        }
    }
    Some((value, letters.as_str()))
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = |(host, port): &(String, u16)| match host.as_str() {
            "" => format!("localhost:{port}"),
            host if host.contains([':', '/']) => format!("[{host}]:{port}"),
            host => format!("{host}:{port}"),
        };
        let user = self.get(Key::User).map(|user| format!("{user}@")).unwrap_or_default();
        let hosts: Vec<_> = self.hosts.iter().map(place).collect();
        write!(f, "postgres://{user}{}/{}", hosts.join(","), self.get(Key::Database).unwrap_or(""))?;
        self.get(Key::SearchPath).into_iter().try_for_each(|path| write!(f, "?search_path={path}"))
    }
}

impl Address for Location {
    fn provider(&self) -> Provider {
        Provider::Postgres
    }

    fn server(&self) -> Result<&dyn Server> {
        #[cfg(feature = "postgres")]
        return Ok(self);
        #[cfg(not(feature = "postgres"))]
        Err(crate::database::missing_driver(Provider::Postgres))
    }
}
