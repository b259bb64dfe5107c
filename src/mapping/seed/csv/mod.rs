//! Seed rows from a CSV file, as people and spreadsheets save one. What could be read in two ways is refused.

mod header;
mod records;
mod spelling;

use std::borrow::Cow;

use super::row::{Cells, Given, Seeder};
use crate::mapping::MemberKind;
use crate::model::{Csv, FileId, Place, Property};
use crate::schema::{ModelPath, Type, Value};
use crate::yaml::{Document, Span};
use header::{Header, Heading};
use records::Field;
use spelling::Readings;

/// What is wrong with one row is usually wrong with thousands.
const MAX_FAULTS: usize = 10;
const MAX_LINES: usize = 2_000_000;

/// Which of the two conventions some cell could only have been written in.
type Evidence = [bool; 2];

/// How one column's numbers or dates are written, as far as the file and the model tell.
#[derive(Clone, Copy)]
struct Style {
    evidence: Evidence,
    /// The model says so, and no cell can say otherwise.
    declared: Option<usize>,
    separator: char,
}

/// A cell with two readings, of which the model has not chosen one.
#[derive(Debug)]
pub(crate) struct Guess {
    pub place: Place,
    pub path: ModelPath,
    pub is_number: bool,
    pub taken: Value,
    pub other: Value,
    /// Its row's key, and what that is in the other reading.
    pub key: Vec<Value>,
    pub other_key: Vec<Value>,
}

