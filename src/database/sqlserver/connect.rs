//! Reaches a server, and creates and drops databases on it.

use std::fmt;
use std::time::Duration;

use futures_util::TryStreamExt;
use tiberius::error::{Error as Fault, IoErrorKind};
use tiberius::{AuthMethod, Client, Config, EncryptionLevel, QueryItem, SqlBrowser};
use tokio::net::TcpStream;
use tokio::runtime::Runtime;
use tokio_util::compat::{Compat, TokioAsyncWriteCompatExt};

use super::driver::{Driver, explain};
use super::location::Encryption;
use super::{HISTORY, Location};
use crate::database::{Database, Options, Server};
use crate::{Error, ErrorKind, Result};

const DEFAULT_CONNECT_SECONDS: u64 = 15;
/// A database that someone else is creating is listed before it can be opened.
const OPEN_ATTEMPTS: u32 = 10;
const OPEN_PAUSE: Duration = Duration::from_millis(300);

const CANNOT_OPEN_DATABASE: u32 = 4060;
const DATABASE_EXISTS: u32 = 1801;
#[cfg(feature = "cli")]
const DATABASE_IN_USE: u32 = 3702;
/// The server or the database is starting, upgrading or moving, or has no room for another login.
const PASSING: [u32; 11] = [921, 922, 4060, 10928, 10929, 17809, 18401, 40197, 40501, 40613, 49918];

pub(super) struct Session {
    client: Client<Compat<TcpStream>>,
    runtime: Runtime,
}

impl Session {
    /// Sends a batch, hands over each row that comes back, and gives the first error once the batch has ended.
    pub fn send(&mut self, sql: &str, mut each: impl FnMut(tiberius::Row)) -> Result<(), Fault> {
        self.runtime.block_on(async {
            let mut answer = self.client.simple_query(sql).await?;
            while let Some(item) = answer.try_next().await? {
                if let QueryItem::Row(row) = item {
                    each(row);
                }
            }
            Ok(())
        })
    }

    fn has_database(&mut self, name: &str) -> Result<bool, Fault> {
        let mut found = false;
        self.send(&format!("SELECT 1 FROM sys.databases WHERE name = {}", HISTORY.literal(name)), |_| found = true)?;
        Ok(found)
    }
}

/// Why there is no session.
struct Failure(Fault);

impl Failure {
    fn is_tls(&self) -> bool {
        // The TLS library reports through the stream.
        matches!(self.0, Fault::Tls(_) | Fault::Io { kind: IoErrorKind::InvalidData, .. })
    }

    /// A refused login or certificate will not get better.
    fn may_pass(&self) -> bool {
        match &self.0 {
            Fault::Server(refusal) => PASSING.contains(&refusal.code()),
            Fault::Io { .. } => !self.is_tls(),
            _ => false,
        }
    }

    fn into_error(self) -> Error {
        let error = Error::new(ErrorKind::Connection, self.to_string());
        match &self.0 {
            _ if self.is_tls() => error.with_hint(
                "name the server's certificate with `ServerCertificate=FILE` and `HostNameInCertificate`, \
                 or, on a network that you trust, add `TrustServerCertificate=True`",
            ),
            Fault::Protocol(why) if why.contains("encryption") => error.with_hint(
                "turn on TLS on the server; `Encrypt=DANGER_PLAINTEXT` sends even the password in the clear",
            ),
            Fault::Io { .. } => error.with_hint("check the host and the port; --wait retries until the server is up"),
            _ => error,
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Fault::Server(refusal) => write!(f, "{} (error {})", refusal.message(), refusal.code()),
            // The driver's own advice is about its API.
            Fault::Tls(message) => f.write_str(message.split(". To connect anyway").next().unwrap_or(message)),
            Fault::Io { message, .. } => f.write_str(message),
            Fault::Protocol(message) | Fault::Conversion(message) => f.write_str(message),
            other => other.fmt(f),
        }
    }
}

impl Location {
    fn config(&self, database: Option<&str>) -> Config {
        let mut config = Config::new();
        config.host(if self.host.contains(':') { format!("[{}]", self.host) } else { self.host.clone() });
        match (self.port, &self.instance) {
            (Some(port), _) => config.port(port),
            (None, Some(instance)) => config.instance_name(instance),
            (None, None) => {}
        }
        database.into_iter().for_each(|name| config.database(name));
        config.authentication(AuthMethod::sql_server(&self.user, &self.password));
        config.application_name(self.application.as_deref().unwrap_or("dbx"));
        config.multi_subnet_failover(self.multi_subnet);
        config.encryption(match self.encryption {
            Encryption::Required => EncryptionLevel::Required,
            Encryption::Strict => EncryptionLevel::Strict,
            Encryption::Optional => EncryptionLevel::Off,
            Encryption::Never => EncryptionLevel::NotSupported,
        });
        // As in Microsoft's client: `Encrypt=False` checks no certificate, and `Encrypt=Strict` always does.
        match (self.encryption, self.trusts_any_certificate, &self.certificate) {
            (Encryption::Required, true, _) | (Encryption::Optional, _, None) => config.trust_cert(),
            (.., Some(file)) => config.trust_cert_ca(file),
            _ => {}
        }
        self.name_in_certificate.iter().for_each(|name| config.hostname_in_certificate(name));
        // One limit covers the whole login. A migration takes as long as it takes.
        config.handshake_timeout(None);
        config.command_timeout(None);
        config
    }

