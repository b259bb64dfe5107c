//! `migrations add --online` on PostgreSQL.

use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::Site;
use crate::support::{Database, Outcome};

const BEFORE: &str = "entities:
  Country: { properties: { Id: int, Code: string(2), Name: 'string?' }, indexes: [{ properties: [Name], name: by_name }] }
  Airport: { properties: { Id: int, CountryCode: string(2), Gates: 'int?' } }";
const AFTER: &str = "entities:
  Country: { properties: { Id: int, Code: string(2), Name: 'string?', Note: 'string?' }, indexes: [{ properties: [Name desc], name: by_name }] }
  Airport:
    properties: { Id: int, CountryCode: string(2), Gates: int }
    checks: { HasGates: Gates > 0 }
    references: { Country: { to: Country, foreign_key: [CountryCode], principal_key: [Code] } }
  Port:
    properties: { Id: int, CountryCode: string(2) }
    references: { Country: { to: Country, foreign_key: [CountryCode], principal_key: [Code] } }";

fn site_before(after: &str) -> Option<Site> {
    let site = Site::new(Database::postgres()?);
    site.migrate(BEFORE);
    site.db.execute(
        "INSERT INTO countries (code) VALUES ('NO'); INSERT INTO airports (country_code, gates) VALUES ('NO', 1)",
    );
    site.add(after, &["--online"]);
    Some(site)
}

