//! The three ways of running a project's migrations.

use std::fmt;

use super::Writer;
use crate::support::{Database, Outcome, Project, command, run};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Update,
    Script,
    Bundle,
}

impl Mode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Update => "update",
            Self::Script => "script",
            Self::Bundle => "bundle",
        }
    }

    /// Takes a database from one migration to another, counted from 1. The outcome is that of running the SQL;
    /// failing to prepare a script or a bundle is an error, and so is any that the writer meets.
    pub fn migrate(
        self,
        project: &Project,
        db: &Database,
        from: usize,
        to: usize,
        writer: Option<&Writer>,
    ) -> Result<Outcome, String> {
        let names: Vec<String> = ["0".to_owned()].into_iter().chain(project.migrations()).collect();
        let target = names.get(to).ok_or(format!("there is no migration {to}"))?;
        let url = db.migrator_url();
        let beside_writer = |work: &(dyn Fn() -> Outcome + Sync)| match writer {
            Some(Writer { first, then }) => {
                db.write_during(first, then, work).map_err(|error| format!("the concurrent writer failed: {error}"))
            }
            None => Ok(work()),
        };
        match self {
            Self::Update => beside_writer(&|| project.dbx(&["database", "update", target, "--connection", &url])),
            Self::Script => {
                let is_up = to >= from;
                let span: &[&str] = if is_up { &["0", target, "--idempotent"] } else { &[&names[from], target] };
                let options = ["--provider", db.engine().name(), "--output", "script.sql"];
                project.dbx(&[&["migrations", "script"], span, &options].concat()).result()?;
                let first = beside_writer(&|| db.run_script(&project.path("script.sql")))?;
                Ok(if is_up && first.is_success() { db.run_script(&project.path("script.sql")) } else { first })
            }
            Self::Bundle => {
                // Outside the project, of which a bundle must need nothing.
                let elsewhere = Project::new();
                let bundle = elsewhere.path("bundle");
                project.dbx(&["migrations", "bundle", "--output", &bundle.to_string_lossy()]).result()?;
                beside_writer(&|| {
                    run(command(&bundle).current_dir(elsewhere.root()).args([target, "--connection", &url]))
                })
            }
        }
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
