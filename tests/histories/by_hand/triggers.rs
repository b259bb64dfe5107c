//! Hand-made triggers and rules. Seed rows set them off, and a migration's other writes do not.

use super::{Site, counts, for_each};
use crate::dice::Dice;
use crate::oracle::{Source, Table};
use crate::player::HandMade;
use crate::sql::string;

/// Swallows, undoes or refuses a write.
pub fn spoiler(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let table = site.table(dice, |table| !site.has_writer && !site.changes_seeds(table))?;
    let swallow = ["SELECT RAISE(IGNORE)", "RETURN NULL"];
    let refuse = ["SELECT RAISE(ABORT, 'a trigger fired')", "RAISE 'a trigger fired'"];
    let harms = [
        ("BEFORE UPDATE", swallow),
        ("BEFORE UPDATE", ["SELECT RAISE(IGNORE)", "RETURN old"]),
        ("BEFORE INSERT", swallow),
        ("AFTER UPDATE", refuse),
        ("AFTER INSERT", refuse),
        ("BEFORE DELETE", refuse),
    ];
    // Writing a seed row's values again would be no fault.
    let (event, bodies) = dice.one_of(&harms[..if site.has_seeds(&table) { 3 } else { 6 }]);
    Some(on_table(site, &table, name, event, bodies))
}

/// Counts the rows that are inserted, which must be just the new seed rows.
pub fn witness(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let gained = |table: &Table| {
        let (was, now) = (site.old.model.find_entity(table.id)?, site.new.model.find_entity(table.id)?);
        let keeps_all = was.seeds.keys().all(|row| now.seeds.contains_key(row)) && site.successor(table).is_some();
        keeps_all.then(|| now.seeds.len() - was.seeds.len())
    };
    let table = site.table(dice, |table| {
        matches!(table.source, Source::Entity(_)) && !site.has_writer && gained(table).is_some()
    })?;
    let insert = format!("INSERT INTO {name}_log VALUES (1)");
    let trigger = on_table(site, &table, name, "AFTER INSERT", [&insert, &format!("{insert}; RETURN NULL")]);
    Some(HandMade {
        make: format!("CREATE TABLE {name}_log (n int); {}", trigger.make),
        kept: counts(gained(&table)?, &format!("{name}_log")),
        unmake: format!("{}; DROP TABLE {name}_log", trigger.unmake),
        ..trigger
    })
}

pub fn on_view(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let view = dice.pick(&site.old.model.views, |view| view.id)?;
    let now = site.new.model.views.iter().find(|now| now.id == view.id);
    let (rows, column) = catalog(site, name);
    let place = now.map(|now| {
        if site.is_sqlite() { string(&now.name) } else { format!("{}::regclass", string(&site.new.view_name(now))) }
    });
    Some(HandMade {
        may_stop: (now.is_none_or(|now| site.new.view_name(now) != site.old.view_name(view))
            || site.is_sqlite_script())
        .then(|| name.to_owned()),
        kept: place.and_then(|place| counts(1, &format!("{rows} AND {column} = {place}"))),
        ..trigger(site, &site.old.view_name(view), name, "INSTEAD OF INSERT", ["SELECT 1", "RETURN NULL"])
    })
}

pub fn rule(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let table = site.table(dice, |table| !site.is_sqlite() && !site.has_writer && !site.changes_seeds(table))?;
    let (event, rows) = (dice.one_of(&["UPDATE", "UPDATE", "INSERT"]), format!("pg_rewrite WHERE rulename = '{name}'"));
    Some(HandMade {
        make: format!("CREATE RULE {name} AS ON {event} TO {} DO INSTEAD NOTHING", site.old.table_name(&table)),
        may_stop: site.successor(&table).is_none().then(|| name.to_owned()),
        kept: site.kept_on(&table, &format!("{rows} AND ev_enabled = 'O'"), "ev_class"),
        unmake: for_each(&rows, &format!("'DROP RULE {name} ON %s', ev_class::regclass")),
    })
}

fn on_table(site: &Site, table: &Table, name: &str, event: &str, bodies: [&str; 2]) -> HandMade {
    let (rows, column) = catalog(site, name);
    HandMade {
        may_stop: (site.successor(table).is_none() || site.is_sqlite_script()).then(|| name.to_owned()),
        kept: site.kept_on(table, &rows, column),
        ..trigger(site, &site.old.table_name(table), name, event, bodies)
    }
}

/// The trigger's row in the catalog while it is enabled, and the column for what it is on.
fn catalog(site: &Site, name: &str) -> (String, &'static str) {
    if site.is_sqlite() {
        (format!("sqlite_schema WHERE name = '{name}'"), "tbl_name COLLATE NOCASE")
    } else {
        (format!("pg_trigger WHERE tgname = '{name}' AND tgenabled = 'O'"), "tgrelid")
    }
}

fn trigger(site: &Site, on: &str, name: &str, event: &str, [sqlite, postgres]: [&str; 2]) -> HandMade {
    let head = format!("CREATE TRIGGER {name} {event} ON {on} FOR EACH ROW");
    let (make, unmake) = if site.is_sqlite() {
        (format!("{head} BEGIN {sqlite}; END"), format!("DROP TRIGGER IF EXISTS {name}"))
    } else {
        let function =
            format!("CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {postgres}; END $$");
        (format!("{function};\n{head} EXECUTE FUNCTION {name}()"), format!("DROP FUNCTION {name} CASCADE"))
    };
    HandMade { make, unmake, ..HandMade::default() }
}
