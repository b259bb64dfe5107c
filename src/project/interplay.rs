//! Changes of two branches that merge by their names, although one was written for what the other takes away.

use super::history::Entry;
use super::manifest::THIS_DBX;
use super::place::Place;
use crate::diff;
use crate::schema::{Column, HintKind, HintSql, Member, Schema, Table};

type Finder = fn(&Entry, &Entry) -> Option<String>;

/// Why only the merged model can say what the migration must do. An upgrade alone finds nothing.
pub(super) fn conflict(place: Place<'_>) -> Option<String> {
    let is_new = |entry: &Entry| entry.manifest.header.dbx == THIS_DBX;
    let both_ways: [Finder; 3] = [uses_changed_enum, shows_former_column, seeds_changed_table];
    let with = |other: &Entry| {
        let either = |find: &Finder| find(place.entry, other).or_else(|| find(other, place.entry));
        reads_former_name(place.entry, other)
            .or_else(|| both_ways.iter().find_map(either))
            // A pair that does not commute is reported as that.
            .or_else(|| either(&(shows_rewritten_values as Finder)).filter(|_| place.clash().is_none()))
    };
    place.unseen().filter(|other| is_new(other) || is_new(place.entry)).find_map(with)
}

/// Whether one branch adds seed rows to a table that gets a column with a default in the other. Only the model tells
/// whether those rows leave it out.
pub(super) fn seeds_meet_new_default(place: Place<'_>) -> bool {
    let meets = |seeding: &Entry, changing: &Entry| {
        let is_new =
            |before: &Table, column: &Column| column.default.is_some() && before.column(&column.name).is_none();
        changed_tables(changing).any(|(before, after)| {
            adds_rows(seeding, after) && after.columns.iter().any(|column| is_new(before, column))
        })
    };
    place.unseen().any(|other| meets(place.entry, other) || meets(other, place.entry))
}

/// The tables that a migration keeps, as it found and left them.
fn changed_tables(entry: &Entry) -> impl Iterator<Item = (&Table, &Table)> {
    let delta = &entry.manifest.delta;
    delta.before.tables.iter().filter_map(|before| Some((before, delta.after.table(&before.name)?)))
}

/// Each column that a migration found, with the one that it left under that name for the same property.
fn old_columns(entry: &Entry) -> impl Iterator<Item = (&Table, &Column, Option<&Column>)> {
    let delta = &entry.manifest.delta;
    let is_taken_over = |column: &Column| {
        let origin = column.origin();
        let mut beside = entry.manifest.header.hints.iter().filter(|hint| hint.path.parent() == origin.parent());
        beside.any(|hint| matches!(&hint.kind, HintKind::Was(was) if was == origin.last()))
    };
    delta.before.tables.iter().flat_map(move |table| {
        let after = delta.after.table(&table.name);
        let heir = move |column: &Column| after?.column(&column.name).filter(|_| !is_taken_over(column));
        table.columns.iter().map(move |column| (table, column, heir(column)))
    })
}

fn has_value_hint(entry: &Entry, column: &Column) -> bool {
    let mut hints = entry.manifest.header.hints.iter().filter(|hint| !matches!(hint.kind, HintKind::Was(_)));
    hints.any(|hint| column.origins.iter().any(|origin| hint.path.starts_with(origin)))
}

/// Whether a stored value of the column's enum gets another name or another value.
fn is_recoded(entry: &Entry, old: &Column, new: &Column) -> bool {
    let (Some(before), Some(after)) = (&old.enumeration, &new.enumeration) else { return false };
    let stays = |member: &Member| {
        after.member(&member.name).is_some_and(|heir| heir.stored_as(new.ty.model) == member.stored_as(old.ty.model))
    };
    let mut hints = entry.manifest.header.hints.iter();
    !before.members.iter().all(stays) || hints.any(|hint| hint.path.0.len() > 1 && hint.path.starts_with(&after.path()))
}

