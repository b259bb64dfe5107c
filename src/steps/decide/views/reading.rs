//! Which columns of a table a view's SQL may read. In doubt, it does.

use crate::Provider;
use crate::database::tokens::{Kind, Token};

/// Words that may stand between a table's name and a parenthesis without being its alias.
const NO_ALIASES: [&str; 14] = [
    "WHERE",
    "ON",
    "USING",
    "WITH",
    "JOIN",
    "UNION",
    "EXCEPT",
    "INTERSECT",
    "HAVING",
    "LIMIT",
    "AND",
    "OR",
    "IN",
    "FROM",
];

pub(crate) struct Reading<'a> {
    tokens: Vec<Token<'a>>,
}

impl<'a> Reading<'a> {
    pub fn new(sql: &'a str, provider: Provider) -> Self {
        Self { tokens: crate::database::catalog(provider).habits().syntax.code(sql).collect() }
    }

    /// Whether it takes the table's columns without naming them.
    pub fn takes_all_of(&self, table: &str) -> bool {
        (0..self.tokens.len()).any(|at| match &self.tokens[at..] {
            [token, ..] if token.kind == Kind::Unclosed || token.is("NATURAL") || token.is("TABLE") => true,
            [star, ..] if star.is("*") => self.is_wildcard(at) && self.may_belong_to(at, table),
            [owner, rest @ ..] if is_named(owner, table) || owner.is(")") => renames_columns(rest, owner.is(")")),
            _ => false,
        })
    }

    pub fn names(&self, table: &str, column: &str) -> bool {
        let is_label = |at: usize| self.before(at, 1).is_some_and(|word| word.is("AS"));
        (0..self.tokens.len())
            .any(|at| is_named(&self.tokens[at], column) && !is_label(at) && self.may_belong_to(at, table))
    }

    pub fn tokens(&self) -> &[Token<'a>] {
        &self.tokens
    }

    pub fn groups(&self) -> bool {
        self.tokens.iter().any(|token| token.is("GROUP"))
    }

    fn before(&self, at: usize, distance: usize) -> Option<&Token<'a>> {
        self.tokens.get(at.checked_sub(distance)?)
    }

    /// A multiplication has an operand after it.
    fn is_wildcard(&self, at: usize) -> bool {
        let counts = self.before(at, 2).is_some_and(|function| function.is_any(&["count", "count_big"]))
            && self.before(at, 1).is_some_and(|opening| opening.is("("));
        let ends = self.tokens.get(at + 1).is_none_or(|next| next.is_any(&[",", ")", "FROM"]));
        (ends && !counts) || self.before(at, 1).is_some_and(|dot| dot.is("."))
    }

    /// False if what stands at `at` is qualified by a name that is not the table's, nor its alias or that of a join.
    fn may_belong_to(&self, at: usize, table: &str) -> bool {
        let qualifier = self.before(at, 2).filter(|_| self.tokens[at - 1].is("."));
        let Some(qualifier) = qualifier.filter(|name| name.kind != Kind::Symbol) else { return true };
        let qualifier = qualifier.unquoted();
        let is_alias = |at: usize| {
            let owner = self.tokens[..at].iter().rfind(|token| !token.is_any(&["AS", "*"]));
            is_named(&self.tokens[at], &qualifier) && owner.is_some_and(|owner| is_named(owner, table) || owner.is(")"))
        };
        qualifier.to_lowercase() == table.to_lowercase() || (0..self.tokens.len()).any(is_alias)
    }
}

fn is_named(token: &Token<'_>, name: &str) -> bool {
    matches!(token.kind, Kind::Word | Kind::QuotedName) && token.unquoted().to_lowercase() == name.to_lowercase()
}

/// Whether `tokens` start with an alias that names columns by their position, as in `AS s (a, b)`.
fn renames_columns(tokens: &[Token<'_>], needs_as: bool) -> bool {
    match tokens {
        [word, _, opening, ..] if word.is("AS") => opening.is("("),
        [alias, opening, ..] => {
            !needs_as && alias.kind != Kind::Symbol && !alias.is_any(&NO_ALIASES) && opening.is("(")
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_wildcard_over_the_table_takes_all_of_it() {
        for (sql, expected) in [
            ("SELECT * FROM sales", true),
            ("SELECT DISTINCT ON (a) *, 1 FROM sales", true),
            ("SELECT s.* FROM public.sales AS s", true),
            (r#"SELECT "Sales".* FROM "Sales""#, true),
            ("SELECT j.* FROM (sales JOIN areas ON true) j", true),
            ("SELECT a FROM sales NATURAL JOIN areas", true),
            ("SELECT a FROM sales s (a, b)", true),
            ("TABLE sales", true),
            ("SELECT count(*), a * 2, a * (b + 1), '*' /* all */ FROM sales WHERE (a > 0)", false),
            ("SELECT a.*, s.n FROM sales s JOIN areas a ON (a.id = s.id)", false),
        ] {
            assert_eq!(Reading::new(sql, Provider::Postgres).takes_all_of("sales"), expected, "{sql}");
        }
    }

    #[test]
    fn a_column_is_named_unless_it_is_another_table_s() {
        for (sql, expected) in [
            ("SELECT Note FROM sales", true),
            ("SELECT s.[note] FROM sales s, areas a", true),
            ("SELECT a.note, 'note', n AS note FROM sales s, areas a -- note", false),
        ] {
            assert_eq!(Reading::new(sql, Provider::Sqlite).names("sales", "note"), expected, "{sql}");
        }
    }
}
