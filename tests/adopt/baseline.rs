use crate::on;
use crate::support::{Project, databases};

const FIRST: &str = "providers: [sqlite, postgres]\nentities: { Note: { properties: { Id: int, Body: string } } }";
const SECOND: &str =
    "providers: [sqlite, postgres]\nentities: { Note: { properties: { Id: int, Body: string, Due: 'date?' } } }";

#[test]
fn a_database_is_recorded_only_at_the_migration_that_it_matches() {
    for db in databases() {
        let project = Project::with_model(FIRST);
        on(&project, &db, &["baseline"]).fails().says("migrations add");
        project.add("First", FIRST).succeeds();
        on(&project, &db, &["baseline"]).fails().says("table Notes is missing");
        on(&project, &db, &["ensure-created"]).succeeds();
        db.execute(r#"INSERT INTO "Notes" ("Body") VALUES ('kept')"#);
        project.add("Second", SECOND).succeeds();
        let untouched = db.tables();

        on(&project, &db, &["update"]).fails().says("dbx database baseline");
        on(&project, &db, &["drift"]).fails().says("dbx database baseline");
        on(&project, &db, &["baseline"]).fails().says("column Notes.Due is missing").says("nothing was recorded");
        on(&project, &db, &["baseline", "First", "--dry-run"]).succeeds().says("Would record");
        assert_eq!(db.tables(), untouched);
        assert!(db.try_query("SELECT 1 FROM __dbx_migrations").is_err());

        on(&project, &db, &["baseline", "First"]).succeeds();
        on(&project, &db, &["baseline", "First"]).succeeds().says("already");
        assert_eq!(db.history(), project.migrations()[..1]);
        on(&project, &db, &["drift"]).succeeds();
        on(&project, &db, &["update"]).succeeds();
        assert_eq!(db.value(r#"SELECT "Body" FROM "Notes" WHERE "Due" IS NULL"#), "kept");
        on(&project, &db, &["baseline", "First"]).fails().says("comes after the target");
    }
}
