//! Warnings for SQL in the model that stays as it is while what it reads changes. They rest on its words alone.

mod shifts;
mod signs;

use std::collections::BTreeSet;

use super::{Plan, Sides};
use crate::Provider;
use crate::expression::stored;
use crate::schema::{Expr, Hint, PerProvider, Table, View};
use shifts::{Shift, Sign};
use signs::Text;

pub(super) fn warnings(plan: &Plan<'_>, sides: &Sides<'_>, acting: &BTreeSet<Hint>) -> Vec<String> {
    let shifts = shifts::find(plan, sides, acting);
    if shifts.is_empty() {
        return Vec::new();
    }
    let mut warnings = Vec::new();
    let mut warn = |subject: String, key: &str, reasons: BTreeSet<&str>| {
        if !reasons.is_empty() {
            let reasons = Vec::from_iter(reasons).join("; it ");
            warnings.push(format!(
                "{subject} is unchanged, but it {reasons}. If it must follow, run `dbx migrations remove`, edit its {key}, \
                 and add the migration again"
            ));
        }
    };
    let views = views(plan);
    let mut reasons = vec![BTreeSet::new(); plan.new.views.len()];
    for shift in &shifts {
        for view in stale_views(&views, shift) {
            reasons[view].insert(shift.reason.as_str());
        }
    }
    for (view, reasons) in plan.new.views.iter().zip(reasons) {
        warn(format!("the view {}", view.name), "`sql`", reasons);
    }
    for (index, new) in plan.new.tables.iter().enumerate() {
        let Some(old) = plan.predecessor(index) else { continue };
        let own: Vec<&Shift<'_>> = shifts.iter().filter(|shift| *shift.table == old.name).collect();
        if own.is_empty() {
            continue;
        }
        let renamed = |name: &str| {
            let is_source = |source: &Option<super::identity::Place<'_>>| {
                source.as_ref().is_some_and(|source| source.table.name == old.name && source.column.name == name)
            };
            Some(new.columns[sides.pairing.sources[index].iter().position(is_source)?].read())
        };
        let (former, current) = (expressions(old), expressions(new));
        for (subject, key, expr) in &current {
            // An object may have been renamed, but is not taken for another one that is still there.
            let is_itself = |name: &String| name == subject || current.iter().all(|(other, ..)| other != name);
            let same = former.iter().find(|(name, _, old)| is_itself(name) && followed(old, &renamed) == **expr);
            let Some((.., expr)) = same else { continue };
            let stale = own.iter().filter(|shift| is_stale(expr, old, shift));
            warn(subject.clone(), key, stale.map(|shift| shift.reason.as_str()).collect());
        }
    }
    warnings
}

/// A view's SQL for one engine, where the old schema has the same.
struct Unchanged<'a> {
    index: usize,
    view: &'a View,
    text: Text<'a>,
}

fn views<'a>(plan: &Plan<'a>) -> Vec<Unchanged<'a>> {
    let mut unchanged = Vec::new();
    for (index, view) in plan.new.views.iter().enumerate() {
        for (provider, sql) in &view.sql {
            if plan.old.views.iter().any(|old| old.sql.get(provider) == Some(sql)) {
                unchanged.push(Unchanged { index, view, text: Text::new(sql, *provider) });
            }
        }
    }
    unchanged
}

/// The views that show the sign, over the table itself or over a view that hands its column on.
fn stale_views(views: &[Unchanged<'_>], shift: &Shift<'_>) -> Vec<usize> {
    let (mut sources, mut stale) = (vec![shift.table.name.as_str()], Vec::new());
    let mut next = 0;
    while let Some(&source) = sources.get(next) {
        next += 1;
        for Unchanged { index, view, text } in views.iter().filter(|view| view.text.names(source)) {
            if text.shows(shift, source) {
                stale.push(*index);
            }
            if text.hands_on(shift, source) && !sources.contains(&view.name.name.as_str()) {
                sources.push(&view.name.name);
            }
        }
    }
    stale
}

/// Each with what to call it, and what to edit.
fn expressions(table: &Table) -> Vec<(String, &'static str, &Expr)> {
    let checks = table.checks.iter().map(|check| (format!("the check {}", check.name), "condition", &check.condition));
    let filters = (table.indexes.iter())
        .filter_map(|index| Some((format!("the index {}", index.name), "`filter`", index.filter.as_ref()?)));
    let formulas = table.columns.iter().filter_map(|column| {
        Some((format!("the computed column {}.{}", table.name, column.name), "formula", column.computed()?))
    });
    checks.chain(filters).chain(formulas).collect()
}

/// An old expression over the new columns.
fn followed(expr: &Expr, renamed: &dyn Fn(&str) -> Option<Expr>) -> Expr {
    if let Expr::Column { name, .. } = expr {
        return renamed(name).unwrap_or(Expr::NULL);
    }
    let mut expr = expr.clone();
    for (_, operand) in expr.operands_mut() {
        *operand = followed(operand, renamed);
    }
    expr
}

fn is_stale(expr: &Expr, table: &Table, shift: &Shift<'_>) -> bool {
    let shows = |texts: &PerProvider| {
        texts.iter().any(|(provider, sql)| Text::new(sql, *provider).shows(shift, &table.name.name))
    };
    match (expr, &shift.sign) {
        (_, Sign::Table { .. }) => false,
        (Expr::Raw(texts), _) => shows(texts),
        // An expression over properties follows their names.
        (_, Sign::Column) => false,
        _ if lists_all_members(expr, table) => false,
        // A member that is given by name has followed too, so only a number that now means another one counts.
        (_, Sign::Numbers(old)) if !expr.any(&|part| matches!(part, Expr::Literal(value) if old.contains(value))) => {
            false
        }
        _ => {
            let sql = stored::print(expr, &|name| Some(table.column(name)?.ty.model));
            shows(&[(Provider::Postgres, sql)].into())
        }
    }
}

/// The check that holds a column to its enum.
fn lists_all_members(expr: &Expr, table: &Table) -> bool {
    let Expr::In { value, list, .. } = expr else { return false };
    let Expr::Column { name, ty } = &**value else { return false };
    let enumeration = table.column(name).and_then(|column| column.enumeration.as_ref());
    enumeration.is_some_and(|all| all.members.iter().all(|member| list.contains(&Expr::Literal(member.stored_as(*ty)))))
}
