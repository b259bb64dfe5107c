//! Races, kills, lost servers and full disks.

use std::time::Duration;

use crate::fixture::{Fixture, Running, SLEEPERS, hang, id, ids, logged};
use crate::server::Server;
use crate::support::{DBX, Database, Engine, command, databases, run};

const NO_TRANSACTION: &str = "-- dbx:no-transaction";

/// The third migration runs outside a transaction, and on PostgreSQL would wait for any waiter's snapshot.
fn race(db: &Database, url: &str) {
    let fixture = Fixture::logging(5);
    let slow = match db.engine() {
        Engine::Sqlite => "VACUUM",
        Engine::SqlServer => unreachable!("it is not among `Engine::ALL`"),
        Engine::Postgres => "SELECT pg_sleep(0.3); CREATE INDEX CONCURRENTLY ON log (n)",
    };
    fixture.migration(3, &format!("{NO_TRANSACTION}\n{slow};\nINSERT INTO log VALUES (3);"), "");
    let runners: Vec<_> = (0..16).map(|_| Running::start(&mut fixture.updating(url, &[]))).collect();
    runners.into_iter().for_each(|runner| drop(runner.finish().succeeds()));
    assert_eq!((logged(db), db.history()), ("1 2 3 4 5".to_owned(), ids(&[1, 2, 3, 4, 5])));
}

#[test]
fn sixteen_runners_apply_each_migration_once() {
    for db in Engine::ALL.into_iter().filter_map(Engine::missing_database) {
        race(&db, db.url());
        db.clear();
        race(&db, db.url());
    }
}

fn kill_the_holder(db: &Database, url: &str, signal: &str) {
    let fixture = Fixture::logging(1);
    let holder = hang(&fixture, db, url, "");
    fixture.log(2);
    run(&mut fixture.updating(url, &["--lock-timeout", "0.2"])).fails().says("Waiting for the lock").says("timed out");
    let mut waiter = Running::start(&mut fixture.updating(url, &["--lock-timeout", "30"]));
    waiter.until_it_says("Waiting for the lock");
    holder.signal(signal);
    // Version 13 finishes a dead client's statement first.
    if db.is_postgres_13() {
        db.execute(&format!("SELECT pg_cancel_backend(pid) {SLEEPERS}"));
    }
    waiter.finish().succeeds();
    assert_eq!((logged(db), db.history()), ("1 2".to_owned(), ids(&[1, 2])));
}

#[test]
fn the_lock_dies_with_its_holder() {
    for db in databases() {
        kill_the_holder(&db, db.url(), "KILL");
        db.clear();
        kill_the_holder(&db, db.url(), "INT");
    }
}

#[test]
fn a_kill_at_any_moment_leaves_a_whole_migration() {
    let mut random = fastrand::Rng::with_seed(9);
    for db in databases() {
        let fixture = Fixture::logging(1);
        for number in 2..=40 {
            fixture.migration(
                number,
                &format!("INSERT INTO log VALUES ({number}); CREATE TABLE t{number} (n integer);"),
                "",
            );
        }
        fixture.update(&db, &["M1"]).succeeds();
        for _ in 0..8 {
            let mut runner = Running::start(&mut fixture.updating(db.url(), &[]));
            runner.says_before_it_ends("Applying");
            std::thread::sleep(Duration::from_micros(random.u64(..5000)));
            drop(runner);
            assert_eq!(db.value("SELECT (SELECT count(*) FROM log) - (SELECT count(*) FROM __dbx_migrations)"), "0");
        }
        fixture.update(&db, &[]).succeeds();
        assert_eq!(
            (db.value("SELECT count(*), count(DISTINCT n) FROM log").as_str(), db.tables().len()),
            ("40|40", 40)
        );
    }
}

#[test]
fn a_migration_that_stopped_outside_a_transaction_blocks_until_it_is_repaired() {
    for db in databases() {
        let fixture = Fixture::logging(3);
        let repair = |flags: &[&str]| fixture.dbx(&[&["database", "repair", "--connection", db.url()], flags].concat());
        let holder = hang(&fixture, &db, db.url(), NO_TRANSACTION);
        repair(&["--lock-timeout", "0"]).fails().says("timed out");
        drop(holder);
        // Version 13 finishes a dead client's statement first, and keeps its lock until then.
        if db.is_postgres_13() {
            db.execute(&format!("SELECT pg_cancel_backend(pid) {SLEEPERS}"));
        }
        fixture.update(&db, &[]).fails().says(&format!("{} stopped halfway", id(2))).says("dbx database repair");

        repair(&[]).succeeds().says("as pending");
        fixture.migration(
            2,
            &format!("{NO_TRANSACTION}\nDELETE FROM absent;"),
            &format!("{NO_TRANSACTION}\nDELETE FROM absent;"),
        );
        fixture.update(&db, &[]).fails().says("absent");
        repair(&["--finished"]).succeeds().says("as applied");
        fixture.update(&db, &[]).succeeds();
        assert_eq!(logged(&db), "1 2 3");

        fixture.update(&db, &["0"]).fails().says("absent");
        fixture.update(&db, &["0"]).fails().says("it was reverting");
        repair(&["--finished"]).succeeds();
        assert_eq!(db.history(), ids(&[1]));
    }
}

