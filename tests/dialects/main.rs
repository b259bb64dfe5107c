//! The generated SQL, run by the real binary against real engines.

#[path = "../support/mod.rs"]
mod support;

mod application;
mod casts;
mod expressions;
mod generated;
mod json;
mod lint;
mod locks;
mod online;
mod pinned;
mod protections;
mod rebuild;
mod released;

use support::{Database, Engine, Outcome, Project};

/// A project and the one database that it migrates.
struct Site {
    project: Project,
    db: Database,
}

impl Site {
    fn new(db: Database) -> Self {
        Self { project: Project::new(), db: db.stay_connected() }
    }

    fn on_each_engine() -> impl Iterator<Item = Self> {
        support::databases().map(Self::new)
    }

    fn is_sqlite(&self) -> bool {
        self.db.engine() == Engine::Sqlite
    }

    /// Adds a migration named `M1`, `M2` and so on.
    #[track_caller]
    fn add(&self, model: &str, flags: &[&str]) {
        let name = format!("M{}", self.project.migrations().len() + 1);
        self.project.write("schema.yaml", format!("providers: [{}]\nnaming: snake_case\n{model}", self.db.engine()));
        self.project.dbx(&[&["migrations", "add", &name], flags].concat()).succeeds();
    }

    #[track_caller]
    fn migrate(&self, model: &str) {
        self.add(model, &[]);
        self.update().succeeds();
    }

    fn update(&self) -> Outcome {
        self.project.dbx(&["database", "update", "--connection", self.db.url()])
    }

    fn go_to(&self, target: &str) -> Outcome {
        self.project.dbx(&["database", "update", target, "--connection", self.db.url()])
    }

    /// Runs the idempotent script in the engine's shell; `None` without one.
    #[track_caller]
    fn run_script(&self) -> Option<Outcome> {
        let provider = self.db.engine().name();
        self.project.dbx(&["migrations", "script", "-i", "--provider", provider, "-o", "all.sql"]).succeeds();
        self.db.engine().has_shell().then(|| self.db.run_script(&self.project.path("all.sql")))
    }
}
