//! `fixtures/stored/sqlite-v1` was written by the first release, whose files have none of today's directives: `Join`
//! moves `doc_notes.note` into `docs`, and `Rebuild` rebuilds `docs` under the view `titles`.

use crate::Site;
use crate::support::{Database, Project};

fn site_with(by_hand: &str) -> Site {
    let site = Site { project: Project::stored("sqlite-v1"), ..Site::new(Database::sqlite()) };
    site.go_to("Initial").succeeds();
    site.db.execute(by_hand);
    site
}

const ROWS: &str =
    "INSERT INTO docs (rowid, id, rank, body) VALUES (7, 'a', '007', 'b'); INSERT INTO doc_notes VALUES ('a', 'kept');";

#[test]
fn triggers_are_held_back_and_kept_and_so_are_rowids() {
    let site = site_with(&format!(
        "{ROWS} CREATE TRIGGER frozen BEFORE UPDATE ON docs BEGIN SELECT RAISE(IGNORE); END;
         CREATE TRIGGER on_view INSTEAD OF DELETE ON titles BEGIN DELETE FROM docs; END"
    ));
    site.update().succeeds().says("Held back the trigger frozen");
    assert_eq!(site.db.value("SELECT rowid || note FROM docs"), "7kept");
    site.db.execute("DELETE FROM titles");
    assert_eq!(site.db.value("SELECT count(*) FROM docs"), "0");
}

#[test]
fn what_would_be_lost_stops_them_unless_there_are_no_rows() {
    let redefined =
        |columns: &str| format!("DROP TABLE docs; CREATE TABLE docs (id TEXT NOT NULL PRIMARY KEY, {columns});");
    for (by_hand, complaint) in [
        ("CREATE INDEX by_hand ON doc_notes (lower(note));".to_owned(), "index by_hand"),
        (redefined("rank INTEGER NOT NULL, body TEXT NOT NULL COLLATE NOCASE"), "COLLATE"),
        (redefined("rank TEXT NOT NULL, body TEXT NOT NULL"), "docs.rank holds text"),
    ] {
        for by_script in [false, true] {
            let run = |site: Site| if by_script { site.run_script() } else { Some(site.update()) };
            let Some(outcome) = run(site_with(&format!("{by_hand} {ROWS}"))) else { continue };
            outcome.fails().says(complaint);
            run(site_with(&by_hand)).unwrap().succeeds();
        }
    }
}
