//! Compares two definitions of one table. The order of columns does not count, since migrations add them at the end.

use super::compare::{Comparison, pairs};
use super::{Change, Subject};
use crate::Result;
use crate::catalog::expression::Scope;
use crate::catalog::{Column, Definition, Doubt, HIDDEN, Object, Other, Table, Verdict};
use crate::schema::Counter;

impl Comparison<'_> {
    pub fn table(&mut self, expected: &Table, actual: &Table) -> Result<()> {
        let subject = Subject::whole("table", &actual.name);
        let options = |table: &Table| match (table.strict, table.without_rowid) {
            (false, false) => None,
            (true, false) => Some("STRICT"),
            (false, true) => Some("WITHOUT ROWID"),
            (true, true) => Some("STRICT, WITHOUT ROWID"),
        };
        if options(expected) != options(actual) {
            self.changed(&subject, "options", options(expected), options(actual));
        }
        self.comments(&subject, expected.comment.as_deref(), actual.comment.as_deref());
        let habits = self.engine.habits();
        for pair in pairs(&expected.columns, &actual.columns, |column| habits.fold(&column.name)) {
            let subject = |column: &Column| Subject::part("column", &actual.name, &column.name);
            match pair {
                (Some(wanted), Some(found)) => self.column(&subject(found), actual, wanted, found)?,
                (Some(wanted), None) => self.add(subject(wanted), Change::Missing(Some(wanted.ty.clone()))),
                (None, Some(found)) => self.add(subject(found), Change::Unexpected(Some(found.ty.clone()))),
                (None, None) => {}
            }
        }
        self.objects(expected, actual)
    }

    fn column(&mut self, subject: &Subject, table: &Table, expected: &Column, actual: &Column) -> Result<()> {
        let habits = self.engine.habits();
        let is_inferred = habits.infers_computed_types && expected.computed.is_some() && actual.computed.is_some();
        if actual.ty == HIDDEN.trim_matches(['[', ']']) {
            self.report.hidden.push(subject.clone());
        } else if !is_inferred && !self.same_type(&expected.ty, &actual.ty) {
            self.changed(subject, "type", Some(&expected.ty), Some(&actual.ty));
        }
        // A counter fills in a NULL, so there NOT NULL says nothing.
        let nullability =
            |column: &Column| if column.nullable && column.counter.is_none() { "NULL" } else { "NOT NULL" };
        if !is_inferred && nullability(expected) != nullability(actual) {
            self.changed(subject, "nullability", Some(nullability(expected)), Some(nullability(actual)));
        }
        let collation = |column: &Column| {
            column.collation.as_ref().or(self.actual.default_collation.as_ref()).map(|name| habits.fold(name))
        };
        if collation(expected) != collation(actual) && !is_inferred {
            self.changed(subject, "collation", expected.collation.as_deref(), actual.collation.as_deref());
        }
        if expected.counter != actual.counter {
            self.changed(subject, "identity", expected.counter.map(Counter::word), actual.counter.map(Counter::word));
        }
        // No default is a default of NULL.
        let defaults = [expected, actual].map(|column| column.default.as_deref());
        let verdict = self.expressions(table, Some(actual), defaults.map(|sql| sql.or(Some("NULL"))))?;
        self.settle(verdict, subject, "default", defaults);
        let formulas = [expected, actual].map(|column| column.computed.as_deref());
        let scope = Scope { engine: self.engine, default_schema: "", table, target: None };
        let cast = formulas[0].filter(|_| is_inferred).and_then(|sql| scope.cast_type(sql));
        if let Some(ty) = cast.as_ref().filter(|ty| !actual.ty.is_empty() && !self.same_type(ty, &actual.ty)) {
            self.changed(subject, "type", Some(ty), Some(&actual.ty));
        }
        let typed = cast.map(|ty| Column { ty, ..actual.clone() });
        let verdict = self.expressions(table, typed.as_ref().or(Some(actual)), formulas)?;
        self.settle(verdict, subject, "formula", formulas);
        if formulas.iter().all(Option::is_some) && expected.stored != actual.stored {
            let [a, b] = [expected, actual].map(|column| Some(if column.stored { "stored" } else { "virtual" }));
            self.changed(subject, "storage", a, b);
        }
        self.comments(subject, expected.comment.as_deref(), actual.comment.as_deref());
        Ok(())
    }

    /// A type on the search path may be written without its schema.
    fn same_type(&self, expected: &str, actual: &str) -> bool {
        self.same_words(expected, actual) || actual.split_once('.').is_some_and(|(_, bare)| bare == expected)
    }

    fn expressions(&mut self, table: &Table, target: Option<&Column>, texts: [Option<&str>; 2]) -> Result<Verdict> {
        let scope = Scope { engine: self.engine, default_schema: &self.actual.default_schema, table, target };
        Ok(match texts {
            [a, b] if a == b => Verdict::Same,
            [_, Some(HIDDEN)] => Verdict::Hidden,
            [Some(a), Some(b)] if scope.same(a, b) => Verdict::Same,
            [Some(a), Some(b)] => {
                let ty = target.map(|column| column.ty.as_str());
                (self.judge)(&Doubt::Expressions { table, ty, texts: [a, b] })?
            }
            _ => Verdict::Different,
        })
    }

    fn objects(&mut self, expected: &Table, actual: &Table) -> Result<()> {
        let habits = self.engine.habits();
        let name = |object: &Object| object.name.as_deref().map(|name| habits.fold(name));
        let subject = |object: &Object| {
            let name = object.name.clone().unwrap_or_else(|| object.definition.to_string());
            Subject::part(object.definition.kind(), &actual.name, &name)
        };
        let (mut wanted, mut found): (Vec<&Object>, Vec<&Object>) =
            (expected.objects.iter().collect(), actual.objects.iter().collect());
        // The best matches go first: the same name and definition, the same definition, and the same name.
        for (by_name, by_definition) in [(true, true), (false, true), (true, false)] {
            for object in std::mem::take(&mut wanted) {
                let mut partner = None;
                for (position, candidate) in found.iter().enumerate() {
                    let is_alike = object.definition.kind() == candidate.definition.kind()
                        && (!by_name || name(object) == name(candidate));
                    let verdict = match is_alike {
                        true if by_definition => self.definitions(actual, &object.definition, &candidate.definition)?,
                        _ => Verdict::Different,
                    };
                    if is_alike && (!by_definition || verdict != Verdict::Different) {
                        partner = Some((position, verdict));
                        break;
                    }
                }
                let Some((position, verdict)) = partner else {
                    wanted.push(object);
                    continue;
                };
                let partner = found.remove(position);
                let texts = [object, partner].map(|side| side.definition.to_string());
                self.settle(verdict, &subject(object), "definition", [Some(&texts[0]), Some(&texts[1])]);
                let name_counts = !habits.rebuilds || matches!(object.definition, Definition::Index(_));
                if name_counts && partner.name.is_some() && name(object) != name(partner) {
                    self.changed(&subject(object), "name", object.name.as_deref(), partner.name.as_deref());
                }
            }
        }
        for object in wanted {
            self.add(subject(object), Change::Missing(Some(object.definition.to_string())));
        }
        for object in found {
            match &object.definition {
                // No model can say it without taking over the other table.
                Definition::ForeignKey(key) if !self.modelled.contains(&habits.fold_table(&key.principal)) => {
                    let name = format!(
                        "{} to {}",
                        object.name.clone().unwrap_or_else(|| format!("({})", key.columns.join(", "))),
                        key.principal
                    );
                    self.report.unmanaged.push(Other::new("foreign key", name, Some(&actual.name)));
                }
                definition => self.add(subject(object), Change::Unexpected(Some(definition.to_string()))),
            }
        }
        Ok(())
    }

    fn definitions(&mut self, table: &Table, expected: &Definition, actual: &Definition) -> Result<Verdict> {
        let shape = |definition: &Definition| {
            let mut definition = definition.clone();
            match &mut definition {
                Definition::Index(index) => index.include.sort(),
                // Which column goes with which is all that counts.
                Definition::ForeignKey(key) => {
                    let mut pairs: Vec<_> = key.columns.drain(..).zip(key.principal_columns.drain(..)).collect();
                    pairs.sort();
                    (key.columns, key.principal_columns) = pairs.into_iter().unzip();
                }
                _ => {}
            }
            self.engine.habits().fold(&definition.shape())
        };
        if shape(expected) != shape(actual) {
            return Ok(Verdict::Different);
        }
        self.expressions(table, None, [expected.condition(), actual.condition()])
    }
}
