//! Works out what a plan's expressions make of the old seed rows, so that only real changes become statements.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::rc::Rc;

use bigdecimal::{BigDecimal, RoundingMode};

use super::json::{Json, Members};
use crate::diff::casts::cast_value;
use crate::schema::{BinaryOp, Expr, Function, Link, Schema, Seed, Table, Type, Value};

/// Stands for a member that only the database can tell, so that the rest of its document can still be compared.
const UNKNOWN: &str = "\0";

type RowsByKey = HashMap<Vec<Value>, Vec<usize>>;

pub(super) struct Evaluator<'a> {
    schema: &'a Schema,
    /// By the other table and what is compared in it.
    indexes: RefCell<HashMap<String, Rc<RowsByKey>>>,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'r> {
    pub table: &'r Table,
    pub values: &'r [Value],
    pub element: Option<&'r Json>,
}

impl<'r> Row<'r> {
    pub fn of(table: &'r Table, index: usize) -> Self {
        Self { table, values: &table.seed.rows[index], element: None }
    }

    pub fn get(&self, column: &str) -> Option<Value> {
        match self.table.seed.columns.iter().position(|name| name == column) {
            Some(position) => self.values.get(position).cloned(),
            None => self.table.column(column).map(Seed::implied),
        }
    }
}

impl<'a> Evaluator<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        Self { schema, indexes: RefCell::default() }
    }

    pub fn holds(&self, condition: &Expr, row: Row<'_>) -> Option<bool> {
        Some(self.value(condition, row)? == Value::Bool(true))
    }

    /// `None` where only the database can tell.
    pub fn value(&self, expr: &Expr, row: Row<'_>) -> Option<Value> {
        let of = |operand: &Expr| self.value(operand, row);
        Some(match expr {
            Expr::Column { name, .. } => row.get(name)?,
            Expr::Literal(value) => value.clone(),
            Expr::Convert { value, to, .. } => cast_value(&of(value)?, to.model)?,
            Expr::Cast { value, to } => match (of(value)?, to) {
                (Value::Decimal(number), Type::Decimal { scale, .. }) => {
                    Value::Decimal(number.with_scale_round((*scale).into(), RoundingMode::HalfUp))
                }
                (value, _) => cast_value(&value, *to)?,
            },
            Expr::IsNull { value, negated } => Value::Bool((of(value)? == Value::Null) != *negated),
            Expr::Not(value) => match of(value)? {
                Value::Bool(value) => Value::Bool(!value),
                other => other,
            },
            Expr::Binary { op, left, right } => binary(*op, of(left)?, of(right)?)?,
            Expr::In { value, list, negated } => {
                let value = of(value)?;
                let matches = list
                    .iter()
                    .map(|item| binary(BinaryOp::Equal, value.clone(), of(item)?))
                    .collect::<Option<Vec<_>>>()?;
                if value == Value::Null { value } else { Value::Bool(matches.contains(&Value::Bool(true)) != *negated) }
            }
            Expr::Case { subject, branches, otherwise } => {
                for (when, then) in branches {
                    let test = subject
                        .as_ref()
                        .map_or_else(|| of(when), |subject| binary(BinaryOp::Equal, of(subject)?, of(when)?))?;
                    if test == Value::Bool(true) {
                        return of(then);
                    }
                }
                otherwise.as_deref().map_or(Some(Value::Null), of)?
            }
            Expr::Call { function: Function::Coalesce, arguments } => {
                return arguments.iter().map(of).find(|value| *value != Some(Value::Null)).unwrap_or(Some(Value::Null));
            }
            Expr::Call { function, arguments } => {
                match (function, &arguments.iter().map(of).collect::<Option<Vec<_>>>()?[..]) {
                    (Function::Lower, [Value::Text(text)]) if text.is_ascii() => Value::Text(text.to_lowercase()),
                    (Function::Upper, [Value::Text(text)]) if text.is_ascii() => Value::Text(text.to_uppercase()),
                    (Function::Trim, [Value::Text(text)]) => Value::Text(text.trim_matches(' ').to_owned()),
                    (Function::Substring, [Value::Text(text), Value::Int(start @ 1..), length @ ..]) => {
                        let length = match length {
                            [Value::Int(length)] => usize::try_from(*length).ok()?,
                            _ => length.is_empty().then_some(usize::MAX)?,
                        };
                        Value::Text(text.chars().skip(usize::try_from(start - 1).ok()?).take(length).collect())
                    }
                    (Function::Abs, [value]) => Value::Decimal(number(value)?.abs()),
                    _ => return None,
                }
            }
            Expr::Lookup { link, value } => {
                self.linked(link, row)?.first().map_or(Some(Value::Null), |other| self.value(value, *other))?
            }
            Expr::Exists { link, condition: None } => Value::Bool(!self.linked(link, row)?.is_empty()),
            Expr::Count(link) => Value::Int(self.linked(link, row)?.len().try_into().ok()?),
            Expr::JsonText { document, member } => {
                scalar_text(&self.json(document, row)?[member]).map_or(Value::Null, Value::Text)
            }
            _ => match self.json_operation(expr, row)? {
                Json::Null => Value::Null,
                document => Value::Json(document.to_string()),
            },
        })
    }

    pub fn json(&self, expr: &Expr, row: Row<'_>) -> Option<Json> {
        encode(&self.value(expr, row)?)
    }

    fn json_operation(&self, expr: &Expr, row: Row<'_>) -> Option<Json> {
        Some(match expr {
            Expr::Element => row.element?.clone(),
            Expr::JsonChild { document, member } => self.json(document, row)?[member].clone(),
            Expr::JsonArray(items) => items.iter().map(|item| self.json(item, row)).collect::<Option<_>>()?,
            Expr::JsonObject { document, remove, set } => {
                let empty = Some(Json::Object(Members::default()));
                let Json::Object(mut object) = document.as_ref().map_or(empty, |document| self.json(document, row))?
                else {
                    return None;
                };
                object.0.retain(|(name, _)| !remove.contains(name));
                for field in set {
                    object.set(field.name.clone(), self.json(&field.value, row).unwrap_or_else(unknown));
                }
                Json::Object(object)
            }
            Expr::JsonMap { array, value } => match self.json(array, row)? {
                Json::Array(elements) => elements
                    .iter()
                    .map(|element| self.json(value, Row { element: Some(element), ..row }))
                    .collect::<Option<_>>()?,
                other => other,
            },
            // Seed rows are sorted by their key, which is what a list is ordered by.
            Expr::JsonCollect { link, value, .. } => {
                self.linked(link, row)?.into_iter().map(|other| self.json(value, other)).collect::<Option<_>>()?
            }
            _ => return None,
        })
    }

    fn linked(&self, link: &Link, row: Row<'_>) -> Option<Vec<Row<'a>>> {
        let table = self.schema.table(&link.table)?;
        let theirs: Vec<&Expr> = link.on.iter().map(|(theirs, _)| theirs).collect();
        let name = format!("{:?}{theirs:?}", link.table);
        let known = self.indexes.borrow().get(&name).cloned();
        let index = known.unwrap_or_else(|| {
            let mut index = RowsByKey::new();
            for other in 0..table.seed.rows.len() {
                if let Some(key) = theirs.iter().map(|part| self.value(part, Row::of(table, other))).collect() {
                    index.entry(key).or_default().push(other);
                }
            }
            self.indexes.borrow_mut().entry(name).or_insert(Rc::new(index)).clone()
        });
        let key: Vec<Value> = link.on.iter().map(|(_, ours)| self.value(ours, row)).collect::<Option<_>>()?;
        Some(index.get(&key).into_iter().flatten().map(|&other| Row::of(table, other)).collect())
    }
}

