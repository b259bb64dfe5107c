//! `migrations script` for SQL Server.

use crate::support::Project;
use crate::support::tsql::{Server, batches};

const MODEL: &str = "providers: [sqlserver]\nentities: { Item: { properties: { Id: int, Name: string } } }";

/// Two migrations; the second adds a column, fills it, renames another and has SQL written by hand.
fn project() -> Project {
    let project = Project::new();
    project.add("First", MODEL).succeeds();
    let second = MODEL.replace("Name: string", "Title: { type: string, was: Name }, Size: { type: int, backfill: Id }");
    project.add("Second", &second).succeeds();
    let path = project.migration_file("Second", "sqlserver.up.sql");
    project.write(&path, project.read(&path) + "\n-- Costs $(5).\nUPDATE [Items] SET [Title] = N'$(é)\nGO\n'");
    project
}

fn script(project: &Project, flags: &[&str]) -> String {
    let mut sql = project.dbx(&[&["migrations", "script"], flags].concat()).succeeds().stdout;
    for (number, id) in project.migrations().iter().enumerate() {
        sql = sql.replace(&id[..14], &number.to_string());
    }
    sql.replace(env!("CARGO_PKG_VERSION"), "VERSION")
}

#[test]
fn the_plain_and_the_idempotent_script() {
    let project = project();
    insta::assert_snapshot!("plain", script(&project, &[]));
    insta::assert_snapshot!("idempotent", script(&project, &["--idempotent"]));
}

#[test]
fn every_batch_that_does_anything_is_followed_by_a_stop() {
    let project = project();
    for flags in [&[][..], &["-i"], &["--no-transactions"], &["-i", "--no-transactions"]] {
        let sql = script(&project, flags);
        Server::default().run(&sql).unwrap();
        assert_eq!(sql.contains("BEGIN TRANSACTION"), !flags.contains(&"--no-transactions"));
        let batches = batches(&sql);
        let [_settings, work @ .., resume, _release] = &batches[..] else { panic!("too few batches") };
        assert_eq!(resume.trim(), "SET NOEXEC OFF;");
        let is_stop = |batch: &String| batch.starts_with("IF @@ERROR <> 0") && batch.ends_with("SET NOEXEC ON;");
        for (at, batch) in
            work.iter().enumerate().filter(|(_, batch)| !is_stop(batch) && !batch.ends_with("BEGIN TRANSACTION;"))
        {
            assert!(work.get(at + 1).is_some_and(is_stop), "nothing stops the script after\n{batch}");
        }
    }
}

#[test]
fn a_file_that_ends_the_transaction_is_refused() {
    let project = project();
    project.write(project.migration_file("Second", "sqlserver.up.sql"), "SELECT 1;\nGO\nCOMMIT;");
    project
        .dbx(&["migrations", "script"])
        .fails()
        .says("sqlserver.up.sql:3: a migration cannot begin or end a transaction");
}
