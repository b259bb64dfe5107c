//! What is particular to one repository: finders, loaders, links and shadow columns.

use std::collections::{BTreeSet, HashMap};

use serde::Serialize;

use super::names::{self, Namespace};
use super::row::Row;
use super::sql::{Mapping, SlotColumn, Statement, all, list};
use super::{Generator, types};
use crate::Result;
use crate::mapping::{ColumnId, Mapped, MappedJoin, MappedReference, plural};
use crate::model::{Entity, Model, Name, Property};
use crate::schema::Type;

#[derive(Serialize)]
pub(super) struct Repository {
    pub name: String,
    mapping: Mapping,
    tenant: Option<Parameter>,
    has_soft_delete: bool,
    finders: Vec<Finder>,
    loaders: Vec<Loader>,
    shadows: Vec<Shadow>,
}

#[derive(Serialize)]
struct Parameter {
    name: String,
    #[serde(rename = "type")]
    ty: String,
    /// The expression that hands it to the support code.
    value: String,
}

#[derive(Serialize)]
struct Finder {
    /// After `by_`.
    name: String,
    parameters: Vec<Parameter>,
    condition: String,
    is_unique: bool,
    #[serde(skip)]
    source: Name,
}

#[derive(Serialize)]
struct Loader {
    /// After `load_`.
    name: String,
    target: String,
    is_many: bool,
    /// Where only the target has one.
    tenant: Option<Parameter>,
    source: String,
    on: String,
    link: Option<Link>,
}

#[derive(Serialize)]
struct Link {
    other_key: String,
    insert: String,
    delete: String,
}

#[derive(Serialize)]
struct Shadow {
    /// After `get_` and `set_`.
    name: String,
    #[serde(rename = "type")]
    ty: String,
    codec: String,
    column: SlotColumn,
    select: String,
    /// Empty where it cannot be set.
    update: Vec<Statement>,
    #[serde(skip)]
    source: Name,
}

/// For each entity, what others declare towards it.
#[derive(Default)]
pub(super) struct Incoming<'m> {
    references: HashMap<&'m str, Vec<(&'m Entity, &'m MappedReference)>>,
    joins: HashMap<&'m str, Vec<(&'m Entity, &'m MappedJoin)>>,
    sharers: HashMap<&'m str, Vec<&'m Entity>>,
}

impl<'m> Incoming<'m> {
    pub fn of(model: &'m Model, mapped: &'m Mapped) -> Self {
        let mut incoming = Self::default();
        for (entity, mapped) in model.entities.values().zip(mapped.entities.values()) {
            for found in &mapped.references {
                incoming.references.entry(&found.reference.to).or_default().push((entity, found));
            }
            for join in &mapped.joins {
                incoming.joins.entry(&join.relation.to).or_default().push((entity, join));
            }
            if let Some(sharing) = &entity.shares_table {
                incoming.sharers.entry(&sharing.with).or_default().push(entity);
            }
        }
        incoming
    }

    pub fn sharers(&self, entity: &str) -> &[&'m Entity] {
        self.sharers.get(entity).map_or(&[], Vec::as_slice)
    }
}

/// A way from one entity to another.
struct Navigation<'m> {
    name: Name,
    target: &'m Entity,
    is_many: bool,
    /// The source's columns, or the join table's, that equal `to`.
    from: &'m [ColumnId],
    to: &'m [ColumnId],
    /// The join table's columns that hold the source's key.
    through: Option<&'m [ColumnId]>,
}

impl<'m> Generator<'m> {
    /// `entity` is `None` for a view.
    pub(super) fn repository(&self, name: &Name, entity: Option<&Entity>, row: &Row<'m>) -> Result<Repository> {
        let finders = entity.map(|entity| self.finders(entity, row)).unwrap_or_default();
        let keyed = entity.filter(|_| !row.key.is_empty());
        let navigations = keyed.map(|entity| self.navigations(entity)).unwrap_or_default();
        let shadows = keyed.map(|entity| self.shadows(entity, row)).transpose()?.unwrap_or_default();
        let mut taken = Namespace::new(&self.faults);
        let methods = (finders.iter().map(|finder| (format!("by_{}", finder.name), &finder.source)))
            .chain(navigations.iter().map(|way| (format!("load_{}", names::snake(&way.name)), &way.name)))
            .chain(shadows.iter().map(|shadow| (format!("get_{}", shadow.name), &shadow.source)));
        for (method, source) in methods {
            taken.claim(&method, &format!("`{name}.{source}`"), source.place);
        }
        Ok(Repository {
            name: names::type_name(&plural(name)),
            mapping: self.sql(name, entity, row)?,
            tenant: entity.and_then(|entity| self.tenant_parameter(entity)),
            has_soft_delete: row.flag.is_some(),
            finders,
            loaders: navigations.iter().map(|way| self.loader(row, way)).collect(),
            shadows,
        })
    }

