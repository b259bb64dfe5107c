//! Every pair of types that may be changed without `convert`, with values that survive and values that would not.

use std::str::FromStr;

use bigdecimal::BigDecimal;

use crate::Site;
use crate::support::Database;

/// A change of one column's type. Each good value comes with what it becomes.
struct Change {
    from: &'static str,
    to: &'static str,
    good: Vec<(&'static str, &'static str)>,
    bad: Vec<&'static str>,
}

const NUMBER_TYPES: [&str; 12] = [
    "bool",
    "byte",
    "short",
    "int",
    "long",
    "float",
    "double",
    "decimal(5,2)",
    "decimal(15,4)",
    "decimal(20,0)",
    "decimal(30,10)",
    "string",
];

/// Numbers, each with an `x` for those of `NUMBER_TYPES` that hold it.
const NUMBERS: [(&str, &str); 17] = [
    ("0", "xxxxxxxxxxxx"),
    ("1", "xxxxxxxxxxxx"),
    ("200", ".xxxxxxxxxxx"),
    ("-3", "..xxxxxxxxxx"),
    ("40000", "...xxxx.xxxx"),
    ("16777217", "...xx.x.xxxx"),
    ("-5000000001", "....x.x.xxxx"),
    ("9007199254740993", "....x....xxx"),
    ("9223372036854775807", "....x....xxx"),
    ("10000000000000000001", ".........xxx"),
    ("1.5", ".....xxxx.xx"),
    ("-0.1", ".....xxxx.xx"),
    ("1.2345", ".....xx.x.xx"),
    ("0.0000000001", ".....xx...xx"),
    ("1234567.123456789", "......x...xx"),
    ("0.30000000000000004", "......x....x"),
    ("12345678901234567890.0123456789", "..........xx"),
];

fn number_changes(from: usize) -> Vec<Change> {
    let holds = |marks: &str, ty: usize| marks.as_bytes()[ty] == b'x';
    let change = |to: usize| {
        let given = NUMBERS.iter().filter(|(_, marks)| holds(marks, from));
        let (good, bad): (Vec<_>, Vec<_>) = given.partition(|(_, marks)| holds(marks, to));
        Change {
            from: NUMBER_TYPES[from],
            to: NUMBER_TYPES[to],
            good: good.into_iter().map(|&(number, _)| (number, number)).collect(),
            bad: bad.into_iter().map(|&(number, _)| number).collect(),
        }
    };
    (0..NUMBER_TYPES.len()).filter(|&to| to != from).map(change).collect()
}

