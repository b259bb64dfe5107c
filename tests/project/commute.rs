//! A fix is deployed from its own branch, while an older migration waits on the main one.

use std::fs;

use crate::Commands;
use crate::stored::copy;
use crate::support::{Database, Engine, Project, catalog_difference, command, databases, repository, run};

const BASE: &str = "providers: [sqlite, postgres]
naming: snake_case
entities:
  Item:
    properties:
      Id: int
      N: int
      Price: int
      Code: string(10)?
      Hidden: bool
      Twice: { type: long, computed: Price * 2 }
    checks: { Cheap: Price < 9000 }
    indexes:
      - [Code]
    references:
      Shop: { to: Shop, on_delete: cascade }
    seed:
      - { Id: 1, N: 1, Price: 100, Hidden: true, ShopId: 1 }
      - { Id: 2, N: 2, Price: 200, Hidden: false, ShopId: 1 }
  Shop:
    properties:
      Id: int # shop
      Name: string
      Changed: { type: datetime?, on_update: now() }
    seed:
      - { Id: 1, Name: Main }
views:
  Pub: { sql: 'SELECT n, code FROM items', properties: { Code: string? } }
";

/// Texts to replace in the model.
type Edit = &'static [(&'static str, &'static str)];

const WIDEN: Edit = &[("N: int", "N: long")];
const FIX_VIEW: Edit = &[("FROM items", "FROM items WHERE NOT hidden")];
const ADD_NOTE: Edit = &[("      Hidden: bool\n", "      Hidden: bool\n      Note: string?\n")];
const ADD_SIZE: Edit = &[("      N: ", "      Size: int?\n      N: ")];
const REQUIRE_CODE: Edit = &[("Code: string(10)?", "Code: { type: string(10), default: none }")];
const CONVERT: Edit = &[("N: int", "N: { type: long, convert: N * 10 }"), ("N: 1,", "N: 10,"), ("N: 2,", "N: 20,")];
const ADD_ROW: Edit = &[("  Shop:\n", "      - { Id: 3, N: 7, Price: 5, Hidden: false, ShopId: 1 }\n  Shop:\n")];
const ADD_INDEX: Edit = &[("      - [Code]\n", "      - [Code]\n      - [N]\n")];
const ADD_CHILD: Edit = &[("views:\n", "  Sale: { properties: { Id: int }, references: { Item: Item } }\nviews:\n")];

fn edited(model: &str, edit: Edit) -> String {
    edit.iter().fold(model.to_owned(), |model, (from, to)| {
        assert!(model.contains(from), "{from}");
        model.replacen(from, to, 1)
    })
}

/// The merge of the migrations `Main` and `Later`, and databases that have only the second.
struct Merge {
    project: Project,
    deployed: Vec<Database>,
    model: String,
}

impl Merge {
    fn new(main: Edit, later: Edit, engines: &[Engine]) -> Self {
        let project = Project::new();
        project.add("Initial", BASE).succeeds();
        let snapshot = project.read("migrations/snapshot.yaml");
        project.add("Main", &edited(BASE, main)).succeeds();
        let main_folder = project.migration_file("Main", "");
        let main_id = project.migrations().pop().unwrap();
        fs::rename(&main_folder, project.path("aside")).unwrap();
        project.write("migrations/snapshot.yaml", snapshot);
        project.add("Later", &edited(BASE, later)).succeeds();
        let stamp = main_id[..14].parse::<u64>().unwrap() + 1;
        fs::rename(project.migration_file("Later", ""), project.path(format!("migrations/{stamp}_Later"))).unwrap();
        let merge = Self::deploy(project, edited(&edited(BASE, main), later), engines);
        fs::rename(merge.project.path("aside"), main_folder).unwrap();
        merge
    }

    /// `fixtures/stored/branches-v1` has migrations that the first release wrote on `Initial`, one for each branch.
    fn of_first_release(main: &str, later: &str, model: String) -> Self {
        let (project, stored) = (Project::new(), repository("fixtures/stored/branches-v1"));
        let take = |project: &Project, name: &str| {
            let mut folders = fs::read_dir(&stored).unwrap().map(Result::unwrap);
            let folder = folders.find(|folder| folder.file_name().to_string_lossy().ends_with(name)).unwrap();
            copy(&folder.path(), &project.path("migrations").join(folder.file_name()));
        };
        ["Initial", later].iter().for_each(|name| take(&project, name));
        let merge = Self::deploy(project, model, &Engine::ALL);
        take(&merge.project, main);
        merge
    }

