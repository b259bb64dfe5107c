//! The footprint of INSERT, UPDATE and DELETE.

use super::cursor::Cursor;
use super::read::NOISE;
use super::{Change, Footprint, Name, Need, Object, Read};
use crate::database::tokens::Kind;

/// Each migration writes only the rows of its own tables here.
const COUNTERS: &str = "sqlite_sequence";

impl Footprint {
    /// `rest` starts at the verb of the statement `whole`.
    pub(super) fn write_rows(&mut self, mut rest: Cursor<'_>, whole: Cursor<'_>) -> Option<()> {
        if rest.eat("INSERT") {
            return self.insert(rest.after("INTO")?, whole);
        }
        let updates = rest.eat("UPDATE");
        if !(updates || rest.eat("DELETE FROM") || rest.eat("TRUNCATE TABLE") || rest.eat("TRUNCATE")) {
            return None;
        }
        if rest.eat("OR") {
            // What to do about a conflict.
            rest.name();
        }
        rest.skip(&NOISE);
        let table = rest.name().filter(|table| table != COUNTERS)?;
        let (head, filter) = rest.split(&["WHERE"]);
        let columns: Vec<Name> = match updates {
            true => head.after("SET")?.split(&["FROM"]).0.list().filter_map(|mut item| item.name()).collect(),
            false => Vec::new(),
        };
        // A seed row is picked by its key and given literals, so no other row or column bears on it.
        let quoted = head.0.iter().filter(|token| token.kind == Kind::QuotedName).count();
        let reads_more = whole.has("SELECT") || head.has("FROM") || quoted > columns.len();
        let key = filter.filter(|filter| !reads_more && picks_by_key(*filter, &columns));
        match key {
            Some(key) => self.read(Some(&table), key, Need::Meaning, None),
            None => self.read(Some(&table), whole, Need::Rows, None),
        }
        self.table(&table).deletes |= !updates;
        for column in columns {
            self.change(&table, column, key.map_or(Change::Values, |key| Change::Cell(key.text())));
        }
        Some(())
    }

    fn insert(&mut self, mut rest: Cursor<'_>, whole: Cursor<'_>) -> Option<()> {
        let table = rest.name().filter(|table| table != COUNTERS)?;
        let listed = rest.bracketed().unwrap_or(Cursor(&[]));
        let columns: Vec<Name> = listed.list().filter_map(|mut item| item.name()).collect();
        self.read(Some(&table), listed, Need::Meaning, None);
        if rest.has("SELECT") {
            let common_tables = whole.split(&["INSERT"]).0;
            self.read(None, common_tables, Need::Rows, None);
            self.read(None, rest, Need::Rows, Some(&Object::Table(table.clone())));
            let (values, source) = rest.after("SELECT").unwrap_or(rest).split(&["FROM"]);
            for (column, value) in columns.iter().zip(values.list()) {
                let mut rest = value;
                if rest.name().as_ref() == Some(column) && rest.0.is_empty() {
                    self.table(&table).copied.insert(column.clone());
                } else {
                    self.table(&table).recomputed.insert(column.clone());
                    let mut read = Read::of(value, Need::Rows);
                    read.names.extend(source.into_iter().flat_map(Cursor::names));
                    self.reads.push(read);
                }
            }
        }
        self.table(&table).inserts.insert(columns.into_iter().collect());
        Some(())
    }
}

/// Whether a filter starts by comparing columns with literals, other than those that are being set.
fn picks_by_key(mut filter: Cursor<'_>, set: &[Name]) -> bool {
    let mut listed = filter;
    if listed.bracketed().is_some() && listed.eat("IN") {
        return true;
    }
    filter.eat("(");
    filter.name().is_some_and(|column| !set.contains(&column))
        && (filter.eat("=") || filter.eat("IN"))
        && filter.0.first().is_some_and(|value| value.kind != Kind::QuotedName)
}
