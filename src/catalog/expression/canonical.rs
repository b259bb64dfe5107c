//! The form in which two expressions are compared.

use std::ops::ControlFlow;

use bigdecimal::BigDecimal;
use sqlparser::ast::{
    BinaryOperator as Op, CastKind, Expr, Ident, InTarget, ObjectName, UnaryOperator, Value, VisitMut, VisitorMut,
};

use super::{COMPARISON, MOST_DEPTH, Scope, arguments, digits, number, operator_rank, take, unnest, words};

impl Scope<'_> {
    /// One text for all the ways to say a tidy tree. Where it is `compared` or stored, a number counts by its value.
    pub(super) fn canonical(&self, tree: Expr, compared: bool, depth: usize) -> String {
        let binary = |left: Expr, op, right: Expr| Expr::BinaryOp { left: left.into(), op, right: right.into() };
        let not = |negated: bool, inner: String| if negated { format!("not({inner})") } else { inner };
        let inner = |tree: Expr, compared| self.canonical(tree, compared, depth + 1);
        match unnest(tree) {
            tree if depth > MOST_DEPTH => tree.to_string(),
            tree if let Some(Ok(value)) = digits(&tree).map(str::parse::<BigDecimal>) => {
                let is_whole = digits(&tree).is_some_and(|digits| !digits.contains(['.', 'e', 'E']));
                format!(
                    "{}{}",
                    value.normalized().to_scientific_notation(),
                    if compared || is_whole { "" } else { "f" }
                )
            }
            Expr::Value(value) if let Value::Boolean(truth) = value.value => {
                inner(number(if truth { "1" } else { "0" }), true)
            }
            Expr::Value(ref value) if let Value::HexStringLiteral(hex) = &value.value => {
                format!("x'{}'", hex.to_lowercase())
            }
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => not(true, inner(*expr, true)),
            Expr::IsNotNull(value) => not(true, inner(Expr::IsNull(value), true)),
            Expr::Like { negated: true, any, expr, pattern, escape_char } => {
                not(true, inner(Expr::Like { negated: false, any, expr, pattern, escape_char }, true))
            }
            Expr::In { expr, target: InTarget::List(list), negated, .. } => {
                let tests = list.into_iter().map(|member| inner(binary((*expr).clone(), Op::Eq, member), true));
                not(negated, junction(&Op::Or, tests.collect()))
            }
            Expr::Between { expr, negated, low, high } => {
                let both = binary(binary((*expr).clone(), Op::GtEq, *low), Op::And, binary(*expr, Op::LtEq, *high));
                not(negated, inner(both, true))
            }
            Expr::BinaryOp { left, op: op @ (Op::And | Op::Or), right } => {
                let (mut waiting, mut terms) = (vec![*left, *right], Vec::new());
                while let Some(term) = waiting.pop() {
                    match unnest(term) {
                        Expr::BinaryOp { left, op: own, right } if own == op => waiting.extend([*left, *right]),
                        Expr::In { expr, target: InTarget::List(list), negated: false, .. } if op == Op::Or => {
                            waiting.extend(list.into_iter().map(|member| binary((*expr).clone(), Op::Eq, member)));
                        }
                        Expr::Between { expr, negated: false, low, high } if op == Op::And => {
                            waiting.extend([binary((*expr).clone(), Op::GtEq, *low), binary(*expr, Op::LtEq, *high)]);
                        }
                        term => terms.push(inner(term, true)),
                    }
                }
                junction(&op, terms)
            }
            Expr::BinaryOp { left, op, right } => {
                let compared = operator_rank(&op) == Some(COMPARISON);
                format!("({} {op} {})", inner(*left, compared), inner(*right, compared))
            }
            Expr::Cast { kind: CastKind::Cast | CastKind::DoubleColon, expr, data_type, .. } => {
                format!("cast({} as {})", inner(*expr, false), self.ty(&data_type).to_lowercase())
            }
            Expr::Identifier(word) if self.table.column(&word.value).is_none() => word.value.to_lowercase(),
            Expr::Function(mut call) => {
                let name = words(&call.name.to_string(), self.engine, self.default_schema).concat();
                call.name = ObjectName::from(vec![Ident::new(&name)]);
                match (name.as_str(), &arguments(&call)[..]) {
                    // SQL Server keeps these in other words.
                    ("current_timestamp", []) if self.engine.habits().batches => "getdate()".to_owned(),
                    ("year" | "month" | "day", &[date]) => format!("datepart({name}, {})", inner(date.clone(), false)),
                    ("iif", &[test, then, otherwise]) => {
                        let [test, then, otherwise] = [test, then, otherwise].map(|part| inner(part.clone(), false));
                        format!("(CASE WHEN {test} THEN {then} ELSE {otherwise} END)")
                    }
                    _ => self.with_canonical_operands(Expr::Function(call), depth),
                }
            }
            tree @ (Expr::Value(_) | Expr::Identifier(_)) => tree.to_string(),
            other => format!("({})", self.with_canonical_operands(other, depth)),
        }
    }

    fn with_canonical_operands(&self, mut tree: Expr, depth: usize) -> String {
        struct Operands<F>(bool, F);
        impl<F: Fn(Expr) -> String> VisitorMut for Operands<F> {
            type Break = ();

            fn pre_visit_expr(&mut self, node: &mut Expr) -> ControlFlow<()> {
                if std::mem::replace(&mut self.0, true) {
                    *node = Expr::Identifier(Ident::new(self.1(take(node))));
                }
                ControlFlow::Continue(())
            }
        }
        let _ = tree.visit(&mut Operands(false, |operand| self.canonical(operand, false, depth + 1)));
        tree.to_string()
    }
}

fn junction(op: &Op, mut terms: Vec<String>) -> String {
    terms.sort();
    terms.dedup();
    if terms.len() == 1 { terms.concat() } else { format!("({})", terms.join(&format!(" {op} "))) }
}
