//! What a PostgreSQL migration says and locks. What it keeps is in `fixtures/cases/lived-in-postgres.yaml`.

use std::collections::BTreeMap;

use crate::Site;
use crate::locks::MODES;
use crate::support::{Database, Outcome, Project};

type Runner = fn(&Site) -> Outcome;
const RUNNERS: [Runner; 2] = [Site::update, |site| site.run_script().expect("psql is there")];

const COUNTER: &str = "CREATE TABLE log (title text);
    CREATE FUNCTION tell() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO log VALUES (new.title); RETURN NULL; END $$;
    CREATE TRIGGER audit AFTER UPDATE ON docs FOR EACH ROW EXECUTE FUNCTION tell();";

fn site() -> Option<Site> {
    Database::postgres().filter(|db| db.engine().has_shell()).map(Site::new)
}

#[test]
fn the_output_names_what_was_held_back_dropped_or_may_be_broken() {
    for run in RUNNERS {
        let Some(site) = site() else { return };
        site.migrate("entities:\n  Doc: { properties: { Id: int, Title: string, Old: int } }");
        site.db.execute(COUNTER);
        site.db.execute(
            "CREATE INDEX by_age ON docs (old); CREATE FUNCTION oldest() RETURNS int LANGUAGE sql AS 'SELECT max(old) FROM docs'",
        );
        let model = "entities:\n  Doc: { properties: { Id: int, Title: string, Slug: { type: string, backfill: lower(Title) } } }";
        site.add(model, &["--allow-data-loss"]);
        run(&site)
            .succeeds()
            .says("Held back the trigger audit on docs")
            .says("Dropped the index by_age with docs.old")
            .says("Check the function oldest(): it seems to name docs.old");
    }
}

/// `Merge` moves `doc_bodies.body` into `docs`, changes a seed row's title, and makes the view `headings` again.
#[test]
fn a_file_of_the_first_release_holds_triggers_back_and_keeps_a_views_privileges() {
    for run in RUNNERS {
        let Some(site) = site() else { return };
        let site = Site { project: Project::stored("postgres-v1"), ..site };
        site.go_to("Initial").succeeds();
        site.db.execute("INSERT INTO docs VALUES (2, 'mine'); INSERT INTO doc_bodies VALUES (2, 'kept')");
        site.db.execute(COUNTER);
        site.db.execute(
            "GRANT SELECT ON headings TO pg_monitor; ALTER VIEW headings SET (security_barrier);
             CREATE TRIGGER instead INSTEAD OF INSERT ON headings FOR EACH ROW EXECUTE FUNCTION tell()",
        );
        run(&site).succeeds().says("Held back the trigger audit").says("CREATE TRIGGER instead");
        assert_eq!(site.db.lines("SELECT body FROM docs ORDER BY id"), ["b", "kept"]);
        assert_eq!(site.db.lines("SELECT title FROM log"), ["changed"]);
        let kept = "SELECT reloptions[1] FROM pg_class WHERE relname = 'headings' AND has_table_privilege('pg_monitor', oid, 'SELECT')";
        assert_eq!(site.db.lines(kept), ["security_barrier=true"]);
    }
}

const SHOP: &str = "entities:
  Team: { properties: { Id: int, Name: 'string(20)?' }, seed: [{ Id: 1 }, { Id: 2 }] }
  Player: { properties: { Id: int, Bio: 'string?', Rank: 'int?' }, references: { Team: Team } }
  Bystander: { properties: { Id: int } }";

/// Each is a change to [`SHOP`].
const CHANGES: [(&str, &str); 7] = [
    ("Id: int, Name", "Id: long, Name"),
    ("string(20)?", "string(10)?"),
    ("references: {", "splits: { bios: [Bio] }, references: {"),
    ("Rank: 'int?'", "Rank: { type: int, default: 0, index: true }"),
    (", { Id: 2 }", ""),
    ("Player: { properties", "Athlete: { was: Player, properties"),
    ("references: { Team: Team }", "references: { Team: { to: Team, on_delete: restrict } }"),
];

#[test]
fn no_lock_is_taken_or_raised_after_the_opening_ones() {
    let held = |site: &Site| -> BTreeMap<String, usize> {
        let sql = "SELECT relation, mode FROM pg_locks WHERE pid = pg_backend_pid() AND relation IN (TABLE earlier)";
        let mut strongest = BTreeMap::new();
        for row in site.db.query(sql).concat().into_iter().flatten().collect::<Vec<_>>().chunks(2) {
            let strength = MODES.iter().position(|mode| *mode == row[1]).unwrap();
            let known = strongest.entry(row[0].clone()).or_insert(strength);
            *known = strength.max(*known);
        }
        // The first three are those of plain reads and writes.
        strongest.retain(|_, strength| *strength >= 3);
        strongest
    };
    for (from, to) in CHANGES {
        let Some(site) = &site() else { return };
        site.migrate(SHOP);
        site.add(&SHOP.replacen(from, to, 1), &[]);
        for file in ["postgres.up.sql", "postgres.down.sql"] {
            let sql = site.project.read(site.project.migration_file("M2", file));
            let opening_end = sql.rfind(" MODE;\n").map_or_else(|| sql.find(";\n").unwrap() + 2, |last| last + 7);
            site.db.execute("DROP TABLE IF EXISTS earlier; CREATE TEMP TABLE earlier AS SELECT oid FROM pg_class WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace");
            site.db.execute(&format!("BEGIN; {}", &sql[..opening_end]));
            let opening = held(site);
            site.db.execute(&sql[opening_end..]);
            assert_eq!(held(site), opening, "{sql}");
            site.db.execute("COMMIT");
        }
    }
}

#[test]
fn a_table_that_the_migration_does_not_touch_is_not_read() {
    for (from, to) in CHANGES {
        let Some(site) = site() else { return };
        site.migrate(SHOP);
        site.add(&SHOP.replacen(from, to, 1), &[]);
        site.db.execute("BEGIN; LOCK TABLE bystanders");
        site.project.dbx(&["database", "update", "--lock-timeout", "20", "--connection", site.db.url()]).succeeds();
    }
}
