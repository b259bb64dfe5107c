//! Defaults, computed columns and `on_update`, and the binding of every expression to one table.

use std::collections::HashMap;

use super::lookup::home;
use super::{ColumnId, MappedEntity, Mapper, Member, MemberKind, TableId};
use crate::expression::{self, Binding};
use crate::model::{Entity, Located, Name, Place, Property};
use crate::schema::{Enumeration, Expr, Function, Generation, JsonMember, JsonShape, Type};

/// The longest run of computed properties that read one another. Some engines need each written out in the next.
const MAX_COMPUTED_CHAIN: usize = 16;
const MAX_COMPUTED_READS: usize = 2_000;

/// Where an expression's names are looked up.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub entity: &'a Entity,
    pub mapped: &'a MappedEntity,
    /// The owned value whose members come first.
    pub within: Option<usize>,
}

impl Scope<'_> {
    /// The path that a name means: beside the property, else further out. As in SQL, letter case need not match.
    fn resolve(self, segments: &[String], place: Place) -> Name {
        let (written, by_path) = (segments.join("."), &self.mapped.by_path);
        let enclosing = std::iter::successors(self.within, |position| self.mapped.members[*position].parent);
        let mut candidates: Vec<String> =
            enclosing.map(|outer| format!("{}.{written}", self.mapped.members[outer].dotted())).collect();
        candidates.push(written.clone());
        let exact = candidates.iter().find(|candidate| by_path.contains_key(*candidate));
        let alike =
            || candidates.iter().find_map(|candidate| by_path.keys().find(|path| path.eq_ignore_ascii_case(candidate)));
        place.holding(exact.or_else(alike).cloned().unwrap_or(written))
    }
}

fn names_in(expr: &Expr) -> Vec<&[String]> {
    match expr {
        Expr::Name(path) => vec![path],
        _ => expr.operands().into_iter().flat_map(|(_, operand)| names_in(operand)).collect(),
    }
}

pub(super) fn reads_clock(expr: &Expr) -> bool {
    expr.any(&|part| matches!(part, Expr::Call { function: Function::Now | Function::LocalNow, .. }))
}

pub(super) fn varies(expr: &Expr) -> bool {
    reads_clock(expr) || expr.any(&|part| matches!(part, Expr::Call { function: Function::Uuid, .. }))
}

