//! The catalog that a schema leads to.

use super::{Catalog, Engine, ddl};
use crate::schema::{Schema, Seed};
use crate::{Error, ErrorKind, Result, dialect, diff};

/// Reads back the statements that would create `schema`, so that whatever a dialect adds or leaves out is expected.
pub(crate) fn expected(schema: &Schema, engine: &dyn Engine, default_schema: &str) -> Result<Catalog> {
    let (empty, mut schema) = (Schema::default(), schema.clone());
    schema.tables.iter_mut().for_each(|table| table.seed = Seed::default());
    let plan = diff::up(&empty, &schema, &[]).map_err(|refusals| {
        let reasons: Vec<String> = refusals.into_iter().map(|refusal| refusal.message).collect();
        Error::new(ErrorKind::Model, reasons.join("\n"))
    })?;
    let options = dialect::Options { create_only: true, ..Default::default() };
    let sql = dialect::write(&plan, engine.habits().provider, options)?;
    let mut reader = ddl::Reader::new(engine, default_schema);
    reader.script(&sql, "the model's SQL")?;
    Ok(reader.finish())
}
