//! `migrations lint`, over generated and hand-written SQL.

use serde_json::Value;

use crate::support::Project;

const BASE: &str = "entities:
  Owner: { properties: { Id: int } }
  Pet: { properties: { Id: int, Name: string(20), Age: 'int?', OwnerId: int, Story: 'string?' } }
";

pub fn findings(project: &Project, flags: &[&str]) -> Vec<Value> {
    let outcome = project.dbx(&[&["migrations", "lint", "--json"], flags].concat());
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{outcome}"));
    let findings = report["findings"].as_array().expect("a list of findings").clone();
    outcome.exits(i32::from(!findings.is_empty()));
    findings
}

pub fn codes(project: &Project, provider: &str) -> String {
    let own = findings(project, &[]).into_iter().filter(|finding| finding["provider"] == provider);
    let mut codes: Vec<String> = own.map(|finding| finding["code"].as_str().unwrap().to_owned()).collect();
    codes.sort();
    codes.dedup();
    codes.join(" ")
}

fn add(project: &Project, name: &str, model: &str, flags: &[&str]) {
    project.write("schema.yaml", format!("providers: [sqlite, postgres, sqlserver]\nnaming: snake_case\n{model}"));
    project.dbx(&[&["migrations", "add", name, "--allow-data-loss"], flags].concat()).succeeds();
}

fn changed(from: &str, to: &str, flags: &[&str]) -> Project {
    assert!(BASE.contains(from), "{from}");
    let project = Project::new();
    add(&project, "First", BASE, &[]);
    add(&project, "Second", &BASE.replacen(from, to, 1), flags);
    project
}

fn by_hand(provider: &str, sql: &str) -> Project {
    let project = changed("Id", "Id", &["--empty"]);
    project.write(project.migration_file("Second", &format!("{provider}.up.sql")), sql);
    project
}

#[test]
fn nothing_is_said_of_new_tables() {
    for model in ["ledger", "shop", "university"] {
        let project = Project::with_fixture(model);
        project.dbx(&["migrations", "add", "Initial"]).succeeds();
        assert_eq!(findings(&project, &[]), [] as [Value; 0]);
    }
}

#[test]
fn each_change_to_the_model_gets_its_codes() {
    const END: &str = "'string?' } }";
    // The change, and the codes for SQLite, PostgreSQL and SQL Server.
    let rows = [
        ("Age: 'int?'", "Age: 'int?', Colour: 'string?', Legs: { type: int, default: 4 }", ["", "", ""]),
        ("string(20)", "string(40)", ["", "", ""]),
        ("string(20)", "string(10)", ["may-fail", "long-lock may-fail table-rewrite", "may-fail table-rewrite"]),
        ("'int?'", "'long?'", ["", "table-rewrite", "table-rewrite"]),
        ("'int?'", "int", ["may-fail table-rewrite", "long-lock may-fail", "long-lock may-fail"]),
        ("Age: 'int?',", "", ["data-loss table-rewrite", "data-loss", "data-loss"]),
        ("Age: 'int?', OwnerId: int", "OwnerId: 'int?'", ["data-loss table-rewrite", "data-loss", "data-loss"]),
        ("  Owner: { properties: { Id: int } }\n", "", ["data-loss"; 3]),
        ("Age: 'int?'", "Years: { type: 'int?', was: Age }", ["breaking-rename"; 3]),
        ("Owner: {", "Keeper: { was: Owner,", ["breaking-rename"; 3]),
        ("Owner: {", "Keeper: { was: Owner, table: owners,", [""; 3]),
        (END, "'string?' }, indexes: [Age] }", ["", "blocking-index", "blocking-index"]),
        (
            END,
            "'string?' }, checks: { Born: Age > 0 } }",
            ["may-fail table-rewrite", "long-lock may-fail", "long-lock may-fail"],
        ),
        (
            END,
            "'string?' }, splits: { stories: [Story] } }",
            ["breaking-drop table-rewrite", "breaking-drop long-lock", "breaking-drop"],
        ),
        ("Age: 'int?'", "Age: 'int?', Tag: { type: uuid, default_sql: uuid() }", ["table-rewrite"; 3]),
    ];
    for (from, to, expected) in rows {
        let project = changed(from, to, &[]);
        assert_eq!(["sqlite", "postgres", "sqlserver"].map(|provider| codes(&project, provider)), expected, "{to}");
    }
}

#[test]
fn an_online_migration_can_only_fail() {
    let to = "Age: int, OwnerId: int, Story: 'string?' }, alternate_keys: [Name], checks: { Born: Age > 0 }, references: { Owner: Owner } }";
    let from = "Age: 'int?', OwnerId: int, Story: 'string?' } }";
    assert_eq!(codes(&changed(from, to, &[]), "postgres"), "blocking-index long-lock may-fail");
    assert_eq!(codes(&changed(from, to, &["--online"]), "postgres"), "may-fail");
}

