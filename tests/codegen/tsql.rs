//! The SQL of the code for tiberius, followed by the checker over the schema that dbx's migration makes.

use std::fs;

use serde_json::Value;

use crate::support::Project;
use crate::support::tsql::Server;
use crate::workspace::{project, workspace};

fn migrated() -> (Project, Server) {
    let (project, mut server) = (project("fixtures/codegen/store.yaml"), Server::default());
    project.dbx(&["migrations", "add", "Initial"]).succeeds();
    server.run(&fs::read_to_string(project.migration_file("Initial", "sqlserver.up.sql")).unwrap()).unwrap();
    (project, server)
}

#[test]
fn every_statement_in_the_entities_files_fits_the_schema() {
    let (project, mut server) = migrated();
    project.dbx(&["generate", "--driver", "tiberius"]).succeeds();
    let mut count = 0;
    for (_, source) in project.files().iter().filter(|(path, _)| path.parent() == Some("src/db".as_ref())) {
        for statement in String::from_utf8_lossy(source).split("Statement(").skip(1) {
            // T-SQL has no double quotes, so these are plain literals.
            let sql: String = statement.split(", &[").next().unwrap().split('"').skip(1).step_by(2).collect();
            server.run(&sql).unwrap();
            count += 1;
        }
    }
    assert!(count > 80, "{count}");
}

#[test]
fn what_the_code_sends_fits_the_schema_and_the_parameter_limit() {
    let Some(workspace) = workspace() else { return };
    let (_, mut server) = migrated();
    let printed = workspace.run("modules", &["tsql"]).succeeds().says("dbx_wanted").says("IDENTITY_INSERT").stdout;
    for call in printed.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let (sql, count) = (call["sql"].as_str().unwrap(), call["parameters"].as_u64().unwrap());
        assert!(count <= 2098, "{count} parameters");
        assert!(
            !sql.contains(&format!("@P{}", count + 1)) && (count == 0 || sql.contains(&format!("@P{count}"))),
            "{sql}"
        );
        // The checker follows no savepoints.
        if !sql.contains("TRANSACTION dbx") {
            server.run(sql).unwrap();
        }
    }
}
