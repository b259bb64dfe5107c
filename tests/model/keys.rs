//! What `migrations add` says of foreign keys, and backfills between columns of types that only an engine has.

use crate::support::{Engine, Project};
use crate::{model, update};

#[test]
fn a_scaffolded_foreign_key_that_stays_behind_its_widened_key_is_named() {
    let Some(db) = Engine::Postgres.database() else { return };
    db.execute(
        "CREATE TABLE users (id serial PRIMARY KEY);
         CREATE TABLE posts (id serial PRIMARY KEY, user_id int REFERENCES users, body text)",
    );
    let project = Project::new();
    project.dbx(&["scaffold", "--connection", db.url(), "-o", "schema.yaml"]).succeeds();
    project.dbx(&["migrations", "add", "Adopt"]).succeeds().never_says("warning");
    project.dbx(&["database", "baseline", "--connection", db.url()]).succeeds();
    let adopted = project.read("schema.yaml");
    let (posts, users) = adopted.split_once("\n  User:").expect("User comes last");
    let widened = format!("{posts}\n  User:{}", users.replacen("int", "long", 1));
    project.add("Widen", &widened).succeeds().says("warning").says("Post.UserId (posts.user_id) is declared as int");
    project.add("Follow", &widened.replace("UserId: int", "UserId: long")).succeeds().never_says("warning");
    update(&project, &db);
    db.execute("INSERT INTO users VALUES (5000000000); INSERT INTO posts (user_id) VALUES (5000000000)");
}

#[test]
fn only_a_foreign_key_that_is_too_narrow_is_named() {
    let towns = |key: &str| {
        model(&format!(
            "entities:
  Land: {{ key: Code, properties: {{ Code: {key} }} }}
  Town: {{ properties: {{ Id: int, LandId: string(2) }}, references: {{ Land: Land }} }}
  Lake: {{ properties: {{ Id: int, LandId: string(9) }}, references: {{ Land: Land }} }}
  Hill: {{ properties: {{ Id: int }}, references: {{ Land: Land }} }}"
        ))
    };
    let project = Project::new();
    project.add("First", &towns("string(2)")).succeeds();
    project.add("Second", &towns("string(3)")).succeeds().says("Town.LandId").never_says("Lake.").never_says("Hill.");
}

#[test]
fn a_column_whose_keys_change_differently_gets_a_warning() {
    let passes = |user: &str, staff: &str| {
        model(&format!(
            "entities:
  User: {{ properties: {{ Id: {user} }} }}
  Staff: {{ properties: {{ Id: {staff} }} }}
  Pass: {{ properties: {{ Id: int }}, references: {{ User: {{ to: User, foreign_key: Holder }}, Staff: {{ to: Staff, foreign_key: Holder }} }} }}"
        ))
    };
    let shifted = "{ type: long, convert: Id + 1 }";
    for (staff, is_warned) in [("long", true), (shifted, false)] {
        let project = Project::new();
        project.add("First", &passes("int", "int")).succeeds();
        let outcome = project.add("Second", &passes(shifted, staff)).succeeds();
        assert_eq!(outcome.stderr.contains("passes.holder belongs to both"), is_warned, "{outcome}");
    }
}

#[test]
fn a_backfill_reads_a_column_of_the_same_enum_type() {
    let Some(db) = Engine::Postgres.database() else { return };
    db.execute("CREATE TYPE mood AS ENUM ('sad', 'glad')");
    let people = |more: &str| {
        format!(
            "providers: [postgres]\nnaming: snake_case\nentities:\n  Cat: {{ properties: {{ Id: int, \
             Mood: {{ type: \"string?\", column_type: mood }}, {more} }} }}"
        )
    };
    let project = Project::new();
    project.add("First", &people("")).succeeds();
    update(&project, &db);
    db.execute("INSERT INTO cats VALUES (1, 'glad'), (2, NULL)");
    let copies = r#"Copy: { type: "string?", column_type: mood, backfill: Mood },
        Usual: { type: string, column_type: mood, backfill: "CASE WHEN Mood IS NULL THEN 'sad' ELSE Mood END" },
        Word: { type: "string(4)?", backfill: Mood }"#;
    project.add("Second", &people(copies)).succeeds();
    update(&project, &db);
    let all = "SELECT string_agg(concat(copy, '/', usual, '/', word), ' ' ORDER BY id) FROM cats";
    assert_eq!(db.value(all), "glad/glad/glad /sad/");
}
