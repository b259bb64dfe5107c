//! Refuses owned types that contain themselves, and models that would expand beyond reason, before anything expands.

use std::collections::HashMap;
use std::rc::Rc;

use super::{Model, Name, Owns, Property};

const MAX_OWNED_DEPTH: usize = 16;
/// The properties of one entity or owned type, with those of its aspects and owned values.
const MAX_PROPERTIES: usize = 2_000;
const MAX_MODEL_PROPERTIES: usize = 500_000;
/// A column carries its enum's members, and this many weigh as much as a property.
const MEMBERS_PER_PROPERTY: usize = 8;
/// So do this many bytes of an aspect or owned type, with its comments and expressions.
const BYTES_PER_PROPERTY: usize = 256;
const MAX_CONSTRAINTS: usize = 2_000;

#[derive(Clone, Copy, Default)]
struct Size {
    properties: usize,
    weight: usize,
    depth: usize,
}

impl Size {
    fn plus(self, other: Self) -> Self {
        Self {
            properties: self.properties + other.properties,
            weight: self.weight + other.weight,
            depth: self.depth.max(other.depth),
        }
    }
}

struct Scales<'m> {
    model: &'m Model,
    known: HashMap<&'m str, Size>,
    chain: Vec<&'m str>,
}

/// Reports the first excess, and returns whether there is none.
pub(super) fn holds(model: &Model) -> bool {
    Scales { model, known: HashMap::new(), chain: Vec::new() }.model().is_some()
}

impl<'m> Scales<'m> {
    fn model(&mut self) -> Option<()> {
        let model = self.model;
        model.owned.values().try_for_each(|ty| self.owned(&ty.name).map(drop))?;
        let mut total = 0;
        for entity in model.entities.values() {
            let mut size = self.members(&entity.properties, &entity.owns)?;
            let lists = [entity.indexes.len(), entity.checks.len(), entity.alternate_keys.len(), entity.splits.len()];
            let mut others = entity.navigations().count() + lists.iter().sum::<usize>();
            for aspect in entity.aspects.iter().filter_map(|name| model.aspects.get(&name.value)) {
                size = size.plus(self.members(&aspect.properties, &[])?);
                size.weight += aspect.indexes.len() + aspect.checks.len() + aspect.text_len / BYTES_PER_PROPERTY;
                others += aspect.indexes.len() + aspect.checks.len();
            }
            if others > MAX_CONSTRAINTS {
                let message = format!(
                    "`{}` has more than {MAX_CONSTRAINTS} keys, indexes, checks and relationships",
                    entity.name
                );
                return self.refuse(&entity.name, message, "remove some of them");
            }
            total += self.within_limit(&entity.name, size)?.weight;
            if total > MAX_MODEL_PROPERTIES {
                let message = format!("the model expands to more than {MAX_MODEL_PROPERTIES} columns");
                return self.refuse(&entity.name, message, "split it into several projects");
            }
        }
        Some(())
    }

    fn members(&mut self, properties: &[Rc<Property>], owns: &'m [Rc<Owns>]) -> Option<Size> {
        let enums = properties.iter().filter_map(|property| self.model.enums.get(property.enumeration.as_ref()?));
        let members: usize = enums.map(|found| found.members.len()).sum();
        let own =
            Size { properties: properties.len(), weight: properties.len() + members / MEMBERS_PER_PROPERTY, depth: 0 };
        owns.iter().try_fold(own, |size, owns| Some(size.plus(self.owned(&owns.ty)?)))
    }

    fn owned(&mut self, name: &'m Name) -> Option<Size> {
        let Some(ty) = self.model.owned.get(&name.value) else { return Some(Size::default()) };
        if let Some(start) = self.chain.iter().position(|outer| *outer == name.value) {
            let message = format!("owned types form a cycle: {} owns {name}", self.chain[start..].join(" owns "));
            return self.refuse(name, message, "make one of them an entity, with a reference");
        }
        let known = self.known.get(name.as_str()).copied();
        if self.chain.len() + known.map_or(1, |size| size.depth) > MAX_OWNED_DEPTH {
            let message = format!("owned types are nested more than {MAX_OWNED_DEPTH} deep, or in a cycle");
            return self.refuse(name, message, "flatten them, or use a `json` property");
        }
        if known.is_some() {
            return known;
        }
        self.chain.push(name);
        let inner = self.members(&ty.properties, &ty.owns)?;
        self.chain.pop();
        let size = Size {
            properties: inner.properties.max(1),
            weight: inner.weight + 1 + ty.text_len / BYTES_PER_PROPERTY,
            depth: inner.depth + 1,
        };
        self.known.insert(name, size);
        self.within_limit(&ty.name, size)
    }

    fn within_limit(&self, name: &Name, size: Size) -> Option<Size> {
        if size.properties > MAX_PROPERTIES {
            let message = format!("`{name}` expands to more than {MAX_PROPERTIES} columns");
            return self.refuse(name, message, "move some of its properties to another entity");
        }
        Some(size)
    }

    fn refuse<T>(&self, name: &Name, message: String, hint: &str) -> Option<T> {
        self.model.faults.add(name.place, message, hint);
        None
    }
}
