//! Puts a plan's changes into an order that one engine can run, as typed steps for its dialect to spell.

mod decide;
mod order;
mod phases;
mod step;

use crate::diff::Plan;
use crate::schema::{Column, ColumnType, Expr, Table};
pub(crate) use decide::Reading;
pub(crate) use step::{ColumnChange, Guard, GuardKind, ObjectKind, Rows, Step};

/// What the order of steps depends on. Each dialect answers for its engine.
pub(crate) trait Engine {
    fn provider(&self) -> crate::Provider;

    fn capabilities(&self) -> Capabilities;

    /// The column's type as declared, with its collation. Where this stays the same, the column is not altered.
    fn declared_type(&self, column: &Column) -> String;

    /// Whether `Expr::Convert` between these types can store anything other than what the column holds already.
    /// Asked where the declared type stays the same.
    fn converts_values(&self, from: &ColumnType, to: &ColumnType) -> bool;

    /// Whether one `AlterColumns` step can take the column from one type to the other, through `Expr::Convert`.
    /// Asked for [`Alteration::Implicit`] only; where it cannot, a new column takes the old one's place.
    fn alters_type(&self, _from: &Column, _to: &Column) -> bool {
        true
    }

    /// Whether `AddColumn` can add this column as it is to a table with rows. Asked for [`Alteration::Rebuild`] only.
    fn adds_in_place(&self, _column: &Column) -> bool {
        true
    }

    /// A number that differs for each row of a table, on an engine that cannot add an identity column to one.
    fn row_number(&self) -> Option<Expr> {
        None
    }

    /// The text of all that `CreateTriggers` would make; empty for nothing. Where it stays the same, so do the triggers.
    fn trigger_definition(&self, table: &Table) -> String;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Capabilities {
    pub alteration: Alteration,
    /// Without schemas, names that differ only in theirs are the same name and no step moves a table.
    pub schemas: bool,
    /// Whether `a` and `A` are two names.
    pub case_sensitive: bool,
    /// Whether comments are stored.
    pub comments: bool,
    /// Whether an index's `include` and `method` are stored.
    pub index_options: bool,
}

/// How an engine changes an existing column or constraint.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Alteration {
    /// By copying the table. Only these steps touch an existing table: renaming it or a column, `AddColumn`,
    /// `DropColumn`, `ReplaceTable`, indexes, triggers and data. Constraints keep their old names until the next copy,
    /// and indexes are recreated in place of renamed. Foreign keys are off while the migration runs, and may name
    /// tables that are not there yet.
    Rebuild,
    /// In place, computing the new values from an expression. Indexes, keys, checks and triggers follow a changed or
    /// renamed column by themselves.
    Using,
    /// In place, by the engine's own conversion, and only while nothing depends on the column. Defaults are named
    /// objects, and a column that a check, filter or computed column reads cannot be renamed.
    Implicit,
}

/// The steps that carry out `plan` on one engine, in order.
pub(crate) fn schedule<'a>(plan: &'a Plan<'a>, engine: &dyn Engine) -> Vec<Step<'a>> {
    phases::steps(plan, engine, &decide::Decisions::new(plan, engine))
}
