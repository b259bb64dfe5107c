//! Holds live databases against a project's migrations.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use super::{Report, compare};
use crate::catalog::{self, Catalog, Engine};
use crate::database::{self, Database, history};
use crate::migrations::Migrations;
use crate::migrator::{self, Applied};
use crate::project::Project;
use crate::{Provider, Result};

/// It works out each expected catalog once, however many databases are at that migration.
pub(crate) struct Inspector<'a> {
    project: &'a Project,
    migrations: &'a Migrations,
    known: Mutex<HashMap<State, Arc<Expectation>>>,
}

/// The engine, its default schema, and the migrations.
type State = (Provider, String, Vec<String>);

struct Expectation {
    catalog: Catalog,
    hand_written: HashSet<String>,
}

impl<'a> Inspector<'a> {
    pub fn new(project: &'a Project, migrations: &'a Migrations) -> Self {
        Self { project, migrations, known: Mutex::default() }
    }

    /// Against the migrations that the database has applied, the last of which is returned too.
    pub fn drift(&self, database: &mut dyn Database) -> Result<(Option<String>, Report)> {
        let mut records = history::read(database)?;
        migrator::require_known_state(self.migrations, &records, database.provider())?;
        let report = self.against(database, &migrator::applied(&records))?;
        migrator::require_unchanged(database, &records)?;
        Ok((records.pop().map(|record| record.id), report))
    }

    /// Against these migrations, whatever its history says.
    pub fn against(&self, database: &mut dyn Database, applied: &Applied<'_>) -> Result<Report> {
        let engine = database::catalog(database.provider());
        let actual = engine.read(database)?;
        let expected = self.expectation(engine, &actual.default_schema, applied)?;
        let mut report = compare(&expected.catalog, &actual, engine, &mut |doubt| engine.resolve(database, doubt))?;
        report.excuse(&expected.hand_written);
        Ok(report)
    }

    fn expectation(&self, engine: &dyn Engine, schema: &str, applied: &Applied<'_>) -> Result<Arc<Expectation>> {
        let provider = engine.habits().provider;
        let state = (provider, schema.to_owned(), applied.iter().map(|id| (*id).to_owned()).collect());
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(expectation) = known.get(&state) {
            return Ok(expectation.clone());
        }
        let (model, edited) = self.project.after(self.migrations, applied, provider)?;
        let expectation = Expectation {
            catalog: catalog::expected(&model, engine, schema)?,
            hand_written: edited.iter().flat_map(|file| created_names(&file.text, engine)).collect(),
        };
        Ok(known.entry(state).or_insert(Arc::new(expectation)).clone())
    }
}

/// The names of what a script creates or adds, in lower case.
fn created_names(sql: &str, engine: &dyn Engine) -> HashSet<String> {
    let tokens: Vec<_> = engine.habits().syntax.code(sql).collect();
    let mut names = HashSet::new();
    for (start, _) in tokens.iter().enumerate().filter(|(_, token)| token.is_any(&["CREATE", "ADD"])) {
        const BEFORE_NAME: [&str; 17] = [
            "OR",
            "REPLACE",
            "ALTER",
            "UNIQUE",
            "UNLOGGED",
            "CLUSTERED",
            "NONCLUSTERED",
            "TABLE",
            "INDEX",
            "VIEW",
            "COLUMN",
            "CONSTRAINT",
            "CONCURRENTLY",
            "IF",
            "NOT",
            "EXISTS",
            ".",
        ];
        let mut rest = tokens[start + 1..].iter().skip_while(|token| token.is_any(&BEFORE_NAME));
        let name = match (rest.next(), rest.next(), rest.next()) {
            (_, Some(dot), name) if dot.is(".") => name,
            (name, ..) => name,
        };
        names.extend(name.map(|name| name.unquoted().to_lowercase()));
    }
    names
}
