//! Binds `backfill` and `convert`.
//!
//! In a `backfill`, a property stands for its new value, and a dropped one for its old value. In a `convert`, every
//! property that had a value stands for that.

use bigdecimal::BigDecimal;

use super::Planner;
use super::conversion::{Recoding, among, is_held_to_members};
use super::reading::Scope;
use crate::diff::Risk;
use crate::diff::casts::{Cast, cast_value, classify};
use crate::diff::identity::Place;
use crate::diff::plan::Preparation;
use crate::expression::{self, Binding};
use crate::schema::{
    BinaryOp, ColumnType, Enumeration, Expr, Function, Hint, HintKind, HintSql, Member, ModelPath, PerProvider, Type,
    Value,
};
use crate::steps::GuardKind;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Prefer {
    Old,
    New,
}

impl<'p, 'a> Planner<'p, 'a> {
    fn hint(&self, field: &Place<'a>, wanted: fn(&HintKind) -> bool) -> Option<&'p Hint> {
        if self.hints.is_empty() || Self::is_copied_key(field) {
            return None;
        }
        let other_origins = field.column.origins.iter().skip(1).filter(|_| field.is_column()).cloned();
        let paths = [field.path()].into_iter().chain(other_origins);
        paths.filter_map(|path| self.hints.get(&path)).flatten().find(|hint| wanted(&hint.kind)).copied()
    }

    /// A `convert` describes a change of the property's type, its enum's members or its name.
    pub(super) fn convert_hint(&self, field: &Place<'a>) -> Option<&'p Hint> {
        let hint = self.hint(field, |kind| matches!(kind, HintKind::Convert(_)))?;
        let is_renamed = self.renames.is_renamed(&hint.path);
        self.source(field).filter(|source| is_renamed || self.changes_type(source, field)).map(|_| hint)
    }

    pub(super) fn has_spent_convert(&self, field: &Place<'a>) -> bool {
        self.new.spent_hints.iter().any(|hint| matches!(hint.kind, HintKind::Convert(_)) && hint.path == field.path())
    }

    pub(super) fn backfill_hint(&self, field: &Place<'a>) -> Option<&'p Hint> {
        self.hint(field, |kind| matches!(kind, HintKind::Backfill(_)))
    }

    pub(super) fn backfill(&mut self, field: &Place<'a>, scope: &Scope) -> Option<Expr> {
        let hint = self.backfill_hint(field).filter(|hint| !self.binding.contains(&hint.path))?;
        let bound = self.bind(hint, field, field.enumeration(), scope, Prefer::New);
        Some(self.accept(hint, bound, field, scope))
    }

    /// A backfill that can make a new optional value present: one that takes its value from the row.
    pub(super) fn backfill_from_row(&mut self, field: &Place<'a>, scope: &Scope) -> Option<Expr> {
        let hint = self.backfill_hint(field).filter(|hint| !self.binding.contains(&hint.path))?;
        let value = self.bind(hint, field, field.enumeration(), scope, Prefer::New);
        // A broken one must be reported, which happens when the column's own value is worked out.
        let value = value.unwrap_or(Expr::Raw(Default::default()));
        value.any(&|part| matches!(part, Expr::Column { .. } | Expr::Raw(_))).then_some(value)
    }

    pub(super) fn convert(&mut self, hint: &'p Hint, source: &Place<'a>, field: &Place<'a>, scope: &Scope) -> Expr {
        self.risk(Risk::Converts("`convert` rewrites the values, and going down does not undo that".to_owned()));
        match (source.enumeration(), field.enumeration()) {
            (Some(old), Some(new)) => self.convert_members(hint, (source, old), (field, new), scope),
            (_, target) => {
                let bound = self.bind(hint, field, target, scope, Prefer::Old);
                self.accept(hint, bound, field, scope)
            }
        }
    }

    /// The expression may pass an old member on, as in `ELSE State`. So it is bound against an enum that also has the
    /// old names, and a removed member that comes out of it stops the migration.
    fn convert_members(
        &mut self,
        hint: &'p Hint,
        (source, old): (&Place<'a>, &'a Enumeration),
        (field, new): (&Place<'a>, &'a Enumeration),
        scope: &Scope,
    ) -> Expr {
        let (ty, label) = (field.ty().model, field.label());
        let Recoding { pairs, removed } = self.recoding(old, new);
        let renamed: Vec<_> = pairs.into_iter().filter(|(old, new)| old.name != new.name).collect();
        let unused_number =
            new.members.iter().filter_map(|member| member.number).min().unwrap_or(0).min(0).saturating_sub(1);
        let gone: Vec<_> =
            removed.iter().map(|member| Member { name: member.name.clone(), number: Some(unused_number) }).collect();
        let aliases = renamed.iter().map(|(old, new)| Member { name: old.name.clone(), number: new.number });
        let former: Vec<Member> = aliases.chain(gone.iter().cloned()).collect();
        let bound = match former.iter().find(|member| new.member(&member.name).is_some()) {
            Some(reused) => Err(format!("`{}` means one member before this change and another after it", reused.name)),
            None => {
                let both = Enumeration { name: new.name.clone(), members: [new.members.clone(), former].concat() };
                self.bind(hint, field, Some(&both), scope, Prefer::Old)
            }
        };
        let bound = bound.map(|value| {
            let left = among(&value, gone.iter().map(|member| member.stored_as(ty)), false);
            if left.is_some() {
                self.check(
                    scope,
                    left,
                    GuardKind::Present,
                    format!("{label} has rows that `convert` leaves at a removed member"),
                );
            }
            let stored = old.members.iter().map(|member| member.stored_as(source.ty().model));
            let stray = self.read(source, scope).and_then(|was| among(&was, stored, true));
            if let Some(stray) = stray.filter(|_| !is_held_to_members(source)) {
                let problem = format!("{label} has values that are no member of its enum");
                self.check(scope, Some(stray.and(value.clone().null_test())), GuardKind::Present, problem);
            }
            if renamed.is_empty() || !ty.is_string() {
                return value;
            }
            let branches =
                renamed.iter().map(|(old, new)| (Expr::Literal(old.stored_as(ty)), Expr::Literal(new.stored_as(ty))));
            Expr::Case {
                subject: Some(Box::new(value.clone())),
                branches: branches.collect(),
                otherwise: Some(Box::new(value)),
            }
        });
        self.accept(hint, bound, field, scope)
    }

    fn accept(&mut self, hint: &Hint, bound: Result<Expr, String>, field: &Place<'a>, scope: &Scope) -> Expr {
        self.outcome.acting_hints.insert(hint.clone());
        bound.and_then(|value| self.fit(value, field, scope)).unwrap_or_else(|problem| {
            self.outcome.broken_hints.insert(hint.clone());
            let key = hint.kind.key();
            let advice = "it may read the entity's properties, also those that this change drops".to_owned();
            self.refuse(field, format!("the {key} of {}: {problem}", hint.path), advice);
            Expr::NULL
        })
    }

    fn bind(
        &mut self,
        hint: &Hint,
        field: &Place<'a>,
        members: Option<&Enumeration>,
        scope: &Scope,
        prefer: Prefer,
    ) -> Result<Expr, String> {
        let text = match &hint.kind {
            HintKind::Backfill(HintSql::Portable(text)) | HintKind::Convert(HintSql::Portable(text)) => text,
            HintKind::Backfill(HintSql::Raw(texts)) | HintKind::Convert(HintSql::Raw(texts)) => {
                return Ok(Expr::Raw(texts.clone()));
            }
            HintKind::Was(_) => return Ok(Expr::NULL),
        };
        let parsed = expression::parse(text)?;
        self.binding.push(hint.path.clone());
        let target = Some((field.ty().model, members));
        let bound = expression::bind(parsed, target, &mut |name| self.resolve(name, &hint.path, scope, prefer));
        self.binding.pop();
        bound
    }

    fn resolve(
        &mut self,
        name: &[String],
        beside: &ModelPath,
        scope: &Scope,
        prefer: Prefer,
    ) -> Result<Binding, String> {
        let shown = name.join(".");
        let out_of_reach = || format!("`{shown}` cannot be read from here");
        for depth in (1..beside.0.len()).rev() {
            let holder = ModelPath::new(&beside.0[..depth]);
            let field = self.new_places.find(&[&holder.0[..], name].concat());
            let dropped = || self.old_places.find(&[&self.renames.old_path(&holder)?.0[..], name].concat());
            let source = field.as_ref().map_or_else(dropped, |field| self.source(field));
            let in_progress = field.as_ref().is_some_and(|field| {
                self.binding.contains(&field.path())
                    || (field.is_column() && self.working_on.contains(&(field.table_index, field.column_index)))
            });
            let (place, value) = match (field, source) {
                (Some(field), source) if !in_progress && (prefer == Prefer::New || source.is_none()) => {
                    let value = self.new_value(&field, scope);
                    (field, value)
                }
                (_, Some(source)) => {
                    let value = self.read(&source, scope);
                    (source, value)
                }
                (Some(_), None) => return Err(format!("`{shown}` has no value yet")),
                (None, None) => continue,
            };
            return Ok(Binding { value: value.ok_or_else(out_of_reach)?, enumeration: place.enumeration().cloned() });
        }
        let entity = ModelPath::new(beside.0.first());
        let old_entity = self.renames.old_path(&entity).map(|entity| entity.into_owned()).unwrap_or_default();
        let places =
            self.new_places.columns_under(&entity).into_iter().chain(self.old_places.columns_under(&old_entity));
        let names = places.map(|place| place.path().0[1..].join("."));
        let distance = |known: &String| strsim::damerau_levenshtein(&known.to_lowercase(), &shown.to_lowercase());
        let nearest = names.min_by_key(distance).filter(|known| distance(known) <= shown.len().div_ceil(3));
        Err(format!(
            "{entity} has no property `{shown}`{}",
            nearest.map(|known| format!("; did you mean `{known}`?")).unwrap_or_default()
        ))
    }

    fn new_value(&mut self, field: &Place<'a>, scope: &Scope) -> Option<Expr> {
        let base = self.base(field.table_index)?;
        let same_rows = base.elements.is_none()
            && !(scope.absent.is_some() && scope.absent == self.pairing.predecessors[field.table_index]);
        if field.is_column() && same_rows {
            let value = self.shared_value((field.table_index, field.column_index))?;
            return self.fetch(value, base.table, scope);
        }
        self.value(field, scope).filter(|value| !super::may_vary(value))
    }

    /// The native type of an expression over an old table, where it passes on the values of columns that have one.
    fn native_type(&self, value: &Expr, table: usize) -> Option<PerProvider> {
        let alternatives: Vec<&Expr> = match value {
            Expr::Column { name, .. } => {
                let scratch = self.outcome.preparations.iter().find_map(|preparation| match preparation {
                    Preparation::Scratch(scratch) if scratch.name == *name => Some(&scratch.ty),
                    _ => None,
                });
                let ty = self.old.tables[table].column(name).map(|column| &column.ty).or(scratch)?;
                return Some(ty.native.clone()).filter(|native| !native.is_empty());
            }
            Expr::Convert { to, .. } => return Some(to.native.clone()).filter(|native| !native.is_empty()),
            Expr::Lookup { link, value } => return self.native_type(value, self.old.table_index(&link.table)?),
            Expr::Case { branches, otherwise, .. } => {
                branches.iter().map(|(_, then)| then).chain(otherwise.as_deref()).collect()
            }
            Expr::Call { function: Function::Coalesce | Function::NullIf, arguments } => arguments.iter().collect(),
            _ => return None,
        };
        // A literal takes the type of what it meets.
        let typed = alternatives.into_iter().filter(|alternative| !matches!(alternative, Expr::Literal(_)));
        let mut natives = typed.map(|alternative| self.native_type(alternative, table));
        let first = natives.next()??;
        natives.all(|other| other.as_ref() == Some(&first)).then_some(first)
    }

    /// Brings an expression's result to its column's type. A number is rounded to a decimal's scale, as a computed one
    /// is; nothing else is cut.
    fn fit(&mut self, value: Expr, field: &Place<'a>, scope: &Scope) -> Result<Expr, String> {
        let (to, label) = (field.ty(), field.label());
        if let Some((model, native)) = value.ty().zip(self.native_type(&value, scope.table)) {
            // Only the engine knows how such a value compares, and it needs no cast to a column of its own type.
            let from = ColumnType { model, native, keyed: to.keyed };
            if from.native == to.native || (model.is_string() && field.enumeration().is_none()) {
                let problem = || format!("it gives {model} where {} is needed; write a CAST", to.model);
                return self.cast(value, &from, &to, scope, &label).ok_or_else(problem);
            }
        }
        match (&value, value.ty(), to.model) {
            (Expr::Literal(literal), ..) => cast_value(literal, to.model)
                .map(Expr::Literal)
                .ok_or_else(|| format!("`{literal}` is no {}", to.model)),
            (_, Some(from), _) if field.enumeration().is_some() && from.is_string() == to.model.is_string() => {
                Ok(value)
            }
            (_, Some(from), Type::Decimal { precision, scale }) if from.is_number() => {
                if classify(&from.into(), &to.model.into()) == Cast::Checked {
                    let size = Expr::Call { function: Function::Abs, arguments: vec![value.clone()] };
                    let limit = Expr::Literal(Value::Decimal(
                        BigDecimal::new(1.into(), i64::from(scale) - i64::from(precision)).with_scale(0),
                    ));
                    let too_large = Expr::binary(BinaryOp::GreaterOrEqual, size, limit);
                    self.check(
                        scope,
                        Some(too_large),
                        GuardKind::Present,
                        format!("{label} would get values too large for {}", to.model),
                    );
                }
                Ok(expression::coerce::stored_as(value, to.model))
            }
            (_, Some(from), Type::Float | Type::Double) if from.is_number() && from != to.model => {
                Ok(Expr::Cast { value: Box::new(value), to: to.model })
            }
            (_, Some(from), _) => {
                let problem = || format!("it gives {from} where {} is needed; write a CAST", to.model);
                self.cast(value, &from.into(), &to, scope, &label).ok_or_else(problem)
            }
            (_, None, Type::String { length: Some(_), .. }) => {
                let text = Expr::Cast { value: Box::new(value.clone()), to: Type::TEXT };
                Ok(self.cast(text, &Type::TEXT.into(), &to, scope, &label).unwrap_or(value))
            }
            (_, None, _) => Ok(value),
        }
    }
}
