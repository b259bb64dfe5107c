//! The command line. Each command has a file that parses its arguments, calls the library and prints.

mod bundled;
mod completions;
mod connection;
mod context;
mod database;
mod deploy;
mod fleet;
mod generate;
mod init;
mod migrations;
mod model;
mod output;
mod plan;
mod progress;
mod scaffold;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::{ErrorKind, Result};
use context::Context;

/// Schema migrations and Rust entity code from one model file
#[derive(Parser)]
#[command(name = "dbx", bin_name = "dbx", version, max_term_width = 100)]
struct Cli {
    /// The folder that holds schema.yaml [default: the nearest one upwards]
    #[arg(long, global = true, value_name = "DIR", display_order = 100)]
    project: Option<PathBuf>,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Args),

    /// Write, check and ship migrations
    #[command(subcommand)]
    Migrations(migrations::Command),

    /// Migrate, inspect or drop a database
    #[command(subcommand)]
    Database(database::Command),

    /// Check the model, or show it in another form
    #[command(subcommand)]
    Model(model::Command),

    Scaffold(scaffold::Args),

    Generate(generate::Args),

    Completions(completions::Args),
}

fn run(cli: Cli) -> Result<Outcome> {
    let context = Context::new(cli.project);
    match cli.command {
        Command::Init(args) => init::run(&context, args),
        Command::Migrations(command) => migrations::run(&context, command),
        Command::Database(command) => database::run(&context, command),
        Command::Model(command) => model::run(&context, command),
        Command::Scaffold(args) => scaffold::run(&context, args),
        Command::Generate(args) => generate::run(&context, args),
        Command::Completions(args) => completions::run(args),
    }
}

/// How a command ended, short of an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Outcome {
    /// It is done, or the check holds.
    Done,
    /// The check found something, or a part failed. The command has said what.
    Failed,
}

impl Outcome {
    fn of_check(holds: bool) -> Self {
        if holds { Self::Done } else { Self::Failed }
    }
}

/// Runs the process's command line.
pub fn main() -> ExitCode {
    exit_code(match crate::bundle::attached() {
        Some(migrations) => migrations.and_then(|migrations| bundled::run(&migrations, parse())),
        None => run(parse()),
    })
}

/// clap repeats an argument that it cannot place. So that this is never a connection string, or a piece of one that
/// the shell has cut at a space, the complaint is made about a command line without them.
fn parse<T: Parser>() -> T {
    T::try_parse().unwrap_or_else(|complaint| {
        let mut after_secret = false;
        let hidden = std::env::args_os().enumerate().map(|(position, argument)| {
            let text = argument.to_string_lossy();
            let (flag, value) = text.split_at(text.find('=').filter(|_| text.starts_with("--")).map_or(0, |at| at + 1));
            let is_secret = value.contains(['@', '='])
                || value.contains("://")
                || (after_secret && !text.starts_with("--") && !matches!(text.as_bytes(), [b'-', _]));
            after_secret = is_secret;
            if is_secret && position > 0 { format!("{flag}(hidden)").into() } else { argument }
        });
        T::try_parse_from(hidden).err().unwrap_or(complaint).exit()
    })
}

/// Every command and flag, for completions and the reference.
pub fn command() -> clap::Command {
    Cli::command()
}

fn exit_code(result: Result<Outcome>) -> ExitCode {
    const WRONG_USAGE: u8 = 2;
    match result.and_then(|outcome| output::finish().map(|()| outcome)) {
        Ok(Outcome::Done) => ExitCode::SUCCESS,
        Ok(Outcome::Failed) => ExitCode::FAILURE,
        Err(error) => {
            output::error(&error);
            if error.kind() == ErrorKind::Usage { ExitCode::from(WRONG_USAGE) } else { ExitCode::FAILURE }
        }
    }
}
