//! Pairs the keys, foreign keys, checks and indexes of a table with those of its predecessor.

use super::plan::Plan;
use crate::Provider;
use crate::schema::{Check, Expr, ForeignKey, Index, Key, Table, Type, mentions};
use crate::steps::ObjectKind;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Object<'a> {
    PrimaryKey(&'a Key),
    AlternateKey(&'a Key),
    ForeignKey(&'a ForeignKey),
    Check(&'a Check),
    Index(&'a Index),
}

impl<'a> Object<'a> {
    pub fn all(table: &'a Table) -> Vec<Self> {
        let keys =
            table.primary_key.iter().map(Self::PrimaryKey).chain(table.alternate_keys.iter().map(Self::AlternateKey));
        keys.chain(table.checks.iter().map(Self::Check))
            .chain(table.indexes.iter().map(Self::Index))
            .chain(table.foreign_keys.iter().map(Self::ForeignKey))
            .collect()
    }

    pub fn kind(self) -> ObjectKind {
        match self {
            Self::PrimaryKey(_) => ObjectKind::PrimaryKey,
            Self::AlternateKey(_) => ObjectKind::AlternateKey,
            Self::ForeignKey(_) => ObjectKind::ForeignKey,
            Self::Check(_) => ObjectKind::Check,
            Self::Index(_) => ObjectKind::Index,
        }
    }

    pub fn name(self) -> &'a str {
        match self {
            Self::PrimaryKey(key) | Self::AlternateKey(key) => &key.name,
            Self::ForeignKey(foreign_key) => &foreign_key.name,
            Self::Check(check) => &check.name,
            Self::Index(index) => &index.name,
        }
    }

    /// The columns that it is made of, without those that it includes or tests.
    pub fn columns(self) -> Vec<&'a str> {
        match self {
            Self::PrimaryKey(Key { columns, .. })
            | Self::AlternateKey(Key { columns, .. })
            | Self::ForeignKey(ForeignKey { columns, .. }) => columns.iter().map(String::as_str).collect(),
            Self::Check(_) => Vec::new(),
            Self::Index(index) => index.columns.iter().map(|column| column.name.as_str()).collect(),
        }
    }

    /// A check's condition or an index's filter.
    pub fn condition(self) -> Option<&'a Expr> {
        match self {
            Self::Check(check) => Some(&check.condition),
            Self::Index(index) => index.filter.as_ref(),
            _ => None,
        }
    }

    pub fn tests(self, column: &str) -> bool {
        self.condition().is_some_and(|condition| condition.reads(column))
    }

    pub fn uses(self, column: &str) -> bool {
        let included = matches!(self, Self::Index(index) if index.include.iter().any(|name| name == column));
        included || self.columns().contains(&column) || self.tests(column)
    }

    pub fn is_key(self) -> bool {
        matches!(self, Self::PrimaryKey(_) | Self::AlternateKey(_))
    }

    pub fn is_unique(self) -> bool {
        self.is_key() || matches!(self, Self::Index(index) if index.unique)
    }
}

/// With both sides, the definitions are the same and only the name may differ.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ObjectPair<'a> {
    pub old: Option<Object<'a>>,
    pub new: Option<Object<'a>>,
}

/// Which differences count: all of them, or those that one engine stores.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lens {
    pub provider: Option<Provider>,
    pub index_options: bool,
}

