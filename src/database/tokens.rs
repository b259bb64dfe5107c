//! Cuts SQL into words, quoted texts and comments: enough to find where a statement ends and what it touches.

/// Where the engines' lexers differ.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Syntax {
    pub nested_comments: bool,
    /// `$tag$...$tag$`, and `E'...'` with backslashes.
    pub postgres_strings: bool,
    /// `[name]` and `` `name` ``.
    pub bracketed_names: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A keyword, a bare name or a number.
    Word,
    QuotedName,
    String,
    /// One character.
    Symbol,
    Comment,
    /// A quote or a comment that runs to the end of the text.
    Unclosed,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// The byte offset.
    pub start: usize,
}

impl<'a> Token<'a> {
    /// Whether this is the keyword or the symbol, in any case.
    pub fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// The text without its quotes.
    pub fn unquoted(&self) -> std::borrow::Cow<'a, str> {
        let inside = self.text.get(1..self.text.len().saturating_sub(1));
        match (self.kind, self.text.chars().next(), inside) {
            (Kind::QuotedName, Some('['), Some(inside)) => inside.replace("]]", "]").into(),
            (Kind::QuotedName | Kind::String, Some(quote @ ('"' | '\'' | '`')), Some(inside)) => {
                inside.replace(&format!("{quote}{quote}"), &quote.to_string()).into()
            }
            _ => self.text.into(),
        }
    }
}

impl Syntax {
    /// Everything but white space.
    pub fn tokens(self, sql: &str) -> impl Iterator<Item = Token<'_>> {
        let mut position = 0;
        std::iter::from_fn(move || {
            let start = position + sql.as_bytes()[position..].iter().position(|byte| !byte.is_ascii_whitespace())?;
            let (kind, length) = self.measure(&sql[start..]);
            let (kind, end) = length.map_or((Kind::Unclosed, sql.len()), |length| (kind, start + length));
            position = end;
            Some(Token { kind, text: &sql[start..end], start })
        })
    }

    /// Everything but white space and comments.
    pub fn code(self, sql: &str) -> impl Iterator<Item = Token<'_>> {
        self.tokens(sql).filter(|token| token.kind != Kind::Comment)
    }

    fn measure(self, rest: &str) -> (Kind, Option<usize>) {
        let bytes = rest.as_bytes();
        match bytes {
            [b'-', b'-', ..] => {
                let ends_line = |byte: &u8| *byte == b'\n' || (self.postgres_strings && *byte == b'\r');
                (Kind::Comment, Some(bytes.iter().position(ends_line).unwrap_or(bytes.len())))
            }
            [b'/', b'*', ..] => (Kind::Comment, self.comment_length(bytes)),
            [b'\'', ..] => (Kind::String, quoted_length(bytes, false)),
            [b'"', ..] => (Kind::QuotedName, quoted_length(bytes, false)),
            [b'`', ..] if self.bracketed_names => (Kind::QuotedName, quoted_length(bytes, false)),
            [b'[', ..] if self.bracketed_names => (Kind::QuotedName, quoted_length(bytes, false)),
            [b'e' | b'E', b'\'', ..] if self.postgres_strings => {
                (Kind::String, quoted_length(&bytes[1..], true).map(|length| length + 1))
            }
            [b'$', ..] if self.postgres_strings => match dollar_tag(rest) {
                Some(tag) => (Kind::String, rest[tag.len()..].find(tag).map(|body| body + 2 * tag.len())),
                None => (Kind::Symbol, Some(1)),
            },
            [first, ..] if in_word(*first) => {
                let length = bytes.iter().position(|byte| !in_word(*byte) && *byte != b'$');
                (Kind::Word, Some(length.unwrap_or(bytes.len())))
            }
            _ => (Kind::Symbol, Some(1)),
        }
    }

    fn comment_length(self, bytes: &[u8]) -> Option<usize> {
        let (mut depth, mut at) = (1_usize, 2);
        while depth > 0 {
            match bytes.get(at..at + 2)? {
                b"*/" => (depth, at) = (depth - 1, at + 2),
                b"/*" if self.nested_comments => (depth, at) = (depth + 1, at + 2),
                _ => at += 1,
            }
        }
        Some(at)
    }
}

fn in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

/// `bytes` start with the quote or bracket. The closing one stands for itself when doubled.
fn quoted_length(bytes: &[u8], backslashes: bool) -> Option<usize> {
    let quote = bytes.first().map(|&opening| if opening == b'[' { b']' } else { opening })?;
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'\\' if backslashes => at += 2,
            byte if byte != quote => at += 1,
            _ if bytes.get(at + 1) == Some(&quote) => at += 2,
            _ => return Some(at + 1),
        }
    }
}

/// The `$tag$` that `text` starts with. `$1` is a parameter.
fn dollar_tag(text: &str) -> Option<&str> {
    let name = &text.as_bytes()[1..];
    let length = name.iter().position(|byte| !in_word(*byte))?;
    (name[length] == b'$' && !name[0].is_ascii_digit()).then(|| &text[..length + 2])
}
