//! The names that PostgreSQL gives to constraints and indexes which a script leaves unnamed.

use std::collections::HashSet;

use crate::catalog::expression::words;
use crate::catalog::{Catalog, Definition, Engine};

const MOST_BYTES: usize = 63;

pub(super) fn give(catalog: &mut Catalog, engine: &dyn Engine) {
    let mut taken = HashSet::new();
    for table in &catalog.tables {
        let names = table.objects.iter().filter_map(|object| object.name.clone()).chain([table.name.name.clone()]);
        taken.extend(names.map(|name| (table.name.schema.clone(), name)));
    }
    for table in &mut catalog.tables {
        for object in table.objects.iter_mut().filter(|object| object.name.is_none()) {
            let own = object.definition.columns();
            let (columns, label) = match &object.definition {
                Definition::PrimaryKey(_) => (Vec::new(), "pkey"),
                Definition::Unique(_) => (own, "key"),
                Definition::ForeignKey(_) => (own, "fkey"),
                Definition::Index(index) => {
                    (own.into_iter().chain(index.include.iter().map(String::as_str)).collect(), "idx")
                }
                Definition::Check(condition) => {
                    let words = words(condition, engine, "");
                    let read = table.columns.iter().filter(|column| words.contains(&column.name));
                    let read: Vec<&str> = read.map(|column| column.name.as_str()).collect();
                    (if read.len() == 1 { read } else { Vec::new() }, "check")
                }
            };
            let labels = std::iter::once(label.to_owned()).chain((1_usize..).map(|number| format!("{label}{number}")));
            let mut candidates = labels.map(|label| compose(&table.name.name, &columns.join("_"), &label));
            object.name = candidates.find(|name| taken.insert((table.name.schema.clone(), name.clone())));
        }
    }
}

/// The longer of the two parts gives way until the whole fits.
fn compose(table: &str, columns: &str, label: &str) -> String {
    let room = MOST_BYTES - label.len() - 1 - usize::from(!columns.is_empty());
    let (mut first, mut second) = (table.len(), columns.len());
    while first + second > room {
        *(if first > second { &mut first } else { &mut second }) -= 1;
    }
    let parts = [&table[..table.floor_char_boundary(first)], &columns[..columns.floor_char_boundary(second)], label];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("_")
}
