//! A case's SQL Server files, followed by [`Server`] in place of a real one.
//!
//! With `DBX_TEST_TSQL_DIR` set, the files are also saved there, for other tools to read.

use std::path::Path;
use std::{env, fs};

use super::{Action, Added, Case, Change, Fault};
use crate::support::tsql::Server;
use crate::support::{Project, catalog_difference, run};

/// Each up must give the schema of a fresh create, and each down the schema before its up; so must the scripts.
/// A model that is not valid for SQL Server ends the case. Gives the number of migrations followed.
pub fn follow_on_paper(case: &Case) -> Result<usize, Fault> {
    let mut paper = Paper { name: &case.name, project: Project::new(), server: Server::default(), followed: 0 };
    for (index, step) in case.steps.iter().enumerate() {
        let Action::Model(change) = &step.action else { continue };
        if step.only.as_ref().is_some_and(|only| only != "sqlserver") || matches!(change.added, Added::Refused(_)) {
            continue;
        }
        if !paper.change(change).map_err(|problem| Fault { step: Some(index), problem })? {
            break;
        }
    }
    if paper.followed > 0 {
        paper.scripts().map_err(|problem| Fault { step: None, problem })?;
    }
    Ok(paper.followed)
}

struct Paper<'a> {
    name: &'a str,
    project: Project,
    server: Server,
    followed: usize,
}

impl Paper<'_> {
    /// `false` if the model is not one for SQL Server.
    fn change(&mut self, change: &Change) -> Result<bool, String> {
        let (project, model) = (&self.project, change.model_with_defaults());
        project.write("schema.yaml", &model);
        change.files.iter().for_each(|(path, text)| project.write(path, text));
        let lists_it = model.lines().any(|line| line.starts_with("providers:") && line.contains("sqlserver"));
        let fresh_script = project.dbx(&["model", "script", "--provider", "sqlserver"]);
        let is_refused = || {
            fresh_script.stderr.starts_with("error: SQL Server ") || !project.dbx(&["model", "validate"]).is_success()
        };
        if !lists_it || (!fresh_script.is_success() && is_refused()) {
            return Ok(false);
        }
        let name = format!("Step{}", self.followed + 1);
        run(project.command(&["migrations", "add", &name]).args(&change.flags)).result()?;
        if project.migrations().len() == self.followed {
            return Ok(true);
        }
        self.followed += 1;

        let file = |direction: &str| project.read(project.migration_file(&name, &format!("sqlserver.{direction}.sql")));
        let fresh = self.after(&Server::default(), &format!("{name}.model"), &fresh_script.result()?.stdout)?;
        let up = self.after(&self.server, &format!("{name}.up"), &file("up"))?;
        same(&fresh, &up, "the up does not give the schema of a fresh create")?;
        let down = self.after(&up, &format!("{name}.down"), &file("down"))?;
        same(&self.server, &down, "the down does not restore the schema")?;
        self.server = up;
        Ok(true)
    }

    fn scripts(&self) -> Result<(), String> {
        for (name, flags) in [("script", &[][..]), ("idempotent", &["--idempotent"])] {
            let script = self.project.dbx(&[&["migrations", "script", "--provider", "sqlserver"], flags].concat());
            let scripted = self.after(&Server::default(), name, &script.result()?.stdout)?;
            same(&self.server, &scripted, "the script does not give the schema that its files do")?;
        }
        Ok(())
    }

    fn after(&self, server: &Server, file: &str, sql: &str) -> Result<Server, String> {
        if let Some(folder) = env::var_os("DBX_TEST_TSQL_DIR") {
            fs::create_dir_all(&folder).expect("the folder is created");
            fs::write(Path::new(&folder).join(format!("{}.{file}.sql", self.name)), sql).expect("the file is saved");
        }
        let mut server = server.clone();
        server.run(sql).map_err(|problem| format!("{file}: {problem}"))?;
        Ok(server)
    }
}

fn same(expected: &Server, actual: &Server, problem: &str) -> Result<(), String> {
    catalog_difference(&expected.catalog(), &actual.catalog())
        .map_or(Ok(()), |facts| Err(format!("{problem}:\n{facts}")))
}
