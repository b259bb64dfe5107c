//! The files of a model, and places in them.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::yaml::{Document, Span};
use crate::{Error, ErrorKind, Result};

/// How many bytes one model or CSV file may have, and how many all of them together.
const MAX_FILE_BYTES: u64 = 32 << 20;
const MAX_TOTAL_BYTES: u64 = 128 << 20;

/// The default is `schema.yaml`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FileId(u32);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Place {
    pub file: FileId,
    pub span: Span,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Located<T> {
    pub value: T,
    pub place: Place,
}

pub(crate) type Name = Located<String>;

impl<T> std::ops::Deref for Located<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: fmt::Display> fmt::Display for Located<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl FileId {
    pub fn at(self, span: Span) -> Place {
        Place { file: self, span }
    }
}

impl Place {
    pub fn holding<T>(self, value: T) -> Located<T> {
        Located { value, place: self }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Sources {
    files: Vec<Source>,
    bytes: u64,
    /// Stands in for the first file.
    pub(super) unsaved: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Source {
    pub path: PathBuf,
    /// With `\n` for every line end, so that a checkout on Windows is the same model.
    pub text: String,
    /// Kept where seed rows point into it.
    pub document: Option<Document>,
}

impl Sources {
    pub(super) fn read(&mut self, path: &Path) -> Result<FileId> {
        if let Some(text) = self.unsaved.take() {
            return Ok(self.add(path, text));
        }
        let too_large = |message: String, hint| Err(Error::new(ErrorKind::Files, message).with_hint(hint));
        let metadata = path.metadata().map_err(|cause| Error::io("read", path, &cause))?;
        self.bytes += metadata.len();
        if !metadata.is_file() {
            return Err(Error::new(ErrorKind::Files, format!("{} is not a file", path.display())));
        } else if metadata.len() > MAX_FILE_BYTES {
            let message = format!("{} is larger than {} MB", path.display(), MAX_FILE_BYTES >> 20);
            return too_large(
                message,
                "spread a model over files with `include`; load bulk data with the engine's tools",
            );
        } else if self.bytes > MAX_TOTAL_BYTES {
            let message = format!("with {}, the model's files pass {} MB", path.display(), MAX_TOTAL_BYTES >> 20);
            return too_large(message, "load bulk data with the engine's tools");
        }
        let mut text = crate::text::read(path)?;
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        Ok(self.add(path, text))
    }

    fn add(&mut self, path: &Path, text: String) -> FileId {
        self.files.push(Source { path: path.to_owned(), text, document: None });
        FileId(self.files.len() as u32 - 1)
    }

    pub(super) fn keep(&mut self, file: FileId, document: Document) {
        self.files[file.0 as usize].document = Some(document);
    }

    pub fn get(&self, file: FileId) -> &Source {
        &self.files[file.0 as usize]
    }

    /// What paths in that file are relative to.
    pub(super) fn folder(&self, file: FileId) -> &Path {
        self.get(file).path.parent().unwrap_or(Path::new(""))
    }

    /// Such as `schema.yaml:12`.
    pub fn describe(&self, place: Place) -> String {
        format!("{}:{}", self.get(place.file).path.display(), place.span.line)
    }
}