fn change(from: &'static str, to: &'static str, good: &[(&'static str, &'static str)], bad: &[&'static str]) -> Change {
    Change { from, to, good: good.to_vec(), bad: bad.to_vec() }
}

fn model(changes: &[Change], ty: impl Fn(&Change) -> &'static str) -> String {
    let entity = |(index, change): (usize, &Change)| {
        let ty = if ty(change).contains(':') { ty(change).to_owned() } else { format!("type: \"{}\"", ty(change)) };
        format!("  T{index}: {{ table: t{index}, properties: {{ Id: int, Amount: {{ {ty}, nullable: true }} }} }}\n")
    };
    format!("entities:\n{}", changes.iter().enumerate().map(entity).collect::<String>())
}

/// The column's values in one spelling for both engines.
fn stored(site: &Site, table: usize, ty: &str) -> Vec<Option<String>> {
    let value = match ty {
        "duration" if !site.is_sqlite() => &crate::support::microseconds("amount"),
        "datetimeoffset" if !site.is_sqlite() => "(amount AT TIME ZONE 'UTC')::text || '+00:00'",
        _ => "amount",
    };
    site.db.query(&format!("SELECT {value} FROM t{table} ORDER BY id")).into_iter().flatten().collect()
}

fn is_same(stored: &str, expected: &str) -> bool {
    let number = |text: &str| match text {
        "t" | "true" => Some(1.into()),
        "f" | "false" => Some(0.into()),
        _ => BigDecimal::from_str(text).ok(),
    };
    // PostgreSQL prints a fraction of a second without the zeros at its end.
    stored == expected.replace(".500", ".5")
        || stored == expected
        || number(stored).is_some_and(|stored| Some(stored) == number(expected))
}

fn insert(site: &Site, table: usize, first_id: usize, values: impl Iterator<Item = &'static str>) {
    let row = |(index, value): (usize, &str)| match value.strip_prefix("\\x") {
        Some(hex) if site.is_sqlite() => format!(", ({}, X'{hex}')", first_id + index + 1),
        _ => format!(", ({}, '{value}')", first_id + index + 1),
    };
    let rows: String = values.enumerate().map(row).collect();
    site.db.execute(&format!("INSERT INTO t{table} (id, amount) VALUES ({first_id}, NULL){rows}"));
}

/// Makes all the changes in one migration. It must fail on each table's bad values in turn, counting every one.
fn play(site: &Site, changes: &[Change], apply: impl Fn(&Site) -> crate::Outcome) {
    const FIRST_BAD_ID: usize = 100;
    if !site.is_sqlite() {
        site.db.execute("DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET timezone = ''Asia/Kolkata''', current_database()); END $$");
    }
    site.migrate(&model(changes, |change| change.from));
    for (table, change) in changes.iter().enumerate() {
        insert(site, table, 0, change.good.iter().map(|(given, _)| *given));
        insert(site, table, FIRST_BAD_ID, change.bad.iter().copied());
    }
    site.add(&model(changes, |change| change.to), &[]);
    let mut pending: Vec<usize> = (0..changes.len()).filter(|&table| !changes[table].bad.is_empty()).collect();
    while !pending.is_empty() {
        let outcome = apply(site);
        let Some(place) = pending.iter().position(|table| outcome.text().contains(&format!("t{table}.amount"))) else {
            let pairs: Vec<_> = pending.iter().map(|&table| (changes[table].from, changes[table].to)).collect();
            panic!("{}: expected one of {pairs:?} to fail, but {outcome}", site.db.engine());
        };
        let table = pending.remove(place);
        let Change { from, to, bad, .. } = &changes[table];
        let count = format!("({} row", bad.len());
        assert!(
            outcome.text().contains(&count),
            "{}: {from} to {to} should refuse {bad:?}, but {outcome}",
            site.db.engine()
        );
        assert!(!outcome.says(", such as id = 1").is_success());
        site.db.execute(&format!("DELETE FROM t{table} WHERE id > {FIRST_BAD_ID}"));
    }
    apply(site).succeeds();
    for (table, Change { from, to, good, .. }) in changes.iter().enumerate() {
        let stored = stored(site, table, to);
        let expected = [None].into_iter().chain(good.iter().map(|(_, expected)| Some(*expected))).chain([None]);
        let agrees = stored.iter().zip(expected).all(|pair| match pair {
            (Some(stored), Some(expected)) => is_same(stored, expected),
            (stored, expected) => stored.as_deref() == expected,
        });
        assert!(
            agrees && stored.len() == good.len() + 2,
            "{}: {from} to {to} made {stored:?} of {good:?}",
            site.db.engine()
        );
    }
}

/// Through `update` on both engines, and through a script in the `sqlite3` shell, whose library is another version.
fn play_everywhere(changes: &[Change]) {
    Site::on_each_engine().for_each(|site| play(&site, changes, Site::update));
    let site = Site::new(Database::sqlite());
    if site.db.engine().has_shell() {
        play(&site, changes, |site| site.run_script().expect("the shell is there"));
    }
}

#[test]
fn from_booleans_and_integers() {
    (0..5).for_each(|from| play_everywhere(&number_changes(from)));
}

#[test]
fn from_floats() {
    (5..7).for_each(|from| play_everywhere(&number_changes(from)));
}

#[test]
fn from_decimals() {
    (7..11).for_each(|from| play_everywhere(&number_changes(from)));
}

#[test]
fn from_text_to_numbers() {
    play_everywhere(&number_changes(11));
    let garbage = ["n/a", "", " ", "-", ".", "1.2.3", "1 2", "12abc", "0x10", "--1", "1-", "1,5"];
    play_everywhere(&[
        change("string", "int", &[(" 12", "12"), ("+7 ", "7"), ("007", "7"), ("12.00", "12"), ("-0", "0")], &garbage),
        change("string", "long", &[("-9223372036854775808", "-9223372036854775808")], &["9223372036854775808", "1e3"]),
        change("string", "decimal(22,2)", &[(".5", "0.50"), ("-05.", "-5.00"), ("1.2500", "1.25")], &garbage),
        change(
            "string",
            "double",
            &[("1e3", "1000"), ("-2.50E-3", "-0.0025")],
            &[&garbage[..], &["1e999", "1e-999"]].concat(),
        ),
        change("string", "float", &[("3e38", "3e38")], &["4e38", "1e-60"]),
        change("string", "bool", &[("TRUE", "1"), (" False", "0")], &["yes", "t", "", "2"]),
    ]);
}

#[test]
fn from_text_to_other_types() {
    const UUID: &str = "123e4567-e89b-12d3-a456-426614174abc";
    play_everywhere(&[
        change(
            "string",
            "uuid",
            &[("123E4567-E89B-12D3-A456-426614174ABC", UUID)],
            &["", "123e4567", "g23e4567-e89b-12d3-a456-426614174abc"],
        ),
        change(
            "string",
            "date",
            &[("2024-02-29", "2024-02-29"), ("2024-01-02T00:00:00Z", "2024-01-02")],
            &[
                "2023-02-29",
                "2024-02-30",
                "2024-13-01",
                "0000-01-01",
                "today",
                "01/02/2024",
                "2024-01-02 10:00",
                "2460000",
                "",
            ],
        ),
        change(
            "string",
            "time",
            &[("10:30", "10:30:00"), ("23:59:59.123456", "23:59:59.123456"), ("01:02:03.5", "01:02:03.500")],
            &["24:00:00", "10:60", "10:00:60", "10:00:00.1234567", "10:00:00+02:00", "now", "10", ""],
        ),
        change(
            "string",
            "datetime",
            &[
                ("2024-01-02", "2024-01-02 00:00:00"),
                ("2024-01-02T03:04:05.678901Z", "2024-01-02 03:04:05.678901"),
                ("2024-01-02 03:04:10.000", "2024-01-02 03:04:10"),
            ],
            &[
                "2024-02-30 00:00:00",
                "2024-01-02 03:04:05+02:00",
                "2024-01-02 03:04:05.1234567",
                "2024-01-02 03",
                "2024-01-02 03:04:05x",
                "now",
            ],
        ),
        change(
            "string",
            "datetimeoffset",
            &[
                ("2024-01-01T01:30:00.5+02:00", "2023-12-31 23:30:00.500+00:00"),
                ("2024-01-02 03:04", "2024-01-02 03:04:00+00:00"),
                ("2024-01-02", "2024-01-02 00:00:00+00:00"),
            ],
            &["2024-02-30T00:00:00Z", "2024-01-02 03:04:05+99:00", "2024-01-02 03:04:05 CET"],
        ),
        change(
            "string",
            "json",
            &[(r#"{"a": "\"b\\"}"#, r#"{"a": "\"b\\"}"#), ("12", "12")],
            &["", "{a: 1}", "[1,]", "plain"],
        ),
    ]);
}

#[test]
fn to_text_and_shorter_text() {
    const UUID: &str = "123e4567-e89b-12d3-a456-426614174abc";
    play_everywhere(&[
        change("string", "string(3)", &[("日本語", "日本語"), ("a  ", "a  ")], &["abcd", "abc "]),
        change("bytes", "bytes(2)", &[("\\x00ff", "\\x00ff")], &["\\x000000"]),
        change("int", "string(2)", &[("-1", "-1")], &["100", "-10"]),
        change("bool", "string(4)", &[("1", "true")], &["0"]),
        change("double", "string(3)", &[("0.1", "0.1")], &["0.125"]),
        change("decimal(5,2)", "string(4)", &[("1.5", "1.50")], &["10.5"]),
        change("uuid", "string", &[(UUID, UUID)], &[]),
        change("uuid", "string(35)", &[], &[UUID]),
        change("date", "string(10)", &[("0001-02-03", "0001-02-03")], &[]),
        change("time", "string(8)", &[("01:02:03", "01:02:03")], &["01:02:03.500"]),
        change("datetime", "string", &[("2024-01-02 03:04:05.678901", "2024-01-02 03:04:05.678901")], &[]),
        change("datetimeoffset", "string", &[("2024-01-02 03:04:05+00:00", "2024-01-02 03:04:05+00:00")], &[]),
        change("json", "string(6)", &[("[1, 2]", "[1, 2]")], &["[1, 2, 3]"]),
    ]);
}

#[test]
fn between_dates_times_and_durations() {
    play_everywhere(&[
        change("date", "datetime", &[("2024-01-02", "2024-01-02 00:00:00")], &[]),
        change("date", "datetimeoffset", &[("2024-01-02", "2024-01-02 00:00:00+00:00")], &[]),
        change(
            "datetime",
            "datetimeoffset",
            &[("2024-01-02 03:04:05.678901", "2024-01-02 03:04:05.678901+00:00")],
            &[],
        ),
        change(
            "datetime",
            "date",
            &[("2024-01-02 00:00:00", "2024-01-02")],
            &["2024-01-02 00:00:00.000001", "2024-01-02 10:00:00"],
        ),
        change(
            "datetimeoffset",
            "date",
            &[("2024-01-02 00:00:00+00:00", "2024-01-02")],
            &["2024-01-02 00:00:00+05:30"],
        ),
        change("datetimeoffset", "datetime", &[("2024-01-02 03:04:05.500+00:00", "2024-01-02 03:04:05.500")], &[]),
        change("long", "duration", &[("-93784000001", "-93784000001"), ("9007199254740993", "9007199254740993")], &[]),
        change("short", "duration", &[("5", "5")], &[]),
    ]);
}

#[test]
fn a_duration_comes_back_from_its_microseconds() {
    for site in Site::on_each_engine() {
        let changes = [change("long", "duration", &[("-93784000001", "-93784000001"), ("61999999", "61999999")], &[])];
        play(&site, &changes, Site::update);
        site.go_to("M1").succeeds();
        assert_eq!(site.db.lines("SELECT amount FROM t0 ORDER BY id"), ["NULL", "-93784000001", "61999999", "NULL"]);
    }
}

#[test]
fn native_types_are_checked_by_a_round_trip() {
    let sqlite = [
        change("string", "type: string, column_type: NUMERIC", &[("12", "12"), ("abc", "abc")], &["007", "1.10"]),
        change("long", "type: long, column_type: DOUBLE", &[("12", "12")], &["9007199254740993"]),
        change(
            "decimal(22,2)",
            "type: \"decimal(22,2)\", column_type: NUMERIC",
            &[("1.25", "1.25")],
            &["12345678901234567890.12"],
        ),
        change(
            "type: decimal, column_type: NUMERIC",
            "decimal",
            &[("1.25", "1.25"), ("1234567890123456", "1234567890123456")],
            &["1.255"],
        ),
    ];
    play(&Site::new(Database::sqlite()), &sqlite, Site::update);
    let Some(db) = Database::postgres() else { return };
    let postgres = [
        change("string", "type: string, column_type: varchar(3)", &[("abc", "abc")], &["abcd", "abc "]),
        change("string", "type: string, column_type: inet", &[("10.0.0.1", "10.0.0.1")], &["nowhere"]),
        change("int", "type: int, column_type: smallint", &[("12", "12")], &["40000"]),
        change(
            "datetime",
            "type: datetime, column_type: timestamp(0)",
            &[("2024-01-02 03:04:05", "2024-01-02 03:04:05")],
            &["2024-01-02 03:04:05.5"],
        ),
        change("type: decimal, column_type: numeric", "decimal", &[("1.25", "1.25")], &["1.255", "NaN"]),
        change("type: int, column_type: bigint", "int", &[("12", "12")], &["5000000000"]),
        change("string", "type: string(3), fixed_length: true", &[("abc", "abc")], &["a "]),
        change("string", "json", &[], &[r#"{"a": 1, "a": 2}"#]),
        change("double", "decimal", &[], &["NaN", "Infinity", "1e300"]),
        change("double", "long", &[], &["NaN", "-Infinity", "9223372036854775808"]),
    ];
    play(&Site::new(db), &postgres, Site::update);
}

#[test]
fn a_default_survives_a_change_of_type() {
    for site in Site::on_each_engine() {
        site.migrate("entities: { Item: { properties: { Id: int, Size: { type: string, default: '5' } } } }");
        site.migrate("entities: { Item: { properties: { Id: int, Size: { type: int, default: 5 } } } }");
        site.db.execute("INSERT INTO items DEFAULT VALUES");
        assert_eq!(site.db.value("SELECT size + 1 FROM items"), "6");
    }
}
