//! The two keys of `migration.yaml` that running a migration needs, read without a YAML parser.

use super::MigrationId;

pub(crate) const MANIFEST: &str = "migration.yaml";
pub(crate) const MANIFEST_VERSION: u32 = 1;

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
    fn refuses_what_it_cannot_read() {
        assert!(matches!(replaces("version: 2\n"), Err(Problem::TooNew(2))));
        assert!(matches!(replaces("<<<<<<< HEAD\n"), Err(Problem::Malformed { line: 1, .. })));
        assert!(matches!(replaces("version: 1\nreplaces: [a]\n"), Err(Problem::Malformed { line: 2, .. })));
    }
}
