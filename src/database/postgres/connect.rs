//! Reaches a server as libpq would, and creates and drops databases on it.

use std::error::Error as _;
use std::fmt;
use std::path::Path;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio_postgres::config::{ChannelBinding, SslMode as Encryption, SslNegotiation, TargetSessionAttrs};
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Config, SimpleQueryMessage};

use super::driver::{Driver, Wire, explain, with_causes};
use super::location::{Key, SslMode};
use super::{Location, passfile, search_path, tls};
use crate::database::{Database, Options, Server, settings};
use crate::{Error, ErrorKind, Result};

/// Longer than the 15 s for which PgBouncer holds logins back after it has found a database missing.
const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];

/// A connection of dbx's own.
pub(super) struct Session {
    client: Client,
    task: tokio::task::JoinHandle<()>,
    runtime: Runtime,
    location: Location,
}

impl Wire for Session {
    fn send(&mut self, sql: &str) -> Option<Result<Vec<SimpleQueryMessage>, tokio_postgres::Error>> {
        Some(self.runtime.block_on(self.client.simple_query(sql)))
    }

    fn application_name(&self) -> Option<&str> {
        Some(self.location.application_name())
    }

    fn sibling(&self) -> Option<Result<Box<dyn Wire>>> {
        let session = self.location.connect(&self.location.database()).map_err(Failure::into_error);
        Some(session.map(|session| Box::new(session) as Box<dyn Wire>))
    }

    fn answers_within(&mut self, limit: Duration) -> bool {
        self.runtime.block_on(async { tokio::time::timeout(limit, self.client.batch_execute("SELECT")).await }).is_ok()
    }

    fn close(self: Box<Self>) {
        // Once the client is gone the task says goodbye, which keeps the server's log free of complaints.
        let Self { client, task, runtime, .. } = *self;
        drop(client);
        let _ = runtime.block_on(async { tokio::time::timeout(Duration::from_millis(200), task).await });
    }
}

enum Failure {
    Settings(Error),
    TimedOut,
    Driver(tokio_postgres::Error),
}

impl Failure {
    fn code(&self) -> Option<&SqlState> {
        match self {
            Self::Driver(cause) => cause.code(),
            _ => None,
        }
    }

    fn is_missing_database(&self) -> bool {
        // PgBouncer passes the server's words on under a code of its own.
        let text = self.to_string();
        self.code() == Some(&SqlState::INVALID_CATALOG_NAME)
            || (text.starts_with("database \"") && text.ends_with("does not exist"))
    }

    fn io_cause(&self) -> Option<&std::io::Error> {
        match self {
            Self::Driver(cause) => cause.source()?.downcast_ref(),
            _ => None,
        }
    }

    fn is_tls(&self) -> bool {
        self.io_cause().and_then(std::io::Error::get_ref).is_some_and(|inner| inner.is::<rustls::Error>())
    }

    /// The server is not up yet, or has no room. A refused login or certificate will not get better.
    fn may_pass(&self) -> bool {
        let busy = [SqlState::CANNOT_CONNECT_NOW, SqlState::TOO_MANY_CONNECTIONS, SqlState::ADMIN_SHUTDOWN];
        match self {
            Self::Settings(_) => false,
            Self::TimedOut => true,
            Self::Driver(cause) => match cause.code() {
                Some(code) => busy.contains(code) || self.to_string().contains("server_login_retry"),
                None => cause.is_closed() || (self.io_cause().is_some() && !self.is_tls()),
            },
        }
    }

    fn into_error(self) -> Error {
        match self {
            Self::Settings(error) => error,
            _ if self.may_pass() => Error::new(ErrorKind::Connection, self.to_string())
                .with_hint("check the host and the port; --wait retries until the server is up"),
            _ if self.is_tls() => Error::new(ErrorKind::Connection, self.to_string())
                .with_hint("check `sslmode`, `sslrootcert` and the host's name against the server's certificate"),
            _ => Error::new(ErrorKind::Connection, self.to_string()),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Settings(error) => f.write_str(error.message()),
            Self::TimedOut => f.write_str("the server did not answer in time"),
            Self::Driver(cause) => match cause.as_db_error() {
                Some(refusal) => f.write_str(refusal.message()),
                None => f.write_str(&with_causes(cause)),
            },
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Settings(error)
    }
}

impl Location {
    fn user(&self) -> String {
        self.get(Key::User).map_or_else(|| whoami::username().unwrap_or_default(), str::to_owned)
    }

