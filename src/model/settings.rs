//! The keys of `schema.yaml` that say how to work with the model.

use std::collections::BTreeMap;
use std::path::Path;

use super::read::{Fields, Reader, keys};
use super::{Faults, Sources};
use crate::yaml::Document;
use crate::{Provider, Result};

#[derive(Debug, Clone, Default)]
pub(crate) struct Settings {
    /// As listed, each once; never empty.
    pub providers: Vec<Provider>,
    /// As written: `${VAR}` is left for whoever connects.
    pub connections: BTreeMap<String, String>,
    pub codegen: Codegen,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Codegen {
    /// Whether the model has the key, and so wants its code kept fresh.
    pub is_given: bool,
    /// Relative to the project.
    pub output: Option<String>,
    /// One of [`keys::DRIVERS`].
    pub driver: Option<&'static str>,
    /// `crate: true`.
    pub whole_crate: bool,
}

/// Reads the settings alone. Faults in the rest of the model do not matter, and its size hardly does.
pub(crate) fn settings(path: &Path) -> Result<Settings> {
    let (mut sources, faults) = (Sources::default(), Faults::default());
    let file = sources.read(path)?;
    let text = &sources.get(file).text;
    // The settings may use an anchor from the part that is left out.
    let parsed = Document::parse(&without_definitions(text)).or_else(|_| Document::parse(text));
    let settings = parsed.map_err(|error| faults.add_yaml(file, error)).map(|document| {
        let reader = Reader { file, faults: &faults };
        read(reader, &reader.fields(document.root(), "the model", keys::ROOT))
    });
    faults.check(&sources)?;
    Ok(settings.unwrap_or_default())
}

/// Blanks the sections that define things, keeping the line numbers.
fn without_definitions(text: &str) -> String {
    let (mut kept, mut skipping) = (String::new(), false);
    for line in text.lines() {
        if !line.is_empty() && !line.starts_with([' ', '\t', '#', '}']) {
            skipping = line.split_once(':').is_some_and(|(key, _)| keys::DEFINITIONS.contains(&key));
        }
        kept.extend([if skipping { "" } else { line }, "\n"]);
    }
    kept
}

pub(super) fn read(reader: Reader<'_>, root: &Fields<'_>) -> Settings {
    let mut providers = Vec::new();
    for name in reader.texts(root.get("providers")) {
        providers.extend(reader.provider(&name).filter(|provider| !providers.contains(provider)));
    }
    if let Some(list) = root.get("providers").filter(|list| list.is_list() && list.items().len() == 0) {
        reader.fault(list, "`providers` is empty", "list at least one of sqlite, postgres, sqlserver");
    }
    if providers.is_empty() {
        providers.push(Provider::Sqlite);
    }
    let connections = reader.entries(root.get("connections"));
    let connections = connections.filter_map(|(name, value)| Some((name.text().to_owned(), reader.text(value)?.value)));
    let codegen = root.get("codegen").map(|node| {
        let fields = reader.fields(node, "`codegen`", keys::CODEGEN);
        Codegen {
            is_given: true,
            output: fields.string("output"),
            driver: fields.choice("driver", &keys::DRIVERS.map(|driver| (driver, driver))),
            whole_crate: fields.is_set("crate"),
        }
    });
    Settings { providers, connections: connections.collect(), codegen: codegen.unwrap_or_default() }
}
