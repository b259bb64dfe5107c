//! Migrating PostgreSQL while other sessions hold its tables.

use crate::fixture::{Fixture, Running, eventually, ids};
use crate::live::{Session, WAYS, Way, database, pending, set_default, until_a_lock_is_awaited};
use crate::server::Server;
use crate::support::{Database, command, run};

/// A sequence is not rolled back, so `copies` counts the attempts that got as far as the copy.
const TABLES: &str = "CREATE TABLE items (id int PRIMARY KEY, v text); INSERT INTO items VALUES (1, 'old');
    CREATE TABLE orders (id int CONSTRAINT fk REFERENCES items); CREATE VIEW listed AS SELECT id FROM orders;
    CREATE SEQUENCE copies;";
const SPLIT: &str = "CREATE TABLE xs (id int, v text); SELECT nextval('copies');
    INSERT INTO xs SELECT id, v FROM items; ALTER TABLE items DROP COLUMN v;";
const BUILD: &str = "-- dbx:no-transaction\n-- dbx:part no-transaction\n\
    DROP INDEX CONCURRENTLY IF EXISTS ix; CREATE INDEX CONCURRENTLY ix ON items (v);";

#[test]
fn a_long_transaction_is_named_and_readers_pass_and_the_copy_is_made_once() {
    let Some(db) = database() else { return };
    let online = format!("-- dbx:no-transaction\n-- dbx:part\nSET LOCAL lock_timeout = '30ms'; {SPLIT}");
    for way in WAYS {
        for file in [SPLIT, &format!("LOCK TABLE items IN ACCESS EXCLUSIVE MODE; {SPLIT}"), &online] {
            let fixture = pending(&db, TABLES, file);
            let long = Session::after(&db, "BEGIN; SELECT 'secret' FROM items");
            let pid = long.value("pg_backend_pid()::text");
            let mut runner = Running::start(&mut way.command(&fixture, db.url()));
            runner
                .until_it_says(&format!("for items, which session {pid} holds (user postgres, application shop, in a"));
            // Behind a wait without end, this would never return.
            until_a_lock_is_awaited(&db);
            assert_eq!(db.value("SELECT v FROM items"), "old");
            // Had the runner taken a weaker lock first, this would be a deadlock.
            long.execute("UPDATE items SET v = 'new'; COMMIT");
            runner.finish().succeeds().never_says("secret");
            assert_eq!(db.value("SELECT v, nextval('copies') FROM xs"), "new|2", "{way:?} {file}");
        }
    }
}

/// While another session has `held` through `used`, nothing of a migration with `statement` runs.
#[track_caller]
fn assert_taken_first(db: &Database, tables: &str, statement: &str, used: &str, held: &str) {
    let fixture = pending(db, tables, &format!("SELECT nextval('copies'); {statement};"));
    let long = Session::after(db, &format!("BEGIN; {used}"));
    let mut runner = Running::start(&mut fixture.updating(db.url(), &[]));
    runner.until_it_says(&format!("Waiting for {held}, which session"));
    long.execute("COMMIT");
    runner.finish().succeeds();
    assert_eq!(db.value("SELECT nextval('copies')"), "2", "{statement}");
}

#[test]
fn the_tables_behind_a_statement_are_taken_first_too() {
    let Some(db) = database() else { return };
    for (statement, held) in [
        ("ALTER TABLE orders DROP CONSTRAINT fk", "items"),
        ("DROP TABLE orders CASCADE", "items"),
        ("ALTER TABLE items ALTER id TYPE bigint", "orders"),
        ("DROP VIEW listed", "listed"),
        ("\n-- dbx:lock-views orders\nALTER TABLE orders ADD n int", "listed"),
        ("DO $$ BEGIN IF true THEN ALTER TABLE items ADD n int; END IF; END $$", "items"),
    ] {
        assert_taken_first(&db, TABLES, statement, &format!("SELECT FROM {held}"), held);
    }
}

