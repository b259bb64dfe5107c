//! Pairs of edits, each made on its own branch. After a rebase, the history must give what the merged model does.

use std::fs;

use crate::Commands;
use crate::support::{Database, Engine, Project, catalog_difference};

const BASE: &str = "providers: [sqlite, postgres]
naming: snake_case
enums:
  Level: [Low, High]
entities:
  Owner:
    properties:
      Id: int # owner
      Name: string(20)?
      Score: int
      Level: Level
    indexes:
      - [Level]
    seed:
      - { Id: 1, Name: Ann, Score: 1, Level: Low }
  Pet:
    properties:
      Id: int
      Tag: string
    references:
      Keeper: Owner
views:
  PetTag: { sql: SELECT tag FROM pets, properties: { Tag: string } }
";

/// Each edit replaces text. Any two of them can be made one after the other.
const EDITS: [(&str, &str, &str); 19] = [
    ("add a column", "      Level: Level\n", "      Level: Level\n      Phone: string?\n"),
    ("add a filled column", "      Level: Level\n", "      Level: Level\n      Rank: { type: int, default: 3 }\n"),
    ("require a column", "0)?", "0)"),
    ("widen a column", "string(20", "string(40"),
    ("rename a column", "Score: int", "Score: { type: int, column: points }"),
    ("rename a table", "  Owner:\n", "  Owner:\n    table: people\n"),
    ("rename an entity", "  Pet:\n", "  Animal:\n    was: Pet\n    table: pets\n"),
    ("widen a key", "int # owner", "long"),
    ("add an index", "      - [Level]\n", "      - [Level]\n      - [Score]\n"),
    ("add a check", "    seed:\n", "    checks: { Positive: Score > 0 }\n    seed:\n"),
    ("split a table", "    seed:\n", "    splits: { owner_names: [Name] }\n    seed:\n"),
    ("add a member", "[Low, High", "[Low, High, Top"),
    ("change a seed value", "Name: Ann", "Name: Anna"),
    ("change another seed value", "Score: 1,", "Score: 2,"),
    ("add a seed row", "    seed:\n", "    seed:\n      - { Id: 2, Name: Bob, Score: 5, Level: High }\n"),
    ("add a child", "views:\n", "  Visit: { properties: { Id: int }, references: { Guest: Owner } }\nviews:\n"),
    ("add a view", "views:\n", "views:\n  Count: { sql: SELECT max(tag) AS n FROM pets, properties: { N: string } }\n"),
    ("change what views read", "      Tag: string\n", "      Tag: string(30)\n"),
    ("add a column elsewhere", "    references:\n", "      Age: int?\n    references:\n"),
];

fn edited(model: &str, edit: usize) -> String {
    let (_, from, to) = EDITS[edit];
    assert!(model.contains(from), "{from}");
    model.replacen(from, to, 1)
}

fn play(first: usize, second: usize, engines: &[Engine]) -> Result<(), String> {
    let project = Project::new();
    project.add("Initial", BASE).result()?;
    let snapshot = project.read("migrations/snapshot.yaml");
    project.add("A", &edited(BASE, first)).result()?;
    let (folder, aside) = (project.migration_file("A", ""), project.path("aside"));
    fs::rename(&folder, &aside).unwrap();
    project.write("migrations/snapshot.yaml", snapshot);
    project.add("B", &edited(BASE, second)).result()?;
    let fill = |database: &Database| database.execute("INSERT INTO pets (id, tag, keeper_id) VALUES (1, 'Rex', 1)");
    let ahead: Vec<Database> = engines.iter().filter_map(|engine| engine.database()).collect();
    for database in &ahead {
        project.update(database, "Initial").result()?;
        fill(database);
        project.update(database, "").result()?;
    }
    fs::rename(&aside, &folder).unwrap();

    let merged = if first == second { edited(BASE, first) } else { edited(&edited(BASE, first), second) };
    project.write("schema.yaml", &merged);
    project.run("rebase").result()?;
    // What follows from both edits together, such as a derived name, is left to a migration of its own.
    project.run("add Rest").result()?;
    project.run("verify").result()?;

    let fresh = Project::new();
    fresh.add("Initial", &merged).result()?;
    let others = engines.iter().filter_map(|engine| engine.database().zip(engine.database()));
    for ((database, expected), ahead) in others.zip(&ahead) {
        project.update(&database, "Initial").result()?;
        fill(&database);
        let start = (database.catalog(), database.contents());
        project.update(&database, "").result()?;
        fresh.update(&expected, "").result()?;
        fill(&expected);
        catalog_difference(&expected.catalog(), &database.catalog()).map_or(Ok(()), Err)?;
        if database.contents() != expected.contents() {
            return Err(format!("{:?} is not {:?}", database.contents(), expected.contents()));
        }
        // A database that took the later branch first is refused, or ends as any other.
        match project.update(ahead, "").result() {
            Ok(_) if ahead.contents() != expected.contents() => return Err("out of order, the rows differ".to_owned()),
            Ok(_) => catalog_difference(&expected.catalog(), &ahead.catalog()).map_or(Ok(()), Err)?,
            Err(why) if why.contains("do not commute") || why.contains("was edited") => {}
            Err(why) => return Err(why),
        }
        project.update(&database, "Initial").result()?;
        if (database.catalog(), database.contents()) != start {
            return Err(format!("on {}, the way down does not end where the way up began", database.engine()));
        }
    }
    Ok(())
}

#[test]
fn a_seed_value_follows_a_column_that_the_other_branch_renames() {
    let edit = |name: &str| EDITS.iter().position(|(found, ..)| *found == name).unwrap();
    for seeding in [edit("add a seed row"), edit("change another seed value")] {
        play(seeding, edit("rename a column"), &[Engine::Sqlite]).unwrap();
        play(edit("rename a column"), seeding, &[Engine::Sqlite]).unwrap();
    }
}

/// `DBX_TEST_ALL_MERGES=1` plays every pair on every engine.
#[test]
fn two_edits_merge_into_what_the_merged_model_says() {
    let everything = std::env::var_os("DBX_TEST_ALL_MERGES").is_some();
    let pairs = (0..EDITS.len()).flat_map(|first| (0..EDITS.len()).map(move |second| (first, second)));
    let mut failures = Vec::new();
    let available: Vec<Engine> = Engine::ALL.into_iter().filter(|engine| engine.is_available()).collect();
    for (index, (first, second)) in pairs.step_by(if everything { 1 } else { 11 }).enumerate() {
        let engines = if everything || index % 6 == 0 { &available[..] } else { &[Engine::Sqlite] };
        if let Err(problem) = play(first, second, engines) {
            failures.push(format!("{}, then {}: {problem}", EDITS[first].0, EDITS[second].0));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}
