//! The value of a foreign-key column whose principal's key changes, in all the references that it belongs to.

use super::reading::{Scope, replace_columns};
use super::{Carried, Planner, Target, may_vary};
use crate::diff::Risk;
use crate::diff::casts::{Cast, classify};
use crate::diff::identity::Place;
use crate::schema::{BinaryOp, ColumnType, Expr, ForeignKey, Link, Schema};
use crate::steps::GuardKind;

/// One of a column's references, which the old database has too.
pub(super) struct Reference<'a> {
    pub key: &'a ForeignKey,
    /// The new column that it points at.
    pub principal: Target,
    /// The old tables that it leads from and to.
    pub tables: (usize, usize),
    pub old_key: &'a ForeignKey,
    /// Whether the column's own values will no longer do.
    pub changes: bool,
}

/// An old foreign-key column that goes, since the reference which it is part of lives on in other columns.
pub(super) struct Absorbed<'a> {
    place: Place<'a>,
    /// The reference's other columns that can be NULL. Where one is, this column's value refers to nothing.
    gaps: Vec<Expr>,
}

impl<'a> Planner<'_, 'a> {
    pub(super) fn follow_references(
        &mut self,
        field: &Place<'a>,
        mut references: Vec<Reference<'a>>,
        source: Option<&Place<'a>>,
        scope: &Scope,
    ) -> Option<Carried> {
        let table = references.iter().find(|reference| reference.changes)?.tables.0;
        references.retain(|reference| reference.tables.0 == table);
        // A reference that is set whenever the column is gives every row its value.
        let is_partial = |reference: &Reference<'a>| source.is_some_and(|own| !self.gaps(reference, own).is_empty());
        references.sort_by_key(|reference| (is_partial(reference), !reference.changes));
        let (first, home) = (references.first()?, Scope::of(table));
        let own = source.filter(|_| is_partial(first));
        let lookups: Vec<Expr> =
            references.iter().map(|reference| self.look_up(reference, field, &home)).collect::<Option<_>>()?;
        self.guard_agreement(field, &references, &lookups, &home);
        let value = match own {
            Some(own) => self.keep_partial(field, own, &references, lookups, &home),
            None => lookups.into_iter().next()?,
        };
        let value = self.fetch(value, table, scope)?;
        source.into_iter().for_each(|own| self.keep(own));
        for reference in &references {
            for place in self.old_columns(reference) {
                self.absorbed.push(Absorbed { gaps: self.gaps(reference, &place), place });
            }
        }
        let optional = self.old_columns(first).iter().any(|place| place.column.nullable);
        Some(Carried { value, may_be_null: optional || table != scope.table })
    }

    fn old_columns(&self, reference: &Reference<'a>) -> Vec<Place<'a>> {
        let table = reference.tables.0;
        let columns = reference.old_key.columns.iter().filter_map(|name| self.old.tables[table].column_index(name));
        columns.map(|column| Place::of_column(self.old, table, column)).collect()
    }

    /// The tests for a NULL in the reference's columns beside `own`.
    fn gaps(&self, reference: &Reference<'a>, own: &Place<'a>) -> Vec<Expr> {
        let may_lack =
            |other: &Place<'a>| !other.required() || other.part().is_some_and(|part| Some(part) != own.part());
        let others = self.old_columns(reference).into_iter().filter(|other| other.column_index != own.column_index);
        others.filter(may_lack).map(|other| other.column.read().null_test()).collect()
    }

    /// The new value of the principal that a row refers to; NULL if the reference is not set.
    fn look_up(&mut self, reference: &Reference<'a>, field: &Place<'a>, home: &Scope) -> Option<Expr> {
        let (parent, ours) = (&self.old.tables[reference.tables.1], self.old_columns(reference));
        let pair = |(theirs, ours): (&String, &Place<'a>)| Some((parent.column(theirs)?.read(), ours.column.read()));
        let on = reference.old_key.principal_columns.iter().zip(&ours).map(pair).collect::<Option<_>>()?;
        let link = Link { table: parent.name.clone(), on };
        let value = Expr::Lookup { link: link.clone(), value: Box::new(self.shared_value(reference.principal)?) };
        let set = ours.iter().map(|place| place.column.read().not_null_test());
        let dangling =
            Expr::join(BinaryOp::And, set.chain([Expr::Not(Box::new(Expr::Exists { link, condition: None }))]));
        let problem = format!("{} cannot follow its key, since rows refer to no row of {}", field.label(), parent.name);
        self.check(home, dangling, GuardKind::Present, problem);
        self.cast(value, self.principal_type(reference), &field.column.ty, home, &field.label())
    }

    fn principal_type(&self, reference: &Reference<'a>) -> &'a ColumnType {
        &self.new.tables[reference.principal.0].columns[reference.principal.1].ty
    }

    /// What the principal's column becomes, as a formula over `own`; `None` if it takes more than that one value.
    fn formula(&mut self, reference: &Reference<'a>, own: &Place<'a>) -> Option<Expr> {
        let position = reference.old_key.columns.iter().position(|name| *name == own.column.name)?;
        let theirs = reference.old_key.principal_columns.get(position)?;
        let mut value = self.shared_value(reference.principal).filter(|value| !may_vary(value))?;
        inline_lookups(&mut value);
        let mut reads_others = false;
        replace_columns(&mut value, &mut |name| {
            reads_others |= name != theirs;
            Some(own.column.read())
        });
        (!reads_others).then_some(value)
    }

    /// A foreign key with a NULL in it refers to no row, but its other columns still hold values. Such a value goes the
    /// way of the key's, or else stops the migration.
    fn keep_partial(
        &mut self,
        field: &Place<'a>,
        own: &Place<'a>,
        references: &[Reference<'a>],
        lookups: Vec<Expr>,
        home: &Scope,
    ) -> Expr {
        let unset = references.iter().filter_map(|reference| Expr::join(BinaryOp::Or, self.gaps(reference, own)));
        let alone = Expr::join(BinaryOp::And, [own.column.read().not_null_test()].into_iter().chain(unset));
        let (scope, label) = (home.narrowed(alone.clone()), field.label());
        let formulas: Vec<_> = references.iter().map(|reference| self.formula(reference, own)).collect();
        let agreed = formulas[0].clone().filter(|first| formulas.iter().flatten().all(|other| other == first));
        let converted = agreed.and_then(|formula| {
            self.repeat_checks(&formula, &scope, &label);
            self.cast(formula, self.principal_type(&references[0]), &field.column.ty, &scope, &label)
        });
        let problem = format!(
            "{label} has values in a partly NULL foreign key, which cannot follow their key; complete the foreign key or \
             give the property a `convert`"
        );
        self.check(&scope, converted.clone().map(Expr::null_test), GuardKind::Present, problem);
        if converted.is_none() {
            self.risk(Risk::MayFail("if a row has a value here and NULL in the rest of its foreign key".to_owned()));
        }
        let kept =
            alone.zip(converted).map(|branch| Expr::Case { subject: None, branches: vec![branch], otherwise: None });
        lookups.into_iter().chain(kept).rev().fold(Expr::NULL, |rest, value| match rest {
            Expr::NULL => value,
            rest => super::or_else(value, rest),
        })
    }

    /// The casts in a formula were checked against the principal's rows only.
    fn repeat_checks(&mut self, formula: &Expr, scope: &Scope, label: &str) {
        for (_, operand) in formula.operands().into_iter().filter(|(table, _)| table.is_none()) {
            self.repeat_checks(operand, scope, label);
        }
        if let Expr::Convert { value, from, to } = formula
            && classify(from, to) == Cast::Checked
        {
            self.checked((**value).clone(), from, to, scope, label);
        }
    }

    /// One column cannot follow two keys that go different ways. Only the rows can tell whether they do.
    fn guard_agreement(&mut self, field: &Place<'a>, references: &[Reference<'a>], lookups: &[Expr], home: &Scope) {
        let source = self.source(field);
        for (at, (one, ours)) in references.iter().zip(lookups).enumerate() {
            for (other, theirs) in references.iter().zip(lookups).skip(at + 1) {
                if !one.changes && !other.changes {
                    continue;
                }
                let conflict = format!(
                    "{} belongs to both {} and {}, whose keys change differently",
                    field.label(),
                    one.key.origin,
                    other.key.origin
                );
                let way_out = "give each reference a foreign key of its own, or change both keys alike";
                let differ = Expr::binary(BinaryOp::NotEqual, ours.clone(), theirs.clone());
                self.check(home, Some(differ), GuardKind::Present, format!("{conflict}; {way_out}"));
                let [a, b] = [one, other].map(|reference| self.formula(reference, source.as_ref()?));
                if root(self.new, one.principal) != root(self.new, other.principal) && (a.is_none() || a != b) {
                    self.risk(Risk::MayFail("if its references need different values in one row".to_owned()));
                    self.warn(format!("{conflict}, so the migration stops at a row that needs two values; {way_out}"));
                }
            }
        }
    }

    /// A column that gives way to others loses nothing where its reference is set. Where that is partly NULL, a required
    /// column is sure to lose a value, which needs consent, and an optional one is looked at.
    pub(super) fn keep_absorbed_columns(&mut self) {
        for Absorbed { place, gaps } in std::mem::take(&mut self.absorbed) {
            let gap = Expr::join(BinaryOp::Or, gaps);
            if self.outcome.keeps(&place) || (gap.is_some() && place.required()) {
                continue;
            }
            self.keep(&place);
            if let Some(gap) = gap {
                let problem = format!(
                    "{} has values in a partly NULL foreign key, which would be lost; complete the foreign key or clear it",
                    place.label()
                );
                let alone = place.column.read().not_null_test().and(gap);
                self.check(&Scope::of(place.table_index), Some(alone), GuardKind::Present, problem);
            }
        }
    }

    /// A declared foreign-key property has the type that the model gives it, whatever becomes of its key.
    pub(super) fn name_narrow_foreign_keys(&mut self) {
        let new = self.new;
        for (table, definition) in new.tables.iter().enumerate() {
            for key in &definition.foreign_keys {
                let Some(principal) = new.table_index(&key.principal) else { continue };
                for (ours, theirs) in key.columns.iter().zip(&key.principal_columns) {
                    let columns = definition.column_index(ours).zip(new.tables[principal].column_index(theirs));
                    let Some((ours, theirs)) = columns else { continue };
                    let (ours, theirs) = (Place::of_column(new, table, ours), Place::of_column(new, principal, theirs));
                    let (narrow, wide) = (ours.column.ty.model, theirs.column.ty.model);
                    if classify(&wide.into(), &narrow.into()) > Cast::Safe
                        && self.source(&theirs).is_some_and(|was| was.ty().model != wide)
                    {
                        self.warn(format!(
                            "{} becomes {wide}, but its foreign key {} ({}) is declared as {narrow} and cannot hold every \
                             key; give it the type {wide} too",
                            theirs.path(),
                            ours.path(),
                            ours.label()
                        ));
                    }
                }
            }
        }
    }
}

/// A principal's key may itself follow another. Where a lookup reads nothing but the columns by which it finds its row,
/// the current row has those values too.
fn inline_lookups(expr: &mut Expr) {
    expr.operands_mut().into_iter().for_each(|(_, operand)| inline_lookups(operand));
    let Expr::Lookup { link, value } = expr else { return };
    let (mut inlined, mut is_complete) = ((**value).clone(), true);
    replace_columns(&mut inlined, &mut |name| {
        let pair = link.on.iter().find(|(theirs, _)| matches!(theirs, Expr::Column { name: own, .. } if own == name));
        is_complete &= pair.is_some();
        pair.map(|(_, ours)| ours.clone())
    });
    if is_complete {
        *expr = inlined;
    }
}

/// The column from which a chain of foreign keys takes its values.
fn root(schema: &Schema, start: Target) -> Target {
    let principal = |(table, column): Target| {
        let definition = &schema.tables[table];
        definition.foreign_keys.iter().find_map(|key| {
            let position = key.columns.iter().position(|name| *name == definition.columns[column].name)?;
            let table = schema.table_index(&key.principal)?;
            Some((table, schema.tables[table].column_index(key.principal_columns.get(position)?)?))
        })
    };
    let mut seen = vec![start];
    let mut current = start;
    while let Some(next) = principal(current).filter(|next| !seen.contains(next)) {
        seen.push(next);
        current = next;
    }
    current
}