#[test]
fn what_depends_on_a_retyped_column_is_taken_first_too() {
    const DEPENDENTS: &str =
        "CREATE TABLE docs (n int); CREATE POLICY p ON docs FOR INSERT WITH CHECK (n IN (TABLE listed));
        CREATE SEQUENCE numbers OWNED BY items.id; CREATE SEQUENCE loose;";
    const RENAME: &str = "ALTER TABLE items RENAME TO things;
        DO $$ BEGIN EXECUTE format('ALTER SEQUENCE %s RENAME TO s', pg_get_serial_sequence('things', 'id')); END $$";
    let Some(db) = database() else { return };
    for (statement, used, held) in [
        (
            "\n-- dbx:keep TYPE orders.id\nALTER TABLE orders ALTER id TYPE bigint",
            "LOCK docs IN ACCESS SHARE MODE",
            "docs",
        ),
        ("ALTER TABLE items ALTER id TYPE bigint", "SELECT nextval('numbers')", "numbers"),
        (RENAME, "SELECT nextval('numbers')", "numbers"),
        ("ALTER SEQUENCE loose AS bigint", "SELECT nextval('loose')", "loose"),
    ] {
        assert_taken_first(&db, &format!("{TABLES} {DEPENDENTS}"), statement, used, held);
    }
}

/// The one that waits for a row looks for a deadlock one second after it began to, which falls into the runner's wait.
#[test]
fn a_session_that_was_waiting_before_is_not_the_one_to_lose() {
    let Some(db) = database() else { return };
    let fixture = pending(&db, TABLES, "LOCK items, orders IN SHARE ROW EXCLUSIVE MODE;");
    db.execute("INSERT INTO orders VALUES (1)");
    let first = Session::after(&db, "BEGIN; UPDATE orders SET id = id");
    std::thread::scope(|scope| {
        let url = db.url();
        let second = scope.spawn(move || run(command("psql").args(["-X", url, "-c", "UPDATE orders SET id = id"])));
        until_a_lock_is_awaited(&db);
        first.execute("SELECT pg_sleep(0.6)");
        let runner = Running::start(&mut fixture.updating(db.url(), &[]));
        first.execute("SELECT pg_sleep(0.2); UPDATE items SET v = 'new'; COMMIT");
        second.join().unwrap().succeeds();
        runner.finish().succeeds();
    });
}

#[test]
fn a_new_table_waits_for_its_principal_as_any_change_does() {
    let Some(db) = database() else { return };
    let create = "CREATE TABLE notes (item int REFERENCES items);";
    for way in WAYS {
        let fixture = pending(&db, TABLES, create);
        let long = Session::after(&db, "BEGIN; UPDATE items SET v = 'new'");
        let mut runner = Running::start(&mut way.command(&fixture, db.url()));
        runner.until_it_says("for items, which session");
        until_a_lock_is_awaited(&db);
        db.execute("INSERT INTO items VALUES (2, 'passes')");
        long.execute("COMMIT");
        runner.finish().succeeds();
        assert_eq!(db.value("SELECT count(*) FROM notes"), "0", "{way:?}");
    }
}

#[test]
fn a_new_table_whose_principal_is_free_takes_no_lock_beforehand() {
    const WATCH: &str = "CREATE TABLE seen (is_locked bool);
        CREATE FUNCTION watch() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO seen SELECT count(*) > 0 FROM pg_locks WHERE relation = 'items'::regclass AND pid = pg_backend_pid();
        END $$;
        CREATE EVENT TRIGGER watch ON ddl_command_start WHEN TAG IN ('CREATE TABLE') EXECUTE FUNCTION watch();";
    let Some(db) = database() else { return };
    for way in WAYS {
        for (more, is_locked) in [("", "false"), ("INSERT INTO notes SELECT id FROM items;", "true")] {
            let file = format!("CREATE TABLE notes (item int REFERENCES items); {more}");
            let fixture = pending(&db, &format!("{TABLES} {WATCH}"), &file);
            run(&mut way.command(&fixture, db.url())).succeeds();
            assert_eq!(db.value("SELECT is_locked::text FROM seen"), is_locked, "{way:?} {file}");
        }
    }
}

