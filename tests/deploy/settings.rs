//! A migration on PostgreSQL does the same whatever its session's settings are.

use dbx::Migrator;

use crate::live::{Session, WAYS, database, pending, set_default};
use crate::support::run;

const ODD: [&str; 10] = [
    "extra_float_digits = 0",
    "datestyle = 'German, DMY'",
    "intervalstyle = iso_8601",
    "bytea_output = escape",
    "array_nulls = off",
    "transform_null_equals = on",
    "standard_conforming_strings = off",
    "xmloption = document",
    "quote_all_identifiers = on",
    "session_replication_role = replica",
];
const TABLE: &str = "CREATE TABLE seen (v text);";
const INSERT: &str = r"INSERT INTO seen SELECT concat_ws('|', 0.1::float8 + 0.2::float8, '01/02/2020'::date, interval '1 day',
    'a'::bytea, ('{NULL}'::text[])[1] IS NULL, (1 = NULL) IS NULL, 'a\n', quote_ident('a'), current_setting('xmloption'),
    current_setting('session_replication_role'));";
const SEEN: &str = r"0.30000000000000004|2020-02-01|1 day|\x61|t|t|a\n|a|content|origin";

fn files() -> [String; 4] {
    [
        INSERT.to_owned(),
        format!("-- dbx:no-transaction\n-- dbx:part\n{INSERT}"),
        format!("-- dbx:no-transaction\nVACUUM seen; {INSERT}"),
        format!("-- dbx:no-transaction\nDO $$ BEGIN COMMIT; {INSERT} END $$;"),
    ]
}

#[test]
fn the_databases_settings_change_no_value() {
    let Some(db) = database() else { return };
    for way in WAYS {
        for file in files() {
            let fixture = pending(&db, TABLE, &file);
            ODD.iter().for_each(|setting| set_default(&db, setting));
            run(&mut way.command(&fixture, db.url())).succeeds();
            assert_eq!(db.value("SELECT v FROM seen"), SEEN, "{way:?} {file}");
        }
    }
}

#[test]
fn a_lent_clients_settings_change_no_value_and_stay() {
    const ALL: &str = "string_agg(name || '=' || setting, ' ' ORDER BY name) FROM pg_settings WHERE name !~ '^plpgsql'";
    let Some(db) = database() else { return };
    let mut session = Session::after(&db, &ODD.map(|setting| format!("SET {setting};")).concat());
    let before = session.value(ALL);
    for file in files().into_iter().chain([format!("SET work_mem = '1MB'; {INSERT}")]) {
        let fixture = pending(&db, TABLE, &file);
        let migrator = Migrator::from_folder(fixture.path("migrations"));
        session.runtime.block_on(migrator.run_postgres(&mut session.client)).unwrap();
        assert_eq!(db.value("SELECT v FROM seen"), SEEN, "{file}");
        assert_eq!(session.value(ALL), before, "{file}");
    }
}
