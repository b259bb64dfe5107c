//! Bundles, run far from any project.

use std::fs;
use std::path::Path;

use crate::fixture::{Fixture, id, logged};
use crate::support::{DBX, Database, Outcome, Project, command, databases, run};

fn run_bundle(bundle: &Path, arguments: &[&str]) -> Outcome {
    let elsewhere = Project::new();
    run(command(bundle).env_clear().current_dir(elsewhere.root()).args(arguments))
}

#[test]
fn a_bundle_needs_no_project_and_no_environment() {
    let fixture = Fixture::logging(3);
    fixture.write("schema.yaml", "connections: { default: 'postgres://ann:p4ssw0rd@db/shop' }\nentities: {}");
    let bundle = fixture.bundle();
    fs::remove_dir_all(fixture.path("migrations")).unwrap();
    let bytes = fs::read(&bundle).unwrap();
    assert!(!String::from_utf8_lossy(&bytes[bytes.len() - 10_000..]).contains("p4ssw0rd"));

    assert_eq!(run_bundle(&bundle, &["--list"]).succeeds().stdout.lines().collect::<Vec<_>>(), [id(1), id(2), id(3)]);
    run_bundle(&bundle, &[]).exits(2).says("--connection");
    for db in databases() {
        run_bundle(&bundle, &["--connection", db.url(), "--dry-run"]).succeeds().says(&id(3));
        assert!(db.tables().is_empty());
        run_bundle(&bundle, &["--connection", db.url(), "--target", "M2"]).succeeds();
        run_bundle(&bundle, &["--connection", db.url(), "--list"]).succeeds().says(&format!("{}  pending", id(3)));
        db.execute("UPDATE __dbx_migrations SET checksum = 'v1:0'");
        run_bundle(&bundle, &["--connection", db.url(), "--repair"]).succeeds();
        run_bundle(&bundle, &["M1", "--connection", db.url()]).succeeds();
        assert_eq!(logged(&db), "1");
    }
}

#[test]
fn a_damaged_bundle_refuses_to_run() {
    let (fixture, db) = (Fixture::logging(1), Database::sqlite());
    let bundle = fixture.bundle();
    let size = fs::metadata(&bundle).unwrap().len();
    let attachment = size - size % (1 << 20);
    // Another process does the writing: a file that a thread of this one has open cannot be run.
    let overwrite = |at: u64| format!("printf '~' | dd of=damaged bs=1 seek={at} conv=notrunc");
    let cut = |at: u64| format!("dd if=/dev/null of=damaged bs=1 seek={at}");
    let damages = [
        overwrite(size - 30),
        overwrite(size - 1),
        overwrite(attachment),
        overwrite(attachment - 1),
        cut(size - 1),
        cut(attachment + 20),
    ];
    for damage in damages {
        run(command("sh").current_dir(fixture.root()).args(["-c", &format!("cp out/bundle damaged && {damage}")]))
            .succeeds();
        run_bundle(&fixture.path("damaged"), &["--connection", db.url()]).fails().says("this bundle is damaged");
    }
    assert!(db.tables().is_empty());
}

#[test]
fn the_runtime_must_be_a_dbx_and_the_output_new() {
    let (fixture, db) = (Fixture::logging(1), Database::sqlite());
    fixture.dbx(&["migrations", "bundle", "--runtime", DBX]).succeeds();
    fixture.dbx(&["migrations", "bundle"]).fails().says("--force");
    fixture.dbx(&["migrations", "bundle", "-f", "--runtime", "schema.yaml"]).fails().says("is not a dbx");
    fixture.log(2);
    fixture.dbx(&["migrations", "bundle", "-f", "--runtime", "dbxbundle"]).succeeds();
    run_bundle(&fixture.path("dbxbundle"), &["--connection", db.url()]).succeeds();
    assert_eq!(logged(&db), "1 2");
}
