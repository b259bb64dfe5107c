//! `schema.yaml` as typed data that remembers where each part was written. It knows nothing of tables or engines.

mod budget;
mod entity;
mod faults;
mod files;
mod json_schema;
mod literal;
mod property;
mod read;
mod render;
mod settings;
mod source;

use std::collections::BTreeMap;
use std::path::Path;

use crate::schema::{ModelPath, Naming, PerProvider};
use crate::{Error, Result};
pub(crate) use entity::{
    Aspect, Check, Csv, Entity, Index, JoinSide, KeyList, ManyToMany, OwnedType, Owns, Reference, SeedSource, Sharing,
    Split, SqliteTable,
};
pub(crate) use faults::{Fault, Faults, loosely};
pub(crate) use json_schema::json_schema;
pub(crate) use literal::{json_of, value_of};
pub(crate) use property::{Enum, EnumMember, Property};
pub(crate) use read::ON_CHANGE;
pub(crate) use settings::{Settings, settings};
pub(crate) use source::{FileId, Located, Name, Place, Sources};

#[derive(Debug, Default)]
pub(crate) struct Model {
    pub settings: Settings,
    pub naming: Naming,
    pub default_schema: Option<Name>,
    pub enums: BTreeMap<String, Enum>,
    /// Free of cycles, and every `owns` entry names one of them.
    pub owned: BTreeMap<String, OwnedType>,
    pub aspects: BTreeMap<String, Aspect>,
    /// With what their aspects give them.
    pub entities: BTreeMap<String, Entity>,
    pub views: BTreeMap<String, View>,
    pub sources: Sources,
    /// What was wrong with the parts that are left out or stood in for. The mapping reports them with its own.
    pub faults: Faults,
}

#[derive(Debug)]
pub(crate) struct View {
    pub name: Name,
    /// `name:`, the view's name in the database.
    pub stored_name: Option<Name>,
    pub schema: Option<Name>,
    pub sql: PerProvider,
    pub properties: Vec<std::rc::Rc<Property>>,
    pub comment: Option<String>,
}

/// Reads a model with its included files and CSV seeds.
///
/// It fails at once only where there is no sense in going on, as with a file that is not YAML. Other faults wait in the
/// model for `mapping::map`, so that one run shows them all.
pub(crate) fn load(path: &Path) -> Result<Model> {
    load_into(Model::default(), path)
}

/// As [`load`], for text that is not in its file yet.
pub(crate) fn load_text(path: &Path, text: &str) -> Result<Model> {
    let mut model = Model::default();
    model.sources.unsaved = Some(text.to_owned());
    load_into(model, path)
}

fn load_into(mut model: Model, path: &Path) -> Result<Model> {
    let documents = files::read_all(path, &mut model.sources, &model.faults)?;
    read::model(&mut model, documents)?;
    Ok(model)
}

impl Model {
    /// An error that shows each `(path, message, hint)` at the place where the model declares that path.
    pub fn error_at<'a>(&self, problems: impl IntoIterator<Item = (&'a ModelPath, &'a str, &'a str)>) -> Error {
        let faults = Faults::default();
        for (path, message, hint) in problems {
            faults.add(self.place_of(path, message), message, hint);
        }
        faults.into_error(&self.sources)
    }

    /// Fails with each `(place, message, hint)`, if there is any.
    pub fn check_places<'a>(&self, problems: impl IntoIterator<Item = (Place, String, &'a str)>) -> Result<()> {
        let faults = Faults::default();
        problems.into_iter().for_each(|(place, message, hint)| faults.add(place, message, hint));
        faults.check(&self.sources)
    }

    /// The innermost declaration on `path`; for a property, its `backfill` or `convert` if `message` is about that.
    fn place_of(&self, path: &ModelPath, message: &str) -> Place {
        let [first, rest @ ..] = &path.0[..] else { return Place::default() };
        if let Some(found) = first.strip_prefix('#').and_then(|name| self.enums.get(name)) {
            let member = found.members.iter().find(|member| member.name.value == path.last());
            return member.map_or(found.name.place, |member| member.name.place);
        }
        let Some(entity) = self.entities.get(first) else { return Place::default() };
        let (mut place, mut properties, mut owns) = (entity.name.place, &entity.properties, &entity.owns);
        for segment in rest {
            if let Some(property) = properties.iter().find(|property| property.name.value == *segment) {
                let hints = [("convert", &property.convert), ("backfill", &property.backfill)];
                let meant = hints.into_iter().find_map(|(word, sql)| sql.as_ref().filter(|_| message.contains(word)));
                return meant.map_or(property.name.place, |sql| sql.place);
            }
            let entry = owns.iter().find(|entry| entry.name.value == *segment);
            let Some((entry, ty)) = entry.and_then(|entry| Some((entry, self.owned.get(&entry.ty.value)?))) else {
                let mut names = entity.navigations().filter(|name| segment.starts_with(&name.value));
                return names.next().map_or(place, |name| name.place);
            };
            (place, properties, owns) = (entry.name.place, &ty.properties, &ty.owns);
        }
        place
    }
}
