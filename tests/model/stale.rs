//! The warnings for SQL in the model that a change leaves behind.

use crate::model;
use crate::support::{Outcome, Project};

const POSTS: &str = r#"
enums:
  Vis: { values: { Public: 1, Private: 2, Draft: 9 } }
  State: { values: [Open, Done] }
owned:
  Meta: { properties: { Secret: bool, Code: string } }
entities:
  Tag: { properties: { Id: int, Title: string } }
  Post:
    properties: { Id: int, Title: string, Cents: int, Vis: Vis, State: State }
    owns: { Meta: { type: Meta, json: true } }
"#;

type Edit = (&'static str, &'static str);
const RENAME: Edit = ("Title: string, Cents", "Name: { type: string, was: Title }, Cents");
const RENUMBER: Edit = ("Public: 1, Private: 2", "Public: 2, Private: 1");
const RECODE: Edit = ("[Open, Done]", "{ Active: { was: Open }, Done: {} }");
const CONVERT: Edit = ("Cents: int", "Cents: { type: long, convert: Cents * 100 }");
const MEMBER: Edit = ("Secret: bool", "Hidden: { type: bool, was: Secret }");

#[track_caller]
fn change(before: &str, edits: &[Edit]) -> Outcome {
    let project = Project::new();
    project.add("First", &model(before)).succeeds();
    let after = edits.iter().fold(before.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    });
    project.write("schema.yaml", model(&after));
    project.dbx(&["migrations", "add", "Second", "--allow-data-loss"]).succeeds()
}

fn with_view(sql: &str) -> String {
    format!("{POSTS}views:\n  Every: {{ name: every, sql: SELECT * FROM posts }}\n  V:\n    name: v\n    sql: {sql}\n")
}

#[test]
fn a_view_that_is_left_behind_is_named() {
    let rows = [
        ("SELECT title FROM posts", RENAME, "posts.title, which this migration renames to name"),
        ("SELECT e.title FROM every e", RENAME, "posts.title"),
        ("SELECT id FROM tags", ("Tag: {", "Label: { was: Tag,"), "tags, which this migration renames to labels"),
        ("SELECT id FROM tags", ("  Tag: { properties: { Id: int, Title: string } }\n", ""), "migration drops"),
        ("SELECT id FROM every", ("name: every", "name: whole"), "renames to whole"),
        ("SELECT cents FROM posts", ("Cents: int, ", ""), "posts.cents, which this migration removes"),
        (
            "SELECT cents FROM posts",
            ("    owns:", "    splits: { prices: [Cents] }\n    owns:"),
            "moves to prices.cents",
        ),
        ("SELECT id FROM posts WHERE state <> 'Open'", RECODE, "holds `Open`"),
        ("SELECT id FROM posts WHERE meta ->> 'Secret' = 'true'", MEMBER, "posts.meta.Secret"),
        ("SELECT id FROM posts WHERE vis = 1", RENUMBER, "renumbers"),
        ("SELECT id FROM every e WHERE 1 <> e.vis", RENUMBER, "renumbers"),
        ("SELECT id FROM posts WHERE (posts.vis)::int = ANY (ARRAY[1, 9])", RENUMBER, "renumbers"),
        ("SELECT CASE vis WHEN 1 THEN 'all' END AS who FROM posts", RENUMBER, "renumbers"),
        ("SELECT id FROM posts WHERE cents NOT BETWEEN -5 AND 5", CONVERT, "converts"),
    ];
    for (sql, edit, reason) in rows {
        let outcome = change(&with_view(sql), &[edit]);
        outcome.says("the view v is unchanged").says(reason).says("`dbx migrations remove`, edit its `sql`");
    }
}

#[test]
fn a_view_that_is_not_concerned_or_has_followed_is_not() {
    let rows: [(&str, &[Edit]); 6] = [
        ("SELECT title FROM posts", &[RENAME, ("SELECT title", "SELECT name")]),
        ("SELECT t.title FROM posts p JOIN tags t ON t.id = p.id", &[RENAME]),
        ("SELECT vis, cents, state, meta FROM posts WHERE id = 1", &[RENUMBER, CONVERT, RECODE, MEMBER]),
        ("SELECT id FROM posts WHERE state = 'Done' AND meta ->> 'Code' = 'a'", &[RECODE, MEMBER]),
        ("SELECT id FROM posts WHERE vis = 1", &[("Draft: 9", "Sketch: { value: 9, was: Draft }")]),
        ("SELECT id FROM posts WHERE cents > 5", &[("Cents: int", "Cents: long")]),
    ];
    for (sql, edits) in rows {
        change(&with_view(sql), edits).never_says("warning");
    }
}

#[test]
fn so_is_a_check_a_filter_or_a_formula() {
    let with = |line: &str| format!("{POSTS}    {line}\n");
    let raw = "checks: { Raw: { sql: { sqlite: \"state <> 'Open'\", postgres: \"state <> 'Open'\" } } }";
    change(&with(raw), &[RECODE]).says("the check ck_posts_raw is unchanged").says("holds `Open`");
    change(&with("checks: { Cheap: Cents < 100 }"), &[CONVERT]).says("the check ck_posts_cheap").says("converts");
    let index = with("indexes: [{ properties: [Title], name: shown, filter: Vis = 1 }]");
    change(&index, &[RENUMBER]).says("the index shown is unchanged").says("edit its `filter`");
    let computed = POSTS.replace("State: State", "State: State, Shown: { type: bool, computed: Vis = 1 }");
    change(&computed, &[RENUMBER, ("Vis: Vis", "Seen: { type: Vis, was: Vis }"), ("Vis = 1", "Seen = 1")])
        .says("the computed column posts.shown is unchanged");

    change(&index, &[RENUMBER, ("Vis = 1", "Vis = 2")]).never_says("warning");
    change(&with("checks: { A: \"Vis <> 'Public'\", B: \"Vis <> 'Draft'\" }"), &[RENUMBER]).never_says("warning");
    change(&with("checks: { A: \"Vis <> 'Public'\", B: \"Vis <> 'Private'\" }"), &[RENUMBER]).never_says("warning");
}
