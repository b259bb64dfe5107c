//! Indexes, and the little that their filters may say.

use super::{SqlServer, columns, literals, refusal, types};
use crate::Result;
use crate::dialect::sql::{Level, Printer, Sql, Syntax, applies, inline_computed, tables};
use crate::schema::{BinaryOp, Column, Expr, Function, Index, Key, Table, Type, Value};

pub(super) fn create(table: &Table, index: &Index) -> Result<String> {
    let keys: Vec<&Column> = index.columns.iter().filter_map(|key| table.column(&key.name)).collect();
    keys.iter().try_for_each(|column| check_column(table, &index.name, column))?;
    let mut terms = Vec::new();
    match index.filter.as_ref().filter(|filter| applies(&SqlServer, filter)) {
        Some(raw @ Expr::Raw(_)) => terms.push(Printer::new(&SqlServer).condition(raw)?),
        Some(filter) => terms = Filter { table }.terms(filter, false).ok_or_else(|| too_rich(table, index))?,
        None => {}
    }
    // Here two NULLs are duplicates, unless their rows are left out.
    for column in keys.iter().filter(|column| index.unique && column.nullable) {
        let inputs = null_sources(table, &inline_computed(table, &column.read())).ok_or_else(|| {
            refusal(
                format!(
                    "SQL Server cannot let the unique index {} hold many NULLs of the computed column {}.{}",
                    index.name, table.name, column.name
                ),
                "make the column required, or compute it from other columns without CASE, nullif or coalesce",
            )
        })?;
        for term in inputs.iter().map(|name| Sql::comparison(format!("{} IS NOT NULL", SqlServer.quote(name)))) {
            if !terms.contains(&term) {
                terms.push(term);
            }
        }
    }
    let include = index.include.iter().filter(|name| keys.iter().all(|key| key.name != **name)).cloned().collect();
    let body = tables::index_body(&SqlServer, table, &Index { include, filter: None, ..index.clone() })?;
    let filter = terms.into_iter().reduce(|all, term| all.and(&term)).map(|filter| format!(" WHERE {filter}"));
    Ok(format!(
        "CREATE {} {} ON {} {body}{}",
        tables::index_keyword(index),
        SqlServer.quote(&index.name),
        SqlServer.quote_table(&table.name),
        filter.unwrap_or_default()
    ))
}

pub(super) fn check_key(table: &Table, key: &Key) -> Result<()> {
    key.columns
        .iter()
        .filter_map(|name| table.column(name))
        .try_for_each(|column| check_column(table, &key.name, column))
}

fn check_column(table: &Table, index: &str, column: &Column) -> Result<()> {
    let problem = |why: &str| format!("SQL Server cannot put {}.{} into {index}: {why}", table.name, column.name);
    if types::is_large(&column.ty) {
        let why = format!("its type is {}", types::name(&column.ty));
        return Err(refusal(
            problem(&why),
            "give it a length of at most 450 characters or 900 bytes, or list it under `include`",
        ));
    }
    if columns::is_virtual(column) && types::is_float(column.ty.model) {
        return Err(refusal(problem("it is a computed float that is not stored"), "add `stored: true`"));
    }
    Ok(())
}

fn too_rich(table: &Table, index: &Index) -> crate::Error {
    refusal(
        format!("SQL Server cannot filter the index {} of {} in this way", index.name, table.name),
        "its filters compare columns that are not computed with constants (=, <>, <, >, IN, IS NULL), joined by AND; \
         simplify the filter, or write it as a map by provider",
    )
}

/// The nullable columns that make `expr` NULL, if nothing else does. No filter can name a computed column.
fn null_sources(table: &Table, expr: &Expr) -> Option<Vec<String>> {
    match expr {
        Expr::Column { name, .. } => Some(table.column(name)?.nullable.then(|| name.clone()).into_iter().collect()),
        Expr::Literal(value) => (*value != Value::Null).then(Vec::new),
        Expr::Call { function: Function::Coalesce | Function::NullIf | Function::Other(_), .. } => None,
        Expr::Binary { op: BinaryOp::And | BinaryOp::Or, .. } => None,
        Expr::Binary { .. } | Expr::Negate(_) | Expr::Cast { .. } | Expr::Call { .. } => {
            let each = expr.operands().into_iter().map(|(_, operand)| null_sources(table, operand));
            Some(each.collect::<Option<Vec<_>>>()?.concat())
        }
        _ => None,
    }
}

struct Filter<'a> {
    table: &'a Table,
}

