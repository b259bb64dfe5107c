//! Text to sqlparser's tree, within limits.

use sqlparser::ast;
use sqlparser::dialect::{Dialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Tokenizer};

pub(super) const USE_RAW_SQL: &str = "write the SQL for each engine, as in { postgres: \"...\", sqlite: \"...\" }";

#[derive(Debug, Clone, Copy)]
pub(super) struct Limits {
    pub bytes: usize,
    /// Operators, keywords and parentheses. The parser builds a chain of any length without counting it as depth,
    /// and dropping that chain recurses.
    pub operators: usize,
    pub depth: usize,
}

impl Limits {
    pub fn too_deep(self) -> String {
        format!("this expression is more than {} operations deep; split it, or use IN for a long OR", self.depth)
    }
}

/// Standard SQL, with the quotes of all three engines.
#[derive(Debug)]
struct ModelDialect;

impl Dialect for ModelDialect {
    fn is_identifier_start(&self, letter: char) -> bool {
        letter.is_alphabetic() || letter == '_'
    }

    fn is_identifier_part(&self, letter: char) -> bool {
        letter.is_alphanumeric() || letter == '_'
    }

    fn is_delimited_identifier_start(&self, letter: char) -> bool {
        matches!(letter, '"' | '[' | '`')
    }

    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        matches!(keyword, Keyword::CASE | Keyword::NOT)
    }

    /// `'No. ' || Id + 1` adds first, as the standard has it.
    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        (parser.peek_token_ref().token == Token::StringConcat).then(|| Ok(self.prec_value(Precedence::PgOther)))
    }

    fn convert_type_before_value(&self) -> bool {
        true
    }

    fn supports_try_convert(&self) -> bool {
        true
    }

    fn supports_comma_separated_trim(&self) -> bool {
        true
    }

    fn supports_bitwise_shift_operators(&self) -> bool {
        true
    }

    fn supports_tilde_like_match_operator(&self) -> bool {
        true
    }
}

pub(super) fn read(text: &str, limits: Limits) -> Result<ast::Expr, String> {
    if text.len() > limits.bytes {
        return Err(format!("this expression is longer than {} bytes", limits.bytes));
    }
    if text.contains('\0') {
        return Err("an expression cannot hold a NUL character".to_owned());
    }
    let mut tokens = Tokenizer::new(&ModelDialect, text).tokenize().map_err(|error| unreadable(&error.message))?;
    tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
    if tokens.is_empty() {
        return Err("the expression is empty".to_owned());
    }
    if tokens.iter().filter(|token| is_operator(token)).count() > limits.operators {
        return Err(format!("this expression has more than {} operators", limits.operators));
    }
    if starts_a_query(&tokens) {
        return Err(format!("an expression reads only its own row; for a subquery, {USE_RAW_SQL}"));
    }
    free_names(&mut tokens);

    // A level of the tree costs the parser a call for its operator and one for its parentheses.
    let mut parser = Parser::new(&ModelDialect).with_recursion_limit(2 * limits.depth + 2).with_tokens(tokens);
    let tree = parser.parse_expr().map_err(|error| match error {
        ParserError::RecursionLimitExceeded => limits.too_deep(),
        ParserError::TokenizerError(message) | ParserError::ParserError(message) => unreadable(&message),
    })?;
    match &parser.peek_token_ref().token {
        Token::EOF => Ok(tree),
        extra => Err(format!("unexpected `{extra}` after a complete expression")),
    }
}

fn unreadable(problem: &str) -> String {
    let problem = problem.replace("Expected: ", "expected ").replace("found: EOF", "but it ends here");
    format!("cannot read this expression: {}", problem.replace("found: ", "found "))
}

fn keyword(token: &Token) -> Keyword {
    match token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

fn is_operator(token: &Token) -> bool {
    match token {
        Token::Word(word) => word.keyword != Keyword::NoKeyword,
        Token::Comma | Token::Number(..) | Token::SingleQuotedString(_) | Token::RParen => false,
        _ => true,
    }
}

fn starts_a_query(tokens: &[Token]) -> bool {
    let common_table = |pair: &[Token]| matches!(pair, [Token::LParen, next] if keyword(next) == Keyword::WITH);
    tokens.iter().any(|token| keyword(token) == Keyword::SELECT) || tokens.windows(2).any(common_table)
}

/// Takes their special meaning from words that are ordinary functions, or that name a property here.
fn free_names(tokens: &mut [Token]) {
    let mut before_literal = false;
    for token in tokens.iter_mut().rev() {
        if let Token::Word(word) = token {
            match word.keyword {
                Keyword::INTERVAL if before_literal => {}
                Keyword::INTERVAL | Keyword::CEIL | Keyword::FLOOR | Keyword::SUBSTR | Keyword::VALUES => {
                    word.keyword = Keyword::NoKeyword;
                }
                _ => {}
            }
        }
        before_literal = matches!(token, Token::SingleQuotedString(_) | Token::Number(..));
    }
}
