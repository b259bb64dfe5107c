//! Finds and parses the files of a model.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::read::Reader;
use super::{Faults, FileId, Name, Sources};
use crate::yaml::Document;
use crate::{Error, ErrorKind, Result};

const MAX_INCLUDE_DEPTH: usize = 32;
/// Lines, commas, colons and opening brackets in all YAML files. They are counted before parsing, because the parser
/// holds on to all of a list in brackets until it ends.
const MAX_MARKS: usize = 3_000_000;

struct Finder<'a> {
    sources: &'a mut Sources,
    faults: &'a Faults,
    documents: Vec<(FileId, Document)>,
    seen: HashSet<PathBuf>,
    /// The files whose includes are being read.
    chain: Vec<PathBuf>,
    /// With a file missing, the others would seem full of unknown names.
    incomplete: bool,
    marks: usize,
}

/// `schema.yaml`, then each included file once.
pub(super) fn read_all(path: &Path, sources: &mut Sources, faults: &Faults) -> Result<Vec<(FileId, Document)>> {
    let mut finder = Finder {
        sources,
        faults,
        documents: Vec::new(),
        seen: HashSet::new(),
        chain: Vec::new(),
        incomplete: false,
        marks: 0,
    };
    finder.read(path)?;
    if finder.incomplete {
        faults.check(finder.sources)?;
    }
    Ok(finder.documents)
}

impl Finder<'_> {
    fn read(&mut self, path: &Path) -> Result<()> {
        if !self.seen.insert(identity(path)) {
            return Ok(());
        }
        let file = self.sources.read(path)?;
        self.marks += self
            .sources
            .get(file)
            .text
            .bytes()
            .filter(|byte| matches!(byte, b'\n' | b',' | b':' | b'[' | b'{'))
            .count();
        if self.marks > MAX_MARKS {
            let message = format!(
                "with {}, the model has more than {MAX_MARKS} lines, commas, colons and brackets",
                path.display()
            );
            return Err(Error::new(ErrorKind::Model, message).with_hint("move seed rows into CSV files"));
        }
        let (document, duplicates) = match Document::parse_past_duplicates(&self.sources.get(file).text) {
            Ok(parsed) => parsed,
            Err(error) => {
                self.faults.add_yaml(file, error);
                self.incomplete = true;
                return Ok(());
            }
        };
        duplicates.into_iter().for_each(|error| self.faults.add_yaml(file, error));
        let patterns = Reader { file, faults: self.faults }.texts(document.root().get("include"));
        self.documents.push((file, document));
        self.chain.push(identity(path));
        for pattern in &patterns {
            if let Err((message, hint)) = self.include(file, pattern) {
                self.faults.add(pattern.place, message, hint);
                self.incomplete = true;
            }
        }
        self.chain.pop();
        Ok(())
    }

    fn include(&mut self, from: FileId, pattern: &Name) -> Result<(), (String, String)> {
        const RELATIVE: &str = "a path is relative to the file that names it";
        if self.chain.len() > MAX_INCLUDE_DEPTH {
            let message = format!("includes are nested more than {MAX_INCLUDE_DEPTH} deep");
            return Err((message, "include the files from schema.yaml".to_owned()));
        }
        let (folder, relative) = (self.sources.folder(from), pattern.replace('\\', "/"));
        let exact = folder.join(&relative);
        let paths = if exact.exists() || !relative.contains(['*', '?', '[']) {
            if self.chain.contains(&identity(&exact)) {
                let message = format!("include cycle: {} includes itself", exact.display());
                return Err((message, "include each file once, from schema.yaml".to_owned()));
            }
            vec![exact]
        } else {
            // Editors leave hidden files beside the ones that they edit.
            let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
            let full = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(&relative);
            let found = glob::glob_with(&full.to_string_lossy(), options)
                .map_err(|error| (format!("`{pattern}` is no file pattern"), error.msg.to_owned()))?;
            let found: Vec<PathBuf> =
                found.collect::<Result<_, _>>().map_err(|error| (error.to_string(), String::new()))?;
            found.into_iter().filter(|path| !path.is_dir()).collect()
        };
        if paths.is_empty() {
            return Err((format!("`{pattern}` matches no file"), RELATIVE.to_owned()));
        }
        let explain = |error: Error| (error.message().to_owned(), error.hint().unwrap_or(RELATIVE).to_owned());
        paths.iter().try_for_each(|path| self.read(path)).map_err(explain)
    }
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}
