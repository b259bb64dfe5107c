use crate::support::{Database, Project, databases};
use crate::{edit, on};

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

#[test]
fn a_foreign_key_to_someone_else_s_table_is_left_standing() {
    let Some(db) = Database::postgres() else { return };
    db.execute(
        "CREATE SCHEMA auth; CREATE TABLE auth.users (id int PRIMARY KEY); INSERT INTO auth.users VALUES (1);
         CREATE TABLE profiles (id int PRIMARY KEY, owner int NOT NULL REFERENCES auth.users);
         INSERT INTO profiles VALUES (1, 1)",
    );
    let model = "providers: [postgres]\nnaming: snake_case\nentities:
  Profile: { key: { properties: [Id], name: profiles_pkey }, properties: { Id: { type: int, generated: never }, Owner: int } }";
    let project = Project::new();
    project.add("Initial", model).succeeds();
    on(&project, &db, &["baseline"]).succeeds();
    let standing = "not managed: foreign key profiles_owner_fkey to auth.users on profiles";
    on(&project, &db, &["drift"]).succeeds().says(standing);

    edit(&project, "Widen", &[("Owner: int", "Holder: { type: long, was: Owner }")]).succeeds();
    on(&project, &db, &["update"]).succeeds();
    on(&project, &db, &["drift"]).succeeds().says(standing);
    assert!(db.try_execute("INSERT INTO profiles VALUES (2, 2)").is_err());

    // The model could say this one.
    db.execute("ALTER TABLE profiles ADD CONSTRAINT own FOREIGN KEY (holder) REFERENCES profiles");
    on(&project, &db, &["drift"]).fails().says("foreign key own on profiles is not in the model");
}
