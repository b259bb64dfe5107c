//! Makes a migration's change on a schema that another branch has changed too: a three-way merge by name, down to
//! columns, constraints, indexes and the values of seed rows.

use std::collections::{BTreeMap, BTreeSet};

use super::consistency::{check_expressions, check_schema, check_table, row_key};
use super::delta::{Delta, paired};
use super::rows::Projection;
use crate::schema::{Column, Schema, Seed, Table, Value};

/// One thing as the migration found it, as the migration left it, and as it is now.
#[derive(Clone, Copy)]
struct Three<T> {
    base: T,
    ours: T,
    theirs: T,
}

impl<T> Three<T> {
    fn map<U>(self, mut part: impl FnMut(T) -> U) -> Three<U> {
        Three { base: part(self.base), ours: part(self.ours), theirs: part(self.theirs) }
    }
}

impl<T: PartialEq> Three<T> {
    /// The side that changed it. `what` names it if both did, and differently.
    fn pick(self, what: impl FnOnce() -> String) -> Result<T, String> {
        if self.ours == self.base || self.ours == self.theirs {
            Ok(self.theirs)
        } else if self.theirs == self.base {
            Ok(self.ours)
        } else {
            Err(format!("both branches change {}", what()))
        }
    }
}

/// `schema` after `delta`, or what stands in the way.
pub(super) fn merge(delta: &Delta, schema: &Schema) -> Result<Schema, String> {
    let Delta { before, after } = delta;
    let mut merged = Schema::default();
    let untouched =
        schema.tables.iter().filter(|table| before.table(&table.name).or(after.table(&table.name)).is_none());
    merged.tables.extend(untouched.cloned());
    for (base, ours) in paired(&before.tables, &after.tables, |a, b| a.name.cmp(&b.name)) {
        let Some(name) = base.or(ours).map(|table| &table.name) else { continue };
        let table = match (base, ours, schema.table(name)) {
            (Some(base), Some(ours), Some(theirs)) => Some(merge_table(Three { base, ours, theirs })?),
            (Some(_), Some(_), None) => return Err(format!("the other branch renames or drops the table {name}")),
            (base, ours, theirs) => Three { base, ours, theirs }.pick(|| format!("the table {name}"))?.cloned(),
        };
        merged.tables.extend(table);
    }
    let views = Three { base: &before.views[..], ours: &after.views, theirs: &schema.views };
    merged.views = merge_named(views, |view| &view.name, |name| format!("the view {name}"))?;
    let kept = schema.spent_hints.iter().filter(|hint| !before.spent_hints.contains(hint));
    merged.spent_hints = kept.chain(&after.spent_hints).cloned().collect::<BTreeSet<_>>().into_iter().collect();
    merged.sort();
    check_schema(&merged)?;
    Ok(merged)
}

/// In their order, and then what is new in ours, which is where a database puts new columns.
fn merge_named<T: Clone + PartialEq, N: Ord>(
    lists: Three<&[T]>,
    name: impl Fn(&T) -> &N,
    describe: impl Fn(&N) -> String,
) -> Result<Vec<T>, String> {
    let by_name = lists.map(|list| list.iter().map(|item| (name(item), item)).collect::<BTreeMap<_, _>>());
    let only_ours = lists.ours.iter().filter(|item| !by_name.theirs.contains_key(name(item)));
    let pick = |name: &N| {
        let Three { base, ours, theirs } = &by_name;
        Three { base, ours, theirs }.map(|items| items.get(name).copied()).pick(|| describe(name))
    };
    lists
        .theirs
        .iter()
        .chain(only_ours)
        .filter_map(|item| pick(name(item)).map(Option::<&T>::cloned).transpose())
        .collect()
}

fn merge_table(tables: Three<&Table>) -> Result<Table, String> {
    let name = &tables.theirs.name;
    // What one side adds would carry the names that the other side has retired.
    let identity = tables.map(|table| (&table.origin, table.role, table.naming));
    if identity.ours != identity.base || identity.theirs != identity.base {
        return Err(format!("one branch changes what the table {name} stands for"));
    }
    let within = |kind: &'static str| move |part: &String| format!("the {kind} {part} of {name}");
    let mut table = Table {
        name: name.clone(),
        origin: tables.theirs.origin.clone(),
        columns: merge_named(tables.map(|table| &table.columns[..]), |column| &column.name, within("column"))?,
        primary_key: tables.map(|table| &table.primary_key).pick(|| format!("the key of {name}"))?.clone(),
        alternate_keys: merge_named(tables.map(|table| &table.alternate_keys[..]), |key| &key.name, within("key"))?,
        foreign_keys: merge_named(tables.map(|table| &table.foreign_keys[..]), |key| &key.name, within("foreign key"))?,
        indexes: merge_named(tables.map(|table| &table.indexes[..]), |index| &index.name, within("index"))?,
        checks: merge_named(tables.map(|table| &table.checks[..]), |check| &check.name, within("check"))?,
        comment: tables.map(|table| &table.comment).pick(|| format!("the comment on {name}"))?.clone(),
        sqlite: tables.map(|table| table.sqlite).pick(|| format!("the SQLite options of {name}"))?,
        seed: Seed::default(),
        ..*tables.theirs
    };
    let mut origins = BTreeSet::new();
    if let Some(origin) =
        table.columns.iter().flat_map(|column| &column.origins).find(|origin| !origins.insert(*origin))
    {
        return Err(format!("both branches give {origin} a column"));
    }
    table.seed = merge_seed(tables, &table)?;
    check_table(&table).and_then(|()| check_expressions(&table))?;
    Ok(table)
}

