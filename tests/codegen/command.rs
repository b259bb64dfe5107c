//! What the command writes, leaves alone and says.

use std::fs;

use crate::support::Project;

const MODEL: &str = "entities:\n  Order: { properties: { Id: int } }\n  Note: { properties: { Id: int } }\n";
const WITHOUT_NOTE: &str = "entities:\n  Order: { properties: { Id: int } }\n";

fn generated(model: &str) -> Project {
    let project = Project::with_model(model);
    project.dbx(&["generate"]).succeeds();
    project
}

#[test]
fn a_module_comes_with_its_dependency_lines() {
    let project = Project::with_model(MODEL);
    project.dbx(&["generate"]).succeeds().says("[dependencies]").says("rusqlite = ").never_says("bigdecimal");
    assert!(project.read("src/db/order.rs").contains("pub struct NewOrder"));
    project.dbx(&["generate", "--driver", "none"]).succeeds().says("removed").never_says("rusqlite");
    assert!(!project.path("src/db/support/driver.rs").exists());
}

#[test]
fn unchanged_files_are_not_rewritten() {
    let project = generated(MODEL);
    let modified = |file: &str| fs::metadata(project.path(file)).unwrap().modified().unwrap();
    let with_other_line_ends = project.read("src/db/order.rs").replace('\n', "\r\n");
    project.write("src/db/order.rs", &with_other_line_ends);
    let before = modified("src/db/support/reads.rs");
    project.write("schema.yaml", MODEL.replace("Note: { properties: { ", "Note: { properties: { Text: string, "));
    project.dbx(&["generate"]).succeeds().says("Generated 1 file in src/db.");
    assert_eq!((modified("src/db/support/reads.rs"), project.read("src/db/order.rs")), (before, with_other_line_ends));
}

#[test]
fn a_removed_entitys_file_goes_and_other_files_stay() {
    let project = generated(MODEL);
    project.write("src/db/mine.rs", "// mine");
    project.write("src/db/copy.rs", project.read("src/db/note.rs"));
    project.write("schema.yaml", WITHOUT_NOTE);
    project.dbx(&["generate"]).succeeds().says("removed 1");
    assert_eq!(
        ["note", "mine", "copy"].map(|name| project.path(format!("src/db/{name}.rs")).exists()),
        [false, true, true]
    );
}

#[test]
fn a_file_in_the_way_stops_everything() {
    let project = Project::with_model(&format!("codegen: {{}}\n{MODEL}"));
    project.write("src/db/order.rs", "// mine");
    let before = project.files();
    project.dbx(&["generate"]).exits(1).says("order.rs is in the way");
    project.dbx(&["migrations", "add", "First"]).exits(1).says("order.rs is in the way");
    assert_eq!(project.files(), before);
}

#[test]
fn a_crates_manifest_can_be_taken_over() {
    let project = Project::with_model(MODEL);
    project.dbx(&["generate", "--crate", "-o", "crates/Shop DB"]).succeeds().never_says("[dependencies]");
    assert!(project.read("crates/Shop DB/Cargo.toml").contains("name = \"shop-db\""));
    project.write("crates/Shop DB/Cargo.toml", "# mine");
    project.dbx(&["generate", "--crate", "-o", "crates/Shop DB"]).succeeds().says("[dependencies]");
    assert_eq!(project.read("crates/Shop DB/Cargo.toml"), "# mine");
}

#[test]
fn check_prints_a_diff_and_writes_nothing() {
    let project = generated(MODEL);
    project.dbx(&["generate", "--check"]).succeeds().says("up to date");
    project.write("schema.yaml", WITHOUT_NOTE.replace("Id: int", "Id: int, Total: decimal"));
    let before = project.files();
    let checked = project.dbx(&["generate", "--check"]).exits(1);
    checked.says("+    pub total: rust_decimal::Decimal,").says("--- src/db/note.rs\n+++ /dev/null");
    project.dbx(&["generate", "--check", "--json"]).exits(1).says(r#""action": "remove""#);
    assert_eq!(project.files(), before);
}

#[test]
fn with_codegen_in_the_model_add_regenerates_and_verify_checks() {
    let project = Project::new();
    project.add("First", MODEL).succeeds();
    assert!(!project.path("src").exists());

    let model = format!("codegen: {{ output: lib/db, driver: sqlx-sqlite }}\n{MODEL}");
    project.write("schema.yaml", &model);
    project.dbx(&["migrations", "verify", "--json"]).exits(1).says(r#""check": "code""#);
    project.dbx(&["migrations", "add", "Second", "--dry-run"]).succeeds();
    assert!(!project.path("lib").exists());
    project.add("Second", &model.replace("Id: int", "Id: int, Text: string?")).succeeds().says("Generated");
    assert!(project.read("lib/db/note.rs").contains("pub text: Option<String>"));
    project.dbx(&["migrations", "verify"]).succeeds();
}

#[test]
fn a_project_can_replace_templates() {
    let project = Project::with_model(&format!("enums: {{ Kind: [A, B] }}\n{MODEL}"));
    project.write(
        "dbx-templates/enum.rs.jinja",
        "pub enum {{ name }} { {{ members | map(attribute='name') | join(', ') }} }\n",
    );
    project.dbx(&["generate"]).succeeds();
    assert!(project.read("src/db/kind.rs").ends_with("\n\npub enum Kind { A, B }\n"));

    project.write("dbx-templates/enum.rs.jinja", "\n{{ nmae }}");
    project.dbx(&["generate"]).exits(1).says("enum.rs.jinja:2");
    project.write("dbx-templates/entty.rs.jinja", "");
    project.dbx(&["generate"]).exits(1).says("entty.rs.jinja replaces no template").says("entity.rs.jinja");
}

#[test]
fn names_that_clash_in_rust_are_both_named() {
    let entity = |name: &str, table: &str| format!("  {name}: {{ table: {table}, properties: {{ Id: int }} }}\n");
    let two = |one, other| format!("entities:\n{}{}", entity(one, "a"), entity(other, "b"));
    for (model, message) in [
        (two("UserID", "UserId"), "the entity `UserID` and the entity `UserId` are both `UserId` in Rust"),
        (two("Order", "NewOrder"), "the entity `NewOrder` and the struct for new rows of `Order`"),
        (two("Setting", "Settings"), "the repository of `Setting` and the entity `Settings`"),
        (MODEL.replace("Id: int", "Id: int, LineNo: int, line_no: int"), "`LineNo` and `line_no` are both `line_no`"),
        (format!("enums: {{ Language: [C++, 'C#'] }}\n{MODEL}"), "`C++` and `C#` are both `C`"),
        (MODEL.replace("Id: int", "Id: { type: int, rust_type: 'i32, pub x: u8' }"), "is not the path of a type"),
    ] {
        let project = Project::with_model(&model);
        project.dbx(&["generate"]).exits(1).says(message).says("schema.yaml:");
        assert!(!project.path("src").exists());
    }
}

#[test]
fn the_driver_must_fit_the_model() {
    let project = Project::with_model(&format!("providers: [postgres]\n{MODEL}"));
    project.dbx(&["generate"]).succeeds().says("tokio-postgres = ");
    project.dbx(&["generate", "--driver", "rusqlite"]).exits(1).says("add sqlite to `providers`");
    project.dbx(&["generate", "--driver", "diesel"]).exits(2).says("sqlx-postgres");
}
