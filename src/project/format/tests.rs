use std::path::Path;

use super::Objects;
use crate::project::snapshot;
use crate::schema::Schema;

/// Every key that the format has, and text that YAML could take for something else.
const EVERYTHING: &str = include_str!("everything.yaml");

fn read(text: &str) -> Result<Schema, String> {
    snapshot::read(Path::new("snapshot.yaml"), text).map_err(|error| error.to_string())
}

#[test]
fn every_key_is_written_as_it_was_read() {
    assert_eq!(snapshot::write(&Objects::all(&read(EVERYTHING).unwrap())), EVERYTHING);
}

#[test]
fn a_name_too_long_for_a_yaml_key_reads_back() {
    let mut schema = read(EVERYTHING).unwrap();
    schema.tables[0].checks[0].name = "x".repeat(2_000);
    schema.sort();
    assert_eq!(read(&snapshot::write(&Objects::all(&schema))), Ok(schema));
}

#[test]
fn damage_is_refused_with_its_line() {
    let rows = [
        ("version: 1", "version: 3", "has version 3"),
        ("version: 1", "", "snapshot.yaml:1: expected `version: 1`"),
        ("tables:", "<<<<<<< HEAD\ntables:", "snapshot.yaml:3: a merge left conflict markers"),
        ("naming:", "nameing:", "snapshot.yaml:7: unknown key `nameing`"),
        ("to: orders", "to: nowhere", "refers to sales.nowhere"),
        ("include: [total]", "include: [gone]", "orders.gone"),
        ("- [2,", "- [1,", "two seed rows with the key 1"),
        ("- [2,", "- [2, 3,", "expected a row of 5 values"),
    ];
    for (from, to, expected) in rows {
        let problem = read(&EVERYTHING.replacen(from, to, 1)).unwrap_err();
        assert!(problem.contains(expected), "{problem}");
    }
}