#[test]
fn a_deadlock_over_rows_is_the_runners_to_lose_and_try_again() {
    let Some(db) = database() else { return };
    let updates = "UPDATE items SET v = v || '+' WHERE id = 1; UPDATE items SET v = v || '+' WHERE id = 2;";
    for way in WAYS {
        for file in [updates, &format!("-- dbx:no-transaction\nBEGIN; {updates} COMMIT;")] {
            let fixture = pending(&db, &format!("{TABLES} INSERT INTO items VALUES (2, 'old');"), file);
            let application = Session::after(&db, "BEGIN; UPDATE items SET v = 'b' WHERE id = 2");
            let mut runner = Running::start(&mut way.command(&fixture, db.url()));
            runner.until_it_says("probably on items");
            until_a_lock_is_awaited(&db);
            application.execute("UPDATE items SET v = 'a' WHERE id = 1; COMMIT");
            runner.finish().succeeds();
            assert_eq!(db.lines("SELECT v FROM items ORDER BY id"), ["a+", "b+"], "{way:?}");
        }
    }
}

#[test]
fn the_order_of_the_locks_gives_way_to_the_applications() {
    const HELD: &str = "SELECT string_agg(relname || ' ' || granted, ', ') FROM pg_locks l JOIN pg_class c ON c.oid = relation \
        JOIN pg_database d ON d.oid = database WHERE mode = 'AccessExclusiveLock' AND datname = current_database()";
    let Some(db) = database() else { return };
    for way in WAYS {
        let fixture =
            pending(&db, TABLES, "DROP VIEW listed; ALTER TABLE items ADD n int; ALTER TABLE orders ADD n int;");
        let application = Session::after(&db, "BEGIN; SELECT FROM orders");
        let runner = Running::start(&mut way.command(&fixture, db.url()));
        eventually("a wait with nothing else held", || db.value(HELD) == "orders false");
        application.execute("SELECT FROM listed, items; COMMIT");
        runner.finish().succeeds();
    }
}

#[test]
fn the_wait_ends_with_the_lock_timeout_or_the_files_own() {
    let Some(db) = database() else { return };
    let fixture = pending(&db, TABLES, SPLIT);
    let _long = Session::after(&db, "BEGIN; SELECT FROM items");
    fixture.update(&db, &["--lock-timeout", "1"]).fails().says("timed out after 1 s waiting for items");
    for own in ["SET LOCAL lock_timeout = '100ms';", "LOCK items NOWAIT;"] {
        fixture.migration(2, &format!("{own} {SPLIT}"), "");
        for way in WAYS {
            assert!(!run(&mut way.command(&fixture, db.url())).says("for items").is_success());
        }
    }
    assert_eq!(db.history(), ids(&[1]));
}

#[test]
fn a_write_that_commits_during_the_wait_is_seen_at_any_default_isolation() {
    let Some(db) = database() else { return };
    for level in ["'repeatable read'", "serializable"] {
        for way in WAYS {
            let fixture = pending(&db, TABLES, SPLIT);
            set_default(&db, &format!("default_transaction_isolation = {level}"));
            let writer = Session::after(&db, "BEGIN; UPDATE items SET v = 'new'; INSERT INTO items VALUES (2, 'two')");
            let mut runner = Running::start(&mut way.command(&fixture, db.url()));
            runner.until_it_says("for items");
            writer.execute("COMMIT");
            runner.finish().succeeds();
            assert_eq!(db.lines("SELECT v FROM xs ORDER BY id"), ["new", "two"], "{way:?}");
        }
    }
    let fixture = pending(&db, TABLES, SPLIT);
    let script = std::fs::read_to_string(fixture.script(db.engine(), &["M1", "--no-transactions"])).unwrap();
    let refusal =
        db.try_execute(&format!("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 1; {script} COMMIT")).unwrap_err();
    assert!(refusal.contains("ISOLATION LEVEL"), "{refusal}");
}

#[test]
fn autovacuum_gives_way() {
    let Some(server) = Server::new() else { return };
    server.start("", "-c autovacuum_naptime=1");
    let db = Database::missing_on(&server.url());
    let fixture = Fixture::new();
    // At this pace it would take an hour.
    let slow = "CREATE TABLE items (n int) WITH (fillfactor = 10, autovacuum_vacuum_cost_delay = 100, \
        autovacuum_vacuum_cost_limit = 1); INSERT INTO items SELECT generate_series(1, 200000);";
    fixture.migration(1, slow, "");
    fixture.update(&db, &[]).succeeds();
    fixture.migration(2, "ALTER TABLE items ADD m int;", "");
    let vacuums = "SELECT count(*) FROM pg_locks WHERE relation = 'items'::regclass";
    eventually("autovacuum", || db.value(vacuums) != "0");
    fixture.update(&db, &["--lock-timeout", "30"]).succeeds();
}

