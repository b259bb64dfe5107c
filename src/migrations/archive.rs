//! Migrations as one run of bytes, for a bundle or an application's binary.
//!
//! A version, then a list of migrations: each an id, the ids that it replaces, its SQL files and its originals.
//! A file is its name, its text, and 1 if it is from the first release or else 0.
//! Numbers are 64 bits, little-endian; a list or a text starts with its length.

use std::collections::BTreeMap;

use super::folder::MAX_SQUASH_DEPTH;
use super::{Direction, Files, Migration, MigrationId, Migrations, PackedFile};
use crate::{Error, ErrorKind, Provider, Result};

const VERSION: usize = 2;

impl Migrations {
    pub fn pack(&self) -> Result<Vec<u8>> {
        let mut writer = Writer(Vec::new());
        writer.number(VERSION);
        writer.migrations(&self.list)?;
        Ok(writer.0)
    }

    pub fn unpack(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader(bytes);
        let list = match reader.number() {
            Some(VERSION) => reader.migrations(0).filter(|_| reader.0.is_empty()),
            Some(version @ 1..) => {
                let message = format!("the migrations are packed in format {version}, and this dbx reads {VERSION}");
                return Err(
                    Error::new(ErrorKind::Files, message).with_hint("pack and run them with one version of dbx")
                );
            }
            _ => None,
        };
        list.map(|list| Self { list }).ok_or_else(|| Error::new(ErrorKind::Files, "the packed migrations are damaged"))
    }
}

struct Writer(Vec<u8>);

impl Writer {
    fn number(&mut self, number: usize) {
        self.0.extend((number as u64).to_le_bytes());
    }

    fn text(&mut self, text: &str) {
        self.number(text.len());
        self.0.extend_from_slice(text.as_bytes());
    }

    fn migrations(&mut self, list: &[Migration]) -> Result<()> {
        self.number(list.len());
        for migration in list {
            self.text(migration.id.as_str());
            self.number(migration.replaces.len());
            migration.replaces.iter().for_each(|id| self.text(id.as_str()));
            let mut files = Vec::new();
            for provider in Provider::ALL {
                for direction in [Direction::Up, Direction::Down] {
                    files.extend(
                        migration
                            .sql_if_present(provider, direction)?
                            .map(|file| (direction.file_name(provider), file)),
                    );
                }
            }
            self.number(files.len());
            for (name, file) in files {
                self.text(&name);
                self.text(&file.text);
                self.number(migration.with_origin(&name, file).is_from_first_release().into());
            }
            self.migrations(&migration.originals)?;
        }
        Ok(())
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn number(&mut self) -> Option<usize> {
        let (number, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        u64::from_le_bytes(*number).try_into().ok()
    }

    fn text(&mut self) -> Option<&'a str> {
        let length = self.number()?;
        std::str::from_utf8(self.0.split_off(..length)?).ok()
    }

    fn list<T, L: FromIterator<T>>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<L> {
        (0..self.number()?).map(|_| item(self)).collect()
    }

    fn migrations(&mut self, depth: usize) -> Option<Vec<Migration>> {
        self.list(|reader| {
            let id = MigrationId::parse(reader.text()?).filter(|_| depth <= MAX_SQUASH_DEPTH)?;
            let replaces = reader.list(|reader| MigrationId::parse(reader.text()?))?;
            let files: BTreeMap<_, _> = reader.list(|reader| {
                let (name, text) = (reader.text()?.to_owned(), reader.text()?.to_owned());
                Some((name, PackedFile { text, from_first_release: reader.number()? == 1 }))
            })?;
            Some(Migration { id, replaces, files: Files::Packed(files), originals: reader.migrations(depth + 1)? })
        })
    }
}
