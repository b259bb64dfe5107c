//! Migrations from the same second sort by name, so those of the first branch start with A.

use std::fs;

use crate::git::Repository;
use crate::support::{Database, Project, databases};
use crate::{Commands, model, users};

/// One branch adds a column. The other makes a change for which SQLite rebuilds the table.
fn column_then_rebuild() -> Option<Repository> {
    let repository = Repository::new(&users("Name: string?"))?;
    repository.migrate("AddPhone", &users("Name: string?, Phone: string?"));
    repository.branch();
    repository.migrate("RequireName", &users("Name: string, Age: int?"));
    Some(repository)
}

const MERGED: &str = "Name: string, Phone: string?, Age: int?";

#[test]
fn a_stale_rebuild_is_written_again_and_keeps_the_other_column() {
    let Some(repository) = column_then_rebuild() else { return };
    let project = &repository.0;
    repository.merge(&users(MERGED)).says("CONFLICT (content): Merge conflict in migrations/snapshot.yaml");
    project.run("add More").exits(1).says("conflict markers").says("rebase");
    project.run("verify").exits(1).says("RequireName does not start from the state");
    let (before, first) = (project.stored(), project.text_of("AddPhone", "sqlite.up.sql"));
    project.run("rebase --dry-run").succeeds().says("Would rebase");
    assert_eq!(project.stored(), before);

    project.run("rebase").succeeds().says("new SQL in sqlite.up.sql");
    project.run("verify").succeeds();
    project.run("rebase").succeeds().says("Nothing to rebase");
    assert_eq!(project.text_of("AddPhone", "sqlite.up.sql"), first);
    for database in databases() {
        project.update(&database, "AddPhone").succeeds();
        database.execute("INSERT INTO users (name, phone) VALUES ('Ann', '555')");
        for target in ["", "AddPhone"] {
            project.update(&database, target).succeeds();
            assert_eq!(database.value("SELECT name || phone FROM users"), "Ann555");
        }
    }
    project.run("remove").succeeds();
    assert_eq!(repository.git("diff main -- migrations/snapshot.yaml").stdout, "");
}

#[test]
fn hand_edited_sql_is_never_overwritten() {
    let Some(repository) = column_then_rebuild() else { return };
    let project = &repository.0;
    let mine = "UPDATE users SET age = 1;\n";
    for file in ["sqlite.up.sql", "postgres.up.sql"] {
        project.append("RequireName", file, mine);
    }
    repository.commit();
    repository.merge(&users(MERGED));
    let edited = project.text_of("RequireName", "sqlite.up.sql");
    for command in ["rebase", "rebase", "verify", "squash All --carry-sql"] {
        project.run(command).exits(1).says("sqlite.up.sql.rebased").never_says("postgres.up.sql");
        assert_eq!(project.text_of("RequireName", "sqlite.up.sql"), edited);
    }
    assert!(project.text_of("RequireName", "postgres.up.sql").ends_with(mine));

    project.append("RequireName", "sqlite.up.sql.rebased", mine);
    let file = |name| project.migration_file("RequireName", name);
    fs::rename(file("sqlite.up.sql.rebased"), file("sqlite.up.sql")).unwrap();
    project.run("verify").succeeds();
    assert!(project.text_of("RequireName", "sqlite.up.sql").contains("phone"));
}

#[test]
fn migrations_on_different_objects_stay_and_apply_in_either_order() {
    let tables = |book: &str, user: &str| {
        model(&[
            &format!("Book: {{ properties: {{ Id: int{book} }} }}"),
            &format!("User: {{ properties: {{ Id: int{user} }} }}"),
        ])
    };
    let Some(repository) = Repository::new(&tables("", "")) else { return };
    let project = &repository.0;
    let (ahead, behind): (Vec<Database>, Vec<Database>) = (databases().collect(), databases().collect());
    repository.migrate("AddTitle", &tables(", Title: string?", ""));
    ahead.iter().for_each(|database| drop(project.update(database, "").succeeds()));
    repository.branch();
    repository.migrate("Name", &tables("", ", Name: string?"));
    behind.iter().for_each(|database| drop(project.update(database, "").succeeds()));
    repository.merge(&tables(", Title: string?", ", Name: string?"));

    let before = project.stored();
    project.run("verify").succeeds();
    project.run("rebase").succeeds().says("Nothing to rebase");
    assert_eq!(project.stored(), before);
    for (ahead, behind) in ahead.iter().zip(&behind) {
        project.update(ahead, "").succeeds();
        project.update(behind, "").succeeds();
        assert_eq!((ahead.catalog(), ahead.history()), (behind.catalog(), behind.history()));
    }
}

#[test]
fn last_spares_the_deployed_migration() {
    let Some(repository) = column_then_rebuild() else { return };
    let (project, database) = (&repository.0, Database::sqlite());
    project.update(&database, "").succeeds();
    let deployed = project.text_of("RequireName", "sqlite.up.sql");
    repository.merge(&users(MERGED));
    project.run("rebase --last AddPhone").succeeds().says("Moved");
    project.run("rebase --last AddPhone").succeeds().says("Nothing to rebase");
    project.run("verify").succeeds();
    assert_eq!(project.text_of("RequireName", "sqlite.up.sql"), deployed);
    project.update(&database, "").succeeds().says("applied 1 migration");
    assert_eq!(database.value("SELECT count(phone) + count(age) FROM users"), "0");
}

#[test]
fn a_conflict_in_the_latest_migration_is_settled_by_the_merged_model() {
    let Some(repository) = Repository::new(&users("Code: string(10), Note: string?")) else { return };
    let project = &repository.0;
    repository.migrate("A", &users("Code: string(20), Note: string?"));
    repository.branch();
    repository.migrate("B", &users("Code: string(30), Note: string?"));
    repository.merge(&users("Code: string(30)"));
    let before = project.stored();
    project.run("rebase").exits(1).says("users.note").says("--allow-data-loss");
    assert_eq!(project.stored(), before);
    project.write("schema.yaml", users("Code: string(30), Note: string?"));
    project.run("rebase").succeeds().says("both branches change the column code of users");
    project.run("verify").succeeds();
}

#[test]
fn an_earlier_conflict_changes_nothing_and_has_a_way_out() {
    let Some(repository) = Repository::new(&users("Code: string(10)")) else { return };
    let project = &repository.0;
    repository.migrate("A", &users("Code: string(20)"));
    repository.branch();
    repository.migrate("B", &users("Code: string(30)"));
    repository.migrate("C", &users("Code: string(30), Note: string?"));
    repository.merge(&users("Code: string(30), Note: string?"));
    let before = project.stored();
    project.run("rebase").exits(1).says("_B conflicts").says("last 2 migrations");
    assert_eq!(project.stored(), before);
    for command in ["remove", "remove", "add Merged", "verify"] {
        project.run(command).succeeds();
    }
}

#[test]
fn a_migration_from_before_a_squash_moves_behind_it() {
    let Some(repository) = Repository::new(&users("Name: string?")) else { return };
    let project: &Project = &repository.0;
    repository.migrate("AddPhone", &users("Name: string?, Phone: string?"));
    repository.branch();
    repository.migrate("RequireName", &users("Name: string, Age: int?"));
    project.run("squash Squashed").succeeds();
    repository.commit();
    repository.merge(&users(MERGED));
    project.run("rebase").exits(1).says("rebase --last AddPhone");
    project.run("rebase --last AddPhone").succeeds();
    project.run("verify").succeeds();
}