fn number(value: &Value) -> Option<BigDecimal> {
    matches!(value, Value::Int(_) | Value::Decimal(_) | Value::Float(_)).then(|| value.to_string().parse().ok())?
}

fn binary(op: BinaryOp, left: Value, right: Value) -> Option<Value> {
    use BinaryOp::{
        Add, And, Concat, Divide, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, Multiply, NotEqual, Or, Remainder,
        Subtract,
    };
    let either = |value: Value| left == value || right == value;
    let order = || match (number(&left), number(&right)) {
        (Some(left), Some(right)) => Some(left.cmp(&right)),
        _ => (std::mem::discriminant(&left) == std::mem::discriminant(&right)).then(|| left.cmp(&right)),
    };
    let whole = matches!((&left, &right), (Value::Int(_), Value::Int(_)));
    let computed = |result: BigDecimal| {
        if whole { cast_value(&Value::Decimal(result), Type::Long) } else { Some(Value::Decimal(result)) }
    };
    match op {
        And | Or if either(Value::Bool(op == Or)) => Some(Value::Bool(op == Or)),
        _ if either(Value::Default) => None,
        _ if either(Value::Null) => Some(Value::Null),
        And | Or => Some(left),
        Equal | NotEqual => Some(Value::Bool((order()? == Ordering::Equal) == (op == Equal))),
        Less | GreaterOrEqual => Some(Value::Bool((order()? == Ordering::Less) == (op == Less))),
        Greater | LessOrEqual => Some(Value::Bool((order()? == Ordering::Greater) == (op == Greater))),
        Concat => Some(Value::Text(format!("{left}{right}"))),
        Add => computed(number(&left)? + number(&right)?),
        Subtract => computed(number(&left)? - number(&right)?),
        Multiply => computed(number(&left)? * number(&right)?),
        Divide => computed(number(&left)? / number(&right).filter(|divisor| *divisor != 0)?),
        Remainder => None,
    }
}

pub(super) fn encode(value: &Value) -> Option<Json> {
    Some(match value {
        Value::Default => return None,
        Value::Null => Json::Null,
        Value::Bool(value) => Json::Word(value.to_string()),
        Value::Int(number) | Value::Duration(number) => Json::Word(number.to_string()),
        Value::Float(number) => {
            serde_json::Number::from_f64(number.0).map_or(Json::Null, |number| Json::Word(number.to_string()))
        }
        Value::Json(text) => Json::parse(text)?,
        other => Json::Text(other.to_string()),
    })
}

fn unknown() -> Json {
    Json::Text(UNKNOWN.to_owned())
}

/// Whether every member of a document could be worked out.
pub(super) fn is_known(document: &Json) -> bool {
    !document.to_string().contains(&unknown().to_string())
}

fn scalar_text(member: &Json) -> Option<String> {
    match member {
        Json::Null => None,
        Json::Text(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}

pub(super) fn member_value(member: &Json, ty: Type) -> Option<Value> {
    match scalar_text(member) {
        None => Some(Value::Null),
        Some(text) if text == UNKNOWN => None,
        Some(_) if ty == Type::Json => Some(Value::Json(member.to_string())),
        Some(text) => Value::parse(&text, ty).ok(),
    }
}
