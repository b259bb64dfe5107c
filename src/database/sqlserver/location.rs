//! SQL Server's connection strings: ADO.NET's, URLs, and JDBC's mix of the two.

use std::fmt;

use crate::database::settings::{self, Setting, Url};
use crate::database::{Address, Server};
use crate::{Error, ErrorKind, Provider, Result};

/// Settings of an application's pool or driver, which a migration has no use for.
const IGNORED_PREFIXES: [&str; 22] = [
    "applicationintent",
    "asynchronous",
    "columnencryption",
    "commandtimeout",
    "connectionlifetime",
    "connectionlimit",
    "connectionreset",
    "connectretry",
    "currentlanguage",
    "driver",
    "enlist",
    "language",
    "loadbalance",
    "mars",
    "maxpool",
    "minpool",
    "multipleactive",
    "packetsize",
    "persistsecurity",
    "pool",
    "workstationid",
    "wsid",
];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Encryption {
    #[default]
    Required,
    /// TDS 8: TLS from the first byte.
    Strict,
    /// The login alone, unless the server asks for more.
    Optional,
    /// Not even the password.
    Never,
}

#[derive(Clone, Default)]
pub(in crate::database) struct Location {
    pub(super) host: String,
    pub(super) port: Option<u16>,
    /// Looked up through SQL Server Browser, unless there is a port.
    pub(super) instance: Option<String>,
    /// Without one, the login's default.
    pub(super) database: Option<String>,
    pub(super) user: String,
    pub(super) password: String,
    pub(super) encryption: Encryption,
    pub(super) trusts_any_certificate: bool,
    /// A file with a certificate to trust beside the system's.
    pub(super) certificate: Option<String>,
    pub(super) name_in_certificate: Option<String>,
    pub(super) application: Option<String>,
    pub(super) multi_subnet: bool,
    /// 0 is no limit.
    pub(super) connect_seconds: Option<u64>,
}

impl Location {
    /// What follows `sqlserver://` or `mssql://`.
    pub fn from_url(text: &str) -> Result<Self> {
        let mut location = Self::default();
        let has_setting = |rest: &str| rest.split_once('=').is_some_and(|(key, _)| !key.contains(['@', '/', '?']));
        let is_address = |server: &str| {
            let (_, port) = settings::host_and_port(server);
            !server.contains(['@', '?']) && port.bytes().all(|byte| byte.is_ascii_digit())
        };
        if let Some((server, rest)) =
            text.split_once(';').filter(|(server, rest)| is_address(server) && has_setting(rest))
        {
            let (host, port) = settings::host_and_port(server);
            location.set_server(host, port)?;
            return location.with(&settings::ado(rest)?);
        }
        let url = Url::parse(text)?;
        let [(host, port)] = &url.hosts[..] else { return Err(settings::invalid("SQL Server takes one host")) };
        location.set_server(host, port)?;
        (location.user, location.password) = (url.user.unwrap_or_default(), url.password.unwrap_or_default());
        // Go's driver puts the instance into the path, and the database among the settings.
        match url.settings.iter().any(|setting| setting.key() == "database") {
            true => location.instance = url.database.or(location.instance),
            false => location.database = url.database,
        }
        location.with(&url.settings)
    }

    pub fn from_settings(settings: &[Setting]) -> Result<Self> {
        Self::default().with(settings)
    }

    fn with(mut self, settings: &[Setting]) -> Result<Self> {
        settings.iter().try_for_each(|setting| self.set(setting))?;
        if self.host.is_empty() {
            return Err(settings::invalid("it names no server, as in `Server=localhost`"));
        }
        if self.user.is_empty() {
            return Err(needs_sql_login("it names no user"));
        }
        Ok(self)
    }

