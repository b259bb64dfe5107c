//! What decides who sees the rows, on PostgreSQL.

use super::{Site, counts, for_each};
use crate::dice::Dice;
use crate::oracle::Table;
use crate::player::{Cell, HandMade};
use crate::sql::string;

/// A role that every server has.
const READER: &str = "pg_monitor";

fn relations_that_are(condition: &str) -> String {
    format!(
        "pg_class WHERE relnamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace) AND {condition}"
    )
}

fn is_readable() -> String {
    format!("relkind IN ('r', 'v') AND has_table_privilege('{READER}', oid, 'SELECT')")
}

/// All of these tables meet a condition on `pg_class`.
fn all(site: &Site, tables: &[Table], condition: &str) -> Option<(String, Vec<Vec<Cell>>)> {
    let list: Vec<_> = tables.iter().map(|table| site.reference_to(table)).collect();
    counts(tables.len(), &format!("pg_class WHERE oid IN ({}) AND {condition}", list.join(", ")))
        .filter(|_| !list.is_empty())
}

/// A new table that takes values from this one alone gets it too.
pub fn grant(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let table = site.table(dice, |_| !site.is_sqlite())?;
    let (old_tables, old_fields) = (site.old.model.tables(), site.old.model.all_fields());
    let mut readable = site.takers(&table);
    readable.retain(|taker| {
        let mut taken = taker.columns.iter().filter(|column| old_fields.contains_key(&column.id));
        old_tables.iter().all(|old| old.id != taker.id && old.name != taker.name)
            && taken.all(|column| table.column(column.id).is_some())
    });
    readable.extend(site.successor(&table));
    Some(HandMade {
        make: format!("GRANT SELECT ON {} TO {READER} /* {name} */", site.old.table_name(&table)),
        may_stop: site.grant_may_stop(&table, READER, site.exchanges_values(&table)),
        kept: all(site, &readable, &is_readable()),
        unmake: for_each(
            &relations_that_are("relkind = 'r'"),
            &format!("'REVOKE ALL ON %s FROM {READER}', oid::regclass"),
        ),
    })
}

pub fn view_grant(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let view = dice.pick(&site.old.model.views, |view| view.id).filter(|_| !site.is_sqlite())?;
    let (was, now) = (site.old.view_name(view), site.new.model.views.iter().find(|now| now.id == view.id));
    let is_guarded = format!("{} AND reloptions = '{{security_barrier=true}}'", is_readable());
    Some(HandMade {
        make: format!("GRANT SELECT ON {was} TO {READER}; ALTER VIEW {was} SET (security_barrier = true) /* {name} */"),
        // A view that goes while another comes might be the same one.
        may_stop: now.is_none_or(|now| site.new.view_name(now) != was).then(|| "security_barrier".to_owned()),
        kept: now.and_then(|now| {
            counts(1, &format!("pg_class WHERE oid = {}::regclass AND {is_guarded}", string(&site.new.view_name(now))))
        }),
        unmake: for_each(
            &relations_that_are("relkind = 'v'"),
            &format!("'REVOKE ALL ON %1$s FROM {READER}; ALTER VIEW %1$s RESET (security_barrier)', oid::regclass"),
        ),
    })
}

pub fn publication(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let table = site.table(dice, |_| !site.is_sqlite())?;
    let rows = format!("pg_publication p JOIN pg_publication_rel ON prpubid = p.oid WHERE pubname = '{name}'");
    Some(HandMade {
        make: format!("CREATE PUBLICATION {name} FOR TABLE {}", site.old.table_name(&table)),
        may_stop: site.lets_values_out(&table).then(|| name.to_owned()),
        kept: site.kept_on(&table, &rows, "prrelid"),
        unmake: format!("DROP PUBLICATION {name}"),
    })
}

/// Hides every row, from the owner too.
pub fn row_security(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let table = site.table(dice, |_| !site.is_sqlite())?;
    let was = site.old.table_name(&table);
    let guarded: Vec<_> = site.takers(&table).into_iter().chain(site.successor(&table)).collect();
    let is_guarded = "relrowsecurity AND relforcerowsecurity AND oid IN (SELECT polrelid FROM pg_policy)";
    let unguard = "'ALTER TABLE %s DISABLE ROW LEVEL SECURITY, NO FORCE ROW LEVEL SECURITY', oid::regclass";
    Some(HandMade {
        make: format!(
            "CREATE POLICY {name} ON {was} USING (false); ALTER TABLE {was} ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"
        ),
        may_stop: site.lets_values_out(&table).then(|| format!("row-level security|{name}")),
        kept: all(site, &guarded, is_guarded),
        unmake: [
            for_each("pg_policy", "'DROP POLICY %I ON %s', polname, polrelid::regclass"),
            for_each("pg_class WHERE relrowsecurity", unguard),
        ]
        .join("; "),
    })
}