    fn parameter(&self, name: String, property: &Property) -> Parameter {
        let ty = self.type_of(property);
        Parameter { ty: ty.parameter(), value: ty.encode(&name), name }
    }

    fn tenant_parameter(&self, entity: &Entity) -> Option<Parameter> {
        self.tenant(entity).map(|(_, property, _)| self.parameter("tenant".to_owned(), property))
    }

    /// One for each reference, alternate key and index. The tenant is never asked for again.
    fn finders(&self, entity: &Entity, row: &Row<'m>) -> Vec<Finder> {
        let mapped = self.mapping(&entity.name);
        let own: HashMap<ColumnId, _> =
            mapped.columns().map(|(member, property, id)| (id, (member, property))).collect();
        let by_name: HashMap<_, _> = own.keys().map(|&id| ((id.table, &self.mapped.column(id).name), id)).collect();
        let asked =
            |columns: &[ColumnId]| columns.iter().copied().filter(|&id| mapped.tenant != Some(id)).collect::<Vec<_>>();
        let set = |columns: &[ColumnId]| asked(columns).into_iter().collect::<BTreeSet<_>>();

        let (mut indexed, mut unique) = (Vec::new(), BTreeSet::from([set(&mapped.key)]));
        for (id, table) in row.own_parts().filter_map(|(_, part)| part.table) {
            let keys = table.alternate_keys.iter().map(|key| (key.columns.iter().collect::<Vec<_>>(), true));
            let indexes = table.indexes.iter().map(|index| {
                (index.columns.iter().map(|column| &column.name).collect(), index.unique && index.filter.is_none())
            });
            for (names, is_unique) in keys.chain(indexes) {
                let columns = names.into_iter().map(|name| by_name.get(&(id, name)).copied());
                let Some(columns) = columns.collect::<Option<Vec<_>>>() else { continue };
                unique.extend(is_unique.then(|| set(&columns)));
                indexed.push(columns);
            }
        }
        let mut covered: BTreeSet<_> = mapped.references.iter().map(|found| set(&found.columns)).collect();
        covered.insert(set(&mapped.key));
        let references = mapped.references.iter().map(|found| (Some(found.reference.name.clone()), &found.columns));
        let others = indexed.iter().filter(|columns| covered.insert(set(columns))).map(|columns| (None, columns));
        let finder = |(name, columns): (Option<Name>, &Vec<ColumnId>)| {
            let mut found = Vec::new();
            for id in asked(columns) {
                let (member, property) = own.get(&id).filter(|(_, property)| property.ty != Type::Json)?;
                found.push((member.dotted(), *property, (&row.parts[row.part_of(id.table)?], self.mapped.column(id))));
            }
            let paths: Vec<&str> = found.iter().map(|(path, ..)| path.as_str()).collect();
            let source = name.unwrap_or(found.first()?.1.name.place.holding(paths.join(" and ")));
            Some(Finder {
                name: names::snake(&source),
                parameters: found
                    .iter()
                    .map(|(path, property, _)| self.parameter(names::field(path), property))
                    .collect(),
                condition: self.matching(row, found.iter().map(|(.., column)| *column)),
                is_unique: unique.contains(&set(columns)),
                source,
            })
        };
        references.chain(others).filter_map(finder).collect()
    }