    fn deploy(project: Project, model: String, engines: &[Engine]) -> Self {
        let deployed: Vec<_> = databases().filter(|database| engines.contains(&database.engine())).collect();
        project.write("schema.yaml", &model);
        deployed.iter().for_each(|database| drop(project.update(database, "").succeeds()));
        Self { project, deployed, model }
    }

    #[track_caller]
    fn is_refused(&self, because: &str) {
        for database in &self.deployed {
            let before = (database.catalog(), database.contents(), database.history());
            self.project.update(database, "").exits(1).says("do not commute").says(because).says("rebase --last");
            assert_eq!((database.catalog(), database.contents(), database.history()), before);
        }
    }

    #[track_caller]
    fn arrives(&self) {
        self.project.run("verify").succeeds();
        let fresh = Project::new();
        fresh.add("Initial", &self.model).succeeds();
        for database in &self.deployed {
            let expected = database.engine().database().unwrap();
            fresh.update(&expected, "").succeeds();
            self.project.update(database, "").succeeds();
            assert_eq!(catalog_difference(&expected.catalog(), &database.catalog()), None);
            for query in ["SELECT n FROM pubs ORDER BY n", "SELECT count(*) FROM pubs"] {
                assert_eq!(database.lines(query), expected.lines(query));
            }
        }
    }
}

#[test]
fn an_older_migration_does_not_undo_a_fix_to_a_view() {
    let merge = Merge::new(CONVERT, FIX_VIEW, &[Engine::Postgres]);
    let project = &merge.project;
    project.run("verify").exits(1).says("does not commute").says("the view pubs").says("rebase --last");
    merge.is_refused("the view pubs");
    project.run("rebase").succeeds().says("will refuse this order").never_says("new SQL");
    project.run("verify").succeeds();
    project.run("rebase").succeeds().says("Nothing to rebase");
    merge.is_refused("the view pubs");
    project.run("rebase --last Main").succeeds().never_says("will refuse");
    merge.arrives();
    merge.deployed.iter().for_each(|database| assert_eq!(database.lines("SELECT n FROM pubs"), ["20"]));
}

#[test]
fn a_pair_that_does_not_commute_is_refused_until_the_older_moves() {
    let (postgres, sqlite, both) = (&[Engine::Postgres][..], &[Engine::Sqlite][..], &Engine::ALL[..]);
    let widen_price: Edit = &[("Price: int", "Price: long")];
    let pairs: [(Edit, Edit, &[Engine], &str); 10] = [
        (WIDEN, FIX_VIEW, postgres, "the view pubs"),
        (FIX_VIEW, WIDEN, postgres, "the view pubs"),
        (widen_price, &[("Price * 2", "Price * 3")], postgres, "the column items.twice"),
        (&[("Price: int", "Price: { type: long, convert: Price + 0 }")], &[("< 9000", "< 8000")], both, "items"),
        (REQUIRE_CODE, ADD_NOTE, sqlite, "the table items"),
        (REQUIRE_CODE, &[("- [Code]", "- { properties: [Code], name: by_code }")], sqlite, "the table items"),
        (ADD_INDEX, &[("on_delete: cascade", "on_delete: restrict")], sqlite, "the table items"),
        (ADD_ROW, CONVERT, both, "items"),
        (CONVERT, ADD_ROW, both, "items"),
        (
            &[("      Name: string\n", "      Name: string\n      Seen: { type: datetime?, on_update: now() }\n")],
            &[("      Id: int # shop\n", "      Id: int\n      Read: { type: datetime?, on_update: now() }\n")],
            both,
            "shops",
        ),
    ];
    for (main, later, engines, because) in pairs {
        println!("{main:?}, then {later:?}");
        let merge = Merge::new(main, later, engines);
        merge.project.run("verify").exits(1).says("rebase --last");
        merge.is_refused(because);
        merge.project.run("rebase --last Main").succeeds();
        merge.arrives();
    }
}

#[test]
fn a_rename_does_not_commute_with_what_uses_the_name() {
    let renames: [(Edit, &str); 2] = [
        (&[("Name: string\n", "Name: { type: string, column: title }\n")], "the column shops.name"),
        (&[("  Shop:\n", "  Shop:\n    table: stores\n")], "the table shops"),
    ];
    for (rename, because) in renames {
        let merge = Merge::new(&[("Name: Main", "Name: First")], rename, &Engine::ALL);
        merge.project.run("verify").exits(1).says("rebase --last");
        merge.is_refused(because);
        merge.project.run("rebase --last Main").succeeds();
        merge.arrives();
    }
}