fn uses_changed_enum(adding: &Entry, changing: &Entry) -> Option<String> {
    let recoded = old_columns(changing).filter(|(_, old, new)| new.is_some_and(|new| is_recoded(changing, old, new)));
    let names: Vec<&str> = recoded.filter_map(|(_, old, _)| Some(&*old.enumeration.as_ref()?.name)).collect();
    let delta = &adding.manifest.delta;
    delta.after.tables.iter().find_map(|table| {
        table.columns.iter().find_map(|column| {
            let name = &column.enumeration.as_ref().filter(|used| names.contains(&&*used.name))?.name;
            let has_it = |schema: &Schema| {
                schema.table(&table.name).and_then(|table| table.column(&column.name)).is_some_and(|old| old.enumeration.is_some())
            };
            let is_new = !has_it(&delta.before) && !has_it(&changing.manifest.delta.after);
            is_new.then(|| format!(
                "one branch recodes the enum {name}, and the other gives it the column {}.{}, so no database may get the two out of order",
                table.name, column.name
            ))
        })
    })
}

/// A view of one migration that names a column of which `is_affected` holds, given what the other leaves in its place.
fn view_over(
    viewing: &Entry,
    changing: &Entry,
    is_affected: impl Fn(&Column, Option<&Column>) -> bool,
) -> Option<String> {
    let views = viewing.manifest.delta.after.views.iter();
    views.filter(|view| changing.manifest.delta.after.view(&view.name).is_none()).find_map(|view| {
        let names = |name: &str| view.sql.values().any(|sql| diff::names(sql, name));
        let mut affected = old_columns(changing).filter(|(_, old, new)| is_affected(old, *new));
        let (table, column, _) = affected.find(|(table, old, _)| names(&table.name.name) && names(&old.name))?;
        Some(format!("the view {} reads {}.{}", view.name, table.name, column.name))
    })
}

fn shows_former_column(viewing: &Entry, changing: &Entry) -> Option<String> {
    let reading = view_over(viewing, changing, |_, new| new.is_none())?;
    Some(format!("{reading}, which the other branch renames, moves or drops"))
}

fn shows_rewritten_values(viewing: &Entry, changing: &Entry) -> Option<String> {
    let is_rewritten = |old: &Column, new: Option<&Column>| {
        new.is_some_and(|new| is_recoded(changing, old, new) || has_value_hint(changing, new))
    };
    let reading = view_over(viewing, changing, is_rewritten)?;
    Some(format!("{reading}, whose values the other branch rewrites, so check its SQL"))
}

fn adds_rows(entry: &Entry, table: &Table) -> bool {
    changed_tables(entry).any(|(before, after)| {
        let key = after.key_columns().len();
        let is_old =
            |row: &Vec<_>| before.seed.rows.binary_search_by(|old| old.get(..key).cmp(&row.get(..key))).is_ok();
        after.name == table.name && before.key_columns() == after.key_columns() && !after.seed.rows.iter().all(is_old)
    })
}

fn seeds_changed_table(seeding: &Entry, changing: &Entry) -> Option<String> {
    changed_tables(changing).filter(|(_, after)| adds_rows(seeding, after)).find_map(|(before, after)| {
        let bears_on_rows = |column: &&Column| {
            (has_value_hint(changing, column) && !has_value_hint(seeding, column))
                || before.column(&column.name).is_some_and(|old| old.default != column.default)
        };
        let column = &after.columns.iter().find(bears_on_rows)?.name;
        Some(format!("one branch adds seed rows to {}, and the other changes what {column} holds", after.name))
    })
}

/// The name may even stand for something else by now.
fn reads_former_name(later: &Entry, earlier: &Entry) -> Option<String> {
    let is_shared = |table: &Table, old: &Column| {
        old_columns(later).any(|(own, column, new)| own.name == table.name && column.name == old.name && new.is_none())
    };
    let gone = old_columns(earlier).filter(|(table, old, new)| new.is_none() && !is_shared(table, old));
    let gone: Vec<&Column> = gone.map(|(_, old, _)| old).collect();
    later.manifest.header.hints.iter().find_map(|hint| {
        let (HintKind::Convert(sql) | HintKind::Backfill(sql)) = &hint.kind else { return None };
        let texts: Vec<&String> = match sql {
            HintSql::Portable(text) => vec![text],
            HintSql::Raw(texts) => texts.values().collect(),
        };
        let is_read = |column: &&&Column| {
            column.origin().0.first() == hint.path.0.first()
                && texts.iter().any(|text| diff::names(text, column.origin().last()) || diff::names(text, &column.name))
        };
        let name = gone.iter().find(is_read)?.origin();
        Some(format!(
            "the `{}` of {} reads {name}, which the other branch renames, moves or drops",
            hint.kind.key(),
            hint.path
        ))
    })
}
