//! Scripts, run by the engines' own shells.

use std::fs::{self, File};

use crate::fixture::{Fixture, Mode, Running, databases_with_shells, id, ids, logged, refused};
use crate::support::{Database, Engine, command, run};

#[test]
fn a_skipped_block_is_never_compiled() {
    for db in databases_with_shells() {
        let fixture = Fixture::logging(3);
        fixture.migration(3, "ALTER TABLE log RENAME COLUMN n TO m;", "");
        fixture.update(&db, &["M1"]).succeeds();
        let script = fixture.script(db.engine(), &["-i"]);
        db.run_script(&script).succeeds();
        db.run_script(&script).succeeds();
        assert_eq!(db.lines("SELECT m FROM log ORDER BY m"), ["1", "2"]);
        let again = fixture.dbx(&["migrations", "script", "-i", "--provider", db.engine().name()]).succeeds();
        assert_eq!(again.stdout, fs::read_to_string(script).unwrap());
    }
}

#[test]
fn text_arrives_unchanged() {
    const TEXT: &str = "it's $$ $sql$ $dbx$ $sql_$ :x\nGO\n/\n.quit\n\\q\n# é\n\n  -- dbx:part\n$sql";
    for db in databases_with_shells() {
        for flags in [&["-i"][..], &[], &["--no-transactions"], &["-i", "--no-transactions"]] {
            let fixture = Fixture::new();
            let insert = format!("INSERT INTO notes VALUES ('{}', 6\n/\n2)", TEXT.replace('\'', "''"));
            fixture.migration(
                1,
                &format!("CREATE TABLE notes (body text,\ngo\ninteger);\nSELECT 1;\n{insert} -- it's the end"),
                "",
            );
            db.clear();
            db.run_script(&fixture.script(db.engine(), flags)).succeeds();
            assert_eq!(db.value("SELECT body, go FROM notes"), format!("{TEXT}|3"), "{flags:?}");
        }
    }
}

#[test]
fn a_script_stops_by_itself_with_the_failed_migration_undone() {
    for db in databases_with_shells() {
        for flags in [&["-i"][..], &[]] {
            let fixture = Fixture::logging(3);
            fixture.migration(2, "INSERT INTO log VALUES (2);\nDELETE FROM absent;\nINSERT INTO log VALUES (22);", "");
            let script = fixture.script(db.engine(), flags);
            db.clear();
            match db.engine() {
                Engine::Sqlite => refused(db.run_script(&script)).says("absent"),
                // Without ON_ERROR_STOP.
                Engine::SqlServer => unreachable!("it is not among `Engine::ALL`"),
                Engine::Postgres => run(command("psql").args(["-Xq", db.url(), "-f"]).arg(script)).says("absent"),
            };
            assert_eq!((logged(&db), db.history()), ("1".to_owned(), ids(&[1])), "{flags:?}");
        }
    }
}

#[test]
fn a_history_that_is_not_the_expected_one_is_refused() {
    let stranger =
        "INSERT INTO __dbx_migrations SELECT 'stranger', checksum, applied_at, '9', state, 1 FROM __dbx_migrations";
    for db in databases_with_shells() {
        let fixture = Fixture::logging(3);
        for (tampering, arguments, complaint) in [
            (stranger, &["-i"][..], "stranger is applied and unknown"),
            ("UPDATE __dbx_migrations SET checksum = 'v1:0'", &["-i"], "M1 was edited"),
            ("UPDATE __dbx_migrations SET state = 'applying'", &["-i"], "stopped halfway"),
            ("UPDATE __dbx_migrations SET format = 2", &["-i"], "newer dbx"),
            ("", &["M2", "-i"], "M2 or a migration before it is not applied"),
            ("", &["M2", "0"], "M2 or a migration before it is not applied"),
            ("", &[], "M1 is applied already"),
        ] {
            db.clear();
            fixture.update(&db, &["M1"]).succeeds();
            db.execute(tampering);
            let script = fixture.script(db.engine(), arguments);
            refused(db.run_script(&script)).says(complaint);
            if db.engine() == Engine::Postgres {
                run(command("psql").args(["-Xq", db.url(), "-f"]).arg(script));
            }
            assert_eq!(logged(&db), "1", "{complaint}");
        }
    }
}

