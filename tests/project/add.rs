use std::fs;
use std::process::Stdio;

use crate::support::{Project, databases};
use crate::{Commands, json, model, users};

#[test]
fn an_unchanged_model_writes_nothing() {
    for name in ["shop", "ledger", "university"] {
        let project = Project::with_fixture(name);
        project.run("has-pending-model-changes").exits(1).says("create table");
        project.run("add Initial").succeeds();
        let before = project.files();
        project.run("add Again").succeeds().says("No changes");
        project.run("has-pending-model-changes").succeeds();
        project.run("verify").succeeds();
        assert_eq!(project.files(), before);
    }
}

#[test]
fn data_loss_needs_the_flag_and_a_rename_is_suggested() {
    let project = Project::new();
    project.add("Initial", &users("Mail: string")).succeeds();
    let before = project.stored();
    project.add("Rename", &users("Email: string")).exits(1).says("--allow-data-loss").says("was: Mail");
    project.dbx(&["database", "update", "Rename", "--add"]).exits(1).says("--allow-data-loss");
    assert_eq!(project.stored(), before);
    project.run("add Rename --allow-data-loss").succeeds().says("data loss:").says("warning:");
    assert!(project.text_of("Rename", "sqlite.down.sql").starts_with("-- dbx:loss "));
}

#[test]
fn a_dry_run_shows_everything_and_writes_nothing() {
    let project = Project::with_model(&users("Name: string"));
    project.dbx(&["database", "update", "Initial", "--add", "--dry-run"]).succeeds().says("CREATE TABLE");
    assert_eq!(project.files().len(), 1);
    project.run("add Initial").succeeds();
    project.write("schema.yaml", users("Name: string, Age: int?"));
    let before = project.files();
    let shown = project.run("add Age --dry-run").succeeds().says("add column users.age").never_says("\x1b");
    shown.says("==> postgres.down.sql").says("ADD COLUMN").says("\n+      age: ");
    let result = json(&project.run("add Age --dry-run --json"));
    assert_eq!(result["changes"][0]["summary"], "add column users.age");
    assert!(result["sql"]["sqlite.up.sql"].as_str().unwrap().contains("ADD COLUMN"));
    assert_eq!(project.files(), before);
}

#[test]
fn the_plan_names_the_columns_that_go_into_json() {
    let owning = |how: &str| {
        let entity = format!("User: {{ properties: {{ Id: int }}, owns: {{ Home: {how} }} }}");
        format!("owned: {{ Place: {{ properties: {{ X: int, Y: int }} }} }}\nentities: {{ {entity} }}\n")
    };
    let project = Project::new();
    project.add("Initial", &owning("Place")).succeeds();
    let added = project.add("Gather", &owning("{ type: Place, json: true }")).succeeds();
    added.says("move Users.Home_X, Users.Home_Y to Users.Home");
}

#[test]
fn names_are_checked() {
    let project = Project::new();
    project.add("Initial", &users("A: int")).succeeds();
    let before = project.stored();
    project.add("initial", &users("A: long")).exits(1).says("exists already");
    for name in ["../Up", "a/b", "0", ""] {
        project.dbx(&["migrations", "add", name]).exits(2).says("cannot name a migration");
    }
    assert_eq!(project.stored(), before);
}

#[test]
fn an_empty_migration_leaves_the_model_change_pending() {
    let project = Project::new();
    project.add("Initial", &users("A: int")).succeeds();
    project.write("schema.yaml", users("A: long"));
    project.run("add Mine --empty").succeeds().says("leaves for the next migration");
    project.run("has-pending-model-changes").exits(1);
    assert!(project.text_of("Mine", "sqlite.up.sql").lines().all(|line| line.starts_with("--")));
}

#[test]
fn a_change_without_sql_still_gets_a_migration() {
    let project = Project::new();
    project.add("Initial", &users("A: { type: int, column: n }")).succeeds();
    project.add("Rename", &users("B: { type: int, column: n, was: A }")).succeeds();
    assert_eq!(project.text_of("Rename", "postgres.up.sql"), "-- This migration changes nothing on postgres.\n");
    project.add("Again", &users("B: { type: int, column: n }")).succeeds().says("No changes");
}

#[test]
fn the_record_holds_only_what_was_touched() {
    let seeded = |changed: &str| {
        let rows: String =
            (1..=500).map(|id| format!("{id},{}\n", if id == 250 { changed } else { "same," })).collect();
        format!("Id,Name,Note\n{rows}")
    };
    let project = Project::new();
    let city = "City: { properties: { Id: int, Name: string, Note: string? }, seed: { csv: cities.csv } }";
    project.write("cities.csv", seeded("old,"));
    project.add("Initial", &model(&[city, "Other: { properties: { Id: int } }"])).succeeds();
    let before = project.stored();
    // The first note also gives the seed another column.
    project.write("cities.csv", seeded("new,noted"));
    project.run("add Row").succeeds();
    let record = project.text_of("Row", "migration.yaml");
    assert!(record.contains("[250, old]") && record.contains("[250, new, noted]"), "{record}");
    assert!(!record.contains("same") && !record.contains("others"), "{record}");
    assert_eq!(project.text_of("Row", "sqlite.up.sql").matches("UPDATE \"cities\"").count(), 1);
    project.run("verify").succeeds();
    project.run("remove").succeeds();
    assert_eq!(project.stored(), before);
}

