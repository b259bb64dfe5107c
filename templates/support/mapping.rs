//! An entity's SQL, as its file declares it.
//!
//! Where an entity has a tenant, that is the first parameter of every query.

use super::error::{Error, Result};
use super::members::Members;
use super::scalars::Scalar;
use super::value::{Kind, Value};

pub struct Mapping {
    pub name: &'static str,
    /// What `select` gives: the struct's fields, then the shadow columns that writes need.
    pub columns: &'static [Column],
    pub select: &'static str,
    pub from: &'static str,
    /// What every read asks of a row; empty for nothing.
    pub scope: &'static str,
    /// What it also asks unless deleted rows are wanted.
    pub live: &'static str,
    pub order: &'static str,
    /// Positions in `columns`.
    pub tenant: Option<usize>,
    pub key: &'static [usize],
    pub by_key: &'static str,
    pub by_keys: KeyList,
    pub writes: Writes,
}

impl Mapping {
    pub const fn has_lists(&self) -> bool {
        let mut rest = self.columns;
        while let [Column { list: None, .. }, later @ ..] = rest {
            rest = later;
        }
        !rest.is_empty()
    }
}

/// A condition on many keys: what precedes them, one key, and what follows.
pub type KeyList = [&'static str; 3];

pub struct Column {
    /// The path in the model.
    pub name: &'static str,
    pub kind: Kind,
    /// The database decides the value.
    pub derived: bool,
    /// A `rowversion`, which its own field remembers.
    pub is_version: bool,
    pub in_token: bool,
    /// What an insert says in place of an omitted value.
    pub default: Option<&'static str>,
    pub transitions: Option<Refusal>,
    pub list: Option<&'static List>,
}

/// The names of both members, if the one cannot become the other.
type Refusal = fn(&Value<'_>, &Value<'_>) -> Option<[&'static str; 2]>;

impl Column {
    pub const fn new(name: &'static str, kind: Kind) -> Self {
        Self {
            name,
            kind,
            derived: false,
            is_version: false,
            in_token: false,
            default: None,
            transitions: None,
            list: None,
        }
    }

    pub const fn derived(mut self) -> Self {
        self.derived = true;
        self
    }

    pub const fn version(mut self) -> Self {
        self.is_version = true;
        self
    }

    pub const fn token(mut self) -> Self {
        self.in_token = true;
        self
    }

    pub const fn or(mut self, default: &'static str) -> Self {
        self.default = Some(default);
        self
    }

    pub const fn transitions<S: Scalar<Field: Members>>(mut self) -> Self {
        self.transitions = Some(|from, to| {
            let (from, to) = (S::decode(from).ok()?, S::decode(to).ok()?);
            (!from.allows(to)).then(|| [from.entry().0, to.entry().0])
        });
        self
    }

    pub const fn list(mut self, list: &'static List) -> Self {
        self.list = Some(list);
        self
    }

    pub fn check_transition(&self, from: &Value<'_>, to: &Value<'_>) -> Result<()> {
        let property = self.name;
        match self.transitions.and_then(|refusal| refusal(from, to)) {
            Some([from, to]) => Err(Error::Transition { property, from, to }),
            None => Ok(()),
        }
    }

    pub fn same(&self, a: &Value<'_>, b: &Value<'_>) -> bool {
        a.canonical(self.kind) == b.canonical(self.kind)
    }

    /// `value` as a parameter. A NULL has its type, which the servers ask for.
    #[inline]
    pub fn bind<'a>(&self, value: &'a Value<'_>) -> Value<'a> {
        if value.is_null() {
            Value::Null(self.kind)
        } else {
            value.borrowed()
        }
    }

    #[cold]
    pub fn blame(columns: &[Self], index: usize, problem: String) -> Error {
        let property = columns.get(index).map_or("a key", |column| column.name);
        Error::Value { property, problem }
    }
}

/// SQL, and for each of its parameters the position of the column that gives it.
pub struct Statement(pub &'static str, pub &'static [usize]);

pub struct Writes {
    /// The main table first.
    pub tables: &'static [Table],
    pub identity: Option<usize>,
    /// The columns that an insert into the main table gives back.
    pub returning: Returning,
    /// Inserts into the main table with a given identity.
    pub insert_with_key: &'static [Statement],
    /// For an entity that shares a table: finds the principal's row by the key.
    pub principal: Option<&'static str>,
    /// Whether an update or delete must hold the row and look at it first.
    pub guarded: bool,
    pub lock: &'static [Statement],
    /// Each finds rows that refer to another tenant's, and is followed by `by_keys`.
    pub crossings: &'static [(&'static str, &'static str)],
    pub delete: &'static [Statement],
    pub restore: &'static [Statement],
    pub purge: &'static [Statement],
}

impl Writes {
    pub const NONE: Self = Self {
        tables: &[],
        identity: None,
        returning: Returning::Key(""),
        insert_with_key: &[],
        principal: None,
        guarded: false,
        lock: &[],
        crossings: &[],
        delete: &[],
        restore: &[],
        purge: &[],
    };
}

pub enum Returning {
    /// The key, by which the other tables are filled and the entity is read.
    Key(&'static str),
    /// The whole entity.
    Row(&'static str),
    /// The same, but unless a default is used, only the identity is news.
    RowIfDefaults(&'static str),
}

pub struct Table {
    /// For an owned value: the column that is NULL where it has no row.
    pub marker: Option<usize>,
    pub insert: Statement,
    pub update: Option<Statement>,
    pub delete: Option<Statement>,
}

/// The table of an owned list.
pub struct List {
    /// An element's fields, then its owner's key.
    pub columns: &'static [Column],
    /// Is followed by `by_keys`.
    pub select: &'static str,
    pub by_keys: KeyList,
    pub order: &'static str,
    pub insert: Statement,
    /// Takes its parameters from the owner's columns.
    pub delete: Statement,
}

/// The way from one entity to another.
pub struct Relation {
    /// Selects `dbx_key_N`, the key of a source row, beside the `dbx_link_N` that `on` compares.
    pub source: &'static str,
    pub on: &'static str,
}

/// A column that the struct leaves out.
pub struct Shadow {
    pub column: [Column; 1],
    pub select: &'static str,
    /// The position after the entity's columns stands for the new value.
    pub update: &'static [Statement],
}
