//! Pairs tables, views and dbx's own triggers by name.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::{Change, Difference, Report, Subject};
use crate::Result;
use crate::catalog::expression::words;
use crate::catalog::{Catalog, Doubt, Engine, HIDDEN, Other, Verdict, View};
use crate::schema::TableName;

/// Decides about texts that differ by more than dbx knows to undo.
pub(crate) type Judge<'a> = &'a mut dyn FnMut(&Doubt<'_>) -> Result<Verdict>;

pub(super) struct Comparison<'a> {
    pub engine: &'a dyn Engine,
    pub actual: &'a Catalog,
    /// The model's tables, as the engine folds their names.
    pub modelled: HashSet<TableName>,
    pub judge: Judge<'a>,
    pub report: Report,
}

pub(crate) fn compare<'a>(
    expected: &Catalog,
    actual: &'a Catalog,
    engine: &'a dyn Engine,
    judge: Judge<'a>,
) -> Result<Report> {
    let key = |name: &TableName| engine.habits().fold_table(name);
    let modelled = expected.tables.iter().map(|table| key(&table.name)).collect();
    let mut comparison = Comparison { engine, actual, modelled, judge, report: Report::default() };
    let names = expected.tables.iter().map(|table| &table.name).chain(expected.views.iter().map(|view| &view.name));
    let schemas: HashSet<_> = names.map(|name| key(name).schema).chain([None]).collect();
    // A schema in which the model has nothing is someone else's, or another tenant's.
    let mut foreign = BTreeSet::new();
    let mut is_ours = |name: &TableName| {
        let ours = schemas.contains(&key(name).schema);
        foreign.extend(name.schema.clone().filter(|_| !ours));
        ours
    };

    for pair in pairs(&expected.tables, &actual.tables, |table| key(&table.name)) {
        match pair {
            (Some(expected), Some(actual)) => comparison.table(expected, actual)?,
            (Some(table), None) => comparison.add(Subject::whole("table", &table.name), Change::Missing(None)),
            (None, Some(table)) if is_ours(&table.name) => {
                comparison.add(Subject::whole("table", &table.name), Change::Unexpected(None));
            }
            _ => {}
        }
    }
    for pair in pairs(&expected.views, &actual.views, |view| key(&view.name)) {
        match pair {
            (Some(expected), Some(actual)) => comparison.view(expected, actual)?,
            (Some(view), None) => comparison.add(Subject::whole("view", &view.name), Change::Missing(None)),
            (None, Some(view)) if is_ours(&view.name) => match view.as_other() {
                Some(other) => comparison.report.unmanaged.push(other),
                None => comparison.add(Subject::whole("view", &view.name), Change::Unexpected(None)),
            },
            _ => {}
        }
    }
    let other_key =
        |other: &Other| (other.kind.clone(), other.table.as_ref().map(key), engine.habits().fold(&other.name));
    for pair in pairs(&expected.others, &actual.others, other_key) {
        match pair {
            (Some(expected), actual) => comparison.routine(expected, actual),
            (None, Some(other)) if other.table.as_ref().is_none_or(&mut is_ours) => {
                comparison.report.unmanaged.push(other.clone());
            }
            _ => {}
        }
    }
    comparison.report.unmanaged.extend(foreign.iter().map(|schema| Other::new("schema", schema, None)));
    Ok(comparison.report)
}

/// In the order of the keys.
pub(super) fn pairs<'a, T, K: Ord>(
    expected: &'a [T],
    actual: &'a [T],
    key: impl Fn(&T) -> K,
) -> Vec<(Option<&'a T>, Option<&'a T>)> {
    let mut pairs = BTreeMap::<K, (Option<&T>, Option<&T>)>::new();
    expected.iter().for_each(|item| pairs.entry(key(item)).or_default().0 = Some(item));
    actual.iter().for_each(|item| pairs.entry(key(item)).or_default().1 = Some(item));
    pairs.into_values().collect()
}

impl Comparison<'_> {
    pub fn add(&mut self, subject: Subject, change: Change) {
        self.report.differences.push(Difference { subject, change });
    }

    pub fn changed(&mut self, subject: &Subject, aspect: &'static str, expected: Option<&str>, actual: Option<&str>) {
        let (expected, actual) = (expected.map(str::to_owned), actual.map(str::to_owned));
        self.add(subject.clone(), Change::Changed { aspect, expected, actual });
    }

    pub fn settle(&mut self, verdict: Verdict, subject: &Subject, aspect: &'static str, texts: [Option<&str>; 2]) {
        match verdict {
            Verdict::Same => {}
            Verdict::Different => self.changed(subject, aspect, texts[0], texts[1]),
            Verdict::Hidden => self.report.hidden.push(subject.clone()),
        }
    }

    pub fn comments(&mut self, subject: &Subject, expected: Option<&str>, actual: Option<&str>) {
        if expected.unwrap_or_default() != actual.unwrap_or_default() {
            self.changed(subject, "comment", expected, actual);
        }
    }

    pub fn same_words(&self, a: &str, b: &str) -> bool {
        let words = |sql| words(sql, self.engine, &self.actual.default_schema);
        a == b || words(a) == words(b)
    }

    fn view(&mut self, expected: &View, actual: &View) -> Result<()> {
        let subject = Subject::whole("view", &actual.name);
        let texts = [expected.sql.as_deref(), actual.sql.as_deref()];
        let verdict = match texts {
            [Some(a), Some(b)] if self.same_words(a, b) => Verdict::Same,
            [Some(a), Some(b)] => (self.judge)(&Doubt::Queries([a, b]))?,
            _ => Verdict::Hidden,
        };
        self.settle(verdict, &subject, "definition", texts);
        if !actual.options.is_empty() {
            self.report.unmanaged.push(Other::new("clause", format!("`{}`", actual.options), Some(&actual.name)));
        }
        self.comments(&subject, expected.comment.as_deref(), actual.comment.as_deref());
        Ok(())
    }

    /// What implements `on_update` and `rowversion`.
    fn routine(&mut self, expected: &Other, actual: Option<&Other>) {
        let Some(body) = expected.body.as_deref() else { return };
        let subject =
            Subject { kind: expected.kind.clone(), table: expected.table.clone(), name: expected.name.clone() };
        let Some(actual) = actual else { return self.add(subject, Change::Missing(None)) };
        let verdict = match actual.body.as_deref() {
            Some(found) if found.ends_with(HIDDEN) => Verdict::Hidden,
            Some(found) if self.same_words(body, found) => Verdict::Same,
            _ => Verdict::Different,
        };
        self.settle(verdict, &subject, "definition", [Some(body), actual.body.as_deref()]);
    }
}
