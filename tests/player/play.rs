//! One case, on one engine, in one mode.

use std::{fmt, fs};

use regress::Regex;

use super::expected::rows_match;
use super::write::rows_text;
use super::{Action, Added, Applies, Case, Cell, Change, HandMade, Mode, Writer};
use crate::support::{Catalog, Database, Engine, Outcome, Project, catalog_difference, run};

#[derive(Debug)]
pub struct Fault {
    /// The index of the step; none for the checks that follow the last one.
    pub step: Option<usize>,
    pub problem: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.step {
            Some(step) => write!(f, "step {}: {}", step + 1, self.problem),
            None => write!(f, "on an empty database: {}", self.problem),
        }
    }
}

/// What is checked besides a case's own steps.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Checks {
    All,
    /// All but the round on an empty database, for a history that the seed rows themselves may stop.
    WithRows,
    /// None that takes a run of dbx of its own: pending changes, the fresh create, drift, the round on an empty database.
    Cheap,
}

/// The databases on which any number of cases are played in turn.
pub struct Stage {
    db: Database,
    /// Where a model is created afresh, to compare with.
    scratch: Database,
    mode: Mode,
}

impl Stage {
    /// Skips if the engine, or a shell that the mode needs, is missing.
    pub fn new(engine: Engine, mode: Mode) -> Option<Self> {
        if mode == Mode::Script && !engine.has_shell() {
            return None;
        }
        Some(Self { db: engine.database()?.stay_connected(), scratch: engine.database()?.stay_connected(), mode })
    }

    pub fn play(&self, case: &Case) -> Result<(), Fault> {
        self.play_in(self.mode, Checks::All, case)
    }

    pub fn play_in(&self, mode: Mode, checks: Checks, case: &Case) -> Result<(), Fault> {
        self.db.clear();
        self.db.admit(&case.migrator);
        let mut play = Play {
            stage: self,
            case,
            mode,
            checks,
            hand_made: Vec::new(),
            writer: None,
            has_online_migrations: false,
            is_halfway: false,
            project: Project::new(),
            position: 0,
            fresh_creates: vec![Catalog::new()],
            follows_model: !case.has_hand_made_objects(),
            lowest_reverted: usize::MAX,
        };
        for (index, step) in case.steps.iter().enumerate() {
            if !play.is_halfway && step.only.as_ref().is_none_or(|only| only == self.db.engine().name()) {
                play.step(&step.action).map_err(|problem| Fault { step: Some(index), problem })?;
            }
        }
        if mode == Mode::Update && checks == Checks::All && !case.has_hand_written_sql() {
            play.up_and_down_when_empty().map_err(|problem| Fault { step: None, problem })?;
        }
        Ok(())
    }
}

struct Play<'a> {
    stage: &'a Stage,
    case: &'a Case,
    mode: Mode,
    checks: Checks,
    /// What the next migration meets.
    hand_made: Vec<&'a HandMade>,
    writer: Option<&'a Writer>,
    has_online_migrations: bool,
    /// An online migration has failed after its first part, as it was expected to. That ends the case.
    is_halfway: bool,
    project: Project,
    /// How many migrations are applied.
    position: usize,
    /// What each position's model gives when it is created in one go.
    fresh_creates: Vec<Catalog>,
    /// Whether the database holds nothing but what the model describes.
    follows_model: bool,
    /// Every migration from this one to the newest has been seen to go down by itself.
    lowest_reverted: usize,
}

impl<'a> Play<'a> {
    fn step(&mut self, action: &'a Action) -> Result<(), String> {
        let db = &self.stage.db;
        match action {
            Action::Model(change) => self.change_model(change),
            Action::Goto(position, applies) => self.go_to(*position, applies),
            Action::Sql(sql) => db.try_execute(sql),
            Action::Query(sql, expected) => self.require_rows(sql, expected),
            Action::Outline(expected) => catalog_difference(expected, &db.outline())
                .map_or(Ok(()), |facts| Err(format!("the schema has another outline:\n{facts}"))),
            Action::ByHand(object) => {
                self.hand_made.push(object);
                db.try_execute(&object.make)
            }
            Action::Meanwhile(writer) => {
                self.writer = Some(writer);
                Ok(())
            }
            Action::Rejects(sql) => match db.try_execute(sql) {
                Ok(()) => Err(format!("the database accepted {sql}")),
                Err(error) => {
                    require(is_match("constraint|violates", &error), || format!("rejected for another reason: {error}"))
                }
            },
        }
    }

