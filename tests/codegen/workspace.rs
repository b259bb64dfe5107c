//! One Cargo workspace under `target` for all that compiles generated code, so that the drivers are built once.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

use crate::support::{Outcome, Project, repository, run, skip, tool};

pub const DRIVERS: [&str; 6] = ["rusqlite", "tokio-postgres", "tiberius", "sqlx-sqlite", "sqlx-postgres", "none"];

const MANIFEST: &str = r#"[workspace]
resolver = "3"
members = ["bench", "modules", "shop", "store-*", "suite"]

[profile.dev]
debug = false
incremental = false
"#;

pub struct Workspace {
    folder: PathBuf,
    suite: PathBuf,
}

/// The built workspace. The build takes minutes, so plain `cargo test` leaves it out.
pub fn workspace() -> Option<&'static Workspace> {
    static BUILT: LazyLock<Workspace> = LazyLock::new(Workspace::build);
    if env::var_os("DBX_TEST_REQUIRE_ALL").is_none() {
        skip("compiling the generated code takes minutes");
        return None;
    }
    Some(&BUILT)
}

pub fn project(model: &str) -> Project {
    Project::with_model(&fs::read_to_string(repository(model)).unwrap())
}

impl Workspace {
    fn build() -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated");
        let sources = folder.join("workspace");
        synchronise(&sources, &assemble().files());

        // Clippy stands in for the compiler, which spares a second pass over the dependencies.
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args([
            "build",
            "--workspace",
            "--lib",
            "--bins",
            "--test=suite",
            "--message-format=json-render-diagnostics",
            "--keep-going",
        ]);
        cargo.current_dir(&sources).env("CARGO_TARGET_DIR", folder.join("build"));
        cargo.env("RUSTC_WORKSPACE_WRAPPER", tool("clippy-driver").unwrap()).env("CLIPPY_ARGS", "-Dwarnings");
        let built = run(&mut cargo);
        assert!(built.is_success(), "{}", built.stderr);
        let messages = built.stdout.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
        let mut suite = messages.filter(|message| message["target"]["name"] == "suite");
        let suite = suite.find_map(|message| Some(PathBuf::from(message["executable"].as_str()?)));
        Self { folder, suite: suite.expect("the suite is built") }
    }

    pub fn run(&self, program: &str, arguments: &[&str]) -> Outcome {
        run(Command::new(self.folder.join("build/debug").join(program)).args(arguments))
    }

    pub fn suite(&self) -> Command {
        Command::new(&self.suite)
    }
}

fn assemble() -> Project {
    let all = Project::new();
    all.write("Cargo.toml", MANIFEST);
    all.write("Cargo.lock", fs::read(repository("fixtures/codegen/Cargo.lock")).unwrap());
    for (from, to) in [
        ("fixtures/codegen/suite", "suite"),
        ("fixtures/codegen/modules", "modules"),
        ("examples/shop", "shop"),
        ("bench/generated", "bench"),
    ] {
        for (path, bytes) in read_all(&repository(from)) {
            all.write(Path::new(to).join(path), bytes);
        }
    }
    let manifest = all.read("shop/Cargo.toml").replace("\"../..\"", &format!("{:?}", repository("")));
    all.write("shop/Cargo.toml", manifest);
    all.dbx(&["--project", "bench", "generate"]).succeeds();
    all.write("bench/src/db/schema.sql", all.dbx(&["--project", "bench", "model", "script"]).succeeds().stdout);

    let generate = |model: &str, driver: &str, output: &str, flags: &[&str]| {
        let output = all.path(output);
        let arguments = [&["generate", "--driver", driver, "--output", output.to_str().unwrap()], flags].concat();
        project(&format!("fixtures/{model}.yaml")).dbx(&arguments).succeeds().stdout
    };
    for driver in DRIVERS {
        generate("codegen/store", driver, &format!("store-{driver}"), &["--crate"]);
    }
    // The program depends on nothing but what the command prints.
    let mut dependencies = BTreeSet::new();
    for (model, driver, module) in [
        ("codegen/names", "rusqlite", "names"),
        ("codegen/names", "sqlx-postgres", "names_sqlx"),
        ("codegen/names", "none", "names_types"),
        ("codegen/store", "tiberius", "store_tiberius"),
        ("models/ledger", "tokio-postgres", "ledger"),
        ("models/shop", "rusqlite", "shop"),
    ] {
        let printed = generate(model, driver, &format!("modules/src/{module}"), &[]);
        dependencies.extend(printed.split_once("[dependencies]\n").unwrap().1.lines().map(|line| format!("{line}\n")));
    }
    all.write("modules/Cargo.toml", all.read("modules/Cargo.toml") + &String::from_iter(dependencies));
    all
}

/// The files under `root`, without what a build by hand has left there.
fn read_all(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let (mut files, mut pending) = (BTreeMap::new(), vec![root.to_owned()]);
    while let Some(path) = pending.pop() {
        if path.is_file() {
            files.insert(path.strip_prefix(root).unwrap().to_owned(), fs::read(&path).unwrap());
        } else if !path.ends_with("target") {
            pending.extend(fs::read_dir(path).into_iter().flatten().map(|entry| entry.unwrap().path()));
        }
    }
    files
}

/// Leaves unchanged files alone, so that Cargo does too.
fn synchronise(folder: &Path, files: &BTreeMap<PathBuf, Vec<u8>>) {
    let present = read_all(folder);
    for path in present.keys().filter(|path| !files.contains_key(*path)) {
        fs::remove_file(folder.join(path)).unwrap();
    }
    for (path, bytes) in files.iter().filter(|(path, bytes)| present.get(*path) != Some(bytes)) {
        let path = folder.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
}
