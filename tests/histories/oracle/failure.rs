//! What a migration that must fail has to say. One that fails on its own SQL also leaves the database as it was.

use std::collections::BTreeSet;

use crate::model::{Id, Model};
use crate::values::Cause;

/// A pattern for the message of any of these causes.
pub fn message(old: &Model, new: &Model, causes: &BTreeSet<(Cause, Id)>) -> String {
    let pattern = |&(cause, id): &(Cause, Id)| {
        let named = |problem: &str| format!("{}[^\\n]*({problem})", names(old, new, id));
        match cause {
            Cause::Unconvertible => named("would not survive|too large"),
            Cause::RemovedMember => named("removed member"),
            // In a column it is the enum's own check or codebook that finds it, or one of the model's checks on it.
            Cause::NoMember => {
                let checks = new.entities.iter().flat_map(|entity| &entity.checks).filter(|check| check.slot == id);
                let checks: Vec<_> = checks.map(|check| check.name.clone()).chain([names(old, new, id)]).collect();
                format!("{}|foreign key|check constraint[^\\n]*({})", named("no member of its enum"), checks.join("|"))
            }
            // An online migration leaves it to a check.
            Cause::Missing => {
                format!("{}|check constraint .dbx_not_null_{}", named("is required"), names(old, new, id))
            }
            Cause::Duplicate => "unique (constraint|index)".to_owned(),
            Cause::Check => "check constraint".to_owned(),
            Cause::Dangling => "refer to a removed seed row|removed seed row .* still holds".to_owned(),
        }
    };
    causes.iter().map(pattern).collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join("|")
}

/// A pattern for what a slot or a reference is called, as a column or inside a document.
fn names(old: &Model, new: &Model, id: Id) -> String {
    let mut names = BTreeSet::new();
    for model in [old, new] {
        // The values of a key are in every column that points at it.
        if model.entities.iter().any(|entity| model.identifies(entity, id) && entity.property(id).is_some()) {
            return String::new();
        }
        let columns = model.tables().into_iter().flat_map(|table| table.columns);
        names.extend(columns.filter(|column| column.owner == id).map(|column| column.name));
        names.extend(model.all_fields().get(&id).map(|field| field.property.name.clone()));
    }
    // A shell may double a quote.
    format!("({})", names.into_iter().collect::<Vec<_>>().join("|").replace('\'', "'+"))
}