    fn require_rows(&self, sql: &str, expected: &[Vec<Cell>]) -> Result<(), String> {
        let rows = self.stage.db.try_query(sql)?;
        let cells =
            |row: &Vec<Option<String>>| row.iter().cloned().map(|text| text.map_or(Cell::Null, Cell::Text)).collect();
        require(rows_match(sql, expected, &rows), || {
            let actual: Vec<_> = rows.iter().map(cells).collect();
            let has_match =
                |cells: &Vec<Cell>| rows.chunks(1).any(|row| rows_match(sql, std::slice::from_ref(cells), row));
            let missing: Vec<_> = expected.iter().filter(|cells| !has_match(cells)).cloned().collect();
            let [expected, actual, missing] = [expected, &actual, &missing].map(rows_text);
            format!("wrong rows from {sql}\nexpected {expected}\n  actual {actual}\n missing {missing}")
        })
    }

    fn change_model(&mut self, change: &Change) -> Result<(), String> {
        let project = &self.project;
        project.write("schema.yaml", change.model_with_defaults());
        change.files.iter().for_each(|(path, text)| project.write(path, text));
        let files_before = matches!(change.added, Added::Unchanged | Added::Refused(_)).then(|| project.files());
        let number = self.fresh_creates.len();
        let name = format!("Step{number}");
        let outcome = run(project.command(&["migrations", "add", &name]).args(&change.flags));
        match &change.added {
            Added::Refused(pattern) => require_failure(&outcome, pattern)?,
            _ => drop(outcome.result()?),
        }
        if let Some(files_before) = files_before {
            return require(files_before == project.files(), || "`migrations add` wrote something".to_owned());
        }
        if change.added == Added::OneEvenIfEmpty && project.migrations().len() < number {
            project.dbx(&["migrations", "add", &name, "--empty"]).result()?;
        }
        require(project.migrations().len() == number, || "`migrations add` added no migration".to_owned())?;
        for (file, sql) in &change.append {
            let path = project.migration_file(&name, file);
            project.write(&path, format!("{}\n{sql}", fs::read_to_string(&path).unwrap_or_default()));
        }
        self.after_adding()?;
        self.fresh_creates.push(if self.checks != Checks::Cheap { self.fresh_create()? } else { Catalog::new() });
        self.has_online_migrations |= change.flags.iter().any(|flag| flag == "--online");
        self.lowest_reverted = number + 1;
        self.go_to(number, &change.applies)
    }

    /// What must hold of the project's files whenever a migration has been added.
    fn after_adding(&self) -> Result<(), String> {
        if self.mode == Mode::Update && self.checks != Checks::Cheap {
            self.project.dbx(&["migrations", "has-pending-model-changes"]).result()?;
        }
        Ok(())
    }

    /// What must hold of the database whenever it has been migrated, or has failed to be.
    fn after_migrating(&self) -> Result<(), String> {
        let (history, on_disk) = (self.stage.db.history(), self.project.migrations());
        require(history == on_disk[..self.position], || {
            format!("at migration {} the history is {history:?}", self.position)
        })?;
        if self.follows_model && self.checks != Checks::Cheap {
            self.require_fresh_schema()?;
            if self.mode == Mode::Update {
                let drift =
                    self.project.dbx(&["database", "drift", "--connection", &self.stage.db.migrator_url()]).result()?;
                let is_silent = drift.stderr.is_empty() && drift.stdout.lines().count() == 1;
                require(is_silent, || format!("`database drift` has something to say: {drift}"))?;
            }
        }
        Ok(())
    }

