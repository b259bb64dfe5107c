use crate::Result;
use crate::cli::output::{self, Stream};
use crate::cli::{Context, Outcome};
use crate::migrations::REPLACED;
use crate::project::{Project, SquashRequest};

/// Replace the migrations from the first on with one
///
/// A new database runs only the squash, and one that is past it runs nothing. The originals move into the squash's
/// folder, where they serve databases that are partway, until you delete them. Hand-written SQL stops the squash unless
/// it is carried.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The new migration's name
    name: String,

    /// The last migration to replace [default: the latest]
    #[arg(long, value_name = "MIGRATION")]
    through: Option<String>,

    /// From the first migration with hand-written SQL on, copy the files into the squash as they stand
    #[arg(long)]
    carry_sql: bool,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let request = SquashRequest { name: &args.name, through: args.through.as_deref(), carry_sql: args.carry_sql };
    let squash = Project::open(&context.root()?)?.squash(request)?;
    let (done, count) = (Stream::Out.paint(output::GOOD, "Squashed"), squash.replaces.len());
    output::line(format_args!("{done} {count} migrations into {}", squash.id));
    if squash.carried > 0 {
        output::line(format_args!(
            "  with the SQL of the last {} as it stood",
            output::count(squash.carried, "migration")
        ));
    }
    let originals = squash.folder.join(REPLACED);
    output::hint(format_args!("delete {} once every database is past them", originals.display()));
    Ok(Outcome::Done)
}
