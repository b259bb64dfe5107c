//! One SQL file of a migration: its text, its checksum and its directives.

use sha2::{Digest, Sha256};

use crate::Provider;

/// The first line of a file that runs outside a transaction.
#[cfg(feature = "cli")]
pub(crate) const NO_TRANSACTION: &str = "-- dbx:no-transaction";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Up,
    Down,
}

impl Direction {
    /// Such as `postgres.up.sql`.
    pub fn file_name(self, provider: Provider) -> String {
        match self {
            Self::Up => format!("{provider}.up.sql"),
            Self::Down => format!("{provider}.down.sql"),
        }
    }
}

/// A comment line `-- dbx:NAME ARGUMENT`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Directive<'a> {
    pub name: &'a str,
    pub argument: &'a str,
}

impl<'a> Directive<'a> {
    pub fn parse(line: &'a str) -> Option<Self> {
        let body = line.trim().strip_prefix("--")?.trim_start().strip_prefix("dbx:")?;
        let (name, argument) = body.split_once(char::is_whitespace).unwrap_or((body, ""));
        Some(Self { name, argument: argument.trim_start() })
    }

    /// The version of `migration.yaml` from which on every reader knows this directive. A runner passes over one that
    /// it does not know, so an older one must not open the migration.
    pub fn version(&self) -> u32 {
        match self.name {
            "no-transaction" | "part" | "loss" | "allow" | "set-aside" | "put-back" => 1,
            _ => 2,
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct SqlFile {
    /// Where the file is, for messages.
    pub path: String,
    /// With LF line ends, so that a checkout on Windows stores the same values as any other.
    pub text: String,
    pub(super) from_first_release: bool,
}

impl SqlFile {
    pub fn new(path: impl Into<String>, mut text: String) -> Self {
        if text.contains('\r') {
            text = text.split('\n').map(|line| line.trim_end_matches('\r')).collect::<Vec<_>>().join("\n");
        }
        Self { path: path.into(), text, from_first_release: false }
    }

    /// A file of the same origin with other text, such as one part of this one.
    #[cfg(feature = "cli")]
    pub fn with_text(&self, text: String) -> Self {
        Self { from_first_release: self.from_first_release, ..Self::new(&self.path, text) }
    }

    /// Whether the first release generated this file and nobody has edited it. Its statements then have known forms, and
    /// lack the directives that protect them. Only a file from [`super::Migration::sql_to_run`] can tell.
    pub fn is_from_first_release(&self) -> bool {
        self.from_first_release
    }

    /// Whether the file has the checksum `generated`, with or without its `-- dbx:allow` lines.
    pub fn is_unedited(&self, generated: &str) -> bool {
        let accepts = |line: &&str| Directive::parse(line).is_some_and(|directive| directive.name == "allow");
        let rest = || self.text.split_inclusive('\n').filter(|line| !accepts(line)).collect();
        self.checksum() == generated || Self::new("", rest()).checksum() == generated
    }

    /// `v1:` and the SHA-256 of the text. Encoding, line ends and white space at the end are no part of it.
    pub fn checksum(&self) -> String {
        format!("v1:{}", hex(&Sha256::digest(self.text.trim_end())))
    }

    pub fn in_transaction(&self) -> bool {
        !self.header().any(|directive| directive.name == "no-transaction")
    }

    /// What running this file loses for good, from its `-- dbx:loss` lines.
    #[cfg(feature = "cli")]
    pub fn losses(&self) -> impl Iterator<Item = &str> {
        self.header().filter(|directive| directive.name == "loss").map(|directive| directive.argument)
    }

    /// The directives among the comment lines that open the file.
    fn header(&self) -> impl Iterator<Item = Directive<'_>> {
        let lines = self.text.lines().map(str::trim);
        lines.take_while(|line| line.is_empty() || line.starts_with("--")).filter_map(Directive::parse)
    }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    let nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16)).collect()
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use super::*;

    fn file(bytes: &[u8]) -> SqlFile {
        SqlFile::new("up.sql", crate::text::decode(bytes.to_vec()).unwrap())
    }

    #[test]
    fn the_checksum_is_pinned() {
        assert_eq!(file(b"abc\n").checksum(), "v1:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    }

    #[test]
    fn line_ends_and_a_byte_order_mark_are_no_edit() {
        let clean = file(b"SELECT 1;\nSELECT 2;\n").checksum();
        assert_eq!(file(b"\xef\xbb\xbfSELECT 1;\r\nSELECT 2;").checksum(), clean);
        assert_eq!(file(b"SELECT 1;\rSELECT 2;\r").checksum(), clean);
        assert_ne!(file(b"SELECT 1;\nSELECT 3;\n").checksum(), clean);
    }

    #[test]
    fn only_the_opening_comments_speak_for_the_file() {
        let down = file(b"-- dbx:no-transaction\r\n-- dbx:loss the table a\n\nSELECT '\n-- dbx:loss no\n';");
        assert!(!down.in_transaction());
        assert_eq!(down.losses().collect::<Vec<_>>(), ["the table a"]);
        assert!(file(b"SELECT '\n-- dbx:no-transaction\n';").in_transaction());
    }
}
