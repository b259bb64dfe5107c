//! The model's `was`, `backfill` and `convert`, and the renames that follow from them.

use std::collections::HashMap;

use super::{ColumnId, Mapper, MemberKind, conventions};
use crate::model::{Model, Name, Place, Property};
use crate::schema::{Hint, HintKind, Intent, ModelPath, WrittenHint};

/// How far a rename is followed through composite keys that are themselves foreign keys.
const MAX_KEY_CHAIN: usize = 8;

#[derive(Default)]
struct Hints {
    intent: Intent,
    /// The positions of the hints on each member of an aspect or owned type, by where its name is written.
    shared: HashMap<Place, std::ops::Range<usize>>,
}

fn kinds(property: &Property) -> impl Iterator<Item = HintKind> {
    let backfill = property.backfill.iter().map(|sql| HintKind::Backfill(sql.value.clone()));
    let convert = property.convert.iter().map(|sql| HintKind::Convert(sql.value.clone()));
    was(&property.was).chain(backfill).chain(convert)
}

fn was(name: &Option<String>) -> impl Iterator<Item = HintKind> {
    name.iter().cloned().map(HintKind::Was)
}

impl Hints {
    fn of_shared_types(model: &Model) -> Self {
        let mut hints = Self::default();
        let aspects = model.aspects.values().map(|aspect| (&aspect.name, &aspect.properties, &[][..]));
        for (owner, properties, owns) in
            aspects.chain(model.owned.values().map(|ty| (&ty.name, &ty.properties, &ty.owns[..])))
        {
            properties.iter().for_each(|property| hints.declare(owner, &property.name, kinds(property)));
            owns.iter().for_each(|owns| hints.declare(owner, &owns.name, was(&owns.was)));
        }
        hints
    }

    fn declare(&mut self, owner: &Name, member: &Name, kinds: impl Iterator<Item = HintKind>) {
        let (all, shared) = (&mut self.intent.hints, || Some(ModelPath::new([&format!("@{owner}"), &member.value])));
        let start = all.len();
        all.extend(kinds.map(|kind| WrittenHint { kind, paths: Vec::new(), shared: shared() }));
        if all.len() > start {
            self.shared.insert(member.place, start..all.len());
        }
    }

    fn write(&mut self, path: &ModelPath, kinds: impl Iterator<Item = HintKind>) {
        self.intent.hints.extend(kinds.map(|kind| WrittenHint::from(Hint { path: path.clone(), kind })));
    }

    /// For a member that may come from an aspect or owned type.
    fn reach(&mut self, path: &ModelPath, member: &Name, kinds: impl Iterator<Item = HintKind>) {
        match self.shared.get(&member.place) {
            Some(own) => self.intent.hints[own.clone()].iter_mut().for_each(|hint| hint.paths.push(path.clone())),
            None => self.write(path, kinds),
        }
    }

    fn imply(&mut self, path: &ModelPath, names: impl IntoIterator<Item = EarlierName>) {
        for EarlierName { name, premises } in names {
            let hint = Hint { path: path.clone(), kind: HintKind::Was(name) };
            self.intent.premises.extend(premises.into_iter().map(|premise| (hint.clone(), premise)));
            self.intent.implied_renames.push(hint);
        }
    }
}

/// What something was called, if the `was` at each of `premises` acts.
#[derive(Clone, Default)]
struct EarlierName {
    name: String,
    premises: Vec<ModelPath>,
}

impl EarlierName {
    fn written(was: &Option<String>, path: &ModelPath) -> Option<Self> {
        was.clone().map(|name| Self { name, premises: vec![path.clone()] })
    }

    fn same(name: &str) -> Self {
        Self { name: name.to_owned(), premises: Vec::new() }
    }
}

