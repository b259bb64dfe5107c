//! Two branches of a real repository.

use crate::support::{Outcome, Project, command, run, tool};

pub struct Repository(pub Project);

impl Repository {
    /// On `main`, with the migration `Initial` committed. Skips without git.
    pub fn new(model: &str) -> Option<Self> {
        tool("git")?;
        let repository = Self(Project::new());
        repository.git("init --quiet --initial-branch main").succeeds();
        repository.migrate("Initial", model);
        Some(repository)
    }

    #[track_caller]
    pub fn git(&self, words: &str) -> Outcome {
        let identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
        let mut git = command("git");
        git.current_dir(self.0.root()).env("GIT_CONFIG_GLOBAL", "").env("GIT_CONFIG_NOSYSTEM", "1");
        run(git.args(identity).args(words.split_whitespace()))
    }

    #[track_caller]
    pub fn migrate(&self, name: &str, model: &str) {
        self.0.add(name, model).succeeds().says("Added");
        self.commit();
    }

    pub fn commit(&self) {
        self.git("add --all").succeeds();
        self.git("commit --quiet --message work").succeeds();
    }

    /// Starts the branch `feature` from the first commit.
    pub fn branch(&self) {
        let first = self.git("rev-list --max-parents=0 HEAD").succeeds().stdout;
        self.git(&format!("checkout --quiet -b feature {first}")).succeeds();
    }

    /// Merges `main` into `feature`, and resolves the model alone.
    pub fn merge(&self, model: &str) -> Outcome {
        let outcome = self.git("merge --no-edit main");
        self.0.write("schema.yaml", model);
        outcome
    }
}
