use std::path::PathBuf;

use crate::cli::{Context, Outcome, output};
use crate::project::Source;
use crate::{Provider, Result};

/// Print the whole model as CREATE statements and seed rows, without history
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// sqlite, postgres or sqlserver [default: the model's first]
    #[arg(long, value_name = "P")]
    provider: Option<Provider>,

    /// Write to this file in place of stdout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let (source, schema) = Source::load(&context.root()?)?;
    let sql = source.create_script(&schema, args.provider)?;
    output::to_file_or_stdout(args.output.as_deref(), &sql)?;
    Ok(Outcome::Done)
}