impl Mapper<'_> {
    /// Binds an expression to `table`, or else to the table that its names lie in.
    pub fn bind(
        &self,
        scope: Scope<'_>,
        expr: &Located<Expr>,
        table: Option<TableId>,
        target: Option<(Type, Option<&Enumeration>)>,
    ) -> Option<(TableId, Expr)> {
        let names: Vec<Name> = names_in(expr).into_iter().map(|path| scope.resolve(path, expr.place)).collect();
        let columns: Vec<_> = names.iter().map(|name| self.column_named(scope.entity, scope.mapped, name)).collect();
        let columns: Vec<ColumnId> = columns.into_iter().collect::<Option<_>>()?;
        let table = table.unwrap_or_else(|| home(scope.mapped, columns.iter().copied()));
        let mut bindings = HashMap::new();
        for (name, column) in names.iter().zip(columns) {
            bindings.insert(name.as_str(), self.column(self.seen_from(table, scope.mapped, column, name)?));
        }
        let mut resolve = |path: &[String]| {
            let name = scope.resolve(path, expr.place);
            let column = bindings.get(name.as_str()).ok_or_else(|| format!("unknown property `{name}`"))?;
            Ok(Binding { value: column.read(), enumeration: column.enumeration.clone() })
        };
        let bound = expression::bind(expr.value.clone(), target, &mut resolve);
        Some((table, bound.map_err(|problem| self.faults.add(expr.place, problem, "")).ok()?))
    }

    fn bind_default(&self, property: &Property, enumeration: Option<&Enumeration>) -> Option<Expr> {
        let default = property.default.as_deref()?;
        let mut resolve = |path: &[String]| Err(format!("a default cannot read the property `{}`", path.join(".")));
        let hint = "put text in single quotes; `backfill` and `computed` can read properties";
        let bound = expression::bind(default.value.clone(), Some((property.ty, enumeration)), &mut resolve);
        bound.map_err(|problem| self.faults.add(default.place, problem, hint)).ok().filter(|expr| *expr != Expr::NULL)
    }

    pub fn bind_columns(&mut self) {
        self.each_entity(|mapper, entity, mapped| {
            for (member, property, id) in mapped.columns() {
                if *mapper.column(id).origin() == member.path {
                    mapper.bind_column(Scope { entity, mapped, within: member.parent }, member, property, id);
                }
            }
        });
        for table in self.table_ids() {
            self.check_computed(table);
            let mut versions = self.column_ids(table).filter(|id| self.column(*id).is_row_version());
            if let Some((first, second)) = versions.next().zip(versions.next()) {
                let (first, other) = (self.column(first).origin(), self.column(second).origin());
                let message = format!("`{first}` and `{other}` are both rowversions, and a table has one");
                self.faults.add(self.note(second).place, message, "remove one of them");
            }
        }
    }

    fn bind_column(&mut self, scope: Scope<'_>, member: &Member, property: &Property, id: ColumnId) {
        let column = self.column(id);
        let target = Some((column.ty.model, column.enumeration.as_ref()));
        let bind =
            |expr: &Option<Box<Located<Expr>>>| Some(self.bind(scope, expr.as_deref()?, Some(id.table), target)?.1);
        let (computed, mut on_update) = (bind(&property.computed), bind(&property.on_update));
        if let Some(expr) = property.computed.as_ref().filter(|expr| varies(expr)) {
            let message = "a computed property cannot use the time or a new uuid";
            self.faults.add(expr.place, message, "use `default_sql` or `on_update`");
        }
        if let Some(part) = &column.part {
            let follows_presence = column.required_in_part && !matches!(on_update, Some(Expr::Raw(_)));
            if column.is_row_version() || column.is_identity() || on_update.is_some() && !follows_presence {
                let message =
                    format!("the database would assign `{}` even where the optional `{part}` is absent", member.path);
                self.faults.add(
                    property.name.place,
                    message,
                    format!("make `{part}` required, or give it its own table"),
                );
            }
            // An update of the rest of the row must leave an absent part absent.
            let branches = |value| vec![(column.read().not_null_test(), value)];
            on_update = on_update.map(|value| Expr::Case { subject: None, branches: branches(value), otherwise: None });
        }
        let default = self.bind_default(property, column.enumeration.as_ref());
        let column = self.column_mut(id);
        (column.default, column.on_update) = (default, on_update);
        if let Some(expr) = computed {
            column.generation = Generation::Computed { expr, stored: property.stored };
        }
    }

    /// Sizes each computed column once all that it reads is sized. What is left over reads itself, or lies too deep.
    fn check_computed(&self, table: TableId) {
        let mut waiting: Vec<(ColumnId, &Expr)> =
            self.column_ids(table).filter_map(|id| Some((id, self.column(id).computed()?))).collect();
        let mut sizes: HashMap<&str, Option<usize>> =
            waiting.iter().map(|(id, _)| (self.column(*id).name.as_str(), None)).collect();
        fn size(expr: &Expr, sizes: &HashMap<&str, Option<usize>>) -> Option<usize> {
            match expr {
                Expr::Column { name, .. } => sizes.get(name.as_str()).copied().unwrap_or(Some(1)),
                _ => expr.operands().into_iter().map(|(_, operand)| size(operand, sizes)).sum(),
            }
        }
        for _ in 0..MAX_COMPUTED_CHAIN {
            let known: Vec<_> = waiting.iter().filter_map(|(id, expr)| Some((*id, size(expr, &sizes)?))).collect();
            for (id, size) in known {
                if size > MAX_COMPUTED_READS {
                    let message =
                        format!("`{}` reads more than {MAX_COMPUTED_READS} values in all", self.column(id).origin());
                    return self.faults.add(
                        self.note(id).place,
                        message,
                        "simplify the computed properties that it reads",
                    );
                }
                sizes.insert(&self.column(id).name, Some(size));
            }
            waiting.retain(|(id, _)| sizes.get(self.column(*id).name.as_str()) == Some(&None));
        }
        if let Some((first, _)) = waiting.first() {
            let names: Vec<&str> = waiting.iter().map(|(id, _)| self.column(*id).origin().last()).collect();
            let message = format!(
                "computed properties form a cycle, or a chain of more than {MAX_COMPUTED_CHAIN}: {}",
                names.join(", ")
            );
            self.faults.add(self.note(*first).place, message, "compute each from stored properties");
        }
    }

    pub fn json_shape(&self, mapped: &MappedEntity, position: usize) -> JsonShape {
        let member = |(position, member): (usize, &Member)| {
            let name = member.path.last().to_owned();
            Some(match &member.kind {
                MemberKind::Field { property, .. } if property.ignore => return None,
                MemberKind::Field { property, .. } => {
                    let found = property.enumeration.as_ref().and_then(|name| self.model.enums.get(name));
                    let enumeration = found.map(|found| found.stored_in(property.ty));
                    let default = self.bind_default(property, enumeration.as_ref());
                    JsonMember {
                        name,
                        ty: property.ty,
                        nullable: property.nullable,
                        default,
                        enumeration,
                        nested: None,
                    }
                }
                MemberKind::Owned { owns, .. } => {
                    let nested = Some(self.json_shape(mapped, position));
                    JsonMember {
                        name,
                        ty: Type::Json,
                        nullable: owns.optional,
                        default: None,
                        enumeration: None,
                        nested,
                    }
                }
            })
        };
        let mut members: Vec<JsonMember> = mapped.children(Some(position)).filter_map(member).collect();
        members.sort_by(|a, b| a.name.cmp(&b.name));
        JsonShape {
            many: matches!(&mapped.members[position].kind, MemberKind::Owned { owns, .. } if owns.many),
            members,
        }
    }
}
