//! Whether a column's new values mean what the old ones did, to SQL that the model does not know.

use std::collections::BTreeSet;

use crate::schema::{Expr, Function, Type, Value};

/// Whether every value of the column stays what it is, at most in another type. NULLs may be filled.
pub(crate) fn keeps_values(value: &Expr, column: &str) -> bool {
    match value {
        Expr::Column { name, .. } => name == column,
        Expr::Convert { value, .. } => keeps_values(value, column),
        Expr::Call { function: Function::Coalesce, arguments } => {
            arguments.first().is_some_and(|own| keeps_values(own, column))
        }
        _ => false,
    }
}

/// `value` is the new value of `column`, over the old row. `None` if the values keep their meaning. Otherwise the enum
/// names or JSON members that lose theirs, or an empty list if any value may.
pub(crate) fn recoding(value: &Expr, column: &str) -> Option<Vec<String>> {
    if keeps_values(value, column) {
        return None;
    }
    let mut words = BTreeSet::new();
    match value {
        Expr::Call { function: Function::Coalesce, arguments } => return recoding(arguments.first()?, column),
        Expr::Case { subject: Some(subject), branches, .. } if keeps_values(subject, column) => {
            for (when, _) in branches.iter().filter(|(when, then)| when != then) {
                let Expr::Literal(Value::Text(name)) = when else { return Some(Vec::new()) };
                words.insert(name.clone());
            }
        }
        _ if value.ty() == Some(Type::Json) => changed_members(value, &mut words),
        _ => return Some(Vec::new()),
    }
    (!words.is_empty()).then(|| words.into_iter().collect())
}

fn changed_members(value: &Expr, found: &mut BTreeSet<String>) {
    match value {
        Expr::JsonObject { remove, .. } => found.extend(remove.iter().cloned()),
        Expr::JsonText { member, .. } => found.extend([member.clone()]),
        _ => {}
    }
    value.operands().into_iter().for_each(|(_, operand)| changed_members(operand, found));
}
