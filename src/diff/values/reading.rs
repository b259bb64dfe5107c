//! Reads an old place from the row that a new value is made of, which may lie in another table.

use super::Planner;
use crate::diff::identity::{Place, owner_key};
use crate::expression::coerce::stored_as;
use crate::schema::{BinaryOp, Column, ColumnType, Expr, ModelPath, Table, Type};

/// The old rows that values are computed over.
#[derive(Debug, Clone)]
pub(super) struct Scope {
    pub table: usize,
    pub elements: Option<Elements>,
    /// Holds for every row whose value is used, so checks look at no others.
    pub filter: Option<Expr>,
    /// An old table in which these rows are known to have no counterpart.
    pub absent: Option<usize>,
}

/// A walk through the elements of a JSON array.
#[derive(Debug, Clone)]
pub(super) struct Elements {
    /// The old path of the innermost array.
    pub path: ModelPath,
    /// The outermost array, over the row.
    pub array: Expr,
    /// The arrays inside it, each over the element before.
    pub inner: Vec<Expr>,
}

impl Scope {
    pub fn of(table: usize) -> Self {
        Self { table, elements: None, filter: None, absent: None }
    }

    pub fn narrowed(&self, condition: Option<Expr>) -> Self {
        let filter = Expr::join(BinaryOp::And, self.filter.clone().into_iter().chain(condition));
        Self { filter, ..self.clone() }
    }

    /// The elements of `list`, which `array` reads from this scope.
    pub fn within(&self, list: &Place<'_>, array: Expr) -> Self {
        let path = list.path();
        let elements = match self.elements.clone() {
            Some(outer) => Elements { path, inner: [outer.inner, vec![array]].concat(), ..outer },
            None => Elements { path, array, inner: Vec::new() },
        };
        Self { elements: Some(elements), filter: None, ..self.clone() }
    }

    pub fn is_doubly_nested(&self) -> bool {
        self.elements.as_ref().is_some_and(|elements| !elements.inner.is_empty())
    }
}

impl<'a> Planner<'_, 'a> {
    /// The scope in which `place` is at hand without a lookup.
    pub(super) fn home(&self, place: &Place<'a>) -> Scope {
        match place.list() {
            Some(list) => self.home(&list).within(&list, document(&list)),
            None => Scope::of(place.table_index),
        }
    }

    /// An old place's value in its own type, over its home. JSON is read with a check, since anything may be in it.
    pub(super) fn read_at_home(&mut self, place: &Place<'a>) -> Option<(Expr, ColumnType)> {
        let (Some(parent), Some(member)) = (place.parent(), place.members.last()) else {
            return Some((read_column(place.table, place.column), place.column.ty.clone()));
        };
        let text = Expr::JsonText { document: Box::new(object(&parent)), member: member.name.clone() };
        let (home, ty) = (self.home(place), ColumnType::from(member.ty));
        match member.ty {
            Type::Json => Some((document(place), ty)),
            Type::String { .. } => Some((text, Type::TEXT.into())),
            _ => Some((self.checked(text, &Type::TEXT.into(), &ty, &home, &place.label())?, ty)),
        }
    }

    pub(super) fn read(&mut self, place: &Place<'a>, scope: &Scope) -> Option<Expr> {
        if !self.can_reach(place, scope) {
            return None;
        }
        let (value, _) = self.read_at_home(place)?;
        self.bring(value, place, scope)
    }

    /// A member of an array can be read only while walking that array.
    pub(super) fn can_reach(&self, place: &Place<'a>, scope: &Scope) -> bool {
        match place.list() {
            Some(list) => scope.elements.as_ref().is_some_and(|elements| elements.path == list.path()),
            None => place.table_index == scope.table || self.link(scope.table, place.table_index).is_some(),
        }
    }

    /// Takes a value over the home of `place` to `scope`.
    pub(super) fn bring(&mut self, value: Expr, place: &Place<'a>, scope: &Scope) -> Option<Expr> {
        if place.list().is_some() { Some(value) } else { self.fetch(value, place.table_index, scope) }
    }

    /// Takes a value over another old table's row to `scope`.
    pub(super) fn fetch(&mut self, mut value: Expr, table: usize, scope: &Scope) -> Option<Expr> {
        if table == scope.table || matches!(value, Expr::Literal(_)) {
            return Some(value);
        }
        if scope.absent == Some(table) {
            return Some(Expr::NULL);
        }
        let link = self.link(scope.table, table)?;
        // The key is in both tables, and the main row is sure to be there.
        if let Some(name) = plainly_read(&value).filter(|_| owner_key(&self.old.tables[scope.table]).is_some())
            && let Some((_, ours)) = link.on.iter().find(|(theirs, _)| plainly_read(theirs) == Some(name))
        {
            replace_columns(&mut value, &mut |_| Some(ours.clone()));
            return Some(value);
        }
        self.guard_single_row(scope.table, table, &link);
        Some(Expr::Lookup { link, value: Box::new(value) })
    }
}

/// A column or member as JSON, over its home.
pub(crate) fn document(place: &Place<'_>) -> Expr {
    match (place.parent(), place.members.last()) {
        (Some(parent), Some(member)) => {
            Expr::JsonChild { document: Box::new(object(&parent)), member: member.name.clone() }
        }
        _ => place.column.read(),
    }
}

/// The object that holds the members of `place`, over their home.
pub(super) fn object(place: &Place<'_>) -> Expr {
    if place.shape().is_some_and(|shape| shape.many) { Expr::Element } else { document(place) }
}

/// A computed column may be gone by the time that it is read, so its formula stands in for it.
fn read_column(table: &Table, column: &Column) -> Expr {
    let Some(formula) = column.computed() else { return column.read() };
    let mut value = formula.clone();
    replace_columns(&mut value, &mut |name| {
        Some(read_column(table, table.column(name).filter(|input| input.name != column.name)?))
    });
    stored_as(value, column.ty.model)
}

/// The column that `value` reads, if it does nothing but read one and change its type.
pub(crate) fn plainly_read(value: &Expr) -> Option<&str> {
    match value {
        Expr::Column { name, .. } => Some(name),
        Expr::Convert { value, .. } => plainly_read(value),
        _ => None,
    }
}

/// Replaces the current row's columns, where `replacement` gives something.
pub(super) fn replace_columns(value: &mut Expr, replacement: &mut impl FnMut(&str) -> Option<Expr>) {
    if let Expr::Column { name, .. } = value {
        if let Some(replaced) = replacement(name) {
            *value = replaced;
        }
        return;
    }
    for (_, operand) in value.operands_mut().into_iter().filter(|(table, _)| table.is_none()) {
        replace_columns(operand, replacement);
    }
}
