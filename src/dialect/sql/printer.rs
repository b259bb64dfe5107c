//! Prints expressions, with the parentheses and the table aliases that they need.

use super::{Elements, Level, Sql, Syntax, coerce, raw, unwritable};
use crate::schema::{BinaryOp, Expr, Function, Link, Piece, Table, TableName, Type};
use crate::{Error, ErrorKind, Result};

/// What the names in an expression stand for at one place in a statement.
#[derive(Clone)]
pub(crate) struct Printer<'a> {
    pub syntax: &'a dyn Syntax,
    /// Set within a table's definition, where engines allow less than in a query.
    pub definition: Option<&'a Table>,
    /// What the statement calls the current row.
    row: Option<String>,
    /// Whether columns are written with `row`, as they must be beside other tables.
    qualified: bool,
    /// The statement's own table, whose name no alias may take.
    outermost: String,
    element: Option<String>,
    depth: usize,
}

impl<'a> Printer<'a> {
    /// For an expression with bare column names and no subquery.
    pub fn new(syntax: &'a dyn Syntax) -> Self {
        Self {
            syntax,
            definition: None,
            row: None,
            qualified: false,
            outermost: String::new(),
            element: None,
            depth: 0,
        }
    }

    /// For a statement that reads or updates `table`.
    pub fn over(syntax: &'a dyn Syntax, table: &TableName) -> Self {
        Self { row: Some(syntax.quote(&table.name)), outermost: table.name.to_lowercase(), ..Self::new(syntax) }
    }

    /// For a computed column, check, filter or trigger of `table`.
    pub fn defining(syntax: &'a dyn Syntax, table: &'a Table) -> Self {
        Self { definition: Some(table), ..Self::new(syntax) }
    }

    /// Reads columns from `row`, such as a trigger's `NEW`.
    pub fn reading(&self, row: &str) -> Self {
        Self { row: Some(row.to_owned()), qualified: true, ..self.clone() }
    }

    /// The printer for the inside of a subquery, and an alias that is free there.
    pub fn nested(&self, stem: &str) -> (Self, String) {
        let mut alias = if self.depth == 0 { stem.to_owned() } else { format!("{stem}{}", self.depth + 1) };
        if alias == self.outermost {
            alias.push('_');
        }
        (Self { qualified: true, depth: self.depth + 1, ..self.clone() }, alias)
    }

    /// The printer over a link's rows, and `FROM … WHERE …` to find them.
    pub fn linked(&self, link: &Link) -> Result<(Self, String)> {
        let (outer, alias) = self.nested("linked");
        let inner = outer.reading(&alias);
        let mut source = format!("FROM {} AS {alias}", self.syntax.quote_table(&link.table));
        for (index, (theirs, ours)) in link.on.iter().enumerate() {
            let (theirs, ours) = (inner.value(theirs)?.at(Level::Operator), outer.value(ours)?.at(Level::Operator));
            source.push_str(&format!(" {} {theirs} = {ours}", if index == 0 { "WHERE" } else { "AND" }));
        }
        Ok((inner, source))
    }

    /// The printer in which `Expr::Element` is an element of `array`, and the table of those elements.
    pub fn each(&self, array: &Expr) -> Result<(Self, Elements)> {
        let (mut inner, alias) = self.nested("element");
        let elements = self.syntax.elements(&inner.value(array)?, &alias);
        inner.element = Some(elements.value.clone());
        Ok((inner, elements))
    }

    pub fn column(&self, name: &str) -> Sql {
        match self.row.as_ref().filter(|_| self.qualified) {
            Some(row) => Sql::atom(format!("{row}.{}", self.syntax.quote(name))),
            None => Sql::atom(self.syntax.quote(name)),
        }
    }

    /// The expression where a value is expected.
    pub fn value(&self, expr: &Expr) -> Result<Sql> {
        let sql = self.print(expr)?;
        Ok(if is_predicate(expr) { self.syntax.predicate_as_value(sql) } else { sql })
    }

    /// The expression where a condition is expected. Text that dbx has not parsed is taken to be one.
    pub fn condition(&self, expr: &Expr) -> Result<Sql> {
        let sql = self.print(expr)?;
        let is_condition = is_predicate(expr) || matches!(expr, Expr::Raw(_) | Expr::Verbatim(_));
        Ok(if is_condition { sql } else { self.syntax.value_as_predicate(sql) })
    }

    /// `name(arguments)`.
    pub fn call(&self, name: &str, arguments: &[Expr]) -> Result<Sql> {
        let arguments: Result<Vec<String>> = arguments.iter().map(|argument| Ok(self.value(argument)?.text)).collect();
        Ok(Sql::atom(format!("{name}({})", arguments?.join(", "))))
    }

    fn print(&self, expr: &Expr) -> Result<Sql> {
        self.syntax.spell(self, expr)?.map_or_else(|| self.standard(expr), Ok)
    }

