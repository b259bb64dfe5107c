//! Rust's names for the model's. Applications depend on these rules, so they never change.

use std::collections::HashMap;
use std::path::Path;

use crate::dialect::NameLimit;
use crate::model::{Faults, Place};
use crate::schema::Naming;

const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum extern false final fn for \
                        gen if impl in let loop macro match mod move mut override priv pub ref return static struct trait \
                        true try type typeof unsafe unsized use virtual where while yield";
/// These have no raw form.
const PATH_WORDS: &str = "crate self super";
/// Types that generated files use by these names.
const TAKEN_TYPES: &str = "Error Into Option Result Self String Vec";
/// Files that mean something else to Cargo, to the module or to Windows.
const TAKEN_FILES: &str = "aux bin con lib main nul prn support com1 com2 com3 com4 com5 com6 com7 com8 com9 \
                           lpt1 lpt2 lpt3 lpt4 lpt5 lpt6 lpt7 lpt8 lpt9";

fn is_in(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// The words of a name in lower case. One without any is spelled by its code points.
fn words(name: &str) -> Vec<String> {
    let snake = Naming::SnakeCase.apply(name);
    let words = snake.split(|letter| letter == '_' || !unicode_ident::is_xid_continue(letter));
    let words: Vec<String> = words.filter(|word| !word.is_empty()).map(str::to_owned).collect();
    if words.is_empty() { name.chars().map(|letter| format!("u{:x}", u32::from(letter))).collect() } else { words }
}

fn with_valid_start(name: String) -> String {
    if name.starts_with(unicode_ident::is_xid_start) { name } else { format!("_{name}") }
}

/// For the later part of a name, such as that of `by_order_number`.
pub(super) fn snake(name: &str) -> String {
    words(name).join("_")
}

fn camel(name: &str) -> String {
    let capitalised = |word: &String| {
        let mut letters = word.chars();
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect::<String>()
    };
    words(name).iter().map(capitalised).collect()
}

fn avoiding(taken: bool, name: String) -> String {
    if taken { name + "_" } else { name }
}

pub(super) fn field(name: &str) -> String {
    let name = with_valid_start(snake(name));
    if is_in(KEYWORDS, &name) { format!("r#{name}") } else { avoiding(is_in(PATH_WORDS, &name), name) }
}

pub(super) fn type_name(name: &str) -> String {
    let name = with_valid_start(camel(name));
    avoiding(is_in(TAKEN_TYPES, &name), name)
}

pub(super) fn new_type(name: &str) -> String {
    format!("New{}", camel(name))
}

pub(super) fn variant(name: &str) -> String {
    let name = with_valid_start(camel(name));
    avoiding(name == "Self", name)
}

/// The name of a definition's module, and of its file.
pub(super) fn module(name: &str) -> String {
    let module = NameLimit::Bytes(60).fit(&with_valid_start(snake(name))).into_owned();
    let is_taken = [KEYWORDS, PATH_WORDS, TAKEN_FILES].iter().any(|list| is_in(list, &module));
    // In a script without capitals the module would hide its type.
    avoiding(is_taken || module == type_name(name), module)
}

/// The name of a crate in this folder.
pub(super) fn package(folder: &Path) -> String {
    let folder = std::path::absolute(folder).unwrap_or_default();
    let name = folder.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.replace(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_', "-");
    let is_usable = name.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && ![KEYWORDS, PATH_WORDS, "alloc core std test"].iter().any(|list| is_in(list, &name));
    if is_usable { name } else { format!("db-{name}").trim_end_matches('-').to_owned() }
}

/// Names that must differ in Rust.
pub(super) struct Namespace<'f> {
    meanings: HashMap<String, String>,
    faults: &'f Faults,
}

impl<'f> Namespace<'f> {
    pub fn new(faults: &'f Faults) -> Self {
        Self { meanings: HashMap::new(), faults }
    }

    /// Whether the name was free. If not, that is a fault of the model.
    pub fn claim(&mut self, name: &str, meaning: &str, place: Place) -> bool {
        let Some(other) = self.meanings.insert(name.to_owned(), meaning.to_owned()) else { return true };
        self.faults.add(
            place,
            format!("{other} and {meaning} are both `{name}` in Rust"),
            "rename one of them; `was`, `table` and `column` keep the database as it is",
        );
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_pinned() {
        let rows = [
            ("OrderItem", "OrderItem", "order_item", "order_item"),
            ("UserIDs", "UserIds", "user_ids", "user_ids"),
            ("SKU", "Sku", "sku", "sku"),
            ("type", "Type", "r#type", "type_"),
            ("self", "Self_", "self_", "self_"),
            ("Option", "Option_", "option", "option"),
            ("Mod", "Mod", "r#mod", "mod_"),
            ("3D", "_3D", "_3_d", "_3_d"),
            ("Größe", "Größe", "größe", "größe"),
            ("in-progress", "InProgress", "in_progress", "in_progress"),
            ("订单", "订单", "订单", "订单_"),
            ("€", "U20ac", "u20ac", "u20ac"),
            ("../a b", "AB", "a_b", "a_b"),
        ];
        for (name, ty, member, file) in rows {
            assert_eq!([type_name(name), field(name), module(name)], [ty, member, file]);
        }
    }
}
