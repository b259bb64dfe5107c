use crate::cli::{Context, Outcome, output};
use crate::diagram::{ViewColumns, mermaid};
use crate::mapping::MappedView;
use crate::{Result, mapping, model};

/// Print the model's tables and views as a Mermaid ER diagram
#[derive(clap::Args)]
pub(in crate::cli) struct Args {}

pub(super) fn run(context: &Context, _: Args) -> Result<Outcome> {
    let mapped = mapping::map(&model::load(&context.model_file()?)?)?;
    let views: Vec<_> = mapped.views.values().map(view_columns).collect();
    output::text(&mermaid(&mapped.schema, &views));
    Ok(Outcome::Done)
}

fn view_columns(view: &MappedView) -> ViewColumns<'_> {
    let columns = view.fields.iter().filter_map(|(property, column)| {
        Some((property.enumeration.clone().unwrap_or_else(|| property.ty.to_string()), column.as_deref()?))
    });
    (&view.name, columns.collect())
}