    /// The standard spelling of the outermost node, for an engine that only adds to it.
    pub fn standard(&self, expr: &Expr) -> Result<Sql> {
        let not = |negated: &bool| if *negated { "NOT " } else { "" };
        Ok(match expr {
            Expr::Column { name, .. } => self.column(name),
            Expr::Literal(value) => self.syntax.literal(value, value.ty().unwrap_or(Type::TEXT)),
            Expr::Not(value) => {
                let operand = self.condition(value)?;
                let bare = matches!(**value, Expr::Exists { .. } | Expr::JsonAny { .. } | Expr::JsonHasOthers { .. });
                Sql::new(Level::Not, format!("NOT {}", if bare { operand.at(Level::Not) } else { operand.tight() }))
            }
            Expr::Negate(value) => Sql::new(Level::Sign, format!("-{}", self.syntax.comparable(self, value)?.tight())),
            Expr::Binary { op, left, right } => self.binary(*op, left, right)?,
            Expr::IsNull { value, negated } => {
                Sql::comparison(format!("{} IS {}NULL", self.value(value)?.at(Level::Operator), not(negated)))
            }
            Expr::In { list, negated, .. } if list.is_empty() => {
                Sql::comparison(if *negated { "1 = 1" } else { "1 = 0" })
            }
            Expr::In { value, list, negated } => {
                let mut all = self.peers(&[&**value].into_iter().chain(list).collect::<Vec<_>>())?.into_iter();
                let value = all.next().unwrap_or_default();
                Sql::comparison(format!("{value} {}IN ({})", not(negated), all.collect::<Vec<_>>().join(", ")))
            }
            Expr::Between { value, low, high, negated } => {
                let all = self.peers(&[value, low, high])?;
                Sql::comparison(format!("{} {}BETWEEN {} AND {}", all[0], not(negated), all[1], all[2]))
            }
            Expr::Like { value, pattern, escape, negated } => {
                let (value, pattern) =
                    (self.value(value)?.at(Level::Operator), self.value(pattern)?.at(Level::Operator));
                let escape = escape.map(|escape| format!(" ESCAPE {}", self.syntax.text(&escape.to_string()).tight()));
                Sql::comparison(format!("{value} {}LIKE {pattern}{}", not(negated), escape.unwrap_or_default()))
            }
            Expr::Case { subject, branches, otherwise } => {
                self.case(subject.as_deref(), branches, otherwise.as_deref())?
            }
            Expr::Call { function, arguments } => self.function(function, arguments)?,
            Expr::Verbatim(pieces) => {
                let piece = |piece: &Piece| match piece {
                    Piece::Sql(sql) => Ok(sql.clone()),
                    Piece::Operand(operand) => Ok(self.syntax.comparable(self, operand)?.tight()),
                };
                Sql::new(Level::Unknown, pieces.iter().map(piece).collect::<Result<String>>()?)
            }
            Expr::Raw(texts) => {
                let provider = self.syntax.provider();
                let sql = texts.get(&provider).ok_or_else(|| {
                    let given = texts.values().next().map_or("", String::as_str);
                    Error::new(ErrorKind::Model, format!("the SQL `{given}` has no counterpart for {provider}"))
                        .with_hint(format!("add a `{provider}:` entry beside it"))
                })?;
                Sql::new(Level::Unknown, raw(sql))
            }
            Expr::Lookup { link, value } => {
                let (inner, source) = self.linked(link)?;
                Sql::atom(format!("(SELECT {} {source})", inner.value(value)?))
            }
            Expr::Exists { link, condition } => {
                let (inner, mut source) = self.linked(link)?;
                if let Some(condition) = condition {
                    let keyword = if link.on.is_empty() { "WHERE" } else { "AND" };
                    source.push_str(&format!(" {keyword} {}", inner.condition(condition)?.at(Level::And)));
                }
                Sql::comparison(format!("EXISTS (SELECT 1 {source})"))
            }
            Expr::Count(link) => Sql::atom(format!("(SELECT count(*) {})", self.linked(link)?.1)),
            Expr::JsonAny { array, condition } => {
                let (inner, elements) = self.each(array)?;
                Sql::comparison(format!(
                    "EXISTS (SELECT 1 FROM {} WHERE {})",
                    elements.source,
                    inner.condition(condition)?
                ))
            }
            Expr::Element => {
                Sql::atom(self.element.clone().ok_or_else(|| unwritable(self.syntax, "an element outside its array"))?)
            }
            _ => return Err(unwritable(self.syntax, &format!("the expression {expr:?}"))),
        })
    }

    fn peers(&self, peers: &[&Expr]) -> Result<Vec<String>> {
        coerce::peers(peers).iter().map(|peer| Ok(self.syntax.comparable(self, peer)?.at(Level::Operator))).collect()
    }

