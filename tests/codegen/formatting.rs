//! rustfmt, with its default settings, finds nothing to change.

use std::process::Command;

use crate::support::{Project, run, tool};
use crate::workspace::{DRIVERS, project};

fn assert_formatted(project: &Project, driver: &str) {
    let Some(rustfmt) = tool("rustfmt") else { return };
    project.dbx(&["generate", "--driver", driver]).succeeds();
    project.write("rustfmt.toml", "");
    for edition in ["2021", "2024"] {
        let arguments = ["--check", "--color=never", "--edition", edition, "src/db/mod.rs"];
        run(Command::new(&rustfmt).args(arguments).current_dir(project.root())).succeeds();
    }
}

fn skipped_items(project: &Project) -> usize {
    project.files().values().map(|bytes| String::from_utf8_lossy(bytes).matches("rustfmt::skip").count()).sum()
}

#[test]
fn ordinary_models_for_every_driver() {
    let others =
        [("codegen/names", "tokio-postgres"), ("models/shop", "rusqlite"), ("models/university", "sqlx-sqlite")];
    for (model, driver) in DRIVERS.map(|driver| ("codegen/store", driver)).into_iter().chain(others) {
        let project = project(&format!("fixtures/{model}.yaml"));
        assert_formatted(&project, driver);
        assert_eq!(skipped_items(&project), 0, "{model} for {driver}");
    }
}

/// Definitions whose names have each of these lengths, in every place where a name can stand.
fn model(lengths: impl Iterator<Item = usize>, letter: &str) -> String {
    let mut sections = ["enums:\n", "owned:\n", "aspects:\n", "entities:\n"].map(str::to_owned);
    for length in lengths {
        let [kind, owned, aspect, empty, long, short, field, other] =
            ["K", "O", "A", "M", "L", "S", "F", "G"].map(|first| format!("{first}{}", letter.repeat(length)));
        sections[0] += &format!("  {kind}: {{ values: {{ {field}: 1, B: 1000 }} }}\n");
        sections[1] +=
            &format!("  {owned}: {{ properties: {{ {field}: int, X: {kind}, {other}: 'datetimeoffset?' }} }}\n");
        sections[2] += &format!("  {aspect}: {{ properties: {{ {other}: 'string?', Y: {kind} }} }}\n  {empty}: {{}}\n");
        sections[3] += &format!(
            "  {long}:
    aspects: [{aspect}, {empty}]
    tenant: T
    soft_delete: D
    key: [Id, Day]
    properties: {{ Id: int, Day: date, T: uuid, D: bool, {field}: {{ type: 'long?', default: 1, index: true }} }}
    indexes: [[Y, Id]]
    owns: {{ V: '{owned}?', {owned}: {{ type: {owned}, many: true, table: T{length} }} }}
  {short}: {{ properties: {{ Id: int }} }}
  E{length}x:
    properties: {{ Id: int, {field}: {{ type: int, shadow: true }}, Z: {{ type: '{kind}?', shadow: true }} }}
    references: {{ R: {long}, {other}: {short} }}
    many_to_many: {{ {kind}: {{ to: {short}, inverse: I }} }}
"
        );
    }
    format!("providers: [sqlite, postgres]\n{}", sections.concat())
}

#[test]
fn names_of_every_length() {
    for driver in ["rusqlite", "tokio-postgres"] {
        assert_formatted(&Project::with_model(&model((1..=105).chain([150, 190]), "a")), driver);
    }
    assert_formatted(&Project::with_model(&model((10..=90).step_by(2), "ö")), "sqlx-sqlite");
    assert_formatted(&Project::with_model(&model(5..=45, "订")), "rusqlite");
}

#[test]
fn only_very_long_names_make_rustfmt_skip_an_item() {
    let project = Project::with_model(&model(1..=30, "a"));
    assert_formatted(&project, "tokio-postgres");
    assert_eq!(skipped_items(&project), 0);
}
