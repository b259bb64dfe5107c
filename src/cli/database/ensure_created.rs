use crate::Result;
use crate::cli::connection::ConnectionArgs;
use crate::cli::{Context, Outcome, output};
use crate::database::{self, Job};
use crate::migrations::SqlFile;
use crate::project::Source;

/// Create the database straight from the model, with no migrations and no history
///
/// For tests and prototypes. A database that has any table is left as it is. To migrate the result later, record its
/// migrations with `dbx database baseline` first.
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let (connection, options) = (args.connection.resolve(context)?, args.connection.options());
    let (source, schema) = Source::load(&context.root()?)?;
    let file = SqlFile::new("dbx model script", source.create_script(&schema, Some(connection.provider()))?);
    let items = database::backend(connection.provider()).split(&file)?;
    let mut database = connection.open(&options)?.map_or_else(|| connection.create(&options), Ok)?;
    let created = database::locked(&mut *database, &options, |database| match database.has_tables()? {
        true => Ok(false),
        false => database.run(&Job { file: &file, items: &items, mark: "", record: "" }).map(|()| true),
    })?;
    let result = if created { "created the schema from the model" } else { "has tables already; nothing was changed" };
    output::line(format_args!("{connection}: {result}"));
    Ok(Outcome::Done)
}