impl<'a> Plan<'a> {
    pub fn object_pairs(&self, table: usize, lens: Lens) -> Vec<ObjectPair<'a>> {
        // A check that is written for other engines only is not there at all.
        let is_there = |object: &Object<'_>| match (object, object.condition(), lens.provider) {
            (Object::Check(_), Some(Expr::Raw(texts)), Some(provider)) => texts.contains_key(&provider),
            _ => true,
        };
        let objects = |table| Object::all(table).into_iter().filter(is_there).collect::<Vec<_>>();
        let mut old = self.predecessor(table).map(objects).unwrap_or_default();
        let mut pairs: Vec<_> =
            objects(&self.new.tables[table]).into_iter().map(|new| ObjectPair { old: None, new: Some(new) }).collect();
        for by_name in [true, false] {
            for pair in pairs.iter_mut().filter(|pair| pair.old.is_none()) {
                let same = |(old, new): (Object<'_>, Object<'_>)| {
                    (!by_name || old.name() == new.name()) && self.same_object(table, old, new, lens)
                };
                pair.old = old
                    .iter()
                    .position(|&old| Some(old).zip(pair.new).is_some_and(same))
                    .map(|position| old.remove(position));
            }
        }
        old.into_iter().map(|old| ObjectPair { old: Some(old), new: None }).chain(pairs).collect()
    }

    /// The new name of an old column of this table's predecessor, if it continues.
    pub fn new_name(&self, table: usize, old_name: &str) -> Option<&'a str> {
        let old = self.predecessor(table)?.column_index(old_name)?;
        let new = self.tables[table].columns.iter().position(|column| column.old == Some(old))?;
        Some(&self.new.tables[table].columns[new].name)
    }

    fn same_columns(&self, table: usize, old: &[impl AsRef<str>], new: &[impl AsRef<str>]) -> bool {
        old.len() == new.len()
            && old.iter().zip(new).all(|(old, new)| self.new_name(table, old.as_ref()) == Some(new.as_ref()))
    }

    fn same_object(&self, table: usize, old: Object<'_>, new: Object<'_>, lens: Lens) -> bool {
        let details = || match (old, new) {
            (Object::ForeignKey(old), Object::ForeignKey(new)) => {
                self.new.table_index(&new.principal).is_some_and(|principal| {
                    self.predecessor(principal).is_some_and(|was| was.name == old.principal)
                        && self.same_columns(principal, &old.principal_columns, &new.principal_columns)
                        && (old.on_delete, old.on_update, old.deferral) == (new.on_delete, new.on_update, new.deferral)
                })
            }
            (Object::Index(old), Object::Index(new)) => {
                let options = old.method == new.method && self.same_columns(table, &old.include, &new.include);
                let directions =
                    old.columns.iter().zip(&new.columns).all(|(old, new)| old.descending == new.descending);
                old.unique == new.unique && directions && (options || !lens.index_options)
            }
            _ => true,
        };
        old.kind() == new.kind()
            && self.same_columns(table, &old.columns(), &new.columns())
            && self.same_expr(table, old.condition(), new.condition(), lens)
            && details()
    }

    /// Whether an old expression, with its columns renamed, is the new one.
    pub fn same_expr(&self, table: usize, old: Option<&Expr>, new: Option<&Expr>, lens: Lens) -> bool {
        let (Some(old), Some(new), Some(predecessor)) = (old, new, self.predecessor(table)) else {
            return old.is_none() && new.is_none();
        };
        if let (Expr::Raw(old), Expr::Raw(new)) = (old, new) {
            let moved = |sql: &String| {
                predecessor.columns.iter().any(|column| {
                    self.new_name(table, &column.name) != Some(&column.name) && mentions(sql, &column.name)
                })
            };
            let same = lens.provider.map_or(old == new, |provider| old.get(&provider) == new.get(&provider));
            return same && !old.values().any(moved);
        }
        let (mut old, mut new) = (old.clone(), new.clone());
        normalise(&mut old, &|name| self.new_name(table, name).unwrap_or_default().to_owned());
        normalise(&mut new, &str::to_owned);
        old == new
    }
}

/// Renames the columns, and forgets the sizes that no engine spells an expression by.
fn normalise(expr: &mut Expr, rename: &impl Fn(&str) -> String) {
    if let Expr::Column { name, ty } = expr {
        *name = rename(name);
        *ty = match *ty {
            Type::String { .. } => Type::TEXT,
            Type::Bytes { .. } => Type::Bytes { length: None, fixed: false },
            other if other.is_integer() => Type::Long,
            other => other,
        };
    }
    expr.operands_mut().into_iter().for_each(|(_, operand)| normalise(operand, rename));
}
