//! Model files as people save and arrange them.

use crate::support::Project;
use crate::{script, validate};

const CLEAN: &str = "entities:\n  Café:\n    properties:\n      Id: int\n      Note:\n        type: string\n        \
                     default: |\n          déjà\n          vu\n  Bar:\n    properties: { Id: int, Size: int }\n";

/// `text`, which must fit Windows-1252, in other encodings and with other line ends.
pub fn savings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    vec![
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into_bytes(),
        text.chars().map(|letter| u8::try_from(letter).unwrap()).collect(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.trim_end().into(),
    ]
}

#[test]
fn other_savings_give_the_same_schema() {
    let expected = script(&Project::with_model(CLEAN));
    let merged = format!("x-key: &key {{ Id: int }}\n{}", CLEAN.replace("Id: int", "<<: *key"));
    for bytes in savings(CLEAN).into_iter().chain([format!("---\n{CLEAN}...\n").into_bytes(), merged.into_bytes()]) {
        let project = Project::new();
        project.write("schema.yaml", &bytes);
        assert_eq!(script(&project), expected, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn broken_yaml_names_its_cause() {
    validate("entities:\n  A:\n\tproperties: {}\n").fails().says("schema.yaml:3").says("indented with a tab");
    validate("entities:\n  A: { properties: { Id: int }\n  B:\n    key: []\n").fails().says("`{` on line 2");
    validate("# nothing\n").fails().says("no `entities`");
    validate("").fails().says("no `entities`");
    validate("entities:").succeeds();
}

#[test]
fn included_files_make_one_model() {
    let project = Project::new();
    project.write("my [app]/schema.yaml", "include: [model/*.yaml, model/a.yaml]\n");
    project.write(
        "my [app]/model/a.yaml",
        "include: ../enums.yaml\nentities: { A: { properties: { Id: E }, seed: { csv: a.csv } } }",
    );
    project.write("my [app]/model/a.csv", "Id\nX\n");
    project.write("my [app]/enums.yaml", "enums: { E: [X] }");
    let check = || project.dbx(&["model", "validate", "--project", "my [app]"]);
    check().succeeds().says("1 entity");

    project.write("my [app]/model/b.yaml", "naming: snake_case\nentities:\n  A: {}");
    check()
        .fails()
        .says("b.yaml:1")
        .says("no place in an included file")
        .says("b.yaml:3")
        .says("duplicate definition of `A`");
    project.write("my [app]/enums.yaml", "include: model/a.yaml");
    check().fails().says("enums.yaml:1").says("include cycle");
    validate("include: gone/*.yaml\nentities: {}").fails().says("matches no file");
}
