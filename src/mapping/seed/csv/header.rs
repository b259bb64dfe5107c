//! Finds a CSV file's separator and header, and the member that each column stands for.

use std::collections::HashMap;

use super::records::{Field, Records};
use crate::mapping::seed::row::Seeder;
use crate::mapping::{MemberKind, Storage};
use crate::model::{Csv, FileId, loosely};
use crate::yaml::Span;

/// How many rows may stand above the header.
const MAX_TITLE_ROWS: usize = 30;

pub(super) struct Header<'a> {
    pub separator: char,
    pub columns: Vec<Heading>,
    /// The rows below it.
    pub rows: Records<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Heading {
    Member(usize),
    Ignored,
    /// A column without a name must be empty.
    Unnamed,
}

impl Seeder<'_> {
    /// The header is the row that names the most members, under the separator that makes it so.
    pub(super) fn header<'t>(&self, file: FileId, text: &'t str, csv: &Csv) -> Option<Header<'t>> {
        let spellings = self.spellings();
        let find = |field: &Field<'_>| {
            self.mapped.by_path.get(field.text.trim()).or_else(|| spellings.get(&fold(&field.text))).copied()
        };
        let mut best: Option<(usize, char, Vec<Field<'_>>, Records<'_>)> = None;
        for separator in [',', ';', '\t', '|'] {
            let mut rows = Records::new(text, separator);
            for _ in 0..=MAX_TITLE_ROWS {
                let Some(Ok(fields)) = rows.next() else { continue };
                let score = fields.iter().filter_map(find).collect::<std::collections::HashSet<_>>().len();
                if score > best.as_ref().map_or(0, |(score, ..)| *score) {
                    best = Some((score, separator, fields, rows.clone()));
                }
            }
        }
        let Some((_, separator, fields, rows)) = best else {
            let names: Vec<String> = self.mapped.columns().take(3).map(|(member, ..)| member.dotted()).collect();
            let message = format!("this file has no header that names properties of `{}`", self.entity.name);
            self.fault(file.at(Span::default()), message, format!("start it with a row such as {}", names.join(",")));
            return None;
        };
        let (mut columns, mut is_sound) = (Vec::new(), true);
        for field in &fields {
            let (place, name) = (file.at(field.span), field.text.trim());
            let heading = match find(field) {
                _ if csv.ignore.iter().any(|ignored| fold(ignored) == fold(name)) => Heading::Ignored,
                Some(position) if columns.contains(&Heading::Member(position)) => {
                    self.fault(
                        place,
                        format!("two columns stand for `{}`", self.mapped.members[position].path),
                        "keep one",
                    );
                    return None;
                }
                Some(position) => Heading::Member(position),
                None if name.is_empty() => Heading::Unnamed,
                None => {
                    let message = format!(
                        "`{}` has no property `{name}`; to skip the column, list it under `ignore` beside `csv`",
                        self.entity.name
                    );
                    self.mapper.faults.unknown(place, message, name, self.mapped.by_path.keys().map(String::as_str));
                    is_sound = false;
                    Heading::Ignored
                }
            };
            columns.push(heading);
        }
        is_sound.then_some(Header { separator, columns, rows })
    }

    /// A heading may be a member's path or its column's name, in any case and with any spacing. A path goes first, and a
    /// spelling that fits two members names neither.
    fn spellings(&self) -> HashMap<String, usize> {
        let column_names = self.mapped.members.iter().enumerate().filter_map(|(position, member)| match member.kind {
            MemberKind::Field { column: Some(id), .. } | MemberKind::Owned { storage: Storage::Json(id), .. } => {
                Some((&self.mapper.column(id).name, position))
            }
            _ => None,
        });
        let unique = |names: &mut dyn Iterator<Item = (&String, usize)>| {
            let mut found = HashMap::new();
            for (name, position) in names {
                found.entry(fold(name)).and_modify(|known| *known = None).or_insert(Some(position));
            }
            found
        };
        let mut found = unique(&mut column_names.into_iter());
        found.extend(unique(&mut self.mapped.by_path.iter().map(|(path, position)| (path, *position))));
        found.into_iter().filter_map(|(name, position)| Some((name, position?))).collect()
    }
}

fn fold(name: &str) -> String {
    loosely(name).replace('.', "")
}