    fn binary(&self, op: BinaryOp, left: &Expr, right: &Expr) -> Result<Sql> {
        let (level, left, right) = match op {
            BinaryOp::And | BinaryOp::Or => {
                let level = if op == BinaryOp::And { Level::And } else { Level::Or };
                // Parentheses on the right stay, since they are what keeps a long chain shallow.
                (level, self.condition(left)?.at(level), self.condition(right)?.at(Level::Not))
            }
            BinaryOp::Concat => {
                let text = |operand: &Expr| self.value(&coerce::stored_as(operand.clone(), Type::TEXT));
                let chained = matches!(left, Expr::Binary { op: BinaryOp::Concat, .. });
                (
                    Level::Operator,
                    if chained { self.value(left)?.text } else { text(left)?.tight() },
                    text(right)?.tight(),
                )
            }
            _ if op.is_comparison() => {
                return Ok(Sql::comparison(self.peers(&[left, right])?.join(&format!(" {} ", symbol(op)))));
            }
            _ => return Ok(Self::arithmetic(op, &self.value(left)?, &self.value(right)?)),
        };
        Ok(Sql::new(level, format!("{left} {} {right}", symbol(op))))
    }

    pub fn arithmetic(op: BinaryOp, left: &Sql, right: &Sql) -> Sql {
        let is_sum = matches!(op, BinaryOp::Add | BinaryOp::Subtract);
        let (level, tighter) = if is_sum { (Level::Sum, Level::Product) } else { (Level::Product, Level::Sign) };
        Sql::new(level, format!("{} {} {}", left.at(level), symbol(op), right.at(tighter)))
    }

    fn case(&self, subject: Option<&Expr>, branches: &[(Expr, Expr)], otherwise: Option<&Expr>) -> Result<Sql> {
        if branches.is_empty() {
            return self.value(otherwise.unwrap_or(&Expr::NULL));
        }
        let mut text = String::from("CASE");
        if let Some(subject) = subject {
            text.push_str(&format!(" {}", self.syntax.comparable(self, subject)?.at(Level::Operator)));
        }
        for (when, then) in branches {
            let when = if subject.is_some() { self.syntax.comparable(self, when)? } else { self.condition(when)? };
            text.push_str(&format!(" WHEN {when} THEN {}", self.value(then)?));
        }
        if let Some(otherwise) = otherwise {
            text.push_str(&format!(" ELSE {}", self.value(otherwise)?));
        }
        Ok(Sql::atom(text + " END"))
    }

    fn function(&self, function: &Function, arguments: &[Expr]) -> Result<Sql> {
        let on_numbers = |name: &str| {
            let arguments: Result<Vec<String>> =
                arguments.iter().map(|argument| Ok(self.syntax.comparable(self, argument)?.text)).collect();
            Ok(Sql::atom(format!("{name}({})", arguments?.join(", "))))
        };
        let on_text = |name: &str| {
            let mut arguments = arguments.to_vec();
            if let Some(first) = arguments.first_mut() {
                *first = coerce::stored_as(first.clone(), Type::TEXT);
            }
            self.call(name, &arguments)
        };
        match (function, arguments) {
            (Function::Length, _) => on_text("length"),
            (Function::Lower, _) => on_text("lower"),
            (Function::Upper, _) => on_text("upper"),
            (Function::Trim, _) => on_text("trim"),
            (Function::Substring, _) => on_text("substr"),
            (Function::Replace, _) => on_text("replace"),
            (Function::Coalesce, [only]) => self.value(only),
            (Function::Coalesce, _) => self.call("coalesce", &coerce::peers(&arguments.iter().collect::<Vec<_>>())),
            (Function::NullIf, _) => self.call("nullif", arguments),
            (Function::Abs, _) => on_numbers("abs"),
            (Function::Round, _) => on_numbers("round"),
            (Function::Other(name), _) => on_numbers(name),
            (Function::Now | Function::LocalNow | Function::Uuid, _) => {
                Err(unwritable(self.syntax, &format!("the function {function:?}")))
            }
        }
    }
}

fn is_predicate(expr: &Expr) -> bool {
    match expr {
        Expr::Binary { op, .. } => op.is_comparison() || matches!(op, BinaryOp::And | BinaryOp::Or),
        Expr::Not(_) | Expr::IsNull { .. } | Expr::In { .. } | Expr::Between { .. } | Expr::Like { .. } => true,
        Expr::Exists { .. } | Expr::JsonAny { .. } | Expr::JsonHasOthers { .. } => true,
        _ => false,
    }
}

fn symbol(op: BinaryOp) -> &'static str {
    match op {
        BinaryOp::Or => "OR",
        BinaryOp::And => "AND",
        BinaryOp::Equal => "=",
        BinaryOp::NotEqual => "<>",
        BinaryOp::Less => "<",
        BinaryOp::LessOrEqual => "<=",
        BinaryOp::Greater => ">",
        BinaryOp::GreaterOrEqual => ">=",
        BinaryOp::Concat => "||",
        BinaryOp::Add => "+",
        BinaryOp::Subtract => "-",
        BinaryOp::Multiply => "*",
        BinaryOp::Divide => "/",
        BinaryOp::Remainder => "%",
    }
}
