//! A migration's id: `20261221120000_InitialCreate`, which is also its folder's name.

use std::fmt;

const STAMP_DIGITS: usize = 14;
/// Leaves room in a file name, and in SQL Server's history key.
const MAX_NAME_BYTES: usize = 128;

/// Ids sort in the order in which their migrations run. An id holds nothing that needs quoting in a path or in SQL.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct MigrationId(String);

impl MigrationId {
    pub fn parse(text: &str) -> Option<Self> {
        let (stamp, name) = text.split_once('_')?;
        let stamped = stamp.len() == STAMP_DIGITS && stamp.bytes().all(|byte| byte.is_ascii_digit());
        (stamped && is_name(name)).then(|| Self(text.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

#[cfg(feature = "cli")]
impl MigrationId {
    /// An id for now, or for a second after `previous` if the clock is not past that.
    pub fn next(name: &str, previous: Option<&Self>) -> crate::Result<Self> {
        const FORMAT: &str = "%Y%m%d%H%M%S";
        let now = chrono::Utc::now().format(FORMAT).to_string();
        let stamp = match previous.map(Self::stamp).filter(|stamp| *stamp >= now.as_str()) {
            None => now,
            Some(stamp) => match chrono::NaiveDateTime::parse_from_str(stamp, FORMAT) {
                Ok(time) => (time + chrono::TimeDelta::seconds(1)).format(FORMAT).to_string(),
                Err(_) => (stamp.parse::<u64>().unwrap_or(0) + 1).to_string(),
            },
        };
        Self::stamped(&stamp, name)
    }

    /// The same place in the order under another name.
    pub fn with_name(&self, name: &str) -> crate::Result<Self> {
        Self::stamped(self.stamp(), name)
    }

    pub fn name(&self) -> &str {
        &self.0[STAMP_DIGITS + 1..]
    }

    fn stamp(&self) -> &str {
        &self.0[..STAMP_DIGITS]
    }

    fn stamped(stamp: &str, name: &str) -> crate::Result<Self> {
        Self::parse(&format!("{stamp}_{name}")).filter(|_| name != "0").ok_or_else(|| {
            crate::Error::new(crate::ErrorKind::Usage, format!("`{}` cannot name a migration", name.escape_debug()))
                .with_hint(format!("use up to {MAX_NAME_BYTES} letters, digits, `_` and `-`, as in AddOrders"))
        })
    }
}

fn is_name(name: &str) -> bool {
    // macOS hands back accented letters as a letter and a combining mark.
    let allowed = |c: char| c.is_alphanumeric() || matches!(c, '_' | '-' | '\u{300}'..='\u{36f}');
    (1..=MAX_NAME_BYTES).contains(&name.len()) && name.chars().all(allowed)
}

impl fmt::Display for MigrationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use super::*;

    #[test]
    fn the_next_id_is_later_even_when_the_clock_is_not() {
        let previous = MigrationId::parse("29991231235959_Future");
        assert_eq!(MigrationId::next("A", previous.as_ref()).unwrap().as_str(), "30000101000000_A");
    }

    #[test]
    fn a_name_cannot_leave_its_folder_or_its_quotes() {
        for name in ["", "0", "../up", "a/b", "a\\b", "it's", "a b", "a\nb", "$$", &"x".repeat(129)] {
            assert!(MigrationId::next(name, None).is_err(), "{name}");
        }
        assert_eq!(MigrationId::next("Größe_2-b", None).unwrap().name(), "Größe_2-b");
    }
}
