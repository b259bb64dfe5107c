//! Migrating from inside an application.

use std::fs;
use std::process::Command;
use std::time::Duration;

use dbx::{ErrorKind, Migrator};

use crate::fixture::{Fixture, id, ids, logged};
use crate::support::{Database, Engine, Project, repository, run};

fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}

#[test]
fn a_url_works_inside_a_runtime() {
    for db in Engine::ALL.into_iter().filter_map(Engine::missing_database) {
        let fixture = Fixture::logging(2);
        let (log, lines) = std::sync::mpsc::channel();
        let migrator = Migrator::from_folder(fixture.path("migrations"))
            .on_progress(move |line| log.send(line.to_owned()).unwrap());
        block_on(async {
            assert_eq!(migrator.pending(db.url()).unwrap(), ids(&[1, 2]));
            assert_eq!(migrator.run(db.url()).unwrap(), ids(&[1, 2]));
            assert!(migrator.pending(db.url()).unwrap().is_empty());
        });
        assert_eq!(
            lines.try_iter().take(2).collect::<Vec<_>>(),
            ["Created the database".to_owned(), format!("Applying {}", id(1))]
        );
        fs::remove_dir_all(fixture.folder(2)).unwrap();
        assert_eq!(migrator.run(db.url()).unwrap_err().kind(), ErrorKind::History);
        assert!(migrator.allow_database_ahead().run(db.url()).unwrap().is_empty());
        assert_eq!(Migrator::from_folder(fixture.path("absent")).run(db.url()).unwrap_err().kind(), ErrorKind::Files);
    }
}

#[test]
fn a_rusqlite_connection_is_left_as_it_was_found() {
    let fixture = Fixture::logging(2);
    fixture.migration(3, "PRAGMA legacy_alter_table = ON; DELETE FROM absent;", "");
    let migrator = Migrator::from_folder(fixture.path("migrations"));
    let connection = rusqlite::Connection::open_in_memory().unwrap();
    connection
        .execute_batch("PRAGMA foreign_keys = ON; PRAGMA recursive_triggers = ON; PRAGMA busy_timeout = 1234; BEGIN")
        .unwrap();
    assert_eq!(migrator.run_sqlite(&connection).unwrap_err().kind(), ErrorKind::Usage);
    connection.execute_batch("COMMIT").unwrap();
    let settings = || {
        let value = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0)).unwrap();
        (
            ["foreign_keys", "recursive_triggers", "legacy_alter_table", "busy_timeout"].map(value),
            connection.is_autocommit(),
        )
    };

    assert_eq!(migrator.run_sqlite(&connection).unwrap_err().kind(), ErrorKind::Sql);
    assert_eq!(settings(), ([1, 1, 0, 1234], true));
    assert_eq!(migrator.pending_sqlite(&connection).unwrap(), [id(3)]);
    fixture.log(3);
    assert_eq!(migrator.run_sqlite(&connection).unwrap(), [id(3)]);
    assert_eq!(settings(), ([1, 1, 0, 1234], true));
}

#[test]
fn a_postgres_client_is_left_as_it_was_found() {
    const STATE: &str = "SELECT concat_ws(' ', current_setting('search_path'), current_setting('lock_timeout'),
        current_setting('app.tenant'), now() = statement_timestamp(),
        (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()))";
    let Some(db) = Database::postgres() else { return };
    let fixture = Fixture::logging(1);
    fixture.migration(2, "SET search_path = ''; SET lock_timeout = 5;", "");
    fixture.migration(3, "-- dbx:no-transaction\nCREATE INDEX CONCURRENTLY ON log (n);", "");
    let migrator = Migrator::from_folder(fixture.path("migrations"));
    block_on(async {
        let (mut client, connection) = tokio_postgres::connect(db.url(), tokio_postgres::NoTls).await.unwrap();
        tokio::spawn(connection);
        client.batch_execute("SET search_path = public, other; SET app.tenant = 7").await.unwrap();
        let is_as_found = async |client: &tokio_postgres::Client| {
            let tokio_postgres::SimpleQueryMessage::Row(row) = &client.simple_query(STATE).await.unwrap()[1] else {
                panic!("no row")
            };
            assert_eq!(row.get(0), Some("public, other 0 7 t 0"));
        };
        assert_eq!(migrator.pending_postgres(&client).await.unwrap().len(), 3);
        let mut client = {
            let migrator = migrator.clone();
            tokio::spawn(async move { migrator.run_postgres(&mut client).await.map(|_| client) })
                .await
                .unwrap()
                .unwrap()
        };
        is_as_found(&client).await;

        fixture.migration(4, "INSERT INTO log VALUES (4); SELECT pg_sleep(1);", "");
        assert!(tokio::time::timeout(Duration::from_millis(300), migrator.run_postgres(&mut client)).await.is_err());
        is_as_found(&client).await;

        fixture.migration(4, "-- dbx:no-transaction\nSET lock_timeout = 5; DELETE FROM absent;", "");
        assert_eq!(migrator.run_postgres(&mut client).await.unwrap_err().kind(), ErrorKind::Sql);
        is_as_found(&client).await;
    });
    assert_eq!(logged(&db), "1");
}

#[test]
fn the_example_builds_small_and_picks_up_a_new_migration() {
    let (example, copy) = (repository("examples/embedded"), Project::new());
    run(Command::new("cp")
        .arg("-R")
        .args(["build.rs", "src", "migrations"].map(|name| example.join(name)))
        .arg(copy.root()))
    .succeeds();
    let manifest = fs::read_to_string(example.join("Cargo.toml")).unwrap();
    copy.write("Cargo.toml", manifest.replace("\"../..\"", &format!("{:?}", repository(""))));
    copy.write("Cargo.lock", fs::read(repository("Cargo.lock")).unwrap());
    let cargo = |verb: &str| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args([verb, "--offline"]).current_dir(copy.root()).env("CARGO_PROFILE_DEV_DEBUG", "false");
        run(cargo.env("CARGO_TARGET_DIR", concat!(env!("CARGO_TARGET_TMPDIR"), "/embedded"))).succeeds()
    };
    cargo("tree").says("rusqlite").never_says("clap").never_says("tokio").never_says("tls");
    cargo("run").says("_InitialCreate").says("1 note").never_says("warning");
    copy.write("migrations/29990101000000_Later/sqlite.up.sql", "DELETE FROM notes;");
    cargo("run").says("applied 29990101000000_Later").never_says("_InitialCreate").says("1 note");
}
