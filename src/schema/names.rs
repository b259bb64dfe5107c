//! Names in the database, and places in the model.

use std::collections::BTreeMap;
use std::fmt;

use crate::Provider;

/// Text that is written for particular engines.
pub(crate) type PerProvider = BTreeMap<Provider, String>;

/// The name of a table or view. Without a schema it lies in the engine's default one.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TableName {
    pub schema: Option<String>,
    pub name: String,
}

impl TableName {
    pub fn new(schema: Option<&str>, name: &str) -> Self {
        Self { schema: schema.map(str::to_owned), name: name.to_owned() }
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.schema.iter().try_for_each(|schema| write!(f, "{schema}."))?;
        f.write_str(&self.name)
    }
}

/// A place in the model, such as `Product.Pricing.Currency`. It is what stored values are known by.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ModelPath(pub Vec<String>);

impl ModelPath {
    pub fn new<S: AsRef<str>>(segments: impl IntoIterator<Item = S>) -> Self {
        Self(segments.into_iter().map(|segment| segment.as_ref().to_owned()).collect())
    }

    pub fn child(&self, segment: &str) -> Self {
        Self::new(self.0.iter().map(String::as_str).chain([segment]))
    }

    pub fn parent(&self) -> Self {
        Self::new(&self.0[..self.0.len().saturating_sub(1)])
    }

    pub fn last(&self) -> &str {
        self.0.last().map_or("", String::as_str)
    }

    pub fn starts_with(&self, prefix: &Self) -> bool {
        self.0.starts_with(&prefix.0)
    }
}

impl fmt::Display for ModelPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("."))
    }
}

/// How derived names are spelled.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Naming {
    #[default]
    AsWritten,
    SnakeCase,
}

impl Naming {
    /// Stored names depend on this rule, so it never changes and comes from no library.
    pub fn apply(self, name: &str) -> String {
        if self == Self::AsWritten {
            return name.to_owned();
        }
        let mut letters = Vec::with_capacity(name.len());
        letters.extend(name.chars());
        let lower_at = |index: usize| letters.get(index).is_some_and(|letter: &char| letter.is_lowercase());
        let mut snake = String::with_capacity(name.len() + 4);
        for (index, &letter) in letters.iter().enumerate() {
            if index > 0 && letter.is_uppercase() {
                let previous = letters[index - 1];
                // The `s` of `UserIDs` is the acronym's plural, not the start of a word.
                let plural = letters.get(index + 1) == Some(&'s') && !lower_at(index + 2);
                let ends_acronym = previous.is_uppercase() && lower_at(index + 1) && !plural;
                if previous.is_lowercase() || previous.is_numeric() || ends_acronym {
                    snake.push('_');
                }
            }
            match letter {
                ' ' | '-' => snake.push('_'),
                _ if letter.is_ascii() => snake.push(letter.to_ascii_lowercase()),
                _ => snake.extend(letter.to_lowercase()),
            }
        }
        snake
    }
}

/// Whether raw SQL may name `name`. It errs towards yes, since a false alarm only recreates an object.
pub(crate) fn mentions(sql: &str, name: &str) -> bool {
    let (sql, name) = (sql.to_lowercase(), name.to_lowercase());
    let in_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let spellings = [name.replace('"', "\"\""), name.replace(']', "]]"), name];
    spellings.iter().any(|spelling| {
        sql.match_indices(spelling.as_str())
            .any(|(start, found)| !sql[..start].ends_with(in_word) && !sql[start + found.len()..].starts_with(in_word))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn snake_case_is_pinned() {
        let pairs = [
            ("OrderItems", "order_items"),
            ("UserIDs", "user_ids"),
            ("HTTPServer", "http_server"),
            ("ProductSKU", "product_sku"),
            ("Line1", "line1"),
            ("Sha256Hash", "sha256_hash"),
            ("FK_Orders_Customers_CustomerId", "fk_orders_customers_customer_id"),
            ("Größe", "größe"),
            ("As", "as"),
        ];
        for (name, snake) in pairs {
            assert_eq!(Naming::SnakeCase.apply(name), snake);
        }
    }

    #[test]
    fn mentions_whole_words_in_any_case() {
        assert!(mentions("SELECT 1 FROM \"Orders\" o", "orders"));
        assert!(mentions(r#"FROM "a ""b""""#, "a \"b\""));
        assert!(!mentions("SELECT 1 FROM back_orders", "orders"));
    }
}
