//! Entities, and what they are made of. A name in a list of properties may be a path such as `Pricing.Currency`.

use std::rc::Rc;

use super::{FileId, Located, Name, Place, Property};
use crate::schema::{Deferral, Expr, OnChange, SqliteOptions};
use crate::yaml::Bookmark;

#[derive(Debug, Default)]
pub(crate) struct Entity {
    pub name: Name,
    pub table: Option<Name>,
    pub schema: Option<Name>,
    pub was: Option<String>,
    pub comment: Option<String>,
    pub aspects: Vec<Name>,
    /// `None` leaves it to convention; without properties it makes the entity keyless.
    pub key: Option<KeyList>,
    /// Its own, then those of its aspects.
    pub properties: Vec<Rc<Property>>,
    pub alternate_keys: Vec<KeyList>,
    pub indexes: Vec<Rc<Index>>,
    pub checks: Vec<Rc<Check>>,
    pub references: Vec<Rc<Reference>>,
    pub many_to_many: Vec<Rc<ManyToMany>>,
    pub owns: Vec<Rc<Owns>>,
    pub splits: Vec<Split>,
    pub shares_table: Option<Sharing>,
    pub soft_delete: Option<Name>,
    pub tenant: Option<Name>,
    pub seed: Option<Located<SeedSource>>,
    pub sqlite: SqliteTable,
}

/// `sqlite:`, for an adopted table.
#[derive(Debug, Default)]
pub(crate) struct SqliteTable {
    pub options: SqliteOptions,
    /// Properties of an entity's key, or columns of a join table.
    pub nullable_key: Vec<Name>,
}

impl Entity {
    /// The names of its references and many-to-many relationships.
    pub fn navigations(&self) -> impl Iterator<Item = &Name> {
        let references = self.references.iter().map(|reference| &reference.name);
        references.chain(self.many_to_many.iter().map(|relation| &relation.name))
    }

    /// Properties, owned values and navigations share one set of names.
    pub fn member_names(&self) -> impl Iterator<Item = &Name> {
        let properties = self.properties.iter().map(|property| &property.name);
        properties.chain(self.owns.iter().map(|owns| &owns.name)).chain(self.navigations())
    }
}

#[derive(Debug, Default)]
pub(crate) struct Aspect {
    pub name: Name,
    /// The bytes of its definition, which each use repeats.
    pub(super) text_len: usize,
    pub comment: Option<String>,
    pub properties: Vec<Rc<Property>>,
    pub indexes: Vec<Rc<Index>>,
    pub checks: Vec<Rc<Check>>,
    pub soft_delete: Option<Name>,
    pub tenant: Option<Name>,
}

#[derive(Debug)]
pub(crate) struct OwnedType {
    pub name: Name,
    /// The bytes of its definition, which each use repeats.
    pub(super) text_len: usize,
    pub comment: Option<String>,
    pub properties: Vec<Rc<Property>>,
    pub owns: Vec<Rc<Owns>>,
}

/// A primary or alternate key.
#[derive(Debug, Clone, Default)]
pub(crate) struct KeyList {
    pub properties: Vec<Name>,
    pub name: Option<Name>,
    pub place: Place,
}

#[derive(Debug)]
pub(crate) struct Index {
    /// Each with whether it descends.
    pub properties: Vec<(Name, bool)>,
    pub name: Option<Name>,
    pub include: Vec<Name>,
    pub unique: bool,
    pub filter: Option<Located<Expr>>,
    pub method: Option<String>,
    pub place: Place,
}

#[derive(Debug)]
pub(crate) struct Check {
    pub name: Name,
    /// The constraint's name, in place of the derived one.
    pub stored_name: Option<Name>,
    pub condition: Located<Expr>,
}

#[derive(Debug, Default)]
pub(crate) struct Reference {
    pub name: Name,
    pub to: Name,
    /// Whether `to` ends in `?`. A declared foreign key overrules it.
    pub optional: bool,
    /// Empty for the conventional names.
    pub foreign_key: Vec<Name>,
    /// Empty for the principal's key.
    pub principal_key: Vec<Name>,
    pub on_delete: Option<Located<OnChange>>,
    pub on_update: Option<Located<OnChange>>,
    pub one_to_one: bool,
    pub inverse: Option<Name>,
    pub index: Option<bool>,
    pub deferral: Deferral,
    /// `alternate_key: false`: a unique index holds `principal_key` already.
    pub to_unique_index: bool,
    pub shadow: bool,
    /// `name:`, the constraint's name.
    pub stored_name: Option<Name>,
    pub was: Option<String>,
    pub comment: Option<String>,
}

#[derive(Debug)]
pub(crate) struct ManyToMany {
    pub name: Name,
    pub to: Name,
    pub inverse: Option<Name>,
    pub table: Option<Name>,
    pub schema: Option<Name>,
    /// The columns that point at the declaring entity.
    pub near: JoinSide,
    /// The columns that point at `to`.
    pub far: JoinSide,
    /// Its `properties` are the names of the join table's columns, and none leaves their order to convention.
    pub key: KeyList,
    pub sqlite: SqliteTable,
    pub was: Option<String>,
    pub comment: Option<String>,
}

/// What departs from convention on one side of a join table.
#[derive(Debug, Default)]
pub(crate) struct JoinSide {
    pub columns: Vec<Name>,
    /// `name:`, the foreign key's name.
    pub stored_name: Option<Name>,
    pub on_delete: Option<Located<OnChange>>,
    pub on_update: Option<Located<OnChange>>,
    pub index: Option<bool>,
    pub index_name: Option<Name>,
}

/// An entry of `owns`.
#[derive(Debug)]
pub(crate) struct Owns {
    pub name: Name,
    pub ty: Name,
    pub optional: bool,
    pub many: bool,
    pub json: bool,
    pub prefix: Option<String>,
    /// Paths inside the value, and their columns' names.
    pub columns: Vec<(Name, Name)>,
    /// The name of a JSON column.
    pub column: Option<Name>,
    pub table: Option<Name>,
    pub schema: Option<Name>,
    /// The names of the columns by which the table finds its entity.
    pub key: Vec<Name>,
    pub was: Option<String>,
    pub comment: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Split {
    pub table: Name,
    pub schema: Option<Name>,
    pub properties: Vec<Name>,
    /// Column names; empty for those of the main table.
    pub key: Vec<Name>,
}

#[derive(Debug)]
pub(crate) struct Sharing {
    pub with: Name,
    pub inverse: Option<Name>,
    pub required: bool,
}

/// Seed values stay text until the mapping knows their columns.
#[derive(Debug)]
pub(crate) enum SeedSource {
    /// A list in the file where `seed` stands.
    Rows(Bookmark),
    Csv(Csv),
}

#[derive(Debug)]
pub(crate) struct Csv {
    /// Relative to the file where `seed` stands.
    pub path: String,
    /// `None` if it could not be read, which has been reported.
    pub file: Option<FileId>,
    /// `decimal_mark`; `None` leaves it to the cells.
    pub decimal_comma: Option<bool>,
    /// `date_order`; `None` leaves it to the cells.
    pub month_first: Option<bool>,
    /// The headings of columns to skip.
    pub ignore: Vec<Name>,
}
