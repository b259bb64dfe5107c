//! The built-in templates, and a project's replacements for them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use minijinja::syntax::SyntaxConfig;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value, context};

use super::driver::Driver;
use super::{layout, text};
use crate::{Error, ErrorKind, Result};

/// In the project's folder.
const OVERRIDES: &str = "dbx-templates";

macro_rules! built_in {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../templates/", $name)))),*] };
}

/// Those that end in `.jinja` are rendered, and the others are copied.
const BUILT_IN: &[(&str, &str)] = built_in! {
    "Cargo.toml.jinja" "aspect.rs.jinja" "entity.rs.jinja" "enum.rs.jinja" "mod.rs.jinja" "owned.rs.jinja"
    "parts/mapping.jinja" "parts/repository.jinja" "parts/struct.jinja"
    "support/calls.rs" "support/codec.rs" "support/error.rs" "support/handle.rs" "support/inserts.rs" "support/json.rs"
    "support/macros.rs" "support/mapping.rs" "support/members.rs" "support/mod.rs.jinja" "support/placeholders.rs"
    "support/reads.rs" "support/repository.rs.jinja" "support/scalars.rs" "support/store.rs.jinja" "support/tokens.rs"
    "support/value.rs" "support/wide.rs" "support/writes.rs"
    "support/drivers/rusqlite.rs" "support/drivers/sqlx.rs" "support/drivers/sqlx-postgres.rs"
    "support/drivers/sqlx-sqlite.rs" "support/drivers/tiberius.rs" "support/drivers/tokio-postgres.rs"
    "support/engines/postgres.rs" "support/engines/sqlite.rs" "support/engines/sqlserver.rs"
};

pub(super) struct Templates {
    environment: Environment<'static>,
    sources: BTreeMap<&'static str, String>,
    /// What every template sees.
    shared: Value,
}

impl Templates {
    pub fn load(root: &Path, shared: Value) -> Result<Self> {
        // A checkout on Windows may have given either kind other line ends.
        let mut sources: BTreeMap<_, _> =
            BUILT_IN.iter().map(|(name, text)| (*name, text.replace("\r\n", "\n"))).collect();
        read_overrides(&root.join(OVERRIDES), "", &mut sources)?;
        let mut environment = Environment::new();
        let syntax = SyntaxConfig::builder().trim_blocks(true).lstrip_blocks(true).keep_trailing_newline(true).build();
        environment.set_syntax(syntax.map_err(failure)?);
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        environment.add_filter("literal", |text: &str| text::literal(text));
        environment.add_filter("sql", |sql: &str, indent: u8| text::sql(sql, indent.into()));
        environment.add_filter("doc", |doc: &str, indent: Option<u8>| text::doc(doc, indent.unwrap_or(0).into()));
        for (name, source) in sources.iter().filter(|(name, _)| name.ends_with(".jinja")) {
            environment.add_template_owned(*name, source.clone()).map_err(failure)?;
        }
        Ok(Self { environment, sources, shared })
    }

    pub fn render(&self, name: &str, context: Value) -> Result<String> {
        if !name.ends_with(".jinja") {
            return Ok(self.sources.get(name).cloned().unwrap_or_default());
        }
        let template = self.environment.get_template(name).map_err(failure)?;
        let text = template.render(context! { ..context, ..self.shared.clone() }).map_err(failure)?;
        Ok(if name.ends_with(".rs.jinja") { layout::format(&text) } else { text })
    }

    /// The files of the support module.
    pub fn support(&self, driver: &Driver, wide_decimals: bool) -> Result<Vec<(PathBuf, String)>> {
        let mut names = vec!["mod.rs.jinja", "members.rs", "tokens.rs"];
        let mut chosen = Vec::new();
        if let Some(provider) = driver.provider {
            names.extend(["calls.rs", "codec.rs", "error.rs", "inserts.rs", "json.rs", "macros.rs", "mapping.rs"]);
            names.extend(["placeholders.rs", "reads.rs", "repository.rs.jinja", "scalars.rs", "store.rs.jinja"]);
            names.extend(["value.rs", "writes.rs"]);
            names.extend(wide_decimals.then_some("wide.rs"));
            names.extend(driver.is_async.then_some("handle.rs"));
            chosen.push(("engine.rs", format!("engines/{provider}.rs")));
            let own = format!("drivers/{}.rs", driver.name);
            if driver.is_sqlx() {
                chosen.extend([("driver.rs", "drivers/sqlx.rs".to_owned()), ("sqlx_engine.rs", own)]);
            } else {
                chosen.push(("driver.rs", own));
            }
        }
        chosen.extend(names.into_iter().map(|name| (name.trim_end_matches(".jinja"), name.to_owned())));
        let file =
            |(file, name)| Ok((Path::new("support").join(file), self.render(&format!("support/{name}"), context! {})?));
        chosen.into_iter().map(file).collect()
    }
}

fn read_overrides(folder: &Path, prefix: &str, sources: &mut BTreeMap<&'static str, String>) -> Result<()> {
    for path in super::files::entries(folder)? {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let name = format!("{prefix}{file}");
        if let Some(source) = sources.get_mut(name.as_str()) {
            *source = crate::text::read(&path)?.replace("\r\n", "\n");
        } else if sources.keys().any(|known| known.starts_with(&format!("{name}/"))) {
            read_overrides(&path, &format!("{name}/"), sources)?;
        } else if file.ends_with(".jinja") || file.ends_with(".rs") {
            let known =
                sources.keys().filter_map(|known| known.strip_prefix(prefix)).filter(|known| !known.contains('/'));
            return Err(Error::new(ErrorKind::Files, format!("{} replaces no template", path.display()))
                .with_hint(format!("in this folder there can be {}", known.collect::<Vec<_>>().join(", "))));
        }
    }
    Ok(())
}

fn failure(error: minijinja::Error) -> Error {
    let mut cause: &dyn std::error::Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    Error::new(ErrorKind::Files, format!("a template fails: {cause}"))
        .with_hint(format!("correct it in {OVERRIDES}, or remove it there to use the built-in one"))
}
