//! What a statement does to a table or view, as far as its protection depends on that.

use super::super::SYNTAX;
use crate::database::tokens::{Kind, Token};

/// Names are without their quotes.
pub(in crate::database::sqlite) enum Operation<'a> {
    CreateTable(String),
    DropTable(String),
    RenameTable {
        table: String,
        to: String,
    },
    AddColumn {
        table: String,
        column: String,
    },
    RenameColumn {
        table: String,
        column: String,
        to: String,
    },
    DropColumn {
        table: String,
        column: String,
    },
    CreateView(String),
    DropView(String),
    /// `SELECT * FROM view LIMIT 0`, which follows a generated `CREATE VIEW`.
    CheckView,
    CreateIndex(String),
    DropIndex(String),
    CreateTrigger(String),
    DropTrigger(String),
    /// `INSERT INTO table (columns) SELECT …`.
    Copy(Write<'a>),
    Update(Write<'a>),
    Other,
}

pub(in crate::database::sqlite) struct Write<'a> {
    pub table: String,
    /// Each column, with the SQL of its value.
    pub values: Vec<(String, &'a str)>,
}

impl<'a> Operation<'a> {
    pub fn of(sql: &'a str) -> Self {
        Self::read(sql).unwrap_or(Self::Other)
    }

    fn read(sql: &'a str) -> Option<Self> {
        const LONGEST_HEAD: usize = 10;
        let head: Vec<Token<'a>> = SYNTAX.code(sql).take(LONGEST_HEAD).collect();
        let named = |words: &[&str]| object(past(&head, words)?).map(|(name, _)| name);
        if let Some(rest) = past(&head, &["ALTER", "TABLE"]) {
            return object(rest).and_then(|(table, action)| Self::alteration(table, action));
        }
        if let Some((_, rest)) = past(&head, &["SELECT", "*", "FROM"]).and_then(object) {
            return past(rest, &["LIMIT", "0"]).filter(|rest| rest.is_empty()).map(|_| Self::CheckView);
        }
        (named(&["CREATE", "TABLE"]).map(Self::CreateTable))
            .or_else(|| named(&["DROP", "TABLE"]).map(Self::DropTable))
            .or_else(|| named(&["CREATE", "VIEW"]).map(Self::CreateView))
            .or_else(|| named(&["DROP", "VIEW"]).map(Self::DropView))
            .or_else(|| named(&["CREATE", "INDEX"]).or(named(&["CREATE", "UNIQUE", "INDEX"])).map(Self::CreateIndex))
            .or_else(|| named(&["DROP", "INDEX"]).map(Self::DropIndex))
            .or_else(|| named(&["CREATE", "TRIGGER"]).map(Self::CreateTrigger))
            .or_else(|| named(&["DROP", "TRIGGER"]).map(Self::DropTrigger))
            .or_else(|| head.first().filter(|verb| verb.is("UPDATE")).and_then(|_| Self::update(sql)))
            .or_else(|| head.first().filter(|verb| verb.is("INSERT")).and_then(|_| Self::copy(sql)))
    }

    fn alteration(table: String, action: &[Token<'_>]) -> Option<Self> {
        let (verb, rest) = action.split_first()?;
        if let Some(to) = past(action, &["RENAME", "TO"]) {
            return Some(Self::RenameTable { table, to: to.first()?.unquoted().into_owned() });
        }
        let column = past(rest, &["COLUMN"]).unwrap_or(rest).first()?.unquoted().into_owned();
        match verb.text.to_ascii_uppercase().as_str() {
            "ADD" => Some(Self::AddColumn { table, column }),
            "RENAME" => Some(Self::RenameColumn { table, column, to: rest.last()?.unquoted().into_owned() }),
            "DROP" => Some(Self::DropColumn { table, column }),
            _ => None,
        }
    }

    fn update(sql: &'a str) -> Option<Self> {
        let tokens: Vec<Token<'a>> = SYNTAX.code(sql).collect();
        let (table, rest) = object(past_verb(&tokens)?)?;
        let assignment = |tokens: &[Token<'a>]| match tokens {
            [column, equals, value @ ..] if equals.is("=") => Some((column.unquoted().into_owned(), span(sql, value)?)),
            _ => None,
        };
        let values = list(past(rest, &["SET"])?).0.into_iter().filter_map(assignment).collect();
        Some(Self::Update(Write { table, values }))
    }

    fn copy(sql: &'a str) -> Option<Self> {
        let tokens: Vec<Token<'a>> = SYNTAX.code(sql).take_while(|token| !token.is("VALUES")).collect();
        let (table, rest) = object(past(past_verb(&tokens)?, &["INTO"])?)?;
        let (columns, rest) = list(past(rest, &["("])?);
        let selected = list(past(rest, &[")", "SELECT"])?).0;
        let pair = |(column, value): (&&[Token<'_>], &&[Token<'a>])| {
            Some((column.first()?.unquoted().into_owned(), span(sql, value)?))
        };
        Some(Self::Copy(Write { table, values: columns.iter().zip(&selected).filter_map(pair).collect() }))
    }
}

impl Write<'_> {
    /// The columns that get anything but their own value.
    pub fn changing(&self) -> impl Iterator<Item = (&str, &str)> {
        let is_own = |column: &str, value: &str| match SYNTAX.code(value).take(2).collect::<Vec<_>>()[..] {
            [only] => only.kind != Kind::String && only.unquoted().eq_ignore_ascii_case(column),
            _ => false,
        };
        let values = self.values.iter().map(|(column, value)| (column.as_str(), *value));
        values.filter(move |(column, value)| !is_own(column, value))
    }

    pub fn value(&self, column: &str) -> Option<&str> {
        self.values.iter().find(|(name, _)| name.eq_ignore_ascii_case(column)).map(|(_, value)| *value)
    }
}

/// What follows `words`, if the tokens start with them.
pub(super) fn past<'t, 'a>(tokens: &'t [Token<'a>], words: &[&str]) -> Option<&'t [Token<'a>]> {
    let (start, rest) = tokens.split_at_checked(words.len())?;
    start.iter().zip(words).all(|(token, word)| token.is(word)).then_some(rest)
}