impl Filter<'_> {
    /// The simple conditions that together say `expr`, or its opposite.
    fn terms(&self, expr: &Expr, opposite: bool) -> Option<Vec<Sql>> {
        let compared = |op, left: &Expr, right: &Expr| Expr::binary(op, left.clone(), right.clone());
        let term = match expr {
            Expr::Not(inner) => return self.terms(inner, !opposite),
            Expr::Binary { op: op @ (BinaryOp::And | BinaryOp::Or), left, right }
                if (*op == BinaryOp::Or) == opposite =>
            {
                return Some([self.terms(left, opposite)?, self.terms(right, opposite)?].concat());
            }
            Expr::Between { value, low, high, negated } if *negated == opposite => {
                let within =
                    compared(BinaryOp::GreaterOrEqual, value, low).and(compared(BinaryOp::LessOrEqual, value, high));
                return self.terms(&within, false);
            }
            Expr::In { value, list, negated } if *negated != opposite => {
                let each = list.iter().map(|item| self.terms(&compared(BinaryOp::NotEqual, value, item), false));
                return Some(each.collect::<Option<Vec<_>>>()?.concat());
            }
            Expr::In { value, list, .. } => self.among(value, list.iter())?,
            Expr::Binary { op: BinaryOp::Or, .. } => {
                let choices = choices(expr)?;
                let (value, _) =
                    choices.first().filter(|(first, _)| choices.iter().all(|(value, _)| value == first))?;
                self.among(value, choices.iter().map(|(_, item)| *item))?
            }
            Expr::Column { ty: Type::Bool, .. } => format!("{} = {}", self.name(expr)?, u8::from(!opposite)),
            Expr::IsNull { value, negated } => {
                format!("{} IS {}NULL", self.name(value)?, if *negated == opposite { "" } else { "NOT " })
            }
            Expr::Binary { op, left, right } => {
                let mirrored = !matches!(**left, Expr::Column { .. });
                let (value, item) = if mirrored { (right, left) } else { (left, right) };
                format!("{} {} {}", self.name(value)?, symbol(*op, mirrored, opposite)?, self.constant(value, item)?)
            }
            _ => return None,
        };
        Some(vec![Sql::comparison(term)])
    }

    fn among<'e>(&self, value: &Expr, items: impl Iterator<Item = &'e Expr>) -> Option<String> {
        let items: Vec<String> = items.map(|item| self.constant(value, item)).collect::<Option<_>>()?;
        Some(format!("{} IN ({})", self.name(value)?, items.join(", ")))
    }

    fn column(&self, expr: &Expr) -> Option<&Column> {
        let Expr::Column { name, .. } = expr else { return None };
        self.table.column(name).filter(|column| column.computed().is_none())
    }

    fn name(&self, expr: &Expr) -> Option<String> {
        Some(SqlServer.quote(&self.column(expr)?.name))
    }

    /// The engine refuses a constant of a type to which it would have to convert the column.
    fn constant(&self, column: &Expr, item: &Expr) -> Option<String> {
        let ty = &self.column(column)?.ty;
        let value = match item {
            Expr::Literal(value) => value.clone(),
            Expr::Negate(inner) => match &**inner {
                Expr::Literal(value) => Value::parse(&format!("-{value}"), value.ty()?).ok()?,
                _ => return None,
            },
            _ => return None,
        };
        let (own, stored) = (value.ty()?, types::storage(ty).ty);
        let sql = literals::literal(&literals::for_column(&value, ty), stored);
        let outranks = match own {
            Type::Long | Type::Duration => stored.is_integer(),
            Type::Double => stored == Type::Float,
            Type::String { .. } => types::has_code_page(ty) && sql.text.starts_with('N'),
            _ => false,
        };
        let fits = !stored.is_integer() || !matches!(own, Type::Decimal { .. } | Type::Double);
        (fits && sql.level >= Level::Sign)
            .then(|| if outranks { types::cast(&sql, &types::name(ty)).text } else { sql.text })
    }
}

/// Both sides of each comparison in `a = 1 OR a = 2`.
fn choices(expr: &Expr) -> Option<Vec<(&Expr, &Expr)>> {
    match expr {
        Expr::Binary { op: BinaryOp::Or, left, right } => Some([choices(left)?, choices(right)?].concat()),
        Expr::Binary { op: BinaryOp::Equal, left, right } => Some(vec![(left, right)]),
        _ => None,
    }
}

fn symbol(op: BinaryOp, mirrored: bool, opposite: bool) -> Option<&'static str> {
    // Each row: as it is, with its sides swapped, and the opposites of those two.
    let spellings = match op {
        BinaryOp::Equal => ["=", "=", "<>", "<>"],
        BinaryOp::NotEqual => ["<>", "<>", "=", "="],
        BinaryOp::Less => ["<", ">", ">=", "<="],
        BinaryOp::LessOrEqual => ["<=", ">=", ">", "<"],
        BinaryOp::Greater => [">", "<", "<=", ">="],
        BinaryOp::GreaterOrEqual => [">=", "<=", "<", ">"],
        _ => return None,
    };
    Some(spellings[usize::from(mirrored) + 2 * usize::from(opposite)])
}
