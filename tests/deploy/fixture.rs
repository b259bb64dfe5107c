//! Projects whose SQL is written by hand, and the three ways of running it.

use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Database, Engine, Outcome, Project, command, run};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    Update,
    Script,
    Bundle,
}

pub struct Fixture(Project);

impl Deref for Fixture {
    type Target = Project;

    fn deref(&self) -> &Project {
        &self.0
    }
}

pub fn id(number: u32) -> String {
    format!("202601010000{number:02}_M{number}")
}

pub fn ids(numbers: &[u32]) -> Vec<String> {
    numbers.iter().copied().map(id).collect()
}

impl Fixture {
    pub fn new() -> Self {
        Self(Project::with_model("providers: [sqlite, postgres]\nentities: {}\n"))
    }

    /// The first migration creates the table `log`, and each adds a row to it.
    pub fn logging(count: u32) -> Self {
        let fixture = Self::new();
        (1..=count).for_each(|number| fixture.log(number));
        fixture
    }

    pub fn log(&self, number: u32) {
        let insert = format!("INSERT INTO log VALUES ({number});\n");
        match number {
            1 => self.migration(1, &format!("CREATE TABLE log (n integer);\n{insert}"), "DROP TABLE log;\n"),
            _ => self.migration(number, &insert, &format!("DELETE FROM log WHERE n = {number};\n")),
        }
    }

    pub fn migration(&self, number: u32, up: &str, down: &str) {
        self.write(format!("migrations/{}/migration.yaml", id(number)), "version: 1\n");
        for engine in Engine::ALL {
            self.write(format!("migrations/{}/{engine}.up.sql", id(number)), up);
            self.write(format!("migrations/{}/{engine}.down.sql", id(number)), down);
        }
    }

    pub fn folder(&self, number: u32) -> PathBuf {
        self.path("migrations").join(id(number))
    }

    pub fn updating(&self, url: &str, arguments: &[&str]) -> Command {
        self.command(&[&["database", "update", "--connection", url], arguments].concat())
    }

    #[track_caller]
    pub fn update(&self, db: &Database, arguments: &[&str]) -> Outcome {
        run(&mut self.updating(db.url(), arguments))
    }

    #[track_caller]
    pub fn script(&self, engine: Engine, arguments: &[&str]) -> PathBuf {
        self.dbx(&[&["migrations", "script", "--provider", engine.name(), "-o", "script.sql"], arguments].concat())
            .succeeds();
        self.path("script.sql")
    }

    #[track_caller]
    pub fn bundle(&self) -> PathBuf {
        self.dbx(&["migrations", "bundle", "--force", "-o", "out/bundle"]).succeeds();
        self.path("out/bundle")
    }

    /// Up to the last migration.
    #[track_caller]
    pub fn migrate(&self, mode: Mode, db: &Database) -> Outcome {
        match mode {
            Mode::Update => self.update(db, &[]),
            Mode::Script => db.run_script(&self.script(db.engine(), &["--idempotent"])),
            Mode::Bundle => run(command(self.bundle()).args(["--connection", db.url()])),
        }
    }
}

/// The databases that scripts can be tried on.
pub fn databases_with_shells() -> impl Iterator<Item = Database> {
    crate::support::databases().filter(|db| db.engine().has_shell())
}

#[track_caller]
pub fn logged(db: &Database) -> String {
    db.lines("SELECT n FROM log ORDER BY n").join(" ")
}

#[track_caller]
pub fn refused(outcome: Outcome) -> Outcome {
    assert!(outcome.code.is_some_and(|code| code != 0), "expected a failure, but {outcome}");
    outcome
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A process that is killed if the test ends first.
pub struct Running(Option<Child>);

impl Running {
    pub fn start(command: &mut Command) -> Self {
        // A shell starts a background job with Ctrl-C ignored, and all that the job starts inherits that.
        // SAFETY: `signal` may be called between fork and exec.
        #[cfg(unix)]
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(command, || {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                Ok(())
            });
        }
        Self(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("the process starts")))
    }

    /// Reads stderr up to and including a line that holds `text`.
    #[track_caller]
    pub fn until_it_says(&mut self, text: &str) {
        assert!(self.says_before_it_ends(text), "the process ended without saying {text:?}");
    }

    pub fn says_before_it_ends(&mut self, text: &str) -> bool {
        let stderr = self.0.as_mut().and_then(|child| child.stderr.as_mut()).unwrap();
        let mut lines = BufReader::with_capacity(1, stderr).lines().map_while(Result::ok);
        lines.any(|line| line.contains(text))
    }

    pub fn signal(&self, name: &str) {
        let id = self.0.as_ref().unwrap().id();
        run(command("sh").args(["-c", &format!("kill -{name} {id}")])).succeeds();
    }

    pub fn finish(mut self) -> Outcome {
        Outcome::new("a process in the background", &self.0.take().unwrap().wait_with_output().unwrap())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

/// A statement that runs for longer than any test.
pub fn endless(engine: Engine) -> &'static str {
    match engine {
        Engine::Sqlite => "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) SELECT count(*) FROM c;\n",
        Engine::SqlServer => unreachable!("it is not among `Engine::ALL`"),
        Engine::Postgres => "SELECT pg_sleep(600);\n",
    }
}

/// Starts an update whose second migration logs its number and then hangs, and returns once it does.
pub fn hang(fixture: &Fixture, db: &Database, url: &str, first_line: &str) -> Running {
    fixture.migration(2, &format!("{first_line}\nINSERT INTO log VALUES (2);\n{}", endless(db.engine())), "");
    let mut running = Running::start(&mut fixture.updating(url, &[]));
    running.until_it_says(&id(2));
    match db.engine() {
        Engine::SqlServer => unreachable!("it is not among `Engine::ALL`"),
        Engine::Postgres => eventually("the statement", || db.value(&format!("SELECT count(*) {SLEEPERS}")) == "1"),
        Engine::Sqlite if first_line.is_empty() => {}
        Engine::Sqlite => {
            eventually("the row", || db.try_query("SELECT 1 FROM log WHERE n = 2").is_ok_and(|rows| rows.len() == 1))
        }
    }
    running
}

pub const SLEEPERS: &str = "FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";

/// Runs dbx on a terminal, with `keys` typed into it. `None` if there is no way to make one.
pub fn on_terminal(fixture: &Fixture, arguments: &str, keys: &str) -> Option<Outcome> {
    let mut script = command(crate::support::tool("script").filter(|_| cfg!(target_os = "linux"))?);
    fixture.write("keys", keys);
    script.args(["-qec", &format!("stty cols 160; '{}' {arguments}", crate::support::DBX), "/dev/null"]);
    Some(run(script
        .current_dir(fixture.root())
        .env("TERM", "xterm")
        .stdin(std::fs::File::open(fixture.path("keys")).unwrap())))
}
