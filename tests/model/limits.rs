//! Past a limit the answer is a short error, and never a crash.

use crate::support::Project;
use crate::validate;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

#[test]
fn what_would_expand_without_end_is_refused() {
    let nested = |levels, owns: fn(usize) -> String| {
        let types = lines(levels, |level| format!("  T{level}: {{ owns: {{ {} }} }}", owns(level + 1)));
        format!("entities: {{}}\nowned:\n{types}  T{levels}: {{ properties: {{ X: int }} }}\n")
    };
    let check = |condition: String| {
        format!("entities: {{ A: {{ properties: {{ Id: int }}, checks: {{ C: \"{condition}\" }} }} }}")
    };
    let aliases = lines(40, |level| format!("x-{}: &a{} [*a{level}, *a{level}]", level + 1, level + 1));
    let aspect =
        format!("aspects:\n  Wide:\n    properties:\n{}", lines(1_000, |index| format!("      P{index}: int")));
    let squares = lines(15, |index| format!("      P{}: {{ type: int, computed: P{index} * P{index} }}", index + 1));
    let models = [
        ("owned: { A: { owns: { B: B } }, B: { owns: { A: A? } } }\nentities: {}".to_owned(), "cycle: A owns B owns A"),
        (nested(5_000, |next| format!("A: T{next}")), "nested more than 16 deep"),
        (nested(15, |next| format!("A: T{next}, B: T{next}")), "more than 2000 columns"),
        (
            format!("{aspect}entities:\n{}", lines(600, |index| format!("  E{index}: {{ aspects: Wide }}"))),
            "more than 500000 columns",
        ),
        (format!("x-0: &a0 a\n{aliases}entities: {{}}"), "more than 2000000 values"),
        (format!("[{}]", "a,".repeat(3_000_000)), "more than 3000000 lines, commas"),
        (format!("entities:\n{}", lines(50_001, |index| format!("  E{index}:"))), "more than 50000 entries"),
        (format!("entities: {}", "[".repeat(200_000)), "nested more than 100 deep"),
        (check(format!("{}Id > 0{}", "(".repeat(20_000), ")".repeat(20_000))), "schema.yaml:1"),
        (check(format!("{}1 > 0", "Id + ".repeat(100_000))), "schema.yaml:1"),
        (format!("entities:\n  A:\n    key: P0\n    properties:\n      P0: int\n{squares}"), "more than 2000 values"),
    ];
    for (model, expected) in models {
        let outcome = validate(&model).fails().says(expected);
        assert!(outcome.stderr.len() < 2_000, "{outcome}");
    }
}

#[test]
fn a_file_that_is_too_large_is_not_read() {
    let project = Project::with_model("");
    std::fs::File::options().write(true).open(project.path("schema.yaml")).unwrap().set_len(33 << 20).unwrap();
    project.dbx(&["model", "validate"]).fails().says("larger than 32 MB");
}

#[test]
fn a_csv_file_with_too_many_values_is_not_read() {
    let properties = lines(1_000, |index| format!("      P{index}: int?"));
    let project = Project::with_model(&format!(
        "entities:\n  A:\n    seed: {{ csv: a.csv }}\n    properties:\n      Id: int\n{properties}"
    ));
    for (rows, expected) in [(10_000, "more than 10000000 values"), (2_000_000, "more than 2000000 lines")] {
        project.write("a.csv", format!("Id\n{}", "1\n".repeat(rows)));
        project.dbx(&["model", "validate"]).fails().says(expected);
    }
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    let model = format!("entities:\n{}", lines(500, |index| format!("  E{index}: {{ properties: {{ Id: nope }} }}")));
    let outcome = validate(&model).fails().says("more errors than these 100");
    assert_eq!(outcome.stderr.matches("--> ").count(), 100);
}

#[test]
fn a_key_passes_down_a_chain_of_ten_thousand_entities() {
    let chain = lines(10_000, |index| format!("  E{index}: {{ key: UpId, references: {{ Up: E{} }} }}", index + 1));
    let model = format!("providers: [sqlserver]\nentities:\n{chain}  E10000: {{ properties: {{ Id: uuid }} }}");
    validate(&model).succeeds().says("10001 tables");
}
