//! Where two footprints get in each other's way.

use std::collections::BTreeSet;

use super::{Change, Footprint, Need, Object, Read, Table};

impl Footprint {
    /// The objects for which the order of the two files matters; none if they commute.
    pub fn clashes(&self, other: &Self) -> BTreeSet<Object> {
        let mut found = BTreeSet::new();
        let (small, large) = if self.objects.len() < other.objects.len() { (self, other) } else { (other, self) };
        found.extend(small.objects.keys().filter(|object| small.defines_otherwise(large, object)).cloned());
        for (one, two) in [(self, other), (other, self)] {
            for (name, table) in &one.tables {
                found.extend(two.tables.get(name).and_then(|theirs| table.clash(theirs, name)));
            }
            // A reader that the other file takes down first is not in its way.
            let stands = |read: &&Read| read.owner.as_ref().is_none_or(|owner| !two.puts_back(owner));
            for read in one.reads.iter().filter(stands) {
                read.names.iter().for_each(|name| two.disturb(read, name, &mut found));
            }
        }
        found
    }

    /// Both may take an object down if they put back the same.
    fn defines_otherwise(&self, other: &Self, object: &Object) -> bool {
        let (Some(ours), Some(theirs)) = (self.objects.get(object), other.objects.get(object)) else { return false };
        let namesakes = !ours.tables.is_empty() && !theirs.tables.is_empty() && ours.tables.is_disjoint(&theirs.tables);
        let agree = self.puts_back(object) && other.puts_back(object) && ours.end == theirs.end;
        !namesakes && !agree
    }

    /// Adds what this file changes under `read`, of the table or view `name`.
    fn disturb(&self, read: &Read, name: &str, found: &mut BTreeSet<Object>) {
        let table = self.tables.get(name);
        let is_rebuilt = table.is_some_and(|table| table.rebuilt);
        let whole = [Object::View(name.to_owned()), Object::Table(name.to_owned())];
        found.extend(whole.into_iter().filter(|object| !is_rebuilt && self.objects.contains_key(object)));
        let Some(table) = table else { return };

        let column = |column: &str| Object::Column(name.to_owned(), column.to_owned());
        let defined = self.objects.range(column("")..).map_while(|(object, _)| match object {
            Object::Column(table, column) if table == name => Some(column),
            _ => None,
        });
        let matters = |change: &Change| {
            matches!(
                (change, read.need),
                (Change::Type, Need::Types)
                    | (Change::Values, Need::Meaning | Need::Rows)
                    | (Change::Cell(_), Need::Rows)
            )
        };
        let changed = table.changes.iter().filter(|(_, change)| matters(change)).map(|(column, _)| column);
        let recomputed = table.recomputed.iter().filter(|_| is_rebuilt && matters(&Change::Values));
        let columns = defined.chain(changed).chain(recomputed);
        found.extend(columns.filter(|name| read.all_columns || read.names.contains(*name)).map(|name| column(name)));
        if read.need == Need::Rows && !is_rebuilt && (table.deletes || !table.inserts.is_empty()) {
            found.insert(Object::Rows(name.to_owned()));
        }
    }
}

impl Table {
    /// Whether `other` only writes single rows, in columns that this rebuild copies as they are.
    fn copies_rows_of(&self, other: &Self) -> bool {
        !(other.redefined || other.rebuilt)
            && other
                .changes
                .iter()
                .all(|(column, change)| matches!(change, Change::Cell(_)) && self.copied.contains(column))
            && other.inserts.iter().all(|given| self.recomputed.is_empty() && *given == self.copied)
    }

    fn clash(&self, other: &Self, name: &str) -> Option<Object> {
        // The copy has the columns, indexes and triggers that the table had when the file was written.
        if self.rebuilt && !self.copies_rows_of(other) {
            return Some(Object::Table(name.to_owned()));
        }
        let collides = |(column, change): &&(String, Change)| {
            let mut theirs = other.changes.iter().filter(|(name, _)| name == column).map(|(_, theirs)| theirs);
            let is_left_out = || other.inserts.iter().any(|given| !given.contains(column));
            theirs.any(|theirs| theirs == change || (*change == Change::Values && *theirs != Change::Comment))
                || (matches!(change, Change::Default | Change::Nullability) && is_left_out())
        };
        self.changes.iter().find(collides).map(|(column, _)| Object::Column(name.to_owned(), column.clone()))
    }
}