impl Mapper<'_> {
    pub fn hints(&self) -> Intent {
        let mut hints = Hints::of_shared_types(self.model);
        for (name, found) in &self.model.enums {
            let path = ModelPath::new([format!("#{name}")]);
            hints.write(&path, found.was.iter().map(|was| HintKind::Was(format!("#{was}"))));
            found.members.iter().for_each(|member| hints.write(&path.child(&member.name), was(&member.was)));
        }
        for (entity, mapped) in self.model.entities.values().zip(self.entities.values()) {
            let path = ModelPath::new([&entity.name.value]);
            hints.write(&path, was(&entity.was));
            for member in &mapped.members {
                match &member.kind {
                    MemberKind::Field { property, .. } if property.ignore => {}
                    MemberKind::Field { property, column } => {
                        hints.reach(&member.path, &property.name, kinds(property));
                        hints.imply(&member.path, self.implied_names(&member.path, *column));
                    }
                    MemberKind::Owned { owns, .. } => hints.reach(&member.path, &owns.name, was(&owns.was)),
                }
            }
            for reference in &entity.references {
                hints.write(&path.child(&reference.name), was(&reference.was));
            }
            for join in &mapped.joins {
                hints.write(&path.child(&join.relation.name), was(&join.relation.was));
                for (columns, side) in [(&join.from, &entity.name), (&join.to, &join.relation.to)] {
                    for &column in columns {
                        let mut keys = self.entities.get(&side.value).into_iter().flat_map(|side| side.columns());
                        let Some((member, property, key)) =
                            keys.find(|(.., key)| Some(*key) == self.note(column).source)
                        else {
                            continue;
                        };
                        for origin in &self.column(column).origins {
                            hints.imply(origin, EarlierName::written(&property.was, &member.path));
                            hints.imply(origin, self.implied_names(&member.path, Some(key)));
                        }
                    }
                }
            }
        }
        hints.intent
    }

    fn implied_names(&self, path: &ModelPath, column: Option<ColumnId>) -> Vec<EarlierName> {
        let own = column.filter(|column| self.column(*column).origin() == path);
        own.map(|column| self.names_that_follow(column, MAX_KEY_CHAIN)).unwrap_or_default()
    }

    /// What a foreign key was called before its reference, or the key that it points at, was renamed.
    fn names_that_follow(&self, column: ColumnId, depth: usize) -> Vec<EarlierName> {
        let Some((reference, part)) = self.note(column).named_after.as_ref().filter(|_| depth > 0) else {
            return Vec::new();
        };
        let origin = self.column(column).origin();
        let parts: Vec<Option<EarlierName>> = part.map_or(vec![None], |part| {
            let path = self.column(part).origin();
            let earlier = EarlierName::written(&self.note(part).was, path).into_iter();
            let earlier = earlier.chain(self.names_that_follow(part, depth - 1));
            earlier.chain([EarlierName::same(path.last())]).map(Some).collect()
        });
        let joined = |owner: &EarlierName, part: &Option<EarlierName>| EarlierName {
            name: conventions::foreign_key(&owner.name, part.as_ref().map(|part| part.name.as_str())),
            premises: owner.premises.iter().chain(part.iter().flat_map(|part| &part.premises)).cloned().collect(),
        };
        let was = EarlierName::written(&reference.was, &origin.parent().child(&reference.name));
        let owners: Vec<EarlierName> = was.iter().cloned().chain([EarlierName::same(&reference.name)]).collect();
        let mut all: Vec<_> = owners.iter().flat_map(|owner| parts.iter().map(|part| joined(owner, part))).collect();
        let unchanged = all.pop().unwrap_or_default().name;
        // A declared `CustomerID` keeps its own spelling of the ending.
        let ending = origin.last().strip_prefix(&reference.name.value);
        all.extend(was.zip(ending).map(|(was, ending)| EarlierName { name: was.name.clone() + ending, ..was }));
        let mut names: Vec<EarlierName> = Vec::new();
        for earlier in all {
            if earlier.name != unchanged && names.iter().all(|known| known.name != earlier.name) {
                names.push(earlier);
            }
        }
        names
    }
}
