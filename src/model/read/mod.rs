//! From YAML trees to a [`Model`].

mod entity;
mod enums;
pub(super) mod keys;
mod property;
mod reader;
mod relations;

use std::collections::{BTreeMap, HashMap, HashSet};

use super::{Enum, FileId, Model, Name, SeedSource, budget, settings};
use crate::schema::Naming;
use crate::yaml::{Document, Node};
use crate::{Provider, Result};
pub(super) use property::TYPE_NAMES;
pub(super) use reader::{Fields, Reader};
pub(crate) use relations::ON_CHANGE;

/// What the parts of a model may refer to.
#[derive(Clone, Copy)]
struct Scope<'a> {
    reader: Reader<'a>,
    providers: &'a [Provider],
    enums: &'a BTreeMap<String, Enum>,
    owned: &'a Section<'a>,
    entities: &'a Section<'a>,
}

/// The definitions of one kind from all files, not yet read.
type Section<'a> = BTreeMap<String, (Name, Node<'a>)>;

pub(super) fn model(model: &mut Model, documents: Vec<(FileId, Document)>) -> Result<()> {
    definitions(model, &documents);
    if !budget::holds(model) {
        return model.faults.check(&model.sources);
    }
    apply_aspects(model);
    check_member_names(model);
    load_seeds(model, documents);
    Ok(())
}

fn definitions(model: &mut Model, documents: &[(FileId, Document)]) {
    let (faults, sources) = (&model.faults, &model.sources);
    let reader_of = |file| Reader { file, faults };
    let mut files = Vec::new();
    for (file, document) in documents {
        let (what, valid) =
            if files.is_empty() { ("the model", keys::ROOT) } else { ("an included file", keys::INCLUDED) };
        files.push((reader_of(*file), reader_of(*file).fields(document.root(), what, valid)));
    }
    let Some((reader, root)) = files.first() else { return };
    model.settings = settings::read(*reader, root);
    let namings = [("as_written", Naming::AsWritten), ("snake_case", Naming::SnakeCase)];
    model.naming = root.choice("naming", &namings).unwrap_or_default();
    model.default_schema = root.identifier("default_schema");
    // An emptied file must not pass for a wish to drop everything.
    let declared = documents.iter().any(|(_, document)| document.root().get("entities").is_some());
    if !declared && root.get("entities").is_none() {
        faults.add(
            super::Place::default(),
            "the model has no `entities`",
            "add `entities:`, which may be empty: `entities: {}`",
        );
    }

    let section = |key: &str| {
        let mut found = Section::new();
        for (reader, fields) in &files {
            for (name, node) in reader.named(fields.get(key), |name, node| Some((name, node))) {
                if !reader.has_room(node, found.len() + 1) {
                    return Section::new();
                } else if let Some((first, _)) = found.get(&name.value) {
                    let hint = format!("it is also at {}; keep one", sources.describe(first.place));
                    faults.add(name.place, format!("duplicate definition of `{name}`"), hint);
                } else {
                    found.insert(name.value.clone(), (name, node));
                }
            }
        }
        found
    };
    model.enums = each(&section("enums"), |name, node| enums::read(reader_of(name.place.file), name, node));
    let (owned, entities) = (&section("owned"), &section("entities"));
    let (providers, enums) = (&model.settings.providers, &model.enums);
    let scope = |name: &Name| Scope { reader: reader_of(name.place.file), providers, enums, owned, entities };
    model.owned = each(owned, |name, node| scope(&name).owned_type(name, node));
    model.aspects = each(&section("aspects"), |name, node| scope(&name).aspect(name, node));
    model.entities = each(entities, |name, node| scope(&name).entity(name, node));
    model.views = each(&section("views"), |name, node| scope(&name).view(name, node));
}

fn each<'a, T>(section: &Section<'a>, read: impl Fn(Name, Node<'a>) -> T) -> BTreeMap<String, T> {
    section.iter().map(|(key, (name, node))| (key.clone(), read(name.clone(), *node))).collect()
}

fn apply_aspects(model: &mut Model) {
    for entity in model.entities.values_mut() {
        let mut applied = HashSet::new();
        for name in entity.aspects.iter().filter(|name| applied.insert(name.as_str())) {
            let Some(aspect) = model.aspects.get(&name.value) else {
                let known = model.aspects.keys().map(String::as_str);
                model.faults.unknown(name.place, format!("unknown aspect `{name}`"), name, known);
                continue;
            };
            entity.properties.extend(aspect.properties.iter().cloned());
            entity.indexes.extend(aspect.indexes.iter().cloned());
            entity.checks.extend(aspect.checks.iter().cloned());
            let roles = [
                ("soft_delete", &mut entity.soft_delete, &aspect.soft_delete),
                ("tenant", &mut entity.tenant, &aspect.tenant),
            ];
            for (key, own, shared) in roles {
                let Some(shared) = shared else { continue };
                let own = own.get_or_insert_with(|| shared.clone());
                if own.value != shared.value {
                    let message = format!("`{}` has two `{key}` properties: `{own}` and `{shared}`", entity.name);
                    model.faults.add(name.place, message, "keep one");
                }
            }
        }
    }
}

fn check_member_names(model: &Model) {
    let check = |owner: &Name, names: &mut dyn Iterator<Item = &Name>| {
        let mut places = HashMap::new();
        for name in names {
            if let Some(other) = places.insert(name.value.clone(), name.place) {
                let hint = format!("it is also at {}; rename one of them", model.sources.describe(other));
                model.faults.add(name.place, format!("`{owner}` has two members named `{name}`"), hint);
            }
        }
    };
    for entity in model.entities.values() {
        check(&entity.name, &mut entity.member_names());
    }
    for ty in model.owned.values() {
        check(
            &ty.name,
            &mut ty.properties.iter().map(|property| &property.name).chain(ty.owns.iter().map(|owns| &owns.name)),
        );
    }
    for view in model.views.values().filter(|view| model.entities.contains_key(&view.name.value)) {
        model.faults.add(
            view.name.place,
            format!("`{}` is both a view and an entity", view.name),
            "rename one of them",
        );
    }
}

/// Reads the CSV files, and keeps the trees that hold seed rows.
fn load_seeds(model: &mut Model, documents: Vec<(FileId, Document)>) {
    let mut seeded = HashSet::new();
    for seed in model.entities.values_mut().filter_map(|entity| entity.seed.as_mut()) {
        let SeedSource::Csv(csv) = &mut seed.value else {
            seeded.insert(seed.place.file);
            continue;
        };
        let path = model.sources.folder(seed.place.file).join(csv.path.replace('\\', "/"));
        match model.sources.read(&path) {
            Ok(file) => csv.file = Some(file),
            Err(error) => {
                let hint = error.hint().unwrap_or("a path is relative to the file that names it");
                model.faults.add(seed.place, error.message(), hint);
            }
        }
    }
    for (file, document) in documents.into_iter().filter(|(file, _)| seeded.contains(file)) {
        model.sources.keep(file, document);
    }
}
