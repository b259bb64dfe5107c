//! Hand-made objects that read one column.

use super::{Site, counts, for_each};
use crate::dice::Dice;
use crate::oracle::{Column, Source, Table, native_type};
use crate::player::HandMade;
use crate::sql::{identifier, string};

fn some_column(site: &Site, dice: &mut Dice) -> Option<(Table, Column)> {
    let table = site.table(dice, |_| true)?;
    let column = dice.pick(&table.columns, |column| column.id)?.clone();
    Some((table, column))
}

/// The table and column that hold its values afterwards.
fn home(site: &Site, table: &Table, column: &Column) -> Option<(Table, Column)> {
    let mut tables = site
        .successor(table)
        .into_iter()
        .chain(site.takers(table).into_iter().filter(|_| site.survives(table, column)));
    tables.find_map(|table| table.column(column.id).cloned().map(|column| (table, column)))
}

/// With consent, an object may go with the values that it is about.
fn must_stay(site: &Site, table: &Table, column: &Column) -> bool {
    site.survives(table, column) || site.successor(table).is_some_and(|now| now.column(column.id).is_some())
}

pub fn index(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let (table, column) = some_column(site, dice)?;
    let part = identifier(&column.name);
    let filter = if dice.chance(40) { format!(" WHERE {part} IS NOT NULL") } else { String::new() };
    let (mut rows, unmake) = if site.is_sqlite() {
        (format!("pragma_index_info('{name}') WHERE true"), format!("DROP INDEX IF EXISTS {name}"))
    } else {
        let rows = format!(
            "pg_class c JOIN pg_index ON indexrelid = c.oid JOIN pg_attribute ON (attrelid, attnum) = (indrelid, indkey[0]) WHERE relname = '{name}'"
        );
        let unmake = for_each(&rows, "'DROP INDEX %s', c.oid::regclass");
        (rows, unmake)
    };
    if let Some((_, now)) = home(site, &table, &column) {
        rows += &format!(" AND {} = {}", if site.is_sqlite() { "name" } else { "attname" }, string(&now.name));
    }
    Some(HandMade {
        make: format!("CREATE INDEX {name} ON {} ({part}){filter}", site.old.table_name(&table)),
        may_stop: (site.disturbs(&table, &column) || site.is_sqlite_script()).then(|| name.to_owned()),
        kept: counts(1, &rows).filter(|_| must_stay(site, &table, &column)),
        unmake,
    })
}

pub fn view(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let (table, column) = some_column(site, dice)?;
    let shown = home(site, &table, &column).zip(site.after).map(|((table, column), data)| {
        site.new.expectation(name, &[Column { name: "v".to_owned(), ..column }], &table, data)
    });
    Some(HandMade {
        make: format!(
            "CREATE VIEW {name} AS SELECT t.{} AS v FROM {} t",
            identifier(&column.name),
            site.old.table_name(&table)
        ),
        may_stop: site.disturbs(&table, &column).then(|| name.to_owned()),
        kept: shown.or(counts(0, &format!("{name} WHERE 1 = 0"))),
        unmake: format!("DROP VIEW {name}"),
    })
}

pub fn check(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let (table, column) = some_column(site, dice).filter(|_| !site.is_sqlite())?;
    let rows = format!("pg_constraint WHERE conname = '{name}'");
    let condition = format!("num_nulls({}) < 2", identifier(&column.name));
    Some(HandMade {
        make: format!(
            "ALTER TABLE {} ADD CONSTRAINT {name} CHECK ({condition}) NOT VALID",
            site.old.table_name(&table)
        ),
        may_stop: site.disturbs(&table, &column).then(|| name.to_owned()),
        kept: counts(1, &format!("{rows} AND NOT convalidated")).filter(|_| must_stay(site, &table, &column)),
        unmake: for_each(&rows, &format!("'ALTER TABLE %s DROP CONSTRAINT {name}', conrelid::regclass")),
    })
}

pub fn column_grant(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    // A role that every server has, and that no other object uses.
    const READER: &str = "pg_signal_backend";
    let (table, column) = some_column(site, dice).filter(|_| !site.is_sqlite())?;
    let is_readable = |(table, column): (Table, Column)| {
        let column = format!("attrelid = {} AND attname = {}", site.reference_to(&table), string(&column.name));
        counts(
            1,
            &format!("pg_attribute WHERE {column} AND has_column_privilege('{READER}', attrelid, attnum, 'SELECT')"),
        )
    };
    let granted = format!("pg_attribute, aclexplode(attacl) WHERE grantee = '{READER}'::regrole AND NOT attisdropped");
    Some(HandMade {
        make: format!(
            "GRANT SELECT ({}) ON {} TO {READER} /* {name} */",
            identifier(&column.name),
            site.old.table_name(&table)
        ),
        may_stop: site.grant_may_stop(&table, READER, site.disturbs(&table, &column) || site.exchanges_values(&table)),
        kept: home(site, &table, &column).and_then(is_readable),
        unmake: for_each(&granted, &format!("'REVOKE ALL ON %s FROM {READER}', attrelid::regclass")),
    })
}

/// A table with a row for each row of an entity, into which a delete would cascade.
pub fn referring_table(site: &Site, name: &str, dice: &mut Dice) -> Option<HandMade> {
    let table = site
        .table(dice, |table| matches!(table.source, Source::Entity(_)) && table.key.len() == 1 && !site.has_writer)?;
    let key = table.column(table.key[0])?;
    let (principal, column) = (site.old.table_name(&table), identifier(&key.name));
    let ty = native_type(key.ty, site.old.engine);
    let now = site.new.model.find_entity(table.id);
    let loses_seeds =
        site.old.model.entity(table.id).seeds.keys().any(|row| now.is_none_or(|now| !now.seeds.contains_key(row)));
    let is_rekeyed = site.successor(&table).is_none_or(|now| now.key != table.key);
    let rows = match home(site, &table, key) {
        Some((now, key)) => {
            format!("{name} n WHERE n.v IN (SELECT t.{} FROM {} t)", identifier(&key.name), site.new.table_name(&now))
        }
        None => name.to_owned(),
    };
    Some(HandMade {
        make: format!(
            "CREATE TABLE {name} (v {ty} REFERENCES {principal} ({column}) ON DELETE CASCADE); INSERT INTO {name} SELECT {column} FROM {principal}"
        ),
        may_stop: (site.disturbs(&table, key) || loses_seeds || is_rekeyed).then(|| name.to_owned()),
        kept: counts(site.before.of(table.id).count(), &rows),
        unmake: format!("DROP TABLE {name}"),
    })
}
