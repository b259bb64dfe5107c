//! A squash serves new databases, those past its originals and those partway, in every mode.

use std::fs;

use crate::fixture::{Fixture, Mode, databases_with_shells, id, logged, refused};

const INNER: &str = "20260101000002_Inner";
const OUTER: &str = "20260101000003_Outer";

/// A squash logs its originals' numbers times ten, which shows who ran.
fn squash(fixture: &Fixture, name: &str, originals: &[&str], rows: &str) {
    let list: String = originals.iter().map(|original| format!("  - {original}\n")).collect();
    fixture.write(format!("migrations/{name}/migration.yaml"), format!("version: 1\nreplaces:\n{list}"));
    fs::create_dir(fixture.path(format!("migrations/{name}/replaced"))).unwrap();
    for original in originals {
        fs::rename(
            fixture.path(format!("migrations/{original}")),
            fixture.path(format!("migrations/{name}/replaced/{original}")),
        )
        .unwrap();
    }
    for engine in ["sqlite", "postgres"] {
        fixture.write(
            format!("migrations/{name}/{engine}.up.sql"),
            format!("CREATE TABLE log (n integer); INSERT INTO log VALUES {rows};"),
        );
        fixture.write(format!("migrations/{name}/{engine}.down.sql"), "DROP TABLE log;");
    }
}

/// Outer replaces Inner and M3, Inner replaces M1 and M2, and M4 follows.
fn squashed() -> Fixture {
    let fixture = Fixture::logging(4);
    squash(&fixture, INNER, &[&id(1), &id(2)], "(10), (20)");
    squash(&fixture, OUTER, &[INNER, &id(3)], "(10), (20), (30)");
    fixture
}

#[test]
fn every_database_ends_with_the_same_history() {
    let (before, after) = (Fixture::logging(4), squashed());
    for db in databases_with_shells() {
        for mode in [Mode::Update, Mode::Script, Mode::Bundle] {
            for (start, rows) in [("0", "4 10 20 30"), ("M1", "1 2 3 4"), ("M2", "1 2 3 4"), ("M4", "1 2 3 4")] {
                db.clear();
                before.update(&db, &[start]).succeeds();
                after.migrate(mode, &db).succeeds().never_says("out of order");
                assert_eq!(logged(&db), rows, "{mode:?} from {start}");
                assert_eq!(db.history(), [OUTER.to_owned(), id(4)]);
            }
            after.migrate(mode, &db).succeeds();
            after.update(&db, &[]).succeeds().says("nothing to do");
        }
    }
}

#[test]
fn a_script_can_start_at_an_original() {
    let (before, after) = (Fixture::logging(4), squashed());
    for db in databases_with_shells() {
        for (start, flags) in [("M1", &[][..]), ("M1", &["-i"]), ("M2", &["-i"]), ("M3", &[])] {
            db.clear();
            before.update(&db, &[start]).succeeds();
            let script = after.script(db.engine(), &[&[start], flags].concat());
            (0..=flags.len()).for_each(|_| drop(db.run_script(&script).succeeds()));
            assert_eq!(
                (logged(&db), db.history()),
                ("1 2 3 4".to_owned(), vec![OUTER.to_owned(), id(4)]),
                "{start} {flags:?}"
            );
        }
    }
}

#[test]
fn the_way_down_works_from_partway_and_from_past() {
    let (before, after) = (Fixture::logging(4), squashed());
    for db in databases_with_shells() {
        for (start, by_script) in [("M1", false), ("M2", true), ("M1", true), ("M4", false), ("M4", true)] {
            before.update(&db, &[start]).succeeds();
            if by_script {
                db.run_script(&after.script(db.engine(), &["M4", "0", "-i"]))
            } else {
                after.update(&db, &["0"])
            }
            .succeeds();
            assert!(db.tables().is_empty() && db.history().is_empty(), "from {start}");
        }
    }
}

#[test]
fn without_the_originals_only_a_database_partway_is_refused() {
    let (before, after) = (Fixture::logging(3), Fixture::logging(3));
    squash(&after, INNER, &[&id(1), &id(2)], "(10), (20)");
    fs::remove_dir_all(after.path(format!("migrations/{INNER}/replaced"))).unwrap();
    for db in databases_with_shells() {
        for mode in [Mode::Update, Mode::Script] {
            db.clear();
            before.update(&db, &["M1"]).succeeds();
            refused(after.migrate(mode, &db)).says(INNER).says("deleted");
            before.update(&db, &["M2"]).succeeds();
            after.migrate(mode, &db).succeeds();
            assert_eq!((logged(&db), db.history()), ("1 2 3".to_owned(), vec![INNER.to_owned(), id(3)]));
        }
    }
}
