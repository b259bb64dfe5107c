//! The model's names for what a database has named.

use std::collections::HashSet;

use crate::catalog::Catalog;
use crate::model::loosely;
use crate::schema::Naming;

/// `snake_case` if most names are in lower case.
pub(super) fn convention(catalog: &Catalog) -> Naming {
    let columns = catalog.tables.iter().flat_map(|table| &table.columns).map(|column| &column.name);
    let names = catalog.tables.iter().map(|table| &table.name.name).chain(columns);
    let balance: isize = names.map(|name| if name.contains(char::is_uppercase) { -1 } else { 1 }).sum();
    if balance > 0 { Naming::SnakeCase } else { Naming::AsWritten }
}

/// `order_items` and `ORDER ITEMS` give `OrderItems`. `fallback` goes before what could not start a name.
pub(super) fn pascal(name: &str, fallback: &str) -> String {
    let is_capitals = !name.contains(char::is_lowercase);
    let mut pascal = String::new();
    for word in name.split(|letter: char| !letter.is_alphanumeric()) {
        let mut letters = word.chars();
        pascal.extend(letters.next().into_iter().flat_map(char::to_uppercase));
        pascal.push_str(&if is_capitals { letters.as_str().to_lowercase() } else { letters.as_str().to_owned() });
    }
    if pascal.starts_with(char::is_alphabetic) { pascal } else { format!("{fallback}{pascal}") }
}

/// A column's own name where that spares the model a `column`.
pub(super) fn property(column: &str, naming: Naming) -> String {
    let is_word = column.starts_with(char::is_alphabetic)
        && column.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    if naming == Naming::AsWritten && is_word { column.to_owned() } else { pascal(column, "Column") }
}

/// A guess, on the last word. Where its plural is not the table's name, the model says that name.
pub(super) fn singular(name: &str) -> String {
    const UNCHANGED: [&str; 8] = ["ss", "us", "is", "series", "species", "news", "alias", "canvas"];
    const ENDINGS: [(&str, usize, &str); 19] = [
        ("people", 5, "erson"),
        ("children", 3, ""),
        ("movies", 1, ""),
        ("cookies", 1, ""),
        ("caches", 1, ""),
        ("ouses", 1, ""),
        ("auses", 1, ""),
        ("aliases", 2, ""),
        ("yses", 2, "is"),
        ("indices", 4, "ex"),
        ("quizzes", 3, ""),
        ("ies", 3, "y"),
        ("sses", 2, ""),
        ("uses", 2, ""),
        ("xes", 2, ""),
        ("zzes", 2, ""),
        ("ches", 2, ""),
        ("shes", 2, ""),
        ("s", 1, ""),
    ];
    let lower = name.to_ascii_lowercase();
    let is_plural = ["menus", "skus"].iter().any(|word| lower.ends_with(word))
        || !UNCHANGED.iter().any(|ending| lower.ends_with(ending));
    match ENDINGS.iter().find(|(ending, cut, _)| lower.ends_with(ending) && lower.len() > *cut) {
        Some((_, cut, replacement)) if is_plural => format!("{}{replacement}", &name[..name.len() - cut]),
        _ => name.to_owned(),
    }
}

/// Names that must differ by more than case and `_`, since generated code keeps neither.
#[derive(Debug, Clone, Default)]
pub(super) struct Taken(HashSet<String>);

impl Taken {
    /// The first of `wishes` that is free, or else the last with a number.
    pub fn claim(&mut self, wishes: &[String]) -> String {
        let last = wishes.last().cloned().unwrap_or_default();
        let mut candidates = wishes.iter().cloned().chain((2_usize..).map(|number| format!("{last}{number}")));
        candidates.find(|name| self.0.insert(loosely(name))).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn singulars() {
        let pairs = "Orders Order,Categories Category,Addresses Address,Address Address,Statuses Status,Status Status,\
                     Warehouses Warehouse,SalesPeople SalesPerson,Children Child,Boxes Box,Movies Movie,News News,S S";
        for (many, one) in pairs.split(',').filter_map(|pair| pair.split_once(' ')) {
            assert_eq!(singular(many), one);
        }
    }

    #[test]
    fn any_name_becomes_a_word() {
        let pairs = [("order_items", "OrderItems"), ("ORDER ITEMS", "OrderItems"), ("2fa", "X2fa"), ("?", "X")];
        pairs.into_iter().for_each(|(name, word)| assert_eq!(pascal(name, "X"), word));
    }
}
