//! Undoes what engines do to an expression when they print it back.

mod canonical;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

use bigdecimal::BigDecimal;
use sqlparser::ast::{
    BinaryOperator as Op, CastKind, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, InTarget,
    UnaryOperator, Value, visit_expressions_mut,
};
use sqlparser::parser::Parser;

use super::{Column, Engine, Table, ddl};
use crate::database::tokens::Kind;

/// Past these, texts are compared word by word: a tree is walked and dropped by recursion.
const MOST_WORDS: usize = 10_000;
const MOST_DEPTH: usize = 100;

const TEXT_TYPES: [&str; 3] = ["text", "varchar", "bpchar"];
const INTEGER_TYPES: [&str; 3] = ["smallint", "integer", "bigint"];
const FRACTION_TYPES: [&str; 3] = ["numeric", "real", "double precision"];

/// Where an expression stands.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    pub engine: &'a dyn Engine,
    pub default_schema: &'a str,
    pub table: &'a Table,
    /// The column that takes the value; `None` for a condition.
    pub target: Option<&'a Column>,
}

/// The words of any SQL, without comments, quotes around names, and the default schema before them.
pub(crate) fn words(sql: &str, engine: &dyn Engine, default_schema: &str) -> Vec<String> {
    let habits = engine.habits();
    let mut words: Vec<String> = Vec::new();
    for token in habits.syntax.code(sql) {
        match token.kind {
            Kind::Symbol if token.is(".") && words.last() == Some(&habits.fold(default_schema)) => drop(words.pop()),
            Kind::Word => words.push(token.text.to_ascii_lowercase()),
            Kind::QuotedName => words.push(habits.fold(&token.unquoted())),
            _ => words.push(token.text.replace("\r\n", "\n")),
        }
    }
    words.pop_if(|last| last == ";");
    words
}

