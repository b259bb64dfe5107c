//! From a file's statements to its footprint. A statement of another kind than those here leaves none.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::cursor::Cursor;
use super::{Change, Definition, End, Footprint, Name, Need, Object, Read, Table};
use crate::Provider;
use crate::database::tokens::{Kind, Syntax, Token};
use crate::database::{self, Item};
use crate::migrations::SqlFile;

const VERBS: [&str; 9] = ["CREATE", "DROP", "ALTER", "COMMENT", "INSERT", "UPDATE", "DELETE", "TRUNCATE", "sp_rename"];
const MODIFIERS: [&str; 8] =
    ["UNIQUE", "CLUSTERED", "NONCLUSTERED", "MATERIALIZED", "TEMP", "TEMPORARY", "UNLOGGED", "VIRTUAL"];
pub(super) const NOISE: [&str; 4] = ["CONCURRENTLY", "IF EXISTS", "IF NOT EXISTS", "ONLY"];

impl Footprint {
    /// A file that cannot be split has none. Whatever runs it will say what is wrong.
    pub fn of(file: &SqlFile, provider: Provider) -> Self {
        let (mut footprint, mut effect) = (Self::default(), DefaultHasher::new());
        let syntax = database::syntax(provider);
        for statement in database::backend(provider).split(file).unwrap_or_default().iter().filter_map(Item::statement)
        {
            let tokens = executed(statement.text, syntax);
            // The semicolons in a trigger or a routine end statements that do not run now.
            let is_whole = tokens.first().is_some_and(|first| first.is("CREATE"))
                && tokens.iter().take(4).any(|token| token.is_any(&["TRIGGER", "FUNCTION", "PROCEDURE"]));
            for piece in tokens.split(|token| !is_whole && token.is(";")) {
                footprint.statement(Cursor(piece), syntax);
                if !piece.first().is_some_and(|first| first.is_any(&["LOCK", "SET"])) {
                    piece.iter().for_each(|token| token.text.hash(&mut effect));
                }
            }
        }
        // Scratch tables and columns are nobody else's concern.
        let is_scratch = |definition: &Definition| !definition.existed && definition.end == End::Gone;
        let Self { objects, tables, .. } = &mut footprint;
        tables.retain(|name, _| !objects.get(&Object::Table(name.clone())).is_some_and(is_scratch));
        objects.retain(|_, definition| !is_scratch(definition));
        Self { effect: effect.finish(), ..footprint }
    }

    fn statement(&mut self, whole: Cursor<'_>, syntax: Syntax) -> Option<()> {
        let mut rest = Cursor(&whole.0[whole.find(&VERBS)?..]);
        if rest.eat("CREATE") {
            self.create(rest)
        } else if rest.eat("DROP") {
            self.remove(rest)
        } else if rest.eat("ALTER") {
            self.alter(rest)
        } else if rest.eat("COMMENT ON") {
            self.comment(rest)
        } else if rest.eat("sp_rename") {
            self.rename_by_procedure(rest, syntax)
        } else {
            self.write_rows(rest, whole)
        }
    }

    fn create(&mut self, mut rest: Cursor<'_>) -> Option<()> {
        let replaces = rest.eat("OR REPLACE") || rest.eat("OR ALTER");
        let end = End::Derived(rest.text());
        let object = kind(&mut rest)?(rest.name()?);
        if replaces {
            self.define(object.clone(), End::Gone, None);
        }
        match &object {
            Object::Table(_) => {
                self.references(rest, None);
                if let Some(query) = rest.after("AS") {
                    self.read(None, query, Need::Rows, None);
                }
                self.define(object, End::Stored, None);
            }
            Object::View(_) => {
                self.read(None, rest, Need::Types, Some(&object));
                self.define(object, end, None);
            }
            _ => {
                let table = rest.after("ON").and_then(|mut on| on.name());
                let is_filtered = matches!(object, Object::Other("index", _)) && rest.has("WHERE");
                let need = if is_filtered { Need::Meaning } else { Need::Names };
                self.read(table.as_ref(), rest, need, Some(&object));
                self.define(object, end, table.as_ref());
            }
        }
        Some(())
    }

