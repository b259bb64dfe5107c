use std::path::PathBuf;

use crate::cli::{Context, Outcome, output};
use crate::migrations::Migrations;
use crate::script::{self, Request};
use crate::{Provider, Result, model};

/// Print the SQL that takes a database from FROM to TO, for sqlite3, psql or sqlcmd
///
/// With FROM after TO it is the way down. No connection is made. The script writes the same history as `database
/// update`, refuses a history that it does not expect, and stops at its first error.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Where the database is: a migration's id or name, or 0 for before the first
    #[arg(default_value = "0")]
    from: String,

    /// Where it is to be [default: the last migration]
    to: Option<String>,

    /// Run each migration only if the database lacks it
    #[arg(long, short)]
    idempotent: bool,

    /// Leave out BEGIN and COMMIT
    #[arg(long)]
    no_transactions: bool,

    /// The file to write [default: stdout]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,

    /// sqlite, postgres or sqlserver [default: the model's first]
    #[arg(long, value_name = "PROVIDER")]
    provider: Option<Provider>,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let migrations = Migrations::read(&context.migrations_folder()?)?;
    let first_provider =
        || Ok(model::settings(&context.model_file()?)?.providers.first().copied().unwrap_or(Provider::Sqlite));
    let request = Request {
        from: &args.from,
        to: args.to.as_deref(),
        provider: args.provider.map_or_else(first_provider, Ok)?,
        idempotent: args.idempotent,
        transactions: !args.no_transactions,
    };
    output::to_file_or_stdout(args.output.as_deref(), &script::write(&migrations, &request)?)?;
    Ok(Outcome::Done)
}
