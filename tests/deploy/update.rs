//! `database update`, `drop`, `ensure-created`, `repair` and `migrations list` on a quiet day.

use std::fs;

use crate::fixture::{Fixture, Mode, databases_with_shells, id, ids, logged, on_terminal};
use crate::support::{Database, Engine, Project, databases, run};

fn statuses(fixture: &Fixture, db: &Database) -> Vec<String> {
    let listed = fixture.dbx(&["migrations", "list", "--json", "--connection", db.url()]).succeeds();
    let entries: Vec<serde_json::Value> = serde_json::from_str(&listed.stdout).unwrap();
    entries.iter().map(|entry| entry["status"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn goes_up_and_down_by_id_name_and_zero() {
    for db in Engine::ALL.into_iter().filter_map(Engine::missing_database) {
        let fixture = Fixture::logging(3);
        fixture.update(&db, &["--dry-run"]).succeeds().says("INSERT INTO log VALUES (3)");
        assert_eq!(statuses(&fixture, &db), ["pending"; 3]);
        assert!(!db.exists());

        fixture.update(&db, &["m2"]).succeeds().says("applied 2 migrations");
        assert_eq!(statuses(&fixture, &db), ["applied", "applied", "pending"]);
        let report: serde_json::Value =
            serde_json::from_str(&fixture.update(&db, &["--json"]).succeeds().stdout).unwrap();
        assert_eq!(report["applied"], serde_json::json!([id(3)]));
        fixture.update(&db, &[]).succeeds().says("nothing to do");
        assert_eq!(logged(&db), "1 2 3");

        fixture.update(&db, &[&id(1)]).succeeds();
        assert_eq!((logged(&db), db.history()), ("1".to_owned(), ids(&[1])));
        fixture.update(&db, &["Nope"]).fails().says("no migration `Nope`");
        fixture.update(&db, &["0"]).succeeds();
        assert!(db.tables().is_empty() && db.history().is_empty());
    }
}

#[test]
fn a_failure_names_its_line_and_leaves_the_previous_migration() {
    for db in databases() {
        let fixture = Fixture::logging(1);
        fixture.migration(2, "INSERT INTO log VALUES (2);\n\nSELECT 1,\n  absent FROM log;\n", "");
        let place = format!("{}/{}.up.sql:4: ", id(2), db.engine());
        fixture.update(&db, &[]).fails().says(&place).says("absent");
        assert_eq!((logged(&db), db.history()), ("1".to_owned(), ids(&[1])));
    }
}

#[test]
fn a_file_that_commits_or_is_missing_stops_the_run_before_it_starts() {
    for db in databases() {
        let fixture = Fixture::logging(1);
        fixture.migration(2, "INSERT INTO log VALUES (2);\nCOMMIT;\n", "");
        fixture.update(&db, &[]).fails().says("up.sql:2: a migration cannot begin or end a transaction");
        fs::remove_file(fixture.folder(2).join(format!("{}.up.sql", db.engine()))).unwrap();
        fixture.update(&db, &[]).fails().says("has no");
        assert!(db.tables().is_empty());
    }
}

#[test]
fn an_edit_stops_the_update_until_it_is_accepted() {
    for db in databases() {
        let fixture = Fixture::logging(2);
        fixture.update(&db, &[]).succeeds();
        fixture.log(3);
        fixture.migration(2, "\u{feff}INSERT INTO log VALUES (2);\r\n", "");
        assert_eq!(statuses(&fixture, &db), ["applied", "applied", "pending"]);

        fixture.migration(2, "INSERT INTO log VALUES (22);\n", "");
        fixture.update(&db, &[]).fails().says(&id(2)).says("edited");
        fixture.dbx(&["database", "repair", "--dry-run", "--connection", db.url()]).succeeds();
        assert_eq!(statuses(&fixture, &db), ["applied", "edited", "pending"]);
        fixture.dbx(&["database", "repair", "--connection", db.url()]).succeeds().says(&id(2));
        fixture.update(&db, &[]).succeeds();
        assert_eq!(logged(&db), "1 2 3");
    }
}

#[test]
fn a_database_ahead_or_in_a_newer_format_is_left_alone() {
    for db in databases() {
        let fixture = Fixture::logging(2);
        fixture.update(&db, &[]).succeeds();
        fs::remove_dir_all(fixture.folder(2)).unwrap();
        fixture.dbx(&["database", "repair", "--connection", db.url()]).succeeds().says("its row stays");
        fixture.update(&db, &["0"]).fails().says("ahead").says(&id(2));
        assert_eq!(statuses(&fixture, &db), ["applied", "missing"]);

        db.execute("UPDATE __dbx_migrations SET format = 2");
        fixture.update(&db, &[]).fails().says("upgrade dbx");
        assert_eq!(logged(&db), "1 2");
        fixture.write(fixture.folder(1).join("migration.yaml"), "version: 99\n");
        fixture.update(&db, &[]).fails().says("migration.yaml has version 99");
    }
}

#[test]
fn an_older_pending_migration_runs_with_a_warning() {
    for db in databases() {
        let fixture = Fixture::logging(1);
        fixture.log(3);
        fixture.update(&db, &[]).succeeds().never_says("out of order");
        fixture.log(2);
        fixture.update(&db, &[]).succeeds().says(&format!("{} runs out of order", id(2)));
        assert_eq!(logged(&db), "1 2 3");
    }
}

#[test]
fn the_three_runners_take_turns_and_write_the_same_rows() {
    const ROWS: &str = "SELECT id, checksum, dbx_version, state, format FROM __dbx_migrations ORDER BY id";
    for db in databases_with_shells() {
        let fixture = Fixture::new();
        for (number, mode) in (1..).zip([Mode::Script, Mode::Bundle, Mode::Update, Mode::Script]) {
            fixture.log(number);
            fixture.migrate(mode, &db).succeeds();
        }
        let in_turns = db.lines(ROWS);
        assert_eq!(logged(&db), "1 2 3 4");
        db.clear();
        fixture.update(&db, &[]).succeeds();
        assert_eq!(db.lines(ROWS), in_turns);
    }
}

#[test]
fn the_way_down_lists_its_losses_and_asks_only_on_a_terminal() {
    let (fixture, db) = (Fixture::logging(1), Database::sqlite());
    fixture.migration(2, "INSERT INTO log VALUES (2);", "-- dbx:loss the second row\nDELETE FROM log WHERE n = 2;");
    fixture.update(&db, &[]).succeeds();
    fixture.update(&db, &["M1"]).succeeds().says("- the second row");
    fixture.update(&db, &[]).succeeds();

    let arguments = format!("database update M1 --connection {}", db.url());
    let Some(declined) = on_terminal(&fixture, &arguments, "n") else { return };
    declined.fails().says("- the second row").says("nothing was reverted");
    assert_eq!(logged(&db), "1 2");
    on_terminal(&fixture, &arguments, "y").unwrap().succeeds();
    assert_eq!(logged(&db), "1");
}

#[test]
fn a_terminal_shows_the_running_statement() {
    let Some(db) = Database::postgres() else { return };
    let fixture = Fixture::new();
    fixture.migration(1, "SELECT 1;\nSELECT pg_sleep(1);\nSELECT 3;", "");
    let Some(shown) = on_terminal(&fixture, &format!("database update --connection '{}'", db.url()), "") else {
        return;
    };
    shown
        .succeeds()
        .says(&format!("Applying {} [0s] 2/3 SELECT pg_sleep(1)", id(1)))
        .says(&format!("Applied {} in ", id(1)));
}

#[test]
fn a_setting_of_one_migration_does_not_reach_the_next() {
    for mode in [Mode::Update, Mode::Script] {
        let Some(db) = Database::postgres().filter(|db| db.engine().has_shell()) else { return };
        let fixture = Fixture::logging(4);
        fixture.migration(2, "SELECT pg_catalog.set_config('search_path', '', false);", "");
        fixture.migration(4, "CREATE SCHEMA AUTHORIZATION CURRENT_USER;", "");
        fixture.migrate(mode, &db).succeeds();
        fixture.migrate(mode, &db).succeeds();
        assert_eq!((logged(&db), db.history()), ("1 3".to_owned(), ids(&[1, 2, 3, 4])));
    }
}

#[test]
fn drop_needs_consent_and_a_database() {
    for db in databases() {
        let fixture = Fixture::logging(1);
        fixture.update(&db, &[]).succeeds();
        let db = db.stay_connected();
        assert_eq!(logged(&db), "1");
        fixture.dbx(&["database", "drop", "--connection", db.url()]).fails().says("--force");
        assert!(db.exists());
        fixture.dbx(&["database", "drop", "-f", "--connection", db.url()]).succeeds().says("Dropped");
        assert!(!db.exists());
        fixture.dbx(&["database", "drop", "-f", "--connection", db.url()]).succeeds().says("nothing to drop");
    }
    let fixture = Fixture::logging(1);
    run(&mut fixture.updating("sqlite:schema.yaml", &[])).fails().says("not a database");
    fixture
        .dbx(&["database", "drop", "-f", "--connection", "sqlite:schema.yaml"])
        .fails()
        .says("not a SQLite database");
}

#[test]
fn ensure_created_makes_the_schema_once_and_no_history() {
    for db in Engine::ALL.into_iter().filter_map(Engine::missing_database) {
        let project = Project::with_model("entities: { Tag: { properties: { Id: int }, seed: [{ Id: 7 }] } }");
        project.dbx(&["database", "ensure-created", "--connection", db.url()]).succeeds().says("created the schema");
        project.dbx(&["database", "ensure-created", "--connection", db.url()]).succeeds().says("nothing was changed");
        assert_eq!(db.lines(r#"SELECT * FROM "Tags""#), ["7"]);
        assert!(db.try_query("SELECT * FROM __dbx_migrations").is_err());
    }
}
