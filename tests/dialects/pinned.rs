//! The SQL of the example models, as people will read it.

use crate::support::{Engine, Project};

#[test]
fn the_sql_of_the_example_models() {
    for model in ["ledger", "shop", "university"] {
        let project = Project::with_fixture(model);
        project.dbx(&["migrations", "add", "Initial"]).succeeds();
        for engine in Engine::ALL {
            for direction in ["up", "down"] {
                let sql = project.read(project.migration_file("Initial", &format!("{engine}.{direction}.sql")));
                insta::assert_snapshot!(format!("{model}_{engine}_{direction}"), sql);
            }
        }
    }
}
