use crate::cli::{Context, Outcome, output};
use crate::{Result, mapping, model};

/// Check the model, and show all of its errors
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(context: &Context, args: Args) -> Result<Outcome> {
    let checked = model::load(&context.model_file()?).and_then(|model| Ok((mapping::map(&model)?, model)));
    let (mapped, model) = checked.inspect_err(|error| {
        if args.json {
            output::json(&serde_json::json!({ "valid": false, "error": error.to_string() }));
        }
    })?;
    mapped.schema.missing_defaults(&model.settings.providers).into_iter().for_each(output::warning);
    let (entities, tables, views) = (model.entities.len(), mapped.schema.tables.len(), mapped.schema.views.len());
    let providers: Vec<&str> = model.settings.providers.iter().map(|provider| provider.name()).collect();
    if args.json {
        output::json(&serde_json::json!({
            "valid": true, "providers": providers, "entities": entities, "tables": tables, "views": views,
        }));
    } else {
        let count = |number: usize, noun: &str| {
            format!("{number} {}", if number == 1 { noun.to_owned() } else { mapping::plural(noun) })
        };
        let counts = [count(entities, "entity"), count(tables, "table"), count(views, "view")];
        output::line(format_args!("The model is valid for {}: {}.", providers.join(", "), counts.join(", ")));
    }
    Ok(Outcome::Done)
}
