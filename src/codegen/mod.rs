//! From a model and its mapping to Rust source. Only `files` touches the output folder.
//!
//! What all entities share is fixed text under `templates/support`. An entity's own file holds its structs, its SQL
//! and thin methods that hand both to that code.

mod driver;
mod entity;
mod files;
mod layout;
mod methods;
mod names;
mod row;
mod shapes;
mod sql;
mod templates;
mod text;
mod types;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use minijinja::context;
use minijinja::value::{Serde, Value};

use crate::mapping::{self, Mapped};
use crate::model::{self, Faults, Model, Name};
use crate::project::MODEL_FILE;
use crate::schema::Type;
use crate::{Error, ErrorKind, Result, dialect};
pub(crate) use driver::DRIVERS;
use driver::Driver;
pub(crate) use files::{Change, Changes};
use methods::Incoming;
use names::Namespace;
use templates::Templates;

/// What the command line sets in place of the model's `codegen`.
#[derive(Debug, Default)]
pub(crate) struct Options {
    pub driver: Option<String>,
    pub output: Option<PathBuf>,
    pub whole_crate: bool,
}

/// The code as it should be.
pub(crate) struct Code {
    pub folder: PathBuf,
    pub whole_crate: bool,
    /// Lines for `[dependencies]`.
    pub dependencies: Vec<&'static str>,
    /// By path within `folder`, without their headers.
    files: BTreeMap<PathBuf, String>,
}

/// The code that the model's `codegen` asks for, if it has that key.
pub(crate) fn configured(root: &Path) -> Result<Option<Code>> {
    let settings = model::settings(&root.join(MODEL_FILE))?;
    settings.codegen.is_given.then(|| generate(root, &Options::default())).transpose()
}

/// Fails if that code is stale.
pub(crate) fn check_fresh(root: &Path) -> Result<()> {
    match configured(root)? {
        Some(code) if !code.changes()?.files.is_empty() => {
            Err(Error::new(ErrorKind::Files, format!("the generated code in {} is stale", code.folder.display()))
                .with_hint("run `dbx generate`; with --check it shows the difference"))
        }
        _ => Ok(()),
    }
}

pub(crate) fn generate(root: &Path, options: &Options) -> Result<Code> {
    let model = model::load(&root.join(MODEL_FILE))?;
    let mapped = mapping::map(&model)?;
    let (settings, providers) = (&model.settings.codegen, &model.settings.providers);
    let driver = Driver::choose(options.driver.as_deref().or(settings.driver), providers)?;
    let whole_crate = options.whole_crate || settings.whole_crate;
    let in_project = || root.join(settings.output.as_deref().unwrap_or(if whole_crate { "db" } else { "src/db" }));
    let folder = options.output.clone().unwrap_or_else(in_project);

    let provider = driver.provider.or(providers.first().copied());
    let provider = provider.ok_or_else(|| Error::new(ErrorKind::Model, "the model has no provider"))?;
    let generator = Generator {
        model: &model,
        mapped: &mapped,
        driver,
        engine: sql::Engine::new(dialect::of(provider)),
        incoming: Incoming::of(&model, &mapped),
        faults: Faults::default(),
    };
    let wide_decimals = generator.has_wide_decimals();
    let dependencies = driver.dependencies(wide_decimals);
    let templates = Templates::load(root, context! { driver => driver.context(), wide_decimals, whole_crate })?;
    let mut files = generator.modules(&templates, if whole_crate { "lib.rs" } else { "mod.rs" })?;
    files.extend(templates.support(driver, wide_decimals)?);
    if whole_crate {
        files = files.into_iter().map(|(path, text)| (Path::new("src").join(path), text)).collect();
        let manifest = context! { name => names::package(&folder), dependencies => dependencies.clone() };
        files.insert(files::MANIFEST.into(), templates.render("Cargo.toml.jinja", manifest)?);
    }
    Ok(Code { folder, whole_crate, dependencies, files })
}

struct Generator<'m> {
    model: &'m Model,
    mapped: &'m Mapped,
    driver: &'static Driver,
    engine: sql::Engine,
    incoming: Incoming<'m>,
    faults: Faults,
}

impl Generator<'_> {
    /// A file for each of the model's definitions, and the one that declares them.
    fn modules(&self, templates: &Templates, index: &str) -> Result<BTreeMap<PathBuf, String>> {
        let (mut files, mut modules) = (BTreeMap::new(), Vec::new());
        let (mut types, mut stems) = (Namespace::new(&self.faults), Namespace::new(&self.faults));
        let mut add = |kind: &str, name: &Name, template: &str, context: Value, others: &[(&str, Option<String>)]| {
            let (meaning, module) = (format!("the {kind} `{name}`"), names::module(name));
            if types.claim(&names::type_name(name), &meaning, name.place) {
                stems.claim(&module, &meaning, name.place);
            }
            for (role, other) in others {
                other.iter().for_each(|other| _ = types.claim(other, &format!("{role} of `{name}`"), name.place));
            }
            files.insert(PathBuf::from(format!("{module}.rs")), templates.render(template, context)?);
            modules.push(module);
            Result::<()>::Ok(())
        };
        for found in self.model.enums.values() {
            add("enum", &found.name, "enum.rs.jinja", Serde(self.enumeration(found)).into(), &[])?;
        }
        for owned in self.model.owned.values() {
            add("owned type", &owned.name, "owned.rs.jinja", Serde(self.owned(owned)).into(), &[])?;
        }
        for aspect in self.model.aspects.values() {
            add("aspect", &aspect.name, "aspect.rs.jinja", Serde(self.aspect(aspect)).into(), &[])?;
        }
        let entities = self.model.entities.values().map(|entity| ("entity", &entity.name, self.entity(entity)));
        let views = self.model.views.values().map(|view| ("view", &view.name, self.view(view)));
        for (kind, name, entity) in entities.chain(views) {
            let entity = entity?;
            let others = [
                ("the struct for new rows", entity.new.as_ref().map(|new| new.name.clone())),
                ("the repository", entity.repository.as_ref().map(|repository| repository.name.clone())),
            ];
            add(kind, name, "entity.rs.jinja", Serde(entity).into(), &others)?;
        }
        self.faults.check(&self.model.sources)?;
        modules.sort();
        let modules: Vec<Value> = modules.iter().map(|name| context! { name, is_ascii => name.is_ascii() }).collect();
        files.insert(index.into(), templates.render("mod.rs.jinja", context! { modules })?);
        Ok(files)
    }

    fn has_wide_decimals(&self) -> bool {
        let model = self.model;
        let lists = (model.entities.values().map(|entity| &entity.properties))
            .chain(model.owned.values().map(|owned| &owned.properties))
            .chain(model.aspects.values().map(|aspect| &aspect.properties))
            .chain(model.views.values().map(|view| &view.properties));
        lists
            .flatten()
            .any(|property| matches!(property.ty, Type::Decimal { precision, .. } if types::is_wide(precision)))
    }
}
