//! The few keys of `migration.yaml` that running a migration needs, read without a YAML parser.

use super::{Directive, MigrationId, SqlFile};

pub(crate) const MANIFEST: &str = "migration.yaml";
/// The highest that this dbx reads. A migration states the lowest that it needs.
pub(crate) const MANIFEST_VERSION: u32 = 2;
/// What the first release wrote under `dbx`.
pub(crate) const FIRST_RELEASE: &str = "0.1.0";

pub(super) enum Problem {
    TooNew(u32),
    Malformed { line: usize, expected: &'static str },
}

/// Checks the version, and returns the ids under `replaces:`.
pub(super) fn replaces(text: &str) -> Result<Vec<MigrationId>, Problem> {
    let content = text.lines().map(|line| line.split(" #").next().unwrap_or(line).trim_end()).zip(1..);
    let mut lines = content.filter(|(line, _)| !(line.is_empty() || line.starts_with('#') || *line == "---"));
    let (first, line) = lines.next().unwrap_or(("", 1));
    match first.strip_prefix("version:").and_then(|number| number.trim().parse().ok()) {
        Some(version) if version > MANIFEST_VERSION => return Err(Problem::TooNew(version)),
        Some(_) => {}
        None => return Err(Problem::Malformed { line, expected: "`version: 1`" }),
    }
    if !text.contains("\nreplaces:") {
        return Ok(Vec::new());
    }
    let expected = "`replaces:` and then one `  - ID` to a line";
    if let Some((_, line)) =
        lines.find(|(line, _)| line.starts_with("replaces:")).filter(|(key, _)| *key != "replaces:")
    {
        return Err(Problem::Malformed { line, expected });
    }
    lines
        .map_while(|(text, line)| Some((text.trim_start().strip_prefix("- ")?, line)))
        .map(|(id, line)| {
            MigrationId::parse(id.trim_matches([' ', '"', '\''])).ok_or(Problem::Malformed { line, expected })
        })
        .collect()
}

fn value<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let found = text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'));
    found.map(|value| value.trim().trim_matches(['"', '\'']))
}

pub(super) fn is_by_first_release(text: &str) -> bool {
    value(text, "dbx") == Some(FIRST_RELEASE)
}

/// Whether the first release generated `file`, whose name is `name`, and nobody has edited it.
pub(super) fn is_from_first_release(text: &str, name: &str, file: &SqlFile) -> bool {
    // A rebase or a new provider can put newer files beside those of the first release.
    let is_newer = || file.text.lines().filter_map(Directive::parse).any(|directive| directive.version() > 1);
    is_by_first_release(text)
        && value(text, &format!("  {name}")).is_some_and(|checksum| file.is_unedited(checksum))
        && (value(text, "version") == Some("1") || !is_newer())
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use super::*;

    #[test]
    fn reads_what_a_squash_replaces() {
        let text = "# note\r\nversion: 1\r\nreplaces:\r\n  - 20200101000000_A\r\n  - \"20200102000000_B\"\r\ntables:\r\n  - x\r\n";
        let ids = replaces(text).ok().unwrap();
        assert_eq!(ids.iter().map(MigrationId::name).collect::<Vec<_>>(), ["A", "B"]);
    }

    #[test]
    fn knows_the_unedited_files_of_the_first_release() {
        let file = |text: &str| SqlFile::new("", text.to_owned());
        let is_old = |version: u32, dbx: &str, generated: &str, found: &str| {
            let checksum = file(generated).checksum();
            let text = format!("version: {version}\r\ndbx: {dbx}\r\ngenerated:\r\n  sqlite.up.sql: {checksum}\r\n");
            is_from_first_release(&text, "sqlite.up.sql", &file(found))
        };
        assert!(is_old(1, "0.1.0", "SELECT 1;", "SELECT 1;"));
        assert!(is_old(1, "0.1.0", "SELECT 1;", "-- dbx:allow drop-column\nSELECT 1;"));
        assert!(is_old(2, "0.1.0", "SELECT 1;", "SELECT 1;"));
        assert!(!is_old(1, "0.1.0", "SELECT 1;", "SELECT 2;"));
        assert!(!is_old(1, "0.1.0+2", "SELECT 1;", "SELECT 1;"));
        assert!(!is_old(2, "0.1.0", "-- dbx:new\nSELECT 1;", "-- dbx:new\nSELECT 1;"));
    }

    #[test]
    fn refuses_what_it_cannot_read() {
        assert!(matches!(replaces("version: 3\n"), Err(Problem::TooNew(3))));
        assert!(matches!(replaces("<<<<<<< HEAD\n"), Err(Problem::Malformed { line: 1, .. })));
        assert!(matches!(replaces("version: 1\nreplaces: [a]\n"), Err(Problem::Malformed { line: 2, .. })));
    }
}
