//! The actions of an ALTER TABLE.

use super::Reader;
use super::statements::{Actions, is_online};
use super::tokens::{Cursor, Kind};
use crate::lint::{Action, Constraint, ConstraintKind, Filling, Name};

const CONSTRAINT_WORDS: [&str; 7] = ["CONSTRAINT", "PRIMARY", "UNIQUE", "FOREIGN", "CHECK", "EXCLUDE", "DEFAULT"];

impl Reader<'_> {
    pub(super) fn alter_table(&self, mut cursor: Cursor<'_>) -> Option<Actions> {
        let path = self.path(&mut cursor);
        let table = self.table_at(&path)?;
        let checks_rows = !cursor.eat("WITH NOCHECK");
        cursor.skip(&["WITH CHECK"]);
        let mut actions = Vec::new();
        // SQL Server writes the verb once for a whole list.
        let mut verb = String::new();
        for mut item in cursor.items() {
            let verbs = ["ADD", "DROP CONSTRAINT", "DROP", "ALTER", "RENAME", "VALIDATE", "SET", "CHECK CONSTRAINT"];
            if let Some(own) = verbs.into_iter().find(|verb| item.eat(verb)) {
                verb = own.to_owned();
            } else if !self.reading.has_batches {
                verb.clear();
            }
            let found = match verb.as_str() {
                "ADD" if CONSTRAINT_WORDS.iter().any(|word| item.sees(word)) => {
                    self.constraint(item, checks_rows).map(|constraint| vec![Action::AddConstraint(constraint)])
                }
                "ADD" => self.add_column(item),
                "DROP" => {
                    item.skip(&["COLUMN", "IF EXISTS"]);
                    self.column(&mut item).map(|column| vec![Action::DropColumn(column)])
                }
                "ALTER" => self.alter_column(item),
                "RENAME" => self.rename(&path, item).map(|action| vec![action]),
                "VALIDATE" | "CHECK CONSTRAINT" => {
                    item.skip(&["CONSTRAINT"]);
                    self.column(&mut item).map(|name| vec![Action::Validate(name)])
                }
                "SET" => self.set(&path, item).map(|action| vec![action]),
                _ => None,
            };
            actions.extend(found.unwrap_or_else(|| vec![Action::Alter]));
        }
        Some(actions.into_iter().map(|action| (table.clone(), action)).collect())
    }

    fn constraint(&self, mut item: Cursor<'_>, checks_rows: bool) -> Option<Constraint> {
        let name = if item.eat("CONSTRAINT") { self.column(&mut item) } else { None };
        let (kind, columns) = match item.take()?.text.to_ascii_uppercase().as_str() {
            "PRIMARY" | "UNIQUE" | "EXCLUDE" => (ConstraintKind::Key, self.columns(item)),
            "FOREIGN" => (ConstraintKind::ForeignKey, self.columns(item)),
            "CHECK" => {
                let mut condition = item.group();
                let column =
                    self.column(&mut condition).filter(|_| condition.eat("IS NOT NULL") && condition.0.is_empty());
                (ConstraintKind::Check, Vec::from_iter(column))
            }
            _ => return None,
        };
        let has_index = item.sees("USING INDEX") || item.sees("KEY USING INDEX");
        let scans = !has_index && !item.has("NOT VALID") && (checks_rows || kind == ConstraintKind::Key);
        Some(Constraint { name, kind, columns, scans, online: is_online(item) })
    }

    fn add_column(&self, mut item: Cursor<'_>) -> Option<Vec<Action>> {
        item.skip(&["COLUMN", "IF NOT EXISTS"]);
        let column = self.column(&mut item)?;
        let default = item.before(&["REFERENCES"]).after("DEFAULT").filter(|value| !value.sees("NULL"));
        let is_volatile = |value: Cursor<'_>| value.0.iter().any(|token| token.is_any(self.reading.volatile_functions));
        let is_generated = item.0.first().is_some_and(|ty| ty.is_any(self.reading.generated_types));
        let filling = match default {
            _ if is_generated || ["IDENTITY", "STORED", "PERSISTED"].iter().any(|word| item.has(word)) => {
                Filling::PerRow
            }
            _ if item.has("AS") => Filling::Virtual,
            Some(value) if is_volatile(value) => Filling::PerRow,
            Some(_) => Filling::Constant,
            None => Filling::Null,
        };
        let inline = [
            (item.has("UNIQUE") || item.has("PRIMARY KEY"), ConstraintKind::Key),
            (item.has("CHECK"), ConstraintKind::Check),
            // While every value is NULL there is nothing to look up.
            (item.has("REFERENCES") && filling != Filling::Null, ConstraintKind::ForeignKey),
        ];
        let constraints = inline.into_iter().filter(|(is_there, _)| *is_there).map(|(_, kind)| {
            Action::AddConstraint(Constraint {
                name: None,
                kind,
                columns: vec![column.clone()],
                scans: true,
                online: false,
            })
        });
        let added = Action::AddColumn { column: column.clone(), required: item.has("NOT NULL"), filling };
        Some([added].into_iter().chain(constraints).collect())
    }

    fn alter_column(&self, mut item: Cursor<'_>) -> Option<Vec<Action>> {
        item.skip(&["COLUMN"]);
        let column = self.column(&mut item)?;
        if item.eat("SET NOT NULL") {
            return Some(vec![Action::SetNotNull(column)]);
        }
        let names_type = item.eat("TYPE") || item.eat("SET DATA TYPE");
        if !names_type && (!self.reading.has_batches || item.sees("ADD") || item.sees("DROP")) {
            return None;
        }
        let words = item.before(&["USING", "COLLATE", "NOT NULL", "NULL", "WITH ("]).0.iter();
        let to = words.map(|token| token.text.to_lowercase()).collect();
        let required = (!names_type && item.has("NOT NULL")).then(|| Action::SetNotNull(column.clone()));
        Some([Action::AlterType { column, to, computes: item.has("USING") }].into_iter().chain(required).collect())
    }

    fn rename(&self, path: &[Name], mut item: Cursor<'_>) -> Option<Action> {
        if item.eat("TO") {
            return Some(Action::RenameTable { to: self.beside(path, &self.column(&mut item)?) });
        }
        item.skip(&["COLUMN"]);
        let from = self.column(&mut item).filter(|_| item.eat("TO"))?;
        Some(Action::RenameColumn { from, to: self.column(&mut item)? })
    }

    fn set(&self, path: &[Name], mut item: Cursor<'_>) -> Option<Action> {
        if item.eat("SCHEMA") {
            // A schema that is computed as the statement runs is the default one.
            return Some(Action::RenameTable { to: self.qualified(self.column(&mut item).as_ref(), path.last()?) });
        }
        let setting = item
            .take()
            .filter(|token| token.kind == Kind::Word && token.is_any(&["TABLESPACE", "LOGGED", "UNLOGGED"]))?;
        Some(Action::Rewrite(format!("SET {}", setting.text.to_uppercase())))
    }
}
