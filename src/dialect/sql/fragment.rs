//! A piece of an expression that knows when it needs parentheses.

use std::fmt;

/// How tightly an expression holds together, loosest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    /// Text that dbx has not parsed.
    Unknown,
    Or,
    And,
    Not,
    Comparison,
    /// `||` and other operators that engines rank differently against arithmetic, so their operands are atoms.
    Operator,
    Sum,
    Product,
    Sign,
    Atom,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Sql {
    pub text: String,
    pub level: Level,
}

impl Sql {
    pub fn new(level: Level, text: impl Into<String>) -> Self {
        Self { text: text.into(), level }
    }

    pub fn atom(text: impl Into<String>) -> Self {
        Self::new(Level::Atom, text)
    }

    pub fn comparison(text: impl Into<String>) -> Self {
        Self::new(Level::Comparison, text)
    }

    /// A number, which may start with its sign.
    pub fn number(number: impl fmt::Display) -> Self {
        let text = number.to_string();
        Self::new(if text.starts_with('-') { Level::Sign } else { Level::Atom }, text)
    }

    /// Conditions joined by OR; `None` if there are none.
    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Option<Self> {
        conditions.into_iter().reduce(|left, right| Self::new(Level::Or, format!("{left}\n   OR {right}")))
    }

    pub fn and(&self, other: &Self) -> Self {
        Self::new(Level::And, format!("{} AND {}", self.at(Level::And), other.at(Level::And)))
    }

    /// The text, in parentheses unless it holds together at least as tightly as `level`.
    pub fn at(&self, level: Level) -> String {
        if self.level >= level { self.text.clone() } else { format!("({})", self.text) }
    }

    /// The text as an operand of anything.
    pub fn tight(&self) -> String {
        self.at(Level::Atom)
    }
}

impl fmt::Display for Sql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
