use super::{Outcome, output};
use crate::Result;

/// Print a completion script for a shell
///
/// For bash, put `source <(dbx completions bash)` into ~/.bashrc.
#[derive(clap::Args)]
pub(super) struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub(super) fn run(args: Args) -> Result<Outcome> {
    // The generator panics when a write fails, so it gets a buffer in place of stdout.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut super::command(), "dbx", &mut script);
    output::text(&String::from_utf8_lossy(&script));
    Ok(Outcome::Done)
}
