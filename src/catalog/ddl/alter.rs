//! The ALTER statements by which dumps complete what they have created.

use super::Reader;
use super::cursor::{Cursor, Parsed};
use super::table::TableReader;
use crate::catalog::Other;
use crate::schema::TableName;

pub(super) const NO_HISTORY: &str = "this statement changes an earlier definition, and only dumps can be read as files";

impl Reader<'_> {
    pub(super) fn alter(&mut self, mut sql: Cursor<'_>, whole: Cursor<'_>) -> Parsed<()> {
        let Some(kind) = sql.eat_any(&["TABLE", "SEQUENCE"]) else {
            if sql.sees_any(&["VIEW", "INDEX"]) && !whole.is_routine() {
                self.others.push(Other::new("statement", format!("`{}`", whole.excerpt()), None));
            }
            return Ok(());
        };
        sql.eat("IF EXISTS");
        sql.eat("ONLY");
        if sql.sees("#") {
            return Ok(());
        }
        let name = self.names.table(&mut sql)?;
        if kind == "SEQUENCE" {
            if sql.eat("OWNED BY") && !sql.sees("NONE") {
                let mut path = sql.path()?;
                let column = path.pop().unwrap_or_default();
                self.owned_sequences.push((name, self.names.of_path(path), column));
            }
            return Ok(());
        }
        let unchecked = sql.eat_any(&["WITH CHECK", "WITH NOCHECK"]) == Some("WITH NOCHECK");
        if sql.eat("ATTACH PARTITION") {
            let partition = self.names.table(&mut sql)?;
            self.tables.remove(&self.names.key(&partition));
            self.others.push(Other::new("partition", partition, None));
        } else if sql.eat("DISABLE TRIGGER") {
            self.disable_trigger(&sql.name()?, Some(&name));
        } else if let Some(mut table) = self.table(&name) {
            // T-SQL says ADD once for a list.
            let mut adding = false;
            for mut action in sql.list() {
                adding = action.eat("ADD") || (adding && table.names.engine.habits().batches);
                if adding { add(&mut table, action, unchecked) } else { change(&mut table, action) }?;
            }
        }
        Ok(())
    }

    pub(super) fn disable_trigger(&mut self, name: &str, table: Option<&TableName>) {
        let is_meant = |other: &&mut Other| {
            other.kind == "trigger"
                && other.name == name
                && table.is_none_or(|table| other.table.as_ref() == Some(table))
        };
        if let Some(body) = self.others.iter_mut().rev().find(is_meant).and_then(|trigger| trigger.body.as_mut()) {
            body.push_str("\nDISABLED");
        }
    }
}

impl Cursor<'_> {
    /// Whether an ALTER only sets an owner, or ties an index to a partition's.
    fn is_routine(mut self) -> bool {
        self.until(&["OWNER TO", "ATTACH PARTITION"]);
        !self.is_done()
    }
}

fn add(table: &mut TableReader<'_>, mut sql: Cursor<'_>, unchecked: bool) -> Parsed<()> {
    sql.eat("COLUMN");
    if sql.eat("IF NOT EXISTS") && table.column_named(&mut { sql }).is_ok() {
        return Ok(());
    }
    table.element(sql)?;
    if unchecked {
        let name = table.table.objects.last().and_then(|object| object.name.clone());
        table.note("WITH NOCHECK", name.as_deref());
    }
    Ok(())
}

fn change(table: &mut TableReader<'_>, mut sql: Cursor<'_>) -> Parsed<()> {
    let whole = sql;
    if sql.eat("DROP CONSTRAINT") {
        sql.eat("IF EXISTS");
        let name = Some(sql.name()?);
        table.table.objects.retain(|object| object.name != name);
    } else if sql.eat_any(&["ALTER COLUMN", "ALTER"]).is_some() && !sql.sees("CONSTRAINT") {
        let index = table.column_named(&mut sql)?;
        let verb = sql.eat_any(&["SET", "ADD", "DROP"]);
        let column = &mut table.table.columns[index];
        match verb {
            Some("DROP") if sql.eat("DEFAULT") => column.default = None,
            Some("DROP") if sql.eat("NOT NULL") => column.nullable = true,
            Some("SET" | "ADD") if !sql.sees("DATA TYPE") => table.clauses(sql, Some(index))?,
            _ => return Err(NO_HISTORY.to_owned()),
        }
    } else if sql.sees_any(&["DROP", "RENAME", "SET SCHEMA"]) {
        return Err(NO_HISTORY.to_owned());
    } else if !sql.sees_any(&["OWNER TO", "CHECK CONSTRAINT", "ENABLE TRIGGER", "VALIDATE CONSTRAINT"]) {
        table.note(&whole.excerpt(), None);
    }
    Ok(())
}
