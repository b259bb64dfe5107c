use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn read(text: &str) -> String {
    Document::parse(text).map_or_else(|error| error.to_string(), |document| format!("{:?}", document.root()))
}

#[test]
fn scalars_stay_as_typed() {
    assert_eq!(read("a: [NO, 007, 1.10, '007', !!str ~, b?]"), r#"{a: [NO, 007, 1.10, "007", "~", b?]}"#);
    assert!(Document::parse("# nothing\n").unwrap().root().is_null());
}

#[test]
fn spans_count_characters() {
    let document = Document::parse("é: |\n  üü\nb: { größe: int, c: }\r\n").unwrap();
    let map = document.root().get("b").unwrap();
    assert_eq!(map.get("größe").unwrap().span(), Span { line: 3, column: 12, width: 3 });
    assert_eq!(map.get("c").unwrap().span(), Span { line: 3, column: 17, width: 1 });
}

#[test]
fn commas_inside_parentheses_do_not_cut_a_value() {
    assert_eq!(
        read("{ a: decimal(18,2), b: decimal(9, 2)?, c: decimal(4,2) }"),
        "{a: decimal(18,2), b: decimal(9, 2)?, c: decimal(4,2)}"
    );
    assert_eq!(read("{ a: f(g(x, 1), y, 2) * 3, b: (, c }"), "{a: f(g(x, 1), y, 2) * 3, b: (, c: }");
}

#[test]
fn markers_anchors_and_merges_are_resolved() {
    let text = "%YAML 1.2\n---\nx: &x { a: 1, b: 2 }\ny: &y { b: 3, c: 4 }\nz: { <<: [*x, *y], a: 0 }\n...\n---\n";
    assert_eq!(read(text), "{x: {a: 1, b: 2}, y: {b: 3, c: 4}, z: {b: 2, c: 4, a: 0}}");
}

#[test]
fn faults_name_their_cause_and_line() {
    let rows = [
        ("a: 1\nb: 2\na: 3", "line 3: duplicate key `a`"),
        ("a:\n\tb: 1", "line 2: this line is indented with a tab"),
        ("a:\n  b: 1\n\tc: 2", "line 3: this line is indented with a tab"),
        ("a: 1\n---\nb: 2", "line 3: a second YAML document"),
        ("a: &a [*a]", "line 1: this alias lies inside"),
        ("a: 1\n\0b: 2", "line 2: this line holds a NUL"),
        ("a: !note well", "line 1: unknown YAML tag `!note`"),
        ("a:\n  b:\u{a0}1\n  c: 2", "line 2: this line has a no-break space"),
        ("a:\n\u{a0}\u{a0}b: 1", "line 2: this line has a no-break space"),
        ("a: 1\n<<<<<<< HEAD\nb: 2\n=======\n", "line 2: this file has a merge conflict"),
        ("<<: 1", "line 1: `<<` merges"),
        ("[a]: 1", "line 1: a key cannot be"),
    ];
    for (text, expected) in rows {
        assert!(read(text).starts_with(expected), "{text:?} gave {}", read(text));
    }
}

#[test]
fn depth_and_aliases_have_budgets() {
    assert!(read(&"[".repeat(100_000)).contains("nested more than 100"));
    assert!(read(&"- ".repeat(100_000)).contains("nested more than 100"));
    let chain = |uses: usize, levels: usize| {
        let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(uses));
        format!("a0: &a0 x\n{}", (1..levels).map(level).collect::<String>())
    };
    assert!(read(&chain(9, 30)).contains("more than 2000000 values"));
    assert!(read(&chain(1, 200)).contains("nested more than 100"));
}

/// Whether the short cut took the text. If so, the general parser must give the very same tree.
fn parsers_agree(text: &str) -> bool {
    // Its span of a quoted scalar runs on over the spaces and the comment that follow.
    let comparable = |(mut document, duplicates): (Document, Vec<Error>)| {
        let slots = document.slots.iter_mut().chain([&mut document.root]);
        slots.filter(|slot| slot.kind == Kind::Quoted).for_each(|slot| slot.span.width = 0);
        (document, duplicates.iter().map(Error::to_string).collect::<Vec<_>>())
    };
    let Some(simple) = build::build_simple(text).map(comparable) else { return false };
    let general = build::build_general(text).map_or_else(|error| panic!("{error} in\n{text}"), comparable);
    assert_eq!(simple.0.slots.iter().zip(&general.0.slots).find(|(ours, theirs)| ours != theirs), None, "in\n{text}");
    assert_eq!(simple, general, "in\n{text}");
    true
}

const USUAL: &str = r#"# A comment.
version: 1
tables:
  - table: größen   # why
    schema:

    columns:
      id: { type: decimal(18,2), at: 12:30:00, "b c": 'it''s', d: [-1, [é, "x\n\"y\\"], {}], e: a#b }
      note: a, [b] c:d string?
    seed:
      - [1, "", []]
      -   - x
          - 'y'
      - { a }
  - last:
      value
end:
"#;

#[test]
fn the_short_cut_takes_the_usual_files() {
    for text in [USUAL, include_str!("../../fixtures/stored/v1/migrations/snapshot.yaml")] {
        assert!(parsers_agree(text) && parsers_agree(&text.replace('\n', "\r\n")));
    }
}

#[test]
fn the_short_cut_agrees_with_the_general_parser_on_damaged_files() {
    let pieces: Vec<&str> =
        "||| |  |\n|\n  |\r|\t|:|: |-|- | -|#| #|,|[|]|{|}|'|\"|\\|?|&|*|!|%|a|1|é|\u{a0}|\u{85}|\u{2028}|<<|---"
            .split('|')
            .chain(["|", ">"])
            .collect();
    let (mut random, mut taken) = (fastrand::Rng::with_seed(1), 0);
    let rounds = 10_000;
    for _ in 0..rounds {
        let mut letters: Vec<char> = USUAL.chars().collect();
        let mut at = 0;
        for _ in 0..random.usize(1..5) {
            at = if random.bool() { at.min(letters.len()) } else { random.usize(..letters.len()) };
            let end = (at + random.usize(..3)).min(letters.len());
            letters.splice(at..end, random.choice(&pieces).unwrap().chars());
        }
        taken += usize::from(parsers_agree(&String::from_iter(letters)));
    }
    assert!(taken > rounds / 10, "only {taken} files took the short cut");
}

const YAML_LIKE: &str = r#"([-?:,\[\]{}#&*!|>'"%()\\ \t\r\nab1é]|: |- |\n  |<<: |&a |\*a|---|\.\.\.){0,40}"#;

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_input_panics(text in prop_oneof![YAML_LIKE, any::<String>()]) {
        if let Err(error) = Document::parse(&text).map(|document| format!("{:?}", document.root())) {
            prop_assert!(error.span.line >= 1);
        }
    }

    #[test]
    fn quoted_text_reads_back(text in prop_oneof![YAML_LIKE, "(?s).{0,12}", "[a1][ -~]{0,4}"]) {
        let scalar = quote(&text);
        let source = format!("{scalar}:\n  - {scalar}\n  - [{scalar}, {scalar}]\n  - {{ {scalar}: {scalar} }}\n");
        let document = Document::parse(&source).unwrap();
        let items: Vec<Node<'_>> = document.root().get(&text).unwrap().items().collect();
        for node in [items[0], items[1].items().last().unwrap(), items[2].get(&text).unwrap()] {
            prop_assert_eq!(node.scalar(), Some(text.as_str()));
            prop_assert!(!node.is_null());
        }
    }
}