#[test]
fn hand_written_sql_is_read() {
    let rows = [
        ("postgres", "drop table if exists public.OWNERS cascade;", "data-loss"),
        ("postgres", "DO $x$ BEGIN IF true THEN ALTER TABLE pets DROP age; END IF; END $x$;", "data-loss"),
        ("postgres", "WITH gone AS (DELETE FROM pets RETURNING id) SELECT count(*) FROM gone;", "data-loss"),
        ("postgres", "TRUNCATE pets", "data-loss"),
        ("postgres", "LOCK TABLE owners, pets IN ACCESS EXCLUSIVE MODE; ALTER TABLE pets ADD legs int;", ""),
        ("postgres", "LOCK TABLE pets IN SHARE MODE; INSERT INTO owners SELECT id FROM pets;", "long-lock"),
        ("postgres", "ALTER TABLE pets ADD legs int; LOCK TABLE owners;", "long-lock"),
        ("postgres", "ALTER TABLE pets ADD COLUMN legs int NOT NULL;", "may-fail"),
        ("postgres", "UPDATE pets SET age = 1;", "long-lock"),
        (
            "postgres",
            "UPDATE pets SET age = 1 WHERE id = 5; INSERT INTO owners VALUES (1) ON CONFLICT (id) DO UPDATE SET id = 1;",
            "",
        ),
        (
            "postgres",
            "-- DROP TABLE pets;\n/* /* */ DROP TABLE pets; */ SELECT 'DROP TABLE pets', E'\\'; DROP TABLE pets';",
            "",
        ),
        (
            "postgres",
            "CREATE FUNCTION f() RETURNS void LANGUAGE sql AS $$ DELETE FROM pets $$; GRANT DELETE ON pets TO PUBLIC;",
            "",
        ),
        (
            "postgres",
            "CREATE TABLE t (a int REFERENCES pets ON DELETE CASCADE); CREATE INDEX ON t (a); DELETE FROM t; DROP TABLE t;",
            "",
        ),
        ("postgres", "ALTER TABLE owners RENAME TO keepers; CREATE VIEW owners AS SELECT * FROM keepers;", ""),
        (
            "postgres",
            "ALTER TABLE pets ADD CONSTRAINT c CHECK (age > 0) NOT VALID; ALTER TABLE pets VALIDATE CONSTRAINT c;",
            "long-lock may-fail",
        ),
        ("sqlite", "CREATE TRIGGER t AFTER DELETE ON owners BEGIN SELECT 1; DELETE FROM pets; END;", ""),
        ("sqlite", "CREATE TRIGGER t AFTER DELETE ON owners BEGIN SELECT 1; END; DELETE FROM [Pets];", "data-loss"),
        (
            "sqlite",
            "CREATE TABLE n (id, name); INSERT INTO n SELECT id, name FROM pets; DROP TABLE pets; ALTER TABLE n RENAME TO pets;",
            "data-loss table-rewrite",
        ),
        (
            "sqlserver",
            "PRINT 'a'\nALTER TABLE dbo.pets DROP COLUMN age, story\nEXEC sp_rename N'[dbo].[owners]', N'keepers'",
            "breaking-rename data-loss",
        ),
        (
            "sqlserver",
            "CREATE PROCEDURE p AS DELETE FROM pets; DELETE FROM owners;\nGO\nCREATE INDEX i ON pets (age) WITH (ONLINE = ON)",
            "",
        ),
        ("sqlserver", "IF 1 = 1 EXEC(N'TRUNCATE TABLE pets');", "data-loss"),
    ];
    let project = by_hand("sqlite", "");
    for (provider, sql, expected) in rows {
        project.write(project.migration_file("Second", &format!("{provider}.up.sql")), sql);
        assert_eq!(codes(&project, provider), expected, "{sql}");
    }
}

#[test]
fn an_allow_accepts_one_finding() {
    let project =
        by_hand("postgres", "-- dbx:allow data-loss exported in March\nDROP TABLE pets;\n\nDROP TABLE owners;\n");
    let found = findings(&project, &[]);
    assert_eq!(found.iter().map(|finding| &finding["line"]).collect::<Vec<_>>(), [4]);
    let file = project.migration_file("Second", "postgres.up.sql");
    project.write(&file, "CREATE UNIQUE INDEX i ON pets (age); -- dbx:allow may-fail, blocking-index\n");
    project.dbx(&["migrations", "lint"]).succeeds();
    project.write(&file, "\n-- dbx:allow dataloss\n");
    project.dbx(&["migrations", "lint"]).fails().says("postgres.up.sql:2").says("data-loss");
}

#[test]
fn findings_are_shown_to_people_and_to_github() {
    let project = by_hand("postgres", "SELECT 1;\nDROP TABLE \"50%\nof, it\";");
    project
        .dbx(&["migrations", "lint"])
        .fails()
        .says("postgres.up.sql:2: data-loss: drops the rows of")
        .says("safe way: ");
    let outcome = project.dbx(&["migrations", "lint", "--format", "github"]).fails();
    let file = format!("migrations/{}/postgres.up.sql", project.migrations()[1]);
    assert!(
        outcome
            .stdout
            .starts_with(&format!("::error file={file},line=2,title=data-loss::drops the rows of 50%25%0Aof, it"))
    );
    assert_eq!(outcome.stdout.lines().count(), 1);
}

#[test]
fn since_takes_the_migrations_after_one() {
    let project = by_hand("sqlite", "DELETE FROM pets;");
    add(&project, "Third", BASE, &["--empty"]);
    let count = |flags: &[&str]| findings(&project, flags).len();
    assert_eq!(
        [count(&[]), count(&["--since", "Second"]), count(&["--since", "First"]), count(&["--since", "0"])],
        [0, 0, 1, 1]
    );
    project.dbx(&["migrations", "lint", "--since", "Fourth"]).fails().says("Fourth");
}

#[test]
fn a_removed_seed_row_hides_no_hand_written_delete() {
    let project = Project::new();
    add(&project, "First", "entities: { Role: { properties: { Id: int }, seed: [{ Id: 1 }, { Id: 2 }] } }", &[]);
    add(&project, "Second", "entities: { Role: { properties: { Id: int }, seed: [{ Id: 1 }] } }", &[]);
    assert_eq!(["sqlite", "postgres", "sqlserver"].map(|provider| codes(&project, provider)), [""; 3]);
    let file = project.migration_file("Second", "sqlite.up.sql");
    project.write(&file, project.read(&file) + "DELETE FROM roles WHERE id > 5;");
    assert_eq!(codes(&project, "sqlite"), "data-loss");
}