impl Seeder<'_> {
    pub fn add_csv_rows(&mut self, file: FileId, csv: &Csv) {
        let text = &self.mapper.model.sources.get(file).text;
        let lines = text.bytes().filter(|byte| *byte == b'\n').count();
        if lines > MAX_LINES {
            let message = format!("this file has more than {MAX_LINES} lines");
            return self.fault(file.at(Span::default()), message, "load bulk data with the engine's tools");
        }
        let Some(header) = self.header(file, text, csv) else { return };
        if lines > self.room() && header.rows.clone().nth(self.room()).is_some() {
            return self.report_excess(file.at(Span::default()));
        }
        let styles = self.survey(&header, csv);
        let most = self.mapper.faults.count() + MAX_FAULTS;
        for record in header.rows.clone() {
            match record {
                _ if self.is_stopped() || self.mapper.faults.count() >= most => return,
                Ok(fields) => self.add_record(file, &header, &styles, &fields),
                Err((span, problem)) => {
                    let hint = "put a field that holds a quote in quotes, and double the quotes inside it";
                    return self.fault(file.at(span), problem.to_owned(), hint);
                }
            }
        }
    }

    fn property(&self, heading: Heading) -> Option<&Property> {
        let Heading::Member(position) = heading else { return None };
        let MemberKind::Field { property, .. } = &self.mapped.members[position].kind else { return None };
        Some(property)
    }

    /// The type that decides how a column's cells are spelled.
    fn spelled_as(&self, heading: Heading) -> Type {
        self.property(heading)
            .filter(|property| property.enumeration.is_none())
            .map_or(Type::TEXT, |property| property.ty)
    }

    fn survey(&self, header: &Header<'_>, csv: &Csv) -> Vec<Style> {
        let types: Vec<Type> = header.columns.iter().map(|heading| self.spelled_as(*heading)).collect();
        let mut found = vec![Evidence::default(); types.len()];
        for fields in header.rows.clone().map_while(Result::ok) {
            for ((field, ty), evidence) in
                fields.iter().zip(&types).zip(&mut found).filter(|((field, ty), _)| !is_plain(&field.text, **ty))
            {
                match spelling::readings(field.text.trim(), *ty) {
                    [Some(_), None] => evidence[0] = true,
                    [None, Some(_)] => evidence[1] = true,
                    _ => {}
                }
            }
        }
        let in_numbers =
            [0, 1].map(|side| types.iter().zip(&found).any(|(ty, evidence)| ty.is_number() && evidence[side]));
        let style = |(ty, evidence): (&Type, Evidence)| Style {
            evidence: if ty.is_number() && evidence == [false; 2] { in_numbers } else { evidence },
            declared: if ty.is_number() { csv.decimal_comma } else { csv.month_first }.map(usize::from),
            separator: header.separator,
        };
        types.iter().zip(found).map(style).collect()
    }

    fn add_record(&mut self, file: FileId, header: &Header<'_>, styles: &[Style], fields: &[Field<'_>]) {
        let Some(first) = fields.first() else { return };
        let row = file.at(Span { width: u32::MAX, ..first.span });
        let heading = |index: usize| header.columns.get(index).copied().unwrap_or(Heading::Unnamed);
        let stray = fields
            .iter()
            .enumerate()
            .find(|(index, field)| heading(*index) == Heading::Unnamed && !field.text.is_empty());
        if let Some((_, field)) = stray {
            let hint = format!(
                "name its column, or put quotes around a value that holds a `{}`",
                header.separator.escape_default()
            );
            return self.fault(file.at(field.span), "this value has no column in the header".to_owned(), hint);
        }
        if (fields.len()..header.columns.len()).any(|index| heading(index) != Heading::Unnamed) {
            let message = format!("this row has {} of the header's {} fields", fields.len(), header.columns.len());
            return self.fault(row, message, "give every field, an empty one too, or remove the row");
        }
        let named = || {
            fields.iter().zip(&header.columns).zip(styles).filter_map(|((field, heading), style)| match heading {
                Heading::Member(position) => Some((*position, field, self.property(*heading), *style)),
                _ => None,
            })
        };
        // A whole owned value is written as JSON, which is YAML too.
        let owned = named().filter(|(_, field, property, _)| property.is_none() && !field.text.is_empty());
        let documents: Vec<_> = owned
            .map(|(position, field, ..)| (position, field.span, Document::parse_within(&field.text, field.span)))
            .collect();
        let mut cells = self.no_cells();
        for (position, span, document) in &documents {
            match document {
                Ok(document) => self.take(*position, file, document.root(), &mut cells),
                Err(error) => return self.fault(file.at(*span), error.message.clone(), "write an owned value as JSON"),
            }
        }
        let mut others = Vec::new();
        for (position, field, property, style) in named() {
            let Some(property) = property.filter(|_| !field.text.is_empty()) else { continue };
            let ty = self.spelled_as(Heading::Member(position));
            let given = self.cell(file, field, property, ty, style);
            if let (Given::Value(taken), None) = (&given, style.declared) {
                others.extend(other_reading(field.text.trim(), ty, taken).map(|other| (position, other)));
            }
            self.set(position, file.at(field.span).holding(given), &mut cells);
        }
        for (position, field, property, _) in named() {
            if property.is_some_and(|property| field.text.is_empty() && self.is_empty_text(position, property, &cells))
            {
                cells[position].get_or_insert(file.at(field.span).holding(Given::Value(Value::Text(String::new()))));
            }
        }
        self.add_row(&cells, row);
        self.note_guesses(&cells, &others);
    }

    /// `others` are the readings that were not taken, each with its member's position.
    fn note_guesses(&mut self, cells: &Cells<'_>, others: &[(usize, Value)]) {
        let taken = |position: usize| match cells[position].as_deref() {
            Some(Given::Value(value)) => Some(value.clone()),
            _ => None,
        };
        let other = |position| others.iter().find(|(at, _)| *at == position).map(|(_, other)| other.clone());
        let guess = |(position, value): &(usize, Value)| {
            Some(Guess {
                place: cells[*position].as_ref()?.place,
                path: self.mapped.members[*position].path.clone(),
                is_number: self.spelled_as(Heading::Member(*position)).is_number(),
                taken: taken(*position)?,
                other: value.clone(),
                key: self.key_members().map(taken).collect::<Option<_>>()?,
                other_key: self.key_members().map(|part| other(part).or_else(|| taken(part))).collect::<Option<_>>()?,
            })
        };
        let guesses: Vec<Guess> = others.iter().filter_map(guess).collect();
        self.seeds.guesses.extend(guesses);
    }

    /// An empty cell is an omitted value, but for text that could be nothing else than empty.
    fn is_empty_text(&self, position: usize, property: &Property, cells: &Cells<'_>) -> bool {
        let is_text = property.ty.is_string()
            && property.enumeration.is_none()
            && property.computed.is_none()
            && !property.ignore;
        let mut enclosing =
            std::iter::successors(self.mapped.members[position].parent, |outer| self.mapped.members[*outer].parent);
        let is_there = |outer: usize| {
            cells[outer].is_some()
                || matches!(&self.mapped.members[outer].kind, MemberKind::Owned { owns, .. } if !owns.optional)
        };
        is_text
            && !property.nullable
            && property.default.is_none()
            && enclosing.all(is_there)
            && !self.key_members().any(|key| key == position)
    }

    fn cell<'n>(&self, file: FileId, field: &Field<'_>, property: &Property, ty: Type, style: Style) -> Given<'n> {
        let (place, word) = (file.at(field.span), field.text.trim());
        let is_text = property.ty.is_string() && property.enumeration.is_none();
        if !is_text
            && property.ty != Type::Json
            && property.enumeration.is_none()
            && matches!(word, "NULL" | "null" | "\\N")
        {
            return Given::Null;
        }
        let text: Cow<'_, str> = match (ty, word) {
            _ if is_plain(word, ty) => Cow::Borrowed(&field.text),
            (Type::Bool, "t" | "T" | "y" | "Y") => "true".into(),
            (Type::Bool, "f" | "F" | "n" | "N") => "false".into(),
            (Type::Time, _) => spelling::twelve_hour(word).map_or(word.into(), Cow::Owned),
            _ => match choose(spelling::readings(word, ty), word, ty, style) {
                Ok(Some(text)) if ty.is_integer() => spelling::whole_number(&text).map_or(word.into(), Cow::Owned),
                Ok(text) => text.map_or(word.into(), Cow::Owned),
                Err((message, hint)) => {
                    self.fault(place, message, hint);
                    return Given::Faulty;
                }
            },
        };
        self.parse(property, &text, place)
    }
}