    fn set(&mut self, setting: &Setting) -> Result<()> {
        let (key, value) = (setting.key(), setting.value.as_str());
        let given = || Some(value.to_owned()).filter(|value| !value.is_empty());
        let word = value.to_ascii_lowercase().replace(' ', "");
        let flag = |name: &str| match word.as_str() {
            "true" | "yes" | "1" | "sspi" => Ok(true),
            "false" | "no" | "0" => Ok(false),
            _ => Err(settings::invalid(&format!("`{name}` is true or false"))),
        };
        match key.as_str() {
            "server" | "datasource" | "address" | "addr" | "networkaddress" | "servername" => {
                let (host, port) = value.split_once(',').unwrap_or((value, ""));
                self.set_server(host.trim(), port.trim())?;
            }
            "port" | "portnumber" => self.port = port(value)?,
            "instancename" => self.instance = given(),
            "database" | "initialcatalog" | "databasename" => self.database = given(),
            "userid" | "uid" | "user" | "username" => self.user = value.to_owned(),
            "password" | "pwd" => self.password = value.to_owned(),
            "encrypt" => {
                self.encryption = match word.as_str() {
                    "true" | "yes" | "mandatory" => Encryption::Required,
                    "strict" => Encryption::Strict,
                    "false" | "no" | "optional" => Encryption::Optional,
                    "dangerplaintext" | "danger_plaintext" | "disable" => Encryption::Never,
                    _ => return Err(settings::invalid("`Encrypt` is true, strict, false or DANGER_PLAINTEXT")),
                };
            }
            "trustservercertificate" => self.trusts_any_certificate = flag("TrustServerCertificate")?,
            "servercertificate" | "trustservercertificateca" | "certificate" => self.certificate = given(),
            "hostnameincertificate" => self.name_in_certificate = given(),
            "applicationname" | "appname" | "app" => self.application = given(),
            "multisubnetfailover" => self.multi_subnet = flag("MultiSubnetFailover")?,
            "connecttimeout" | "connectiontimeout" | "logintimeout" | "timeout" => {
                let seconds =
                    value.parse::<u32>().map_err(|_| settings::invalid("`Connect Timeout` is a number of seconds"))?;
                self.connect_seconds = Some(seconds.into());
            }
            "integratedsecurity" | "trustedconnection" if flag("Integrated Security")? => {
                return Err(needs_sql_login("it asks for Windows authentication"));
            }
            "integratedsecurity" | "trustedconnection" => {}
            "authentication" if word == "sqlpassword" => {}
            "authentication" => return Err(needs_sql_login("it asks for Microsoft Entra authentication")),
            _ if IGNORED_PREFIXES.iter().any(|prefix| key.starts_with(prefix)) => {}
            _ => return Err(setting.unknown()),
        }
        Ok(())
    }

    /// `[tcp:]host[\instance]`.
    fn set_server(&mut self, server: &str, given_port: &str) -> Result<()> {
        let lower = server.to_ascii_lowercase();
        if ["np:", "lpc:", "admin:", "(localdb)", r"\\"].iter().any(|prefix| lower.starts_with(prefix)) {
            return Err(Error::new(ErrorKind::Connection, "dbx reaches SQL Server over TCP only")
                .with_hint("LocalDB and named pipes will not do; enable TCP, and write `Server=host,1433`"));
        }
        let server = if lower.starts_with("tcp:") { &server["tcp:".len()..] } else { server };
        let (host, instance) = server.split_once('\\').unwrap_or((server, ""));
        let (host, own_port) = settings::host_and_port(host);
        let is_local = host == "." || host.eq_ignore_ascii_case("(local)");
        if !is_local && !host.chars().all(|letter| letter.is_alphanumeric() || "-._:%".contains(letter)) {
            return Err(settings::invalid("the server's name is not a host name or an address"));
        }
        self.host = if is_local { "localhost" } else { host }.to_owned();
        self.instance = Some(instance.to_owned()).filter(|instance| !instance.is_empty());
        self.port = port(if given_port.is_empty() { own_port } else { given_port })?.or(self.port);
        Ok(())
    }
}

fn port(text: &str) -> Result<Option<u16>> {
    let parse = || {
        text.parse()
            .ok()
            .filter(|&port| port > 0)
            .ok_or_else(|| settings::invalid("the port is not a number from 1 to 65535"))
    };
    (!text.is_empty()).then(parse).transpose()
}

fn needs_sql_login(problem: &str) -> Error {
    Error::new(ErrorKind::Connection, format!("dbx cannot use this connection string: {problem}")).with_hint(
        "dbx signs in with a SQL Server login (`User Id=…;Password=…`); \
         for any other kind, run the output of `dbx migrations script --idempotent` with sqlcmd",
    )
}

impl Address for Location {
    fn provider(&self) -> Provider {
        Provider::SqlServer
    }

    fn server(&self) -> Result<&dyn Server> {
        #[cfg(feature = "sqlserver")]
        return Ok(self);
        #[cfg(not(feature = "sqlserver"))]
        Err(crate::database::missing_driver(Provider::SqlServer))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "sqlserver://{}@[{}]", self.user, self.host)?,
            false => write!(f, "sqlserver://{}@{}", self.user, self.host)?,
        }
        self.instance.iter().try_for_each(|instance| write!(f, "\\{instance}"))?;
        self.port.iter().try_for_each(|port| write!(f, ":{port}"))?;
        self.database.iter().try_for_each(|database| write!(f, "/{database}"))
    }
}
