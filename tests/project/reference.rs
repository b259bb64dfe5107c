//! Writes `docs/cli.md` from the command line's own definitions.

use std::fmt::Write;
use std::fs;

use clap::{Arg, Command};

use crate::support::{Project, repository};

const INTRODUCTION: &str = "\
# Command reference

<!-- Generated from the help texts: DBX_UPDATE_DOCS=1 cargo test --test project reference -->

Results go to stdout; progress, warnings and errors go to stderr. Colour and progress bars appear only on a terminal, and
`NO_COLOR` turns colour off. Nothing prompts without a terminal. A migration is named by its id, its name, or `0` for before
the first.

Every command takes `--project DIR`, the folder that holds `schema.yaml`. The default is the nearest one upwards.

| exit code | meaning |
|---|---|
| 0 | done, or the check holds |
| 1 | failed, or the check found something |
| 2 | wrong usage |

| command | what it does |
|---|---|
";

/// The commands that run, each with its full name.
fn leaves(name: &str, command: &Command) -> Vec<(String, Command)> {
    let shown = command.get_subcommands().filter(|child| child.get_name() != "help" && !child.is_hide_set());
    let below: Vec<_> = shown.flat_map(|child| leaves(&format!("{name} {}", child.get_name()), child)).collect();
    if below.is_empty() { vec![(name.to_owned(), command.clone())] } else { below }
}

fn cell(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ").replace('|', "\\|")
}

fn argument_row(argument: &Arg) -> String {
    let short = argument.get_short().map(|short| format!("-{short}, ")).unwrap_or_default();
    let help = argument.get_long_help().or(argument.get_help()).unwrap_or_else(|| panic!("{argument} has no help"));
    let mut help = help.to_string();
    if argument.get_action().takes_values() {
        let choices: Vec<_> = argument.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect();
        if !choices.is_empty() {
            write!(help, ": {}", choices.join(", ")).unwrap();
        }
        for default in argument.get_default_values() {
            write!(help, " [default: {}]", default.display()).unwrap();
        }
    }
    format!("| `{short}{}` | {} |\n", cell(&argument.to_string()), cell(&help))
}

fn reference() -> String {
    let mut root = dbx::cli::command();
    root.build();
    let (mut index, mut sections) = (INTRODUCTION.to_owned(), String::new());
    for (name, mut command) in leaves("dbx", &root) {
        let about = command.get_about().unwrap_or_else(|| panic!("{name} has no help")).to_string();
        writeln!(index, "| [`{name}`](#{}) | {} |", name.replace(' ', "-"), cell(&about)).unwrap();
        let text = command.get_long_about().map_or_else(|| about.clone(), ToString::to_string);
        let text = text.replacen(&about, &format!("{}.", about.trim_end_matches('.')), 1);
        let usage = command.render_usage().to_string().replace("Usage: ", "");
        write!(sections, "\n## {name}\n\n{text}\n\n```text\n{usage}\n```\n").unwrap();
        let own = |argument: &&Arg| !argument.is_global_set() && !argument.is_hide_set() && argument.get_id() != "help";
        let rows: String = command.get_arguments().filter(own).map(argument_row).collect();
        if !rows.is_empty() {
            write!(sections, "\n| argument | meaning |\n|---|---|\n{rows}").unwrap();
        }
    }
    index + &sections
}

#[test]
fn the_reference_is_current() {
    let (path, expected) = (repository("docs/cli.md"), reference());
    if std::env::var_os("DBX_UPDATE_DOCS").is_some() {
        fs::write(&path, &expected).unwrap();
    }
    let found = fs::read_to_string(&path).unwrap_or_default().replace("\r\n", "\n");
    assert!(found == expected, "docs/cli.md is stale: run DBX_UPDATE_DOCS=1 cargo test --test project reference");
}

#[test]
fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        Project::new()
            .dbx(&["completions", shell])
            .succeeds()
            .says("has-pending-model-changes")
            .says("allow-data-loss");
    }
    Project::new().dbx(&["completions", "csh"]).exits(2);
}
