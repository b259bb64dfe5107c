//! Many databases in one run.

use crate::fixture::{Fixture, logged};
use crate::support::{Database, Engine, command, run};

#[test]
fn one_failure_stops_no_other_and_a_second_run_finishes_the_rest() {
    let fixture = Fixture::logging(3);
    let mut fleet: Vec<_> = (0..6).map(|_| Database::sqlite()).collect();
    fleet.extend(Engine::ALL.into_iter().filter_map(Engine::missing_database));
    fleet[1].execute("CREATE TABLE log (n integer)");
    let urls: String = fleet.iter().map(|db| format!("  {}\r\n", db.url())).collect();
    fixture.write("fleet.txt", format!("\u{feff}# tenants\r\n\r\npostgres://ann:s3cret\r\n{urls}"));

    let first =
        fixture.dbx(&["database", "update", "--fleet", "fleet.txt", "--jobs", "3"]).fails().never_says("s3cret");
    let first =
        first.says(&format!("{} migrated, 0 up to date, 2 failed", fleet.len() - 1)).says("fleet.txt:3: invalid");
    first.says(&format!("error: {}: ", fleet[1].url().replace("sqlite://", "sqlite:")));

    fleet[1].execute("DROP TABLE log");
    fixture.write("fleet.txt", urls);
    let second = run(command(fixture.bundle()).arg("--json").arg("--fleet").arg(fixture.path("fleet.txt"))).succeeds();
    let reports: Vec<serde_json::Value> = serde_json::from_str(&second.stdout).unwrap();
    let applied: Vec<_> = reports.iter().map(|report| report["applied"].as_array().unwrap().len()).collect();
    assert_eq!((applied[1], applied.iter().sum::<usize>(), applied.len()), (3, 3, fleet.len()));
    fleet.iter().for_each(|db| assert_eq!(logged(db), "1 2 3"));
}

#[test]
fn losses_are_listed_once_for_the_whole_fleet() {
    let fixture = Fixture::new();
    fixture.migration(1, "CREATE TABLE a (n integer);", "-- dbx:loss the table a\nDROP TABLE a;");
    fixture.write("fleet.txt", "a.db\nb.db\nsqlite:more/c.db\na.db");
    fixture.dbx(&["database", "update", "--fleet", "fleet.txt"]).succeeds().says("3 migrated, 1 up to date");
    let down = fixture.dbx(&["database", "update", "0", "--fleet", "fleet.txt"]).succeeds();
    assert_eq!(down.stderr.matches("the table a").count(), 1);
}