    async fn log_in(&self, database: Option<&str>) -> Result<Client<Compat<TcpStream>>, Fault> {
        let attempt = async |config: Config| {
            let stream = TcpStream::connect_named(&config).await?;
            Client::connect(config, stream.compat_write()).await
        };
        match attempt(self.config(database)).await {
            // Azure's gateway sends the client on to the machine that has the database.
            Err(Fault::Routing { host, port }) => {
                let host = host.split('\\').next().unwrap_or_default().to_owned();
                attempt(Self { host, port: Some(port), ..self.clone() }.config(database)).await
            }
            outcome => outcome,
        }
    }

    fn connect(&self, database: Option<&str>) -> Result<Session, Failure> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|cause| Failure(cause.into()))?;
        let limit = match self.connect_seconds.unwrap_or(DEFAULT_CONNECT_SECONDS) {
            0 => Duration::MAX,
            seconds => Duration::from_secs(seconds),
        };
        let late =
            |_| Fault::Io { kind: IoErrorKind::TimedOut, message: "the server did not answer in time".to_owned() };
        let client =
            runtime.block_on(async { tokio::time::timeout(limit, self.log_in(database)).await.map_err(late)? });
        Ok(Session { client: client.map_err(Failure)?, runtime })
    }

    /// The server gives one error for a database that is missing, closed to this login, or not ready.
    fn connect_if_there(&self) -> Result<Option<Session>, Failure> {
        let mut attempts = 0;
        loop {
            let (failure, name) = match (self.connect(self.database.as_deref()), &self.database) {
                (Err(failure), Some(name)) if failure.0.code() == Some(CANNOT_OPEN_DATABASE) => (failure, name),
                (outcome, _) => return outcome.map(Some),
            };
            attempts += 1;
            match self.connect(Some("master")).map(|mut master| master.has_database(name)) {
                Ok(Ok(false)) => return Ok(None),
                Ok(Ok(true)) if attempts < OPEN_ATTEMPTS => std::thread::sleep(OPEN_PAUSE),
                _ => return Err(failure),
            }
        }
    }

    fn reach<T>(&self, options: &Options, attempt: impl FnMut() -> Result<T, Failure>) -> Result<T> {
        let outcome = options.wait_for_server(Failure::may_pass, attempt);
        outcome.map_err(|failure| failure.into_error().map_message(|why| format!("cannot connect to {self}: {why}")))
    }

    /// The database's name, plain and quoted.
    fn own_database(&self) -> Result<(&str, String)> {
        let is_system =
            |name: &&str| ["master", "model", "msdb", "tempdb"].iter().any(|system| name.eq_ignore_ascii_case(system));
        let name = self.database.as_deref().filter(|name| !is_system(name)).ok_or_else(|| {
            Error::new(ErrorKind::Connection, format!("{self} names no database of your own"))
                .with_hint("add `Database=name` to the connection string")
        })?;
        Ok((name, format!("[{}]", name.replace(']', "]]"))))
    }
}

impl Server for Location {
    fn open(&self, options: &Options) -> Result<Option<Box<dyn Database>>> {
        let session = self.reach(options, || self.connect_if_there())?;
        session.map(|session| Ok(Box::new(Driver::new(session, options.clone())?) as Box<dyn Database>)).transpose()
    }

    fn create(&self, options: &Options) -> Result<bool> {
        let (_, quoted) = self.own_database()?;
        let mut master = self.reach(options, || self.connect(Some("master")))?;
        match master.send(&format!("CREATE DATABASE {quoted}"), drop) {
            Ok(()) => Ok(true),
            Err(cause) if cause.code() == Some(DATABASE_EXISTS) => Ok(false),
            Err(cause) => Err(explain(&cause).map_message(|why| format!("cannot create {self}: {why}"))),
        }
    }

    #[cfg(feature = "cli")]
    fn remove(&self, options: &Options) -> Result<bool> {
        let (name, quoted) = self.own_database()?;
        let mut master = self.reach(options, || self.connect(Some("master")))?;
        let failed = |cause: Fault| explain(&cause).map_message(|why| format!("cannot drop {self}: {why}"));
        if !master.has_database(name).map_err(failed)? {
            return Ok(false);
        }
        let mut outcome = master.send(&format!("DROP DATABASE {quoted}"), drop);
        if outcome.as_ref().is_err_and(|cause| cause.code() == Some(DATABASE_IN_USE)) {
            let evict = format!("ALTER DATABASE {quoted} SET SINGLE_USER WITH ROLLBACK IMMEDIATE");
            outcome = master.send(&format!("{evict}; DROP DATABASE {quoted}"), drop);
            if outcome.is_err() {
                // The failure to report is the first one.
                let _ = master.send(&format!("ALTER DATABASE {quoted} SET MULTI_USER"), drop);
            }
        }
        outcome.map(|()| true).map_err(failed)
    }
}