#[test]
fn a_pair_that_commutes_runs_out_of_order() {
    let (postgres, both) = (&[Engine::Postgres][..], &Engine::ALL[..]);
    let pairs: [(Edit, Edit, &[Engine]); 11] = [
        (ADD_NOTE, ADD_SIZE, both),
        (ADD_NOTE, FIX_VIEW, both),
        (ADD_ROW, ADD_NOTE, both),
        (&[("N: 1,", "N: 5,")], &[("N: 2,", "N: 6,")], both),
        (REQUIRE_CODE, ADD_CHILD, both),
        (REQUIRE_CODE, &[("Name: string\n", "Name: string?\n")], both),
        (REQUIRE_CODE, FIX_VIEW, both),
        (REQUIRE_CODE, &[("N: 2,", "N: 6,")], both),
        (WIDEN, ADD_INDEX, both),
        (REQUIRE_CODE, ADD_NOTE, postgres),
        // Both take the view down, and put back the same.
        (WIDEN, &[("string(10)", "string(20)")], postgres),
    ];
    for (main, later, engines) in pairs {
        println!("{main:?}, then {later:?}");
        let merge = Merge::new(main, later, engines);
        merge.project.run("rebase").succeeds();
        merge.arrives();
    }
}

#[test]
fn scripts_and_bundles_and_the_library_refuse_too() {
    let merge = Merge::new(CONVERT, ADD_ROW, &Engine::ALL);
    let project = &merge.project;
    let script = |database: &Database, words: &str| {
        let sql = project.run(&format!("script {words} --provider {}", database.engine().name())).succeeds().stdout;
        project.write("script.sql", sql);
        database.run_script(&project.path("script.sql"))
    };
    project.run("bundle --output bundle").succeeds();
    for database in merge.deployed.iter().filter(|database| database.engine().has_shell()) {
        let before = (database.contents(), database.history());
        script(database, "--idempotent").says("_Main cannot run out of order");
        script(database, "Initial Main").says("_Main cannot run out of order");
        run(command(project.path("bundle")).args(["--connection", database.url()])).exits(1).says("do not commute");
        let refusal = dbx::Migrator::from_folder(project.path("migrations")).run(database.url()).unwrap_err();
        assert_eq!(refusal.kind(), dbx::ErrorKind::History);
        assert_eq!((database.contents(), database.history()), before);
    }
    project.run("rebase --last Main").succeeds();
    for database in merge.deployed.iter().filter(|database| database.engine().has_shell()) {
        script(database, "--idempotent").succeeds();
        assert_eq!(database.lines("SELECT n FROM pubs ORDER BY n"), ["7", "10", "20"]);
    }
}

#[test]
fn a_script_runs_a_pair_that_commutes() {
    let merge = Merge::new(ADD_NOTE, ADD_SIZE, &Engine::ALL);
    for database in merge.deployed.iter().filter(|database| database.engine().has_shell()) {
        let script = merge.project.run(&format!("script --idempotent --provider {}", database.engine().name()));
        merge.project.write("script.sql", script.succeeds().stdout);
        database.run_script(&merge.project.path("script.sql")).succeeds();
        assert_eq!(database.value("SELECT count(note) + count(size) FROM items"), "0");
    }
}

#[test]
fn the_first_releases_migrations_are_judged_alike() {
    for (main, edit) in [("Widen", WIDEN), ("RequireCode", REQUIRE_CODE)] {
        let mut merge = Merge::of_first_release(main, "FixView", edited(&edited(BASE, edit), FIX_VIEW));
        let takes_it_down = |database: &Database| {
            merge.project.text_of(main, &format!("{}.up.sql", database.engine().name())).contains("DROP VIEW")
        };
        merge.deployed = std::mem::take(&mut merge.deployed).into_iter().filter(takes_it_down).collect();
        assert!(main == "Widen" || !merge.deployed.is_empty());
        merge.project.run("verify").exits(1).says("does not commute");
        merge.project.run("rebase").succeeds().never_says("new SQL");
        merge.is_refused("the view pubs");
        merge.project.run(&format!("rebase --last {main}")).succeeds();
        merge.arrives();
    }
}

#[test]
fn a_rebase_does_not_reword_the_first_releases_sql() {
    let mut merge = Merge::of_first_release("AddNote", "Widen", edited(&edited(BASE, ADD_NOTE), WIDEN));
    merge.project.run("rebase").succeeds().says("Rebased").never_says("new SQL");
    merge.arrives();

    // Only SQLite's copy of the table needs the other branch's column.
    merge = Merge::of_first_release("AddNote", "RequireCode", edited(&edited(BASE, ADD_NOTE), REQUIRE_CODE));
    merge.project.run("rebase").succeeds().says("new SQL in sqlite.up.sql, sqlite.down.sql\n");
    merge.project.run("rebase").succeeds().says("Nothing to rebase");
    merge.deployed.retain(|database| database.engine() == Engine::Postgres);
    merge.arrives();
}
