//! The footprint of ALTER, and of renames.

use super::cursor::Cursor;
use super::read::{NOISE, kind};
use super::{Change, End, Footprint, Name, Need, Object};
use crate::database::tokens::{Kind, Syntax};

impl Footprint {
    pub(super) fn alter(&mut self, mut rest: Cursor<'_>) -> Option<()> {
        if rest.eat("SCHEMA") {
            let table = Object::Table(rest.after("TRANSFER")?.name()?);
            self.rename(table.clone(), table, None);
            return Some(());
        }
        let kind = kind(&mut rest)?;
        let name = rest.name()?;
        match kind(name.clone()) {
            object if rest.eat("RENAME TO") => self.rename(object, kind(rest.name()?), None),
            object if rest.eat("SET SCHEMA") => self.rename(object.clone(), object, None),
            Object::Table(_) => {
                self.table(&name).redefined = true;
                self.read(Some(&name), Cursor(&[]), Need::Names, None);
                rest.skip(&["WITH CHECK", "WITH NOCHECK"]);
                // In `DROP COLUMN a, b`, the verb stands once.
                let mut verb = "";
                for mut action in rest.list() {
                    verb = ["ADD", "DROP", "ALTER", "RENAME"].into_iter().find(|verb| action.eat(verb)).unwrap_or(verb);
                    self.action(&name, verb, action);
                }
            }
            _ => self.read(Some(&name), Cursor(&[]), Need::Names, None),
        }
        Some(())
    }

    fn action(&mut self, table: &Name, verb: &str, mut rest: Cursor<'_>) -> Option<()> {
        if verb == "ADD" && rest.0.first()?.is_any(&["PRIMARY", "UNIQUE", "FOREIGN", "CHECK", "EXCLUDE", "DEFAULT"]) {
            return self.constraint(table, rest, None);
        }
        let is_constraint = rest.eat("CONSTRAINT");
        let object =
            |name| if is_constraint { Object::Other("constraint", name) } else { Object::Column(table.clone(), name) };
        rest.eat("COLUMN");
        rest.skip(&NOISE);
        let name = rest.name()?;
        let own = object(name.clone());
        match verb {
            "DROP" => self.define(own, End::Gone, Some(table)),
            "RENAME" => self.rename(own, object(rest.after("TO")?.name()?), Some(table)),
            "ADD" if is_constraint => {
                self.constraint(table, rest, Some(&own));
                self.define(own, End::Derived(rest.text()), Some(table));
            }
            "ADD" => {
                self.references(rest, None);
                let formula = rest.after("AS").filter(|formula| !formula.has("IDENTITY"));
                formula.into_iter().for_each(|formula| self.read(Some(table), formula, Need::Types, Some(&own)));
                self.define(own, formula.map_or(End::Stored, |_| End::Derived(rest.text())), Some(table));
            }
            "ALTER" if !is_constraint => self.alter_column(table, name, rest),
            _ => {}
        }
        Some(())
    }

    fn constraint(&mut self, table: &Name, mut sql: Cursor<'_>, owner: Option<&Object>) -> Option<()> {
        if sql.eat("DEFAULT") {
            self.change(table, sql.after("FOR")?.name()?, Change::Default);
        } else {
            self.references(sql, owner);
            let own = sql.split(&["REFERENCES"]).0;
            self.read(Some(table), Cursor(&own.0[own.find(&["("])?..]), Need::Meaning, owner);
        }
        Some(())
    }

    fn alter_column(&mut self, table: &Name, column: Name, mut rest: Cursor<'_>) {
        if rest.eat("TYPE") || rest.eat("SET DATA TYPE") {
            if let Some(using) = rest.after("USING") {
                self.read(Some(table), using, Need::Rows, None);
                self.change(table, column.clone(), Change::Values);
            }
            self.change(table, column, Change::Type);
        } else if rest.eat("SET NOT NULL") || rest.eat("DROP NOT NULL") {
            self.change(table, column, Change::Nullability);
        } else if rest.0.first().is_some_and(|first| first.is_any(&["SET", "DROP", "ADD", "RESTART", "RESET"])) {
            self.change(table, column, Change::Default);
        } else {
            // The whole definition is given again, and nothing may depend on the column meanwhile.
            let column = Object::Column(table.clone(), column);
            self.rename(column.clone(), column, Some(table));
        }
    }

    fn rename(&mut self, from: Object, to: Object, table: Option<&Name>) {
        let is_new = self.objects.get(&from).is_some_and(|definition| !definition.existed);
        let was_dropped = self.objects.get(&to).is_some_and(|definition| definition.existed);
        if let (Object::Table(copy), Object::Table(name), true) = (&from, &to, is_new && was_dropped) {
            // What the copy takes over as it is has not been moved anywhere.
            self.reads.retain(|read| read.owner.as_ref() != Some(&from));
            let copy = self.tables.remove(copy).unwrap_or_default();
            let table = self.table(name);
            table.rebuilt = true;
            table.copied.extend(copy.copied);
            table.recomputed.extend(copy.recomputed);
        }
        self.define(from, End::Gone, table);
        self.define(to, End::Stored, table);
    }

    /// `sp_rename 'table.column', 'name', 'COLUMN'`, whose names are strings.
    pub(super) fn rename_by_procedure(&mut self, rest: Cursor<'_>, syntax: Syntax) -> Option<()> {
        let mut strings = rest.0.iter().filter(|token| token.kind == Kind::String).map(|token| token.unquoted());
        let (from, to) = (strings.next()?, strings.next()?.to_lowercase());
        let mut path = Cursor(&syntax.code(&from).collect::<Vec<_>>()).path();
        let from = path.pop()?;
        match (strings.next().unwrap_or_default().to_lowercase().as_str(), path.pop()) {
            ("column", Some(table)) => {
                self.rename(Object::Column(table.clone(), from), Object::Column(table.clone(), to), Some(&table));
            }
            ("index", table) => self.rename(Object::Other("index", from), Object::Other("index", to), table.as_ref()),
            // The statement does not say which of the two it renames.
            _ => {
                self.rename(Object::Table(from.clone()), Object::Table(to.clone()), None);
                self.rename(Object::Other("constraint", from), Object::Other("constraint", to), None);
            }
        }
        Some(())
    }
}