    fn application_name(&self) -> &str {
        self.get(Key::ApplicationName).unwrap_or("dbx")
    }

    fn database(&self) -> String {
        self.get(Key::Database).map_or_else(|| self.user(), str::to_owned)
    }

    fn connect_patiently(&self, database: &str, options: &Options) -> Result<Session, Failure> {
        options.wait_for_server(Failure::may_pass, || self.connect(database))
    }

    fn cannot_connect(&self, failure: Failure) -> Error {
        failure.into_error().map_message(|why| format!("cannot connect to {self}: {why}"))
    }

    /// Tries each host in turn, until one takes or refuses the login.
    fn connect(&self, database: &str) -> Result<Session, Failure> {
        let mut outcome = Err(Failure::TimedOut);
        for index in 0..self.hosts.len() {
            outcome = self.connect_to(index, database);
            if !outcome.as_ref().is_err_and(Failure::may_pass) {
                break;
            }
        }
        outcome
    }

    fn connect_to(&self, index: usize, database: &str) -> Result<Session, Failure> {
        let mut config = self.config(index, database)?;
        let is_socket = !matches!(config.get_hosts(), [tokio_postgres::config::Host::Tcp(_)]);
        let mode = if is_socket { SslMode::Disable } else { self.ssl_mode()? };
        let (first, second) = match mode {
            SslMode::Disable => (Encryption::Disable, None),
            SslMode::Allow => (Encryption::Disable, Some(Encryption::Require)),
            SslMode::Prefer => (Encryption::Prefer, Some(Encryption::Disable)),
            _ => (Encryption::Require, None),
        };
        let failure = match self.log_in(config.ssl_mode(first), mode) {
            Err(failure) => failure,
            session => return session,
        };
        // pg_hba.conf may let the same user in the other way.
        let other_way_may_work =
            failure.is_tls() || failure.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION);
        match second.filter(|_| other_way_may_work).map(|second| self.log_in(config.ssl_mode(second), mode)) {
            Some(Ok(session)) => Ok(session),
            Some(Err(later)) if later.is_missing_database() || later.code() == Some(&SqlState::INVALID_PASSWORD) => {
                Err(later)
            }
            _ => Err(failure),
        }
    }