/// Whether text needs no respelling, as most cells do not.
fn is_plain(text: &str, ty: Type) -> bool {
    let bytes = text.as_bytes();
    match ty {
        Type::Date => bytes.len() == 10 && bytes[4] == b'-' && bytes[7] == b'-',
        _ if ty.is_number() => bytes.iter().all(u8::is_ascii_digit),
        _ => ty.is_string(),
    }
}

/// The value that `word` would be in the other convention, if that is another one.
fn other_reading(word: &str, ty: Type, taken: &Value) -> Option<Value> {
    let readings = (!is_plain(word, ty)).then(|| spelling::readings(word, ty))?;
    let value = |text: String| {
        let text = if ty.is_integer() { spelling::whole_number(&text)? } else { text };
        Value::parse(&text, ty).ok()
    };
    readings.into_iter().flatten().filter_map(value).find(|value| value != taken)
}

/// The reading that is meant, if there is any; or a message and a hint.
fn choose(readings: Readings, word: &str, ty: Type, style: Style) -> Result<Option<String>, (String, &'static str)> {
    let [first, second] = match (readings, style.declared) {
        ([None, None], _) => return Ok(None),
        (mut readings, Some(side)) => {
            let key = if ty.is_number() { "decimal_mark" } else { "date_order" };
            let misfit = || (format!("`{word}` is not written as `{key}` says"), "correct the cell or the model");
            return readings[side].take().map(Some).ok_or_else(misfit);
        }
        ([Some(first), Some(second)], None) if first != second => [first, second],
        ([first, second], None) => return Ok(first.or(second)),
    };
    let has_commas = style.separator == ',';
    let is_whole = |text: &str| spelling::whole_number(text).is_some();
    let take_second = match style.evidence {
        [true, false] => false,
        [false, true] => true,
        // No country puts the month first between dots.
        [false, false] if !ty.is_number() && word.split_whitespace().next().is_some_and(|date| date.contains('.')) => {
            false
        }
        [false, false] if ty.is_number() && has_commas && (ty.is_integer() || word.contains('.')) => false,
        [false, false] if ty.is_integer() && is_whole(&first) != is_whole(&second) => is_whole(&second),
        _ if ty.is_number() => {
            let hint = "write `decimal_mark: point` or `decimal_mark: comma` beside `csv`";
            return Err((
                format!("`{word}` is ambiguous: it could be {first} or {second}, and nothing in the file settles it"),
                hint,
            ));
        }
        _ => {
            let hint = "write dates as YYYY-MM-DD, or `date_order: dmy` or `date_order: mdy` beside `csv`";
            return Err((
                format!("`{word}` is ambiguous: it could be {first} or {second}, and nothing in its column settles it"),
                hint,
            ));
        }
    };
    Ok(Some(if take_second { second } else { first }))
}
