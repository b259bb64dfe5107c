//! Makes the comparisons by which values are told apart as strict as they are on other engines.
//!
//! Under the usual collations `paid` equals `Paid`, so one enum member could pass for another.

use super::types;
use crate::Result;
use crate::dialect::sql::{Level, Printer, Sql};
use crate::schema::{BinaryOp, Check, Expr, Function, Piece, Table, Type, Value};

pub(super) const BINARY: &str = "Latin1_General_BIN2";

// No user can call it, since it is not a word.
const IN_BINARY: &str = "(in binary collation)";
fn in_binary(value: Expr) -> Expr {
    Expr::Call { function: Function::Other(IN_BINARY.to_owned()), arguments: vec![value] }
}

fn ends_in_space(value: Expr) -> Expr {
    let sql = |text: &str| Piece::Sql(text.to_owned());
    let value = Piece::Operand(value);
    Expr::Verbatim(vec![sql("DATALENGTH("), value.clone(), sql(") <> DATALENGTH(RTRIM("), value, sql("))")])
}

/// `None` for any function but the one that [`in_binary`] puts into an expression.
pub(super) fn spell(printer: &Printer<'_>, name: &str, value: &Expr) -> Result<Option<Sql>> {
    if name != IN_BINARY {
        return Ok(None);
    }
    let (sql, is_unicode) = (printer.value(value)?, matches!(value.ty(), Some(Type::String { unicode: true, .. })));
    // Another collation on `varchar` would be another code page.
    let sql = if is_unicode { sql } else { types::cast(&sql, "nvarchar(max)") };
    Ok(Some(Sql::new(Level::Sign, format!("{} COLLATE {BINARY}", sql.tight()))))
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
            **subject = in_binary((**subject).clone());
        }
        Expr::In { value, list, negated } if is_text(value) => {
            let plain = std::mem::replace(&mut **value, Expr::NULL);
            **value = in_binary(plain.clone());
            let is_trimmed = |item: &Expr| matches!(item, Expr::Literal(Value::Text(text)) if !text.ends_with(' '));
            // Every collation overlooks spaces at the end.
            if *negated && list.iter().all(is_trimmed) && !plain.ty().is_some_and(types::is_padded) {
                *expr = Expr::binary(BinaryOp::Or, expr.clone(), ends_in_space(plain));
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
