//! Changes several files in the migrations folder as one.
//!
//! New files are written to a hidden folder, and a journal lists the renames that put them in place. Once the journal
//! exists the change counts as made: if the process dies, the next command finishes it. Until then, it discards it.

use std::fs;
use std::path::{Component, Path, PathBuf};

use crate::{Error, ErrorKind, Result};

const STAGE: &str = ".dbx-staging";
const JOURNAL: &str = "journal";

/// All paths are relative to the migrations folder.
pub(super) struct Staging {
    folder: PathBuf,
    moves: Vec<(PathBuf, PathBuf)>,
}

impl Staging {
    pub fn begin(folder: &Path) -> Result<Self> {
        let stage = folder.join(STAGE);
        fs::create_dir_all(&stage).map_err(|cause| Error::io("write to", folder, &cause))?;
        Ok(Self { folder: folder.to_owned(), moves: Vec::new() })
    }

    fn next_place(&self) -> PathBuf {
        Path::new(STAGE).join(self.moves.len().to_string())
    }

    /// Adds a file, or replaces it.
    pub fn file(&mut self, path: impl Into<PathBuf>, text: &str) -> Result<()> {
        let (place, path) = (self.next_place(), path.into());
        self.write(&place, &path, text)?;
        self.moves.push((place, path));
        Ok(())
    }

    /// Adds a folder that holds `files`, and the folders of `adopted` under their new paths inside it.
    pub fn folder<'a>(
        &mut self,
        path: impl Into<PathBuf>,
        files: impl IntoIterator<Item = (&'a str, &'a str)>,
        adopted: impl IntoIterator<Item = (PathBuf, PathBuf)>,
    ) -> Result<()> {
        let (place, path) = (self.next_place(), path.into());
        let create = |inside: &Path| {
            fs::create_dir_all(self.folder.join(inside))
                .map_err(|cause| Error::io("create", &self.folder.join(&path), &cause))
        };
        create(&place)?;
        files.into_iter().try_for_each(|(name, text)| self.write(&place.join(name), &path.join(name), text))?;
        let adopted: Vec<_> = adopted.into_iter().map(|(from, to)| (from, place.join(to))).collect();
        adopted.iter().filter_map(|(_, to)| to.parent()).try_for_each(create)?;
        self.moves.extend(adopted);
        self.moves.push((place, path));
        Ok(())
    }

    /// `from` must not be the destination of a later step, or finishing after a crash would move it again.
    pub fn rename(&mut self, from: impl Into<PathBuf>, to: impl Into<PathBuf>) {
        self.moves.push((from.into(), to.into()));
    }

    pub fn delete(&mut self, path: impl Into<PathBuf>) {
        self.rename(path, self.next_place());
    }

    fn write(&self, place: &Path, path: &Path, text: &str) -> Result<()> {
        fs::write(self.folder.join(place), text).map_err(|cause| Error::io("write", &self.folder.join(path), &cause))
    }

    pub fn commit(self) -> Result<()> {
        let stage = self.folder.join(STAGE);
        let lines: String =
            self.moves.iter().map(|(from, to)| format!("{}\t{}\n", from.display(), to.display())).collect();
        let draft = stage.join("draft");
        fs::write(&draft, lines)
            .and_then(|()| fs::rename(&draft, stage.join(JOURNAL)))
            .map_err(|cause| Error::io("write to", &self.folder, &cause))?;

        let backup = |step: usize| stage.join(format!("replaced-{step}"));
        for (step, (from, to)) in self.moves.iter().enumerate() {
            let (from, to) = (self.folder.join(from), self.folder.join(to));
            let _ = fs::hard_link(&to, backup(step));
            let Err(cause) = fs::rename(&from, &to) else { continue };
            let undo = |(step, (from, to)): (usize, &(PathBuf, PathBuf))| {
                let to = self.folder.join(to);
                fs::rename(&to, self.folder.join(from))?;
                if backup(step).exists() { fs::rename(backup(step), to) } else { Ok(()) }
            };
            if self.moves[..step].iter().enumerate().rev().try_for_each(undo).is_ok() {
                let _ = fs::remove_file(stage.join(JOURNAL));
            }
            return Err(Error::io("change", if to.starts_with(&stage) { &from } else { &to }, &cause));
        }
        fs::remove_file(stage.join(JOURNAL)).map_err(|cause| Error::io("write to", &self.folder, &cause))
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if !is_committed(&self.folder) {
            // What stays behind is hidden, and the next command tries again.
            let _ = fs::remove_dir_all(self.folder.join(STAGE));
            // This only succeeds on an empty folder.
            let _ = fs::remove_dir(&self.folder);
        }
    }
}

/// Whether some of a change's renames may be yet to come.
pub(super) fn is_committed(folder: &Path) -> bool {
    folder.join(STAGE).join(JOURNAL).exists()
}

/// Finishes or discards what a process that died has left. The caller holds the project's lock.
pub(super) fn recover(folder: &Path) -> Result<()> {
    let stage = folder.join(STAGE);
    if !stage.exists() {
        return Ok(());
    }
    let journal = stage.join(JOURNAL);
    if journal.exists() {
        let stays_inside = |path: &str| Path::new(path).components().all(|part| matches!(part, Component::Normal(_)));
        for line in crate::text::read(&journal)?.lines() {
            let (from, to) =
                line.split_once('\t').filter(|(from, to)| stays_inside(from) && stays_inside(to)).ok_or_else(|| {
                    Error::new(ErrorKind::Files, format!("{} is damaged", journal.display()))
                        .with_hint(format!("delete {}, and run `dbx migrations verify`", stage.display()))
                })?;
            let (from, to) = (folder.join(from), folder.join(to));
            if from.exists() {
                fs::rename(&from, &to).map_err(|cause| Error::io("finish an interrupted change to", &to, &cause))?;
            }
        }
        fs::remove_file(&journal).map_err(|cause| Error::io("delete", &journal, &cause))?;
    }
    fs::remove_dir_all(&stage).map_err(|cause| Error::io("delete", &stage, &cause))
}