fn past_verb<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<&'t [Token<'a>]> {
    tokens.get(if tokens.get(1)?.is("OR") { 3 } else { 1 }..)
}

/// The name that the tokens start with and what follows it, unless it lies in another schema.
fn object<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<(String, &'t [Token<'a>])> {
    match past(tokens, &["IF", "EXISTS"]).or(past(tokens, &["IF", "NOT", "EXISTS"])).unwrap_or(tokens) {
        [schema, dot, name, rest @ ..] if dot.is(".") => {
            schema.unquoted().eq_ignore_ascii_case("main").then(|| (name.unquoted().into_owned(), rest))
        }
        [name, rest @ ..] => Some((name.unquoted().into_owned(), rest)),
        [] => None,
    }
}

/// The items of a list with commas, and what follows it: a closing parenthesis or the next clause.
pub(super) fn list<'t, 'a>(tokens: &'t [Token<'a>]) -> (Vec<&'t [Token<'a>]>, &'t [Token<'a>]) {
    let (mut items, mut start, mut depth) = (Vec::new(), 0, 0_usize);
    let mut end = tokens.len();
    for (at, token) in tokens.iter().enumerate() {
        let compares = || at > 0 && tokens[at - 1].is("DISTINCT");
        if depth == 0 && (token.is_any(&[")", "WHERE", "RETURNING"]) || (token.is("FROM") && !compares())) {
            end = at;
            break;
        }
        if depth == 0 && token.is(",") {
            items.push(&tokens[start..at]);
            start = at + 1;
        }
        depth = depth + usize::from(token.is("(")) - usize::from(token.is(")"));
    }
    items.extend(Some(&tokens[start..end]).filter(|last| !last.is_empty()));
    (items, &tokens[end..])
}

pub(super) fn span<'a>(sql: &'a str, tokens: &[Token<'_>]) -> Option<&'a str> {
    sql.get(tokens.first()?.start..tokens.last()?.end())
}