#[test]
fn down_scripts_revert_only_from_where_they_start() {
    for db in databases_with_shells() {
        let fixture = Fixture::logging(4);
        fixture.update(&db, &[]).succeeds();
        refused(db.run_script(&fixture.script(db.engine(), &["M3", "M1", "-i"])))
            .says(&format!("{} is applied", id(4)));
        db.run_script(&fixture.script(db.engine(), &["M4", "M3"])).succeeds();
        let script = fixture.script(db.engine(), &["M4", "M1", "-i"]);
        db.run_script(&script).succeeds();
        db.run_script(&script).succeeds();
        assert_eq!((logged(&db), db.history()), ("1".to_owned(), ids(&[1])));
    }
}

#[test]
fn a_step_outside_a_transaction_runs_once_and_marks_its_failure() {
    for db in databases_with_shells() {
        let fixture = Fixture::logging(3);
        fixture.migration(2, "-- dbx:no-transaction\nVACUUM;\nINSERT INTO log VALUES (2);", "");
        fixture.migrate(Mode::Script, &db).succeeds();
        fixture.migrate(Mode::Script, &db).succeeds();
        assert_eq!(logged(&db), "1 2 3");
        fixture.migration(4, "-- dbx:no-transaction\nINSERT INTO log VALUES (4);\nDELETE FROM absent;", "");
        refused(fixture.migrate(Mode::Script, &db));
        fixture.update(&db, &[]).fails().says("stopped halfway");
    }
}

#[test]
fn a_postgres_script_is_plain_sql_for_any_client() {
    let Some(db) = Database::postgres() else { return };
    let fixture = Fixture::logging(1);
    let sql = "CREATE FUNCTION f() RETURNS void LANGUAGE sql AS $$ INSERT INTO log VALUES (2) $$;\nSELECT f();\nSELECT n INTO copy FROM log;";
    fixture.migration(2, sql, "");
    let script = fs::read_to_string(fixture.script(Engine::Postgres, &["-i"])).unwrap();
    db.execute(&script);
    db.execute(&script);
    assert_eq!((logged(&db).as_str(), db.value("SELECT count(*) FROM copy").as_str()), ("1 2", "2"));
}

#[test]
fn sqlite_scripts_in_one_folder_keep_to_their_own_file() {
    if !Engine::Sqlite.has_shell() {
        return;
    }
    let fixture = Fixture::logging(8);
    let script = fixture.script(Engine::Sqlite, &["-i"]);
    let databases: Vec<_> = (1..=6).map(|_| Database::sqlite()).collect();
    for (db, number) in databases.iter().zip(1..) {
        fixture.update(db, &[&id(number)]).succeeds();
    }
    let before = fixture.files();
    let start = |db: &Database| {
        let path = db.url().trim_start_matches("sqlite://");
        Running::start(command("sqlite3").arg(path).current_dir(fixture.root()).stdin(File::open(&script).unwrap()))
    };
    // Each database gets two at once, too.
    let shells: Vec<_> = databases.iter().chain(&databases).map(start).collect();
    shells.into_iter().for_each(|shell| drop(shell.finish().succeeds()));
    databases.iter().for_each(|db| assert_eq!(logged(db), "1 2 3 4 5 6 7 8"));
    assert_eq!(fixture.files(), before);
}

#[test]
fn postgres_scripts_race_with_updates() {
    let Some(db) = Database::postgres().filter(|db| db.engine().has_shell()) else { return };
    let fixture = Fixture::logging(8);
    let script = fixture.script(Engine::Postgres, &["-i"]);
    let psql = || Running::start(command("psql").args(["-Xq", "-vON_ERROR_STOP=1", db.url(), "-f"]).arg(&script));
    let runners: Vec<_> = (0..3).flat_map(|_| [psql(), Running::start(&mut fixture.updating(db.url(), &[]))]).collect();
    runners.into_iter().for_each(|runner| drop(runner.finish().succeeds()));
    assert_eq!(logged(&db), "1 2 3 4 5 6 7 8");
}