impl Scope<'_> {
    /// True only where the two mean the same. An engine may know of more.
    pub fn same(&self, a: &str, b: &str) -> bool {
        let words = |sql| words(sql, self.engine, self.default_schema);
        let canonical = |sql| self.tidy(sql).map(|tree| self.canonical(tree, true, 0));
        words(a) == words(b) || canonical(a).is_some_and(|a| Some(a) == canonical(b))
    }

    /// The expression as a person would have written it, with columns spelled as their table spells them.
    pub fn tidy(&self, sql: &str) -> Option<Expr> {
        let habits = self.engine.habits();
        if habits.syntax.code(sql).nth(MOST_WORDS).is_some() {
            return None;
        }
        let mut parser = Parser::new(habits.parser).with_recursion_limit(4 * MOST_DEPTH).try_with_sql(sql).ok()?;
        let mut tree = parser.parse_expr().ok()?;
        if parser.peek_token_ref().token != sqlparser::tokenizer::Token::EOF {
            return None;
        }
        if let Expr::Identifier(word) = &tree
            && habits.names_as_strings
            && self.target.is_some_and(|target| target.computed.is_none())
        {
            return Some(text(&word.value));
        }
        let _ = visit_expressions_mut(&mut tree, |node| {
            *node = self.tidy_node(take(node));
            ControlFlow::<()>::Continue(())
        });
        let tree = unnest(tree);
        Some(self.target.map_or(tree.clone(), |target| self.stored_in(tree, target)))
    }

    /// The type that the whole expression is cast to, if it is.
    pub fn cast_type(&self, sql: &str) -> Option<String> {
        let tree = match (Self { target: None, ..*self }).tidy(sql)? {
            Expr::Collate { expr, .. } => unnest(*expr),
            tree => tree,
        };
        let Expr::Cast { data_type, .. } = tree else { return None };
        Some(self.ty(&data_type))
    }

    /// A node whose operands are tidy.
    fn tidy_node(&self, node: Expr) -> Expr {
        let habits = self.engine.habits();
        match node {
            Expr::Nested(inner) if rank(&inner) == Some(ATOM) => *inner,
            Expr::Value(ref value)
                if let Value::NationalStringLiteral(letters) | Value::EscapedStringLiteral(letters) = &value.value =>
            {
                text(letters)
            }
            Expr::CompoundIdentifier(ref path)
                if let [table, column] = &path[..]
                    && table.value.eq_ignore_ascii_case(&self.table.name.name) =>
            {
                self.tidy_node(Expr::Identifier(column.clone()))
            }
            Expr::Identifier(word) => {
                let folds = habits.case_sensitive && word.quote_style.is_none();
                let name = if folds { word.value.to_ascii_lowercase() } else { word.value.clone() };
                match self.table.column(&name) {
                    Some(column) => Expr::Identifier(Ident::with_quote('"', &column.name)),
                    None if habits.names_as_strings && word.quote_style == Some('"') => text(&word.value),
                    None => Expr::Identifier(word),
                }
            }
            Expr::UnaryOp { op: UnaryOperator::Minus, ref expr } if let Some(digits) = digits(expr) => {
                number(&digits.strip_prefix('-').map_or_else(|| format!("-{digits}"), str::to_owned))
            }
            Expr::Convert { is_try: false, expr, data_type: Some(data_type), styles, .. }
                if styles.iter().all(|style| digits(style) == Some("0")) =>
            {
                Expr::Cast { kind: CastKind::Cast, expr, data_type, format: None }
            }
            Expr::Cast { kind: CastKind::DoubleColon, expr, data_type, format } => {
                let ty = self.ty(&data_type);
                let is_text = |ty: &str| TEXT_TYPES.contains(&ty);
                let holds_text = |column: &Column| ["text", "varchar"].contains(&base(&column.ty));
                match &*expr {
                    _ if letters(&expr).is_some() && is_text(&ty) => *expr,
                    _ if ty == "text" && self.column(&expr).is_some_and(holds_text) => *expr,
                    _ if ty == "integer"
                        && let Some(digits) = letters(&expr).filter(|digits| digits.parse::<i32>().is_ok()) =>
                    {
                        number(digits)
                    }
                    Expr::Array(_) if ty == "text[]" && list(&expr).is_some_and(all_text) => *expr,
                    _ => Expr::Cast { kind: CastKind::DoubleColon, expr, data_type, format },
                }
            }
            Expr::Function(ref call) if let Some([zone, moment]) = zone_and_moment(call) => {
                let (timestamp, time_zone) = (Box::new(moment.clone()), Box::new(zone.clone()));
                Expr::Nested(Box::new(Expr::AtTimeZone { timestamp, time_zone }))
            }
            Expr::AnyOp { left, compare_op: Op::Eq, ref right, .. } if let Some(list) = list(right) => {
                self.among(*left, list.to_vec(), false)
            }
            Expr::AllOp { left, compare_op: Op::NotEq, ref right } if let Some(list) = list(right) => {
                self.among(*left, list.to_vec(), true)
            }
            Expr::BinaryOp { left, op: op @ (Op::PGLikeMatch | Op::PGNotLikeMatch), right } => Expr::Like {
                negated: op == Op::PGNotLikeMatch,
                any: false,
                expr: left,
                pattern: right,
                escape_char: None,
            },
            Expr::BinaryOp { left, op, right } => self.binary(*left, op, *right),
            other => other,
        }
    }

    fn binary(&self, mut left: Expr, op: Op, mut right: Expr) -> Expr {
        let Some(own) = operator_rank(&op) else {
            return Expr::BinaryOp { left: left.into(), op, right: right.into() };
        };
        // In arithmetic, a constant's type may decide how the other operand is divided.
        right = self.beside(right, self.type_of(&left), own == COMPARISON);
        left = self.beside(left, self.type_of(&right), own == COMPARISON);
        let free = |operand: Expr, chains: bool| match operand {
            Expr::Nested(inner)
                if rank(&inner).is_some_and(|rank| match own {
                    CONCAT => chains && rank == own,
                    _ => rank > own || (chains && rank == own && own != COMPARISON),
                }) =>
            {
                inner
            }
            other => Box::new(other),
        };
        Expr::BinaryOp { left: free(left, true), op, right: free(right, false) }
    }

    fn among(&self, value: Expr, list: Vec<Expr>, negated: bool) -> Expr {
        let list = list.into_iter().map(|member| self.beside(member, self.type_of(&value), true)).collect();
        Expr::In { expr: Box::new(value), target: InTarget::List(list), negated, global: false }
    }

    /// An operand without the cast that it would get anyway from the type of its `peer`.
    fn beside(&self, operand: Expr, peer: Option<&str>, compared: bool) -> Expr {
        let Expr::Cast { kind: CastKind::DoubleColon, expr, data_type, .. } = &operand else { return operand };
        let ty = self.ty(data_type);
        let is_peers = peer.is_some_and(|peer| ty == peer || ty == base(peer));
        let is_widened = ty == "numeric" && self.type_of(expr).is_some_and(|own| INTEGER_TYPES.contains(&own));
        let figure = digits(expr).or(letters(expr)).filter(|figure| figure.parse::<BigDecimal>().is_ok());
        let fits = |figure: &&str| {
            FRACTION_TYPES.contains(&&*ty) || (INTEGER_TYPES.contains(&&*ty) && figure.parse::<i64>().is_ok())
        };
        match figure.filter(fits) {
            Some(figure) if compared || is_peers => number(figure),
            _ if is_peers && is_widened => (**expr).clone(),
            _ if compared && is_peers && letters(expr).is_some() => (**expr).clone(),
            _ if matches!(&**expr, Expr::Value(value) if value.value == Value::Null) && compared => (**expr).clone(),
            _ => operand,
        }
    }

    /// Without what the column does to every value anyway.
    fn stored_in(&self, tree: Expr, column: &Column) -> Expr {
        // Such an engine has no other way to give a computed column its type.
        let is_inferred = self.engine.habits().infers_computed_types && column.computed.is_some();
        let is_own = |ty: &str| {
            ty == column.ty || (is_inferred && self.engine.model_type(ty) == self.engine.model_type(&column.ty))
        };
        let tree = match tree {
            Expr::Cast { kind: CastKind::Cast, expr, data_type, .. } if is_own(&self.ty(&data_type)) => {
                return self.stored_in(unnest(*expr), column);
            }
            other => self.beside(other, Some(&column.ty), true),
        };
        let holds_numbers = !column.ty.is_empty() && self.engine.model_type(&column.ty).is_number();
        let figure = letters(&tree).filter(|figure| holds_numbers && figure.parse::<BigDecimal>().is_ok());
        figure.map(number).unwrap_or(tree)
    }

    fn column(&self, operand: &Expr) -> Option<&Column> {
        let Expr::Identifier(name) = operand else { return None };
        self.table.column(&name.value)
    }

    /// Known for a column, and for arithmetic on a `numeric` one and exact numbers.
    fn type_of(&self, operand: &Expr) -> Option<&str> {
        let (mut waiting, mut is_numeric) = (vec![operand], false);
        while let Some(node) = waiting.pop() {
            match (node, self.column(node).map(|column| base(&column.ty))) {
                (_, Some(_)) if std::ptr::eq(node, operand) => {
                    return self.column(node).map(|column| column.ty.as_str());
                }
                (_, Some("numeric")) => is_numeric = true,
                (_, Some(ty)) if INTEGER_TYPES.contains(&ty) => {}
                (Expr::Nested(inner), _) => waiting.push(inner),
                (Expr::BinaryOp { left, op, right }, _) if operator_rank(op) > Some(CONCAT) => {
                    waiting.extend([&**left, right])
                }
                _ => _ = digits(node)?,
            }
        }
        is_numeric.then_some("numeric")
    }

    fn ty(&self, ty: &impl ToString) -> String {
        ddl::canonical_type(&ty.to_string(), self.engine, self.default_schema)
    }
}

