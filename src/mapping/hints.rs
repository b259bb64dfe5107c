//! The model's `was`, `backfill` and `convert`, and the renames that follow from them.

use super::{ColumnId, Mapper, MemberKind, conventions};
use crate::model::Property;
use crate::schema::{Hint, HintKind, ModelPath};

/// How far a rename is followed through composite keys that are themselves foreign keys.
const MAX_KEY_CHAIN: usize = 8;

#[derive(Default)]
struct Hints(Vec<Hint>);

impl Hints {
    fn was<S: AsRef<str>>(&mut self, path: &ModelPath, names: impl IntoIterator<Item = S>) {
        let others = names.into_iter().filter(|name| name.as_ref() != path.last());
        self.0.extend(others.map(|name| Hint { path: path.clone(), kind: HintKind::Was(name.as_ref().to_owned()) }));
    }

    fn sql(&mut self, path: &ModelPath, property: &Property) {
        let backfill = property.backfill.iter().map(|sql| HintKind::Backfill(sql.value.clone()));
        let convert = property.convert.iter().map(|sql| HintKind::Convert(sql.value.clone()));
        self.0.extend(backfill.chain(convert).map(|kind| Hint { path: path.clone(), kind }));
    }
}

impl Mapper<'_> {
    /// Sorted by path. The candidates for one path keep their order, the likeliest first.
    pub fn hints(&self) -> Vec<Hint> {
        let mut hints = Hints::default();
        for (name, found) in &self.model.enums {
            let path = ModelPath::new([format!("#{name}")]);
            hints.was(&path, found.was.iter().map(|was| format!("#{was}")));
            found.members.iter().for_each(|member| hints.was(&path.child(&member.name), &member.was));
        }
        for (entity, mapped) in self.model.entities.values().zip(self.entities.values()) {
            let path = ModelPath::new([&entity.name.value]);
            hints.was(&path, &entity.was);
            for member in &mapped.members {
                match &member.kind {
                    MemberKind::Field { property, .. } if property.ignore => {}
                    MemberKind::Field { property, column } => {
                        hints.was(&member.path, self.earlier_names(&member.path, property, *column));
                        hints.sql(&member.path, property);
                    }
                    MemberKind::Owned { owns, .. } => hints.was(&member.path, &owns.was),
                }
            }
            entity.references.iter().for_each(|reference| hints.was(&path.child(&reference.name), &reference.was));
            for join in &mapped.joins {
                hints.was(&path.child(&join.relation.name), &join.relation.was);
                for (columns, side) in [(&join.from, &entity.name), (&join.to, &join.relation.to)] {
                    for &column in columns {
                        let mut keys = self.entities.get(&side.value).into_iter().flat_map(|side| side.columns());
                        let Some((member, property, key)) =
                            keys.find(|(.., key)| Some(*key) == self.note(column).source)
                        else {
                            continue;
                        };
                        let names = self.earlier_names(&member.path, property, Some(key));
                        self.column(column).origins.iter().for_each(|origin| hints.was(origin, &names));
                    }
                }
            }
        }
        hints.0.sort_by(|a, b| a.path.cmp(&b.path));
        hints.0.dedup();
        hints.0
    }

    fn earlier_names(&self, path: &ModelPath, property: &Property, column: Option<ColumnId>) -> Vec<String> {
        let own = column.filter(|column| self.column(*column).origin() == path);
        let following = own.map(|column| self.names_that_follow(column, MAX_KEY_CHAIN)).unwrap_or_default();
        property.was.iter().cloned().chain(following).collect()
    }

    /// What a foreign key was called before its reference, or the key that it points at, was renamed.
    fn names_that_follow(&self, column: ColumnId, depth: usize) -> Vec<String> {
        let Some((reference, part)) = self.note(column).named_after.as_ref().filter(|_| depth > 0) else {
            return Vec::new();
        };
        let current = self.column(column).origin().last();
        let parts: Vec<Option<String>> = part.map_or(vec![None], |part| {
            let earlier = self.note(part).was.iter().cloned().chain(self.names_that_follow(part, depth - 1));
            earlier.chain([self.column(part).origin().last().to_owned()]).map(Some).collect()
        });
        let mut names: Vec<String> = Vec::new();
        // A declared `CustomerID` keeps its own spelling of the ending.
        let respelt = reference
            .was
            .iter()
            .filter_map(|was| Some(format!("{was}{}", current.strip_prefix(&reference.name.value)?)));
        let owners = reference.was.iter().chain([&reference.name.value]);
        let conventional =
            owners.flat_map(|owner| parts.iter().map(|part| conventions::foreign_key(owner, part.as_deref())));
        let unchanged = conventions::foreign_key(&reference.name, parts.last().and_then(Option::as_deref));
        for name in conventional.chain(respelt) {
            if name != unchanged && !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }
}
