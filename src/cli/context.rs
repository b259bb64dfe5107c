//! What all commands share: where the project is.

use std::path::{Path, PathBuf};

pub(super) use crate::project::MODEL_FILE;
use crate::project::Project;
use crate::{Error, ErrorKind, Result};

pub(super) struct Context {
    project: Option<PathBuf>,
}

impl Context {
    pub fn new(project: Option<PathBuf>) -> Self {
        // `--project path/schema.yaml` can only mean its folder.
        let folder_of = |path: PathBuf| match path.parent() {
            Some(folder) if path.ends_with(MODEL_FILE) && !path.is_dir() => folder.to_owned(),
            _ => path,
        };
        Self { project: project.map(folder_of) }
    }

    /// `--project`, else the working directory, whether or not a project is there yet.
    pub fn folder(&self) -> PathBuf {
        self.project.clone().unwrap_or_default()
    }

    /// The folder that holds `schema.yaml`. For the working directory it is the empty path, so that paths joined to it
    /// print short.
    pub fn root(&self) -> Result<PathBuf> {
        self.find_root()?.ok_or_else(|| {
            Error::new(ErrorKind::Files, format!("there is no {MODEL_FILE} in this folder or above it"))
                .with_hint("start a project with `dbx init`, or name one with --project DIR")
        })
    }

    /// As [`Self::root`], for commands that also work outside a project.
    pub fn find_root(&self) -> Result<Option<PathBuf>> {
        let is_root = |folder: &Path| folder.join(MODEL_FILE).is_file();
        match &self.project {
            Some(folder) if is_root(folder) => Ok(Some(folder.clone())),
            Some(folder) => {
                Err(Error::new(ErrorKind::Files, format!("there is no {}", folder.join(MODEL_FILE).display()))
                    .with_hint("--project names the folder that holds the model; `dbx init` writes one"))
            }
            None => {
                let here = std::env::current_dir().map_err(|cause| Error::io("read", Path::new("."), &cause))?;
                let levels = here.ancestors().position(is_root);
                Ok(levels.map(|levels| std::iter::repeat_n("..", levels).collect()))
            }
        }
    }

    pub fn model_file(&self) -> Result<PathBuf> {
        Ok(self.root()?.join(MODEL_FILE))
    }

    pub fn migrations_folder(&self) -> Result<PathBuf> {
        Project::settled_folder(&self.root()?)
    }
}
