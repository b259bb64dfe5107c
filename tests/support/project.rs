//! A project in a temporary folder.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::process::binary;
use super::{Outcome, command, run};

/// A path in this repository, such as `fixtures/models/shop.yaml`.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Project {
    folder: TempDir,
}

impl Project {
    /// An empty folder.
    pub fn new() -> Self {
        Self { folder: TempDir::with_prefix("dbx-test-").expect("a temporary folder") }
    }

    pub fn with_model(model: &str) -> Self {
        let project = Self::new();
        project.write("schema.yaml", model);
        project
    }

    /// A project whose model is `fixtures/models/<name>.yaml`.
    pub fn with_fixture(name: &str) -> Self {
        Self::with_model(&fs::read_to_string(repository(&format!("fixtures/models/{name}.yaml"))).expect("the fixture"))
    }

    /// A copy of `fixtures/stored/<name>`, which the first release wrote.
    pub fn stored(name: &str) -> Self {
        let (project, stored) = (Self::new(), repository(&format!("fixtures/stored/{name}")));
        let mut open = vec![stored.clone()];
        while let Some(path) = open.pop() {
            match fs::read_dir(&path) {
                Ok(entries) => open.extend(entries.map(|entry| entry.expect("the folder is read").path())),
                Err(_) => project
                    .write(path.strip_prefix(&stored).expect("it lies inside"), fs::read(&path).expect("the file")),
            }
        }
        project
    }

    pub fn root(&self) -> &Path {
        self.folder.path()
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.root().join(relative)
    }

    /// Writes a file, and any folders above it.
    #[track_caller]
    pub fn write(&self, relative: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().expect("a file in the project")).expect("the folder is created");
        fs::write(path, contents).expect("the file is written");
    }

    #[track_caller]
    pub fn read(&self, relative: impl AsRef<Path>) -> String {
        let path = self.path(relative);
        fs::read_to_string(&path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()))
    }

    /// dbx in this folder, for tests that set variables or keep the process running.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut dbx = command(binary());
        dbx.current_dir(self.root()).args(arguments);
        dbx
    }

    #[track_caller]
    pub fn dbx(&self, arguments: &[&str]) -> Outcome {
        run(&mut self.command(arguments))
    }

    /// Writes `schema.yaml` and runs `migrations add`.
    #[track_caller]
    pub fn add(&self, name: &str, model: &str) -> Outcome {
        self.write("schema.yaml", model);
        self.dbx(&["migrations", "add", name])
    }

    /// The ids of the migrations on disk, oldest first.
    pub fn migrations(&self) -> Vec<String> {
        let folders = entries(&self.path("migrations")).into_iter().filter(|path| path.is_dir());
        folders.filter_map(|path| Some(path.file_name()?.to_str()?.to_owned())).collect()
    }

    /// The path of a file, such as `sqlite.up.sql`, of the migration with this name or id.
    #[track_caller]
    pub fn migration_file(&self, migration: &str, file: &str) -> PathBuf {
        let is_named = |id: &String| id == migration || id.split_once('_').is_some_and(|(_, name)| name == migration);
        let id = self.migrations().into_iter().find(is_named).unwrap_or_else(|| panic!("no migration {migration}"));
        self.path("migrations").join(id).join(file)
    }

    /// Every file by its relative path, to show that a command wrote nothing.
    pub fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let mut files = BTreeMap::new();
        let mut pending = entries(self.root());
        while let Some(path) = pending.pop() {
            if path.is_dir() {
                pending.extend(entries(&path));
            } else {
                let relative = path.strip_prefix(self.root()).expect("a path in the project").to_owned();
                files.insert(relative, fs::read(&path).expect("the file is read"));
            }
        }
        files
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}