#[test]
fn an_application_that_holds_sqlite_is_waited_for() {
    let (fixture, db) = (Fixture::logging(1), Database::sqlite());
    let application = rusqlite::Connection::open(db.url().trim_start_matches("sqlite://")).unwrap();
    application.execute_batch("BEGIN EXCLUSIVE").unwrap();
    fixture.update(&db, &["--lock-timeout", "0.1"]).fails().says("timed out");
    let mut waiter = Running::start(&mut fixture.updating(db.url(), &[]));
    waiter.until_it_says("Waiting for the lock");
    application.execute_batch("COMMIT").unwrap();
    waiter.finish().succeeds();
}

const LARGE: &str = "INSERT INTO log VALUES (2); CREATE TABLE large AS
    WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < 60000) SELECT n, '";

fn large_migration(fixture: &Fixture) {
    fixture.migration(2, &format!("{LARGE}{}' AS filler FROM c;", "x".repeat(200)), "");
}

/// A limit on the size of files stands in for the disk: writes past it fail.
#[test]
fn a_full_disk_leaves_sqlite_at_a_whole_migration() {
    let (fixture, db) = (Fixture::logging(1), Database::sqlite());
    large_migration(&fixture);
    let limited = format!("trap '' XFSZ; ulimit -f 2000; exec '{DBX}' database update --connection '{}'", db.url());
    run(command("sh").args(["-c", &limited]).current_dir(fixture.root())).fails().says(&id(2)).says("disk");
    assert_eq!((logged(&db).as_str(), db.value("PRAGMA integrity_check").as_str()), ("1", "ok"));
    fixture.update(&db, &[]).succeeds();
    assert_eq!(logged(&db), "1 2");
}

#[test]
fn a_late_a_lost_and_a_full_server() {
    let Some(server) = Server::new() else { return };
    let (fixture, db) = (Fixture::logging(1), Database::missing_on(&server.url()));
    fixture.update(&db, &[]).fails().says("--wait");
    fixture.update(&db, &["--wait=0.2"]).fails().says("Waiting for the server");
    let mut early = Running::start(&mut fixture.updating(db.url(), &["--wait"]));
    early.until_it_says("Waiting for the server");
    server.start("ulimit -f 10000", "");
    early.finish().succeeds();

    large_migration(&fixture);
    fixture.update(&db, &[]).fails().says("File too large");

    let cut_off = hang(&fixture, &db, db.url(), "");
    db.execute(&format!("SELECT pg_terminate_backend(pid) {SLEEPERS}"));
    cut_off.finish().fails().says("the connection was lost");
    crate::fixture::eventually("the backend's end", || db.value(&format!("SELECT count(*) {SLEEPERS}")) == "0");

    let orphaned = hang(&fixture, &db, db.url(), "");
    server.stop();
    orphaned.finish().fails().says("the connection was lost");
    server.start("", "");
    assert_eq!((logged(&db), db.history()), ("1".to_owned(), ids(&[1])));
    large_migration(&fixture);
    fixture.update(&db, &[]).succeeds();
    assert_eq!(logged(&db), "1 2");
}

#[test]
fn pgbouncer_in_transaction_mode_keeps_no_lock() {
    let Some(server) = Server::new() else { return };
    server.start("", "");
    let Some((_pooler, port)) = server.pooler("transaction", 3) else { return };
    let db = Database::missing_on(&server.url());
    let url = db.url().replace(&format!(":{}/", server.port), &format!(":{port}/"));
    let locks = || db.value("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'");
    race(&db, &url);
    assert_eq!(locks(), "0");

    db.clear();
    kill_the_holder(&db, &url, "KILL");
    let fixture = Fixture::logging(2);
    let deferred = "CREATE TABLE d (n integer UNIQUE DEFERRABLE INITIALLY DEFERRED); INSERT INTO d VALUES (1), (1);";
    fixture.migration(3, deferred, "");
    run(&mut fixture.updating(&url, &[])).fails().says("duplicate key");
    assert_eq!(locks(), "0");
}
