//! Plays `fixtures/cases` on each engine in each mode. `DBX_TEST_CASE=text` picks the cases whose names hold the text.

#[path = "../player/mod.rs"]
mod player;
#[path = "../support/mod.rs"]
mod support;

mod harness;
mod recipes;

use std::{env, fs};

use player::{Case, Mode, Stage, follow_on_paper, read_cases};
use support::{Engine, repository};

/// Makes a module of tests for each file, and lists the files.
macro_rules! case_files {
    ($($file:ident),*) => {
        const FILES: &[&str] = &[$(stringify!($file)),*];
        $(mod $file {
            case_files!(@engine $file sqlite Sqlite);
            case_files!(@engine $file postgres Postgres);
            case_files!(@engine $file sqlserver SqlServer #[ignore = "needs a server in DBX_TEST_SQLSERVER"]);

            #[test]
            fn sqlserver_on_paper() {
                crate::follow_all(&crate::cases_in(stringify!($file)));
            }
        })*
    };
    (@engine $file:ident $module:ident $engine:ident $(#[$mark:meta])?) => {
        mod $module {
            case_files!(@test $file $engine update Update $(#[$mark])?);
            case_files!(@test $file $engine script Script $(#[$mark])?);
            case_files!(@test $file $engine bundle Bundle $(#[$mark])?);
        }
    };
    (@test $file:ident $engine:ident $test:ident $mode:ident $(#[$mark:meta])?) => {
        #[test]
        $(#[$mark])?
        fn $test() {
            crate::play_all(&crate::cases_in(stringify!($file)), crate::Engine::$engine, crate::Mode::$mode);
        }
    };
}

case_files!(
    basics,
    combinations,
    engine_traps,
    hints,
    hints_and_keys,
    keys,
    lived_in,
    lived_in_postgres,
    lived_in_sqlite,
    moves,
    refactorings,
    regressions,
    seed_data,
    values
);

fn cases_in(module: &str) -> Vec<Case> {
    let path = repository(&format!("fixtures/cases/{}.yaml", module.replace('_', "-")));
    read_cases(&fs::read_to_string(path).expect("the file of cases exists"))
}

fn play_all(cases: &[Case], engine: Engine, mode: Mode) {
    let wanted = env::var("DBX_TEST_CASE").unwrap_or_default();
    let chosen: Vec<_> = cases.iter().filter(|case| case.name.contains(&wanted) && case.runs(engine, mode)).collect();
    if chosen.is_empty() {
        return;
    }
    let Some(stage) = Stage::new(engine, mode) else { return };
    let faults: Vec<_> = chosen
        .iter()
        .filter_map(|case| stage.play(case).err().map(|fault| format!("{}, {fault}", case.name)))
        .collect();
    assert!(faults.is_empty(), "{} of {} cases failed\n\n{}\n", faults.len(), chosen.len(), faults.join("\n\n"));
}

fn follow_all(cases: &[Case]) {
    let wanted = env::var("DBX_TEST_CASE").unwrap_or_default();
    let follow = |case: &Case| follow_on_paper(case).map_err(|fault| format!("{}, {fault}", case.name));
    let outcomes: Vec<_> = cases.iter().filter(|case| case.name.contains(&wanted)).map(follow).collect();
    let faults: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.clone().err()).collect();
    assert!(faults.is_empty(), "{} of {} cases failed\n\n{}\n", faults.len(), outcomes.len(), faults.join("\n\n"));
    println!("{} cases, {} migrations", outcomes.len(), outcomes.iter().flatten().sum::<usize>());
}

#[test]
fn every_file_is_played() {
    let entries = fs::read_dir(repository("fixtures/cases")).expect("the folder exists");
    for path in entries.map(|entry| entry.expect("the folder is read").path()) {
        let module = path.file_stem().unwrap_or_default().to_string_lossy().replace('-', "_");
        assert!(FILES.contains(&module.as_str()), "add {module} to `case_files!`");
    }
}

#[test]
fn the_recipes_in_the_manual_hold() {
    Engine::ALL.into_iter().for_each(|engine| play_all(&recipes::cases(), engine, Mode::Update));
}
