use crate::support::{Project, databases};
use crate::{Commands, model, users};

#[test]
fn each_removal_restores_the_folder_byte_for_byte() {
    let item = |rest: &str| model(&[&format!("Item: {{ {rest} }}")]);
    let models = [
        item(
            "properties: { Id: int, A: decimal, B: decimal }, checks: { Min: A > 1.0 }, seed: [{ Id: 1, A: 2, B: 3 }]",
        ),
        item(
            "properties: { Id: int, A: 'decimal(18,4)', B: decimal }, checks: { Min: A > 1.00 }, seed: [{ Id: 1, A: 2, B: 3 }]",
        ),
        item(
            "properties: { Id: int, A: { type: decimal, was: B }, B: { type: 'decimal(18,4)', was: A } }, seed: [{ Id: 2, A: 3, B: 2 }]",
        ),
        item("table: things, properties: { Id: long, A: decimal, B: 'decimal(18,4)' }")
            + "views: { V: { sql: SELECT 1 AS n, properties: { N: int } } }",
        "entities: {}".to_owned(),
    ];
    let project = Project::new();
    let mut states = Vec::new();
    for (index, model) in models.iter().enumerate() {
        states.push(project.stored());
        project.write("schema.yaml", model.replace("entities: {}", "providers: [sqlite, postgres]\nentities: {}"));
        project.run(&format!("add Step{index} --allow-data-loss")).succeeds().says("Added");
    }
    project.run("verify").succeeds();
    for state in states.into_iter().rev() {
        project.run("remove").succeeds();
        assert_eq!(project.stored(), state);
    }
    project.run("remove").exits(1).says("no migration");
    assert_eq!(project.files().len(), 1);
}

#[test]
fn a_snapshot_keeps_its_windows_line_ends() {
    let project = Project::new();
    project.add("Initial", &users("A: int")).succeeds();
    project.write("migrations/snapshot.yaml", project.read("migrations/snapshot.yaml").replace('\n', "\r\n"));
    let before = project.stored();
    project.add("Second", &users("A: long")).succeeds();
    project.run("remove").succeeds();
    assert_eq!(project.stored(), before);
}

#[test]
fn an_applied_migration_needs_force_which_reverts_it() {
    for database in databases() {
        let project = Project::new();
        project.add("Initial", &users("A: int")).succeeds();
        project.update(&database, "").succeeds();
        let (files, catalog) = (project.stored(), database.catalog());
        project.add("Second", &users("A: int, B: int?")).succeeds();
        project.update(&database, "").succeeds();

        project.dbx(&["migrations", "remove", "--connection", database.url()]).exits(1).says("--force");
        assert_eq!(project.migrations().len(), 2);
        project.dbx(&["migrations", "remove", "--force", "--connection", database.url()]).succeeds();
        assert_eq!((project.stored(), database.catalog(), database.history()), (files, catalog, project.migrations()));
    }
}

#[test]
fn a_failed_revert_or_an_unreadable_database_removes_nothing() {
    let project = Project::new();
    project.add("Initial", &users("A: int")).succeeds();
    project.append("Initial", "sqlite.down.sql", "DROP TABLE missing;\n");
    project.dbx(&["database", "update"]).succeeds();
    project.run("remove --force").exits(1).says("missing");
    project.run("remove --connection nowhere").exits(1).says("--no-connect");
    assert_eq!(project.migrations().len(), 1);
    project.run("remove --no-connect").succeeds().says("hand-written SQL in sqlite.down.sql");
}
