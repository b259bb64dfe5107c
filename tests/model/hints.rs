//! What `migrations add` says of hints, and that the other commands keep them spent.

use crate::support::{self, Project};
use crate::{model, update};

fn books(properties: &str) -> String {
    model(&format!("entities: {{ Book: {{ properties: {{ Id: int, {properties} }} }} }}"))
}

#[test]
fn a_new_hint_that_does_nothing_gets_a_warning() {
    let rows = [
        ("Price: { type: int, convert: Price * 100 }", "the `convert` of Book.Price does nothing"),
        ("Price: int, Cents: { type: \"int?\", convert: Price * 100 }", "the property is new"),
        ("Price: { type: int, backfill: \"1\" }", "the `backfill` of Book.Price does nothing"),
        ("Price: int, Cost: { type: \"int?\", was: Prise }", "`was: Prise` on Book.Cost does nothing"),
        ("Price: { type: int, was: Price }", "that is its name already"),
        // Also beside the refusal that it leads to.
        ("Cost: { type: int, was: Prise }", "`was: Prise` on Book.Cost does nothing"),
    ];
    for (properties, expected) in rows {
        let project = Project::new();
        project.add("First", &books("Price: int")).succeeds();
        project.add("Second", &books(properties)).says("warning").says(expected);
    }
}

#[test]
fn a_hint_that_acts_or_has_acted_gets_none() {
    let hinted = "Cents: { type: long, was: Price, convert: Price * 100 }, Note: { type: string, backfill: \"'x'\" }";
    let project = Project::new();
    project.add("First", &books("Price: int")).succeeds();
    project.add("Second", &books(hinted)).succeeds().never_says("warning");
    project.add("Third", &books(hinted)).succeeds().says("No changes").never_says("warning");
    project.add("Third", &books(&format!("{hinted}, More: \"int?\""))).succeeds().never_says("warning");
    let retyped = hinted.replace("long", "uuid");
    project.add("Fourth", &books(&format!("{retyped}, More: \"int?\""))).fails().says("was spent in an earlier");
}

fn priced(price: &str, film: &str) -> String {
    model(&format!(
        "aspects: {{ Priced: {{ properties: {{ {price} }} }} }}
entities:
  Book: {{ aspects: [Priced], properties: {{ Id: int }} }}
  Film: {{ {film} }}"
    ))
}

#[test]
fn hints_stay_spent_through_remove_rebase_and_squash() {
    const APART: &str = "properties: { Id: int, Price: int, Cents: int }";
    const JOINED: &str = "aspects: [Priced], properties: { Id: int, Price: int }";
    let cents = "Cents: { type: long, was: Price, convert: Price*100 }";
    let respaced = "Cents: { type: \"decimal(22,2)\", was: Price, convert: Cents * 100 }";
    for db in support::databases() {
        let project = Project::new();
        project.add("First", &priced("Price: int", APART)).succeeds();
        update(&project, &db);
        db.execute("INSERT INTO books VALUES (1, 12); INSERT INTO films VALUES (1, 5, 499)");
        project.add("Convert", &priced(cents, APART)).succeeds();
        // A migration that is taken back has spent nothing.
        project.dbx(&["migrations", "remove"]).succeeds();
        project.add("Convert", &priced(cents, APART)).succeeds();
        update(&project, &db);
        project.add("Widen", &priced(respaced, APART)).succeeds();
        project.dbx(&["migrations", "remove"]).succeeds();
        project.write("schema.yaml", priced(cents, APART));
        project.dbx(&["migrations", "squash", "All"]).succeeds();
        std::fs::remove_file(project.path("migrations/snapshot.yaml")).unwrap();
        project.dbx(&["migrations", "rebase"]).succeeds();
        project.dbx(&["migrations", "verify"]).succeeds();
        project.add("Join", &priced(respaced, JOINED)).succeeds().says("the `was` of Film.Cents was spent");
        update(&project, &db);
        assert_eq!(db.value("SELECT count(*) FROM books WHERE CAST(cents AS REAL) = 1200"), "1");
        assert_eq!(db.value("SELECT price FROM films WHERE CAST(cents AS REAL) = 499"), "5");
    }
}

#[test]
fn files_get_version_2_only_where_version_1_would_be_misread() {
    let versions = |project: &Project, name| {
        [project.path("migrations/snapshot.yaml"), project.migration_file(name, "migration.yaml")]
            .map(|file| project.read(file).lines().next().unwrap().to_owned())
    };
    let accounts = |theme: &str| {
        format!(
            "providers: [sqlserver]\nentities: {{ Account: {{ properties: {{ Id: int, {theme} }}, seed: [{{ Id: 1 }}] }} }}"
        )
    };
    let project = Project::new();
    project.add("First", &accounts("Theme: { type: int, default: 1 }")).succeeds();
    project.add("Second", &accounts("Look: { type: int, default: 1, was: Theme }")).succeeds();
    assert_eq!(versions(&project, "Second"), ["version: 1", "version: 1"]);
    project.add("Third", &accounts("Look: { type: int, default: 2 }")).succeeds();
    assert_eq!(versions(&project, "Third"), ["version: 2", "version: 2"]);
    project.dbx(&["migrations", "verify"]).succeeds();
    project.dbx(&["migrations", "remove"]).succeeds();
    assert_eq!(versions(&project, "Second"), ["version: 1", "version: 1"]);

    let project = Project::new();
    project.add("First", &books("Price: int").replace("sqlite, postgres", "sqlserver")).succeeds();
    let renamed = books("Cents: { type: int, was: Price, convert: Price * 100 }");
    project.add("Second", &renamed.replace("sqlite, postgres", "sqlserver")).succeeds();
    assert_eq!(versions(&project, "Second"), ["version: 1", "version: 2"]);
}
