//! Merges in which one branch changes what the other was written for.

use crate::git::Repository;
use crate::support::{Project, databases};
use crate::{Commands, model, users};

/// Two branches from `base`, merged to `merged`.
fn branches([base, first, second, merged]: [&str; 4]) -> Option<Project> {
    let repository = Repository::new(base)?;
    repository.migrate("AFirst", first);
    repository.branch();
    repository.migrate("Second", second);
    repository.merge(merged);
    Some(repository.0)
}

/// Runs `write` once the first branch is applied, and `query` after both.
#[track_caller]
fn assert_rebased(project: &Project, write: &str, query: &str, expected: &[&str]) {
    project.run("verify").exits(1);
    project.run("rebase").succeeds().says("it now leads to the merged model");
    project.run("verify").succeeds();
    for database in databases() {
        project.update(&database, "AFirst").succeeds();
        database.execute(write);
        project.update(&database, "").succeeds();
        assert_eq!(database.lines(query), expected);
    }
}

#[test]
fn a_hint_or_default_leaves_edits_to_the_other_branchs_seed_row() {
    let seeded = |price: &str, rows: &str| {
        model(&[&format!("User: {{ properties: {{ Id: int, Price: {price} }}, seed: [{rows}] }}")])
    };
    let (convert, default) = ("{ type: 'long?', convert: Price * 100 }", "{ type: 'int?', default: 4 }");
    for (price, [one, two], [new_one, new_two], expected) in [
        (
            convert,
            ["{ Id: 1, Price: 5 }", "{ Id: 2, Price: 6 }"],
            ["{ Id: 1, Price: 500 }", "{ Id: 2, Price: 600 }"],
            "900",
        ),
        (default, ["{ Id: 1 }", "{ Id: 2 }"], ["{ Id: 1 }", "{ Id: 2 }"], "9"),
    ] {
        let models = [
            seeded("'int?'", one),
            seeded("'int?'", &format!("{one}, {two}")),
            seeded(price, new_one),
            seeded(price, &format!("{new_one}, {new_two}")),
        ];
        let Some(project) = branches(models.each_ref().map(String::as_str)) else { return };
        assert_rebased(&project, "UPDATE users SET price = 9", "SELECT price FROM users", &[expected; 2]);
    }
}

#[test]
fn a_hint_does_not_read_a_name_that_has_passed_to_another_property() {
    let renamed = "Old: { type: int, was: Price }, Price: int?";
    let models = [
        users("Price: int"),
        users(renamed),
        users("Price: int, Tax: { type: int, backfill: Price * 2 }"),
        users(&format!("{renamed}, Tax: {{ type: int, backfill: Old * 2 }}")),
    ];
    let Some(project) = branches(models.each_ref().map(String::as_str)) else { return };
    assert_rebased(&project, "INSERT INTO users (old) VALUES (3)", "SELECT tax FROM users", &["6"]);
}

#[test]
fn a_renumbering_reaches_the_other_branchs_new_column() {
    let with = |members: &str, more: &str| {
        let note = format!("Note: {{ properties: {{ Id: int{more} }} }}");
        format!(
            "{}\nenums: {{ State: {{ values: {{ {members} }} }} }}\n",
            model(&["User: { properties: { Id: int, State: State } }", &note])
        )
    };
    let (old, new, column) = ("Open: 1, Paid: 2", "Open: 2, Paid: 1", ", State: State?");
    let models = [with(old, ""), with(old, column), with(new, ""), with(new, column)];
    let Some(project) = branches(models.each_ref().map(String::as_str)) else { return };
    assert_rebased(&project, "INSERT INTO notes (state) VALUES (2)", "SELECT state FROM notes", &["1"]);
}

#[test]
fn a_view_follows_the_other_branchs_rename() {
    let view = |column: &str| {
        format!("\nviews: {{ Tag: {{ sql: SELECT {column} AS n FROM users, properties: {{ N: int }} }} }}\n")
    };
    let (old, new) = (users("Price: int"), users("Cost: { type: int, was: Price }"));
    let Some(project) = branches([&old, &new, &(old.clone() + &view("price")), &(new.clone() + &view("cost"))]) else {
        return;
    };
    assert_rebased(&project, "INSERT INTO users (cost) VALUES (3)", "SELECT n FROM tags", &["3"]);
}

/// Two branches from `Price: int`.
fn prices(first: &str, second: &str, merged: &str) -> Option<Project> {
    branches(["Price: int", first, second, merged].map(users).each_ref().map(String::as_str))
}

/// What the migrations make of a user whose price was 3.
#[track_caller]
fn assert_price_becomes(project: &Project, query: &str, expected: &str) {
    project.run("verify").succeeds();
    for database in databases() {
        project.update(&database, "Initial").succeeds();
        database.execute("INSERT INTO users (price) VALUES (3)");
        project.update(&database, "").succeeds();
        assert_eq!(database.value(&format!("SELECT {query} FROM users")), expected);
    }
}

#[test]
fn a_hint_that_the_other_branch_would_make_idle_stops_the_rebase() {
    for (first, second, query, expected) in [
        ("Price: long", "Price: { type: long, convert: Price * 100 }", "price", "300"),
        ("Price: int, Tax: int", "Price: int, Tax: { type: int, backfill: Price * 2 }", "tax", "6"),
    ] {
        let Some(project) = prices(first, second, second) else { return };
        let before = project.stored();
        project.run("rebase").exits(1).says("would not act").says("--last AFirst");
        assert_eq!(project.stored(), before);
        project.run("rebase --last AFirst").succeeds();
        assert_price_becomes(&project, query, expected);
    }
}

#[test]
fn a_conversion_in_both_branches_acts_once_or_stops_the_rebase() {
    let (hundred, respaced) =
        ("Price: { type: long, convert: Price * 100 }", "Price: { type: long, convert: Price*100 }");
    let Some(project) = prices(hundred, respaced, respaced) else { return };
    project.run("rebase").succeeds();
    assert_price_becomes(&project, "price", "300");

    let ten = "Price: { type: double, convert: Price * 10 }";
    let Some(project) = prices(hundred, ten, ten) else { return };
    project.run("rebase").exits(1).says("the `convert` of User.Price").says("meets another");
}

#[test]
fn two_new_names_for_one_property_are_a_conflict() {
    let amount = "Amount: { type: int, was: Price }";
    let Some(project) = prices("Cost: { type: int, was: Price }", amount, amount) else { return };
    project.run("rebase").exits(1).says("give it `was: Cost`");
    project.write("schema.yaml", users("Amount: { type: int, was: Cost }"));
    project.run("rebase").succeeds();
    assert_price_becomes(&project, "amount", "3");
}

#[test]
fn a_backfill_that_reads_what_the_other_branch_renamed_is_taken_from_the_merged_model() {
    let cost = "Cost: { type: int, was: Price }";
    let (second, merged) =
        ("Price: int, Tax: { type: int, backfill: Price * 2 }", "Tax: { type: int, backfill: Cost * 2 }");
    let Some(project) = prices(cost, second, &format!("{cost}, {merged}")) else { return };
    project.run("rebase").succeeds();
    assert_price_becomes(&project, "tax", "6");
}