const COMPARISON: u8 = 4;
const CONCAT: u8 = 5;
const ATOM: u8 = 9;

/// How tightly a node holds together, where all engines agree on that.
fn rank(node: &Expr) -> Option<u8> {
    match node {
        Expr::BinaryOp { op, .. } => operator_rank(op),
        Expr::UnaryOp { op: UnaryOperator::Not, .. } => Some(3),
        Expr::IsNull(_) | Expr::IsNotNull(_) | Expr::In { .. } | Expr::Like { .. } => Some(COMPARISON),
        Expr::Value(_) | Expr::Identifier(_) | Expr::Function(_) | Expr::Nested(_) => Some(ATOM),
        Expr::Array(_) | Expr::Case { .. } | Expr::Cast { .. } => Some(ATOM),
        _ => None,
    }
}

fn operator_rank(op: &Op) -> Option<u8> {
    Some(match op {
        Op::Or => 1,
        Op::And => 2,
        Op::Eq | Op::NotEq | Op::Lt | Op::LtEq | Op::Gt | Op::GtEq => COMPARISON,
        Op::StringConcat => CONCAT,
        Op::Plus | Op::Minus => 6,
        Op::Multiply | Op::Divide | Op::Modulo => 7,
        _ => return None,
    })
}

fn take(node: &mut Expr) -> Expr {
    std::mem::replace(node, Expr::value(Value::Null))
}

fn unnest(mut tree: Expr) -> Expr {
    while let Expr::Nested(inner) = tree {
        tree = *inner;
    }
    tree
}

fn text(letters: &str) -> Expr {
    Expr::value(Value::SingleQuotedString(letters.to_owned()))
}

fn number(digits: &str) -> Expr {
    Expr::value(Value::Number(digits.to_owned(), false))
}

pub(crate) fn letters(node: &Expr) -> Option<&str> {
    match node {
        Expr::Value(value) if let Value::SingleQuotedString(letters) = &value.value => Some(letters),
        _ => None,
    }
}

pub(crate) fn digits(node: &Expr) -> Option<&str> {
    match node {
        Expr::Value(value) if let Value::Number(digits, _) = &value.value => Some(digits),
        _ => None,
    }
}

fn list(node: &Expr) -> Option<&[Expr]> {
    match node {
        Expr::Array(array) => Some(&array.elem),
        Expr::Nested(inner) => list(inner),
        _ => None,
    }
}

/// Empty unless every argument is a plain expression.
fn arguments(call: &Function) -> Vec<&Expr> {
    let FunctionArguments::List(list) = &call.args else { return Vec::new() };
    let plain = list.args.iter().map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(tree)) => Some(tree),
        _ => None,
    });
    plain.collect::<Option<_>>().unwrap_or_default()
}

/// The operands of `timezone(zone, moment)`, as PostgreSQL 13 prints `moment AT TIME ZONE zone`.
fn zone_and_moment(call: &Function) -> Option<[&Expr; 2]> {
    let [zone, moment] = arguments(call)[..] else { return None };
    let is_plain = rank(zone) == Some(ATOM) && rank(moment) == Some(ATOM);
    (is_plain && call.name.to_string().eq_ignore_ascii_case("timezone")).then_some([zone, moment])
}

fn all_text(list: &[Expr]) -> bool {
    list.iter().all(|member| letters(member).is_some())
}

/// A type's name without its size.
fn base(ty: &str) -> &str {
    ty.split('(').next().unwrap_or(ty)
}
