//! Seed rows: from an entity's rows in YAML or CSV to the rows of its tables.

mod csv;
mod json;
mod omissions;
mod row;

use std::collections::HashMap;

use super::{ColumnId, MappedEntity, Mapper, TableId};
use crate::model::{Entity, Located, Place, SeedSource};
use crate::schema::{Seed, Value};
pub(crate) use csv::Guess;
use row::{Row, Seeder};

/// How many values the seed rows of a model may have in all, counting every column of their tables.
const MAX_SEED_VALUES: usize = 10_000_000;

/// The rows gathered so far, each with where it was written.
#[derive(Default)]
struct Seeds {
    rows: HashMap<TableId, Vec<Row>>,
    values: usize,
    guesses: Vec<Guess>,
}

impl Mapper<'_> {
    pub fn add_seeds(&mut self) {
        let mut seeds = Seeds::default();
        let entities = || self.model.entities.values().zip(self.entities.values());
        for (entity, mapped) in entities().filter(|(entity, _)| entity.shares_table.is_none()) {
            self.seed_entity(entity, mapped, &mut seeds);
        }
        for (entity, mapped) in entities().filter(|(entity, _)| entity.shares_table.is_some()) {
            self.seed_entity(entity, mapped, &mut seeds);
        }
        for table in self.table_ids() {
            let Some(mut rows) = seeds.rows.remove(&table) else { continue };
            self.omissions.extend(omissions::fill_in(&self.tables[table.0].table, &mut rows));
            self.check_unique(table, &rows);
            self.tables[table.0].rows = rows.into_iter().map(|row| row.value).collect();
        }
        self.guesses = seeds.guesses;
    }

    fn seed_entity(&self, entity: &Entity, mapped: &MappedEntity, seeds: &mut Seeds) {
        let must_fill = entity.shares_table.as_ref().is_some_and(|sharing| sharing.required);
        if entity.seed.is_none() && !must_fill {
            return;
        }
        if let Some(seed) =
            entity.seed.as_ref().filter(|_| entity.key.as_ref().is_some_and(|key| key.properties.is_empty()))
        {
            self.faults.add(
                seed.place,
                format!("`{}` is keyless, and seed rows are tracked by their key", entity.name),
                "give it a key",
            );
        }
        if mapped.key.is_empty() {
            return;
        }
        let mut seeder = Seeder::new(self, entity, mapped, seeds);
        match &entity.seed {
            Some(Located { value: SeedSource::Rows(rows), place }) => {
                let document = self.model.sources.get(place.file).document.as_ref();
                for row in document.into_iter().flat_map(|document| document.at(rows).items()) {
                    seeder.add_yaml_row(place.file, row);
                }
            }
            Some(Located { value: SeedSource::Csv(csv), .. }) => {
                csv.file.into_iter().for_each(|file| seeder.add_csv_rows(file, csv))
            }
            None => {}
        }
        if must_fill {
            seeder.fill_shared_rows();
        }
    }

    fn blank_row(&self, table: TableId, place: Place) -> Row {
        place.holding(self.table(table).columns.iter().map(Seed::implied).collect())
    }

    /// Equal rows would fail on every engine, and it is easier to be shown them here.
    fn check_unique(&self, id: TableId, rows: &[Row]) {
        let table = self.table(id);
        let keys =
            table.primary_key.iter().chain(&table.alternate_keys).map(|key| key.columns.iter().collect::<Vec<_>>());
        let indexes = table.indexes.iter().filter(|index| index.unique && index.filter.is_none());
        for names in keys.chain(indexes.map(|index| index.columns.iter().map(|column| &column.name).collect())) {
            let columns: Vec<usize> = names.iter().filter_map(|name| table.column_index(name)).collect();
            let mut seen = HashMap::with_capacity(rows.len());
            for row in rows {
                let values: Vec<&Value> = columns.iter().map(|index| &row[*index]).collect();
                if values.iter().any(|value| matches!(value, Value::Null | Value::Default)) {
                    continue;
                }
                if let Some(first) = seen.insert(values, row.place) {
                    let spell = |&index: &usize| {
                        format!("{} {}", self.column(ColumnId { table: id, index }).origin().last(), row[index])
                    };
                    let message = format!(
                        "duplicate seed row: two have {}",
                        columns.iter().map(spell).collect::<Vec<_>>().join(", ")
                    );
                    return self.faults.add(
                        row.place,
                        message,
                        format!("the other is at {}", self.model.sources.describe(first)),
                    );
                }
            }
        }
    }
}