#[track_caller]
fn wait_for(site: &Site, query: &str, value: &str) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while site.db.value(query) != value {
        assert!(Instant::now() < deadline, "{query} never gave {value}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn fresh_catalog(model: &str) -> crate::support::Catalog {
    let site = Site::new(Database::postgres().expect("the server is there"));
    site.migrate(model);
    site.db.catalog()
}

#[test]
fn it_arrives_where_the_usual_migration_does_and_goes_back() {
    let Some(site) = site_before(AFTER) else { return };
    let before = site.db.catalog();
    insta::assert_snapshot!("online_up", site.project.read(site.project.migration_file("M2", "postgres.up.sql")));
    site.update().succeeds();
    assert_eq!(site.db.catalog(), fresh_catalog(AFTER));
    site.go_to("M1").succeeds();
    assert_eq!((site.db.catalog(), site.db.history().len()), (before, 1));
}

#[test]
fn an_old_index_serves_until_its_successor_is_built() {
    let after = BEFORE.replace("[Name], name", "[Code], unique: true, name");
    let Some(site) = site_before(&after) else { return };
    site.db.execute("INSERT INTO countries (code) VALUES ('NO')");
    site.update().fails().says("by_name");
    assert_eq!(site.db.value("SELECT count(*) FROM pg_indexes WHERE indexdef LIKE '%(name)'"), "1");
    site.db.execute("DELETE FROM countries WHERE id = 2");
    site.update().succeeds();
    assert_eq!(site.db.catalog(), fresh_catalog(&after));
}

#[test]
fn after_each_failure_the_next_run_goes_on() {
    type Runner = fn(&Site) -> Outcome;
    let (update, script): (Runner, Runner) = (Site::update, |site| site.run_script().expect("psql is there"));
    for runners in [[update, update], [script, script], [update, script], [script, update]] {
        let Some(site) = site_before(AFTER).filter(|site| site.db.engine().has_shell()) else { return };
        site.db.execute("INSERT INTO countries (code) VALUES ('NO')");
        site.db.execute("INSERT INTO airports (country_code, gates) VALUES ('NO', NULL), ('NO', 0), ('XX', 1)");
        let failures = [
            ("gates", "DELETE FROM airports WHERE gates IS NULL"),
            ("ak_countries_code", "DELETE FROM countries WHERE id = 2"),
            ("ck_airports_has_gates", "DELETE FROM airports WHERE gates = 0"),
            ("fk_airports", "DELETE FROM airports WHERE country_code = 'XX'"),
        ];
        for (turn, (culprit, cure)) in failures.into_iter().enumerate() {
            assert!(!runners[turn % 2](&site).says(culprit).is_success());
            assert_eq!(site.db.value("SELECT count(*) FROM pg_index WHERE NOT indisvalid"), "0");
            assert_eq!(site.db.history().len(), if turn == 0 { 1 } else { 2 });
            site.db.execute(cure);
        }
        runners[0](&site).succeeds();
        runners[1](&site).succeeds();
        assert_eq!(site.db.catalog(), fresh_catalog(AFTER));
        assert_eq!(site.db.lines("SELECT DISTINCT state FROM __dbx_migrations"), ["applied"]);
    }
}

#[test]
fn an_edit_of_a_finished_part_is_not_passed_over() {
    let Some(site) = site_before(AFTER) else { return };
    site.db.execute("INSERT INTO countries (code) VALUES ('NO')");
    site.update().fails();
    site.db.execute("DELETE FROM countries WHERE id = 2");
    let file = site.project.migration_file("M2", "postgres.up.sql");
    let sql = site.project.read(&file);
    site.project.write(&file, sql.replace(r#""note" text"#, r#""note" integer"#));
    site.update().fails().says("stopped halfway");
    site.project.write(&file, sql + "\nSELECT 1;\n");
    site.go_to("0").fails().says("stopped halfway");
    site.update().succeeds();
}

#[test]
fn it_gives_way_to_a_long_transaction_and_tries_again() {
    for by_script in [false, true] {
        let Some(site) = site_before(&BEFORE.replace("Gates:", "Added: 'int?', Gates:")) else { return };
        let mut command = site.project.command(&["database", "update", "--connection", site.db.url()]);
        if by_script {
            let Some(psql) = crate::support::tool("psql") else { return };
            site.project.dbx(&["migrations", "script", "-i", "-o", "all.sql"]).succeeds();
            command = crate::support::command(psql);
            command.args(["-Xq", site.db.url(), "-f"]).arg(site.project.path("all.sql"));
        }
        site.db.execute("BEGIN; SELECT FROM airports");
        let runner = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        // It must be seen to wait, to stop waiting, and to wait again.
        for waiting in ["1", "0", "1"] {
            wait_for(
                &site,
                "SELECT count(*) FROM pg_locks WHERE relation = 'airports'::regclass AND NOT granted",
                waiting,
            );
        }
        site.db.execute("COMMIT");
        assert!(runner.wait_with_output().unwrap().status.success());
        assert_eq!(site.db.value("SELECT count(added) FROM airports"), "0");
    }
}

#[test]
fn a_build_that_is_cut_off_is_made_again() {
    let after = BEFORE
        .replace("Name: 'string?'", "Name: 'string?', Note: 'int?'")
        .replace("Gates: 'int?'", "Gates: { type: 'int?', index: true }");
    let Some(site) = site_before(&after) else { return };
    // The build waits for this writer.
    site.db.execute("BEGIN; UPDATE airports SET gates = 2");
    let mut command = site.project.command(&["database", "update", "--connection", site.db.url()]);
    let mut runner = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    wait_for(&site, "SELECT count(*) FROM pg_index WHERE NOT indisvalid", "1");
    runner.kill().unwrap();
    runner.wait().unwrap();
    site.db.execute("COMMIT");
    site.project.dbx(&["migrations", "list", "--connection", site.db.url()]).says("unfinished");
    site.update().succeeds();
    assert_eq!(site.db.catalog(), fresh_catalog(&after));
}

#[test]
fn a_failed_index_alone_leaves_no_trace() {
    let Some(site) = site_before(&BEFORE.replace(" Code: string(2)", " Code: { type: string(2), unique: true }"))
    else {
        return;
    };
    site.db.execute("INSERT INTO countries (code) VALUES ('NO')");
    let before = (site.db.catalog(), site.db.history());
    site.update().fails().says("ix_countries_code");
    assert_eq!((site.db.catalog(), site.db.history()), before);
}

#[test]
fn the_way_down_is_online_too_and_goes_on_after_a_failure() {
    let Some(site) = Database::postgres().filter(|db| db.engine().has_shell()).map(Site::new) else { return };
    site.migrate(AFTER);
    let before = site.db.catalog();
    site.add(BEFORE, &["--online", "--allow-data-loss"]);
    site.project.dbx(&["migrations", "script", "M2", "M1", "-i", "-o", "down.sql"]).succeeds();
    type Runner = fn(&Site) -> Outcome;
    let runners: [Runner; 2] = [|site| site.go_to("M1"), |site| site.db.run_script(&site.project.path("down.sql"))];
    for runner in runners {
        site.update().succeeds();
        site.db.execute("INSERT INTO airports (country_code, gates) VALUES ('XX', 1)");
        assert!(!runner(&site).says("fk_airports").is_success());
        site.update().fails().says("stopped halfway");
        site.db.execute("DELETE FROM airports");
        runner(&site).succeeds();
        assert_eq!((site.db.catalog(), site.db.history().len()), (before.clone(), 1));
    }
}