    fn go_to(&mut self, position: usize, applies: &Applies) -> Result<(), String> {
        let db = &self.stage.db;
        let may_fail = *applies != Applies::Always || self.hand_made.iter().any(|object| object.may_stop.is_some());
        // A writer changes the rows, so only the steps that follow can judge them.
        let writer = self.writer.take();
        let state = || (db.catalog(), db.history(), writer.is_none().then(|| db.contents()));
        let before = may_fail.then(state);
        let outcome = self.mode.migrate(&self.project, db, self.position, position, writer)?;
        if outcome.is_success() {
            require(!matches!(applies, Applies::Fails(_)), || format!("migrating to {position} should have failed"))?;
            for object in std::mem::take(&mut self.hand_made).into_iter().rev() {
                let kept = object.kept.as_ref().map_or(Ok(()), |(sql, rows)| self.require_rows(sql, rows));
                kept.and_then(|()| db.try_execute(&object.unmake))
                    .map_err(|problem| format!("a hand-made object was not kept: {problem}"))?;
            }
            if self.position == position + 1 && self.lowest_reverted == self.position + 1 {
                self.lowest_reverted = self.position;
            }
            self.position = position;
            return self.after_migrating();
        }

        let is_named =
            |object: &&HandMade| object.may_stop.as_ref().is_some_and(|said| self.fails_with(&outcome, said));
        let obstacle = self.hand_made.iter().position(is_named);
        match applies {
            _ if obstacle.is_some() => {}
            Applies::Always => return Err(outcome.to_string()),
            // A shell cannot word every message as dbx does, so only a case that is written for it is held to one.
            _ if self.mode == Mode::Script && self.case.modes != [Mode::Script.name()] => {}
            Applies::Fails(pattern) | Applies::MayFail(pattern) => {
                require(self.fails_with(&outcome, pattern), || unexpected(&outcome, pattern))?
            }
        }
        let after = state();
        if before.as_ref() != Some(&after) {
            self.is_halfway = self.has_online_migrations && self.is_unfinished();
            return require(self.is_halfway, || format!("the failed migration changed the database: {outcome}"));
        }
        if let Some(obstacle) = obstacle {
            db.try_execute(&self.hand_made.remove(obstacle).unmake)?;
            return self.go_to(position, applies);
        }
        self.hand_made.drain(..).try_for_each(|object| db.try_execute(&object.unmake))?;
        self.is_halfway = self.has_online_migrations && self.is_unfinished();
        if self.is_halfway { Ok(()) } else { self.after_migrating() }
    }

    /// A shell has its own exit codes.
    fn fails_with(&self, outcome: &Outcome, pattern: &str) -> bool {
        (self.mode == Mode::Script || outcome.code == Some(1)) && is_match(pattern, &outcome.text())
    }

    fn is_unfinished(&self) -> bool {
        let list = self.project.dbx(&["migrations", "list", "--connection", self.stage.db.url()]);
        list.text().contains("unfinished")
    }

    fn fresh_create(&self) -> Result<Catalog, String> {
        let scratch = &self.stage.scratch;
        let script = self.project.dbx(&["model", "script", "--provider", scratch.engine().name()]).result()?.stdout;
        scratch.clear();
        // As in `sqlite3`, foreign keys are off, so that seed rows can refer to each other.
        let preamble = if scratch.engine() == Engine::Sqlite { "PRAGMA foreign_keys = OFF;" } else { "" };
        scratch
            .try_execute(&format!("{preamble}{script}"))
            .map_err(|error| format!("`model script` does not run: {error}"))?;
        Ok(scratch.catalog())
    }

    fn require_fresh_schema(&self) -> Result<(), String> {
        let difference = catalog_difference(&self.fresh_creates[self.position], &self.stage.db.catalog());
        difference.map_or(Ok(()), |facts| {
            Err(format!("the schema is not that of a fresh create of migration {}:\n{facts}", self.position))
        })
    }

    /// Rows may stop a migration either way, so each one also goes up and down without them. A case that has itself
    /// taken every migration down needs no second round.
    fn up_and_down_when_empty(&mut self) -> Result<(), String> {
        if self.follows_model && self.lowest_reverted == 1 {
            return Ok(());
        }
        self.stage.db.clear();
        self.stage.db.admit(&self.case.migrator);
        self.hand_made.clear();
        (self.position, self.follows_model) = (0, true);
        let count = self.fresh_creates.len() - 1;
        (1..=count).chain((0..count).rev()).try_for_each(|position| self.go_to(position, &Applies::Always))
    }
}

fn require(holds: bool, problem: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem()) }
}

fn require_failure(outcome: &Outcome, pattern: &str) -> Result<(), String> {
    require(outcome.code == Some(1) && is_match(pattern, &outcome.text()), || unexpected(outcome, pattern))
}

fn unexpected(outcome: &Outcome, pattern: &str) -> String {
    format!("expected an error that matches /{pattern}/, but {outcome}")
}

fn is_match(pattern: &str, text: &str) -> bool {
    Regex::with_flags(pattern, "is").expect("a case's pattern is valid").find(text).is_some()
}