    fn navigations(&self, entity: &Entity) -> Vec<Navigation<'m>> {
        let (mapped, name) = (self.mapping(&entity.name), entity.name.as_str());
        let target = |name: &Name| &self.model.entities[&name.value];
        let one = |name: Name, target, from, to| Navigation { name, target, is_many: false, from, to, through: None };
        let joined = |name, target: &'m Entity, near, far| Navigation {
            is_many: true,
            through: Some(near),
            ..one(name, target, far, &self.mapping(&target.name).key)
        };
        let mut ways = Vec::new();
        for found in &mapped.references {
            let reference = &found.reference;
            ways.push(one(reference.name.clone(), target(&reference.to), &found.columns, &found.principal_columns));
        }
        for join in &mapped.joins {
            ways.push(joined(join.relation.name.clone(), target(&join.relation.to), &join.from, &join.to));
        }
        for (other, join) in self.incoming.joins.get(name).into_iter().flatten() {
            ways.push(joined(join.relation.name.place.holding(join.inverse.clone()), other, &join.to, &join.from));
        }
        // Each with the name that it takes where its usual one is ambiguous.
        let mut unnamed = Vec::new();
        let mut add = |given: Option<&Name>, way: Navigation<'m>, longer: String| match given {
            Some(given) => ways.push(Navigation { name: given.clone(), ..way }),
            None => unnamed.push((way, longer)),
        };
        if let Some(sharing) = &entity.shares_table {
            let way = one(sharing.with.clone(), target(&sharing.with), &mapped.key, &mapped.key);
            add(None, way, format!("shared {}", sharing.with));
        }
        for sharer in self.incoming.sharers(name) {
            let inverse = sharer.shares_table.as_ref().and_then(|sharing| sharing.inverse.as_ref());
            add(inverse, one(sharer.name.clone(), sharer, &mapped.key, &mapped.key), format!("shared {}", sharer.name));
        }
        for (other, found) in self.incoming.references.get(name).into_iter().flatten() {
            let (reference, is_many) = (&found.reference, !found.reference.one_to_one);
            let usual = if is_many { plural(&other.name) } else { other.name.value.clone() };
            let longer = format!("{usual} by {}", reference.name);
            let way = one(reference.name.place.holding(usual), other, &found.principal_columns, &found.columns);
            add(reference.inverse.as_ref(), Navigation { is_many, ..way }, longer);
        }
        let mut uses: HashMap<String, usize> = HashMap::new();
        for way in ways.iter().chain(unnamed.iter().map(|(way, _)| way)) {
            *uses.entry(names::snake(&way.name)).or_default() += 1;
        }
        for (mut way, longer) in unnamed {
            if uses.get(&names::snake(&way.name)) != Some(&1) {
                way.name.value = longer;
            }
            ways.push(way);
        }
        ways
    }

    fn loader(&self, row: &Row<'m>, way: &Navigation<'m>) -> Loader {
        let (engine, main, target) = (&self.engine, &row.parts[0], self.tables(way.target));
        let column = |id: &ColumnId| self.mapped.column(*id);
        let (mut from, mut link) = (self.from(row), None);
        let mut near: Vec<String> = way.from.iter().map(|&id| self.column_in(row, id)).collect();
        if let Some(through @ [first, ..]) = way.through {
            let table = &self.mapped.table(first.table).name;
            let same = through.iter().zip(&main.key).map(|(theirs, ours)| {
                format!("{} = {}", engine.qualified("dbx_join", column(theirs)), engine.qualified(&main.alias, ours))
            });
            from += &format!(" JOIN {} AS {} ON {}", engine.table(table), engine.quote("dbx_join"), all(same));
            near = way.from.iter().map(|id| engine.qualified("dbx_join", column(id))).collect();
            let [insert, delete] = engine.link(table, &through.iter().chain(way.from).map(column).collect::<Vec<_>>());
            link = self.key(way.target).map(|key| Link { other_key: key.ty, insert, delete });
        }
        let keys = main.key.iter().map(|key| engine.selected(engine.qualified(&main.alias, key), key));
        let keys = keys.zip(1..).map(|(sql, number)| format!("{sql} AS dbx_key_{number}"));
        let links = near.iter().zip(1..).map(|(sql, number)| format!("{sql} AS dbx_link_{number}"));
        let on =
            way.to.iter().zip(1..).map(|(&id, number)| format!("{} = dbx_link_{number}", self.column_in(&target, id)));
        Loader {
            name: names::snake(&way.name),
            target: types::sibling(&way.target.name),
            is_many: way.is_many,
            tenant: self.tenant_parameter(way.target).filter(|_| row.tenant.is_none()),
            source: format!("SELECT {} {from}", list(keys.chain(links))),
            on: all(on),
            link,
        }
    }

    fn shadows(&self, entity: &Entity, row: &Row<'m>) -> Result<Vec<Shadow>> {
        let (mapped, mut shadows) = (self.mapping(&entity.name), Vec::new());
        for (member, property, id) in mapped.columns() {
            if self.is_field(mapped, member) || row.part_of(id.table).is_none() {
                continue;
            }
            let (column, ty) = (self.mapped.column(id), self.type_of(property));
            let is_fixed = [mapped.tenant, mapped.soft_delete].contains(&Some(id))
                || column.computed().is_some()
                || column.is_row_version()
                || column.is_identity()
                || column.on_update.is_some();
            // Where its owned value is absent, even a required one is NULL.
            let may_be_absent = member.parent.is_some() && !property.nullable;
            let wrap = |inner: String| if may_be_absent { format!("Option<{inner}>") } else { inner };
            shadows.push(Shadow {
                name: names::snake(&member.dotted()),
                ty: wrap(ty.field()),
                codec: wrap(ty.field_codec()),
                column: self.plain_column(member.path.to_string(), column, Some(property)),
                select: format!("SELECT {}", self.engine.selected(self.column_in(row, id), column)),
                update: if is_fixed { Vec::new() } else { self.set_shadow(entity, row, id)? },
                source: property.name.place.holding(member.dotted()),
            });
        }
        Ok(shadows)
    }
}
