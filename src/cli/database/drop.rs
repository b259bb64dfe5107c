use crate::cli::connection::ConnectionArgs;
use crate::cli::{Context, Outcome, output};
use crate::{Error, ErrorKind, Result};

/// Delete the database and all its data
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Do not ask first
    #[arg(long, short)]
    force: bool,

    /// Show which database would be dropped, and leave it
    #[arg(long)]
    dry_run: bool,

    #[command(flatten)]
    connection: ConnectionArgs,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let connection = args.connection.resolve(context)?;
    if args.dry_run {
        output::line(format_args!("Would drop {connection}"));
        return Ok(Outcome::Done);
    }
    let refused = |why: &str| Error::new(ErrorKind::Connection, format!("{connection} was not dropped: {why}"));
    match args.force.then_some(true).or_else(|| output::confirm(&format!("Drop {connection} and all its data?"))) {
        Some(true) => {}
        Some(false) => return Err(refused("cancelled")),
        None => {
            return Err(
                refused("there is no terminal to ask on").with_hint("give --force to drop it without a question")
            );
        }
    }
    match connection.remove(&args.connection.options())? {
        true => output::line(format_args!("Dropped {connection}")),
        false => output::line(format_args!("{connection} does not exist; nothing to drop")),
    }
    Ok(Outcome::Done)
}
