//! Conventions, owned types and splits: from a [`Model`] to the tables that hold it. It writes no SQL.
//!
//! Each pass runs over the whole model, and goes on after a fault so that one run finds them all.

mod cascades;
mod codebooks;
mod constraints;
mod conventions;
mod draft;
mod engines;
mod entities;
mod expressions;
mod hints;
mod indexes;
mod joins;
mod layout;
mod lookup;
mod references;
mod seed;
mod types;

use std::collections::BTreeMap;

use crate::Result;
use crate::model::{Faults, Model, Name};
use crate::schema::{Column, Intent, Omission, Schema, Table, TableName, View};
pub(crate) use conventions::{compound, foreign_key, plural};
use draft::Draft;
pub(crate) use entities::{
    ColumnId, MappedEntity, MappedJoin, MappedReference, MappedView, Member, MemberKind, Storage, TableId,
};
pub(crate) use seed::Guess;

/// The database that a model describes, and where each part of the model lies in it.
#[derive(Debug)]
pub(crate) struct Mapped {
    pub schema: Schema,
    pub intent: Intent,
    pub guesses: Vec<Guess>,
    /// Under the names of `Model::entities`, which has their comments, aspects and the like.
    pub entities: BTreeMap<String, MappedEntity>,
    pub views: BTreeMap<String, MappedView>,
    /// For each [`TableId`], its position in `schema` and those of its columns.
    positions: Vec<(usize, Vec<usize>)>,
}

impl Mapped {
    pub fn table(&self, id: TableId) -> &Table {
        &self.schema.tables[self.positions[id.0].0]
    }

    pub fn column(&self, id: ColumnId) -> &Column {
        &self.table(id.table).columns[self.positions[id.table.0].1[id.index]]
    }
}

struct Mapper<'m> {
    model: &'m Model,
    faults: Faults,
    tables: Vec<Draft>,
    entities: BTreeMap<String, MappedEntity>,
    views: BTreeMap<String, MappedView>,
    /// By the enum's name.
    codebooks: BTreeMap<&'m str, TableId>,
    /// The names that the model spells out, which an engine must take as they are.
    given_names: Vec<Name>,
    omissions: Vec<Omission>,
    guesses: Vec<Guess>,
}

/// Fails with every fault of the model, those found in reading it included.
pub(crate) fn map(model: &Model) -> Result<Mapped> {
    let mut mapper = Mapper {
        model,
        faults: model.faults.clone(),
        tables: Vec::new(),
        entities: BTreeMap::new(),
        views: BTreeMap::new(),
        codebooks: BTreeMap::new(),
        given_names: model.default_schema.iter().cloned().collect(),
        omissions: Vec::new(),
        guesses: Vec::new(),
    };
    mapper.add_codebooks();
    mapper.lay_out_entities();
    mapper.link_references();
    mapper.add_joins();
    mapper.check_inverses();
    mapper.settle_types();
    mapper.bind_columns();
    mapper.add_constraints();
    mapper.add_indexes();
    mapper.add_seeds();
    mapper.add_views();
    mapper.check_engines();
    mapper.faults.check(&model.sources)?;
    Ok(mapper.finish())
}

impl Mapper<'_> {
    /// A name that the model gives, or else the derived one.
    fn name_or(&mut self, given: Option<&Name>, derived: impl FnOnce() -> String) -> String {
        self.given_names.extend(given.cloned());
        given.map_or_else(|| self.model.naming.apply(&derived()), |name| name.value.clone())
    }

    fn in_schema(&mut self, schema: Option<&Name>, name: String) -> TableName {
        self.given_names.extend(schema.cloned());
        TableName { schema: schema.or(self.model.default_schema.as_ref()).map(|schema| schema.value.clone()), name }
    }

    fn add_views(&mut self) {
        for (key, view) in &self.model.views {
            let name = self.name_or(view.stored_name.as_ref(), || plural(key));
            let name = self.in_schema(view.schema.as_ref(), name);
            let mut fields = Vec::new();
            for property in &view.properties {
                let column =
                    (!property.ignore).then(|| self.name_or(property.column.as_ref(), || property.name.value.clone()));
                fields.push((property.clone(), column));
            }
            self.views.insert(key.clone(), MappedView { name, fields });
        }
    }

    fn finish(self) -> Mapped {
        let hints = self.hints();
        let intent = Intent { omissions: self.omissions, ..hints };
        let mut finished: Vec<_> = self.tables.into_iter().map(Draft::finish).enumerate().collect();
        finished.sort_by(|(_, (a, _)), (_, (b, _))| a.name.cmp(&b.name));
        let (mut schema, mut positions) = (Schema::default(), vec![(0, Vec::new()); finished.len()]);
        for (id, (table, columns)) in finished {
            positions[id] = (schema.tables.len(), columns);
            schema.tables.push(table);
        }
        let views = self.model.views.values().zip(self.views.values());
        let view = |(view, mapped): (&crate::model::View, &MappedView)| View {
            name: mapped.name.clone(),
            sql: view.sql.clone(),
            comment: view.comment.clone(),
        };
        schema.views = views.map(view).collect();
        schema.sort();
        Mapped { schema, intent, guesses: self.guesses, entities: self.entities, views: self.views, positions }
    }
}
