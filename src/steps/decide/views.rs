//! Which views are dropped and created again. Their SQL is raw, so all that is known is the words in it.

mod reading;

use super::{Alter, Decisions};
use crate::diff::{Object, Plan};
use crate::schema::{View, mentions};
use crate::steps::order::dependencies_first;
use crate::steps::{Alteration, Engine};
pub(crate) use reading::Reading;

/// The views to drop, readers first, and those to create, readers last.
pub(super) fn retaken<'a>(
    plan: &Plan<'a>,
    decisions: &Decisions<'a>,
    engine: &dyn Engine,
) -> (Vec<&'a View>, Vec<&'a View>) {
    let (provider, capabilities) = (engine.provider(), engine.capabilities());
    let sorted = |views: &'a [View]| {
        in_order(views.iter().filter_map(|view| Some((view, view.sql.get(&provider)?.as_str()))).collect())
    };
    let (old, new) = (sorted(&plan.old.views), sorted(&plan.new.views));
    if old.is_empty() {
        return (Vec::new(), new.into_iter().map(|(view, _)| view).collect());
    }

    let (mut gone, mut altered) = (Vec::new(), Vec::new());
    for (index, table) in plan.old.tables.iter().enumerate() {
        match plan.successors[index].map(|successor| &decisions.alters[successor]) {
            Some(Some(alter)) if alter.old.name == alter.new.name => altered.push(alter),
            Some(None) => {}
            _ => gone.push(table.name.name.as_str()),
        }
    }
    let is_affected = |&(_, sql): &(&View, &str)| {
        let mut read = altered.iter().filter(|alter| mentions(sql, &alter.old.name.name));
        read.any(|alter| affects(alter, &Reading::new(sql, provider), capabilities.alteration))
    };
    let affected: Vec<bool> = old.iter().map(is_affected).collect();
    let mut down = vec![false; old.len()];
    let redefined = |view: &View, sql: &str| {
        !new.iter().any(|(new, new_sql)| {
            new.name == view.name && *new_sql == sql && (new.comment == view.comment || !capabilities.comments)
        })
    };
    while let Some(index) = (0..old.len()).find(|&index| {
        let (view, sql) = old[index];
        !down[index] && (affected[index] || redefined(view, sql) || gone.iter().any(|name| mentions(sql, name)))
    }) {
        down[index] = true;
        gone.push(&old[index].0.name.name);
    }
    let stands = |view: &View| old.iter().zip(&down).any(|((old, _), down)| old.name == view.name && !down);
    let dropped = old.iter().zip(&down).rev().filter(|(_, down)| **down).map(|((view, _), _)| *view);
    (dropped.collect(), new.iter().map(|(view, _)| *view).filter(|view| !stands(view)).collect())
}

/// Whether a view over the table would be in the way of its changes, or differ afterwards from one that is made anew.
fn affects(alter: &Alter<'_>, view: &Reading<'_>, alteration: Alteration) -> bool {
    let table = &alter.old.name.name;
    let mut changed: Vec<&str> = alter.doomed().iter().map(|column| column.name.as_str()).collect();
    changed.extend(alter.staying().filter(|(_, _, retyped, _)| *retyped).map(|(old, ..)| old.name.as_str()));
    changed.extend(alter.renamed().flat_map(|(old, new)| [old.name.as_str(), new.name.as_str()]));
    // A name that the view finds in another table may now be found in this one.
    changed.extend(alter.added().map(|(_, new, _)| new.name.as_str()));
    if alteration == Alteration::Implicit {
        changed.extend(alter.disturbed(alteration));
    }
    // A view that groups by a primary key may select the other columns, and then depends on that key.
    let loses_key = alteration == Alteration::Using
        && alter.objects.iter().any(|object| matches!(object.comes_down(), Some(Object::PrimaryKey(_))));
    changed.iter().any(|column| view.names(table, column))
        || (!changed.is_empty() && view.takes_all_of(table))
        || (loses_key && view.groups())
}

fn in_order<'a>(views: Vec<(&'a View, &'a str)>) -> Vec<(&'a View, &'a str)> {
    let pairs = (0..views.len()).flat_map(|reader| (0..views.len()).map(move |read| (reader, read)));
    let (certain, possible): (Vec<_>, Vec<_>) = pairs
        .filter(|&(reader, read)| reader != read && mentions(views[reader].1, &views[read].0.name.name))
        .partition(|&(reader, read)| selects_from(views[reader].1, views[read].0));
    let mut inputs = vec![Vec::new(); views.len()];
    certain.into_iter().for_each(|(reader, read)| inputs[reader].push(read));
    // A column or keyword may be spelled like a view that reads this one, directly or through others.
    for (reader, read) in possible {
        if !reaches(&inputs, read, reader) {
            inputs[reader].push(read);
        }
    }
    inputs.iter_mut().for_each(|inputs| inputs.sort_unstable());
    dependencies_first(views.len(), |reader| inputs[reader].clone()).into_iter().map(|index| views[index]).collect()
}

fn reaches(inputs: &[Vec<usize>], from: usize, to: usize) -> bool {
    let (mut seen, mut open) = (vec![false; inputs.len()], vec![from]);
    while let Some(view) = open.pop() {
        if !std::mem::replace(&mut seen[view], true) {
            open.extend(&inputs[view]);
        }
    }
    seen[to]
}

/// Whether the view's name follows FROM or JOIN.
fn selects_from(sql: &str, view: &View) -> bool {
    let words: Vec<&str> = sql
        .split(|letter: char| letter.is_whitespace() || "(),;".contains(letter))
        .filter(|word| !word.is_empty())
        .collect();
    words.windows(2).any(|pair| {
        ["from", "join"].iter().any(|keyword| pair[0].eq_ignore_ascii_case(keyword))
            && mentions(pair[1], &view.name.name)
    })
}
