use std::fs;

use crate::support::{self, Database, Engine, Project, databases};
use crate::{Commands, model};

fn step(number: usize) -> String {
    let properties = [
        "Mail: string?",
        "Email: { type: string?, was: Mail }",
        "Email: string?, Age: int?",
        "Email: string?, Age: long?",
    ];
    model(&[&format!("User: {{ properties: {{ Id: int, {} }}, seed: [{{ Id: 1 }}] }}", properties[number - 1])])
}

fn with_history() -> Project {
    let project = Project::new();
    (1..=4).for_each(|number| drop(project.add(&format!("Step{number}"), &step(number)).succeeds()));
    project
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Way {
    Update,
    Script,
    Bundle,
}

fn deploy(project: &Project, way: Way, database: &Database) -> support::Outcome {
    match way {
        Way::Update => project.update(database, ""),
        Way::Script => {
            project.run(&format!("script --idempotent --provider {} -o all.sql", database.engine())).succeeds();
            database.run_script(&project.path("all.sql"))
        }
        Way::Bundle => support::run(support::command(project.path("bundle")).args(["--connection", database.url()])),
    }
}

#[test]
fn new_partway_and_finished_databases_all_arrive() {
    for way in [Way::Update, Way::Script, Way::Bundle] {
        let project = with_history();
        let engines = Engine::ALL.into_iter().filter(|engine| way != Way::Script || engine.has_shell());
        let starts = engines.flat_map(|engine| ["0", "Step1", "Step3", "Step4"].map(|start| (engine, start)));
        let databases: Vec<_> = starts.filter_map(|(engine, start)| Some((engine.database()?, start))).collect();
        for (database, start) in databases.iter().filter(|(_, start)| *start != "0") {
            project.update(database, start).succeeds();
            database.execute(
                "INSERT INTO users VALUES (2, 'kept')"
                    .replace("users", if *start == "Step1" { "users (id, mail)" } else { "users (id, email)" })
                    .as_str(),
            );
        }
        let snapshot = project.read("migrations/snapshot.yaml");
        project.run("squash Start --through Step3").succeeds().says("Squashed 3 migrations");
        project.run("verify").succeeds();
        assert_eq!(project.read("migrations/snapshot.yaml"), snapshot);
        assert!(!project.text_of("Start", "postgres.up.sql").contains("RENAME"));
        if way == Way::Bundle {
            project.run("bundle -o bundle").succeeds();
        }
        for (database, start) in &databases {
            deploy(&project, way, database).succeeds();
            deploy(&project, way, database).succeeds();
            assert_eq!(database.history(), project.migrations(), "{way:?} from {start}");
            let expected = if *start == "0" { "1 0" } else { "2 1" };
            assert_eq!(database.value("SELECT count(*) || ' ' || (count(email) + count(age)) FROM users"), expected);
            project.update(database, "0").succeeds();
            assert_eq!(database.tables(), [""; 0]);
        }
    }
}

#[test]
fn without_the_originals_only_a_partway_database_is_refused() {
    let project = with_history();
    let (partway, past, new) = (Database::sqlite(), Database::sqlite(), Database::sqlite());
    project.update(&partway, "Step2").succeeds();
    project.update(&past, "").succeeds();
    project.run("squash All").succeeds();
    fs::remove_dir_all(project.migration_file("All", "replaced")).unwrap();
    project.run("verify").succeeds();
    project.update(&partway, "").exits(1).says("Step3");
    project.update(&past, "").succeeds();
    project.update(&new, "").succeeds();
    assert_eq!(past.catalog(), new.catalog());
}

#[test]
fn a_squash_can_be_squashed_and_removed() {
    let (project, database) = (with_history(), Database::sqlite());
    project.update(&database, "Step1").succeeds();
    let before = project.stored();
    project.run("squash Step2 --through Step2").exits(1).says("exists already");
    project.run("squash Step1 --through Step2").succeeds();
    project.run("squash All").succeeds();
    project.run("squash More").exits(1).says("at least two");
    project.run("verify").succeeds();
    project.update(&database, "").succeeds();
    project
        .dbx(&["migrations", "remove", "--force", "--connection", database.url()])
        .exits(1)
        .says("drops every table");
    project.run("remove").succeeds().says("originals are back");
    ["remove", "remove", "remove"].iter().for_each(|command| drop(project.run(command).succeeds()));
    assert!(
        project.stored().iter().all(|(path, text)| path.ends_with("snapshot.yaml") || before.get(path) == Some(text))
    );
    assert_eq!(project.migrations().len(), 2);
}

#[test]
fn hand_written_sql_stops_a_squash_or_is_carried() {
    let project = with_history();
    project.append("Step2", "postgres.up.sql", "-- dbx:allow rename\n");
    for provider in ["sqlite", "postgres"] {
        let up = "CREATE TABLE mine (n int);\nINSERT INTO mine SELECT count(email) + 7 FROM users -- no semicolon";
        project.append("Step3", &format!("{provider}.up.sql"), up);
        project.append("Step3", &format!("{provider}.down.sql"), "DROP TABLE mine");
    }
    let before = project.stored();
    project.run("squash All").exits(1).says("Step3/sqlite.up.sql").says("--through Step2");
    assert_eq!(project.stored(), before);

    project.run("squash All --carry-sql").succeeds();
    project.run("verify").succeeds();
    for database in databases() {
        project.update(&database, "").succeeds();
        assert_eq!(database.value("SELECT n + (SELECT count(age) FROM users) FROM mine"), "7");
        project.update(&database, "0").succeeds().says("the rows of users");
        assert_eq!(database.tables(), [""; 0]);
    }
    // What was carried still counts as hand-written.
    project.run("add Next --empty").succeeds();
    project.run("squash Again").exits(1).says("hand-written");
}
