//! The grammars that connection strings share. No error repeats text that could be part of a password.

use percent_encoding::percent_decode_str;

use crate::{Error, ErrorKind, Result};

pub(super) struct Setting {
    /// As written.
    key: String,
    pub value: String,
    /// From 1.
    position: usize,
    /// Whether a badly quoted password could have spilled into this setting.
    suspect: bool,
}

impl Setting {
    /// In lower case, without spaces and `_`.
    pub fn key(&self) -> String {
        self.key.to_lowercase().replace([' ', '_'], "")
    }

    pub fn is_password(&self) -> bool {
        let key = self.key();
        key.contains("password") || key == "pwd" || key == "psw"
    }

    pub fn unknown(&self) -> Error {
        let problem = match self.suspect {
            true => format!("setting number {} is not one that dbx knows", self.position),
            false => format!("`{}` is not a setting that dbx knows", self.key.escape_debug()),
        };
        invalid(&problem)
    }
}

pub(super) fn invalid(problem: &str) -> Error {
    Error::new(ErrorKind::Connection, format!("invalid connection string: {problem}")).with_hint(
        "check the spelling; a password with special characters is percent-encoded in a URL, and quoted elsewhere",
    )
}

pub(super) fn number(pairs: Vec<(String, String)>) -> Result<Vec<Setting>> {
    let mut settings = Vec::<Setting>::new();
    for (key, value) in pairs {
        let after_password = settings.last().is_some_and(|last| last.suspect || last.is_password());
        let suspect = after_password || !key.bytes().all(|byte| byte.is_ascii_alphabetic() || b" _-".contains(&byte));
        let setting = Setting { key, value, position: settings.len() + 1, suspect };
        if !setting.is_password() && holds_password(&setting.value) {
            return Err(invalid("the separator before the password is missing"));
        }
        settings.push(setting);
    }
    Ok(settings)
}

pub(super) fn holds_password(value: &str) -> bool {
    let value = value.to_lowercase().replace(' ', "");
    value.contains("password=") || value.contains("pwd=")
}

/// ADO.NET's `Key=value;Key="va;lue";Key={va;lue}`.
pub(super) fn ado(text: &str) -> Result<Vec<Setting>> {
    let mut pairs = Vec::new();
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(|letter: char| letter == ';' || letter.is_whitespace());
        if rest.is_empty() {
            return number(pairs);
        }
        let position = pairs.len() + 1;
        let (key, after) = rest
            .split_once('=')
            .filter(|(key, _)| !key.contains(';'))
            .ok_or_else(|| invalid(&format!("setting number {position} has no `=`")))?;
        let (value, after) = ado_value(after.trim_start())
            .ok_or_else(|| invalid(&format!("the quotes of setting number {position} do not match")))?;
        pairs.push((key.trim().to_owned(), value));
        rest = after;
    }
}

fn ado_value(text: &str) -> Option<(String, &str)> {
    let close = match text.chars().next() {
        Some(quote @ ('"' | '\'')) => quote,
        Some('{') => '}',
        _ => {
            let (value, rest) = text.split_once(';').unwrap_or((text, ""));
            return Some((value.trim_end().to_owned(), rest));
        }
    };
    let (mut value, mut rest) = (String::new(), &text[1..]);
    loop {
        let (piece, after) = rest.split_once(close)?;
        value.push_str(piece);
        match after.strip_prefix(close) {
            Some(after) => rest = after,
            None => {
                return Some((value, after.trim_start())).filter(|(_, rest)| rest.is_empty() || rest.starts_with(';'));
            }
        }
        value.push(close);
    }
}

/// What follows `scheme://`.
pub(super) struct Url {
    pub user: Option<String>,
    pub password: Option<String>,
    /// Each host with its port, both empty where left out.
    pub hosts: Vec<(String, String)>,
    pub database: Option<String>,
    pub settings: Vec<Setting>,
}

impl Url {
    /// A password may hold `@`, `:`, `/` and `?` as they are: the last `@` before the settings ends it.
    pub fn parse(text: &str) -> Result<Self> {
        let starts_settings = |(at, _): &(usize, &str)| {
            let key = text[at + 1..].trim_start_matches(|letter: char| letter.is_ascii_alphabetic() || letter == '_');
            key.starts_with('=') || at + 1 == text.len()
        };
        let (address, query) = match text.match_indices('?').find(starts_settings) {
            Some((at, _)) => (&text[..at], &text[at + 1..]),
            None => (text, ""),
        };
        let (login, place) = address.rsplit_once('@').unwrap_or(("", address));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (hosts, database) = place.split_once('/').unwrap_or((place, ""));
        if [user, place].into_iter().any(holds_password) {
            return Err(invalid("settings follow a `?` and are separated by `&`"));
        }
        let pair = |pair: &str| {
            let (key, value) = pair.split_once('=').ok_or_else(|| invalid("a setting after `?` has no `=`"))?;
            Ok((decode(key)?, decode(value)?))
        };
        let mut settings = number(query.split('&').filter(|pair| !pair.is_empty()).map(pair).collect::<Result<_>>()?)?;
        settings.iter_mut().for_each(|setting| setting.suspect |= query.contains('@'));
        let given = |text: &str| decode(text).map(|text| Some(text).filter(|text| !text.is_empty()));
        Ok(Self {
            user: given(user)?,
            password: given(password)?,
            hosts: hosts
                .split(',')
                .map(host_and_port)
                .map(|(host, port)| Ok((decode(host)?, port.to_owned())))
                .collect::<Result<_>>()?,
            database: given(database)?,
            settings,
        })
    }
}

/// `host`, `host:5432`, `[::1]:5432` or `::1`.
pub(super) fn host_and_port(text: &str) -> (&str, &str) {
    match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((host, port)) => (host, port.trim_start_matches(':')),
        None if text.parse::<std::net::Ipv6Addr>().is_ok() => (text, ""),
        None => text.split_once(':').unwrap_or((text, "")),
    }
}

pub(super) fn decode(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(Into::into).map_err(|_| invalid("a `%` escape is not UTF-8; a `%` of its own is written `%25`"))
}
