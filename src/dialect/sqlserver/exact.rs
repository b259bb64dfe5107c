//! Makes the comparisons by which values are told apart as strict as they are on other engines.
//!
//! Under the usual collations `paid` equals `Paid`, so one enum member could pass for another.

use super::{misfits, types};
use crate::Result;
use crate::dialect::sql::{Level, Printer, Sql};
use crate::schema::{BinaryOp, Check, Expr, Function, Table, Type, Value};

pub(super) const BINARY: &str = "Latin1_General_BIN2";

// No user can call these, since they are not words.
const IN_BINARY: &str = "(in binary collation)";
const ENDS_IN_SPACE: &str = "(ends in a space)";

fn marked(marker: &str, value: Expr) -> Expr {
    Expr::Call { function: Function::Other(marker.to_owned()), arguments: vec![value] }
}

/// Spells what the functions below put into an expression.
pub(super) fn spell(printer: &Printer<'_>, name: &str, value: &Expr) -> Result<Option<Sql>> {
    Ok(Some(match name {
        // Another collation on `varchar` would be another code page.
        IN_BINARY if matches!(value.ty(), Some(Type::String { unicode: true, .. })) => {
            Sql::new(Level::Sign, format!("{} COLLATE {BINARY}", printer.value(value)?.tight()))
        }
        IN_BINARY => {
            Sql::new(Level::Sign, format!("{} COLLATE {BINARY}", types::cast(&printer.value(value)?, "nvarchar(max)")))
        }
        ENDS_IN_SPACE => {
            Sql::atom(format!("CASE WHEN {} THEN 1 ELSE 0 END", misfits::ends_in_space(&printer.value(value)?)))
        }
        _ => return Ok(None),
    }))
}

/// For an expression that moves or checks data: text matches a listed constant only in the same case.
/// Conditions on linked rows stay as they are, since they must find what a foreign key would.
pub(super) fn exactly(expr: &Expr) -> Expr {
    let mut expr = expr.clone();
    tighten(&mut expr);
    expr
}

fn tighten(expr: &mut Expr) {
    if matches!(expr, Expr::Exists { .. }) {
        return;
    }
    expr.operands_mut().into_iter().for_each(|(_, operand)| tighten(operand));
    let is_text = |value: &Expr| value.ty().is_some_and(|ty| ty.is_string());
    match expr {
        Expr::Case { subject: Some(subject), .. } if is_text(subject) => {
            **subject = marked(IN_BINARY, (**subject).clone());
        }
        Expr::In { value, list, negated } if is_text(value) => {
            let plain = std::mem::replace(&mut **value, Expr::NULL);
            **value = marked(IN_BINARY, plain.clone());
            let is_trimmed = |item: &Expr| matches!(item, Expr::Literal(Value::Text(text)) if !text.ends_with(' '));
            // Every collation overlooks spaces at the end.
            if *negated && list.iter().all(is_trimmed) && !plain.ty().is_some_and(types::is_padded) {
                *expr = Expr::binary(BinaryOp::Or, expr.clone(), marked(ENDS_IN_SPACE, plain));
            }
        }
        _ => {}
    }
}

/// The check, comparing exactly if it is the one that holds a text column to its enum's members.
pub(super) fn members_check(table: &Table, check: &Check) -> Check {
    let is_enum = |value: &Expr| matches!(value, Expr::Column { name, .. } if table.column(name).is_some_and(|column| column.enumeration.is_some()));
    match &check.condition {
        Expr::In { value, negated: false, .. } if is_enum(value) => {
            Check { name: check.name.clone(), condition: exactly(&check.condition) }
        }
        _ => check.clone(),
    }
}
