//! Just enough reading of SQL to compare two spellings of one definition.

/// Splits SQL into words, quoted texts and single signs, without spaces and comments.
pub fn tokens(sql: &str) -> Vec<&str> {
    let in_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let mut tokens = Vec::new();
    let mut rest = sql.trim_start();
    while let Some(first) = rest.chars().next() {
        let through = |end: &str| rest.find(end).map_or(rest.len(), |at| at + end.len());
        let (length, keep) = match first {
            '\'' | '"' => (quoted_length(rest, first), true),
            '-' if rest.starts_with("--") => (through("\n"), false),
            '/' if rest.starts_with("/*") => (through("*/"), false),
            _ if in_word(first) => (rest.find(|letter| !in_word(letter)).unwrap_or(rest.len()), true),
            _ => (first.len_utf8(), true),
        };
        tokens.extend(keep.then(|| &rest[..length]));
        rest = rest[length..].trim_start();
    }
    tokens
}

fn quoted_length(text: &str, quote: char) -> usize {
    let mut end = 0;
    while text[end..].starts_with(quote) {
        end = text[end + 1..].find(quote).map_or(text.len(), |at| end + at + 2);
    }
    end
}

/// What stands in the parentheses after each `keyword`.
pub fn clauses(tokens: &[&str], keyword: &str) -> Vec<String> {
    let starts = (1..tokens.len()).filter(|&at| tokens[at] == "(" && tokens[at - 1].eq_ignore_ascii_case(keyword));
    starts
        .map(|start| {
            let mut depth = 1;
            let inside = tokens[start + 1..].iter().take_while(|token| {
                depth += i32::from(**token == "(") - i32::from(**token == ")");
                depth > 0
            });
            inside.copied().collect::<Vec<_>>().join(" ")
        })
        .collect()
}

/// An expression as PostgreSQL prints it, less the casts and parentheses, which tell of the types that its columns
/// had when it was written.
pub fn without_casts(sql: &str) -> String {
    const TYPE_WORDS: [&str; 6] = ["varying", "precision", "with", "without", "time", "zone"];
    let mut kept = Vec::new();
    let mut tokens = tokens(sql).into_iter().peekable();
    while let Some(token) = tokens.next() {
        if token == ":" && tokens.next_if_eq(&":").is_some() {
            tokens.next();
            while tokens.next_if(|word| TYPE_WORDS.contains(word)).is_some() {}
        } else if !["(", ")", "[", "]"].contains(&token) {
            // Whether a number is quoted depends on its cast too.
            let bare = token.trim_matches('\'');
            kept.push(if bare.parse::<f64>().is_ok() { bare } else { token });
        }
    }
    kept.join(" ").replace(" . ", ".")
}