#[test]
fn of_several_adds_at_once_one_writes() {
    let project = Project::with_fixture("shop");
    let start = |name| project.command(&["migrations", "add", name]).stdout(Stdio::null()).spawn().unwrap();
    for mut child in ["A", "B", "C", "D"].map(start) {
        assert!(child.wait().unwrap().success());
    }
    assert_eq!(project.migrations().len(), 1);
    project.run("verify").succeeds();
}

#[test]
fn the_next_command_finishes_or_discards_an_interrupted_add() {
    let project = Project::new();
    project.add("Initial", &users("A: int")).succeeds();
    let (first, old_snapshot) = (project.stored(), project.read("migrations/snapshot.yaml"));
    project.add("Second", &users("A: int, B: int?")).succeeds();
    let (second, id) = (project.stored(), project.migrations().pop().unwrap());

    // Killed between its two renames.
    project.write("migrations/.dbx-staging/1", project.read("migrations/snapshot.yaml"));
    project.write("migrations/.dbx-staging/journal", format!(".dbx-staging/0\t{id}\n.dbx-staging/1\tsnapshot.yaml\n"));
    project.write("migrations/snapshot.yaml", &old_snapshot);
    project.run("add Third").succeeds().says("No changes");
    assert_eq!(project.stored(), second);

    // Killed before the journal was written.
    project.run("remove").succeeds();
    project.write("migrations/.dbx-staging/0/sqlite.up.sql", "ALTER TA");
    project.run("has-pending-model-changes").exits(1);
    assert_eq!(project.stored(), first);
}

#[test]
fn a_failure_to_place_the_folder_leaves_nothing() {
    let project = Project::new();
    project.add("Initial", &users("A: int")).succeeds();
    let id = project.migrations().remove(0);
    fs::rename(project.path("migrations").join(id), project.path("migrations/29990101000000_Initial")).unwrap();
    project.write("migrations/29990101000001_Second/notes.txt", "in the way");
    let before = project.stored();
    project.add("Second", &users("A: long")).exits(1).says("29990101000001_Second");
    assert_eq!(project.stored(), before);
}

#[test]
fn a_provider_that_joins_later_gets_the_earlier_migrations() {
    let steps = [("Initial", "Mail: string?"), ("Rename", "Email: { type: string, was: Mail, backfill: \"'none'\" }")];
    let (late, early) = (Project::new(), Project::new());
    for (name, properties) in steps {
        late.add(name, &users(properties).replace(", postgres", "")).succeeds();
        early.add(name, &users(properties)).succeeds();
    }
    late.append("Rename", "sqlite.up.sql", "UPDATE users SET email = lower(email);\n");
    late.write("schema.yaml", users("Email: string"));
    late.run("verify").exits(1).says("has no postgres.up.sql");
    late.run("add Unused").succeeds().says("Rename holds hand-written SQL").never_says("Initial holds");
    late.run("verify").succeeds();
    assert_eq!(late.migrations().len(), 2);
    for (name, file) in [("Initial", "postgres.up.sql"), ("Rename", "postgres.up.sql"), ("Rename", "postgres.down.sql")]
    {
        assert_eq!(late.text_of(name, file), early.text_of(name, file));
    }
}

#[test]
fn the_model_script_creates_what_the_migrations_do() {
    let project = Project::with_fixture("ledger");
    project.run("add Initial").succeeds();
    for (migrated, scripted) in databases().zip(databases()).filter(|(database, _)| database.engine().has_shell()) {
        project.update(&migrated, "").succeeds();
        project.dbx(&["model", "script", "--provider", scripted.engine().name(), "-o", "out/all.sql"]).succeeds();
        assert!(!project.read("out/all.sql").contains("__dbx_migrations"));
        scripted.run_script(&project.path("out/all.sql")).succeeds();
        assert_eq!(scripted.catalog(), migrated.catalog());
    }
}

#[test]
fn the_project_is_found_upwards_or_by_flag() {
    let project = Project::new();
    project.run("add Initial").exits(1).says("dbx init");
    project.write("my café/schema.yaml", users("A: int"));
    project.write("my café/src/deep/file", "");
    crate::support::run(project.command(&["migrations", "add", "A"]).current_dir(project.path("my café/src/deep")))
        .succeeds();
    project.dbx(&["migrations", "verify", "--project", "my café"]).succeeds().says("1 migration");
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let project = Project::with_fixture("shop");
    for arguments in [&["model", "script"][..], &["completions", "bash"], &["migrations", "add", "A"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = project.command(arguments).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
    assert_eq!(project.migrations().len(), 1);
}