    fn log_in(&self, config: &Config, mode: SslMode) -> Result<Session, Failure> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|cause| Error::new(ErrorKind::Connection, cause.to_string()))?;
        let tls = tls::connector(self, mode)?;
        let timeout = config.get_connect_timeout().copied().unwrap_or(Duration::MAX);
        let attempt = runtime.block_on(async { tokio::time::timeout(timeout, config.connect(tls)).await });
        let (client, connection) = attempt.map_err(|_| Failure::TimedOut)?.map_err(Failure::Driver)?;
        // A broken connection shows in the next query.
        let task = runtime.spawn(async { drop(connection.await) });
        Ok(Session { client, task, runtime, location: self.clone() })
    }

    fn config(&self, index: usize, database: &str) -> Result<Config> {
        let (host, port) = &self.hosts[index];
        let has_socket = |folder: &&str| cfg!(unix) && Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
        let local = || SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost");
        let user = self.user();
        let mut config = Config::new();
        config.host(if host.is_empty() { local() } else { host }).port(*port).user(&user).dbname(database);
        config.application_name(self.application_name());
        // A long statement sends nothing, and a firewall would take the connection for dead.
        config.keepalives_idle(Duration::from_secs(30)).keepalives_interval(Duration::from_secs(10));

        if let Some(address) = self.get(Key::HostAddress).and_then(|addresses| addresses.split(',').nth(index)) {
            config.hostaddr(address.parse().map_err(|_| settings::invalid("hostaddr is not an IP address"))?);
        }
        let from_file = |database: &str| {
            let host = if host.is_empty() || SOCKET_FOLDERS.contains(&host.as_str()) { "localhost" } else { host };
            passfile::password(self.get(Key::Passfile), [host, &port.to_string(), database, &user])
        };
        let given = self.get(Key::Password).map(str::to_owned);
        if let Some(password) = given.or_else(|| from_file(database)).or_else(|| from_file(&self.database())) {
            config.password(password);
        }
        let search_path = self
            .get(Key::SearchPath)
            .map(|path| format!("-c search_path={}", path.replace('\\', r"\\").replace(' ', r"\ ")));
        let options: Vec<_> = self.get(Key::Options).into_iter().chain(search_path.as_deref()).collect();
        if !options.is_empty() {
            config.options(options.join(" "));
        }
        let seconds = self.get(Key::ConnectTimeout).map(str::parse::<u32>).transpose();
        match seconds.map_err(|_| settings::invalid("the timeout is not a number of seconds"))? {
            None => drop(config.connect_timeout(DEFAULT_CONNECT_TIMEOUT)),
            Some(0) => {}
            Some(seconds) => drop(config.connect_timeout(Duration::from_secs(seconds.into()))),
        }
        self.configure_choices(&mut config)?;
        Ok(config)
    }

    fn configure_choices(&self, config: &mut Config) -> Result<()> {
        use TargetSessionAttrs::{Any, ReadOnly, ReadWrite};
        let targets = [
            ("any", Any),
            ("read-write", ReadWrite),
            ("primary", ReadWrite),
            ("read-only", ReadOnly),
            ("standby", ReadOnly),
        ];
        let bindings = [
            ("disable", ChannelBinding::Disable),
            ("prefer", ChannelBinding::Prefer),
            ("require", ChannelBinding::Require),
        ];
        let negotiations = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
        config.target_session_attrs(self.choice(Key::TargetSession, "target_session_attrs", &targets)?.unwrap_or(Any));
        config.channel_binding(
            self.choice(Key::ChannelBinding, "channel_binding", &bindings)?.unwrap_or(ChannelBinding::Prefer),
        );
        config.ssl_negotiation(
            self.choice(Key::SslNegotiation, "sslnegotiation", &negotiations)?.unwrap_or(SslNegotiation::Postgres),
        );
        Ok(())
    }

    /// Runs `VERB DATABASE name SUFFIX` from another database. `false` if it fails with one of the `harmless` codes.
    fn administer(&self, verb: &str, suffix: &str, harmless: &[SqlState], options: &Options) -> Result<bool> {
        let name = self.database();
        let session = match self.connect_patiently(if name == "postgres" { "template1" } else { "postgres" }, options) {
            Err(failure) if failure.code().is_some() => self.connect("template1").map_err(|_| failure),
            session => session,
        };
        let failed = |error: Error| error.map_message(|why| format!("cannot {} {self}: {why}", verb.to_lowercase()));
        let session = session.map_err(|failure| failed(failure.into_error()))?;
        let sql = format!("{verb} DATABASE \"{}\"{suffix}", name.replace('"', "\"\""));
        let outcome = session.runtime.block_on(session.client.batch_execute(&sql));
        Box::new(session).close();
        match outcome {
            Ok(()) => Ok(true),
            Err(cause) if cause.code().is_some_and(|code| harmless.contains(code)) => Ok(false),
            Err(cause) => Err(failed(explain(&cause))),
        }
    }
}

impl Server for Location {
    fn open(&self, options: &Options) -> Result<Option<Box<dyn Database>>> {
        match self.connect_patiently(&self.database(), options) {
            Ok(mut session) => {
                search_path::verify(self, &mut session).map_err(|cause| self.cannot_connect(cause.into()))?;
                Ok(Some(Box::new(Driver::new(Box::new(session), options.clone()))))
            }
            Err(failure) if failure.is_missing_database() => Ok(None),
            Err(failure) => Err(self.cannot_connect(failure)),
        }
    }

    fn create(&self, options: &Options) -> Result<bool> {
        self.administer("CREATE", "", &[SqlState::DUPLICATE_DATABASE, SqlState::UNIQUE_VIOLATION], options)
    }

    #[cfg(feature = "cli")]
    fn remove(&self, options: &Options) -> Result<bool> {
        if self.get(Key::Database).is_none() {
            return Err(settings::invalid("it must name the database to drop"));
        }
        self.administer("DROP", " WITH (FORCE)", &[SqlState::INVALID_CATALOG_NAME], options)
    }
}