/// A pooler's URL for the database.
fn through(server: &Server, port: u16, db: &Database) -> String {
    db.url().replace(&format!(":{}/", server.port), &format!(":{port}/"))
}

#[test]
fn a_killed_runners_statement_keeps_the_next_runner_out() {
    let Some(server) = Server::new() else { return };
    server.start("", "");
    let db = Database::missing_on(&server.url());
    Fixture::logging(1).update(&db, &[]).succeeds();
    let builds =
        || db.value("SELECT count(*) FROM pg_stat_activity WHERE query LIKE 'CREATE INDEX%' AND state = 'active'");
    let pooler = server.pooler("transaction", 4);
    let pooled = pooler.iter().map(|(_, port)| through(&server, *port, &db));
    for url in pooled.chain([db.url().to_owned()]) {
        // Version 13 has no such setting, and behaves as the others do without it.
        for is_deaf in [true, false] {
            let file = if is_deaf && !db.is_postgres_13() {
                BUILD.replace("CREATE", "SET client_connection_check_interval = 0; CREATE")
            } else {
                BUILD.to_owned()
            };
            let fixture = pending(&db, TABLES, &file);
            let writer = Session::after(&db, "BEGIN; UPDATE items SET v = 'new'");
            let killed = Running::start(&mut fixture.updating(&url, &[]));
            until_a_lock_is_awaited(&db);
            drop(killed);
            if is_deaf || db.is_postgres_13() {
                fixture.update(&db, &["--lock-timeout", "1"]).fails().says("waiting for the lock on the database");
                assert_eq!(builds(), "1");
            } else {
                eventually("the end of the build", || builds() == "0");
            }
            writer.execute("COMMIT");
            run(&mut fixture.updating(&url, &[])).succeeds();
            assert_eq!(db.value("SELECT indisvalid FROM pg_index WHERE indexrelid = 'ix'::regclass"), "t");
        }
    }
}

#[test]
fn runners_get_through_a_small_pool_of_sessions() {
    let Some(server) = Server::new() else { return };
    server.start("", "");
    let db = Database::missing_on(&server.url());
    Fixture::logging(1).update(&db, &[]).succeeds();
    for size in [4, 1] {
        let Some((_pooler, port)) = server.pooler("session", size) else { return };
        let (fixture, url) = (pending(&db, TABLES, BUILD), through(&server, port, &db));
        let holder = Session::after(&db, "SELECT pg_advisory_lock(7233476302763288434)");
        let mut runners: Vec<_> = (0..8).map(|_| Running::start(&mut Way::Update.command(&fixture, &url))).collect();
        runners.iter_mut().for_each(|runner| runner.until_it_says("Waiting for the lock"));
        drop(holder);
        runners.into_iter().for_each(|runner| drop(runner.finish().succeeds()));
        assert_eq!(db.history(), ids(&[1, 2]));
    }
}

#[test]
fn a_search_path_that_did_not_take_effect_stops_the_run() {
    let Some(server) = Server::new() else { return };
    server.start("", "");
    let (fixture, db) = (Fixture::logging(1), Database::missing_on(&server.url()));
    fixture.update(&db, &["0"]).succeeds();
    db.execute("CREATE SCHEMA \"Tenant\"");
    run(&mut fixture.updating(&format!("{}?search_path=absent,public", db.url()), &[])).fails().says("schema absent");
    let Some((_pooler, port)) = server.pooler("session", 2) else { return };
    for setting in ["search_path=%22Tenant%22,%20PUBLIC", "options=-c%20search_path%3D%22Tenant%22"] {
        let url = format!("{}?{setting}", through(&server, port, &db));
        run(&mut fixture.updating(&url, &[])).fails().says("the search_path is").says("pooler");
        run(&mut fixture.updating(&format!("{}?{setting}", db.url()), &[])).succeeds();
    }
    assert_eq!(db.tables(), ["\"Tenant\".log"]);
}
