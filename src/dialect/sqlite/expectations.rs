//! What the model expects of the live tables, as the arguments of the directives that have a runner check it.

use std::collections::{BTreeMap, BTreeSet};

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{Sqlite, columns, types};
use crate::Result;
use crate::database::sqlite::CLAUSES;
use crate::dialect::sql::{Syntax, list, recoding};
use crate::diff::{Object, Plan};
use crate::schema::{Column, Expr, ForeignKey, Table, View, mentions};
use crate::steps::Step;

/// For `dbx:rebuild`: the columns that the model redefines as they were, and the clauses that it gives up.
/// `names` are those that the old columns have by now.
pub(super) fn rebuild(old: &Table, new: &Table, names: &[String]) -> Result<String> {
    let (mut redefined, mut given_up) = (Vec::new(), Vec::new());
    for (was, name) in old.columns.iter().zip(names) {
        let now = new.columns.iter().find(|now| now.name.eq_ignore_ascii_case(name));
        let is_collated = |column: &Column| column.collation.contains_key(&crate::Provider::Sqlite);
        given_up.extend((is_collated(was) && !now.is_some_and(is_collated)).then_some("COLLATE"));
        if let Some(now) = now
            && (outline(was)? != outline(now)? || columns::default(was)? != columns::default(now)?)
        {
            redefined.push(format!("{} {}", Sqlite.quote(name), outline(was)?).trim_end().to_owned());
        }
    }
    let (before, after) = (clause_words(old)?, clause_words(new)?);
    for clause in CLAUSES.into_iter().filter(|clause| *clause != "COLLATE") {
        let count = |words: &str| words.matches(&format!(" {clause} ")).count();
        given_up.extend(std::iter::repeat_n(clause, count(&before).saturating_sub(count(&after))));
    }
    let redefined = (!redefined.is_empty()).then(|| format!("({})", redefined.join(", ")));
    let parts = [Some(Sqlite.quote(&new.name.name)), redefined, (!given_up.is_empty()).then(|| given_up.join(", "))];
    Ok(one_line(&parts.into_iter().flatten().collect::<Vec<_>>().join(" ")))
}

/// A column's definition without its name and its expressions.
fn outline(column: &Column) -> Result<String> {
    let clauses = [
        (!column.nullable && !column.nullable_key, " NOT NULL"),
        (column.computed().is_some(), " GENERATED"),
        (column.computed().is_none() && columns::default(column)?.is_some(), " DEFAULT"),
    ];
    Ok(clauses.into_iter().filter(|(has, _)| *has).fold(types::name(&column.ty), |sql, (_, clause)| sql + clause))
}

fn clause_words(table: &Table) -> Result<String> {
    let keys: Vec<&ForeignKey> = table.foreign_keys.iter().collect();
    Ok(columns::create_table(table, &keys)?.to_ascii_uppercase().replace(['\n', '(', ')', ','], " ") + " ")
}

/// The directives that open a file, by the old names. `dbx:expect-types` is for the columns that values move out of, and
/// for those that are written in place. `dbx:expect-clauses` is for the former.
/// A column that is copied along with its table is left to `dbx:rebuild`.
pub(super) fn opening(plan: &Plan<'_>, steps: &[Step<'_>]) -> Vec<String> {
    if !steps.iter().any(|step| matches!(step, Step::Update { .. } | Step::CopyRows { .. })) {
        return Vec::new();
    }
    let is_rebuilt = |table: &Table| {
        steps.iter().any(|step| matches!(step, Step::ReplaceTable { new, .. } if new.name == table.name))
    };
    let (mut read, mut written) = (BTreeSet::new(), BTreeSet::new());
    for (table, definition) in plan.tables.iter().zip(&plan.new.tables) {
        if let Some(added) = &table.added_rows {
            let values = added.values.iter().flatten().chain(&added.elements_of);
            values.for_each(|value| collect(plan, added.from, value, &mut read));
        }
        let Some(old) = table.old else { continue };
        let in_place = !is_rebuilt(definition);
        for (index, column) in table.columns.iter().enumerate() {
            column.value.iter().for_each(|value| collect(plan, old, value, &mut read));
            let Some(own) = column.old.filter(|_| in_place) else { continue };
            let gets_rows = table.added_rows.as_ref().is_some_and(|added| added.values[index].is_some());
            if gets_rows
                || column.value.as_ref().is_some_and(|value| *value != plan.old.tables[old].columns[own].read())
            {
                written.insert((old, own));
            }
        }
    }
    let stays = |&(table, column): &(usize, usize)| {
        plan.successors[table].is_some_and(|new| plan.tables[new].columns.iter().any(|new| new.old == Some(column)))
    };
    let mut by_table = BTreeMap::<(usize, &str), Vec<String>>::new();
    read.retain(|column| !stays(column));
    for &(table, column) in read.union(&written) {
        let (old, is_moved) = (&plan.old.tables[table], read.contains(&(table, column)));
        let column = &old.columns[column];
        let definition = format!("{} {}", Sqlite.quote(&column.name), types::name(&column.ty));
        by_table.entry((table, "expect-types")).or_default().push(definition.trim_end().to_owned());
        if is_moved
            && !plan.lost.iter().any(|lost| lost.table == old.name && lost.column.as_ref() == Some(&column.name))
        {
            by_table.entry((table, "expect-clauses")).or_default().push(kinds_of_clause(old, column));
        }
    }
    let argument = |((table, name), columns): ((usize, &str), Vec<String>)| {
        one_line(&format!("{name} {} ({})", Sqlite.quote(&plan.old.tables[table].name.name), columns.join(", ")))
    };
    by_table.into_iter().map(argument).collect()
}

