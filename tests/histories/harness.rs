//! The steps that the histories rest on must be able to fail.

use crate::player::{Checks, Mode, Stage, read_cases};
use crate::support::{Engine, Migrator, databases};

const TAGS: &str = r#"{ model: "entities: { Tag: { properties: { Id: int, Name: string } } }" }"#;
const NARROWER: &str = r#"model: "entities: { Tag: { properties: { Id: int, Name: int } } }""#;

#[test]
fn each_expectation_that_does_not_hold_is_reported() {
    let view = "by_hand: CREATE VIEW v AS SELECT 1 AS n, unmake: DROP VIEW v";
    let row = "INSERT INTO tags VALUES (1, 'x')";
    let wrong = [
        ("{ outline: [key tags (id)] }".to_owned(), "another outline"),
        (format!("{{ {view}, kept: SELECT n FROM v, rows: [[2]] }}, {{ {NARROWER} }}"), "not kept"),
        (format!("{{ sql: \"{row}\" }}, {{ {view}, may_stop: by_hand }}, {{ {NARROWER} }}"), "would not survive"),
        (format!("{{ sql: \"{row}\" }}, {{ fails: is required, {NARROWER} }}"), "expected an error that matches"),
        (format!("{{ meanwhile: SELECT 1, then: SELECT * FROM nowhere }}, {{ {NARROWER} }}"), "concurrent writer"),
        // The migration has waited for the row.
        (format!("{{ meanwhile: SELECT count(*) FROM tags, then: \"{row}\" }}, {{ {NARROWER} }}"), "would not survive"),
    ];
    for engine in Engine::ALL {
        let Some(stage) = Stage::new(engine, Mode::Script) else { continue };
        for (mode, (steps, problem)) in
            [Mode::Update, Mode::Script].into_iter().flat_map(|mode| wrong.iter().map(move |case| (mode, case)))
        {
            let case = &read_cases(&format!("[{{ name: wrong, modes: [{mode}], steps: [{TAGS}, {steps}] }}]"))[0];
            let fault = stage.play_in(mode, Checks::Cheap, case).expect_err(steps);
            assert!(fault.problem.contains(problem), "{engine}, {mode}, {steps}: {fault}");
        }
    }
}

#[test]
fn the_shell_runs_as_the_migrator() {
    for db in databases().filter(|db| db.engine().has_shell()) {
        let (setting, seen, expected) = match db.engine() {
            Engine::Sqlite => (("recursive_triggers", "on"), "* FROM pragma_recursive_triggers", "1"),
            _ => (
                ("DateStyle", "SQL, DMY"),
                "current_setting('is_superuser') su, current_setting('DateStyle')",
                "off|SQL, DMY",
            ),
        };
        db.clear();
        db.admit(&Migrator { is_owner: true, settings: vec![(setting.0.to_owned(), setting.1.to_owned())] });
        let project = crate::support::Project::new();
        project.write("look.sql", format!("CREATE TABLE seen AS SELECT {seen};"));
        db.run_script(&project.path("look.sql")).succeeds();
        assert_eq!(db.value("SELECT * FROM seen"), expected);
    }
}

#[test]
fn a_written_history_reads_back_the_same() {
    for seed in 0..20 {
        let case = crate::History::new(&crate::Plan::new(seed), Engine::ALL[seed as usize % 2]).case;
        assert_eq!(read_cases(&case.to_string())[0].to_string(), case.to_string());
    }
}