/// Base and ours hold only the rows that the migration touches.
fn merge_seed(tables: Three<&Table>, merged: &Table) -> Result<Seed, String> {
    let key = merged.key_columns();
    let sides = [tables.base, tables.ours, tables.theirs];
    if sides.iter().any(|table| !table.seed.rows.is_empty() && table.key_columns() != key) {
        return Err(format!("one branch changes the key of {}, which has seed rows", merged.name));
    }
    check_values_have_a_place(tables.theirs, tables.base, merged)?;
    check_values_have_a_place(tables.ours, tables.base, merged)?;
    let rows = tables.map(|table| {
        let projection = Projection::new(table, merged);
        let keyed = table.seed.rows.iter().map(|row| (&row[..key.len()], projection.of(row).cloned().collect()));
        keyed.collect::<BTreeMap<&[Value], Vec<Value>>>()
    });
    let Three { base, ours, theirs } = &rows;
    let mut result = Vec::new();
    for key in theirs.keys().chain(ours.keys().filter(|key| !theirs.contains_key(*key))) {
        let what = || format!("the seed row {} of {}", row_key(merged, key), merged.name);
        let row = match (base.get(key), ours.get(key), theirs.get(key)) {
            (Some(base), Some(ours), Some(theirs)) => {
                let cells =
                    base.iter().zip(ours).zip(theirs).map(|((base, ours), theirs)| Three { base, ours, theirs });
                Some(cells.map(|cell| cell.pick(what).cloned()).collect::<Result<_, _>>()?)
            }
            (base, ours, theirs) => Three { base, ours, theirs }.pick(what)?.cloned(),
        };
        if row.as_ref().is_some_and(|row| !is_complete(row, merged)) {
            return Err(format!("{} does not fit the columns that the other branch has changed", what()));
        }
        result.extend(row);
    }
    Ok(Seed::new(merged, result))
}

/// A value that one side has set may lie in a column that the other has renamed, or be a member that it has renumbered.
fn check_values_have_a_place(side: &Table, base: &Table, merged: &Table) -> Result<(), String> {
    let key = merged.key_columns().len();
    let (own, earlier) = (Projection::new(side, side), Projection::new(base, side));
    let counterparts: Vec<_> = side.columns.iter().map(|column| (column, merged.column(&column.name))).collect();
    let has_place = |value: &Value, (column, counterpart): &(&Column, Option<&Column>)| match counterpart {
        Some(counterpart) => member_name(column, value) == member_name(counterpart, value),
        None => *value == Seed::implied(column),
    };
    for pair in paired(&side.seed.rows, &base.seed.rows, |a, b| a.get(..key).cmp(&b.get(..key))) {
        let (Some(row), former) = pair else { continue };
        let mut former = former.map(|former| earlier.of(former));
        for (value, columns) in own.of(row).zip(&counterparts) {
            if former.as_mut().and_then(Iterator::next) != Some(value) && !has_place(value, columns) {
                let (row, column) = (row_key(merged, row), &columns.0.name);
                return Err(format!(
                    "one branch changes the column {column} of {}, and the other its seed row {row}",
                    merged.name
                ));
            }
        }
    }
    Ok(())
}

fn member_name<'a>(column: &'a Column, value: &Value) -> Option<&'a str> {
    let members = &column.enumeration.as_ref()?.members;
    members.iter().find(|member| member.stored_as(column.ty.model) == *value).map(|member| member.name.as_str())
}

/// A row from one side may lack a column that the other side requires, or hold a value of its former type.
fn is_complete(row: &[Value], table: &Table) -> bool {
    row.iter().zip(&table.columns).all(|(value, column)| match value {
        Value::Null => column.nullable,
        Value::Default => column.nullable || Seed::implied(column) == Value::Default,
        _ => Value::parse(&value.to_string(), column.ty.model).as_ref() == Ok(value),
    })
}
