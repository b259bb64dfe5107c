//! A schema as a Mermaid entity-relationship diagram.

use crate::schema::{Column, ForeignKey, Role, Schema, Table, TableName};

/// A view's name, and each of its columns as a type and a name.
pub(crate) type ViewColumns<'a> = (&'a TableName, Vec<(String, &'a str)>);

pub(crate) fn mermaid(schema: &Schema, views: &[ViewColumns<'_>]) -> String {
    let mut lines = vec!["erDiagram".to_owned()];
    let mut add_box = |title: String, attributes: Vec<String>| {
        lines.push(format!("    {} {{", quoted(&title)));
        lines.extend(attributes.iter().map(|attribute| format!("        {attribute}")));
        lines.push("    }".to_owned());
    };
    for table in &schema.tables {
        add_box(table.name.to_string(), table.columns.iter().map(|column| column_line(table, column)).collect());
    }
    for (name, columns) in views {
        add_box(format!("{name} (view)"), columns.iter().map(|(ty, name)| attribute(ty, name, &[], &[])).collect());
    }
    for table in &schema.tables {
        lines.extend(table.foreign_keys.iter().map(|key| relationship(table, key)));
    }
    lines.join("\n") + "\n"
}

fn column_line(table: &Table, column: &Column) -> String {
    let name = std::slice::from_ref(&column.name);
    let is_key = table.key_columns().contains(&column.name);
    let marks = [
        ("PK", is_key),
        ("FK", table.foreign_keys.iter().any(|key| key.columns.contains(&column.name))),
        ("UK", !is_key && is_unique(table, name)),
    ];
    let notes = [("optional", column.nullable), ("computed", column.computed().is_some())];
    let [marks, notes] = [&marks[..], &notes]
        .map(|words| words.iter().filter(|(_, holds)| *holds).map(|(word, _)| *word).collect::<Vec<_>>());
    let ty = column.enumeration.as_ref().map_or_else(|| column.ty.model.to_string(), |found| found.name.clone());
    attribute(&ty, &column.name, &marks, &notes)
}

/// A name that Mermaid cannot take as it is goes into the note.
fn attribute(ty: &str, name: &str, marks: &[&str], notes: &[&str]) -> String {
    let shown = word(name);
    let notes: Vec<&str> = (shown != name).then_some(name).into_iter().chain(notes.iter().copied()).collect();
    let note = if notes.is_empty() { String::new() } else { quoted(&notes.join(", ")) };
    let parts = [word(ty), shown, marks.join(", "), note];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

/// Whether no two rows can agree in these columns.
fn is_unique(table: &Table, columns: &[String]) -> bool {
    let mut keys = table.primary_key.iter().chain(&table.alternate_keys);
    let mut indexes = table.indexes.iter().filter(|index| index.unique && index.filter.is_none());
    keys.any(|key| key.columns.iter().all(|name| columns.contains(name)))
        || indexes.any(|index| index.columns.iter().all(|part| columns.contains(&part.name)))
}

fn relationship(table: &Table, key: &ForeignKey) -> String {
    let optional = key.columns.iter().filter_map(|name| table.column(name)).any(|column| column.nullable);
    let always = matches!(table.role, Role::Split | Role::Owned { optional: false }) && key.origin.last() == "#owner";
    let principals = if optional { "|o" } else { "||" };
    let dependents = match () {
        () if always => "||",
        () if is_unique(table, &key.columns) => "o|",
        () => "o{",
    };
    // A solid line means that the foreign key is part of the row's identity.
    let line = if key.columns.iter().all(|name| table.key_columns().contains(name)) { "--" } else { ".." };
    let [principal, dependent, label] =
        [key.principal.to_string(), table.name.to_string(), key.columns.join(", ")].map(|text| quoted(&text));
    format!("    {principal} {principals}{line}{dependents} {dependent} : {label}")
}

/// An attribute's type or name. Most versions of Mermaid have no quotes for these, and allow no comma.
fn word(text: &str) -> String {
    let is_letter =
        |letter: char| letter.is_alphabetic() && (letter.is_ascii() || ('\u{c0}'..='\u{ffff}').contains(&letter));
    let fits = |letter: char| is_letter(letter) || letter.is_ascii_digit() || "()".contains(letter);
    let word: String = text.chars().map(|letter| if fits(letter) { letter } else { '_' }).collect();
    let start = word.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').next().unwrap_or_default();
    let is_mark = ["PK", "FK", "UK"].iter().any(|mark| start.eq_ignore_ascii_case(mark));
    if is_mark || !word.starts_with(|first| is_letter(first) || first == '_') { format!("_{word}") } else { word }
}

/// Everything that Mermaid, Markdown or HTML could act on becomes a character code.
fn quoted(text: &str) -> String {
    // Mermaid finds `direction TB` anywhere in a line, also inside quotes.
    let spaces_are_safe = !text.to_lowercase().contains("direction");
    let letters: Vec<char> = text.chars().collect();
    let in_word = |index: usize| {
        index > 0
            && letters[index - 1].is_alphanumeric()
            && letters.get(index + 1).is_some_and(|next| next.is_alphanumeric())
    };
    let spell = |(index, &letter): (usize, &char)| match letter {
        ' ' if spaces_are_safe => " ".to_owned(),
        '_' | '.' | '-' if in_word(index) => letter.to_string(),
        _ if letter.is_alphanumeric() || "(),".contains(letter) => letter.to_string(),
        _ => format!("#{};", u32::from(letter)),
    };
    format!("\"{}\"", letters.iter().enumerate().map(spell).collect::<String>())
}