/// A `dbx:check-readers` for each column that stays while its values change their meaning, by the old names.
pub(super) fn readers(plan: &Plan<'_>) -> Vec<String> {
    let mut lines = Vec::new();
    for table in &plan.tables {
        let Some(old) = table.old.map(|old| &plan.old.tables[old]) else { continue };
        for column in &table.columns {
            let (Some(own), Some(value)) = (column.old, &column.value) else { continue };
            let name = &old.columns[own].name;
            let Some(words) = recoding(value, name) else { continue };
            // The model answers for its own objects, unless it leaves a view as it was and a word is known to be gone.
            let is_answered_for = |view: &&View| {
                view.sql.get(&crate::Provider::Sqlite).is_some_and(|sql| mentions(sql, name))
                    && (words.is_empty() || plan.new.views.iter().all(|new| new.sql != view.sql))
            };
            let views = plan.old.views.iter().filter(is_answered_for).map(|view| &view.name.name);
            let indexes = old.indexes.iter().filter(|index| Object::Index(index).uses(name)).map(|index| &index.name);
            let except = list(views.chain(indexes).map(|name| Sqlite.quote(name)));
            let mut line = format!("check-readers {}.{}", Sqlite.quote(&old.name.name), Sqlite.quote(name));
            if !words.is_empty() {
                line += &format!(" ({})", list(words.iter().map(|word| Sqlite.quote(word))));
            }
            if !except.is_empty() {
                line += &format!(" EXCEPT {except}");
            }
            lines.push(one_line(&line));
        }
    }
    lines
}

/// The column's name, and each kind of clause by which a definition could say what the model says of it.
fn kinds_of_clause(table: &Table, column: &Column) -> String {
    let objects: Vec<Object<'_>> = Object::all(table).into_iter().filter(|object| object.uses(&column.name)).collect();
    let kinds = [
        (!column.nullable, " NOT NULL"),
        (columns::default(column).is_ok_and(|default| default.is_some()), " DEFAULT"),
        (column.collation.contains_key(&crate::Provider::Sqlite), " COLLATE"),
        (objects.iter().any(|object| matches!(object, Object::Check(_))), " CHECK"),
        (objects.iter().any(|object| object.is_key()), " UNIQUE"),
        (objects.iter().any(|object| matches!(object, Object::ForeignKey(_))), " REFERENCES"),
    ];
    kinds.into_iter().filter(|(has, _)| *has).fold(Sqlite.quote(&column.name), |sql, (_, kind)| sql + kind)
}

/// Adds the old tables and columns that `value`, over a row of `table`, reads.
fn collect(plan: &Plan<'_>, table: usize, value: &Expr, read: &mut BTreeSet<(usize, usize)>) {
    if let Expr::Column { name, .. } = value {
        let position = plan.old.tables[table].columns.iter().position(|column| column.name == *name);
        read.extend(position.map(|column| (table, column)));
    }
    for (other, operand) in value.operands() {
        collect(plan, other.and_then(|name| plan.old.table_index(name)).unwrap_or(table), operand, read);
    }
}

fn one_line(sql: &str) -> String {
    const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
    utf8_percent_encode(sql, ESCAPED).to_string()
}
