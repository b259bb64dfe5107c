//! An entity's seed rows as a CSV file. One with semicolons has decimal commas and the day before the month.

use crate::model::{Entity, Field, Id, Model, Origin};
use crate::oracle::Data;
use crate::values::{Record, Type, Value, read, spell};

/// The path and the text, unless the rows hold what a CSV file cannot say.
pub fn file(model: &Model, entity: &Entity) -> Option<(String, String)> {
    let separator = entity.csv.filter(|_| !entity.seeds.is_empty())?;
    let writer = Writer { model, separator };
    let mut fields = model.fields(&entity.body);
    fields.retain(|field| field.property.origin == Origin::User && field.owners.iter().all(|owns| !owns.many));
    let foreign_keys: Vec<_> = entity.references.iter().flat_map(|reference| model.foreign_key(reference)).collect();
    let header = fields.iter().map(Field::path).chain(foreign_keys.iter().map(|column| column.property.clone()));
    let mut lines = vec![header.collect::<Vec<_>>()];
    let seeds = Data::seeds_of(model);
    for (id, record) in &entity.seeds {
        let mut cells = fields.iter().map(|field| writer.cell(field, *id, record)).collect::<Option<Vec<_>>>()?;
        // An optional owned value is present only through one of its cells.
        let shows = |field: &Field, depth: usize| {
            let is_inside = |other: &Field| other.owners.starts_with(&field.owners[..=depth]);
            fields.iter().zip(&cells).any(|(other, cell)| is_inside(other) && !["", "NULL"].contains(&cell.as_str()))
        };
        let mut present = fields.iter().filter(|field| record.contains_key(&field.slot));
        if present
            .any(|field| field.owners.iter().enumerate().any(|(depth, owns)| owns.optional && !shows(field, depth)))
        {
            return None;
        }
        let row = seeds.in_columns(model, entity, record);
        for column in &foreign_keys {
            let value = read(&row, column.id);
            cells.push(if *value == Value::Null { String::new() } else { writer.value(value, column.ty)? });
        }
        lines.push(cells);
    }
    // With one column, no separator shows that a comma is not one.
    for cell in lines
        .iter_mut()
        .filter(|cells| cells.len() == 1)
        .flatten()
        .filter(|cell| cell.contains(',') && !cell.starts_with('"'))
    {
        *cell = format!("\"{cell}\"");
    }
    let text = lines.iter().map(|cells| cells.join(&separator.to_string()) + "\n").collect();
    Some((format!("seeds/{:x}.csv", entity.id() >> 44), text))
}

struct Writer<'a> {
    model: &'a Model,
    separator: char,
}

impl Writer<'_> {
    fn cell(&self, field: &Field, row: Id, record: &Record) -> Option<String> {
        let property = field.property;
        match record.get(&field.slot).filter(|value| !property.is_left_out(row, value)) {
            None => Some(String::new()),
            Some(Value::Null) if matches!(property.ty, Type::String(_) | Type::Enum(_) | Type::Json) => None,
            Some(Value::Null) => Some("NULL".to_owned()),
            Some(value) => self.value(value, property.ty),
        }
    }

    fn value(&self, value: &Value, ty: Type) -> Option<String> {
        let is_continental = self.separator == ';';
        let text = match (value, ty) {
            (Value::Member(id), _) => self.model.member(*id).expect("the member exists").name.clone(),
            (_, Type::Bytes) => format!("0x{}", spell(value, ty)),
            (Value::Number(_), _) if is_continental => spell(value, ty).replace('.', ","),
            (Value::Text(date), Type::Date) if is_continental => date.rsplit('-').collect::<Vec<_>>().join("."),
            _ => spell(value, ty),
        };
        let needs_quotes = text.contains([self.separator, '"', '\n']);
        (!text.is_empty()).then(|| if needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")) } else { text })
    }
}