    fn remove(&mut self, mut rest: Cursor<'_>) -> Option<()> {
        let kind = kind(&mut rest)?;
        for mut item in rest.list() {
            let object = kind(item.name()?);
            self.define(object, End::Gone, item.after("ON").and_then(|mut on| on.name()).as_ref());
        }
        Some(())
    }

    fn comment(&mut self, mut rest: Cursor<'_>) -> Option<()> {
        let object = if rest.eat("COLUMN") {
            let mut path = rest.path();
            let column = path.pop()?;
            Object::Column(path.pop()?, column)
        } else {
            kind(&mut rest)?(rest.name()?)
        };
        match (self.objects.get_mut(&object).map(|definition| &mut definition.end), object) {
            (Some(End::Derived(sql)), _) => sql.push_str(&rest.text()),
            (_, Object::Column(table, column)) => self.change(&table, column, Change::Comment),
            (_, Object::Table(name) | Object::View(name)) => self.change(&name, Name::new(), Change::Comment),
            _ => {}
        }
        Some(())
    }

    pub(super) fn table(&mut self, name: &Name) -> &mut Table {
        self.tables.entry(name.clone()).or_default()
    }

    pub(super) fn define(&mut self, object: Object, end: End, table: Option<&Name>) {
        let first = Definition { existed: end == End::Gone, end: End::Gone, tables: BTreeSet::new() };
        let definition = self.objects.entry(object).or_insert(first);
        definition.end = end;
        definition.tables.extend(table.cloned());
        if let Some(table) = table {
            self.table(table).redefined = true;
            self.read(Some(table), Cursor(&[]), Need::Names, None);
        }
    }

    pub(super) fn change(&mut self, table: &Name, column: Name, change: Change) {
        let names = [table.clone(), column.clone()].into();
        self.reads.push(Read { names, all_columns: false, need: Need::Names, owner: None });
        self.table(table).changes.insert((column, change));
    }

    /// Notes the names in `sql`, which may be columns of `table`.
    pub(super) fn read(&mut self, table: Option<&Name>, sql: Cursor<'_>, need: Need, owner: Option<&Object>) {
        let mut read = Read { owner: owner.cloned(), ..Read::of(sql, need) };
        read.names.extend(table.cloned());
        self.reads.push(read);
    }

    /// Notes the keys that the foreign keys in `sql` refer to.
    pub(super) fn references(&mut self, sql: Cursor<'_>, owner: Option<&Object>) {
        for (index, _) in sql.0.iter().enumerate().filter(|(_, token)| token.is("REFERENCES")) {
            let mut rest = Cursor(&sql.0[index + 1..]);
            let table = rest.name();
            self.read(table.as_ref(), rest.bracketed().unwrap_or(Cursor(&[])), Need::Meaning, owner);
        }
    }
}

impl Read {
    pub(super) fn of(sql: Cursor<'_>, need: Need) -> Self {
        Self { names: sql.names(), all_columns: sql.has_star(), need, owner: None }
    }
}

/// Steps over the words for a kind of object, up to its name.
pub(super) fn kind(rest: &mut Cursor<'_>) -> Option<impl Fn(Name) -> Object + use<>> {
    rest.skip(&MODIFIERS);
    let kinds = ["table", "view", "index", "trigger", "function", "procedure"];
    let kind = kinds.into_iter().find(|kind| rest.eat(kind))?;
    rest.skip(&NOISE);
    Some(move |name| match kind {
        "table" => Object::Table(name),
        "view" => Object::View(name),
        _ => Object::Other(kind, name),
    })
}

/// The tokens of a statement, or those in the body of a DO block.
fn executed(statement: &str, syntax: Syntax) -> Vec<Token<'_>> {
    let tokens: Vec<_> = syntax.code(statement).collect();
    let body = match &tokens[..] {
        [first, rest @ ..] if first.is("DO") => rest.iter().find(|token| token.kind == Kind::String),
        _ => None,
    };
    let inside = body.and_then(|body| body.text.strip_prefix('$')?.split_once('$'));
    inside.map_or(tokens, |(_, inside)| syntax.code(inside).collect())
}
